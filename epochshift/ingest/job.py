"""A job: one input under one recipe, from an inbox or from the archive."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

from epochshift.ingest.discover import InputFile
from epochshift.lake.lake import Lake
from epochshift.lake.loads import StoredLoad
from epochshift.settings.recipe import Recipe, archived_opener, load_id_of
from epochshift.storage.digests import Json


@dataclass(frozen=True, eq=False)
class Job:
    source: str
    file: str
    sha256: str
    size: int
    recipe: Recipe
    open: Callable[[], BinaryIO]
    # Where it was found, if in an inbox.
    found: InputFile | None = None
    # The load that it is to take the place of, if it is a refresh.
    refreshes: StoredLoad | None = None

    @classmethod
    def archived(
        cls, lake: Lake, record: Json, recipe: Recipe, refreshes: StoredLoad | None = None
    ) -> "Job":
        opener = archived_opener(lake, record["sha256"])
        named = (record[name] for name in ("source", "file", "sha256", "size"))
        source, file, sha256, size = named
        return cls(source, file, sha256, size, recipe, opener, refreshes=refreshes)

    @classmethod
    def recorded(cls, lake: Lake, record: Json) -> "Job":
        """A load exactly as it was made."""
        return cls.archived(lake, record, Recipe.recorded(lake, record))

    @property
    def described(self) -> Json:
        named = {"source": self.source, "file": self.file, "sha256": self.sha256, "size": self.size}
        return named | self.recipe.described

    @cached_property
    def load_id(self) -> str:
        return load_id_of(self.described)
