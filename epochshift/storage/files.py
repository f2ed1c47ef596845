"""Chooses the storage that a path is on."""

from epochshift.storage.disk import Disk
from epochshift.storage.interface import Storage
from epochshift.storage.paths import S3_PREFIX
from epochshift.storage.s3 import S3


def storage_for(path: str) -> Storage:
    return S3() if path.startswith(S3_PREFIX) else Disk()
