"""`export`: saves a lake's rows to a single file, as CSV or GeoParquet."""

from collections.abc import Iterator, Sequence
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import gathered
from epochshift.errors import LakeError, SettingsError
from epochshift.lake.csv_text import write_csv
from epochshift.lake.lake import Lake
from epochshift.lake.outputs import whole_file
from epochshift.lake.parquet import ParquetFile, geo_metadata
from epochshift.lake.state import State
from epochshift.records.columns import COORDINATE_SCHEMA
from epochshift.settings.schema import suggestion

_ROW_GROUP_ROWS = 100_000


def export(
    lake: Lake,
    state: State,
    path: str,
    sources: Sequence[str],
    stations: Sequence[str],
    columns: Sequence[str],
) -> int:
    """Gives the number of rows. The path's ending chooses the format; an empty filter keeps all."""
    ending = path.lower().rsplit(".", 1)[-1]
    if ending not in ("csv", "parquet", "geoparquet"):
        raise SettingsError(f"{path} must end in .csv or .parquet, which chooses the format.")
    known = [name for name in COORDINATE_SCHEMA.names if name != "geometry"]
    for name in columns:
        if name not in known:
            raise SettingsError(f"{name!r} is not a column to export. {suggestion(name, known)}")
    names = list(dict.fromkeys(columns or known))

    with whole_file(lake, path) as stream:
        batches = _batches(lake, state, sources, stations)
        if ending == "csv":
            count = write_csv(stream, batches, names)
        else:
            count = _write_parquet(stream, batches, [*names, "geometry"], lake.target)
        if not count and (sources or stations):
            raise LakeError(
                f"No row of version {state.version} has that source and station. Check the names."
            )
    return count


def _batches(
    lake: Lake, state: State, sources: Sequence[str], stations: Sequence[str]
) -> Iterator[pa.RecordBatch]:
    wanted = pa.array(stations, pa.string())
    for load in state.current():
        if not sources or load.source in sources:
            for batch in lake.rows(load):
                yield batch.filter(pc.is_in(batch["station"], wanted)) if stations else batch


def _write_parquet(
    stream: BinaryIO, batches: Iterator[pa.RecordBatch], names: list[str], target: str
) -> int:
    schema = pa.schema(map(COORDINATE_SCHEMA.field, names))
    file, count = ParquetFile(stream, schema), 0
    try:
        for batch in gathered(batches, _ROW_GROUP_ROWS):
            file.write(batch.select(names).cast(schema))
            count += len(batch)
        file.finish({"geo": geo_metadata(target)})
    except BaseException:
        file.abandon()
        raise
    return count
