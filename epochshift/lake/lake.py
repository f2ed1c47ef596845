"""Opens a lake and reads it. Nothing here writes, but for making a new one."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from epochshift.errors import LakeError, SettingsError
from epochshift.lake import layout
from epochshift.lake.loads import SourceState, StoredLoad
from epochshift.lake.parquet import FOOTER_KEY
from epochshift.storage.digests import Json, unsealed
from epochshift.storage.files import storage_for
from epochshift.storage.interface import Entry
from epochshift.storage.paths import whole_path

_BATCH_ROWS = 50_000
_NEW_MANIFEST = ".lake.json.new"


class Lake:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.root = whole_path(location)
        self.storage = storage_for(self.root)
        self._footers: dict[Entry, Json | None] = {}

    @classmethod
    def existing(cls, location: str | os.PathLike[str]) -> "Lake":
        lake = cls(location)
        if lake.stored_target() is None:
            raise SettingsError(
                f"There is no lake at {lake.root}. Check --lake, or load some files first."
            )
        return lake

    def stored_target(self) -> str | None:
        """The lake's target datum, or None if the lake is yet to be made."""
        if not self.exists(layout.MANIFEST):
            return None
        try:
            manifest = json.loads(self.read(layout.MANIFEST))
            version = int(manifest["format_version"])
            if version > layout.FORMAT_VERSION:
                raise LakeError(
                    f"The lake at {self.root} has format version {version}, and this epochshift "
                    f"knows {layout.FORMAT_VERSION}. Upgrade epochshift."
                )
            return str(manifest["target"])
        except (ValueError, KeyError, TypeError):
            raise LakeError(
                f"{self.at(layout.MANIFEST)} is damaged. Restore it from a backup."
            ) from None

    @property
    def target(self) -> str:
        return self.stored_target() or "GDA94"

    def check_target(self, target: str) -> None:
        if (stored := self.stored_target()) not in (None, target):
            raise SettingsError(
                f"The lake at {self.root} holds {stored}, and one lake holds one datum. For "
                f"{target}, use another --lake."
            )

    def make(self, target: str) -> None:
        """Make the lake if it is not there."""
        if self.stored_target() is None:
            with self.storage.lock(self.at(layout.LOCK)):
                if self.stored_target() is None:
                    for folder in (layout.COORDINATES, layout.REJECTED):  # readers expect them
                        self.storage.make_folder(self.at(folder))
                    manifest = {"format_version": layout.FORMAT_VERSION, "target": target}
                    with self.storage.create(self.at(_NEW_MANIFEST)) as stream:
                        stream.write(json.dumps(manifest, indent=1).encode() + b"\n")
                    self.storage.flush([self.at(_NEW_MANIFEST)])
                    self.storage.move(self.at(_NEW_MANIFEST), self.at(layout.MANIFEST))
                    self.storage.flush([self.root])
        self.check_target(target)

    def at(self, path: str) -> str:
        return f"{self.root}/{path}"

    def exists(self, path: str) -> bool:
        return self.storage.file(self.at(path)) is not None

    def open(self, path: str) -> BinaryIO:
        return self.storage.open(self.at(path))

    def read(self, path: str) -> bytes:
        return self.storage.read(self.at(path))

    def files(self, folder: str) -> list[str]:
        return [self._inside(entry) for entry in self.storage.files_under(self.at(folder))]

    def record(self, path: str) -> Json:
        record = unsealed(self.read(path)) if self.exists(path) else None
        if record is None:
            raise _damaged(path)
        return record

    def current(self, source: str | None = None, *, strict: bool = True) -> list[StoredLoad]:
        """The loads whose rows are in `coordinates`. Unless `strict`, bad files are passed over."""
        return list(self._loads(layout.COORDINATES, source, ".parquet", strict))

    def failures(self, source: str | None = None, *, strict: bool = True) -> list[StoredLoad]:
        return list(self._loads(layout.REJECTED, source, layout.FAILED_SUFFIX, strict))

    def state(self, source: str) -> SourceState:
        """A damaged file counts as absent here, so that the next run writes it again."""
        loads = self.current(source, strict=False) + self.failures(source, strict=False)
        names = (path.rsplit("/", 1)[-1] for path in self.files(f"{layout.RETRACTIONS}/{source}"))
        return SourceState(loads, Counter(name.split(".")[0] for name in names))

    def history(self, source: str, file: str) -> list[Json]:
        """Every change to one input file's rows, oldest first."""
        numbers = range(1, self.history_length(source, file) + 1)
        return [self.record(layout.history_record(source, file, number)) for number in numbers]

    def history_length(self, source: str, file: str) -> int:
        length = 0
        while self.exists(layout.history_record(source, file, length + 1)):
            length += 1
        return length

    def find_load(self, start_of_id: str) -> Json | None:
        """The lineage record of any load, current or not, from six or more digits of its id."""
        prefix = f"{layout.LOADS}/{start_of_id.lower()}"
        found = [path for path in self.files(layout.LOADS) if path.startswith(prefix)]
        if len(start_of_id) < 6 or not found:
            return None
        if len(found) > 1:
            raise SettingsError(
                f"{len(found)} loads start with {start_of_id}. Give more of the id."
            )
        return self.record(found[0])

    @contextmanager
    def parquet(self, load: StoredLoad, path: str | None = None) -> Iterator[pq.ParquetFile]:
        """One of a load's files, checked to be still that load's."""
        path = path or load.path
        try:
            with self.open(path) as stream:
                file = pq.ParquetFile(stream, pre_buffer=False)
                if (_footer_of(file.metadata) or {}).get("load_id") != load.load_id:
                    raise FileNotFoundError
                yield file
        except FileNotFoundError:
            raise LakeError(
                f"{path} was replaced or removed while it was being read. Try again; if this "
                "stays, run 'epochshift verify'."
            ) from None
        except pa.ArrowInvalid:
            raise _damaged(path) from None

    def rows(
        self, load: StoredLoad, path: str | None = None, columns: Sequence[str] | None = None
    ) -> Iterator[pa.RecordBatch]:
        with self.parquet(load, path) as file:
            for group in range(file.num_row_groups):
                yield from file.iter_batches(_BATCH_ROWS, [group], columns, use_threads=False)

    def _inside(self, entry: Entry) -> str:
        return entry.path[len(self.root) + 1 :]

    def _loads(
        self, folder: str, source: str | None, suffix: str, strict: bool
    ) -> Iterator[StoredLoad]:
        for entry in self.storage.files_under(self.at(f"{folder}/{source}" if source else folder)):
            if not entry.path.endswith(suffix) or entry.path.rsplit("/", 1)[-1][0] in "._":
                continue
            # S3 gives times only to the second, too coarse to show that a file is the same.
            if entry not in self._footers or not self.storage.has_locks:
                try:
                    with self.storage.open(entry.path) as stream:
                        self._footers[entry] = _footer_of(pq.read_metadata(stream))
                except FileNotFoundError:
                    continue
                except (pa.ArrowInvalid, OSError) as error:
                    if getattr(error, "errno", None) or "AWS Error" in str(error):
                        raise
                    self._footers[entry] = None
            if (record := self._footers[entry]) is not None:
                yield StoredLoad(self._inside(entry), record)
            elif strict:
                raise _damaged(self._inside(entry))


def _footer_of(metadata: pq.FileMetaData) -> Json | None:
    try:
        record = dict(json.loads((metadata.metadata or {})[FOOTER_KEY.encode()]))
    except (KeyError, ValueError, TypeError):
        return None
    return record if {"load_id", "source", "file", "sha256"} <= record.keys() else None


def _damaged(path: str) -> LakeError:
    return LakeError(
        f"{path} in the lake is missing, damaged or not ours. Run 'epochshift verify' to see what "
        "to restore or remove."
    )
