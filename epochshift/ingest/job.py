"""A job: an input on its way into a lake, from an inbox or from the archive."""

from collections.abc import Mapping
from dataclasses import dataclass

from epochshift.inputs.identify import FileInput
from epochshift.lake import layout
from epochshift.lake.archive import RecordedRecipes, archived_opener
from epochshift.lake.lake import Lake
from epochshift.lake.log.loads import Hold, Origin, Origins, Overruled, StoredLoad
from epochshift.lineage_types import Lineage
from epochshift.settings.recipe import Recipe
from epochshift.settings.schema import PLANNING_SETTINGS


@dataclass(frozen=True, eq=False)
class Job(FileInput):
    # What a scan found out. A hold records these, so that `accept` needs no settings file.
    # The sources that the settings file has.
    configured: frozenset[str] = frozenset()
    # True if the job is in the default source only because nothing named another.
    is_unsourced: bool = False
    # True if the content once loaded under this name is now in the inbox under another name.
    is_rotated: bool = False
    # True if a source that has left the settings had files of this source and of another.
    is_split: bool = False
    # The name that the file would have in the default source, had it been run by hand.
    name_by_hand: str | None = None
    # Where each of its settings came from.
    origins: Origins = ()

    # What a person has asked for. True if they accept whatever the file would be held for.
    is_forced: bool = False
    # The hold that they accept, and a load that it is also to replace.
    accepts: Hold | None = None
    in_place_of: StoredLoad | None = None
    # For a refresh, the load that the job is to replace.
    refreshes: StoredLoad | None = None
    # For a restored load that is made again: what the new load goes on overruling.
    overrules: tuple[Overruled, ...] = ()

    @property
    def appends(self) -> bool:
        return self.recipe.settings.on_change == "append"

    @property
    def key(self) -> str:
        """The stem of the names of the job's output files."""
        if self.refreshes is not None:
            return self.refreshes.key
        return layout.key_of(self.file, self.sha256 if self.appends else None)

    def is_same_as(self, other: StoredLoad | Hold) -> bool:
        """Whether a load or hold has this job's bytes, settings and user's files."""
        return (other.sha256, other.choices) == (self.sha256, self.recipe.choices)

    def has_lost(self, source: str) -> bool:
        """Whether `source` has left the settings, so that its loads may really be this job's."""
        return self.source in self.configured and source not in self.configured

    @classmethod
    def archived(
        cls,
        lake: Lake,
        of: Lineage | StoredLoad | Hold,
        recipe: Recipe,
        refreshes: StoredLoad | None = None,
    ) -> "Job":
        """The job for an input that is in the archive."""
        if isinstance(of, tuple):
            source, file, sha256, size = of.source, of.file, of.sha256, of.size
        else:
            source, file, sha256, size = of["source"], of["file"], of["sha256"], of["size"]
        opener = archived_opener(lake, sha256)
        return cls(source, file, sha256, size, recipe, opener, refreshes=refreshes)

    @classmethod
    def recorded(cls, lake: Lake, lineage: Lineage) -> "Job":
        """The job that makes a stored load again, with its archived input and recipe."""
        return cls.archived(lake, lineage, RecordedRecipes(lake).of(lineage))


def as_origins(origins: Mapping[str, Origin]) -> Origins:
    """The origins of those settings that can change a row, as a load stores them."""
    return tuple(sorted(pair for pair in origins.items() if pair[0] not in PLANNING_SETTINGS))
