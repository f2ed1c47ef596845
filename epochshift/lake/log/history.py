"""A lake's past: its versions, and what became of each load."""

import datetime as dt
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

from epochshift.clock import as_stored
from epochshift.errors import LakeError, SettingsError
from epochshift.lake import layout
from epochshift.lake.format_1 import reading as format_1
from epochshift.lake.lake import Lake
from epochshift.lake.log.entries import Change, Entry, Event, EventFields, Version, without
from epochshift.lake.log.loads import Hold, StoredLoad
from epochshift.lake.log.state import EFFECTS, State
from epochshift.lineage_types import Lineage
from epochshift.wording import counted

# Changes with these actions are no events, since format 1's history files describe them better.
_FROM_FORMAT_1 = ("migrated", "kept", "kept retracted", "taken in", "taken out")


class Delivery(NamedTuple):
    """The run in which a file's bytes first became current, by its first version and time."""

    version: int
    at: str


class History:
    def __init__(self, lake: Lake, up_to: int | None = None) -> None:
        self.lake = lake
        self.entries = [e for e in lake.log.entries() if up_to is None or e["version"] <= up_to]

    def versions(self) -> list[Version]:
        return [
            Version(
                version=entry["version"],
                at=entry["at"],
                user=entry["user"],
                command=entry["command"],
                run_id=entry["run_id"],
                head=None if self.lake.is_format_1 else entry["head"],
                changes=list(map(self._described, entry["changes"])),
            )
            for entry in self.entries
        ]

    @cached_property
    def events(self) -> list[Event]:
        """Each change to a load or a hold, oldest first, with its time and user."""
        events: list[Event] = []
        for entry in self.entries:
            made = EventFields(
                version=entry["version"], at=entry["at"], user=entry["user"], run_id=entry["run_id"]
            )
            events += sorted(self._format_1_events(entry), key=lambda event: event["at"])
            events += [
                {"replaced": [], **self._described(change), **made}
                for change in entry["changes"]
                if "load_id" in change and change["action"] not in _FROM_FORMAT_1
            ]
        return events

    def events_of(self, load_id: str) -> list[Event]:
        return [event for event in self.events if event["load_id"] == load_id]

    @cached_property
    def stored(self) -> dict[str, StoredLoad]:
        """Each load by id, as the log last described it. Any that format 1 replaced is absent."""
        added = (change["add"] for change in self._changes() if "add" in change)
        return {fields["load_id"]: StoredLoad.from_json(fields) for fields in added}

    @cached_property
    def deliveries(self) -> dict[str, Delivery]:
        """By the digest of each content that has been current. A refresh or restore makes none."""
        runs: dict[str | None, Delivery] = {}
        found: dict[str, Delivery] = {}
        for entry in self.entries:
            run = Delivery(entry["version"], entry["at"])
            if not entry.get("migrated"):  # which its run did not deliver
                run = runs.setdefault(entry["run_id"], run)
            for change in entry["changes"]:
                if "add" in change and change["add"]["coordinates"]:
                    found.setdefault(change["add"]["sha256"], run)
        return found

    def earlier_deliveries(self, sha256: str) -> list[tuple[int, Delivery]]:
        """For content that grew: the last line of each earlier part, in order, and its delivery."""
        parts: list[tuple[int, Delivery]] = []
        while sha256 in self._grown_from:
            sha256, line = self._grown_from[sha256]
            if parts and line >= parts[-1][0]:  # it was cut back to within that part
                line = parts.pop()[0]
            parts.append((line, self.deliveries[sha256]))
        return parts[::-1]

    @cached_property
    def _grown_from(self) -> dict[str, tuple[str, int]]:
        """By the digest of each content: what it grew from when it was first delivered."""
        first_loads: dict[str, Change] = {}
        for change in self._changes():
            if "add" in change and change["add"]["coordinates"]:
                first_loads.setdefault(change["add"]["sha256"], change)
        grown = {sha256: change.get("kept_lines") for sha256, change in first_loads.items()}
        return {sha256: (kept[0], kept[1]) for sha256, kept in grown.items() if kept}

    @cached_property
    def holds(self) -> list[Hold]:
        """Every hold that there has been, as it was last recorded."""
        held = (Hold(**change["hold"]) for change in self._changes() if "hold" in change)
        return list({(hold.load_id, hold.source): hold for hold in held}.values())

    @cached_property
    def load_ids(self) -> list[str]:
        """The id of every load that has a lineage record, with those that format 1 replaced."""
        paths = (path for change in self._changes() for path in change.get("files", ()))
        own = dict.fromkeys(path for path in paths if path.startswith(f"{layout.LOADS}/"))
        return [path.rpartition("/")[2].removesuffix(".json") for path in own]

    def source_in(self, state: State, load: StoredLoad | Lineage) -> str:
        """The name that a load's source has in a later state."""
        fields = load._asdict() if isinstance(load, StoredLoad) else load
        return state.name_now(fields["source"], self._added_in.get(fields["load_id"], 0))

    @cached_property
    def _added_in(self) -> dict[str, int]:
        return {
            change["add"]["load_id"]: entry["version"]
            for entry in self.entries
            for change in entry["changes"]
            if "add" in change
        }

    def _changes(self) -> Iterator[Change]:
        return (change for entry in self.entries for change in entry["changes"])

    def version_before(self, when: str) -> int:
        """The version that a number names, or that was the last when a date or time began."""
        if (when := when.strip()).isdecimal():
            return self.version_at(when) if int(when) else 0
        time = _as_time(when, dt.time.min)
        return max((entry["version"] for entry in self.entries if entry["at"] <= time), default=0)

    def descent_of(self, load_id: str) -> list[str]:
        """The ids of the loads that replaced this one in turn, since it was last current."""
        line: list[str] = []
        standing = {load_id}
        for event in self.events:
            if event["load_id"] == load_id and event["action"] in ("loaded", "restored"):
                line, standing = [], {load_id}
            elif standing & set(event["replaced"]):
                line.append(event["load_id"])
                standing = standing - set(event["replaced"]) | {event["load_id"]}
        return line

    def version_at(self, when: str) -> int:
        """The version that a number or time names. A date means its end; a bare time is UTC."""
        first, last = (self.entries[0], self.entries[-1]["version"]) if self.entries else (None, 0)
        is_migrated = first and first.get("migrated")
        if (when := when.strip()).isdecimal():
            if (version := int(when)) > last:
                raise SettingsError(
                    f"The lake has no version {when}; its last is {last}. "
                    f"{self.lake.command('history')} lists them. Write a date as 2026-03-31."
                )
            if version or not is_migrated:
                return version
        else:
            time = _as_time(when)
            if made := [entry["version"] for entry in self.entries if entry["at"] <= time]:
                return int(made[-1])
        earliest = f"The first version is of {first['at'][:19]}Z." if first else "It has none yet."
        if is_migrated:
            raise LakeError(
                f"The state at {when} is not kept: format 1 had no versions. {earliest}"
            )
        raise LakeError(f"The lake had no version at {when}. {earliest}")

    def _described(self, change: Change) -> Change:
        described = without(change, (*EFFECTS, "files"))
        if change["action"] == "failed" and "reason" not in change:  # it may quote the file
            lineage = self.lake.lineage_at(layout.lineage_file(change["load_id"]))
            described["reason"] = lineage["error"] if lineage else None
        return described

    def _format_1_events(self, entry: Entry) -> Iterator[Event]:
        for path in (path for change in entry["changes"] for path in change.get("files", ())):
            data = path.startswith(format_1.HISTORY) and self.lake.read(path)
            if data and (event := format_1.event_from(data)):
                yield event | {"version": None if entry.get("migrated") else entry["version"]}


def state_as_of(lake: Lake, when: str | None) -> State:
    """The state now or then. A past one lacks what has been erased since, and lists just that."""
    if when is None:
        return lake.state()
    erased, state = lake.state().erased, lake.log.state_at(History(lake).version_at(when))
    gone = [load for load in state.loads.values() if load.sha256 in erased]
    state.apply({"remove": [load.load_id for load in gone]})
    state.omitted = gone
    refuse_pruned(lake, state)
    return state


def refuse_pruned(lake: Lake, past: State, but_for: Collection[str] = ()) -> None:
    """Raises if a past state has lost rows to a prune, since a part could pass for the whole."""
    now = lake.state()
    pruned = now.pruned_loads.difference(but_for)
    if gone := [load for load in past.loads.values() if load.load_id in pruned]:
        raise LakeError(
            f"Version {past.version} was pruned: the rows of {counted(len(gone), 'load')} are "
            f"gone, such as {gone[0].file} ({gone[0].load_id[:12]}). Every version from "
            f"{now.pruned_before} on is whole, and {lake.command('history')} still lists them all."
        )


def erased_since(state: State) -> list[str]:
    """A note for each load that a past state lacks."""
    return [
        f"{load.file} (load {load.load_id[:12]}) has since been erased, so its "
        f"{counted(load.accepted, 'row')} and {counted(load.rejected, 'reject')} are left out."
        for load in state.omitted
    ]


def _as_time(text: str, time_of_a_date: dt.time = dt.time.max) -> str:
    try:
        time = dt.datetime.fromisoformat(text)
        if len(text) <= len("2026-03-31"):
            time = dt.datetime.combine(time, time_of_a_date)
        return as_stored(time if time.tzinfo else time.replace(tzinfo=dt.UTC))
    except (ValueError, OverflowError):
        raise SettingsError(
            f"{text!r} is neither a version nor a time. Write 12, 2026-03-31 or "
            "2026-03-31T17:00+11:00."
        ) from None
