"""Whenever the lake's loads change: brings the warehouse level with them."""

from datetime import timedelta

from airflow.sdk import DAG

from epochshift.airflow import EpochshiftWarehouseOperator, lake_asset

with DAG(
    "epochshift_warehouse",
    schedule=[lake_asset()],
    max_active_runs=1,
    default_args={"retries": 5, "retry_delay": timedelta(minutes=2)},
    tags={"epochshift"},
    doc_md=__doc__,
):
    EpochshiftWarehouseOperator(task_id="refresh")
