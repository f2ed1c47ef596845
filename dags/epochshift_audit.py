"""Weekly: runs `verify`, and `report` whatever that finds."""

from datetime import timedelta

import pendulum
from airflow.sdk import DAG

from epochshift.airflow import EpochshiftReportOperator, EpochshiftVerifyOperator

with DAG(
    "epochshift_audit",
    schedule="0 12 * * SUN",
    start_date=pendulum.datetime(2026, 1, 1, tz="Australia/Sydney"),
    max_active_runs=1,
    catchup=False,
    default_args={"retries": 2, "retry_delay": timedelta(minutes=5)},
    tags={"epochshift"},
    doc_md=__doc__,
):
    EpochshiftVerifyOperator(task_id="verify")
    EpochshiftReportOperator(task_id="report")
