"""MIDAS: a station's velocity as the trimmed median of its slopes over one year.

Blewitt, Kreemer, Hammond and Gazeaux (2016), MIDAS robust trend estimator for accurate GPS station
velocities without step detection, JGR Solid Earth 121, 2054-2068.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers
from epochshift.marks.significance import SIGMAS_PER_DEVIATION

_TOLERANCE_YEARS = 0.001
_FEWEST_PAIRS = 10


class Trend(NamedTuple):
    # NaN if there are too few pairs.
    velocity: float
    sigma: float
    pairs: int


def midas(years: Floats, values: Floats, steps: Sequence[float] = ()) -> Trend:
    """The trend of one axis. `years` are in order, and of 365.25 days. No pair crosses a step."""
    forward = _pairs(years, np.sort(steps))
    backward = len(years) - 1 - _pairs(-years[::-1], np.sort(np.negative(steps)))
    first, second = np.concatenate([forward, backward]).T
    if len(first) < _FEWEST_PAIRS:
        return Trend(np.nan, np.nan, len(first))
    slopes = (values[second] - values[first]) / (years[second] - years[first])
    median, sigma = _median_and_sigma(slopes)
    kept = slopes[np.abs(slopes - median) < 2 * sigma] if sigma else slopes
    median, sigma = _median_and_sigma(kept)
    # A median's error is 1.2533 times a mean's, each day is used about four times, and the paper
    # triples the result to allow for noise that is not white.
    return Trend(median, float(3 * 1.2533 * sigma / np.sqrt(len(kept) / 4)), len(first))


def _pairs(years: Floats, steps: Floats) -> Integers:
    """Pairs each time with the one a year later. Those with none take later ones in turn."""
    later = np.searchsorted(years, years + 1 - _TOLERANCE_YEARS).tolist()
    ends = np.searchsorted(years, np.append(steps, np.inf)[np.searchsorted(steps, years, "right")])
    times, pairs, spare = years.tolist(), [], 0
    for first, (second, end) in enumerate(zip(later, ends.tolist(), strict=True)):
        if second < end and times[second] - times[first] >= 1 + _TOLERANCE_YEARS:
            second = spare if second <= spare < end else second
            spare = second + 1
        if second < end:
            pairs.append((first, second))
    return np.array(pairs, np.int64).reshape(-1, 2)


def _median_and_sigma(slopes: Floats) -> tuple[float, float]:
    median = float(np.median(slopes))
    return median, SIGMAS_PER_DEVIATION * float(np.median(np.abs(slopes - median)))
