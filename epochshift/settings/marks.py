"""The [marks] table of the settings file. It changes no row, so it is no part of a load's id."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from epochshift.errors import SettingsError
from epochshift.settings.schema import refuse_unknown, suggestion


@dataclass(frozen=True)
class MarkSettings:
    # None stands for every source.
    sources: list[str] | None = None
    prefer: list[str] = field(default_factory=list)
    # By the key of each name that an alias mentions: the name that it ends at.
    aliases: dict[str, str] = field(default_factory=dict)
    # By source: the least sigma on each horizontal axis, and up, in metres.
    sigma: dict[str, list[float]] = field(default_factory=dict)

    def key_of(self, name: str) -> str:
        """The key of the mark that has this name, after any alias."""
        return key_of(self.aliases.get(key_of(name), name))

    def with_sources_as(self, name_now: Callable[[str], str]) -> "MarkSettings":
        """The same settings, with each source under the name that it has now."""
        return MarkSettings(
            sources=None if self.sources is None else list(map(name_now, self.sources)),
            prefer=list(map(name_now, self.prefer)),
            aliases=self.aliases,
            sigma={name_now(name): pair for name, pair in self.sigma.items()},
        )

    def check_sources(self, known: Collection[str]) -> None:
        for key in ("sources", "prefer", "sigma"):
            for name in getattr(self, key) or ():
                if name not in known:
                    raise SettingsError(
                        f"[marks] {key} names {name!r}, which is no source of the settings or the "
                        f"lake. {suggestion(name, sorted(known))}"
                    )


def key_of(name: str) -> str:
    """What is compared of a mark's name. Arrow's upper case, which rows get, keeps a length."""
    return "".join(c.upper() if len(c.upper()) == 1 else c for c in name.strip())


def changed_keys(old: Mapping[str, Any] | None, new: Mapping[str, Any] | None) -> list[str]:
    """In words, what differs between two `MarkSettings` as dicts. None stands for no table."""
    if old is None or new is None:
        return [f"the [marks] table was {'added' if old is None else 'removed'}"]
    return [f"{key} changed" for key in new if old.get(key) != new[key]]


def mark_settings_from(table: Any, where: str) -> MarkSettings:
    if not isinstance(table, dict):
        raise SettingsError(f"{where}it must be a table, on a line of its own.")
    refuse_unknown(table, [each.name for each in fields(MarkSettings)], where)
    for key in ("sources", "prefer"):
        names = table.get(key, [])
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise SettingsError(f'{where}{key} is a list of sources, such as ["auspos", "rtk"].')
    sources, prefer = table.get("sources"), table.get("prefer", [])
    if sources == []:
        raise SettingsError(f"{where}sources is empty. To use every source, leave it out.")
    if left_out := [name for name in prefer if sources and name not in sources]:
        raise SettingsError(f"{where}prefer names {left_out[0]!r}. Add it to sources, or drop it.")
    sigma = table.get("sigma", {})
    if not isinstance(sigma, dict) or not all(map(_is_a_pair_of_sigmas, sigma.values())):
        raise SettingsError(
            f"{where}sigma gives a source two numbers above zero, horizontal and up in metres, as "
            "in sigma = { rtk = [0.015, 0.03] }."
        )
    return MarkSettings(sources, prefer, _followed(table.get("aliases", {}), where), sigma)


def _is_a_pair_of_sigmas(pair: Any) -> bool:
    is_pair = isinstance(pair, list) and len(pair) == 2
    return is_pair and all(type(each) in (int, float) and 0 < each < math.inf for each in pair)


def _followed(aliases: Any, where: str) -> dict[str, str]:
    names = [*aliases, *aliases.values()] if isinstance(aliases, dict) else [None]
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise SettingsError(
            f'{where}aliases gives names their marks, as in aliases = {{ "TS 12.1" = "01AB" }}. '
            "Put numbers, and names with spaces or dots, in quotes."
        )
    steps: dict[str, str] = {}
    for name, meant in aliases.items():
        if key_of(steps.setdefault(key_of(name), meant.strip())) != key_of(meant):
            raise SettingsError(f"{where}aliases gives {name!r} two marks. Keep one.")
    ends = {}
    for name in [*aliases.values(), *aliases]:
        path = [name.strip()]
        while key_of(meant := steps.get(key_of(path[-1]), path[-1])) != key_of(path[-1]):
            if key_of(meant) in map(key_of, path):
                circle = " to ".join([*path, meant])
                raise SettingsError(f"{where}aliases go in a circle: {circle}. Drop one.")
            path.append(meant)
        ends[key_of(name)] = meant
    return ends
