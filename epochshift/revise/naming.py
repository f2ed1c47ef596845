"""Finds the load, hold or retraction that a person names by the start of its id."""

from collections.abc import Iterable
from typing import TypeVar

from epochshift.errors import LakeError, SettingsError
from epochshift.lake.lake import Lake
from epochshift.lake.log.loads import Hold, Retraction
from epochshift.lake.log.state import State
from epochshift.lineage_types import Lineage

_Named = TypeVar("_Named", Hold, Retraction)


def lineage_by_id(lake: Lake, load_id: str) -> Lineage:
    lineage = lake.find_load(load_id)
    if lineage is None:
        raise SettingsError(
            f"No load's id starts with {load_id!r}. {lake.command('history')} shows ids; give six "
            "or more digits of one."
        )
    return lineage


def with_id(start: str, candidates: Iterable[_Named]) -> _Named | None:
    found = [
        each for each in candidates if len(start) >= 6 and each.load_id.startswith(start.lower())
    ]
    if len(found) > 1:
        raise SettingsError(f"{len(found)} holds start with {start}. Give more of the id.")
    return found[0] if found else None


def refuse_pruned_load(state: State, lineage: Lineage) -> None:
    if lineage["load_id"] in state.pruned_loads:
        remedy = "run a copy of that file"
        if any(entry.cause == "replaced" for entry in state.kept_out.of_content(lineage["sha256"])):
            remedy += " with a blank line added, since the very same bytes stay out"
        raise LakeError(
            f"Load {lineage['load_id'][:12]} of {lineage['file']} was pruned, so its rows are "
            f"gone. To have them again, go to a backup, or {remedy}."
        )


def refuse_erased(state: State, sha256: str) -> None:
    if erasure := state.erased.get(sha256):
        raise LakeError(f"{erasure.file} was erased, so it cannot come back.")
