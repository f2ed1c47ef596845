"""Tells an OpenLineage backend about each load, if the client has a transport configured."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epochshift.ingest.job import Job
from epochshift.ingest.outcomes import Outcome
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.runs import now
from epochshift.storage.digests import Json
from epochshift.storage.paths import S3_PREFIX

_PRODUCER = "urn:epochshift"
_FACET_SCHEMA = "urn:epochshift:facet:transformation:1"
_STATES = {"loaded": "COMPLETE", "failed": "FAIL", "error": "FAIL"}
_ROUTE_FIELDS = ("route", "source_datum", "method", "rows", "accuracy_m", "proj_pipeline")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ParentRun:
    namespace: str
    job: str
    run_id: str


class Events:
    """Sends one START and one end event a load. No fault in sending ever reaches the load."""

    def __init__(self, lake: Lake, parent: ParentRun | None) -> None:
        self._lake, self._parent = lake, parent
        self._sending = _has_transport()
        self._client: Any = None
        self._run_ids: dict[Job, str] = {}

    def start(self, job: Job) -> None:
        if self._sending:
            self._send(job, "START", None, None)

    def end(self, job: Job, outcome: Outcome | None, record: Json | None) -> None:
        """With no outcome, the job is to be made again."""
        if self._sending:
            state = _STATES.get(outcome.status, "ABORT") if outcome else "ABORT"
            self._send(job, state, outcome, record)

    def _send(self, job: Job, state: str, outcome: Outcome | None, record: Json | None) -> None:
        try:
            from openlineage.client import OpenLineageClient

            self._client = self._client or OpenLineageClient()
            # With no transport the client would print events, which nobody asked for.
            if self._client.config.transport or os.environ.get("OPENLINEAGE_URL"):
                self._client.emit(self._event(job, state, outcome, record))
        except Exception as error:
            self._sending = False  # or each file would wait out the same retries
            log.warning(
                "OpenLineage events could not be sent (%s), so this run sends no more. Loads are "
                "not affected.",
                type(error).__name__,  # its text could hold an address with a key in it
            )

    def _event(self, job: Job, state: str, outcome: Outcome | None, record: Json | None) -> Any:
        from openlineage.client import event_v2 as events
        from openlineage.client.facet_v2 import error_message_run, parent_run
        from openlineage.client.uuid import generate_new_uuid

        run_id = self._run_ids.setdefault(job, str(generate_new_uuid()))
        facets: dict[str, Any] = {"epochshift_transformation": _transformation(job, record)}
        if parent := self._parent:
            facets["parent"] = parent_run.ParentRunFacet(
                run=parent_run.Run(parent.run_id),
                job=parent_run.Job(parent.namespace, parent.job),
                producer=_PRODUCER,
            )
        if outcome and state == "FAIL":
            facets["errorMessage"] = error_message_run.ErrorMessageRunFacet(
                outcome.message or "", "python", producer=_PRODUCER
            )
        namespace = os.environ.get("OPENLINEAGE_NAMESPACE", "epochshift")
        published = record if outcome and outcome.status in ("loaded", "failed") else None
        return events.RunEvent(
            eventType=events.RunState(state),
            eventTime=now(),
            producer=_PRODUCER,
            run=events.Run(run_id, facets),
            job=events.Job(namespace, f"epochshift.load.{job.source}"),
            inputs=[self._input(job, record)],
            outputs=self._outputs(job, published) if published else [],
        )

    def _input(self, job: Job, record: Json | None) -> Any:
        from openlineage.client.event_v2 import InputDataset
        from openlineage.client.facet_v2 import data_quality_assertions_dataset as quality
        from openlineage.client.facet_v2 import input_statistics_input_dataset as statistics

        facets: dict[str, Any] = {}
        if record is not None:
            assertions = [
                quality.Assertion(e["type"], e["failed"] == 0, column=", ".join(e["columns"]))
                for e in record["expectations"]
            ]
            facets["dataQualityAssertions"] = quality.DataQualityAssertionsDatasetFacet(
                assertions, producer=_PRODUCER
            )
            facets["inputStatistics"] = statistics.InputStatisticsInputDatasetFacet(
                rowCount=record["counts"]["read"], size=job.size, producer=_PRODUCER
            )
        path = job.found.entry.path if job.found else self._lake.at(layout.raw_file(job.sha256))
        return InputDataset(*_dataset(path), inputFacets=facets)

    def _outputs(self, job: Job, record: Json) -> list[Any]:
        from openlineage.client.event_v2 import OutputDataset
        from openlineage.client.facet_v2 import output_statistics_output_dataset as statistics

        paths = {"rejected": layout.failed_file(job.source, job.file)}
        if record["status"] == "loaded":
            paths = {
                "accepted": layout.coordinates_file(job.source, job.key),
                "rejected": layout.rejected_file(job.source, job.key),
            }
        outputs = []
        for kind, path in paths.items():
            rows: Any = statistics.OutputStatisticsOutputDatasetFacet(
                rowCount=record["counts"][kind], producer=_PRODUCER
            )
            namespace, name = _dataset(self._lake.at(path))
            outputs.append(OutputDataset(namespace, name, outputFacets={"outputStatistics": rows}))
        return outputs


def _has_transport() -> bool:
    """Whether the client could find one, asked without the cost of importing it."""
    if os.environ.get("OPENLINEAGE_DISABLED", "").lower() == "true":
        return False
    names = ("OPENLINEAGE_URL", "OPENLINEAGE_CONFIG", "OPENLINEAGE__TRANSPORT")
    folders = (".", os.path.expanduser("~/.openlineage"))  # noqa: PTH111
    return any(name.startswith(names) for name in os.environ) or any(
        os.access(Path(folder, "openlineage.yml"), os.R_OK) for folder in folders
    )


def _dataset(path: str) -> tuple[str, str]:
    """Namespace and name, by OpenLineage's conventions."""
    if not path.startswith(S3_PREFIX):
        return "file", path
    bucket, _, key = path.removeprefix(S3_PREFIX).partition("/")
    return S3_PREFIX + bucket, key


def _transformation(job: Job, record: Json | None) -> Json:
    routes = record["routes"] if record else []
    return {
        "_producer": _PRODUCER,
        "_schemaURL": _FACET_SCHEMA,
        "load_id": job.load_id,
        "input_sha256": job.sha256,
        "settings": job.recipe.described["settings"],
        "routes": [{name: route[name] for name in _ROUTE_FIELDS} for route in routes],
        "reasons": record["reasons"] if record else {},
    }
