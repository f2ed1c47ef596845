"""The commands that audit a lake: explain, verify and prove."""

from typing import Annotated, Any

import typer

from epochshift.cli.options import AsJson, AsOf, ConfigOption, LakeOption, lake_of, source_option
from epochshift.cli.terminal import finish, progress, say, say_json
from epochshift.errors import SettingsError
from epochshift.wording import counted

_Json = dict[str, Any]

_DATUM_ORIGINS = {
    "file": "stated in the file",
    "declared": "declared in the settings",
    "base": "declared for the base station",
    "inferred": "inferred: the WGS84 realisation in force at the epoch",
}
_EPOCH_ORIGINS = _DATUM_ORIGINS | {
    "observed": "the observation time",
    "inferred": "inferred: the static datum's own",
}


def verify(
    lake: LakeOption = None,
    config: ConfigOption = None,
    head: Annotated[
        str | None, typer.Option(metavar="DIGEST", help="Fail unless the lake extends this head.")
    ] = None,
    repair: Annotated[
        bool, typer.Option("--repair", help="Make lost or damaged outputs again from the archive.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Check the lake by its chain and digests, by replay and by PROJ.

    --lake may also name a zip file that 'prove' made.
    """
    from epochshift.audit.proving import verify_proof
    from epochshift.audit.verifying import verify as check
    from epochshift.storage.files import storage_for
    from epochshift.storage.paths import whole_path

    path = whole_path(lake or ".")
    is_proof = path.lower().endswith(".zip") and storage_for(path).file(path) is not None
    if is_proof and repair:
        raise SettingsError("A proof cannot be repaired. Ask for a new one.")
    with progress() as report:
        if is_proof:
            result = verify_proof(path, report, head)
        else:
            result = check(lake_of(lake, config), report, head=head, repair=repair)
    if as_json:
        say_json(result.to_dict())
        finish(result.ok)
    for load_id in result.repaired:
        say(f"Repaired load {load_id}.")
    for fault in result.faults:
        whose = f" (load {fault.load_id}, {fault.file})" if fault.load_id else ""
        say(f"FAULT: {fault.path} {fault.problem}{whose}.")
    for load in result.needs_refresh:
        say(
            f"{load['file']} (load {load['load_id']}) needs a refresh: an older revision made it, "
            "and today's would give other rows. 'epochshift refresh --dry-run' shows how."
        )
    for note in result.notes:
        say(f"Note: {note}")
    say(
        f"Checked {counted(result.files, 'file')} and {counted(result.rows, 'row')} in "
        f"{counted(result.loads, 'load')}; PROJ recomputed {result.rows_through_proj:,}."
    )
    if result.head:
        say(f"Version {result.version}, head {result.head}")
    if result.ok:
        say(f"The {'proof' if is_proof else 'lake'} is sound.")
    else:
        outputs = ("coordinates/", "rejected/", "superseded/", "lineage/log/checkpoints/")
        may_repair = any(
            f.path.startswith(outputs) and "stray" not in f.problem for f in result.faults
        )
        cure = "Restore those files from a backup, and remove any stray."
        if is_proof:
            cure = "Ask for a new proof."
        elif may_repair and not repair:
            cure = f"--repair can make outputs again from the archive. Otherwise: {cure}"
        say(f"{counted(len(result.faults), 'fault')}. {cure}")
    finish(result.ok)


def explain(
    what: Annotated[str, typer.Argument(help="A station, an input file's name, or a load id.")],
    lake: LakeOption = None,
    config: ConfigOption = None,
    source: Annotated[str | None, source_option("Look only in this source.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="The most rows or loads to show.")] = 5,
    as_of: AsOf = None,
    as_json: AsJson = False,
) -> None:
    """Trace a station or a load from raw record to result."""
    from epochshift.audit.explaining import explain as account_for
    from epochshift.settings.project import checked_source

    opened = lake_of(lake, config)
    found = account_for(opened, what, source and checked_source(source), limit, as_of)
    if as_json:
        say_json(found)
        return
    if as_of:
        say(f"As of version {found['version']}, of {found['at'][:19]}Z:")
    if found["kind"] == "station":
        cut = max(found["accepted"], found["rejected"]) > limit
        shown = f" The first {limit} are shown; --limit shows more." if cut else ""
        say(f"{what}: {counted(found['accepted'], 'row')}, {found['rejected']:,} rejected.{shown}")
        say()
    for load in found["loads"]:
        _say_load(load)
    for hold in found.get("holds", ()):
        say(f"Hold {hold['load_id']} on {hold['file']} in source {hold['source']}")
        say(hold["message"], 1)


def prove(
    what: Annotated[str, typer.Argument(help="A station, an input file's name, or a load id.")],
    output: Annotated[str, typer.Option(metavar="FILE.zip", help="The proof to write.")],
    lake: LakeOption = None,
    config: ConfigOption = None,
    source: Annotated[str | None, source_option("Look only in this source.")] = None,
    as_json: AsJson = False,
) -> None:
    """Pack a proof that an outsider can check with PROJ alone. It holds whole input files."""
    from epochshift.audit.proving import PAGE
    from epochshift.audit.proving import prove as pack
    from epochshift.settings.project import checked_source
    from epochshift.storage.paths import whole_path

    made = pack(lake_of(lake, config), what, whole_path(output), source and checked_source(source))
    if as_json:
        say_json({"ok": True} | made)
        return
    rows, loads = counted(made["rows"], "row"), counted(made["loads"], "load")
    say(f"Wrote {output}: {rows} of {what} in {loads}. Its {PAGE} says how to check them.")
    named = ", ".join(made["inputs"][:5]) + ", ..." * (len(made["inputs"]) > 5)
    say(f"It holds whole input files, with every station in them: {named}")


def _say_load(load: _Json) -> None:
    record = load["lineage"]
    state = (
        "current" if load["is_current"] else "failed" if record["error"] else "no longer current"
    )
    say(f"Load {record['load_id']} ({state})")
    say(f"File:     {record['file']} in source {record['source']}, read as {record['format']}", 1)
    say(f"Archive:  raw/{record['sha256']}", 1)
    say("Settings: " + ", ".join(f"{k} = {v}" for k, v in record["settings"].items()), 1)
    counts = record["counts"]
    reasons = "".join(f", {count:,} {code}" for code, count in record["reasons"].items())
    say(f"Records:  {counts['accepted']:,} accepted, {counts['rejected']:,} rejected{reasons}", 1)
    for route in record["routes"]:
        say(f"Route:    {route['source_datum']} by {route['route']} ({route['rows']:,})", 1)
    diagnoses = [
        diagnosis["message"] for diagnosis in (record["control"] or {}).get("diagnoses", ())
    ]
    for note in filter(None, [record["error"], *record["notes"], *diagnoses]):
        say(f"Note:     {note}", 1)
    if load["needs_refresh"]:
        say("Note:     Another algorithm revision made it; the steps below are today's.", 1)
    for entry in load["history"]:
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
    if position := earlier.get("position"):
        row = position["row"]
        say(f"then: {_grid(row)}", 6)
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
    say(f"Datum:  {row['source_datum']} ({_DATUM_ORIGINS[row['datum_origin']]})", 1)
    say(f"Epoch:  {row['source_epoch']:.4f} ({_EPOCH_ORIGINS[row['epoch_origin']]})", 1)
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
    say(_grid(row), 5)
    if row["flags"]:
        say(f"Flags:  {', '.join(row['flags'])}", 1)
    say("To reproduce it with PROJ alone:", 1)
    say(traced["proj_command"], 2)


def _say_raw(raw: str) -> None:
    for line in raw.split("\n"):
        say(f"| {line}", 2)


def _xyz(position: _Json) -> str:
    return "  ".join(f"{axis.upper()} {position[axis]:.4f}" for axis in "xyz")


def _grid(row: _Json) -> str:
    parts = {"E": "easting", "N": "northing", "h": "ellipsoidal_height", "AHD": "ahd_height"}
    values = (f"{label} {row[name]:.4f}" for label, name in parts.items() if row[name] is not None)
    return "  ".join([f"zone {row['zone']}", *values])
