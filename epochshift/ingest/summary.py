"""A run's summary, the record of it in the lake, and what it left undone."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace

from epochshift.clock import now
from epochshift.errors import describe_error
from epochshift.ingest.holds.choices import guidance_on
from epochshift.ingest.repair import make_again
from epochshift.inputs.outcomes import Outcome, Totals
from epochshift.lake import layout
from epochshift.lake.format_1 import migration
from epochshift.lake.lake import Lake
from epochshift.lake.log.entries import Change
from epochshift.lake.log.loads import StoredLoad
from epochshift.lake.log.runs import Run
from epochshift.lake.log.upgrading import recent_duplicates
from epochshift.lake.write.commit import Commit
from epochshift.lake.write.erasing import finish_erasures
from epochshift.lake.write.writer import Writer, open_writer
from epochshift.storage.digests import Json, sealed

_MOST_LISTED_IF_IDLE = 20


@dataclass(frozen=True)
class RunSummary(Totals):
    """What one run did: an outcome for each file, and the totals."""

    run_id: str
    lake: str
    target: str
    files: list[Outcome]
    # Errors of the run as a whole.
    errors: list[str] = field(default_factory=list)
    # Notes about the lake, and not about any one file.
    notes: list[str] = field(default_factory=list)
    # The lake's version when the run ended.
    version: int = 0

    @property
    def ok(self) -> bool:
        """False if any file failed or is held, now or earlier, or has to be tried again."""
        return not self.errors and not any(
            f.status in ("held", "failed", "error") for f in self.files
        )

    def to_dict(self) -> Json:
        return {"ok": self.ok} | self._totals() | asdict(self)


@contextmanager
def writing(lake: Lake, run: Run, part: str = "") -> Iterator[Writer]:
    """A writer for a lake, after migrating it and finishing what earlier writers left half done."""
    is_older = lake.manifest is not None and lake.manifest.format_version < layout.FORMAT_VERSION
    with open_writer(lake, run, part) as writer:
        if is_older:
            writer.commit(_carry_over_duplicates)
        migration.recover_format_1(lake)
        if migration.has_late_changes(lake, lake.state()):

            def take_in(commit: Commit) -> list[tuple[StoredLoad, Change]]:
                migration.take_in_late_changes(lake, commit)
                return commit.retired

            # Format 1 kept no files of the loads that it replaced, so they are made again.
            make_again(
                writer, [load for load, change in writer.commit(take_in) if "lost" in change]
            )
        finish_erasures(writer.workspace)
        yield writer


def _carry_over_duplicates(commit: Commit) -> None:
    for source, file in recent_duplicates(commit.workspace.lake, commit.state):
        commit.note("duplicate", None, source=source, file=file, duplicate=True)


def record_run(
    writer: Writer, outcomes: Iterable[Outcome], notes: Sequence[str] = ()
) -> RunSummary:
    lake, run = writer.lake, writer.run
    writer.record_mark_settings()
    files = sorted(outcomes, key=lambda outcome: (outcome.source, outcome.file))
    version = lake.state().version
    summary = RunSummary(run.run_id, lake.root, lake.target, files, [], list(notes), version)
    listed = [file for file in files if file.status != "unchanged"]
    if not any(file.status == "loaded" or file.replaced for file in files):
        # Cut short, or every idle run would list the same ignored or failed files.
        def is_routine(file: Outcome) -> bool:
            return not file.is_new or file.status in ("ignored", "duplicate", "retracted")

        routine = sorted(filter(is_routine, listed), key=lambda file: file.is_new)
        listed = [file for file in listed if not is_routine(file)] + routine[:_MOST_LISTED_IF_IDLE]
    document = asdict(run) | {
        "finished_at": now(),
        "version": version,
        "statuses": Counter(file.status for file in files),
        "files": list(map(_in_brief, listed)),
    }
    try:
        writer.workspace.put(layout.run_record(run.run_id), sealed(document))
    except OSError as error:
        problem = f"The run's record could not be written. {describe_error(error)}"
        return replace(summary, errors=[problem])
    return summary


def _in_brief(file: Outcome) -> Json:
    told = ("source", "file", "status", "load_id", "message", "replaced", "warnings")
    brief = {name: value for name in told if (value := getattr(file, name))}
    if file.status == "failed":  # its lineage has the message, which may quote the file
        brief.pop("message", None)
    return brief | ({"is_new": True} if file.is_new and file.status in ("failed", "held") else {})


def unresolved_files(lake: Lake, run_id: str) -> Iterator[Outcome]:
    """A run's transient errors, and its new failures and holds that the lake still has."""
    state = lake.state()
    held = {(hold.source, hold.file) for hold in state.holds.values()}
    for file in lake.document(layout.run_record(run_id))["files"]:
        name, status = (file["source"], file["file"]), file["status"]
        if status == "error" or (status == "held" and file.get("is_new") and name in held):
            yield Outcome(*name, status, file.get("load_id"), file.get("message"))
        elif file.get("is_new") and (refusal := state.holds.get(file.get("load_id"))):
            yield Outcome(*name, status, refusal.load_id, guidance_on(refusal, lake, state))
        elif status == "failed" and file.get("is_new") and (failure := state.failure_of(*name)):
            yield Outcome.of_load(lake.lineage(failure))
