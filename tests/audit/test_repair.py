"""A lost output is noticed, and can be made again."""

import pytest

from tests.support.project import table


@pytest.fixture
def rows(project):
    project.load(table("OLD"))
    project.load(table("A", "B") + "X,,,,,\n")
    project.load(table("F", datum=""), "failed.csv")
    return project.rows()


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[200] ^= 1
    path.write_bytes(data)


def test_every_reader_fails_naming_the_missing_file_and_run_makes_it_again(project, rows):
    project.on_lake("warehouse", "w.duckdb")
    (path,) = project.lake.glob("coordinates/*/*")
    path.unlink()
    for words in (
        "export a.csv",
        "warehouse w.duckdb",
        "report",
        "explain A",
        "diff 1",
        "prove A --output p.zip",
    ):
        assert path.name in project.on_lake(*words.split(), status=1)["error"]
    assert "made again" in project.run().files[1].notes[0]
    assert project.rows().equals(rows)
    assert project.on_lake("warehouse", "w.duckdb")["loads_removed"] == 0


@pytest.mark.parametrize(
    "damage", [flip_a_bit, lambda path: path.unlink()], ids=["changed", "lost"]
)
@pytest.mark.parametrize(
    "pattern",
    ["coordinates/*/*", "rejected/*/points*", "rejected/*/failed*", "superseded/coordinates/*/*"],
)
def test_repair(project, rows, pattern, damage):
    (path,) = project.lake.glob(pattern)
    data = path.read_bytes()
    damage(path)
    before = project.snapshot(but_for="nothing")
    assert "--repair" in project.command("verify", "--lake", "lake", status=1).stdout
    assert project.snapshot(but_for="nothing") == before
    assert len(project.on_lake("verify", "--repair")["repaired"]) == 1
    assert path.read_bytes() == data


def test_repair_by_another_parquet_writer_keeps_every_version(project, rows, monkeypatch):
    monkeypatch.setattr("epochshift.lake.parquet._COMPRESSED", ())
    old = project.as_of(1)
    for path in [
        *project.lake.glob("coordinates/*/*"),
        *project.lake.glob("superseded/coordinates/*/*"),
    ]:
        path.unlink()
    assert len(project.on_lake("verify", "--repair")["repaired"]) == 2
    project.load(table("NEWER"))
    assert (project.as_of(1).equals(old), project.as_of(2).equals(rows)) == (True, True)
    project.on_lake("restore", old.load_id[0], "--reason", "test")
    assert project.on_lake("verify")["ok"]


def test_a_file_that_is_missing_when_it_is_replaced_can_still_be_made_again(project, rows):
    next(project.lake.glob("coordinates/*/*")).unlink()
    project.load(table("NEWER"))
    assert "on record as lost" in project.on_lake("verify")["notes"][0]
    assert "--repair" in project.on_lake("export", "a.csv", "--as-of", 2, status=1)["error"]
    assert project.on_lake("verify", "--repair")["notes"] == []
    assert project.as_of(2).equals(rows)


def test_repair_of_a_sound_lake_writes_nothing(project, rows):
    before = project.snapshot(but_for="nothing")
    assert project.on_lake("verify", "--repair")["repaired"] == []
    assert project.snapshot(but_for="nothing") == before


def test_run_makes_a_load_again_even_without_the_archive(project):
    project.load(table("A"))
    for path in [*project.lake.glob("coordinates/*/*"), *project.lake.glob("raw/*")]:
        path.unlink()
    assert project.run().accepted == 1
    assert project.on_lake("verify")["ok"]
