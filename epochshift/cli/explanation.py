"""What `explain` found of a load, as an auditor reads it."""

from typing import TYPE_CHECKING, Any

from epochshift.cli.terminal import say
from epochshift.codes import DATUM_ORIGINS, EPOCH_ORIGINS
from epochshift.lineage_types import Lineage

if TYPE_CHECKING:
    from epochshift.lake.log.entries import Event

_Json = dict[str, Any]


def say_load(load: _Json) -> None:
    lineage: Lineage = load["lineage"]
    ended = "failed" if lineage["error"] else "no longer current"
    file, control = lineage["file"], lineage["control"]
    say(f"Load {lineage['load_id']} ({'current' if load['is_current'] else ended})")
    say(f"File:     {file} in source {lineage['source']}, read as {lineage['format']}", 1)
    if load["is_erased"] or load["is_pruned"]:
        fate = "erased" if load["is_erased"] else "pruned"
        say(f"Archive:  none. It was {fate}, so its rows are gone too.", 1)
    else:
        say(f"Archive:  raw/{lineage['sha256']}", 1)
    say("Settings: " + ", ".join(f"{k} = {v}" for k, v in lineage["settings"].items()), 1)
    counts = lineage["counts"]
    reasons = "".join(f", {count:,} {code}" for code, count in lineage["reasons"].items())
    say(f"Records:  {counts['accepted']:,} accepted, {counts['rejected']:,} rejected{reasons}", 1)
    for route in lineage["routes"]:
        say(f"Route:    {route['source_datum']} by {route['route']} ({route['rows']:,})", 1)
    diagnoses = [diagnosis["message"] for diagnosis in control["diagnoses"]] if control else []
    for note in filter(None, [lineage["error"], *lineage["notes"], *diagnoses]):
        say(f"Note:     {note}", 1)
    if load["needs_refresh"]:
        say("Note:     Another algorithm revision made it; the steps below are today's.", 1)
    events: list[Event] = load["history"]
    for entry in events:
        reason = f": {entry['reason']}" if entry.get("reason") else ""
        say(f"History:  {entry['action']} at {entry['at'][:19]}Z by {entry['user']}{reason}", 1)
    for earlier in load["replaced"]:
        _say_earlier(earlier)
    for traced in load["rows"]:
        say()
        _say_row(traced)
    for row in load["rejected_rows"]:
        say()
        say(f"Line {row['source_line']} was rejected as {', '.join(row['reasons'])}:", 1)
        _say_raw(row["raw"])
        say(row["message"], 1)
    say()


def _say_earlier(earlier: _Json) -> None:
    say(f"Replaced: load {earlier['load_id']} at {earlier['replaced_at'][:19]}Z", 1)
    say("because " + ("; ".join(earlier["changes"]) or "it was loaded again"), 6)
    if earlier["is_pruned"]:
        say("its rows have been pruned", 6)
    if position := earlier.get("position"):
        row = position["row"]
        caveat = " (not kept; as today's code reads that input)" if position["made_again"] else ""
        say(f"then: {on_the_grid(row)}{caveat}", 6)
        say(f"from {row['source_datum']} at {row['source_epoch']:.4f} by {row['route']}", 6)
        moved = ((way, position[f"moved_{way}"]) for way in ("east", "north", "up"))
        say(
            "since moved "
            + ", ".join(f"{m * 1000:+.1f} mm {way}" for way, m in moved if m is not None),
            6,
        )


def _say_row(traced: _Json) -> None:
    row = traced["row"]
    say(f"Line {row['source_line']}:", 1)
    _say_raw(traced["raw"])
    say(f"Datum:  {row['source_datum']} ({DATUM_ORIGINS[row['datum_origin']]})", 1)
    say(f"Epoch:  {row['source_epoch']:.4f} ({EPOCH_ORIGINS[row['epoch_origin']]})", 1)
    if grid := traced["projection"]:
        say(f"Grid:   E {grid['easting']:.4f}  N {grid['northing']:.4f} on {grid['name']}", 1)
        say("PROJ undoes that projection, which shifts no datum", 5)
    stand_in = " (with a stand-in height)" if row["ellipsoidal_height"] is None else ""
    say(f"Input:  {_xyz(traced['input'])}{stand_in}", 1)
    for number, step in enumerate(traced["steps"], 1):
        say(f"Step {number}: {step['label']}, {step['name']}", 1)
        if step["parameters"]:
            values = " ".join(f"{name}={value:.6g}" for name, value in step["parameters"].items())
            say(f"at {step['epoch']:.4f}: {values}", 5)
        if "convention" in step:
            applied = ", applied with each sign reversed" if step["inverse"] else ""
            say(f"{step['convention'].replace('_', ' ')} rotations{applied}", 5)
        say(step["citation"], 5)
        say(f"gives {_xyz(step['after'])}", 5)
    say(f"Result: {row['datum']} {row['latitude']:.9f}, {row['longitude']:.9f}", 1)
    say(on_the_grid(row), 5)
    if practical := traced.get("practical_uncertainty"):
        formal = row["positional_uncertainty"]
        say(f"At 95%: {formal:.3f} m formal; {practical:.3f} m in practice, for one occupation", 1)
    if row["flags"]:
        say(f"Flags:  {', '.join(row['flags'])}", 1)
    say("To reproduce it with PROJ alone:", 1)
    for command in filter(None, [traced["proj_command"], traced["ahd_command"]]):
        say(command, 2)


def _say_raw(raw: str) -> None:
    for line in raw.split("\n"):
        say(f"| {line}", 2)


def _xyz(position: _Json) -> str:
    return "  ".join(f"{axis.upper()} {position[axis]:.4f}" for axis in "xyz")


def on_the_grid(row: _Json) -> str:
    parts = {"E": "easting", "N": "northing", "h": "ellipsoidal_height", "AHD": "ahd_height"}
    values = (f"{label} {row[name]:.4f}" for label, name in parts.items() if row[name] is not None)
    return "  ".join([f"zone {row['zone']}", *values])
