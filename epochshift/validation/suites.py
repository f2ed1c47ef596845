"""A suite's JSON, read and checked without importing Great Expectations."""

import json
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from epochshift.codes import REASONS
from epochshift.errors import SettingsError

_ROW_BY_ROW = re.compile(r"expect_(column_values?_|column_pair_|multicolumn_|select_column_values)")
_ACROSS_ROWS = re.compile(r"be_unique$|increasing|decreasing|z_scores|of_type|in_type_list")


@dataclass(frozen=True, eq=False)
class Expectation:
    kind: str
    kwargs: dict[str, Any]
    reason: str

    @property
    def columns(self) -> list[str]:
        """The columns that it judges."""
        named = [self.kwargs.get(key) for key in ("column", "column_A", "column_B")]
        return [str(name) for name in (*named, *self.kwargs.get("column_list", ())) if name]

    @property
    def is_conditional(self) -> bool:
        """A row condition can read any column."""
        return bool(self.kwargs.get("row_condition"))

    @property
    def is_numeric(self) -> bool:
        bounds = (self.kwargs.get("min_value"), self.kwargs.get("max_value"))
        return "length" not in self.kind and any(isinstance(b, int | float) for b in bounds)


@dataclass(frozen=True, eq=False)
class Suite:
    name: str
    expectations: tuple[Expectation, ...]


@lru_cache(maxsize=64)  # what is known of an expectation goes by its identity
def parse_suite(name: str, text: bytes, *, custom: bool = False) -> Suite:
    """A user's expectations all give `custom_expectation`; ours name their reason in `meta`."""
    try:
        expectations = tuple(
            Expectation(
                str(entry["type"]),
                dict(entry["kwargs"]),
                "custom_expectation" if custom else entry["meta"]["reason"],
            )
            for entry in json.loads(text)["expectations"]
        )
    except (ValueError, KeyError, TypeError) as error:
        raise SettingsError(
            f"The suite {name} is not a Great Expectations suite in JSON ({error!r}). It needs a "
            "list of 'expectations', each with a 'type' and 'kwargs'."
        ) from None
    for expectation in expectations:
        if not _ROW_BY_ROW.match(expectation.kind) or _ACROSS_ROWS.search(expectation.kind):
            raise SettingsError(
                f"{expectation.kind} in the suite {name} does not judge each row on its own, so "
                "its result would depend on batching. Remove it."
            )
        if expectation.reason not in REASONS:
            raise SettingsError(
                f"{expectation.reason!r} in the suite {name} is not a reason. Use one of: "
                f"{', '.join(REASONS)}."
            )
    return Suite(name, expectations)
