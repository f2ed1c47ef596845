"""What the library refuses, and how it says so."""

import numpy as np
import pytest

import epochshift as es
from tests.support.known import HOBART, P

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("position", "words"),
    [
        (es.Cartesian(np.nan, 0, 0), "finite"),
        (es.Cartesian(np.inf, 0, 0), "finite"),
        (es.Cartesian(0, 0, 0), "surface"),
        (es.Cartesian(1e300, 0, 0), "surface"),
        (es.Cartesian(HOBART.x * 1.005, HOBART.y * 1.005, HOBART.z * 1.005), "height"),
        (es.Cartesian([1.0, 2.0], [1.0], [1.0, 2.0]), "differ in length"),
        (es.Geographic(149.1, -35.3), "swapped"),
        (es.Geographic(-35.3, 149.1, 1e6), "height"),
        (es.Geographic(-35.3, 149.1, -9999), "height"),
        (es.Geographic("north", 149.1), "number"),
        (es.Geographic(np.ma.array([-35.3], mask=[True]), 149.1), "finite"),
        (es.Grid(55, 6091664.0, 690940.0), "swapped"),
        (es.Grid(55.5, 690940.0, 6091664.0), "zone"),
        ((-35.3, 149.1), "Geographic"),
    ],
)
def test_bad_coordinates(position, words):
    with pytest.raises(es.CoordinateError, match=words):
        es.transform(position, "ITRF2014", 2026.0)


@pytest.mark.parametrize("epoch", [None, np.nan, np.inf, 0, 25, "soon", [2026.0, None], 1984.9])
def test_bad_epochs(epoch):
    with pytest.raises(es.EpochError):
        es.transform(P, "ITRF2014", epoch)


def test_going_back_needs_an_epoch():
    with pytest.raises(es.EpochError):
        es.transform(P, "GDA94", target="ITRF2020")


@pytest.mark.parametrize("datum", [None, "", " ", "ITRF", "EPSG:4238", "AGD66"])
def test_bad_datums(datum):
    with pytest.raises(es.DatumError):
        es.transform(P, datum, 2026.0)


ABROAD = {
    "Wellington": (-41.3, 174.8),
    "a lost sign": (35.3, 149.1),
    "Macquarie Island": (-54.5, 158.94),
    "Port Moresby": (-9.44, 147.18),
    "Daru": (-9.08, 143.2),
    "Kupang": (-10.17, 123.6),
    "Rote": (-10.9, 122.9),
    "Merauke": (-8.5, 140.4),
    "Noumea": (-22.27, 166.45),
    "Invercargill": (-46.4, 168.35),
    "the pole": (-90, 0),
}
AT_HOME = {
    "Boigu": (-9.23, 142.22),
    "Saibai": (-9.38, 142.62),
    "Mer": (-9.91, 144.05),
    "Ashmore Reef": (-12.24, 122.98),
    "Willis Island": (-16.29, 149.97),
    "Lord Howe": (-31.55, 159.08),
    "Norfolk": (-29.03, 167.95),
    "Christmas": (-10.49, 105.63),
    "Maatsuyker": (-43.66, 146.27),
    "Cape Leeuwin": (-34.37, 115.14),
    "Steep Point": (-26.15, 113.16),
}


@pytest.mark.parametrize("method", ["helmert", "plate", "block-shift"])
@pytest.mark.parametrize("place", ABROAD)
def test_points_off_the_plate(place, method):
    with pytest.raises(es.AreaError):
        es.transform(es.Geographic(*ABROAD[place]), "ITRF2014", 2026.0, method=method)


def test_outlying_islands_are_inside():
    result = es.transform(es.Geographic(*np.array(list(AT_HOME.values())).T), "ITRF2014", 2026.0)
    assert np.isfinite(result.grid.easting).all()


def test_a_given_velocity_holds_for_20_km():
    options = {"method": "block-shift", "velocity": (14.79, 54.84)}
    es.transform(HOBART, "ITRF2000", 2007.0, velocity_origin=(-42.63, 147.44), **options)
    with pytest.raises(es.AreaError, match="20 km"):
        es.transform(HOBART, "ITRF2000", 2007.0, velocity_origin=(-42.62, 147.44), **options)


@pytest.mark.parametrize(
    ("datum", "options", "words"),
    [
        ("ITRF2014", {"model": "EPSG:8048"}, "These can: .*EPSG:9682"),
        ("ITRF2000", {"model": "EPSG:6315", "target": "GDA2020"}, "These can: EPSG:8049"),
        ("GDA2020", {"model": "EPSG:6315"}, "These can: EPSG:8048"),
        ("ITRF2014", {"model": "APKIM"}, "needs the method plate"),
        ("ITRF2014", {"method": "plate", "model": "EPSG:6315"}, "APKIM"),
        ("ITRF2014", {"method": "magic"}, "block-shift"),
        ("ITRF2014", {"method": "velocity"}, "station_velocity"),
        ("ITRF2014", {"velocity": (1, 2)}, "block-shift"),
    ],
)
def test_a_model_that_cannot_serve_lists_those_that_can(datum, options, words):
    with pytest.raises(es.ModelError, match=words):
        es.transform(P, datum, 2026.0, **options)


def test_velocities_in_millimetres_and_impossible_covariances():
    with pytest.raises(es.CoordinateError, match="not mm"):
        es.propagate(P, 2020.0, 2026.0, station_velocity=(-37, 1, 45))
    with pytest.raises(es.CoordinateError, match="positive"):
        es.transform(P, "GDA94", covariance=[[1, 2, 0], [2, 1, 0], [0, 0, 1]])


def test_propagating_abroad_needs_the_plate_named():
    with pytest.raises(es.AreaError, match="name its plate"):
        es.propagate(es.Geographic(48.0, 2.0), 2020.0, 2026.0)
    with pytest.raises(es.ModelError, match="Eurasia"):
        es.propagate(P, 2020.0, 2026.0, plate="Atlantis")


def test_inputs_are_neither_changed_nor_shared():
    x, y, z, epoch = (np.full((2, 3), value) for value in (*vars(HOBART).values(), 2007.0))
    for array in (x, y, z, epoch):
        array.flags.writeable = False
    for datum in ("ITRF2000", "GDA94"):
        result = es.transform(es.Cartesian(x, y, z), datum, epoch)
        assert result.grid.easting.shape == (2, 3)
        assert not np.shares_memory(result.cartesian.x, x)


def test_no_points_give_no_points():
    assert es.transform(es.Cartesian([], [], []), "ITRF2014", []).grid.easting.shape == (0,)
