"""The marks of one version of a lake, under the settings and decisions of that version."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.errors import SettingsError
from epochshift.export.selection import Selection
from epochshift.geodesy.ellipsoid import geographic_to_cartesian, metres_per_degree
from epochshift.geodesy.helmert import displacement
from epochshift.geodesy.local import LocalAxes
from epochshift.geodesy.parameters import HELMERT_SETS
from epochshift.geodesy.positions import Geographic
from epochshift.guidance import Step
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History
from epochshift.lake.log.loads import StoredLoad
from epochshift.marks.decisions import Decision
from epochshift.marks.register import Register, Rows
from epochshift.marks.rows import COLUMNS, Origin, names_and_keys
from epochshift.marks.summary import Summary, summarise
from epochshift.settings.marks import MarkSettings

# From this many rows, it pays to look at a load's names before reading the rest.
_MANY_ROWS = 2_000


class InForce(NamedTuple):
    """The [marks] settings that apply at a version, with what a reader should know of that."""

    # None if there is no such table.
    settings: MarkSettings | None
    notes: list[str]
    # Those from the log were in use, so a source that has since gone is no mistake in them.
    are_recorded: bool = False


def settings_in_force(selection: Selection) -> InForce:
    """The settings file's for the present, and the log's for the past or if there is no file."""
    lake, state = selection.lake, selection.state
    project, recorded = lake.project, state.mark_settings
    if project.config and not selection.is_past:
        return InForce(project.marks, [])
    notes = []
    if recorded is None and selection.is_past:
        notes = [f"No [marks] settings were recorded by version {state.version}, so today's apply."]
        if project.config:
            return InForce(project.marks, notes)
        state = lake.state()
        recorded = state.mark_settings
    if recorded is None or recorded["table"] is None:
        return InForce(None, notes, are_recorded=True)
    name_now = partial(lake.state().name_now, version=state.version)
    settings = MarkSettings(**recorded["table"]).with_sources_as(name_now)
    return InForce(settings, notes, are_recorded=True)


def decide_step(lake: Lake, purpose: str, names: Sequence[str], *flags: str) -> Step:
    """The command that makes a decision on those marks."""
    return lake.step(purpose, "decide", *map(as_argument, names), *flags, "--reason", "TEXT")


def as_argument(name: str) -> str:
    """A mark's name as a word of a command. A space keeps -12 from being taken for a flag."""
    return f" {name}" if name.startswith("-") else name


def summary_of(register: Register, lake: Lake) -> Summary:
    return summarise(register, partial(decide_step, lake))


def register_of(
    selection: Selection,
    history: History | None = None,
    in_force: InForce | None = None,
    *,
    lists_lone: bool = True,
    lists_retired: bool = False,
) -> Register:
    """The marks of the selected sources. With stations selected, only those names are looked at."""
    lake, state = selection.lake, selection.state
    in_force = in_force or settings_in_force(selection)
    settings = in_force.settings or MarkSettings()
    history, now = history or History(lake, state.version), lake.state()
    name_now = partial(now.name_now, version=state.version)
    if not in_force.are_recorded:
        known = {history.source_in(now, load) for load in history.stored.values()}
        known |= {load.source for load in now.loads.values()}
        settings.check_sources({*selection.configured, *known})
    if settings.sources and (others := set(selection.sources or ()) - set(settings.sources)):
        raise SettingsError(f"Source {min(others)} gives no marks: [marks] sources leaves it out.")
    loads = [
        load
        for load in state.current()
        if selection.has_source(load.source)
        if settings.sources is None or name_now(load.source) in settings.sources
    ]
    origins = [
        Origin(
            source=name_now(load.source),
            file=load.file,
            load_id=load.load_id,
            delivery=history.deliveries[load.sha256].version,
            is_sinex=partial(_is_sinex, lake, load),
            sha256=load.sha256,
            earlier=[(line, x.version) for line, x in history.earlier_deliveries(load.sha256)],
        )
        for load in loads
    ]
    keys = None
    if selection.stations is not None:
        keys = names_and_keys(pa.array(selection.stations, pa.string()), settings)[1]

    def wanted(batch: pa.RecordBatch) -> pa.Array:
        return pc.is_in(names_and_keys(batch["station"], settings)[1], keys)

    def is_worth_reading(load: StoredLoad) -> bool:
        if load.accepted < _MANY_ROWS:
            return True
        if not _has_names(lake, load):
            return False
        names = lake.rows(load, columns=["station"])
        return keys is None or any(pc.any(wanted(rows)).as_py() for rows in names)

    def batches() -> Iterator[pa.RecordBatch]:
        places = {load.load_id: np.int32(place) for place, load in enumerate(loads)}
        named = filter(is_worth_reading, loads)
        for load, batch in lake.checked_rows_of(named, "accepted", selection.to_read(COLUMNS)):
            batch = batch if keys is None else batch.filter(wanted(batch))
            yield batch.append_column("load", pa.array(np.full(len(batch), places[load.load_id])))

    def in_datum() -> Iterator[pa.RecordBatch]:
        for batch in selection.in_datum(batches()):
            if selection.changes_datum:  # a row with no name is in no mark
                is_named = pc.not_equal(names_and_keys(batch["station"], settings)[1], "")
                selection.inexact.look_at(batch.select(["load_id", "method"]).filter(is_named))
            yield batch

    total = sum(load.accepted for load in loads)
    rows = Rows(in_datum(), origins, total, selection.datum)
    decisions = [_in_datum(cast(Decision, each), selection) for each in state.decisions.values()]
    register = Register(
        rows, settings, decisions, lists_lone=lists_lone, lists_retired=lists_retired
    )
    register.notes += in_force.notes
    if keys is not None:  # the rows of other names were never counted
        del register.left_out["unnamed"]
    return register


def _in_datum(decision: Decision, selection: Selection) -> Decision:
    """A decision with its mark's place in the selection's datum."""
    if selection.datum == selection.lake.target:
        return decision
    height, published = decision["ellipsoidal_height"], HELMERT_SETS["EPSG:8048"]
    sign = 1 if selection.datum == published.target else -1
    point = geographic_to_cartesian(Geographic(decision["latitude"], decision["longitude"], 0.0))
    shift = displacement(point, sign * published.in_si(published.values))
    east, north, up = map(float, LocalAxes(point).to_local(shift))
    east_scale, north_scale = map(float, metres_per_degree(np.array(decision["latitude"])))
    return decision | {
        "latitude": decision["latitude"] + north / north_scale,
        "longitude": decision["longitude"] + east / east_scale,
        "ellipsoidal_height": None if height is None else height + up,
    }


def _is_sinex(lake: Lake, load: StoredLoad) -> bool:
    return lake.lineage(load)["format"] == "sinex"


def _has_names(lake: Lake, load: StoredLoad) -> bool:
    """Whether any row has a station, by the statistics in the load's footer."""
    with lake.parquet(load) as file:
        place = file.schema_arrow.get_field_index("station")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        counts = ((group.column(place).statistics, group.num_rows) for group in groups)
        return any(known is None or known.null_count < rows for known, rows in counts)
