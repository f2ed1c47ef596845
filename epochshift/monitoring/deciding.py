"""`decide`: puts a person's decision about some marks in the log, as one version."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TypedDict

import numpy as np

from epochshift.errors import LakeError, SettingsError, describe_error
from epochshift.export.marks import decide_step
from epochshift.guidance import Guidance
from epochshift.ingest.summary import writing
from epochshift.lake.lake import Lake
from epochshift.lake.log.entries import ChangeFields
from epochshift.lake.log.runs import Run
from epochshift.lake.log.state import State
from epochshift.lake.write.commit import Commit
from epochshift.marks.decisions import Decision, Presence, in_words, other_names
from epochshift.marks.naming import unique_names
from epochshift.marks.register import Register
from epochshift.marks.schema import CHECK
from epochshift.monitoring.finding import by_name, find_mark, nearest_of, register_with
from epochshift.monitoring.kinds import STEP_OF_KIND, Case, Step, undo
from epochshift.monitoring.requests import Request
from epochshift.storage.digests import Json


class DecidedMark(TypedDict):
    station: str
    message: str
    # As the mark now is. None if it has left the register.
    status: str | None
    needs_a_look: bool


@dataclass(frozen=True)
class Decided:
    """What `decide` did to each mark, and the lake's version afterwards."""

    version: int
    marks: list[DecidedMark]

    def to_dict(self) -> Json:
        return {"ok": True} | asdict(self)


def decide(lake: Lake, request: Request) -> Decided:
    run, first_state = Run.start("decide"), lake.state()
    # Planned before anything is written, so that a wrong decision leaves no trace.
    steps = _plan(lake, first_state, request, run)

    def note(commit: Commit) -> list[Step]:
        is_as_planned = commit.state.head == first_state.head
        planned = steps if is_as_planned else _plan(lake, commit.state, request, run)
        for mark, _, made, withdrawn in planned:
            about = ChangeFields(station=mark["station"], reason=request.reason)
            if made:
                about |= {"decision": in_words(made), "decide": dict(made)}
                commit.note("decided", None, **about)
            elif withdrawn and withdrawn["id"] in commit.state.decisions:
                about |= {"decision": in_words(withdrawn), "undecide": withdrawn["id"]}
                commit.note("decision undone", None, **about)
        return planned

    if any(step.made or step.withdrawn for step in steps):
        try:
            with writing(lake, run) as writer:
                steps = writer.commit(note)
        except OSError as error:
            raise LakeError(
                f"The decision may not have been recorded. {describe_error(error)} "
                f"{lake.command('history')} shows whether it was."
            ) from error
    state = lake.state()
    return Decided(state.version, _results(steps, register_with(lake, state, request.names)))


def _plan(lake: Lake, state: State, request: Request, run: Run) -> list[Step]:
    register = register_with(lake, state, request.names)
    marks = register.marks.drop_columns("geometry").to_pylist()
    namesakes = by_name(register)
    chosen = list(
        dict.fromkeys(find_mark(lake, register, namesakes, name, request) for name in request.names)
    )
    occupations, steps = register.occupations_by_mark(chosen), []
    for index, name in zip(chosen, unique_names(register, chosen), strict=True):
        mark, earlier = marks[index], register.decisions.get(index, [])
        if request.kind == "undo":
            steps.append(undo(name, mark, earlier))
            continue
        if register.presence[index] in (Presence.RETIRED, Presence.RETIRED_WITH_NEWS):
            if request.kind == "retire":
                steps.append(Step(mark, "It was already retired."))
                continue
            back = decide_step(lake, "To bring it back", [name], "--undo")
            raise SettingsError(Guidance(f"{name} is retired.", back))
        case = Case(name, mark, occupations[index], earlier, request, register, index)
        decision = Decision(
            id=f"{state.version + 1}.{len(steps) + 1}",
            version=state.version + 1,
            at=run.started_at,
            user=run.user,
            reason=request.reason,
            kind=request.kind,
            station=mark["station"],
            other_names=other_names(mark["station"], register.settings),
            latitude=mark["latitude"],
            longitude=mark["longitude"],
            ellipsoidal_height=mark["ellipsoidal_height"],
            ahd_height=mark["ahd_height"],
            occupations=len(occupations[index]["time"]),
            witness=case.witness(int(np.flatnonzero(occupations[index]["role"] != CHECK)[-1])),
            date=None,
            start=None,
            end=None,
            seen=None,
        )
        steps.append(STEP_OF_KIND[request.kind](case, decision))
    return steps


def _results(steps: Sequence[Step], register: Register) -> list[DecidedMark]:
    namesakes, marks = by_name(register), register.marks.select(["status", "needs_a_look"])
    results = []
    for mark, message, _, _ in steps:
        status, needs_a_look = None, False
        # Another writer may have retracted its rows in the meantime.
        if candidates := namesakes.get(register.settings.key_of(mark["station"])):
            _, index = nearest_of(register, candidates, mark["easting"], mark["northing"])
            if register.presence[index] == Presence.LISTED:
                status, needs_a_look = (column[index].as_py() for column in marks.columns)
        results.append(
            DecidedMark(
                station=mark["station"], message=message, status=status, needs_a_look=needs_a_look
            )
        )
    return results
