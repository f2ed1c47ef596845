"""A run in three parts for a scheduler: plan it, load its batches anywhere, and finish it.

The parts share files under the lake's `plans/`, so only a run id and a number pass between them.
The plan goes when the run finishes. A part that is repeated after that has to `catch_up`.
"""

import json
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from epochshift.ingest.alerts import new_to_the_scheduler
from epochshift.ingest.job import Job
from epochshift.ingest.loader import Loader
from epochshift.ingest.plan import plan_jobs
from epochshift.ingest.run import run_project
from epochshift.ingest.scan import Recipes, Scan, name_by_hand
from epochshift.ingest.summary import RunSummary, record_run, writing
from epochshift.ingest.waiting import reminders
from epochshift.inputs.discover import InputFile
from epochshift.inputs.outcomes import Outcome
from epochshift.lake import layout
from epochshift.lake.archive import archived_opener
from epochshift.lake.lake import Lake
from epochshift.lake.log.runs import Run
from epochshift.openlineage.sender import Backend
from epochshift.settings.project import Project
from epochshift.storage.digests import Json
from epochshift.storage.interface import Entry

_MOST_BATCHES = 1000  # Airflow maps a task over 1,024 items at most
_BATCH_BYTES = 1024**3
_ABANDONED_AFTER_SECONDS = 7 * 86400


class Request(NamedTuple):
    """What a scheduled run is to load, as `run` would be told it."""

    command: str
    # The same for each repeat of one scheduled run, so that its failures and holds stay new to it.
    occasion: str | None = None
    paths: Sequence[str] | None = None
    source: str | None = None
    given: Mapping[str, Any] = {}


def plan_run(project: Project, request: Request, batch_files: int) -> tuple[str, int]:
    """Plans a run and stores the plan. Returns the run's id and its number of batches."""
    started = Run.start(request.command, request.occasion)
    found = Scan(project, request.paths, request.source, request.given)
    lake = found.lake
    found.make_lake()
    with writing(lake, started, "-plan") as writer:
        _clear_abandoned(lake)
        found.prepare(writer)
        sorted_jobs = plan_jobs(found.jobs, lake, started.run_id)
        batches = list(_split([*sorted_jobs.to_load, *sorted_jobs.to_remake], batch_files))
        plan = {
            "run": asdict(started),
            "given": dict(request.given),
            "batches": [[_job_as_json(job) for job in batch] for batch in batches],
            "later": [_job_as_json(job) for job in sorted_jobs.later],
            "outcomes": [asdict(outcome) for outcome in (*found.outcomes, *sorted_jobs.settled)],
            "notes": found.notes,
        }
        writer.workspace.put(_path(started.run_id, "plan"), json.dumps(plan).encode())
    return started.run_id, len(batches)


def load_batch(
    project: Project, run_id: str, number: int, backend: Backend | None = None
) -> list[Outcome] | None:
    """Loads one batch of a plan, and is safe to repeat. None if the run has already finished."""
    lake = Lake.existing(project)
    if (plan := _plan(lake, run_id)) is None:
        return None
    if number >= len(plan["batches"]):
        return []
    jobs = _jobs(project, lake, plan, plan["batches"][number])
    with writing(lake, Run(**plan["run"]), f"-{number}") as writer:
        outcomes = Loader(writer, backend=backend).load(jobs)
        loaded = {o.load_id: o for o in _results(lake, run_id, number) if o.status == "loaded"}
        outcomes = [loaded.get(outcome.load_id, outcome) for outcome in outcomes]
        writer.workspace.put(
            _path(run_id, number), json.dumps(list(map(asdict, outcomes))).encode()
        )
    return outcomes


def finish_run(project: Project, run_id: str, backend: Backend | None = None) -> RunSummary | None:
    """Loads the jobs that had to wait, and sums up the run. None if it has already finished."""
    lake = Lake.existing(project)
    if (plan := _plan(lake, run_id)) is None:
        return None
    outcomes = [Outcome(**fields) for fields in plan["outcomes"]]
    for number, batch in enumerate(plan["batches"]):
        message = "Its task did not finish. The next run will try it again."
        unfinished = [
            Outcome(job["source"], job["file"], "error", message=message) for job in batch
        ]
        outcomes += _results(lake, run_id, number) or unfinished
    with writing(lake, Run(**plan["run"]), "-finish") as writer:
        outcomes += Loader(writer, backend=backend).load(_jobs(project, lake, plan, plan["later"]))
        outcomes = new_to_the_scheduler(writer, outcomes)
        notes = [*plan.get("notes", ()), *reminders(lake, outcomes)]
        summary = record_run(writer, outcomes, notes)
    if not summary.errors:
        lake.storage.delete_folder(lake.at(f"{layout.PLANS}/{run_id}"))
    return summary


def catch_up(project: Project, request: Request, backend: Backend | None = None) -> RunSummary:
    """Scans the files again, and does in one process whatever a run has still to do."""
    started = Run.start(request.command, request.occasion)
    paths, source, given = request.paths, request.source, request.given
    return run_project(
        project, paths, source, given, started=started, backend=backend, is_scheduled=True
    )


def _split(jobs: list[Job], batch_files: int) -> Iterator[list[Job]]:
    # Each limit may account for half of the batches.
    most_files = max(batch_files, math.ceil(2 * len(jobs) / _MOST_BATCHES))
    most_bytes = max(_BATCH_BYTES, 2 * sum(job.size for job in jobs) / _MOST_BATCHES)
    batch: list[Job] = []
    size = 0
    for job in jobs:
        batch.append(job)
        size += job.size
        if len(batch) >= most_files or size >= most_bytes:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _path(run_id: str, part: str | int) -> str:
    return f"{layout.PLANS}/{run_id}/{part}.json"


def _plan(lake: Lake, run_id: str) -> Json | None:
    data = lake.read(_path(run_id, "plan"))
    return None if data is None else dict(json.loads(data))


def _results(lake: Lake, run_id: str, number: int) -> list[Outcome]:
    return [Outcome(**fields) for fields in json.loads(lake.read(_path(run_id, number)) or "[]")]


def _job_as_json(job: Job) -> Json:
    named = {
        name: getattr(job, name)
        for name in (
            "source",
            "file",
            "sha256",
            "is_rotated",
            "is_unsourced",
            "is_split",
            "origins",
        )
    }
    return named | (asdict(job.found) if job.found else {"size": job.size})


def _jobs(project: Project, lake: Lake, plan: Json, planned: list[Json]) -> list[Job]:
    recipes, configured = Recipes(project, lake, plan["given"]), frozenset(project.sources)
    jobs = []
    for job in planned:
        file = _file(job) if "entry" in job else None
        jobs.append(
            Job(
                *(job["source"], job["file"], job["sha256"]),
                size=file.entry.size if file else job["size"],
                recipe=recipes.of(job["source"], job["file"]),
                open=file.open if file else archived_opener(lake, job["sha256"]),
                found=file,
                configured=configured,
                is_unsourced=job.get("is_unsourced", False),
                is_rotated=job.get("is_rotated", False),
                is_split=job.get("is_split", False),
                name_by_hand=name_by_hand(file.entry.path, lake) if file else None,
                origins=tuple(map(tuple, job.get("origins", ()))),
            )
        )
    return jobs


def _file(job: Json) -> InputFile:
    parts = tuple(Entry(*part) for part in job.get("parts", ()))
    return InputFile(Entry(*job["entry"]), job["root"], job["named"], parts)


def _clear_abandoned(lake: Lake) -> None:
    for entry in list(lake.storage.files_under(lake.at(layout.PLANS))):
        if time.time() - entry.modified_ns / 1e9 > _ABANDONED_AFTER_SECONDS:
            lake.storage.delete_folder(entry.path.rsplit("/", 1)[0])
