"""`diff`: what changed between two versions, and why."""

from collections import defaultdict
from dataclasses import dataclass, field

from epochshift.lake.compare.difference import Difference, compare_loads
from epochshift.lake.lake import Lake
from epochshift.lake.log.entries import Event
from epochshift.lake.log.history import History, refuse_pruned
from epochshift.lake.log.loads import StoredLoad
from epochshift.storage.digests import Json

_Name = tuple[str, str]
_MOST_CAUSES = 20
# Events with these actions change no row.
_PASSED_OVER: tuple[str, ...] = (
    "checked",
    "failed",
    "held",
    "hold ended",
    "declined",
    "accepted",
    "repaired",
)
_PASSED_OVER += ("refused",)


@dataclass
class _File:
    """One input file, under each name that it has had."""

    old: list[StoredLoad] = field(default_factory=list)
    new: list[StoredLoad] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)


def diff(lake: Lake, start: str, end: str | None = None) -> Json:
    """The rows that differ between two versions or times, by file. Distances are in metres."""
    history = History(lake)
    versions = (history.version_at(start), history.version_at(end) if end else len(history.entries))
    before, after = map(lake.log.state_at, versions)
    for state, other in ((before, after), (after, before)):
        refuse_pruned(lake, state, but_for=other.loads)
    events = [e for e in history.events if min(versions) < (e["version"] or 0) <= max(versions)]
    names, now = _Names(), lake.state()

    # By today's name of each source, since another may have taken an old one.
    def name_of(load: StoredLoad) -> _Name:
        return names.of((history.source_in(now, load), load.file))

    def subject_of(event: Event) -> _Name:
        return names.of((now.name_now(event["source"], event["version"] or 0), event["file"]))

    for event in events:
        for old in filter(None, map(history.stored.get, event["replaced"])):
            names.join(name_of(old), subject_of(event))

    files: defaultdict[_Name, _File] = defaultdict(_File)
    for load in (load for load in before.current() if load.load_id not in after.loads):
        files[name_of(load)].old.append(load)
    for load in (load for load in after.current() if load.load_id not in before.loads):
        files[name_of(load)].new.append(load)
    for event in (event for event in events if event["action"] not in _PASSED_OVER):
        if (name := subject_of(event)) in files:
            files[name].events.append(event)

    total, erased, changes = Difference(), lake.state().erased, []
    for file in files.values():
        sides = ([x for x in side if x.sha256 not in erased] for side in (file.old, file.new))
        found = compare_loads(lake, *sides)
        # Only the number of an erased load's rows is known.
        found.removed += sum(load.accepted for load in file.old if load.sha256 in erased)
        found.added += sum(load.accepted for load in file.new if load.sha256 in erased)
        total.include(found)
        named = (file.new or file.old)[0]
        changes.append(
            {"source": named.source, "file": named.file, **found.to_dict()}
            | {"old_loads": [load.load_id for load in file.old]}
            | {"new_loads": [load.load_id for load in file.new]}
            | {"why": list(map(_cause, file.events[-_MOST_CAUSES:]))}
        )
    changes.sort(key=lambda change: (change["source"], change["file"]))
    return {"from": versions[0], "to": versions[1], **total.to_dict(), "files": changes}


def _cause(event: Event) -> str:
    causes = "; ".join([*filter(None, [event.get("reason")]), *event.get("why", ())])
    told = f"version {event['version']}: {event['action']} by {event['user']}"
    return f"{told}: {causes}" if causes else told


class _Names:
    """Groups the names that renames have linked."""

    def __init__(self) -> None:
        self._next: dict[_Name, _Name] = {}

    def of(self, name: _Name) -> _Name:
        while name in self._next:
            name = self._next[name]
        return name

    def join(self, first: _Name, second: _Name) -> None:
        if (first := self.of(first)) != (second := self.of(second)):
            self._next[first] = second
