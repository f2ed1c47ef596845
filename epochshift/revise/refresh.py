"""`refresh`: loads archived inputs again under today's settings and code."""

from collections.abc import Mapping, Sequence
from typing import Any

from epochshift.errors import SettingsError
from epochshift.ingest.job import Job
from epochshift.ingest.loader import Loader
from epochshift.ingest.refreshing import Refresher
from epochshift.ingest.rename_source import carry_over_sources
from epochshift.ingest.summary import RunSummary, record_run, writing
from epochshift.inputs.outcomes import Outcome
from epochshift.lake.lake import Lake
from epochshift.lake.log.runs import Run
from epochshift.progress import Progress
from epochshift.settings.project import Project
from epochshift.settings.recipe import release_of
from epochshift.settings.schema import Settings, refuse_unknown, suggestion


def refresh(
    project: Project,
    source: str | None,
    given: Mapping[str, Any],
    unset: Sequence[str],
    progress: Progress | None = None,
) -> RunSummary:
    lake = Lake.existing(project)
    with writing(lake, Run.start("refresh")) as writer:
        carried = list(carry_over_sources(writer, project))
        outcomes = [each for each in carried if isinstance(each, Outcome)]
        outcomes += Loader(writer, progress).load(refresh_jobs(project, lake, source, given, unset))
        return record_run(writer, outcomes, [each for each in carried if isinstance(each, str)])


def refresh_jobs(
    project: Project, lake: Lake, source: str | None, given: Mapping[str, Any], unset: Sequence[str]
) -> list[Job]:
    """A job for each load, under the settings that `Refresher` gives it."""
    unset = [name.replace("-", "_") for name in unset]
    refuse_unknown(unset, Settings.model_fields)
    state = lake.state()
    # A failed load is tried again too, unless its content is current under other settings.
    failures = [x for x in state.failures() if not state.with_content(x.sha256, x.source)]
    # A dry run meets loads that have yet to be carried over.
    new_names = {table.renamed_from: name for name, table in project.sources.items()}
    loads = [(x, new_names.get(x.source, x.source)) for x in (*state.current(), *failures)]
    sources = sorted({name for _, name in loads})
    if source is not None and source not in sources:
        raise SettingsError(f"The lake has no source {source!r}. {suggestion(source, sources)}")

    refresher, jobs = Refresher(lake, given, unset), []
    for load, name in (pair for pair in loads if source in (None, pair[1])):
        job = refresher.job_for(load, name)
        is_tried = job.is_same_as(load) and load.checked_by == release_of(job.recipe.engine)
        if not (load.failed and is_tried):  # else it could only fail again
            jobs.append(job)
    return jobs
