"""Chooses the storage that a path is on."""

from epochshift.storage.disk import Disk
from epochshift.storage.interface import Storage
from epochshift.storage.paths import S3_PREFIX


def storage_for(path: str) -> Storage:
    if not path.startswith(S3_PREFIX):
        return Disk()
    from epochshift.storage.s3 import S3  # boto3 is slow to import

    return S3()
