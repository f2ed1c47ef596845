"""Writes a job's rows to staged files, ready to publish."""

from contextlib import closing
from dataclasses import dataclass

import pyarrow as pa

from epochshift.ingest.job import Job
from epochshift.lake.changes import Staged
from epochshift.lake.parquet import FOOTER_KEY, ParquetFile, geo_metadata
from epochshift.lake.workspace import Workspace
from epochshift.progress import Meter
from epochshift.records.reading import Reading
from epochshift.records.steps import ACCEPTED_IN_TRANSIT, REJECTED_IN_TRANSIT
from epochshift.storage.digests import Json

_SCHEMAS = {"coordinates": ACCEPTED_IN_TRANSIT, "rejected": REJECTED_IN_TRANSIT}


@dataclass(frozen=True)
class StagedLoad:
    job: Job
    record: Json
    rejected: Staged
    # None if the load failed.
    coordinates: Staged | None


def write_outputs(workspace: Workspace, reading: Reading[Job], meter: Meter) -> StagedLoad:
    """A fault that may pass is raised, and leaves no file behind."""
    job = reading.input
    with closing(_Files(workspace)) as files:
        with reading.taking_the_blame():
            for batch in reading.batches:
                files.write("coordinates", batch.accepted)
                files.write("rejected", batch.rejected)
                meter.show(job.file, reading.bytes_read)
                del batch
        for _ in reading.batches:  # after a fault, until the reader has stopped
            pass
        record = reading.record()
        if reading.error is not None:
            files.close()
        rejected = files.finish("rejected", {FOOTER_KEY: record})
        if record["status"] != "loaded":
            return StagedLoad(job, record, rejected, None)
        footer = {"geo": geo_metadata(job.recipe.settings.target), FOOTER_KEY: record}
        return StagedLoad(job, record, rejected, files.finish("coordinates", footer))


class _Files:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._open: dict[str, tuple[str, ParquetFile]] = {}

    def write(self, role: str, batch: pa.RecordBatch) -> None:
        self._file(role)[1].write(batch)

    def finish(self, role: str, footer: dict[str, Json]) -> Staged:
        path, file = self._file(role)
        staged = Staged(path, file.finish(footer))
        del self._open[role]
        return staged

    def close(self) -> None:
        """Remove whatever has not been finished."""
        while self._open:
            _, (path, file) = self._open.popitem()
            file.abandon()
            self._workspace.discard(path)

    def _file(self, role: str) -> tuple[str, ParquetFile]:
        if role not in self._open:
            path, stream = self._workspace.create()
            self._open[role] = (path, ParquetFile(stream, _SCHEMAS[role]))
        return self._open[role]
