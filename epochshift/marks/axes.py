"""The axes of a position, which are the rows of every two-dimensional array in this package.

`position[NORTH]` has an item for each row, occupation or mark. Values are in metres, and are NaN
where a height is not known.
"""

from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Mask

EAST, NORTH, ELLIPSOIDAL, AHD = range(4)
HORIZONTAL = slice(EAST, ELLIPSOIDAL)
HEIGHTS = slice(ELLIPSOIDAL, None)


class Limit(NamedTuple):
    """A size on the level, and one in height."""

    across: float
    up: float

    def is_exceeded_by(self, offsets: Floats) -> Mask:
        return np.asarray((across(offsets) > self.across) | (up(offsets) > self.up))


def across(offsets: Floats) -> Floats:
    """The horizontal length of each offset."""
    return np.asarray(np.hypot(offsets[EAST], offsets[NORTH]))


def up(offsets: Floats) -> Floats:
    """The vertical length of each offset: the greater of its two heights', or NaN with neither."""
    return np.asarray(np.fmax.reduce(np.abs(offsets[HEIGHTS])))


def on_each_axis(east: Floats | float, north: Floats | float, height: Floats | float) -> Floats:
    """An array in which `height` serves both kinds of height."""
    return np.array([east, north, height, height])
