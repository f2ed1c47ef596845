"""Whenever the lake's current loads change: brings the warehouse level with them."""

from datetime import timedelta
from typing import Any

import pendulum
from airflow.sdk import Asset, dag, task

from epochshift.airflow import LAKE_ASSET, TIMEZONE, tasks


@dag(
    schedule=[Asset(LAKE_ASSET)],
    start_date=pendulum.datetime(2026, 1, 1, tz=TIMEZONE),
    catchup=False,
    max_active_runs=1,
    default_args={"retries": 5, "retry_delay": timedelta(minutes=2)},
    tags=["epochshift"],
    doc_md=__doc__,
)
def epochshift_warehouse() -> None:
    @task
    def refresh() -> Any:
        return tasks.refresh_warehouse()

    refresh()


epochshift_warehouse()
