"""The export. Users' text stays text in a spreadsheet."""

import csv
import json
from pathlib import Path

import geopandas

from tests.support import known
from tests.support.known import near
from tests.support.project import HEADER, table


def test_a_csv_holds_no_formula(project, awkward):
    assert project.on_lake("export", "rows.csv")["rows"] == 9
    rows = list(csv.DictReader(Path("rows.csv").read_text().splitlines()))
    assert [row["station"] for row in rows[:2]] == ["'=1+1", "'@SUM"]
    assert (float(rows[0]["easting"]), float(rows[0]["latitude"]) < 0) == (
        near(known.ITRF2014_AT_2026[0]),
        True,
    )


def test_export_filters(project):
    project.load(f'{HEADER.strip()},note\nA,-35.3,149.1,600,GDA94,,"a ""b""\n\\c"\n', source="one")
    project.load(table("A", "B"), source="two")
    project.on_lake("export", "a.parquet", "--station", "A")
    assert geopandas.read_parquet("a.parquet").source.tolist() == ["one", "two"]
    project.on_lake("export", "one.csv", "--source", "one")
    (row,) = csv.DictReader(Path("one.csv").read_text().splitlines())
    assert json.loads(row["attributes"]) == {"note": 'a "b"\n\\c'}
    project.on_lake("export", "one.csv", "--station", "nobody", status=1)
    assert Path("one.csv").read_text().count("\n") == 2
    project.on_lake("export", "lake/coordinates/x.parquet", status=2)
