"""What a lake holds at one version: the sum of the log's changes up to it."""

from copy import copy
from typing import Any

from epochshift.lake.log.entries import ChangeFields
from epochshift.lake.log.loads import Erasure, Hold, Retraction, StoredLoad
from epochshift.storage.digests import Json

# The keys of a change that act on the state. Its other keys only describe it.
EFFECTS = (
    *("remove", "add", "retract", "unretract", "hold", "unhold", "checked_by", "rename"),
    *("remade", "lost", "format_1_records", "erase", "keep_out"),
    *("decide", "undecide", "mark_settings"),
)
_PLAIN = ("version", "head", "at", "renames", "remade", "format_1_records")
_Index = dict[Any, tuple[StoredLoad, ...]]


class State:
    """A lake's loads, holds and retractions at one version. Once shared, change only a `copy`."""

    def __init__(self, head: str) -> None:
        self.version, self.head, self.at = 0, head, ""
        # Current and failed loads by id, and by the path of each of their files.
        self.loads: dict[str, StoredLoad] = {}
        self.by_path: dict[str, StoredLoad] = {}
        self.retractions: dict[tuple[str, str, str], Retraction] = {}
        self.holds: dict[str, Hold] = {}
        # Each renamed source's new name.
        self.renames: dict[str, str] = {}
        # For the digest of an output that was made again, the digest that it has now.
        self.remade: dict[str, str] = {}
        # The digests of outputs that are known to be beyond repair, or were missing when replaced.
        self.lost: set[str] = set()
        self.format_1_records = 0
        # In a past state: the loads that it had, whose bytes have since been erased.
        self.omitted: list[StoredLoad] = []
        # By the digest of their bytes.
        self.erased: dict[str, Erasure] = {}
        # For a source's content that stays out, the load that was accepted in its place.
        self.kept_out: dict[tuple[str, str], str] = {}
        # The decisions on marks that are in force, by id and oldest first.
        self.decisions: dict[str, Json] = {}
        # The latest change that recorded the [marks] settings, if any has.
        self.mark_settings: Json | None = None
        self._failures: _Index = {}
        self._by_file: _Index = {}
        self._by_name: _Index = {}
        self._by_content: _Index = {}
        self._overruling: _Index = {}

    def copy(self) -> "State":
        other = copy(self)
        vars(other).update({name: copy(value) for name, value in vars(self).items()})
        return other

    def current(self, source: str | None = None) -> list[StoredLoad]:
        return [load for load in self._in_order(source) if not load.failed]

    def failures(self, source: str | None = None) -> list[StoredLoad]:
        return [load for load in self._in_order(source) if load.failed]

    def of_file(self, source: str, file: str) -> tuple[StoredLoad, ...]:
        return self._by_file.get((source, file), ())

    def with_name(self, file: str) -> tuple[StoredLoad, ...]:
        """The current loads of files with the same name as `file`, in any folder and source."""
        return self._by_name.get(file.rpartition("/")[2], ())

    def with_content(self, sha256: str, source: str | None = None) -> tuple[StoredLoad, ...]:
        loads = self._by_content.get(sha256, ())
        return tuple(load for load in loads if source in (None, load.source))

    def failure_of(self, source: str, file: str) -> StoredLoad | None:
        return next(iter(self._failures.get((source, file), ())), None)

    def overruling(self, source: str, sha256: str, choices: str) -> StoredLoad | None:
        """The restored load that this content and these choices must leave alone."""
        return next(iter(self._overruling.get((source, sha256, choices), ())), None)

    def retraction_of(self, source: str, sha256: str, choices: str = "") -> Retraction | None:
        return self.retractions.get((source, sha256, choices))

    def name_now(self, source: str) -> str:
        return self.renames.get(source, source)

    def apply(self, change: ChangeFields) -> None:
        for load_id in change.get("remove", ()):
            self._remove(self.loads[load_id])
        if "add" in change:
            self._add(load := StoredLoad.from_json(change["add"]))
            if not load.failed:
                self.kept_out.pop((load.source, load.sha256), None)
        for source, sha256 in change.get("keep_out", ()):
            self.kept_out[source, sha256] = change["load_id"]
        if "erase" in change:
            self.erased[change["erase"]["sha256"]] = Erasure(**change["erase"])
        if "checked_by" in change:
            self._remove(load := self.loads[change["load_id"]])
            self._add(load._replace(checked_by=change["checked_by"]))
        if "unretract" in change:
            del self.retractions[Retraction(**change["unretract"]).key]
        if "retract" in change:
            retraction = Retraction(**change["retract"])
            self.retractions[retraction.key] = retraction
        if "unhold" in change:
            del self.holds[change["unhold"]]
        if "hold" in change:
            self.holds[change["hold"]["load_id"]] = Hold(**change["hold"])
        if "rename" in change:
            old, new = change["rename"]
            self.renames = _redirected(self.renames, old, new)
            self.kept_out = {
                (new if s == old else s, sha): by for (s, sha), by in self.kept_out.items()
            }
        for old, new in change.get("remade", {}).items():
            self.remade = _redirected(self.remade, old, new)
            self.lost -= {old, new}
        if "decide" in change:
            self.decisions[change["decide"]["id"]] = change["decide"]
        if "undecide" in change:
            del self.decisions[change["undecide"]]
        self.mark_settings = change.get("mark_settings", self.mark_settings)
        self.lost.update(change.get("lost", ()))
        self.format_1_records = change.get("format_1_records", self.format_1_records)

    def to_json(self) -> Json:
        return {
            **{name: getattr(self, name) for name in _PLAIN},
            "lost": sorted(self.lost),
            "loads": [load._asdict() for _, load in sorted(self.loads.items())],
            "retractions": [entry._asdict() for _, entry in sorted(self.retractions.items())],
            "holds": [hold._asdict() for hold in self.holds.values()],
            "erased": [erasure._asdict() for erasure in self.erased.values()],
            "kept_out": [[*content, by] for content, by in self.kept_out.items()],
            "decisions": list(self.decisions.values()),
            "mark_settings": self.mark_settings,
        }

    @classmethod
    def from_json(cls, saved: Json) -> "State":
        state = cls(saved["head"])
        vars(state).update({name: saved[name] for name in _PLAIN}, lost=set(saved["lost"]))
        state.erased = {each["sha256"]: Erasure(**each) for each in saved.get("erased", ())}
        state.kept_out = {(source, sha): by for source, sha, by in saved.get("kept_out", ())}
        state.decisions = {each["id"]: each for each in saved.get("decisions", ())}
        state.mark_settings = saved.get("mark_settings")
        for load in saved["loads"]:
            state._add(StoredLoad.from_json(load))
        for fields in saved["retractions"]:
            state.apply({"retract": fields})
        for fields in saved["holds"]:
            state.apply({"hold": fields})
        return state

    def _in_order(self, source: str | None) -> list[StoredLoad]:
        loads = (load for load in self.loads.values() if source in (None, load.source))
        return sorted(loads, key=lambda load: (load.source, load.path))

    def _add(self, load: StoredLoad) -> None:
        self.loads[load.load_id] = load
        for output in load.outputs:
            self.by_path[output.path] = load
        for index, key in self._places(load):
            index[key] = (*index.get(key, ()), load)

    def _remove(self, load: StoredLoad) -> None:
        del self.loads[load.load_id]
        for output in load.outputs:
            del self.by_path[output.path]
        for index, key in self._places(load):
            index[key] = tuple(other for other in index[key] if other is not load)

    def _places(self, load: StoredLoad) -> list[tuple[_Index, Any]]:
        if load.failed:
            return [(self._failures, (load.source, load.file))]
        # A restored load also stands for any later name of its file.
        names = {(each.source, each.file) for each in load.overrules} | {(load.source, load.file)}
        return [
            (self._by_content, load.sha256),
            (self._by_name, load.file.rpartition("/")[2]),
            *((self._by_file, name) for name in names),
            *((self._overruling, (o.source, o.sha256, o.choices)) for o in load.overrules),
        ]


def _redirected(names: dict[str, str], old: str, new: str) -> dict[str, str]:
    """The mapping with `old`, and every name that led to it, leading straight to `new`."""
    led = {name: new if now == old else now for name, now in names.items()} | {old: new}
    return {name: now for name, now in led.items() if name != new}


class NewLoads:
    """Finds the loads that are new in each of a lake's successive states, without a full search."""

    def __init__(self) -> None:
        self._met: dict[str, StoredLoad] = {}

    def of(self, state: State) -> list[StoredLoad]:
        """The loads of `state` whose ids no earlier call has given."""
        found = []
        # Loads are only added at the end, so all before a known load are known too.
        for load in reversed(state.loads.values()):
            if (earlier := self._met.get(load.load_id)) is load:
                break
            found += [load] if earlier is None else []
            self._met[load.load_id] = load
        return found[::-1]
