"""`diff --marks`: the marks that came, went, changed status or moved between two versions."""

import math
from collections.abc import Iterator

from epochshift.export.marks import register_of
from epochshift.export.selection import Selection
from epochshift.geodesy.ellipsoid import metres_per_degree
from epochshift.lake.log.history import History, erased_since
from epochshift.monitoring.pairing import paired
from epochshift.storage.digests import Json

LEAST_MOVE_M = 0.005
_HEIGHTS = ("ellipsoidal_height", "ahd_height")
_COLUMNS = ["station", "status", "latitude", "longitude", "zone", "easting", "northing", *_HEIGHTS]


def changed_marks(start: Selection, end: Selection) -> Json:
    """The counts, and in `marks` an entry for each. Distances are in metres."""
    before, after = register_of(start), register_of(end)
    old, new = (register.marks.select(_COLUMNS).to_pylist() for register in (before, after))
    later = after if end.state.version >= start.state.version else before
    pairs = paired(old, new, later.settings)
    kept = set(pairs.values())
    entries = [_entry(mark, None) for index, mark in enumerate(old) if index not in kept]
    entries += [_entry(old[pairs[n]] if n in pairs else None, mark) for n, mark in enumerate(new)]
    entries = sorted((x for x in entries if x["changes"]), key=lambda x: x["station"].upper())
    notes = [*before.notes, *after.notes, *erased_since(start.state), *erased_since(end.state)]
    return {
        "from": start.state.version,
        "to": end.state.version,
        **{
            change: sum(change in entry["changes"] for entry in entries)
            for change in ("came", "went", "changed_status", "moved")
        },
        "marks": entries,
        "why": list(_decisions_between(start, end)),
        "notes": list(dict.fromkeys(notes)),
    }


def _entry(old: Json | None, new: Json | None) -> Json:
    mark = new or old or {}
    entry = {name: mark[name] for name in ("station", "zone", "easting", "northing")} | {
        "old_status": old and old["status"],
        "new_status": new and new["status"],
        **dict.fromkeys(("moved_east", "moved_north", "moved_up")),
    }
    if not old or not new:
        return entry | {"changes": ["came" if new else "went"]}
    east_scale, north_scale = map(float, metres_per_degree(old["latitude"]))
    east = (new["longitude"] - old["longitude"]) * east_scale
    north = (new["latitude"] - old["latitude"]) * north_scale
    rises = [new[name] - old[name] for name in _HEIGHTS if None not in (old[name], new[name])]
    up = max(rises, key=abs, default=None)
    has_happened = {
        "changed_status": old["status"] != new["status"],
        "moved": max(math.hypot(east, north), abs(up or 0)) > LEAST_MOVE_M,
    }
    changes = [change for change in has_happened if has_happened[change]]
    return entry | {"moved_east": east, "moved_north": north, "moved_up": up, "changes": changes}


def _decisions_between(start: Selection, end: Selection) -> Iterator[str]:
    """The causes that `diff` of the rows would not show: decisions, and changed settings."""
    first, last = sorted((start.state.version, end.state.version))
    for entry in History(start.lake, last).entries[first:]:
        made = f"version {entry['version']}, by {entry['user']}"
        for change in entry["changes"]:
            if "station" in change:
                what = f"{change['action']} {change['station']}: {change['decision']}"
                yield f"{made}: {what}: {change['reason']}"
            elif "mark_settings" in change:
                yield f"{made}: marks settings: {'; '.join(change.get('why', ()))}"
