"""Works out one part's marks, and lays them and their occupations out as tables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epochshift.arrowtools import constant, nullable, numpy_of, points_as_wkb, whole_column
from epochshift.geodesy.arrays import Floats, Integers
from epochshift.geodesy.ellipsoid import geographic_to_cartesian, metres_per_degree
from epochshift.geodesy.mga import geographic_to_grid
from epochshift.geodesy.positions import Geographic
from epochshift.marks.axes import AHD, EAST, ELLIPSOIDAL, NORTH
from epochshift.marks.combining import Combined, Loads, Occupations, combine
from epochshift.marks.decisions import Decision, by_mark, effects_of, latest
from epochshift.marks.figures import figures_95
from epochshift.marks.grouping import Grouped
from epochshift.marks.groups import Groups
from epochshift.marks.occupations import occupations_of
from epochshift.marks.schema import (
    AGREES,
    AXES,
    BITS,
    MARK_SCHEMA,
    TROUBLE,
    USED,
    counts,
    is_own,
)
from epochshift.marks.seen import is_still_as_seen
from epochshift.marks.times import UNDATED, as_timestamps

_CODES = {"status": pa.int8(), "flags": pa.int32()}
CODED_MARKS = pa.schema(
    [
        *((x.name, _CODES.get(x.name, x.type)) for x in MARK_SCHEMA),
        ("presence", pa.int8()),
        ("check_offset", pa.list_(pa.float32(), AHD + 1)),
    ]
)


class Tables(NamedTuple):
    """Marks and occupations with their codes still as numbers, and each mark's decisions."""

    marks: pa.Table
    occupations: pa.Table
    decided: dict[int, list[Decision]]


def tables_of(
    part: pa.Table,
    grouped: Grouped,
    loads: Loads,
    decisions: Mapping[str, Sequence[Decision]],
    datum: str,
) -> Tables:
    every = Occupations.of(occupations_of(grouped.rows, loads.least_sigmas), loads)
    observed, marks = every.observed, every.marks
    lines = numpy_of(part, "source_line")[observed.row]
    decided = by_mark(decisions, grouped, every, loads.content, lines)
    effects = effects_of(decided, every)
    # A mark of which nothing counts leaves the register, but it needs a place to be found by.
    is_void = marks.spread(~marks.any(effects.role == USED))
    combined = combine(every, np.where(is_void, USED, effects.role), grouped.corners, loads)
    estimates, role = combined.estimates, np.where(is_void, effects.role, combined.role)
    combined.flags[effects.is_reoccupied] |= BITS["reoccupied"]

    offsets = observed.position - marks.spread(estimates.position)
    horizontal, vertical = figures_95(every, combined, offsets, loads)
    offsets = _with_the_greater_height(offsets)
    needs_a_look = (estimates.status > AGREES) | (combined.flags & TROUBLE > 0)
    for mark, own in decided.items():
        if needs_a_look[mark] and (seen := latest(own, "seen")):
            is_known = is_still_as_seen(seen, mark, every, combined, offsets, grouped.corners)
            needs_a_look[mark] = not is_known

    names = grouped.keys.indices.to_numpy()
    newest_row = observed.row[marks.last_where(is_own(combined.role))]
    is_dated = counts(role) & (observed.first != UNDATED)
    first = marks.min(np.where(is_dated, observed.first, -UNDATED))
    of_marks = {
        "station": whole_column(part, "station").take(newest_row),
        "status": estimates.status,
        "datum": constant(datum, len(marks)),
        **_positions(grouped.corners, estimates.position, numpy_of(part, "zone")[newest_row]),
        "positional_uncertainty": nullable(horizontal),
        "vertical_uncertainty": nullable(vertical),
        "occupations": marks.count(counts(role)),
        "occupations_used": marks.count(role == USED),
        "first_observed": as_timestamps(np.where(first == -UNDATED, UNDATED, first)),
        "last_observed": as_timestamps(marks.max(np.where(is_dated, observed.last, UNDATED))),
        **_velocities(combined),
        "flags": combined.flags | (np.bincount(names)[names] > 1) * BITS["name_reused"],
        "needs_a_look": needs_a_look,
        "presence": effects.presence,
        "check_offset": pa.FixedSizeListArray.from_arrays(combined.check_offset.T.ravel(), AHD + 1),
    }
    days = Groups.by(every.day)
    of_occupations = {
        "mark": observed.mark,
        "load": observed.load,
        "time": observed.middle,
        "day": days.spread(observed.middle[days.starts]),
        "role": role,
        "source_line": lines,
        "row_count": observed.row_count.astype(np.int32),
        "is_aside": combined.is_aside,
        "is_suspect": combined.is_suspect,
        **_by_axis("offset", offsets),
        **_by_axis("residual", _with_the_greater_height(combined.residuals)),
        **_by_axis("sigma", every.sigmas[:AHD]),
    }
    coded = pa.table(of_marks).select(CODED_MARKS.names).cast(CODED_MARKS)
    return Tables(coded, pa.table(of_occupations), decided)


def _with_the_greater_height(offsets: Floats) -> Floats:
    """East, north and up. Up is of the height that is farther out, since that is the one tested."""
    is_ahd = np.isnan(offsets[ELLIPSOIDAL]) | (np.abs(offsets[AHD]) > np.abs(offsets[ELLIPSOIDAL]))
    up = np.where(is_ahd, offsets[AHD], offsets[ELLIPSOIDAL])
    return np.array([offsets[EAST], offsets[NORTH], up])


def _velocities(combined: Combined) -> dict[str, pa.Array]:
    """The columns of velocity. Up is of the height whose rate is better known."""
    velocity, sigma = combined.estimates.velocity, combined.estimates.velocity_sigma
    is_ahd = np.isnan(sigma[ELLIPSOIDAL]) | (sigma[AHD] < sigma[ELLIPSOIDAL])
    columns: dict[str, pa.Array] = {}
    for name, values in (("velocity", velocity), ("sigma_velocity", sigma)):
        up = np.where(is_ahd, values[AHD], values[ELLIPSOIDAL])
        columns |= _by_axis(name, np.array([values[EAST], values[NORTH], up]))
    return columns


def _positions(corners: Geographic, position: Floats, zone: Integers) -> dict[str, pa.Array]:
    east, north, height, ahd = position
    across, along = metres_per_degree(corners.latitude)
    place = Geographic(corners.latitude + north / along, corners.longitude + east / across, height)
    grid, points = geographic_to_grid(place, zone), geographic_to_cartesian(place)
    numbers = {"latitude": place.latitude, "longitude": place.longitude, **vars(points)}
    numbers |= {"easting": grid.easting, "northing": grid.northing}
    numbers |= {"ellipsoidal_height": height, "ahd_height": ahd}
    others = {"zone": pa.array(zone), "geometry": points_as_wkb(place.longitude, place.latitude)}
    return {name: nullable(values) for name, values in numbers.items()} | others


def _by_axis(name: str, values: Floats) -> dict[str, pa.Array]:
    return {f"{name}_{axis}": nullable(own) for axis, own in zip(AXES, values, strict=True)}
