"""Takes each found file's digest. One on S3 is fetched only if its ETag is new."""

import time

from epochshift.errors import LoadError
from epochshift.ingest.discover import InputFile
from epochshift.ingest.job import Job
from epochshift.ingest.outcomes import Outcome, passing_fault, still_changing
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.workspace import Workspace
from epochshift.parsing.source import Source
from epochshift.readers.unsupported import kind_of
from epochshift.settings.recipe import Recipe, release_of, todays_engine
from epochshift.storage.digests import Json, digest_of_stream, sealed


class Examiner:
    """For one source. What it learns of objects on S3 is cached in the lake."""

    def __init__(self, lake: Lake, source: str) -> None:
        self._lake, self._source = lake, source
        self._cache_path = f"{layout.CACHE}/{source}.json"
        # By path: an object's tag, and its digest or what else it seems to be.
        self._cached: Json | None = None
        self._seen: Json = {}

    def examine(self, file: InputFile, recipe: Recipe) -> Job | Outcome:
        """A job with the file's digest, or the reason that the file is not one."""
        source, name, settle = self._source, file.name, recipe.settings.settle_seconds
        if file.entry.is_folder:
            message = "This folder cannot be read. Check its permissions."
            return Outcome(source, name, "error", message=message)
        if settle and time.time() - file.entry.modified_ns / 1e9 < settle:
            message = (
                f"It is under {settle:g} s old (settle_seconds), so it is left for the next run."
            )
            return Outcome(source, name, "deferred", message=message)
        try:
            facts = self._cached_facts(file) or _facts_of(file)
        except FileNotFoundError:
            return still_changing(source, name)
        except OSError as error:
            return passing_fault(source, name, error)
        if file.entry.tag and not file.named:
            self._seen[file.entry.path] = facts
        if "sha256" not in facts:
            return Outcome(source, name, "ignored", message=f"This seems to be {facts['seems']}.")
        return Job(source, name, facts["sha256"], file.entry.size, recipe, file.open, file)

    def save(self, workspace: Workspace, saw_all: bool) -> None:
        files = self._seen if saw_all else (self._cached or {}) | self._seen
        if self._seen and files != self._cached:
            workspace.put(self._cache_path, sealed({"release": _release(), "files": files}))

    def _cached_facts(self, file: InputFile) -> Json | None:
        if not file.entry.tag or file.named:
            return None
        if self._cached is None:
            saved = self._lake.sound_record(self._cache_path) or {}
            # Another release may read what this one ignores.
            self._cached = saved["files"] if saved.get("release") == _release() else {}
        facts: Json = self._cached.get(file.entry.path, {})
        return facts if facts.get("tag") == file.entry.tag else None


def _facts_of(file: InputFile) -> Json:
    if not file.named and (description := _unrelated(Source(file.open))):
        return {"tag": file.entry.tag, "seems": description}
    sha256 = digest_of_stream(file.open())
    if file.storage.file(file.entry.path) != file.entry:
        raise FileNotFoundError
    return {"tag": file.entry.tag, "sha256": sha256}


def _release() -> str:
    return release_of(todays_engine())


def _unrelated(source: Source) -> str | None:
    try:
        kind = kind_of(source)
    except LoadError:  # damaged: its load will say so
        return None
    return kind.description if kind and not kind.may_hold_coordinates else None
