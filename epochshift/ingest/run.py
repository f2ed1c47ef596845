"""`run`: the whole pipeline, from finding files to the run's record."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from epochshift.advice import PYTHON
from epochshift.errors import LakeError, SettingsError, describe_error
from epochshift.ingest.alerts import new_to_the_scheduler
from epochshift.ingest.job import Job
from epochshift.ingest.loader import Loader
from epochshift.ingest.scan import Scan
from epochshift.ingest.summary import RunSummary, record_run, writing
from epochshift.ingest.waiting import reminders
from epochshift.lake.log.runs import Run
from epochshift.openlineage.sender import Backend
from epochshift.progress import Progress
from epochshift.settings.keywords import SettingKeywords
from epochshift.settings.project import Project, open_project
from epochshift.storage.paths import Location


def run(
    paths: Location | Iterable[Location] | None = None,
    lake: Location | None = None,
    *,
    config: Location | None = None,
    source: str | None = None,
    force: bool = False,
    **settings: Unpack[SettingKeywords],
) -> RunSummary:
    """Load files or folders into a lake, or with no `paths`, every source of a settings file.

    `lake` is a folder or an s3:// address, and `config` a settings file or its folder. `source`
    names the source to load, or to put the files in. `force` accepts whatever the files in `paths`
    would be held for. `settings` are those of epochshift.toml, and win over it.

    Returns a summary with `ok`, `accepted`, `rejected`, `notes`, and each file's outcome in
    `files`. A file that fails does not raise. Wrong settings raise SettingsError, and an unusable
    lake LakeError.
    """
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths or ())
    if paths is not None and not listed and any(value is not None for value in settings.values()):
        raise SettingsError(
            "paths is empty, so these settings would reach every source. If that is meant, leave "
            "paths out; if not, check what supplies them."
        )
    return run_project(
        open_project(lake, config, PYTHON), listed or None, source, settings, force=force
    )


def run_project(
    project: Project,
    paths: Sequence[Location] | None,
    source: str | None,
    given: Mapping[str, Any],
    progress: Progress | None = None,
    *,
    force: bool = False,
    started: Run | None = None,
    backend: Backend | None = None,
    is_scheduled: bool = False,
) -> RunSummary:
    if force and not paths:
        raise SettingsError("--force accepts held files, so name them, or use accept.")
    started = started or Run.start("run --force" if force else "run")
    try:
        found = Scan(project, paths, source, given, loads_here=True)
        if found.lake.manifest is None and found.jobs:
            _check_references(found.jobs)  # so that wrong settings leave no empty lake behind
        found.make_lake()
        with writing(found.lake, started) as writer:
            found.prepare(writer)
            jobs = [replace(job, is_forced=True) for job in found.jobs] if force else found.jobs
            outcomes = [*found.outcomes, *Loader(writer, progress, backend).load(jobs)]
            outcomes = new_to_the_scheduler(writer, outcomes) if is_scheduled else outcomes
            notes = [*found.notes, *reminders(found.lake, outcomes)]
            return record_run(writer, outcomes, notes)
    except OSError as error:
        raise LakeError(f"The run had to stop. {describe_error(error)}") from error


def _check_references(jobs: list[Job]) -> None:
    from epochshift.records.pipeline import references_for

    for recipe in {job.recipe for job in jobs}:
        references_for(recipe)
