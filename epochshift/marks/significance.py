"""The one test that marks use: could this residual be chance, given the sigmas?

It is Baarda's (A testing procedure for use in geodetic networks, 1968), on all axes together.
See "The test" in docs/marks.md.
"""

import numpy as np
from scipy.special import chdtri

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.marks.axes import EAST, HEIGHTS, NORTH
from epochshift.marks.groups import Groups

# The chance that a good mark fails. Its occupations share it: of five, each is tested at 0.02%.
SIGNIFICANCE = 0.001
SIGMAS_PER_DEVIATION = 1.4826  # of a normal distribution's median absolute deviation
_LEAST_REDUNDANCY = 1e-6


def chi_square(terms: Floats) -> Floats:
    """The sum of each axis's term. Of two heights only the worse counts, as they share errors."""
    return np.asarray(terms[EAST] + terms[NORTH] + terms[HEIGHTS].max(axis=0))


def critical_value(axes: int, tests: int | Integers) -> Floats:
    """The greatest chi-square that passes, when it is one of several tests of a mark."""
    counts, which = np.unique(tests, return_inverse=True)
    return np.asarray(chdtri(axes, SIGNIFICANCE / counts)[which])


def strains(
    groups: Groups, residuals: Floats, weights: Floats, fit_variances: Floats, tests: Integers
) -> Floats:
    """Each member's chi-square as a share of the critical value, so that over 1 fails.

    A weight is 1 / sigma squared, or 0 for a value that is absent. A residual varies less than its
    value does, by the variance of the fit.
    """
    redundancy = np.maximum(1 - weights * fit_variances, _LEAST_REDUNDANCY)
    with_height, without = (groups.spread(critical_value(axes, tests)) for axes in (3, 2))
    critical = np.where(weights[HEIGHTS].any(axis=0), with_height, without)
    return np.asarray(chi_square(weights * residuals**2 / redundancy) / critical)


def are_significant(offsets: Floats, variances: Floats, tests: int = 1) -> Mask:
    """Whether each offset is too large to be chance."""
    terms = offsets**2 / variances
    has_height = ~np.isnan(terms[HEIGHTS]).all(axis=0)
    critical = np.where(has_height, critical_value(3, tests), critical_value(2, tests))
    return np.asarray(chi_square(np.nan_to_num(terms)) > critical)


def differ(first: Floats, second: Floats, variances: Floats) -> Mask:
    """Whether two positions fail as a mark's only occupations would. `variances` is their sum."""
    return are_significant(first - second, variances, tests=2)


def are_strays(groups: Groups, position: Floats, sigmas: Floats) -> Mask:
    """Whether each member fails the test against the median of its group."""
    weights = weights_of(position, sigmas)
    residuals = np.nan_to_num(position - groups.spread(groups.median(position)))
    variances = groups.spread(reciprocal(groups.sum(weights)))
    return strains(groups, residuals, weights, variances, groups.sizes) > 1


def scatter_about(groups: Groups, residuals: Floats) -> Floats:
    """Each group's sigma by its median residual, which a few wild values do not disturb."""
    return SIGMAS_PER_DEVIATION * groups.median(np.abs(residuals))


def weights_of(position: Floats, sigmas: Floats) -> Floats:
    return np.asarray(~np.isnan(position) / sigmas**2)


def reciprocal(values: np.ndarray) -> Floats:
    """One over each value, or 0 where there is nothing to divide by."""
    return np.asarray(np.divide(1.0, values, out=np.zeros(values.shape), where=values > 1e-9))
