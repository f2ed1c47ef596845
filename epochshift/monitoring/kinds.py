"""What each kind of decision records, and when it cannot be made."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epochshift.errors import SettingsError
from epochshift.marks.days import LENGTH_OF_A_DAY
from epochshift.marks.decisions import Decision, Witness, in_words, latest
from epochshift.marks.naming import day_names
from epochshift.marks.register import Columns, Register
from epochshift.marks.schema import BEFORE_MOVE, EXCLUDED, REPEAT, SUPERSEDED, counts
from epochshift.marks.seen import as_seen
from epochshift.marks.times import UNDATED, stored_text, time_of
from epochshift.monitoring.days import one_day, start_of
from epochshift.monitoring.requests import Request
from epochshift.storage.digests import Json
from epochshift.wording import counted


class Step(NamedTuple):
    """What is to be done for one mark. With neither decision, it has been done already."""

    mark: Json
    message: str
    made: Decision | None = None
    withdrawn: Decision | None = None


class Case(NamedTuple):
    """One mark that a decision is asked for."""

    name: str
    mark: Json
    occupations: Columns
    earlier: Sequence[Decision]
    request: Request
    register: Register
    index_in_register: int

    def witness(self, occupation: int) -> Witness:
        return Witness(
            sha256=self.register.origins[self.occupations["load"][occupation]].sha256,
            line=int(self.occupations["source_line"][occupation]),
            time=stored_text(self.occupations["time"][occupation]),
        )


def _exclude(case: Case, decision: Decision) -> Step:
    assert case.request.moment is not None
    role, time = case.occupations["role"], case.occupations["time"]
    is_of_day = one_day(case.name, case.occupations, case.request.moment)
    day = day_names(case.occupations, is_of_day)[0]
    if (role[is_of_day] == EXCLUDED).all():
        return Step(case.mark, f"The day {day} was already excluded.")
    if not counts(role[~is_of_day]).any():
        raise SettingsError(
            f"{day} is the only day of {case.name} that counts, so without it there would be no "
            "mark. Retire the mark, or retract the file."
        )
    decision |= {
        "date": day,
        "start": stored_text(time[is_of_day].min()),
        "end": stored_text(time[is_of_day].min() + LENGTH_OF_A_DAY),
        "witness": case.witness(int(is_of_day.argmax())),
    }
    count = counted(int((is_of_day & ~np.isin(role, (SUPERSEDED, REPEAT))).sum()), "occupation")
    return Step(case.mark, f"The day {day} is excluded ({count}).", decision)


def _since(case: Case, decision: Decision) -> Step:
    assert case.request.moment is not None
    role, time = case.occupations["role"], case.occupations["time"]
    start = start_of(case.occupations, case.request.moment)
    decision |= {"date": str(case.request.moment), "start": stored_text(start)}
    is_kept = (time >= start) & (counts(role) | (role == BEFORE_MOVE))
    if not is_kept.any():
        last = "none of its occupations has a date"
        if time[-1] != UNDATED:
            last = f"its last day is {day_names(case.occupations)[-1]}"
        raise SettingsError(
            f"{case.name} has no occupation that counts from {decision['date']} on: {last}. Decide "
            "when the new mark has been occupied, and until then retire the old."
        )
    before = latest(case.earlier, "since", "retire")
    if before and before["start"] == decision["start"]:
        return Step(case.mark, f"It already counts only from {decision['date']} on.")
    if not before and (time >= start).all():
        raise SettingsError(
            f"{case.name} has no occupation before {decision['date']}, so this would change "
            f"nothing. Its first day is {day_names(case.occupations)[0]}."
        )
    decision |= {"witness": case.witness(int(is_kept.argmax()))}
    kept, dropped = counted(int(is_kept.sum()), "occupation"), (time < start).sum()
    message = f"It now counts from {decision['date']} on: {kept}, and not the {dropped:,} before."
    return Step(case.mark, message, decision)


def _seen(case: Case, decision: Decision) -> Step:
    mark = case.mark
    if not mark["needs_a_look"]:
        if latest(case.earlier, "seen"):
            return Step(mark, "It was already seen, and nothing is new.")
        raise SettingsError(f"{case.name} needs no look, so there is no trouble to mark as seen.")
    check_offset = case.register.check_offsets[case.index_in_register].as_py()
    decision |= {"seen": as_seen(mark["status"], mark["flags"], case.occupations, check_offset)}
    return Step(mark, "Its trouble is known, until a later occupation shows more.", decision)


def _retire(case: Case, decision: Decision) -> Step:
    # A wrong clock may have dated an occupation in the future, and that must not bring it back.
    end = max(time_of(decision["at"]), case.occupations["time"].max())
    return Step(case.mark, "It is retired.", decision | {"end": stored_text(end)})


STEP_OF_KIND = {"exclude": _exclude, "since": _since, "seen": _seen, "retire": _retire}


def undo(name: str, mark: Json, earlier: Sequence[Decision]) -> Step:
    if not earlier:
        raise SettingsError(f"{name} has no decision to undo.")
    last = earlier[-1]
    message = f"The decision of version {last['version']}, {in_words(last)}, is withdrawn."
    return Step(mark, message, withdrawn=last)
