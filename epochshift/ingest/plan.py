"""Decides what each file needs: a load, or nothing."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

from epochshift.errors import LoadError
from epochshift.ingest.discover import InputFile, path_of
from epochshift.ingest.job import Job
from epochshift.ingest.outcomes import Outcome, passing_fault
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.loads import SourceState, StoredLoad
from epochshift.parsing.source import Source
from epochshift.readers.unsupported import kind_of
from epochshift.settings.recipe import Recipe
from epochshift.storage.digests import digest_of_stream
from epochshift.storage.files import storage_for
from epochshift.storage.interface import Storage

STILL_CHANGING = "It changed while it was being read, so it is left for the next run."


@dataclass(frozen=True)
class Decision:
    action: Literal["load", "unchanged", "failed", "retracted", "duplicate"]
    # The loads, failed ones too, that have to go if it succeeds.
    displaces: tuple[StoredLoad, ...] = ()
    # The load that makes loading needless.
    because_of: StoredLoad | None = None


def storage_of(file: InputFile) -> Storage:
    return storage_for(file.entry.path)


def examine(source: str, file: InputFile, recipe: Recipe) -> Job | Outcome:
    """A job with the file's digest, or the reason that the file is not one."""
    name, opener = file.name, partial(storage_of(file).open, file.entry.path)
    settle = recipe.settings.settle_seconds
    if file.entry.is_folder:
        return Outcome(
            source, name, "error", message="This folder cannot be read. Check its permissions."
        )
    if settle and time.time() - file.entry.modified_ns / 1e9 < settle:
        message = f"It is under {settle:g} s old (settle_seconds), so it is left for the next run."
        return Outcome(source, name, "deferred", message=message)
    try:
        if not file.named and (description := _unrelated(Source(opener))):
            return Outcome(source, name, "ignored", message=f"This seems to be {description}.")
        job = Job(source, name, digest_of_stream(opener()), file.entry.size, recipe, opener, file)
        if has_changed(job):
            raise FileNotFoundError
    except FileNotFoundError:
        return Outcome(source, name, "deferred", message=STILL_CHANGING)
    except OSError as error:
        return passing_fault(source, name, error)
    return job


def has_changed(job: Job) -> bool:
    found = job.found
    return found is not None and storage_of(found).entry(found.entry.path) != found.entry


def decide(job: Job, state: SourceState, lake: Lake) -> Decision:
    if state.is_retracted(job.sha256):
        return Decision("retracted")
    own = state.by_file[job.file]
    failure = state.failures.get(job.file)
    # A refresh of older content must not hide that the file's newer content failed.
    stale = (failure,) if failure and (job.found or failure.sha256 == job.sha256) else ()
    if same := next((load for load in own if load.load_id == job.load_id), None):
        return Decision("unchanged", stale, same)
    if failure and failure.load_id == job.load_id:
        return Decision("failed", because_of=failure)
    if job.refreshes is not None:
        old = tuple(load for load in own if load.load_id == job.refreshes.load_id)
        return Decision("load", old + stale) if old else Decision("unchanged")

    appending = job.recipe.settings.on_change == "append"
    displaced = tuple(load for load in own if not appending or _overlaps(job, load, lake)) + stale
    twins = state.by_content[job.sha256]
    if not twins or any(twin.file == job.file for twin in twins):
        return Decision("load", displaced)
    if _is_gone(twins[0].file, job):
        return Decision("load", (*displaced, twins[0]))
    return Decision("duplicate", displaced, twins[0])


def key_for(job: Job) -> str:
    if job.refreshes is not None:
        return job.refreshes.key
    return layout.key_of(
        job.file, job.sha256 if job.recipe.settings.on_change == "append" else None
    )


def sort_jobs(jobs: Iterable[Job], lake: Lake) -> tuple[list[Job], list[Job], list[Outcome]]:
    """The jobs to load now, those to settle afterwards, and the outcomes of the rest.

    A duplicate has to wait: the load that it repeats may be about to fail or to be replaced.
    """
    state_of = cache(lake.state)
    now, later, settled = [], [], []
    claimed: set[tuple[str, str]] = set()
    for job in jobs:
        decision = decide(job, state_of(job.source), lake)
        if decision.action == "load" and (job.source, job.sha256) not in claimed:
            claimed.add((job.source, job.sha256))
            now.append(job)
        elif decision.action in ("load", "duplicate") or decision.displaces:
            later.append(job)
        else:
            settled.append(outcome_of(job, decision))
    return now, later, settled


def outcome_of(job: Job, decision: Decision) -> Outcome:
    """For a job that needed no load."""
    load = decision.because_of
    if decision.action == "retracted":
        message = "This content was retracted. To load it again, use 'epochshift retract --undo'."
        return Outcome(job.source, job.file, "retracted", message=message)
    if load is None:
        return Outcome(job.source, job.file, "unchanged", message="Another run replaced it.")
    if decision.action == "duplicate":
        return Outcome(
            job.source,
            job.file,
            "duplicate",
            message=f"It has the same content as {load.file}, so it has no rows of its own.",
            replaced=[old.load_id for old in decision.displaces if not old.failed],
        )
    if decision.action == "failed":
        return Outcome.of_record(load.record, is_new=False)
    return Outcome(job.source, job.file, "unchanged", load.load_id)


def _unrelated(source: Source) -> str | None:
    try:
        kind = kind_of(source)
    except LoadError:  # damaged: its load will say so
        return None
    return kind.description if kind and not kind.may_hold_coordinates else None


def _overlaps(job: Job, load: StoredLoad, lake: Lake) -> bool:
    """Whether one content is the start of the other, as when a file has only grown."""
    size = load.record["size"]
    if size == job.size:
        return load.sha256 == job.sha256
    try:
        if size < job.size:
            return digest_of_stream(job.open(), size) == load.sha256
        start = digest_of_stream(lake.open(layout.raw_file(load.sha256)), job.size)
    except FileNotFoundError:
        return False
    return start == job.sha256


def _is_gone(name: str, job: Job) -> bool:
    found = job.found
    return found is not None and storage_of(found).entry(path_of(name, found.root)) is None
