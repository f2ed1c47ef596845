"""The task group that loads files into a lake."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from airflow.sdk import Asset, AssetAlias, BaseOperator, Context, TaskGroup, XComArg
from airflow.sdk.exceptions import AirflowFailException

from epochshift.airflow import LAKE_ASSET, steps
from epochshift.airflow.arguments import as_text, checked_fail_on
from epochshift.airflow.assets import asset_at, news_of
from epochshift.airflow.operators import ProjectOperator
from epochshift.storage.digests import Json
from epochshift.storage.paths import Location

# How far back to look for a lake's last event, where one group serves many lakes.
_EVENTS_SEARCHED = 100


class EpochshiftIngestGroup(TaskGroup):
    """Loads new and changed files: `plan`, a mapped `load`, and `summarise`.

    `config`, `lake`, `paths`, `source` and `settings` mean what they do to `epochshift.run`, and
    may be templates or the outputs of other tasks. Other keywords are TaskGroup's.

    What follows the group runs once the good files are in. Beside the group is a task, `check`,
    that fails if any file did not load; put a task after that to make it wait for a clean night.
    It fails once for each such file, or with `fail_on="standing"` until none is left.
    `summary` is the output of `summarise`.
    """

    def __init__(
        self,
        group_id: str = "ingest",
        *,
        config: Location | None = None,
        lake: Location | None = None,
        paths: Location | Sequence[Location] | XComArg | None = None,
        source: str | None = None,
        settings: Mapping[str, Any] | str | XComArg | None = None,
        aws_conn_id: str | None = None,
        files_per_batch: int | str = steps.FILES_PER_BATCH,
        fail_on: Literal["new", "standing"] = "new",
        **kwargs: Any,
    ) -> None:
        checked_fail_on(fail_on)
        super().__init__(group_id=group_id, **kwargs)
        plan_task, summary_task = map(self.child_id, ("plan", "summarise"))
        inside: dict[str, Any] = {"dag": self.dag, "task_group": self}
        plan = _Plan(
            task_id="plan",
            **{"config": config, "lake": lake, "aws_conn_id": aws_conn_id},
            **{"paths": paths, "source": source, "settings": settings},
            files_per_batch=files_per_batch,
            summary_task=summary_task,
            **inside,
        )
        tasks = {"plan_task": plan_task, "summary_task": summary_task}
        load = _Load.partial(task_id="load", trigger_rule="all_success", **tasks, **inside)
        # The outlet is an alias, since a task marks a plain one whether or not anything changed.
        alias = AssetAlias(f"epochshift:{self.dag.dag_id}.{self.group_id}")
        summarise = _Summarise(
            task_id="summarise",
            plan_task=plan_task,
            trigger_rule="all_done_min_one_success",  # after a batch that failed, but not a plan
            inlets=[alias],
            outlets=[alias],
            **inside,
        )
        self.summary = summarise.output
        # Outside the group, so that it is a leaf of the DAG and decides the run's colour.
        self.check = _Check(
            task_id=f"{group_id}_check",
            **tasks,
            fail_on=fail_on,
            trigger_rule="all_success",
            retries=0,
            default_args=self.default_args,
            dag=self.dag,
            task_group=self.parent_group,
        )
        summarise.set_upstream([plan, load.expand(batch=plan.output)])
        summarise.set_downstream(self.check)


class _Plan(ProjectOperator):
    custom_operator_name = "EpochshiftPlan"
    _gives_a_dict = False
    template_fields = (
        *ProjectOperator.template_fields,
        "paths",
        "source",
        "settings",
        "files_per_batch",
    )

    def __init__(
        self,
        *,
        paths: Any,
        source: Any,
        settings: Any,
        files_per_batch: Any,
        summary_task: str,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.paths, self.source, self.settings = as_text(paths), source, as_text(settings)
        self.files_per_batch, self.summary_task = files_per_batch, summary_task
        self._has_paths = paths is not None

    def execute(self, context: Context) -> list[int]:
        if self._has_paths and self.paths is None:  # or every source would be loaded
            raise AirflowFailException(
                "paths came out as None. For no files, supply an empty list."
            )
        given = (self.paths, self.source, self.settings, self.files_per_batch)
        return steps.plan(self.site(), self.summary_task, *given)


class _Load(BaseOperator):
    custom_operator_name = "EpochshiftLoad"
    ui_color = ProjectOperator.ui_color

    def __init__(self, *, plan_task: str, summary_task: str, batch: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.plan_task, self.summary_task, self.batch = plan_task, summary_task, batch

    def execute(self, context: Context) -> Json:
        return steps.load(self.plan_task, self.summary_task, self.batch)


class _Summarise(BaseOperator):
    custom_operator_name = "EpochshiftSummarise"
    ui_color = ProjectOperator.ui_color

    def __init__(self, *, plan_task: str, **kwargs: Any) -> None:
        super().__init__(multiple_outputs=True, **kwargs)
        self.plan_task = plan_task

    def execute(self, context: Context) -> Json:
        summary, alias = steps.summarise(self.plan_task), self.outlets[0]
        assets = [asset_at(summary["lake"])]
        if not steps.planned(self.plan_task)[0].is_named:
            assets.append(Asset(LAKE_ASSET))
        events = context["inlet_events"][alias].ascending(False).limit(_EVENTS_SEARCHED)
        for asset in assets:
            if news := news_of(summary, (e for e in events if e.asset.name == asset.name)):
                context["outlet_events"][alias].add(asset, extra=news)
        return summary


class _Check(BaseOperator):
    custom_operator_name = "EpochshiftCheck"
    ui_color = ProjectOperator.ui_color

    def __init__(self, *, plan_task: str, summary_task: str, fail_on: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.plan_task, self.summary_task, self.fail_on = plan_task, summary_task, fail_on

    def execute(self, context: Context) -> None:
        steps.check(self.plan_task, context["ti"].xcom_pull(self.summary_task), self.fail_on)
