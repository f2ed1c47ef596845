"""The note on rows whose method makes the other datum inexact."""

import warnings

import numpy as np
import pytest
from pyproj import Transformer

import epochshift as es
from tests.support.project import HEADER, table

FRAMES = ("ITRF2020", "ITRF2014", "ITRF2008", "ITRF92", "GDA94", "GDA2020")
POINT = Transformer.from_pipeline("+proj=cart +ellps=GRS80").transform(149.1, -35.3, 600)
XYZ = ",".join(map(str, POINT))
EACH_FRAME = "station,x,y,z,vx,vy,vz,datum,epoch\n" + "".join(
    f"{frame},{XYZ},-0.037,0.001,0.045,{frame},{'' if 'GDA' in frame else 2026}\n"
    for frame in FRAMES
)


def inexact(notes):
    return [note for note in notes if "with the method helmert" in note]


@pytest.mark.parametrize("method", ["helmert", "velocity", "plate", "block-shift"])
def test_a_row_has_the_note_just_if_a_lake_in_that_datum_differs(project, method):
    path = project.write("a.csv", EACH_FRAME)
    for datum in ("GDA94", "GDA2020"):
        assert es.run(path, datum, target=datum, method=method).accepted == len(FRAMES)
    for own, other in (("GDA94", "GDA2020"), ("GDA2020", "GDA94")):
        lake, native = es.open_lake(own), es.open_lake(other)
        assert lake.export("own.csv", target=own).notes == []
        for station in FRAMES:
            with warnings.catch_warnings(record=True) as warned:
                warnings.simplefilter("always")
                moved = lake.read(station=station, target=other, columns=["x", "y", "z"])
            gap = np.linalg.norm(moved - native.read(station=station, columns=["x", "y", "z"]))
            notes = lake.export("other.csv", station=station, target=other).notes
            assert notes == [str(warning.message) for warning in warned]
            assert len(notes) == (gap > 1e-4), (own, station, gap)
            assert bool(notes) == (method in ("plate", "block-shift") and "ITRF" in station)


@pytest.fixture
def mixed(project):
    """A lake in which only the station MOVED and a row with no name went by plate motion."""
    project.configure(
        "[marks]",
        exact='path = "inbox/exact.csv"',
        old='path = "inbox/old.csv"\nmethod = "plate"',
        track='path = "inbox/track.csv"\nmethod = "block-shift"',
    )
    project.write("exact.csv", table("EXACT"))
    project.write("old.csv", table("MOVED") + "STATIC,-35.4,149.1,600,GDA94,\nBAD,,,,,\n")
    project.write("track.csv", table("") + "BASE,-35.5,149.1,600,GDA2020,\n")
    project.configured("run")
    return es.open_lake(config=project.folder)


@pytest.mark.parametrize("file", ["o.csv", "o.gpkg", "o.xlsx", "o.parquet"])
def test_an_export_names_each_method_and_its_files(mixed, file):
    by_plate, by_block_shift = mixed.export(file, target="GDA2020", columns="station").notes
    assert "Rows of old.csv (source old) were loaded by the method plate" in by_plate
    assert (
        "Rows of track.csv (source track) were loaded by the method block-shift" in by_block_shift
    )


def test_only_the_selected_rows_count(project, mixed):
    def notes(*words):
        return inexact(
            project.configured("export", "o.csv", "--target", "GDA2020", *words)["notes"]
        )

    assert notes("--source", "exact") == notes("--station", "STATIC") == notes("--rejected") == []
    assert len(notes("--source", "old", "--layout", "penzd", "--z", "none")) == 1
    assert notes("--marks", "--station", "static") == notes("--marks", "--source", "track") == []
    assert notes("--marks") == notes("--marks", "--station", "moved") == notes("--source", "old")
    assert inexact(mixed.marks(target="GDA2020").attrs["notes"]) == notes("--source", "old")
    assert inexact(mixed.marks().attrs["notes"]) == []

    version = project.version()
    mixed.refresh(source="old", method="helmert")
    assert (notes("--source", "old"), len(notes("--source", "old", "--as-of", version))) == ([], 1)


def test_many_files_share_one_note(project):
    for number in range(5):
        project.write(f"{number}.csv", f"{HEADER}P{number},-35.{number},149.1,600,ITRF2014,2026\n")
    project.run(method="plate")
    (note,) = es.open_lake(project.lake).export("o.csv", target="GDA2020").notes
    assert "inbox/2.csv (source default) and 2 more were" in note


@pytest.mark.parametrize("kind", ["duckdb", "postgres"])
def test_a_warehouse_has_the_note_for_as_long_as_it_holds_such_rows(mixed, kind, request):
    place = "w.duckdb" if kind == "duckdb" else request.getfixturevalue("postgres").new_database()
    assert inexact(mixed.warehouse(place, schema="own").notes) == []
    expected = mixed.export("o.csv", target="GDA2020").notes
    for added in (3, 0):
        done = mixed.warehouse(place, datum="GDA2020")
        assert (done.loads_added, inexact(done.notes)) == (added, expected)
    mixed.refresh(method="helmert")
    assert inexact(mixed.warehouse(place, datum="GDA2020").notes) == []
