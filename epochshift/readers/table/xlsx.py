"""Excel workbooks. A record's line is its row number."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice, takewhile
from typing import Any

import numpy as np
import pyarrow as pa

from epochshift.arrowtools import scatter
from epochshift.errors import LoadError
from epochshift.parsing import limits
from epochshift.parsing.lines import Lines
from epochshift.parsing.source import Source
from epochshift.readers.table.advice import no_layout
from epochshift.readers.table.cells import Cells
from epochshift.readers.table.interpret import read_table
from epochshift.readers.table.layout import SAMPLE_ROWS, find_layout, holds_position
from epochshift.readers.table.remarks import Remarks, is_remark

_BATCH_CELLS = 400_000  # each is a Python object
_MOST_ROWS = 1_048_576  # Excel's own limit


def read(source: Source) -> Iterator[pa.RecordBatch]:
    with _workbook(source) as book:
        samples = {
            sheet.title: list(islice(_rows(sheet), SAMPLE_ROWS)) for sheet in book.worksheets
        }
    wanted = source.options.sheet
    if wanted is not None and wanted not in samples:
        raise LoadError(f"There is no sheet {wanted!r}. The workbook has: {', '.join(samples)}.")
    tables = {
        title: found
        for title, rows in samples.items()
        if wanted in (None, title) and (found := find_layout([r for _, r in rows], source.options))
    }
    if not tables:
        first = samples[wanted] if wanted else next(filter(None, samples.values()), [])
        raise no_layout([row for _, row in first], source.options)
    if len(tables) > 1:
        raise LoadError(
            f"The sheets {' and '.join(map(repr, tables))} each hold coordinates. Choose one with "
            "--sheet, or save each as its own file."
        )
    title, (layout, start) = tables.popitem()
    after = samples[title][start - 1][0] if start else 0
    remarks, lines = Remarks(), [(number, ",".join(row)) for number, row in samples[title]]
    last = reversed(samples[title][start:] if len(lines) < SAMPLE_ROWS else [])
    below = takewhile(lambda row: not holds_position(layout, row), (row for _, row in last))
    footer = takewhile(is_remark, map(",".join, below))
    remarks.add_outer(lines[: layout.header_row], [f"sheet {title}", *footer])
    cells = partial(_cells, source, title, len(layout.names), after)
    return read_table(layout, cells, source, remarks)


@contextmanager
def _workbook(source: Source) -> Iterator[Any]:
    import openpyxl  # slow to import; it refuses XML entities because defusedxml is installed

    with source.open_unpacked() as stream:
        try:
            _check_archive(zipfile.ZipFile(stream))
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            with closing(book):
                yield book
        except (LoadError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no error of its own for a damaged file
            if isinstance(error, OSError) and error.errno not in (None, 22):
                raise
            raise LoadError(
                f"The workbook is damaged or cut off ({type(error).__name__}: {error}). Save it "
                "again as xlsx."
            ) from None


def _check_archive(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise LoadError("This seems to be a zip archive, not a workbook. Unpack it.")
    unpacked, packed = (sum(getattr(m, n) for m in members) for n in ("file_size", "compress_size"))
    limits.check_unpacked("workbook", unpacked, packed, limits.XLSX_BYTES)


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > _MOST_ROWS:
            raise LoadError(f"The sheet has over {_MOST_ROWS} rows, the limit. Save it as CSV.")
        row = [_text(cell) for cell in cells]
        while row and not row[-1].strip():
            row.pop()
        limits.check_columns(len(row))
        if row:
            yield number, row


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, dt.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float):
        return f"{value:.15g}"  # all that Excel keeps; more would spoil packed angles
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value).replace("\0", "\N{REPLACEMENT CHARACTER}")


def _cells(source: Source, title: str, width: int, after: int) -> Iterator[Cells]:
    with _workbook(source) as book:
        rows = (row for row in _rows(book[title]) if row[0] > after)
        while batch := list(islice(rows, _BATCH_CELLS // width)):
            lines = Lines.of([number for number, _ in batch], [",".join(r) for _, r in batch])
            even = ((row + [""] * width)[:width] for _, row in batch)
            columns = [pa.array(column, pa.string()) for column in zip(*even, strict=True)]
            wide = np.array([len(row) > width for _, row in batch])
            fault = pa.repeat("The row has cells beyond the last header.", int(wide.sum()))
            yield Cells(lines, columns, scatter(fault, wide), may_be_cut=False)
