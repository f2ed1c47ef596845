"""A mark's 95% figures, which reach as far as the newest day that was not believed.

See "The 95% figures" in docs/marks.md.
"""

import numpy as np

from epochshift.geodesy.arrays import Floats
from epochshift.marks.axes import ELLIPSOIDAL, HEIGHTS, NORTH, across, up
from epochshift.marks.combining import Combined, Loads, Occupations
from epochshift.marks.schema import DISAGREES, SET_ASIDE, SINGLE, USED, WEAK, is_own
from epochshift.marks.uncertainty import uncertainties


def figures_95(
    every: Occupations, combined: Combined, offsets: Floats, loads: Loads
) -> tuple[Floats, Floats]:
    """Each mark's radius and vertical figure. `offsets` are its occupations' from the mark."""
    marks, status, own = every.marks, combined.estimates.status, is_own(combined.role)
    radius, vertical = uncertainties(combined.estimates.variance)

    is_of_newest_day = every.day == marks.spread(marks.max(every.day * own))
    must_be_reached = combined.is_unheeded & is_of_newest_day
    must_be_reached |= own & marks.spread(status == DISAGREES)
    radius += marks.max(np.where(must_be_reached, across(offsets), 0))
    # The newest level may be older than the newest day, and two levels may have no majority.
    has_height, is_aside = ~np.isnan(offsets[HEIGHTS]), combined.role == SET_ASIDE
    is_used = combined.role == USED
    is_split = marks.count(has_height & is_aside) >= marks.count(has_height & is_used)
    is_in_doubt = combined.is_aside & own & (has_height & marks.spread(is_split)).any(axis=0)
    is_reached_in_height = must_be_reached | combined.is_unheeded | is_in_doubt
    vertical += marks.max(np.where(is_reached_in_height, np.nan_to_num(up(offsets)), 0))

    # The default sigmas are for good GNSS results, and nothing shows that these are such.
    is_unproven = (status == SINGLE) | ((combined.flags & WEAK > 0) & ~marks.any(must_be_reached))
    has_sigma = ~np.isnan(every.observed.sigmas) | loads.has_declared_sigma[every.observed.load]
    radius[is_unproven & ~marks.any(own & has_sigma[NORTH])] = np.nan
    vertical[is_unproven & ~marks.any(own & has_sigma[ELLIPSOIDAL])] = np.nan
    return radius, vertical
