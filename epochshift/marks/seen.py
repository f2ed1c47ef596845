"""`decide --seen`: records a mark's trouble as it is, and tells when it has become something new.

See "Settling a mark" in docs/marks.md.
"""

from collections.abc import Mapping

import numpy as np

from epochshift.geodesy.arrays import Floats
from epochshift.geodesy.positions import Geographic
from epochshift.marks.choosing import LEAST_MOVE_M
from epochshift.marks.combining import Combined, Occupations
from epochshift.marks.decisions import Decision, Seen, place_from_corner
from epochshift.marks.schema import (
    AXES,
    BITS,
    STATUSES,
    TROUBLE,
    TROUBLE_FLAGS,
    counts,
    is_own,
)
from epochshift.marks.times import stored_text, time_of


def as_seen(
    status: str, flags: list[str], occupations: Mapping[str, np.ndarray], check_offset: list[float]
) -> Seen:
    """The trouble of a mark with these occupations, as `Register.occupations_by_mark` has them."""
    role, time = occupations["role"], occupations["time"]
    anchor = np.flatnonzero(is_own(role))[-1]
    offsets = (float(occupations[f"offset_{axis}"][anchor]) for axis in AXES)
    return Seen(
        status=status,
        flags=[flag for flag in flags if flag in TROUBLE_FLAGS],
        newest=stored_text(time[counts(role)].max()),
        set_aside=int(occupations["is_aside"].sum()),
        anchor=stored_text(time[anchor]),
        anchor_offset=[None if np.isnan(offset) else round(offset, 5) for offset in offsets],
        check_offset=[round(offset, 5) for offset in check_offset],
    )


def is_still_as_seen(
    decision: Decision,
    mark: int,
    every: Occupations,
    combined: Combined,
    offsets: Floats,
    corners: Geographic,
) -> bool:
    """Whether nothing is new. `offsets` are each occupation's east, north and up from its mark."""
    seen, members = decision["seen"], every.marks.members(mark)
    if seen is None or list(STATUSES)[combined.estimates.status[mark]] != seen["status"]:
        return False
    if combined.flags[mark] & TROUBLE & ~sum(BITS[flag] for flag in seen["flags"]):
        return False

    time = (every.observed.first[members] + every.observed.last[members]) // 2
    is_aside, was_there = combined.is_aside[members], every.delivery[members] <= decision["version"]
    if (is_aside & (time > time_of(seen["newest"]))).any():
        return False
    if (is_aside & ~was_there).any() and is_aside.sum() > seen["set_aside"]:  # old, or undated
        return False

    checks_move = combined.check_offset[:, mark] - seen["check_offset"]
    if combined.flags[mark] & BITS["check_disagrees"] and LEAST_MOVE_M.is_exceeded_by(checks_move):
        return False

    # A refresh can move a mark and its occupations together. So its move is measured against the
    # occupation that was then its newest, while that remains.
    is_anchor = was_there & (time == time_of(seen["anchor"])) & is_own(combined.role[members])
    if is_anchor.any():
        move = offsets[:, members][:, is_anchor][:, -1] - np.array(seen["anchor_offset"], float)
    else:
        move = combined.estimates.position[:, mark] - place_from_corner(decision, corners, mark)
    return not LEAST_MOVE_M.is_exceeded_by(move)
