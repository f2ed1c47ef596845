"""Finds a file that has grown from bytes which a person took out of the lake."""

from epochshift.ingest.job import Job
from epochshift.lake.archive import starts_with
from epochshift.lake.lake import Lake
from epochshift.lake.log.loads import Erasure, Retraction
from epochshift.lake.log.state import State


def retracted_start(job: Job, state: State) -> Retraction | None:
    """The retraction whose rows a grown file would bring back, or None if they are already back."""
    retractions = [
        retraction
        for retraction in state.kept_out.retractions()
        if retraction.of != "failure" and not retraction.choices
        if retraction.source == job.source or job.is_unsourced or job.has_lost(retraction.source)
    ]
    if not retractions:
        return None
    own = state.of_file(job.source, job.file)
    starts = job.starts([*(each.size for each in retractions), *(load.size for load in own)])
    back = max((load.size for load in own if load.sha256 in {job.sha256, *starts}), default=0)
    grown_from = [each for each in retractions if each.sha256 in starts and each.size > back]
    return max(grown_from, key=lambda each: (each.of == "growth", each.size), default=None)


def erased_start(job: Job, state: State, lake: Lake) -> Erasure | None:
    """The erased records that a file starts with, unless a current load starts with them too."""
    sizes = {
        sha256: content.size
        for sha256, erasure in state.erased.items()
        if (content := state.contents.get(sha256))
        if content.has_records or erasure.had_unread_records
    }
    for sha256 in sorted(job.starts(sizes.values()) & sizes.keys()):
        longer = (load for load in state.current() if load.size > sizes[sha256])
        likely_first = sorted(longer, key=lambda load: load.file != job.file)
        if not any(starts_with(lake, x.sha256, sizes[sha256], sha256) for x in likely_first):
            return state.erased[sha256]
    return None
