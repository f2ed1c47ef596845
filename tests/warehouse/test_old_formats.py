"""Warehouses that earlier releases really made, and their migration to today's format."""

import gzip
import shutil
from pathlib import Path

import psycopg
import pytest

import epochshift as es
from epochshift.records.schema import COORDINATE_SCHEMA
from epochshift.warehouse import postgis
from tests.support import format_1
from tests.support.marks import rows, series
from tests.support.project import ROOT, Project, table
from tests.warehouse.databases import (
    check_keys,
    columns_of,
    deliveries,
    plain_role,
    query,
    refresh,
    stations,
)

NAMES = ("coordinates", "rejected", "loads", "latest_positions")
STATIONS = {1: ["AAAA", "P", "Q"], 2: ["MON", "P", "Q", "TUE"]}


@pytest.fixture
def old(project, release_1_1):
    """Gives the project a stored lake, and has it mirrored in that lake's format."""

    def make(version, target):
        stored = ROOT / f"tests/release/format-{version}"
        shutil.copytree(stored / "lake", project.lake)
        if "://" in target:
            assert release_1_1("warehouse", target, "--lake", project.lake)["ok"]
        else:
            Path(target).write_bytes(gzip.decompress((stored / "warehouse.duckdb.gz").read_bytes()))
        assert format_of(target) == version

    return make


def format_of(target):
    return query(target, "SELECT format_version FROM epochshift_warehouse")[0][0]


@pytest.mark.parametrize("version", [1, 2])
def test_a_migration_moves_no_row_and_keeps_what_users_made(
    project, target, old, version, release_1_1, request
):
    old(version, target)
    before, reader = {name: columns_of(target, name) for name in NAMES}, target
    for name in NAMES:
        query(target, f"CREATE VIEW my_{name} AS SELECT * FROM {name}")
    query(target, "CREATE INDEX own ON loads (file)")
    if is_postgres := "://" in target:
        role, reader = plain_role(request.getfixturevalue("postgres"), target)
        query(target, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}")
        query(target, "ALTER VIEW latest_positions SET (security_barrier)")
    ids = {name: query(reader, f"SELECT load_id FROM my_{name} ORDER BY 1") for name in NAMES}

    done = refresh(project, target)
    assert (done.loads_added, done.loads_removed, done.notes, format_of(target)) == (0, 0, [], 4)
    for name in NAMES:
        added = ["row_id"] * is_postgres + ["delivery_version", "delivered_at"] * (name == "loads")
        assert columns_of(target, name) == before[name] + added
        for view in (name, f"my_{name}"):
            assert query(reader, f"SELECT load_id FROM {view} ORDER BY 1") == ids[name]
    assert query(target, "SELECT 1 FROM pg_indexes WHERE indexname = 'own'")
    if is_postgres:
        check_keys(target)
        options = "SELECT reloptions FROM pg_class WHERE relname = 'latest_positions'"
        assert query(target, options) == [(["security_barrier=true"],)]
    refusal = release_1_1("warehouse", target, "--lake", project.lake)["error"]
    assert "warehouse has format version 4" in refusal

    # This migrates a format 1 lake too, which gives its loads' delivery another time.
    project.load(table("NEW"), "new.csv")
    assert refresh(project, target).loads_added == 1
    assert stations(target) == sorted([*STATIONS[version], "NEW"])
    times = {each["version"]: each["at"] for each in project.on_lake("history")["versions"]}
    found = deliveries(target)
    assert [file for file, (number, _) in found.items() if number is None] == ["failed.csv"]
    assert all(at == times.get(number) for number, at in found.values())
    refresh(project, target, "fresh")
    for name in NAMES:
        shape = f"SELECT column_name, data_type, ordinal_position FROM information_schema.columns WHERE table_name = '{name}'"
        assert len(set(query(target, shape))) == len(query(target, shape)) / 2


@pytest.mark.slow
def test_format_3s_marks_gain_their_column_and_keep_what_users_made(project, target, release_1_2):
    project.configure('target = "GDA2020"\n[marks]')
    project.write("a.csv", rows(*series(0, 0.5, 0)))
    for words in (["run"], ["warehouse", target]):
        assert release_1_2(*words, "--config", project.folder)["ok"]
    before = columns_of(target, "marks")
    query(target, "CREATE VIEW mine AS SELECT station, status FROM marks")

    done = project.configured("warehouse", target)
    assert (done["loads_added"], format_of(target)) == (0, 4)
    assert columns_of(target, "marks") == [*before, "needs_a_look"]
    assert query(target, "SELECT status, needs_a_look FROM mine JOIN marks USING (station, status)") == [("outlier", True)]  # fmt: skip
    assert "format version 4" in release_1_2("warehouse", target, "--lake", project.lake)["error"]

    project.configured("decide", "A", "--exclude", "2021-01-31", "--reason", "a blunder")
    project.on_lake("warehouse", target)
    assert query(target, "SELECT status, needs_a_look FROM marks") == [("agrees", False)]
    assert query(target, "SELECT count(*) FROM occupations WHERE role = 'excluded'") == [(1,)]
    project.configured("warehouse", target, "--schema", "fresh")
    shape = "SELECT column_name, data_type, ordinal_position FROM information_schema.columns WHERE table_name = 'marks'"
    assert len(set(query(target, shape))) == len(query(target, shape)) / 2


def test_the_first_releases_postgresql_warehouse_migrates(project, postgres, tmp_path_factory):
    release, address = format_1.check_out(tmp_path_factory.mktemp("1.0")), postgres.new_database()
    shutil.copytree(ROOT / "tests/release/format-1/lake", project.lake)
    script = f"assert command('warehouse', {address!r}, '--lake', 'lake')['ok']"
    with format_1.start(release, project.folder, script) as process:
        assert process.wait() == 0
    assert (refresh(project, address).loads_added, format_of(address)) == (0, 4)
    assert columns_of(address, "latest_positions") == [*COORDINATE_SCHEMA.names, "row_id"]
    check_keys(address)


def test_a_refresh_that_fails_takes_its_migration_back(project, target, old):
    old(2, target)
    before = columns_of(target, "loads")
    project.load(table("NEW"), "new.csv")
    next(project.lake.glob("coordinates/*/*new*")).write_bytes(b"PAR1")
    with pytest.raises(es.LakeError, match="verify --repair"):
        refresh(project, target)
    assert (format_of(target), columns_of(target, "loads")) == (2, before)


def test_a_format_1_lake_has_a_warehouse_that_refuses_other_lakes(project, target):
    shutil.copytree(ROOT / "tests/release/format-1/lake", project.lake)
    assert refresh(project, target).rows == 3
    other = Project(project.folder / "other")
    other.load(table("B"))
    with pytest.raises(es.SettingsError, match="another lake"):
        refresh(other, target)
    query(target, "DELETE FROM coordinates")
    assert (len(refresh(project, target).notes), stations(target)) == (1, STATIONS[1])


def test_what_stops_a_migration_is_named(project, postgres, old, monkeypatch):
    address = postgres.new_database()
    (owner, as_owner), (guest, as_guest) = (plain_role(postgres, address) for _ in range(2))
    query(address, f"GRANT CREATE ON SCHEMA public TO {owner}")
    old(2, as_owner)  # with no geometry, as this role may not enable PostGIS
    with pytest.raises(es.LakeError, match="grant this role SELECT"):
        refresh(project, as_guest)
    query(
        address, f"GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {guest}"
    )
    with pytest.raises(es.SettingsError, match="as their owner"):
        refresh(project, as_guest)

    monkeypatch.setattr(postgis, "LOCK_TIMEOUT", "50ms")
    with psycopg.connect(as_guest) as reader:
        reader.execute("SELECT * FROM loads")
        with pytest.raises(es.LakeError, match="another program"):
            refresh(project, as_owner)
    monkeypatch.setattr(postgis, "LOCK_TIMEOUT", "5s")

    query(as_owner, "ALTER TABLE coordinates ADD row_id SERIAL PRIMARY KEY")
    with pytest.raises(es.SettingsError, match="Rename that column"):
        refresh(project, as_owner)
    assert format_of(address) == 2
    query(as_owner, "ALTER TABLE coordinates RENAME row_id TO fid")
    query(as_owner, f"GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO {guest}")
    refresh(project, as_owner)

    query(address, "CREATE EXTENSION postgis")
    assert refresh(project, as_owner).notes == []
    assert columns_of(address, "latest_positions")[-3:] == ["fid", "row_id", "geometry"]
    project.load(table("NEW"), "new.csv")
    assert refresh(project, as_guest).rows_added == 1  # with the grants that it had
