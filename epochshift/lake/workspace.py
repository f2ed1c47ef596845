"""Staging and atomic publishing.

A writer prepares files in its own folder under `staging/`. To publish, it flushes them, writes down
the moves and deletions that it intends, and then carries them out. Whoever next takes the lake's
lock finishes any intent that a crash left, so a change happens wholly or not at all.
"""

import json
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO

from epochshift.lake import layout
from epochshift.lake.lake import Lake

_INTENT = "intent.json"
_OWNER = "owner.lock"

# In order: each path in the lake, with the staged file that it is to be, or None to delete it.
Intent = dict[str, str | None]


class Workspace:
    def __init__(self, lake: Lake, folder: str) -> None:
        self.lake = lake
        self._folder = folder

    def create(self) -> tuple[str, BinaryIO]:
        path = f"{self._folder}/{uuid.uuid4().hex}"
        return path, self.lake.storage.create(self.lake.at(path))

    def stage(self, data: bytes) -> str:
        path, stream = self.create()
        with stream:
            stream.write(data)
        return path

    def discard(self, path: str) -> None:
        with suppress(OSError):  # the whole folder goes in the end
            self.lake.storage.delete(self.lake.at(path))

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Hold the lake still, with no change half made, to decide on one and publish it."""
        with self.lake.storage.lock(self.lake.at(layout.LOCK)):
            # Without locks, another folder's intent may belong to a writer that is at work.
            for folder in _workspaces(self.lake) if self.lake.storage.has_locks else [self._folder]:
                _finish(self.lake, folder)
            yield

    def publish(self, intent: Intent) -> None:
        """To be called within a `turn`."""
        if not intent:
            return
        lake = self.lake
        written = self.stage(json.dumps(intent).encode())
        staged = [path for path in intent.values() if path]
        lake.storage.flush(map(lake.at, [*staged, written, self._folder]))
        lake.storage.move(lake.at(written), lake.at(f"{self._folder}/{_INTENT}"))
        lake.storage.flush([lake.at(self._folder)])
        _finish(lake, self._folder)

    def put(self, path: str, data: bytes) -> None:
        """Publish one file that nothing else depends on."""
        lake, staged = self.lake, self.stage(data)
        lake.storage.flush([lake.at(staged)])
        lake.storage.move(lake.at(staged), lake.at(path))
        lake.storage.flush([lake.at(path.rsplit("/", 1)[0])])


@contextmanager
def open_workspace(lake: Lake, part_of_run: str | None = None) -> Iterator[Workspace]:
    """First completes and clears what crashed writers left.

    `part_of_run` names one of several writers that share a run. Where there are no locks, such a
    writer recovers only its own earlier try, since it cannot tell whether the others are alive.
    """
    storage = lake.storage
    shares_run = part_of_run is not None and not storage.has_locks
    folder = f"{layout.STAGING}/{part_of_run if shares_run else uuid.uuid4().hex}"
    with ExitStack() as ownership:
        with storage.lock(lake.at(layout.LOCK)):
            for other in [folder] if shares_run else _workspaces(lake):
                _finish(lake, other)
                if not _is_in_use(lake, other):
                    storage.delete_folder(lake.at(other))
            ownership.enter_context(storage.lock(lake.at(f"{folder}/{_OWNER}")))
        try:
            yield Workspace(lake, folder)
        finally:
            with suppress(OSError), storage.lock(lake.at(layout.LOCK)):
                ownership.close()
                if not lake.exists(f"{folder}/{_INTENT}"):
                    storage.delete_folder(lake.at(folder))


@contextmanager
def held_still(lake: Lake) -> Iterator[bool]:
    """For a reader to list the lake. It gives False if a crash has left a change half made."""
    with ExitStack() as held:
        if lake.exists(layout.LOCK):
            with suppress(OSError):  # a read-only copy has no writers to wait for
                held.enter_context(lake.storage.lock(lake.at(layout.LOCK)))
        yield not any(lake.exists(f"{folder}/{_INTENT}") for folder in _workspaces(lake))


def _workspaces(lake: Lake) -> list[str]:
    entries = lake.storage.children(lake.at(layout.STAGING))
    return [f"{layout.STAGING}/{e.path.rsplit('/', 1)[-1]}" for e in entries if e.is_folder]


def _is_in_use(lake: Lake, folder: str) -> bool:
    try:
        with lake.storage.lock(lake.at(f"{folder}/{_OWNER}"), wait=False):
            return False
    except TimeoutError:
        return True


def _finish(lake: Lake, folder: str) -> None:
    """Carry out a folder's intent, if it has one. Doing so twice is harmless."""
    path = f"{folder}/{_INTENT}"
    if not lake.exists(path):
        return
    intent: Intent = json.loads(lake.read(path))
    for target, staged in intent.items():
        if staged is None:
            lake.storage.delete(lake.at(target))
        elif lake.exists(staged):
            lake.storage.move(lake.at(staged), lake.at(target))
    folders = {target.rsplit("/", 1)[0] for target in intent}
    lake.storage.flush(
        lake.at(changed) for changed in folders if lake.storage.entry(lake.at(changed))
    )
    lake.storage.delete(lake.at(path))
    # An intent that came back after a loss of power could delete a later change's files.
    lake.storage.flush([lake.at(folder)])
