"""Makes a warehouse's tables, and brings those of an earlier format up to date."""

from epochshift.errors import SettingsError
from epochshift.warehouse.schema import (
    ADDED_COLUMNS,
    EARLIER_ROWS_TABLE,
    FORMAT_VERSION,
    LAKE_TABLE,
    MANIFEST_TABLE,
    MARK_BASIS_TABLE,
    SCHEMAS,
    TABLES,
    VIEW,
    Database,
    columns_sql,
)


def stored_format(database: Database, datum: str) -> int | None:
    """The warehouse's format, or None if it is yet to be made. Raises if we cannot use it."""
    present, manifest = database.present(), database.place.sql(MANIFEST_TABLE)
    if MANIFEST_TABLE not in present:
        if taken := present & {*TABLES, VIEW, LAKE_TABLE}:
            raise SettingsError(
                f"The database already has {', '.join(sorted(taken))}, which epochshift did not "
                "make. Use another database or schema."
            )
        return None
    if not (rows := database.query(f"SELECT format_version, target FROM {manifest}")):
        raise SettingsError(
            f"{database.place.full_name(MANIFEST_TABLE)} has been emptied, so the warehouse's "
            "format is unknown. Restore it from a backup, or use another database or schema."
        )
    version, held = rows[0]
    if version > FORMAT_VERSION:
        raise SettingsError(f"The warehouse has format version {version}. Upgrade epochshift.")
    if held != datum:
        raise SettingsError(
            f"The warehouse holds {held}, not {datum}, and a schema holds one datum. Use another "
            f"schema or database, or --target {held}."
        )
    return int(version)


def make_tables(database: Database, format_version: int | None, datum: str, srid: int) -> list[str]:
    """Migrates what is there and creates what is not. Returns the tables that need indexes."""
    present, manifest = database.present(), database.place.sql(MANIFEST_TABLE)
    if format_version is None or format_version == FORMAT_VERSION:
        new_tables = _create_absent(database, present, srid)
    else:
        with database.altering():
            if format_version < 3:
                _add_columns_of_format_3(database, present)
            _alter_for_format_4(database, present)
            new_tables = _create_absent(database, present - {VIEW}, srid)
            database.query(f"UPDATE {manifest} SET format_version = {FORMAT_VERSION}")
    if format_version is None:
        create_keyless_table(database, MANIFEST_TABLE, "format_version INTEGER, target TEXT")
        database.query(f"INSERT INTO {manifest} VALUES ({FORMAT_VERSION}, $1)", datum)
    return new_tables


def create_keyless_table(database: Database, table: str, columns: str) -> None:
    """Creates a small table that needs no key or index. `columns` is their definition in SQL."""
    database.query(f"CREATE TABLE {database.place.sql(table)} ({columns})")
    database.allow_replication(table)


def empty_table(database: Database, table: str) -> None:
    """Deletes every row. Unlike TRUNCATE or DROP, that lets readers go on, and keeps grants."""
    name = database.place.sql(table)
    # A new table gets its key after its rows. Until then a publication forbids even an idle DELETE.
    if database.query(f"SELECT 1 FROM {name} LIMIT 1"):
        database.query(f"DELETE FROM {name}")


def _create_absent(database: Database, present: set[str], srid: int) -> list[str]:
    for table in (absent := [table for table in TABLES if table not in present]):
        database.create_table(table, srid)
    if EARLIER_ROWS_TABLE not in present:
        columns = ", ".join(columns_sql(SCHEMAS[EARLIER_ROWS_TABLE], {}))
        create_keyless_table(database, EARLIER_ROWS_TABLE, columns)
        database.copy_grants(EARLIER_ROWS_TABLE, like="loads")
    if VIEW not in present:
        database.create_view()
    if LAKE_TABLE not in present:
        create_keyless_table(database, LAKE_TABLE, "lake_id TEXT, version BIGINT, head TEXT")
    return absent


def _add_columns_of_format_3(database: Database, present: set[str]) -> None:
    for table in ("coordinates", "rejected", "loads"):
        if table in present:
            database.add_key(table)
    if "loads" in present:
        _add_columns(database, "loads")


def _alter_for_format_4(database: Database, present: set[str]) -> None:
    for table in (MANIFEST_TABLE, LAKE_TABLE, MARK_BASIS_TABLE):
        if table in present:
            database.allow_replication(table)
    if "coordinates" in present:
        database.replace_station_index("coordinates")
    if {"marks", MARK_BASIS_TABLE} <= present:
        _add_columns(database, "marks")
        database.replace_station_index("marks")


def _add_columns(database: Database, table: str) -> None:
    """Only appends, since a table that was made again would lose its views and grants."""
    for column in columns_sql(ADDED_COLUMNS[table], {}):
        database.query(f"ALTER TABLE {database.place.sql(table)} ADD COLUMN {column}")
