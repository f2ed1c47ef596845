"""Rows as CSV, with their lists and maps as text."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from epochshift.arrowtools import join, matches


def as_csv(columns: dict[str, pa.Array]) -> memoryview:
    """With no header. Text is always quoted, so an empty one differs from null."""
    text = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.table(columns), text, pyarrow.csv.WriteOptions(include_header=False))
    return memoryview(text.getvalue()).cast("B")


def list_as_text(lists: pa.Array, separator: str) -> pa.Array:
    """For lists of codes, which need no quoting."""
    return pc.binary_join(lists, separator)


def map_as_json(maps: pa.MapArray) -> pa.Array:
    entries = join('"', _escaped(maps.keys), '":"', _escaped(maps.items), '"')
    return join("{", pc.binary_join(pa.ListArray.from_arrays(maps.offsets, entries), ","), "}")


def _escaped(text: pa.Array) -> pa.Array:
    text = pc.replace_substring(pc.replace_substring(text, "\\", "\\\\"), '"', '\\"')
    if matches(text, r"[\x00-\x1f]").any():
        for code in range(32):
            text = pc.replace_substring(text, chr(code), f"\\u{code:04x}")
    return text
