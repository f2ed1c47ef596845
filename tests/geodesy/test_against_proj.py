"""Seeded points against PROJ, and every parameter against the EPSG database."""

import sqlite3
from pathlib import Path

import numpy as np
import pyproj
import pytest
from pyproj import CRS, Proj, Transformer
from pyproj.crs import CoordinateOperation

import epochshift as es
from epochshift.geodesy.frames import FRAMES, find_frame
from epochshift.geodesy.parameters import HELMERT_SETS
from epochshift.geodesy.plates import PLATE_MODELS
from tests.support.known import near

TO_XYZ = Transformer.from_pipeline("+proj=cart +ellps=GRS80")
DATA = Path(pyproj.datadir.get_data_dir())
NAMED = [frame.name for frame in FRAMES if frame.name != "WGS84"]


def scattered(count=200, longitudes=(113, 153.5), latitudes=(-36, -21)):
    random = np.random.default_rng(1994)
    place = [random.uniform(*span, count) for span in (longitudes, latitudes, (-500, 9000))]
    return np.array(TO_XYZ.transform(*place)), random.uniform(1990, 2040, count)


def xyz_of(position):
    return np.array([position.x, position.y, position.z])


def by_code(code, xyz, epochs, direction="FORWARD"):
    """PROJ's own copy of the operation, so that none of our numbers takes part."""
    operation = Transformer.from_pipeline(CoordinateOperation.from_epsg(code).to_proj4())
    words = operation.definition.split("step")
    (helmert,) = (word for word in words if "proj=helmert" in word)
    transformer = Transformer.from_pipeline(" ".join(f"+{word}" for word in helmert.split()))
    return np.array(transformer.transform(*xyz, epochs, direction=direction)[:3])


@pytest.mark.parametrize("zone", range(46, 60))
def test_projection_both_ways_in_every_zone(zone):
    centre = zone * 6 - 183
    xyz, _ = scattered(500, (max(centre - 9, 93.5), min(centre + 9, 173.3)), (-60, -9))
    longitude, latitude, height = TO_XYZ.transform(*xyz, direction="INVERSE")
    utm = Proj(f"+proj=utm +zone={zone} +south +ellps=GRS80")
    easting, northing = utm(longitude, latitude)
    grid = es.transform(es.Cartesian(*xyz), "GDA94", zone=zone).grid
    assert np.array([grid.easting, grid.northing, grid.height]) == near(
        np.array([easting, northing, height]), 1e-5
    )
    back = es.transform(es.Grid(zone, easting, northing, height), "GDA94").cartesian
    assert xyz_of(back) == near(xyz, 1e-5)
    ours, theirs = es.grid_factors(es.Cartesian(*xyz), zone), utm.get_factors(longitude, latitude)
    assert ours.convergence == near(-theirs.meridian_convergence, 1e-7)
    assert ours.point_scale == near(theirs.meridional_scale, 1e-9)


@pytest.mark.parametrize(
    ("datum", "codes"),
    [
        ("ITRF2020", [-9991, 8049, -8048]),
        ("ITRF2014", [9682]),
        ("ITRF2008", [6276]),
        ("ITRF2005", [6277]),
        ("ITRF2000", [6278]),
        ("ITRF97", [6279]),
        ("ITRF96", [6280]),
        ("ITRF93", [9998, -9991, 9682]),
        ("ITRF88", [10105, -9991, 9682]),
        ("WGS84 (Transit)", [9145, 10103, -9991, 9682]),
    ],
)
def test_default_routes_against_epsg_operations(datum, codes):
    xyz, epochs = scattered()
    expected = xyz
    for code in codes:
        expected = by_code(abs(code), expected, epochs, "FORWARD" if code > 0 else "INVERSE")
    assert xyz_of(es.transform(es.Cartesian(*xyz), datum, epochs).cartesian) == near(expected, 1e-5)


def choices():
    for target in ("GDA94", "GDA2020"):
        yield from ({"datum": name, "target": target} for name in NAMED)
        for model in PLATE_MODELS:
            yield {"datum": "IGS08", "target": target, "method": "plate", "model": model}
    for code, published in HELMERT_SETS.items():
        ends = [published.source, published.target]
        target = next((end for end in ends if end.startswith("GDA")), "GDA94")
        source = next(
            end for end in ends if end != target and (end != "ITRF2014" or target in ends)
        )
        yield {"datum": source, "target": target, "model": code}


@pytest.mark.parametrize("options", list(choices()), ids=lambda options: " ".join(options.values()))
def test_each_route_agrees_with_its_own_pipeline_and_returns(options):
    xyz, epochs = scattered(50)
    result = es.transform(es.Cartesian(*xyz), epoch=epochs, **options)
    pipeline = Transformer.from_pipeline(result.route.proj_pipeline)
    assert xyz_of(result.cartesian) == near(np.array(pipeline.transform(*xyz, epochs)[:3]), 1e-5)
    back = options | {"datum": options["target"], "target": options["datum"]}
    assert xyz_of(es.transform(result.cartesian, epoch=epochs, **back).cartesian) == near(xyz, 1e-5)


@pytest.mark.parametrize("method", ["helmert", "plate", "block-shift"])
def test_ten_round_trips_close(method):
    xyz, epochs = scattered()
    position = es.Cartesian(*xyz)
    for _ in range(10):
        static = es.transform(position, "ITRF2020", epochs, method=method).grid
        position = es.transform(static, "GDA94", epochs, target="ITRF2020", method=method).cartesian
    assert xyz_of(position) == near(xyz, 1e-4)


@pytest.mark.parametrize("code", HELMERT_SETS)
def test_each_set_is_epsgs(code):
    published, number = HELMERT_SETS[code], int(code[5:])
    operation = CoordinateOperation.from_epsg(number)
    assert operation.name.replace("WGS 84", "WGS84").startswith(
        f"{published.source} to {published.target} ("
    )
    assert operation.accuracy == published.accuracy_m
    assert published.convention.replace("_", " ") in operation.method_name.lower() or not any(
        published.values[4:] + published.rates[4:]
    )
    # Per second for rates, and metres, unity and radians.
    stated = [p.value * p.unit_conversion_factor for p in operation.params]
    stated = np.array((stated + [0] * 14)[:14])[[0, 1, 2, 6, 3, 4, 5, 7, 8, 9, 13, 10, 11, 12]]
    units = np.array([1e-3] * 3 + [1e-9] + [np.pi / 648e6] * 3)
    ours = np.concatenate([published.values * units, published.rates * units / 31556925.445])
    assert ours == pytest.approx(stated, rel=1e-7, abs=1e-30)
    if any(published.rates):
        assert operation.params[14].value == published.reference_epoch


def test_each_epsg_code_names_its_frame():
    with sqlite3.connect(DATA / "proj.db") as database:
        rows = database.execute("SELECT code, name FROM geodetic_crs WHERE auth_name = 'EPSG'")
        names = {int(code): name for code, name in rows}
    checked = [(f, names[code]) for f in FRAMES for code in f.epsg_codes[:3] if code in names]
    assert len(checked) > 100
    assert all(name.replace("WGS 84", "WGS84") == frame.name for frame, name in checked)
    for code in (6736, 6737, 6738, *range(28348, 28359), *range(7846, 7860)):
        frame, zone = find_frame(f"EPSG:{code}")
        assert CRS.from_epsg(code).name == f"{frame} / MGA zone {zone}"
        assert find_frame(CRS.from_epsg(code).name) == (frame, zone)


@pytest.mark.parametrize("model", ["ITRF2008", "ITRF2014", "ITRF2020"])
def test_every_plate_agrees_with_projs_own_file(model):
    xyz, _ = scattered(20, (-180, 180), (-85, 85))
    entries = [line for line in (DATA / model).read_text().splitlines() if line[:1] == "<"]
    rotations = {
        line[1:5]: line.split(">")[1] for line in entries if line[5] == ">" and "drx" in line
    }
    assert len(rotations) == len(PLATE_MODELS[model].poles)
    bias = {"ITRF2008": (0.41, 0.22, 0.41), "ITRF2020": (0.37, 0.35, 0.74)}.get(model, (0, 0, 0))
    for plate, words in rotations.items():
        rotate = Transformer.from_pipeline(f"{words} +t_epoch=2000")
        expected = np.array(rotate.transform(*xyz, np.full(20, 2030.0))[:3])
        expected += np.array(bias)[:, None] * 0.03
        moved = es.propagate(es.Cartesian(*xyz), 2000.0, 2030.0, model=model, plate=plate)
        assert xyz_of(moved) == near(expected, 1e-5), plate


def test_uncertainty_against_monte_carlo():
    """PROJ transforms each draw of the position and of the 14 parameters of EPSG:6280."""
    random, published = np.random.default_rng(7), HELMERT_SETS["EPSG:6280"]
    centre = np.array([-4472023.9683, 2676451.1316, -3665427.3559])
    covariance = np.array([[9, -4, 3], [-4, 6, -2], [3, -2, 5]]) * 1e-3
    names = ["x", "y", "z", "s", "rx", "ry", "rz"]
    names += [f"d{name}" for name in names]
    means = np.array(published.values + published.rates)
    sigmas = np.array(published.value_sigmas + published.rate_sigmas)
    draws = []
    for point in random.multivariate_normal(centre, covariance, 4000):
        words = " ".join(
            f"+{n}={v / 1000}" for n, v in zip(names, random.normal(means, sigmas), strict=True)
        )
        pipeline = f"+proj=helmert {words} +t_epoch=1994 +convention=coordinate_frame"
        draws.append(Transformer.from_pipeline(pipeline).transform(*point, 2004.0)[:3])
    topocentric = "+proj=topocentric +ellps=GRS80 +X_0={} +Y_0={} +Z_0={}".format(
        *np.mean(draws, 0)
    )
    local = np.array(Transformer.from_pipeline(topocentric).transform(*np.array(draws).T))

    found = es.transform(es.Cartesian(*centre), "ITRF96", 2004.0, covariance=covariance).uncertainty
    assert (found.sigma_east, found.sigma_north, found.sigma_up) == pytest.approx(
        local.std(1), rel=0.04
    )
    assert (np.hypot(*local[:2]) < found.positional_uncertainty).mean() == near(0.95, 0.012)
