"""`restore`: makes an earlier load current again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from epochshift.errors import LakeError, SettingsError
from epochshift.ingest.archive import Archiver
from epochshift.ingest.holds.growth import erased_start
from epochshift.ingest.holds.rereading import Rereader
from epochshift.ingest.job import Job
from epochshift.ingest.rename_source import relabelled
from epochshift.ingest.repair import write_each
from epochshift.ingest.stage import Staged
from epochshift.ingest.summary import RunSummary, record_run, writing
from epochshift.inputs.outcomes import Outcome
from epochshift.lake.archive import starts_with
from epochshift.lake.compare.fingerprint import fingerprinted
from epochshift.lake.compare.overlap import OverlapIndex, repeats
from epochshift.lake.compare.replacement import measure
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import Overruled, StoredLoad
from epochshift.lake.log.runs import Run
from epochshift.lake.log.state import State
from epochshift.lake.write.commit import Commit
from epochshift.lake.write.writer import Writer
from epochshift.lineage_types import Lineage
from epochshift.records.fingerprint import SAMPLE_SIZE, sample_from
from epochshift.revise.naming import lineage_by_id, refuse_erased, refuse_pruned_load
from epochshift.settings.project import Project
from epochshift.settings.recipe import differences
from epochshift.settings.schema import settings_from


@dataclass(frozen=True)
class Restorable:
    """An earlier load, with files that are ready to be current again."""

    load: StoredLoad
    lineage: Lineage
    # The archiver and job, if the load had to be made again from the archive.
    made_by: tuple[Archiver, Job] | None = None
    warnings: tuple[str, ...] = ()
    # The lineage under its source's earlier name, if that has been renamed.
    original: Lineage | None = None


def restore(
    project: Project, load_id: str, reason: str, on_change: str | None = None
) -> RunSummary:
    if not reason.strip():
        raise SettingsError("A restore goes on the record: say why with --reason.")
    on_change = on_change and settings_from({"on_change": on_change}).on_change
    lake = Lake.existing(project)
    lineage = lineage_by_id(lake, load_id)
    refuse_erased(lake.state(), lineage["sha256"])
    refuse_pruned_load(lake.state(), lineage)
    if lineage["status"] != "loaded":
        raise LakeError(f"The load {lineage['load_id']} failed, so it has no rows to restore.")
    with writing(lake, Run.start("restore")) as writer:
        restorable = make_restorable(writer, lineage)
        source = restorable.load.source
        configured = project.values_for(source, {}, project.globs_of(source, lineage["file"]))
        if on_change is None and "on_change" in configured:
            on_change = settings_from({"on_change": configured["on_change"]}).on_change

        def decide(commit: Commit) -> Outcome:
            load = restorable.load
            if load.load_id in commit.state.loads:
                message = "It is already current."
                return Outcome(load.source, load.file, "unchanged", load.load_id, message)
            history = History(lake, commit.state.version)
            refuse_erased(commit.state, load.sha256)
            _refuse_retracted(lake, commit.state, history, lineage)
            line = history.descent_of(lineage["load_id"])
            successors = [commit.state.loads[each] for each in line if each in commit.state.loads]
            displaced = displaced_by(load, commit.state, lake, successors, on_change)
            overrules = _overruled(history, [lineage["load_id"], *line], displaced)
            pinned = replace(restorable, load=load._replace(overrules=overrules))
            return restore_in(lake, commit, pinned, displaced, reason)

        return record_run(writer, [writer.commit(decide)])


def make_restorable(writer: Writer, lineage: Lineage) -> Restorable:
    """An earlier load's files: those in `superseded/` if valid, or else made from the archive."""
    lake = writer.lake
    state = lake.state()
    restorable = None
    if load := state.loads.get(lineage["load_id"]):
        return Restorable(load, lineage)
    history = History(lake, state.version)
    if load := history.stored.get(lineage["load_id"]):
        load = load.as_remade(state.remade)._replace(staged_as="", overrules=())
        if all(lake.digest_of(load.superseded_path(o)) == o.sha256 for o in load.outputs):
            restorable = Restorable(load if load.values else fingerprinted(lake, load), lineage)
    restorable = restorable or _from_the_archive(writer, lineage)
    if (source := history.source_in(state, lineage)) == lineage["source"]:
        return restorable
    load, renamed = relabelled(writer.workspace, restorable.load, restorable.lineage, source)
    return replace(restorable, load=load, lineage=renamed, original=lineage)


def displaced_by(
    load: StoredLoad,
    state: State,
    lake: Lake,
    successors: Sequence[StoredLoad] = (),
    on_change: str | None = None,
) -> list[StoredLoad]:
    """The current loads that must go if `load` is restored."""
    competing = [*successors, *state.of_file(load.source, load.file)]
    if on_change == "append" or (on_change is None and any(x.appended for x in (load, *competing))):
        competing = [other for other in competing if _is_same_delivery(lake, load, other)]
    return list(dict.fromkeys([*competing, *state.with_content(load.sha256, load.source)]))


def restore_in(
    lake: Lake, commit: Commit, restorable: Restorable, displaced: Sequence[StoredLoad], reason: str
) -> Outcome:
    load, lineage = restorable.load, restorable.lineage
    refuse_pruned_load(commit.state, restorable.original or lineage)
    if erasure := erased_start(Job.recorded(lake, lineage), commit.state, lake):
        raise LakeError(
            f"{load.file} starts with all of {erasure.file} ({erasure.load_id[:12]}), which was "
            "erased, so it cannot come back. Load its later lines alone, under their header."
        )
    replacement = measure(lake, displaced, load) if displaced else None
    repeated = OverlapIndex(Rereader(commit.workspace).as_read_today).repeated_by(
        sample_from(load.record_sample), SAMPLE_SIZE, commit.state
    )
    outcome = Outcome.of_load(
        lineage,
        replaced=[old.load_id for old in displaced],
        difference=replacement and replacement.to_dict(),
        warnings=[
            *restorable.warnings,
            *(
                f"Its records repeat those of {other.file} (load {other.load_id[:12]}) in source "
                f"{other.source}, so the lake now has them twice."
                for other in repeated
                if other not in displaced
            ),
        ],
    )
    if restorable.made_by:
        archiver, job = restorable.made_by
        archiver.add_to(commit, job)
    why = [cause for old in displaced for cause in differences(lake.lineage(old), lineage)]
    commit.add(
        "restored",
        load,
        displaced,
        reason=reason,
        why=list(dict.fromkeys(why)),
        difference=outcome.difference,
        warnings=outcome.warnings,
        files=commit.store_lineage(lineage),
    )
    return replace(outcome, message=f"It was restored. {replacement or ''}".strip())


def _refuse_retracted(lake: Lake, state: State, history: History, lineage: Lineage) -> None:
    """Raises if the load's content is retracted, in its own source or one that took it over."""
    line = filter(None, map(history.stored.get, history.descent_of(lineage["load_id"])))
    sources = [history.source_in(state, lineage), *(history.source_in(state, x) for x in line)]
    for source in sources:
        if retraction := state.kept_out.retraction_of(source, lineage["sha256"]):
            undo = lake.command(f"retract {retraction.load_id[:12]} --undo")
            raise LakeError(f"That content is retracted. Use {undo}.")


def _from_the_archive(writer: Writer, lineage: Lineage) -> Restorable:
    job = replace(Job.recorded(writer.lake, lineage), attempt=lineage.get("attempt", 1))
    archiver, staged = _as_format_1_wrote_it(writer, job, lineage) or _write(writer, job)
    if staged.load.failed:
        raise LakeError(
            f"Its rows were not kept, and it no longer loads. {staged.lineage['error']}"
        )
    warning = "Its rows were not kept, so today's code made them again, and they may differ."
    is_same = staged.load.load_id == lineage["load_id"]
    return Restorable(
        staged.load, staged.lineage, (archiver, staged.job), () if is_same else (warning,)
    )


def _as_format_1_wrote_it(
    writer: Writer, job: Job, lineage: Lineage
) -> tuple[Archiver, Staged] | None:
    """A load made again under its old id, or None unless its files are the same as in format 1.

    The id is in every row, so files that turn out to differ are of no use.
    """
    events = History(writer.lake).events_of(lineage["load_id"])
    digests = {sha256 for event in events for sha256 in event.get("written", {}).values()}
    if not digests:
        return None
    archiver, staged = _write(writer, replace(job, remakes=lineage["load_id"]))
    is_same = {output.sha256 for output in staged.load.outputs} <= digests
    return (archiver, staged) if is_same else None


def _write(writer: Writer, job: Job) -> tuple[Archiver, Staged]:
    archiver = Archiver(writer.workspace, [job])
    (staged,) = write_each(writer, archiver, [job])
    if not isinstance(staged, Staged):
        raise staged
    return archiver, staged


def _is_same_delivery(lake: Lake, first: StoredLoad, second: StoredLoad) -> bool:
    shorter, longer = sorted((first, second), key=lambda load: load.size)
    return starts_with(lake, longer.sha256, shorter.size, shorter.sha256) or repeats(
        sample_from(first.record_sample), second
    )


def _overruled(
    history: History, line: Sequence[str], displaced: Sequence[StoredLoad]
) -> tuple[Overruled, ...]:
    """The inputs and settings that led to the displaced loads, which runs must now leave alone."""
    contents = {old.sha256 for old in displaced}
    later = [history.stored[each] for each in line[1:] if each in history.stored]
    found = [
        Overruled(other.source, other.file, other.sha256, other.choices)
        for other in (*displaced, *(other for other in later if other.sha256 in contents))
    ]
    found += [each for old in displaced for each in old.overrules]
    # The file may have become a copy of another, which removed its rows and made no load.
    found += [Overruled(*e["by"]) for e in history.events_of(line[-1])[-1:] if "by" in e]
    return tuple(dict.fromkeys(found))
