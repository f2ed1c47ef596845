"""Nightly: loads new and changed files into the lake.

It goes red if a file newly fails or, with a [marks] table, if a mark newly needs a look.
"""

from datetime import timedelta

import pendulum
from airflow.sdk import DAG, Param

from epochshift.airflow import EpochshiftIngestGroup, EpochshiftMarkCheckOperator

with DAG(
    "epochshift_ingest",
    schedule="0 1 * * *",  # before the hour that daylight saving skips or repeats
    start_date=pendulum.datetime(2026, 1, 1, tz="Australia/Sydney"),
    max_active_runs=1,
    catchup=False,
    default_args={"retries": 3, "retry_delay": timedelta(seconds=30)},
    params={
        "source": Param(None, type=["null", "string"], description="Load only this source."),
        "settings": Param({}, type=["null", "object"], description="Settings for this run alone."),
        "files_per_batch": Param(250, type="integer", minimum=1),
    },
    render_template_as_native_obj=True,
    tags={"epochshift"},
    doc_md=__doc__,
):
    # With no config=, the project is the one in EPOCHSHIFT_CONFIG.
    ingest = EpochshiftIngestGroup(
        source="{{ params.source }}",
        settings="{{ params.settings }}",
        files_per_batch="{{ params.files_per_batch }}",
    )
    ingest >> EpochshiftMarkCheckOperator(task_id="mark_check")
