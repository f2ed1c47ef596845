"""Attribute columns that repeat the geometry. They go stale when points are moved or projected."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epochshift.geodesy import mga
from epochshift.geodesy.arrays import Floats
from epochshift.geodesy.engine import to_cartesian, to_geographic
from epochshift.geodesy.positions import Cartesian, Geographic, Grid
from epochshift.parsing.angles import parse_angles
from epochshift.parsing.numbers import parse_numbers
from epochshift.readers.gis.system import ANGLES, CARTESIAN, GRID, LayerSystem
from epochshift.readers.table.vocabulary import meaning_of

# As for a table's sets of coordinates, and on top of the rounding of their digits.
AGREEMENT_M = 0.05
_METRES_PER_DEGREE = 111_000.0


class Repeat(NamedTuple):
    headers: tuple[str, str]
    # How many points it differs at, and by how much at most. That is NaN if it cannot be told.
    differing: int
    largest_m: float
    is_exact: bool


def repeats_of(
    points: Floats, columns: dict[str, pa.Array], system: LayerSystem
) -> Iterator[Repeat]:
    headers: dict[str | None, list[str]] = {}
    for header in columns:
        plain = header.lower().removeprefix("point_")  # ArcGIS adds POINT_X and POINT_Y
        headers.setdefault(meaning_of(plain).field, []).append(header)
    zones = [numbers_in(columns[header]) for header in headers.get("zone", ())]
    for east, north in (GRID, ANGLES, CARTESIAN[:2]):
        for pair in zip(headers.get(east, ()), headers.get(north, ()), strict=False):
            first, second = (columns[header] for header in pair)
            if east == "longitude":
                given = parse_angles(first, "longitude")[0], parse_angles(second, "latitude")[0]
            else:
                given = numbers_in(first), numbers_in(second)
            with np.errstate(all="ignore"):
                gaps, rounding = _gaps(points, system, np.stack(given, axis=1), zones)
            is_filled = np.isfinite(given[0] + given[1] + points[:, 0])
            differs = is_filled & ~(gaps <= AGREEMENT_M + rounding)
            is_exact = bool((gaps <= 0.001).all())
            yield Repeat(pair, int(differs.sum()), float(gaps[differs].max(initial=0)), is_exact)


def numbers_in(column: pa.Array) -> Floats:
    return parse_numbers(column, "point")[0]


def _gaps(
    points: Floats, system: LayerSystem, given: Floats, zones: list[Floats]
) -> tuple[Floats, float]:
    """In metres, by the reading of the columns that fits best, and the size of their last digit."""
    x, y, z = points.T
    if system.axes == ANGLES:
        place = Geographic(y, x, np.nan_to_num(z))
    elif system.axes == CARTESIAN:
        place = to_geographic(Cartesian(x, y, z))
    else:
        zone = zones[0] if zones and not system.zone else np.full(len(x), system.zone or np.nan)
        place = mga.grid_to_geographic(Grid(zone, x, y, np.nan_to_num(z)))
    digits = next((n for n in range(10) if np.array_equal(given.round(n), given, True)), 10)
    east, north = given.T
    if not (np.abs(given) > 360).any():
        gaps = np.fmin(*(_apart(place, *pair) for pair in ((north, east), (east, north))))
        return gaps, 10.0 ** -max(digits, 3) * _METRES_PER_DEGREE
    gaps = np.fmin(np.hypot(east - x, north - y), np.hypot(north - x, east - y))
    if not (gaps <= AGREEMENT_M).all():
        centred = to_cartesian(place)
        gaps = np.fmin(gaps, np.hypot(east - centred.x, north - centred.y))
        for zone in (np.floor((place.longitude + 186) / 6), *zones[:1]):
            other = mga.grid_to_geographic(Grid(zone, east, north, np.zeros(len(x))))
            gaps = np.fmin(gaps, _apart(place, other.latitude, other.longitude))
    return gaps, 10.0**-digits


def _apart(place: Geographic, latitude: Floats, longitude: Floats) -> Floats:
    east = (place.longitude - longitude) * np.cos(np.radians(place.latitude))
    return np.asarray(np.hypot(place.latitude - latitude, east) * _METRES_PER_DEGREE)
