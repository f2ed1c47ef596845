"""Imports Great Expectations, and the packages that add expectations to it."""

import importlib
import logging
import os
import threading
import warnings
from contextlib import nullcontext
from functools import cache

from epochshift.errors import SettingsError
from epochshift.processes import is_ours
from epochshift.validation.quick_import import quick_import

ENTRY_POINTS = "epochshift.expectations"
MODULES_VARIABLE = "EPOCHSHIFT_EXPECTATIONS"


def start_importing() -> None:
    """Great Expectations takes seconds to import, which can pass while digests are taken."""
    engine = "epochshift.validation.engine"
    threading.Thread(target=lambda: importlib.import_module(engine).start()).start()


@cache
def import_great_expectations() -> None:
    shown_by = warnings.showwarning
    with quick_import() if is_ours() else nullcontext():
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
