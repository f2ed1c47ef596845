"""The report's part on marks: their statuses, and a plot of each that needs a look."""

from collections import defaultdict

import numpy as np

from epochshift.export.marks import register_of, summary_of
from epochshift.export.selection import Selection
from epochshift.geodesy.epochs import decimal_years
from epochshift.lake.log.history import History
from epochshift.marks.schema import AXES, MARK_FLAGS, STATUSES
from epochshift.report.charts import draw_series
from epochshift.report.sampling import Series
from epochshift.storage.digests import Json

_MOST_PLOTTED = 20
_MOST_DOTS = 150
# On a finer scale, ordinary scatter would look like movement.
_LEAST_MM = 20.0


def marks_in_view(selection: Selection, history: History, most: int) -> Json:
    """The summary of the marks, with the first `most` that need a look, the gravest first."""
    register = register_of(selection, history, lists_lone=False)
    troubled = np.flatnonzero(register.needs_a_look)
    gravity = register.status[troubled] + len(STATUSES) * register.has("datum_gap")[troubled]
    listed = troubled[np.argsort(-gravity, kind="stable")][:most]
    occupations = defaultdict(list)
    for batch in register.occupations(listed[:_MOST_PLOTTED]) if len(listed) else ():
        for each in batch.to_pylist():
            occupations[each["mark"] - 1].append(each)
    marks = [
        mark
        | {"figure": _figure(mark, occupations[place]) if place in occupations else None}
        | {"why": [STATUSES[mark["status"]], *filter(None, map(MARK_FLAGS.get, mark["flags"]))]}
        for place, mark in zip(
            listed.tolist(), register.marks.take(listed).to_pylist(), strict=True
        )
    ]
    return {"summary": summary_of(register, selection.lake), "listed": marks}


def _figure(mark: Json, occupations: list[Json]) -> Json:
    """A mark's occupations about its coordinate. If some are undated, they go by their order."""
    every = [each for each in occupations if each["role"] != "repeat"]
    sides = ([each for each in every if (each["role"] == "used") == used] for used in (True, False))
    kept = {id(each) for side in sides for each in side[:: -(len(side) // _MOST_DOTS + 1)]}
    shown = [each for each in every if id(each) in kept]
    times = (each["observed_at"] and each["observed_at"].replace(tzinfo=None) for each in shown)
    years = decimal_years(np.array(list(times), "datetime64[us]"))
    is_timed = bool(np.ptp(years) > 0)
    offsets = np.array([[each[f"offset_{axis}"] for each in shown] for axis in AXES], float) * 1000
    is_used = np.array([each["role"] == "used" for each in shown])
    series = Series(
        source="",
        station=mark["station"],
        observations=len(every),
        years=years if is_timed else np.arange(1, len(shown) + 1, dtype=np.float64),
        before=np.where(is_used, np.nan, offsets),
        after=np.where(is_used, offsets, np.nan),
        height_name="Height",
    )
    return draw_series(series, None if is_timed else "occupation", _LEAST_MM)
