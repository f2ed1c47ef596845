"""Finds a day that went wrong at many marks at once, as when a base or a pole height was wrong.

See "One cause at many marks" in docs/marks.md.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Integers
from epochshift.marks.groups import Groups
from epochshift.marks.naming import day_names
from epochshift.marks.register import Columns, Register
from epochshift.marks.schema import DISAGREES, SINGLE, counts
from epochshift.marks.times import DAY, HOUR, UNDATED

FEWEST_FOR_A_PATTERN = 3
# A crew's day may span two dates in UTC. In this zone it has one, anywhere in Australia.
_MID_AUSTRALIA = 9 * HOUR


class BadDay(NamedTuple):
    # As `crew_days` numbers it.
    number: int
    # The marks that set it aside, under the name that each gives the day.
    marks_by_date: dict[str, list[int]]
    # The number of marks at which it could have been set aside.
    tested: int
    files: list[str]


def crew_days(occupations: Columns) -> Integers:
    """A number for each occupation's day that is the same at every mark."""
    return np.asarray((occupations["day"] + _MID_AUSTRALIA) // DAY)


def bad_days(register: Register) -> list[BadDay]:
    """The days that are set aside at three or more marks, and at most of those seen that day."""
    # With one occupation, or with no majority, nothing shows which day is wrong.
    can_tell = ~np.isin(register.status, (SINGLE, DISAGREES))
    if can_tell.sum() < FEWEST_FOR_A_PATTERN:
        return []
    tested: Counter[int] = Counter()
    aside: defaultdict[int, dict[int, tuple[str, int]]] = defaultdict(dict)
    for part in register.parts():
        is_tested = can_tell[part["mark"]] & counts(part["role"]) & (part["time"] != UNDATED)
        day, mark = crew_days(part)[is_tested], part["mark"][is_tested]
        days, visits = np.unique(day[Groups.by(mark, day).starts], return_counts=True)
        tested.update(dict(zip(days.tolist(), visits.tolist(), strict=True)))
        is_aside = is_tested & part["is_aside"]
        columns = (x[is_aside].tolist() for x in (crew_days(part), part["mark"], part["load"]))
        for name, number, index, load in zip(day_names(part, is_aside), *columns, strict=True):
            aside[number][index] = str(name), load

    days_that_failed = []
    for number, marks in sorted(aside.items()):
        if len(marks) >= FEWEST_FOR_A_PATTERN and len(marks) * 2 > tested[number]:
            by_date = defaultdict(list)
            for index, (name, _) in sorted(marks.items()):
                by_date[name].append(index)
            files = sorted({register.origins[load].file for _, load in marks.values()})
            days_that_failed.append(BadDay(number, dict(by_date), tested[number], files))
    return days_that_failed
