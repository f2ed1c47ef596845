"""`retract`: withdraws a load or declines a hold, on the record, and undoes either."""

from epochshift.errors import LakeError, SettingsError
from epochshift.ingest.holds.rules import GROWTH
from epochshift.ingest.job import Job
from epochshift.ingest.loader import Loader
from epochshift.ingest.summary import RunSummary, record_run, writing
from epochshift.inputs.outcomes import Outcome
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import Hold, Retraction, StoredLoad
from epochshift.lake.log.runs import Run
from epochshift.lake.log.state import State
from epochshift.lake.write.commit import Commit
from epochshift.lineage_types import Lineage
from epochshift.revise.naming import lineage_by_id, refuse_erased, with_id
from epochshift.revise.restore import (
    Restorable,
    displaced_by,
    make_restorable,
    restore_in,
)
from epochshift.settings.recipe import choices_of
from epochshift.wording import counted


def retract(lake: Lake, load_id: str, reason: str) -> RunSummary:
    """Retracts a load's content in its source, whatever the settings, or declines a hold."""
    if not reason.strip():
        raise SettingsError("A retraction goes on the record: say why with --reason.")
    hold = None if lake.is_format_1 else with_id(load_id, lake.state().holds.values())
    named = hold or lineage_by_id(lake, load_id)

    def decide(commit: Commit) -> Outcome:
        if not isinstance(named, Hold):
            source = _source_now(lake, commit.state, named)
            return _withdraw(commit, _of_load(named, source), reason)
        hold = named
        if hold.load_id not in commit.state.holds:
            raise LakeError(f"Another run has just ended the hold {hold.load_id}. Look again.")
        names = (hold.source, hold.sha256, hold.choices, hold.file, hold.size, hold.load_id)
        has_grown = hold.cause == GROWTH or hold.is_refused
        return _withdraw(commit, Retraction(*names, "growth" if has_grown else "hold"), reason)

    with writing(lake, Run.start("retract")) as writer:
        return record_run(writer, [writer.commit(decide)])


def undo_retraction(lake: Lake, load_id: str, reason: str) -> RunSummary:
    """Undoes a retraction. The load comes back, unless newer content has taken its place."""
    standing = () if lake.is_format_1 else lake.state().kept_out.retractions()
    declined = with_id(load_id, (each for each in standing if each.of in ("hold", "growth")))
    named = declined or lineage_by_id(lake, load_id)
    with writing(lake, Run.start("retract --undo")) as writer:
        if isinstance(named, Retraction):
            outcome = writer.commit(lambda commit: _undo(lake, commit, named, None, reason))
            return record_run(writer, [outcome])
        refuse_erased(lake.state(), named["sha256"])
        retraction = _standing(lake, named)
        lineage = _unless_pruned(lake, named, retraction)
        is_pruned = lineage["load_id"] in lake.state().pruned_loads
        has_rows = lineage["status"] == "loaded" and not is_pruned
        restorable = make_restorable(writer, lineage) if has_rows else None
        outcome = writer.commit(lambda commit: _undo(lake, commit, retraction, restorable, reason))
        is_current = lake.state().of_file(outcome.source, outcome.file)
        if restorable or is_pruned or retraction.choices or is_current:
            return record_run(writer, [outcome])
        # A failed load comes back by failing again.
        job = Job.recorded(lake, named | {"source": retraction.source})
        return record_run(writer, Loader(writer).load([job]))


def _unless_pruned(lake: Lake, named: Lineage, retraction: Retraction) -> Lineage:
    """The named load or, if that was pruned, the later load of its bytes that was withdrawn."""
    state, history = lake.state(), History(lake)
    if named["load_id"] not in state.pruned_loads or retraction.choices:
        return named
    for load in reversed(history.stored.values()):
        is_alike = (load.sha256, history.source_in(state, load)) == (
            named["sha256"],
            retraction.source,
        )
        if is_alike and not load.failed and load.load_id not in state.pruned_loads:
            return lake.lineage(load)
    return named


def _of_load(lineage: Lineage, source: str) -> Retraction:
    names = (lineage["file"], lineage["size"], lineage["load_id"])
    if lineage["status"] == "loaded":
        return Retraction(source, lineage["sha256"], "", *names, of="load")
    return Retraction(source, lineage["sha256"], choices_of(lineage), *names, of="failure")


def _source_now(lake: Lake, state: State, lineage: Lineage) -> str:
    """The source that has a load's content now, after any rename or takeover."""
    history = History(lake, state.version)
    source = history.source_in(state, lineage)
    copies = state.with_content(lineage["sha256"])
    if copies and not state.with_content(lineage["sha256"], source):
        line = history.descent_of(lineage["load_id"])
        return next((copy.source for copy in copies if copy.load_id in line), source)
    return source


def _withdraw(commit: Commit, retraction: Retraction, reason: str) -> Outcome:
    """Commits a retraction. For a failed attempt on current content, the good rows stay."""
    state, source, sha256 = commit.state, retraction.source, retraction.sha256
    current = state.with_content(sha256, source)
    if not current:
        retraction = retraction._replace(choices="")

    def is_covered(other: Hold | StoredLoad) -> bool:
        is_same_content = (other.source, other.sha256) == (source, sha256)
        return is_same_content and retraction.choices in ("", other.choices)

    withdrawn = [
        *(() if retraction.choices else current),
        *filter(is_covered, state.failures(source)),
    ]
    is_hold = retraction.of in ("hold", "growth")
    effect = {} if state.kept_out.retraction_of(*retraction.key) else retraction._asdict()
    for load in withdrawn:
        commit.remove("retracted", load, reason=reason, retract=effect)
        effect = {}
    for hold in [hold for hold in state.holds.values() if is_covered(hold)]:
        commit.note("declined", hold, reason=reason, unhold=hold.load_id, retract=effect)
        effect = {}
    if effect:
        commit.note("retracted", retraction, reason=reason, retract=effect)

    told = f"{counted(sum(load.accepted for load in withdrawn), 'row')} withdrawn"
    if is_hold:
        told = "The hold is declined, and no row has changed"
    elif retraction.choices:
        told = "Only this failed attempt is withdrawn, and the file's good rows stay"
    replaced = [load.load_id for load in withdrawn]
    file, load_id = retraction.file, retraction.load_id
    return Outcome(source, file, "retracted", load_id, f"{told}: {reason}", replaced=replaced)


def _standing(lake: Lake, lineage: Lineage) -> Retraction:
    state = lake.state()
    source, sha256 = History(lake, state.version).source_in(state, lineage), lineage["sha256"]
    attempt = state.kept_out.retraction_of(source, sha256, choices_of(lineage))
    by_id = (each for each in state.kept_out.retractions() if each.load_id == lineage["load_id"])
    found = (lineage["status"] == "failed" and attempt) or state.kept_out.retraction_of(
        source, sha256
    )
    if not (found := found or next(by_id, None)):
        raise LakeError(f"The load {lineage['load_id']} is not retracted. Check its id.")
    return found


def _undo(
    lake: Lake, commit: Commit, retraction: Retraction, restorable: Restorable | None, reason: str
) -> Outcome:
    refuse_erased(commit.state, retraction.sha256)
    if commit.state.kept_out.retraction_of(*retraction.key):
        commit.note("undone", retraction, reason=reason, unretract=retraction._asdict())
    message = "It is no longer retracted, so the next run will look at it again."
    if restorable and displaced_by(restorable.load, commit.state, lake):
        message = "It is no longer retracted, but newer content is current, and stays."
    elif restorable:
        return restore_in(lake, commit, restorable, (), reason)
    return Outcome(retraction.source, retraction.file, "unchanged", message=message)
