"""Keeps a warehouse's `marks` and `occupations`, which are made afresh if they could differ."""

import json
from dataclasses import asdict, replace

import numpy as np
import pyarrow as pa

from epochshift.errors import SettingsError
from epochshift.export.selection import Selection
from epochshift.lake.log.history import History
from epochshift.marks.schema import in_words
from epochshift.settings.marks import MarkSettings
from epochshift.settings.project import Project
from epochshift.settings.recipe import release_of, todays_engine
from epochshift.warehouse.schema import FORMAT_VERSION, MARK_BASIS_TABLE, MARK_TABLES, Database
from epochshift.warehouse.tables import create_keyless_table, empty_table

_INSERTED_ROWS = 50_000


def refresh_marks(
    database: Database,
    selection: Selection,
    history: History,
    project: Project,
    srid: int,
    *,
    force: bool,
) -> tuple[list[str], list[str]]:
    """Returns the names of the tables of marks, if the warehouse is to have them, and notes."""
    present, basis_table = database.present(), database.place.sql(MARK_BASIS_TABLE)
    is_ours = MARK_BASIS_TABLE in present
    stored = database.query(f"SELECT basis FROM {basis_table}") if is_ours else []
    earlier, settings = json.loads(stored[0][0]) if stored else None, project.marks
    if earlier and project.config is None:  # with only the lake named, they must not go stale
        # The log has them, unless no release that records them has written to the lake.
        table = (selection.state.mark_settings or {"table": earlier["settings"]})["table"]
        settings = table and MarkSettings(**table)
        named = [*(settings.sources or ()), *settings.prefer, *settings.sigma] if settings else []
        selection = replace(
            selection, configured=list(dict.fromkeys([*earlier["sources"], *named]))
        )
    if settings is None:
        if not earlier:
            return [], []
        _empty(database, present & {*MARK_TABLES, MARK_BASIS_TABLE})
        return [], ["The settings no longer have [marks], so its tables were emptied."]
    if not is_ours:
        if taken := present & MARK_TABLES.keys():
            raise SettingsError(
                f"The warehouse already has {' and '.join(sorted(taken))}, which epochshift did "
                "not make. Rename that, or use another schema."
            )
        create_keyless_table(database, MARK_BASIS_TABLE, "basis TEXT")
    for table in (absent := [table for table in MARK_TABLES if table not in present]):
        database.create_table(table, srid)

    def basis() -> dict[str, object]:
        counts = (f"SELECT count(*) FROM {database.place.sql(table)}" for table in MARK_TABLES)
        return {
            "settings": asdict(settings),
            "sources": list(selection.configured),
            "head": selection.state.head,
            "format": FORMAT_VERSION,
            "release": release_of(todays_engine()),
            "rows": [database.query(counting)[0][0] for counting in counts],
        }

    notes = []
    if force or selection.lake.is_format_1 or basis() != earlier:
        _empty(database, {*MARK_TABLES, MARK_BASIS_TABLE})
        notes = _fill(database, selection, settings, history)
        database.query(f"INSERT INTO {basis_table} VALUES ($1)", json.dumps(basis()))
    for table in absent:
        database.index(table)
    return list(MARK_TABLES), notes


def _empty(database: Database, tables: set[str]) -> None:
    for table in sorted(tables):
        empty_table(database, table)


def _fill(
    database: Database, selection: Selection, settings: MarkSettings, history: History
) -> list[str]:
    from epochshift.export.marks import InForce, register_of, summary_of

    register = register_of(selection, history, InForce(settings, []))
    marks = register.marks.add_column(0, "mark", pa.array(np.arange(len(register.marks)) + 1))
    database.insert("marks", filter(len, marks.to_batches(_INSERTED_ROWS)))
    names = MARK_TABLES["occupations"].names
    pieces = (
        batch.select(names).slice(start, _INSERTED_ROWS)
        for batch in register.occupations()
        for start in range(0, len(batch), _INSERTED_ROWS)
    )
    database.insert("occupations", pieces)
    found = summary_of(register, selection.lake)
    return [in_words(found.statuses, found.to_look_at), *found.notes]
