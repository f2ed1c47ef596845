"""Whether a source that only checks a mark disagrees with the source that gives its coordinate.

See "Sources that check a mark" in docs/marks.md.
"""

import numpy as np

from epochshift.geodesy.arrays import Integers, Mask
from epochshift.marks.days import Evidence
from epochshift.marks.estimates import Estimates, Parts, estimate
from epochshift.marks.schema import BEFORE_STEP, DISAGREES, MOVING, STEPPED
from epochshift.marks.significance import differ
from epochshift.marks.uncertainty import TYPE_B_VARIANCE


def objections(evidence: Evidence, estimates: Estimates, parts: Parts, own: Integers) -> Mask:
    """Whether each panel objects to `own`, the panel that gives its mark's coordinate.

    A panel is a mark's occupations by the preferred sources, or by one source that checks it.
    """
    panels, preferred = evidence.marks, estimates.take(own)
    is_check = own != np.arange(len(panels))
    variances = np.nan_to_num(estimates.variance) + np.nan_to_num(preferred.variance)
    objects = differ(estimates.position, preferred.position, variances + 2 * TYPE_B_VARIANCE)
    objects |= panels.any(parts.is_unheeded) | (estimates.status == DISAGREES)

    # A source's own series shows a far smaller move than does its distance from another source.
    has_moved = is_check & np.isin(estimates.status, (STEPPED, MOVING))
    is_later = evidence.time > panels.spread(panels.max(evidence.time)[own])
    objects |= has_moved & panels.any(is_later & (parts.role == BEFORE_STEP))
    if (is_news := is_later & panels.spread(has_moved)).any():
        news = evidence.only(is_news)
        since, _ = estimate(news, may_move=np.ones(len(news.marks), bool))
        objects[panels.any(is_news)] |= np.isin(since.status, (STEPPED, MOVING))
    return np.asarray(objects & is_check)
