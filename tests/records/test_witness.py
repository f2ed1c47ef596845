"""The national network, in synthetic solutions that PROJ has put into each frame."""

import json

import pytest
from pyproj import Transformer

from epochshift.geodesy.national_stations import STATIONS
from tests.support import formats
from tests.support.evidence import read

CODES = ("ALIC", "CEDU", "DARW", "STR1")


def in_frame(frame, xyz):
    if frame == "ITRF2014":
        return Transformer.from_pipeline("EPSG:8049").transform(*xyz, 2026.0, direction="INVERSE")[
            :3
        ]
    if frame == "GDA94":  # EPSG:8048, as a geocentric operation
        pipeline = "+proj=helmert +x=0.06155 +y=-0.01087 +z=-0.04019 +rx=-0.0394924 +ry=-0.0327221 +rz=-0.0328979 +s=-0.009994 +convention=coordinate_frame"
        return Transformer.from_pipeline(pipeline).transform(*xyz, direction="INVERSE")
    return xyz if frame == "GDA2020" else (xyz[0] + 3, *xyz[1:])


def solution(frame, label=None, codes=CODES):
    stations = (
        formats.station(3 * n + 1, xyz=in_frame(frame, STATIONS[code]), code=code)
        for n, code in enumerate(codes)
    )
    return formats.sinex("".join(stations) + formats.station(100), frame=label)


@pytest.mark.parametrize("label", ["GDA94", "GDA2020", "ITRF2014"])
@pytest.mark.parametrize("truth", ["GDA94", "GDA2020", "ITRF2014"])
def test_a_wrong_label_is_a_conflict(truth, label, small_batches):
    small_batches(2)
    found = read(solution(truth), datum=label, method="plate")
    assert found.record["reasons"] == ({} if truth == label else {"datum_conflict": 5})


def test_it_supplies_no_datum_but_its_finding_is_the_cure(project):
    found = read(solution("GDA2020"))
    assert found.record["reasons"] == {"missing_datum": 5}
    assert "fit GDA2020 to 0 mm. If it is GDA2020, add --datum GDA2020" in found.rejects.message[0]
    path = project.write("a.snx", solution("ITRF2014"))
    fit = json.loads(project.command("inspect", path, "--json").stdout)["national_network"]
    assert (fit["stations"], fit["offsets_m"]["ITRF"] < 0.001) == (4, True)
    assert "cannot tell one recent ITRF from another" in project.command("inspect", path).stdout


def test_when_it_is_silent(project):
    wrong = solution("GDA94", "GDA2020")
    assert len(read(solution("GDA94", "GDA2020", CODES[:2])).rows) == 3
    marks = project.write("marks.csv", "name,lat,lon,datum\nELSE,-30,140,GDA94\n")
    assert len(read(wrong, control=marks).rows) == 5
    assert (
        project.on_lake("run", project.write("a.snx", wrong), "--no-national-control")["accepted"]
        == 5
    )


def test_a_file_that_fits_no_frame_loads_with_a_note():
    found = read(solution("none", "GDA2020"))
    assert (len(found.rows), "fit no frame" in found.record["notes"][0]) == (5, True)
