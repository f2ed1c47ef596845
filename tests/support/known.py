"""Right answers, from PROJ with pinned operations and from Stanaway (2007)."""

import pytest

import epochshift as es

P = es.Geographic(latitude=-35.3, longitude=149.1, height=600.0)
P_XYZ = (-4472023.9683, 2676451.1316, -3665427.3559)

# Easting, northing and height in zone 55.
SAME = (690940.7665, 6091664.6952, 600.0000)
ITRF2014_AT_2026 = (690940.1138, 6091662.9502, 600.0939)
ITRF2014_AT_2026_IN_GDA2020 = (690940.6493, 6091664.3662, 600.0010)
GDA2020_IN_GDA94 = (690940.2310, 6091663.2792, 600.0928)
ITRF2014_AT_2010 = (690940.4264, 6091663.8274, 600.0911)
ITRF2020_AT_2026 = (690940.1163, 6091662.9532, 600.0893)
ITRF2008_AT_2010 = (690940.4279, 6091663.8248, 600.0934)
ITRF2008_AT_2026 = (690940.1168, 6091662.9444, 600.0921)

HOBART = es.Cartesian(x=-3950071.762, y=2522415.276, z=-4311637.953)
HOBART_RESULTS = [
    ({"method": "helmert", "model": "EPSG:6315"}, (535873.391, 5260777.236, 41.136)),
    ({"method": "plate", "model": "APKIM"}, (535873.412, 5260777.250, 41.074)),
    (
        {"method": "block-shift", "velocity": (14.79, 54.84), "velocity_origin": (-42.8, 147.44)},
        (535873.421, 5260777.226, 41.072),
    ),
]


def near(expected, metres=0.0005):
    return pytest.approx(expected, abs=metres, rel=0)


def grid_of(result):
    """Easting, northing and height of a library result or of a row."""
    if hasattr(result, "grid"):
        return result.grid.easting, result.grid.northing, result.grid.height
    return result["easting"], result["northing"], result["ellipsoidal_height"]
