"""Maps, plans and series, of synthetic points."""

import math

import numpy as np
import pyarrow as pa
import pytest
import shapely
from pyproj import Geod, Transformer

import epochshift as es
from epochshift.lake.lake import Lake
from epochshift.report.coastline import shores
from epochshift.report.drawing import draw_map
from epochshift.report.sampling import MapSample, sample
from epochshift.report.templates import environment
from tests.support.known import near
from tests.support.project import HEADER, SCRIPT

METRES = {"mm": 0.001, "m": 1, "km": 1000}


def batch(places, name="P"):
    latitude, longitude = np.array(places, float).T
    zone = (longitude // 6 + 31).astype(int)
    east, north = np.empty((2, len(zone)))
    for own in set(zone):
        project = Transformer.from_pipeline(f"+proj=utm +zone={own} +south +ellps=GRS80")
        rows = zone == own
        east[rows], north[rows] = project.transform(longitude[rows], latitude[rows])
    return pa.record_batch(
        {"station": [f"{name}{n}" for n in range(len(zone))], "zone": zone}
        | {"latitude": latitude, "longitude": longitude, "easting": east, "northing": north}
        | {"shift_east": 0 * east - 0.5, "shift_north": 0 * east - 1.4}
    )


def drawn(*batches):
    points = MapSample()
    for each in batches:
        points.add(each)
    return draw_map(points.rows())


@pytest.mark.parametrize(
    ("start", "metres", "kind"),
    [
        ((-35.3, 149.1), 0.003, "plan"),
        ((-35.3, 149.1), 80, "plan"),
        ((-33, 149.999), 500, "plan"),  # across the edge of a zone
        ((-37, 145), 200_000, "region"),
    ],
)
def test_the_scale_bar_is_true_and_north_is_up(start, metres, kind):
    longitude, latitude, _ = Geod(ellps="GRS80").fwd(start[1], start[0], 45, metres)
    figure = drawn(batch([start, (latitude, longitude)]))
    first, second = figure["marks"]
    across, up = second["x"] - first["x"], first["y"] - second["y"]
    number, unit = figure["bar"]["words"].split()
    measured = math.hypot(across, up) / figure["bar"]["length"] * float(number) * METRES[unit]
    assert (figure["kind"], measured) == (kind, pytest.approx(metres, rel=0.01))
    assert math.degrees(math.atan2(across, up)) == near(45, 2)


@pytest.mark.parametrize("place", [(-12.19, 96.83), (-29.03, 167.95), (-54.5, 158.94)])
def test_one_point_is_shown_on_the_country_even_on_a_far_island(place):
    figure = drawn(batch([place, place], SCRIPT))
    (mark,) = figure["marks"]
    assert (figure["kind"], mark["rows"]) == ("country", 2)
    assert 0 < mark["x"] < figure["width"]
    assert 0 < mark["y"] < figure["height"]
    page = environment().get_template("figures.html").module.map_figure(figure)
    assert ("<script" in page, "Natural Earth" in page) == (False, True)


def test_distant_sites_have_a_plan_each():
    pegs = np.array([(0, 0), (1e-3, 0), (0, 1e-3)])
    sites = (
        batch(pegs + np.array(at), name) for name, at in (("A", (-35, 149)), ("B", (-32, 116)))
    )
    figure = drawn(*sites, batch([(-20, 130)]))
    assert (figure["kind"], len(figure["marks"])) == ("country", 3)
    assert [(site["zone"], len(site["marks"])) for site in figure["sites"]] == [(55, 3), (50, 3)]


def test_the_sample_counts_every_row_however_they_are_batched():
    rows = batch(np.random.default_rng(0).normal((-30, 135), 0.01, (5000, 2)))
    whole, pieces = MapSample(), MapSample()
    whole.add(rows)
    for start in range(0, 5700, 700):
        pieces.add(rows[start : start + 700])
    assert whole.rows() == pieces.rows()
    assert 100 <= len(whole.rows()) <= 400
    assert sum(row["rows"] for row in whole.rows()) == 5000


def test_the_coast_follows_its_source(shared):
    source = shapely.from_geojson((shared / "reference/australia_land.geojson").read_text())
    ours = shapely.STRtree(
        [
            shapely.LineString(pair)
            for s in shores()
            for pair in zip(s, np.roll(s, 1, 0), strict=True)
        ]
    )
    corners = shapely.points(shapely.get_coordinates(source))
    assert ours.query_nearest(corners, return_distance=True)[1].max() < 0.01


@pytest.mark.parametrize(
    ("header", "name"), [("ellipsoidal_height", "Height"), ("ahd_height", "AHD height")]
)
def test_a_series_has_its_heights(project, header, name):
    heights = enumerate(("", "600.000", "600.012", "599.995"), 2020)
    rows = "".join(f"P,-35.3,149.1,{height},ITRF2014,{year}\n" for year, height in heights)
    es.run(project.write("p.csv", HEADER.replace("ellipsoidal_height", header) + rows), "lake")
    lake = Lake(str(project.lake))
    (series,) = sample(lake, lake.state().current())[1]
    assert series.height_name == name
    np.testing.assert_allclose(series.before[2], [np.nan, 0, 12, -5], atol=0.01)
