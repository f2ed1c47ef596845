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
from epochshift.marks.schema import (
    AGREES,
    BEFORE_LINE,
    BEFORE_STEP,
    DISAGREES,
    MOVING,
    OUTLIER,
    SET_ASIDE,
    STEPPED,
    USED,
)
from epochshift.marks.significance import weights_of
from epochshift.marks.times import UNDATED, years_of
from epochshift.marks.velocities import velocities
from epochshift.marks.verdicts import Verdicts, judge


class Estimates(NamedTuple):
    """An item for each mark, which is NaN on an axis where it is not known."""

    status: Integers
    # The year, as `years_of` counts them, at which a moving mark's position holds.
    epoch: Floats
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
    is_unheeded = series.after_the_last(verdicts.is_used)[observation_of]
    is_unheeded |= _may_be_the_latest(evidence, verdicts.is_used[observation_of])
    is_unheeded &= marks.spread(verdicts.status != DISAGREES)
    verdicts.status[(verdicts.status == AGREES) & marks.any(is_unheeded)] = OUTLIER

    epoch = _end_of_the_line(evidence, verdicts.is_used[observation_of])
    position, variance, rate = _coordinates(evidence, verdicts, observation_of, epoch)
    figures = np.full((5, AHD + 1, len(marks)), np.nan)
    figures[:, axes] = position + origin, variance, rate, velocity, velocity_sigma
    return (
        Estimates(verdicts.status, epoch, *figures),
        Parts(role[observation_of], is_unheeded),
    )


def _may_be_the_latest(evidence: Evidence, is_used: Mask) -> Mask:
    """Occupations of one time have no order. If half of the newest are set aside, those count."""
    marks, time = evidence.marks, evidence.time
    is_newest = time == marks.spread(time[marks.lasts])
    has_an_earlier_day = marks.any(
        (evidence.day != marks.spread(evidence.day[marks.lasts])) & (time != UNDATED)
    )
    is_outvoted = marks.count(is_newest & ~is_used) >= marks.count(is_newest & is_used)
    return np.asarray(is_newest & ~is_used & marks.spread(has_an_earlier_day & is_outvoted))


def _end_of_the_line(evidence: Evidence, is_used: Mask) -> Floats:
    """The year at which a line is given: its last occupation, even one that was set aside.

    But it is carried no farther past the last that was used than their usual interval.
    """
    marks, ends = evidence.marks, years_of(evidence.end)
    used = np.where(is_used, ends, np.nan)
    interval = (marks.max(used) - marks.min(used)) / np.maximum(marks.count(is_used) - 1, 1)
    return np.asarray(np.minimum(marks.max(ends), marks.max(used) + interval))


def _coordinates(
    evidence: Evidence, verdicts: Verdicts, observation_of: Integers, epoch: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each mark's position, its variance by steps 1 to 3 of "The 95% figures", and its rate."""
    marks, values = evidence.marks, np.nan_to_num(evidence.position)
    is_since, is_line = verdicts.is_since[observation_of], verdicts.model == LINE
    weights = weights_of(evidence.position, evidence.sigmas) * verdicts.is_used[observation_of]
    has_moved = np.isin(verdicts.status, (STEPPED, MOVING))

    # Where the model has the mark now, and the plain mean of every occupation that it uses.
    x = np.where(marks.spread(is_line), np.nan_to_num(years_of(evidence.time)), 0)
    present = fit_trend(marks, x, values, weights * is_since)
    now, variance_now = present.at(np.where(is_line, epoch, 0))
    before_step, _ = weighted_mean(marks, values, weights * ~is_since)
    level, level_variance = weighted_mean(marks, values, weights)

    # Step 1.
    position = np.where(has_moved, now, level)
    variance = np.where(has_moved, variance_now, level_variance)
    is_known = np.where(has_moved, present.level_variance, level_variance) > 0

    # Step 2.
    moved = np.where(is_since, present.at_each(marks, x)[0], marks.spread(before_step))
    residuals = values - np.where(marks.spread(has_moved), moved, marks.spread(level))
    freedom = marks.count(weights > 0) - 1 - (has_moved & (verdicts.model != MEAN))
    variance_factor = marks.sum(weights * residuals**2) / np.where(freedom > 0, freedom, np.inf)
    variance *= np.maximum(variance_factor, 1)

    # Step 3. A mark that has moved may be ahead of its model. For one that has not, a step or line
    # that won but is too small to report may still be real.
    doubt = np.where(has_moved, verdicts.lag, (now - level) * (present.level_variance > 0))
    variance += doubt**2

    rate = present.slope * (verdicts.status == MOVING)
    return np.where(is_known, position, np.nan), np.where(is_known, variance, np.nan), rate
