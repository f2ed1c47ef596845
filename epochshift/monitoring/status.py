"""`status`: the files that wait for a person, and the marks that need a look."""

from typing import NotRequired, TypedDict, cast

import numpy as np

from epochshift.errors import LakeError, SettingsError
from epochshift.export.marks import (
    as_argument,
    decide_step,
    register_of,
    settings_in_force,
    summary_of,
)
from epochshift.export.selection import Selection
from epochshift.guidance import Guidance
from epochshift.ingest.waiting import FileStatus, file_status
from epochshift.lake.lake import Lake
from epochshift.marks.decisions import latest
from epochshift.marks.naming import day_names, unique_names
from epochshift.marks.register import Columns, Register
from epochshift.marks.schema import CHECK, MARK_FLAGS, STATUSES, TROUBLE_FLAGS, USED
from epochshift.marks.times import text_of

_MOST_DAYS_NAMED = 3


class MarkToLookAt(TypedDict):
    station: str
    # What `decide` takes for it: the station, with its place if two marks share that.
    name: str
    status: str
    flags: list[str]
    zone: int
    easting: float
    northing: float
    message: str
    # Those that the message advises, each as a list of words that starts with "epochshift".
    commands: list[list[str]]


class Status(FileStatus):
    # These are there only with a [marks] table.
    marks: NotRequired[list[MarkToLookAt]]
    mark_notes: NotRequired[list[str]]
    marks_error: NotRequired[str]


def status(lake: Lake) -> Status:
    result = cast(Status, file_status(lake))
    selection = Selection(lake, lake.state(), lake.target, configured=tuple(lake.project.sources))
    if (in_force := settings_in_force(selection)).settings is None:
        return result
    try:
        register = register_of(selection, None, in_force, lists_lone=False)
    except (SettingsError, LakeError) as error:  # the files' status still has to be told
        return result | {"marks": [], "mark_notes": [], "marks_error": str(error)}
    causes = summary_of(register, lake).causes
    return result | {"marks": marks_to_look_at(register, lake), "mark_notes": causes}


def marks_to_look_at(register: Register, lake: Lake) -> list[MarkToLookAt]:
    """Each mark that needs a look, with why, and the commands that would settle it."""
    indexes = np.flatnonzero(register.needs_a_look).tolist()
    if not indexes:
        return []
    columns = ["station", "status", "flags", "zone", "easting", "northing"]
    marks = register.marks.select(columns).take(indexes).to_pylist()
    occupations, listed = register.occupations_by_mark(indexes), []
    for index, name, mark in zip(indexes, unique_names(register, indexes), marks, strict=True):
        sentences = [STATUSES[mark["status"]]] if mark["status"] not in ("single", "agrees") else []
        sentences += [MARK_FLAGS[flag] for flag in mark["flags"] if flag in TROUBLE_FLAGS]
        if seen := latest(register.decisions.get(index, []), "seen"):
            sentences.append(f"It has changed since {seen['user']} saw it on {seen['at'][:10]}.")
        steps = [lake.step("To see its occupations", "explain", as_argument(mark["station"]))]
        for condition, flag in _choices(mark["status"], mark["flags"], occupations[index]):
            steps.append(decide_step(lake, f"If {condition}", [name], *flag.split()))
        guidance = Guidance(" ".join(sentences), *steps)
        listed.append(
            MarkToLookAt(
                station=mark["station"],
                name=name,
                status=mark["status"],
                flags=mark["flags"],
                zone=mark["zone"],
                easting=mark["easting"],
                northing=mark["northing"],
                message=guidance,
                commands=guidance.commands,
            )
        )
    return listed


def _choices(status: str, flags: list[str], occupations: Columns) -> list[tuple[str, str]]:
    """The decisions that may suit a mark: when each would, and its flag."""
    choices, role = [], occupations["role"]
    if "reoccupied" in flags:
        choices.append(("it is destroyed after all", "--retire"))
    if "datum_gap" not in flags:  # a wrong label is cured in the settings, with no loss of data
        # Of a mark that agrees, only a check's strays can be the trouble.
        is_stray = occupations["is_aside"] & ((role == CHECK) | (status != "agrees"))
        days = list(dict.fromkeys(filter(None, day_names(occupations, is_stray))))
        for day in days[-_MOST_DAYS_NAMED:]:
            choices.append((f"the day {day} was a blunder", f"--exclude {day}"))
        if status == "stepped" and (first := day_names(occupations, role == USED)[0]):
            time, day = (occupations[name][role == USED][0] for name in ("time", "day"))
            first = first if time == day else text_of(time, "m")  # it moved within that day
            choices.append(("it was moved or replaced", f"--since {first}"))
    return [*choices, ("the trouble is known", "--seen")]
