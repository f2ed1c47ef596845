"""A bare number that has been occupied twice in one place is a name.

Every job reuses the small numbers, so their rows are one mark only within 0.3 m. But a numbered
peg that is monitored may move farther than that. See "Which rows are one mark" in docs/marks.md.
"""

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers
from epochshift.marks.groups import Groups
from epochshift.marks.times import DAY, SAME_SITTING, UNDATED

_NEVER = -UNDATED


def joined_to_named_pegs(
    name: Integers, spot: Integers, time: Integers, points: Floats, reach: float
) -> Integers:
    """Each row's `spot`, after those that follow a peg within `reach` have joined that peg.

    A spot is the rows of one name that chain within 0.3 m. `points` has a line of X, Y, Z for each.
    """
    order = np.lexsort((*points.T, time, spot))
    spots, time = Groups.by(spot[order]), time[order]
    is_dated = time != UNDATED
    first = spots.min(np.where(is_dated, time, _NEVER))
    is_a_return = np.diff(time, prepend=UNDATED) >= SAME_SITTING
    is_a_return |= time - spots.spread(first) > DAY  # a log that never stops
    is_a_return &= time > spots.spread(first)
    named_since = spots.min(np.where(is_a_return, time, _NEVER))

    spot_name = name[order[spots.starts]]
    may_join = np.flatnonzero(np.isin(spot_name, spot_name[named_since < _NEVER]))
    arrival, departure = points[order[spots.starts]], points[order[spots.lasts]]
    peg, follower = _near(departure[may_join], arrival[may_join], spot_name[may_join], reach)
    peg, follower = may_join[peg], may_join[follower]

    leader = np.arange(len(spots))
    while True:  # what has joined a peg can be followed in its turn
        follows = (named_since[peg] < first[follower]) & (first[follower] < _NEVER)
        if not len(links := np.flatnonzero(follows & (leader[follower] == follower))):
            break
        nearest = links[Groups.by(follower[links]).starts]
        newcomers = follower[nearest]
        leader[newcomers], named_since[newcomers] = peg[nearest], first[newcomers]
    while (leader[leader] != leader).any():
        leader = leader[leader]
    joined = np.empty_like(spot)
    joined[order] = spots.spread(spot[order[spots.starts]][leader])
    return joined


def _near(ends: Floats, starts: Floats, name: Integers, reach: float) -> tuple[Integers, Integers]:
    """The pairs of one name whose end and start are within reach, by start and then distance."""
    from scipy.spatial import KDTree

    apart = 2 * reach * name  # a fourth axis, on which no two names are within reach
    of_ends, of_starts = (KDTree(np.column_stack([each, apart])) for each in (ends, starts))
    pairs = of_ends.sparse_distance_matrix(of_starts, reach, output_type="ndarray")
    pairs = pairs[np.lexsort((pairs["i"], pairs["v"], pairs["j"]))]
    return pairs["i"], pairs["j"]
