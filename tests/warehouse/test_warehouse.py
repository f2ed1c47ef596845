"""Both warehouses, on real databases."""

import io
import shutil

import pandas as pd
import pytest

from epochshift.warehouse import syncing
from tests.support import known
from tests.support.known import near
from tests.support.project import HEADER, Project, table
from tests.warehouse.databases import columns_of, deliveries, query, refresh, stations


def test_a_refresh_moves_only_what_changed(project, target):
    project.load(table("A") + "X,,,,,\n", "a.csv")
    project.load(table("B"), "b.csv")
    retracted = project.load(table("C"), "c.csv")
    assert project.on_lake("warehouse", target)["loads_added"] == 3
    assert project.on_lake("warehouse", target)["loads_added"] == 0

    project.load(table("A2"), "a.csv")
    project.load(table("F", datum=""), "f.csv")
    project.on_lake("retract", retracted.load_id, "--reason", "test")
    done = project.on_lake("warehouse", target)
    assert (done["loads_added"], done["loads_removed"], done["loads_unchanged"]) == (2, 2, 1)
    assert stations(target) == ["A2", "B"]
    assert query(target, "SELECT station, reasons FROM rejected") == [("F", ["missing_datum"])]
    assert sorted(query(target, "SELECT status FROM loads")) == [
        ("failed",),
        ("loaded",),
        ("loaded",),
    ]


@pytest.mark.parametrize("name", ["a log.csv", "z log.xlsx"])
def test_a_file_that_grows_or_is_cut_back_delivers_only_its_new_rows(project, target, name):
    def deliver(name, *lines):
        text = HEADER + "".join(f"{n},-35.3,149.1,{h},GDA94,\n" for n, h in lines)
        if name.endswith("xlsx"):
            pd.read_csv(io.StringIO(text)).to_excel(stream := io.BytesIO(), index=False)
            text = stream.getvalue()
        project.load(text, name)
        project.on_lake("warehouse", target)
        return dict(
            query(target, "SELECT station, round(ellipsoidal_height) FROM latest_positions")
        )

    deliver(name, ("A", 601))
    assert deliver("m.csv", ("A", 600), ("B", 600)) == {"A": 600, "B": 600}
    assert deliver(name, ("A", 601), ("B", 602), ("C", 602)) == {"A": 600, "B": 602, "C": 602}
    assert deliver(name, ("A", 601), ("B", 602)) == {"A": 600, "B": 602}


def test_values_arrive_whole(project, target):
    name, note = "'); DROP TABLE loads; --", 'a "b"\n\\.\n\\c é'
    quoted = note.replace('"', '""')
    row = project.row(
        f'lat,lon,height,name,note\n-35.3,149.1,600,{name},"{quoted}"\n', datum="GDA2020"
    )
    project.on_lake("warehouse", target)
    lookup = "attributes->>'note'" if "://" in target else "attributes['note']"
    (found,) = query(
        target,
        f"SELECT station, {lookup}, flags, point, easting, ST_AsText(geometry) FROM coordinates",
    )
    assert found[:5] == (name, note, ["height_type_assumed"], None, row.easting)
    assert found[4] == near(known.GDA2020_IN_GDA94[0])
    assert "(149.09999" in found[5]


@pytest.mark.parametrize("datums", [("GDA94", "GDA94"), ("GDA94", "GDA2020")])
def test_columns_arrive_whether_or_not_every_row_is_alike(project, target, datums):
    project.load("name,lat,lon,datum\n" + "".join(f"P,-35.3,149.1,{d}\n" for d in datums))
    project.on_lake("warehouse", target)
    columns = "source_datum, datum, point, flags, attributes"
    found = query(target, f"SELECT {columns} FROM coordinates ORDER BY source_line")
    assert found == [(datum, "GDA94", None, [], {}) for datum in datums]


def test_the_latest_position_has_a_stated_order(project, target):
    def rows(*entries):
        return f"{HEADER.strip()},date\n" + "".join(
            f"{n},-35.3,149.1,600,IGS20,{e},{d}\n" for n, e, d in entries
        )

    project.load(
        rows(
            ("T", 2020, "2026-01-02"), ("T", 2026, "2026-01-01"), ("T", 2030, ""), ("E", 2026, "")
        ),
        "a.csv",
    )
    project.load(rows(("E", 2025, ""), ("L", 2026, ""), ("L", 2026, "")), "b.csv")
    project.on_lake("warehouse", target)
    latest = query(target, "SELECT station, file, source_line FROM latest_positions ORDER BY 1")
    assert latest == [("E", "inbox/a.csv", 5), ("L", "inbox/b.csv", 4), ("T", "inbox/a.csv", 2)]


def test_a_tie_goes_to_the_later_delivery_unless_dynamic_epochs_differ(project, target):
    # Each station's datum and epoch in three deliveries, and the one that must win.
    cases = {
        "rapid then final": (["ITRF2014,2026", "ITRF2014,2026", None], 1),
        "epochs differ": (["ITRF2014,2026", "ITRF2014,2025", None], 0),
        "both static": (["GDA2020,", "GDA94,", None], 1),
        "static later": (["ITRF2014,2026", "GDA94,", None], 1),
        "dynamic later": (["GDA2020,", "ITRF2014,2010", None], 1),
        "static between": (["ITRF2014,2026", "GDA94,", "ITRF2014,2025"], 1),
        "static first": (["GDA2020,", "ITRF2014,2010", "ITRF2014,2009"], 1),
    }
    files = ["rapid.csv", "final.csv", "extra.csv"]  # against the alphabet
    for number, file in enumerate(files):
        rows = (
            f"{name}{date},-35.3,149.1,600,{given[number]},{date}\n"
            for name, (given, _) in cases.items()
            for date in ("", "2026-01-01")
            if given[number]
        )
        project.load(f"{HEADER.strip()},date\n" + "".join(rows), file)
    refresh(project, target)
    assert dict(query(target, "SELECT station, file FROM latest_positions")) == {
        name + date: f"inbox/{files[winner]}"
        for name, (_, winner) in cases.items()
        for date in ("", "2026-01-01")
    }
    assert columns_of(target, "latest_positions") == columns_of(target, "coordinates")


def test_a_load_has_the_delivery_of_its_bytes(project, target):
    project.load(table("A"), "a.csv")
    project.load(table("B"), "b.csv")
    project.load(table("F", datum=""), "f.csv")
    refresh(project, target)
    project.on_lake("refresh", "--zone", 54, status=None)
    assert refresh(project, target).rows_added == 2
    first, second = (version["at"] for version in project.on_lake("history")["versions"][:2])
    assert deliveries(target) == {
        "inbox/a.csv": (1, first),
        "inbox/b.csv": (2, second),
        "inbox/f.csv": (None, None),
    }
    assert columns_of(target, "loads")[-2:] == ["delivery_version", "delivered_at"]


def test_a_refresh_that_fails_half_way_changes_nothing(project, target):
    project.load(table("A"))
    project.on_lake("warehouse", target)
    project.load(table("B") + "X,,,,,\n")
    next(project.lake.glob("rejected/*/*")).unlink()
    project.on_lake("warehouse", target, status=1)
    assert stations(target) == ["A"]


def test_other_peoples_tables_and_other_datums_are_left_alone(project, target):
    project.load(table("A"))
    query(target, "CREATE TABLE loads (mine INTEGER)")
    assert "did not make" in project.on_lake("warehouse", target, status=2)["error"]
    query(target, "DROP TABLE loads")
    project.on_lake("warehouse", target)
    other = Project(project.folder / "other")
    other.load(table("B"), target="GDA2020")
    assert "holds GDA94" in other.on_lake("warehouse", target, status=2)["error"]


def test_another_lake_is_refused_until_it_is_forced(project, target):
    project.load(table("A"))
    project.on_lake("warehouse", target)
    other = Project(project.folder / "other")
    other.load(table("B"))
    assert "another lake" in other.on_lake("warehouse", target, status=2)["error"]
    assert stations(target) == ["A"]
    other.on_lake("warehouse", target, "--force")
    assert stations(target) == ["B"]
    project.on_lake("warehouse", target, status=2)


def test_a_lake_that_was_rolled_back_is_refused(project, target):
    project.load(table("A"))
    backup = shutil.copytree(project.lake, project.folder / "backup")
    project.load(table("B"), "b.csv")
    project.on_lake("warehouse", target)
    shutil.rmtree(project.lake)
    backup.rename(project.lake)
    assert "rolled back" in project.on_lake("warehouse", target, status=2)["error"]
    project.load(table("C"), "c.csv")  # the same version again, but another
    project.on_lake("warehouse", target, status=2)
    project.on_lake("warehouse", target, "--force")
    assert stations(target) == ["A", "C"]
    assert query(target, "SELECT head FROM epochshift_lake") == [
        (project.on_lake("verify")["head"],)
    ]


def test_a_file_that_is_no_database_is_refused(project):
    project.load(table("A"))
    data = project.write("marks.csv", table("B"))
    assert "not a DuckDB file" in project.on_lake("warehouse", data, status=2)["error"]
    assert data.read_text() == table("B")


@pytest.mark.parametrize(("datum", "srid"), [("GDA94", 4283), ("GDA2020", 7844)])
def test_postgis_geometry_has_its_srid_and_index(project, postgres, datum, srid):
    project.load(table("A"), target=datum)
    project.on_lake("warehouse", address := postgres.new_database())
    assert query(address, "SELECT ST_SRID(geometry) FROM coordinates") == [(srid,)]
    assert query(address, "SELECT 1 FROM pg_indexes WHERE indexdef LIKE '%gist (geometry)'")


def test_a_connection_lost_in_mid_refresh(project, postgres, monkeypatch):
    project.load(table("A"))
    project.on_lake("warehouse", address := postgres.new_database())
    project.load(table("B"))
    seen_meanwhile, as_row = [], syncing._as_row

    def cut_off(*load):
        seen_meanwhile.extend(stations(address))
        ours = "datname = current_database() AND application_name = 'epochshift'"
        query(address, f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {ours}")
        return as_row(*load)

    with monkeypatch.context() as patch:
        patch.setattr(syncing, "_as_row", cut_off)
        assert "run again" in project.on_lake("warehouse", address, status=1)["error"]
    assert seen_meanwhile == stations(address) == ["A"]
    project.on_lake("warehouse", address)
    assert stations(address) == ["B"]


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("postgresql://postgres:SECRET@127.0.0.1:{port}/postgres", 1),
        ("postgresql://postgres@127.0.0.1:{port}/postgres?password=SECRET", 1),
        ("postgresql://postgres:SECRET%zz@127.0.0.1:{port}/postgres", 2),
        ("postgresql://postgres:a@SECRET@127.0.0.1:{port}/postgres", 2),
        ("mysql://postgres:SECRET@127.0.0.1:{port}/postgres", 2),
        ("host=127.0.0.1 password=SECRET", 2),
    ],
)
def test_a_password_reaches_no_message(project, postgres, address, status):
    project.load(table("A"))
    said = project.command(
        "warehouse", address.format(port=postgres.port), "--lake", "lake", "--json", status=status
    )
    assert "SECRET" not in said.output
    assert (
        postgres.password
        not in project.command("warehouse", postgres.new_database(), "--lake", "lake").output
    )
