"""What a register shows as a whole: its statuses, the marks to look at, and their likely causes."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from epochshift.advice import toml_key
from epochshift.guidance import Guidance, Step
from epochshift.marks.axes import Limit
from epochshift.marks.bad_days import BadDay, bad_days
from epochshift.marks.decisions import Presence
from epochshift.marks.groups import Groups
from epochshift.marks.naming import unique_names
from epochshift.marks.noise import NoisySource, noisy_sources
from epochshift.marks.register import Register
from epochshift.marks.schema import MARK_FLAGS, SINGLE, STATUSES, is_own, some_names
from epochshift.marks.times import DAY, UNDATED, text_of
from epochshift.marks.uncertainty import least_sigmas
from epochshift.wording import counted

# Makes the `decide` command from when it suits, the marks' names, and then its flags.
DecideStep = Callable[..., Step]

_MOST_DATES = 6
_MOST_BAD_DAYS = 10
_MOST_IN_A_COMMAND = 50
_LEFT_OUT = {
    "unnamed": "no name",
    "track": "a name that belongs to a track",
    "solution": "a later SINEX solution",
    "weak": "a stand-alone fix or coarse coordinates, where the mark has better",
}
_TAKEN_OUT = {
    Presence.RETIRED: "Retired, and so left out: {}.",
    Presence.RETIRED_WITH_NEWS: (
        "Retired, and so left out: {}. Occupations of these have arrived since the decision, but "
        "none is dated after it. If such a mark still stands, undo the decision."
    ),
    Presence.NOTHING_COUNTS: "Left out, as decisions rule out every occupation: {}.",
}


@dataclass(frozen=True)
class Summary:
    statuses: dict[str, int]
    # The names of the marks that need a look.
    to_look_at: list[str]
    notes: list[str]
    # Those of the notes that a person should act on.
    causes: list[str]


def summarise(register: Register, decide: DecideStep | None) -> Summary:
    """`decide` is None where there is no lake, and so no decision and no [marks] table."""
    counts = np.bincount(register.status, minlength=len(STATUSES)).tolist()
    counts[SINGLE] += register.left_out["lone"]
    causes = list(_likely_causes(register, decide))
    notes = [*register.notes, *causes]
    for flag in ("name_reused", "near_another"):
        if names := register.names(register.has(flag)):
            flagged = f"{counted(len(names), 'mark')} flagged {flag}, such as {names[0]}."
            notes.append(f"{flagged} {MARK_FLAGS[flag]}")
    notes += [
        f"Left out: {counted(register.left_out[cause], 'row')} with {words}."
        for cause, words in _LEFT_OUT.items()
        if register.left_out[cause]
    ]
    for why, names in register.taken_out.items():
        if names:
            notes.append(_TAKEN_OUT[why].format(some_names(names)))
            if why != Presence.RETIRED:
                causes.append(notes[-1])
    return Summary(
        {status: count for status, count in zip(STATUSES, counts, strict=True) if count},
        register.names(register.needs_a_look),
        notes,
        causes,
    )


def _likely_causes(register: Register, decide: DecideStep | None) -> Iterator[str]:
    """A note for each cause that several marks' trouble has in common."""
    yield from _datum_gaps(register)
    days = bad_days(register)
    has_gap = register.has("datum_gap")
    # A wrong datum has been named as such, and is cured by a refresh.
    unexplained = [
        day for day in days if not all(has_gap[marks].all() for marks in day.marks_by_date.values())
    ]
    for day in unexplained[-_MOST_BAD_DAYS:]:
        yield _bad_day(day, register, decide)
    if len(unexplained) > _MOST_BAD_DAYS:
        earlier = counted(len(unexplained) - _MOST_BAD_DAYS, "earlier day")
        yield f"{earlier} went wrong in the same way."
    for source in noisy_sources(register, [day.number for day in days]):
        least = least_sigmas(register.settings.sigma.get(source.name))
        if source.scatter.across > least.across or source.scatter.up > least.up:
            yield _noisy_source(source, least, has_settings=decide is not None)


def _datum_gaps(register: Register) -> Iterator[str]:
    has_gap = register.has("datum_gap")
    days: defaultdict[int, set[int]] = defaultdict(set)
    marks: defaultdict[int, set[int]] = defaultdict(set)
    for part in register.parts() if has_gap.any() else ():
        suspects = (part[name][part["is_suspect"]].tolist() for name in ("load", "time", "mark"))
        for load, time, mark in zip(*suspects, strict=True):
            days[load].add(time // DAY)
            marks[load].add(mark)
    if not days:
        return

    others = dict.fromkeys(days, 0)
    for part in register.parts():
        own = is_own(part["role"]) & ~has_gap[part["mark"]]
        each, loads = Groups.by(part["mark"][own]), part["load"][own]
        dates = part["time"][own] // DAY
        for load, suspect_days in days.items():
            is_suspect = loads == load
            is_suspect[is_suspect] = np.isin(dates[is_suspect], list(suspect_days))
            others[load] += int((~each.any(~is_suspect)).sum())
    for load in sorted(days, key=lambda load: register.origins[load].file):
        dated = [text_of(day * DAY, "D") for day in sorted(days[load] - {UNDATED // DAY})]
        when = f"of {', '.join(dated)}" if dated else "with no date"
        if len(dated) > _MOST_DATES:
            when = f"of {len(dated)} dates from {dated[0]} to {dated[-1]}"
        told = (
            f"{register.origins[load].file} has a datum_gap at {counted(len(marks[load]), 'mark')}"
            f": its rows {when} seem to be in another datum than their label."
        )
        if others[load]:
            rest = counted(others[load], "other mark")
            told += f" Probably wrong too: {rest} with only those rows."
        yield told


def _bad_day(day: BadDay, register: Register, decide: DecideStep | None) -> str:
    count = sum(map(len, day.marks_by_date.values()))
    dates = sorted({name.partition("T")[0] for name in day.marks_by_date})
    told = (
        f"The day {' to '.join(dates)} is set aside at {count:,} of the "
        f"{day.tested:,} repeated marks that were seen then, in {some_names(day.files)}. Check "
        "that day's base station and pole height."
    )
    if decide is None or count > _MOST_IN_A_COMMAND:
        return told
    purpose = "If it was a blunder, and the ground did not move"
    steps = (
        decide("And" if number else purpose, unique_names(register, marks), "--exclude", date)
        for number, (date, marks) in enumerate(sorted(day.marks_by_date.items()))
    )
    return Guidance(told, *steps)


def _noisy_source(source: NoisySource, least: Limit, *, has_settings: bool) -> str:
    whose = f"source {source.name}" if has_settings else "these files"
    told = f"{source.troubled:,} of the {source.marks:,} repeated marks of {whose} need a look."
    across, up = map(max, source.scatter, least)
    cure = "give their rows sigma columns that say so"
    if has_settings:
        cure = f"set sigma = {{ {toml_key(source.name)} = [{across:g}, {up:g}] }} under [marks]"
    return (
        f"{told} They scatter by {across:g} m on each horizontal axis and {up:g} m in height. If "
        f"that is their real accuracy, {cure}."
    )
