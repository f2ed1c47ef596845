"""Reads a load's stored rows in step with a replay of it."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from epochshift.geodesy.arrays import Integers


class Cursor:
    def __init__(self, batches: Iterator[pa.RecordBatch]) -> None:
        self._batches = batches
        self._held: list[pa.RecordBatch] = []

    def take(self, count: int) -> pa.Table | None:
        """The next rows; fewer at the end, and None if there are none."""
        while sum(map(len, self._held)) < count and self._fetch():
            pass
        if not count or not self._held:
            return None
        table = pa.Table.from_batches(self._held)
        self._held = [batch for batch in table.slice(count).to_batches() if len(batch)]
        return table.slice(0, count)

    def take_through(self, line: int) -> pa.Table | None:
        """The next rows whose source_line is no later than this."""
        while (
            not self._held or self._held[-1]["source_line"][-1].as_py() <= line
        ) and self._fetch():
            pass
        return self.take(sum(int((b["source_line"].to_numpy() <= line).sum()) for b in self._held))

    def count_rest(self) -> int:
        return sum(map(len, self._held)) + sum(map(len, self._batches))

    def _fetch(self) -> bool:
        batch = next(filter(len, self._batches), None)
        if batch is not None:
            self._held.append(batch)
        return batch is not None


def pair_by_line(first: Integers, second: Integers) -> tuple[Integers, Integers]:
    """The places of the lines that both have. Records that share a line pair up in order."""

    def keys(lines: Integers) -> Integers:
        return np.asarray(lines * 2**20 + np.arange(len(lines)) - np.searchsorted(lines, lines))

    _, in_first, in_second = np.intersect1d(keys(first), keys(second), return_indices=True)
    return in_first, in_second
