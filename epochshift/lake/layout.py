"""Where things are in a lake. Paths start at its root."""

import re
import unicodedata

from epochshift.storage.digests import digest
from epochshift.storage.paths import LAKE_MANIFEST

# An earlier release would pass over what format 4 adds to the log: decisions on marks and their
# settings, prunes, duplicates, growth, what a hold would do, and where settings came from.
FORMAT_VERSION = 4

MANIFEST = LAKE_MANIFEST
COORDINATES = "coordinates"
REJECTED = "rejected"
SUPERSEDED = "superseded"
RAW = "raw"
LINEAGE = "lineage"
LOADS = "lineage/loads"
RUNS = "lineage/runs"
LOG = "lineage/log"
CHECKPOINT = "lineage/log/checkpoints/latest.json"
PENDING = "pending"
PLANS = "plans"
CACHE = "cache"
# The folders that a lake keeps for good. The others hold work in progress.
LASTING = (COORDINATES, REJECTED, SUPERSEDED, RAW, LINEAGE)

FAILED_SUFFIX = ".failed.parquet"


def key_of(file: str, content_digest: str | None = None) -> str:
    """The name of an input's outputs: a readable stem, then a digest that makes it unique."""
    plain = unicodedata.normalize("NFKD", file.rsplit("/", 1)[-1]).encode("ascii", "ignore")
    stem = re.sub(r"[^A-Za-z0-9]+", "-", plain.decode()).strip("-")[:48] or "file"
    key = f"{stem}-{digest(file.encode())[:16]}"
    return f"{key}-{content_digest[:16]}" if content_digest else key


def coordinates_file(source: str, key: str) -> str:
    return f"{COORDINATES}/{source}/{key}.parquet"


def rejected_file(source: str, key: str) -> str:
    return f"{REJECTED}/{source}/{key}.parquet"


def failed_file(source: str, file: str) -> str:
    return f"{REJECTED}/{source}/{key_of(file)}{FAILED_SUFFIX}"


def raw_file(content_digest: str) -> str:
    return f"{RAW}/{content_digest}"


def lineage_file(load_id: str) -> str:
    return f"{LOADS}/{load_id}.json"


def run_record(run_id: str) -> str:
    return f"{RUNS}/{run_id}.json"


def log_entry(version: int) -> str:
    return f"{LOG}/{version:012}.json"
