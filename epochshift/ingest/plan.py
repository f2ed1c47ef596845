"""Decides what each job needs, from the lake's state: a load, a hold, or nothing.

`decide` is the first table of docs/decisions.md, and its comments give the rows' numbers.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from epochshift.errors import LakeError, SettingsError
from epochshift.guidance import Guidance, Step
from epochshift.ingest.holds import rules
from epochshift.ingest.holds.doubts import Arrival, Doubt
from epochshift.ingest.holds.growth import erased_start, retracted_start
from epochshift.ingest.holds.placing import holds_of
from epochshift.ingest.job import Job
from epochshift.inputs.discover import path_of
from epochshift.inputs.outcomes import Outcome
from epochshift.lake.archive import starts_with
from epochshift.lake.lake import Lake
from epochshift.lake.log.kept_out import KeptOut
from epochshift.lake.log.loads import ERASED_GROWTH, StoredLoad
from epochshift.lake.log.runs import is_of_occasion
from epochshift.lake.log.state import State
from epochshift.settings.project import DEFAULT_SOURCE
from epochshift.settings.recipe import release_of
from epochshift.settings.schema import FILE_SETTINGS
from epochshift.storage.shapefiles import side_names

_Action = Literal["load", "unchanged", "failed", "retracted", "duplicate"]
# For each cause that keeps bytes out: the status that a run gives them, and why.
_KEPT_OUT: dict[str, tuple[_Action, str]] = {
    "erased": ("retracted", "This content was erased, and never loads again."),
    "retracted": ("retracted", "This content was retracted."),
    "declined": ("retracted", "This content was declined."),
    "replaced": ("unchanged", "Load {successor:.12} was accepted in its place, so it stays out."),
    "overruled": (
        "unchanged",
        "Load {load_id:.12} was restored, and stays until the file or its settings change.",
    ),
    "failed attempt": (
        "retracted",
        "Loading it with these settings was retracted; its earlier rows stay.",
    ),
}


@dataclass(frozen=True)
class Decision:
    action: _Action
    # The loads, failed ones too, that have to go if the job succeeds.
    displaces: tuple[StoredLoad, ...] = ()
    # The load that makes loading needless. For "load", one that stays if the rows are the same.
    because_of: StoredLoad | None = None
    message: str | None = None
    doubts: tuple[Doubt, ...] = ()

    @property
    def needs_reading(self) -> bool:
        """A file that will be held is read too, so that its hold tells of all that it would do."""
        return self.action == "load" and all(x.cause != ERASED_GROWTH for x in self.doubts)


class Replan(NamedTuple):
    """A job with no outcome yet, which the loader plans again against the lake's new state."""

    job: Job
    reason: str


@dataclass
class Plan:
    to_load: list[Job] = field(default_factory=list)
    # Jobs that may change the lake without a load, or must wait for another job's load.
    later: list[Job] = field(default_factory=list)
    # Jobs whose load is current, but has lost a file.
    to_remake: dict[Job, StoredLoad] = field(default_factory=dict)
    settled: list[Outcome] = field(default_factory=list)


def plan_jobs(jobs: Iterable[Job], lake: Lake, run_id: str, *, find_missing: bool = True) -> Plan:
    """Sorts jobs by what they need. A duplicate waits, as its original may fail or be replaced."""
    state, plan = lake.state(), Plan()
    claimed: set[tuple[str, str]] = set()
    owners = {hold.load_id: hold.source for hold in state.holds.values()}
    owners |= {each.load_id: each.source for each in state.kept_out.retractions()}
    for job in (_with_a_free_id(job, state, owners) for job in jobs):
        decision = decide(job, state, lake)
        standing = decision.because_of if decision.action != "duplicate" else None
        if find_missing and standing and not lake.is_in_place(standing):
            plan.to_remake[job] = standing
        elif decision.needs_reading and (job.source, job.sha256) not in claimed:
            claimed.add((job.source, job.sha256))
            plan.to_load.append(job)
        elif (
            decision.action in ("load", "duplicate")
            or (standing and standing.file != job.file)  # a restored load, which that file may end
            or decision.displaces
            or any(holds_of(job, state))
            or (job.refreshes and standing and standing.engine != job.recipe.engine)
        ):
            plan.later.append(job)
        else:
            plan.settled.append(outcome_of(job, decision, lake, run_id))
    return plan


def _with_a_free_id(job: Job, state: State, owners: Mapping[str, str]) -> Job:
    """An id stays with a pruned load, and with a hold or retraction whose source was renamed."""
    while (state.pruned_loads or state.renames) and (
        job.load_id in state.pruned_loads or owners.get(job.load_id, job.source) != job.source
    ):
        job = replace(job, attempt=job.attempt + 1)
    return job


def decide(job: Job, state: State, lake: Lake) -> Decision:
    """What one job needs, given the lake's state."""
    _refuse_erased_settings(job, state)
    kept_out = state.kept_out.find(job.source, job.sha256, job.recipe.choices)
    if kept_out and not kept_out.choices:  # 1
        return _stays_out(job, kept_out, state, lake)

    failure = state.failure_of(job.source, job.file)
    stale = tuple(failed_side_files(job, state))
    # A refresh of older content must not hide that the file's newer content failed.
    if failure and (job.found or failure.sha256 == job.sha256):
        stale = (failure, *stale)
    if standing := (_still_refreshed if job.refreshes else _still_loaded)(job, state, lake, stale):
        return standing  # 2
    may_overrule = job.is_forced or job.refreshes
    if kept_out and not (kept_out.cause == "overruled" and may_overrule):  # 3
        return _stays_out(job, kept_out, state, lake, stale)
    if failure and job.is_same_as(failure) and failure.checked_by == release_of(job.recipe.engine):
        return Decision("failed", because_of=failure)  # 4
    if job.refreshes:  # 5
        old = state.loads[job.refreshes.load_id]
        may_stay = job.is_same_as(old) and not _is_beyond_repair(old, state, lake)
        return Decision("load", (old, *stale), because_of=old if may_stay else None)
    return _new_content(job, state, lake, stale)


def failed_side_files(job: Job, state: State) -> list[StoredLoad]:
    """The failed loads of a shapefile's side files, which came before it and were read alone."""
    if job.found is None or not job.found.parts:
        return []
    parts = (replace(job.found, entry=part).name for part in job.found.parts[1:])
    names = dict.fromkeys([*parts, *side_names(job.file)])
    return [failure for name in names if (failure := state.failure_of(job.source, name))]


def outcome_of(job: Job, decision: Decision, lake: Lake, run_id: str) -> Outcome:
    """The outcome of a job that needed no load."""
    load = decision.because_of
    if decision.action == "failed" and load is not None:
        is_new = is_of_occasion(load.staged_as, run_id)  # as when a task is run again
        return Outcome.of_load(lake.lineage(load), is_new=is_new)
    assert decision.action != "load"
    load_id = load.load_id if load and decision.action == "unchanged" else None
    warnings: list[str] = [doubt.warning for doubt in decision.doubts]
    return Outcome(
        job.source, job.file, decision.action, load_id, decision.message, warnings=warnings
    )


def _refuse_erased_settings(job: Job, state: State) -> None:
    for role, file in job.recipe.attachments.items():
        if role in FILE_SETTINGS and file.sha256 in state.erased:
            raise SettingsError(
                f"The {role} file {file.name} was erased from the lake. Use another."
            )


def _stays_out(
    job: Job, entry: KeptOut, state: State, lake: Lake, stale: tuple[StoredLoad, ...] = ()
) -> Decision:
    action, why = _KEPT_OUT[entry.cause]
    message = why.format(**entry._asdict())
    if entry.cause == "overruled":
        return Decision(action, stale, state.loads[entry.load_id], message)
    return Decision(action, message=Guidance(message, *_way_back(job, entry, state, lake)))


def _way_back(job: Job, entry: KeptOut, state: State, lake: Lake) -> list[Step]:
    if not entry.way_back or entry.sha256 in state.erased or erased_start(job, state, lake):
        return []
    return [lake.step("To load it again", *entry.way_back)]


def _still_loaded(
    job: Job, state: State, lake: Lake, stale: tuple[StoredLoad, ...]
) -> Decision | None:
    if same := next(filter(job.is_same_as, state.of_file(job.source, job.file)), None):
        return Decision("unchanged", stale, same, doubts=rules.doubled_by_hand(job, state, lake))
    return None


def _still_refreshed(
    job: Job, state: State, lake: Lake, stale: tuple[StoredLoad, ...]
) -> Decision | None:
    old = job.refreshes and state.loads.get(job.refreshes.load_id)
    if old is None:
        return Decision("unchanged", message="Another run replaced it.")
    if _is_beyond_repair(old, state, lake):
        return None
    if job.is_same_as(old) and old.engine == job.recipe.engine:
        return Decision("unchanged", stale, old)
    # Settings that a restore went back on stay out too, whichever bytes they were applied to.
    if job.recipe.choices in (overruled.choices for overruled in old.overrules):
        entry = KeptOut("overruled", job.source, job.sha256, job.recipe.choices, old.load_id)
        return _stays_out(job, entry, state, lake)
    return None


def _is_beyond_repair(load: StoredLoad, state: State, lake: Lake) -> bool:
    return any(o.sha256 in state.lost and lake.digest_of(o.path) != o.sha256 for o in load.outputs)


def _new_content(job: Job, state: State, lake: Lake, stale: tuple[StoredLoad, ...]) -> Decision:
    """The decision for bytes or settings that are new under this file's name."""
    own, by_hand = state.of_file(job.source, job.file), _loaded_by_hand(job, state)
    copies = state.with_content(job.sha256, job.source)
    if not copies and job.is_unsourced:
        copies = state.with_content(job.sha256)
    is_own = any(load.sha256 == job.sha256 for load in own)
    is_new = not (is_own or copies)

    grown_from = retracted_start(job, state) if is_new else None
    if grown_from and grown_from.of == "growth":  # 6
        why = f"It has grown from content whose hold {grown_from.load_id[:12]} was declined."
        steps = _way_back(job, KeptOut.of(grown_from), state, lake)
        return Decision("retracted", message=Guidance(why, *steps))
    if is_new and (erasure := erased_start(job, state, lake)):  # 7
        return Decision("load", doubts=(rules.refusal_of_erased_growth(erasure),))

    earlier = (*own, *(load for load in by_hand if load.sha256 != job.sha256))
    displaced = _same_delivery(job, earlier, lake) if job.appends else earlier
    doubts = rules.doubts_on_arrival(Arrival(job, lake, state, displaced, is_new, grown_from))
    if other := job.in_place_of:
        if other.load_id not in state.loads:
            raise LakeError(f"Another run has just replaced load {other.load_id[:12]}. Look again.")
        doubts = tuple(doubt for doubt in doubts if doubt.in_place_of != other.load_id)
        if (is_own or not copies) and other.load_id not in {load.load_id for load in displaced}:
            displaced = (*displaced, state.loads[other.load_id])
    leaving = (*displaced, *stale)
    if is_own:  # 8
        return Decision("load", leaving, doubts=doubts)
    if copies and copies[0].source == job.source and _was_renamed(copies[0], job):  # 9
        return Decision("load", (*leaving, copies[0]), doubts=doubts)
    if copies:  # 10
        return Decision("duplicate", leaving, copies[0], _duplicate_message(job, copies[0]), doubts)
    taken_over = (load for load in by_hand if load.sha256 == job.sha256)
    return Decision("load", (*leaving, *taken_over), doubts=doubts)  # 11


def _loaded_by_hand(job: Job, state: State) -> tuple[StoredLoad, ...]:
    """The default source's loads of a configured source's file, by its bytes or its path."""
    if job.name_by_hand is None or not job.has_lost(DEFAULT_SOURCE):
        return ()
    by_bytes = state.with_content(job.sha256, DEFAULT_SOURCE)
    loads = dict.fromkeys([*by_bytes, *state.of_file(DEFAULT_SOURCE, job.name_by_hand)])
    own = state.of_file(job.source, job.file)  # a restored load can be under both names
    return tuple(load for load in loads if load not in own)


def _same_delivery(job: Job, loads: tuple[StoredLoad, ...], lake: Lake) -> tuple[StoredLoad, ...]:
    """The loads whose content is the start of the job's, as when a file grows, or the reverse."""
    starts = {job.sha256, *job.starts(load.size for load in loads)}
    return tuple(
        load
        for load in loads
        if load.sha256 in starts
        or (load.size > job.size and starts_with(lake, load.sha256, job.size, job.sha256))
    )


def _duplicate_message(job: Job, copy: StoredLoad) -> str:
    is_elsewhere = copy.source != job.source
    name = f"{copy.file} in source {copy.source}" if is_elsewhere else copy.file
    message = f"It has the same content as {name}, so it has no rows of its own."
    if copy.choices != job.recipe.choices:
        message += " Its settings differ from that load's, and were not applied."
    if is_elsewhere:
        message += " To load it all the same, name a --source."
    return message


def _was_renamed(copy: StoredLoad, job: Job) -> bool:
    """Whether the file of a load with the job's bytes is gone, or was when the job was held."""
    if (found := job.found) is None:
        return bool(job.accepts and copy.sha256 in (job.accepts.displaces or {}).values())
    return found.storage.file(path_of(copy.file, found.root)) is None
