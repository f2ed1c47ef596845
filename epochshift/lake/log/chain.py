"""The log: one numbered entry for each commit, holding the digest of the entry before.

Making entry N where there is none is the commit. The checkpoint is only a saved sum of entries.
"""

import json
import re
from collections.abc import Iterator
from typing import cast

from epochshift.errors import LakeError
from epochshift.lake import layout
from epochshift.lake.log.entries import Change, Entry, Signature
from epochshift.lake.log.state import State
from epochshift.lake.store import Store
from epochshift.storage.digests import digest, digest_of_json, sealed, unsealed

_ENTRY = re.compile(rf"{layout.LOG}/(\d{{12}})\.json")
_CHECKPOINT = re.compile(rb'\{"seal":"(\w{64})","state":')
# A checkpoint is due after this many entries, or this many changes in them.
CHECKPOINT_ENTRIES = 50
_CHECKPOINT_CHANGES = 500
# The keys of the changes that reach a warehouse: to its loads, failed ones too, or to its marks.
_MIRRORED = {"add", "remove", "decide", "undecide", "mark_settings"}


class BrokenLogError(LakeError):
    def __init__(self, path: str, problem: str) -> None:
        super().__init__(f"{path} in the lake {problem}. Restore {layout.LOG} from a backup.")
        self.path, self.problem = path, problem


def first_digest(lake_id: str, target: str) -> str:
    """The digest that the first entry follows, which ties the log to its lake."""
    return digest_of_json([lake_id, target])


class Log:
    def __init__(self, store: Store, start: str) -> None:
        self._store, self._start = store, start
        self._latest: State | None = None
        self._checkpoint_version = self._changes_since_checkpoint = 0

    def latest(self) -> State:
        state = self._latest
        last = 0
        if state is None:
            state = self.checkpoint() or State(self._start)
            self._checkpoint_version = state.version
            # The entries are listed, since a writer that took a gap for the end would fork the log.
            last = self._last_listed(state.version)
        for entry in self._following(state.version, state.head, last):
            state = advanced(state.copy() if state is self._latest else state, entry)
            self._changes_since_checkpoint += len(entry["changes"])
        self._latest = state
        return state

    def state_at(self, version: int) -> State:
        state = State(self._start)
        for entry in self.entries():
            if entry["version"] > version:
                break
            advanced(state, entry)
        return state

    def entries(self) -> Iterator[Entry]:
        """Every entry in order, with its own digest as `head`. A broken chain raises."""
        return self._following(0, self._start, self._last_listed(0))

    def head_of_last_change(self) -> str | None:
        """The digest of the last entry that changed what a warehouse would hold."""
        for version in range(self.latest().version, 0, -1):
            data = self._read(version) or b""
            changes = entry.get("changes", ()) if (entry := _entry_from(data)) else ()
            if any(change.keys() & _MIRRORED for change in changes):
                return digest(data)
        return None

    def head_at(self, version: int) -> str | None:
        data = self._read(version) if version else None
        return digest(data) if data is not None else None if version else self._start

    def checkpoint(self) -> State | None:
        """The saved state, or None if the checkpoint is missing or damaged.

        That of an earlier format lacks what the state now holds, so it gives the empty state.
        """
        data = self._store.read(layout.CHECKPOINT) or b""
        start = _CHECKPOINT.match(data)
        if start is None or digest(body := data[start.end() : -1]) != start[1].decode():
            return None
        saved = json.loads(body)
        if (head := self.head_at(saved["version"])) != saved["head"]:
            problem = "is missing" if head is None else "has been changed"
            raise BrokenLogError(layout.log_entry(saved["version"]), problem)
        is_todays = saved.get("format") == layout.FORMAT_VERSION
        return State.from_json(saved) if is_todays else State(self._start)

    def due_checkpoint(self) -> bytes | None:
        """The bytes of a new checkpoint, or None if one is not yet due."""
        state = self.latest()
        if (
            state.version - self._checkpoint_version < CHECKPOINT_ENTRIES
            and self._changes_since_checkpoint < _CHECKPOINT_CHANGES
        ):
            return None
        self._checkpoint_version, self._changes_since_checkpoint = state.version, 0
        saved = state.to_json() | {"format": layout.FORMAT_VERSION}
        body = json.dumps(saved, separators=(",", ":")).encode()
        return b'{"seal":"%b","state":%b}' % (digest(body).encode(), body)

    def _read(self, version: int) -> bytes | None:
        return self._store.read(layout.log_entry(version))

    def _last_listed(self, known: int) -> int:
        paths = self._store.files(layout.LOG, after=layout.log_entry(known))
        return max(
            (int(found[1]) for path in paths if (found := _ENTRY.fullmatch(path))), default=0
        )

    def _following(self, version: int, head: str, last: int) -> Iterator[Entry]:
        while (data := self._read(version := version + 1)) is not None:
            entry, path = _entry_from(data), layout.log_entry(version)
            if entry is None:
                raise BrokenLogError(path, "has been changed")
            if entry.get("version") != version:
                raise BrokenLogError(path, "is out of its place")
            if entry.get("previous") != head:
                before = layout.log_entry(version - 1) if version > 1 else layout.MANIFEST
                raise BrokenLogError(path, f"does not follow {before}, so one has been changed")
            head = digest(data)
            yield entry | {"head": head}
        if version <= last:
            raise BrokenLogError(layout.log_entry(version), "is missing")


def _entry_from(data: bytes) -> Entry | None:
    return cast(Entry | None, unsealed(data))


def entry_after(state: State, at: str, signature: Signature, changes: list[Change]) -> bytes:
    """The bytes of the entry that follows `state`. Its time is never before the last entry's."""
    place = {"version": state.version + 1, "previous": state.head, "at": max(at, state.at)}
    return sealed({**place, **signature, "changes": changes})


def advanced(state: State, entry: Entry) -> State:
    """Applies an entry to `state` in place, and returns it."""
    try:
        for change in entry["changes"]:
            state.apply(change)
        state.version, state.head, state.at = entry["version"], entry["head"], entry["at"]
    except (LookupError, TypeError, ValueError):
        path = layout.log_entry(entry["version"])
        raise BrokenLogError(path, "does not fit the entries before it") from None
    return state
