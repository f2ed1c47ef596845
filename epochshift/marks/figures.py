"""A mark's 95% figures, which reach as far as the newest day that was not believed.

See "The 95% figures" in docs/marks.md.
"""

import numpy as np

from epochshift.geodesy.arrays import Floats
from epochshift.marks.axes import ELLIPSOIDAL, NORTH, across, up
from epochshift.marks.combining import Combined, Loads, Occupations
from epochshift.marks.schema import CHECK, DISAGREES, SINGLE, WEAK
from epochshift.marks.uncertainty import uncertainties


def figures_95(
    every: Occupations, combined: Combined, offsets: Floats, loads: Loads
) -> tuple[Floats, Floats]:
    """Each mark's radius and vertical figure. `offsets` are its occupations' from the mark."""
    marks, status, is_own = every.marks, combined.estimates.status, combined.role < CHECK
    radius, vertical = uncertainties(combined.estimates.variance)

    is_of_newest_day = every.day == marks.spread(marks.max(every.day * is_own))
    must_be_reached = combined.is_unheeded & is_of_newest_day
    must_be_reached |= is_own & marks.spread(status == DISAGREES)
    radius += marks.max(np.where(must_be_reached, across(offsets), 0))
    vertical += marks.max(np.where(must_be_reached, np.nan_to_num(up(offsets)), 0))

    # The default sigmas are for good GNSS results, and nothing shows that these are such.
    is_unproven = (status == SINGLE) | ((combined.flags & WEAK > 0) & ~marks.any(must_be_reached))
    has_sigma = ~np.isnan(every.observed.sigmas) | loads.has_declared_sigma[every.observed.load]
    radius[is_unproven & ~marks.any(is_own & has_sigma[NORTH])] = np.nan
    vertical[is_unproven & ~marks.any(is_own & has_sigma[ELLIPSOIDAL])] = np.nan
    return radius, vertical
