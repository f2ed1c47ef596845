"""Files made from a lake, such as an export or a report."""

import posixpath
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import BinaryIO

from epochshift.errors import SettingsError
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.storage.files import storage_for

_LAKE_PARTS = (*layout.LASTING, layout.PENDING, layout.MANIFEST)


def refuse_inside(lake: Lake, path: str) -> None:
    if any(f"{path}/".startswith(f"{lake.at(part)}/") for part in _LAKE_PARTS):
        raise SettingsError(f"{path} is part of the lake. Write it somewhere else.")


def whole_file(lake: Lake, path: str) -> AbstractContextManager[BinaryIO]:
    refuse_inside(lake, path)
    return replacing(path)


def refuse_folder(path: str) -> None:
    if (entry := storage_for(path).entry(path)) and entry.is_folder:
        raise SettingsError(f"{path} is a folder. Name a file.")


@contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """A stream whose content takes the path's place only once it is complete."""
    refuse_folder(path)
    storage = storage_for(path)
    partial = f"{posixpath.dirname(path)}/.{uuid.uuid4().hex}.partial"
    try:
        with storage.create(partial) as stream:
            yield stream
        storage.move(partial, path)
    finally:
        with suppress(NotADirectoryError):  # which would hide why it could not be made
            storage.delete(partial)
