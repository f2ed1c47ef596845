"""What particular programs do, and files that have been joined."""

import pytest

from tests.support import formats
from tests.support.evidence import csv, read
from tests.support.formats import FILES, RTK_TAIL, gga, rmc, rtklib, sentence

BASE = {"base_datum": "GDA2020"}


@pytest.mark.parametrize("size", [None, 2])
def test_each_rtklib_header_governs_the_rows_below_it(small_batches, size):
    if size:
        small_batches(size, 300)
    xyz = {
        "columns": "x-ecef(m) y-ecef(m) z-ecef(m)",
        "position": f"{formats.X} {formats.Y} {formats.Z}",
    }
    parts = [
        rtklib([1, 5], top="% pos mode  : Static\n"),
        rtklib([1, 6], top="% pos mode  : PPP Kinematic\n", **xyz),
        rtklib([2], top="% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n"),
    ]
    assert read("".join(parts), **BASE).verdicts == [
        "GDA2020",
        *["ITRF2020"] * 3,
        "GDA2020 height_type_unknown",
    ]


def test_headerless_rtklib_rows():
    def row(position, more=""):
        return f"2026/01/01 00:00:18.000 {position} 1 {RTK_TAIL.rstrip()}{more}\n"

    place = "-35.300000000 149.100000000 600.0000"
    assert read(row(place) + row("-33.2001 151.0042 0.3100"), **BASE).verdicts == [
        "GDA2020 height_type_assumed",
        "invalid_coordinates",
    ]
    assert read(row(place, " 0.00100" * 9), **BASE, height_type="ellipsoidal").verdict == "GDA2020"


def fix(quality, station="", separation="19.5"):
    return sentence(
        f"GPGGA,000000.00,3518.0000,S,14906.0000,E,{quality},12,0.9,580.5,M,{separation},M,,{station}"
    )


def test_nmea_quality_2():
    log = rmc() + fix(2, "0137") + fix(2, "0012") + fix(2)
    assert read(log, **BASE).verdicts == ["ITRF2020", "GDA2020", "GDA2020 may_be_differential"]
    assert read(log, **BASE, differential=False).verdicts == ["ITRF2020", "GDA2020", "ITRF2020"]


def test_nmea_with_no_separation():
    log = rmc() + fix(1, separation="0.000")
    assert read(log).verdict == "ITRF2020 height_type_assumed"
    assert read(log, height_type="ahd").rows.ahd_height[0] == 580.5


def test_nmea_dates_that_the_log_disproves():
    early, right = rmc(date="180506") + gga(), rmc() + gga()
    assert read(early + right).verdicts == ["invalid_epoch", "ITRF2020"]
    assert read(early + sentence("BDGSV,1,1,02,07,45,120,40")).verdict == "invalid_epoch"
    assert len(read(early + sentence("BDGSV,1,1,00")).rows) == 1
    assert read(early + right, epoch=2026).verdicts == ["ITRF2020"] * 2


def test_nmea_among_binary_or_a_loggers_text():
    noise = bytes(range(256)).replace(b"$", b"")
    binary = read(b"\xb5\x62" + noise + rmc().encode() + noise + gga().encode() + noise)
    assert (binary.verdict, binary.record["notes"][0].startswith("Bare WGS84")) == (
        "ITRF2020",
        True,
    )
    assert (
        read("".join(f"NMEA,{line.strip()},1767225600000\n" for line in (rmc(), gga()))).verdict
        == "ITRF2020"
    )
    assert read(csv({"Datum": "GDA94", "Last sentence": gga().strip()})).record["format"] == "csv"


@pytest.mark.parametrize(
    "name", ["bernese", "dna", "csrs-sum", *(n for n in FILES if n.startswith("pbo"))]
)
def test_each_joined_file_has_its_own_frame(name):
    text = FILES[name].decode()
    text = "HDR GRP synthetic\n" * (name == "csrs-sum" and "HDR GRP" not in text) + text
    frame = next(frame for frame in ("ITRF2014", "IGS14", "IGb14") if frame in text)
    found = read(text + text.replace(frame, "IGS20"))
    assert found.verdicts == ["ITRF2014", "ITRF2020"]
    assert found.rows.source_line.diff()[1] == text.count("\n")


def test_a_bernese_station_that_was_not_estimated():
    text = FILES["bernese"].decode()
    row = f"  2  BBBB            {formats.X:15.5f}{formats.Y:15.5f}{formats.Z:15.5f}\n"
    assert read(text + row).verdicts == ["ITRF2014", "ITRF2014 not_estimated"]


def test_dynadjusts_cut_names():
    sites = "".join(
        f" {name[:4]}  A {name:9} P\n" for name in ("211300470", "211301000", "PM 12345")
    )
    codes = ("2113", "2113", "PM 1", "ALIC")
    estimates = "".join(formats.station(3 * n + 1, code=code) for n, code in enumerate(codes))
    text = formats.sinex(estimates, more=f"+SITE/ID\n{sites} ALIC  A 50137M001 P\n-SITE/ID\n")
    assert read(text).rows.station.tolist() == ["211300470", "211301000", "PM 12345", "ALIC"]
