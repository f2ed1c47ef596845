"""Every format gives the same point, recognised by content alone."""

import gzip

import numpy as np
import pandas as pd
import pytest

from tests.support import formats, known
from tests.support.formats import FILES, gga, rmc, rtklib, sinex, station
from tests.support.known import grid_of, near


@pytest.mark.parametrize("packing", ["plain", "gzip"])
@pytest.mark.parametrize("name", FILES)
def test_each_format(project, name, packing):
    content = gzip.compress(FILES[name]) if packing == "gzip" else FILES[name]
    outcome = project.load(content, "no extension", datum="ITRF2014")
    assert (outcome.format, outcome.accepted, outcome.rejected) == (name.split()[0], 1, 0)
    row = project.rows().iloc[0]
    assert grid_of(row) == near(known.ITRF2014_AT_2026)
    assert row.source_epoch == near(2026.0 + (0.5 / 365 if name == "tenv3" else 0), 1e-9)
    assert list(row["flags"]) == ["height_type_assumed"] * (name == "rtklib emlid llh")


@pytest.mark.parametrize("name", [name for name in FILES if name not in ("xlsx", "parquet")])
def test_each_text_format_as_windows_saves_it(project, name):
    text = FILES[name].decode().replace("\r\n", "\n").replace("\n", "\r\n")
    row = project.row(text.encode("utf-16"), datum="ITRF2014")
    assert grid_of(row) == near(known.ITRF2014_AT_2026)


@pytest.mark.parametrize(
    "name", ["rtklib", "rtklib dms", "csrs-pos", "tenv3", "dynadjust", "rw5", "mrk"]
)
def test_sigmas_land_on_their_own_axes(project, name):
    row = project.row(FILES[name], datum="GDA94", override_datum=True)
    assert (row.sigma_east, row.sigma_north, row.sigma_up) == near((0.02, 0.01, 0.03), 1e-9)


def test_rtklib_covariances_are_signed_square_roots(project):
    text = rtklib().replace(
        "0.0100   0.0200   0.0300   0.0000", "0.0200   0.0200   0.0300  -0.0200"
    )
    # Fully correlated, so the ellipse is a line of half-length 0.02 root 2.
    assert project.row(text, datum="GDA94").positional_uncertainty == near(
        1.96079 * 0.02 * 2**0.5, 1e-6
    )


def test_rtklib_heights_above_the_geoid_are_not_ellipsoidal(project):
    row = project.row(rtklib(top="% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n"))
    assert pd.isna(row.ellipsoidal_height)
    assert pd.isna(row.ahd_height)
    assert list(row["flags"]) == ["height_type_unknown"]


def test_csrs_positions_moved_to_another_epoch(project):
    text = formats.CSRS_POS.replace(
        "are at the epoch of data", "have been transformed to epoch 2010.0"
    )
    assert grid_of(project.row(text)) == near(known.ITRF2014_AT_2010)


def test_dynadjust_heights_follow_the_type(project):
    lines = formats.dna_line("LLH", "-35.18", "149.06", "580")
    lines += formats.dna_line("UTM", "690940.7665", "6091664.6952", "580", "55")
    project.load(formats.DNA_HEADER + lines)
    rows = project.rows()
    assert rows.easting.tolist() == near([known.ITRF2014_AT_2026[0]] * 2)
    assert rows.ahd_height.tolist() == [580, 580]
    assert rows.ellipsoidal_height.isna().all()


def test_xml_in_the_encoding_that_it_declares(project):
    text = formats.DYNAML.replace("?>", ' encoding="windows-1251"?>').replace("AAAA", "Москва")
    assert project.row(text.encode("cp1251")).station == "Москва"


def test_nmea_dates_cross_midnight_in_both_directions(project):
    project.load(gga("235959.00") + rmc("000001.00") + rmc("235958.00") + gga("000002.00"))
    times = project.rows().observed_at.astype(str).tolist()
    assert times == ["2025-12-31 23:59:59+00:00", "2026-01-02 00:00:02+00:00"]


def test_nmea_takes_a_new_sessions_date_though_it_comes_after_the_fix(project):
    zda = formats.sentence("GNZDA,030000.00,05,03,2026,00,00")
    project.load(rmc("020000.00") + gga("030000.00") + zda)
    assert str(project.rows().observed_at[0]) == "2026-03-05 03:00:00+00:00"


def test_nmea_rejects(project):
    project.load(rmc() + gga(quality=0) + gga().replace("3518", "3519") + gga(quality=4) + gga())
    reasons = [list(codes) for codes in project.rejects().reasons]
    assert reasons == [["no_fix"], ["malformed_record"], ["base_datum_unknown"]]
    assert project.rows().source_line.tolist() == [5]


def test_nmea_with_no_date_has_no_epoch(project):
    assert list(project.reject(gga()).reasons) == ["missing_epoch"]


def test_sinex_keys_blank_point_and_two_solutions(project):
    estimates = station(point="") + station(4, point="", solution=2, epoch="10:001:00000")
    project.load(sinex(estimates))
    rows = project.rows()
    assert rows.solution.tolist() == ["1", "2"]
    assert rows.point.isna().all()
    assert grid_of(rows.iloc[1]) == near(known.ITRF2014_AT_2010)


def test_sinex_apriori_values_are_not_results(project):
    apriori = f"+SOLUTION/APRIORI\n{station(code='BBBB')}-SOLUTION/APRIORI\n"
    assert project.row(sinex(more=apriori)).station == "AAAA"


def test_sinex_rejects(project):
    no_z = "".join(station(code="NO_Z").splitlines(keepends=True)[:2])
    mean = "+SOLUTION/EPOCHS\n AAAA  A    1 P 26:001:00000 26:001:86370 26:001:43185\n-SOLUTION/EPOCHS\n"
    project.load(
        sinex(no_z + station(3, epoch="00:000:00000") + station(6, code="GOOD"), more=mean)
    )
    rejects = project.rejects()
    assert [list(codes) for codes in rejects.reasons] == [
        ["missing_coordinates"],
        ["missing_epoch"],
    ]
    assert rejects.source_line.tolist() == [7, 9]
    assert rejects.raw[0] == no_z.rstrip("\n")


@pytest.mark.parametrize("form", ["COVA", "CORR", "INFO"])
@pytest.mark.parametrize("triangle", "LU")
def test_sinex_matrix_forms(project, triangle, form):
    """Each station's block is built from known east, north and up sigmas."""
    latitude, longitude = np.radians([-35.3, 149.1])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array(
        [*(np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])), np.sin(latitude)]
    )
    axes = np.array([east, np.cross(up, east), up])
    block = axes.T @ np.diag([0.01, 0.02, 0.05]) ** 2 @ axes
    covariance = np.kron([[1, 0.5], [0.5, 4]], block)
    matrix = formats.matrix_block(covariance, triangle, form)
    project.load(sinex(station() + station(4, code="BBBB"), "GDA94", matrix))
    sigmas = project.rows()[["sigma_east", "sigma_north", "sigma_up"]].to_numpy()
    assert sigmas == near(np.array([[0.01, 0.02, 0.05], [0.02, 0.04, 0.10]]), 1e-7)


def test_sinex_velocities_and_their_covariance(project):
    # Variance 1e-4, velocity variance 1e-6 and covariance 5e-6 on each axis, over -6 years.
    matrix = formats.matrix_block(np.kron([[1e-4, 5e-6], [5e-6, 1e-6]], np.eye(3)))
    text = sinex(station(velocity=(-0.04, 0.01, 0.05)), more=matrix)
    row = project.row(text, method="velocity", target="GDA2020")
    assert (row.x, row.y, row.z) == near(
        np.array(known.P_XYZ) - 6 * np.array([-0.04, 0.01, 0.05]), 1e-6
    )
    assert row.sigma_up == near((1e-4 - 12 * 5e-6 + 36e-6) ** 0.5, 1e-7)
