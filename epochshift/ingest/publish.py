"""Turns each job into changes in a commit: a load, a failure, a hold, or a removal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from epochshift.ingest.archive import Archiver, ChangedWhileReadError
from epochshift.ingest.holds.doubts import Doubt, Indexes, Proposal, is_held
from epochshift.ingest.holds.growth import retracted_start
from epochshift.ingest.holds.placing import (
    close_holds,
    has_lake_moved_on,
    hold_of,
    place_hold,
    would_lose_records_untold,
)
from epochshift.ingest.holds.rules import doubts_on_publishing
from epochshift.ingest.job import Job
from epochshift.ingest.plan import Decision, Replan, decide, failed_side_files, outcome_of
from epochshift.ingest.stage import Staged
from epochshift.inputs.outcomes import Outcome, still_changing
from epochshift.lake import layout
from epochshift.lake.compare.growth import last_shared_line
from epochshift.lake.compare.replacement import Replacement, measure
from epochshift.lake.log.entries import Action, ChangeFields
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import Overruled, StoredLoad
from epochshift.lake.write.commit import Commit
from epochshift.lake.write.writer import Writer
from epochshift.settings.recipe import differences, release_of
from epochshift.wording import counted

_JUDGED_ANEW = "Loading it would now do more than its hold said, so it was judged anew."


class Publisher:
    """Puts each job's changes in a commit, and gives its outcome or has it planned again."""

    def __init__(self, writer: Writer, archiver: Archiver, indexes: Indexes) -> None:
        self._lake, self._run_id = writer.lake, writer.run.run_id
        self._archiver, self._indexes = archiver, indexes

    def publish(self, commit: Commit, job: Job, staged: Staged | None) -> Outcome | Replan:
        try:
            if job.has_changed():
                raise ChangedWhileReadError
            result = self._publish(commit, job, staged)
        except ChangedWhileReadError:
            return still_changing(job.source, job.file)
        if isinstance(result, Replan):
            return result
        outcome = close_holds(commit, job, result)
        if job.accepts and not job.is_forced:
            return replace(outcome, notes=[_JUDGED_ANEW, *outcome.notes])
        return outcome

    def _publish(self, commit: Commit, job: Job, staged: Staged | None) -> Outcome | Replan:
        # Another run may have been here since the plan was made.
        decision = decide(job, commit.state, self._lake)
        result: Outcome | Replan
        has_no_rows = not decision.needs_reading or (staged is not None and staged.load.failed)
        if has_no_rows and is_held(job, decision.doubts):
            result = self._hold(commit, job, decision, decision.doubts, None)
        elif decision.action != "load":
            result = self._without_loading(commit, job, decision)
        elif staged is None:
            result = Replan(job, "the lake has changed, so it needs a load after all")
        elif self._stands_already(commit, staged, decision):
            result = self._as_before(commit, staged, decision)
        elif self._has_a_taken_id(commit, staged):
            retry = replace(job, attempt=job.attempt + 1)
            result = Replan(retry, "its id already stands for another result")
        elif staged.load.failed:
            result = self._add_failure(commit, staged)
        else:
            result = self._add_load(commit, staged, decision)
        return result

    def _hold(
        self,
        commit: Commit,
        job: Job,
        decision: Decision,
        doubts: Sequence[Doubt],
        new: StoredLoad | None,
    ) -> Outcome | Replan:
        if job.in_place_of:
            return Replan(replace(job, in_place_of=None), "a hold records the file by itself")
        displaced = _with_rows(decision.displaces)
        hold = hold_of(job, doubts, displaced, new, commit, self._run_id)
        return place_hold(commit, job, hold, self._archiver)

    def _stopped(
        self, commit: Commit, proposal: Proposal, decision: Decision, doubts: list[Doubt]
    ) -> Outcome | Replan | None:
        """What becomes of a job whose doubts stop it, or None if it may go on."""
        job, new = proposal.job, proposal.new
        if would_lose_records_untold(proposal):
            return Replan(replace(job, is_forced=False, in_place_of=None), "that load has more")
        if has_lake_moved_on(proposal, doubts):
            return Replan(replace(job, is_forced=False), "the lake has changed since it was held")
        return self._hold(commit, job, decision, doubts, new) if is_held(job, doubts) else None

    def _without_loading(self, commit: Commit, job: Job, decision: Decision) -> Outcome | Replan:
        outcome, load = outcome_of(job, decision, self._lake, self._run_id), decision.because_of
        reason = decision.message or "The file is as it was before."
        if load and (old := _with_rows(decision.displaces)):  # the file is now a copy of `load`
            proposal, found, _ = self._assess(commit, job, decision, load, None)
            if stopped := self._stopped(commit, proposal, decision, found):
                return stopped
            went = f"Its {counted(sum(each.accepted for each in old), 'earlier row')} went."
            outcome = replace(
                outcome,
                message=f"{decision.message} {went}",
                replaced=[each.load_id for each in old],
                warnings=[doubt.warning for doubt in found],
            )
        by = Overruled(job.source, job.file, job.sha256, job.recipe.choices)
        for gone in decision.displaces:
            commit.remove("superseded", gone, reason=reason, by=by, warnings=outcome.warnings)
        if decision.action == "duplicate" and (job.source, job.file) not in commit.state.duplicates:
            commit.note("duplicate", None, source=job.source, file=job.file, duplicate=True)
        if job.refreshes and load and decision.action == "unchanged":
            _mark_checked(commit, job, load)
        return outcome

    def _stands_already(self, commit: Commit, staged: Staged, decision: Decision) -> bool:
        """Whether the staged load has the same rows as one that an earlier release made."""
        new, old = staged.load, decision.because_of
        if new.failed:
            old = commit.state.failure_of(new.source, new.file)
            return old is not None and old.load_id == new.load_id and old.values == new.values
        return old is not None and old.values == new.values

    def _as_before(self, commit: Commit, staged: Staged, decision: Decision) -> Outcome | Replan:
        job, old = staged.job, decision.because_of
        if staged.load.failed or old is None:
            _mark_checked(commit, job, commit.state.loads[job.load_id])
            return Outcome.of_load(staged.lineage, is_new=False)
        stale = tuple(load for load in decision.displaces if load.failed)
        return self._without_loading(commit, job, Decision("unchanged", stale, old))

    def _has_a_taken_id(self, commit: Commit, staged: Staged) -> bool:
        """Whether the load's id already stands for another result, as it can after a bug fix."""
        load_id, new = staged.load.load_id, staged.lineage
        if load_id in commit.state.loads or load_id in commit.state.pruned_loads:
            return True
        old = self._lake.lineage_at(layout.lineage_file(load_id))
        return old is not None and (old["status"], old["counts"]) != (new["status"], new["counts"])

    def _add_failure(self, commit: Commit, staged: Staged) -> Outcome:
        job, lineage = staged.job, staged.lineage
        earlier = commit.state.failure_of(job.source, job.file)
        old = [*filter(None, [earlier]), *failed_side_files(job, commit.state)]
        self._add(commit, "failed", staged, old)  # with no reason, as that may quote the file
        if job.refreshes:
            _mark_checked(commit, job, commit.state.loads[job.refreshes.load_id])
        outcome = Outcome.of_load(lineage, is_new=not (earlier and job.is_same_as(earlier)))
        if commit.state.of_file(job.source, job.file):
            return replace(outcome, notes=[*outcome.notes, "Its earlier rows stay current."])
        return outcome

    def _add_load(self, commit: Commit, staged: Staged, decision: Decision) -> Outcome | Replan:
        job, old = staged.job, _with_rows(decision.displaces)
        proposal, found, replacement = self._assess(commit, job, decision, staged.load, staged)
        if stopped := self._stopped(commit, proposal, decision, found):
            return stopped

        why = self._why(old, staged)
        outcome = Outcome.of_load(
            staged.lineage,
            replaced=[load.load_id for load in old],
            warnings=[doubt.warning for doubt in found],
            difference=replacement and replacement.to_dict(),
        )
        forced = [doubt.cause for doubt in found if doubt.is_blocking]
        details = ChangeFields(
            why=why, difference=outcome.difference, warnings=outcome.warnings, forced=forced
        )
        if (other := job.in_place_of) and other.sha256 != job.sha256:
            details["keep_out"] = [[other.source, other.sha256]]
        details["kept_lines"] = self._kept_lines(proposal)
        self._add(commit, "loaded", staged, decision.displaces, **details)
        return replace(outcome, message=replacement and _told(job, old, why, replacement))

    def _kept_lines(self, proposal: Proposal) -> list[str | int]:
        """If the file only grew or was cut back: its earlier bytes, and their last shared line."""
        job, new, old = proposal.job, proposal.new, list(proposal.displaced)
        if job.is_forced and (retracted := retracted_start(job, proposal.state)):
            stored = History(self._lake).stored.get(retracted.load_id)
            old[:0] = _with_rows([stored] if stored else [])
        for load in old:
            if load.sha256 != new.sha256:
                has_grown = load.sha256 in job.starts([load.size])
                if (line := last_shared_line(self._lake, load, new, has_grown)) is not None:
                    return [load.sha256, line]
        return []

    def _add(
        self,
        commit: Commit,
        action: Action,
        staged: Staged,
        old: Sequence[StoredLoad],
        **details: Unpack[ChangeFields],
    ) -> None:
        job, load = staged.job, staged.load
        load = load._replace(checked_by=release_of(job.recipe.engine), origins=job.origins)
        if job.refreshes and not load.failed:  # other bytes stay overruled
            others = (each for each in job.refreshes.overrules if each.sha256 != job.sha256)
            load = load._replace(overrules=job.overrules or tuple(others))
        self._archiver.add_to(commit, job)
        details["files"] = commit.store_lineage(staged.lineage)
        commit.add(action, load, old, **details)

    def _why(self, old: Sequence[StoredLoad], staged: Staged) -> list[str]:
        if other := staged.job.in_place_of:
            return [f"it was accepted in place of {other.file} in source {other.source}"]
        lineages = (self._lake.lineage_at(layout.lineage_file(load.load_id)) for load in old)
        causes = (c for each in lineages if each for c in differences(each, staged.lineage))
        return list(dict.fromkeys(causes))

    def _assess(
        self, commit: Commit, job: Job, decision: Decision, new: StoredLoad, staged: Staged | None
    ) -> tuple[Proposal, list[Doubt], Replacement | None]:
        """The doubts about putting `new` in the job's place, and what it would do to the rows."""
        old = _with_rows(decision.displaces)
        replacement = measure(self._lake, old, new) if old else None

        def compare(some: Sequence[StoredLoad]) -> Replacement:
            return replacement if replacement and some == old else measure(self._lake, some, new)

        proposal = Proposal(job, commit.state, old, new, compare, staged, self._indexes)
        return proposal, [*decision.doubts, *doubts_on_publishing(proposal)], replacement


def _with_rows(loads: Sequence[StoredLoad]) -> list[StoredLoad]:
    return [load for load in loads if not load.failed]


def _mark_checked(commit: Commit, job: Job, load: StoredLoad) -> None:
    release = release_of(job.recipe.engine)
    if (load.failed or load.engine != job.recipe.engine) and load.checked_by != release:
        commit.note("checked", load, checked_by=release)


def _told(job: Job, old: Sequence[StoredLoad], why: list[str], replacement: Replacement) -> str:
    is_settings = all(load.sha256 == job.sha256 and not job.is_same_as(load) for load in old)
    causes = "; ".join(why) or "it was made again"
    start = f"Its settings changed: {causes}" if is_settings else causes[0].upper() + causes[1:]
    return f"{start}. {replacement}"
