"""`export`: saves a lake's rows to a single file."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import BinaryIO

from epochshift.errors import LakeError
from epochshift.export.csv_text import write_csv
from epochshift.export.form import Form
from epochshift.export.selection import Selection
from epochshift.export.table import MARK_COLUMNS, Table, checked_columns, table_of_marks
from epochshift.records.schema import COORDINATE_SCHEMA


@dataclass(frozen=True)
class Exported:
    file: str
    rows: int
    columns: list[str]
    # The version of the lake that was exported.
    version: int
    notes: list[str]
    # For marks: the number of each status, and the names of those that need a look.
    statuses: dict[str, int] = field(default_factory=dict)
    to_look_at: list[str] = field(default_factory=list)


def table_of_rows(selection: Selection, columns: list[str] | None) -> Table:
    names = checked_columns(columns, [n for n in COORDINATE_SCHEMA.names if n != "geometry"])
    return Table(partial(selection.batches, "accepted"), selection.datum, names)


def export(selection: Selection, table: Table, path: str, form: Form) -> Exported:
    version, notes = selection.state.version, list(selection.unknown_sources())
    with selection.lake.create_outside(path) as stream:
        saved = form.write(stream, table, _write_csv)
        # Having no rejects is good news, unless a name was wrong.
        if not saved.rows and (notes or (table.has_positions and not selection.is_whole)):
            raise LakeError(
                f"No row of version {version} has that source and station. Check the names."
            )
    notes += [*selection.notes(), *saved.notes]
    return Exported(path, saved.rows, saved.columns, version, notes)


def export_marks(
    selection: Selection,
    path: str,
    form: Form,
    columns: list[str] | None,
) -> Exported:
    from epochshift.export.marks import register_of, summary_of

    checked_columns(columns, MARK_COLUMNS)
    register = register_of(selection)
    done = export(selection, table_of_marks(register.marks, selection.datum, columns), path, form)
    found = summary_of(register, selection.lake)
    notes = [*found.notes, *done.notes]
    return replace(done, notes=notes, statuses=found.statuses, to_look_at=found.to_look_at)


def _write_csv(stream: BinaryIO, table: Table) -> int:
    return write_csv(stream, table.rows(table.names), list(table.names))
