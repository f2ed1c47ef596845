"""`explain`: the full account of a station or a load."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from epochshift.audit.tracing import trace
from epochshift.errors import LakeError
from epochshift.geodesy.ellipsoid import geographic_to_cartesian
from epochshift.geodesy.local import LocalAxes
from epochshift.geodesy.positions import Geographic, difference
from epochshift.ingest.job import Job
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.loads import StoredLoad
from epochshift.records.process import process
from epochshift.settings.recipe import is_outdated
from epochshift.storage.digests import Json

# Each earlier position costs a replay of its load.
_EARLIER_POSITIONS = 3


def explain(lake: Lake, what: str, source: str | None, limit: int) -> Json:
    """`what` is tried as a station, then as a file's name, then as the start of a load id."""
    stored = lake.current(source) + lake.failures(source)
    found = _station(lake, stored, what, limit)
    if found["accepted"] or found["rejected"]:
        return found
    records = [load.record for load in stored if what in (load.file, load.file.rsplit("/")[-1])]
    if not records and (record := lake.find_load(what)):
        records = [record]
    if not records:
        raise LakeError(
            f"The lake has no station, file or load {what!r}. Names must match exactly; "
            "'epochshift export' lists them."
        )
    current = {load.load_id: load for load in stored if not load.failed}
    loads = []
    for record in records[:limit]:
        load = current.get(record["load_id"])
        rows = _plain(next(lake.rows(load)).slice(0, 1)) if load else []
        loads.append(_load(lake, record, rows, [], is_current=load is not None))
    return {"kind": "load", "what": what, "loads": loads}


def _station(lake: Lake, stored: list[StoredLoad], name: str, limit: int) -> Json:
    totals = {"accepted": 0, "rejected": 0}
    loads = []
    for load in stored:
        shown: dict[str, list[Json]] = {"accepted": [], "rejected": []}
        for kind, path in (("accepted", load.path), ("rejected", load.rejected_path)):
            if load.row_count(kind):
                count, shown[kind] = _find(lake, load, path, name, max(limit - totals[kind], 0))
                totals[kind] += count
        if shown["accepted"] or shown["rejected"]:
            described = _load(
                lake, load.record, shown["accepted"], shown["rejected"], is_current=not load.failed
            )
            for earlier in described["replaced"][:_EARLIER_POSITIONS] if shown["accepted"] else ():
                earlier["position"] = _earlier_position(lake, earlier, shown["accepted"][0])
            loads.append(described)
    return {"kind": "station", "what": name, **totals, "loads": loads}


def _find(lake: Lake, load: StoredLoad, path: str, name: str, limit: int) -> tuple[int, list[Json]]:
    """Reads the station column where its statistics allow the name, and the rest only to show."""
    count = 0
    rows: list[Json] = []
    with lake.parquet(load, path) as file:
        place = file.schema_arrow.get_field_index("station")
        for group in range(file.num_row_groups):
            known = file.metadata.row_group(group).column(place).statistics
            if known and known.has_min_max and not known.min <= name <= known.max:
                continue
            own = pc.equal(file.read_row_group(group, ["station"])["station"], name)
            count += (found := pc.sum(own).as_py() or 0)
            if found and len(rows) < limit:
                rows += _plain(file.read_row_group(group).filter(own).slice(0, limit - len(rows)))
    return count, rows


def _plain(rows: pa.Table | pa.RecordBatch) -> list[Json]:
    def plain(name: str, value: Any) -> Any:
        if name == "attributes":
            return dict(value)
        return value.isoformat() if name == "observed_at" and value else value

    listed = rows.to_pylist()
    return [{k: plain(k, v) for k, v in row.items() if k != "geometry"} for row in listed]


def _load(
    lake: Lake, record: Json, rows: list[Json], rejects: list[Json], is_current: bool
) -> Json:
    history = lake.history(record["source"], record["file"])
    return {
        "lineage": record,
        "is_current": is_current,
        "needs_refresh": is_outdated(record),
        "history": [entry for entry in history if entry["load_id"] == record["load_id"]],
        "replaced": list(_replaced(lake, record, history)),
        "rows": list(trace(lake, record, rows)) if rows else [],
        "rejected_rows": rejects,
    }


def _replaced(lake: Lake, record: Json, history: list[Json], before: str = "~") -> Iterator[Json]:
    """The loads that this one took the place of, newest first, and what changed each time."""
    made = [e for e in history if e["load_id"] == record["load_id"] and e["action"] == "loaded"]
    entry = next((e for e in reversed(made) if e["at"] < before), None)
    for load_id in entry["replaced"] if entry else ():
        assert entry is not None
        old = lake.record(layout.load_record(load_id))
        yield {
            "load_id": load_id,
            "file": old["file"],
            "replaced_at": entry["at"],
            "replaced_by_user": entry["user"],
            "changes": list(_changes(old, record)),
        }
        own = history if old["file"] == record["file"] else lake.history(old["source"], old["file"])
        yield from _replaced(lake, old, own, entry["at"])


def _changes(old: Json, new: Json) -> Iterator[str]:
    if old["file"] != new["file"]:
        yield f"the file was renamed from {old['file']}"
    if old["sha256"] != new["sha256"]:
        yield "the file's content changed"
    for name in sorted(old["settings"].keys() | new["settings"].keys()):
        before, after = (record["settings"].get(name, "unset") for record in (old, new))
        if before != after:
            yield f"{name} went from {before} to {after}"
    for role in sorted(old["attachments"].keys() | new["attachments"].keys()):
        before, after = (record["attachments"].get(role, {}).get("sha256") for record in (old, new))
        if before != after:
            yield f"the {role} file changed"
    if any(old[name] != new[name] for name in ("algorithm_revision", "parameters_sha256")):
        yield "epochshift's algorithm or parameters changed"


def _earlier_position(lake: Lake, earlier: Json, now: Json) -> Json | None:
    """Where a replaced load had the station, by making that load again."""
    record = lake.record(layout.load_record(earlier["load_id"]))
    if is_outdated(record):
        return None
    with closing(process([Job.recorded(lake, record)])) as readings:
        for batch in next(readings).batches:
            rows = batch.accepted.filter(pc.equal(batch.accepted["station"], now["station"]))
            if len(rows):
                then = _plain(rows.slice(0, 1))[0]
                start, end = (
                    geographic_to_cartesian(Geographic(row["latitude"], row["longitude"], 0.0))
                    for row in (then, now)
                )
                east, north, _ = LocalAxes(start).to_local(difference(end, start))
                heights = (then["ellipsoidal_height"], now["ellipsoidal_height"])
                up = None if None in heights else heights[1] - heights[0]
                return {
                    "row": then,
                    "moved_east": float(east),
                    "moved_north": float(north),
                    "moved_up": up,
                }
    return None
