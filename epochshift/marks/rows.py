"""Takes from a load's rows what marks need, and parts them by name so that memory is bounded."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import floats_of, gathered, per_distinct, present, spill
from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.geodesy.epochs import times_of
from epochshift.marks.groups import Groups
from epochshift.marks.schema import BITS
from epochshift.marks.times import UNDATED
from epochshift.records.fingerprint import text_hashes
from epochshift.settings.marks import MarkSettings

_AS_THEY_ARE = (
    *("latitude", "longitude", "ellipsoidal_height", "ahd_height", "zone", "source_line"),
    *("sigma_east", "sigma_north", "sigma_up", "point", "solution"),
)
# The columns of a row that marks are made from. Each batch also has `load`, its origin's index.
COLUMNS = ("station", "observed_at", "source_epoch", "source_datum", "flags", *_AS_THEY_ARE)
GDA94, GDA2020, DYNAMIC = range(3)
ROWS_IN_A_PART = 400_000
_MOST_PARTS = 400


class Origin(NamedTuple):
    """The load, or the converted file, that some rows came from."""

    source: str
    file: str
    load_id: str | None
    # Greater for a later delivery.
    delivery: int
    # Asked only where it matters, since the answer may need a file to be read.
    is_sinex: Callable[[], bool]
    # The digest of its file's bytes, by which a decision finds a row again after a refresh.
    sha256: str = ""
    # If its file grew: the last line of each earlier part, in order, and that part's delivery.
    earlier: Sequence[tuple[int, int]] = ()


@dataclass
class Observations:
    """Rows, or the occupations that are made of them, as an array for each field."""

    mark: Integers
    load: Integers
    # The index of a row among those of its part, where its name, zone and line are.
    row: Integers
    row_count: Integers
    delivery: Integers
    # Times, as `times.py` holds them.
    first: Integers
    last: Integers
    # On the axes of `axes.py`. East and north are from the south-west corner of the mark's rows.
    position: Floats
    # For rows they are as stated, or NaN.
    sigmas: Floats
    datum: Integers
    flags: Integers
    # Whether it is a piece of a run of rows that was cut because it moved.
    is_piece: Mask

    @property
    def middle(self) -> Integers:
        return (self.first + self.last) // 2

    def __len__(self) -> int:
        return len(self.mark)

    def take(self, chosen: np.ndarray) -> "Observations":
        """Those that a mask or an array of indexes chooses."""
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        if len(chosen) == len(self) and (np.diff(chosen) == 1).all():  # as is usual
            return self
        return Observations(*(field.take(chosen, axis=-1) for field in vars(self).values()))

    def order_by(self, *keys: np.ndarray) -> Integers:
        """The order by `keys`. Ties go by position, and never by the order of arrival."""
        order = np.lexsort(keys[::-1])
        alike = Groups.by(*(key[order] for key in keys))
        is_tied = alike.spread(alike.sizes > 1)
        tied = order[is_tied]
        ties = (
            self.delivery[tied],
            self.flags[tied],
            *self.sigmas[:, tied],
            *self.position[:, tied],
        )
        order[is_tied] = tied[np.lexsort((*ties, alike.of[is_tied]))]
        return order


def deliveries_of(origins: Sequence[Origin], load: Integers, line: Integers) -> Integers:
    """Each row's delivery. The rows that a file already had when it grew keep theirs."""
    delivery = np.array([origin.delivery for origin in origins], np.int32)[load]
    for index, origin in enumerate(origins):
        if origin.earlier:
            last_lines, versions = zip(*origin.earlier, strict=True)
            part = np.searchsorted(last_lines, line[load == index])
            delivery[load == index] = np.array([*versions, origin.delivery])[part]
    return delivery


def named_rows(batch: pa.RecordBatch, settings: MarkSettings) -> pa.RecordBatch:
    """The rows that have a name, each with its `key`, its `time`, and its datum and flags coded."""
    station, keys = names_and_keys(batch["station"], settings)
    datums = {"GDA94": GDA94, "GDA2020": GDA2020}
    datum = per_distinct(batch["source_datum"], lambda x: datums.get(x or "", DYNAMIC), np.int8)
    time = batch["observed_at"].cast(pa.int64()).fill_null(UNDATED).to_numpy()
    if (by_epoch := ~present(batch["observed_at"]) & (datum == DYNAMIC)).any():
        time = np.where(by_epoch, times_of(floats_of(batch["source_epoch"])).view(np.int64), time)
    flags = np.zeros(len(batch), np.int32)
    if len(codes := batch["flags"].flatten()):
        bits = per_distinct(codes, lambda code: BITS.get(code or "", 0), np.int32)
        np.bitwise_or.at(flags, batch["flags"].value_parent_indices().to_numpy(), bits)
    columns = {"station": station, "key": keys, "time": time, "datum": datum, "flags": flags}
    rows = pa.record_batch(columns | {name: batch[name] for name in ("load", *_AS_THEY_ARE)})
    return rows.filter(pc.not_equal(keys, ""))


def names_and_keys(station: pa.Array, settings: MarkSettings) -> tuple[pa.Array, pa.Array]:
    """The name that each row's mark would have, and the part of it that is compared."""
    station = pc.utf8_trim_whitespace(station)
    if settings.aliases:
        known = pc.utf8_upper(pa.array(list(settings.aliases)))
        meant = pa.array(settings.aliases.values()).take(pc.index_in(pc.utf8_upper(station), known))
        station = pc.coalesce(meant, station)
    return station, pc.utf8_upper(station)


def parts_by_name(batches: Iterable[pa.RecordBatch], count: int, folder: str) -> Iterator[pa.Table]:
    """Tables that each have every row of their names. `count` is at least the number of rows."""
    parts = min(-(-count // ROWS_IN_A_PART), _MOST_PARTS)
    if parts <= 1:
        if held := list(filter(len, batches)):
            yield pa.Table.from_batches(held).combine_chunks()
        return
    paths = [f"{folder}/rows.{part}" for part in range(parts)]
    rows = gathered(batches, ROWS_IN_A_PART // 2)
    for part in filter(len, spill(rows, lambda batch: text_hashes(batch["key"]), paths)):
        yield part.combine_chunks()
