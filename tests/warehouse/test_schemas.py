"""Several warehouses in one database, each in a schema."""

from pathlib import Path

import pytest

import epochshift as es
from tests.support.project import Project, table
from tests.warehouse.databases import plain_role, query, refresh

TABLES = ("coordinates", "rejected", "loads")
NAMES = (*TABLES, "latest_positions", "epochshift_lake", "epochshift_warehouse")
# Each name, and how SQL writes it. The DuckDB file is called warehouse too.
AWKWARD = {
    "warehouse": "warehouse",
    "$user": '"$user"',
    """Ré "1"; it's 100%s {a}.b ?""": '''"Ré ""1""; it's 100%s {a}.b ?"''',
}


def database_of(target):
    return target.rpartition("/")[2].removesuffix(".duckdb")


def latest(target, schema):
    view = f"{database_of(target)}.{schema}.latest_positions"
    return [station for (station,) in query(target, f"SELECT station FROM {view}")]


def test_lakes_in_awkward_schemas_leave_each_other_and_the_default_one_alone(project, target):
    for name in NAMES:
        query(target, f"CREATE TABLE {name} AS SELECT 'mine' AS load_id")
    lakes = {name: Project(project.folder / f"{number}") for number, name in enumerate(AWKWARD)}
    for night in ("A", "B"):
        for name, lake in lakes.items():
            lake.load(table(night + lake.folder.name))
            done = refresh(lake, target, name)
            assert done.tables == [f"{database_of(target)}.{name}.{each}" for each in TABLES]
            assert (done.loads_removed, done.notes) == (night == "B", [])
    assert [latest(target, written) for written in AWKWARD.values()] == [["B0"], ["B1"], ["B2"]]
    assert [query(target, f"SELECT * FROM {name}") for name in NAMES] == [[("mine",)]] * 6
    with pytest.raises(es.SettingsError, match="another lake"):
        refresh(lakes["warehouse"], target, "$user")


def test_the_default_schema_can_be_named_or_not(project, target):
    project.load(table("A"))
    default = "public" if "://" in target else "main"
    assert refresh(project, target).tables[0] == f"{database_of(target)}.{default}.coordinates"
    assert refresh(project, target, default).loads_unchanged == 1


def test_case_counts_only_in_postgresql(project, target):
    project.load(table("A"))
    refresh(project, target, "Survey")
    done = refresh(project, target, "SURVEY")
    expected = ("SURVEY", 1) if "://" in target else ("Survey", 0)
    assert (done.tables[0].split(".")[1], done.loads_added) == expected


def test_a_name_that_cannot_be_a_schema_is_refused(project, target):
    project.load(table("A"))
    names = ["", " ", "a\0b", "information_schema", "pg_catalog"]
    for name in names + (["pg_temp", "é" * 32] if "://" in target else []):
        with pytest.raises(es.SettingsError, match="schema"):
            refresh(project, target, name)


def test_a_duckdb_file_can_be_renamed(project):
    project.load(table("A"))
    refresh(project, "first.duckdb", "gnss")
    Path("first.duckdb").rename("second.duckdb")
    assert latest("second.duckdb", "gnss") == ["A"]
    assert refresh(project, "second.duckdb", "gnss").loads_unchanged == 1


def test_a_role_needs_only_the_rights_that_its_errors_ask_for(project, postgres):
    project.load(table("A"))
    _, plain = plain_role(postgres, owner := postgres.new_database())
    query(owner, "CREATE SCHEMA theirs")
    for schema, cause in {"absent": "may not make one", "theirs": "lacks USAGE"}.items():
        with pytest.raises(es.SettingsError, match=cause) as refusal:
            refresh(project, plain, schema)
        query(owner, str(refusal.value).partition("run: ")[2])
        assert refresh(project, plain, schema).rows == 1
    query(owner, "CREATE SCHEMA closed; GRANT USAGE ON SCHEMA closed TO PUBLIC")
    with pytest.raises(es.SettingsError, match="lacks CREATE"):
        refresh(project, plain, "closed")


def test_with_no_schema_the_search_path_chooses(project, postgres):
    project.load(table("A"))
    on_path = (address := postgres.new_database()) + "?options=-csearch_path%3Dgnss"
    with pytest.raises(es.LakeError, match="search path"):
        refresh(project, on_path)
    query(address, "CREATE SCHEMA gnss")
    assert refresh(project, on_path).tables[0].endswith(".gnss.coordinates")
    assert refresh(project, address, "gnss").loads_unchanged == 1
    assert refresh(project, on_path, "other").loads_added == 1
