"""The account of the marks of one name, for `explain` and `prove`."""

import datetime as dt

from epochshift.export.marks import register_of
from epochshift.export.selection import Selection
from epochshift.lake.log.history import History
from epochshift.marks.decisions import Presence, in_words
from epochshift.marks.naming import day_names, unique_names
from epochshift.marks.register import Register
from epochshift.marks.schema import MARK_SCHEMA, OCCUPATION_SCHEMA
from epochshift.storage.digests import Json

_WHY_LEFT_OUT = {
    Presence.RETIRED: "It is retired.",
    Presence.RETIRED_WITH_NEWS: "It is retired, and no occupation is dated after that.",
    Presence.NOTHING_COUNTS: "Decisions rule out every one of its occupations.",
}


def accounts_of(selection: Selection, history: History) -> tuple[list[Json], Register]:
    """Each mark's columns, with `each_occupation` and `decisions` in order of time.

    `left_out` says why a mark is not in the register, and is None for one that is.
    """
    register = register_of(selection, history, lists_retired=True)
    indexes = range(len(register.marks))
    columns = [name for name in MARK_SCHEMA.names if name != "geometry"]
    marks = list(map(_plain, register.marks.select(columns).to_pylist()))
    for index, name in zip(indexes, unique_names(register, indexes), strict=True):
        marks[index] |= {
            "name": name,
            "left_out": _WHY_LEFT_OUT.get(Presence(register.presence[index])),
            "each_occupation": [],
            "decisions": [
                {"decision": in_words(each)}
                | {key: dict(each)[key] for key in ("version", "at", "user", "reason")}
                for each in register.decisions.get(index, ())
            ],
        }
    for part, batch in zip(register.parts(), register.occupations(), strict=True):
        listed = batch.select(OCCUPATION_SCHEMA.names).to_pylist()
        for occupation, day in zip(listed, day_names(part), strict=True):
            index = occupation.pop("mark") - 1
            marks[index]["each_occupation"].append(_plain(occupation) | {"day": day})
    return marks, register


def _plain(row: Json) -> Json:
    return {
        name: value.isoformat() if isinstance(value, dt.datetime) else value
        for name, value in row.items()
    }
