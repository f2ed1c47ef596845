"""How a person names one mark, and one of its days.

A mark is its name, or NAME@EASTING,NORTHING if two share that. A day is the date in UTC on which it
began, with the time too if another began on that date.
"""

import re
from collections.abc import Sequence

import numpy as np

from epochshift.geodesy.arrays import Mask
from epochshift.marks.groups import Groups
from epochshift.marks.register import Columns, Register
from epochshift.marks.times import DAY, UNDATED, text_of

_WITH_A_PLACE = re.compile(r"(.+)@(\d+(?:\.\d*)?),(\d+(?:\.\d*)?)", re.DOTALL)


def unique_names(register: Register, marks: Sequence[int]) -> list[str]:
    """For each of those marks, a name that `decide` takes for it alone."""
    chosen = register.marks.select(["station", "easting", "northing"]).take(np.array(marks, int))
    is_reused = register.has("name_reused")
    return [
        "{station}@{easting:.1f},{northing:.1f}".format(**mark)
        if is_reused[index]
        else mark["station"]
        for index, mark in zip(marks, chosen.to_pylist(), strict=True)
    ]


def name_and_place(text: str) -> tuple[str, float, float] | None:
    """The name, easting and northing of NAME@EASTING,NORTHING, or None for any other text."""
    parts = _WITH_A_PLACE.fullmatch(text.strip())
    return (parts[1], float(parts[2]), float(parts[3])) if parts else None


def day_names(occupations: Columns, chosen: Mask | slice = slice(None)) -> list[str | None]:
    """The name of each chosen occupation's day, or None if it is undated."""
    start = occupations["day"]
    dates = Groups.by(occupations["mark"], start // DAY)
    is_shared = dates.spread(start[dates.starts] != start[dates.lasts])
    return [
        None if time == UNDATED else text_of(time, "m" if needs_time else "D")
        for time, needs_time in zip(start[chosen].tolist(), is_shared[chosen], strict=True)
    ]
