"""The report and the export. Users' text stays text in both, and in the terminal."""

import csv
import json
from pathlib import Path

import geopandas
import pytest
from playwright.sync_api import sync_playwright

from tests.support import known, servers
from tests.support.known import near
from tests.support.project import HEADER, table

SCRIPT = "<script>alert(1)</script>"
QUIET_BROWSER = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture
def awkward(project):
    years = "".join(f"{SCRIPT},-35.3,149.1,600,ITRF2014,{year}\n" for year in range(2020, 2026))
    project.write(
        "<img src=x>.csv",
        table("=1+1", "@SUM", "\x1b[31mred") + years + f"B,-35.3,149.1,600,{SCRIPT}\x1b,\n",
    )
    project.write("empty.csv", "")
    marks = project.folder / "marks.csv"
    marks.write_text(f"{HEADER}{SCRIPT},-35.3,149.1,600,GDA94,\n")
    said = project.command(
        "run", project.inbox, "--lake", "lake", "--control", marks, status=1
    ).stdout
    assert "\\x1b" in said
    assert "\x1b" not in said + project.command("explain", "\x1b[31mred", "--lake", "lake").stdout


def test_the_report_in_a_browser(project, awkward):
    path = Path(project.on_lake("report", "--output", "page.html")["file"])
    events = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=servers.program("chromium"), args=QUIET_BROWSER
        )
        page = browser.new_context(offline=True).new_page()
        page.on("request", lambda request: events.append(request.url))
        for name in ("console", "pageerror", "dialog"):
            page.on(name, lambda event: events.append(event))
        page.goto(path.as_uri(), wait_until="networkidle")
        text, headings = page.inner_text("body"), page.locator("h2").all_inner_texts()
        assert page.locator("script, img").count() == 0
        assert page.locator(".map line.arrow").count() >= 2
        browser.close()
    assert events == [path.as_uri()]
    assert headings == [
        *("Files not loaded", "How far each station moved", "Rejected records"),
        *("Warnings on accepted rows", "Routes", "Control check", "Stations over time", "Loads"),
    ]
    for words in (
        SCRIPT,
        "<img src=x>.csv",
        "9\nrows accepted",
        "The file is empty",
        "already in GDA94",
    ):
        assert words in text


def test_a_report_of_one_run(project):
    project.load(table("A"), "first.csv")
    project.load(table("B"), "second.csv")
    page = Path(project.on_lake("report", "--run", "last")["file"]).read_text()
    assert "second.csv" in page
    assert "first.csv" not in page


def test_the_report_is_bounded(project):
    rows = (
        f"S{n % 5000},{-30 - n % 977 / 200},{120 + n % 991 / 40},9,IGS20,{2010 + n % 16}\n"
        for n in range(60_000)
    )
    project.load(HEADER + "".join(rows), angles="degrees")
    assert Path(project.on_lake("report")["file"]).stat().st_size < 400_000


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
