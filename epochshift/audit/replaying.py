"""Makes loads again from the raw archive, and compares the result with what is stored."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from epochshift.arrowtools import numpy_of
from epochshift.audit.integrity import Fault
from epochshift.audit.second_opinion import SecondOpinion
from epochshift.errors import describe_fault
from epochshift.geodesy.errors import EpochshiftError
from epochshift.ingest.job import Job
from epochshift.lake.archive import RecordedRecipes
from epochshift.lake.cursor import Cursor, pair_by_line
from epochshift.lake.lake import Lake
from epochshift.lake.loads import StoredLoad
from epochshift.progress import Meter
from epochshift.readers.registry import read_records
from epochshift.records.grids import GridFile
from epochshift.records.process import process
from epochshift.records.reading import Reading
from epochshift.records.resolve import resolve
from epochshift.records.steps import Processed

# Another processor's last bits may differ; this is a thousandth of a millimetre, or about that.
_TOLERANCES = {"latitude": 1e-11, "longitude": 1e-11, "geometry": 1e-11}
_TOLERANCE = 1e-6
_COMPARED_ROWS = 50_000
# Messages are left out: rewording one is no change to a result.
_REJECTED_COLUMNS = ("source", "file", "load_id", "source_line", "station", "reasons", "raw")


class Check:
    """One load's comparison. It keeps the first fault of each kind."""

    def __init__(self, lake: Lake, load: StoredLoad, job: Job, grid: GridFile | None) -> None:
        self.load = load
        self.accepted = Cursor(lake.rows(load))
        self.rejected = Cursor(lake.rows(load, load.rejected_path, _REJECTED_COLUMNS))
        self.proj = SecondOpinion(load.record, job.recipe.settings, grid.for_proj if grid else None)
        self._problems: dict[tuple[str, str], str] = {}

    @property
    def faults(self) -> list[Fault]:
        found = self._problems.items()
        return [Fault.of_load(path, problem, self.load.record) for (path, _), problem in found]

    def note(self, kind: str, problem: str | None, path: str | None = None) -> None:
        if problem is not None:
            self._problems.setdefault((path or self.load.path, kind), problem)

    @contextmanager
    def reading(self, path: str | None = None) -> Iterator[None]:
        """A file that has been tampered with can fail in any way, and that is the finding."""
        try:
            yield
        except (EpochshiftError, pa.ArrowException, OSError, LookupError, TypeError, ValueError):
            self.note("replay", "cannot be read as this load's rows", path)

    def add(self, batch: Processed) -> None:
        places = np.flatnonzero(batch.kept)
        for start in range(0, len(places), _COMPARED_ROWS):
            part = slice(start, start + _COMPARED_ROWS)
            with self.reading():
                replayed = batch.accepted[part]
                stored = self.accepted.take(len(replayed))
                self.note("replay", _difference(stored, replayed))
                if stored is not None and _same_lines(stored, replayed):
                    inputs = batch.transformed.stations.take(places[part])
                    self.note("proj", self.proj.first_objection(stored, inputs))
        with self.reading(path := self.load.rejected_path):
            stored = self.rejected.take(len(batch.rejected))
            self.note("replay", _difference(stored, batch.rejected.select(_REJECTED_COLUMNS)), path)

    def finish(self, reading: Reading[Job]) -> None:
        if reading.error is not None:
            self.note("replay", f"cannot be made again: {describe_fault(reading.error)}")
            return
        for cursor, path in ((self.accepted, None), (self.rejected, self.load.rejected_path)):
            with self.reading(path):
                if extra := cursor.count_rest():
                    self.note("replay", f"has {extra} more rows than its replay", path)
        replayed = reading.record()
        if any(replayed[part] != self.load.record[part] for part in ("counts", "reasons", "flags")):
            self.note("lineage", "has counts in its lineage that its replay does not give")


def replay(lake: Lake, loads: Sequence[StoredLoad], meter: Meter) -> Iterator[Check]:
    recipes = RecordedRecipes(lake)
    jobs = [Job.archived(lake, load.record, recipes.of(load.record)) for load in loads]
    for reading, load in zip(process(jobs), loads, strict=True):
        distortion = reading.references.distortion
        check = Check(lake, load, reading.input, distortion.file if distortion else None)
        for batch in reading.batches:
            check.add(batch)
            meter.show(load.file, reading.bytes_read)
            del batch
        check.finish(reading)
        meter.advance(reading.input.size)
        yield check


def check_outdated(lake: Lake, load: StoredLoad) -> Check:
    """Today's code would not give the same rows, so only PROJ is asked."""
    job = Job.recorded(lake, load.record)
    attachment = job.recipe.attachments.get("distortion_grid")
    grid = GridFile("distortion_grid", attachment) if attachment else None
    check = Check(lake, load, job, grid)
    with check.reading():
        for batch in read_records(*job.recognise()):
            lines = batch["source_line"].to_numpy()
            if (stored := check.accepted.take_through(int(lines[-1]))) is not None:
                in_stored, in_raw = pair_by_line(numpy_of(stored, "source_line"), lines)
                inputs = resolve(batch, job.recipe.settings).stations.take(in_raw)
                check.note("proj", check.proj.first_objection(stored.take(in_stored), inputs))
    return check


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
        place = _first_unequal(name, stored[name].combine_chunks(), replayed[name])
        if place is not None:
            values = f"{stored[name][place]}, not {replayed[name][place]}"
            return f"differs from its replay for line {lines[place]}: {name} is {values[:200]}"
    return None


def _first_unequal(name: str, stored: pa.Array, replayed: pa.Array) -> int | None:
    replayed = replayed.cast(stored.type)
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
