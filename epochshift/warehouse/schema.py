"""The warehouse's tables, the same in both databases but for a few types."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import pyarrow as pa

from epochshift.records.columns import COORDINATE_SCHEMA, REJECTED_SCHEMA

FORMAT_VERSION = 2
MANIFEST_TABLE = "epochshift_warehouse"
# Which lake it mirrors, and at which version. Format 1 has no such table.
LAKE_TABLE = "epochshift_lake"

LOAD_SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("load_id", "source", "file", "status", "error")),
        *((name, pa.string()) for name in ("format", "sha256")),
        *((name, pa.int64()) for name in ("read", "accepted", "rejected")),
        ("lineage", pa.string()),
    ]
)
TABLES = {"coordinates": COORDINATE_SCHEMA, "rejected": REJECTED_SCHEMA, "loads": LOAD_SCHEMA}

LATEST_POSITIONS = """
CREATE VIEW latest_positions AS
SELECT DISTINCT ON (source, station) * FROM coordinates
WHERE station IS NOT NULL
ORDER BY source, station, observed_at DESC NULLS LAST, source_epoch DESC,
    file COLLATE "C" DESC, source_line DESC, load_id DESC
"""

_SQL_TYPES = {
    "string": "TEXT",
    "double": "DOUBLE PRECISION",
    "int32": "INTEGER",
    "int64": "BIGINT",
    "timestamp[us, tz=UTC]": "TIMESTAMPTZ",
    "list<item: string>": "TEXT[]",
}


class Database(Protocol):
    """An open transaction."""

    def query(self, sql: str) -> list[tuple[Any, ...]]: ...

    def create_tables(self, srid: int) -> None: ...

    def index(self) -> None:
        """Called after the rows are in, since that is the faster order."""

    def delete(self, table: str, load_ids: list[str]) -> None: ...

    def insert(self, table: str, batches: Iterable[pa.RecordBatch]) -> None: ...


def create_table(table: str, own_types: Mapping[str, str | None]) -> str:
    """`own_types` gives a database's type for a column by name, or None to leave it out."""
    types = {f.name: own_types.get(f.name, _SQL_TYPES.get(str(f.type))) for f in TABLES[table]}
    columns = ", ".join(f'"{name}" {kind}' for name, kind in types.items() if kind)
    return f"CREATE TABLE {table} ({columns})"
