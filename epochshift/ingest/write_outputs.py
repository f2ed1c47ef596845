"""Writes each job's rows to staged files, ready to publish."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import pyarrow as pa

from epochshift.errors import LoadError
from epochshift.ingest.archive import Archivist
from epochshift.ingest.job import Job
from epochshift.lake.changes import Staged
from epochshift.lake.parquet import FOOTER_KEY, ParquetFile, geo_metadata
from epochshift.lake.workspace import Workspace
from epochshift.records.lineage import Tally
from epochshift.records.process import Reading, process
from epochshift.records.steps import ACCEPTED_IN_TRANSIT, REJECTED_IN_TRANSIT, Processed
from epochshift.storage.digests import Json


@dataclass(frozen=True)
class StagedLoad:
    job: Job
    record: Json
    rejected: Staged
    # None if the load failed.
    coordinates: Staged | None


class _Outputs:
    def __init__(self, workspace: Workspace, reading: Reading) -> None:
        self._workspace, self._reading = workspace, reading
        self._tally = Tally(reading)
        self._files: dict[str, tuple[str, ParquetFile]] = {}

    def add(self, batch: Processed) -> None:
        self._tally.add(batch)
        self._file("coordinates", ACCEPTED_IN_TRANSIT).write(batch.accepted)
        self._file("rejected", REJECTED_IN_TRANSIT).write(batch.rejected)

    def finish(self) -> StagedLoad:
        job, error = self._reading.job, self._reading.error
        if error is not None and not isinstance(error, LoadError):
            raise error
        if error is not None:  # how far it had got depends on timing, so none of that is kept
            self.abandon()
            self._tally = Tally(self._reading)
        record = self._tally.record()
        self._file("rejected", REJECTED_IN_TRANSIT)
        rejected = self._finished("rejected", {FOOTER_KEY: record})
        coordinates = None
        if record["status"] == "loaded":
            footer = {"geo": geo_metadata(job.recipe.settings.target), FOOTER_KEY: record}
            coordinates = self._finished("coordinates", footer)
        self.abandon()
        return StagedLoad(job, record, rejected, coordinates)

    def abandon(self) -> None:
        """Remove whatever has not been finished."""
        while self._files:
            _, (path, file) = self._files.popitem()
            file.abandon()
            self._workspace.discard(path)

    def _file(self, role: str, schema: pa.Schema) -> ParquetFile:
        if role not in self._files:
            path, stream = self._workspace.create()
            self._files[role] = (path, ParquetFile(stream, schema))
        return self._files[role][1]

    def _finished(self, role: str, footer: dict[str, Json]) -> Staged:
        path, file = self._files[role]
        staged = Staged(path, file.finish(footer))
        del self._files[role]
        return staged


def stage(
    jobs: Sequence[Job],
    workspace: Workspace,
    archivist: Archivist,
    on_batch: Callable[[Job, float], None],
) -> Iterator[StagedLoad | tuple[Job, Exception]]:
    """For each job in turn, its staged load or the passing fault that stopped it."""
    outputs: _Outputs | None = None
    try:
        with closing(process(jobs, archivist.open)) as pieces:
            for reading, batch in pieces:
                outputs = outputs or _Outputs(workspace, reading)
                on_batch(reading.job, reading.progress)
                result: StagedLoad | tuple[Job, Exception]
                try:
                    if batch is None:
                        result = outputs.finish()
                    elif reading.error is None:
                        outputs.add(batch)
                except Exception as error:  # one file's fault must not stop the others
                    reading.error = error
                    outputs.abandon()
                    result = (reading.job, error)
                if batch is None:
                    outputs = None
                    yield result
                del batch
    finally:
        if outputs is not None:
            outputs.abandon()
