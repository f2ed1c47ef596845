"""What a rule for holding files is shown, and the doubt that it gives."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from epochshift.guidance import Guidance, Step
from epochshift.ingest.holds.auspos_pairs import AusposPairs
from epochshift.ingest.holds.rereading import Rereader
from epochshift.ingest.holds.returns import Returns
from epochshift.ingest.job import Job
from epochshift.ingest.stage import Staged
from epochshift.lake.compare.overlap import OverlapIndex
from epochshift.lake.compare.replacement import (
    Replacement,
)
from epochshift.lake.lake import Lake
from epochshift.lake.log.loads import ERASED_GROWTH, Retraction, StoredLoad
from epochshift.lake.log.state import State
from epochshift.lake.write.writer import Writer


class Doubt(NamedTuple):
    """A sign that a file would lose or double rows. It holds the file, or else is a warning."""

    cause: str
    # Whether it holds the file, if the run is not forced.
    is_blocking: bool
    finding: str
    # What else the user can do while the file is held, and once it has been loaded. A hold is
    # stored, so only `step`, which is for afterwards, has a command: `choices.py` adds a hold's.
    before: str = ""
    after: str = ""
    step: Step | None = None
    # The digests of the other loads' bytes that it is about.
    about: tuple[str, ...] = ()
    # The id of a load that the file seems to be a newer form of.
    in_place_of: str | None = None
    # The digest of another load's bytes, if that load has all of the file's records, and more.
    outdone_by: str = ""

    @property
    def warning(self) -> Guidance:
        return Guidance(f"{self.finding} {self.after}".strip(), *filter(None, [self.step]))


class Indexes(NamedTuple):
    """What the rules look loads up in. It is kept for a whole run."""

    lake: Lake
    rereader: Rereader
    overlaps: OverlapIndex
    pairs: AusposPairs
    returns: Returns

    @classmethod
    def of(cls, writer: Writer) -> "Indexes":
        lake, rereader = writer.lake, Rereader(writer.workspace)
        overlaps = OverlapIndex(rereader.as_read_today)
        return cls(lake, rereader, overlaps, AusposPairs(lake), Returns(lake, writer.run.run_id))


@dataclass(frozen=True)
class Arrival:
    """A file's bytes or settings that are new under its name, before the file is read."""

    job: Job
    lake: Lake
    state: State
    # The loads that the file would replace.
    displaced: Sequence[StoredLoad]
    # False if the job's source already has these bytes.
    is_new_content: bool = True
    # The retracted content that the file has grown from.
    grown_from: Retraction | None = None


@dataclass(frozen=True)
class Proposal:
    """What publishing a file would do, once its rows are known."""

    job: Job
    state: State
    # The loads with rows that the file would replace.
    displaced: Sequence[StoredLoad]
    # The load whose rows would then stand for the file.
    new: StoredLoad
    # Compares some of the displaced loads with the rows that would stand for the file.
    compare: Callable[[Sequence[StoredLoad]], Replacement]
    # None if the file has become a copy of a current load, and so has no rows of its own.
    staged: Staged | None
    indexes: Indexes

    @property
    def lake(self) -> Lake:
        return self.indexes.lake

    @property
    def predecessor(self) -> StoredLoad | None:
        """The one load whose rows the file's own would replace, if there is just one."""
        is_single = self.staged and len(self.displaced) == 1 and not self.job.is_rotated
        return self.displaced[0] if is_single else None

    @property
    def holds_doubtful(self) -> bool:
        """Whether a mere doubt holds the file. A refresh is meant, so it only warns."""
        return self.job.recipe.settings.hold_doubtful and self.job.refreshes is None


def is_held(job: Job, doubts: Iterable[Doubt]) -> bool:
    """Whether the doubts keep the file out. Nobody can force erased text back in."""
    return any(x.cause == ERASED_GROWTH or (x.is_blocking and not job.is_forced) for x in doubts)
