"""Combines the occupations of many marks: each source in its rank, then the checks between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.geodesy.positions import Geographic
from epochshift.marks.axes import on_each_axis
from epochshift.marks.checks import objections
from epochshift.marks.datum_gaps import find_gaps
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

    @classmethod
    def of(cls, origins: Sequence[Origin], settings: MarkSettings) -> "Loads":
        sources, prefer = [origin.source for origin in origins], settings.prefer
        least = [least_sigmas(settings.sigma.get(name)) for name in sources]
        across, up = np.reshape(least, (-1, 2)).T
        ranks = [prefer.index(name) if name in prefer else len(prefer) for name in sources]
        return cls(
            source=np.unique(sources, return_inverse=True)[1],
            rank=np.array(ranks),
            least_sigmas=on_each_axis(across, across, up),
            has_declared_sigma=np.array([name in settings.sigma for name in sources]),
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
    # For each mark.
    estimates: Estimates
    flags: Integers
    # For each occupation. `is_aside` is true for a likely blunder, also among a source's checks.
    role: Integers
    is_aside: Mask
    is_unheeded: Mask
    is_suspect: Mask
    residuals: Floats


def combine(every: Occupations, role: Integers, corners: Geographic, loads: Loads) -> Combined:
    """The marks of the occupations whose `role` is USED so far. Each mark must have one."""
    observed, marks, role = every.observed, every.marks, role.copy()
    source, rank = loads.source[observed.load], loads.rank[observed.load]
    counts, is_revised = role == USED, np.zeros(len(role), bool)
    sigmas = every.sigmas.compress(counts, axis=-1)
    role[counts], is_revised[counts] = sent_twice(
        observed.take(counts), sigmas, source[counts], every.delivery[counts]
    )

    # A panel is the occupations that are judged together: a mark's own, or one checking source's.
    is_own = rank == marks.spread(marks.min(np.where(counts, rank, rank.max())))
    panel = observed.mark * (source.max() + 2) + np.where(is_own, 0, source + 1)
    judged = np.flatnonzero(role == USED)
    judged = judged[np.argsort(panel[judged], kind="stable")]
    role[judged[is_a_copy(observed.take(judged), panel[judged])]] = REPEAT
    judged = judged[role[judged] == USED]
    panels, members = Groups.by(panel[judged]), observed.take(judged)
    evidence = Evidence(
        marks=panels,
        day=every.day[judged],
        time=members.middle,
        end=members.last,
        delivery=every.delivery[judged],
        position=members.position,
        sigmas=every.sigmas.take(judged, axis=-1),
    )
    own_panel = np.flatnonzero(is_own[judged[panels.starts]])
    mark_of_panel, is_own_member = members.mark[panels.starts], is_own[judged]

    estimates, parts = _estimate_in_batches(evidence)
    objects = objections(evidence, estimates, parts, own_panel[mark_of_panel])
    role[judged] = np.where(is_own_member, parts.role, CHECK)
    is_sliding = is_own_member & panels.spread(estimates.status == MOVING)
    gaps = find_gaps(
        members,
        corners,
        residuals=_residuals(members, estimates.take(own_panel), role[judged]),
        is_used=is_own_member & (parts.role == USED),
        is_off=np.where(is_own_member, parts.role != USED, panels.spread(objects)),
        is_sliding=is_sliding & (parts.role != SET_ASIDE),
    )
    # A mistake is no movement. But a gap that the model merely set aside leaves the model alone.
    is_outvoted = (parts.role == SET_ASIDE) & panels.spread(estimates.status != DISAGREES)
    if (is_misled := panels.any(gaps.is_gap & is_own_member & ~is_outvoted)).any():
        _estimate_again_as_still(evidence, is_misled, estimates, parts)
        objects = objections(evidence, estimates, parts, own_panel[mark_of_panel])
    has_own_gap = panels.any(gaps.is_gap & is_own_member)
    estimates.status[has_own_gap & (estimates.status == AGREES)] = OUTLIER

    def for_every_occupation(holds: Mask) -> Mask:
        whole = np.zeros(len(role), bool)
        whole[judged] = holds
        return whole

    role[judged] = np.where(is_own_member, parts.role, CHECK)  # a gap may have changed them
    is_unheeded = for_every_occupation(parts.is_unheeded & is_own_member)
    flags = marks.reduce(np.bitwise_or, np.where(role < CHECK, observed.flags, 0))
    flags[members.mark[gaps.is_gap]] |= BITS["datum_gap"]
    flags[marks.any(is_unheeded)] |= BITS["latest_disagrees"]
    flags[marks.any(is_revised & is_own)] |= BITS["revised"]
    flags[mark_of_panel[objects]] |= BITS["check_disagrees"]
    is_aside = for_every_occupation(_are_likely_blunders(panels, estimates, parts))
    estimates = estimates.take(own_panel)
    return Combined(
        estimates=estimates,
        flags=flags,
        role=role,
        is_aside=is_aside,
        is_unheeded=is_unheeded,
        is_suspect=for_every_occupation(gaps.is_suspect),
        residuals=_residuals(observed, estimates, role),
    )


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
    end = marks.max(np.where(role < CHECK, years_of(observed.last), np.nan))
    years = np.nan_to_num(years_of(observed.middle) - marks.spread(end))
    years[np.isin(role, (BEFORE_LINE, BEFORE_MOVE))] = 0
    modelled = marks.spread(estimates.position) + marks.spread(estimates.rate) * years
    return np.asarray(observed.position - modelled)
