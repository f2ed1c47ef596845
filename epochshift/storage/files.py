"""Files on a disk or on S3, behind one small interface. Paths are whole, with forward slashes."""

import errno
import io
import os
import shutil
import stat
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

from epochshift.errors import SettingsError

S3_PREFIX = "s3://"
_WRITE_BEHIND_BYTES = 96 * 1024 * 1024


class Entry(NamedTuple):
    path: str
    is_folder: bool
    size: int = 0
    modified_ns: int = 0


class Storage(ABC):
    # Whether writers can take turns. Where they cannot, one run at a time is the rule.
    has_locks: bool

    @abstractmethod
    def entry(self, path: str) -> Entry | None: ...

    @abstractmethod
    def children(self, folder: str) -> list[Entry]:
        """In name order. A folder that does not exist has none."""

    @abstractmethod
    def open(self, path: str) -> BinaryIO: ...

    @abstractmethod
    def create(self, path: str) -> BinaryIO: ...

    @abstractmethod
    def move(self, source: str, target: str) -> None:
        """Readers see the whole old target or the whole new one."""

    @abstractmethod
    def delete(self, path: str) -> None:
        """A file, or a folder with all that it holds, if it exists."""

    def flush(self, paths: Iterable[str]) -> None:  # noqa: B027
        """Make files, or the names in folders, survive a loss of power."""

    def make_folder(self, path: str) -> None:  # noqa: B027
        """With its parents, where there are such things as folders."""

    def lock(self, path: str, *, wait: bool = True) -> AbstractContextManager[Any]:
        """Held until the block or the process ends. Raises TimeoutError rather than `wait`."""
        return nullcontext()

    def read(self, path: str) -> bytes:
        with self.open(path) as stream:
            return stream.read()

    def files_under(self, folder: str) -> Iterator[Entry]:
        for entry in self.children(folder):
            yield from self.files_under(entry.path) if entry.is_folder else [entry]


class _EagerFile(io.FileIO):
    """Flushes a large file in the background as it is written, so that the last flush is short."""

    _unflushed = 0
    _flushing: Future[None] | None = None

    def write(self, data: Any) -> int:
        written = super().write(data)
        self._unflushed += written
        if self._unflushed >= _WRITE_BEHIND_BYTES and (not self._flushing or self._flushing.done()):
            self._wait()
            worker = ThreadPoolExecutor(max_workers=1)
            self._flushing, self._unflushed = worker.submit(os.fsync, self.fileno()), 0
            worker.shutdown(wait=False)
        return written

    def close(self) -> None:
        try:
            self._wait()
        finally:
            super().close()

    def _wait(self) -> None:
        """The system reports a failed write only once, so it must be raised here."""
        flushing, self._flushing = self._flushing, None
        if flushing is not None:
            flushing.result()


class _Disk(Storage):
    has_locks = True

    def entry(self, path: str) -> Entry | None:
        try:
            status = Path(path).stat()
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
                return None
            raise
        if stat.S_ISDIR(status.st_mode):
            return Entry(path, True)
        regular = stat.S_ISREG(status.st_mode)  # reading a pipe or a device could hang
        return Entry(path, False, status.st_size, status.st_mtime_ns) if regular else None

    def children(self, folder: str) -> list[Entry]:
        try:
            names = sorted(os.listdir(folder))  # noqa: PTH208
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [entry for name in names if (entry := self.entry(f"{folder.rstrip('/')}/{name}"))]

    def open(self, path: str) -> BinaryIO:
        return Path(path).open("rb")

    def create(self, path: str) -> BinaryIO:
        self.make_folder(str(Path(path).parent))
        return io.BufferedWriter(_EagerFile(path, "wb"))

    def move(self, source: str, target: str) -> None:
        self.make_folder(str(Path(target).parent))
        Path(source).replace(target)

    def delete(self, path: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(path) if Path(path).is_dir() else Path(path).unlink()

    def flush(self, paths: Iterable[str]) -> None:
        for path in paths:
            if os.name == "nt" and Path(path).is_dir():  # Windows cannot open a folder
                continue
            descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def lock(self, path: str, *, wait: bool = True) -> AbstractContextManager[Any]:
        from filelock import FileLock

        self.make_folder(str(Path(path).parent))
        return FileLock(path, blocking=wait, mode=0o664, fallback_to_soft=False)

    def make_folder(self, path: str) -> None:
        folder = Path(path)
        if not folder.is_dir():
            self.make_folder(str(folder.parent))
            folder.mkdir(exist_ok=True)
            self.flush([str(folder.parent)])


class _S3(Storage):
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


def whole_path(location: str | os.PathLike[str], start: str | None = None) -> str:
    """An s3:// address, or an absolute path. A relative one starts at `start`, or here."""
    text = os.fspath(location)
    if text.startswith(S3_PREFIX):
        return text.rstrip("/")
    if "://" in text:
        raise SettingsError(f"{text.split('://')[0]}:// is not supported. Use a path or s3://.")
    return Path(start or "", Path(text).expanduser()).resolve().as_posix()


def storage_for(path: str) -> Storage:
    return _S3() if path.startswith(S3_PREFIX) else _Disk()
