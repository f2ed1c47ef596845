"""Whether one load's rows are among another's, or are the start of them."""

import numpy as np

from epochshift.arrowtools import floats_of
from epochshift.lake.archive import starts_with
from epochshift.lake.lake import Lake, UnreadableOutputError
from epochshift.lake.log.loads import StoredLoad
from epochshift.records.fingerprint import EXACT_ROWS, KEY_COLUMNS, Fingerprint, Hashes, key_hashes

_POSITION = ("latitude", "longitude", "ellipsoidal_height", "ahd_height")


def has_every_record(lake: Lake, load: StoredLoad, records: Hashes) -> bool:
    """Whether a load has each of some records, which are the smallest hashes of another's."""
    missing = records
    for batch in lake.rows(load, columns=[*KEY_COLUMNS, "latitude", "longitude"]):
        (own := Fingerprint()).add("accepted", batch)
        missing = missing[~np.isin(missing, own.records)]
    return not len(missing)


def last_shared_line(lake: Lake, old: StoredLoad, new: StoredLoad, has_grown: bool) -> int | None:
    """If a file only grew or was cut back, the last line of the rows that both its loads have.

    `has_grown` says whether the new bytes start with the old. A workbook that gains a line is all
    new bytes, so a small load's rows are compared too.
    """
    shorter = min(old, new, key=lambda load: load.accepted)
    try:
        is_cut = new.size < old.size and starts_with(lake, old.sha256, new.size, new.sha256)
        if has_grown or is_cut or _start_alike(lake, old, new):
            return _last_line(lake, old if has_grown else new if is_cut else shorter)
    except UnreadableOutputError:  # damage is for `verify`, and must not stop a load
        pass
    return None


def _start_alike(lake: Lake, old: StoredLoad, new: StoredLoad) -> bool:
    if old.accepted == new.accepted or max(old.accepted, new.accepted) > EXACT_ROWS:
        return False
    count = min(old.accepted, new.accepted)
    first, second = ([column[:count] for column in _columns(lake, x)] for x in (old, new))
    return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(first, second, strict=True))


def _columns(lake: Lake, load: StoredLoad) -> list[np.ndarray]:
    batches = [
        [
            batch["source_line"].to_numpy(),
            key_hashes(batch),
            *(floats_of(batch[n]) for n in _POSITION),
        ]
        for batch in lake.rows(load, columns=["source_line", *KEY_COLUMNS, *_POSITION])
    ]
    return [np.concatenate(parts) for parts in zip(*batches, strict=True)]


def _last_line(lake: Lake, load: StoredLoad) -> int:
    with lake.parquet(load) as file:
        lines = file.read_row_group(file.num_row_groups - 1, ["source_line"])["source_line"]
        return int(lines[-1].as_py())
