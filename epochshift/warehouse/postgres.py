"""A PostgreSQL database as the warehouse, with a geometry column where PostGIS is present."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from epochshift.arrowtools import join
from epochshift.errors import SettingsError, WarehouseError, missing_extra
from epochshift.lake.csv_text import as_csv, list_as_text, map_as_json
from epochshift.warehouse.address import Address
from epochshift.warehouse.schema import TABLES, create_table

_TYPES = {"attributes": "JSONB", "geometry": None, "lineage": "JSONB"}
# Any fixed number: it makes two refreshes of one database take turns.
_REFRESH_LOCK = 4283_7844


class _Postgres:
    def __init__(self, connection: Any) -> None:
        self._connection = connection

    def query(self, sql: str) -> list[tuple[Any, ...]]:
        cursor = self._connection.execute(sql)
        return list(cursor.fetchall()) if cursor.description else []

    def create_tables(self, srid: int) -> None:
        import psycopg

        try:
            with self._connection.transaction():
                self.query("CREATE EXTENSION IF NOT EXISTS postgis")
        except (psycopg.NotSupportedError, psycopg.errors.InsufficientPrivilege):
            pass  # not installed, or not ours to enable: the tables then have no geometry
        point = (
            f"geometry(Point, {srid}) GENERATED ALWAYS AS "
            f"(ST_SetSRID(ST_MakePoint(longitude, latitude), {srid})) STORED"
        )
        has_postgis = self.query("SELECT to_regproc('postgis_version') IS NOT NULL")[0][0]
        for table in TABLES:
            self.query(create_table(table, _TYPES | {"geometry": point if has_postgis else None}))

    def index(self) -> None:
        self.query("ALTER TABLE loads ADD PRIMARY KEY (load_id)")
        self.query("CREATE INDEX ON coordinates (load_id)")
        self.query("CREATE INDEX ON rejected (load_id)")
        # A hash has no limit on the length of a name.
        self.query("CREATE INDEX ON coordinates USING hash (station)")
        if self.query("SELECT to_regproc('postgis_version') IS NOT NULL")[0][0]:
            self.query("CREATE INDEX ON coordinates USING gist (geometry)")

    def delete(self, table: str, load_ids: list[str]) -> None:
        self._connection.execute(f"DELETE FROM {table} WHERE load_id = ANY(%s)", [load_ids])

    def insert(self, table: str, batches: Iterable[pa.RecordBatch]) -> None:
        names = [name for name in TABLES[table].names if name != "geometry"]
        listed = ", ".join(f'"{name}"' for name in names)
        for batch in batches:
            sql = f"COPY {table} ({listed}) FROM STDIN (FORMAT csv, ENCODING 'UTF8')"
            with self._connection.cursor().copy(sql) as copy:
                copy.write(as_csv({name: _as_copied(batch[name]) for name in names}))


def _as_copied(column: pa.Array) -> pa.Array:
    if pa.types.is_map(column.type):
        return map_as_json(column)
    return join("{", list_as_text(column, ","), "}") if pa.types.is_list(column.type) else column


@contextmanager
def transaction(address: Address) -> Iterator[_Postgres]:
    try:
        import psycopg
        from psycopg.conninfo import conninfo_to_dict
    except ImportError:
        raise SettingsError(missing_extra("A PostgreSQL warehouse", "postgres")) from None
    try:
        options: dict[str, Any] = conninfo_to_dict(address.secret)
    except psycopg.Error:  # its message would quote the password
        raise SettingsError(
            f"The address {address} is not valid. Percent-encode any special character in it."
        ) from None
    try:
        defaults: dict[str, Any] = {"connect_timeout": 30, "application_name": "epochshift"}
        with psycopg.connect(**defaults | options) as connection:
            database = _Postgres(connection)
            database.query("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            database.query(f"SELECT pg_advisory_xact_lock({_REFRESH_LOCK})")
            yield database
    except psycopg.Error as error:
        cause = " ".join(str(error).split())[:400]
        if password := options.get("password"):
            cause = cause.replace(password, "***")
        raise WarehouseError(
            f"The warehouse {address} could not be refreshed: {cause}. A refresh is all or "
            "nothing, so check the database and run again."
        ) from None
