"""SINEX 2.0x solutions: one record for each site code, point code and solution number."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epochshift.errors import LoadError
from epochshift.geodesy.epochs import decimal_years
from epochshift.parsing import source as sizes
from epochshift.parsing.dates import UNKNOWN_SINEX_TIME, read_date
from epochshift.parsing.lines import Lines
from epochshift.parsing.source import Source
from epochshift.readers.records import Records
from epochshift.readers.sinex.blocks import read_blocks
from epochshift.readers.sinex.matrix import station_covariances

_KINDS = ("STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ")
_UNITS = {"STA": ("m",), "VEL": ("m/y", "m/yr", "m/a")}
# Index, type, code, point, solution, epoch, unit, constraint, then the value and its sigma.
_BY_COLUMN = re.compile(r" (.{5}) (.{6}) (.{4}) (.{2}) (.{4}) (.{12}) (.{4}) . (.*)")
_BY_WORDS = re.compile(r"\s*(\d+)" + r"\s+(\S+)" * 6 + r"\s+\S\s+(.*)")
_UPPER_TRIANGLE = np.triu_indices(3)

_Key = tuple[str, str, str]


class _Estimate(NamedTuple):
    place: int
    epoch: str
    value: float
    sigma: float


@dataclass
class _Station:
    key: _Key
    line: int
    text: str = ""
    estimates: dict[str, _Estimate] = field(default_factory=dict)
    malformed: str | None = None
    bad_coordinates: str | None = None


def recognises(head: str) -> bool:
    return head.lstrip().startswith("%=SNX")


def read(source: Source) -> Iterator[pa.RecordBatch]:
    estimates = _Estimates()
    datum = None
    mean_epochs: dict[_Key, str] = {}
    has_matrix = False
    for title, lines in read_blocks(source):
        if title == "SOLUTION/ESTIMATE":
            for number, line in lines:
                estimates.add(number, line)
        elif title == "SOLUTION/EPOCHS":
            for _, line in lines:
                key = (line[1:5].strip(), line[6:8].strip(), line[9:13].strip())
                mean_epochs[key] = line[42:54]
        elif title == "FILE/REFERENCE":
            for _, line in lines:
                if stated := re.match(r"\s*REFERENCE FRAME\s+(\S.*)", line):
                    datum = stated[1].strip()
        has_matrix |= title.startswith("SOLUTION/MATRIX_ESTIMATE")

    stations = estimates.stations
    if not stations:
        raise LoadError(
            "This SINEX file has no station coordinates in a SOLUTION/ESTIMATE block. Supply the "
            "solution itself."
        )
    absent = _Estimate(0, "", np.nan, np.nan)
    table = [[station.estimates.get(kind, absent) for kind in _KINDS] for station in stations]
    places = np.array([[estimate.place for estimate in row] for row in table])
    values = np.array([[estimate.value for estimate in row] for row in table])
    sigmas = np.array([[estimate.sigma for estimate in row] for row in table])
    covariances = station_covariances(source if has_matrix else None, places, sigmas)
    for start in range(0, len(stations), sizes.BATCH_ROWS):
        rows = slice(start, start + sizes.BATCH_ROWS)
        yield _records(stations[rows], values[rows], covariances[rows], datum, mean_epochs)


class _Estimates:
    def __init__(self) -> None:
        self.stations: list[_Station] = []
        self._open: dict[_Key, _Station] = {}

    def add(self, number: int, line: str) -> None:
        found = _BY_COLUMN.match(line) or _BY_WORDS.match(line)
        if found is None or not re.fullmatch(r"[\w/+-]+", found[2].strip()):
            problem = "The line does not have the columns of SOLUTION/ESTIMATE."
            self.stations.append(_Station(("", "", ""), number, line, malformed=problem))
            return
        index, kind, code, point, solution, epoch, unit, rest = map(str.strip, found.groups())
        if kind not in _KINDS:
            return
        key = (code, point, solution)
        station = self._open.get(key)
        if station is None or kind in station.estimates:  # a repeated key is another record
            station = self._open[key] = _Station(key, number)
            self.stations.append(station)
        station.text += line

        words = rest.upper().replace("D", "E").split()
        value, sigma = (_number(word) for word in (*words, "", "")[:2])
        if np.isnan(value) and kind.startswith("STA"):
            station.bad_coordinates = f"{kind} '{rest}' is not a number."
        if unit.lower() not in _UNITS[kind[:3]]:
            station.malformed = f"{kind} is in '{unit}', not {_UNITS[kind[:3]][0]}."
        place = int(index) if index.isdecimal() and len(index) < 8 else 0
        station.estimates[kind] = _Estimate(place, epoch, value, sigma)


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def _records(
    stations: list[_Station],
    values: np.ndarray,
    covariances: np.ndarray,
    datum: str | None,
    mean_epochs: dict[_Key, str],
) -> pa.RecordBatch:
    lines = Lines.of([s.line for s in stations], [s.text for s in stations])
    records = Records(lines, may_be_cut=False)
    for place, name in enumerate(("station", "point", "solution")):
        parts = [s.key[place] if s.key[place].strip("-") else None for s in stations]
        records.set(**{name: pa.array(parts, pa.string())})
    for name in ("malformed", "bad_coordinates"):
        faults = [getattr(station, name) for station in stations]
        records.fault(name, np.array([fault is not None for fault in faults]), faults)

    stated = [
        sorted({e.epoch for kind, e in s.estimates.items() if kind[0] == "S"}) for s in stations
    ]
    differing = np.array([len(epochs) > 1 for epochs in stated])
    records.fault("malformed", differing, "X, Y and Z have different epochs.")
    spellings = [epochs[0] if epochs else "" for epochs in stated]
    times = np.array([read_date(spelling) for spelling in spellings], "datetime64[us]")
    unknown = np.isin(spellings, ("", UNKNOWN_SINEX_TIME))
    records.fault(
        "bad_epoch", np.isnat(times) & ~unknown, "The epoch '", spellings, "' is unreadable."
    )
    # A solution's mean time must not stand in for an unknown epoch: it can be years from it.
    observed = np.array([read_date(mean_epochs.get(s.key, "")) for s in stations], times.dtype)
    observed[unknown] = np.datetime64("NaT")

    records.set(datum=datum, epoch=decimal_years(times), observed_at=observed)
    records.set(x=values[:, 0], y=values[:, 1], z=values[:, 2])
    records.matrix("xyz_covariance", covariances[:, :3, :3][:, *_UPPER_TRIANGLE])
    if not np.isnan(values[:, 3:]).all():
        cross = covariances[:, :3, 3:] + covariances[:, 3:, :3]
        records.set(vx=values[:, 3], vy=values[:, 4], vz=values[:, 5])
        records.matrix("velocity_covariance", covariances[:, 3:, 3:][:, *_UPPER_TRIANGLE])
        records.matrix("cross_covariance", cross[:, *_UPPER_TRIANGLE])
    return records.finish()
