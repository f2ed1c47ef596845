"""`verify`: proves a lake against its own log and archive, with nothing from outside it."""

import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field

from epochshift.audit.integrity import Fault, Inventory, take_inventory
from epochshift.audit.replaying import Replayed, replay
from epochshift.errors import LakeError, SettingsError
from epochshift.ingest.repair import make_again
from epochshift.ingest.summary import writing
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.log.loads import StoredLoad
from epochshift.lake.log.runs import Run
from epochshift.progress import Meter, Progress
from epochshift.storage.digests import Json
from epochshift.threads import in_background
from epochshift.validation.importing import start_importing

# From this many rows, a load's files take long enough to digest that its replay should not wait.
_LARGE_LOAD_ROWS = 1_000_000


@dataclass(frozen=True)
class Verification:
    lake: str
    files: int
    loads: int
    rows: int
    rows_through_proj: int
    faults: list[Fault]
    # Older loads for which today's code would give other rows. They are not faults.
    needs_refresh: list[Json]
    notes: list[str]
    # The version that was checked, and its digest. Format 1 has neither.
    version: int | None = None
    head: str | None = None
    # The loads whose files were made again.
    repaired: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.faults

    def to_dict(self) -> Json:
        return {"ok": self.ok} | asdict(self)


def verify(
    lake: Lake, progress: Progress | None = None, *, head: str | None = None, repair: bool = False
) -> Verification:
    """Checks a lake, which must extend the earlier digest `head`. Only `repair` writes to it."""
    head = head if head is None else checked_head(head)
    start_importing()
    replays: dict[StoredLoad, Replayed] = {}
    if repair:
        inventory = take_inventory(lake)
    else:
        inventory, replays = _inventory_and_large_replays(lake, progress)
    repaired: list[str] = []
    if repair and (inventory.faults or inventory.damaged):
        inventory, repaired = _repair(lake, inventory)
    faults, loads, state = inventory.faults, inventory.replayable, inventory.state
    has_chain = state is not None and not lake.is_format_1
    if head and not (has_chain and any(own.startswith(head) for own in inventory.heads)):
        problem = f"does not extend the head {head}: it was rolled back, or is another lake's"
        faults.append(Fault(layout.LOG, problem))
    faults += [
        Fault.of_load(layout.MANIFEST, "names another target than this load's", load)
        for load in loads[:1]
        if lake.lineage(load)["settings"]["target"] != lake.target
    ]
    meter = Meter(progress, sum(load.size for load in loads))
    meter.advance(sum(load.size for load in loads if load in replays))
    replays |= replay(lake, [load for load in loads if load not in replays], meter)
    through_proj, needs_refresh = 0, []
    for load in loads:
        found = replays[load]
        faults += found.faults
        through_proj += found.rows_through_proj
        if found.needs_refresh:
            needs_refresh.append({n: getattr(load, n) for n in ("source", "file", "load_id")})
    return Verification(
        lake=lake.root,
        files=len(inventory.paths),
        loads=len(loads),
        rows=sum(load.accepted for load in loads),
        rows_through_proj=through_proj,
        faults=faults,
        needs_refresh=needs_refresh,
        notes=inventory.notes,
        version=state.version if state and has_chain else None,
        head=state.head if state and has_chain else None,
        repaired=repaired,
    )


def checked_head(head: str) -> str:
    if not re.fullmatch("[0-9a-f]{12,64}", head := head.strip().lower()):
        raise SettingsError(
            "--head takes a digest that 'verify' gave, or its first 12 or more digits."
        )
    return head


def _inventory_and_large_replays(
    lake: Lake, progress: Progress | None
) -> tuple[Inventory, dict[StoredLoad, Replayed]]:
    """Takes the inventory, and meanwhile replays the large loads that it is likely to find sound.

    The inventory alone says which replays count. An error here is passed over: either the inventory
    names the damage, or the load is replayed again and raises it.
    """
    same_lake = Lake(lake.root, lake.project)  # a Lake is for one thread
    current: list[StoredLoad] = []
    if not lake.is_format_1:  # which has no log to ask, and would have all its files read twice
        with suppress(LakeError):
            current = same_lake.state().current()
    large = [load for load in current if load.accepted >= _LARGE_LOAD_ROWS]
    if not large:
        return take_inventory(lake), {}
    inventory, replays = in_background(lambda: take_inventory(lake)), {}
    with suppress(Exception):
        replays = replay(same_lake, large, Meter(progress, sum(load.size for load in current)))
    return inventory.result(), replays


def _repair(lake: Lake, before: Inventory) -> tuple[Inventory, list[str]]:
    if any(fault.path == layout.CHECKPOINT for fault in before.faults):
        lake.storage.delete(lake.at(layout.CHECKPOINT))
        lake.reopen()
    if before.state is None and not lake.is_format_1:  # only a backup can mend the log
        return before, []
    with writing(lake, Run.start("verify --repair")) as writer:
        found = take_inventory(lake)  # opening the lake has finished what a crash left
        problems = make_again(writer, list(found.damaged.values()))
    after = take_inventory(lake)
    # A file that could not be repaired is a fault this once, though it is now logged as lost.
    after.faults += [f for f in found.faults if f.load_id in problems and f not in after.faults]
    after.notes += problems.values()
    return after, [load_id for load_id in found.damaged if load_id not in problems]
