"""What waits for a person in a lake: `status`, and the reminders at the end of a run."""

from collections.abc import Iterator, Sequence
from typing import Literal, TypedDict

from epochshift.guidance import Guidance
from epochshift.ingest.holds.choices import guidance_on, retract_step
from epochshift.ingest.refreshing import refreshes_due
from epochshift.inputs.outcomes import Outcome, cause_of, has_many_rejects
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import Hold, StoredLoad
from epochshift.lake.log.state import State
from epochshift.wording import counted

Kind = Literal["held", "failed", "rejected", "refresh"]


class Waiting(TypedDict):
    kind: Kind
    source: str
    file: str
    id: str  # of the hold or load; for a refresh, of one load that needs it
    message: str
    # Those that the message advises, each as a list of words that starts with "epochshift".
    commands: list[list[str]]


class LastDelivery(TypedDict):
    source: str
    # All None for a source that has had none.
    file: str | None
    version: int | None
    at: str | None


class FileStatus(TypedDict):
    ok: bool  # False while a hold or a failed file stands
    lake: str
    version: int
    waiting: list[Waiting]
    sources: list[LastDelivery]


def file_status(lake: Lake) -> FileStatus:
    state = lake.state()
    stopped = list(standing(lake, state))
    due = (_waiting("refresh", *each) for each in refreshes_due(lake, state))
    return FileStatus(
        ok=not stopped,
        lake=lake.root,
        version=state.version,
        waiting=[*stopped, *_with_many_rejects(lake, state), *due],
        sources=_last_deliveries(lake, state),
    )


def standing(lake: Lake, state: State) -> Iterator[Waiting]:
    """The held files, and then the failed ones."""
    for hold in sorted(state.holds.values(), key=lambda hold: hold.is_refused):
        yield _waiting(
            "failed" if hold.is_refused else "held", hold, guidance_on(hold, lake, state)
        )
    for load in state.failures():
        cause = cause_of(Outcome.of_load(lake.lineage(load)))
        yield _waiting("failed", load, Guidance(cause, retract_step("To give it up", load, lake)))


def reminders(lake: Lake, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Notes for the end of a run: refreshes that are due, and holds that the run did not meet."""
    state = lake.state()
    yield from (due.guidance for due in refreshes_due(lake, state))
    told = {(file.source, file.file) for file in outcomes if file.status in ("held", "failed")}
    if unmet := [hold for hold in state.holds.values() if (hold.source, hold.file) not in told]:
        yield Guidance(
            f"The lake has {counted(len(unmet), 'hold')} on content that this run did not meet, "
            f"such as {unmet[0].file} as {unmet[0].load_id[:12]}.",
            lake.step("To list them", "status"),
        )


def _waiting(kind: Kind, about: StoredLoad | Hold, guidance: Guidance) -> Waiting:
    return Waiting(
        kind=kind,
        source=about.source,
        file=about.file,
        id=about.load_id,
        message=guidance,
        commands=guidance.commands,
    )


def _with_many_rejects(lake: Lake, state: State) -> Iterator[Waiting]:
    for load in state.current():
        if has_many_rejects(load.accepted, load.rejected):
            records = counted(load.accepted + load.rejected, "record")
            export = ("export", "rejected.csv", "--rejected", "--source", load.source)
            finding = f"It had {load.rejected:,} of {records} rejected."
            yield _waiting("rejected", load, Guidance(finding, lake.step("To list them", *export)))


def _last_deliveries(lake: Lake, state: State) -> list[LastDelivery]:
    history, configured = History(lake, state.version), lake.project.sources
    last = {n: LastDelivery(source=n, file=None, version=None, at=None) for n in configured}
    loads = (load for load in history.stored.values() if not load.failed)
    for load in sorted(loads, key=lambda load: history.deliveries[load.sha256]):
        name, (version, at) = history.source_in(state, load), history.deliveries[load.sha256]
        last[name] = LastDelivery(source=name, file=load.file, version=version, at=at)
    present = {*configured, *(load.source for load in state.loads.values())}
    return [last[name] for name in sorted(last) if name in present]
