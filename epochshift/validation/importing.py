"""Imports Great Expectations, and the packages that add expectations to it."""

import gc
import importlib
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib.abc import MetaPathFinder
from types import ModuleType
from typing import Any

from epochshift.errors import SettingsError
from epochshift.processes import is_ours

ENTRY_POINTS = "epochshift.expectations"
MODULES_VARIABLE = "EPOCHSHIFT_EXPECTATIONS"

# It runs without these, which only its other engines use. Airflow installs them.
_NOT_NEEDED = ("sqlalchemy", "pyathena", "boto3", "botocore", "pyspark")


def start_importing() -> None:
    """Great Expectations takes seconds to import, which can pass while digests are taken."""
    engine = "epochshift.validation.engine"
    threading.Thread(target=lambda: importlib.import_module(engine).start()).start()


@cache
def import_great_expectations() -> None:
    shown_by = warnings.showwarning
    with _quick_import() if is_ours() else nullcontext():
        importlib.import_module("great_expectations")
    if warnings.showwarning is not shown_by:  # its import diverts every warning to the log
        logging.captureWarnings(False)


def require_expectation(kind: str) -> None:
    """An expectation is registered when its class is defined, so its module must be imported.

    Which modules may be is up to the installation, and never to a suite or a lake.
    """
    from importlib.metadata import entry_points

    from great_expectations.expectations.registry import (
        list_registered_expectation_implementations as registered,
    )

    if kind in registered():
        return
    modules = [point.module for point in entry_points(group=ENTRY_POINTS)]
    for module in modules + os.environ.get(MODULES_VARIABLE, "").replace(",", " ").split():
        try:
            importlib.import_module(module)
        except Exception as error:  # it is anyone's code
            raise SettingsError(
                f"The module {module} of custom expectations cannot be imported ({error!r}). "
                f"Install or mend it, or take it out of {MODULES_VARIABLE}."
            ) from None
    if kind not in registered():
        raise SettingsError(
            f"The suite has {kind}, which Great Expectations does not know. Correct its spelling, "
            f"or if it is a custom expectation, name its module in {MODULES_VARIABLE}."
        )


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
def _quick_import() -> Iterator[None]:
    """The import is most of a small load's time. These means would be rude to a host."""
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
