"""Shortens the import of Great Expectations, which is most of a small load's time.

These means would be rude to a host, so only our own command uses them.
"""

import gc
import importlib
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from importlib.abc import MetaPathFinder
from types import FunctionType, ModuleType, NoneType
from typing import Any

# It runs without these, which only its other engines use. Airflow installs them.
_NOT_NEEDED = ("sqlalchemy", "pyathena", "boto3", "botocore", "pyspark")
# `deepcopy` gives these back as they are.
_NEVER_COPIED = frozenset({NoneType, bool, int, str, type, FunctionType})


class _Deferred(ModuleType):
    """Stands in for a module, and imports it when something in it is first used."""

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), attribute)


class _Hiding(MetaPathFinder):
    """Makes some packages seem not to be installed, to one thread."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name in _NOT_NEEDED and threading.get_ident() == self.thread:
            raise ModuleNotFoundError(name=name)


@contextmanager
def quick_import() -> Iterator[None]:
    scipy = vars(importlib.import_module("scipy"))
    # A third of the time is scipy.stats, for tests of whole distributions that few suites run.
    stand_in = _Deferred("scipy.stats")
    if "scipy.stats" not in sys.modules:
        scipy["stats"] = stand_in
    charts, hiding = _Deferred("altair"), _Hiding()
    sys.modules.setdefault("altair", charts)
    sys.meta_path = [hiding, *sys.meta_path]
    collecting = gc.isenabled()
    gc.disable()  # the import makes a million objects and frees none
    try:
        with _quick_field_copies():
            yield
        gc.freeze()  # or every full collection would walk them all again
    finally:
        if collecting:
            gc.enable()
        hiding.thread = None
        if sys.modules.get("altair") is charts:
            del sys.modules["altair"]
        if scipy.get("stats") is stand_in:
            del scipy["stats"]


@contextmanager
def _quick_field_copies() -> Iterator[None]:
    """Each of its hundreds of models makes a deep copy of every field that it inherits."""
    from pydantic.v1.fields import FieldInfo, ModelField

    for kind in (FieldInfo, ModelField):
        kind.__deepcopy__ = copy_of_slots  # type: ignore[union-attr]
    try:
        yield
    finally:
        for kind in (FieldInfo, ModelField):
            del kind.__deepcopy__  # type: ignore[union-attr]


def copy_of_slots(original: Any, memo: dict[int, Any]) -> Any:
    """What `deepcopy` makes of an object with slots, without a call for each plain value."""
    copy = memo[id(original)] = object.__new__(type(original))
    attributes, slots = original.__getstate__()
    for name, value in ((attributes or {}) | slots).items():
        setattr(copy, name, value if type(value) in _NEVER_COPIED else deepcopy(value, memo))
    return copy
