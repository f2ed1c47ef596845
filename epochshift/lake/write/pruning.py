"""Removes the files that the log has as pruned, with no lock.

A writer may need pruned bytes again at any moment, even while a stalled prune is about to delete
them. So that writer first lays a claim, and a prune keeps a spare of each file until it has deleted
the file and then found no claim and no need. If it dies between the two, the next writer looks.
"""

from collections.abc import Iterable

from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.log.state import State
from epochshift.lake.write.workspace import Workspace, workspaces

_CLAIMS, _SPARES = "claims", "spares"
_REMOVED_TOGETHER = 200


def is_pruned(path: str, loads: set[str], contents: set[str]) -> bool:
    """Whether a path is the archived input of one of `contents`, or the old rows of a load."""
    name = path.rpartition("/")[2]
    if path.startswith(f"{layout.SUPERSEDED}/"):
        return name.partition("-")[0] in loads
    return path == layout.raw_file(name) and name in contents


def files_of(lake: Lake, loads: set[str], contents: set[str]) -> list[str]:
    paths = (*lake.files(layout.SUPERSEDED), *lake.files(layout.RAW))
    return [path for path in paths if is_pruned(path, loads, contents)]


def claim(workspace: Workspace, content: str) -> None:
    """Says that this writer is about to commit a need for pruned bytes. It lasts until it ends."""
    workspace.put(f"{workspace.folder}/{_CLAIMS}/{content}", b"")


def remove(workspace: Workspace, paths: list[str]) -> None:
    lake = workspace.lake
    for start in range(0, len(paths), _REMOVED_TOGETHER):
        state = lake.state()
        batch = [
            path
            for path in paths[start : start + _REMOVED_TOGETHER]
            if is_pruned(path, state.pruned_loads, state.pruned_contents)
            if workspace.copy(path, _spare_of(workspace, path))
        ]
        workspace.flush_folders_of([_spare_of(workspace, path) for path in batch])
        for path in batch:
            lake.storage.delete(lake.at(path))
        put_back(workspace, workspace)
        workspace.flush_folders_of(batch)
        for path in batch:
            lake.storage.delete(lake.at(_spare_of(workspace, path)))


def put_back(workspace: Workspace, pruner: Workspace) -> None:
    """Puts back those of a prune's spares that the lake needs after all."""
    lake, folder = workspace.lake, f"{pruner.folder}/{_SPARES}"
    if not (spares := lake.files(folder)):
        return
    # Claims first: one that has gone by now has its commit in the log.
    claimed = set(_claimed(lake))
    state = lake.state()
    for spare in spares:
        path = spare.removeprefix(f"{folder}/")
        if _is_needed(path, state, claimed) and workspace.copy(spare, path, replace=False):
            workspace.flush_folders_of([path])


def _is_needed(path: str, state: State, claimed: set[str]) -> bool:
    erased_loads = {load_id for erasure in state.erased.values() for load_id in erasure.loads}
    loads, contents = state.pruned_loads | erased_loads, state.pruned_contents - claimed
    return not is_pruned(path, loads, contents | state.erased.keys())


def _claimed(lake: Lake) -> Iterable[str]:
    for other in workspaces(lake):
        yield from (path.rpartition("/")[2] for path in lake.files(f"{other.folder}/{_CLAIMS}"))


def _spare_of(workspace: Workspace, path: str) -> str:
    return f"{workspace.folder}/{_SPARES}/{path}"
