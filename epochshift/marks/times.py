"""Times, as this package holds them: whole microseconds since 1970, in UTC."""

import datetime as dt

import numpy as np
import pyarrow as pa

from epochshift.geodesy.arrays import Floats, Integers, Mask

MINUTE = 60 * 10**6
HOUR = 60 * MINUTE
DAY = 24 * HOUR
UNDATED = np.iinfo(np.int64).min // 4  # before any time, but safe to add and subtract
# Rows that are less than this apart are of one visit.
SAME_SITTING = 30 * MINUTE
TIMESTAMP = pa.timestamp("us", "UTC")

_START = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def years_of(times: Integers) -> Floats:
    """Times in years of 365.25 days from 2020, so that each year is as long. NaN if undated."""
    return np.where(times == UNDATED, np.nan, times / (365.25 * DAY) - 50)


def is_date_only(times: Integers) -> Mask:
    """Whether each time is exactly midnight UTC, which is how a date with no time is stored."""
    return np.asarray((times % DAY == 0) & (times != UNDATED))


def as_timestamps(times: Integers) -> pa.Array:
    return pa.array(times, pa.int64(), mask=times == UNDATED).cast(TIMESTAMP)


def time_of(moment: dt.datetime | str | None) -> int:
    """The time of a datetime or of its ISO text, either of which must have an offset."""
    if moment is None:
        return UNDATED
    if isinstance(moment, str):
        moment = dt.datetime.fromisoformat(moment)
    return (moment - _START) // dt.timedelta(microseconds=1)


def text_of(time: int, unit: str = "us") -> str:
    """A time as ISO text with no offset, to numpy's `unit`: D is the day, and m the minute."""
    return str(np.datetime64(int(time), "us").astype(f"datetime64[{unit}]"))


def stored_text(time: int) -> str | None:
    """A time as the lake's log has it, which `time_of` reads. None if undated."""
    return None if time == UNDATED else f"{text_of(time)}Z"
