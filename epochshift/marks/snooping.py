"""Data snooping: fit a model, set aside the observation that fails worst, and fit it again.

See "Setting a day aside" in docs/marks.md.
"""

from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Mask
from epochshift.marks import models
from epochshift.marks.days import Series
from epochshift.marks.groups import Groups
from epochshift.marks.significance import chi_square, strains

# In chi-square: the cost of each observation that is set aside, and of a step or a line.
PENALTY = 16.0
# Where this many fail, those that fail at least half as badly as the worst go with it. So a long
# series needs few rounds.
_MANY_FAILURES = 20


class Solution(NamedTuple):
    """What one model makes of each mark."""

    # The chi-square with its penalties, or infinity if the model does not pass.
    cost: Floats
    slope: Floats
    # For each observation.
    is_used: Mask
    is_since: Mask


def snooped(
    model: models.Model, series: Series, is_used: Mask, ceiling: Floats, may_move: Mask
) -> Solution:
    """Fits a model, starting with the observations `is_used`, until all that are used pass.

    A model must keep a majority of the votes. It may set the newest day aside, but not the two
    newest, unless the mark may not move. It is given up once it must cost more than `ceiling`.
    """
    solution = Solution(
        cost=np.full(len(series.marks), np.inf),
        slope=np.zeros((len(series.values), len(series.marks))),
        is_used=is_used.copy(),
        is_since=np.ones(len(is_used), bool),
    )
    majority = series.votes_among(np.ones(len(is_used), bool)) // 2 + 1
    # `series` shrinks to the marks that are still open, and these say where they are in the whole.
    open_marks, open_observations = np.arange(len(series.marks)), np.arange(len(is_used))
    while True:
        is_used = solution.is_used[open_observations]
        penalties = PENALTY * (series.marks.count(~is_used) + (model is not models.mean))
        goes_on = (
            (penalties < ceiling[open_marks])
            & (series.votes_among(is_used) >= majority[open_marks])
            & ((series.newest_days_aside(is_used) < 2) | ~may_move[open_marks])
            & np.isinf(solution.cost[open_marks])
        )
        if not goes_on.any():
            return solution
        is_kept = series.marks.spread(goes_on)
        open_marks, open_observations = open_marks[goes_on], open_observations[is_kept]
        series, is_used, marks = series.only(is_kept), is_used[is_kept], series.marks.only(is_kept)

        fit = model(series, is_used)
        residuals, weights = series.values - fit.values, series.weights * is_used
        strain = strains(marks, residuals, weights, fit.variances, marks.sizes)
        passes = fit.is_possible & ~marks.any(strain > 1)
        cost = marks.sum(chi_square(weights * residuals**2)) + penalties[goes_on]
        solution.cost[open_marks[passes]] = cost[passes]
        solution.slope[:, open_marks] = fit.slope
        solution.is_since[open_observations] = fit.is_since
        solution.is_used[open_observations[_worst_failures(marks, strain)]] = False
        solution.is_used[open_observations[marks.spread(~fit.is_possible)]] = False


def worst_about_the_mean(series: Series) -> Mask:
    """Whether each observation is the one that fails worst against the mean of all its mark's."""
    marks = series.marks
    fit = models.mean(series, np.ones(len(series.time), bool))
    strain = strains(marks, series.values - fit.values, series.weights, fit.variances, marks.sizes)
    return _is_worst(marks, strain) & (strain > 1)


def _worst_failures(marks: Groups, strain: Floats) -> Mask:
    """The observations to set aside in this round."""
    if not (fails := strain > 1).any():
        return fails
    is_among_the_worst = marks.spread(marks.count(fails) >= _MANY_FAILURES)
    is_among_the_worst &= strain >= marks.spread(marks.max(strain) / 2)
    return np.asarray(fails & (_is_worst(marks, strain) | is_among_the_worst))


def _is_worst(marks: Groups, strain: Floats) -> Mask:
    is_worst = np.zeros(len(strain), bool)
    is_worst[marks.greatest(strain)] = True
    return is_worst
