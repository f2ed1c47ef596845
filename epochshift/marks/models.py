"""The three accounts of a mark, fitted by weighted least squares: a mean, a step and a line.

Each is `level + slope * (x - centre)`. For a line, x is the time in years. For a step, it is 0
before and 1 since, so the slope is the size of the step. A mean has no slope.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Mask
from epochshift.marks.axes import AHD, ELLIPSOIDAL
from epochshift.marks.days import Series
from epochshift.marks.groups import Groups
from epochshift.marks.significance import chi_square, reciprocal
from epochshift.marks.times import UNDATED

# One odd day may be a blunder, and two are news.
FEWEST_SINCE_A_STEP = 2
FEWEST_ON_A_LINE = 3


class Trend(NamedTuple):
    """A straight line for each axis of each mark. An axis that has no values has all zeros."""

    level: Floats
    level_variance: Floats
    centre: Floats
    slope: Floats
    slope_variance: Floats

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """The value at one x for each mark, and the variance of that value."""
        offset = x - self.centre
        variance = self.level_variance + self.slope_variance * offset**2
        return self.level + self.slope * offset, variance

    def at_each(self, marks: Groups, x: Floats) -> tuple[Floats, Floats]:
        """The same at each of the marks' observations."""
        return Trend._make(map(marks.spread, self)).at(x)


def weighted_mean(marks: Groups, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each mark's mean and its variance."""
    variance = reciprocal(marks.sum(weights))
    return marks.sum(weights * values) * variance, variance


def fit_trend(marks: Groups, x: Floats, values: Floats, weights: Floats) -> Trend:
    level, level_variance = weighted_mean(marks, values, weights)
    centre = marks.sum(weights * x) * level_variance
    offsets = x - marks.spread(centre)
    leverage = weights * offsets
    slope_variance = reciprocal(marks.sum(leverage * offsets))
    slope = marks.sum(leverage * (values - marks.spread(level))) * slope_variance
    if len(values) > AHD:
        _share_between_heights(slope, slope_variance, marks.count(weights > 0))
    return Trend(level, level_variance, centre, slope, slope_variance)


def _share_between_heights(slope: Floats, variance: Floats, counts: np.ndarray) -> None:
    """The scarcer height takes the other's slope, since a few levels would fit any of their own."""
    for scarce, common in ((AHD, ELLIPSOIDAL), (ELLIPSOIDAL, AHD)):
        borrows = (counts[scarce] > 0) & (counts[scarce] < counts[common]) & (variance[common] > 0)
        slope[scarce, borrows] = slope[common, borrows]
        variance[scarce, borrows] = variance[common, borrows]


class Fit(NamedTuple):
    # For each observation: the model's value, its variance, and False if it is before a step.
    values: Floats
    variances: Floats
    is_since: Mask
    # For each mark: the size of its step or its rate in m/yr, and whether it has days enough.
    slope: Floats
    is_possible: Mask


Model = Callable[[Series, Mask], Fit]


def mean(series: Series, is_used: Mask) -> Fit:
    """The mark has stood still."""
    marks = series.marks
    level, variance = weighted_mean(marks, series.values, series.weights * is_used)
    return Fit(
        values=marks.spread(level),
        variances=marks.spread(variance),
        is_since=np.ones(len(is_used), bool),
        slope=np.zeros_like(level),
        is_possible=np.ones(len(marks), bool),
    )


def step(series: Series, is_used: Mask) -> Fit:
    """The mark moved once, at the time that leaves the least chi-square."""
    marks, weights = series.marks, series.weights * is_used
    level, variance = weighted_mean(marks, series.values, weights)
    # What a step just before each observation would take off the chi-square of the mean.
    weight_before = marks.sum_before(weights)
    share_before = weight_before * marks.spread(variance)
    excess_before = marks.sum_before(weights * (series.values - marks.spread(level)))
    gain = chi_square(excess_before**2 * reciprocal(weight_before * (1 - share_before)))

    is_allowed = (
        (np.diff(series.time, prepend=UNDATED) > 0)
        & (marks.count_before(is_used) > 0)
        & (marks.count_from(series.one_for_each_vote(is_used)) >= FEWEST_SINCE_A_STEP)
    )
    first_since = marks.greatest(np.where(is_allowed, gain, -np.inf))
    is_since = np.arange(len(is_used)) >= marks.spread(first_since)
    x = is_since.astype(float)
    trend = fit_trend(marks, x, series.values, weights)
    return Fit(*trend.at_each(marks, x), is_since, trend.slope, marks.any(is_allowed))


def line(series: Series, is_used: Mask) -> Fit:
    """The mark moves at a steady rate. No undated observation may be used."""
    marks = series.marks
    trend = fit_trend(marks, series.years, series.values, series.weights * is_used)
    is_since = np.ones(len(is_used), bool)
    is_possible = series.votes_among(is_used) >= FEWEST_ON_A_LINE
    return Fit(*trend.at_each(marks, series.years), is_since, trend.slope, is_possible)
