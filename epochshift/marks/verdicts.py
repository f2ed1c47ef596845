"""Gives each mark its status. When its past does not fit, less of the past is used.

See "When the past does not fit" in docs/marks.md.
"""

from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.marks.axes import Limit
from epochshift.marks.choosing import LINE, MEAN, Choice, choose
from epochshift.marks.days import Series
from epochshift.marks.groups import Groups, changes
from epochshift.marks.models import FEWEST_SINCE_A_STEP, fit_trend
from epochshift.marks.schema import AGREES, DISAGREES, MOVING, OUTLIER, SINGLE, STEPPED
from epochshift.marks.significance import are_significant, reciprocal

NEWEST_FOR_THE_LAG = 5
MOST_LAG_M = Limit(across=0.01, up=0.02)
# More days than this are halved, and are tested for lag. From this many, one is dropped at a time.
FEW_DAYS = 8
DAYS_FOR_EACH_STRAY = 20


class Verdicts(NamedTuple):
    # For each mark. A still mark's `model` may be a step or a line that is too small to report.
    status: Integers
    model: Integers
    lag: Floats
    # For each observation. One that is too old was not judged, and so is not used.
    is_too_old: Mask
    is_used: Mask
    is_since: Mask


def judge(series: Series, may_move: Mask) -> Verdicts:
    marks, count = series.marks, len(series.time)
    verdicts = Verdicts(
        status=np.full(len(marks), DISAGREES, np.int8),
        model=np.full(len(marks), MEAN),
        lag=np.zeros((len(series.values), len(marks))),
        is_too_old=np.zeros(count, bool),
        is_used=np.zeros(count, bool),
        is_since=np.ones(count, bool),
    )
    # `recent` shrinks, in marks and in days, and these say where its parts are in `series`.
    recent, open_marks, open_observations = series, np.arange(len(marks)), np.arange(count)
    while len(open_marks):
        choice = choose(recent, may_move[open_marks])
        lag, lags = _lag(recent, choice)
        days_to_keep = _days_to_keep(recent)
        needs_less = (~choice.passes | lags) & may_move[open_marks] & (days_to_keep >= 2)

        is_settled = choice.passes & ~needs_less
        status = _status(recent, choice, is_shortened=recent is not series)
        verdicts.status[open_marks[is_settled]] = status[is_settled]
        verdicts.model[open_marks[is_settled]] = choice.model[is_settled]
        verdicts.lag[:, open_marks[is_settled]] = lag[:, is_settled]
        settled = recent.marks.spread(is_settled)
        verdicts.is_used[open_observations[settled]] = choice.is_used[settled]
        verdicts.is_since[open_observations[settled]] = choice.is_since[settled]

        is_last_of_vote = recent.one_for_each_vote(np.ones(len(recent.time), bool))
        is_new = recent.marks.count_from(is_last_of_vote) <= recent.marks.spread(days_to_keep)
        goes_on = recent.marks.spread(needs_less)
        verdicts.is_too_old[open_observations[goes_on & ~is_new]] = True
        open_marks, open_observations = open_marks[needs_less], open_observations[goes_on & is_new]
        recent = recent.only(goes_on & is_new)

    disagrees = verdicts.status == DISAGREES
    verdicts.is_too_old[marks.spread(disagrees)] = False
    verdicts.is_used[marks.lasts[disagrees]] = True
    return verdicts


def _days_to_keep(series: Series) -> Integers:
    """How many of each mark's newest days to judge next. Undated occupations go first."""
    votes = series.votes_among(np.ones(len(series.time), bool))
    fewer = np.where(votes > FEW_DAYS, np.maximum((votes + 1) // 2, FEW_DAYS), votes - 1)
    return np.asarray(np.minimum(fewer, series.days_among(series.is_dated)))


def _lag(series: Series, choice: Choice) -> tuple[Floats, Mask]:
    """How far each mark's model trails its newest observations, and whether that is too much.

    The test is on the median residual of the five newest that are used. The size is that, or the
    mean of the last two if it is more.
    """
    marks, counts = series.marks, choice.is_used & choice.is_since
    counts[marks.lasts[~choice.passes]] = True  # so that every mark has a median
    x = series.years * marks.spread(choice.model == LINE)
    trend = fit_trend(marks, x, series.values, series.weights * counts)

    is_newest = counts & (marks.count_from(counts) <= NEWEST_FOR_THE_LAG)
    newest, weights = marks.only(is_newest), series.weights[:, is_newest]
    residuals = series.values[:, is_newest] - trend.at_each(newest, x[is_newest])[0]
    lag = newest.median(np.where(weights > 0, residuals, np.nan))
    # A median's variance is pi/2 times that of a mean.
    known = np.maximum(newest.count(weights > 0), 1)
    variance = np.pi / 2 * newest.sum(reciprocal(weights)) / known**2

    is_long = series.votes_among(np.ones(len(counts), bool)) > FEW_DAYS
    lags = is_long & MOST_LAG_M.is_exceeded_by(lag) & are_significant(lag, variance)
    # A median of five is slow to see a mark that has just changed its pace.
    is_last = newest.rank >= newest.spread(newest.sizes) - FEWEST_SINCE_A_STEP
    of_the_last = newest.only(is_last).median(np.where(weights > 0, residuals, np.nan)[:, is_last])
    return np.nan_to_num(np.fmax(np.abs(lag), np.abs(of_the_last))), lags


def _status(series: Series, choice: Choice, *, is_shortened: bool) -> Integers:
    """The status of each mark whose model passes."""
    marks, votes = series.marks, Groups.by(series.vote)
    has_moved = choice.has_moved | is_shortened
    # A day of which only a part was set aside counts by that part.
    strays = marks.sum(~choice.is_used / votes.spread(votes.sizes))
    has_many_strays = strays * DAYS_FOR_EACH_STRAY > marks.count(changes(series.vote))
    cases = {
        SINGLE: marks.sizes == 1,
        MOVING: has_moved & (choice.model == LINE),
        STEPPED: has_moved,
        OUTLIER: has_many_strays,
    }
    return np.select(list(cases.values()), list(cases), AGREES)
