"""The one list of bytes that a run must not load, each with its cause and its way back."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, get_args

from epochshift.lake.log.loads import Retraction

# In order of precedence, where the same bytes are out for two causes.
Cause = Literal["erased", "retracted", "declined", "replaced", "overruled", "failed attempt"]
_PRECEDENCE = get_args(Cause)
EVERY_SOURCE = ANY_SETTINGS = ""


class KeptOut(NamedTuple):
    cause: Cause
    source: str
    sha256: str
    # The digest of the settings under which they stay out.
    choices: str
    # The load or hold that they were. For "overruled", the load that was restored over them.
    load_id: str
    # For "replaced", the load that was accepted in their place.
    successor: str = ""
    # The log's record, for the causes that `retract` gives.
    retraction: Retraction | None = None

    @classmethod
    def of(cls, retraction: Retraction) -> "KeptOut":
        cause: Cause = "declined" if retraction.of in ("hold", "growth") else "retracted"
        return cls(
            cause="failed attempt" if retraction.choices else cause,
            source=retraction.source,
            sha256=retraction.sha256,
            choices=retraction.choices,
            load_id=retraction.load_id,
            retraction=retraction,
        )

    @property
    def way_back(self) -> tuple[str, ...]:
        """The words of the command that a run offers for these bytes, if it offers one.

        An erasure is for good. Replaced bytes are nobody's loss, though `restore` brings them back,
        and a change to the file ends an overruling.
        """
        return ("retract", self.load_id[:12], "--undo") if self.retraction else ()


class KeptOutList:
    def __init__(self) -> None:
        self._by_content: dict[str, tuple[KeptOut, ...]] = {}

    def __copy__(self) -> "KeptOutList":
        other = KeptOutList()
        other._by_content = self._by_content.copy()
        return other

    def __iter__(self) -> Iterator[KeptOut]:
        return (entry for entries in list(self._by_content.values()) for entry in entries)

    def add(self, entry: KeptOut) -> None:
        self._by_content[entry.sha256] = (*self._by_content.get(entry.sha256, ()), entry)

    def remove(self, entry: KeptOut) -> None:
        entries = list(self._by_content[entry.sha256])
        entries.remove(entry)
        self._by_content[entry.sha256] = tuple(entries)

    def of_content(self, sha256: str) -> tuple[KeptOut, ...]:
        return self._by_content.get(sha256, ())

    def find(self, source: str, sha256: str, choices: str) -> KeptOut | None:
        """Why these bytes stay out of this source under these settings, if they do."""
        entries = (
            entry
            for entry in self.of_content(sha256)
            if entry.source in (source, EVERY_SOURCE) and entry.choices in (choices, ANY_SETTINGS)
        )
        return min(entries, key=lambda entry: _PRECEDENCE.index(entry.cause), default=None)

    def retractions(self) -> list[Retraction]:
        return sorted(entry.retraction for entry in self if entry.retraction)

    def retraction_of(self, source: str, sha256: str, choices: str = "") -> Retraction | None:
        """The retraction of just this content or, with `choices`, of just this attempt."""
        retractions = (entry.retraction for entry in self.of_content(sha256))
        return next((x for x in retractions if x and x.key == (source, sha256, choices)), None)
