"""Loads jobs into the lake: stages them, then publishes what is still wanted."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from epochshift.ingest import plan as planning
from epochshift.ingest.job import Job
from epochshift.ingest.openlineage import Events, ParentRun
from epochshift.ingest.outcomes import Outcome, passing_fault
from epochshift.ingest.plan import Decision, decide, outcome_of
from epochshift.lake import layout
from epochshift.lake.changes import Change, Run, changing
from epochshift.lake.loads import StoredLoad
from epochshift.lake.workspace import Workspace

if TYPE_CHECKING:
    from epochshift.ingest.archive import Archivist
    from epochshift.ingest.write_outputs import StagedLoad

# The file in hand, and the bytes done out of all.
Progress = Callable[[str, float, float], None]

# Loads are published in groups, to share the cost of the lock and of flushing.
_GROUP_LOADS = 250
_GROUP_SECONDS = 10.0


class Loader:
    def __init__(
        self,
        workspace: Workspace,
        run: Run,
        progress: Progress | None = None,
        parent: ParentRun | None = None,
    ) -> None:
        self._workspace, self._lake, self._run = workspace, workspace.lake, run
        self._progress, self._parent = progress, parent

    def load(self, jobs: Sequence[Job]) -> list[Outcome]:
        """Do whatever each job needs, which may be nothing."""
        outcomes: list[Outcome] = []
        while jobs:
            now, later, settled = planning.sort_jobs(jobs, self._lake)
            outcomes += settled
            if now:
                outcomes += self._load_now(now)
            elif later:
                done, later = self._settle(later)
                outcomes += done
            jobs = later
        return outcomes

    def _load_now(self, jobs: list[Job]) -> list[Outcome]:
        # These bring in pandas, which a run with nothing to load should not wait for.
        from epochshift.ingest.archive import Archivist, ChangedWhileReadError
        from epochshift.ingest.write_outputs import StagedLoad, stage

        archivist, events = Archivist(self._workspace, jobs), Events(self._lake, self._parent)
        total, done = sum(job.size for job in jobs), 0

        def on_batch(job: Job, share: float) -> None:
            events.start(job)
            if self._progress is not None:
                self._progress(job.file, done + share * job.size, total)

        outcomes: list[Outcome] = []
        group: list[StagedLoad] = []
        published_at = time.monotonic()

        def publish() -> None:
            for staged, outcome in zip(group, self._publish(group, archivist), strict=True):
                events.end(staged.job, outcome, staged.record)
                outcomes.append(outcome)
            group.clear()

        for result in stage(jobs, self._workspace, archivist, on_batch):
            if isinstance(result, StagedLoad):
                job = result.job
                group.append(result)
            else:
                job, error = result
                archivist.release(job)
                changed = isinstance(error, ChangedWhileReadError)
                outcome = _deferred(job) if changed else passing_fault(job.source, job.file, error)
                events.end(job, outcome, None)
                outcomes.append(outcome)
            done += job.size
            if len(group) >= _GROUP_LOADS or time.monotonic() - published_at > _GROUP_SECONDS:
                publish()
                published_at = time.monotonic()
        publish()
        return outcomes

    def _publish(self, group: Sequence["StagedLoad"], archivist: "Archivist") -> list[Outcome]:
        if not group:
            return []
        try:
            with changing(self._workspace, self._run) as change:
                return [self._add(change, staged, archivist) for staged in group]
        except OSError as error:
            return [passing_fault(staged.job.source, staged.job.file, error) for staged in group]

    def _add(self, change: Change, staged: "StagedLoad", archivist: "Archivist") -> Outcome:
        job, record = staged.job, staged.record
        if planning.has_changed(job):
            return _deferred(job)
        # Another run may have been here since the plan was made.
        state = change.state(job.source)
        decision = decide(job, state, self._lake)
        if decision.action != "load":
            return _without_loading(change, job, decision)

        archivist.add_to(change, job)
        if staged.coordinates is None:
            path = layout.failed_file(job.source, job.file)
            earlier = [state.failures[job.file]] if job.file in state.failures else []
            change.add(StoredLoad(path, record), {path: staged.rejected}, earlier)
            outcome = Outcome.of_record(record)
            if state.by_file[job.file]:
                return replace(outcome, notes=[*outcome.notes, "Its earlier rows stay current."])
            return outcome
        load = StoredLoad(layout.coordinates_file(job.source, planning.key_for(job)), record)
        files = {load.rejected_path: staged.rejected, load.path: staged.coordinates}
        change.add(load, files, decision.displaces)
        replaced = [old for old in decision.displaces if not old.failed]
        outcome = Outcome.of_record(record, replaced=[old.load_id for old in replaced])
        return replace(outcome, message=_why_replaced(job, replaced))

    def _settle(self, jobs: list[Job]) -> tuple[list[Outcome], list[Job]]:
        """For jobs that need no load. Clearing one's old rows may show that another does."""
        outcomes, again = [], []
        with changing(self._workspace, self._run) as change:
            for job in jobs:
                decision = decide(job, change.state(job.source), self._lake)
                if decision.action == "load":
                    again.append(job)
                else:
                    outcomes.append((job, _without_loading(change, job, decision)))
        # A duplicate's twin may have just gone, or be about to be replaced.
        if again or any(outcome.replaced for _, outcome in outcomes):
            again += [job for job, outcome in outcomes if outcome.status == "duplicate"]
        return [outcome for job, outcome in outcomes if job not in again], again


def _without_loading(change: Change, job: Job, decision: Decision) -> Outcome:
    outcome = outcome_of(job, decision)
    for old in decision.displaces:
        change.remove(old, "superseded", outcome.message or "The file is as it was before.")
    return outcome


def _deferred(job: Job) -> Outcome:
    return Outcome(job.source, job.file, "deferred", message=planning.STILL_CHANGING)


def _why_replaced(job: Job, replaced: list[StoredLoad]) -> str | None:
    if not replaced:
        return None
    old = replaced[-1]
    if old.file != job.file:
        return f"It was renamed from {old.file}."
    cause = "settings or parameters" if old.sha256 == job.sha256 else "content"
    rows = sum(load.row_count("accepted") for load in replaced)
    return f"Its {cause} changed, so it replaced {rows} earlier row{'s' * (rows != 1)}."
