"""The shape of the log's entries and changes, and of the history that is read from them."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NotRequired, TypedDict, Unpack

from epochshift.lake.log.loads import Erasure, Hold, Retraction, StoredLoad
from epochshift.storage.digests import Json

Subject = StoredLoad | Hold | Retraction | Erasure
Action = (
    Literal["loaded", "failed", "superseded", "restored", "retracted", "undone", "checked"]
    | Literal["erased", "refused", "duplicate", "pruned", "archived again"]
    | Literal["held", "accepted", "declined", "hold ended"]
    | Literal["repaired", "beyond repair", "renamed source", "carried over", "proved"]
    | Literal["decided", "decision undone", "marks settings"]
    | Literal["migrated", "kept", "kept retracted", "taken in", "taken out"]  # from format 1
)


class ChangeFields(TypedDict, total=False):
    """All that a change can hold beside its action. Empty values are not stored."""

    source: str
    file: str
    load_id: str
    rows: int
    station: str
    decision: str  # as its flag is written, such as "exclude 2025-06-15"
    replaced: list[str]
    reason: str | None
    why: list[str]
    difference: Json | None  # `Replacement.to_dict`
    warnings: list[str]
    forced: list[str]  # the causes that it would have been held for
    by: Sequence[str]  # an `Overruled`: the input that removed a load and made none
    files: dict[str, str]  # the digest of each file stored with it, by path
    # The rest act on the state, in `State.apply`. Each Json is a tuple of `loads.py`, as a dict.
    remove: list[str]
    add: Json
    retract: Json
    unretract: Json
    hold: Json
    unhold: str
    checked_by: str
    rename: list[str]
    remade: dict[str, str]
    lost: list[str]
    format_1_records: int
    erase: Json
    keep_out: list[list[str]]  # the source and digest of content that this load is in place of
    duplicate: bool  # its file was skipped as a copy
    kept_lines: list[Any]  # the digest of the bytes that this load grew from, and their last line
    prune: Json  # `before`, and the `loads` and `contents` that go
    unprune: list[str]  # the digests of pruned bytes that are in the archive again
    decide: Json  # a `Decision` of `marks/decisions.py`
    undecide: str
    mark_settings: Json  # `table` has them, and is None if the settings file has no [marks]


class Change(ChangeFields):
    action: Action


class ProofOrigin(TypedDict):
    what: str
    station: str | None
    lake: str | None
    version: int
    head: str | None
    # With a station: every name that its mark's rows have, by an alias or in another case.
    names: NotRequired[list[str]]


class Signature(TypedDict):
    run_id: str | None  # like `user`, None only in an empty lake of format 1
    command: str
    user: str | None
    migrated: NotRequired[bool]
    lake: NotRequired[str]  # the id that a migration gave it
    proof: NotRequired[ProofOrigin]


class Entry(Signature):
    version: int
    previous: str
    at: str
    changes: list[Change]
    head: str  # its own digest, which is not stored but added when it is read


class Version(Signature):
    """An entry as `history` lists it: its changes have only the keys that describe them."""

    version: int
    at: str
    head: str | None
    changes: list[Change]


class EventFields(TypedDict):
    at: str
    user: str | None
    run_id: str | None
    version: NotRequired[int | None]  # added by `History`; None before a migration
    # The rest are only in format 1.
    number: NotRequired[int]
    written: NotRequired[dict[str, str]]
    removed: NotRequired[list[str]]
    lineage_sha256: NotRequired[str]
    sha256: NotRequired[str]


class Event(Change, EventFields):
    """A change to a load or a hold, with its time and user. Format 1 stored each as a file."""


def change_of(action: Action, about: Subject | None, **fields: Unpack[ChangeFields]) -> Change:
    """A change to a load, a hold, a retraction or the whole lake, without its empty fields."""
    change: Change = {"action": action}
    if about is not None:
        change |= {"source": about.source, "file": about.file, "load_id": about.load_id}
    return without({**change, **fields}, [name for name, value in fields.items() if not value])


def without(change: Change, names: Iterable[str]) -> Change:
    kept = change.copy()
    for name in names:
        kept.pop(name, None)  # type: ignore[misc]
    return kept
