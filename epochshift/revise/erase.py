"""`erase`: removes a file that should never have arrived. The log keeps its name and digests."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from epochshift.errors import LakeError, SettingsError
from epochshift.guidance import Guidance
from epochshift.ingest.holds.choices import retract_step
from epochshift.ingest.summary import RunSummary, record_run, writing
from epochshift.inputs.outcomes import Outcome
from epochshift.lake import layout
from epochshift.lake.archive import archived_opener
from epochshift.lake.lake import Lake, UnreadableOutputError
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import Erasure, Hold, StoredLoad
from epochshift.lake.log.runs import Run
from epochshift.lake.log.state import State
from epochshift.lake.write.commit import Commit
from epochshift.lake.write.erasing import remove_traces, without_quotations
from epochshift.lineage_types import Lineage
from epochshift.readers.registry import NO_RECORDS
from epochshift.revise.naming import lineage_by_id, with_id
from epochshift.settings.marks import key_of
from epochshift.settings.recipe import built_in_digests
from epochshift.storage.digests import digest, sealed
from epochshift.wording import counted

_MOST_NAMED = 5
_ENOUGH_FOR_A_HEADER = 2**16


def erase(lake: Lake, some_id: str, reason: str) -> RunSummary:
    """Erases the bytes of a load or a hold, past or present, with all that was made of them."""
    if not reason.strip():
        raise SettingsError("An erasure goes on the record: say why with --reason.")
    if hold := with_id(some_id, History(lake).holds):
        named = Erasure(hold.sha256, hold.source, hold.file, hold.load_id, [])
    else:
        load = lineage_by_id(lake, some_id)
        named = Erasure(load["sha256"], load["source"], load["file"], load["load_id"], [])

    def decide(commit: Commit) -> Outcome:
        state = commit.state
        outcome = Outcome(named.source, named.file, "retracted", named.load_id)
        if named.sha256 in state.erased:
            return replace(outcome, message="It was already erased.")
        lineages = list(filter(None, map(lake.lineage_at, lake.files(layout.LOADS))))
        _refuse_in_use(lake, state, named, lineages)
        own = [lineage for lineage in lineages if lineage["sha256"] == named.sha256]
        history = History(lake, state.version)
        stored, names = history.stored.values(), sorted(_names_of(history, named.sha256))
        ids = {
            *(x["load_id"] for x in own),
            *(x.load_id for x in stored if x.sha256 == named.sha256),
        }
        for failure in [each for each in state.failures() if each.sha256 == named.sha256]:
            commit.remove("retracted", failure, reason=reason)
        for each in [each for each in state.holds.values() if each.sha256 == named.sha256]:
            commit.note("declined", each, reason=reason, unhold=each.load_id)
        kept = {each: sealed(without_quotations(lake.lineage_of(each))) for each in sorted(ids)}
        is_unread = _has_unread_records(lake, named.sha256, own)
        erasure = named._replace(loads=sorted(ids), names=names, had_unread_records=is_unread)
        commit.note(
            "erased",
            named,
            reason=reason,
            erase=erasure._asdict(),
            files={layout.lineage_file(each): digest(data) for each, data in kept.items()},
        )
        message = f"It was erased, with all that was made of it: {reason}"
        return replace(outcome, message=message)

    with writing(lake, Run.start("erase")) as writer:
        named_in_log = list(_marks_named_in_the_log(lake, named.sha256))  # while its rows remain
        outcome = writer.commit(decide)
        remove_traces(writer.workspace, erasure := lake.state().erased[named.sha256])
        return record_run(writer, [outcome], [*named_in_log, *_what_remains(lake, erasure)])


def _has_unread_records(lake: Lake, sha256: str, loads: list[Lineage]) -> bool:
    """Whether bytes failed to be read, as a list of phone numbers does, and are no bare header."""
    if all(load["error"] in (None, NO_RECORDS) for load in loads):
        return False
    if not lake.exists(layout.raw_file(sha256)):  # it was pruned
        return True
    with archived_opener(lake, sha256)() as stream:
        return len(stream.read(_ENOUGH_FOR_A_HEADER).strip().splitlines()) > 1


def _names_of(history: History, sha256: str) -> set[tuple[str, str]]:
    """Each source and name of the file that had these bytes, through its renames."""
    state = history.lake.state()
    every: list[StoredLoad | Hold] = [*history.stored.values(), *history.holds]
    links = defaultdict(set)
    for each in every:
        links[each.sha256].add((each.source, each.file))
        if isinstance(each, StoredLoad):
            links[each.sha256].add((history.source_in(state, each), each.file))
    groups, names = list(links.values()), set(links[sha256])
    for event in history.events:
        replaced = filter(None, map(history.stored.get, event["replaced"]))
        groups.append({(event["source"], event["file"]), *((x.source, x.file) for x in replaced)})
    while more := {name for group in groups if group & names for name in group} - names:
        names |= more
    return names


def _refuse_in_use(lake: Lake, state: State, named: Erasure, lineages: list[Lineage]) -> None:
    if current := state.with_content(named.sha256):
        load = current[0]
        finding = f"These bytes have current rows, as {load.file} in source {load.source}."
        raise LakeError(Guidance(finding, retract_step("To withdraw them first", load, lake)))
    if named.sha256 in built_in_digests():
        raise LakeError(
            "These bytes are a suite that comes with epochshift, and every load needs them, so "
            "they stay. To have runs pass over this copy, retract it."
        )
    users = [
        (lineage["load_id"], lineage["attachments"])
        for lineage in lineages
        if lineage["sha256"] not in state.erased and lineage["load_id"] not in state.pruned_loads
    ]
    users += [(h.load_id, h.recipe["attachments"]) for h in state.holds.values() if h.recipe]
    for load_id, files in users:
        for role in files:
            if files[role]["sha256"] == named.sha256:
                raise LakeError(
                    f"These bytes are the {role} file of load {load_id[:12]}, which could not be "
                    "proved without them, so they stay."
                )


def _marks_named_in_the_log(lake: Lake, sha256: str) -> Iterator[str]:
    """A note if a decision or an alias names a mark of these bytes."""
    history = History(lake)
    versions: defaultdict[str, set[int]] = defaultdict(set)
    for entry in history.entries:
        for change in entry["changes"]:
            decision = change.get("decide")
            names = [decision["station"], *decision["other_names"]] if decision else []
            names += (change.get("mark_settings", {}).get("table") or {}).get("aliases", ())
            for name in names:
                versions[key_of(name)].add(entry["version"])
    named: set[str] = set()
    for load in history.stored.values():
        if versions and load.sha256 == sha256 and not load.failed:
            with suppress(UnreadableOutputError):  # it was erased or lost before
                for rows in lake.rows(load, columns=["station"]):
                    stations = rows["station"].drop_null().unique().to_pylist()
                    named.update(versions.keys() & set(map(key_of, stations)))
    if named:
        where = ", ".join(map(str, sorted(set().union(*map(versions.__getitem__, named)))))
        yield (
            f"A decision or an alias names {counted(len(named), 'mark')} of this file, in version "
            f"{where}. The log cannot be changed, so the names remain there, and with a decision "
            "so do the mark's place and the reason."
        )


def _what_remains(lake: Lake, erasure: Erasure) -> Iterator[str]:
    history, erased = History(lake), lake.state().erased
    quoting = [
        entry["version"]
        for entry in history.entries
        for change in entry["changes"]
        if change.get("load_id") in erasure.loads
        if change["action"] == "failed" and "reason" in change
    ]
    of_format_1 = (event for event in history.events if event["version"] is None)
    quoting += [1 for e in of_format_1 if e["load_id"] in erasure.loads and e["action"] == "failed"]
    if quoting:
        yield (
            f"An earlier release logged why it failed, which may quote it. That remains in version "
            f"{', '.join(map(str, sorted(set(quoting))))}, since the log cannot be changed."
        )
    archived: list[Hold | StoredLoad] = [*history.holds, *history.stored.values()]
    names = _names_of(history, erasure.sha256)
    others = {
        each.sha256: each.load_id[:12]
        for each in archived
        if (each.source, each.file) in names or each.file == erasure.file
        if each.sha256 not in erased and lake.exists(layout.raw_file(each.sha256))
    }
    if others:
        yield (
            f"The archive keeps {counted(len(others), 'other version')} of {erasure.file}, with "
            f"ids such as {', '.join(list(others.values())[:_MOST_NAMED])}."
        )
    if not lake.storage.has_locks:
        yield "If the bucket keeps versions, it still has the deleted objects. Remove them there."
    yield (
        "A warehouse loses its copy at its next refresh. The inbox, backups, reports and exports "
        "have not been touched."
    )
