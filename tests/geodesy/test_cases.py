"""The library against published and PROJ results."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import epochshift as es
from tests.support import known
from tests.support.known import P, grid_of, near


@pytest.mark.parametrize(("options", "expected"), known.HOBART_RESULTS)
def test_hobart_by_each_of_stanaways_methods(options, expected):
    result = es.transform(known.HOBART, datum="ITRF2000", epoch=2007.0, **options)
    assert grid_of(result) == near(expected, 0.001)
    assert result.grid.zone == 55
    assert isinstance(result.grid.easting, float)


@pytest.mark.parametrize(
    ("datum", "epoch", "target", "expected"),
    [
        ("GDA94", None, "GDA94", known.SAME),
        ("ITRF2014", 2026.0, "GDA94", known.ITRF2014_AT_2026),
        ("ITRF2014", 2026.0, "GDA2020", known.ITRF2014_AT_2026_IN_GDA2020),
        ("GDA2020", None, "MGA94", known.GDA2020_IN_GDA94),
        ("GDA2020", 2026.0, "GDA94", known.GDA2020_IN_GDA94),
        ("ITRF2014", 2010.0, "GDA94", known.ITRF2014_AT_2010),
        ("ITRF2008", 2010.0, "GDA94", known.ITRF2008_AT_2010),
        ("ITRF2008", 2026.0, "GDA94", known.ITRF2008_AT_2026),
        ("WGS84", 2026.0, "GDA94", known.ITRF2020_AT_2026),
        ("EPSG:4326", 2026.0, "GDA94", known.ITRF2020_AT_2026),
        ("WGS 84 (G2296)", 2026.0, "GDA94", known.ITRF2020_AT_2026),
        ("IGS20", 2026.0, "GDA94", known.ITRF2020_AT_2026),
        ("IGb20", 2026.0, "GDA94", known.ITRF2020_AT_2026),
        (" itrf 20", 2026.0, "GDA94", known.ITRF2020_AT_2026),
        ("WGS84 (G2139)", 2026.0, "GDA94", known.ITRF2014_AT_2026),
        ("ATRF2014", 2026.0, "GDA94", known.ITRF2014_AT_2026),
        ("igs14", 2026.0, "GDA2020", known.ITRF2014_AT_2026_IN_GDA2020),
        ("ITRF2014", dt.date(2026, 1, 1), "GDA94", known.ITRF2014_AT_2026),
        ("ITRF2014", "2026-01-01T11:00:00+11:00", "GDA94", known.ITRF2014_AT_2026),
        ("ITRF2014", np.datetime64("2026-01-01"), "GDA94", known.ITRF2014_AT_2026),
        ("ITRF2014", pd.Timestamp("2026-01-01", tz="UTC"), "GDA94", known.ITRF2014_AT_2026),
    ],
)
def test_the_point_p(datum, epoch, target, expected):
    assert grid_of(es.transform(P, datum, epoch, target=target)) == near(expected)


def test_each_point_has_its_own_epoch_and_datum():
    result = es.transform(P, ["ITRF2014", "ITRF2014", "GDA2020"], [2010.0, 2026.0, np.nan])
    expected = [known.ITRF2014_AT_2010, known.ITRF2014_AT_2026, known.GDA2020_IN_GDA94]
    assert np.column_stack(grid_of(result)) == near(np.array(expected))
    assert len(result.routes) == 2
    with pytest.raises(es.ModelError, match="2 routes"):
        _ = result.route


def test_bare_wgs84_is_the_realisation_of_its_date():
    dates = ["1990-01-01", "2012-02-07", "2012-02-08", "2024-01-06", "2024-01-07"]
    names = [es.transform(P, "WGS84", date).route.source for date in dates]
    assert names == [f"WGS84 ({name})" for name in ("Transit", "G1150", "G1674", "G2139", "G2296")]


def test_no_height_stays_none():
    result = es.transform(es.Geographic(-35.3, 149.1), "ITRF2014", 2026.0)
    assert grid_of(result)[:2] == near(known.ITRF2014_AT_2026[:2])
    assert result.grid.height is None
    with pytest.raises(es.CoordinateError, match="no height"):
        _ = result.cartesian


def test_zones():
    place = es.Geographic(-33.5, 150.5)
    assert grid_of(es.transform(place, "GDA94"))[:2] == near((267757.5420, 6290483.1846))
    assert grid_of(es.transform(place, "GDA94", zone=55))[:2] == near((825178.4212, 6287794.8182))
    on_meridian = es.Geographic(np.linspace(-37, -25, 500), 150.0)
    assert set(es.transform(on_meridian, "GDA94").grid.zone) == {56}


def test_the_zone_is_chosen_after_the_shift():
    place = es.Geographic(-33.5, 150.000003, 800)
    old, new = (
        es.transform(place, "ITRF2014", 2026.0, target=t).grid for t in ("GDA94", "GDA2020")
    )
    assert (old.zone, old.easting, old.northing) == near((55, 778705.8542, 6289249.6038))
    assert (new.zone, new.easting, new.northing) == near((56, 221293.9080, 6289251.0175))


def test_convergence_and_scale_at_flinders_peak():
    factors = es.grid_factors(es.Grid(55, 273741.2966, 5796489.7769))
    assert factors.convergence * 3600 == near(-(3600 + 35 * 60 + 3.65), 0.005)
    assert factors.point_scale == near(1.00023056, 5e-9)


def test_propagation_by_the_gda2020_plate_model():
    moved = es.propagate(P, 2026.0, 2020.0, model="EPSG:8049")
    assert (moved.latitude, moved.longitude) == near((-35.300002986, 149.099998788), 1e-9)
    assert moved.height == near(600.0010)


def test_plate_velocity_at_hobart():
    place = es.Geographic(-(42 + 48 / 60 + 17 / 3600), 147 + 26 / 60 + 19 / 3600)
    assert es.plate_velocity(place, model="ITRF2000")[:2] == near((14.79, 54.84), 0.02)


def test_the_velocity_method_serves_macquarie_for_gda2020_only():
    island = es.Cartesian(-3464038.9, 1334173.1, -5169224.1)
    options = {"method": "velocity", "station_velocity": (-0.018, 0.020, 0.019)}
    result = es.transform(island, "ITRF2014", 2026.0, target="GDA2020", **options)
    assert tuple(vars(result.cartesian).values()) == near((-3464038.792, 1334172.98, -5169224.214))
    with pytest.raises(es.AreaError):
        es.transform(island, "ITRF2014", 2026.0, **options)
    assert es.transform(island, "GDA94", target="GDA2020").grid.zone == 57


def test_flags():
    assert es.transform(P, "ITRF2014", 2026.0).flags == ()
    assert es.transform(P, "ITRF2014", 2004.0).flags == ("epoch_extrapolated",)
    assert es.transform(P, "ITRF2005", 2012.0).flags == ("epoch_extrapolated",)
    cocos = es.transform(es.Geographic(-12.19, 96.83), "ITRF2008", 2020.0)
    assert cocos.flags == ("deforming_zone",)
    assert str(cocos.route) == "EPSG:7790 + EPSG:8049 + inverse EPSG:8048"


def test_itrf92_at_1994_is_gda94():
    assert grid_of(es.transform(P, "ITRF92", 1994.0)) == near(known.SAME)
