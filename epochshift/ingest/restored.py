"""Keeps a restored load when only its checks change: a new control file must not undo a restore."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from epochshift.ingest.job import Job
from epochshift.lake.archive import RecordedRecipes, recorded_values
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import Overruled, StoredLoad
from epochshift.lineage_types import RecipeLineage
from epochshift.settings.recipe import Recipe, choices_of

_CHECKS = ("control", "control_datum", "control_tolerance", "suite", "suite_rules")


def keeping_restored(jobs: Iterable[Job], lake: Lake) -> list[Job]:
    """The jobs, with each that a restore overruled but for its checks turned into a refresh."""
    state, history = lake.state(), cache(lambda: History(lake))

    def kept(job: Job) -> Job:
        if job.is_forced or state.kept_out.find(job.source, job.sha256, job.recipe.choices):
            return job
        for load in state.of_file(job.source, job.file):
            if overruled := {each.choices for each in load.overrules if each.sha256 == job.sha256}:
                stored = history().stored.values()
                made = [x for x in stored if x.sha256 == job.sha256 and x.choices in overruled]
                known = {_but_for_checks(lake.lineage(each)) for each in made or [load]}
                if _but_for_checks(job.recipe.described) in known:
                    return _under_new_checks(load, job, lake)
        return job

    return list(map(kept, jobs))


def _but_for_checks(recipe: RecipeLineage) -> str:
    settings = {name: value for name, value in recipe["settings"].items() if name not in _CHECKS}
    files = {role: file for role, file in recipe["attachments"].items() if role not in _CHECKS}
    return choices_of(recipe | {"settings": settings, "attachments": files})


def _under_new_checks(load: StoredLoad, job: Job, lake: Lake) -> Job:
    lineage = lake.lineage(load)
    values = {n: value for n, value in recorded_values(lineage).items() if n not in _CHECKS}
    values |= {n: value for n, value in job.recipe.described["settings"].items() if n in _CHECKS}
    own = RecordedRecipes(lake).of(lineage).attachments
    files = {role: file for role, file in own.items() if role not in _CHECKS}
    files |= {role: file for role, file in job.recipe.attachments.items() if role in _CHECKS}
    recipe = Recipe.from_values(values, files, audience=job.recipe.audience)
    overruled = Overruled(job.source, job.file, job.sha256, job.recipe.choices)
    origins = [pair for pair in load.origins if pair[0] not in _CHECKS]
    origins += [pair for pair in job.origins if pair[0] in _CHECKS]
    return replace(
        Job.archived(lake, lineage, recipe, load),
        origins=tuple(sorted(origins)),
        overrules=(*load.overrules, overruled),
    )
