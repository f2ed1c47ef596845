"""Finds the rows that come out in the other datum unlike those of a lake in it, and says so."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from epochshift.lake.log.state import State

# These methods go straight to either datum by plate motion, and leave out the offset between GDA94
# and the ITRF, which EPSG:8048 has. Every other route to one datum passes through the other. A row
# has the method of its own route, so one from a static datum has neither of these.
INEXACT_METHODS = ("plate", "block-shift")
_MOST_FILES_NAMED = 3


class InexactLoads:
    """The loads that have rows of an inexact method, among the rows that it has been shown."""

    def __init__(self, found: Iterable[tuple[str, str]] = ()) -> None:
        """`found` has the id and the method of any such loads that are already known."""
        self._methods = dict(found)

    def look_at(self, rows: pa.RecordBatch) -> None:
        """Takes note of rows, which need only their `load_id` and `method`."""
        for method in INEXACT_METHODS:
            load_ids = rows["load_id"].filter(pc.equal(rows["method"], method))
            self._methods |= dict.fromkeys(load_ids.unique().to_pylist(), method)

    def notes(self, state: State, datum: str) -> list[str]:
        """A note for each method that was found. `datum` is the one that the rows were taken to."""
        notes = []
        for method in INEXACT_METHODS:
            loads = (x for x in state.loads.values() if self._methods.get(x.load_id) == method)
            if files := sorted({f"{load.file} (source {load.source})" for load in loads}):
                notes.append(_note(files, method, datum))
        return notes


def _note(files: list[str], method: str, datum: str) -> str:
    named = ", ".join(files[:_MOST_FILES_NAMED])
    if len(files) > _MOST_FILES_NAMED:
        named += f" and {len(files) - _MOST_FILES_NAMED:,} more"
    return (
        f"Rows of {named} were loaded by the method {method}, which the step between GDA94 and "
        f"GDA2020 does not fit. So they differ from those of a {datum} lake with the same "
        "settings, by centimetres across and about 0.1 m in height. To avoid that, refresh their "
        "source with the method helmert and no plate model or velocity, or load the files into a "
        f"{datum} lake."
    )
