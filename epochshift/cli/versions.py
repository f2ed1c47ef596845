"""The commands about a lake's versions: history and diff."""

from typing import TYPE_CHECKING, Annotated

import typer

from epochshift.cli.marks import say_changed_marks
from epochshift.cli.options import AsJson, ConfigOption, LakeOption, handle_of, lake_of
from epochshift.cli.terminal import say, say_json
from epochshift.wording import counted

if TYPE_CHECKING:
    from epochshift.lake.log.entries import Change

_MOST_DESCRIBED = 10


def history(lake: LakeOption = None, config: ConfigOption = None, as_json: AsJson = False) -> None:
    """List the lake's versions, oldest first, with what each changed."""
    versions = handle_of(lake, config).history()
    if as_json:
        opened = lake_of(lake, config)
        say_json({"ok": True, "lake": opened.root, "id": opened.id, "versions": versions})
        return
    for version in versions:
        say("Version {version} at {at:.19}Z: {command}, by {user}".format(**version))
        for change in version["changes"][:_MOST_DESCRIBED]:
            _say_change(change)
        if (more := len(version["changes"]) - _MOST_DESCRIBED) > 0:
            say(f"and {more:,} more; --json has all", 1)
    if not versions:
        say("The lake has no versions yet.")


def _say_change(change: "Change") -> None:
    from epochshift.lake.compare.difference import forcing_in_words, replacing_in_words

    if "station" in change:
        say(f"{change['action']} {change['station']}: {change['decision']}", 1)
    elif change["action"] == "marks settings":
        say("recorded the [marks] settings", 1)
    elif change["action"] == "pruned":
        say("pruned", 1)
    elif "load_id" not in change and "file" in change:
        say(f"{change['action']} {change['source']}: {change['file']}", 1)
    elif "load_id" not in change:
        say(" ".join([change["action"], change.get("source", "from format 1")]), 1)
    else:
        rows = f", {counted(change['rows'], 'row')}" if "rows" in change else ""
        name = f"{change['source']}: {change['file']}"
        say(f"{change['action']} {name} ({change['load_id'][:12]}{rows})", 1)
    why = filter(None, [change.get("reason"), "; ".join(change.get("why", ()))])
    for words in (*replacing_in_words(change), *why, *forcing_in_words(change)):
        say(words, 2)


def diff(
    start: Annotated[str, typer.Argument(metavar="FROM", help="A version, a date or a time.")],
    end: Annotated[
        str | None, typer.Argument(metavar="[TO]", help="Another (default: now).")
    ] = None,
    marks: Annotated[
        bool,
        typer.Option("--marks", help="Compare marks: which came, went, changed status or moved."),
    ] = False,
    lake: LakeOption = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Show which rows came, went and moved between two versions. It says why, too."""
    from epochshift.lake.compare.difference import Difference

    found = handle_of(lake, config).diff(start, end or None, marks=marks)
    if as_json:
        say_json({"ok": True} | found)
        return
    if marks:
        say_changed_marks(found)
        return
    for file in found["files"]:
        say(f"{file['source']}: {file['file']}: {Difference.from_dict(file)}")
        for cause in file["why"]:
            say(cause, 1)
    say(f"From version {found['from']} to {found['to']}: {Difference.from_dict(found)}.")
