"""Finds the occupations that are one observation sent twice, and which of the two counts.

See "Repeats and corrections" in docs/marks.md.
"""

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.marks.axes import AHD
from epochshift.marks.groups import Groups, changes
from epochshift.marks.rows import Observations
from epochshift.marks.schema import REPEAT, SUPERSEDED, USED
from epochshift.marks.significance import differ
from epochshift.marks.times import SAME_SITTING


def sent_twice(
    occupations: Observations, sigmas: Floats, source: Integers, delivery: Integers
) -> tuple[Integers, Mask]:
    """Each occupation's role so far, and whether one that disagrees with it superseded it.

    A sitting is one source's occupations of a mark that are within 30 minutes, or are undated.
    """
    roles, is_revised = np.full(len(source), USED, np.int8), np.zeros(len(source), bool)
    load, position, time = occupations.load, occupations.position, occupations.middle
    order = np.lexsort((time, source, occupations.mark))
    is_start = changes(occupations.mark[order], source[order])
    is_start[1:] |= np.diff(time[order]) >= SAME_SITTING
    sittings = Groups.starting_at(is_start)
    has_several_loads = sittings.spread(sittings.min(load[order]) != sittings.max(load[order]))
    shared, sitting = order[has_several_loads], sittings.of[has_several_loads]

    # In each sitting: the latest delivery first, and of that the occupation with the least sigmas.
    rivals = occupations.take(shared)
    stated = np.nan_to_num(rivals.sigmas[:AHD], nan=np.inf).sum(axis=0)
    waiting = shared[rivals.order_by(sitting, -delivery[shared], stated, rivals.middle)]
    sittings = Groups.by(sitting)
    is_old = delivery[waiting] < sittings.spread(delivery[waiting[sittings.starts]])
    roles[waiting[is_old]], is_revised[waiting[is_old]] = SUPERSEDED, True
    while len(waiting):
        sittings = Groups.by(sitting)
        leader = sittings.spread(waiting[sittings.starts])
        leader_counts = roles[leader] == USED
        variances = sigmas[:, waiting] ** 2 + sigmas[:, leader] ** 2
        is_same = leader_counts & (load[waiting] != load[leader])
        is_same &= ~differ(position[:, waiting], position[:, leader], variances)
        is_revised[waiting[is_same]] = False
        roles[waiting[is_same & (roles[waiting] == USED)]] = REPEAT
        stays = leader_counts & ~is_same & (waiting != leader)
        waiting, sitting = waiting[stays], sitting[stays]
    return roles, is_revised


def is_a_copy(occupations: Observations, group: Integers) -> Mask:
    """Whether each has another's very time and place, as when two sources have one file."""
    order = occupations.order_by(group, occupations.middle)
    position = np.nan_to_num(occupations.position[:, order], nan=np.inf)
    is_copy = np.zeros(len(order), bool)
    is_copy[order] = ~changes(group[order], occupations.middle[order], *position)
    return is_copy
