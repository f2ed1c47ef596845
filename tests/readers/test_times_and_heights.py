"""Numbers that could be two times, heights that could be two kinds, and digits that are gone."""

import io

import pandas as pd
import pytest

import epochshift as es
from tests.support.evidence import ANGLES, GRID, csv, read

RIGHT, REFUSED = "ITRF2020", "invalid_epoch"


@pytest.mark.parametrize(
    ("columns", "verdict"),
    [
        ({"UTC": 45123.25}, REFUSED),
        ({"Time": [2025.0, 2026.0, 2200.0]}, REFUSED),
        ({"Timestamp": 46023}, REFUSED),
        ({"Timestamp": 46023.00011574}, RIGHT),
        ({"DateTime": 46023}, RIGHT),
        ({"Time": 2026.0}, RIGHT),
        ({"Time": 1767225600}, RIGHT),
        ({"GPST": 1767225600}, RIGHT),
        ({"GPS time": 1451260818}, REFUSED),
        ({"Date": "010126"}, REFUSED),
        ({"Date (ddmmyy)": "010126"}, RIGHT),
        ({"Date [YY-MM-DD]": "26-01-01"}, RIGHT),
        ({"Date (mm/dd/yyyy)": "12/31/2025"}, RIGHT),
        ({"Date": "2026-01-01", "UTC": 45123}, RIGHT),
        ({"Date": "2026-01-01", "Timestamp": "00:10"}, RIGHT),
        ({"Date": ["2026-01-01", ""], "Time": 45123}, "missing_epoch"),
        ({"Week": 2399, "Time": 345618}, RIGHT),
        ({"GPS week": 2399, "SOW": 345618, "UTC": 43000}, RIGHT),
        ({"Week": 1000, "TOW": 5}, "elsewhere epoch_extrapolated epoch_doubtful"),
        ({"Week": 351, "TOW": 5, "Epoch": 2026}, RIGHT),
        ({"Date": "2006-05-18", "Galileo satellites": 6}, REFUSED),
        ({"Date": "2010-01-01", "Galileo satellites": 0}, "elsewhere"),
    ],
)
def test_times(columns, verdict):
    assert read(csv(columns), datum="WGS84").verdicts[-1] == verdict


def test_a_declared_time_scale_settles_gps_seconds():
    text = csv({"GPS time": 1451260818})
    assert read(text, datum="WGS84", timezone="GPST").verdict == RIGHT
    assert read(text, datum="WGS84", timezone="UTC").rows.observed_at[0].year == 2015


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("order", [1, -1], ids=["back", "forward"])
def test_a_jump_of_1024_weeks_disproves_its_early_side(small_batches, order, size):
    if size:
        small_batches(size, 50)
    times = [
        "2026-01-01T00:00:01",
        "2026-01-01T00:00:02",
        "2006-05-18T00:00:03",
        "2006-05-18T00:00:04",
    ]
    assert (
        read(csv({"Timestamp": times[::order]}), datum="WGS84").verdicts
        == [RIGHT, RIGHT, REFUSED, REFUSED][::order]
    )


def test_a_long_series_of_dates_is_no_jump():
    assert len(read(csv({"Date": ["2006-05-18", "2026-01-01"]}), datum="WGS84").rows) == 2


UNKNOWN = "height_type_unknown"


@pytest.mark.parametrize(
    ("columns", "settings", "heights", "flag"),
    [
        ({"Level m AHD": 580}, {}, (None, 580), None),
        ({"Z (AHD71)": 580}, {}, (None, 580), None),
        ({"Height": 580, "Vertical datum": "AHD"}, {}, (None, 580), None),
        ({"Height": 600, "Height type": "Ellipsoidal"}, {}, (600, None), None),
        ({"Height": 580, "Height datum": "MSL"}, {}, (None, None), UNKNOWN),
        (
            {"Height": 580, "Height datum": "AHD"},
            {"height_type": "ellipsoidal"},
            (None, None),
            UNKNOWN,
        ),
        ({"RL": 100, "Level datum": "Assumed"}, {}, (None, None), UNKNOWN),
        ({"RL": 580, "Geoid": "AUSGeoid09"}, {}, (None, 580), None),
        ({"RL": 580, "Geoid": 19.3}, {}, (None, 580), None),
        ({"H(Ortho)": 580, "Geoid name": "EGM2008", "h(Ellipse)": 600}, {}, (600, None), UNKNOWN),
        ({"RL": 5580}, {}, (None, None), UNKNOWN),
        ({"RL": 5580}, {"height_type": "ahd"}, (None, 5580), None),
        ({"RL (AHD)": 2745}, {}, (None, 2745), None),
        ({"RL": -1500}, {}, (None, -1500), None),
        ({"RL": -9999, "Ellipsoidal height": -32768}, {}, (None, None), None),
        ({"RL": 1000, "Elevation units": "feet"}, {}, (None, 304.8), None),
        ({"RL": 1000, "Vertical unit": "links"}, {}, (None, None), UNKNOWN),
        ({"RL (m)": 1000, "Vertical unit": "ft"}, {}, (None, None), UNKNOWN),
        ({"RL": 1000, "Units": "ft"}, {}, (None, None), UNKNOWN),
        ({"RL": 580, "Antenna height units": "ft"}, {}, (None, 580), None),
    ],
)
def test_heights(columns, settings, heights, flag):
    row = read(csv(columns), datum="GDA94", **settings).rows.iloc[0]
    assert (
        tuple(None if pd.isna(h) else round(h, 3) for h in (row.ellipsoidal_height, row.ahd_height))
        == heights
    )
    assert list(row["flags"]) == [flag] * bool(flag)
    assert flag is None or next(iter(columns)) in dict(row.attributes)


def test_the_lines_above_the_header_and_each_row_have_their_say_on_heights():
    assert (
        read(csv({"Elevation": 580}, above="Vertical datum: AHD\n"), datum="GDA94").rows.ahd_height[
            0
        ]
        == 580
    )
    rows = read(csv({"Height": 580, "CRS": ["EPSG:28355+5711", "EPSG:28355"]}, GRID)).rows
    assert (rows.ahd_height.isna().tolist(), list(map(list, rows["flags"]))) == (
        [False, True],
        [[], [UNKNOWN]],
    )


@pytest.mark.parametrize(
    ("position", "is_coarse"),
    [
        ({"easting": ["690940.7665"] * 250 + ["6.90941E+05"], "northing": "6091664.6952"}, True),
        ({"lat": "-3.530E+01", "lon": "1.491E+02"}, True),
        ({"lat": "-3.53000000000E+01", "lon": "1.49100000000E+02"}, False),
        ({"easting": 690000, "northing": 6090000, "code": "6E5"}, False),
    ],
)
def test_scientific_notation(position, is_coarse):
    rows = read(csv(position, {}), datum="EPSG:28355").rows
    assert [list(flags) for flags in rows["flags"]] == [[]] * (len(rows) - 1) + [
        ["coarse_coordinates"] * is_coarse
    ]


def test_single_precision():
    frame, stream = pd.DataFrame([GRID]).astype("float32"), io.BytesIO()
    assert list(es.transform_frame(frame, datum="EPSG:28355").accepted["flags"][0]) == [
        "coarse_coordinates"
    ]
    pd.DataFrame([ANGLES | {"RL": 580}]).astype({"RL": "float32"}).to_parquet(stream)
    assert read(stream.getvalue(), datum="GDA94").verdict == "GDA94"
