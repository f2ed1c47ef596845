"""`prune`: gives up the rows and inputs that only earlier versions need. The log stays whole."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

from epochshift.errors import LakeError, describe_error
from epochshift.ingest.summary import writing
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import HeldRecipe
from epochshift.lake.log.runs import Run
from epochshift.lake.log.state import State
from epochshift.lake.write import pruning
from epochshift.lake.write.commit import Commit
from epochshift.lineage_types import Lineage
from epochshift.settings.recipe import BUILT_IN_SUITES, built_in_digests
from epochshift.storage.digests import Json
from epochshift.wording import counted


@dataclass(frozen=True)
class Pruned:
    """What `prune` removed, or in a dry run would. Every version from `before` on is whole."""

    before: int
    # The loads whose rows went, and the archived inputs that did.
    loads: int
    inputs: int
    files: int
    bytes: int
    dry_run: bool
    version: int
    notes: list[str]

    def to_dict(self) -> Json:
        return {"ok": True} | asdict(self)


class _Needless(NamedTuple):
    loads: set[str]
    contents: set[str]


def prune(lake: Lake, before: str, *, dry_run: bool = False) -> Pruned:
    if lake.is_format_1:
        raise LakeError(
            "This lake is in format 1, which has no versions to prune. Any run will migrate it."
        )
    first_kept = History(lake).version_before(before)
    if dry_run:
        needless = _needless(lake, lake.state(), first_kept)
        return _result(lake, first_kept, _files(lake, needless), dry_run=True)

    def record(commit: Commit) -> None:
        state = commit.state
        loads, contents = _needless(lake, state, first_kept)
        loads, contents = loads - state.pruned_loads, contents - state.pruned_contents
        if loads or contents:
            what = f"{counted(len(loads), 'load')} and {counted(len(contents), 'archived input')}"
            commit.note(
                "pruned",
                None,
                why=[f"{what} that no version from {first_kept} on needs"],
                prune={"before": first_kept, "loads": sorted(loads), "contents": sorted(contents)},
            )

    try:
        with writing(lake, Run.start("prune")) as writer:
            writer.commit(record)
            # All that the log has as pruned, so that this finishes a prune that was stopped.
            files = _files(lake, _Needless(set(), set()))
            pruning.remove(writer.workspace, list(files))
    except OSError as error:
        raise LakeError(f"The prune had to stop. {describe_error(error)} Run it again.") from error
    return _result(lake, first_kept, files, dry_run=False)


def _needless(lake: Lake, state: State, first_kept: int) -> _Needless:
    """The loads and the archived bytes that no version from `first_kept` on needs."""
    history = History(lake, state.version)
    then = lake.log.state_at(first_kept)
    later = [change for entry in history.entries[first_kept:] for change in entry["changes"]]
    kept = {*then.loads, *(change["add"]["load_id"] for change in later if "add" in change)}

    # What a person took out can be brought back, and bytes that never loaded exist nowhere else.
    retracted = {each.sha256 for each in state.kept_out.retractions() if not each.choices}
    kept |= {each.load_id for each in state.kept_out.retractions()}
    loaded = {load.sha256 for load in history.stored.values()}
    held_since = {*then.holds, *(change["hold"]["load_id"] for change in later if "hold" in change)}
    needed = set(retracted)
    every_content = set()
    for hold in history.holds:
        contents = {hold.sha256, *_supporting_files(hold.recipe)}
        every_content |= contents
        if hold.load_id in held_since or hold.sha256 in retracted or hold.sha256 not in loaded:
            needed |= contents

    loads, suites = set(), set(built_in_digests())
    for lineage in map(lake.lineage_of, history.load_ids):
        contents = {lineage["sha256"], *_supporting_files(lineage)}
        every_content |= contents
        suites |= {lineage["attachments"][role]["sha256"] for role in BUILT_IN_SUITES}
        if lineage["sha256"] in state.erased:
            continue
        if lineage["load_id"] in kept or lineage["sha256"] in retracted:
            needed |= contents
        else:
            loads.add(lineage["load_id"])
    # A stray copy of a built-in suite is an input too, and every load needs its bytes.
    return _Needless(loads, every_content - needed - suites - state.erased.keys())


def _supporting_files(recipe: Lineage | HeldRecipe | None) -> set[str]:
    """The digests of the user's own. The built-in suites are tiny, and always stay."""
    files = recipe["attachments"] if recipe else {}
    return {file["sha256"] for role, file in files.items() if role not in BUILT_IN_SUITES}


def _files(lake: Lake, more: _Needless) -> dict[str, int]:
    """The size of each file that is still there, of those that are pruned or are to be."""
    state = lake.state()
    loads, contents = state.pruned_loads | more.loads, state.pruned_contents | more.contents
    return {path: lake.size_of(path) or 0 for path in pruning.files_of(lake, loads, contents)}


def _result(lake: Lake, first_kept: int, files: dict[str, int], *, dry_run: bool) -> Pruned:
    inputs = [path for path in files if path.startswith(f"{layout.RAW}/")]
    loads = {path.rpartition("/")[2].partition("-")[0] for path in files.keys() - set(inputs)}
    notes = []
    if files and not lake.storage.has_locks:
        notes.append("If the bucket keeps versions, only its lifecycle rule will free that space.")
    return Pruned(
        before=first_kept,
        loads=len(loads),
        inputs=len(inputs),
        files=len(files),
        bytes=sum(files.values()),
        dry_run=dry_run,
        version=lake.state().version,
        notes=notes,
    )
