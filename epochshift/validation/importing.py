"""Imports Great Expectations, and the packages that add expectations to it."""

import gc
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

from epochshift.errors import SettingsError

ENTRY_POINTS = "epochshift.expectations"
MODULES_VARIABLE = "EPOCHSHIFT_EXPECTATIONS"

_owns_process = False


def own_the_process() -> None:
    """Allow a quicker import, by means that would be rude in someone else's program."""
    global _owns_process
    _owns_process = True


@cache
def import_great_expectations() -> None:
    shown_by = warnings.showwarning
    with _quick_import() if _owns_process else nullcontext():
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


class _Deferred:
    """Stands in for a module, and imports it when something in it is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(importlib.import_module(self._name), attribute)


@contextmanager
def _quick_import() -> Iterator[None]:
    """The import is most of the time that a small load takes."""
    scipy = vars(importlib.import_module("scipy"))
    # A third of the time is scipy.stats, for tests of whole distributions that few suites run.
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
