"""Takes a lake from format 1 to format 2, and takes in what a format 1 run publishes late.

Migrating adds the log's first entry and then changes `lake.json`. No other file is touched, and
a kill at any point leaves a lake that is wholly in one format.
"""

import logging
import time
import uuid

from epochshift.clock import now
from epochshift.errors import LakeError
from epochshift.lake import layout
from epochshift.lake.compare.fingerprint import fingerprinted
from epochshift.lake.format_1 import reading as format_1
from epochshift.lake.lake import Lake, Manifest
from epochshift.lake.log.chain import entry_after, first_digest
from epochshift.lake.log.entries import Event
from epochshift.lake.log.loads import StoredLoad
from epochshift.lake.log.runs import Run
from epochshift.lake.log.state import State
from epochshift.lake.write.commit import Commit
from epochshift.lake.write.workspace import Workspace
from epochshift.storage.digests import digest

# S3 has no locks, so a run counts as going if it has written a file this recently.
QUIET_SECONDS = 60.0
_ABANDONED_AFTER_SECONDS = 86400
_FORMAT_1_LOCK = ".lock"

log = logging.getLogger(__name__)


def migrate(workspace: Workspace, run: Run) -> None:
    lake, path = workspace.lake, layout.log_entry(1)
    while not lake.exists(path):
        _wait_for_format_1(lake)
        try:
            inventory = format_1.Inventory(lake)
            loads = [_described(lake, load) for load in inventory.loads]
        except LakeError:
            if lake.exists(path):  # another writer has migrated it, and moved files since
                break
            raise
        if recover_format_1(lake) and inventory.paths == format_1.event_paths(lake):
            lake_id = uuid.uuid4().hex
            details = run.signature | {"migrated": True, "lake": lake_id}
            start = State(first_digest(lake_id, lake.target))
            workspace.put_if_absent(
                path, entry_after(start, now(), details, inventory.changes(loads))
            )
    workspace.flush_folders_of([path])
    manifest = Manifest(layout.FORMAT_VERSION, lake.target, lake.document(path)["lake"])
    workspace.put(layout.MANIFEST, manifest.encoded())
    lake.reopen()


def recover_format_1(lake: Lake) -> bool:
    """Finish and clear what crashed format 1 runs left. False if one is still going."""
    storage, is_idle = lake.storage, True
    for folder in lake.folders(format_1.STAGING):
        staging = Workspace(lake, folder)
        idle_seconds = float("inf") if storage.has_locks else staging.idle_seconds()
        try:
            if idle_seconds < QUIET_SECONDS:
                raise TimeoutError
            with (
                storage.lock(lake.at(_FORMAT_1_LOCK), wait=False),
                storage.lock(lake.at(staging.owner), wait=False),
            ):
                format_1.finish_intent(lake, folder)
                if idle_seconds > _ABANDONED_AFTER_SECONDS:
                    staging.remove()
        except TimeoutError:
            is_idle = False
    return is_idle


def has_late_changes(lake: Lake, state: State) -> bool:
    return len(format_1.event_paths(lake)) > state.format_1_records


def take_in_late_changes(lake: Lake, commit: Commit) -> None:
    known = {p for e in lake.log.entries() for c in e["changes"] for p in c.get("files", ())}
    late = {p: lake.read(p) or b"" for p in format_1.event_paths(lake) if p not in known}
    if not late:
        return
    files = {path: digest(data) for path, data in late.items()}
    entries = [entry for data in late.values() if (entry := format_1.event_from(data))]
    for entry in sorted(entries, key=lambda entry: entry["at"]):
        (_take_in_history if "written" in entry else _take_in_retraction)(lake, commit, entry)
        if "lineage_sha256" in entry:
            files[layout.lineage_file(entry["load_id"])] = entry["lineage_sha256"]
    count = commit.state.format_1_records + len(late)
    commit.note("migrated", None, files=files, format_1_records=count)


def _take_in_history(lake: Lake, commit: Commit, entry: Event) -> None:
    state = commit.state
    old = {state.by_path.get(path) for path in (*entry["removed"], *entry["written"])}
    gone = sorted(filter(None, {*old, state.loads.get(entry["load_id"])}))
    if entry["written"]:
        lineage = lake.lineage_of(entry["load_id"])
        load = _described(lake, format_1.load_of(lake, lineage, entry["written"]))
        commit.add("taken in", load, gone, why=["a format 1 run published it"])
    else:
        for load in gone:
            commit.remove("taken out", load, reason=entry.get("reason"))


def _take_in_retraction(lake: Lake, commit: Commit, entry: Event) -> None:
    retraction = format_1.retraction_of(lake, entry)
    if entry["action"] == "retracted":
        commit.note("kept retracted", retraction, retract=retraction._asdict())
    elif commit.state.kept_out.retraction_of(*retraction.key):
        commit.note("undone", retraction, unretract=retraction._asdict())


def _wait_for_format_1(lake: Lake) -> None:
    if not recover_format_1(lake):
        log.warning("Waiting for a run of the earlier release to finish, to migrate the lake.")
        while not recover_format_1(lake):
            time.sleep(0.2)


def _described(lake: Lake, load: StoredLoad) -> StoredLoad:
    """A format 1 load with its fingerprint. If its files are damaged, it has none, and no sizes."""
    if all(lake.digest_of(output.path) == output.sha256 for output in load.outputs):
        return fingerprinted(lake, load)
    rejects, coordinates = (o and o._replace(size=None) for o in (load.rejects, load.coordinates))
    return load._replace(rejects=rejects or load.rejects, coordinates=coordinates)
