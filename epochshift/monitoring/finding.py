"""Finds the one mark that a person means by a name."""

import math
from collections import defaultdict
from collections.abc import Sequence

from epochshift.errors import SettingsError
from epochshift.export.marks import register_of
from epochshift.export.selection import Selection
from epochshift.lake.lake import Lake
from epochshift.lake.log.state import State
from epochshift.marks.decisions import Presence
from epochshift.marks.grouping import SAME_MARK_M
from epochshift.marks.naming import name_and_place
from epochshift.marks.register import Register
from epochshift.monitoring.requests import Request
from epochshift.wording import counted

_MOST_LISTED = 10


def register_with(lake: Lake, state: State, names: Sequence[str]) -> Register:
    """The marks that have those names, with any that are retired."""
    names = [*names, *(parts[0] for parts in map(name_and_place, names) if parts)]
    selection = Selection(lake, state, lake.target, None, names, tuple(lake.project.sources))
    return register_of(selection, lists_retired=True)


def by_name(register: Register) -> dict[str, list[int]]:
    """The indexes of the marks, under the key of their name."""
    namesakes = defaultdict(list)
    for index, station in enumerate(register.marks["station"].to_pylist()):
        namesakes[register.settings.key_of(station)].append(index)
    return dict(namesakes)


def find_mark(
    lake: Lake, register: Register, namesakes: dict[str, list[int]], name: str, request: Request
) -> int:
    """The index of the one mark that a name stands for."""
    candidates = namesakes.get(register.settings.key_of(name), [])
    parts = None if candidates else name_and_place(name)
    if parts and (candidates := namesakes.get(register.settings.key_of(parts[0]), [])):
        metres, nearest = nearest_of(register, candidates, *parts[1:])
        if metres > SAME_MARK_M:
            raise _which(register, candidates, f"No mark {parts[0]} is within 10 m of there.")
        return nearest
    if not candidates:
        listing = lake.command("export marks.csv --marks")
        raise SettingsError(f"There is no mark {name!r}. {listing} lists the marks.")

    # Where only one could be meant, as when the other is retired, there is no need to ask.
    if request.kind == "undo":
        likely = [index for index in candidates if index in register.decisions]
    else:
        likely = [index for index in candidates if register.presence[index] == Presence.LISTED]
    if len(candidates := likely or candidates) > 1:
        raise _which(register, candidates, f"{len(candidates):,} marks are called {name}.")
    return candidates[0]


def nearest_of(
    register: Register, candidates: Sequence[int], easting: float, northing: float
) -> tuple[float, int]:
    """The distance to the nearest of those marks, and its index."""
    places = register.marks.select(["easting", "northing"]).take(list(candidates)).to_pylist()
    distances = (math.hypot(x["easting"] - easting, x["northing"] - northing) for x in places)
    return min(zip(distances, candidates, strict=True))


def _which(register: Register, candidates: list[int], problem: str) -> SettingsError:
    shown = candidates[:_MOST_LISTED]
    marks = register.marks.take(shown).to_pylist()
    choices = [
        f"{mark['station']}@{mark['easting']:.1f},{mark['northing']:.1f} (zone {mark['zone']}, "
        f"{mark['status']}, {counted(mark['occupations'], 'occupation')})"
        for mark in marks
    ]
    if len(candidates) > len(shown):
        choices.append(f"and {len(candidates) - len(shown):,} more")
    how = "Choose one by adding its easting and northing to the name"
    return SettingsError(f"{problem} {how}: {'; '.join(choices)}.")
