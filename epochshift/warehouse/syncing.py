"""Refreshes a warehouse: only the loads that differ are moved, in one transaction."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

import pyarrow as pa

from epochshift.arrowtools import gathered
from epochshift.errors import LakeError
from epochshift.export.inexact import INEXACT_METHODS, InexactLoads
from epochshift.export.selection import Selection
from epochshift.geodesy.frames import frame_named
from epochshift.lake.lake import Lake, UnreadableOutputError
from epochshift.lake.log.history import Delivery, History
from epochshift.lake.log.loads import StoredLoad
from epochshift.lineage_types import Lineage
from epochshift.progress import Meter, Progress
from epochshift.settings.project import Project
from epochshift.storage.paths import absolute_path
from epochshift.warehouse import duck, postgres
from epochshift.warehouse.address import Address
from epochshift.warehouse.deliveries import refresh_earlier_rows
from epochshift.warehouse.differences import KINDS, clear_all, clear_differences
from epochshift.warehouse.marks import refresh_marks
from epochshift.warehouse.ownership import mirrored_version, record_lake
from epochshift.warehouse.schema import LOAD_SCHEMA, TABLES, Database, check_schema_name
from epochshift.warehouse.tables import make_tables, stored_format

_INSERTED_ROWS = 50_000
# Smaller loads are quicker in one stream than with a statement each.
_FEWEST_READ_DIRECTLY = 50_000


@dataclass(frozen=True)
class Refreshed:
    warehouse: str
    loads_added: int
    loads_removed: int
    loads_unchanged: int
    rows_added: int
    rows: int
    version: int
    notes: list[str] = field(default_factory=list)
    # The unquoted database.schema.table names of coordinates, rejected and loads, then of marks.
    tables: list[str] = field(default_factory=list)


def refresh_warehouse(
    lake: Lake,
    target: str,
    progress: Progress | None = None,
    *,
    force: bool = False,
    schema: str | None = None,
    datum: str | None = None,
    project: Project | None = None,
) -> Refreshed:
    datum, project = datum or lake.target, project or Project(lake.root)
    shown, transaction = _open(lake, target, schema)
    with transaction as database:
        srid = frame_named(datum).geographic_code
        format_version = stored_format(database, datum)
        # Listed only now, so that a refresh which had to wait does not publish an older state.
        state = lake.state()
        mirrored = None if force else mirrored_version(database, lake)
        lake.require_files(state)
        new_tables = make_tables(database, format_version, datum, srid)

        wanted = {load.load_id: load for load in (*state.failures(), *state.current())}
        history = History(lake, state.version)
        deliveries = {x.load_id: history.deliveries[x.sha256] for x in state.current()}
        if force:
            missing, removed, notes = clear_all(database, wanted)
        else:
            missing, removed, notes = clear_differences(database, wanted, history, mirrored)
        _update_deliveries(database, deliveries, every=mirrored is None)
        refresh_earlier_rows(database, state, history)

        selection = Selection(lake, state, datum, configured=tuple(project.sources))
        rows_added = sum(load.accepted for load in missing["coordinates"])
        for table, shown_on in (("coordinates", progress), ("rejected", None)):
            _insert_rows(database, selection, table, missing[table], Meter(shown_on, rows_added))
        loads = (_as_row(lake.lineage(x), deliveries.get(x.load_id)) for x in missing["loads"])
        database.insert("loads", gathered(loads, 1000))
        of_marks, told = refresh_marks(database, selection, history, project, srid, force=force)
        tables = [*TABLES, *of_marks]
        record_lake(database, lake, state)
        for table in new_tables:
            database.index(table)
        notes += _notes_on_methods(database, selection)
        # Last, since adding a column keeps readers out until the commit.
        notes += [*told, *database.ensure_geometry(tables, srid)]
    added = len({load.load_id for loads_of_table in missing.values() for load in loads_of_table})
    return Refreshed(
        shown,
        added,
        removed,
        len(wanted) - added,
        rows_added,
        sum(load.accepted for load in wanted.values()),
        state.version,
        notes,
        [database.place.full_name(table) for table in tables],
    )


def _open(
    lake: Lake, target: str, schema: str | None
) -> tuple[str, AbstractContextManager[Database]]:
    if schema is not None:
        check_schema_name(schema)
    if "://" in target or "password=" in target:
        address = Address.parse(target)
        return str(address), postgres.transaction(address, schema)
    path = absolute_path(target)
    lake.refuse_inside(path)
    return path, duck.transaction(path, schema)


def _update_deliveries(
    database: Database, deliveries: Mapping[str, Delivery], *, every: bool
) -> None:
    """Corrects the mirrored loads' deliveries. A version fixes its time, unless of format 1."""
    table = database.place.sql("loads")
    changes = [
        (load_id, delivery.version, delivery.at or None)
        for load_id, version in database.query(f"SELECT load_id, delivery_version FROM {table}")
        if (delivery := deliveries.get(load_id)) and (every or delivery.version != version)
    ]
    if changes:
        database.query(
            f"UPDATE {table} AS l SET delivery_version = d.version, delivered_at = d.time FROM ("
            "SELECT unnest($1::TEXT[]) AS id, unnest($2::BIGINT[]) AS version, "
            "unnest($3::TEXT[])::TIMESTAMPTZ AS time) AS d WHERE l.load_id = d.id",
            *map(list, zip(*changes, strict=True)),
        )


def _notes_on_methods(database: Database, selection: Selection) -> list[str]:
    """Tells of the inexact rows that the warehouse holds, whichever refresh brought them."""
    if not selection.changes_datum:
        return []
    table = database.place.sql("coordinates")
    listing = f"SELECT DISTINCT load_id, method FROM {table} WHERE method = ANY($1::TEXT[])"
    found = InexactLoads(database.query(listing, list(INEXACT_METHODS)))
    return found.notes(selection.state, selection.datum)


def _insert_rows(
    database: Database, selection: Selection, table: str, loads: list[StoredLoad], meter: Meter
) -> None:
    """Inserts the loads' rows into `coordinates` or `rejected`, checking each file's digest."""
    lake, kind = selection.lake, KINDS[table]
    is_moved = kind == "accepted" and selection.datum != lake.target
    streamed: list[StoredLoad] = []
    reading: StoredLoad | None = None

    def batches() -> Iterator[pa.RecordBatch]:
        nonlocal reading
        for reading in streamed:
            for batch in lake.checked_rows(reading, kind, as_categories=True):
                yield batch
                meter.advance(len(batch))
                meter.show(reading.file, 0)
        reading = None

    try:
        for reading in loads:
            if not is_moved and _is_read_directly(database, lake, table, reading):
                meter.advance(reading.row_count(kind))
                meter.show(reading.file, 0)
            else:
                streamed.append(reading)
        database.insert(
            table,
            selection.in_datum(batches()) if is_moved else gathered(batches(), _INSERTED_ROWS),
        )
    except Exception as error:
        # A large file's rows arrive before its digest, so damage can first show as any other fault.
        if reading is not None and not isinstance(error, UnreadableOutputError):
            with lake.checking(reading, reading.output(kind)):
                pass
        raise


def _is_read_directly(database: Database, lake: Lake, table: str, load: StoredLoad) -> bool:
    output, count = load.output(KINDS[table]), load.row_count(KINDS[table])
    path = lake.at(output.path)
    if count < _FEWEST_READ_DIRECTLY or not database.can_read(path):
        return False
    if not lake.is_output_at(output.path, load, output):
        return False
    with lake.checking(load, output):
        inserted = database.insert_file(table, path, load.load_id)
    if inserted != count:
        raise LakeError(f"{output.path} was replaced as it was read. Try again.")
    return True


def _as_row(lineage: Lineage, delivery: Delivery | None) -> pa.RecordBatch:
    row = {**lineage, **lineage["counts"], "lineage": json.dumps(lineage)}
    if delivery:
        at = dt.datetime.fromisoformat(delivery.at) if delivery.at else None
        row |= {"delivery_version": delivery.version, "delivered_at": at}
    return pa.RecordBatch.from_pylist([row], LOAD_SCHEMA)
