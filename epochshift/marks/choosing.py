"""Chooses between a mean, a step and a line, and says whether the movement is worth reporting.

See "Choosing a model" in docs/marks.md.
"""

from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.marks import models
from epochshift.marks.axes import Limit
from epochshift.marks.days import Series
from epochshift.marks.significance import reciprocal
from epochshift.marks.snooping import PENALTY, Solution, snooped, worst_about_the_mean

MEAN, STEP, LINE = range(3)
# Significance alone would have a third of Australia's stations moving.
LEAST_MOVE_M = Limit(across=0.02, up=0.04)
LEAST_RATE_M_PER_YEAR = Limit(across=0.002, up=0.003)
YEARS_FOR_A_VELOCITY = 2.5
FEWEST_TO_TRY_A_LINE = 4
# Days share their errors for weeks, so each season counts as one observation. However many days it
# has, its mean is taken to be no better than this share of one day's sigma.
SEASON_YEARS = 0.25
LEAST_SEASONAL_SHARE = 0.4
_SIGMAS_AT_99 = 2.58
# A simpler model wins a tie, which rounding must not decide.
_TIE = 1e-6


class Choice(NamedTuple):
    # For each mark. `model` means nothing unless it `passes`.
    model: Integers
    passes: Mask
    has_moved: Mask
    # For each observation.
    is_used: Mask
    is_since: Mask


def choose(series: Series, may_move: Mask) -> Choice:
    """The model that costs least. For a mark that may not move, only the mean is tried."""
    marks, everything = series.marks, np.ones(len(series.time), bool)

    def tried(model: models.Model, start: Mask, where: Mask, ceiling: Floats) -> Solution:
        return snooped(model, series, start, np.where(where, ceiling, 0), may_move)

    # The step is first, since its cost soon ends the long search of a mean that cannot fit.
    no_ceiling = np.full(len(marks), np.inf)
    step = tried(models.step, everything, may_move, no_ceiling)
    mean = tried(models.mean, everything, np.ones(len(marks), bool), step.cost + 2 * _TIE)
    # A large blunder draws the step to itself, and would hide a real one.
    blunder = worst_about_the_mean(series)
    second_step = tried(
        models.step, ~blunder, may_move & marks.any(blunder), np.minimum(step.cost, mean.cost)
    )
    step = _either(second_step.cost < step.cost - _TIE, second_step, step, series)
    step_is_large = LEAST_MOVE_M.is_exceeded_by(step.slope)

    has_days_for_a_line = series.votes_among(series.is_dated) >= FEWEST_TO_TRY_A_LINE
    rival_cost = np.where(step_is_large, np.minimum(step.cost, mean.cost), mean.cost)
    line = tried(models.line, series.is_dated, may_move & has_days_for_a_line, rival_cost)
    years = np.where(line.is_used, series.years, np.nan)
    span = marks.max(years) - marks.min(years)
    line_is_long = LEAST_MOVE_M.is_exceeded_by(line.slope * span)
    line_is_steady = LEAST_RATE_M_PER_YEAR.is_exceeded_by(line.slope) & (
        span >= YEARS_FOR_A_VELOCITY
    )
    line_is_steep = line_is_long | line_is_steady

    step_wins = step.cost < mean.cost - _TIE
    # A step that is too small to report must not hide a line that is steep enough. But a line
    # through a clear step overstates it by half, and a still mark's wander can pass for a rate.
    line_is_news = line_is_long & (line.cost < step.cost + PENALTY)
    line_is_news |= line_is_steady & _outruns_wander(line, span, series)
    step_counts = step_wins & (step_is_large | ~line_is_news)
    # After a long gap, a line can pass through any one day, so the other days must favour it too.
    margin = np.where(marks.any(series.after_the_last(mean.is_used)), PENALTY / 2, _TIE)
    line_wins = (line.cost < mean.cost - margin) & ~(step_counts & (step.cost <= line.cost + _TIE))
    best = _either(line_wins, line, _either(step_wins, step, mean, series), series)
    return Choice(
        model=np.select([line_wins, step_wins], [LINE, STEP], MEAN),
        passes=np.isfinite(best.cost),
        has_moved=np.select([line_wins, step_wins], [line_is_steep, step_is_large], False),
        is_used=best.is_used,
        is_since=best.is_since,
    )


def _outruns_wander(line: Solution, span: Floats, series: Series) -> Mask:
    """Whether each line's rate is significant, on some axis, when each season counts once."""
    marks = series.marks
    variance_of_a_day = marks.count(series.weights > 0) * reciprocal(marks.sum(series.weights))
    seasons = np.nan_to_num(span) / SEASON_YEARS
    variance = LEAST_SEASONAL_SHARE**2 * variance_of_a_day * 12 * reciprocal(seasons * span**2)
    return np.asarray((np.abs(line.slope) > _SIGMAS_AT_99 * np.sqrt(variance)).any(axis=0))


def _either(is_first: Mask, first: Solution, second: Solution, series: Series) -> Solution:
    of_observations = series.marks.spread(is_first)
    return Solution(
        cost=np.where(is_first, first.cost, second.cost),
        slope=np.where(is_first, first.slope, second.slope),
        is_used=np.where(of_observations, first.is_used, second.is_used),
        is_since=np.where(of_observations, first.is_since, second.is_since),
    )
