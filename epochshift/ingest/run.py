"""`run`: the whole pipeline, from finding files to the run's record."""

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib import import_module
from typing import Any

from epochshift.errors import LakeError, SettingsError, describe_fault
from epochshift.ingest.discover import InputFile, files_at, files_of_feed
from epochshift.ingest.job import Job
from epochshift.ingest.load import Loader
from epochshift.ingest.outcomes import Outcome, RunSummary, passing_fault
from epochshift.ingest.plan import examine
from epochshift.lake import layout
from epochshift.lake.changes import Run, now
from epochshift.lake.lake import Lake
from epochshift.lake.workspace import Workspace, open_workspace
from epochshift.progress import Progress
from epochshift.settings.project import Project, checked_source, open_project
from epochshift.settings.recipe import Recipe
from epochshift.settings.schema import FILE_SETTINGS, suggestion
from epochshift.storage.digests import sealed
from epochshift.storage.paths import Location

_LARGE_BYTES = 100_000_000


@dataclass
class Survey:
    """What a run has found to do."""

    lake: Lake
    target: str
    jobs: list[Job] = field(default_factory=list)
    # For files that are not jobs.
    outcomes: list[Outcome] = field(default_factory=list)


def run(
    paths: Location | Iterable[Location] | None = None,
    lake: Location | None = None,
    *,
    config: Location | None = None,
    source: str | None = None,
    **settings: Any,
) -> RunSummary:
    """Load files or folders into a lake, or with no `paths`, every source of a settings file.

    `settings` are those of epochshift.toml. A file that fails does not raise: see the summary's
    `ok` and `files`. Wrong settings raise SettingsError, and an unusable lake LakeError.
    """
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths or ())
    return run_project(open_project(lake, config), listed, source, settings)


def run_project(
    project: Project,
    paths: Sequence[Location],
    source: str | None,
    given: Mapping[str, Any],
    progress: Progress | None = None,
) -> RunSummary:
    started = Run.start("run")
    try:
        return carry_out(survey(project, paths, source, given, loads_here=True), started, progress)
    except OSError as error:
        raise LakeError(f"The run had to stop. {describe_fault(error)}") from error


def carry_out(found: Survey, started: Run, progress: Progress | None = None) -> RunSummary:
    lake = found.lake
    if lake.stored_target() is None and found.jobs:
        _check_references(found.jobs)  # so that wrong settings leave no empty lake behind
    lake.make(found.target)
    with open_workspace(lake) as workspace:
        outcomes = Loader(workspace, started, progress).load(found.jobs)
        return record_run(workspace, started, [*found.outcomes, *outcomes])


def recipe_for(project: Project, lake: Lake, source: str, given: Mapping[str, Any]) -> Recipe:
    recipe = Recipe.from_values({"target": lake.target} | project.values_for(source, given))
    lake.check_target(recipe.settings.target)
    return recipe


def survey(
    project: Project,
    paths: Sequence[Location],
    source: str | None,
    given: Mapping[str, Any],
    *,
    loads_here: bool = False,
) -> Survey:
    lake = Lake(project.lake_location)
    names = _sources_of(project, paths, source)
    recipes = {name: recipe_for(project, lake, name, given) for name in names}
    targets = {recipe.settings.target for recipe in recipes.values()}
    if len(targets) > 1:
        raise SettingsError("The sources have different targets, and one lake holds one datum.")
    found = Survey(lake, targets.pop())
    own_files = {lake.root, project.config, project.report, project.warehouse}
    own_files |= {getattr(r.settings, role) for r in recipes.values() for role in FILE_SETTINGS}
    excluded = {path for path in own_files if path}

    for name, recipe in recipes.items():
        files: list[InputFile] = []
        if paths:
            files += files_at(paths, lake.root, project.feeds.get(name), excluded)
        else:
            try:
                files += files_of_feed(project.feeds[name], excluded)
            except (SettingsError, OSError) as error:  # a share that is not mounted, say
                found.outcomes.append(passing_fault(name, ".", error))
        if loads_here and _has_new_large_file(lake, files):
            _start_validator()
        for file in {file.entry.path: file for file in files}.values():
            result = examine(name, file, recipe)
            found.jobs.append(result) if isinstance(result, Job) else found.outcomes.append(result)
    return found


def record_run(workspace: Workspace, started: Run, outcomes: Iterable[Outcome]) -> RunSummary:
    lake = workspace.lake
    files = sorted(outcomes, key=lambda outcome: (outcome.source, outcome.file))
    summary = RunSummary(started.run_id, lake.root, lake.target, files)
    brief = ("source", "file", "status", "load_id", "message", "replaced")
    record = asdict(started) | {
        "finished_at": now(),
        "files": [{name: value for name in brief if (value := getattr(f, name))} for f in files],
    }
    try:
        workspace.put(layout.run_record(started.run_id), sealed(record))
    except OSError as error:
        problem = f"The run's record could not be written. {describe_fault(error)}"
        return replace(summary, errors=[problem])
    return summary


def _sources_of(project: Project, paths: Sequence[Location], source: str | None) -> list[str]:
    if paths:
        return [checked_source(source or "default")]
    with_paths = [name for name, feed in project.feeds.items() if feed.folder]
    if not with_paths:
        raise SettingsError(
            "There is nothing to load. Give files or folders, or a settings file with a "
            "[sources.NAME] table that has a path."
        )
    if source is not None and source not in with_paths:
        raise SettingsError(f"There is no source {source!r}. {suggestion(source, with_paths)}")
    return [source] if source else with_paths


def _has_new_large_file(lake: Lake, files: list[InputFile]) -> bool:
    large = {file.entry.size for file in files if file.entry.size > _LARGE_BYTES}
    return bool(large and large - {load.record["size"] for load in lake.current(strict=False)})


def _start_validator() -> None:
    """Great Expectations takes seconds to import, which can pass while digests are taken."""
    threading.Thread(target=lambda: import_module("epochshift.validation.engine").start()).start()


def _check_references(jobs: list[Job]) -> None:
    from epochshift.records.process import references_for

    for recipe in {job.recipe for job in jobs}:
        references_for(recipe)
