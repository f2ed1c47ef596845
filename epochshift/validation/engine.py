"""The one place that calls Great Expectations. It fails closed."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from epochshift.errors import LoadError
from epochshift.geodesy.arrays import Mask
from epochshift.validation.importing import quick_import
from epochshift.validation.suites import Expectation

# The cheapest form that still lists every failing row.
_RESULT_FORMAT = {
    "result_format": "COMPLETE",
    "return_unexpected_index_query": False,
    "partial_unexpected_count": 0,
    "exclude_unexpected_values": True,
}
# Great Expectations keeps the batch in hand on a shared object.
_ONE_AT_A_TIME = threading.RLock()


def start() -> None:
    """Import Great Expectations, which takes seconds, so it waits until there is work."""
    with _ONE_AT_A_TIME:
        _batch_definition()


def failures(expectations: tuple[Expectation, ...], frame: pd.DataFrame) -> list[Mask]:
    """For each expectation, which rows fail it. One that cannot be evaluated is a LoadError."""
    with _ONE_AT_A_TIME:
        definition = _batch_definition()
        try:
            with _without_fingerprints():
                batch = definition.get_batch({"dataframe": frame})
                results = batch.validate(_native_suite(expectations), result_format=_RESULT_FORMAT)
        except MemoryError:
            raise
        except Exception as error:  # it has no one root error, and nothing may pass unchecked
            raise _unevaluated(expectations, str(error)) from None

    # Results come back in another order, and a swallowed exception leaves no index list.
    by_place = {result.expectation_config.meta["place"]: result for result in results.results}
    masks = []
    for place, expectation in enumerate(expectations):
        result = by_place.get(place)
        rows = None if result is None else result.result.get("unexpected_index_list")
        if result is None or rows is None or len(rows) != result.result.get("unexpected_count"):
            raise _unevaluated([expectation], _cause(result))
        failed = np.zeros(len(frame), bool)
        failed[rows] = True
        masks.append(failed)
    return masks


@contextmanager
def _without_fingerprints() -> Iterator[None]:
    """It would hash every frame twice for a fingerprint that nothing here reads."""
    from great_expectations.execution_engine import pandas_execution_engine as module

    threshold = getattr(module, "HASH_THRESHOLD", None)
    module.HASH_THRESHOLD = 0
    try:
        yield
    finally:
        module.HASH_THRESHOLD = threshold


@cache
def _batch_definition() -> Any:
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    with quick_import():
        import great_expectations as gx
        from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("epochshift").add_dataframe_asset("records")
    return asset.add_batch_definition_whole_dataframe("batch")


@lru_cache(maxsize=64)
def _native_suite(expectations: tuple[Expectation, ...]) -> Any:
    import great_expectations as gx

    entries = [
        {
            "type": expectation.kind,
            "kwargs": {k: v for k, v in expectation.kwargs.items() if k != "result_format"},
            "meta": {"place": place, "reason": expectation.reason},
        }
        for place, expectation in enumerate(expectations)
    ]
    return gx.ExpectationSuite(name="epochshift", expectations=entries)


def _cause(result: Any) -> str:
    details = getattr(result, "exception_info", None) or {}
    for detail in (details, *details.values()):
        if hasattr(detail, "get") and (message := detail.get("exception_message")):
            if "MemoryError" in str(detail.get("exception_traceback")):
                raise MemoryError(message)
            return str(message)
    return "it gave no list of failing rows"


def _unevaluated(expectations: Sequence[Expectation], cause: str) -> LoadError:
    named = "; ".join(f"{e.kind} on {', '.join(e.columns)}" for e in expectations[:3])
    return LoadError(
        f"An expectation could not be evaluated ({named}): {' '.join(cause.split())[:300]}. "
        "Nothing passes unchecked, so correct the suite."
    )
