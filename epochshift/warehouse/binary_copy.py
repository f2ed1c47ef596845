"""Rows in the binary format of PostgreSQL's COPY, so that neither side turns numbers into text."""

import struct
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import as_binary, only_category, present
from epochshift.export.csv_text import list_as_text, map_as_json

# The signature, no flags and no extension.
START = b"PGCOPY\n\xff\r\n\0" + bytes(8)
END = struct.pack(">h", -1)

_NULL = struct.pack(">i", -1)
_TEXT_TYPE = 25
_JSONB_VERSION = b"\x01"
_MICROSECONDS_TO_2000 = 946_684_800_000_000


def encoded(batch: pa.RecordBatch, json_columns: set[str]) -> memoryview:
    """A batch for COPY: each row is its count of fields, then each field's length and bytes."""
    fields = [_fields(batch[name], name in json_columns) for name in batch.schema.names]
    parts: list[Any] = [struct.pack(">h", len(fields))]
    # Joining costs by the part, so neighbours that are the same in every row are joined once.
    for field in fields:
        if isinstance(field, bytes) and isinstance(parts[-1], bytes):
            parts[-1] += field
        else:
            parts.append(field)
    rows = pc.binary_join_element_wise(*parts, b"")
    end = np.frombuffer(rows.buffers()[1], np.int32)[len(rows)]
    return memoryview(rows.buffers()[2]).cast("B")[:end]


def _fields(column: pa.Array, is_json: bool) -> Any:
    """A column's encoded field for each row, or one bytes value if it is the same for all."""
    kind = column.type
    if column.null_count == len(column):
        return _NULL
    if pa.types.is_dictionary(kind):
        texts = _with_lengths(column.dictionary.cast(pa.binary()))
        if only_category(column) is not None:
            return texts[0].as_py()
        return texts.take(column.indices).fill_null(_NULL)
    if pa.types.is_nested(kind) and len(column) > 1 and _are_all_empty(column):
        return _fields(column[:1], is_json)[0].as_py()
    if pa.types.is_list(kind):
        coded = list_as_text(column, ",").dictionary_encode()
        arrays = [_text_array(codes) for codes in coded.dictionary.to_pylist()]
        return _with_lengths(pa.array(arrays, pa.binary()).take(coded.indices))
    if is_json:
        text = (map_as_json(column) if pa.types.is_map(kind) else column).cast(pa.binary())
        return _with_lengths(pc.binary_join_element_wise(_JSONB_VERSION, text, b""))
    if pa.types.is_string(kind):
        return _with_lengths(column.cast(pa.binary()))
    if pa.types.is_timestamp(kind):
        column = pc.subtract(column.cast(pa.int64()), _MICROSECONDS_TO_2000)
    elif pa.types.is_boolean(kind):
        column = column.cast(pa.int8())
    values = column.fill_null(0).to_numpy()
    packed = np.empty(len(values), [("length", ">i4"), ("value", values.dtype.newbyteorder(">"))])
    packed["length"], packed["value"] = values.itemsize, values
    return (
        pc.if_else(present(column), as_binary(packed), _NULL)
        if column.null_count
        else as_binary(packed)
    )


def _are_all_empty(column: pa.ListArray) -> bool:
    return not column.null_count and column.offsets[0] == column.offsets[-1]


def _with_lengths(values: pa.Array) -> pa.Array:
    lengths = pc.binary_length(values).fill_null(-1).to_numpy().astype(">i4")
    return pc.binary_join_element_wise(as_binary(lengths), values.fill_null(b""), b"")


def _text_array(codes: str) -> bytes:
    """Comma-separated codes as a binary TEXT[]: dimensions, null flag, type, bounds and items."""
    if not codes:
        return struct.pack(">3i", 0, 0, _TEXT_TYPE)
    items = codes.encode().split(b",")
    head = struct.pack(">5i", 1, 0, _TEXT_TYPE, len(items), 1)
    return head + b"".join(struct.pack(">i", len(item)) + item for item in items)
