"""What a lake holds now, as the footers of its files say."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from epochshift.lake import layout
from epochshift.storage.digests import Json


@dataclass(frozen=True, eq=False)
class StoredLoad:
    """A load whose rows are in the lake, or whose failure is."""

    # Its coordinates file, or its failed file.
    path: str
    record: Json

    @property
    def load_id(self) -> str:
        return str(self.record["load_id"])

    @property
    def source(self) -> str:
        return str(self.record["source"])

    @property
    def file(self) -> str:
        return str(self.record["file"])

    @property
    def sha256(self) -> str:
        return str(self.record["sha256"])

    @property
    def failed(self) -> bool:
        return self.path.endswith(layout.FAILED_SUFFIX)

    @property
    def key(self) -> str:
        return self.path.rsplit("/", 1)[-1].removesuffix(".parquet")

    @property
    def rejected_path(self) -> str:
        return self.path if self.failed else layout.rejected_file(self.source, self.key)

    def row_count(self, kind: str) -> int:
        """How many "accepted" or "rejected" rows the lake holds; only rejects, if it failed."""
        return 0 if self.failed and kind == "accepted" else int(self.record["counts"][kind])

    @property
    def paths(self) -> list[str]:
        return list(dict.fromkeys([self.path, self.rejected_path]))


class SourceState:
    """One source's loads, indexed for planning."""

    def __init__(self, loads: list[StoredLoad], retractions: Counter[str]) -> None:
        self.by_file: defaultdict[str, list[StoredLoad]] = defaultdict(list)
        self.by_content: defaultdict[str, list[StoredLoad]] = defaultdict(list)
        self.failures: dict[str, StoredLoad] = {}
        # How many retraction records each content digest has.
        self.retractions = retractions
        for load in loads:
            self.add(load)

    def is_retracted(self, content_digest: str) -> bool:
        return self.retractions[content_digest] % 2 == 1

    def add(self, load: StoredLoad) -> None:
        if load.failed:
            self.failures[load.file] = load
        else:
            self.by_file[load.file].append(load)
            self.by_content[load.sha256].append(load)

    def remove(self, load: StoredLoad) -> None:
        if load.failed:
            del self.failures[load.file]
        else:
            self.by_file[load.file].remove(load)
            self.by_content[load.sha256].remove(load)
