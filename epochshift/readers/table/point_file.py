"""The headerless point files of CAD packages: name, two coordinates, Z, then free text."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import matches, null_where, present, scatter
from epochshift.parsing.lines import Lines
from epochshift.readers.table.aligned import ANY_GAPS
from epochshift.readers.table.cells import Cells
from epochshift.readers.table.layout import Row
from epochshift.readers.table.quoting import QUOTED, whole_records
from epochshift.readers.table.vocabulary import field_named

_WIDTH = 5
_SEPARATORS = ("\t", ";", "|", ",", ANY_GAPS)
_COORDINATE = r"^[+-]?\d[\d.,]*$"
# Between spaces a blank Z leaves no trace, so a word that is no number starts the description.
_Z = r"[+-]?\d*[.,]\d\S*|[+-]?\d+\.?|\?|--?|N/?A|NaN|nan|null|NULL"
_SIX, _SEVEN = r"\d{6}(?:[.,]\d*)?", r"\d{7}(?:[.,]\d*)?"
_GAPPED_END = rf"(?:\s+(?P<c>{_Z}))?(?:\s+(?P<c>.*?))?\s*$"
# A name may hold spaces, if an easting and a northing show where it ends.
_GAPPED = (
    rf"^\s*(?P<c>{QUOTED}|\S+)\s+(?P<c>{_SIX}|{_SEVEN})\s+(?P<c>{_SEVEN}|{_SIX}){_GAPPED_END}",
    rf"^\s*(?P<c>\S+(?: \S+)+?)\s+(?P<c>{_SIX}|{_SEVEN})\s+(?P<c>{_SEVEN}|{_SIX}){_GAPPED_END}",
    rf"^\s*(?P<c>{QUOTED}|\S+)\s+(?P<c>\S+)\s+(?P<c>\S+){_GAPPED_END}",
)


def is_described_by(columns: object) -> bool:
    if not isinstance(columns, list) or len(columns) != _WIDTH:
        return False
    name, first, second, height = map(field_named, columns[:4])
    return (
        (name, columns[4].lower()) == ("station", "description")
        and {first, second} == {"easting", "northing"}
        and height in ("z", "height", "ahd_height", "ellipsoidal_height")
    )


def separator_of(lines: Sequence[str]) -> str:
    """The one that finds most pairs of numbers, since a description can hold any of the others."""

    def pairs(separator: str) -> int:
        columns = _split(pa.array(lines, pa.string()), separator)
        return int((matches(columns[1], _COORDINATE) & matches(columns[2], _COORDINATE)).sum())

    return max(_SEPARATORS, key=pairs)


def split_lines(lines: Sequence[str], separator: str) -> list[Row]:
    columns = (c.fill_null("").to_pylist() for c in _split(pa.array(lines, pa.string()), separator))
    return list(zip(*columns, strict=True))


def read_cells(batches: Iterable[Lines], separator: str) -> Iterator[Cells]:
    mark = "" if separator == ANY_GAPS else separator
    escaped = re.escape(mark)
    no_record = rf'^[\s"=+_{escaped}-]*$|^\s*#(?:[ #]|[^\d]*$)'
    for lines in whole_records(batches, mark, _WIDTH) if mark else batches:
        if lines := lines.without(no_record, f' \t\n#"=+_-{mark}'):
            columns = _split(lines.text, separator)
            broken = ~present(columns[1]) & ~matches(
                lines.text, f"{escaped}.*{escaped}" if mark else "$^"
            )
            problem = pa.repeat("The line is not a name and two coordinates.", int(broken.sum()))
            yield Cells(lines, columns, scatter(problem, broken))


def _split(text: pa.Array, separator: str) -> list[pa.Array]:
    if separator == ANY_GAPS:
        parts = pc.extract_regex(text, _GAPPED[0])
        for pattern in _GAPPED[1:]:
            if parts.null_count:
                parts = pc.if_else(parts.is_valid(), parts, pc.extract_regex(text, pattern))
    else:
        mark = f"\\x{ord(separator):02x}"
        cell = rf"(?P<c> *{QUOTED} *|[^{mark}]*)"
        pattern = rf"(?s)^{cell}{mark}{cell}{mark}{cell}(?:{mark}{cell}(?:{mark}(?P<c>.*))?)?$"
        parts = pc.extract_regex(pc.ascii_rtrim(text, "\n"), pattern)
    columns = [pc.utf8_trim_whitespace(column) for column in parts.flatten()]
    if separator != ANY_GAPS:
        columns[-1] = pc.utf8_rtrim(columns[-1], f"{separator} ")
    return [_unquoted(column) for column in columns]


def _unquoted(cells: pa.Array) -> pa.Array:
    if np.any(is_quoted := matches(cells, f"^{QUOTED}$")):
        inner = pc.replace_substring(pc.utf8_slice_codeunits(cells, 1, -1), '""', '"')
        cells = pc.if_else(is_quoted, inner, cells)
    return null_where(cells, matches(cells, "^$"))
