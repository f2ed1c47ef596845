"""A past register, what changed since, and a year of monitoring."""

import numpy as np
import pandas as pd
import pytest

import epochshift as es
from tests.support.known import near
from tests.support.marks import day, row, rows, series
from tests.warehouse.databases import query

pytestmark = pytest.mark.usefixtures("provable")


def test_changed_settings_are_recorded_once_and_a_past_register_has_its_own(agency):
    agency.settings = 'prefer = ["rtk"]'
    agency.deliver({"gnss/a.csv": series(0, 0), "rtk/a.csv": [row(5, 0.01)]})
    first = agency.marks()
    agency.configure('aliases = { A = "B" }')
    assert (agency.mark().station, agency.project.version()) == ("B", 1)
    assert [agency.project.configured("run")["version"] for _ in range(2)] == [2, 2]
    agency.project.on_lake("refresh")  # with no settings file, it records none
    (change,) = agency.project.on_lake("history")["versions"][-1]["changes"]
    assert change == {"action": "marks settings", "why": ["prefer changed", "aliases changed"]}

    agency.sources["rover"] = agency.sources.pop("rtk") + '\nrenamed_from = "rtk"'
    agency.deliver({})
    pd.testing.assert_frame_equal(agency.marks(as_of=1), first)
    assert agency.notes == []
    assert agency.project.configured("explain", "A", "--as-of", 1)["marks"][0]["station"] == "A"
    assert es.open_lake(agency.project.lake).marks().station.tolist() == ["B"]

    agency.project.configure('target = "GDA2020"', **agency.sources)
    version = agency.project.configured("run")["version"]
    assert [agency.marks(as_of=n).station[0] for n in (version - 1, version)] == ["B", "A"]
    assert "marks" not in agency.project.on_lake("status")


def test_a_warehouse_refreshed_with_no_settings_file_follows_the_recorded_ones(agency):
    agency.mark(*series(0, 0))
    agency.project.configured("warehouse", "depot.duckdb")
    agency.settings = 'aliases = { A = "B" }'
    agency.deliver({})
    agency.project.on_lake("warehouse", "depot.duckdb")
    assert query("depot.duckdb", "SELECT station FROM marks") == [("B",)]


@pytest.mark.slow
def test_a_lake_of_format_3_uses_todays_settings_for_its_past_and_says_so(agency, release_1_2):
    project = agency.project
    project.write("gnss/a.csv", rows(*series(0, 0.5, 0)))
    agency.sources["gnss"] = 'path = "inbox/gnss"'
    agency.configure('aliases = { A = "B" }')
    assert release_1_2("run", "--config", project.folder)["ok"]
    before = project.snapshot()
    assert (agency.to_look_at(), project.snapshot()) == (["B"], before)

    agency.decide("B", "--seen")
    assert "Upgrade epochshift" in release_1_2("status", "--lake", project.lake)["error"]
    assert project.night()["a.csv"]["status"] == "unchanged"
    then = agency.marks(as_of=1)
    assert (then.station[0], then.needs_a_look[0]) == ("B", True)
    assert agency.notes == ["No [marks] settings were recorded by version 1, so today's apply."]
    assert (agency.marks(as_of=2).needs_a_look[0], agency.notes) == (False, [])


def test_status_lists_marks_without_changing_its_exit_status(agency):
    agency.mark(*series(0, 0.5, 0))
    said = agency.project.command("status").stdout
    assert ("mark: A (outlier)" in said, said.endswith("1 mark to look at.\n")) == (True, True)
    agency.configure('prefer = ["typo"]')
    said = agency.project.command("status").stdout
    assert "could not be checked" in said
    assert "Nothing waits" not in said


def test_diff_gives_the_marks_that_came_went_changed_status_or_moved(agency):
    def visit(number, **offsets):
        places = {"STILL": 0, "NUDGED": 20, "BAD": 40, "GONE": 60, "OLD": 80, "NEW": 99}
        return [row(number, places[name], up=up, name=name) for name, up in offsets.items()]

    first = dict.fromkeys(("STILL", "NUDGED", "BAD", "GONE", "OLD"), 0)
    agency.deliver({"gnss/a.csv": [*visit(0, **first), *visit(30, **first)]})
    agency.settings = 'aliases = { OLD = "RENAMED" }'
    agency.deliver({"gnss/b.csv": visit(60, STILL=0.012, NUDGED=0.018, BAD=0.3, NEW=0)})
    agency.decide("GONE", "--retire")
    changed = agency.project.configured("diff", 1, "--marks")
    assert {mark["station"]: mark["changes"] for mark in changed["marks"]} == {
        "BAD": ["changed_status"],
        "GONE": ["went"],
        "NEW": ["came"],
        "NUDGED": ["moved"],
    }
    assert changed["marks"][-1]["moved_up"] == near(0.006)
    assert "decided GONE: retire: checked" in changed["why"][-1]
    backwards = agency.project.command("diff", 3, 1, "--marks").stdout
    assert "1 mark came, 1 went, 1 changed status and 1 moved over 5 mm" in backwards
    assert agency.project.configured("diff", 3, "--marks")["marks"] == []


def test_a_year_of_monitoring(agency):
    """Each month an operator follows the advice that fits what they know to have happened."""
    random, project = np.random.default_rng(12), agency.project

    def truth(name, month):
        up = {"SINKS": -0.02 * month, "RESET": 0.35 * (month >= 6)}.get(name, 0)
        return np.array([100 * names.index(name), 0, up])

    names = ["STILL1", "STILL2", "STILL3", "SINKS", "RESET", "DOOMED"]
    alarms, registers = {}, {}
    for month in range(12):
        lines = []
        for number, name in enumerate(names if month < 4 else names[:-1]):
            east, north, up = random.normal(truth(name, month), (0.003, 0.003, 0.005))
            wrong_pole = 0.2 * (month == 9 and "STILL" in name)
            lines.append(row(day(30 * month, 40 * number), east, north, up + wrong_pole, name))
        agency.deliver({f"rtk/{month:02}.csv": lines})
        status = project.configured("status")
        for mark in status["marks"]:
            alarms.setdefault(mark["station"], []).append(month)
        if month == 4:
            agency.decide("DOOMED", "--retire")
        if month == 9:
            project.follow(status["mark_notes"][0], "decide")
        for mark in project.configured("status")["marks"]:
            flag = "--since" if (mark["station"], month) == ("RESET", 7) else "--seen"
            project.obey(mark, flag)
        assert agency.to_look_at() == []

        marks = registers[project.version()] = agency.marks()
        for mark in marks.dropna(subset="vertical_uncertainty").itertuples():
            assert abs(mark.up - truth(mark.station, month)[2]) < mark.vertical_uncertainty + 0.005
        project.configured("warehouse", "depot.duckdb")

    sinks = alarms.pop("SINKS")
    assert alarms == {"RESET": [6, 7], "STILL1": [9], "STILL2": [9], "STILL3": [9]}
    assert sinks[0] <= 4
    assert set(np.diff(sinks)) <= {1, 2, 3}
    for version, marks in registers.items():
        pd.testing.assert_frame_equal(agency.marks(as_of=version), marks)
    changed = project.configured("diff", 1, "--marks")
    assert (changed["went"], changed["came"]) == (1, 0)
    assert project.configured("prove", "RESET", "--output", "p.zip")["marks"][0]["decisions"]
