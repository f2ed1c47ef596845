"""Decides which rows count, and which of them are of one mark.

See "Which rows are one mark" in docs/marks.md.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import matches, numpy_of, whole_column
from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.geodesy.ellipsoid import geographic_to_cartesian, metres_per_degree
from epochshift.geodesy.positions import Geographic
from epochshift.marks.axes import NORTH, across, on_each_axis
from epochshift.marks.groups import Groups
from epochshift.marks.numbered import joined_to_named_pegs
from epochshift.marks.rows import Observations, Origin, deliveries_of
from epochshift.marks.schema import AXES, WEAK

SAME_MARK_M = 10.0
# Every job reuses the small numbers, so they say next to nothing.
SAME_NUMBER_M = 0.3
NEAR_ANOTHER_M = 0.3
_BARE_NUMBER = r"^\d{1,4}$"
_FEWEST_IN_A_TRACK = 10
_MOST_METRES_PER_DEGREE = 111_700.0
# Rows in one cell of this share of the radius are linked as one point, or a long log would have
# billions of pairs.
_CELL = 0.01


class Grouped(NamedTuple):
    # In order of mark.
    rows: Observations
    # For each mark: the latitude and longitude that its positions start from, and its name's key.
    corners: Geographic
    keys: pa.DictionaryArray


def group_rows(part: pa.Table, origins: Sequence[Origin], left_out: Counter[str]) -> Grouped:
    """The rows that count, by mark. The others are counted in `left_out`."""
    keys = whole_column(part, "key").dictionary_encode()
    name, load, time = keys.indices.to_numpy(), numpy_of(part, "load"), numpy_of(part, "time")
    # In degrees, on the axes EAST and NORTH.
    angles = np.array([numpy_of(part, "longitude"), numpy_of(part, "latitude")])
    rows: Integers = np.argsort(name.astype(np.int64) * len(origins) + load, kind="stable")

    def without(why: str, unwanted: Mask) -> Integers:
        left_out[why] += int(unwanted.sum())
        return rows[~unwanted]

    rows = without("solution", _is_earlier_solution(part, name, origins)[rows])
    rows = without("track", _is_in_a_track(Groups.by(name[rows], load[rows]), angles[:, rows]))
    is_number = matches(keys.dictionary, _BARE_NUMBER)[name]
    radii = np.where(is_number[rows], SAME_NUMBER_M, SAME_MARK_M)
    mark = np.zeros(len(part), np.int64)
    mark[rows] = _chains(Groups.by(name[rows]), angles[:, rows], radii)
    if len(numbered := rows[is_number[rows]]):
        points = _on_the_ellipsoid(angles[:, numbered])
        mark[numbered] = joined_to_named_pegs(
            name[numbered], mark[numbered], time[numbered], points, SAME_MARK_M
        )
    rows = rows[np.argsort(mark[rows], kind="stable")]
    marks, is_weak = Groups.by(mark[rows]), numpy_of(part, "flags")[rows] & WEAK > 0
    rows = without("weak", is_weak & marks.spread(marks.any(~is_weak)))

    def column(name: str) -> np.ndarray:
        return np.asarray(numpy_of(part, name)[rows])

    marks, angles = Groups.by(mark[rows]), angles[:, rows]
    longitude, latitude = corners = marks.min(angles)
    scale = np.array(metres_per_degree(latitude))
    east, north = (angles - marks.spread(corners)) * marks.spread(scale)
    observations = Observations(
        mark=marks.of,
        load=load[rows],
        row=rows,
        row_count=np.ones(len(rows), np.int32),
        delivery=deliveries_of(origins, load[rows], column("source_line")),
        first=time[rows],
        last=time[rows],
        position=np.array([east, north, column("ellipsoidal_height"), column("ahd_height")]),
        sigmas=on_each_axis(*(column(f"sigma_{axis}") for axis in AXES)),
        datum=column("datum"),
        flags=column("flags"),
        is_piece=np.zeros(len(rows), bool),
    )
    return Grouped(observations, Geographic(latitude, longitude), keys.take(rows[marks.starts]))


def reach_of(name: str) -> float:
    """How near a row of that name must be to a mark's, if nothing else shows that it is of it."""
    return SAME_NUMBER_M if re.match(_BARE_NUMBER, name) else SAME_MARK_M


def is_near_another(place: Geographic, keys: pa.Array) -> Mask:
    """Whether each mark's nearest neighbour is close, and of another name."""
    from scipy.spatial import KDTree

    points = _on_the_ellipsoid(np.array([place.longitude, place.latitude]))
    tree = KDTree(points, balanced_tree=False)
    _, nearest = tree.query(points, k=2, distance_upper_bound=NEAR_ANOTHER_M)
    names = keys.dictionary_encode().indices.to_numpy()
    # A mark is one of its own two nearest. The index of one that was not found is past the end.
    is_other = (np.append(names, -1)[nearest.T] != names) & (len(names) > nearest.T)
    return np.asarray(is_other.any(axis=0))


def _is_earlier_solution(part: pa.Table, name: Integers, origins: Sequence[Origin]) -> Mask:
    """Whether each row is a SINEX solution that a later one of the same point follows."""
    is_earlier, solution = np.zeros(len(part), bool), whole_column(part, "solution")
    rows = np.flatnonzero(matches(solution, r"^\d{1,9}$"))
    points = whole_column(part, "point").take(rows).dictionary_encode(null_encoding="encode")
    keys = (points.indices.to_numpy(), name[rows], numpy_of(part, "load")[rows])
    order = np.lexsort(keys)
    rows, same = rows[order], Groups.by(*(key[order] for key in keys))
    numbers = pc.cast(solution.take(rows), pa.int64()).to_numpy()
    earlier = rows[numbers < same.spread(same.max(numbers))]
    loads = numpy_of(part, "load")[earlier]
    is_earlier[earlier] = np.isin(loads, [x for x in np.unique(loads) if origins[x].is_sinex()])
    return is_earlier


def _is_in_a_track(groups: Groups, angles: Floats) -> Mask:
    """Whether each row is of a name and load that has many, most far from their median."""
    is_track = (groups.sizes >= _FEWEST_IN_A_TRACK) & (_extents(groups, angles) > SAME_MARK_M)
    members = groups.spread(is_track)
    suspects, angles = groups.only(members), angles[:, members]
    scale = np.array(metres_per_degree(angles[NORTH]))
    distances = across((angles - suspects.spread(suspects.median(angles))) * scale)
    is_track[is_track] = suspects.count(distances > SAME_MARK_M) * 2 > suspects.sizes
    return np.asarray(groups.spread(is_track))


def _chains(names: Groups, angles: Floats, radii: Floats) -> Integers:
    """A number for each row, the same for those of one name that chain together within `radii`."""
    chain = names.of.copy()
    spread = np.flatnonzero(names.spread(_extents(names, angles)) > radii)
    if not len(spread):
        return chain
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    # In units of the radius, with a fourth axis that keeps the names apart.
    x, y, z = _on_the_ellipsoid(angles[:, spread]).T / radii[spread]
    points = np.column_stack([x, y, z, 2 * chain[spread]])
    cells = np.floor(points / _CELL)
    order = np.lexsort((x, y, *cells.T))
    alike = Groups.by(*cells[order].T)
    pairs = KDTree(points[order][alike.starts]).query_pairs(1.0, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(alike),) * 2)
    _, component = connected_components(links, directed=False)
    chain[spread[order]] = len(names) + alike.spread(component)
    return chain


def _extents(groups: Groups, angles: Floats) -> Floats:
    """For each group, a distance that no two of its rows exceed."""
    return across(groups.max(angles) - groups.min(angles)) * _MOST_METRES_PER_DEGREE


def _on_the_ellipsoid(angles: Floats) -> Floats:
    """A line of X, Y and Z for each point, as scipy's trees take them."""
    longitude, latitude = angles
    points = geographic_to_cartesian(Geographic(latitude, longitude, 0.0))
    return np.column_stack([points.x, points.y, points.z])
