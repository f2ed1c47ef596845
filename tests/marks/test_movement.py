"""Marks on ground that moves, against movement that is known."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import epochshift as es
from tests.support.known import near
from tests.support.marks import EAST, HEIGHT, NORTH, day, row, rows, series

# The 95% radius of a mark with very many occupations: its Type B alone.
LEAST_RADIUS = math.sqrt(-2 * math.log(0.05)) * 0.006


def marks_of(project, *each):
    """The marks of series, each a pair of days and offsets, with their own offsets from the start."""
    tables = [
        pd.DataFrame(
            offsets + np.array([EAST + 30 * number, NORTH, HEIGHT]),
            columns=["easting", "northing", "ellipsoidal_height"],
        ).assign(
            station=f"M{number:04}",
            observed_at=pd.Timestamp(day(0)) + pd.to_timedelta(days, unit="D"),
        )
        for number, (days, offsets) in enumerate(each)
    ]
    pd.concat(tables).to_parquet(project.inbox / "in.parquet")
    es.convert("inbox/in.parquet", "m.parquet", target="GDA2020", datum="EPSG:7855", marks=True)
    marks = pd.read_parquet("m.parquet")
    assert len(marks) == len(each)
    return marks.assign(
        east=marks.easting - EAST - 30 * np.arange(len(marks)),
        north=marks.northing - NORTH,
        up=marks.ellipsoidal_height - HEIGHT,
        codes=marks["flags"].map(list),
    )


def wandering(random, count, memory, sigmas):
    """Noise of those sigmas that forgets its past over `memory` values."""
    from scipy.signal import lfilter

    kept, warm = math.exp(-1 / memory), int(10 * memory)
    shocks = random.normal(size=(count + warm, 3)) * math.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], shocks, axis=0)[warm:] * sigmas


def daily_noise(random, days):
    """White noise, a wander of two months, and a yearly cycle."""
    cycle = np.sin(np.add.outer(days * math.tau / 365.25, random.uniform(0, math.tau, 3)))
    slow = wandering(random, len(days), 60, 0.7) + 0.7 * cycle
    return (random.normal(size=slow.shape) + slow) * (0.002, 0.002, 0.005)


@pytest.mark.slow
def test_the_shared_situations(shared):
    done = subprocess.run([sys.executable, shared / "marks/check"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_whenever_the_newest_day_is_set_aside_the_uncertainty_reaches_it(project):
    random, each = np.random.default_rng(28), []
    for _ in range(1500):
        count = random.integers(3, 40)
        days = np.cumsum(random.choice([0.1, 1, 7, 90], count))
        offsets = random.normal(0, random.choice([0.002, 0.006, 0.02]), (count, 3))
        offsets += np.outer(days / days[-1], random.normal(0, random.choice([0, 0.2]), 3))
        for first in random.integers(1, count, random.integers(3)):
            offsets[first:] += random.normal(0, 0.3, 3)
        for blunder in random.choice([-1, -1, -2, 0], random.integers(3)):
            offsets[blunder] += random.normal(0, 0.3, 3) * random.integers(0, 2, 3)
        each.append((days, offsets))
    marks = marks_of(project, *each)
    misses = np.array([offsets[-1] for _, offsets in each]) - marks[["east", "north", "up"]]
    across, up = np.hypot(misses.east, misses.north), misses.up.abs()
    is_aside = marks.codes.map(lambda codes: "latest_disagrees" in codes)
    assert set(marks.status[is_aside]) == {"outlier", "stepped", "moving"}
    assert is_aside.sum() > 300
    assert marks.needs_a_look[is_aside].all()
    assert (across + LEAST_RADIUS - 0.001 < marks.positional_uncertainty)[is_aside].all()
    assert (up + 0.023 < marks.vertical_uncertainty)[is_aside].all()
    # And if it is not set aside, it is near: no newest day is outvoted in silence.
    assert (across[~is_aside] < marks.positional_uncertainty[~is_aside] + 0.04).all()


def test_the_reach_is_the_distance_on_each_axis(agency):
    settled = agency.mark(*series(0, 0, 0))
    mark = agency.mark(*series(0, 0, 0), row(90, -0.3, 0.4, 0.2))
    assert mark.positional_uncertainty - settled.positional_uncertainty == near(0.5, 0.0003)
    assert mark.vertical_uncertainty - settled.vertical_uncertainty == near(0.2)


def test_for_a_year_after_an_earthquake_the_radius_holds_the_station(project):
    random, days = np.random.default_rng(1), np.arange(760)
    since = np.clip(days - 395, 0, None)
    truth = np.outer((since > 0) * (1 + 0.3 * np.log1p(since / 20)), (-0.36, 0.12, -0.08))
    observed, nights = truth + daily_noise(random, days), range(396, 760, 4)
    marks = marks_of(project, *((days[: n + 1], observed[: n + 1]) for n in nights))
    misses = truth[nights] - marks[["east", "north", "up"]]
    assert (np.hypot(misses.east, misses.north) < marks.positional_uncertainty).mean() >= 0.95
    assert marks.positional_uncertainty.median() < 0.025
    assert marks.needs_a_look.all()


def test_a_mark_that_has_moved_adds_its_lag_to_its_variance(agency):
    since = [0.5] * 20 + [0.508] * 5
    mark = agency.mark(*series(*[0] * 10, *since))
    lag = 0.508 - np.mean(since)
    east, north = math.hypot(0.006, 0.006 / 5, lag), math.hypot(0.006, 0.006 / 5)
    ratio = north / east  # Leenhouts' polynomial
    radius = east * (1.960790 + 0.004071 * ratio + 0.114276 * ratio**2 + 0.371625 * ratio**3)
    assert (mark.status, mark.positional_uncertainty) == ("stepped", near(radius))


def test_a_small_step_does_not_hide_a_steady_sinking(agency):
    # In two halves, as a change of season can make it look. A line through it falls 5 mm a year.
    mark = agency.mark(*(row(n, up=-0.014 * (n > 730)) for n in range(0, 1461, 4)))
    assert (mark.status, mark.velocity_up) == ("moving", near(-0.014 * 1.5 / 4, 0.0001))


@pytest.mark.parametrize(
    ("visits", "status", "up", "codes"),
    [
        # Five visits on one bad day are outvoted by two good days.
        ([(0, 0), *((30 + n / 24, 0.2) for n in range(5)), (60, 0)], "outlier", 0, []),
        # A morning and an afternoon, either side of midnight UTC, are no step.
        ([(0, 0), (30, 0), (59.9, 0.2), (60.1, 0.2)], "outlier", 0, ["latest_disagrees"]),
        ([(0, 0), (30, 0), (59.9, 0.2), (60.5, 0.2)], "stepped", 0.2, []),
        # Other days tell which of a day's two was right.
        ([(0, 0), (30, 0.2), (30.2, 0), (60, 0)], "outlier", 0, []),
        ([(0, 0), (30, 0), (60, 0), (60.2, 0.2)], "outlier", 0, ["latest_disagrees"]),
        # With one day, its occupations vote.
        ([(0, 0), (0.1, 0), (0.2, 0.2), (0.3, 0.2)], "stepped", 0.2, []),
        ([(n / 24, 0.2 * (n == 3) + 0.6 * (n == 4)) for n in range(5)], "outlier", 0, ["latest_disagrees"]),
    ],
)  # fmt: skip
def test_a_day_has_one_vote(agency, visits, status, up, codes):
    mark = agency.mark(*(row(when, up=height) for when, height in visits))
    assert (mark.status, mark.up, mark.codes) == (status, near(up), codes)


def test_hourly_solutions_are_not_tested_as_if_they_were_independent(project):
    random, hours = np.random.default_rng(5), np.arange(24 * 20)
    shared = [random.normal(0, (0.005, 0.005, 0.01), (20, 3)).repeat(24, axis=0) for _ in range(50)]
    marks = marks_of(project, *((hours / 24, offsets) for offsets in shared))
    assert marks.needs_a_look.mean() <= 0.1


TEN_DAYS = np.arange(1440) / 144


@pytest.mark.parametrize(
    "east",
    [
        0.3 * (TEN_DAYS > 10 - 1 / 24),
        0.1 * (TEN_DAYS > 10 - 12 / 24),
        0.1 * (TEN_DAYS > 10 - 30 / 24),
        2 * np.clip(TEN_DAYS - 9, 0, None),
        0.1 * TEN_DAYS,
    ],
)
def test_a_log_that_moves_is_cut_and_is_held_where_it_ends(project, east):
    noise = np.random.default_rng(6).normal(0, (0.003, 0.003, 0.006), (1440, 3))
    (mark,) = marks_of(project, (TEN_DAYS, noise + np.outer(east, (1, 0, 0)))).itertuples()
    assert mark.needs_a_look
    assert abs(mark.east - east[-1]) < mark.positional_uncertainty


@pytest.mark.parametrize(("count", "memory", "sigma"), [(12, 0.1, 0.02), (1440, 12, 0.015)])
def test_a_still_log_is_not_cut_by_its_noise_or_its_wander(project, count, memory, sigma):
    random = np.random.default_rng(7)
    noises = (wandering(random, count, memory, (sigma, sigma, 2 * sigma)) for _ in range(60))
    marks = marks_of(project, *((TEN_DAYS[:count], noise) for noise in noises))
    assert marks.needs_a_look.mean() < 0.04


@pytest.mark.parametrize(
    ("hours", "east"),
    [
        (np.arange(451) / 6, lambda hours: np.clip(hours - 72, 0, None) * 2 / 3),
        (np.arange(20) / 6, lambda hours: 0.3 * hours),
        (np.arange(480) / 120, lambda hours: 0.5 * np.exp(-hours / 0.2)),
    ],
    ids=["its last day is short", "it has few rows", "it settles within its only day"],
)
def test_a_short_log_that_moves_is_held_where_it_ends(project, hours, east):
    (mark,) = marks_of(project, (hours / 24, np.outer(east(hours), (1, 0, 0)))).itertuples()
    assert mark.needs_a_look
    assert abs(mark.east - east(hours)[-1]) < mark.positional_uncertainty
    assert east(hours).min() - 0.02 < mark.east < east(hours).max() + 0.02


def test_a_line_is_not_carried_across_a_long_gap(agency):
    mark = agency.mark(*(row(n, 0.05 * n) for n in range(5)), row(365, 0.2))
    assert mark.east == near(0.25)  # one more of its daily steps, and not 360
    assert mark.positional_uncertainty > 0.05


def test_one_odd_day_after_a_long_gap_is_no_line(agency):
    mark = agency.mark(row(0, up=0.002), row(7), row(14, up=-0.002), row(380, up=0.15))
    assert (mark.status, mark.codes, mark.up) == ("outlier", ["latest_disagrees"], near(0))
    assert mark.vertical_uncertainty > 0.15


def test_two_shots_of_the_newest_date_that_differ_are_both_reached(agency):
    dates = [f"2021-0{month}-10" for month in range(1, 6)]
    mark = agency.mark(*map(row, dates), row(dates[-1], 0.4))
    assert (mark.codes, mark.positional_uncertainty > 0.4) == (["latest_disagrees"], True)


@pytest.mark.parametrize("levels", [[0, 0, 0, 0.6, None], [0, None, 0.6, None, None]])
def test_the_newest_level_is_reached_though_a_later_day_has_none(agency, levels):
    more = ["," if level is None else f",{580 + level}" for level in levels]
    mark = agency.mark(*(row(30 * n, more=x) for n, x in enumerate(more)), more=",ahd_height")
    assert mark.needs_a_look
    assert all(abs(580 + x - mark.ahd_height) < mark.vertical_uncertainty for x in (0, 0.6))


def test_the_last_seconds_of_a_log_are_no_shift(agency):
    mark = agency.mark(*(row(day(0, n / 60), 0.2 * max(n - 294, 0)) for n in range(300)))
    assert (mark.status, mark.east) == ("single", near(0))


@pytest.mark.parametrize(
    ("levels", "status", "ahd"),
    [
        ([0, 0.6, 0, 0, 0], "outlier", 0),
        ([0, None, 0.6, None, 0], "outlier", 0),
        ([0, 0, 0, None, 0.6], "outlier", 0),
        ([0, 0, 0, 0.6, 0.6], "stepped", 0.6),
    ],
)
def test_a_wrong_level_is_found_beside_good_ellipsoidal_heights(agency, levels, status, ahd):
    more = ["," if level is None else f",{580 + level}" for level in levels]
    mark = agency.mark(*(row(30 * n, more=x) for n, x in enumerate(more)), more=",ahd_height")
    assert (mark.status, mark.ahd_height) == (status, near(580 + ahd))
    assert abs(580 + levels[-1] - mark.ahd_height) < mark.vertical_uncertainty


def test_a_height_that_was_levelled_once_sinks_with_the_other(agency):
    lines = [row(30 * n, up=-0.05 * n, more="," if n else ",580") for n in range(6)]
    mark = agency.mark(*lines, more=",ahd_height")
    assert (mark.status, mark.ahd_height) == ("moving", near(579.75))


def test_one_wrong_label_does_not_stop_a_mark_from_sinking(agency):
    old_datum = (-0.55, -1.43)  # about GDA94, near Canberra
    lines = [row(90 * n, *np.multiply(old_datum, n == 3), up=-0.03 * n) for n in range(10)]
    mark = agency.mark(*lines)
    assert (mark.status, mark.codes, mark.up) == ("moving", ["datum_gap"], near(-0.27))


@pytest.mark.parametrize(("official", "up", "codes"), [(-400, 0, ["check_disagrees"]), (280, -0.075, [])])  # fmt: skip
@pytest.mark.parametrize("is_steady", [False, True])
def test_a_check_that_has_moved_since_the_official_value(agency, official, up, codes, is_steady):
    sunk = [min(n / 9, 1) if is_steady else n >= 6 for n in range(12)]
    agency.settings = 'prefer = ["official"]'
    checks = [row(30 * n, up=-0.075 * share) for n, share in enumerate(sunk)]
    agency.deliver({"official/a.csv": [row(official, up=up)], "rtk/a.csv": checks})
    mark = agency.mark()
    assert (mark.codes, mark.up) == (codes, near(up))


def test_one_check_before_a_step_shows_that_it_came_after_the_official_value(agency):
    agency.settings = 'prefer = ["official"]'
    checks = [row(30 * n, up=0.025 if n < 5 else -0.035) for n in range(9)]
    agency.deliver({"official/a.csv": [row(100)], "rtk/a.csv": checks})
    assert agency.mark().codes == ["check_disagrees"]


@pytest.mark.parametrize("count", [950, 1500])
def test_a_velocitys_sigma_holds_the_true_rate_and_is_not_idly_wide(project, count):
    random, days = np.random.default_rng(10), np.arange(count)
    rates = random.normal(0, 0.005, (150, 3))
    each = [(days, daily_noise(random, days) + np.outer(days / 365.25, rate)) for rate in rates]
    marks = marks_of(project, *each)
    for axis, rate in zip(("east", "north", "up"), rates.T, strict=True):
        scores = ((marks[f"velocity_{axis}"] - rate) / marks[f"sigma_velocity_{axis}"]).dropna()
        assert len(scores) > 140
        assert (scores.abs() < 1.96).mean() >= 0.9
        assert scores.std() > 0.4


def campaign(wrong, marks=5):
    """Five visits to each mark. The third starts on one UTC date and ends on the next."""
    return [
        row(day(30 * visit, 60 * mark - 240), 50 * mark, up=wrong(visit, mark), name=f"M{mark}")
        for visit in range(5)
        for mark in range(marks)
    ]


def test_a_day_that_is_wrong_at_most_marks_is_named_and_its_advice_works(agency):
    agency.deliver({"rtk/a.csv": campaign(lambda visit, mark: 0.2 * (visit == 2 and mark < 4))})
    assert agency.marks().needs_a_look.sum() == 4
    (note,) = agency.notes
    assert note.startswith("The day 2021-03-01 to 2021-03-02 is set aside at 4 of the 5 repeated")
    assert len(note.commands) == 2
    for _, *words in note.commands:
        agency.project.command(*words)
    assert (set(agency.marks().status), agency.notes) == ({"agrees"}, [])


@pytest.mark.parametrize(("wrong", "marks"), [(2, 2), (3, 6)])
def test_a_day_that_is_wrong_at_few_marks_is_not(agency, wrong, marks):
    lines = campaign(lambda visit, mark: 0.2 * (visit == 2 and mark < wrong), marks)
    agency.deliver({"rtk/a.csv": lines})
    assert agency.marks().needs_a_look.sum() == wrong
    assert not [note for note in agency.notes if "The day" in note]


def test_neither_a_bad_day_nor_an_earthquake_is_taken_for_noise(agency):
    noise = np.random.default_rng(11).normal(0, 0.04, (8, 30, 3))

    def advice(offset):
        lines = [
            row(30 * visit, *noise[visit, mark] + offset(visit) + (50 * mark, 0, 0), name=f"M{mark}")
            for visit in range(8)
            for mark in range(30)
        ]  # fmt: skip
        agency.deliver({"rtk/a.csv": rows(*lines)})
        agency.marks()
        (note,) = (note for note in agency.notes if "sigma = " in note)
        return float(note.split("= [")[1].split(",")[0])

    assert advice(lambda visit: (0, 0, 0)) == near(0.04, 0.005)
    assert advice(lambda visit: (-2 * (visit == 3), 0, 0)) == near(0.04, 0.015)
    assert advice(lambda visit: (-2 * (visit >= 3), 0, 0)) == near(0.04, 0.01)
