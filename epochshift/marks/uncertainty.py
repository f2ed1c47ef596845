"""The sigmas that an occupation is given, and the 95% figures of a mark. All are in metres.

See "The 95% figures" in docs/marks.md.
"""

import numpy as np

from epochshift.geodesy.arrays import Floats
from epochshift.geodesy.uncertainty import radius_95
from epochshift.marks.axes import EAST, NORTH, Limit, on_each_axis, up

# On each horizontal axis, and up. Repeated AUSPOS results scatter by about this; formal sigmas are
# far smaller.
LEAST_SIGMAS = Limit(across=0.006, up=0.012)
# What Geoscience Australia adds to an ordinary mark after the national adjustment (its gda2020
# scripts). It is common to a mark's occupations, so it never averages away.
TYPE_B = Limit(across=0.006, up=0.012)
TYPE_B_VARIANCE = on_each_axis(TYPE_B.across, TYPE_B.across, TYPE_B.up).reshape(-1, 1) ** 2


def least_sigmas(declared: list[float] | None) -> Limit:
    """The least sigmas of a source's occupations, given its `sigma` under [marks], if any."""
    return LEAST_SIGMAS if declared is None else Limit(*declared)


def uncertainties(variances: Floats) -> tuple[Floats, Floats]:
    """The horizontal radius at 95%, and the vertical half-width, which holds both heights."""
    total = variances + TYPE_B_VARIANCE
    return _radius(total[EAST], total[NORTH]), 1.96 * np.sqrt(up(total))


def practical_radius(east: Floats, north: Floats, declared: list[float] | None = None) -> Floats:
    """The 95% radius that one occupation with these formal sigmas would have as a mark."""
    least = least_sigmas(declared).across
    return _radius(*(np.maximum(sigma, least) ** 2 + TYPE_B.across**2 for sigma in (east, north)))


def _radius(east_variance: Floats, north_variance: Floats) -> Floats:
    return radius_95(east_variance, north_variance, np.zeros_like(east_variance))
