"""Controllers', drones' and adjusters' files, and the ways each could give a wrong coordinate."""

import math

import pytest

from tests.support import known
from tests.support.evidence import read
from tests.support.formats import (
    ADJUSTED,
    ADJUSTED_XYZ,
    CG_POINT,
    RULE,
    adjusted,
    dynadjust,
    gpx,
    jobxml,
    landxml,
    mrk,
    rw5,
    shot,
    tags,
)
from tests.support.known import SAME, grid_of, near

EAST, NORTH, _ = SAME
MGA2020_JOB = "--User Defined: AUSTRALIA/GDA2020/MGA Zone 55\n"
IN_GDA2020 = tags(DatumName="GDA2020")
CALIBRATED = IN_GDA2020 + tags(HorizontalAdjustment=tags(Type="PlaneAdjustment"))
SHIFTED = IN_GDA2020 + tags(Datum=tags(Type="SevenParameter", TranslationX=0.06))
MGA94 = 'epsgCode="28355"'
DECIMAL = {"Latitude": "-35.300000000", "Longitude": "149.100000000"}


def notes(found):
    return " ".join(found.record["notes"])


def attributes(found):
    return dict(found.rows.attributes[0])


@pytest.mark.parametrize(
    "content",
    [jobxml("NetworkFix"), jobxml("Fix"), rw5(shot("FIXED")), mrk(50), mrk(34)],
    ids=["jobxml network", "jobxml", "rw5", "mrk fixed", "mrk float"],
)
def test_rtk_is_in_its_bases_datum_whatever_the_tag(content):
    assert read(content).verdict == "base_datum_unknown"
    assert grid_of(read(content, base_datum="GDA2020").rows.iloc[0]) == near(known.GDA2020_IN_GDA94)
    assert grid_of(read(content, base_datum="GDA94").rows.iloc[0]) == near(SAME)


VERDICTS = {
    "jobxml alone": (jobxml(), {}, "ITRF2020"),
    "jobxml's datum": (jobxml("NetworkFix", system=IN_GDA2020), {}, "GDA2020"),
    "jobxml against its base": (
        jobxml("NetworkFix", system=IN_GDA2020),
        {"base_datum": "GDA94"},
        "datum_conflict",
    ),
    "jobxml alone in a project": (jobxml(system=IN_GDA2020), {}, "GDA2020 stand_alone_fix"),
    "jobxml calibrated": (jobxml("Fix", system=CALIBRATED), {}, "base_datum_unknown"),
    "jobxml shifted": (jobxml("Fix", system=SHIFTED), {}, "base_datum_unknown"),
    "jobxml on a ground grid": (
        jobxml("Fix", system=IN_GDA2020, east=EAST + 0.4),
        {"base_datum": "GDA94"},
        "GDA94 datum_mentioned",
    ),
    "jobxml keyed in": (jobxml("KeyedIn", "Coordinates"), {"base_datum": "GDA94"}, "no_fix"),
    "jobxml's base": (jobxml("KeyedIn", "FromBase"), {"base_datum": "GDA94"}, "GDA94"),
    "jobxml total station": (jobxml("Fix", "DirectReading"), {"base_datum": "GDA94"}, "no_fix"),
    "jobxml with no field book": (jobxml("Fix", ""), {}, "unknown_solution"),
    "jobxml deleted": (jobxml(record=tags(Deleted="true")), {}, "no_fix"),
    "rw5 alone": (rw5(), {}, "ITRF2020"),
    "rw5's datum": (rw5(shot("FIXED"), MGA2020_JOB), {}, "GDA2020"),
    "rw5 localised": (rw5(shot("FIXED", east=1000), MGA2020_JOB), {}, "base_datum_unknown"),
    "rw5's unknown datum": (
        rw5(shot("FIXED"), "--Projection: Mine\n"),
        {"epoch": 2026},
        "unknown_datum",
    ),
    "rw5 on a guessed base": (
        rw5(shot("FIXED"), MGA2020_JOB + "--Base Configuration by Reading GPS Position\n"),
        {},
        "GDA2020 stand_alone_fix",
    ),
    "rw5 cut before its status": (rw5(shot("FIXED").split("--HSDV")[0]), {}, "unknown_solution"),
    "rw5 damaged": (rw5(shot().replace(",LN", ",")), {}, "malformed_record"),
    "mrk alone": (mrk(), {}, "ITRF2020"),
    "mrk with no fix": (mrk(0), {}, "no_fix"),
    "mrk of an unknown kind": (mrk(52), {}, "unknown_solution"),
    "mrk cut": (mrk(50)[:-4], {}, "malformed_record"),
    "gpx": (gpx(), {}, "ITRF2020"),
    "gpx corrected": (gpx(tags(fix="dgps", dgpsid=7)), {}, "base_datum_unknown"),
    "gpx from SouthPAN": (gpx(tags(fix="dgps", dgpsid=122)), {}, "ITRF2020"),
    "gpx with no fix": (gpx(tags(fix="none")), {}, "no_fix"),
    "dynadjust static": (dynadjust(frame="GDA2020", epoch="01.01.2020"), {}, "GDA2020"),
    "dynadjust packed": (dynadjust(adjusted(ADJUSTED)), {}, "ITRF2014"),
    "dynadjust decimal beside X, Y, Z": (
        dynadjust(adjusted(DECIMAL | ADJUSTED_XYZ)),
        {},
        "ITRF2014",
    ),
    "dynadjust decimal by its command": (
        dynadjust(adjusted(DECIMAL), top="Command line arguments: x --angular-stn-type 1\n"),
        {},
        "ITRF2014",
    ),
    "dynadjust grid": (
        dynadjust(adjusted({"Easting": EAST, "Northing": NORTH, "Zone": 55} | ADJUSTED)),
        {},
        "ITRF2014",
    ),
    "dynadjust cut": (dynadjust()[:-60], {}, "malformed_record"),
    "landxml by code": (landxml(system='epsgCode="7855" name="MGA/20-55"'), {}, "GDA2020"),
    "landxml at odds": (landxml(system=f'{MGA94} horizontalDatum="GDA2020"'), {}, "datum_conflict"),
    "landxml said to be local": (
        landxml(system=f'{MGA94} horizontalDatum="Local"'),
        {"epoch": 2026},
        "unknown_datum",
    ),
    "landxml with no system": (
        landxml(system=""),
        {"input_zone": 55, "epoch": 2026},
        "missing_datum",
    ),
    "landxml east first": (
        landxml(f"<CgPoint>{EAST} {NORTH}</CgPoint>", MGA94),
        {},
        "invalid_coordinates",
    ),
    "landxml in feet": (
        landxml(f"<CgPoint>{NORTH / 0.3048} {EAST / 0.3048}</CgPoint>", MGA94, 'linearUnit="foot"'),
        {},
        "GDA94",
    ),
}


@pytest.mark.parametrize("case", VERDICTS)
def test_what_a_point_is_taken_as(case):
    content, settings, verdict = VERDICTS[case]
    assert read(content, **settings).verdict == verdict


AUSGEOID = "--Geoid Separation File: \\Geoids\\AUSGeoid2020.gsf\n"
NO_GEOID = "--Geoid Separation File: None\n"
WITH_LEVEL = adjusted(ADJUSTED | {"H(Ortho)": 580.5})
LEVELLED = f"<CgPoint>{NORTH} {EAST} 580.5</CgPoint>"
UNKNOWN = (None, None, ["height_type_unknown"])
HEIGHTS = {
    "rw5 with no antenna height": (rw5(rod=""), {}, UNKNOWN),
    "rw5 after a prism": (rw5(rod="LS,HR2.1\nLS,HI1.5,HR1.3\n"), {}, UNKNOWN),
    "rw5 with a changed pole": (
        rw5(shot(antenna=603), rod="LS,HR2.1\nLS,HR3\n"),
        {},
        (600, None, []),
    ),
    "rw5 with a stale pole": (rw5(shot(antenna=603), NO_GEOID), {}, UNKNOWN),
    "rw5 in feet": (rw5(unit=2), {}, UNKNOWN),
    "rw5 with AUSGeoid": (rw5(shot(level=580.5), AUSGEOID), {}, (600, 580.5, [])),
    "rw5 off its geoid": (rw5(top=AUSGEOID), {}, (600, None, [])),
    "rw5 localised": (
        rw5(shot(level=10), AUSGEOID + "--Localization File: site.loc\n"),
        {},
        (600, None, []),
    ),
    "jobxml with AUSGeoid": (
        jobxml(system=tags(VerticalAdjustment=tags(Type="GeoidModel", GeoidName="AUSGeoid2020"))),
        {},
        (600, 580.5, []),
    ),
    "jobxml with no antenna height": (
        jobxml(record=tags(AntennaID=2)).replace(
            "<FieldBook>", '<FieldBook><AntennaRecord ID="2"/>'
        ),
        {},
        UNKNOWN,
    ),
    "gpx": (gpx(tags(ele=580.5)), {}, UNKNOWN),
    "gpx declared": (gpx(tags(ele=580.5)), {"height_type": "ahd"}, (None, 580.5, [])),
    "gpx of zero": (gpx(tags(ele=0)), {"height_type": "ellipsoidal"}, UNKNOWN),
    "dynadjust": (dynadjust(WITH_LEVEL), {}, (600, 580.5, [])),
    "dynadjust with another geoid": (
        dynadjust(WITH_LEVEL, top="Geoid model:   /grids/EGM2008.gsb\n"),
        {},
        (600, None, ["height_type_unknown"]),
    ),
    "dynadjust with no geoid": (
        dynadjust(adjusted(ADJUSTED | {"H(Ortho)": 600})),
        {},
        (600, None, ["height_type_assumed"]),
    ),
    "landxml": (landxml(LEVELLED, MGA94), {}, UNKNOWN),
    "landxml in AHD": (landxml(LEVELLED, f'{MGA94} verticalDatum="AHD71"'), {}, (None, 580.5, [])),
    "landxml declared": (landxml(LEVELLED, MGA94), {"height_type": "ahd"}, (None, 580.5, [])),
    "landxml on a site's datum": (
        landxml(LEVELLED, f'{MGA94} verticalDatum="Site"'),
        {"height_type": "ahd"},
        UNKNOWN,
    ),
}


@pytest.mark.parametrize("case", HEIGHTS)
def test_heights(case):
    content, settings, (ellipsoidal, ahd, flags) = HEIGHTS[case]
    row = read(content, datum="GDA94", override_datum=True, **settings).rows.iloc[0]
    heights = [
        None if math.isnan(h) else round(h, 4) for h in (row.ellipsoidal_height, row.ahd_height)
    ]
    assert (*heights, list(row["flags"])) == (ellipsoidal, ahd, flags)


def test_rw5_counts_what_it_passes_over_and_marks_shots_taken_again():
    others = "BP,PN9,LA-35.1,LN149.1,EL1,--\n--GT,PN9,SW1,ST1,EW1,ET1\nSP,PN8,N 1,E 2,EL3,--\n"
    found = read(rw5(shot() + others + shot()))
    assert found.verdicts == ["ITRF2020"] * 2
    assert "(BP): 1; stored grid points (SP): 1" in notes(found)
    assert (attributes(found)["superseded_by_line"], attributes(found)["description"]) == (
        "11",
        "peg, old",
    )


def test_joined_files_keep_their_own_headers():
    jobs = read(rw5(shot("FIXED"), MGA2020_JOB) + rw5(shot("FIXED")) + rw5(rod=""))
    assert jobs.verdicts == ["GDA2020", "base_datum_unknown", "ITRF2020 height_type_unknown"]
    adjustments = dynadjust() + dynadjust(frame="GDA94", epoch="01.01.1994")
    assert read(adjustments).verdicts == ["ITRF2014", "GDA94"]
    assert "load each on its own" in read(gpx() + "\n" + gpx()).verdict


def test_dynadjust_gives_only_its_final_coordinates(small_batches):
    small_batches()
    first = f"{'ITERATION':35}1\n" + adjusted(name="EARLY")
    last = f"{RULE}{'SOLUTION':35}Converged\n" + adjusted(name="0000/ 1158")
    found = read(dynadjust(first + last + f"\nAdjusted Measurements\n{RULE}G A B 1.0 2.0\n"))
    assert (list(found.rows.station), len(found.rejects)) == (["0000/ 1158"], 0)
    assert attributes(found) == {"constraints": "FFF", "description": "a  mark"}
    assert "no final table" in read(dynadjust(first)).verdict


def test_dynadjust_angles_that_cannot_all_be_packed_need_declaring():
    content = dynadjust(adjusted(DECIMAL)) + f"{'B':20}FFF  -35.780000000  149.100000000\n"
    assert read(content).verdicts[0] == "ambiguous_angles"
    assert read(content, angles="degrees").verdicts[0] == "ITRF2014"


def test_landxml_follows_references_and_lists_a_point_once():
    groups = (
        '<CgPoints name="pegs"><CgPoint name="B" pntRef="AAAA" desc="again"/>'
        '<CgPoint pntRef="AAAA"/><CgPoint name="C" pntRef="nowhere"/>'
        '<CgPoint name="D" pntRef="D"/></CgPoints>'
    )
    found = read(landxml(groups + CG_POINT, MGA94))
    assert (list(found.rows.station), list(found.rejects.station)) == (["B", "AAAA"], ["C", "D"])
    assert grid_of(found.rows.iloc[0]) == near(SAME)
    assert (attributes(found)["group"], attributes(found)["description"]) == ("marks/pegs", "again")
    assert found.rejects.raw[0] == '<CgPoint name="C" pntRef="nowhere"/>'
    assert "passed over: 1" in notes(found)


@pytest.mark.parametrize(
    ("unit", "latitude", "longitude"),
    [
        ("decimal degrees", -35.3, 149.1),
        ("decimal dd.mm.ss", -35.18, 149.06),
        ("radians", math.radians(-35.3), math.radians(149.1)),
    ],
)
def test_landxml_angles_serve_where_its_grid_is_local(unit, latitude, longitude):
    point = f'<CgPoint latitude="{latitude}" longitude="{longitude}">5000 1000</CgPoint>'
    assert read(landxml(point, MGA94, f'latLongAngularUnit="{unit}"')).verdict == "GDA94"


def test_xml_with_prefixes_is_read_across_blocks(small_batches):
    small_batches(block_bytes=16)
    point = (
        '<g:trkpt lat="-35.3" lon="soon"><g:extensions><g:name>x</g:name></g:extensions></g:trkpt >'
    )
    found = read(f'<!-- a -->\n<g:gpx xmlns:g="x"><g:trk>\n{point}</g:trk></g:gpx>')
    assert found.rejects[["source_line", "raw"]].to_numpy().tolist() == [[3, point]]
    assert found.rejects.station.isna().all()


REFUSALS = {
    "total-station job on a local grid": jobxml(system=tags(Datum=tags(Type="NoDatum"))).replace(
        "WGS84", "Other"
    ),
    "total-station job, with no GPS": rw5("OC,OP1,N 5000,E 1000,EL10\nSS,OP1,FP2,AR10,ZE90,SD5\n"),
    "local grid, which has no place": landxml("<CgPoint>5000 1000 10</CgPoint>", MGA94),
    "has no CgPoints": landxml(""),
    "damaged or cut off": jobxml()[:-20],
    "never expanded": '<!DOCTYPE gpx [<!ENTITY a "b">]>' + gpx("<desc>&a;</desc>"),
    "nests over": gpx("<a>" * 60 + "</a>" * 60),
    "over 1 MiB": gpx("<a>b</a>" * 140_000),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_their_cause(cause):
    assert cause in read(REFUSALS[cause]).verdict
