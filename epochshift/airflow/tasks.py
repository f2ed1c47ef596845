"""What the DAGs' tasks do. A fault that may pass is retried; any other fails at once."""

import logging
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode

from airflow.sdk import Asset, Connection, get_current_context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from epochshift.airflow import LAKE_ASSET
from epochshift.errors import LakeError, SettingsError
from epochshift.storage.digests import Json, digest_of_json

# The pipeline is imported inside each task, so that parsing a DAG file does not load it.
if TYPE_CHECKING:
    from epochshift.ingest.openlineage import ParentRun
    from epochshift.ingest.outcomes import Outcome
    from epochshift.lake.lake import Lake
    from epochshift.settings.project import Project

_MOST_NAMED = 10

log = logging.getLogger(__name__)


def plan() -> list[int]:
    """Gives the number of each batch."""
    from epochshift.ingest import scheduled_run

    context = get_current_context()
    params = context["params"]
    with _project() as project:
        run_id, count = scheduled_run.plan_run(
            project,
            command=f"airflow {context['ti'].dag_id} {context['run_id']}",
            source=params.get("source") or None,
            given=params.get("settings") or {},
            batch_files=params.get("files_per_batch") or 250,
        )
    context["ti"].xcom_push("run_id", run_id)
    return list(range(count))


def load(batch: int) -> Json:
    from epochshift.ingest import scheduled_run

    with _project() as project:
        outcomes = scheduled_run.load_batch(project, _run_id(), batch, _parent_run())
    _log(outcomes)
    if faults := [outcome for outcome in outcomes if outcome.status == "error"]:
        raise LakeError(f"{len(faults)} files met a fault that may pass. {faults[0].message}")
    return {"files": len(outcomes)}


def summarise() -> Json:
    from epochshift.ingest import scheduled_run

    run_id = _run_id()
    with _project() as project:
        summary = scheduled_run.finish_run(project, run_id, _parent_run())
        current = sorted(load.load_id for load in _awaited_lake(project).state().current())
    if summary.errors:
        raise LakeError(summary.errors[0])
    _log([f for f in summary.files if f.warnings or f.status not in ("loaded", "unchanged")])
    for note in summary.notes:
        log.warning("%r", note)
    troubled = [
        f
        for f in summary.files
        if f.status == "error" or (f.status in ("failed", "held") and f.is_new)
    ]
    return {
        "run_id": run_id,
        "accepted": summary.accepted,
        "rejected": summary.rejected,
        "reasons": summary.reasons,
        "loads": len(current),
        "loads_digest": digest_of_json(current),
        "new_failures": len(troubled),
        "first_failures": [f"{f.source}: {f.file}"[:200] for f in troubled[:_MOST_NAMED]],
    }


def announce(summary: Mapping[str, Any]) -> None:
    """The last event carries what was announced, so a crash cannot lose an announcement."""
    context, asset = get_current_context(), Asset(LAKE_ASSET)
    events = list(context["inlet_events"][asset].ascending(False).limit(1))
    announced = (events[0].extra or {}).get("loads_digest") if events else digest_of_json([])
    if announced == summary["loads_digest"]:
        raise AirflowSkipException("The current loads are those last announced.")
    context["outlet_events"][asset].extra = {
        n: summary[n] for n in ("loads_digest", "loads", "run_id")
    }


def check(summary: Mapping[str, Any]) -> None:
    if summary["new_failures"]:
        raise AirflowFailException(
            f"{summary['new_failures']} files did not load, and all others are in. The summarise "
            f"task's log gives each cause. The first: {'; '.join(summary['first_failures'])}"
        )


def refresh_warehouse() -> Json:
    from epochshift.lake.lake import Lake
    from epochshift.warehouse.syncing import refresh_warehouse as refresh

    with _project() as project:
        target = project.warehouse
        if project.warehouse_connection:
            target = _address_of(Connection.get(project.warehouse_connection))
        if target is None:
            raise AirflowSkipException("The settings name no warehouse or warehouse_connection.")
        return asdict(refresh(Lake.existing(project.lake_location), target))


def verify() -> Json:
    from epochshift.audit.verifying import verify as prove

    with _project() as project:
        result = prove(_awaited_lake(project))
    for fault in result.faults:
        log.error("%r %s (load %s)", fault.path, fault.problem, fault.load_id)
    if not result.ok:
        raise AirflowFailException(f"The lake has {len(result.faults)} faults, listed above.")
    counts = {
        "loads": result.loads,
        "rows": result.rows,
        "needs_refresh": len(result.needs_refresh),
    }
    return counts | {"version": result.version, "head": result.head}


def report() -> str:
    from epochshift.report.page import write_report

    with _project() as project:
        assert project.report is not None
        write_report(_awaited_lake(project), project.report, is_configured=True)
    return project.report


@contextmanager
def _project() -> Iterator["Project"]:
    from epochshift.settings.project import CONFIG_VARIABLE, open_project

    try:
        if not os.environ.get(CONFIG_VARIABLE):
            raise SettingsError(f"Set {CONFIG_VARIABLE} to the path of epochshift.toml.")
        yield open_project()
    except SettingsError as error:
        raise AirflowFailException(str(error)) from None


def _awaited_lake(project: "Project") -> "Lake":
    """On a project's first day the audit can start before ingestion has made the lake."""
    from epochshift.lake.lake import Lake

    try:
        return Lake.existing(project.lake_location)
    except SettingsError as error:
        raise LakeError(str(error)) from None  # so that it is retried


def _run_id() -> str:
    run_id = get_current_context()["ti"].xcom_pull("plan", key="run_id")
    if run_id is None:
        raise AirflowFailException("Planning failed, so nothing was loaded. See that task's log.")
    return str(run_id)


def _log(outcomes: list["Outcome"]) -> None:
    for file in outcomes:
        counts = f"{file.accepted} accepted, {file.rejected} rejected"
        causes = [file.message or "", *(first["message"] for first in file.examples.values())]
        log.info("%s: %r %s: %s. %r", file.source, file.file, file.status, counts, " ".join(causes))
        for warning in file.warnings:
            log.warning("%s: %r: %r", file.source, file.file, warning)


def _parent_run() -> "ParentRun":
    from epochshift.ingest.openlineage import ParentRun

    instance = get_current_context()["ti"]
    try:  # with the provider, the parent is the very run that it reports
        from airflow.providers.openlineage.plugins import macros
    except ImportError:
        namespace = os.environ.get("OPENLINEAGE_NAMESPACE", "default")
        name = f"{instance.dag_id}.{instance.task_id}"
        return ParentRun(namespace, name, str(uuid.UUID(str(instance.id))))
    return ParentRun(
        macros.lineage_job_namespace(),
        macros.lineage_job_name(instance),
        macros.lineage_run_id(instance),
    )


def _address_of(connection: Any) -> str:
    user, password, host, database = (
        quote(part or "", safe="")
        for part in (connection.login, connection.password, connection.host, connection.schema)
    )
    extras = connection.extra_dejson.items()
    options = urlencode(
        {k: v for k, v in extras if k.startswith("ssl") or k == "options"}, quote_via=quote
    )
    port = f":{connection.port}" if connection.port else ""
    return f"postgresql://{user}:{password}@{host}{port}/{database}?{options}".rstrip("?")
