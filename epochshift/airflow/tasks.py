"""What the DAG files of the first release call. Their project is the one in EPOCHSHIFT_CONFIG."""

from collections.abc import Mapping
from typing import Any

from airflow.sdk import Asset, get_current_context
from airflow.sdk.exceptions import AirflowSkipException

from epochshift.airflow import LAKE_ASSET, steps, upkeep
from epochshift.airflow.assets import news_of
from epochshift.airflow.site import Site
from epochshift.storage.digests import Json


def plan() -> list[int]:
    params = get_current_context()["params"]
    files_per_batch = params.get("files_per_batch") or steps.FILES_PER_BATCH
    return steps.plan(
        Site(), "summarise", None, params.get("source"), params.get("settings"), files_per_batch
    )


def load(batch: int) -> Json:
    return steps.load("plan", "summarise", batch)


def summarise() -> Json:
    return steps.summarise("plan")


def announce(summary: Mapping[str, Any]) -> None:
    context, asset = get_current_context(), Asset(LAKE_ASSET)
    news = news_of(summary, context["inlet_events"][asset].ascending(False).limit(1))
    if news is None:
        raise AirflowSkipException("The lake's loads are those last announced.")
    context["outlet_events"][asset].extra = news


def check(summary: Json) -> None:
    steps.check("plan", summary)


def refresh_warehouse() -> Json:
    return upkeep.refresh_warehouse(Site())


def verify() -> Json:
    return upkeep.verify(Site())


def report() -> str:
    return upkeep.write_report(Site())
