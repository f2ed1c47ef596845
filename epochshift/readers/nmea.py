"""NMEA 0183 logs. Each GGA sentence is a record, dated by the nearest RMC or ZDA."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import xor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.errors import LoadError
from epochshift.parsing.dates import read_date
from epochshift.parsing.lines import Lines, data_lines
from epochshift.parsing.numbers import clean_text
from epochshift.parsing.source import Source
from epochshift.readers.records import Records

_ANY_SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|RMC|GSV|GSA|ZDA|GLL|VTG|GNS),")
_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|ZDA|DTM),[^*$\n]*)(?:\*(\w{0,2}))?")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d+)?)")
_GGA_FIELDS = 15
_DIFFERENTIAL = (2, 4, 5)  # DGPS, RTK fixed, RTK float
_STAND_ALONE = (1, 3, 9)  # GPS, PPS, SBAS
_HALF_DAY = dt.timedelta(hours=12)
# Fixes wait for the next date sentence. The bound is its own, so batch size changes no date.
_MOST_WAITING = 50_000


@dataclass
class _Fix:
    line: int
    text: str
    fields: list[str]
    datum: str
    fault: str | None
    time: dt.datetime | None = None


def recognises(head: str) -> bool:
    lines = [line for line in head.split("\n", 200)[:200] if line.strip() and line[0] != "#"]
    return any(_ANY_SENTENCE.match(line) for line in lines)


def read(source: Source) -> Iterator[pa.RecordBatch]:
    ready: list[_Fix] = []
    count = 0
    for fix in _dated_fixes(source):
        ready.append(fix)
        count += 1
        if len(ready) == _MOST_WAITING:
            yield _records(ready)
            ready = []
    if ready:
        yield _records(ready)
    if not count:
        raise LoadError("This NMEA log has no GGA sentences. Set the receiver to log them.")


def _dated_fixes(source: Source) -> Iterator[_Fix]:
    waiting: list[_Fix] = []
    before: dt.datetime | None = None
    datum = "WGS84"
    for lines in data_lines(source, comment="#"):
        for number, line in lines:
            for sentence in _SENTENCE.finditer(line):
                fields, fault = sentence[1].split(","), _checksum_fault(sentence)
                if sentence[2] == "GGA":
                    waiting.append(_Fix(number, line, fields, datum, fault))
                elif sentence[2] == "DTM":
                    datum = datum if fault else {"W84": "WGS84"}.get(fields[1], fields[1])
                elif not fault and (stated := _stated_time(sentence[2], fields)):
                    _date(waiting, before, stated)
                    yield from waiting
                    waiting, before = [], stated
            if len(waiting) >= _MOST_WAITING:
                before = _date(waiting, before, None)
                yield from waiting
                waiting = []
    _date(waiting, before, None)
    yield from waiting


def _checksum_fault(sentence: re.Match[str]) -> str | None:
    expected = f"{reduce(xor, sentence[1].encode()):02X}"
    if sentence[3] is None or sentence[3].upper() == expected:
        return None
    return f"The checksum is '{sentence[3]}', but the sentence gives {expected}."


def _since_midnight(field: str) -> dt.timedelta | None:
    clock = _CLOCK.fullmatch(field)
    if clock is None:
        return None
    return dt.timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=float(clock[3]))


def _stated_time(kind: str, fields: list[str]) -> dt.datetime | None:
    fields = fields + [""] * 10
    parts = fields[2:5] if kind == "ZDA" else (fields[9][:2], fields[9][2:4], fields[9][4:])
    day, clock = read_date(".".join(parts)), _since_midnight(fields[1])
    return None if day is None or clock is None or not 1970 < day.year < 2200 else day + clock


def _date(
    fixes: list[_Fix], before: dt.datetime | None, after: dt.datetime | None
) -> dt.datetime | None:
    """Put each fix on the day that brings it nearest a known time. Gives the last time known."""
    for fix in fixes:
        clock = _since_midnight(fix.fields[1])
        if clock is None or fix.fault:
            continue
        options = []
        for known in filter(None, (before, after)):
            midnight = dt.datetime.combine(known.date(), dt.time())
            gap = (midnight + clock - known + _HALF_DAY) % (2 * _HALF_DAY) - _HALF_DAY
            options.append((abs(gap), known + gap))
        if options:
            fix.time = before = min(options)[1]
    return before


def _records(fixes: list[_Fix]) -> pa.RecordBatch:
    records = Records(Lines.of([fix.line for fix in fixes], [fix.text for fix in fixes]))
    faults = [fix.fault for fix in fixes]
    records.fault("malformed", np.array([fault is not None for fault in faults]), faults)
    counts = np.array([len(fix.fields) for fix in fixes])
    records.fault(
        "malformed", counts < _GGA_FIELDS - 2, "The sentence has only ", counts, " fields."
    )
    padded = ((fix.fields + [""] * _GGA_FIELDS)[:_GGA_FIELDS] for fix in fixes)
    cells = [clean_text(pa.array(column, pa.string())) for column in zip(*padded, strict=True)]

    quality = records.number("quality", cells[6], fault="malformed")
    fixed = np.isin(quality, _DIFFERENTIAL + _STAND_ALONE)
    records.fault("no_fix", ~fixed, "The GGA quality is '", cells[6], "'.")
    records.angles(_spelled_out(cells[2], cells[3]), _spelled_out(cells[4], cells[5]))
    altitude, separation = records.number("altitude", cells[9]), records.number("geoid", cells[11])
    records.flag("height_type_unknown", ~np.isnan(altitude) & np.isnan(separation))
    records.set(
        height=altitude + separation,
        datum=[fix.datum for fix in fixes],
        differential=np.isin(quality, _DIFFERENTIAL),
        observed_at=np.array([fix.time for fix in fixes], "datetime64[us]"),
    )
    for name, place in (("quality", 6), ("satellites", 7), ("hdop", 8), ("altitude", 9)):
        records.attribute(name, cells[place])
    return records.finish()


def _spelled_out(angle: pa.Array, hemisphere: pa.Array) -> pa.Array:
    """DDDMM.mmm and its letter, as degrees, minutes and letter."""
    parted = pc.replace_substring_regex(angle, r"^(\d+)(\d\d(?:\.\d*)?)$", r"\1 \2")
    return pc.binary_join_element_wise(parted, hemisphere, " ")
