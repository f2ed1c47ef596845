"""Shortens the import of Great Expectations, which is most of the time that a small load takes."""

import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Deferred:
    """Stands in for a module, and imports it when something in it is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(importlib.import_module(self._name), attribute)


@contextmanager
def quick_import() -> Iterator[None]:
    scipy = vars(importlib.import_module("scipy"))
    # A third of the time is scipy.stats, for tests of whole distributions that no suite here runs.
    stand_in = _Deferred("scipy.stats")
    if "scipy.stats" not in sys.modules:
        scipy["stats"] = stand_in
    collecting = gc.isenabled()
    gc.disable()  # the import makes a million objects and frees none
    try:
        yield
        gc.freeze()  # or every full collection would walk them all again
    finally:
        if collecting:
            gc.enable()
        if scipy.get("stats") is stand_in:
            del scipy["stats"]
