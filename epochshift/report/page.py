"""Gathers what the report says, and writes the page."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from epochshift.advice import SETTINGS_FILE, Audience
from epochshift.clock import now
from epochshift.codes import CODES
from epochshift.errors import SettingsError
from epochshift.export.selection import Selection
from epochshift.guidance import for_the_shell
from epochshift.ingest.holds.choices import guidance_on
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import Hold, StoredLoad
from epochshift.lineage_types import Lineage
from epochshift.records.lineage import merged_routes
from epochshift.report.charts import draw_series
from epochshift.report.drawing import draw_map
from epochshift.report.register import marks_in_view
from epochshift.report.sampling import sample
from epochshift.report.templates import environment
from epochshift.report.versions import recent_versions
from epochshift.settings.project import Project
from epochshift.storage.digests import Json

# Every list on the page is cut to this, which with the sampling bounds the page's size.
_MOST_LISTED = 100


@dataclass(frozen=True)
class _Scope:
    run: Json | None
    lineages: list[Lineage]
    # The loads in scope whose rows are in the lake now.
    current: list[StoredLoad]
    holds: list[Hold]
    # Files of the run that made no load, and are not held now.
    others: list[Json]


def write_report(lake: Lake, path: str, run_id: str | None, project: Project) -> None:
    """Writes the report on one run, by its id or "last", or without one on the whole lake."""
    audience = SETTINGS_FILE if project.sources else project.caller
    selection = Selection(lake, lake.state(), lake.target, configured=tuple(project.sources))
    history = History(lake, selection.state.version)
    scope = _whole_lake(lake) if run_id is None else _one_run(lake, run_id)
    loaded = [lineage for lineage in scope.lineages if lineage["status"] == "loaded"]
    failed = [lineage for lineage in scope.lineages if lineage["status"] == "failed"]
    mapped, series = sample(lake, scope.current)
    problems = [
        {**each, "message": each["error"], "causes": _codes([each], "reasons", audience)}
        for each in failed
    ]
    template = environment().get_template("template.html")
    page = template.render(
        lake=lake.root.rsplit("/", 1)[-1],
        target=lake.target,
        run=scope.run,
        made_at=now()[:16].replace("T", " "),
        accepted=sum(lineage["counts"]["accepted"] for lineage in loaded),
        rejected=sum(lineage["counts"]["rejected"] for lineage in scope.lineages),
        loaded=loaded,
        problems=problems + scope.others,
        held=[
            hold._asdict() | {"guidance": guidance_on(hold, lake, lake.state())}
            for hold in scope.holds
        ],
        for_the_shell=for_the_shell,
        failed=len(failed),
        reasons=_codes(scope.lineages, "reasons", audience),
        flags=_codes(loaded, "flags", audience),
        routes=merged_routes(loaded),
        controlled=[lineage for lineage in loaded if lineage["control"]],
        marks=_marks(loaded),
        register=None if run_id else marks_in_view(selection, history, _MOST_LISTED),
        map=draw_map(mapped),
        series=[draw_series(one) for one in series],
        history=recent_versions(history, scope.run["run_id"] if scope.run else None),
        most=_MOST_LISTED,
    )
    with lake.create_outside(path) as stream:
        stream.write(page.encode(errors="replace"))


def _whole_lake(lake: Lake) -> _Scope:
    state = lake.state()
    lineages = list(map(lake.lineage, (*state.current(), *state.failures())))
    return _Scope(None, lineages, state.current(), list(state.holds.values()), [])


def _one_run(lake: Lake, run_id: str) -> _Scope:
    prefix = f"{layout.RUNS}/{'' if run_id == 'last' else run_id}"
    paths = [path for path in lake.files(layout.RUNS) if path.startswith(prefix)]
    if not paths:
        raise SettingsError(
            f"The lake has no run {run_id}. Use --run last, or an id in {layout.RUNS}."
        )
    run = lake.document(max(paths))
    made = {f["load_id"] for f in run["files"] if f["status"] in ("loaded", "failed")}
    state = lake.state()
    holds, others = [], []
    for file in run["files"]:
        if file["status"] == "held" and file["load_id"] in state.holds:
            holds.append(state.holds[file["load_id"]])
        elif file["status"] == "held":
            others.append(file | {"message": "It was held in this run, and that hold has ended."})
        elif file["status"] not in ("loaded", "failed", "unchanged"):
            others.append(file)
    return _Scope(
        run=run,
        lineages=[lake.lineage_of(load_id) for load_id in sorted(made)],
        current=[load for load in state.current() if load.load_id in made],
        holds=holds,
        others=others,
    )


def _codes(
    lineages: list[Lineage], kind: Literal["reasons", "flags"], audience: Audience
) -> list[Json]:
    """Each code's count and message. A reason's is that of its first reject, with its remedy."""
    counts = sum((Counter(lineage[kind]) for lineage in lineages), Counter[str]())
    rows = []
    for code, count in counts.most_common():
        first = next(lineage for lineage in lineages if code in lineage[kind])
        example = first["examples"].get(code) or {
            "line": None,
            "message": audience.word(CODES[code]),
        }
        rows.append({"code": code, "rows": count, "file": first["file"], **example})
    return rows


def _marks(lineages: list[Lineage]) -> list[Json]:
    controls = [(each["file"], each["control"]) for each in lineages if each["control"]]
    marks: list[Json] = [
        {**m, "file": file} for file, control in controls for m in control["marks"]
    ]
    return sorted(marks, key=lambda mark: -mark["distance_m"])
