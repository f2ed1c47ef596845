"""Reads the raw archive: the inputs of stored loads, and the recipes that they were made by."""

from collections.abc import Callable
from typing import BinaryIO, cast

from epochshift.advice import Audience, Style
from epochshift.errors import LakeError
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.log.loads import HeldRecipe
from epochshift.lineage_types import Lineage
from epochshift.settings.recipe import Attachment, Recipe
from epochshift.settings.schema import FILE_SETTINGS, LAKE_SETTINGS, settings_from
from epochshift.storage.digests import Json, digest_of_json, digests_of_starts


class RecordedRecipes:
    """The recipes of stored loads. Loads made alike share one, so its files are opened once."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._known: dict[str, Recipe] = {}

    def of(self, lineage: Lineage | HeldRecipe) -> Recipe:
        """The recipe that a load was made with, rebuilt from the archive alone."""
        values = recorded_values(lineage)
        audience = Audience(cast(Style, lineage.get("advice_style", "flags")))
        key = digest_of_json([values, lineage["attachments"], audience.style])
        if key not in self._known:
            files = {
                role: Attachment(f["name"], f["sha256"], archived_opener(self._lake, f["sha256"]))
                for role, f in lineage["attachments"].items()
            }
            names = {role: files[role].name for role in FILE_SETTINGS if role in files}
            self._known[key] = Recipe(settings_from(values | names), files, audience)
        return self._known[key]


def recorded_values(lineage: Lineage | HeldRecipe) -> Json:
    planning = {name: value for name, value in lineage.items() if name in LAKE_SETTINGS}
    return lineage["settings"] | planning


def archived_opener(lake: Lake, content_digest: str) -> Callable[[], BinaryIO]:
    def opener() -> BinaryIO:
        try:
            return lake.open(layout.raw_file(content_digest))
        except FileNotFoundError:
            raise LakeError(
                f"{layout.raw_file(content_digest)} is missing from the lake. Restore it."
            ) from None

    return opener


def todays_recipe(recorded: Recipe) -> Recipe:
    """A recorded recipe's settings and user's files, with today's built-in suites."""
    return Recipe(recorded.settings, {**recorded.attachments, **Recipe.from_values({}).attachments})


def starts_with(lake: Lake, longer: str, size: int, shorter: str) -> bool:
    """Whether the first `size` bytes of the archived content `longer` have the digest `shorter`."""
    try:
        return shorter in digests_of_starts(lake.open(layout.raw_file(longer)), [size])
    except FileNotFoundError:
        return False
