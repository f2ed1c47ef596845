"""`export`: saves a lake's rows to a single file, as CSV or GeoParquet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import pyarrow as pa

from epochshift.arrowtools import gathered
from epochshift.errors import LakeError, SettingsError
from epochshift.export.selection import Selection, checked_columns
from epochshift.lake.csv_text import write_csv
from epochshift.lake.outputs import whole_file
from epochshift.lake.parquet import ParquetFile, geo_metadata
from epochshift.records.columns import COORDINATE_SCHEMA

_ROW_GROUP_ROWS = 100_000


@dataclass(frozen=True)
class Exported:
    file: str
    rows: int
    columns: list[str]
    # Of the lake.
    version: int


def export(selection: Selection, path: str, columns: Sequence[str] | None) -> Exported:
    """The path's ending chooses the format."""
    ending = path.lower().rsplit(".", 1)[-1]
    if ending not in ("csv", "parquet", "geoparquet"):
        raise SettingsError(f"{path} must end in .csv or .parquet, which chooses the format.")
    names = checked_columns(columns, [n for n in COORDINATE_SCHEMA.names if n != "geometry"])
    lake, version = selection.lake, selection.state.version
    with whole_file(lake, path) as stream:
        if ending == "csv":
            count = write_csv(stream, selection.batches(columns=names), names)
        else:
            names.append("geometry")
            count = _write_parquet(stream, selection.batches(columns=names), names, lake.target)
        if not count and not selection.is_whole:
            raise LakeError(
                f"No row of version {version} has that source and station. Check the names."
            )
    return Exported(path, count, names, version)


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
