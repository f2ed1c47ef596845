"""Solution-status columns, which say whether a row is differential or has no fix."""

import re
from functools import partial

import numpy as np
import pyarrow as pa

from epochshift.arrowtools import per_distinct
from epochshift.parsing.numbers import clean_text
from epochshift.readers.records import Records
from epochshift.readers.table.layout import Layout
from epochshift.readers.table.vocabulary import meaning_of

_CORRECTED = re.compile(r"(?i)RTK|DGPS|DGNSS|PPK|DIFFERENTIAL|\bFLOAT|\bFIX(ED)?\b")
_UNCORRECTED = re.compile(r"(?i)PPP|SINGLE|AUTONOMOUS|\b([23]D|GPS|GNSS|SPS) FIX")
_NO_FIX = re.compile(r"(?i)NO[ _-]?(FIX|SOLUTION)|INVALID")
_RTKLIB_CODES = ("1", "2", "4")
_NMEA_CODES = ("2", "4", "5")


def status_places(layout: Layout) -> list[int]:
    """Receivers often write several such columns, and any one can show a correction."""
    named = {place for name, place in layout.places.items() if name in ("status", "solution")}
    free = set(range(len(layout.names))) - set(layout.places.values())
    return sorted(named | {p for p in free if meaning_of(layout.names[p]).field == "status"})


def read_status(records: Records, columns: list[tuple[str, pa.Array]]) -> None:
    differential = np.zeros(records.count, bool)
    for header, cells in columns:
        status, name = clean_text(cells), header.lower()
        unfixed = per_distinct(status, lambda text: bool(_NO_FIX.fullmatch(text or "")), bool)
        records.fault("no_fix", unfixed, "The status is '", status, "'.")
        codes = _RTKLIB_CODES if name == "q" else _NMEA_CODES if "quality" in name else ()
        differential |= per_distinct(status, partial(_is_differential, codes), bool) & ~unfixed
    records.set(differential=differential)


def _is_differential(codes: tuple[str, ...], status: str | None) -> bool:
    words = (status or "").replace("_", " ")
    return words in codes or (bool(_CORRECTED.search(words)) and not _UNCORRECTED.search(words))
