"""Picks, in bounded memory, the rows that the map and the time series show."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import floats_of
from epochshift.geodesy.arrays import Floats
from epochshift.geodesy.ellipsoid import geographic_to_cartesian
from epochshift.geodesy.epochs import decimal_years
from epochshift.geodesy.local import LocalAxes
from epochshift.geodesy.positions import Geographic, difference, take
from epochshift.lake.lake import Lake
from epochshift.lake.loads import StoredLoad
from epochshift.storage.digests import Json

_MOST_ARROWS = 400
_MOST_SERIES = 6
_MOST_CANDIDATES = 2000
_FEWEST_OBSERVATIONS = 3
_MOST_OBSERVATIONS = 300
_MAPPED = ("station", "latitude", "longitude", "shift_east", "shift_north")


@dataclass(frozen=True)
class Series:
    source: str
    station: str
    observations: int
    years: Floats
    # East and north in millimetres from the first observation.
    before: Floats
    after: Floats


def sample(lake: Lake, loads: Sequence[StoredLoad]) -> tuple[list[Json], list[Series]]:
    mapped: pa.RecordBatch | None = None
    cell = 1e-5
    counts: Counter[tuple[str, str]] = Counter()
    for load in loads:
        for batch in lake.rows(load, columns=_MAPPED):
            mapped, cell = _thinned(pa.concat_batches([mapped, batch]) if mapped else batch, cell)
            seen = batch["station"].drop_null().value_counts()
            order = np.argsort(-seen.field("counts").to_numpy(), kind="stable")[:_MOST_CANDIDATES]
            counts.update(
                {(load.source, s["values"]): s["counts"] for s in seen.take(order).to_pylist()}
            )
            if len(counts) > 10 * _MOST_CANDIDATES:
                counts = Counter(dict(counts.most_common(_MOST_CANDIDATES)))
    often = [name for name, n in counts.most_common(_MOST_SERIES) if n >= _FEWEST_OBSERVATIONS]
    return mapped.to_pylist() if mapped else [], _series(lake, loads, often)


def _thinned(rows: pa.RecordBatch, cell: float) -> tuple[pa.RecordBatch, float]:
    """One row for each cell of a grid that is coarsened until few enough remain."""
    while True:
        north, east = (np.floor(floats_of(rows[n]) / cell) for n in ("latitude", "longitude"))
        rows = rows.take(np.sort(np.unique(north * 1e8 + east, return_index=True)[1]))
        if len(rows) <= _MOST_ARROWS:
            return rows, cell
        cell *= 2


def _series(lake: Lake, loads: Sequence[StoredLoad], names: list[tuple[str, str]]) -> list[Series]:
    kept = {name: np.empty((0, 5)) for name in names}
    seen, strides = Counter[tuple[str, str]](), dict.fromkeys(names, 1)
    for load in loads:
        own = [name for name in names if name[0] == load.source]
        for batch in (
            lake.rows(load, columns=(*_MAPPED, "observed_at", "source_epoch")) if own else ()
        ):
            for name in own:
                rows = batch.filter(pc.equal(batch["station"], name[1]))
                observed = decimal_years(rows["observed_at"].to_numpy(zero_copy_only=False))
                years = np.where(np.isnan(observed), floats_of(rows["source_epoch"]), observed)
                values = np.column_stack([years, *(floats_of(rows[n]) for n in _MAPPED[1:])])
                stride = strides[name]
                kept[name] = np.vstack([kept[name], values[-seen[name] % stride :: stride]])
                seen[name] += len(rows)
                while len(kept[name]) > _MOST_OBSERVATIONS:
                    kept[name], strides[name] = kept[name][::2], strides[name] * 2
    return [_as_series(name, seen[name], rows) for name, rows in kept.items() if np.ptp(rows[:, 0])]


def _as_series(name: tuple[str, str], observations: int, rows: Floats) -> Series:
    years, latitude, longitude, *shift = rows[np.argsort(rows[:, 0], kind="stable")].T
    points = geographic_to_cartesian(Geographic(latitude, longitude, 0.0))
    first = take(points, slice(0, 1))
    after = np.array(LocalAxes(first).to_local(difference(points, first))[:2])
    before = after - np.array(shift)
    return Series(*name, observations, years, (before - before[:, :1]) * 1000, after * 1000)
