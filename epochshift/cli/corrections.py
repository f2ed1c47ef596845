"""The commands that put a lake right: status, accept, retract, restore, erase and prune."""

from collections import Counter
from typing import Annotated

import typer

from epochshift.cli.marks import say_marks_to_look_at
from epochshift.cli.options import AsJson, ConfigOption, LakeOption, Reason, handle_of
from epochshift.cli.summary import conclude
from epochshift.cli.terminal import finish, progress, say, say_guidance, say_json, say_table
from epochshift.wording import counted

_MOST_OF_A_KIND = 30
_KINDS = {
    "held": "held",
    "failed": "failed",
    "rejected": "with many rejects",
    "refresh": "to refresh",
}
LoadId = Annotated[str, typer.Argument(help="A load's id, or its first six or more digits.")]


def status(lake: LakeOption = None, config: ConfigOption = None, as_json: AsJson = False) -> None:
    """Show what waits for a person, and each source's last delivery.

    With a [marks] table, it lists the marks that need a look too. It exits with 1 while a file is
    held or has failed.
    """
    found = handle_of(lake, config).status()
    if as_json:
        say_json(found)
        finish(found["ok"])
    if found["sources"]:
        rows = [
            (each["source"], f"{each['at']:.16}Z" if each["at"] else "none yet", each["file"])
            for each in found["sources"]
        ]
        say_table([("Source", "Last delivery", "With"), *rows])
        say()
    kinds: Counter[str] = Counter()
    for each in found["waiting"]:
        kinds[each["kind"]] += 1
        if kinds[each["kind"]] <= _MOST_OF_A_KIND:
            say(f"{each['kind']}: {each['source']}: {each['file']} ({each['id'][:12]})")
            say_guidance("", each["message"], 1)
    if max(kinds.values(), default=0) > _MOST_OF_A_KIND:
        say(f"Only {_MOST_OF_A_KIND} of each kind are shown; --json has all.")
    say_marks_to_look_at(found)
    counts = [f"{count:,} {_KINDS[kind]}" for kind, count in kinds.items()]
    if marks := found.get("marks"):
        counts.append(f"{counted(len(marks), 'mark')} to look at")
    if counts:
        say(f"Waiting: {', '.join(counts)}.")
    else:
        say("No file waits." if "marks_error" in found else "Nothing waits.")
    finish(found["ok"])


def accept(
    hold_id: Annotated[str, typer.Argument(help="A hold's id, or its first six or more digits.")],
    in_place_of: Annotated[
        str | None, typer.Option(metavar="LOAD_ID", help="Also replace this load of its source.")
    ] = None,
    lake: LakeOption = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Load a held file, as it was held: with those settings, and in place of those loads."""
    with progress() as report:
        done = handle_of(lake, config, report).accept(hold_id, in_place_of=in_place_of)
    conclude(done, as_json)


def erase(
    load_id: Annotated[str, typer.Argument(help="The id of one of the file's loads or holds.")],
    reason: Reason = "",
    lake: LakeOption = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Remove for good a file that should never have arrived.

    Its archived copy, its rows and every quotation of it go. The log keeps its name, and who erased
    it and why. This cannot be undone.
    """
    done = handle_of(lake, config).erase(load_id, reason)
    if as_json or not done.ok:
        conclude(done, as_json)
    say(f"{done.files[0].file}: {done.files[0].message}")
    for note in done.notes:
        say(f"Note: {note}")


def prune(
    before: Annotated[
        str,
        typer.Option(
            metavar="VERSION|DATE",
            help="The first version to keep, or a date or time in UTC.",
        ),
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Remove nothing; show what would go.")
    ] = False,
    lake: LakeOption = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Free space by giving up the past.

    It removes the replaced rows and archived inputs that only earlier versions need. Current rows,
    the log, and held, failed and retracted files all stay. This cannot be undone.
    """
    done = handle_of(lake, config).prune(before, dry_run=dry_run)
    if as_json:
        say_json(done.to_dict())
        return
    if not done.files:
        say(f"There is nothing to prune before {'version ' * before.isdecimal()}{before}.")
        return
    what = f"the rows of {counted(done.loads, 'load')} and {counted(done.inputs, 'archived input')}"
    size = f"{done.bytes / 1e6:,.1f} MB" if done.bytes >= 1e5 else f"{done.bytes / 1e3:.0f} kB"
    say(f"{'It would remove' if dry_run else 'Removed'} {what}: {size}.")
    say(f"Every version from {done.before} on {'would stay' if dry_run else 'is'} whole.")
    for note in done.notes:
        say(f"Note: {note}")


def retract(
    load_id: LoadId,
    reason: Reason = "",
    undo: Annotated[bool, typer.Option("--undo", help="Reverse a retraction.")] = False,
    lake: LakeOption = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Withdraw a load, or decline a hold. Its history stays, and no run brings it back."""
    conclude(handle_of(lake, config).retract(load_id, reason, undo=undo), as_json)


def restore(
    load_id: LoadId,
    reason: Reason = "",
    on_change: Annotated[
        str | None,
        typer.Option(
            metavar="VALUE",
            help="replace the file's later loads, or append beside them (default: as configured).",
        ),
    ] = None,
    lake: LakeOption = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Make an earlier load current again. It stays until its file or settings change."""
    conclude(handle_of(lake, config).restore(load_id, reason, on_change=on_change), as_json)
