"""Objects on S3."""

import os
from typing import Any, BinaryIO, cast

from epochshift.storage.interface import Entry, Storage
from epochshift.storage.paths import S3_PREFIX


class S3(Storage):
    has_locks = False

    def __init__(self) -> None:
        from pyarrow import fs

        self._fs = fs
        variable = os.environ.get
        self._files = fs.S3FileSystem(
            endpoint_override=variable("AWS_ENDPOINT_URL_S3") or variable("AWS_ENDPOINT_URL"),
            region=variable("AWS_REGION") or variable("AWS_DEFAULT_REGION"),
        )

    def entry(self, path: str) -> Entry | None:
        return self._entry(self._files.get_file_info(_key(path)))

    def children(self, folder: str) -> list[Entry]:
        found = self._files.get_file_info(self._fs.FileSelector(_key(folder), allow_not_found=True))
        return sorted(filter(None, map(self._entry, found)))

    def open(self, path: str) -> BinaryIO:
        return cast(BinaryIO, self._files.open_input_file(_key(path)))

    def create(self, path: str) -> BinaryIO:
        return cast(BinaryIO, self._files.open_output_stream(_key(path), compression=None))

    def move(self, source: str, target: str) -> None:
        self._files.move(_key(source), _key(target))

    def delete(self, path: str) -> None:
        if entry := self.entry(path):
            (self._files.delete_dir if entry.is_folder else self._files.delete_file)(_key(path))

    def _entry(self, info: Any) -> Entry | None:
        if info.type == self._fs.FileType.NotFound:
            return None
        return Entry(S3_PREFIX + info.path, not info.is_file, info.size or 0, info.mtime_ns or 0)


def _key(path: str) -> str:
    return path.removeprefix(S3_PREFIX)
