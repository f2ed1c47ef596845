"""Nightly: loads new and changed files into the lake. It goes red if a file newly fails."""

from datetime import timedelta
from typing import Any

import pendulum
from airflow.sdk import Asset, Param, dag, task

from epochshift.airflow import LAKE_ASSET, TIMEZONE, tasks

LAKE = Asset(LAKE_ASSET)


@dag(
    schedule="0 1 * * *",  # before the hour that daylight saving skips or repeats
    start_date=pendulum.datetime(2026, 1, 1, tz=TIMEZONE),
    catchup=False,
    max_active_runs=1,
    default_args={"retries": 3, "retry_delay": timedelta(seconds=30)},
    params={
        "source": Param(None, type=["null", "string"], description="Load only this source."),
        "settings": Param({}, type=["null", "object"], description="Settings for this run alone."),
        "files_per_batch": Param(250, type="integer", minimum=1),
    },
    tags=["epochshift"],
    doc_md=__doc__,
)
def epochshift_ingest() -> None:
    @task
    def plan() -> list[int]:
        return tasks.plan()

    @task
    def load(batch: int) -> Any:
        return tasks.load(batch)

    # It runs after an empty night, whose map is skipped, and after a batch that failed.
    @task(trigger_rule="all_done")
    def summarise() -> Any:
        return tasks.summarise()

    @task(inlets=[LAKE], outlets=[LAKE])
    def announce(summary: Any) -> None:
        tasks.announce(summary)

    @task(retries=0)
    def check(summary: Any) -> None:
        tasks.check(summary)

    batches, summary = plan(), summarise()
    load.expand(batch=batches) >> summary
    announce(summary)
    check(summary)


epochshift_ingest()
