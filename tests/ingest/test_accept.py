"""`accept`, alone and in place of a load."""

import pytest

import epochshift as es
from tests.support.project import table

pytestmark = pytest.mark.usefixtures("provable")

HOLD = "hold_doubtful = true\n"
JANUARY = ["A", "B", "C", "D"]


@pytest.fixture
def snapshots(project):
    """January is loaded, and February is held."""
    project.configure(feed=HOLD)
    project.write("jan.csv", table(*JANUARY))
    january = project.night()["jan.csv"]
    project.write("feb.csv", table(*JANUARY, "E"))
    return january, project.night(status=1)["feb.csv"]


def test_a_new_snapshot_takes_the_place_of_the_old_in_one_commit(project, snapshots):
    january, held = snapshots
    version = project.version()
    (done,) = project.follow(held["message"], "accept")["files"]
    assert (done["replaced"], done["warnings"]) == ([january["load_id"]], [])
    assert (project.stations(), project.version()) == ([*JANUARY, "E"], version + 1)
    actions = [change["action"] for change in project.on_lake("history")["versions"][-1]["changes"]]
    assert actions == ["loaded", "accepted"]

    project.configure(feed='method = "plate"')
    project.write("jan copy.csv", table(*JANUARY))
    assert [name for name, f in project.night().items() if f["status"] == "loaded"] == ["feb.csv"]
    assert project.stations() == [*JANUARY, "E"]
    project.configured("restore", january["load_id"], "--reason", "February was early")
    assert project.stations() == JANUARY


def test_the_advice_follows_a_load_that_has_since_been_replaced(project, snapshots):
    _, february = snapshots
    project.write("mar.csv", table(*JANUARY, "E", "F"))
    march = project.night(status=1)["mar.csv"]
    project.follow(february["message"], "accept")
    assert "has replaced it" in project.follow(march["message"], "accept", status=1)["error"]
    project.follow(project.waiting(1)[0]["message"], "accept")
    assert project.stations() == [*JANUARY, "E", "F"]


def test_an_extract_is_not_advised_to_take_the_place_of_the_whole(project, snapshots):
    project.write("part.csv", table("A"))
    assert "--in-place-of" not in project.night(status=1)["part.csv"]["message"]


def test_it_loads_from_the_archive_under_the_settings_that_it_was_held_with(project):
    (project.folder / "control.csv").write_text(table("B"))
    project.configure(feed=HOLD + 'zone = 56\ncontrol = "control.csv"')
    project.write("a.csv", table("A"))
    project.night()
    path = project.write("a.csv", table("B"))
    held = project.night(status=1)["a.csv"]
    path.unlink()
    (project.folder / "control.csv").unlink()
    (done,) = es.open_lake(project.lake).accept(held["load_id"]).files
    assert (done.load_id, done.control["checked"]) == (held["load_id"], 1)
    assert project.rows()[["station", "zone"]].to_numpy().tolist() == [["B", 56]]


def test_wrong_ids_change_nothing(project, snapshots):
    january, held = snapshots
    project.configure(feed=HOLD, other='path = "other.csv"')
    (project.folder / "other.csv").write_text(table("X"))
    other = project.night(status=1)["other.csv"]
    version = project.version()
    assert "status" in project.configured("accept", january["load_id"], status=2)["error"]
    words = ("accept", held["load_id"], "--in-place-of", other["load_id"])
    assert "its own source" in project.configured(*words, status=2)["error"]
    assert project.version() == version


@pytest.mark.slow
def test_a_lake_of_the_last_release_reloads_nothing_and_its_hold_needs_its_settings(
    project, release_1_1
):
    project.configure(feed=HOLD)
    project.write("jan.csv", table(*JANUARY))
    (january,) = release_1_1("run")["files"]
    project.write("feb.csv", table(*JANUARY, "E"))
    held = release_1_1("run")["files"][0]
    before = project.snapshot()
    assert project.on_lake("verify")["faults"] == []
    assert "'epochshift retract " + january["load_id"][:12] not in project.waiting(1)[0]["message"]
    assert project.snapshot() == before

    project.configure(feed=HOLD + "zone = 56")
    assert "settings" in project.configured("accept", held["load_id"], status=2)["error"]
    project.configure(feed=HOLD)
    for _ in range(2):  # the first records the hold anew
        assert [f["status"] for f in project.night(status=1).values()] == ["held", "unchanged"]
        assert project.version() == 3
    project.on_lake("accept", held["load_id"], "--in-place-of", january["load_id"])
    assert project.stations() == [*JANUARY, "E"]
    assert "Upgrade" in release_1_1("run")["error"]
