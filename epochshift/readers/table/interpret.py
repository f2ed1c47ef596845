"""Turns a table's cells into records."""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import matches, null_where, per_distinct, present
from epochshift.errors import LoadError
from epochshift.geodesy.arrays import Floats
from epochshift.geodesy.frames import find_frame
from epochshift.parsing.gpstime import from_mjd, from_week_and_seconds, gps_to_utc
from epochshift.parsing.numbers import clean_text, clean_value, parse_numbers
from epochshift.parsing.source import Source
from epochshift.parsing.times import DateOrder, TimeStyle
from epochshift.readers.records import Records
from epochshift.readers.table.cells import Cells
from epochshift.readers.table.layout import Layout
from epochshift.readers.table.notation import Packing, date_order_of, packing_of
from epochshift.readers.table.status import read_status, status_places

_LOCAL_SIGMAS = ("sigma_east", "sigma_north", "sigma_up")
_XYZ_SIGMAS = ("sigma_x", "sigma_y", "sigma_z")
_VELOCITIES = ("vx", "vy", "vz", "velocity_east", "velocity_north", "velocity_up")
_POSITIONS = ("x", "y", "z", "easting", "northing")
NUMBER_FIELDS = (*_POSITIONS, "height", "ellipsoidal_height", "ahd_height")


def read_table(
    layout: Layout, batches: Callable[[], Iterator[Cells]], source: Source
) -> Iterator[pa.RecordBatch]:
    """`batches` starts the table afresh, for the things that only a whole column can settle."""
    table = _Table(layout, batches, source)
    for cells in batches():
        yield _Batch(table, cells).records()


class _Table:
    """What holds for the whole file."""

    def __init__(
        self, layout: Layout, batches: Callable[[], Iterator[Cells]], source: Source
    ) -> None:
        self.layout, self.options = layout, source.options
        self._batches = batches
        self.date_order = cache(self._date_order)
        stated = [layout.meanings[n] for n in (*_POSITIONS, "latitude") if layout.has(n)]
        datums = {find_frame(m.datum)[0] or m.datum: m.datum for m in stated if m.datum}
        if len(datums) > 1:
            raise LoadError(
                f"The columns are in different datums: {', '.join(datums.values())}. Choose one "
                "set, as in --columns 'easting=MGA E,northing=MGA N'."
            )
        self.datum = next(iter(datums.values()), None)
        self.zone = next((meaning.zone for meaning in stated if meaning.zone), None)

        self.statuses = status_places(layout)
        self.notation = self.options.angles
        self.packing: Packing = "unlikely"
        if layout.has("latitude"):
            self.notation = self.notation or layout.meanings["latitude"].notation
            settled = layout.has("x") or layout.has("easting") or layout.has("latitude_minutes")
            if not settled and self.notation is None:
                north, east = layout.places["latitude"], layout.places["longitude"]
                self.packing = packing_of((c.columns[north], c.columns[east]) for c in batches())

    def _date_order(self, name: str) -> DateOrder:
        if self.options.date_order:
            return DateOrder(month_first=self.options.date_order == "month-first")
        return date_order_of(cells.columns[self.layout.places[name]] for cells in self._batches())

    def time_style(self, *names: str) -> TimeStyle:
        """For a time that is made of these fields, the one with the date first."""
        zones = (self.layout.meanings[name].timezone for name in names)
        zone = next(filter(None, zones), self.options.timezone)
        return TimeStyle(zone, partial(self.date_order, names[0]))


class _Batch:
    def __init__(self, table: _Table, cells: Cells) -> None:
        self._table, self._layout, self._cells = table, table.layout, cells
        self._records = Records(cells.lines, may_be_cut=cells.may_be_cut)
        self._unused = dict(enumerate(cells.columns))

    def records(self) -> pa.RecordBatch:
        records, layout = self._records, self._layout
        if self._cells.malformed is not None:
            records.fault("malformed", present(self._cells.malformed), self._cells.malformed)
        for name in ("station", "point", "solution"):
            if layout.has(name):
                records.set(**{name: clean_text(self._take(name))})
        self._read_position()
        self._read_heights()
        self._read_datum()
        self._read_times()
        self._read_status()
        self._read_sigmas()
        for name in filter(layout.has, _VELOCITIES):
            # Only one method needs them, so they stay as attributes and never cost a record.
            values = parse_numbers(self._peek(name), layout.mark)[0]
            records.set(**{name: values * layout.meanings[name].scale})
        for place, column in self._unused.items():
            records.attribute(layout.names[place], column)
        return records.finish()

    def _peek(self, name: str) -> pa.Array:
        return self._cells.columns[self._layout.places[name]]

    def _take(self, name: str) -> pa.Array:
        self._unused.pop(self._layout.places[name], None)
        return self._peek(name)

    def _number(self, name: str, fault: str = "bad_coordinates") -> Floats:
        values = self._records.number(name, self._take(name), self._layout.mark, fault)
        scale = self._layout.meanings[name].scale
        return values if scale == 1 else values * scale

    def _read_position(self) -> None:
        records, layout = self._records, self._layout
        records.set(**{name: self._number(name) for name in _POSITIONS if layout.has(name)})
        if layout.has("easting", "zone"):
            zones = clean_value(self._take("zone"))
            numbers = per_distinct(zones, _zone_number, float)
            unreadable = present(zones) & np.isnan(numbers)
            records.fault("bad_coordinates", unreadable, "The zone '", zones, "' is unreadable.")
            records.set(zone=numbers)
        elif self._table.zone:
            records.set(zone=np.full(records.count, float(self._table.zone)))
        if layout.has("latitude"):
            latitude, longitude = self._angle("latitude"), self._angle("longitude")
            records.angles(latitude, longitude, self._table.notation or "degrees")
            records.flag("angles_may_be_packed", self._table.packing == "possible")
            if self._table.packing == "likely":
                problem = "' could be decimal degrees or packed, like the rest of the file."
                records.fault("ambiguous_angles", present(latitude), "'", latitude, problem)

    def _angle(self, axis: str) -> pa.Array:
        names = list(takewhile(self._layout.has, (axis, f"{axis}_minutes", f"{axis}_seconds")))
        if len(names) == 1:
            return self._take(axis)
        return pc.binary_join_element_wise(*(clean_value(self._take(n)) for n in names), " ")

    def _read_heights(self) -> None:
        records, layout = self._records, self._layout
        columns = {"ellipsoidal": "height", "ahd": "ahd_height"}
        explicit = [kind for kind in columns if layout.has(f"{kind}_height")]
        records.set(**{columns[kind]: self._number(f"{kind}_height") for kind in explicit})
        declared = self._table.options.height_type
        if not layout.has("height") or declared in explicit:
            return
        if declared:
            records.set(**{columns[declared]: self._number("height")})
        elif "ellipsoidal" in explicit or layout.has("x"):
            return
        elif layout.has("easting"):
            records.flag("height_type_unknown", present(clean_value(self._peek("height"))))
        else:
            height = self._number("height")
            records.set(height=height)
            records.flag("height_type_assumed", ~np.isnan(height))

    def _read_datum(self) -> None:
        if not self._layout.has("datum"):
            self._records.set(datum=self._table.datum)
            return
        cells = self._take("datum")
        encoded = (
            cells if pa.types.is_dictionary(cells.type) else clean_value(cells).dictionary_encode()
        )
        names = clean_value(encoded.dictionary).fill_null("")
        self._records.set(datum=pa.DictionaryArray.from_arrays(encoded.indices, names))

    def _read_times(self) -> None:
        records, layout, style = self._records, self._layout, self._table.time_style
        if layout.has("epoch"):
            records.epoch(self._take("epoch"), style("epoch"))
        if layout.has("date", "time") and not layout.has("observed_at"):
            names = ["date", "time"]
            date, time = (clean_value(self._peek(name)) for name in names)
            whole = pc.binary_join_element_wise(date, time, " ", null_handling="replace")
            whole = pc.if_else(matches(time, r"^\d{1,2}:\d\d"), whole, pc.coalesce(date, time))
            unreadable = records.observed(whole, style(*names))
        elif names := [name for name in ("observed_at", "date", "time") if layout.has(name)][:1]:
            unreadable = records.observed(self._peek(names[0]), style(*names))
        elif layout.has("gps_week", "gps_seconds") or layout.has("mjd"):
            names = ["mjd"] if layout.has("mjd") else ["gps_week", "gps_seconds"]
            cells = [clean_value(self._peek(name)) for name in names]
            parts = [parse_numbers(pc.replace_substring(c, ",", "."))[0] for c in cells]
            times = gps_to_utc(from_week_and_seconds(*parts)) if parts[1:] else from_mjd(parts[0])
            unreadable = np.isnat(times) & present(cells[0])
            records.observed_times(times, cells[0], unreadable)
        else:
            return
        for name in names:  # a time that could not be read survives as it was written
            column = self._take(name)
            if unreadable.any():
                self._unused[layout.places[name]] = null_where(column, ~unreadable)

    def _read_status(self) -> None:
        columns = [(self._layout.names[p], self._cells.columns[p]) for p in self._table.statuses]
        if columns:
            read_status(self._records, columns)

    def _read_sigmas(self) -> None:
        layout = self._layout
        if layout.has(*_XYZ_SIGMAS, "x"):
            sigmas = [self._number(name, "malformed") for name in _XYZ_SIGMAS]
            self._records.covariance("xyz_covariance", sigmas)
        elif layout.has("sigma_east", "sigma_north") or layout.has("sigma_up"):
            absent = np.full(self._records.count, np.nan)
            sigmas = [
                self._number(name, "malformed") if layout.has(name) else absent
                for name in _LOCAL_SIGMAS
            ]
            self._records.covariance("enu_covariance", sigmas)


def _zone_number(text: str | None) -> float:
    found = re.fullmatch(r"(?i)(?:MGA|UTM|zone|[SZ\s-])*(\d{1,2})(?:[.,]0*)?\s*[E-MS]?", text or "")
    return float(found[1]) if found else np.nan
