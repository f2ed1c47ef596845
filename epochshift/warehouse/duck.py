"""A DuckDB file as the warehouse."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from epochshift.errors import WarehouseError
from epochshift.warehouse.schema import TABLES, create_table

_TYPES = {"attributes": "MAP(TEXT, TEXT)", "geometry": "GEOMETRY", "lineage": "JSON"}
_CONFIG: dict[str, Any] = {"memory_limit": "400MB", "autoinstall_known_extensions": False}


class _DuckDB:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection

    def query(self, sql: str) -> list[tuple[Any, ...]]:
        return self._connection.execute(sql).fetchall()

    def create_tables(self, srid: int) -> None:
        for table in TABLES:
            self.query(create_table(table, _TYPES))

    def index(self) -> None:
        """DuckDB's own statistics serve."""

    def delete(self, table: str, load_ids: list[str]) -> None:
        sql = f"DELETE FROM {table} WHERE load_id IN (SELECT unnest(?::TEXT[]))"
        self._connection.execute(sql, [load_ids])

    def insert(self, table: str, batches: Iterable[pa.RecordBatch]) -> None:
        wkb = " REPLACE (ST_GeomFromWKB(geometry) AS geometry)" if table == "coordinates" else ""
        for batch in batches:
            # Without its metadata the geometry arrives as plain bytes in every version.
            self._connection.register("incoming", pa.table(batch.columns, batch.schema.names))
            self.query(f"INSERT INTO {table} SELECT *{wkb} FROM incoming")
            self._connection.unregister("incoming")


@contextmanager
def transaction(path: str) -> Iterator[_DuckDB]:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    try:
        with duckdb.connect(path, config=_CONFIG) as connection:
            connection.execute("SET enable_progress_bar = false")
            connection.begin()
            yield _DuckDB(connection)
            connection.commit()
    except duckdb.Error as error:
        raise WarehouseError(
            f"The warehouse {path} was not changed: {str(error).splitlines()[0]} Close any program "
            "that has it open, check that it is a DuckDB file, and run again."
        ) from None
