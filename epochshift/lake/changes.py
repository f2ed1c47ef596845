"""One atomic change to a lake: the files that come and go, and the history that says so."""

import datetime as dt
import getpass
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from epochshift.lake import layout
from epochshift.lake.loads import SourceState, StoredLoad
from epochshift.lake.workspace import Intent, Workspace
from epochshift.storage.digests import Json, digest, sealed


class Staged(NamedTuple):
    path: str
    sha256: str


@dataclass(frozen=True)
class Run:
    """Who is changing the lake."""

    run_id: str
    command: str
    user: str
    started_at: str

    @classmethod
    def start(cls, command: str) -> "Run":
        started = now()
        stamp = started.replace("-", "").replace(":", "").replace(".", "")
        try:
            user = getpass.getuser()
        except (KeyError, OSError):  # a container's user can have no name
            user = "unknown"
        return cls(f"{stamp}-{uuid.uuid4().hex[:8]}", command, user, started)


def now() -> str:
    return dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class Change:
    def __init__(self, workspace: Workspace, run: Run) -> None:
        self._workspace, self._lake, self._run = workspace, workspace.lake, run
        self._states: dict[str, SourceState] = {}
        self._history_lengths: dict[tuple[str, str], int] = {}
        self.intent: Intent = {}

    def state(self, source: str) -> SourceState:
        """The source as it will be once the change so far is published."""
        if source not in self._states:
            self._states[source] = self._lake.state(source)
        return self._states[source]

    def archive(self, staged: Staged) -> None:
        self._set(layout.raw_file(staged.sha256), staged.path)

    def add(
        self, load: StoredLoad, files: dict[str, Staged], replaced: Sequence[StoredLoad]
    ) -> None:
        """`files` are in publishing order, so the coordinates come last."""
        lineage_path = layout.load_record(load.load_id)
        if self._lake.exists(lineage_path):  # this load has been made before
            lineage = self._lake.read(lineage_path)
        else:
            lineage = sealed(load.record)
            self._set(lineage_path, self._workspace.stage(lineage))
        for old in replaced:
            if old.file != load.file:
                self.remove(old, "renamed", reason=f"It is now {load.file}.")
        own = [old for old in replaced if old.file == load.file]
        self._note(
            load,
            "failed" if load.failed else "loaded",
            lineage_sha256=digest(lineage),
            replaced=[old.load_id for old in replaced if not old.failed],
            written={path: staged.sha256 for path, staged in files.items()},
            removed=[path for old in own for path in old.paths if path not in files],
        )
        # Old rows under another key go before the new come, so that no reader sees both.
        for old in own:
            self._drop(old, unless_in=files)
        for path, staged in files.items():
            self._set(path, staged.path)
        self.state(load.source).add(load)

    def remove(self, load: StoredLoad, action: str, reason: str) -> None:
        self._note(load, action, reason=reason, removed=load.paths)
        self._drop(load)

    def record_retraction(self, record: Json, action: str, reason: str) -> None:
        source, content = record["source"], record["sha256"]
        counts = self.state(source).retractions
        counts[content] += 1
        named = {name: record[name] for name in ("source", "file", "sha256", "load_id")}
        entry = sealed(named | {"action": action, "reason": reason} | self._signature())
        self._set(
            layout.retraction_record(source, content, counts[content]), self._workspace.stage(entry)
        )

    def _note(self, load: StoredLoad, action: str, **details: object) -> None:
        name = (load.source, load.file)
        number = 1 + (self._history_lengths.get(name) or self._lake.history_length(*name))
        self._history_lengths[name] = number
        entry: Json = {"source": load.source, "file": load.file, "number": number}
        entry |= {"action": action, "load_id": load.load_id, "replaced": [], "written": {}}
        entry |= details | self._signature()
        self._set(layout.history_record(*name, number), self._workspace.stage(sealed(entry)))

    def _signature(self) -> Json:
        return {"run_id": self._run.run_id, "user": self._run.user, "at": now()}

    def _drop(self, load: StoredLoad, unless_in: dict[str, Staged] | None = None) -> None:
        for path in load.paths:
            if path not in (unless_in or {}):
                self._set(path, None)
        self.state(load.source).remove(load)

    def _set(self, path: str, staged: str | None) -> None:
        self.intent.pop(path, None)  # the last word on a path stands, at its later place
        self.intent[path] = staged


@contextmanager
def changing(workspace: Workspace, run: Run) -> Iterator[Change]:
    """Decide a change with the lake held still. It is published when the block ends."""
    with workspace.turn():
        change = Change(workspace, run)
        yield change
        workspace.publish(change.intent)
