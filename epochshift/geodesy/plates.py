"""Rigid-plate motion models. Velocity = pole x position + origin rate bias."""

import math
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal, NamedTuple

from epochshift.geodesy.errors import ModelError
from epochshift.geodesy.helmert import HelmertSet, Parameters

_MAS_PER_YEAR = MappingProxyType({"mas/yr": 1.0, "deg/Myr": 3.6})
# The IERS abbreviations that are not the first four letters of a plate's name.
_ABBREVIATIONS = MappingProxyType(
    {"carb": "caribbean", "noam": "north america", "soam": "south america", "pcfc": "pacific"}
)


class Pole(NamedTuple):
    """A plate's rotation vector, in its model's unit."""

    plate: str
    x: float
    y: float
    z: float


@dataclass(frozen=True)
class PlateModel:
    name: str
    frame: str
    citation: str
    unit: Literal["mas/yr", "deg/Myr"]
    poles: tuple[Pole, ...]
    origin_rate_mm: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def pole(self, plate: str) -> Pole:
        wanted = " ".join(str(plate).lower().split())
        wanted = _ABBREVIATIONS.get(wanted, wanted)
        for pole in self.poles:
            if wanted in (pole.plate.lower(), pole.plate[:4].lower(), pole.plate.lower() + "n"):
                return pole
        plates = ", ".join(pole.plate for pole in self.poles)
        raise ModelError(f"The {self.name} model has no plate {plate!r}. It has: {plates}.")

    def motion(self, plate: str, since: float) -> HelmertSet:
        """The plate's movement from the epoch `since`, as a set that has rates alone."""
        pole = self.pole(plate)
        rx, ry, rz = (part * _MAS_PER_YEAR[self.unit] for part in (pole.x, pole.y, pole.z))
        return HelmertSet(
            code=f"plate {self.name}",
            source=f"{self.frame} at {since:.1f}",
            target=self.frame,
            convention="position_vector",
            citation=self.citation,
            accuracy_m=None,
            rates=Parameters(*self.origin_rate_mm, 0.0, rx, ry, rz),
            reference_epoch=since,
        )


def _pole_at(plate: str, latitude: float, longitude: float, rate: float) -> Pole:
    latitude, longitude = math.radians(latitude), math.radians(longitude)
    equatorial = rate * math.cos(latitude)
    x, y = equatorial * math.cos(longitude), equatorial * math.sin(longitude)
    # Rounded so that the last bit of a platform's cosine cannot change a load's id.
    return Pole(plate, round(x, 10), round(y, 10), round(rate * math.sin(latitude), 10))


_MODELS = (
    PlateModel(
        name="ITRF2014",
        frame="ITRF2014",
        citation="Altamimi et al. (2017), ITRF2014 plate motion model",
        unit="mas/yr",
        poles=(
            Pole("Antarctica", -0.248, -0.324, 0.675),
            Pole("Arabia", 1.154, -0.136, 1.444),
            Pole("Australia", 1.510, 1.182, 1.215),
            Pole("Eurasia", -0.085, -0.531, 0.770),
            Pole("India", 1.154, -0.005, 1.454),
            Pole("Nazca", -0.333, -1.544, 1.623),
            Pole("North America", 0.024, -0.694, -0.063),
            Pole("Nubia", 0.099, -0.614, 0.733),
            Pole("Pacific", -0.409, 1.047, -2.169),
            Pole("South America", -0.270, -0.301, -0.140),
            Pole("Somalia", -0.121, -0.794, 0.884),
        ),
    ),
    PlateModel(
        name="ITRF2020",
        frame="ITRF2020",
        citation="Altamimi et al. (2023), ITRF2020 plate motion model",
        unit="mas/yr",
        origin_rate_mm=(0.37, 0.35, 0.74),
        poles=(
            Pole("Amur", -0.131, -0.551, 0.837),
            Pole("Antarctica", -0.269, -0.312, 0.678),
            Pole("Arabia", 1.129, -0.146, 1.438),
            Pole("Australia", 1.487, 1.175, 1.223),
            Pole("Caribbean", 0.207, -1.422, 0.726),
            Pole("Eurasia", -0.085, -0.519, 0.753),
            Pole("India", 1.137, 0.013, 1.444),
            Pole("Nazca", -0.327, -1.561, 1.605),
            Pole("North America", 0.045, -0.666, -0.098),
            Pole("Nubia", 0.090, -0.585, 0.717),
            Pole("Pacific", -0.404, 1.021, -2.154),
            Pole("South America", -0.261, -0.282, -0.157),
            Pole("Somalia", -0.081, -0.719, 0.864),
        ),
    ),
    PlateModel(
        name="ITRF2008",
        frame="ITRF2008",
        citation="Altamimi et al. (2012), ITRF2008 plate motion model",
        unit="mas/yr",
        origin_rate_mm=(0.41, 0.22, 0.41),
        poles=(
            Pole("Amur", -0.190, -0.442, 0.915),
            Pole("Antarctica", -0.252, -0.302, 0.643),
            Pole("Arabia", 1.202, -0.054, 1.485),
            Pole("Australia", 1.504, 1.172, 1.228),
            Pole("Caribbean", 0.049, -1.088, 0.664),
            Pole("Eurasia", -0.083, -0.534, 0.750),
            Pole("India", 1.232, 0.303, 1.540),
            Pole("Nazca", -0.330, -1.551, 1.625),
            Pole("North America", 0.035, -0.662, -0.100),
            Pole("Nubia", 0.095, -0.598, 0.723),
            Pole("Pacific", -0.411, 1.036, -2.166),
            Pole("South America", -0.243, -0.311, -0.154),
            Pole("Somalia", -0.080, -0.745, 0.897),
            Pole("Sunda", 0.047, -1.000, 0.975),
        ),
    ),
    PlateModel(
        name="ITRF2000",
        frame="ITRF2000",
        citation="Altamimi et al. (2002), ITRF2000 plate rotation poles",
        unit="deg/Myr",
        poles=(_pole_at("Australia", latitude=32.327, longitude=39.437, rate=0.614),),
    ),
    PlateModel(
        name="APKIM",
        frame="ITRF2000",
        citation="Drewes et al. (2002), as given by Stanaway (2007)",
        unit="deg/Myr",
        poles=(
            Pole("Africa", 0.0193, -0.1618, 0.2137),
            Pole("Antarctica", -0.0680, -0.0856, 0.2168),
            Pole("Arabia", 0.2849, -0.0467, 0.3675),
            Pole("Australia", 0.4078, 0.3067, 0.3498),
            Pole("Caribbean", -0.0413, -0.1252, 0.1378),
            Pole("Eurasia", -0.0170, -0.1364, 0.2192),
            Pole("Nazca", -0.0577, -0.4537, 0.4537),
            Pole("North America", 0.0370, -0.1940, -0.0083),
            Pole("Pacific", -0.0812, 0.2640, -0.5977),
            Pole("South America", -0.0545, -0.0665, -0.0342),
            Pole("East Asia", -0.1158, -0.0672, 0.3431),
            Pole("Somalia", -0.0089, -0.1955, 0.2162),
        ),
    ),
)

PLATE_MODELS = MappingProxyType({model.name: model for model in _MODELS})


def plate_model(name: str | None) -> PlateModel:
    model = PLATE_MODELS.get("ITRF2014" if name is None else "".join(str(name).upper().split()))
    if model is None:
        raise ModelError(f"{name!r} is not a plate model. Choose from: {', '.join(PLATE_MODELS)}.")
    return model
