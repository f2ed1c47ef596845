"""The warehouse's tables, the same in both databases but for a few types."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

import pyarrow as pa

from epochshift.errors import SettingsError
from epochshift.marks.schema import MARK_SCHEMA, OCCUPATION_SCHEMA
from epochshift.records.schema import COORDINATE_SCHEMA, REJECTED_SCHEMA

FORMAT_VERSION = 4
MANIFEST_TABLE = "epochshift_warehouse"
# This table says which lake is mirrored, and at which version. For a format 1 lake it is empty.
LAKE_TABLE = "epochshift_lake"

DELIVERY_SCHEMA = pa.schema(
    [("delivery_version", pa.int64()), ("delivered_at", pa.timestamp("us", "UTC"))]
)
LOAD_SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("load_id", "source", "file", "status", "error")),
        *((name, pa.string()) for name in ("format", "sha256")),
        *((name, pa.int64()) for name in ("read", "accepted", "rejected")),
        ("lineage", pa.string()),
        *DELIVERY_SCHEMA,
    ]
)
TABLES = {"coordinates": COORDINATE_SCHEMA, "rejected": REJECTED_SCHEMA, "loads": LOAD_SCHEMA}
MARK_TABLES = {
    "marks": MARK_SCHEMA.insert(0, OCCUPATION_SCHEMA.field("mark")),
    "occupations": OCCUPATION_SCHEMA,
}
# For a file that grew, the delivery of each range of lines that it already had.
EARLIER_ROWS_TABLE = "epochshift_earlier_rows"
_EARLIER_ROWS = pa.schema(
    [
        ("load_id", pa.string()),
        *((name, pa.int64()) for name in ("block", "first_line", "last_line", "delivery_version")),
    ]
)
BLOCK_BITS = 10
SCHEMAS = TABLES | MARK_TABLES | {EARLIER_ROWS_TABLE: _EARLIER_ROWS}
# This table says what those two were made from, and so also that they are ours.
MARK_BASIS_TABLE = "epochshift_marks"
# The columns that were added after a table had its key, and so come after that key.
ADDED_COLUMNS = {"loads": DELIVERY_SCHEMA, "marks": pa.schema([MARK_SCHEMA.field("needs_a_look")])}

VIEW = "latest_positions"
# A static row takes the greatest dynamic epoch of the rows that it ties with, so that its own
# neither wins nor loses and the delivery decides. To skip the epoch for such pairs alone would be
# no order at all: three rows could each beat the next.
_LATEST_POSITIONS = """
CREATE OR REPLACE VIEW {view} {options} AS
SELECT DISTINCT ON (c.source, c.station) c.*
FROM {coordinates} c LEFT JOIN {loads} l ON l.load_id = c.load_id
LEFT JOIN {earlier} e ON e.load_id = c.load_id AND e.block = c.source_line >> {bits}
    AND c.source_line BETWEEN e.first_line AND e.last_line
WHERE c.station IS NOT NULL
ORDER BY c.source, c.station, c.observed_at DESC NULLS LAST,
    coalesce({epoch}, max({epoch}) OVER (PARTITION BY c.source, c.station, c.observed_at)) DESC,
    coalesce(e.delivery_version, l.delivery_version) DESC NULLS LAST,
    c.file COLLATE "C" DESC, c.source_line DESC, c.load_id DESC
"""
_DYNAMIC_EPOCH = "CASE WHEN c.source_datum NOT IN ('GDA94', 'GDA2020') THEN c.source_epoch END"

_SQL_TYPES = {
    "string": "TEXT",
    "bool": "BOOLEAN",
    "double": "DOUBLE PRECISION",
    "int32": "INTEGER",
    "int64": "BIGINT",
    "timestamp[us, tz=UTC]": "TIMESTAMPTZ",
    "list<item: string>": "TEXT[]",
}


@dataclass(frozen=True)
class Place:
    """The database and schema of the tables. Every query names both, to bypass the search path."""

    database: str
    schema: str

    def sql(self, table: str) -> str:
        return f"{quoted(self.database)}.{quoted(self.schema)}.{table}"

    def full_name(self, table: str) -> str:
        return f"{self.database}.{self.schema}.{table}"


class Database(Protocol):
    """An open transaction on a warehouse, in DuckDB or PostgreSQL."""

    place: Place

    def query(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        """Run a statement, in which $1 stands for the first of `values`."""

    def present(self) -> set[str]:
        """The tables and views in the schema."""

    def create_table(self, table: str, srid: int) -> None:
        """Create one of `SCHEMAS`."""

    def create_view(self) -> None:
        """Create the view, or replace it while keeping its grants and what depends on it."""

    def altering(self) -> AbstractContextManager[None]:
        """A context for a migration, which explains a lack of rights or a table in use."""

    def add_key(self, table: str) -> None:
        """Give a table of an earlier format its key, if this database's tables have one."""

    def allow_replication(self, table: str) -> None:
        """Let a small table with no key be updated and deleted from while it is published."""

    def copy_grants(self, table: str, like: str) -> None:
        """Give each role the rights on a new table that it has on another."""

    def replace_station_index(self, table: str) -> None:
        """Put today's index on `station` in place of an earlier format's, if that is there."""

    def ensure_geometry(self, tables: Iterable[str], srid: int) -> list[str]:
        """Add the geometry column if it is missing, or give a note on why that cannot be done."""

    def index(self, table: str) -> None:
        """Create a new table's indexes. It is faster to do so after the rows are in."""

    def can_read(self, path: str) -> bool:
        """Whether `insert_file` can be given this path."""

    def insert_file(self, table: str, path: str, load_id: str) -> int:
        """Insert a load's rows straight from its Parquet file, and count them."""

    def insert(self, table: str, batches: Iterable[pa.RecordBatch]) -> None: ...


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def check_schema_name(name: str) -> None:
    if not name.strip() or not name.isprintable():
        raise SettingsError(
            f"The warehouse's schema {name!r} is blank or has a character that does not print. "
            "Name another, or leave it out."
        )


def view_sql(place: Place, prefix: str, options: str = "") -> str:
    """The SQL that creates or replaces the view. `prefix` goes before the names of its tables."""
    tables = {table: prefix + table for table in ("coordinates", "loads")}
    tables["earlier"] = prefix + EARLIER_ROWS_TABLE
    return _LATEST_POSITIONS.format(
        view=place.sql(VIEW), options=options, epoch=_DYNAMIC_EPOCH, bits=BLOCK_BITS, **tables
    )


def columns_sql(schema: pa.Schema, own_types: Mapping[str, str | None]) -> list[str]:
    """Each column's name and type in SQL. `own_types` overrides a type; None leaves it out."""
    types = {f.name: own_types.get(f.name, _SQL_TYPES.get(str(f.type))) for f in schema}
    return [f'"{name}" {kind}' for name, kind in types.items() if kind]
