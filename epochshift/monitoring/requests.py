"""Checks what a person asks `decide` for, before the lake is looked at."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from epochshift.advice import Audience
from epochshift.errors import SettingsError
from epochshift.marks.decisions import Kind
from epochshift.marks.times import text_of, time_of

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Moment(NamedTuple):
    """A date, or a minute of one, in UTC."""

    time: int
    has_time_of_day: bool

    def __str__(self) -> str:
        return text_of(self.time, "m" if self.has_time_of_day else "D")


class Request(NamedTuple):
    names: Sequence[str]
    reason: str
    kind: Kind | Literal["undo"]
    # For `exclude` and `since`.
    moment: Moment | None


def request_of(
    names: Sequence[str],
    reason: str,
    *,
    exclude: str | dt.date | None,
    since: str | dt.date | None,
    seen: bool,
    retire: bool,
    undo: bool,
    audience: Audience,
) -> Request:
    def spelt(name: str) -> str:
        return f"--{name}" if audience.style == "flags" else f"{name}="

    is_given: dict[Kind | Literal["undo"], bool] = {
        "exclude": exclude is not None,
        "since": since is not None,
        "seen": seen,
        "retire": retire,
        "undo": undo,
    }
    for kind, value in is_given.items():
        if not isinstance(value, bool | np.bool_):  # the text "false" would count as true
            raise SettingsError(f"{spelt(kind)} takes True or False, and {value!r} is neither.")
    kinds = [kind for kind in is_given if is_given[kind]]
    if len(kinds) != 1:
        given = f"{' and '.join(map(spelt, kinds))} cannot go together. " if kinds else ""
        raise SettingsError(f"{given}Give one decision: {', '.join(map(spelt, is_given))}.")
    if not names or not all(name.strip() for name in names):
        raise SettingsError("A mark's name is missing. Name each mark that the decision is about.")
    if not isinstance(reason, str) or not reason.strip():
        raise SettingsError(f"A decision goes on the record: say why with {spelt('reason')}.")
    when = since if exclude is None else exclude
    return Request(names, reason, kinds[0], None if when is None else _moment_of(when))


def _moment_of(when: str | dt.date) -> Moment:
    text = when.isoformat() if isinstance(when, dt.date) else str(when).strip()
    try:
        moment = dt.datetime.fromisoformat(text) if _DATE.match(text) else None
    except ValueError:
        moment = None
    if moment is None:
        raise SettingsError(
            f"{text!r} is not a date. Write it as explain does, year first: 2026-03-31, or with a "
            "time in UTC, 2026-03-31T22:15."
        )
    moment = moment.replace(second=0, microsecond=0, tzinfo=moment.tzinfo or dt.UTC)
    return Moment(time_of(moment), has_time_of_day=not _DATE.fullmatch(text))
