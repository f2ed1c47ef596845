"""Keeps the deliveries of the rows that a file already had before it grew, for the view."""

from collections.abc import Iterator

import pyarrow as pa

from epochshift.lake.log.history import History
from epochshift.lake.log.state import State
from epochshift.warehouse.schema import BLOCK_BITS, EARLIER_ROWS_TABLE, SCHEMAS, Database

_Range = tuple[str, int, int, int, int]


def refresh_earlier_rows(database: Database, state: State, history: History) -> None:
    table, schema = database.place.sql(EARLIER_ROWS_TABLE), SCHEMAS[EARLIER_ROWS_TABLE]
    wanted = sorted(_ranges(state, history))
    if sorted(database.query(f"SELECT {', '.join(schema.names)} FROM {table}")) != wanted:
        database.query(f"DELETE FROM {table}")
        rows = [dict(zip(schema.names, each, strict=True)) for each in wanted]
        database.insert(EARLIER_ROWS_TABLE, filter(len, [pa.RecordBatch.from_pylist(rows, schema)]))


def _ranges(state: State, history: History) -> Iterator[_Range]:
    """Each range of lines, cut into blocks so that the view can join them by equality."""
    for load in state.current():
        first = 0
        for last, delivery in history.earlier_deliveries(load.sha256):
            for block in range(first >> BLOCK_BITS, (last >> BLOCK_BITS) + 1):
                yield load.load_id, block, first, last, delivery.version
            first = last + 1
