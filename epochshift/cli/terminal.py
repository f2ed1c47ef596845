"""Printing, progress and exit status. A user's text is always shown as plain text."""

import json
import logging
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any

import typer

from epochshift.errors import LakeError, LoadError, describe_error
from epochshift.geodesy.errors import AreaError, CoordinateError, EpochshiftError
from epochshift.guidance import lines_of
from epochshift.wording import printable

_SECONDS_BETWEEN_LOG_LINES = 5.0
log = logging.getLogger(__name__)


def say(text: object = "", indent: int = 0) -> None:
    print("  " * indent + printable(text))


def say_guidance(start: str, text: str, indent: int = 0) -> None:
    """Prints a message after `start`, with each of its commands on a line of its own."""
    first, *commands = lines_of(text)
    say(f"{start}{first}".rstrip(), indent)
    for line in commands:
        say(line, indent if indent and not start else indent + 1)


def warn(text: object) -> None:
    print(printable(text), file=sys.stderr)


def say_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def say_table(rows: Sequence[Sequence[object]], indent: int = 0) -> None:
    """Prints a table whose first row is the header. Columns of numbers are aligned right."""
    cells = [["" if cell is None else printable(cell) for cell in row] for row in rows]
    columns = list(zip(*cells, strict=True))
    numeric = [all(re.fullmatch(r"[-+\d.]*", cell) for cell in column[1:]) for column in columns]
    widths = [max(map(len, column)) for column in columns]
    for row in cells:
        parts = zip(row, widths, numeric, strict=True)
        say(
            "  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in parts).rstrip(), indent
        )


def finish(succeeded: bool) -> None:
    raise typer.Exit(0 if succeeded else 1)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wraps a command so that an error becomes a message and an exit status."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
        except (BrokenPipeError, typer.Exit, typer.BadParameter):
            raise
        except Exception as error:  # a traceback tells a user nothing
            log.debug("The command failed.", exc_info=True)
            message = describe_error(error)
            warn(f"Error: {message}")
            if arguments.get("as_json"):
                say_json({"ok": False, "error": message})
            not_the_call = LakeError | LoadError | AreaError | CoordinateError
            is_the_call = isinstance(error, EpochshiftError) and not isinstance(error, not_the_call)
            raise typer.Exit(2 if is_the_call else 1) from None

    return run


@contextmanager
def progress() -> Iterator[Callable[[str, float, float], None]]:
    """A progress callback: it draws a bar on a terminal, and in a log a line every few seconds."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def in_lines(name: str, done: float, total: float) -> None:
            nonlocal last
            if time.monotonic() - last > _SECONDS_BETWEEN_LOG_LINES and done < total:
                last = time.monotonic()
                warn(f"{done / total:4.0%} {name}")

        yield in_lines
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    name = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), name)
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda name, done, total: bar.update(
            task, description=printable(name)[-50:], completed=done, total=total
        )
