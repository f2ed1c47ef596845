"""Matches the marks of two registers, by name and place."""

from collections.abc import Sequence

import numpy as np

from epochshift.geodesy.ellipsoid import geographic_to_cartesian
from epochshift.geodesy.positions import Geographic
from epochshift.marks.grouping import SAME_MARK_M
from epochshift.settings.marks import MarkSettings
from epochshift.storage.digests import Json


def paired(old: Sequence[Json], new: Sequence[Json], settings: MarkSettings) -> dict[int, int]:
    """For the index of each new mark that is an old one, the index of that.

    Each has a `station`, a `latitude` and a `longitude`. Two are one if they have the same name
    under these aliases, and each is the other's nearest, within 10 m.
    """
    from scipy.spatial import KDTree

    if not old or not new:
        return {}
    marks = [*old, *new]
    _, name = np.unique([settings.key_of(mark["station"]) for mark in marks], return_inverse=True)
    latitude, longitude = (np.array([m[key] for m in marks]) for key in ("latitude", "longitude"))
    place = geographic_to_cartesian(Geographic(latitude, longitude, 0.0))
    # On the fourth axis, no two names are within reach.
    points = np.column_stack([place.x, place.y, place.z, 2 * SAME_MARK_M * name])
    of_old, of_new = points[: len(old)], points[len(old) :]
    _, nearest_old = KDTree(of_old).query(of_new, distance_upper_bound=SAME_MARK_M)
    _, nearest_new = KDTree(of_new).query(of_old, distance_upper_bound=SAME_MARK_M)
    return {
        index: other
        for index, other in enumerate(nearest_old.tolist())
        if other < len(old) and nearest_new[other] == index
    }
