"""Combines the occupations of many marks: each source in its rank, then the checks between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.geodesy.positions import Geographic
from epochshift.marks.axes import across, on_each_axis, up
from epochshift.marks.checks import objections
from epochshift.marks.datum_gaps import Gaps, find_gaps
from epochshift.marks.days import Evidence, days_of
from epochshift.marks.estimates import Estimates, Parts, estimate
from epochshift.marks.groups import Groups
from epochshift.marks.repeats import is_a_copy, sent_twice
from epochshift.marks.rows import Observations, Origin
from epochshift.marks.schema import (
    AGREES,
    BEFORE_LINE,
    BEFORE_MOVE,
    BITS,
    CHECK,
    DISAGREES,
    MOVING,
    OUTLIER,
    REPEAT,
    SET_ASIDE,
    STEPPED,
    USED,
    is_own,
)
from epochshift.marks.times import years_of
from epochshift.marks.uncertainty import least_sigmas
from epochshift.settings.marks import MarkSettings

# Arrays of about this many occupations stay in the processor's cache.
_JUDGED_TOGETHER = 60_000


class Loads(NamedTuple):
    """What the settings say of each origin."""

    source: Integers
    # Its source's index in `prefer`. Those that are not in it share the last.
    rank: Integers
    least_sigmas: Floats
    has_declared_sigma: Mask
    # The digest of its file's bytes.
    content: np.ndarray

    @classmethod
    def of(cls, origins: Sequence[Origin], settings: MarkSettings) -> "Loads":
        sources, prefer = [origin.source for origin in origins], settings.prefer
        least = [least_sigmas(settings.sigma.get(name)) for name in sources]
        level, height = np.reshape(least, (-1, 2)).T
        ranks = [prefer.index(name) if name in prefer else len(prefer) for name in sources]
        return cls(
            source=np.unique(sources, return_inverse=True)[1],
            rank=np.array(ranks),
            least_sigmas=on_each_axis(level, level, height),
            has_declared_sigma=np.array([name in settings.sigma for name in sources]),
            content=np.array([origin.sha256 for origin in origins]),
        )


class Occupations(NamedTuple):
    """Every occupation of some marks, in order of mark and time."""

    observed: Observations
    marks: Groups
    day: Integers
    delivery: Integers
    # As stated, or the least that its source may have.
    sigmas: Floats

    @classmethod
    def of(cls, observed: Observations, loads: Loads) -> "Occupations":
        order = observed.order_by(observed.mark, observed.middle, observed.delivery)
        observed = observed.take(order)
        return cls(
            observed=observed,
            marks=Groups.by(observed.mark),
            day=days_of(observed.mark, observed.middle),
            delivery=observed.delivery.astype(np.int64),
            sigmas=np.fmax(observed.sigmas, loads.least_sigmas.take(observed.load, axis=-1)),
        )


class Combined(NamedTuple):
    # For each mark. `check_offset` is how far from it the farthest source that checks it has it.
    estimates: Estimates
    flags: Integers
    check_offset: Floats
    # For each occupation. `is_aside` is true for a likely blunder, also among a source's checks.
    role: Integers
    is_aside: Mask
    is_unheeded: Mask
    is_suspect: Mask
    residuals: Floats


class Panels(NamedTuple):
    """A panel is the occupations that are judged together: a mark's own, or one source's checks."""

    evidence: Evidence
    # For each member: the occupation that it is, as an index and in full, and whether it is own.
    indexes: Integers
    members: Observations
    is_own: Mask
    # Each panel's mark, and each mark's own panel.
    mark: Integers
    own_of_mark: Integers

    def for_every_occupation(self, holds: Mask, every: Occupations) -> Mask:
        whole = np.zeros(len(every.day), bool)
        whole[self.indexes] = holds
        return whole


def combine(every: Occupations, role: Integers, corners: Geographic, loads: Loads) -> Combined:
    """The marks of the occupations whose `role` is USED so far. Each mark must have one."""
    observed, marks, role = every.observed, every.marks, role.copy()
    source, rank = loads.source[observed.load], loads.rank[observed.load]
    is_live, is_revised = role == USED, np.zeros(len(role), bool)
    sigmas = every.sigmas.compress(is_live, axis=-1)
    role[is_live], is_revised[is_live] = sent_twice(
        observed.take(is_live), sigmas, source[is_live], every.delivery[is_live]
    )
    is_preferred = rank == marks.spread(marks.min(np.where(is_live, rank, rank.max())))
    panels = _panels_of(every, role, np.where(is_preferred, 0, source + 1))
    groups = panels.evidence.marks

    estimates, parts, gaps = _judge(panels, corners)
    objects = objections(panels.evidence, estimates, parts, panels.own_of_mark[panels.mark])
    role[panels.indexes] = np.where(panels.is_own, parts.role, CHECK)
    is_unheeded = panels.for_every_occupation(parts.is_unheeded & panels.is_own, every)
    flags = marks.reduce(np.bitwise_or, np.where(is_own(role), observed.flags, 0))
    flags[panels.members.mark[gaps.is_gap]] |= BITS["datum_gap"]
    flags[marks.any(is_unheeded)] |= BITS["latest_disagrees"]
    flags[marks.any(is_revised & is_preferred)] |= BITS["revised"]
    flags[panels.mark[objects]] |= BITS["check_disagrees"]

    own = estimates.take(panels.own_of_mark)
    offsets = np.nan_to_num(estimates.position - own.position[:, panels.mark])
    farthest = Groups.by(panels.mark).greatest(np.hypot(across(offsets), up(offsets)))
    return Combined(
        estimates=own,
        flags=flags,
        check_offset=offsets[:, farthest],
        role=role,
        is_aside=panels.for_every_occupation(_are_likely_blunders(groups, estimates, parts), every),
        is_unheeded=is_unheeded,
        is_suspect=panels.for_every_occupation(gaps.is_suspect, every),
        residuals=_residuals(observed, own, role),
    )


def _panels_of(every: Occupations, role: Integers, checker: Integers) -> Panels:
    """`checker` is 0 for a mark's own occupations. Any that is a copy gets that `role` here."""
    observed = every.observed
    panel = observed.mark * (checker.max() + 1) + checker
    index = np.flatnonzero(role == USED)
    index = index[np.argsort(panel[index], kind="stable")]
    role[index[is_a_copy(observed.take(index), panel[index])]] = REPEAT
    index = index[role[index] == USED]
    groups, members = Groups.by(panel[index]), observed.take(index)
    evidence = Evidence(
        marks=groups,
        day=every.day[index],
        time=members.middle,
        end=members.last,
        delivery=every.delivery[index],
        position=members.position,
        sigmas=every.sigmas.take(index, axis=-1),
        is_piece=members.is_piece,
    )
    are_own = checker[index] == 0
    own_of_mark = np.flatnonzero(are_own[groups.starts])
    return Panels(evidence, index, members, are_own, members.mark[groups.starts], own_of_mark)


def _judge(panels: Panels, corners: Geographic) -> tuple[Estimates, Parts, Gaps]:
    """Estimates each panel, and again as standing still where a wrong datum passed for a move."""
    evidence, groups, are_own = panels.evidence, panels.evidence.marks, panels.is_own
    estimates, parts = _estimate_in_batches(evidence)
    objects = objections(evidence, estimates, parts, panels.own_of_mark[panels.mark])
    role, is_moving = np.where(are_own, parts.role, CHECK), estimates.status == MOVING
    gaps = find_gaps(
        panels.members,
        corners,
        residuals=_residuals(panels.members, estimates.take(panels.own_of_mark), role),
        is_used=role == USED,
        is_off=np.where(are_own, role != USED, groups.spread(objects)),
        is_sliding=are_own & groups.spread(is_moving) & (role != SET_ASIDE),
    )
    # A gap that the model merely set aside has not misled it.
    is_outvoted = (role == SET_ASIDE) & groups.spread(estimates.status != DISAGREES)
    if (is_misled := groups.any(gaps.is_gap & are_own & ~is_outvoted)).any():
        _estimate_again_as_still(evidence, is_misled, estimates, parts)
    estimates.status[groups.any(gaps.is_gap & are_own) & (estimates.status == AGREES)] = OUTLIER
    return estimates, parts, gaps


def _are_likely_blunders(panels: Groups, estimates: Estimates, parts: Parts) -> Mask:
    """Those set aside by a majority. Before a move, one may instead be where the mark then was."""
    has_moved = np.isin(estimates.status, (STEPPED, MOVING))
    is_before_a_move = panels.spread(has_moved) & (panels.count_before(parts.role == USED) == 0)
    has_majority = panels.spread(estimates.status != DISAGREES)
    return np.asarray((parts.role == SET_ASIDE) & has_majority & ~is_before_a_move)


def _estimate_in_batches(evidence: Evidence) -> tuple[Estimates, Parts]:
    panels = evidence.marks
    batch_of = panels.spread(panels.starts // _JUDGED_TOGETHER)
    batches = (evidence.only(batch_of == batch) for batch in np.unique(batch_of[panels.starts]))
    estimates, parts = zip(
        *(estimate(batch, may_move=np.ones(len(batch.marks), bool)) for batch in batches),
        strict=True,
    )
    return (
        Estimates._make(np.concatenate(field, axis=-1) for field in zip(*estimates, strict=True)),
        Parts._make(np.concatenate(field) for field in zip(*parts, strict=True)),
    )


def _estimate_again_as_still(
    evidence: Evidence, chosen: Mask, estimates: Estimates, parts: Parts
) -> None:
    """Replaces the results of the `chosen` panels with those of a mean."""
    members = evidence.marks.spread(chosen)
    still, their_parts = estimate(evidence.only(members), may_move=np.zeros(chosen.sum(), bool))
    for whole, new in zip(estimates, still, strict=True):
        whole[..., chosen] = new
    parts.role[members], parts.is_unheeded[members] = their_parts


def _residuals(observed: Observations, estimates: Estimates, role: Integers) -> Floats:
    """Each occupation less its mark's coordinate, or less its line where that applies."""
    marks = Groups.by(observed.mark)
    years = np.nan_to_num(years_of(observed.middle) - marks.spread(estimates.epoch))
    years[np.isin(role, (BEFORE_LINE, BEFORE_MOVE))] = 0
    modelled = marks.spread(estimates.position) + marks.spread(estimates.rate) * years
    return np.asarray(observed.position - modelled)
