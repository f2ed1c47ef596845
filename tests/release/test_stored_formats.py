"""A project written by the first release has to open, verify and extend in every later one."""

import gzip
import shutil
from pathlib import Path

import duckdb
import pytest

from tests.support import known
from tests.support.known import grid_of, near
from tests.support.project import table

STATIONS = ["AAAA", "P", "Q"]


@pytest.fixture
def stored(project):
    shutil.copytree(Path(__file__).parent / "format-1", project.folder, dirs_exist_ok=True)
    Path("warehouse.duckdb").write_bytes(gzip.decompress(Path("warehouse.duckdb.gz").read_bytes()))
    return project


def test_it_opens_and_verifies(stored):
    assert stored.on_lake("verify")["rows_through_proj"] == 3
    assert stored.stations() == STATIONS
    assert grid_of(stored.rows().set_index("station").loc["P"]) == near(known.ITRF2014_AT_2026)
    assert len(stored.on_lake("explain", "P")["loads"][0]["replaced"]) == 1
    assert "missing_epoch" in Path(stored.on_lake("report")["file"]).read_text()
    assert stored.on_lake("export", "rows.csv")["rows"] == 3


def test_it_extends_with_its_own_settings_and_warehouse(stored):
    stored.write("tables/new.csv", table("NEW"))
    stored.write("tables/failed.csv", table("MENDED"))
    stored.command("run")
    stored.command("refresh")
    expected = sorted([*STATIONS, "MENDED", "NEW"])  # and not the retracted file's station
    assert stored.stations() == expected
    assert stored.on_lake("verify")["needs_refresh"] == []
    stored.command("warehouse")
    with duckdb.connect("warehouse.duckdb") as warehouse:
        rows = warehouse.execute("SELECT station FROM latest_positions ORDER BY 1").fetchall()
    assert [station for (station,) in rows] == expected


def test_the_dag_files_that_it_copied_still_find_their_names():
    from epochshift import airflow
    from epochshift.airflow import tasks

    assert (airflow.LAKE_ASSET, airflow.TIMEZONE) == ("epochshift_lake", "Australia/Sydney")
    used = {
        "plan",
        "load",
        "summarise",
        "announce",
        "check",
        "refresh_warehouse",
        "verify",
        "report",
    }
    assert used <= set(vars(tasks))
