"""Globs that ignore case, since .SNX and .snx are the same to their users."""

import fnmatch


def fits(name: str, glob: str) -> bool:
    return _fits(name.split("/"), glob.split("/"))


def _fits(parts: list[str], pattern: list[str]) -> bool:
    if not pattern or not parts:
        return not parts and not pattern
    if pattern[0] == "**":
        rest = pattern[1:] or ["*"]
        return any(_fits(parts[skip:], rest) for skip in range(len(parts)))
    same = fnmatch.fnmatchcase(parts[0].lower(), pattern[0].lower())
    return same and _fits(parts[1:], pattern[1:])
