"""The `decide` command, and what other commands print of marks."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epochshift.cli.explanation import on_the_grid
from epochshift.cli.options import AsJson, ConfigOption, LakeOption, Reason, handle_of
from epochshift.cli.terminal import say, say_guidance, say_json, say_table
from epochshift.codes import FLAGS
from epochshift.errors import SettingsError
from epochshift.wording import counted

if TYPE_CHECKING:
    from epochshift.monitoring.status import Status

_Json = dict[str, Any]
_MOST_OCCUPATIONS = 40
_MOST_LISTED = 30


def decide(
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME", help="The marks. If two share a name, write NAME@EASTING,NORTHING."
        ),
    ],
    reason: Reason = "",
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="That day's occupations are blunders, and do not count."),
    ] = None,
    since: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="It was moved or replaced. Count only from that day on."),
    ] = None,
    seen: Annotated[
        bool, typer.Option("--seen", help="The trouble is known. Be quiet until there is more.")
    ] = False,
    retire: Annotated[
        bool, typer.Option("--retire", help="It is destroyed, and leaves the register.")
    ] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Withdraw its latest decision.")] = False,
    lake: LakeOption = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Settle a mark that needs a look. The log records who decided, when and why.

    Give --reason, and one decision. Write a date as 'explain' prints it, which is in UTC.

    \b
    Examples:
      epochshift decide PM12 --exclude 2026-03-01 --reason "pole height not entered"
      epochshift decide PM12 PM13 --seen --reason "reported to the mine"
    """
    done = handle_of(lake, config).decide(
        names,
        reason,
        exclude=_only_date("--exclude", exclude),
        since=_only_date("--since", since),
        seen=seen,
        retire=retire,
        undo=undo,
    )
    if as_json:
        say_json(done.to_dict())
        return
    for mark in done.marks:
        say(f"{mark['station']}: {mark['message']}")
        if mark["status"]:
            look = "it still needs a look" if mark["needs_a_look"] else "it needs no look"
            say(f"Its status is {mark['status']}, and {look}.", 1)
    say(f"The lake is at version {done.version}.")


def _only_date(flag: str, dates: list[str] | None) -> str | None:
    """The flag's value. Given twice, a flag would otherwise keep only its last, in silence."""
    if dates and len(dates) > 1:
        raise SettingsError(f"{flag} takes one date. Run the command once for each.")
    return dates[0] if dates else None


def say_marks_to_look_at(status: "Status") -> None:
    marks = status.get("marks", [])
    for mark in marks[:_MOST_LISTED]:
        say(f"mark: {mark['name']} ({mark['status']})")
        say_guidance("", mark["message"], 1)
    if len(marks) > _MOST_LISTED:
        say(f"Only {_MOST_LISTED} marks are shown; --json has all.")
    for note in status.get("mark_notes", ()):
        say_guidance("Note: ", note)
    if "marks_error" in status:
        say(f"The marks could not be checked. {status['marks_error']}")


def say_changed_marks(changed: _Json) -> None:
    from epochshift.marks.schema import AXES

    rows = [
        (
            mark["station"],
            mark["old_status"] or "(came)",
            mark["new_status"] or "(went)",
            *(_millimetres(mark[f"moved_{axis}"]) for axis in AXES),
        )
        for mark in changed["marks"]
    ]
    if rows:
        say_table([("Mark", "Was", "Is", "East", "North", "Up mm"), *rows])
        say()
    for cause in changed["why"]:
        say(f"At {cause}")
    for note in changed["notes"]:
        say(f"Note: {note}")
    say(
        f"From version {changed['from']} to {changed['to']}: {counted(changed['came'], 'mark')} "
        f"came, {changed['went']:,} went, {changed['changed_status']:,} changed status and "
        f"{changed['moved']:,} moved over 5 mm."
    )


def say_mark(mark: _Json, limit: int) -> None:
    """What `explain` found of a mark."""
    from epochshift.marks.schema import STATUSES

    if mark["left_out"]:
        say(f"Mark {mark['name']} is not in the register. {mark['left_out']}")
    else:
        say(f"Mark {mark['name']}: {mark['status']}. {STATUSES[mark['status']]}")
        _say_figures(mark)
    for each in mark["decisions"]:
        made = f"at {each['at'][:19]}Z by {each['user']}"
        say(f"Decision: {each['decision']}, {made}: {each['reason']}", 1)
    if mark["needs_a_look"]:
        say("It needs a look.", 1)
    _say_occupations(mark["each_occupation"], max(limit, _MOST_OCCUPATIONS))
    say()


def _say_figures(mark: _Json) -> None:
    from epochshift.marks.schema import AXES, MARK_FLAGS

    say(f"Position: {mark['datum']} {on_the_grid(mark)}", 1)
    ways = {"positional_uncertainty": "horizontally", "vertical_uncertainty": "in height"}
    known = [f"{mark[name]:.3f} m {way}" for name, way in ways.items() if mark[name] is not None]
    say(f"At 95%:   {', '.join(known) or 'not known, as no sigma is stated or declared'}", 1)
    rates = [
        f"{rate * 1000:+z.1f} ± {mark[f'sigma_velocity_{axis}'] * 1000:.1f} {axis}"
        for axis in AXES
        if (rate := mark[f"velocity_{axis}"]) is not None
    ]
    if rates:
        say(f"Velocity: {', '.join(rates)}, in mm/yr", 1)
    for flag in mark["flags"]:
        say(f"Flag:     {flag}. {MARK_FLAGS.get(flag) or FLAGS[flag].finding}", 1)


def _say_occupations(every: list[_Json], most: int) -> None:
    from epochshift.marks.schema import AXES

    # Of a long series, half are the newest. The rest are those that were set aside or excluded.
    newest_first = range(len(every))[::-1]
    odd = [n for n in newest_first if every[n]["role"] in ("set aside", "excluded")]
    chosen = list(dict.fromkeys([*newest_first[: most // 2], *odd, *newest_first]))[:most]
    rows = [
        (
            _when(each),
            *(_millimetres(each[f"residual_{axis}"]) for axis in AXES),
            each["role"],
            _origin(each),
        )
        for each in (every[index] for index in sorted(chosen))
    ]
    say_table([("Occupation (UTC)", "East", "North", "Up mm", "Role", "From"), *rows], 1)
    if len(every) > most:
        say(f"That is {most} of its {len(every):,} occupations; --limit shows more.", 1)


def _when(occupation: _Json) -> str:
    if occupation["observed_at"] is None:
        return "undated"
    time: str = occupation["observed_at"][:16].replace("T", " ")
    day = occupation["day"]
    return time if time[:10] == day[:10] else f"{time} (day {day})"


def _origin(occupation: _Json) -> str:
    line = "{source}: {file}, line {source_line}".format(**occupation)
    return f"{line} ({occupation['row_count']:,} rows)" if occupation["row_count"] > 1 else line


def _millimetres(metres: float | None) -> str | None:
    return None if metres is None else f"{metres * 1000:+z.0f}"
