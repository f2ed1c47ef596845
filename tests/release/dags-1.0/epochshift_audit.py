"""Weekly: runs `verify`, and `report` whatever that finds."""

from datetime import timedelta
from typing import Any

import pendulum
from airflow.sdk import dag, task

from epochshift.airflow import TIMEZONE, tasks


@dag(
    schedule="0 12 * * SUN",
    start_date=pendulum.datetime(2026, 1, 1, tz=TIMEZONE),
    catchup=False,
    max_active_runs=1,
    default_args={"retries": 2, "retry_delay": timedelta(minutes=5)},
    tags=["epochshift"],
    doc_md=__doc__,
)
def epochshift_audit() -> None:
    @task
    def verify() -> Any:
        return tasks.verify()

    @task
    def report() -> str:
        return tasks.report()

    verify()
    report()


epochshift_audit()
