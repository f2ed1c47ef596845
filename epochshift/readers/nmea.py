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

from epochshift.arrowtools import join, null_where
from epochshift.errors import LoadError
from epochshift.parsing.dates import read_date
from epochshift.parsing.decoding import text_blocks
from epochshift.parsing.gpstime import FIRST_TRACKED, WEEKS_TO_ROLL_OVER
from epochshift.parsing.lines import Lines, data_lines
from epochshift.parsing.numbers import clean_text
from epochshift.parsing.source import Source
from epochshift.readers.records import Records
from epochshift.readers.solution_words import NMEA, SBAS_STATIONS, code_in
from epochshift.readers.statements import DIFFERENTIAL, KEYED_IN, NO_FIX, SBAS, Statement

_ANY_SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|RMC|GSV|GSA|ZDA|GLL|VTG|GNS),")
_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|ZDA|DTM),[^*$\n]*)(?:\*(\w{0,2}))?")
_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d+)?)")
_GGA_FIELDS = 15
_TALKERS = {b"GB": "BeiDou", b"BD": "BeiDou", b"GQ": "QZSS", b"QZ": "QZSS", b"GA": "Galileo"}
_IN_VIEW = re.compile(rb"\$(GB|BD|GQ|QZ|GA)GSV,\d+,\d+,0*[1-9]")
_DATE_SENTENCE = re.compile(rb"\$([A-Z]{2}(?:RMC|ZDA),[^*$\n]*)(?:\*(\w{0,2}))?")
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


def is_among(head: str) -> bool:
    """Among binary, or a logger's own text, only a sentence with a right checksum counts."""
    return any(found[3] and not _checksum_fault(found) for found in _SENTENCE.finditer(head))


def read(source: Source) -> Iterator[pa.RecordBatch]:
    disproofs, height_type = _disproved_dates(source), source.options.height_type
    ready: list[_Fix] = []
    count = 0
    for fix in _dated_fixes(source):
        ready.append(fix)
        count += 1
        if len(ready) == _MOST_WAITING:
            yield _records(ready, disproofs, height_type)
            ready = []
    if ready:
        yield _records(ready, disproofs, height_type)
    source.notes[:] = [note for note in source.notes if "UTF-8" not in note]  # sentences are ASCII
    if not count:
        raise LoadError("This NMEA log has no GGA sentences. Set the receiver to log them.")


def _disproved_dates(source: Source) -> dict[dt.date, str]:
    """The days that the log itself shows to be too early, each with the reason."""
    days: set[dt.date] = set()
    systems: set[str] = set()
    seen: set[tuple[str, ...]] = set()
    for block in text_blocks(source):
        systems |= {_TALKERS[talker] for talker in set(_IN_VIEW.findall(block))}
        for found in _DATE_SENTENCE.finditer(block):
            fields = found[1].decode().split(",")
            key = tuple(fields[2:5] if fields[0].endswith("ZDA") else fields[9:10])
            sentence = None if key in seen else _SENTENCE.match(found[0].decode())
            if (
                sentence
                and not _checksum_fault(sentence)
                and (time := _stated_time(sentence[2], fields))
            ):
                seen.add(key)
                days.add(time.date())
    disproofs = {}
    for day in {day + dt.timedelta(days=near) for day in days for near in (-1, 0, 1)}:
        later = day + dt.timedelta(weeks=WEEKS_TO_ROLL_OVER)
        if any(later + dt.timedelta(days=near) in days for near in (-1, 0, 1)):
            disproofs[day] = "the log's dates jump by 1,024 weeks"
        for system in sorted(system for system in systems if day.year < FIRST_TRACKED[system]):
            disproofs[day] = f"the log has {system} satellites, which could not be tracked then"
    return disproofs


def _dated_fixes(source: Source) -> Iterator[_Fix]:
    waiting: list[_Fix] = []
    before: dt.datetime | None = None
    datum = "WGS84"
    for lines in data_lines(source, comment="#"):
        for number, line in lines:
            for sentence in _SENTENCE.finditer(line):
                fields, fault = sentence[1].split(","), _checksum_fault(sentence)
                if sentence[2] == "GGA":
                    is_text = line.isascii() and line.rstrip("\n").replace("\t", "").isprintable()
                    text = line if is_text else f"{sentence[0]}\n"
                    waiting.append(_Fix(number, text, fields, datum, fault))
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


def _records(
    fixes: list[_Fix], disproofs: dict[dt.date, str], height_type: str | None
) -> pa.RecordBatch:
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
    # In a log, a manual position is the receiver's idea of where it is, and no survey.
    fixed = np.isin(
        quality, [code for code, kind in NMEA.items() if kind not in (NO_FIX, KEYED_IN)]
    )
    records.fault("no_fix", ~fixed, "The GGA quality is '", cells[6], "'.")
    quality_and_station = join(
        null_where(cells[6], ~fixed), ",", null_where(cells[14], quality != 2)
    )
    records.statements.add_cells(quality_and_station, _solution)
    records.state_datum("the log", pa.array([fix.datum for fix in fixes], pa.string()))
    records.angles(_spelled_out(cells[2], cells[3]), _spelled_out(cells[4], cells[5]))

    altitude, separation = records.number("altitude", cells[9]), records.number("geoid", cells[11])
    records.flag("height_type_unknown", ~np.isnan(altitude) & np.isnan(separation))
    # Some receivers write a separation of 0.0, whichever kind their altitude is.
    unsure = (separation == 0) & ~np.isnan(altitude)
    records.flag("height_type_assumed", unsure & (height_type is None))
    as_level = unsure & (height_type == "ahd")
    records.set(height=np.where(as_level, np.nan, altitude + separation))
    records.set(ahd_height=np.where(as_level, altitude, np.nan) if as_level.any() else None)

    times = np.array([fix.time for fix in fixes], "datetime64[us]")
    why = [fix.time and disproofs.get(fix.time.date()) for fix in fixes] if disproofs else []
    if any(why):
        wrong = np.array([bool(reason) for reason in why])
        records.fault(
            "bad_time",
            wrong,
            "The date ",
            times.astype("datetime64[D]"),
            " is too early: ",
            why,
            ".",
        )
        times[wrong] = np.datetime64("NaT")
    records.set(observed_at=times)
    for name, place in (("quality", 6), ("satellites", 7), ("hdop", 8), ("altitude", 9)):
        records.attribute(name, cells[place])
    return records.finish()


def _solution(quality_and_station: str) -> Statement | None:
    quality, station = map(code_in, quality_and_station.split(","))
    if quality is None:
        return None
    if station is None:
        return Statement("solution", "the GGA quality", str(quality), NMEA[quality])
    kind = SBAS if station in SBAS_STATIONS else DIFFERENTIAL
    return Statement("solution", "the GGA quality", f"{quality}, from station {station}", kind)


def _spelled_out(angle: pa.Array, hemisphere: pa.Array) -> pa.Array:
    """DDDMM.mmm and its letter, as degrees, minutes and letter."""
    parted = pc.replace_substring_regex(angle, r"^(\d+)(\d\d(?:\.\d*)?)$", r"\1 \2")
    return pc.binary_join_element_wise(parted, hemisphere, " ")
