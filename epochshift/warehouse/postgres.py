"""A PostgreSQL database as the warehouse, with a geometry column where PostGIS is present."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from epochshift.errors import SettingsError, WarehouseError, missing_extra
from epochshift.threads import in_parallel
from epochshift.warehouse import binary_copy, postgis
from epochshift.warehouse.address import Address
from epochshift.warehouse.schema import (
    ADDED_COLUMNS,
    FORMAT_VERSION,
    SCHEMAS,
    VIEW,
    Place,
    columns_sql,
    quoted,
    view_sql,
)

_TYPES = {"attributes": "JSONB", "lineage": "JSONB"}
# QGIS needs a unique integer. Numbers are never used again, so four bytes would run out. Unlike a
# serial, an identity needs no grant on its sequence.
_KEY = "row_id BIGINT GENERATED ALWAYS AS IDENTITY (CACHE 1000)"
# A radix tree suits any names. A B-tree refuses one of over about 2,700 bytes, and a hash index
# slows down with each row that repeats one.
_STATION_INDEX = "USING spgist (station) WHERE station IS NOT NULL"
_INDEXES = {
    "coordinates": ("(load_id)", _STATION_INDEX),
    "rejected": ("(load_id)",),
    "marks": (_STATION_INDEX,),
    "occupations": ("(mark)",),
}
_GRANTS = """
SELECT given.privilege_type, role.rolname
FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner))) given
LEFT JOIN pg_roles role ON role.oid = given.grantee
WHERE pg_class.oid = $1::regclass
"""
# Up to format 3 we made a plain hash index on `station`, and left PostgreSQL to name it. That name
# ends in a number if it was taken, so a user's later copy of the index sorts after ours.
_OUR_HASH_INDEX = """
SELECT relname FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid
WHERE indrelid = $1::regclass AND relname ~ $2
    AND pg_get_indexdef(indexrelid) LIKE '% USING hash (station)'
ORDER BY relname LIMIT 1
"""
# An arbitrary advisory lock key, which makes two refreshes of one database take turns.
_REFRESH_LOCK = 4283_7844


class _Postgres:
    def __init__(self, connection: Any, schema: str | None) -> None:
        self._connection, self._is_named = connection, schema is not None
        ((database, default),) = self.query("SELECT current_database(), current_schema()")
        if schema is None and default is None:
            raise WarehouseError(
                f"No schema on the search path exists in the database {database}, or this role may "
                "use none. Make one, or name the warehouse's schema."
            )
        self.place = Place(database, schema or default)
        self._postgis = postgis.PostGIS(connection, self.place)
        if self._is_named:
            self._make_schema()
            self._require("USAGE")

    def _make_schema(self) -> None:
        import psycopg

        schema = self.place.schema
        # A longer name is cut short in silence, and could then be another warehouse's.
        ((kept,),) = self.query("SELECT $1::text::name", schema)
        if kept != schema:
            raise SettingsError(f"The schema {schema!r} is too long for PostgreSQL. Shorten it.")
        if schema.startswith("pg_") or schema == "information_schema":
            raise SettingsError(f"PostgreSQL keeps the schema {schema!r} for itself. Name another.")
        # IF NOT EXISTS would need the right to make schemas, even for one that is there.
        if self.query("SELECT 1 FROM pg_namespace WHERE nspname = $1", schema):
            return
        try:
            self.query(f"CREATE SCHEMA {quoted(schema)}")
        except psycopg.errors.InsufficientPrivilege:
            role = quoted(self._connection.info.user)
            raise SettingsError(
                f"The database {self.place.database} has no schema {quoted(schema)}, and the role "
                f"{role} may not make one. Have its owner run: CREATE SCHEMA {quoted(schema)} "
                f"AUTHORIZATION {role}"
            ) from None

    def _require(self, privilege: str) -> None:
        asking = "SELECT has_schema_privilege($1, $2), current_user"
        ((may, role),) = self.query(asking, self.place.schema, privilege)
        if not may:
            schema = quoted(self.place.schema)
            raise SettingsError(
                f"The role {quoted(role)} lacks {privilege} on the schema {schema}. Have its owner "
                f"run: GRANT USAGE, CREATE ON SCHEMA {schema} TO {quoted(role)}"
            )

    def query(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        cursor = self._connection.execute(sql, values or None)
        return list(cursor.fetchall()) if cursor.description else []

    def present(self) -> set[str]:
        # The information schema would hide the tables on which this role has no rights.
        listing = "SELECT relname FROM pg_class WHERE relnamespace = $1::regnamespace"
        return {name for (name,) in self.query(listing, quoted(self.place.schema))}

    def create_table(self, table: str, srid: int) -> None:
        self._require("CREATE")
        schema = SCHEMAS[table]
        geometry = self._postgis.column_type(srid) if "geometry" in schema.names else None
        columns = columns_sql(schema, _TYPES | {"geometry": geometry})
        # The key goes where it is in a table that was migrated.
        columns.insert(len(columns) - len(ADDED_COLUMNS.get(table, ())), _KEY)
        self.query(f"CREATE TABLE {self.place.sql(table)} ({', '.join(columns)})")

    def create_view(self) -> None:
        # Replacing a view would clear its options, such as security_invoker.
        listing = "SELECT unnest(reloptions) FROM pg_class WHERE oid = to_regclass($1)"
        options = ", ".join(option for (option,) in self.query(listing, self.place.sql(VIEW)))
        self.query(view_sql(self.place, self.place.sql(""), options and f"WITH ({options})"))

    @contextmanager
    def altering(self) -> Iterator[None]:
        import psycopg

        unchanged = (
            f"The warehouse in {self.place.database}.{self.place.schema} was not changed. Its "
            f"tables must be altered for format {FORMAT_VERSION}, but"
        )
        ((timeout,),) = self.query("SHOW lock_timeout")
        self.query(f"SET LOCAL lock_timeout = '{postgis.LOCK_TIMEOUT}'")
        try:
            # In the order that a reader takes them, or the two could deadlock.
            if VIEW in self.present():
                self.query(f"LOCK TABLE {self.place.sql(VIEW)}")
            yield
        except (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected):
            raise WarehouseError(
                f"{unchanged} another program is using them. Close that program, and run again."
            ) from None
        except psycopg.errors.DuplicateColumn as error:
            raise SettingsError(
                f"{unchanged} {error.diag.message_primary}. Rename that column, and run again."
            ) from None
        except psycopg.errors.InsufficientPrivilege as error:
            raise SettingsError(
                f"{unchanged} the role {quoted(self._connection.info.user)} may not alter them: "
                f"{error.diag.message_primary}. Refresh once as their owner, with CREATE on the "
                "schema."
            ) from None
        self.query("SELECT set_config('lock_timeout', $1, true)", timeout)

    def add_key(self, table: str) -> None:
        self.query(f"ALTER TABLE {self.place.sql(table)} ADD COLUMN {_KEY}")
        self._constrain_key(table)

    def allow_replication(self, table: str) -> None:
        self.query(f"ALTER TABLE {self.place.sql(table)} REPLICA IDENTITY FULL")

    def copy_grants(self, table: str, like: str) -> None:
        for right, role in self.query(_GRANTS, self.place.sql(like)):
            grantee = quoted(role) if role else "PUBLIC"
            self.query(f"GRANT {right} ON {self.place.sql(table)} TO {grantee}")

    def replace_station_index(self, table: str) -> None:
        name = self.place.sql(table)
        for (index,) in self.query(_OUR_HASH_INDEX, name, f"^{table}_station_idx[0-9]*$"):
            self.query(f"DROP INDEX {self.place.sql(index)}")
            self.query(f"CREATE INDEX ON {name} {_STATION_INDEX}")

    def _constrain_key(self, table: str) -> None:
        # A table has one primary key at most: loads has its id, and a user may have added one.
        name = self.place.sql(table)
        listing = "SELECT 1 FROM pg_index WHERE indrelid = $1::regclass AND indisprimary"
        kind = "UNIQUE" if self.query(listing, name) else "PRIMARY KEY"
        self.query(f"ALTER TABLE {name} ADD {kind} (row_id)")

    def index(self, table: str) -> None:
        name = self.place.sql(table)
        if table == "loads":
            self.query(f"ALTER TABLE {name} ADD PRIMARY KEY (load_id)")
        self._constrain_key(table)
        for index in _INDEXES.get(table, ()):
            self.query(f"CREATE INDEX ON {name} {index}")
        if self._postgis.has_column(table):
            self._postgis.index(table)

    def ensure_geometry(self, tables: Iterable[str], srid: int) -> list[str]:
        return [
            f"{self.place.full_name(table)} has no geometry column, {why}"
            for table in tables
            if "geometry" in SCHEMAS[table].names
            and not self._postgis.has_column(table)
            and (why := self._postgis.add_column(table, srid, self.create_view))
        ]

    def can_read(self, path: str) -> bool:
        return False

    def insert_file(self, table: str, path: str, load_id: str) -> int:
        raise NotImplementedError

    def insert(self, table: str, batches: Iterable[pa.RecordBatch]) -> None:
        names = [name for name in SCHEMAS[table].names if name != "geometry"]
        listed = ", ".join(f'"{name}"' for name in names)
        sql = f"COPY {self.place.sql(table)} ({listed}) FROM STDIN (FORMAT binary)"
        json_columns = {name for name, kind in _TYPES.items() if kind == "JSONB"}

        def encoded(batch: pa.RecordBatch) -> memoryview:
            return binary_copy.encoded(batch.select(names), json_columns)

        # The next rows are encoded while the server takes these. One COPY of them all would let
        # the driver's buffer grow without bound.
        for rows in in_parallel(encoded, batches):
            with self._connection.cursor().copy(sql) as copy:
                for part in (binary_copy.START, rows, binary_copy.END):
                    copy.write(part)


@contextmanager
def transaction(address: Address, schema: str | None) -> Iterator[_Postgres]:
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
        # A raw cursor takes $1, as DuckDB does, and leaves a % in a schema's name alone.
        fixed = {"client_encoding": "UTF8", "cursor_factory": psycopg.RawCursor}
        with psycopg.connect(**defaults | options | fixed) as connection:
            # A prepared statement would stay on a pooler's connection, and clash with the next's.
            connection.prepare_threshold = None
            connection.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            connection.execute(f"SELECT pg_advisory_xact_lock({_REFRESH_LOCK})")
            yield _Postgres(connection, schema)
    except psycopg.Error as error:
        cause = " ".join(str(error).split())[:400]
        if password := options.get("password"):
            cause = cause.replace(password, "***")
        remedy = "check the database"
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            remedy = "have the tables' owner grant this role SELECT, INSERT, UPDATE and DELETE,"
        raise WarehouseError(
            f"The warehouse {address} could not be refreshed: {cause}. A refresh is all or "
            f"nothing, so {remedy} and run again."
        ) from None
