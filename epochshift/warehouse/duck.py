"""A DuckDB file as the warehouse."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from epochshift.errors import SettingsError, WarehouseError
from epochshift.warehouse.schema import TABLES, create_table

_TYPES = {"attributes": "MAP(TEXT, TEXT)", "geometry": "GEOMETRY", "lineage": "JSON"}
_CONFIG: dict[str, Any] = {"memory_limit": "320MB", "autoinstall_known_extensions": False}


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
        schema, failures = TABLES[table], []

        def stream() -> Iterator[pa.RecordBatch]:
            try:
                yield from (batch.cast(schema) for batch in batches)
            except Exception as error:  # DuckDB would pass it on as one of its own
                failures.append(error)

        # One stream, because a transaction keeps hold of everything that is registered in it.
        self._connection.register("incoming", pa.RecordBatchReader.from_batches(schema, stream()))
        self.query(f"INSERT INTO {table} SELECT *{wkb} FROM incoming")
        self._connection.unregister("incoming")
        if failures:
            raise failures[0]


@contextmanager
def transaction(path: str) -> Iterator[_DuckDB]:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    try:
        with duckdb.connect(path, config=_CONFIG) as connection:
            # Given a CSV or Parquet file, DuckDB opens a view of it in memory and saves nothing.
            on_disk = "SELECT path FROM duckdb_databases() WHERE database_name = current_database()"
            if not connection.execute(on_disk).fetchall()[0][0]:
                raise SettingsError(f"{path} is not a DuckDB file. Name one, or a new file.")
            connection.execute("SET enable_progress_bar = false")
            connection.begin()
            yield _DuckDB(connection)
            connection.commit()
    except duckdb.Error as error:
        raise WarehouseError(
            f"The warehouse {path} was not changed: {str(error).splitlines()[0]} Close any program "
            "that has it open, check that it is a DuckDB file, and run again."
        ) from None
