"""Finds what a lake knows of bytes that it has met before: replaced ones, and failed ones."""

from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import numpy_of
from epochshift.geodesy.area import distance_from
from epochshift.geodesy.positions import Geographic
from epochshift.ingest.job import Job
from epochshift.lake.compare.pairing import (
    in_a_static_datum,
    label_hashes,
    pair_by_keys,
    without_epochs,
)
from epochshift.lake.lake import Lake, UnreadableOutputError
from epochshift.lake.log.entries import Event
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import StoredLoad
from epochshift.lake.log.state import State
from epochshift.records.fingerprint import KEY_COLUMNS, Hashes

# No choice of datum or epoch puts two readings of one record further apart.
_SAME_RECORD_M = 3.0
_MOST_EXAMINED = 20


class Returns:
    def __init__(self, lake: Lake, run_id: str) -> None:
        self._lake, self._run_id = lake, run_id
        self._history: History | None = None
        # As the run began: within it, a file may pass for a duplicate while two trade names.
        self._duplicates = lake.state().duplicates
        self._labels: dict[str, Hashes] = {}

    def replaced_as(self, job: Job, state: State) -> StoredLoad | None:
        """The replaced load that a job's bytes last were in its source, under another name."""
        if job.sha256 not in state.contents:  # which spares reading the log
            return None
        if self._history is None or len(self._history.entries) != state.version:
            self._history = History(self._lake, state.version)
        stored = self._history.stored
        for event in reversed(self._history.events):
            gone = [event["load_id"]] if event["action"] == "superseded" else event["replaced"]
            for load in filter(None, map(stored.get, gone)):
                if load.sha256 != job.sha256 or load.failed:
                    continue
                if self._history.source_in(state, load) == job.source:
                    is_same = event["action"] != "superseded" and (
                        stored[event["load_id"]].sha256 == load.sha256
                    )
                    is_plain = is_same or load.file == job.file or self._was_rotated(job, event)
                    return None if is_plain else load
        return None

    def sent_again_as(self, new: StoredLoad, others: list[StoredLoad]) -> StoredLoad | None:
        """The first of `others` that has most of the new load's records, in whatever datum."""
        rows = self._start_of(new)
        assert rows is not None
        labels = label_hashes(rows)
        likely = (load for load in others if np.isin(labels, self._labels_of(load)).mean() > 0.5)
        for load in islice(likely, _MOST_EXAMINED):
            if (theirs := self._start_of(load)) and _count_shared(theirs, rows) * 2 > len(rows):
                return load
        return None

    def was_duplicate(self, job: Job) -> bool:
        """Whether an earlier run skipped this file as a copy."""
        return (job.source, job.file) in self._duplicates

    def _was_rotated(self, job: Job, replacing: Event) -> bool:
        """Whether the bytes only moved aside in this run, as a logger's do for its next file."""
        found = replacing.get("difference") or {}
        kept = found.get("kept_share") or 1 - found.get("removed", 1) / found.get("old_rows", 1)
        return replacing["run_id"] == self._run_id and kept < 0.5 and not self.was_duplicate(job)

    def _labels_of(self, load: StoredLoad) -> Hashes:
        if load.load_id not in self._labels:
            rows = self._start_of(load)
            self._labels[load.load_id] = label_hashes(rows) if rows else np.empty(0, np.uint64)
        return self._labels[load.load_id]

    def _start_of(self, load: StoredLoad) -> pa.RecordBatch | None:
        """A load's first rows, with only those epochs that its file states."""
        columns = [*KEY_COLUMNS, "latitude", "longitude", "source_datum", "epoch_origin"]
        try:
            rows = next(self._lake.rows(load, columns=columns))
        except UnreadableOutputError:  # damage is for `verify`, and must not stop a load
            return None
        is_static = in_a_static_datum(rows)
        return without_epochs(rows, pc.or_(is_static, pc.not_equal(rows["epoch_origin"], "file")))


def _count_shared(first: pa.RecordBatch, second: pa.RecordBatch) -> int:
    tables = pa.table(first), pa.table(second)
    start, end = (
        (numpy_of(table, "latitude")[places], numpy_of(table, "longitude")[places])
        for table, places in zip(tables, pair_by_keys(*tables), strict=True)
    )
    return int((distance_from(start, Geographic(*end)) < _SAME_RECORD_M).sum())
