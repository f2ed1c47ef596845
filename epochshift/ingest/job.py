"""A job: an input on its way into a lake, from an inbox or from the archive."""

from dataclasses import dataclass

from epochshift.ingest.discover import InputFile
from epochshift.lake.archive import RecordedRecipes, archived_opener
from epochshift.lake.lake import Lake
from epochshift.lake.loads import StoredLoad
from epochshift.records.inputs import Input
from epochshift.settings.recipe import Recipe
from epochshift.storage.digests import Json


@dataclass(frozen=True, eq=False)
class Job(Input):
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
        return cls.archived(lake, record, RecordedRecipes(lake).of(record))
