"""`verify`: proves a lake against its own archive, with nothing from outside it."""

from dataclasses import asdict, dataclass
from itertools import chain

from epochshift.audit.integrity import Fault, take_inventory
from epochshift.audit.replaying import check_outdated, replay
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.progress import Meter, Progress
from epochshift.settings.recipe import is_outdated
from epochshift.storage.digests import Json


@dataclass(frozen=True)
class Verification:
    lake: str
    files: int
    loads: int
    rows: int
    rows_through_proj: int
    faults: list[Fault]
    # Loads made by another algorithm revision or with other parameters. They are not faults.
    needs_refresh: list[Json]
    notes: list[str]

    @property
    def ok(self) -> bool:
        return not self.faults

    def to_dict(self) -> Json:
        return {"ok": self.ok} | asdict(self)


def verify(lake: Lake, progress: Progress | None = None) -> Verification:
    inventory = take_inventory(lake)
    faults, loads = inventory.faults, inventory.replayable
    faults += [
        Fault.of_load(layout.MANIFEST, "names another target than this load's", load.record)
        for load in loads[:1]
        if load.record["settings"]["target"] != lake.target
    ]
    outdated = [load for load in loads if is_outdated(load.record)]
    meter, through_proj = Meter(progress, sum(load.record["size"] for load in loads)), 0
    replayed = replay(lake, [load for load in loads if not is_outdated(load.record)], meter)
    for check in chain(replayed, (check_outdated(lake, load) for load in outdated)):
        faults += check.faults
        through_proj += check.proj.checked

    # A run may have replaced a load since the lake was listed, which is no fault.
    moved_on = {
        name
        for name in {(fault.source or "", fault.file or "") for fault in faults}
        if name in inventory.history_lengths
        and (later := layout.history_record(*name, inventory.history_lengths[name] + 1))
        and later not in inventory.paths
        and lake.exists(later)
    }
    return Verification(
        lake=lake.root,
        files=len(inventory.paths),
        loads=len(loads),
        rows=sum(load.row_count("accepted") for load in loads),
        rows_through_proj=through_proj,
        faults=[fault for fault in faults if (fault.source, fault.file) not in moved_on],
        needs_refresh=[
            {"source": load.source, "file": load.file, "load_id": load.load_id} for load in outdated
        ],
        notes=[
            f"A run changed {file} during the check. Verify again." for _, file in sorted(moved_on)
        ],
    )
