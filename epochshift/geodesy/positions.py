"""The three kinds of position. Each field is a scalar or an array."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epochshift.geodesy.arrays import Floats, Rows


@dataclass(frozen=True)
class Cartesian:
    """Earth-centred coordinates, in metres."""

    x: Any
    y: Any
    z: Any


@dataclass(frozen=True)
class Geographic:
    """Latitude and longitude in decimal degrees, south negative; ellipsoidal height in metres."""

    latitude: Any
    longitude: Any
    height: Any = None


@dataclass(frozen=True)
class Grid:
    """MGA (southern UTM) coordinates and ellipsoidal height, in metres."""

    zone: Any
    easting: Any
    northing: Any
    height: Any = None


Position = Cartesian | Geographic | Grid


def take(points: Cartesian, rows: Rows) -> Cartesian:
    return Cartesian(points.x[rows], points.y[rows], points.z[rows])


def put(points: Cartesian, rows: Rows, values: Cartesian) -> None:
    points.x[rows], points.y[rows], points.z[rows] = values.x, values.y, values.z


def blank(count: int) -> Cartesian:
    """Room for `count` points, to be filled with `put`."""
    return Cartesian(np.empty(count), np.empty(count), np.empty(count))


def difference(end: Cartesian, start: Cartesian) -> Cartesian:
    return Cartesian(end.x - start.x, end.y - start.y, end.z - start.z)


def displaced(points: Cartesian, vector: Cartesian, times: Floats | float = 1.0) -> Cartesian:
    return Cartesian(
        points.x + vector.x * times, points.y + vector.y * times, points.z + vector.z * times
    )
