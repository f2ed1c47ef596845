"""Checks that a lake holds exactly the files that its history says, with the digests it says."""

from collections import defaultdict
from dataclasses import dataclass, field

from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.loads import StoredLoad
from epochshift.lake.workspace import held_still
from epochshift.settings.recipe import load_id_of
from epochshift.storage.digests import Json, digest, digest_of_stream, unsealed

_FOLDERS = (layout.COORDINATES, layout.REJECTED, layout.RAW, "lineage")
_CHANGED = "has been changed"
_MISSING = "is missing"


@dataclass(frozen=True)
class Fault:
    # The path in the lake.
    path: str
    problem: str
    load_id: str | None = None
    source: str | None = None
    file: str | None = None

    @classmethod
    def of_load(cls, path: str, problem: str, record: Json) -> "Fault":
        return cls(path, problem, record.get("load_id"), record.get("source"), record.get("file"))


@dataclass
class Inventory:
    faults: list[Fault] = field(default_factory=list)
    paths: set[str] = field(default_factory=set)
    # The current loads whose record and archived files are sound enough to replay.
    replayable: list[StoredLoad] = field(default_factory=list)
    # How many history records each input file had when the lake was listed.
    history_lengths: dict[tuple[str, str], int] = field(default_factory=dict)


def take_inventory(lake: Lake) -> Inventory:
    with held_still(lake) as is_whole:
        if not is_whole:
            problem = "holds a change that an interrupted run left; any run will complete it"
            return Inventory([Fault(layout.STAGING, problem)])
        paths = {path for folder in _FOLDERS for path in lake.files(folder)}
    return _Check(lake, paths).run()


class _Check:
    def __init__(self, lake: Lake, paths: set[str]) -> None:
        self._lake, self._paths = lake, paths
        self._unclaimed = set(paths)
        self._inventory = Inventory(paths=paths)

    def run(self) -> Inventory:
        for path in self._under(layout.RUNS):
            self._sealed(path)
        retracted = {(r["source"], r["sha256"]) for r in self._all_sealed(layout.RETRACTIONS)}
        entries = self._history()
        records = self._lineage(entries)
        for entry in entries:
            record = records.get(entry["load_id"])
            if entry["action"] != "retracted" or record is None:
                continue
            if (record["source"], record["sha256"]) not in retracted:
                path = layout.retraction_record(record["source"], record["sha256"], 1)
                self._fault(path, _MISSING, record)
        self._outputs(entries, records, self._archive(records))
        for path in sorted(self._unclaimed):
            name = path.rsplit("/", 1)[-1]
            if not name.startswith(".") or name.endswith(".parquet"):  # readers skip the rest
                self._fault(path, "is a stray: no sound record accounts for it", {})
        return self._inventory

    def _under(self, folder: str) -> list[str]:
        return sorted(p for p in self._paths if p.startswith(f"{folder}/") and p.endswith(".json"))

    def _fault(self, path: str, problem: str, about: Json) -> None:
        self._inventory.faults.append(Fault.of_load(path, problem, about))

    def _sealed(self, path: str) -> Json | None:
        self._unclaimed.discard(path)
        record = unsealed(self._lake.read(path))
        if record is None:
            self._fault(path, _CHANGED, {})
        return record

    def _all_sealed(self, folder: str) -> list[Json]:
        return [record for path in self._under(folder) if (record := self._sealed(path))]

    def _history(self) -> list[Json]:
        entries = []
        lengths = self._inventory.history_lengths
        for path in self._under(layout.HISTORY):
            if (entry := self._sealed(path)) is None:
                continue
            name, number = (entry.get("source", ""), entry.get("file", "")), entry.get("number", 0)
            if path != layout.history_record(*name, number):
                self._unclaimed.add(path)
                continue
            for absent in range(lengths.get(name, 0) + 1, number):
                if layout.history_record(*name, absent) not in self._paths:
                    self._fault(layout.history_record(*name, absent), _MISSING, entry)
            lengths[name] = number
            entries.append(entry)
        return entries

    def _lineage(self, entries: list[Json]) -> dict[str, Json]:
        records = {}
        for entry in {e["load_id"]: e for e in entries if "lineage_sha256" in e}.values():
            path = layout.load_record(entry["load_id"])
            self._unclaimed.discard(path)
            if path not in self._paths:
                self._fault(path, _MISSING, entry)
                continue
            data = self._lake.read(path)
            record = unsealed(data) if digest(data) == entry["lineage_sha256"] else None
            if record is None or load_id_of(record) != entry["load_id"]:
                self._fault(path, _CHANGED, entry)
            else:
                records[entry["load_id"]] = record
        return records

    def _archive(self, records: dict[str, Json]) -> set[str]:
        """Gives the ids of the loads that a fault in the archive touches."""
        users: defaultdict[str, list[Json]] = defaultdict(list)
        for record in records.values():
            for file in (record, *record["attachments"].values()):
                users[file["sha256"]].append(record)
        # Without its record a raw file would seem a stray, which is not the fault.
        if self._inventory.faults:
            names = (p.rsplit("/", 1)[-1] for p in self._paths if p.startswith(f"{layout.RAW}/"))
            for name in names:
                users.setdefault(name, [])
        touched = set()
        for content, loads in users.items():
            if problem := self._digest_problem(layout.raw_file(content), content):
                touched |= {record["load_id"] for record in loads}
                for record in loads[:20] or [{}]:
                    self._fault(layout.raw_file(content), problem, record)
        return touched

    def _outputs(self, entries: list[Json], records: dict[str, Json], unsound: set[str]) -> None:
        expected: dict[str, Json] = {}
        for entry in entries:
            for path in entry["removed"]:
                expected.pop(path, None)
            expected |= dict.fromkeys(entry["written"], entry)
        for path, entry in expected.items():
            problem = self._digest_problem(path, entry["written"][path])
            if problem:
                self._fault(path, problem, entry)
            load_id = entry["load_id"]
            sound = problem != _MISSING and load_id in records and load_id not in unsound
            if sound and path.startswith(layout.COORDINATES):
                self._inventory.replayable.append(StoredLoad(path, records[load_id]))

    def _digest_problem(self, path: str, expected: str) -> str | None:
        self._unclaimed.discard(path)
        try:
            return None if digest_of_stream(self._lake.open(path)) == expected else _CHANGED
        except FileNotFoundError:
            return _MISSING
