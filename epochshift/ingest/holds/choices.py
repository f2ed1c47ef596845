"""What a person can do about a hold. The log has only the finding, as a lake can move."""

import re

from epochshift.guidance import Guidance, Step
from epochshift.lake import layout
from epochshift.lake.compare.replacement import share_sought
from epochshift.lake.lake import Lake, UnreadableOutputError
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import NO_ROW_CHANGED, Hold, StoredLoad
from epochshift.lake.log.state import State
from epochshift.records.fingerprint import sample_from

NEEDLESS_DECLARATION = "needless declaration"
_SENTENCE_WITH_A_COMMAND = re.compile(r" (If this file takes|To keep only)[^.]*'epochshift [^.]*\.")


def guidance_on(hold: Hold, lake: Lake, state: State) -> Guidance:
    """Why a file is held, and the commands that would end that."""
    # Format 2 stored commands in the message.
    finding = _SENTENCE_WITH_A_COMMAND.sub("", hold.message.partition(NO_ROW_CHANGED)[0])
    if hold.is_refused:
        if lake.exists(layout.raw_file(hold.sha256)):
            finding += " But a copy was archived before that erasure, and stays until it is erased."
        return Guidance(finding, retract_step("To give it up, with its later growth", hold, lake))

    decline = retract_step("To decline it", hold, lake)
    other = state.loads.get(current_form_of(hold.in_place_of, lake, state) or "")
    if larger := next(iter(state.with_content(hold.outdone_by)), None):
        finding += (
            f" {larger.file} has all of its records, and more, so it seems to be older or an "
            "extract. If those others are meant to go, retract that load, and run again."
        )
        return Guidance(finding + NO_ROW_CHANGED, decline)
    if other and _has_overtaken(other, hold, lake):
        finding += (
            f" Since then {other.file} was loaded, which seems to have all of its records, and "
            "more. The next run compares the two in full."
        )
        return Guidance(finding + NO_ROW_CHANGED, decline)

    accept = ("accept", hold.load_id[:12])
    steps = [lake.step("To accept it", *accept), decline]
    if other:
        purpose = f"To accept it in place of {other.file}"
        steps[0] = lake.step(purpose, *accept, "--in-place-of", other.load_id[:12])
    if hold.cause == NEEDLESS_DECLARATION:
        refresh = ("refresh", "--source", hold.source)
        steps.insert(0, lake.step("If it is meant for every file", *refresh))
    return Guidance(finding + NO_ROW_CHANGED, *steps)


def _has_overtaken(load: StoredLoad, hold: Hold, lake: Lake) -> bool:
    """Whether a load that has come since the hold has a sample of its keys, and more rows."""
    if load.sha256 in hold.doubts_about or load.accepted <= hold.rows or not hold.key_sample:
        return False
    try:
        return share_sought(lake, sample_from(hold.key_sample), load) == 1
    except UnreadableOutputError:
        return False


def retract_step(purpose: str, subject: StoredLoad | Hold, lake: Lake) -> Step:
    return lake.step(purpose, "retract", subject.load_id[:12], "--reason", "TEXT")


def current_form_of(load_id: str | None, lake: Lake, state: State) -> str | None:
    """The id of a load if it is current, or else of the current load that has replaced it."""
    if load_id is None or load_id in state.loads:
        return load_id
    line = History(lake, state.version).descent_of(load_id)
    return next((each for each in reversed(line) if each in state.loads), None)
