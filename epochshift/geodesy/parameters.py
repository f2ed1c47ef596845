"""The published parameter sets, under their EPSG codes.

Columns of `Parameters`: tx, ty, tz (mm), scale (ppb), rx, ry, rz (mas). Sigmas are Geoscience
Australia's: Tables 3.2 and 3.3 of the Manual, and for Dawson and Woods as GeodePy gives them.
"""

from math import inf
from types import MappingProxyType

from epochshift.geodesy.helmert import HelmertSet, Parameters

_MANUAL = "ICSM, GDA2020 Technical Manual v1.3; IOGP, EPSG dataset"
_DAWSON_WOODS = "Dawson and Woods (2010), ITRF to GDA94 coordinate transformations"
_SUPERSEDED = "Geoscience Australia, superseded in 2010; IOGP, EPSG dataset"
_IERS = "IERS, ITRF transformation parameters; IOGP, EPSG dataset"
_EPSG = "IOGP, EPSG dataset"

_DATUM_SIGMAS = Parameters(0.7, 0.6, 0.7, 0.1, 0.011, 0.010, 0.011)
_PLATE_SIGMAS = Parameters(0, 0, 0, 0, 0.00417, 0.00401, 0.00370)
_PLATE_EPOCHS = (2005.0, 2035.0)
# Our own limit: these sets drift by up to 0.5 m from EPSG:9682 in the years after their data.
_OLD_SET_EPOCHS = (-inf, 2011.0)

# fmt: off
_SETS = (
    HelmertSet(
        "EPSG:8048", "GDA94", "GDA2020", "coordinate_frame", _MANUAL, 0.01,
        values=Parameters(61.55, -10.87, -40.19, -9.994, -39.4924, -32.7221, -32.8979),
        value_sigmas=_DATUM_SIGMAS,
    ),
    HelmertSet(
        "EPSG:8049", "ITRF2014", "GDA2020", "coordinate_frame", _MANUAL, 0.03,
        rates=Parameters(0, 0, 0, 0, 1.50379, 1.18346, 1.20716), reference_epoch=2020.0,
        rate_sigmas=_PLATE_SIGMAS, trusted_epochs=_PLATE_EPOCHS,
    ),
    HelmertSet(
        "EPSG:9459", "ATRF2014", "GDA2020", "coordinate_frame", _MANUAL, 0.03,
        rates=Parameters(0, 0, 0, 0, 1.50379, 1.18346, 1.20716), reference_epoch=2020.0,
        rate_sigmas=_PLATE_SIGMAS, trusted_epochs=_PLATE_EPOCHS,
    ),
    HelmertSet("EPSG:9460", "ITRF2014", "ATRF2014", "coordinate_frame", _MANUAL, 0.01),
    HelmertSet(
        "EPSG:9682", "ITRF2014", "GDA94", "coordinate_frame", _MANUAL, 0.035,
        values=Parameters(-61.55, 10.87, 40.19, 9.994, 39.4924, 32.7221, 32.8979),
        rates=Parameters(0, 0, 0, 0, 1.50379, 1.18346, 1.20716), reference_epoch=2020.0,
        value_sigmas=_DATUM_SIGMAS,
        rate_sigmas=_PLATE_SIGMAS, trusted_epochs=_PLATE_EPOCHS,
    ),
    HelmertSet(
        "EPSG:9684", "ATRF2014", "GDA94", "coordinate_frame", _MANUAL, 0.035,
        values=Parameters(-61.55, 10.87, 40.19, 9.994, 39.4924, 32.7221, 32.8979),
        rates=Parameters(0, 0, 0, 0, 1.50379, 1.18346, 1.20716), reference_epoch=2020.0,
        value_sigmas=_DATUM_SIGMAS,
        rate_sigmas=_PLATE_SIGMAS, trusted_epochs=_PLATE_EPOCHS,
    ),
    HelmertSet(
        "EPSG:6276", "ITRF2008", "GDA94", "coordinate_frame", _DAWSON_WOODS, 0.03,
        values=Parameters(-84.68, -19.42, 32.01, 9.71, -0.4254, 2.2578, 2.4015),
        rates=Parameters(1.42, 1.34, 0.9, 0.109, 1.5461, 1.182, 1.1551), reference_epoch=1994.0,
        value_sigmas=Parameters(0.91, 0.78, 1.06, 0.126, 0.0221, 0.0236, 0.0194),
        rate_sigmas=Parameters(0.08, 0.07, 0.11, 0.013, 0.0028, 0.003, 0.0023),
    ),
    HelmertSet(
        "EPSG:6277", "ITRF2005", "GDA94", "coordinate_frame", _DAWSON_WOODS, 0.03,
        values=Parameters(-79.73, -6.86, 38.03, 6.636, -0.0351, 2.1211, 2.1411),
        rates=Parameters(2.25, -0.62, -0.56, 0.294, 1.4707, 1.1443, 1.1701), reference_epoch=1994.0,
        value_sigmas=Parameters(2.56, 1.87, 3.37, 0.227, 0.0883, 0.0972, 0.06),
        rate_sigmas=Parameters(0.28, 0.2, 0.36, 0.022, 0.0096, 0.0106, 0.007),
        trusted_epochs=_OLD_SET_EPOCHS,
    ),
    HelmertSet(
        "EPSG:6278", "ITRF2000", "GDA94", "coordinate_frame", _DAWSON_WOODS, 0.06,
        values=Parameters(-45.91, -29.85, -20.37, 7.07, -1.6705, 0.4594, 1.9356),
        rates=Parameters(-4.66, 3.55, 11.24, 0.249, 1.7454, 1.4868, 1.224), reference_epoch=1994.0,
        value_sigmas=Parameters(8.74, 4.12, 11.05, 0.423, 0.2852, 0.3602, 0.1567),
        rate_sigmas=Parameters(1.66, 0.83, 2.09, 0.076, 0.0537, 0.0677, 0.0317),
        trusted_epochs=_OLD_SET_EPOCHS,
    ),
    HelmertSet(
        "EPSG:6279", "ITRF97", "GDA94", "coordinate_frame", _DAWSON_WOODS, 0.18,
        values=Parameters(-14.63, -27.62, -25.32, 6.695, -1.7893, -0.6047, 0.9962),
        rates=Parameters(-8.6, 0.36, 11.25, 0.007, 1.6394, 1.5198, 1.3801), reference_epoch=1994.0,
        value_sigmas=Parameters(11.07, 5.74, 14.27, 0.425, 0.3757, 0.4642, 0.1955),
        rate_sigmas=Parameters(2.76, 1.36, 3.71, 0.101, 0.0967, 0.1196, 0.0453),
        trusted_epochs=_OLD_SET_EPOCHS,
    ),
    HelmertSet(
        "EPSG:6280", "ITRF96", "GDA94", "coordinate_frame", _DAWSON_WOODS, 0.11,
        values=Parameters(24.54, -36.43, -68.12, 6.901, -2.7359, -2.0431, 0.3731),
        rates=Parameters(-21.8, 4.71, 26.27, 0.388, 2.0203, 2.1735, 1.629), reference_epoch=1994.0,
        value_sigmas=Parameters(20.33, 10.59, 28.66, 0.653, 0.7627, 0.9049, 0.3225),
        rate_sigmas=Parameters(7.53, 3.91, 10.74, 0.228, 0.285, 0.3382, 0.1169),
        trusted_epochs=_OLD_SET_EPOCHS,
    ),
    HelmertSet(
        "EPSG:6313", "ITRF96", "GDA94", "coordinate_frame", _SUPERSEDED, 0.1,
        values=Parameters(-14, 43.1, 201, 24.607, 12.464, 12.013, 6.434),
        rates=Parameters(41.1, 21.8, 38.3, 5.897, 2.542, 1.431, -0.234), reference_epoch=2000.0,
        trusted_epochs=_OLD_SET_EPOCHS,
    ),
    HelmertSet(
        "EPSG:6315", "ITRF2000", "GDA94", "coordinate_frame", _SUPERSEDED, 0.1,
        values=Parameters(-76.1, -10.1, 44.4, 7.935, 8.765, 9.361, 9.325),
        rates=Parameters(11, -4.5, -17.4, -0.538, 1.034, 0.671, 1.039), reference_epoch=2000.0,
        trusted_epochs=_OLD_SET_EPOCHS,
    ),
    HelmertSet(
        "EPSG:6392", "ITRF97", "GDA94", "coordinate_frame", _SUPERSEDED, 0.1,
        values=Parameters(-208.8, 11.9, 185.5, 4.559, 12.059, 13.639, 11.825),
        rates=Parameters(-22, 4.9, 16.9, -1.09, 2.04, 1.782, 1.697), reference_epoch=2000.0,
        trusted_epochs=_OLD_SET_EPOCHS,
    ),
    HelmertSet(
        "EPSG:7790", "ITRF2008", "ITRF2014", "position_vector", _IERS, 0.01,
        values=Parameters(-1.6, -1.9, -2.4, 0.02, 0, 0, 0),
        rates=Parameters(0, 0, 0.1, -0.03, 0, 0, 0), reference_epoch=2010.0,
    ),
    HelmertSet(
        "EPSG:9991", "ITRF2014", "ITRF2020", "position_vector", _IERS, 0.001,
        values=Parameters(1.4, 0.9, -1.4, 0.42, 0, 0, 0),
        rates=Parameters(0, 0.1, -0.2, 0, 0, 0, 0), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:9992", "ITRF2008", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-0.2, -1, -3.3, 0.29, 0, 0, 0),
        rates=Parameters(0, 0.1, -0.1, -0.03, 0, 0, 0), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:9993", "ITRF2005", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-2.7, -0.1, 1.4, -0.65, 0, 0, 0),
        rates=Parameters(-0.3, 0.1, -0.1, -0.03, 0, 0, 0), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:9994", "ITRF2000", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(0.2, -0.8, 34.2, -2.25, 0, 0, 0),
        rates=Parameters(-0.1, 0, 1.7, -0.11, 0, 0, 0), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:9995", "ITRF97", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-6.5, 3.9, 77.9, -3.98, 0, 0, -0.36),
        rates=Parameters(-0.1, 0.6, 3.1, -0.12, 0, 0, -0.02), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:9996", "ITRF96", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-6.5, 3.9, 77.9, -3.98, 0, 0, -0.36),
        rates=Parameters(-0.1, 0.6, 3.1, -0.12, 0, 0, -0.02), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:9997", "ITRF94", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-6.5, 3.9, 77.9, -3.98, 0, 0, -0.36),
        rates=Parameters(-0.1, 0.6, 3.1, -0.12, 0, 0, -0.02), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:9998", "ITRF93", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(65.8, -1.9, 71.3, -4.47, 3.36, 4.33, -0.75),
        rates=Parameters(2.8, 0.2, 2.3, -0.12, 0.11, 0.19, -0.07), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:9999", "ITRF92", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-14.5, 1.9, 85.9, -3.27, 0, 0, -0.36),
        rates=Parameters(-0.1, 0.6, 3.1, -0.12, 0, 0, -0.02), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:10100", "ITRF91", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-26.5, -12.1, 91.9, -4.67, 0, 0, -0.36),
        rates=Parameters(-0.1, 0.6, 3.1, -0.12, 0, 0, -0.02), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:10103", "ITRF90", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-24.5, -8.1, 107.9, -4.97, 0, 0, -0.36),
        rates=Parameters(-0.1, 0.6, 3.1, -0.12, 0, 0, -0.02), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:10104", "ITRF89", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-29.5, -32.1, 145.9, -8.37, 0, 0, -0.36),
        rates=Parameters(-0.1, 0.6, 3.1, -0.12, 0, 0, -0.02), reference_epoch=2015.0,
    ),
    HelmertSet(
        "EPSG:10105", "ITRF88", "ITRF2020", "position_vector", _IERS, 0.01,
        values=Parameters(-24.5, 3.9, 169.9, -11.47, -0.1, 0, -0.36),
        rates=Parameters(-0.1, 0.6, 3.1, -0.12, 0, 0, -0.02), reference_epoch=2015.0,
    ),
    HelmertSet("EPSG:7666", "WGS84 (G1762)", "ITRF2008", "coordinate_frame", _EPSG, 0.01),
    HelmertSet(
        "EPSG:7667", "WGS84 (G1674)", "WGS84 (G1762)", "coordinate_frame", _EPSG, 0.01,
        values=Parameters(-4, 3, 4, -6.9, 0.27, -0.27, 0.38),
    ),
    HelmertSet(
        "EPSG:7668", "WGS84 (G1150)", "WGS84 (G1762)", "coordinate_frame", _EPSG, 0.02,
        values=Parameters(-6, 5, 20, -4.5, 0, 0, 0),
    ),
    HelmertSet("EPSG:7669", "WGS84 (G1674)", "ITRF2008", "coordinate_frame", _EPSG, 0.01),
    HelmertSet("EPSG:7670", "WGS84 (G1150)", "ITRF2000", "coordinate_frame", _EPSG, 0.02),
    HelmertSet("EPSG:7672", "WGS84 (G730)", "ITRF92", "coordinate_frame", _EPSG, 0.2),
    HelmertSet(
        "EPSG:8448", "GDA2020", "WGS84 (G1762)", "coordinate_frame", _EPSG, 0.2,
        rates=Parameters(0, 0, 0, 0, -1.50379, -1.18346, -1.20716), reference_epoch=2020.0,
        rate_sigmas=_PLATE_SIGMAS, trusted_epochs=_PLATE_EPOCHS,
    ),
    HelmertSet("EPSG:9076", "WGS84 (G873)", "ITRF94", "coordinate_frame", _EPSG, 0.1),
    HelmertSet(
        "EPSG:9145", "WGS84 (Transit)", "ITRF90", "position_vector", _EPSG, 1.0,
        values=Parameters(-60, 517, 223, 11, -18.3, 0.3, -7),
    ),
    HelmertSet(
        "EPSG:9686", "GDA94", "WGS84 (G1762)", "coordinate_frame", _EPSG, 0.25,
        values=Parameters(61.55, -10.87, -40.19, -9.994, -39.4924, -32.7221, -32.8979),
        rates=Parameters(0, 0, 0, 0, -1.50379, -1.18346, -1.20716), reference_epoch=2020.0,
        value_sigmas=_DATUM_SIGMAS,
        rate_sigmas=_PLATE_SIGMAS, trusted_epochs=_PLATE_EPOCHS,
    ),
    HelmertSet(
        "EPSG:9756", "WGS84 (G1762)", "WGS84 (G2139)", "coordinate_frame", _EPSG, 0.01,
        values=Parameters(5.8, -6.4, 7, -4.4, 0.08, 0.04, 0.12),
    ),
    HelmertSet("EPSG:9757", "WGS84 (G2139)", "ITRF2014", "coordinate_frame", _EPSG, 0.01),
    HelmertSet(
        "EPSG:9960", "WGS84 (Transit)", "WGS84 (G730)", "coordinate_frame", _EPSG, 0.7,
        values=Parameters(-58, 521, 239, 10.7, 18.3, -0.3, 7),
    ),
    HelmertSet(
        "EPSG:9961", "WGS84 (G730)", "WGS84 (G873)", "coordinate_frame", _EPSG, 0.04,
        values=Parameters(-20, -16, 14, -0.69, 0, 0, 0),
    ),
    HelmertSet(
        "EPSG:9962", "WGS84 (G873)", "WGS84 (G1150)", "coordinate_frame", _EPSG, 0.03,
        values=Parameters(1.1, -4.7, 22, 1.45, 0, 0, 0.16),
        rates=Parameters(0, 0.6, 1.4, -0.01, 0, 0, 0.02), reference_epoch=2005.0,
    ),
    HelmertSet(
        "EPSG:9963", "WGS84 (G1150)", "WGS84 (G1674)", "coordinate_frame", _EPSG, 0.02,
        values=Parameters(-2.4, 1.6, 23.2, 2.08, -0.27, 0.27, -0.38),
        rates=Parameters(-0.1, -0.1, 1.8, -0.08, 0, 0, 0), reference_epoch=2005.0,
    ),
    HelmertSet(
        "EPSG:10607", "WGS84 (G2139)", "WGS84 (G2296)", "coordinate_frame", _EPSG, 0.01,
        values=Parameters(2.6, 5.4, -0.9, 0.06, -0.01, -0.07, 0),
    ),
    HelmertSet("EPSG:10608", "WGS84 (G2296)", "ITRF2020", "coordinate_frame", _EPSG, 0.01),
)
# fmt: on

HELMERT_SETS = MappingProxyType({published.code: published for published in _SETS})
