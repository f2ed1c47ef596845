"""The published examples and parameters of the shared reference folder."""

import json

import numpy as np
import pandas as pd
import pytest

import epochshift as es
from epochshift.geodesy import area, ellipsoid, mga
from epochshift.geodesy.frames import find_frame
from epochshift.geodesy.parameters import HELMERT_SETS
from tests.support.known import grid_of, near


@pytest.fixture
def published(shared):
    return lambda name, **how: pd.read_csv(shared / "reference" / f"{name}.csv", **how)


def test_helmert_examples(published):
    for row in published("helmert_examples").itertuples():
        start = es.Cartesian(row.x_in, row.y_in, row.z_in)
        result = es.transform(start, row.source, row.epoch, target=row.target, model=row.epsg_op)
        # Input and output are both rounded, so each can be out by half of its last digit.
        last_digit = 0.001 if round(row.x_out, 3) == row.x_out else 0.0001
        expected = near((row.x_out, row.y_out, row.z_out), last_digit * 1.05)
        assert tuple(vars(result.cartesian).values()) == expected, row.id


def test_mga_examples(published):
    for row in published("mga_examples").itertuples():
        place = es.Geographic(row.lat, row.lon)
        assert grid_of(es.transform(place, "GDA94", zone=row.zone))[:2] == near(
            (row.E, row.N), 1e-4
        )
        if not np.isnan(row.point_scale):
            degrees, minutes, seconds = map(float, row.convergence_dms.split())
            convergence = np.copysign(abs(degrees) * 3600 + minutes * 60 + seconds, degrees)
            factors = es.grid_factors(place, row.zone)
            assert factors.convergence * 3600 == near(convergence, 0.005)
            assert factors.point_scale == near(row.point_scale, 5e-9)


def test_gigs_conversions(published):
    rows = published("gigs_transverse_mercator")
    grid = mga.geographic_to_grid(es.Geographic(rows.lat.to_numpy(), rows.lon.to_numpy()), 54)
    assert np.array([grid.easting, grid.northing]) == near(rows[["E", "N"]].to_numpy().T, 0.03)
    rows = published("gigs_geocentric_wgs84")
    xyz = rows[["X", "Y", "Z"]].to_numpy().T
    points = ellipsoid.geographic_to_cartesian(
        es.Geographic(*rows[["lat", "lon", "h"]].to_numpy().T)
    )
    assert np.array(list(vars(points).values())) == near(xyz, 0.01)
    place = ellipsoid.cartesian_to_geographic(es.Cartesian(*xyz))
    assert np.array([place.latitude, place.longitude]) == near(
        rows[["lat", "lon"]].to_numpy().T, 1e-7
    )
    assert place.height == near(rows.h.to_numpy(), 0.01)


def test_every_listed_set_and_name_is_known(published):
    assert {f"EPSG:{code}" for code in published("helmert_parameters").epsg} == set(HELMERT_SETS)
    for row in published("frame_aliases", dtype=str).itertuples():
        frame = find_frame(row.name)[0]
        assert frame.base == row.aligned_itrf.split()[0] or "Transit" in row.name
        assert find_frame(f"EPSG:{row.epsg_geocentric_crs.split()[0]}")[0].base == frame.base


def test_the_outline_holds_the_afn_and_lies_on_the_australian_plate(published, shared):
    from shapely.geometry import Polygon, shape

    stations = published("afn_gda2020")
    result = es.transform(es.Cartesian(stations.x, stations.y, stations.z), "ITRF2014", 2020.0)
    assert len(result.grid.zone) == 109
    plates = json.loads((shared / "reference/PB2002_plates.json").read_text())["features"]
    parts = [shape(plate["geometry"]) for plate in plates if plate["properties"]["Code"] == "AU"]
    assert any(part.buffer(0).contains(Polygon(area.OUTLINE)) for part in parts)
