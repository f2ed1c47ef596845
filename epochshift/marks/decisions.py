"""What people have decided about marks: which mark each decision is about, and what it rules out.

See "Settling a mark" in docs/marks.md. `seen.py` has the rest of `--seen`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Literal, NamedTuple, TypedDict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.geodesy.ellipsoid import metres_per_degree
from epochshift.geodesy.positions import Geographic
from epochshift.marks.axes import EAST, NORTH
from epochshift.marks.combining import Occupations
from epochshift.marks.grouping import Grouped, reach_of
from epochshift.marks.schema import BEFORE_MOVE, EXCLUDED, USED
from epochshift.marks.times import SAME_SITTING, UNDATED, stored_text, time_of
from epochshift.settings.marks import MarkSettings, key_of

Kind = Literal["exclude", "since", "seen", "retire"]


class Seen(TypedDict):
    """A mark's trouble as a person saw it. Times are ISO text, or None if undated."""

    status: str
    flags: list[str]
    newest: str | None
    set_aside: int
    # The time of its newest own occupation, and how far that was east, north and up of the mark.
    anchor: str | None
    anchor_offset: list[float | None]
    # How far from the mark the sources that check it had it, on each axis.
    check_offset: list[float]


class Witness(TypedDict):
    """One occupation of a decided mark. A refresh may move or retime it, but not its line."""

    sha256: str
    line: int
    time: str | None


class Decision(TypedDict):
    """One decision about one mark, as the lake's log stores it."""

    id: str
    version: int
    at: str
    user: str
    reason: str
    kind: Kind
    station: str
    # The names that aliases then gave to this mark, so that it outlives them.
    other_names: list[str]
    # The mark when it was decided on, in the lake's datum. `occupations` counts those of any role.
    latitude: float
    longitude: float
    ellipsoidal_height: float | None
    ahd_height: float | None
    occupations: int
    witness: Witness
    # The date as it was given. `exclude` covers the day from `start` to `end`, `since` counts
    # the occupations from `start` on, and one after `end` brings a retired mark back.
    date: str | None
    start: str | None
    end: str | None
    seen: Seen | None


class Presence(IntEnum):
    """Whether a mark is in the register, or why it is not."""

    LISTED = 0
    RETIRED = 1
    # Occupations have arrived since, but none of them is dated after the decision.
    RETIRED_WITH_NEWS = 2
    NOTHING_COUNTS = 3


class Effects(NamedTuple):
    # For each occupation: USED, or the role that a decision gives it.
    role: Integers
    # For each mark.
    presence: Integers
    is_reoccupied: Mask


def in_words(decision: Decision) -> str:
    """A decision as its flag is written, such as "exclude 2025-06-15"."""
    return " ".join(filter(None, [decision["kind"], decision["date"]]))


def by_key(decisions: Iterable[Decision], settings: MarkSettings) -> dict[str, list[Decision]]:
    """The decisions under the key of each name that their marks may have under these aliases."""
    keyed = defaultdict(list)
    for decision in decisions:
        for key in {settings.key_of(x) for x in (decision["station"], *decision["other_names"])}:
            keyed[key].append(decision)
    return keyed


def other_names(station: str, settings: MarkSettings) -> list[str]:
    key = key_of(station)
    return sorted(x for x in settings.aliases if x != key and settings.key_of(x) == key)


def by_mark(
    keyed: Mapping[str, Sequence[Decision]],
    grouped: Grouped,
    every: Occupations,
    contents: np.ndarray,
    lines: Integers,
) -> dict[int, list[Decision]]:
    """Gives each decision to the mark of its name that has its witness, or else is at its place.

    `contents` has the digest of each load's file, and `lines` the line of each occupation.
    """
    keys, observed = grouped.keys.dictionary_decode(), every.observed
    namesakes = defaultdict(list)
    is_named = pc.is_in(keys, pa.array(list(keyed), pa.string())).to_numpy(zero_copy_only=False)
    for mark in np.flatnonzero(is_named).tolist():
        namesakes[keys[mark].as_py()].append(mark)

    def time_of_witness(witness: Witness, mark: int) -> int | None:
        members = every.marks.members(mark)
        for index in np.flatnonzero(lines[members] == witness["line"]) + members.start:
            if contents[observed.load[index]] == witness["sha256"]:
                return int(observed.first[index] + observed.last[index]) // 2
        return None

    def distance(decision: Decision, mark: int) -> float:
        place = place_from_corner(decision, grouped.corners, mark)
        position = observed.position[:, every.marks.members(mark)]
        return float(np.hypot(position[EAST] - place[EAST], position[NORTH] - place[NORTH]).min())

    decided = defaultdict(list)
    for key, marks in namesakes.items():
        for decision in keyed[key]:
            for mark in marks:
                if (time := time_of_witness(decision["witness"], mark)) is not None:
                    decided[mark].append(_retimed(decision, time))
                    break
            else:
                metres, nearest = min((distance(decision, mark), mark) for mark in marks)
                if metres <= reach_of(key):
                    decided[nearest].append(decision)
    return decided


def _retimed(decision: Decision, witness_time: int) -> Decision:
    """The decision with its times moved as its witness's was, as by a corrected `timezone`."""
    then = time_of(decision["witness"]["time"])
    if UNDATED in (then, witness_time) or then == witness_time or decision["kind"] == "retire":
        return decision

    def moved(text: str | None) -> str | None:
        return text and stored_text(time_of(text) + witness_time - then)

    if seen := decision["seen"]:
        seen = seen | {"newest": moved(seen["newest"]), "anchor": moved(seen["anchor"])}
    return decision | {
        "start": moved(decision["start"]),
        "end": moved(decision["end"]),
        "seen": seen,
    }


def place_from_corner(decision: Decision, corners: Geographic, mark: int) -> Floats:
    """Where a decision's mark was, on the axes of that mark's occupations."""
    latitude, longitude = corners.latitude[mark], corners.longitude[mark]
    east_scale, north_scale = metres_per_degree(latitude)
    east = (decision["longitude"] - longitude) * east_scale
    north = (decision["latitude"] - latitude) * north_scale
    return np.array([east, north, decision["ellipsoidal_height"], decision["ahd_height"]], float)


def latest(decisions: Sequence[Decision], *kinds: Kind) -> Decision | None:
    return next((each for each in reversed(decisions) if each["kind"] in kinds), None)


def effects_of(decided: Mapping[int, Sequence[Decision]], every: Occupations) -> Effects:
    effects = Effects(
        role=np.full(len(every.day), USED, np.int8),
        presence=np.full(len(every.marks), Presence.LISTED, np.int8),
        is_reoccupied=np.zeros(len(every.marks), bool),
    )
    times = every.observed.middle
    for mark, decisions in decided.items():
        members = every.marks.members(mark)
        time, role = times[members], effects.role[members]
        first, last = every.observed.first[members], every.observed.last[members]
        if since := latest(decisions, "since"):
            role[time < time_of(since["start"])] = BEFORE_MOVE
        for exclusion in (each for each in decisions if each["kind"] == "exclude"):
            start, end = time_of(exclusion["start"]), time_of(exclusion["end"])
            # A result that is sent again may be timed a little differently, and a log may grow.
            is_of_the_day = (time > start - SAME_SITTING) & (time <= end)
            role[is_of_the_day | ((first <= start) & (start <= last))] = EXCLUDED

        # A mark that is replaced after it was destroyed is no longer retired.
        retirement = latest(decisions, "retire", "since")
        if retirement and retirement["kind"] == "retire":
            if ((time > time_of(retirement["end"])) & (role == USED)).any():
                effects.is_reoccupied[mark] = True
            elif len(time) > retirement["occupations"]:
                effects.presence[mark] = Presence.RETIRED_WITH_NEWS
            else:
                effects.presence[mark] = Presence.RETIRED
        elif not (role == USED).any():
            effects.presence[mark] = Presence.NOTHING_COUNTS
    return effects
