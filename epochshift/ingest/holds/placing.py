"""Puts files on hold, and closes the holds that no longer stand.

A hold records what loading its file would do, and `accept` does only that. These are the last two
tables of docs/decisions.md.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from epochshift.ingest.archive import Archiver
from epochshift.ingest.holds.choices import current_form_of, guidance_on
from epochshift.ingest.holds.doubts import Doubt, Proposal
from epochshift.ingest.holds.rules import CAUSES_OF_REPLACING, is_outdone
from epochshift.ingest.job import Job
from epochshift.inputs.discover import path_of
from epochshift.inputs.outcomes import Outcome
from epochshift.lake import layout
from epochshift.lake.archive import archived_opener
from epochshift.lake.compare.replacement import key_sample_of
from epochshift.lake.lake import Lake, UnreadableOutputError
from epochshift.lake.log.entries import Action
from epochshift.lake.log.loads import Circumstances, Hold, StoredLoad
from epochshift.lake.log.runs import is_of_occasion
from epochshift.lake.log.state import State
from epochshift.lake.write.commit import Commit
from epochshift.records.fingerprint import sample_as_text
from epochshift.settings.project import DEFAULT_SOURCE
from epochshift.settings.recipe import Recipe
from epochshift.wording import counted


def hold_of(
    job: Job,
    doubts: Sequence[Doubt],
    displaced: Sequence[StoredLoad],
    new: StoredLoad | None,
    commit: Commit,
    run_id: str,
) -> Hold:
    """The record of a held job. `new` has its rows, if it has any."""
    blocking, described = [doubt for doubt in doubts if doubt.is_blocking], job.recipe.described
    outdone_by = next(filter(None, (doubt.outdone_by for doubt in blocking)), "")
    in_place_of = next(filter(None, (doubt.in_place_of for doubt in blocking)), None)
    return Hold(
        load_id=job.load_id,
        source=job.source,
        file=job.file,
        sha256=job.sha256,
        size=job.size,
        choices=job.recipe.choices,
        cause=blocking[0].cause,
        message=" ".join(f"{doubt.finding} {doubt.before}".strip() for doubt in blocking),
        run_id=run_id,
        recipe={
            "settings": described["settings"],
            "attachments": described["attachments"],
            "on_change": job.recipe.settings.on_change,
            "hold_doubtful": job.recipe.settings.hold_doubtful,
        },
        in_place_of=None if outdone_by else in_place_of,
        displaces={load.load_id: load.sha256 for load in displaced},
        doubts_about=sorted({sha256 for doubt in doubts for sha256 in doubt.about}),
        outdone_by=outdone_by,
        rows=new.accepted if new else 0,
        key_sample=_keys_of(new, commit.workspace.lake),
        circumstances=Circumstances(
            lost_sources=sorted(filter(job.has_lost, _sources_of(commit.state))),
            is_configured=job.source in job.configured,
            is_unsourced=job.is_unsourced,
            is_rotated=job.is_rotated,
            is_split=job.is_split,
            name_by_hand=job.name_by_hand,
            origins=dict(job.origins),
        ),
    )


def _keys_of(load: StoredLoad | None, lake: Lake) -> str:
    with suppress(UnreadableOutputError):  # a copy's original may be damaged
        return sample_as_text(key_sample_of(lake, load)) if load else ""
    return ""


def job_of(hold: Hold, recipe: Recipe, lake: Lake) -> Job:
    """The job that a hold was, in the circumstances that it recorded."""
    job, then = Job.archived(lake, hold, recipe), hold.circumstances
    if then is None:
        return job
    configured = {hold.source, *(_sources_of(lake.state()) - set(then["lost_sources"]))}
    return replace(
        job,
        configured=frozenset(configured if then["is_configured"] else ()),
        is_unsourced=then["is_unsourced"],
        is_rotated=then["is_rotated"],
        is_split=then["is_split"],
        name_by_hand=then["name_by_hand"],
        origins=tuple(then["origins"].items()),
    )


def _sources_of(state: State) -> set[str]:
    retracted = (retraction.source for retraction in state.kept_out.retractions())
    return {DEFAULT_SOURCE, *retracted, *(load.source for load in state.loads.values())}


def has_lake_moved_on(proposal: Proposal, doubts: Sequence[Doubt]) -> bool:
    """Whether loading an accepted hold would now do something that the hold did not tell of."""
    job, hold = proposal.job, proposal.job.accepts
    if not job.is_forced or hold is None:
        return False
    other = job.in_place_of
    named = {other.sha256} if other else set()
    displaced = {load.sha256 for load in proposal.displaced} - named
    if hold.displaces is not None and displaced != set(hold.displaces.values()) - named:
        return True
    about = {sha256 for doubt in doubts if doubt.is_blocking for sha256 in doubt.about}
    return not about <= {*hold.doubts_about, *named}


def would_lose_records_untold(proposal: Proposal) -> bool:
    """Whether a hold is accepted in place of a load that has more, of which it did not warn."""
    hold, other = proposal.job.accepts, proposal.job.in_place_of
    return bool(hold and other and other.sha256 != hold.outdone_by and is_outdone(proposal, other))


def place_hold(commit: Commit, job: Job, hold: Hold, archiver: Archiver) -> Outcome:
    """Logs a hold, unless it is there already. Its bytes are archived, as the inbox may change."""
    lake, state, run_id = commit.workspace.lake, commit.state, hold.run_id
    own = (each for each in holds_of(job, state) if each.file == job.file)
    if earlier := next(filter(job.is_same_as, own), None):
        hold = hold._replace(load_id=earlier.load_id)  # so that commands already printed work
        if earlier.cause == hold.cause:
            hold = hold._replace(run_id=earlier.run_id)
        if hold.in_place_of and hold.in_place_of == current_form_of(
            earlier.in_place_of, lake, state
        ):
            hold = hold._replace(in_place_of=earlier.in_place_of)
    if earlier is None or _judgement(earlier) != _judgement(hold):
        files = {}
        if not hold.is_refused:
            archiver.open(job).close()
            files = {layout.raw_file(each): each for each in archiver.add_to(commit, job)}
        action: Action = "refused" if hold.is_refused else "held"
        commit.note(action, hold, reason=hold.message, hold=hold._asdict(), files=files)
    return Outcome(
        source=job.source,
        file=job.file,
        status="failed" if hold.is_refused else "held",
        load_id=hold.load_id,
        message=guidance_on(hold, lake, state),
        is_new=is_of_occasion(hold.run_id, run_id),
    )


def _judgement(hold: Hold) -> tuple[object, ...]:
    about = list(hold.doubts_about)
    return hold.cause, hold.displaces, about, hold.in_place_of, hold.outdone_by


def close_holds(commit: Commit, job: Job, outcome: Outcome) -> Outcome:
    """Ends the holds that a job's outcome settles. One on other content may stay, as a delivery."""
    holds = list(holds_of(job, commit.state))
    is_held = outcome.load_id in commit.state.holds and outcome.status in ("held", "failed")
    if is_held:
        holds = [hold for hold in holds if hold.load_id != outcome.load_id]
    if not holds or outcome.status == "deferred":
        return outcome
    covered = {job.sha256, *job.starts(hold.size for hold in holds)}
    is_replaced = outcome.status in ("loaded", "unchanged", "duplicate") and not job.appends
    # What is in the inbox is the file's newest content. An accepted hold is newer than those that
    # were placed before it.
    ids = [hold.load_id for hold in holds]
    older = ids if job.found else []
    if job.accepts and job.accepts.load_id in ids:
        older = ids[: ids.index(job.accepts.load_id)]
    warnings, waiting = list(outcome.warnings), 0
    for hold in holds:
        if hold.file != job.file and _is_still_there(hold, job):
            continue
        is_old_failure = outcome.status == "failed" and not outcome.is_new and not is_held
        if is_old_failure and not job.is_same_as(hold):
            continue  # a refresh found settings that load it, and that still waits for a decision
        if hold.sha256 in covered:
            is_accepted = job.is_forced and hold.sha256 == job.sha256
            commit.note("accepted" if is_accepted else "hold ended", hold, unhold=hold.load_id)
        elif hold.is_refused and job.found:
            commit.note("hold ended", hold, unhold=hold.load_id)
        elif is_replaced and hold.load_id in older:
            reason = f"It was never loaded. Its bytes are in {layout.raw_file(hold.sha256)}."
            commit.note("hold ended", hold, reason=reason, unhold=hold.load_id)
            warnings.append(f"Other content of this file was held as {hold.load_id[:12]}. {reason}")
        else:
            waiting += 1
    if waiting and outcome.status == "held":
        note = f"This file has {counted(waiting, 'other hold')}, whose content is in the archive."
        outcome = replace(outcome, notes=[note])
    return replace(outcome, warnings=warnings)


def _is_still_there(hold: Hold, job: Job) -> bool:
    """Whether a hold on the job's bytes under another name is on a copy, or was moved to this."""
    found = job.found
    return found is None or found.storage.file(path_of(hold.file, found.root)) is not None


def holds_of(job: Job, state: State) -> Iterator[Hold]:
    """The holds on a job's file or on its content, oldest first."""
    for hold in [hold for hold in state.holds.values() if hold.source == job.source]:
        if job.is_same_as(hold) or (
            job.refreshes is None and (hold.file == job.file or hold.sha256 == job.sha256)
        ):
            yield hold


def held_deliveries(jobs: Sequence[Job], state: State, lake: Lake) -> Iterator[Job]:
    """Jobs for held content that has since been overwritten, now that its source appends."""
    present = {(job.source, job.sha256) for job in jobs}
    appending = {(job.source, job.file): job for job in jobs if job.appends}
    for hold in state.holds.values():
        job = appending.get((hold.source, hold.file))
        if job is None or hold.cause not in CAUSES_OF_REPLACING:
            continue
        if (hold.source, hold.sha256) not in present and hold.sha256 not in job.starts([hold.size]):
            opener = archived_opener(lake, hold.sha256)
            yield replace(job, sha256=hold.sha256, size=hold.size, open=opener, found=None)
