"""`refresh`: loads archived inputs again under today's settings, or shows what that would move."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epochshift.arrowtools import floats_of, numpy_of
from epochshift.errors import SettingsError
from epochshift.geodesy.area import distance_from
from epochshift.geodesy.positions import Geographic
from epochshift.ingest.job import Job
from epochshift.ingest.load import Loader
from epochshift.ingest.outcomes import RunSummary
from epochshift.ingest.run import record_run
from epochshift.lake.archive import RecordedRecipes, recorded_values
from epochshift.lake.changes import Run
from epochshift.lake.cursor import Cursor, pair_by_line
from epochshift.lake.lake import Lake
from epochshift.lake.workspace import open_workspace
from epochshift.progress import Progress
from epochshift.records.process import process
from epochshift.records.steps import Processed
from epochshift.settings.project import Project
from epochshift.settings.recipe import Recipe
from epochshift.settings.schema import Settings, refuse_unknown, suggestion

_NOTICEABLE_M = 1e-5
_COMPARED = ("source_line", "latitude", "longitude", "ellipsoidal_height")


@dataclass
class Movement:
    """What a refresh would do to one load. Distances are in metres."""

    source: str
    file: str
    load_id: str | None
    new_load_id: str
    rows: int = 0
    moved: int = 0
    gained: int = 0
    lost: int = 0
    largest_horizontal: float = 0.0
    mean_horizontal: float = 0.0
    largest_vertical: float = 0.0
    # Why the new load would fail, which would leave the present rows as they are.
    error: str | None = None


def refresh_jobs(
    project: Project, lake: Lake, source: str | None, given: Mapping[str, Any], unset: Sequence[str]
) -> list[Job]:
    """Each load's recorded settings, changed only by what is configured, given or unset."""
    unset = [name.replace("-", "_") for name in unset]
    refuse_unknown(unset, Settings.model_fields)
    current = lake.current()
    held = {(load.source, load.sha256) for load in current}
    # A failed load is tried again too, unless its content is current under other settings.
    loads = current + [load for load in lake.failures() if (load.source, load.sha256) not in held]
    sources = sorted({load.source for load in loads})
    if source is not None and source not in sources:
        raise SettingsError(f"The lake has no source {source!r}. {suggestion(source, sources)}")

    recorded = RecordedRecipes(lake)
    recipes: dict[tuple[str, Recipe], Recipe] = {}
    jobs = []
    for load in (load for load in loads if source in (None, load.source)):
        key = (load.source, recorded.of(load.record))
        if key not in recipes:
            values = recorded_values(load.record) | project.values_for(load.source, given)
            archived = recorded.of(load.record).attachments
            recipes[key] = Recipe.from_values(
                {name: value for name, value in values.items() if name not in unset},
                {role: file for role, file in archived.items() if role not in unset},
            )
            lake.check_target(recipes[key].settings.target)
        job = Job.archived(lake, load.record, recipes[key], None if load.failed else load)
        if not load.failed or job.load_id != load.load_id:  # else it could only fail again
            jobs.append(job)
    return jobs


def refresh(lake: Lake, jobs: list[Job], progress: Progress | None = None) -> RunSummary:
    started = Run.start("refresh")
    with open_workspace(lake) as workspace:
        return record_run(workspace, started, Loader(workspace, started, progress).load(jobs))


def dry_run(lake: Lake, jobs: list[Job]) -> Iterator[Movement]:
    """Writes nothing. Loads that would not change are left out."""
    stored = {load.load_id for load in (*lake.current(), *lake.failures())}
    for reading in process(job for job in jobs if job.load_id not in stored):
        comparison = _Comparison(lake, reading.input)
        for batch in reading.batches:
            comparison.add(batch)
        yield comparison.finish(reading.failure)


class _Comparison:
    def __init__(self, lake: Lake, job: Job) -> None:
        old = job.refreshes
        self._cursor = Cursor(lake.rows(old, columns=_COMPARED) if old else iter(()))
        self._movement = Movement(job.source, job.file, old.load_id if old else None, job.load_id)
        self._total = 0.0

    def add(self, batch: Processed) -> None:
        movement, new = self._movement, batch.accepted
        movement.rows += len(new)
        old = self._cursor.take_through(batch.resolved.batch["source_line"][-1].as_py())
        if old is None:
            movement.gained += len(new)
            return
        in_old, in_new = pair_by_line(numpy_of(old, "source_line"), new["source_line"].to_numpy())
        movement.gained += len(new) - len(in_new)
        movement.lost += len(old) - len(in_old)
        before = [numpy_of(old, name)[in_old] for name in _COMPARED[1:]]
        after = [floats_of(new[name])[in_new] for name in _COMPARED[1:]]
        horizontal = distance_from((before[0], before[1]), Geographic(*after))
        vertical = np.nan_to_num(np.abs(after[2] - before[2]))
        moved = (horizontal > _NOTICEABLE_M) | (vertical > _NOTICEABLE_M)
        movement.moved += int(moved.sum())
        self._total += float(horizontal[moved].sum())
        movement.largest_horizontal = float(horizontal.max(initial=movement.largest_horizontal))
        movement.largest_vertical = float(vertical.max(initial=movement.largest_vertical))

    def finish(self, error: str | None) -> Movement:
        movement = self._movement
        if error is not None:
            names = (movement.source, movement.file, movement.load_id, movement.new_load_id)
            return Movement(*names, error=error)
        movement.lost += self._cursor.count_rest()
        movement.mean_horizontal = self._total / (movement.moved or 1)
        return movement
