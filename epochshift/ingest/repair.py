"""Makes a stored load's lost or damaged files again, if they then have the same row values."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace

from epochshift.errors import describe_error
from epochshift.geodesy.errors import EpochshiftError
from epochshift.ingest.archive import Archiver, ChangedWhileReadError
from epochshift.ingest.job import Job
from epochshift.ingest.stage import Staged, write_outputs
from epochshift.lake.archive import RecordedRecipes
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import StoredLoad
from epochshift.lake.write.commit import Commit
from epochshift.lake.write.writer import Writer
from epochshift.progress import Meter


def make_again(
    writer: Writer, loads: Sequence[StoredLoad], inputs: Mapping[str, Job] | None = None
) -> dict[str, str]:
    """Makes loads again from the archive or `inputs`. Returns each failure's problem, by id."""
    lake, recipes = writer.lake, RecordedRecipes(writer.lake)
    problems: dict[str, str] = {}
    jobs: dict[str, Job] = {}
    for load in loads:
        lineage, found = lake.lineage(load), (inputs or {}).get(load.load_id)
        job = Job.archived(lake, lineage, recipes.of(lineage))
        if found and found.found:
            is_alike = found.is_same_as(load) and found.recipe.engine == load.engine
            recipe = replace(found.recipe, audience=job.audience) if is_alike else job.recipe
            job = replace(job, open=found.open, found=found.found, recipe=recipe)
        jobs[load.load_id] = replace(job, remakes=load.load_id)
    archiver = Archiver(writer.workspace, jobs.values())
    made: list[tuple[StoredLoad, Staged]] = []
    for load, result in zip(loads, write_each(writer, archiver, list(jobs.values())), strict=True):
        if isinstance(result, Staged):
            made.append((load, result))
        else:
            problems[load.load_id] = f"{load.path} cannot be made again. {describe_error(result)}"

    def decide(commit: Commit) -> None:
        events = History(lake, commit.state.version).events if made else ()
        arrivals = Counter(e["load_id"] for e in events if e["action"] in ("loaded", "restored"))
        for load, staged in made:
            if _has_the_same_rows(load, staged):
                archiver.add_to(commit, staged.job)
                _put_back(writer, commit, load, staged.load, arrivals[load.load_id] > 1)
            else:
                problems[load.load_id] = _give_up(commit, load)

    writer.commit(decide)
    return problems


def write_each(
    writer: Writer, archiver: Archiver, jobs: Sequence[Job]
) -> Iterator[Staged | Exception]:
    from epochshift.records.pipeline import process

    with closing(process(map(archiver.through_archive, jobs))) as readings:
        for reading in readings:
            try:
                yield write_outputs(writer.workspace, reading, Meter(None, 0))
            except (EpochshiftError, OSError) as error:
                yield error
            except ChangedWhileReadError:
                yield OSError("Its input changed while it was read")


def _has_the_same_rows(load: StoredLoad, staged: Staged) -> bool:
    if load.failed != staged.load.failed:
        return False
    if load.values:
        return load.values == staged.load.values
    # Format 1 recorded no row values, so require the same engine or the same output bytes.
    digests = ([output.sha256 for output in each.outputs] for each in (load, staged.load))
    return load.engine == staged.job.recipe.engine or next(digests) == next(digests)


def _put_back(
    writer: Writer, commit: Commit, old: StoredLoad, new: StoredLoad, has_come_back: bool
) -> None:
    """Commits a load's repaired files. If it `has_come_back`, renews its superseded copy too."""
    current = commit.state.loads.get(old.load_id)
    remade = {was.sha256: now.sha256 for was, now in zip(old.outputs, new.outputs, strict=True)}
    for output in new.outputs:
        # A copy in superseded/ can be a link to the very file that was damaged.
        if current is None or has_come_back or writer.lake.exists(new.superseded_path(output)):
            writer.workspace.flush([new.pending_path(output)])
            writer.workspace.copy(new.pending_path(output), new.superseded_path(output))
            commit.stored.add(new.superseded_path(output))
    if current is None:
        commit.note("repaired", old, remade=remade)
        return
    kept = {
        name: getattr(current, name) for name in ("checked_by", "appended", "overrules", "origins")
    }
    repaired = new.under_key(current.key)._replace(**kept)
    commit.add("repaired", repaired, [current], replaced=[], remade=remade)


def _give_up(commit: Commit, load: StoredLoad) -> str:
    """Logs a load's files as lost, so that the lake verifies once it is replaced. Says why."""
    problem = f"Load {load.load_id[:12]} cannot be made again: today's code gives other rows."
    if lost := [output.sha256 for output in load.outputs if output.sha256 not in commit.state.lost]:
        commit.note("beyond repair", load, lost=lost)
    if load.load_id in commit.state.loads:
        refresh = commit.workspace.lake.command("refresh")
        return f"{problem} Restore {load.path} from a backup, or replace it with {refresh}."
    return f"{problem} Only a backup has them."
