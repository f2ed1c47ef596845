"""What waits for a person in a lake: `status`, and the reminders at the end of a run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal, TypedDict

from epochshift.errors import SettingsError
from epochshift.ingest.holds.choices import in_words, retract_command
from epochshift.ingest.scan import Recipes
from epochshift.inputs.discover import path_of
from epochshift.inputs.outcomes import Outcome, cause_of, has_many_rejects
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import Hold, StoredLoad
from epochshift.lake.log.state import State
from epochshift.settings.project import Project, Source
from epochshift.settings.recipe import Recipe, choices_of, todays_engine
from epochshift.settings.schema import FILE_SETTINGS
from epochshift.storage.files import storage_for
from epochshift.wording import counted, shell_word

Kind = Literal["held", "failed", "rejected", "refresh"]


class Waiting(TypedDict):
    kind: Kind
    source: str
    file: str
    id: str  # of the hold or load; for a refresh, of one load that needs it
    message: str


class LastDelivery(TypedDict):
    source: str
    # All None for a source that has had none.
    file: str | None
    version: int | None
    at: str | None


class FileStatus(TypedDict):
    ok: bool  # False while a hold or a failed file stands
    lake: str
    version: int
    waiting: list[Waiting]
    sources: list[LastDelivery]


def file_status(project: Project, lake: Lake) -> FileStatus:
    state = lake.state()
    stopped = list(standing(lake, state))
    waiting = [*stopped, *_with_many_rejects(lake, state), *_refreshes_due(project, lake, state)]
    sources = _last_deliveries(project, lake, state)
    return FileStatus(
        ok=not stopped, lake=lake.root, version=state.version, waiting=waiting, sources=sources
    )


def standing(lake: Lake, state: State) -> Iterator[Waiting]:
    """The held files, and then the failed ones."""
    for hold in state.holds.values():
        yield _waiting("held", hold, in_words(hold, lake, state))
    for load in state.failures():
        retract = retract_command(lake, load)
        cause = cause_of(Outcome.of_load(lake.lineage(load)))
        yield _waiting("failed", load, f"{cause} To give it up, {retract}.")


def reminders(project: Project, lake: Lake, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Notes for the end of a run: refreshes that are due, and holds that the run did not meet."""
    state = lake.state()
    yield from (each["message"] for each in _refreshes_due(project, lake, state))
    told = {(file.source, file.file) for file in outcomes if file.status == "held"}
    if unmet := [hold for hold in state.holds.values() if (hold.source, hold.file) not in told]:
        yield (
            f"The lake has {counted(len(unmet), 'hold')} on content that this run did not meet, "
            f"such as {unmet[0].file} as {unmet[0].load_id[:12]}. {lake.command('status')} lists "
            "them."
        )


def _waiting(kind: Kind, about: StoredLoad | Hold, message: str) -> Waiting:
    return Waiting(
        kind=kind, source=about.source, file=about.file, id=about.load_id, message=message
    )


def _with_many_rejects(lake: Lake, state: State) -> Iterator[Waiting]:
    for load in state.current():
        if has_many_rejects(load.accepted, load.rejected):
            records = counted(load.accepted + load.rejected, "record")
            export = f"export rejected.csv --rejected --source {shell_word(load.source)}"
            message = f"It had {load.rejected:,} of {records} rejected. To list them, "
            yield _waiting("rejected", load, f"{message}{lake.command(export)}.")


def _refreshes_due(project: Project, lake: Lake, state: State) -> Iterator[Waiting]:
    engine, loads = todays_engine(), state.current()
    if older := [load for load in loads if not load.checked_by.startswith(engine)]:
        found = f"An older revision of epochshift made {counted(len(older), 'load')}"
        yield _refresh_due(lake, older[0], f"{found}, whose rows stay as they are", "refresh")
    # Their owner has already been told of these, or has chosen their settings.
    tried = {(x.source, x.sha256) for x in state.failures()} | {k[:2] for k in state.retractions}
    groups = defaultdict(list)
    for load in loads:
        if load.source in project.sources and not (
            load.overrules or (load.source, load.sha256) in tried
        ):
            groups[load.source, project.globs_of(load.source, load.file), load.choices].append(load)
    recipes = Recipes(project, lake, {})
    due: defaultdict[tuple[str, tuple[str, ...]], list[StoredLoad]] = defaultdict(list)
    for (name, _, choices), alike in groups.items():
        source = project.sources[name]
        with suppress(SettingsError, OSError):  # a run reports those
            if (recipe := recipes.of(name, alike[0].file)).choices != choices:
                gone = [load for load in alike if _has_left(source, load)]
                if gone and (unset := _to_unset(lake, gone[0], source, recipe)) is not None:
                    due[name, unset] += gone
    for (name, unset), gone in due.items():
        found = (
            f"Source {name} has {counted(len(gone), 'load')} made under other settings, whose "
            f"files have left its inbox, such as {gone[0].file}"
        )
        words = [f"refresh --source {shell_word(name)}", *(f"--unset {n}" for n in unset)]
        yield _refresh_due(lake, gone[0], found, " ".join(words))


def _refresh_due(lake: Lake, load: StoredLoad, found: str, words: str) -> Waiting:
    message = (
        f"A refresh is due. {found}. {lake.command(f'{words} --dry-run')} shows what would "
        f"change, and {lake.command(words)} applies it."
    )
    return _waiting("refresh", load, message)


def _has_left(source: Source, load: StoredLoad) -> bool:
    """Whether no run will meet a load's bytes again."""
    if source.folder is None:
        return True
    storage = storage_for(source.folder)
    entry = storage.file(path_of(load.file, source.folder)) or storage.file(source.folder)
    return entry is None or (load.appended and entry.size != load.size)


def _to_unset(
    lake: Lake, load: StoredLoad, source: Source, recipe: Recipe
) -> tuple[str, ...] | None:
    """The load's settings that a refresh has to drop, or None if no refresh would change it."""
    was, now = lake.lineage(load), recipe.described
    configured = set(source.values).union(*source.exceptions.values())
    recorded = {*was["settings"], *was["attachments"].keys() & set(FILE_SETTINGS)}
    # `--unset` reaches the whole source, so it must spare what any of its tables sets.
    unset = tuple(sorted(recorded - configured - {"target"}))
    kept = {n: value for n, value in was["settings"].items() if n not in unset}
    files = {role: file for role, file in was["attachments"].items() if role not in unset}
    given = recipe.settings.model_fields_set
    settings = {n: value for n, value in kept.items() if n not in given} | now["settings"]
    after = choices_of(now | {"settings": settings, "attachments": files | now["attachments"]})
    return None if after == load.choices else unset


def _last_deliveries(project: Project, lake: Lake, state: State) -> list[LastDelivery]:
    history = History(lake, state.version)
    last = {n: LastDelivery(source=n, file=None, version=None, at=None) for n in project.sources}
    loads = (load for load in history.stored.values() if not load.failed)
    for load in sorted(loads, key=lambda load: history.deliveries[load.sha256]):
        name, (version, at) = state.name_now(load.source), history.deliveries[load.sha256]
        last[name] = LastDelivery(source=name, file=load.file, version=version, at=at)
    present = {*project.sources, *(load.source for load in state.loads.values())}
    return [last[name] for name in sorted(last) if name in present]
