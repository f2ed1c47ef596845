"""Each rule of marks, with expected values worked by hand from the stated sigmas."""

import math

import numpy as np
import pytest
from pyproj import Transformer

import epochshift as es
from benchmarks.synthetic import write_sinex
from tests.support.known import near
from tests.support.marks import EAST, NORTH, day, row, rows, series

SIGMAS = ",sigma_east,sigma_north,sigma_up"
# For a circle, the 95% radius in sigmas.
K = math.sqrt(-2 * math.log(0.05))


def radius(*millimetres):
    return near(K * math.hypot(6, *millimetres) / 1000, 0.0001)


def gap(pipeline, year=2020.0):
    """East and north, on the grid, of one of PROJ's transformations at the test point."""
    to_xyz = Transformer.from_crs("EPSG:7855", "EPSG:7842")
    start = to_xyz.transform(EAST, NORTH, 0)
    moved = Transformer.from_pipeline(pipeline).transform(*start, year)[:3]
    east, north, _ = to_xyz.transform(*moved, direction="INVERSE")
    return np.array([east - EAST, north - NORTH])


GDA94_TO_GDA2020 = (
    "+proj=helmert +x=0.06155 +y=-0.01087 +z=-0.04019 +rx=-0.0394924 +ry=-0.0327221 "
    "+rz=-0.0328979 +s=-0.009994 +convention=coordinate_frame"
)


def test_names_chain_within_ten_metres_whatever_their_case(agency):
    agency.settings = 'aliases = { Old = "older", older = "Trig" }'
    names = {0: " trig ", 8: "TRIG", 16: "old", 27: "Trig"}
    agency.deliver({"gnss/a.csv": [row(east, east, name=name) for east, name in names.items()]})
    marks = agency.marks().sort_values("east")
    assert (marks.station.tolist(), marks.occupations.tolist()) == (["Trig", "Trig"], [3, 1])
    assert marks.codes.tolist() == [["name_reused"]] * 2


@pytest.mark.parametrize(("name", "counts"), [("1234", [1, 2]), ("12345", [3]), ("P1", [3])])
def test_a_small_bare_number_joins_only_close_rows(agency, name, counts):
    agency.deliver(
        {"gnss/a.csv": [row(n, east, name=name) for n, east in enumerate((0, 0.31, 0.6))]}
    )
    assert agency.marks().sort_values("east").occupations.tolist() == counts


@pytest.mark.parametrize(
    ("lines", "counts"),
    [
        ([(0, 0), (1, 0), (2, 9), (3, 18)], [4]),
        ([(0, 0), (1, 0), (2, 11)], [2, 1]),
        ([(0, 5), (1, 0), (2, 0)], [2, 1]),  # it came before the number was a name
        ([(day(0), 0), (day(0, 5), 0.01), (2, 5)], [1, 1]),  # two shots are one visit
        ([(0, 0), (0.1, 12), (1, 0), (1.1, 12), (2, 7)], [2, 3]),  # and the two stay two
        ([(day(0, 20 * n), 0.5 * (n > 100)) for n in range(144)], [3]),
    ],
)
def test_a_number_that_was_occupied_twice_in_one_place_is_a_name(agency, lines, counts):
    agency.deliver({"gnss/a.csv": [row(when, east, name="7") for when, east in lines]})
    assert agency.marks().sort_values("east").occupations.tolist() == counts


def test_unnamed_rows_and_tracks_are_left_out_and_counted(agency):
    track = [row(day(0, n), 8.0 * n, name="CAR") for n in range(10)]
    agency.deliver({"gnss/a.csv": [row(0), row(1, name=""), row(2, name='" "'), *track]})
    assert agency.marks().station.tolist() == ["A"]
    assert agency.notes == [
        "Left out: 2 rows with no name.",
        "Left out: 10 rows with a name that belongs to a track.",
    ]


def test_a_lake_with_no_names_has_no_marks(agency):
    agency.deliver({"gnss/a.csv": [row(0, name="")]})
    assert len(agency.marks()) == 0
    assert "No marks" in agency.project.command("export", "m.csv", "--marks").stdout


def test_only_a_sinex_points_last_solution_counts(agency):
    agency.deliver({"table/a.csv": rows(row(0, more=",1"), row(9, more=",2"), more=",soln")})
    write_sinex(path := agency.project.folder / "two.snx", 2, seed=0)
    first, second = (line[14:26] for line in path.read_text().splitlines() if " STAX " in line)
    agency.deliver({"auspos/a.snx": path.read_text().replace(second, first[:-1] + "9")})
    marks, loaded = agency.marks().set_index("station"), agency.project.rows().set_index("solution")
    assert marks.occupations.to_dict() == {"0000": 1, "A": 2}
    assert marks.easting["0000"] == near(loaded.easting["9"])


def test_coarse_rows_count_only_where_there_are_no_others(agency):
    coarse = "station,zone,easting,northing,datum\nA,55,6.90000E+05,6.09000E+06,GDA2020\n"
    agency.deliver({"rough/a.csv": coarse})
    assert agency.mark().codes == ["coarse_coordinates"]
    mark = agency.mark(row(0, 0.4))
    assert (mark.status, mark.east, mark.codes) == ("single", near(0.4), [])


def test_a_dynamic_rows_epoch_is_its_time_and_a_static_ones_is_not(agency):
    table = "station,latitude,longitude,datum,epoch\nD,-35.3,149.1,ITRF2014,2021.5\nS,-35.4,149.1,GDA94,\n"
    agency.deliver({"gnss/a.csv": table})
    assert list(map(str, agency.marks().last_observed)) == ["2021-07-02 12:00:00+00:00", "NaT"]


@pytest.mark.parametrize(
    ("lines", "occupations"),
    [
        ([row(day(0, 29 * n), n / 1000) for n in range(3)], 1),
        ([row(day(0, 30 * n), n / 1000) for n in range(3)], 3),
        ([row(day(0, 20 * n)) for n in range(73)], 1),
        ([row(day(0, 20 * n)) for n in range(72 * 3)], 3),
        ([row(day(0, n), 0.2 * (n == 4)) for n in range(9)], 9),
        ([row(day(0, n), 0.2 * (n == 4)) for n in range(10)], 1),
        ([row(0), row(0, 0.001)], 2),
        ([row(None), row(None, 0.001)], 2),
        ([row(0)] * 3, 1),
        ([row(None)] * 30, 1),
        ([row("2021-01-01", n / 1000) for n in range(5)], 1),
        ([row("2021-01-01", 0.2 * (n == 4) + n / 1000) for n in range(12)], 12),
    ],
)
def test_what_makes_one_occupation(agency, lines, occupations):
    assert agency.mark(*lines).occupations == occupations


def test_a_log_is_at_its_median_with_its_scatter_as_its_sigma(agency):
    offsets = [-0.1, -0.05, 0, 0.05, 3.0] * 3
    mark = agency.mark(*(row(day(0, n), each, each) for n, each in enumerate(offsets)))
    assert (mark.status, mark.east) == ("single", near(0))
    assert mark.positional_uncertainty == radius(1.4826 * 50)


@pytest.mark.parametrize(("first", "second"), [(day(0), day(0, 29)), (None, None)])
@pytest.mark.parametrize(("east", "codes"), [(0.01, []), (0.1, ["revised"])])
def test_a_later_delivery_supersedes(agency, first, second, east, codes):
    agency.deliver({"gnss/z_rapid.csv": [row(first)]})
    agency.deliver({"gnss/a_final.csv": [row(second, east)]})
    agency.project.configured("refresh", "--zone", 55)
    mark = agency.mark()
    assert (mark.status, mark.east, mark.codes) == ("single", near(east), codes)
    assert agency.roles() == ["superseded", "used"]
    assert agency.project.configured("export", "m.csv", "--marks")["to_look_at"] == ["A"] * len(
        codes
    )
    assert agency.marks(as_of=1).east[0] == near(0)


@pytest.mark.parametrize(
    ("other", "east", "status"),
    [
        ("gnss", 0.01, "single"),
        ("gnss", 0.1, "disagrees"),
        ("rtk", 0.01, "agrees"),
        ("rtk", 0, "single"),
    ],
)
def test_two_of_one_time_in_one_delivery(agency, other, east, status):
    agency.deliver({"gnss/a.csv": [row(0)], f"{other}/b.csv": [row(0, east)]})
    assert agency.mark().status == status


@pytest.mark.parametrize(("east", "codes"), [(0.02, []), (0.08, ["check_disagrees"])])
def test_the_preferred_source_gives_the_coordinate_and_the_rest_check_it(agency, east, codes):
    agency.settings = 'prefer = ["adjusted"]\nsources = ["adjusted", "rtk"]'
    rtk = [*series(east, east, 5.0), row(0, 50, name="B")]
    agency.deliver(
        {
            "adjusted/a.csv": [row(None)],
            "rtk/a.csv": [rtk[2].replace("03-02", "01-02"), *rtk[:2], rtk[3]],
            "other/a.csv": series(1),
        }
    )
    first, second = agency.marks().itertuples()
    assert (first.east, first.codes, first.occupations, first.occupations_used) == (
        near(0),
        codes,
        4,
        1,
    )
    assert (agency.roles(), second.east) == (["used", "check", "check", "check"], near(50))


def test_sigmas_are_floored_and_the_type_b_never_averages_away(agency):
    formal, poor = ",0.001,0.001,0.001", ",0.012,0.012,0.024"
    mark = agency.mark(row(0, more=formal), more=SIGMAS)
    assert (mark.positional_uncertainty, mark.vertical_uncertainty) == (
        radius(6),
        near(1.96 * math.hypot(0.012, 0.012)),
    )
    assert agency.mark(row(0, more=formal), row(1, 0.01, more=poor), more=SIGMAS).east == near(
        0.002
    )
    assert agency.mark(*series(*[0] * 400, every=1)).positional_uncertainty == radius(6 / 20)


def test_a_single_row_has_an_uncertainty_only_with_a_sigma(agency):
    mark = agency.mark(row(0))
    assert np.isnan([mark.positional_uncertainty, mark.vertical_uncertainty]).all()
    agency.configure("sigma = { gnss = [0.015, 0.03] }")
    assert agency.mark().positional_uncertainty == radius(15)


def test_scatter_scales_the_variance_up(agency):
    mark = agency.mark(row(0, 0.008, 0.008), row(1, -0.008, -0.008))
    assert (mark.status, mark.positional_uncertainty) == ("agrees", radius(8))


@pytest.mark.parametrize(
    ("easts", "status", "east", "used", "codes"),
    [
        ([0, 0.03], "agrees", 0.015, 2, []),
        ([0, 0.04], "disagrees", 0.04, 1, []),
        ([0, 0.5, -0.5], "disagrees", -0.5, 1, []),
        ([0, 0.5, 0], "outlier", 0, 2, []),
        ([0, 0, 0, 0.5], "outlier", 0, 3, ["latest_disagrees"]),
        ([0] * 9 + [0.5] + [0] * 10, "agrees", 0, 19, []),
        ([0] * 9 + [0.5] + [0] * 9, "outlier", 0, 18, []),
        ([0] * 39 + [0.5], "outlier", 0, 39, ["latest_disagrees"]),
        ([0, 0, 0.05, 0.05], "stepped", 0.05, 2, []),
        ([0, 0.5, 0, 0, 0, 0.06, 0.06, 0.06], "stepped", 0.06, 3, []),
        ([0.5, 0, 0, 0, 0, 0.06, 0.06, 0.06], "stepped", 0.06, 3, []),
        ([0, 0.03, 0.06, 0.09], "moving", 0.09, 4, []),
        ([0, 0.03, 0.06, 0.09, 0.12, 0.15, 0.9], "moving", 0.18, 6, ["latest_disagrees"]),
        ([0, 0, 0, 0.7, 0.7, 0.7, 2], "stepped", 0.7, 3, ["latest_disagrees"]),
        ([0] * 9 + [0.5, -0.5], "disagrees", -0.5, 1, []),
        ([0] * 30 + [0.5] * 2, "stepped", 0.5, 2, []),
        ([0] * 4 + [-1] * 4 + [-2] * 4 + [-3] * 4 + [-3.5] * 3, "stepped", -3.5, 3, []),
        ([0] * 20 + [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4], "moving", 0.4, 9, []),
    ],
)
def test_each_status(agency, easts, status, east, used, codes):
    mark = agency.mark(*series(*easts))
    assert (mark.status, mark.east, mark.occupations_used, mark.codes) == (
        status,
        near(east),
        used,
        codes,
    )


def test_a_mark_that_disagrees_gains_the_distance_to_the_farthest(agency):
    assert agency.mark(*series(0, 0.5)).positional_uncertainty - 0.5 == near(
        K * math.hypot(0.006, 0.006), 0.0003
    )


def test_a_small_step_leaves_the_mean_and_widens_it(agency):
    mark = agency.mark(*(row(n, 0.01 * (n >= 50), 0.01 * (n >= 50)) for n in range(100)))
    assert (mark.status, mark.east) == ("agrees", near(0.005))
    assert mark.positional_uncertainty == radius(0.6, 5)


@pytest.mark.parametrize(("rate", "status"), [(-0.0035, "moving"), (-0.0025, "agrees")])
def test_a_slow_line_counts_by_its_rate(agency, rate, status):
    mark = agency.mark(*(row(n, up=rate * n / 365.25) for n in range(0, 1827, 3)))
    assert (mark.status, mark.velocity_up, mark.velocity_east) == (
        status,
        near(rate, 1e-5),
        near(0, 1e-5),
    )


def test_a_velocity_needs_two_and_a_half_years(agency):
    assert np.isnan(agency.mark(row(0), row(900, up=0.01)).velocity_up)
    mark = agency.mark(row(0), row(1461, up=0.01))
    assert (mark.velocity_up, mark.sigma_velocity_up) == near((0.0025, 0.012 * 2**0.5 / 4), 1e-6)


@pytest.mark.parametrize("every", [1, 10])
def test_a_season_or_a_step_does_not_bend_a_velocity(agency, every):
    season = 0.008 * (every == 1)  # only MIDAS, from 1,000 occupations, is blind to it
    days = range(0, 1300, every)
    mark = agency.mark(
        *(row(n, 0.3 * (n > 600), up=season * math.sin(n / 365.25 * math.tau)) for n in days)
    )
    assert (mark.status, mark.velocity_east, mark.velocity_up) == (
        "stepped",
        near(0, 1e-5),
        near(0, 1e-4),
    )


def test_each_height_is_averaged_where_it_is_given_and_the_commoner_is_tested(agency):
    ahd = [",580.00", ",580.01", ",581"]
    lines = [
        row(n, up=0.01 if n == 1 else None, more=level)
        for n, level in zip((0, 1, 0.5), ahd, strict=True)
    ]
    mark = agency.mark(*lines, more=",ahd_height")
    assert (mark.status, mark.ahd_height, mark.up) == ("outlier", near(580.005), near(0.01))
    only_ahd = agency.mark(*(row(n, up=None, more=ahd[n]) for n in range(2)), more=",ahd_height")
    assert (np.isnan(only_ahd.x), only_ahd.vertical_uncertainty) == (
        True,
        near(1.96 * 0.012 * 1.5**0.5),
    )


def test_a_mark_keeps_its_latest_rows_zone(agency):
    east, north = Transformer.from_crs("EPSG:7855", "EPSG:7856").transform(EAST, NORTH)
    agency.deliver({"gnss/a.csv": [row(0)]})
    agency.project.configured("run", agency.project.write("b.csv", rows(row(9))), "--zone", 56)
    mark = agency.mark()
    assert (mark.zone, mark.easting, mark.northing) == (56, near(east), near(north))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("since", [None, 1994, 2020])
@pytest.mark.parametrize(
    ("pattern", "status"), [("01", "disagrees"), ("0011", "disagrees"), ("00011", "outlier")]
)
def test_a_datum_gap_is_a_mistake_and_never_a_step(agency, sign, since, pattern, status):
    plate = f"+inv +proj=helmert +drx=0.00150379 +dry=0.00118346 +drz=0.00120716 +t_epoch={since} +convention=coordinate_frame"
    wrong = sign * (
        gap(f"+proj=pipeline +step {plate}", 2025.0) if since else gap(GDA94_TO_GDA2020)
    )
    mark = agency.mark(*(row(1455 + n, *wrong * int(side)) for n, side in enumerate(pattern)))
    assert (mark.status, mark.codes[0]) == (status, "datum_gap")


def test_a_move_of_that_size_in_another_direction_is_a_step(agency):
    east, north = gap(GDA94_TO_GDA2020)
    mark = agency.mark(row(0), row(1), row(2, -east, north), row(3, -east, north))
    assert (mark.status, mark.codes) == ("stepped", [])


def test_the_file_with_the_wrong_label_is_named_with_the_marks_that_rest_on_it(agency):
    east, north = -gap(GDA94_TO_GDA2020)
    wrong = [row(0, east, north), row(0, 50, name="B"), row(0, 90, name="C"), row(5, 70, name="D")]
    agency.deliver({"gnss/old.csv": wrong, "gnss/right.csv": [row(99)]})
    agency.marks()
    (note,) = agency.notes
    assert note.startswith("old.csv has a datum_gap at 1 mark: its rows of 2021-01-01 ")
    assert "2 other marks" in note


def test_two_names_at_one_place(agency):
    agency.deliver({"gnss/a.csv": [row(0), row(1, 0.29, name="B"), row(2, 0.6, name="C")]})
    assert agency.marks().codes.tolist() == [["near_another"], ["near_another"], []]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('sources = ["gnns"]', "Did you mean"),
        ('prefer = ["rtk"]', "no source"),
        ("sigma = { rtk = [1, 1] }", "no source"),
        ("sources = []", "leave it out"),
        ('sources = "gnss"', "list of sources"),
        ('sources = ["gnss"]\nprefer = ["other"]', "Add it to sources"),
        ('aliases = { A = "B", b = "C", C = "a" }', "circle"),
        ('aliases = { A = "B", a = "C" }', "two marks"),
        ("aliases = { A = 1 }", "in quotes"),
        ("sigma = { gnss = [0, 1] }", "above zero"),
        ("sigma = { gnss = 0.01 }", "two numbers"),
        ("alias = {}", "aliases"),
    ],
)
def test_bad_settings(agency, settings, words):
    agency.deliver({"gnss/a.csv": [row(0)]})
    agency.configure(settings)
    with pytest.raises(es.SettingsError, match=words):
        agency.marks()


def test_the_settings_of_marks_reload_nothing(agency):
    agency.deliver({"gnss/a.csv": [row(0)]})
    agency.configure("sigma = { gnss = [1, 1] }")
    assert agency.project.night()["a.csv"]["status"] == "unchanged"
