"""Measures what one load does to the rows of those that it replaces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epochshift.lake.compare.difference import Difference, compare_loads, compare_starts
from epochshift.lake.lake import Lake, UnreadableOutputError
from epochshift.lake.log.loads import StoredLoad
from epochshift.records.fingerprint import (
    EXACT_ROWS,
    KEY_COLUMNS,
    SAMPLE_SIZE,
    Hashes,
    key_hashes,
    sample_from,
    share_found,
    smallest,
)
from epochshift.records.schema import Kind
from epochshift.storage.digests import Json
from epochshift.wording import counted


class Replacement(NamedTuple):
    old_rows: int
    new_rows: int
    # None if there are too many rows to compare, or the old ones cannot be read.
    difference: Difference | None
    # The share of the old rows' keys that the new rows have, if that can be told.
    kept_share: float | None

    @property
    def kept_in_words(self) -> str:
        if self.difference is not None:
            kept = self.old_rows - self.difference.removed
            return f"only {kept:,}" if kept else "none"
        return f"about {self.kept_share:.0%}"

    def to_dict(self) -> Json:
        counts = {"old_rows": self.old_rows, "new_rows": self.new_rows}
        return counts | (
            self.difference.to_dict() if self.difference else {"kept_share": self.kept_share}
        )

    def __str__(self) -> str:
        words = f"It replaced {counted(self.old_rows, 'earlier row')}"
        if self.difference is not None:
            return f"{words}: {self.difference}."
        kept = "" if self.kept_share is None else f", which have {self.kept_in_words} of their keys"
        return f"{words} with {self.new_rows:,}{kept}."


def measure(lake: Lake, old: Sequence[StoredLoad], new: StoredLoad) -> Replacement:
    counts = (sum(load.accepted for load in old), new.accepted)
    try:
        if max(counts) <= EXACT_ROWS or [load.sha256 for load in old] == [new.sha256]:
            difference = compare_loads(lake, old, [new])
            return Replacement(*counts, difference, 1 - difference.removed / counts[0])
        keys = key_sample_of(lake, new, EXACT_ROWS)
        limit = SAMPLE_SIZE if new.key_sample else EXACT_ROWS + 1
        shares = [share_found(key_sample_of(lake, x), keys, among_limit=limit) for x in old]
        if shares == [None]:  # the old rows are too few to show in the sample, so seek each one
            shares = [share_sought(lake, key_sample_of(lake, old[0]), new)]
    except UnreadableOutputError:
        shares = [share_found(sample_from(old[0].record_sample), sample_from(new.record_sample))]
    return Replacement(*counts, None, shares[0] if len(old) == 1 else None)


def share_kept(lake: Lake, old: StoredLoad, new: StoredLoad) -> float:
    """The share of the keys in one load's sample that the other's rows have."""
    return share_sought(lake, key_sample_of(lake, old), new)


def share_moved_far(lake: Lake, old: StoredLoad, new: StoredLoad, found: Replacement) -> float:
    """The share of the old rows that moved by over `FAR_M`, from a sample if they are many."""
    difference = found.difference or compare_starts(lake, old, new)
    return difference.far / (difference.moved + difference.unmoved + difference.removed)


def count_newly_rejected(lake: Lake, old: StoredLoad, new: StoredLoad, found: Replacement) -> int:
    """About how many of the old load's accepted rows are among the new one's rejects."""
    gone = found.difference.removed if found.difference else old.accepted - new.accepted
    if gone <= 0 or old.sha256 == new.sha256 or not new.rejected:
        return max(min(gone, new.rejected), 0)
    if max(old.accepted, old.rejected, new.rejected) > EXACT_ROWS:
        return max(min(gone, new.rejected - old.rejected), 0)
    names = {None, *_values(lake, old, "accepted", "station")}
    known = set(_values(lake, old, "rejected", "raw"))
    rejects = zip(*(_values(lake, new, "rejected", n) for n in ("station", "raw")), strict=True)
    return min(gone, sum(name in names and raw not in known for name, raw in rejects))


def _values(lake: Lake, load: StoredLoad, kind: Kind, column: str) -> list[str | None]:
    return [value for batch in lake.rows(load, kind, [column]) for value in batch[0].to_pylist()]


def key_sample_of(lake: Lake, load: StoredLoad, count: int = SAMPLE_SIZE) -> Hashes:
    sample = sample_from(load.key_sample)
    for batch in () if load.key_sample else lake.rows(load, columns=KEY_COLUMNS):
        sample = smallest(sample, key_hashes(batch), count)
    return sample


def share_sought(lake: Lake, keys: Hashes, load: StoredLoad) -> float:
    """The share of some keys that a load's rows have."""
    found = np.zeros(len(keys), bool)
    for batch in lake.rows(load, columns=KEY_COLUMNS):
        hashes = key_hashes(batch)
        # A sample has a load's smallest hashes, so this leaves few for `isin` to sort.
        found |= np.isin(keys, hashes[hashes <= keys.max(initial=0)])
    return float(found.mean())
