"""Loads jobs into the lake: stages them, then publishes what is still wanted."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from epochshift.ingest import plan
from epochshift.ingest.archive import Archivist, ChangedWhileReadError
from epochshift.ingest.job import Job
from epochshift.ingest.openlineage import Events, ParentRun
from epochshift.ingest.outcomes import Outcome, passing_fault
from epochshift.ingest.plan import Decision, decide, outcome_of
from epochshift.lake import layout
from epochshift.lake.changes import Change, Run, changing
from epochshift.lake.loads import StoredLoad
from epochshift.lake.workspace import Workspace
from epochshift.progress import Meter, Progress

if TYPE_CHECKING:
    from epochshift.ingest.write_outputs import StagedLoad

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
        self._progress, self._events = progress, Events(workspace.lake, parent)

    def load(self, jobs: Sequence[Job]) -> list[Outcome]:
        """Do whatever each job needs, which may be nothing."""
        outcomes: list[Outcome] = []
        while jobs:
            now, later, settled = plan.sort_jobs(jobs, self._lake)
            outcomes += settled
            if now:
                outcomes += self._load_now(now)
            elif later:
                done, later = self._settle(later)
                outcomes += done
            jobs = later
        return outcomes

    def _load_now(self, jobs: list[Job]) -> list[Outcome]:
        """The way of a load: archive, process, write, publish, announce."""
        # These bring in pandas, which a run with nothing to load should not wait for.
        from epochshift.ingest.write_outputs import write_outputs
        from epochshift.records.process import process

        archivist = Archivist(self._workspace, jobs)
        meter = Meter(self._progress, sum(job.size for job in jobs))
        outcomes: list[Outcome] = []
        group: list[StagedLoad] = []
        published_at = time.monotonic()
        with closing(process(map(archivist.through_archive, jobs))) as readings:
            for reading in readings:
                job = reading.input
                self._events.start(job)
                try:
                    group.append(write_outputs(self._workspace, reading, meter))
                except Exception as error:  # one file's fault must not stop the others
                    archivist.release(job)
                    outcomes.append(self._stopped(job, error))
                meter.advance(job.size)
                if len(group) >= _GROUP_LOADS or time.monotonic() - published_at > _GROUP_SECONDS:
                    outcomes += self._publish(group, archivist)
                    group, published_at = [], time.monotonic()
        return outcomes + self._publish(group, archivist)

    def _stopped(self, job: Job, error: Exception) -> Outcome:
        changed = isinstance(error, ChangedWhileReadError)
        outcome = _deferred(job) if changed else passing_fault(job.source, job.file, error)
        self._events.end(job, outcome, None)
        return outcome

    def _publish(self, group: Sequence["StagedLoad"], archivist: Archivist) -> list[Outcome]:
        if not group:
            return []
        try:
            with changing(self._workspace, self._run) as change:
                outcomes = [self._add(change, staged, archivist) for staged in group]
        except OSError as error:
            outcomes = [passing_fault(s.job.source, s.job.file, error) for s in group]
        for staged, outcome in zip(group, outcomes, strict=True):
            self._events.end(staged.job, outcome, staged.record)
        return outcomes

    def _add(self, change: Change, staged: "StagedLoad", archivist: Archivist) -> Outcome:
        job, record = staged.job, staged.record
        if plan.has_changed(job):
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
        load = StoredLoad(layout.coordinates_file(job.source, plan.key_for(job)), record)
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
    return Outcome(job.source, job.file, "deferred", message=plan.STILL_CHANGING)


def _why_replaced(job: Job, replaced: list[StoredLoad]) -> str | None:
    if not replaced:
        return None
    old = replaced[-1]
    if old.file != job.file:
        return f"It was renamed from {old.file}."
    cause = "settings or parameters" if old.sha256 == job.sha256 else "content"
    rows = sum(load.row_count("accepted") for load in replaced)
    return f"Its {cause} changed, so it replaced {rows} earlier row{'s' * (rows != 1)}."
