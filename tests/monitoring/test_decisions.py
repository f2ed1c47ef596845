"""Each decision, what it survives, and what a wrong one is told."""

import datetime as dt
import zipfile

import pytest

import epochshift as es
from epochshift.lake.log import chain
from tests.support.known import near
from tests.support.marks import day, row, rows, series
from tests.support.project import SCRIPT

pytestmark = pytest.mark.usefixtures("provable")

BLUNDER = series(0, 0.5, 0, 0)  # on 2021-01-31
STEP = series(0, 0, 0, -0.3, -0.3)  # from 2021-04-01


def later(agency, *lines):
    agency.deliver({f"gnss/later{agency.project.version()}.csv": lines})


def test_an_excluded_day_stays_on_show_and_counts_for_nothing(agency):
    mark = agency.mark(*series(0, 0, 0, 0.5))
    assert (mark.needs_a_look, mark.positional_uncertainty > 0.5) == (True, True)
    (done,) = agency.decide("a", "--exclude", "2021-04-01")["marks"]
    assert (done["status"], done["needs_a_look"]) == ("agrees", False)
    mark = agency.mark()
    assert (mark.occupations, mark.codes, mark.positional_uncertainty < 0.02) == (3, [], True)
    assert agency.roles() == ["used", "used", "used", "excluded"]
    agency.decide("A", "--undo")
    assert agency.roles()[-1] == "set aside"


@pytest.mark.parametrize("date", ["2021-01-30", "2021-01-31", "2021-01-31T04:24", "2021-01-31T14:24+10:00"])  # fmt: skip
def test_a_day_that_spans_midnight_answers_to_either_date(agency, date):
    agency.mark(row(0), row(29.9, 0.5), row(30.1, 0.5), row(60))
    agency.decide("A", "--exclude", date)
    assert agency.roles() == ["used", "excluded", "excluded", "used"]


def test_two_days_that_began_on_one_date_are_told_apart_by_their_times(agency):
    agency.mark(row(0), row(30), row(30.85, 0.5), row(60))  # noon, and the next morning
    error = agency.decide("A", "--exclude", "2021-01-31", status=2)["error"]
    assert "2021-01-31T02:00 or 2021-01-31T22:24" in error
    (mark,) = agency.project.configured("status")["marks"]
    agency.project.obey(mark, "--exclude")
    assert agency.roles() == ["used", "used", "excluded", "used"]


def test_an_exclusion_covers_the_same_visit_when_it_is_sent_again(agency):
    agency.mark(*BLUNDER)
    agency.decide("A", "--exclude", "2021-01-31")
    later(agency, row(day(30, 10), 0.6))
    assert (agency.mark().codes, agency.roles().count("excluded")) == ([], 2)


def test_excluding_the_preferred_sources_day_hands_the_mark_to_the_next(agency):
    agency.settings = 'prefer = ["official"]'
    agency.deliver({"official/a.csv": [row(-9, 0.5)], "rtk/a.csv": series(0, 0)})
    agency.decide("A", "--exclude", "2020-12-23")
    assert (agency.mark().east, agency.to_look_at()) == (near(0), [])


@pytest.mark.parametrize("date", ["2021-03-03", "2021-04-01", dt.date(2021, 4, 1)])
def test_since_accepts_a_step(agency, date):
    agency.mark(row(None, -0.1), *STEP)
    es.open_lake(config=agency.project.folder).decide("A", "it was reset", since=date)
    mark = agency.mark()
    assert (mark.status, mark.east, mark.occupations) == ("agrees", near(-0.3), 2)
    assert agency.roles() == [*["before the move"] * 4, "used", "used"]
    agency.decide("A", "--since", "2021-01-31")  # the latest holds
    assert agency.mark().occupations == 4


@pytest.mark.parametrize(
    ("lines", "needs_a_look"),
    [
        ([row(150, -0.3), row(180, -0.305)], False),
        ([row(150, -0.3, up=0.2), row(180, -0.3)], True),  # one is set aside
        ([row(100, -0.3, up=0.2)], True),  # and so is one that came late
        ([row(150, -0.6), row(180, -0.6)], True),  # it steps again
        ([row(day(120, 5), -0.4)], True),  # what was seen is revised
    ],
)
def test_seen_holds_until_there_is_news(agency, lines, needs_a_look):
    before = agency.mark(*STEP)
    agency.decide("A", "--seen")
    after = agency.mark()
    assert (after.needs_a_look, after.easting, after.positional_uncertainty) == (
        False,
        before.easting,
        before.positional_uncertainty,
    )
    later(agency, *lines)
    assert agency.mark().needs_a_look == needs_a_look
    assert agency.marks(target="GDA94").needs_a_look[0] == needs_a_look


@pytest.mark.parametrize("is_sent_whole", [False, True])
def test_a_sinking_mark_that_was_seen_needs_a_look_every_40_mm(agency, is_sent_whole):
    lines = [row(30 * n, up=-0.015 * n) for n in range(12)]
    agency.mark(*lines[:6])
    alarms = []
    for count in range(6, 13):
        if count > 6:
            agency.mark(*lines[:count]) if is_sent_whole else later(agency, lines[count - 1])
        assert agency.marks(target="GDA94").needs_a_look[0] == bool(agency.to_look_at())
        if agency.to_look_at():
            alarms.append(count)
            agency.decide("A", "--seen")
    assert alarms == [6, 9, 12]


def test_a_retired_mark_leaves_until_it_is_occupied_again(agency):
    agency.deliver({"gnss/a.csv": [*BLUNDER, row(0, 0.1, name="B")]})
    assert agency.decide("A", "--retire")["marks"][0]["status"] is None
    marks = agency.marks()
    assert (marks.station.tolist(), marks.codes[0]) == (["B"], [])
    assert agency.notes == ["Retired, and so left out: A."]
    assert "is not in the register" in agency.project.command("explain", "A").stdout
    assert "--undo" in agency.decide("A", "--seen", status=2)["error"]

    later(agency, row(200))
    assert "none is dated after it" in agency.project.configured("status")["mark_notes"][0]
    later(agency, row((dt.datetime.now(dt.UTC) + dt.timedelta(minutes=1)).isoformat()))
    assert (agency.to_look_at(), "reoccupied" in agency.marks().codes[0]) == (["A"], True)
    agency.decide("A", "--since", "2026-01-01")
    assert (agency.to_look_at(), agency.marks().codes[0]) == ([], ["near_another"])


def test_a_mark_of_which_nothing_counts_any_more_leaves_with_a_note(agency):
    agency.deliver({"gnss/a.csv": [row(0, 0.5)], "gnss/b.csv": [row(30)]})
    agency.decide("A", "--exclude", "2021-01-01")
    agency.project.configured("retract", agency.project.rows().load_id[1], "--reason", "wrong")
    assert (len(agency.marks()), "rule out every occupation: A" in agency.notes[0]) == (0, True)
    agency.decide("A", "--undo")
    assert agency.mark().east == near(0.5)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["A"], "Give one decision"),
        (["A", "--seen", "--retire"], "--seen and --retire cannot go together"),
        (["A", "--exclude", "31/01/2021"], "year first"),
        (["A", "--exclude", "2021-02-30"], "not a date"),
        (["A", "--exclude", "2021-02-01"], "nearest are 2021-01-01, 2021-01-31, 2021-03-02"),
        (["A", "--exclude", "2021-01-01", "--exclude", "2021-01-31"], "one date"),
        (["A", "--since", "2022-01-01"], "its last day is 2021-04-01"),
        (["A", "--since", "2020-01-01"], "would change nothing"),
        (["A", "--undo"], "no decision"),
        (["A", "NOPE", "--retire"], "no mark 'NOPE'"),
        (["A", " ", "--retire"], "name is missing"),
        (["A", "ONCE", "--seen"], "ONCE needs no look"),
        (["ONCE", "--exclude", "2021-01-01"], "only day"),
        (["UNDATED", "--exclude", "2021-01-01"], "no dated occupation"),
        (["TWO", "--retire"], "TWO@690100.0,6090000.0 (zone 55, single, 1 occupation); TWO@690200.0"),
        (["TWO@690150,6090000", "--retire"], "within 10 m"),
    ],
)  # fmt: skip
def test_a_wrong_decision_is_explained_and_changes_nothing(agency, words, told):
    others = [row(0, 50, name="ONCE"), row(None, 70, name="UNDATED")]
    agency.deliver(
        {"gnss/a.csv": [*BLUNDER, *others, *(row(0, x, name="TWO") for x in (100, 200))]}
    )
    agency.configure("sigma = { gnss = [0.007, 0.014] }")  # which must not be recorded either
    before = agency.project.snapshot("nothing")
    assert told in agency.decide(*words, status=2)["error"]
    assert agency.project.snapshot("nothing") == before


def test_text_is_not_taken_for_true(agency):
    agency.mark(*BLUNDER)
    with pytest.raises(es.SettingsError, match="True or False"):
        es.open_lake(agency.project.lake).decide("A", "gone", retire="false")


def test_a_mark_that_was_seen_needs_a_look_when_its_checks_move_on(agency):
    agency.settings = 'prefer = ["official"]'
    checks = [row(30 * n, up=-0.05 * n) for n in range(1, 8)]
    agency.deliver({"official/a.csv": [row(0)], "rtk/a.csv": checks[:5]})
    agency.decide("A", "--seen")
    assert agency.to_look_at() == []
    agency.deliver({"rtk/b.csv": checks[5:]})
    assert agency.to_look_at() == ["A"]


@pytest.mark.parametrize(
    ("kind", "heights", "roles"),
    [
        ("--exclude", [0, 0, 0.3, 0], ["used", "used", "excluded", "used"]),
        ("--since", [0, 0, 0.3, 0.3], ["before the move"] * 2 + ["used"] * 2),
    ],
)
def test_a_decision_follows_its_occupations_when_their_zone_is_corrected(
    agency, kind, heights, roles
):
    lines = [row(f"2021-0{n + 1}-10T09:00:00", up=up) for n, up in enumerate(heights)]
    agency.project.write("a.csv", rows(*lines))
    for zone in ("UTC", "Australia/Brisbane"):
        agency.project.configure('target = "GDA2020"\n[marks]', gnss=f'timezone = "{zone}"')
        agency.project.night()
        zone == "UTC" and agency.decide("A", kind, "2021-03-10")
    assert agency.roles() == roles


def test_a_late_file_does_not_move_an_excluded_day(agency):
    agency.mark(*BLUNDER)
    agency.decide("A", "--exclude", "2021-01-31")
    later(agency, row(day(30, -11 * 60)), row(day(30, 3 * 60), 0.5))
    assert agency.roles() == ["used", "used", "excluded", "excluded", "used", "used"]


def test_a_decision_does_not_pass_to_another_jobs_peg_of_that_number(agency):
    agency.deliver({"gnss/a.csv": [row(0, name="8")], "gnss/b.csv": [row(100, 5, name="8")]})
    agency.decide("8@690000,6090000", "--retire")
    first = agency.project.rows().load_id[0]
    agency.project.configured("retract", first, "--reason", "wrong job")
    assert agency.mark().east == near(5)


def test_the_advice_for_a_step_within_a_day_has_its_time(agency):
    agency.mark(row(0), row(30), row(60), row(60.1, 0.5), row(90, 0.5), row(120, 0.5))
    (mark,) = agency.project.configured("status")["marks"]
    (words,) = [command for command in mark["commands"] if "--since" in command]
    agency.project.command(*words[1:])
    assert (agency.mark().status, agency.mark().east) == ("agrees", near(0.5))


def test_a_decision_needs_a_reason_in_each_callers_words(agency):
    agency.mark(*BLUNDER)
    assert "--reason" in agency.project.configured("decide", "A", "--seen", status=2)["error"]
    with pytest.raises(es.SettingsError, match="reason="):
        es.open_lake(agency.project.lake).decide("A", " ", seen=True)


@pytest.mark.parametrize("words", [["--seen"], ["--retire"], ["--exclude", "2021-01-31"], ["--since", "2021-03-01"]])  # fmt: skip
def test_the_same_decision_again_adds_no_version(agency, words):
    agency.mark(*BLUNDER)
    first, second = agency.decide("A", *words), agency.decide("A", *words)
    assert (first["version"], second["version"]) == (2, 2)
    assert "already" in second["marks"][0]["message"]


@pytest.mark.parametrize("name", ["7", "-12", "TS 1@2", SCRIPT, "Ōhau's"])
def test_the_advice_settles_just_the_one_of_two_marks_that_share_any_name(agency, name):
    lines = [row(30 * n, at + 0.2 * (n == 1), name=name) for at in (0, 40) for n in range(3)]
    agency.deliver({"gnss/a.csv": lines})
    first, second = agency.project.configured("status")["marks"]
    assert agency.project.obey(first, "explain")["marks"]
    agency.project.obey(first, "--exclude")
    assert agency.to_look_at() == [second["name"]]
    agency.decide(f" {name}", "--undo")  # only one has a decision
    assert len(agency.to_look_at()) == 2


def test_decisions_survive_a_refresh_a_renamed_source_and_aliases(agency):
    stepped = [row(30 * n, 50, up=0.4 * (n > 1), name="B") for n in range(4)]
    agency.deliver({"gnss/a.csv": [*BLUNDER, *stepped, row(0, 90, name="C")]})
    agency.decide("A", "--exclude", "2021-01-31")
    agency.decide("B", "--seen")
    agency.decide("C", "--retire")

    def check(*names):
        assert (agency.marks().station.tolist(), agency.to_look_at()) == (list(names), [])
        assert agency.roles(names[0])[1] == "excluded"

    agency.sources["gnss"] += '\ndatum = "GDA94"\noverride_datum = true'
    agency.configure("")
    agency.project.configured("refresh")
    assert agency.marks().east[0] > 0.4
    later(agency, row(200, 50, up=0.4, name="B"))
    check("A", "B")
    agency.sources = {"new": agency.sources["gnss"] + '\nrenamed_from = "gnss"'}
    agency.deliver({})
    check("A", "B")
    agency.configure('aliases = { A = "A1", B = "B1", C = "C1" }')
    check("A1", "B1")
    agency.decide("A1", "--retire")
    agency.configure("")
    assert agency.marks().station.tolist() == ["B"]


def test_decisions_survive_a_checkpoint(agency, monkeypatch):
    monkeypatch.setattr(chain, "CHECKPOINT_ENTRIES", 1)
    agency.settings = 'aliases = { A = "B" }'
    agency.mark(*BLUNDER)
    agency.decide("B", "--exclude", "2021-01-31")
    assert (agency.project.lake / "lineage/log/checkpoints/latest.json").exists()
    marks = es.open_lake(agency.project.lake).marks()
    assert (marks.station[0], marks.status[0]) == ("B", "agrees")


@pytest.mark.slow
def test_a_decision_is_whole_or_absent_after_a_kill_at_each_step(project, trials):
    project.load(rows(*BLUNDER, *(row(30 * n, 50 + (n == 1) / 2, name="B") for n in range(3))))
    lake = es.open_lake(project.lake)

    def decide():
        lake.decide(["A", "B"], "the base was wrong", exclude="2021-01-31")

    for step in trials(decide, fewest=3):
        assert lake.marks().needs_a_look.nunique() == 1, step
        decide()
        assert (len(lake.history()), lake.marks().needs_a_look.any()) == (2, False), step
        assert lake.verify().faults == [], step


def test_a_decision_is_made_again_if_another_writer_comes_first(agency, monkeypatch):
    from epochshift.monitoring import deciding

    agency.mark(*BLUNDER)
    writing = deciding.writing

    def after_a_rival(*arguments):
        monkeypatch.setattr(deciding, "writing", writing)
        agency.decide("A", "--retire")
        return writing(*arguments)

    monkeypatch.setattr(deciding, "writing", after_a_rival)
    assert "A is retired" in agency.decide("A", "--seen", status=2)["error"]
    assert agency.project.version() == 2


def test_the_log_explain_and_a_proof_say_who_decided_and_why(agency):
    agency.settings = 'aliases = { old = "Trig" }'
    agency.deliver({"gnss/a.csv": [row(0, name="OLD"), row(30, 0.5, name="old")]})
    agency.deliver({"gnss/b.csv": [row(60, name="TRIG")]})
    project = agency.project
    project.configured("decide", "old", "--exclude", "2021-01-31", "--reason", SCRIPT)
    entry = project.on_lake("history")["versions"][-1]
    assert (entry["command"], entry["changes"]) == (
        "decide",
        [{"action": "decided", "station": "Trig", "decision": "exclude 2021-01-31", "reason": SCRIPT}],
    )  # fmt: skip
    assert f"by {entry['user']}: {SCRIPT}" in project.command("explain", "Trig").stdout

    made = project.on_lake("prove", "Trig", "--output", "proof.zip")
    assert (made["rows"], made["inputs"]) == (3, ["a.csv", "b.csv"])
    page = zipfile.ZipFile("proof.zip").read("proof.html").decode()
    assert all(x in page for x in ("690000.0000 6090000.0000", "exclude 2021-01-31", "excluded"))
    assert SCRIPT not in page
    project.command("verify", "--lake", "proof.zip")


def test_erase_says_if_a_decision_names_a_mark_of_the_file(agency):
    agency.deliver({"gnss/a.csv": BLUNDER, "gnss/b.csv": [row(0, 50, name="B")]})
    agency.decide("A", "--seen")
    agency.decide("A", "--undo")
    told = []
    for load_id in agency.project.rows().load_id.unique():
        agency.project.configured("retract", load_id, "--reason", "private")
        told.append(agency.project.configured("erase", load_id, "--reason", "private")["notes"][0])
    assert ["1 mark of this file, in version 2" in note for note in told] == [True, False]
