"""The one path from bytes to rows: read, resolve, validate, transform.

Loading, replaying, dry runs and DataFrames all consume this stream. Reading, judging and the
consumer each have a thread and hold about one batch. Small files are judged together, since a
call to Great Expectations costs more than all else that such a file needs.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby

import pyarrow as pa

from epochshift.ingest.job import Job
from epochshift.parsing.source import Source
from epochshift.readers.registry import Format, format_of, read_records
from epochshift.records.references import Equipment, equip
from epochshift.records.resolve import Resolved, resolve
from epochshift.records.steps import Processed, complete
from epochshift.settings.recipe import Recipe
from epochshift.threads import one_ahead
from epochshift.validation import engine
from epochshift.validation.judging import Judge, Verdict

_ROWS_JUDGED_TOGETHER = 50_000
_PIECES_JUDGED_TOGETHER = 200


@dataclass
class Reading:
    """A job on its way through the stream."""

    job: Job
    equipment: Equipment
    source: Source | None = None
    format: str | None = None
    # What stopped it: a LoadError lasts, and any other may pass.
    error: Exception | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def progress(self) -> float:
        """The share of its file that has been read."""
        source = self.source
        return 1.0 if source is None else source.progress


# A piece with no batch says that its reading has ended.
_Read = tuple[Reading, pa.RecordBatch | None]
Piece = tuple[Reading, Processed | None]
Opener = Callable[[Job], tuple[Source, Format]]


def open_job(job: Job) -> tuple[Source, Format]:
    source = Source(job.open, job.recipe.read_options)
    return source, format_of(source)


def process(jobs: Iterable[Job], opener: Opener = open_job) -> Generator[Piece, None, None]:
    """Each job's batches in order, then its end. One job's error never stops the others."""
    equipped: dict[Recipe, Equipment] = {}
    readings = []
    for job in jobs:
        if job.recipe not in equipped:
            equipped[job.recipe] = equip(job.recipe, process)
        readings.append(Reading(job, equipped[job.recipe]))
    if readings:
        with (
            one_ahead(_gathered(_read(readings, opener))) as groups,
            one_ahead(_judged(groups)) as results,
        ):
            for pieces in results:
                while pieces:
                    yield pieces.pop(0)


def _read(readings: list[Reading], opener: Opener) -> Iterator[_Read]:
    for reading in readings:
        with _blamed_on(reading):
            reading.source, chosen = opener(reading.job)
            reading.format = chosen.name
            for batch in read_records(reading.source, chosen):
                if reading.error is not None:
                    break
                yield reading, batch
        if reading.source is not None:
            reading.notes = [*reading.equipment.notes, *reading.source.notes]
            reading.source = None  # it holds the file's head
        yield reading, None


def _gathered(pieces: Iterator[_Read]) -> Generator[list[_Read], None, None]:
    group: list[_Read] = []
    rows = 0
    for piece in pieces:
        group.append(piece)
        rows += len(piece[1] or ())
        if rows >= _ROWS_JUDGED_TOGETHER or len(group) >= _PIECES_JUDGED_TOGETHER:
            yield group
            group, rows = [], 0
    if group:
        yield group


def _judged(groups: Iterator[list[_Read]]) -> Generator[list[Piece], None, None]:
    # All the arithmetic is on this one thread: two that both run numpy would fight for the GIL.
    engine.start()  # while the first file is being read
    judge = Judge()
    for group in groups:
        alike = groupby(group, key=lambda piece: id(piece[0].equipment))
        yield [piece for _, pieces in alike for piece in _together(judge, list(pieces))]


def _together(judge: Judge, pieces: list[_Read]) -> Iterator[Piece]:
    resolved: dict[int, tuple[Reading, Resolved]] = {}
    for place, (reading, batch) in enumerate(pieces):
        if batch is not None:
            with _blamed_on(reading):
                resolved[place] = reading, resolve(batch, reading.job.recipe.settings)
    verdicts = dict(zip(resolved, _verdicts(judge, list(resolved.values())), strict=True))
    for place, (reading, batch) in enumerate(pieces):
        done = None
        if (found := verdicts.get(place)) is not None and reading.error is None:
            with _blamed_on(reading):
                done = complete(reading.job, reading.equipment, judge, resolved[place][1], found)
        if done is not None or batch is None:
            yield reading, done


@contextmanager
def _blamed_on(reading: Reading) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        reading.error = reading.error or error


def _verdicts(judge: Judge, pieces: list[tuple[Reading, Resolved]]) -> list[list[Verdict] | None]:
    if not pieces:
        return []
    try:
        suite = pieces[0][0].equipment.records_suite
        return [*judge.judge(suite, [resolved.facts for _, resolved in pieces])]
    except Exception as error:
        if len(pieces) > 1:  # find out whose fault it is
            return [_verdicts(judge, [piece])[0] for piece in pieces]
        pieces[0][0].error = error
        return [None]
