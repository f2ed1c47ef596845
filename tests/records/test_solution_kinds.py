"""Whether a row is in its base's datum. Each is WGS84 in 2026, and the base is in GDA2020."""

import pytest

from tests.support.evidence import csv, read

BASE, ALONE, DOUBT = "GDA2020", "ITRF2020", "ITRF2020 may_be_differential"


def verdicts(columns, above="", **settings):
    text = csv({"datum": "WGS84", "date": "2026-01-01"} | columns, above=above)
    return read(text, **{"base_datum": "GDA2020"} | settings).verdicts


@pytest.mark.parametrize(
    ("verdict", "words"),
    [
        (BASE, "NetworkFix|Single-base RTK float|Fixed RTK|RTKFixed|L1_INT|WIDE_INT|PSRDIFF|xFill-RTX|xRTK|Code differential|GPS Fixed|Phase Fixed|GNSSPhaseMeasuredRTK|GPS_FIX_TYPE_RTK_FLOAT|Float RTK + IMU|Single baseline"),
        (ALONE, "Autonomous|Stand-alone|Navigated|GPS|SPS fix|Fix3D|2D|WAAS|SouthPAN|DGPS (SBAS)|PPP_CONVERGING|RTX|PPP fixed|SmartLink|No RTK"),
        ("no_fix", "NoFix|NONE|Simulation mode|Dead reckoning|Estimated|GPS_FIX_TYPE_NO_GPS|KeyedIn|Manual input mode"),
        ("unknown_solution", "OK|Good|RTK lost|Not fixed|Standard fix|RTK autonomous|Unknown (4)|2|Festgelegt"),
    ],
)  # fmt: skip
def test_words(verdict, words):
    words = words.split("|")
    assert dict(zip(words, verdicts({"GNSS solution type": words}), strict=True)) == dict.fromkeys(
        words, verdict
    )


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"gnss_quality": [1, 5.0, 6, 9, 12]}, [ALONE, BASE, "no_fix", ALONE, "unknown_solution"]),
        ({"Fix quality": [2, 2, 2], "DGPS station": ["", "0122", "0007"]}, [f"{BASE} may_be_differential", ALONE, BASE]),
        ({"Fix Type": [1, 4], "Position source type": 3}, [ALONE, BASE]),
        ({"fixType": [3, 4, 3, 1], "carrSoln": [0, 0, 2, 0]}, [ALONE, ALONE, BASE, "no_fix"]),
        ({"fix_type": [1, 3, 6, 8], "satellites_visible": 9}, ["no_fix", ALONE, BASE, ALONE]),
        ({"drone-dji:RtkFlag": [0, 16, 34, 52]}, ["no_fix", ALONE, BASE, "unknown_solution"]),
        ({"pos_type": [16, 50, 69], "sol_status": "SOL_COMPUTED"}, [ALONE, BASE, ALONE]),
        ({"Fix ID": 4, "Instrument Ht": 2}, ["unknown_solution"]),
        ({"Fix ID": 4}, [ALONE]),
        ({"Q": [1, 5, 0]}, [BASE, ALONE, ALONE]),
        ({"Quality": [0, 1, 2.0, "poor"]}, [ALONE, ALONE, BASE, ALONE]),
        ({"RTK status": ["None", "Float", "0", "1"]}, [ALONE, BASE, ALONE, "unknown_solution"]),
        ({"Solution status": ["SINGLE", "FIX", ""], "Correction type": ["RTK", "NONE", "RTK"]}, [ALONE, BASE, BASE]),
        ({"Solution status": "FIX", "Correction type": "RTX"}, [f"{BASE} may_be_differential"]),
        ({"Status": ["Destroyed", "Estimated", "Manual", "None", "Fence fixed", 4]}, [ALONE] * 6),
        ({"Battery status": "low", "Solution": 2, "Soil type": "clay"}, [ALONE]),
    ],
)  # fmt: skip
def test_codes_need_their_scheme(columns, expected):
    assert verdicts(columns) == expected


@pytest.mark.parametrize(
    "columns",
    [
        {"HRMS": [0.012, 1.5]},
        {"Horizontal Accuracy (cm)": [3, 300]},
        {"sigma_e": [0.01, 2], "sigma_n": [0.01, 2]},
        {"Age of corrections": [2, 0]},
        {"Mount point": ["31NA", ""]},
        {"Base ID": ["0041", ""]},
        {"Notes": ["picked up by NRTK", "by the artwork"]},
        {"Fix status": "3D fix", "H_RMS": [0.02, 0]},
        {"Quality": 1, "Lateral RMS": [0.02, 3]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_a_trace_of_corrections_is_flagged_and_supplies_nothing(columns):
    assert verdicts(columns) == [DOUBT, ALONE]
    assert (
        verdicts(columns, datum="ITRF2020") == verdicts(columns, differential=False) == [ALONE] * 2
    )


def test_a_title_can_be_the_trace_and_a_stated_kind_outweighs_one():
    assert verdicts({}, above="RTK pickup, north paddock\n") == [DOUBT]
    assert verdicts({"Fix status": "PPP", "HRMS": 0.01}) == [ALONE]
    assert verdicts({"Age": 40, "Vertical accuracy": 0.01, "Base elevation": 12}) == [ALONE]


def test_the_setting_answers_only_for_rows_of_unknown_kind():
    columns = {"Fix type": ["MODE 9", "", "Autonomous", "RTK"]}
    assert verdicts(columns, differential=True) == [BASE, BASE, ALONE, BASE]
    assert verdicts(columns, differential=False) == [ALONE, ALONE, ALONE, BASE]


def test_an_unknown_kind_matters_only_where_the_datum_depends_on_it():
    columns = {"Fix type": ["MODE 9", "Keyed in"], "date": "2026-01-01"}
    assert read(csv(columns | {"datum": "GDA94"}), base_datum="GDA2020").verdicts == ["GDA94"] * 2
    assert read(csv(columns), datum="ITRF2020").verdicts == [ALONE] * 2
    assert read(csv(columns), datum="ITRF2020", base_datum="GDA2020").verdicts == [DOUBT, ALONE]


def test_a_static_datum_serves_a_tables_differential_rows():
    text = csv({"Fix type": "RTK", "date": "2026-01-01"})
    assert read(text, datum="GDA2020").verdict == "GDA2020"
    assert read(text, datum="GDA2020", base_datum="GDA94").verdict == "GDA94"
    assert read(text, datum="ITRF2020").verdict == "base_datum_unknown"


def test_a_projects_system():
    text = csv({"CS name": "GDA94", "Solution status": ["FLOAT", "SINGLE"]})
    assert read(text, base_datum="GDA94").verdicts == ["GDA94", "GDA94 stand_alone_fix"]
    assert read(text, base_datum="GDA2020").verdicts == ["datum_conflict"] * 2
    assert (
        read(csv({"CS name": "Global CS", "Solution status": "FIX"}), base_datum="GDA94").verdict
        == "GDA94"
    )
