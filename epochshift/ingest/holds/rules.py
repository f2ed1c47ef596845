"""Every rule that makes a file doubtful, because it may lose or double rows.

A rule gives a `Doubt` for each thing that it finds, with what to tell the user. The two tables at
the end list the rules: those that need only the log, and those that need the file's rows too.
docs/decisions.md has them in the same order.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from epochshift.advice import table_of
from epochshift.guidance import Step
from epochshift.ingest.holds.choices import NEEDLESS_DECLARATION, retract_step
from epochshift.ingest.holds.doubts import Arrival, Doubt, Proposal
from epochshift.ingest.job import Job
from epochshift.inputs.discover import path_of, root_by_hand
from epochshift.lake.compare.difference import FAR_M
from epochshift.lake.compare.growth import has_every_record
from epochshift.lake.compare.replacement import count_newly_rejected, share_kept, share_moved_far
from epochshift.lake.lake import Lake, UnreadableOutputError
from epochshift.lake.log.loads import ERASED_GROWTH, Erasure, Retraction, StoredLoad
from epochshift.lake.log.state import State
from epochshift.lineage_types import Lineage
from epochshift.records.fingerprint import EXACT_ROWS
from epochshift.settings.project import DEFAULT_SOURCE
from epochshift.wording import counted, distance

# The causes of holds that on_change = "append" would lift.
CAUSES_OF_REPLACING = ("another delivery", "several deliveries")
GROWTH = "retracted file grew"

_ELSEWHERE, _REPEATS = "under another source", "repeats a load"
_APPEND = 'If each is a new delivery, set on_change = "append" (--on-change append).'
_MOST_NAMED = 3


def doubts_on_arrival(arrival: Arrival) -> tuple[Doubt, ...]:
    doubts = tuple(doubt for rule in _RULES_ON_ARRIVAL for doubt in rule(arrival))
    return doubts or tuple(_same_name_elsewhere(arrival))  # the weakest sign, so it comes alone


def doubts_on_publishing(proposal: Proposal) -> list[Doubt]:
    return [doubt for rule in _RULES_ON_PUBLISHING for doubt in rule(proposal)]


def refusal_of_erased_growth(erasure: Erasure) -> Doubt:
    return Doubt(
        ERASED_GROWTH,
        is_blocking=True,
        finding=f"It starts with all of {erasure.file} ({erasure.load_id[:12]}), which was erased, "
        "so it was neither loaded nor archived.",
        before="Send the new lines alone, under their header.",
    )


def doubled_by_hand(job: Job, state: State, lake: Lake) -> tuple[Doubt, ...]:
    """The warnings for an unchanged file that is loaded under the default source as well."""
    if not job.has_lost(DEFAULT_SOURCE):
        return ()
    return tuple(
        Doubt(
            _ELSEWHERE,
            is_blocking=False,
            finding=f"Its rows are in the lake twice: also as {_named(job, other)}.",
            step=retract_step("To withdraw that copy", other, lake),
        )
        for other in state.with_content(job.sha256, DEFAULT_SOURCE)
        if other not in state.of_file(job.source, job.file)
    )


def _several_deliveries(arrival: Arrival) -> Iterator[Doubt]:
    job, loads = arrival.job, arrival.displaced
    if len(loads) > 1 and any(load.appended for load in loads):
        rows = counted(sum(load.accepted for load in loads), "row")
        to_keep = 'To keep them, set on_change = "append" (--on-change append).'
        yield Doubt(
            "several deliveries",
            is_blocking=True,
            finding=f"Loading it removes {len(loads)} appended deliveries of this file, with "
            f"{rows}.",
            before="" if job.appends else to_keep,
            step=_restore("To bring one back", loads[0], arrival.lake, "--on-change", "append"),
        )


def _retracted_file_grew(arrival: Arrival) -> Iterator[Doubt]:
    if arrival.grown_from:
        yield Doubt(
            GROWTH,
            is_blocking=True,
            finding=f"It has grown from {_named(arrival.job, arrival.grown_from)}, whose rows were "
            "retracted, so loading it brings them back.",
            before="To load only the new lines, put them in a file of their own.",
        )


def _same_bytes_elsewhere(arrival: Arrival) -> Iterator[Doubt]:
    job = arrival.job
    if not arrival.is_new_content:
        return
    for other in arrival.state.with_content(job.sha256)[:_MOST_NAMED]:
        is_lost = job.has_lost(other.source)
        if is_lost and other.source == DEFAULT_SOURCE:
            continue  # the job's source takes that load over
        gone = ", which the settings do not have" if is_lost else ""
        yield Doubt(
            _ELSEWHERE,
            is_blocking=is_lost,
            finding=f"The same bytes are current as {_named(job, other)}{gone}.",
            before=_renamed_from(job, other.source),
            after="Its rows are now in both sources.",
            step=retract_step("If they belong only here", other, arrival.lake),
            about=(other.sha256,),
            in_place_of=other.load_id if is_lost and job.is_split else None,
        )


def _retracted_elsewhere(arrival: Arrival) -> Iterator[Doubt]:
    job = arrival.job
    if not arrival.is_new_content:
        return
    for entry in arrival.state.kept_out.of_content(job.sha256):
        if entry.retraction and not entry.choices and entry.source != job.source:
            yield Doubt(
                _ELSEWHERE,
                is_blocking=job.has_lost(entry.source) or job.is_unsourced,
                finding=f"The same bytes were retracted as {_named(job, entry.retraction)}.",
                before=_renamed_from(job, entry.source),
            )


def _same_name_elsewhere(arrival: Arrival) -> Iterator[Doubt]:
    job, state = arrival.job, arrival.state
    if not arrival.is_new_content or state.of_file(job.source, job.file):
        return
    for other in state.with_name(job.file):
        if job.has_lost(other.source) and other.source != DEFAULT_SOURCE and other.file == job.file:
            remedy = _renamed_from(job, other.source)
            doubt = Doubt(
                _ELSEWHERE,
                is_blocking=job.recipe.settings.hold_doubtful,
                finding=f"The lake has {_named(job, other)}, which the settings do not have.",
                before=remedy,
                after=remedy,
                about=(other.sha256,),
            )
            step = retract_step("If this file takes its place", other, arrival.lake)
            if job.is_split:
                doubt = doubt._replace(after="", step=step, in_place_of=other.load_id)
            yield doubt
            return


def _another_delivery(proposal: Proposal) -> Iterator[Doubt]:
    job = proposal.job
    old = [load for load in proposal.displaced if load.sha256 != job.sha256]
    if len(old) != 1 or job.appends or job.is_rotated:
        return
    replacement = proposal.compare(old)
    if replacement.kept_share is not None and replacement.kept_share < 0.5:
        lake, rereader = proposal.lake, proposal.indexes.rereader
        if any(share_kept(lake, x, proposal.new) >= 0.5 for x in rereader.as_read_today(old)):
            return
        yield Doubt(
            "another delivery",
            is_blocking=job.recipe.settings.hold_doubtful,
            finding=f"It has {replacement.kept_in_words} of the {counted(old[0].accepted, 'row')} "
            "that this file had before.",
            before=_APPEND,
            after=_APPEND,
            step=_restore("To bring those back then", old[0], lake, "--on-change", "append"),
        )


def _needless_declaration(proposal: Proposal) -> Iterator[Doubt]:
    job, lake, old = proposal.job, proposal.lake, proposal.predecessor
    if old is None or old.sha256 != job.sha256 or job.refreshes:
        return
    moves = proposal.compare([old]).difference
    if not (moves and moves.moved):
        return
    earlier, now = lake.lineage(old), job.recipe.described["settings"]
    for_it_alone = {name for name, origin in job.origins if origin in ("own table", "named file")}
    names = [
        name
        for name in ("datum", "override_datum", "epoch")
        if name in now.keys() - for_it_alone and now[name] != earlier["settings"].get(name)
        if _could_do_without(name, lake, old, earlier)
    ]
    if names:
        declared = job.audience.spell({name: now[name] for name in names})
        alone = "If it is meant for another file, give it for that file alone"
        alone += f", under {table_of(job.source, 'NAME')}." if job.source in job.configured else "."
        yield Doubt(
            NEEDLESS_DECLARATION,
            is_blocking=proposal.holds_doubtful,
            finding=f"Declaring {declared} moves {counted(moves.moved, 'row')} that needed no such "
            f"declaration, by up to {distance(moves.largest_horizontal)}.",
            before=alone,
            after=f"{alone} The next run then puts these rows back.",
        )


def _could_do_without(setting: str, lake: Lake, load: StoredLoad, lineage: Lineage) -> bool:
    """Whether some of a load's first rows have a datum or an epoch of their own."""
    rows = next(lake.rows(load, columns=("datum_origin", "epoch_origin", "observed_at")))
    if setting == "epoch":
        origins, is_stated = rows["epoch_origin"], rows["observed_at"].null_count < len(rows)
    else:
        stated = (s for s in lineage.get("statements", ()) if s["role"] in ("states", "project"))
        origins = rows["datum_origin"]
        is_stated = any(s["subject"] == "datum" and s["value"] for s in stated)
    return bool(is_stated or origins.unique().to_pylist() != ["declared"])


def _spoils_rows(proposal: Proposal) -> Iterator[Doubt]:
    lake, old, new = proposal.lake, proposal.predecessor, proposal.new
    if old is None:
        return
    replacement, back = proposal.compare([old]), _restore("If that is wrong", old, lake)
    with suppress(UnreadableOutputError):  # damaged rows are no loss
        if share_moved_far(lake, old, new, replacement) > 0.5:
            check = f"Check its zone and its columns. {_APPEND}"
            yield Doubt(
                "another delivery",
                is_blocking=proposal.holds_doubtful,
                finding=f"It moves most of this file's earlier rows by over {FAR_M:g} m.",
                before=check,
                after=check,
                step=back,
            )
        if lost := count_newly_rejected(lake, old, new, replacement):
            examples = proposal.staged.lineage["examples"] if proposal.staged else {}
            causes = ", ".join(f"{code} at line {each['line']}" for code, each in examples.items())
            yield Doubt(
                "rejects accepted rows",
                is_blocking=proposal.holds_doubtful,
                finding=f"It rejects {counted(lost, 'record')} that this file had as accepted.",
                before=f"Check the file and its settings for {causes}.",
                step=back,
            )


def _replaced_bytes_return(proposal: Proposal) -> Iterator[Doubt]:
    job, state = proposal.job, proposal.state
    if not proposal.staged or state.with_content(job.sha256, job.source):
        return
    if old := proposal.indexes.returns.replaced_as(job, state):
        yield Doubt(
            "replaced content returns",
            is_blocking=proposal.holds_doubtful,
            finding=f"It is a copy of {_named(job, old)}, which has been replaced, so loading it "
            "brings the old rows back.",
            step=retract_step("If it is a stray copy", proposal.new, proposal.lake),
        )


def _duplicate_was_corrected(proposal: Proposal) -> Iterator[Doubt]:
    """Of two copies that came together, the one that is corrected may be the one with no load."""
    job, returns = proposal.job, proposal.indexes.returns
    if not proposal.staged or proposal.displaced or not returns.was_duplicate(job):
        return
    others = [load for load in proposal.state.current(job.source) if load.sha256 != job.sha256]
    is_returning = returns.replaced_as(job, proposal.state)
    if other := not is_returning and returns.sent_again_as(proposal.new, others):
        finding = f"It was a duplicate, and now seems to be a correction of {_named(job, other)}."
        doubt = Doubt(_REPEATS, proposal.holds_doubtful, finding)
        yield _as_a_newer_form(doubt, proposal, other, may_replace=True)


def _run_by_hand_before_a_move(proposal: Proposal) -> Iterator[Doubt]:
    """A file in no source is named from the lake's parent, so moving the lake renames it."""
    job, lake = proposal.job, proposal.lake
    if not (proposal.staged and job.found) or proposal.displaced:
        return
    path = job.found.entry.path
    root = root_by_hand(path, lake.root)
    for other in proposal.state.with_name(job.file):
        was_by_hand = other.source == job.source and job.found.root == root
        was_by_hand |= other.source == DEFAULT_SOURCE and job.has_lost(other.source)
        ending = "/" + re.sub(r"^(\.\./)*", "", other.file)
        is_alike = was_by_hand and path.endswith(ending) and other.sha256 != job.sha256
        if is_alike and job.found.storage.file(path_of(other.file, root)) is None:
            yield Doubt(
                "renamed by a move",
                is_blocking=proposal.holds_doubtful,
                finding=f"It may be a correction of {_named(job, other)}, which was loaded when "
                "the lake or the file was in another place.",
                step=retract_step("If so", other, lake),
                about=(other.sha256,),
                in_place_of=other.load_id,
            )
            return


def _failed_before(proposal: Proposal) -> Iterator[Doubt]:
    job, state = proposal.job, proposal.state
    failure = state.failure_of(job.source, job.file)
    if not (proposal.staged and failure and failure.sha256 == job.sha256):
        return
    step = retract_step("If so", proposal.new, proposal.lake)
    others = [load for load in state.current(job.source) if load.file != job.file]
    is_new = not state.with_content(job.sha256, job.source)
    if other := is_new and proposal.indexes.returns.sent_again_as(proposal.new, others):
        finding = f"It failed before, and seems to have been sent again as {_named(job, other)}."
        yield Doubt(
            "sent again", proposal.holds_doubtful, finding, step=step, about=(other.sha256,)
        )
    elif job.is_same_as(failure) and failure.engine != job.recipe.engine:
        finding = (
            "An older revision of epochshift could not load it, so its owner may have sent its "
            "records again in another file."
        )
        yield Doubt("failed before an upgrade", proposal.holds_doubtful, finding, step=step)


def _repeats_a_load(proposal: Proposal) -> Iterable[Doubt]:
    job, old, staged = proposal.job, proposal.displaced, proposal.staged
    if staged is None or any(load.sha256 == job.sha256 for load in old):
        return ()
    overlaps = proposal.indexes.overlaps
    repeated = [
        other
        for other in overlaps.repeated_by(staged.hashes, EXACT_ROWS, proposal.state)
        if other not in old and other.sha256 != job.sha256
        # The user has already heard of what the file repeated before it changed.
        if not any(overlaps.has_in_common(load, other) for load in old)
    ]
    doubts = [_repetition(proposal, other) for other in repeated]
    doubts += [
        _same_solution(proposal, other)
        for other in proposal.indexes.pairs.partners_of(staged, proposal.state)
        if other not in old and other not in repeated
    ]
    doubts.sort(key=lambda doubt: (not doubt.is_blocking, not doubt.outdone_by))
    # Only a few are told, but a hold must know of all, or one would pass for news at `accept`.
    about = tuple(sha256 for doubt in doubts for sha256 in doubt.about)
    return [doubt._replace(about=about) for doubt in doubts[:_MOST_NAMED]]


def _repetition(proposal: Proposal, other: StoredLoad) -> Doubt:
    job = proposal.job
    is_lost = job.has_lost(other.source)
    is_own = other.source == job.source or is_lost or job.is_unsourced
    is_renamed = is_lost and other.source != DEFAULT_SOURCE
    doubt = Doubt(
        _REPEATS,
        is_blocking=is_renamed or (is_own and job.recipe.settings.hold_doubtful),
        finding=f"It repeats records of {_named(job, other)}, so loading it has them twice.",
        before=_renamed_from(job, other.source) if is_renamed else "",
    )
    may_replace = other.source == job.source or (is_lost and (job.is_split or not is_renamed))
    return _as_a_newer_form(doubt, proposal, other, may_replace=may_replace)


def _as_a_newer_form(
    doubt: Doubt, proposal: Proposal, other: StoredLoad, *, may_replace: bool
) -> Doubt:
    """Advises that the file take another load's place, but never that of a load which has more."""
    lake, new, doubt = proposal.lake, proposal.new, doubt._replace(about=(other.sha256,))
    has_most_keys = False
    with suppress(UnreadableOutputError):
        forms = (other, *proposal.indexes.rereader.as_read_today([other]))
        has_most_keys = any(share_kept(lake, form, new) > 0.5 for form in forms)
    outdone_by = other.sha256 if is_outdone(proposal, other) else ""
    if outdone_by or not has_most_keys:
        step = retract_step("If it is only an extract", new, lake)
        return doubt._replace(step=step, outdone_by=outdone_by)
    step = retract_step("If this file takes its place", other, lake)
    return doubt._replace(step=step, in_place_of=other.load_id if may_replace else None)


def is_outdone(proposal: Proposal, other: StoredLoad) -> bool:
    """Whether a load has all of the file's records, and more.

    If it came while the file was held, it is the newer and may have corrected some, so keys do.
    """
    job, lake, new = proposal.job, proposal.lake, proposal.new
    if proposal.staged is None or other.accepted <= new.accepted:
        return False
    holds = (hold for hold in proposal.state.holds.values() if hold.source == job.source)
    came_since = any(
        other.sha256 == hold.outdone_by or other.sha256 not in hold.doubts_about
        for hold in holds
        if hold.sha256 == job.sha256 and hold.displaces is not None
    )
    try:
        if came_since:
            return share_kept(lake, new, other) == 1
        return has_every_record(lake, other, proposal.staged.hashes)
    except UnreadableOutputError:
        return False


def _same_solution(proposal: Proposal, other: StoredLoad) -> Doubt:
    job = proposal.job
    is_own = other.source == job.source or job.is_unsourced
    return Doubt(
        _REPEATS,
        is_blocking=is_own and job.recipe.settings.hold_doubtful,
        finding=f"It and {_named(job, other)} are an AUSPOS report and its own SINEX, so loading "
        "both has their stations twice.",
        step=retract_step("To keep only this file", other, proposal.lake),
        about=(other.sha256,),
        in_place_of=other.load_id if other.source == job.source else None,
    )


def _restore(purpose: str, load: StoredLoad, lake: Lake, *flags: str) -> Step:
    return lake.step(purpose, "restore", load.load_id[:12], "--reason", "TEXT", *flags)


def _named(job: Job, other: StoredLoad | Retraction) -> str:
    source = f" in source {other.source}" if other.source != job.source else ""
    return f"{other.file} (load {other.load_id[:12]}){source}"


def _renamed_from(job: Job, source: str) -> str:
    if job.source not in job.configured:
        return f"If it belongs to that source, add --source {source}."
    if job.is_split:
        return "That source has been split, so each of its files is moved on its own."
    return f'If that source was renamed, add renamed_from = "{source}" to {table_of(job.source)}.'


_RULES_ON_ARRIVAL = (
    _several_deliveries,
    _retracted_file_grew,
    _same_bytes_elsewhere,
    _retracted_elsewhere,
)
_RULES_ON_PUBLISHING = (
    _another_delivery,
    _needless_declaration,
    _spoils_rows,
    _replaced_bytes_return,
    _duplicate_was_corrected,
    _run_by_hand_before_a_move,
    _failed_before,
    _repeats_a_load,
)
