"""Finds the day of a mark that a date stands for.

A day bears the date in UTC on which it began. It may run on past midnight, and then answers to the
next date too, unless another day began on that.
"""

import numpy as np

from epochshift.errors import SettingsError
from epochshift.geodesy.arrays import Mask
from epochshift.marks.naming import day_names
from epochshift.marks.register import Columns
from epochshift.marks.times import DAY, MINUTE, UNDATED
from epochshift.monitoring.requests import Moment

_NEAREST_NAMED = 3


def one_day(name: str, occupations: Columns, moment: Moment) -> Mask:
    """The occupations of the day that `moment` names. Raises unless there is just one."""
    days = _days_at(occupations, moment)
    if len(days) == 1:
        return np.asarray(occupations["day"] == days[0])
    if len(days):
        raise SettingsError(
            f"{name} was occupied on {len(days)} days that began on {moment} in UTC. Give the "
            f"time of the one that you mean: {' or '.join(_names_of(occupations, days))}."
        )
    dated = np.unique(occupations["day"][occupations["day"] != UNDATED])
    if not len(dated):
        raise SettingsError(
            f"{name} has no dated occupation, so no day can be excluded. Correct or retract the "
            "file that has the blunder."
        )
    nearest = dated[np.argsort(np.abs(dated - moment.time), kind="stable")[:_NEAREST_NAMED]]
    raise SettingsError(
        f"{name} has no occupation on {moment}. Dates are in UTC, where an Australian morning is "
        f"still the day before. Its nearest are {', '.join(_names_of(occupations, nearest))}."
    )


def start_of(occupations: Columns, moment: Moment) -> int:
    """The time from which occupations count, if they are to count from `moment` on."""
    days = _days_at(occupations, moment)
    if moment.has_time_of_day or not len(days):
        return moment.time
    earlier = occupations["time"][occupations["day"] < days[0]]
    return int(max(min(moment.time, days[0]), earlier.max(initial=UNDATED) + 1))


def _days_at(occupations: Columns, moment: Moment) -> np.ndarray:
    time, day = occupations["time"], occupations["day"]
    if moment.has_time_of_day:
        return np.unique(day[time // MINUTE == moment.time // MINUTE])
    began = np.unique(day[day // DAY == moment.time // DAY])
    return began if len(began) else np.unique(day[time // DAY == moment.time // DAY])


def _names_of(occupations: Columns, days: np.ndarray) -> list[str]:
    names = day_names(occupations, np.isin(occupations["day"], days))
    return list(dict.fromkeys(filter(None, names)))
