"""A mark's velocity in the static datum, with a sigma that allows for slow wander.

See "Velocity" in docs/marks.md.
"""

import numpy as np

from epochshift.geodesy.arrays import Floats, Mask
from epochshift.marks.choosing import LEAST_SEASONAL_SHARE, SEASON_YEARS, YEARS_FOR_A_VELOCITY
from epochshift.marks.days import Series
from epochshift.marks.groups import Groups
from epochshift.marks.midas import midas
from epochshift.marks.models import weighted_mean
from epochshift.marks.significance import reciprocal

FEWEST_FOR_MIDAS = 1000


def velocities(series: Series, is_used: Mask, is_before_step: Mask) -> tuple[Floats, Floats]:
    """Each mark's velocity and its sigma in m/yr, or NaN on an axis that spans too few years.

    The two sides of a step share the rate, but each has its own level.
    """
    marks, weights = series.marks, series.weights * (is_used & series.is_dated)
    years, offsets, span = np.zeros_like(weights), np.zeros_like(weights), np.zeros(1)
    for side in (~is_before_step, is_before_step):
        if side.any():
            own = weights * side
            years += side * _less_the_mean(marks, series.years, own)
            offsets += side * _less_the_mean(marks, series.values, own)
            known = np.where(own > 0, series.years, np.nan)
            span = span + np.nan_to_num(marks.max(known) - marks.min(known))

    unit_variance = reciprocal(marks.sum(weights * years**2))
    rate = marks.sum(weights * years * offsets) * unit_variance
    residuals = offsets - marks.spread(rate) * years
    by_days = unit_variance * np.maximum(_variance_factor(marks, residuals, weights), 1)
    sigma = np.sqrt(np.maximum(by_days, _variance_by_seasons(series, years, residuals, weights)))

    is_known = span >= YEARS_FOR_A_VELOCITY
    for axis, mark in np.argwhere(is_known & (marks.count(weights > 0) >= FEWEST_FOR_MIDAS)):
        days = marks.members(mark)
        counts, is_before = weights[axis, days] > 0, is_before_step[days]
        steps = series.years[days][~is_before][:1] if is_before.any() else ()
        trend = midas(series.years[days][counts], series.values[axis, days][counts], list(steps))
        if not np.isnan(trend.velocity):
            rate[axis, mark], sigma[axis, mark] = trend.velocity, trend.sigma
    return np.where(is_known, rate, np.nan), np.where(is_known, sigma, np.nan)


def _variance_by_seasons(
    series: Series, years: Floats, residuals: Floats, weights: Floats
) -> Floats:
    """The variance that the rate would have as a line through the seasons' means."""
    marks = series.marks
    age = marks.spread(series.years[marks.lasts]) - series.years
    seasons = Groups.by(marks.of, age // SEASON_YEARS)
    of_each_mark = Groups.by(marks.of[seasons.starts])
    mean_years, _ = weighted_mean(seasons, years, weights)
    mean_residuals, _ = weighted_mean(seasons, residuals, weights)
    weights = seasons.sum(weights) * reciprocal(seasons.count(weights > 0))  # of one day

    factor = _variance_factor(of_each_mark, mean_residuals, weights)
    unit_variance = reciprocal(of_each_mark.sum(weights * mean_years**2))
    return np.asarray(unit_variance * np.maximum(factor, LEAST_SEASONAL_SHARE**2))


def _variance_factor(marks: Groups, residuals: Floats, weights: Floats) -> Floats:
    """How much more a line's residuals vary than their weights say."""
    freedom = marks.count(weights > 0) - 2
    return np.asarray(marks.sum(weights * residuals**2) * reciprocal(freedom))


def _less_the_mean(marks: Groups, values: Floats, weights: Floats) -> Floats:
    return np.asarray(values - marks.spread(weighted_mean(marks, values, weights)[0]))
