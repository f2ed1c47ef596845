"""Gathers what the report says, and writes the page."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import jinja2

from epochshift.errors import SettingsError
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.loads import StoredLoad
from epochshift.lake.outputs import whole_file
from epochshift.lake.runs import now
from epochshift.report.drawing import draw_map, draw_series
from epochshift.report.sampling import sample
from epochshift.settings.cures import cures
from epochshift.storage.digests import Json

# Every list on the page is cut to this, which with the sampling bounds the page's size.
_MOST_LISTED = 100


@dataclass(frozen=True)
class _Scope:
    run: Json | None
    records: list[Json]
    # Those of the loads whose rows are in the lake now.
    current: list[StoredLoad]
    # Files of the run that made no load.
    others: list[Json]


def write_report(
    lake: Lake, path: str, run_id: str | None = None, *, is_configured: bool = False
) -> None:
    """`run_id` may be "last". Without one, the report is of the whole lake."""
    scope = _whole_lake(lake) if run_id is None else _one_run(lake, run_id)
    loaded = [record for record in scope.records if record["status"] == "loaded"]
    failed = [record for record in scope.records if record["status"] == "failed"]
    mapped, series = sample(lake, scope.current)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["count"] = "{:,}".format
    template = (Path(__file__).parent / "template.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        lake=lake.root.rsplit("/", 1)[-1],
        target=lake.target,
        run=scope.run,
        made_at=now()[:16].replace("T", " "),
        accepted=sum(record["counts"]["accepted"] for record in loaded),
        rejected=sum(record["counts"]["rejected"] for record in scope.records),
        loaded=loaded,
        problems=[record | {"message": record["error"]} for record in failed] + scope.others,
        failed=len(failed),
        reasons=_codes(scope.records, "reasons", is_configured),
        flags=_codes(loaded, "flags", is_configured),
        routes=_routes(loaded),
        controlled=[record for record in loaded if record["control"]],
        marks=_marks(loaded),
        map=draw_map(mapped),
        series=[draw_series(one) for one in series],
        most=_MOST_LISTED,
    )
    with whole_file(lake, path) as stream:
        stream.write(page.encode(errors="replace"))


def _whole_lake(lake: Lake) -> _Scope:
    state = lake.state()
    records = list(map(lake.lineage, (*state.current(), *state.failures())))
    held = [hold._asdict() | {"status": "held"} for hold in state.holds.values()]
    return _Scope(None, records, state.current(), held)


def _one_run(lake: Lake, run_id: str) -> _Scope:
    prefix = f"{layout.RUNS}/{'' if run_id == 'last' else run_id}"
    paths = [path for path in lake.files(layout.RUNS) if path.startswith(prefix)]
    if not paths:
        raise SettingsError(
            f"The lake has no run {run_id}. Use --run last, or an id in {layout.RUNS}."
        )
    run = lake.record(max(paths))
    made = {f["load_id"] for f in run["files"] if f["status"] in ("loaded", "failed")}
    return _Scope(
        run=run,
        records=[lake.record(layout.load_record(load_id)) for load_id in sorted(made)],
        current=[load for load in lake.state().current() if load.load_id in made],
        others=[f for f in run["files"] if f["status"] not in ("loaded", "failed", "unchanged")],
    )


def _codes(records: list[Json], kind: str, is_configured: bool) -> list[Json]:
    counts = sum((Counter(record[kind]) for record in records), Counter[str]())
    rows = []
    for code, count in counts.most_common():
        first = next(record for record in records if code in record[kind])
        example = first["examples"].get(code, {})
        found, cure = example.get("message", ""), cures(is_configured)[code]
        general = next(
            (c[code] for c in map(cures, (False, True)) if found.endswith(c[code])), None
        )
        if found and general is None:  # it has a cure of its own
            cure = ""
        found = found.removesuffix(general or "")
        rows.append(
            {"code": code, "rows": count, "cure": cure, "file": first["file"]}
            | {"line": example.get("line"), "found": found}
        )
    return rows


def _routes(records: list[Json]) -> list[Json]:
    merged: dict[tuple[str, str], Json] = {}
    for route in (route for record in records for route in record["routes"]):
        total = merged.setdefault((route["source_datum"], route["route"]), route | {"rows": 0})
        total["rows"] += route["rows"]
        total["least_shift_m"] = min(total["least_shift_m"], route["least_shift_m"])
        total["most_shift_m"] = max(total["most_shift_m"], route["most_shift_m"])
    return sorted(merged.values(), key=lambda route: -route["rows"])


def _marks(records: list[Json]) -> list[Json]:
    marks = (
        mark | {"file": record["file"]}
        for record in records
        for mark in (record["control"] or {}).get("marks", ())
    )
    return sorted(marks, key=lambda mark: -mark["distance_m"])
