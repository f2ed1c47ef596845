"""Finds the load that is a new AUSPOS report's own SINEX, or a new SINEX file's own report."""

from collections.abc import Iterator

from epochshift.errors import LakeError
from epochshift.ingest.write_outputs import Written
from epochshift.lake.archive import archived_opener
from epochshift.lake.lake import Lake
from epochshift.lake.loads import StoredLoad
from epochshift.lake.state import State
from epochshift.records.inputs import Input
from epochshift.records.same_solution import (
    REPORT,
    SAME_SOLUTION_YEARS,
    SINEX,
    are_report_and_its_sinex,
    code_of,
)
from epochshift.settings.recipe import Recipe

# The log does not give a load's format, so these pick out the few that are worth opening.
_MOST_STATIONS = 200
_SPARE_STATIONS = 3
_SMALLEST_REPORT_BYTES = 300_000


class ReportPairs:
    """For one run. It reads the stations and epochs of each likely load once."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._epochs: dict[str, dict[str, float]] = {}

    def partners_of(self, written: Written, state: State) -> Iterator[StoredLoad]:
        new, kind = written.load, written.record["format"]
        if kind not in (REPORT, SINEX) or _records(new) > _MOST_STATIONS:
            return
        for other in list(state.loads.values()):
            if other.failed or abs(_records(other) - _records(new)) > _SPARE_STATIONS:
                continue
            is_pdf = other.file.lower().removesuffix(".gz").endswith(".pdf")
            may_be_report = is_pdf or other.size > _SMALLEST_REPORT_BYTES
            if (may_be_report if kind == SINEX else not is_pdf) and self._is_pair(written, other):
                yield other

    def _is_pair(self, written: Written, other: StoredLoad) -> bool:
        try:
            ours, theirs = self._epochs_of(written.load), self._epochs_of(other)
            shared = ours.keys() & theirs.keys()
            if not any(abs(ours[code] - theirs[code]) < SAME_SOLUTION_YEARS for code in shared):
                return False
            named = (other.source, other.file, other.sha256, other.size)
            stored = Input(
                *named, Recipe.from_values({}), archived_opener(self._lake, other.sha256)
            )
            return are_report_and_its_sinex(written.job, stored)
        except LakeError:  # damage to another load is for `verify`, and must not stop this one
            return False

    def _epochs_of(self, load: StoredLoad) -> dict[str, float]:
        if load.load_id not in self._epochs:
            self._epochs[load.load_id] = {
                code_of(row["station"]): row["source_epoch"]
                for batch in self._lake.rows(load, columns=("station", "source_epoch"))
                for row in batch.to_pylist()
            }
        return self._epochs[load.load_id]


def _records(load: StoredLoad) -> int:
    return load.accepted + load.rejected
