"""Cuts a long run of rows where they shift and stay shifted, so that movement is not scatter.

See "Occupations" in docs/marks.md.
"""

from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.marks.groups import Groups
from epochshift.marks.significance import chi_square, differ, scatter_about
from epochshift.marks.times import MINUTE

# Each end of a run is a tenth of its rows, but no more than ten minutes and no fewer than five
# rows. So a wild row is no shift, and nor are the last seconds, when the pole may be picked up.
FEWEST_AT_AN_END = 5
FEWEST_TO_CUT = 2 * FEWEST_AT_AN_END
_SHARE_AT_AN_END = 0.1
_LONGEST_END = 10 * MINUTE
# A receiver wanders, too. That is measured within this many stretches of a run, in each of which
# the mark has moved little. Over the whole run it is about three times as much.
_STRETCHES = 8
_WANDER_OF_THE_WHOLE = 3


class Cuts(NamedTuple):
    # For each row: whether a piece of a run starts there, and the noise of a run that was cut.
    is_start: Mask
    noise: Floats


def cut_at_shifts(runs: Groups, time: Integers, position: Floats, sigmas: Floats) -> Cuts:
    """Cuts each run in two if it has shifted, and then each piece, until every piece is still."""
    cuts = Cuts(runs.rank == 0, np.full_like(position, np.nan))
    steps = np.where(runs.rank > 0, position - np.roll(position, 1, axis=-1), np.nan)
    drift = runs.spread(runs.median(steps))
    # By the steps from row to row, which neither a jump nor a steady slide disturbs.
    noise = scatter_about(runs, steps - drift) / np.sqrt(2)
    wander = _wander_variance(runs, position - np.nan_to_num(drift) * runs.rank, noise)
    # The first cut needs strong evidence: as much as would set an occupation aside, and more than
    # the receiver's wander. A run that has shown that is then cut at any drift beyond its noise.
    at_each_end = (runs.only(rows).median(sigmas[:, rows]) for rows in _ends(runs, time))
    least = np.fmax(*at_each_end) ** 2  # a solution that is converging says so by its sigmas
    variance = least + np.fmax(least, noise**2 + wander)
    has_shifted, first_after = _shifts(runs, time, position, variance)
    cuts.is_start[first_after[has_shifted]] = True
    rows = np.flatnonzero(runs.spread(has_shifted))
    cuts.noise[:, rows] = runs.spread(noise)[:, rows]

    while True:
        pieces = Groups.starting_at(cuts.is_start[rows])
        if not (is_long := pieces.spread(pieces.sizes >= FEWEST_TO_CUT)).any():
            return cuts
        rows, pieces = rows[is_long], pieces.only(is_long)
        # The variance of the difference of two medians, each of the fewest rows.
        variance = pieces.median(np.fmax(sigmas[:, rows], cuts.noise[:, rows])) ** 2
        variance *= np.pi / FEWEST_AT_AN_END
        has_shifted, first_after = _shifts(pieces, time[rows], position[:, rows], variance)
        cuts.is_start[rows[first_after[has_shifted]]] = True
        rows = rows[pieces.spread(has_shifted)]


def _wander_variance(runs: Groups, position: Floats, noise: Floats) -> Floats:
    length = np.maximum(runs.sizes // _STRETCHES, FEWEST_AT_AN_END)
    stretches = Groups.by(runs.of, runs.rank // runs.spread(length))
    within = scatter_about(runs, position - stretches.spread(stretches.median(position)))
    # In a shorter run, nothing tells wander from a slide, and a slide must not be excused.
    is_long = runs.sizes >= _STRETCHES * FEWEST_AT_AN_END
    return np.asarray(is_long * _WANDER_OF_THE_WHOLE**2 * np.maximum(within**2 - noise**2, 0))


def _ends(pieces: Groups, time: Integers) -> tuple[Mask, Mask]:
    """The rows at the start of each piece, and those at its end."""
    duration = np.maximum(time[pieces.lasts] - time[pieces.starts], 1)
    share = np.minimum(_SHARE_AT_AN_END, _LONGEST_END / duration)
    count = pieces.spread(np.maximum(pieces.sizes * share, FEWEST_AT_AN_END).astype(int))
    return pieces.rank < count, pieces.rank >= pieces.spread(pieces.sizes) - count


def _shifts(
    pieces: Groups, time: Integers, position: Floats, variance: Floats
) -> tuple[Mask, Integers]:
    """Whether each piece ends away from its start or from its median, and the row to cut at."""
    start, end = (pieces.only(rows).median(position[:, rows]) for rows in _ends(pieces, time))
    middle = pieces.median(position)
    left_its_start = differ(end, start, variance)
    has_shifted = left_its_start | differ(end, middle, variance)

    # The cut is the one that leaves the fewest rows on the wrong side.
    def distance_from(level: Floats) -> Floats:
        terms = (position - pieces.spread(level)) ** 2 / pieces.spread(variance)
        return chi_square(np.nan_to_num(terms))

    is_like_the_end = distance_from(end) < distance_from(np.where(left_its_start, start, middle))
    misplaced = pieces.count_before(is_like_the_end) + pieces.count_from(~is_like_the_end)
    return has_shifted, pieces.greatest(np.where(pieces.rank > 0, -misplaced, -np.inf))
