"""`accept`: does what a hold recorded. It loads the file from the archive, as it was held."""

from dataclasses import replace

from epochshift.errors import LakeError, SettingsError
from epochshift.ingest.holds.choices import current_form_of
from epochshift.ingest.holds.placing import job_of
from epochshift.ingest.job import Job
from epochshift.ingest.loader import Loader
from epochshift.ingest.scan import Recipes, name_by_hand
from epochshift.ingest.summary import RunSummary, record_run, writing
from epochshift.inputs.discover import path_of
from epochshift.lake.archive import RecordedRecipes, todays_recipe
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import Hold, StoredLoad
from epochshift.lake.log.runs import Run
from epochshift.progress import Progress
from epochshift.revise.naming import lineage_by_id, with_id
from epochshift.settings.project import DEFAULT_SOURCE, Project
from epochshift.settings.recipe import Recipe


def accept(
    project: Project, hold_id: str, in_place_of: str | None, progress: Progress | None = None
) -> RunSummary:
    lake = Lake.existing(project)
    with writing(lake, Run.start("accept")) as writer:
        hold = with_id(hold_id, lake.state().holds.values())
        if hold is None:
            raise SettingsError(
                f"No hold that stands has an id that starts with {hold_id!r}. "
                f"{lake.command('status')} lists them; give six or more digits of one."
            )
        if hold.is_refused:
            raise LakeError(f"{hold.file} cannot be accepted. {hold.message}")
        job = job_of(hold, _recipe_of(hold, lake), lake)
        if hold.circumstances is None:
            job = _in_todays_circumstances(job, lake, in_place_of)
            loads = History(lake).stored.values()  # it told of those that its message names
            about = [load.sha256 for load in loads if load.load_id[:12] in hold.message]
            hold = hold._replace(doubts_about=about)
        job = replace(job, is_forced=True, accepts=hold)
        if in_place_of is not None:
            job = replace(job, in_place_of=_replaceable(in_place_of, job, lake))
        return record_run(writer, Loader(writer, progress).load([job]))


def _recipe_of(hold: Hold, lake: Lake) -> Recipe:
    if hold.recipe:
        stored = hold.recipe.copy()
        stored.setdefault("hold_doubtful", True)  # format 3 did not record it
        recorded = todays_recipe(RecordedRecipes(lake).of(stored))
        return replace(recorded, audience=lake.project.audience_of(hold.source))
    recipe = Recipes(lake.project, lake, {}).of(hold.source, hold.file)
    if recipe.choices != hold.choices:
        raise SettingsError(
            f"An earlier release held {hold.file} without recording its settings, and today's are "
            "not the same. Put them back, or run the file again so that it is held anew."
        )
    return recipe


def _in_todays_circumstances(job: Job, lake: Lake, in_place_of: str | None) -> Job:
    """For a hold of an earlier release, which did not record what it would replace."""
    project = lake.project
    if source := project.sources.get(job.source):
        name = source.folder and name_by_hand(path_of(job.file, source.folder), lake)
        return replace(job, configured=frozenset(project.sources), name_by_hand=name or None)
    state = lake.state()
    alike = (*state.with_name(job.file), *state.with_content(job.sha256))
    may_be_its_own = any(load.source == DEFAULT_SOURCE != job.source for load in alike)
    if may_be_its_own and in_place_of is None:
        raise SettingsError(
            f"An earlier release held {job.file} without recording what it would replace. Give "
            "--config, or run its source again so that it is held anew."
        )
    return replace(job, configured=frozenset([job.source] if in_place_of else []))


def _replaceable(load_id: str, job: Job, lake: Lake) -> StoredLoad:
    state, whole_id = lake.state(), lineage_by_id(lake, load_id)["load_id"]
    load = state.loads.get(whole_id)
    if load is None or load.failed:
        successor = load is None and current_form_of(whole_id, lake, state)
        instead = f"Load {successor[:12]} has replaced it." if successor else "Check its id."
        raise LakeError(
            f"Load {whole_id[:12]} has no current rows to replace. {instead} "
            f"{lake.command('status')} gives the choices as they now are."
        )
    if load.source != job.source and not job.has_lost(load.source):
        raise SettingsError(
            f"Load {whole_id[:12]} is in source {load.source}, and the held file in {job.source}. "
            "A file can only take the place of a load of its own source."
        )
    return load
