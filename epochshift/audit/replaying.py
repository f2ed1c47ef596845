"""Makes loads again from the raw archive, and compares the result with what is stored."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epochshift import processes
from epochshift.arrowtools import as_type, numpy_of, only_category, whole_column
from epochshift.audit.integrity import Fault
from epochshift.audit.proj_check import ProjCheck, inputs_of
from epochshift.errors import LoadError, describe_error, is_storage_error
from epochshift.geodesy.errors import EpochshiftError
from epochshift.ingest.job import Job
from epochshift.lake.archive import RecordedRecipes, todays_recipe
from epochshift.lake.compare.cursor import Cursor
from epochshift.lake.compare.fingerprint import values_of
from epochshift.lake.compare.pairing import pair_equal
from epochshift.lake.lake import Lake
from epochshift.lake.log.loads import StoredLoad
from epochshift.lineage_types import Lineage
from epochshift.progress import Meter
from epochshift.records.batch import Processed
from epochshift.records.fingerprint import Fingerprint
from epochshift.records.pipeline import Reading, process
from epochshift.settings.recipe import todays_engine
from epochshift.threads import one_ahead
from epochshift.validation import engine

# Another processor's last bits may differ, so allow about a thousandth of a millimetre.
_TOLERANCES = {"latitude": 1e-11, "longitude": 1e-11, "geometry": 1e-11}
_TOLERANCE = 1e-6
_COMPARED_ROWS = 50_000
_FEW_ROWS = 1_000
_SIGNS_OF_DAMAGE = (EpochshiftError, pa.ArrowException, OSError, LookupError, TypeError, ValueError)
# Messages are left out: rewording one is no change to a result.
_REJECTED_COLUMNS = ("source", "file", "load_id", "source_line", "station", "reasons", "raw")


class Check:
    """The comparison of one load with its replay. It keeps the first fault of each kind."""

    def __init__(
        self, lake: Lake, load: StoredLoad, lineage: Lineage, reading: Reading[Job]
    ) -> None:
        self.load, self.lineage = load, lineage
        self.needs_refresh = False
        self._stored_rows = _stored_rows(lake, load)
        self.accepted = Cursor(self._stored_rows)
        self.rejected = Cursor(lake.rows(load, "rejected", _REJECTED_COLUMNS))
        self.proj = ProjCheck(self.lineage, reading.input.recipe.settings, reading.references)
        self._problems: dict[tuple[str, str], str] = {}

    @property
    def faults(self) -> list[Fault]:
        found = self._problems.items()
        return [Fault.of_load(path, problem, self.lineage) for (path, _), problem in found]

    def close(self) -> None:
        """Ends the reading of stored rows, which a fault can leave unfinished."""
        self._stored_rows.close()

    def note(self, kind: str, problem: str | None, path: str | None = None) -> None:
        if problem is not None:
            self._problems.setdefault((path or self.load.path, kind), problem)

    @contextmanager
    def reading(self, path: str | None = None) -> Iterator[None]:
        """Notes an error in the block as a fault, since an altered file can fail in any way."""
        try:
            yield
        except _SIGNS_OF_DAMAGE as error:
            _raise_if_passing(error)
            self.note("replay", "cannot be read as this load's rows", path)

    def add(self, batch: Processed) -> None:
        places = np.flatnonzero(batch.kept)
        if batch.resolved.coordinates.projections:
            self.note("proj", self.proj.projection_mismatch(batch.resolved, batch.accepted_places))
        for start in range(0, len(places), _COMPARED_ROWS):
            part = slice(start, start + _COMPARED_ROWS)
            with self.reading():
                replayed = batch.accepted[part]
                stored = self.accepted.take(len(replayed))
                self.note("replay", _difference(stored, replayed))
                if stored is not None and _same_lines(stored, replayed):
                    inputs = batch.transformed.stations.take(places[part])
                    self.note("proj", self.proj.first_mismatch(stored, inputs))
                    is_derived = batch.transformed.has_derived_ahd[places[part]]
                    self.note("proj", self.proj.ahd_mismatch(stored, inputs, is_derived))
        with self.reading(path := self.load.rejects.path):
            stored = self.rejected.take(len(batch.rejected))
            self.note("replay", _difference(stored, batch.rejected.select(_REJECTED_COLUMNS)), path)

    def finish(self, reading: Reading[Job]) -> None:
        if reading.error is not None:
            self.note("replay", f"cannot be made again: {describe_error(reading.error)}")
            return
        for cursor, path in ((self.accepted, None), (self.rejected, self.load.rejects.path)):
            with self.reading(path):
                if extra := cursor.count_rest():
                    self.note("replay", f"has {extra} more rows than its replay", path)
        replayed = reading.lineage()
        if failure := reading.tally.expectations.failure:
            self.note("replay", f"fails its suite when it is made again: {failure}")
        if any(replayed[part] != self.lineage[part] for part in ("counts", "reasons", "flags")):
            self.note("lineage", "has counts in its lineage that its replay does not give")


class Replayed(NamedTuple):
    faults: list[Fault]
    rows_through_proj: int
    needs_refresh: bool


def replay(lake: Lake, loads: Sequence[StoredLoad], meter: Meter) -> dict[StoredLoad, Replayed]:
    """What the replay of each load shows, in their order. Forks share many small ones."""
    found: dict[StoredLoad, Replayed] = {}
    small = [load for load in loads if load.size < processes.SMALL_BYTES]
    if lake.storage.has_locks and (forks := processes.forks_for([x.size for x in small])) > 1:
        engine.start()

        def work(share: Sequence[StoredLoad]) -> Iterator[Replayed]:
            with suppress(Exception):  # what a fork leaves is replayed below, and raises there
                yield from _replayed(lake, share, Meter(None, 0))

        with closing(processes.in_forks(work, small, forks)) as answers:
            for answer, load in zip(answers, small, strict=True):
                if answer:
                    found[load] = answer
                    meter.advance(load.size)
                    meter.show(load.file, 0)
    rest = [load for load in loads if load not in found]
    found.update(zip(rest, _replayed(lake, rest, meter), strict=True))
    return {load: found[load] for load in loads}


def _replayed(lake: Lake, loads: Sequence[StoredLoad], meter: Meter) -> Iterator[Replayed]:
    recorded, todays, own_engine = RecordedRecipes(lake), cache(todays_recipe), todays_engine()
    lineages, jobs = list(map(lake.lineage, loads)), []
    for load, lineage in zip(loads, lineages, strict=True):
        recipe = recorded.of(lineage)
        job = Job.archived(lake, lineage, recipe if load.engine == own_engine else todays(recipe))
        jobs.append(replace(job, remakes=load.load_id))
    for reading, load, lineage in zip(process(jobs), loads, lineages, strict=True):
        with closing(Check(lake, load, lineage, reading)) as check:
            if load.engine == own_engine:
                for batch in reading.batches:
                    check.add(batch)
                    meter.show(load.file, reading.bytes_read)
                    del batch
                check.finish(reading)
            else:
                _check_older(lake, check, reading)
        _raise_if_passing(reading.error)
        meter.advance(load.size)
        yield Replayed(check.faults, check.proj.checked, check.needs_refresh)


def _stored_rows(lake: Lake, load: StoredLoad) -> Generator[pa.RecordBatch, None, None]:
    """A load's stored rows. Those of a large one are decoded while PROJ checks the last batch."""
    rows = lake.rows(load, as_categories=load.accepted > _FEW_ROWS)
    if load.accepted <= _COMPARED_ROWS:
        yield from rows
        return
    with one_ahead(batch for batch in rows) as ahead:
        yield from ahead


def _check_older(lake: Lake, check: Check, reading: Reading[Job]) -> None:
    """Checks an older revision's load. PROJ starts from the stored rows, not today's reading."""
    fingerprint = Fingerprint()
    for batch in reading.batches:
        fingerprint.add("accepted", batch.accepted)
        fingerprint.add("rejected", batch.rejected)
        lines, velocities = batch.resolved.batch["source_line"].to_numpy(), None
        with check.reading():
            if (stored := check.accepted.take_through(int(lines[-1]))) is None:
                continue
            if batch.resolved.stations.velocities is not None:  # velocities are not stored
                in_stored, in_raw = pair_equal(numpy_of(stored, "source_line"), lines)
                stored = stored.take(in_stored)
                velocities = batch.resolved.stations.take(in_raw).velocities
            check.note("proj", check.proj.first_mismatch(stored, inputs_of(stored, velocities)))
    with check.reading():
        while reading.input.recipe.settings.method != "velocity" and (
            stored := check.accepted.take(_COMPARED_ROWS)
        ):
            check.note("proj", check.proj.first_mismatch(stored, inputs_of(stored, None)))
        if reading.error is not None and not isinstance(reading.error, LoadError):
            check.note("replay", f"cannot be made again: {describe_error(reading.error)}")
        else:
            is_same = not reading.failure and fingerprint.values == values_of(lake, check.load)
            check.needs_refresh = not is_same


def _raise_if_passing(error: Exception | None) -> None:
    """Trouble with the storage or the memory says nothing of the lake, so it ends the check."""
    if error and (is_storage_error(error) or isinstance(error, MemoryError)):
        raise error


def _same_lines(stored: pa.Table, replayed: pa.RecordBatch) -> bool:
    return np.array_equal(numpy_of(stored, "source_line"), replayed["source_line"].to_numpy())


def _difference(stored: pa.Table | None, replayed: pa.RecordBatch) -> str | None:
    if not len(replayed):
        return None
    lines = replayed["source_line"].to_numpy()
    found = np.array([], int) if stored is None else numpy_of(stored, "source_line")
    if stored is None or not np.array_equal(found, lines):
        absent = lines[np.argmax(np.append(found != lines[: len(found)], True))]
        return f"lacks the row for line {absent}, or has it out of place"
    for name in replayed.schema.names:
        place = _first_unequal(name, whole_column(stored, name), replayed[name])
        if place is not None:
            values = f"{stored[name][place]}, not {replayed[name][place]}"
            return f"differs from its replay for line {lines[place]}: {name} is {values[:200]}"
    return None


def _first_unequal(name: str, stored: pa.Array, replayed: pa.Array) -> int | None:
    if (text := only_category(stored)) is not None and text == only_category(replayed):
        return None
    stored = stored.dictionary_decode() if isinstance(stored, pa.DictionaryArray) else stored
    replayed = as_type(replayed, stored.type)
    if stored.equals(replayed):
        return None
    if name == "geometry" or pa.types.is_floating(stored.type):
        first, second = (_numbers(name, column) for column in (stored, replayed))
        close = np.isclose(first, second, 0, _TOLERANCES.get(name, _TOLERANCE), equal_nan=True)
        close = close.reshape(len(stored), -1).all(axis=1)
        return None if close.all() else int(np.argmin(close))
    return next(place for place in range(len(stored)) if stored[place] != replayed[place])


def _numbers(name: str, column: pa.Array) -> np.ndarray:
    if name != "geometry":
        return np.asarray(column.to_numpy(zero_copy_only=False))
    return np.frombuffer(b"".join(point[5:] for point in column.to_pylist()), "<f8")
