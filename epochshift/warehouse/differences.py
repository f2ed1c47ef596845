"""Compares a warehouse's own rows with the log, and deletes those that must go or be made again."""

from collections.abc import Mapping
from typing import NamedTuple

from epochshift.lake import layout
from epochshift.lake.log.chain import advanced
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import StoredLoad
from epochshift.lake.log.state import State
from epochshift.records.schema import Kind
from epochshift.warehouse.schema import Database
from epochshift.warehouse.tables import empty_table
from epochshift.wording import counted

KINDS: dict[str, Kind] = {"coordinates": "accepted", "rejected": "rejected"}
# The tables in which each row belongs to one load.
_BY_LOAD = (*KINDS, "loads")

_Loads = Mapping[str, StoredLoad]
# A table's rows by their load_id, which a user may have left null.
_Counts = dict[str | None, int]


class Cleared(NamedTuple):
    """What a refresh has left to do, once it has deleted rows."""

    # By table, the loads whose rows it now lacks.
    missing: dict[str, list[StoredLoad]]
    loads_removed: int
    notes: list[str]


def clear_all(database: Database, wanted: _Loads) -> Cleared:
    """Empties the tables. DELETE keeps views, grants and indexes, and lets readers go on."""
    removed = len(_counts(database, "loads").keys() - {None, *wanted})
    for table in _BY_LOAD:
        empty_table(database, table)
    missing = {table: [x for x in wanted.values() if _due(table, x)] for table in _BY_LOAD}
    return Cleared(missing, removed, [])


def clear_differences(
    database: Database, wanted: _Loads, history: History, mirrored: int | None
) -> Cleared:
    """Deletes from each table the loads that have left, changed, or have the wrong row count."""
    held = {table: _counts(database, table) for table in _BY_LOAD}
    earlier, changed = _since(history, 1 if mirrored is None else mirrored, wanted)
    if mirrored is None:  # then only its rows say what it was given
        seen = {x for x in wanted if any(x in counts for counts in held.values())}
        earlier = seen | set(filter(None, held["loads"]))
    missing, notes = {}, []
    for table, counts in held.items():
        wrong = {x for x, load in wanted.items() if counts.get(x, 0) != _due(table, load)}
        again = wrong | changed
        _delete(database, table, {x for x in counts if x in again or x not in wanted})
        missing[table] = [load for x, load in wanted.items() if x in again and _due(table, load)]

        name, damaged = database.place.full_name(table), (wrong & earlier) - changed
        if first := next((load for x, load in wanted.items() if x in damaged), None):
            notes.append(
                f"{name} had the wrong number of rows for {counted(len(damaged), 'load')}: "
                f"{first.file} had {counts.get(first.load_id, 0):,}, and the lake has "
                f"{_due(table, first):,}. The refresh has mended that."
            )
        if strays := sum(n for x, n in counts.items() if x not in wanted and x not in earlier):
            notes.append(
                f"{name} had {counted(strays, 'row')} of no load in the lake, which the refresh "
                "has deleted. Keep rows of your own in another table."
            )
    return Cleared(missing, len(earlier - wanted.keys()), notes)


def _since(history: History, version: int, wanted: _Loads) -> tuple[set[str], set[str]]:
    """The ids of a version's loads, and of those whose files or lineage have other digests now.

    A load that is repaired, or leaves and comes back, keeps its id but may be written afresh.
    """
    state = State("")
    files: dict[str, str] = {}
    rewritten: set[str] = set()
    for entry in history.entries:
        named = (file for change in entry["changes"] for file in change.get("files", {}).items())
        if entry["version"] <= version:
            advanced(state, entry)
            files.update(named)
        else:
            rewritten.update(path for path, sha256 in named if files.get(path) != sha256)
    changed = {
        load_id
        for load_id, load in state.loads.items()
        if load_id in wanted
        and (
            [output.sha256 for output in load.outputs]
            != [output.sha256 for output in wanted[load_id].outputs]
            or layout.lineage_file(load_id) in rewritten
        )
    }
    return set(state.loads), changed


def _due(table: str, load: StoredLoad) -> int:
    """The number of rows that the log gives a load in a table."""
    return load.row_count(KINDS[table]) if table in KINDS else 1


def _counts(database: Database, table: str) -> _Counts:
    counting = f"SELECT load_id, count(*) FROM {database.place.sql(table)} GROUP BY load_id"
    return dict(database.query(counting))


def _delete(database: Database, table: str, load_ids: set[str | None]) -> None:
    deleting = f"DELETE FROM {database.place.sql(table)} WHERE load_id"
    if named := [load_id for load_id in load_ids if load_id is not None]:
        database.query(f"{deleting} = ANY($1::TEXT[])", named)
    if None in load_ids:
        database.query(f"{deleting} IS NULL")
