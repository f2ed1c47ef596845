"""`retract`: withdraws a load, on the record, and undoes that."""

from epochshift.errors import LakeError, SettingsError
from epochshift.ingest.job import Job
from epochshift.ingest.load import Loader
from epochshift.ingest.outcomes import Outcome, RunSummary
from epochshift.ingest.run import record_run
from epochshift.lake.changes import Run, changing
from epochshift.lake.lake import Lake
from epochshift.lake.workspace import open_workspace
from epochshift.storage.digests import Json


def retract(lake: Lake, load_id: str, reason: str) -> RunSummary:
    """It is the source's content that is retracted, so no change of settings brings it back."""
    if not reason.strip():
        raise SettingsError("A retraction goes on the record: say why with --reason.")
    record, started = _record_of(lake, load_id), Run.start("retract")
    with open_workspace(lake) as workspace:
        with changing(workspace, started) as change:
            state = change.state(record["source"])
            if not state.is_retracted(record["sha256"]):
                change.record_retraction(record, "retracted", reason)
            failed = [load for load in state.failures.values() if load.sha256 == record["sha256"]]
            withdrawn = [*state.by_content[record["sha256"]], *failed]
            for load in withdrawn:
                change.remove(load, "retracted", reason)
        rows = sum(load.row_count("accepted") for load in withdrawn)
        outcome = Outcome(
            record["source"],
            record["file"],
            "retracted",
            record["load_id"],
            f"{rows} row{'s' * (rows != 1)} withdrawn: {reason}",
            replaced=[load.load_id for load in withdrawn],
        )
        return record_run(workspace, started, [outcome])


def undo_retraction(lake: Lake, load_id: str, reason: str) -> RunSummary:
    """Loads the content again from the archive, unless newer content has taken its place."""
    record, started = _record_of(lake, load_id), Run.start("retract --undo")
    source, file = record["source"], record["file"]
    with open_workspace(lake) as workspace:
        with changing(workspace, started) as change:
            state = change.state(source)
            if not state.is_retracted(record["sha256"]):
                raise LakeError(f"The load {record['load_id']} is not retracted. Check its id.")
            change.record_retraction(record, "restored", reason)
        if state.by_file[file] and record["on_change"] != "append":
            message = "It is no longer retracted, but newer content is current, and stays."
            outcomes = [Outcome(source, file, "unchanged", message=message)]
        else:
            job = Job.recorded(lake, record)
            outcomes = Loader(workspace, started).load([job])
        return record_run(workspace, started, outcomes)


def _record_of(lake: Lake, load_id: str) -> Json:
    record = lake.find_load(load_id)
    if record is None:
        raise SettingsError(
            f"No load's id starts with {load_id!r}. 'epochshift explain FILE' shows a file's id; "
            "give six or more digits of it."
        )
    return record
