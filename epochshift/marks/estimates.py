"""Each mark's coordinate and its variance, from the occupations that its verdict uses.

See "The coordinate" in docs/marks.md.
"""

from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.marks.axes import AHD
from epochshift.marks.choosing import LINE, MEAN
from epochshift.marks.days import Evidence, series_of
from epochshift.marks.models import fit_trend, weighted_mean
from epochshift.marks.schema import BEFORE_LINE, BEFORE_STEP, MOVING, SET_ASIDE, STEPPED, USED
from epochshift.marks.significance import weights_of
from epochshift.marks.times import years_of
from epochshift.marks.velocities import velocities
from epochshift.marks.verdicts import Verdicts, judge


class Estimates(NamedTuple):
    """An item for each mark, which is NaN on an axis where it is not known."""

    status: Integers
    position: Floats
    # Before the allowance for systematic error.
    variance: Floats
    # In m/yr: the slope of a moving mark's line, and 0 for any other mark.
    rate: Floats
    velocity: Floats
    velocity_sigma: Floats

    def take(self, marks: Integers | Mask) -> "Estimates":
        return Estimates._make(field[..., marks] for field in self)


class Parts(NamedTuple):
    """The part that each occupation played."""

    role: Integers
    # Whether it was set aside, and is newer than every one that was used.
    is_unheeded: Mask


def estimate(evidence: Evidence, may_move: Mask) -> tuple[Estimates, Parts]:
    """Judges each mark, and gives its coordinate. A mark that may not move is given a mean."""
    # Most data has no AHD heights, and is judged a quarter sooner without that axis.
    axes = slice(None, AHD) if np.isnan(evidence.position[AHD]).all() else slice(None)
    marks, position = evidence.marks, evidence.position[axes]
    origin = np.nan_to_num(marks.min(position))  # small numbers keep the sums of squares exact
    evidence = evidence._replace(
        position=position - marks.spread(origin), sigmas=evidence.sigmas[axes]
    )

    series, observation_of = series_of(evidence)
    verdicts = judge(series, may_move)
    has_stepped, is_moving = verdicts.status == STEPPED, verdicts.status == MOVING
    is_before_step = series.marks.spread(has_stepped) & ~verdicts.is_since
    velocity, velocity_sigma = velocities(series, verdicts.is_used, is_before_step)
    cases = {
        BEFORE_LINE: verdicts.is_too_old & series.marks.spread(is_moving),
        BEFORE_STEP: verdicts.is_too_old | (verdicts.is_used & is_before_step),
        SET_ASIDE: ~verdicts.is_used,
    }
    role = np.select(list(cases.values()), list(cases), USED).astype(np.int8)
    is_unheeded = series.after_the_last(verdicts.is_used)

    position, variance, rate = _coordinates(evidence, verdicts, observation_of)
    figures = np.full((5, AHD + 1, len(marks)), np.nan)
    figures[:, axes] = position + origin, variance, rate, velocity, velocity_sigma
    return (
        Estimates(verdicts.status, *figures),
        Parts(role[observation_of], is_unheeded[observation_of]),
    )


def _coordinates(
    evidence: Evidence, verdicts: Verdicts, observation_of: Integers
) -> tuple[Floats, Floats, Floats]:
    """Each mark's position at the end of its last occupation, its variance, and its rate."""
    marks, values = evidence.marks, np.nan_to_num(evidence.position)
    is_since, is_line = verdicts.is_since[observation_of], verdicts.model == LINE
    weights = weights_of(evidence.position, evidence.sigmas) * verdicts.is_used[observation_of]
    has_moved = np.isin(verdicts.status, (STEPPED, MOVING))

    x = np.where(marks.spread(is_line), np.nan_to_num(years_of(evidence.time)), 0)
    present = fit_trend(marks, x, values, weights * is_since)
    now, variance_now = present.at(np.where(is_line, years_of(marks.max(evidence.end)), 0))
    before_step, _ = weighted_mean(marks, values, weights * ~is_since)
    level, level_variance = weighted_mean(marks, values, weights)

    position = np.where(has_moved, now, level)
    variance = np.where(has_moved, variance_now, level_variance)
    is_known = np.where(has_moved, present.level_variance, level_variance) > 0

    moved = np.where(is_since, present.at_each(marks, x)[0], marks.spread(before_step))
    residuals = values - np.where(marks.spread(has_moved), moved, marks.spread(level))
    freedom = marks.count(weights > 0) - 1 - (has_moved & (verdicts.model != MEAN))
    variance_factor = marks.sum(weights * residuals**2) / np.where(freedom > 0, freedom, np.inf)
    variance *= np.maximum(variance_factor, 1)
    # A mark that has moved may be ahead of its model. For one that has not, a step or a line that
    # won but is too small to report may still be real.
    doubt = np.where(has_moved, verdicts.lag, (now - level) * (present.level_variance > 0))
    variance += doubt**2

    rate = present.slope * (verdicts.status == MOVING)
    return np.where(is_known, position, np.nan), np.where(is_known, variance, np.nan), rate
