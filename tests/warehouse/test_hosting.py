"""A PostgreSQL warehouse under a publication or a pooler, and its index on `station`."""

import random

import psycopg
import pytest

from epochshift.warehouse.address import Address
from epochshift.warehouse.postgres import transaction
from tests.support.marks import rows, series
from tests.support.project import table
from tests.warehouse.databases import query, stations

PUBLISH = "CREATE PUBLICATION everything FOR ALL TABLES"
MARKS = 'target = "GDA2020"\n[marks]'
# Random digits do not compress enough to fit in a B-tree's entry, or in a page.
LONG_NAME = "N" + random.Random(1).randbytes(30_000).hex()


@pytest.fixture
def address(postgres):
    return postgres.new_database()


def station_indexes(address):
    """The method of each index on `station`, by the index's name."""
    listing = """
        SELECT relname, amname FROM pg_class JOIN pg_am ON pg_am.oid = relam
        WHERE relkind = 'i' AND pg_get_indexdef(pg_class.oid) LIKE '%(station)%'
    """
    return dict(query(address, listing))


def change_every_table(project, address):
    """Has refreshes delete from each table, in each of the ways that they can."""
    project.write("a.csv", rows(*series(0, 0, 0, 0)) + "BAD,,\n")
    project.configured("run")
    assert project.configured("warehouse", address)["loads_removed"] == 1
    assert project.configured("warehouse", address, "--force")["rows_added"] == 4
    assert query(address, "SELECT occupations FROM marks") == [(4,)]
    assert query(address, "SELECT version FROM epochshift_lake") == [(project.version(),)]
    project.configure('target = "GDA2020"')
    project.configured("warehouse", address)
    assert query(address, "SELECT * FROM epochshift_marks") == []
    query(address, "UPDATE epochshift_warehouse SET target = target")  # as a later migration will


@pytest.mark.parametrize("flags", [(), ("--force",)])
def test_a_new_warehouse_in_a_database_that_publishes_all_tables(project, address, flags):
    query(address, PUBLISH)
    project.configure(MARKS)
    project.write("a.csv", rows(*series(0, 0, 0)))
    project.configured("run")
    assert project.configured("warehouse", address, *flags)["rows_added"] == 3
    change_every_table(project, address)


@pytest.mark.parametrize("release", ["release_1_1", "release_1_2"])
def test_an_earlier_releases_warehouse_that_is_published(project, address, release, request):
    project.configure(MARKS if release == "release_1_2" else 'target = "GDA2020"')
    project.write("a.csv", rows(*series(0, 0, 0)))
    for words in (["run"], ["warehouse", address]):
        assert request.getfixturevalue(release)(*words, "--config", project.folder)["ok"]
    query(address, PUBLISH)
    project.configure(MARKS)
    change_every_table(project, address)
    assert set(station_indexes(address).values()) == {"spgist"}


def test_the_migration_replaces_our_hash_indexes_and_no_others(project, address, release_1_2):
    project.configure(MARKS)
    project.write("a.csv", table("A", LONG_NAME))
    assert release_1_2("run", "--config", project.folder)["ok"]
    for schema in ("public", "other"):
        words = ("warehouse", address, "--schema", schema, "--config", project.folder)
        assert release_1_2(*words)["ok"]
    query(address, "ALTER INDEX other.coordinates_station_idx RENAME TO taken_over")
    query(address, "DROP INDEX other.marks_station_idx")
    query(address, "CREATE INDEX ON coordinates USING hash (station)")
    query(address, "CREATE INDEX by_name ON marks USING hash (station)")

    for schema in ("public", "other"):
        assert project.configured("warehouse", address, "--schema", schema)["loads_added"] == 0
    assert station_indexes(address) == {
        "coordinates_station_idx": "spgist",
        "marks_station_idx": "spgist",
        "coordinates_station_idx1": "hash",
        "by_name": "hash",
        "taken_over": "hash",
    }
    assert stations(address) == ["A", LONG_NAME]


def test_the_index_finds_a_long_series_and_very_long_names(project, address):
    counts = {"CORS": 3000, LONG_NAME: 3, LONG_NAME + "2": 1, "P7": 1}
    names = [name for name, count in counts.items() for _ in range(count)]
    names += ["", *(f"Q{number}" for number in range(3000))]
    project.configure(MARKS)
    for year in (2025, 2026):  # the index is built on the first, and takes in the second
        project.write(f"{year}.csv", table(*names, epoch=year))
        project.configured("run")
        project.configured("warehouse", address)

    with psycopg.connect(address) as reader:
        reader.execute("SET enable_seqscan = off")
        for name, count in counts.items():
            for relation, expected in (("coordinates", 2 * count), ("latest_positions", 1)):
                asking = f"SELECT count(*) FROM {relation} WHERE station = '{name}'"
                assert "coordinates_station_idx" in str(
                    reader.execute(f"EXPLAIN {asking}").fetchall()
                )
                assert reader.execute(asking).fetchall() == [(expected,)]
    assert query(address, f"SELECT count(*) FROM marks WHERE station = '{LONG_NAME}'") == [(1,)]


def test_no_statement_is_prepared_since_a_pooler_would_pass_it_on(address):
    with transaction(Address.parse(address), None) as database:
        for _ in range(20):
            database.present()
        assert database.query("SELECT name FROM pg_prepared_statements") == []
