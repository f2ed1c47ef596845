"""The commands that audit a lake: explain, verify and prove."""

from typing import Annotated

import typer

from epochshift.cli.explanation import say_load
from epochshift.cli.marks import say_mark
from epochshift.cli.options import (
    AsJson,
    AsOf,
    ConfigOption,
    LakeOption,
    handle_of,
    lake_of,
    source_option,
)
from epochshift.cli.terminal import finish, progress, say, say_guidance, say_json
from epochshift.errors import SettingsError
from epochshift.wording import counted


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
    from epochshift.audit.integrity import may_be_repaired
    from epochshift.audit.proving import verify_proof
    from epochshift.storage.files import storage_for
    from epochshift.storage.paths import absolute_path

    path = absolute_path(lake or ".")
    is_proof = path.lower().endswith(".zip") and storage_for(path).file(path) is not None
    if is_proof and repair:
        raise SettingsError("A proof cannot be repaired. Ask for a new one.")
    with progress() as report:
        if is_proof:
            result = verify_proof(path, report, head)
        else:
            result = handle_of(lake, config, report).verify(head=head, repair=repair)
    if as_json:
        say_json(result.to_dict())
        finish(result.ok)
    for load_id in result.repaired:
        say(f"Repaired load {load_id}.")
    for fault in result.faults:
        whose = f" (load {fault.load_id}, {fault.file})" if fault.load_id else ""
        say(f"FAULT: {fault.path} {fault.problem}{whose}.")
    how = "" if is_proof else f" {lake_of(lake, config).command('refresh --dry-run')} shows how."
    for load in result.needs_refresh:
        say(
            f"{load['file']} (load {load['load_id']}) needs a refresh: an older revision made it, "
            f"and today's would give other rows.{how}"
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
        remedy = "Restore those files from a backup, and remove any stray."
        if is_proof:
            remedy = "Ask for a new proof."
        elif not repair and any(map(may_be_repaired, result.faults)):
            mend = lake_of(lake, config).command("verify --repair")
            remedy = f"{mend} can make outputs again from the archive. Otherwise {remedy.lower()}"
        say(f"{counted(len(result.faults), 'fault')}. {remedy}")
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
    """Trace a mark, its rows or a load back to the raw records."""
    from epochshift.audit.explaining import explain as account_for
    from epochshift.settings.project import checked_source, open_project

    project = open_project(lake, config)
    found = account_for(project, what, source and checked_source(source), limit, as_of)
    if as_json:
        say_json(found)
        return
    if as_of:
        say(f"As of version {found['version']}, of {found['at'][:19]}Z:")
    for note in found["notes"]:
        say(f"Note: {note}")
    for mark in found.get("marks", ())[:limit]:
        say_mark(mark, limit)
    if found["kind"] == "station" and found["loads"]:
        cut = max(found["accepted"], found["rejected"], found["retracted"]) > limit
        shown = f" The first {limit} are shown; --limit shows more." if cut else ""
        gone = f", {found['retracted']:,} retracted" * bool(found["retracted"])
        counts = f"{counted(found['accepted'], 'row')}, {found['rejected']:,} rejected{gone}"
        say(f"{what}: {counts}.{shown}")
        say()
    for load in found["loads"]:
        say_load(load)
    for hold in found.get("holds", ()):
        say(f"Hold {hold['load_id']} on {hold['file']} in source {hold['source']}")
        say_guidance("", hold["message"], 1)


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
    from epochshift.storage.paths import absolute_path

    made = pack(
        lake_of(lake, config), what, absolute_path(output), source and checked_source(source)
    )
    if as_json:
        say_json({"ok": True} | made)
        return
    rows, loads = counted(made["rows"], "row"), counted(made["loads"], "load")
    say(f"Wrote {output}: {rows} of {what} in {loads}. Its {PAGE} says how to check them.")
    for mark in made["marks"]:
        what_it_is = "out of the register" if mark["left_out"] else mark["status"]
        occupations = counted(len(mark["each_occupation"]), "occupation")
        decisions = counted(len(mark["decisions"]), "decision")
        say(f"It shows the mark {mark['name']} ({what_it_is}), with {occupations} and {decisions}.")
    named = ", ".join(made["inputs"][:5]) + ", ..." * (len(made["inputs"]) > 5)
    say(f"It holds whole input files, with every station in them: {named}")
