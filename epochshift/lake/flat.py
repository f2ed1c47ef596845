"""Lists and maps as text, for CSV."""

import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import join, matches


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
