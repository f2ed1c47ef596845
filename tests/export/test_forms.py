"""Each form of output, from `convert` and from `export`, read back by another library."""

import csv
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import duckdb
import geopandas
import openpyxl
import pandas as pd
import pytest

import epochshift as es
from tests.support import known
from tests.support.known import near

TENTH_MM = 0.0001
NAMES = ["0012", "=peg", "<r>x</r>"]
POINTS = "name,lat,lon,ellipsoidal_height,RL,datum,time,Code\n" + "".join(
    f"{name},{latitude},{longitude},600,580.61,GDA94,2026-01-01T10:00Z,-EP\n"
    for name, (latitude, longitude) in zip(
        NAMES, [(-35.3, 149.1), (-33.5, 150.5), (-35.3, 149.1)], strict=True
    )
)
# From PROJ.
GRID = [known.SAME[:2], (267757.5420, 6290483.1846), known.SAME[:2]]


@pytest.fixture(params=["convert", "export"])
def save(request, project):
    def by_either(name, content=POINTS, settings=None, **choices):
        path, settings = (
            project.write("points.csv", content),
            {"target": "GDA94"} | (settings or {}),
        )
        if request.param == "convert":
            return es.convert(path, name, **settings, **choices)
        es.run(path, project.lake, **settings)
        return es.open_lake(project.lake).export(name, **choices)

    return by_either


def assert_on_grid(pairs, expected=GRID):
    assert [tuple(map(float, pair)) for pair in pairs] == [
        near(pair, TENTH_MM) for pair in expected
    ]


def test_csv_and_geoparquet(save):
    save("out.csv")
    assert_on_grid(duckdb.sql("SELECT easting, northing FROM 'out.csv'").fetchall())
    save("out.parquet")
    frame = geopandas.read_parquet("out.parquet")
    assert (frame.crs.to_epsg(), list(frame.station)) == (4283, NAMES)
    projected = frame.geometry[:1].to_crs(28355)
    assert_on_grid(zip(projected.x, projected.y, strict=True), GRID[:1])


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers(save):
    save("out.xlsx")
    header, *rows = openpyxl.load_workbook("out.xlsx").active.iter_rows()
    cells = {
        name.value: column for name, column in zip(header, zip(*rows, strict=True), strict=True)
    }
    assert [(cell.value, cell.data_type) for cell in cells["station"]] == [
        (name, "s") for name in NAMES
    ]
    assert {cell.data_type for cell in cells["easting"]} == {"n"}
    assert_on_grid(
        (e.value, n.value) for e, n in zip(cells["easting"], cells["northing"], strict=True)
    )


def test_a_workbook_refuses_what_excel_would_cut_off(save, monkeypatch):
    with pytest.raises(es.SettingsError, match="32,767 characters"):
        save("out.xlsx", POINTS.replace("-EP", "x" * 32_768))
    monkeypatch.setattr("epochshift.export.workbook.MOST_ROWS", 2)
    with pytest.raises(es.SettingsError, match="3 rows, and Excel holds 2"):
        save("out.xlsx")
    assert not list(Path().glob("*out*")) + list(Path().glob(".*partial"))


@pytest.mark.parametrize(
    ("target", "codes"), [("GDA94", [28355, 28356]), ("GDA2020", [7855, 7856])]
)
def test_a_geopackage_has_a_layer_for_each_zone(save, target, codes):
    save("out.gpkg", POINTS.replace("GDA94", target), {"target": target})
    with closing(sqlite3.connect("out.gpkg")) as package:
        layers = package.execute(
            "SELECT table_name, srs_id FROM gpkg_contents ORDER BY 1"
        ).fetchall()
        assert layers == [(f"MGA{target[3:]}_zone_{code % 100}", code) for code in codes]
        rows = [
            row
            for name, _ in layers
            for row in package.execute(f"SELECT station, geom FROM {name}")
        ]
    assert [name for name, _ in rows] == [NAMES[0], NAMES[2], NAMES[1]]
    assert_on_grid(
        (struct.unpack("<2d", geometry[-16:]) for _, geometry in rows), sorted(GRID, reverse=True)
    )


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.gpkg", "out.parquet"])
def test_an_output_converts_again_to_itself(save, name):
    save(name)
    assert es.convert(name, "again.csv", target="GDA94").rejected == 0
    again = pd.read_csv("again.csv").sort_values("easting", ascending=False)
    assert_on_grid(zip(again.easting, again.northing, strict=True), sorted(GRID, reverse=True))
    assert set(zip(again.ellipsoidal_height, again.ahd_height, strict=True)) == {(600, 580.61)}


def test_a_point_file_has_one_zone(save):
    with pytest.raises(es.SettingsError, match=r"zones 55 and 56.*--zone 55"):
        save("out.txt", layout="penzd")
    assert not Path("out.txt").exists()
    done = save("out.txt", settings={"zone": 55}, layout="pnezd")
    assert Path("out.txt").read_bytes().split(b"\r\n")[:2] == [
        b"0012,6091664.6952,690940.7665,580.6100,-EP",
        b"=peg,6287794.8182,825178.4212,580.6100,-EP",
    ]
    assert "northing, easting (zone 55), Z (AHD), description (from Code)" in done.notes[0]


def test_a_point_files_z_is_ahd_unless_asked(save):
    ellipsoidal = (
        "name,lat,lon,ellipsoidal_height,datum\nA,-35.3,149.1,600,GDA94\nB,-35.3,149.1,,GDA94\n"
    )
    with pytest.raises(es.SettingsError, match=r"1 point has no AHD height.*--geoid"):
        save("out.csv", ellipsoidal, layout="penzd")
    done = save("out.csv", ellipsoidal, layout="penzd", z="ellipsoidal", description="Source_Datum")
    assert (
        Path("out.csv").read_text()
        == "A,690940.7665,6091664.6952,600.0000,GDA94\nB,690940.7665,6091664.6952,,GDA94\n"
    )
    assert "1 point has no height" in done.notes[1]

    unknown = "name,easting,northing,elevation,datum\nA,690940.7665,6091664.6952,600,EPSG:28355\n"
    with pytest.raises(es.SettingsError, match="--height-type"):
        save("out.csv", unknown, layout="penzd")
    save("out.csv", unknown, layout="penzd", z="none")
    assert Path("out.csv").read_text() == "A,690940.7665,6091664.6952,,\n"
    with pytest.raises(es.SettingsError, match="'elevation'"):
        save("out.csv", unknown, layout="penzd", z="none", description="elevaton")


def test_a_point_file_tells_of_what_cad_may_get_wrong(save):
    rows = (
        f'{name},-35.3,149.1,5,GDA94,"{note}"\n'
        for name, note in [(7, "peg, bent"), (7, "=1+1"), ("", "two\nlines")]
    )
    done = save(
        "out.csv",
        "name,lat,lon,RL,datum,Note\n" + "".join(rows),
        layout="penzd",
        description="note",
    )
    lines = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert [(line[0], line[4]) for line in lines] == [
        ("7", "peg, bent"),
        ("7", "'=1+1"),
        ("8", "two lines"),
    ]
    assert [note[:22] for note in done.notes[1:]] == [
        "1 point has no name, a",
        "1 point has a comma or",
        "1 point has text that ",
        "1 point has the name o",
    ]


@pytest.mark.parametrize("layout", ["penzd", "pnezd"])
def test_the_same_names_describe_an_input(project, layout):
    pair = known.SAME[:2] if layout == "penzd" else known.SAME[1::-1]
    path = project.write("points.txt", "1,{},{},580.61,iron pin\n".format(*pair))
    settings = {
        "columns": layout.upper(),
        "datum": "GDA2020",
        "input_zone": 55,
        "height_type": "ahd",
    }
    es.convert(path, "out.txt", target="GDA94", layout="penzd", **settings)
    name, easting, northing, *rest = Path("out.txt").read_text().strip().split(",")
    assert (name, rest) == ("1", ["580.6100", "iron pin"])
    assert (float(easting), float(northing)) == near(known.GDA2020_IN_GDA94[:2])
