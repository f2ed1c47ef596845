"""What a lake holds at one version: the sum of the log's changes up to it."""

from collections.abc import Iterator
from copy import copy
from dataclasses import asdict
from typing import Any, NamedTuple

from epochshift.lake.log.entries import ChangeFields
from epochshift.lake.log.kept_out import ANY_SETTINGS, EVERY_SOURCE, KeptOut, KeptOutList
from epochshift.lake.log.loads import Erasure, Hold, Retraction, StoredLoad
from epochshift.settings.marks import MarkSettings
from epochshift.storage.digests import Json

# The keys of a change that act on the state. Its other keys only describe it.
EFFECTS = (
    *("remove", "add", "retract", "unretract", "hold", "unhold", "checked_by", "rename"),
    *("remade", "lost", "format_1_records", "erase", "keep_out", "duplicate", "kept_lines"),
    *("decide", "undecide", "mark_settings", "prune", "unprune"),
)
# The fields that a checkpoint holds as they are.
_PLAIN = (
    *("version", "head", "at", "remade", "format_1_records"),
    *("decisions", "mark_settings", "pruned_before"),
)
_SETS = ("lost", "pruned_loads", "pruned_contents")
_Index = dict[Any, tuple[StoredLoad, ...]]


class Content(NamedTuple):
    """Some bytes that the lake has loaded, tried or held."""

    size: int
    # False if they were read, and no record was found in them.
    has_records: bool


class Rename(NamedTuple):
    version: int
    old: str
    new: str


class State:
    """A lake's loads, holds and all else at one version. Once shared, change only a `copy`."""

    def __init__(self, head: str) -> None:
        self.version, self.head, self.at = 0, head, ""
        # Current and failed loads by id, and by the path of each of their files.
        self.loads: dict[str, StoredLoad] = {}
        self.by_path: dict[str, StoredLoad] = {}
        self.holds: dict[str, Hold] = {}
        self.kept_out = KeptOutList()
        # By digest: all bytes that there have ever been, and what to remove of those now erased.
        self.contents: dict[str, Content] = {}
        self.erased: dict[str, Erasure] = {}
        # The source and name of each file that was skipped as a copy, and has had no load since.
        self.duplicates: set[tuple[str, str]] = set()
        self.renames: list[Rename] = []
        # For the digest of an output that was made again, the digest that it has now.
        self.remade: dict[str, str] = {}
        # The digests of outputs that are known to be beyond repair, or were missing when replaced.
        self.lost: set[str] = set()
        # The loads whose rows were pruned, the inputs that were, and the first version still whole.
        self.pruned_loads: set[str] = set()
        self.pruned_contents: set[str] = set()
        self.pruned_before = 0
        self.format_1_records = 0
        # The decisions on marks that are in force, by id and oldest first.
        self.decisions: dict[str, Json] = {}
        # The latest change that recorded the [marks] settings, if any has.
        self.mark_settings: Json | None = None
        # In a past state: the loads that it had, whose bytes have since been erased.
        self.omitted: list[StoredLoad] = []
        self._failures: _Index = {}
        self._by_file: _Index = {}
        self._by_name: _Index = {}
        self._by_content: _Index = {}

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

    def name_now(self, source: str, version: int) -> str:
        """The name of the source that was called `source` at an earlier version.

        A rename applies only to what came before it, since its old name can be used again.
        """
        for rename in self.renames:
            if rename.version > version and rename.old == source:
                source = rename.new
        return source

    def apply(self, change: ChangeFields) -> None:
        """Applies one change of the next version."""
        removed = [self.loads[load_id] for load_id in change.get("remove", ())]
        for load in removed:
            self._remove(load)
        if "add" in change:
            self._arrive(StoredLoad.from_json(change["add"]))
        if "checked_by" in change:
            self._remove(load := self.loads[change["load_id"]])
            self._add(load._replace(checked_by=change["checked_by"]))
        if "unhold" in change:
            del self.holds[change["unhold"]]
        if "hold" in change:
            hold = self.holds[change["hold"]["load_id"]] = Hold(**change["hold"])
            self.contents.setdefault(hold.sha256, Content(hold.size, has_records=True))
        if "duplicate" in change:
            self.duplicates.add((change["source"], change["file"]))
        if "rename" in change:
            self._rename(*change["rename"])
        self._keep_out(change, removed)
        self._account_for_files(change)

        if "decide" in change:
            self.decisions[change["decide"]["id"]] = change["decide"]
        if "undecide" in change:
            del self.decisions[change["undecide"]]
        self.mark_settings = change.get("mark_settings", self.mark_settings)

    def _arrive(self, load: StoredLoad) -> None:
        self._add(load)
        self.contents[load.sha256] = Content(load.size, load.accepted + load.rejected > 0)
        if not load.failed:
            self.duplicates.discard((load.source, load.file))
            for entry in self.kept_out.of_content(load.sha256):
                if (entry.cause, entry.source) == ("replaced", load.source):
                    self.kept_out.remove(entry)

    def _keep_out(self, change: ChangeFields, removed: list[StoredLoad]) -> None:
        for source, sha256 in change.get("keep_out", ()):
            successor = change["load_id"]
            old = next((load.load_id for load in removed if load.sha256 == sha256), successor)
            self.kept_out.add(KeptOut("replaced", source, sha256, ANY_SETTINGS, old, successor))
        if "erase" in change:
            self._erase(Erasure(**change["erase"]))
        for fields in (change.get("unretract"), change.get("retract")):
            if fields and (standing := self.kept_out.retraction_of(*Retraction(**fields).key)):
                self.kept_out.remove(KeptOut.of(standing))
        if "retract" in change:
            self.kept_out.add(KeptOut.of(Retraction(**change["retract"])))

    def _erase(self, erasure: Erasure) -> None:
        self.erased[erasure.sha256] = erasure
        entry = KeptOut("erased", EVERY_SOURCE, erasure.sha256, ANY_SETTINGS, erasure.load_id)
        self.kept_out.add(entry)

    def _rename(self, old: str, new: str) -> None:
        """Loads, holds and retractions follow in changes of their own. All else follows here."""
        self.renames.append(Rename(self.version + 1, old, new))
        self.duplicates = {(new if name == old else name, file) for name, file in self.duplicates}
        for entry in self.kept_out:
            if (entry.cause, entry.source) == ("replaced", old):
                self.kept_out.remove(entry)
                self.kept_out.add(entry._replace(source=new))
        if self.mark_settings and self.mark_settings["table"]:
            settings = MarkSettings(**self.mark_settings["table"])
            renamed = settings.with_sources_as(lambda name: new if name == old else name)
            self.mark_settings = {"table": asdict(renamed)}

    def _account_for_files(self, change: ChangeFields) -> None:
        for old, new in change.get("remade", {}).items():
            self.remade = _redirected(self.remade, old, new)
            self.lost -= {old, new}
        self.lost.update(change.get("lost", ()))
        self.format_1_records = change.get("format_1_records", self.format_1_records)
        self.pruned_contents.difference_update(change.get("unprune", ()))
        if "prune" in change:
            self.pruned_loads.update(change["prune"]["loads"])
            self.pruned_contents.update(change["prune"]["contents"])
            self.pruned_before = max(self.pruned_before, change["prune"]["before"])

    def to_json(self) -> Json:
        # The other entries that keep bytes out follow from the loads and the erasures.
        replaced = sorted(entry[:-1] for entry in self.kept_out if entry.cause == "replaced")
        return {
            **{name: getattr(self, name) for name in _PLAIN},
            **{name: sorted(getattr(self, name)) for name in _SETS},
            "loads": [load._asdict() for _, load in sorted(self.loads.items())],
            "holds": [hold._asdict() for hold in self.holds.values()],
            "retractions": [retraction._asdict() for retraction in self.kept_out.retractions()],
            "replaced": replaced,
            "erased": [erasure._asdict() for erasure in self.erased.values()],
            "contents": dict(sorted(self.contents.items())),
            "duplicates": sorted(self.duplicates),
            "renames": self.renames,
        }

    @classmethod
    def from_json(cls, saved: Json) -> "State":
        state = cls(saved["head"])
        vars(state).update({name: saved[name] for name in _PLAIN})
        vars(state).update({name: set(saved[name]) for name in _SETS})
        for load in saved["loads"]:
            state._add(StoredLoad.from_json(load))
        state.holds = {fields["load_id"]: Hold(**fields) for fields in saved["holds"]}
        for fields in saved["retractions"]:
            state.kept_out.add(KeptOut.of(Retraction(**fields)))
        for entry in saved["replaced"]:
            state.kept_out.add(KeptOut(*entry))
        for fields in saved["erased"]:
            state._erase(Erasure(**fields))
        state.contents = {sha256: Content(*each) for sha256, each in saved["contents"].items()}
        state.duplicates = {(source, file) for source, file in saved["duplicates"]}
        state.renames = [Rename(*each) for each in saved["renames"]]
        return state

    def _in_order(self, source: str | None) -> list[StoredLoad]:
        loads = (load for load in self.loads.values() if source in (None, load.source))
        return sorted(loads, key=lambda load: (load.source, load.path))

    def _add(self, load: StoredLoad) -> None:
        self.loads[load.load_id] = load
        for output in load.outputs:
            self.by_path[output.path] = load
        for index, key in self._indexes_of(load):
            index[key] = (*index.get(key, ()), load)
        for entry in _overruled_by(load):
            self.kept_out.add(entry)

    def _remove(self, load: StoredLoad) -> None:
        del self.loads[load.load_id]
        for output in load.outputs:
            del self.by_path[output.path]
        for index, key in self._indexes_of(load):
            index[key] = tuple(other for other in index[key] if other is not load)
        for entry in _overruled_by(load):
            self.kept_out.remove(entry)

    def _indexes_of(self, load: StoredLoad) -> list[tuple[_Index, Any]]:
        if load.failed:
            return [(self._failures, (load.source, load.file))]
        # A restored load also stands for any later name of its file.
        names = {(each.source, each.file) for each in load.overrules} | {(load.source, load.file)}
        return [
            (self._by_content, load.sha256),
            (self._by_name, load.file.rpartition("/")[2]),
            *((self._by_file, name) for name in names),
        ]


def _overruled_by(load: StoredLoad) -> Iterator[KeptOut]:
    for each in load.overrules:
        yield KeptOut("overruled", each.source, each.sha256, each.choices, load.load_id)


def _redirected(digests: dict[str, str], old: str, new: str) -> dict[str, str]:
    """The mapping with `old`, and every digest that led to it, leading straight to `new`."""
    led = {was: new if now == old else now for was, now in digests.items()} | {old: new}
    return {was: now for was, now in led.items() if was != new}


class NewLoads:
    """Finds the loads that are new in each of a lake's successive states, without a full search."""

    def __init__(self) -> None:
        self._met: dict[str, StoredLoad] = {}

    def of(self, state: State) -> list[StoredLoad]:
        """The loads of `state` whose ids no earlier call has given."""
        new = []
        # Loads are only added at the end, so all before a known load are known too.
        for load in reversed(state.loads.values()):
            if (earlier := self._met.get(load.load_id)) is load:
                break
            if earlier is None:
                new.append(load)
            self._met[load.load_id] = load
        return new[::-1]
