"""Some of a lake's rows at one version."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from epochshift.arrowtools import gathered
from epochshift.errors import SettingsError
from epochshift.export.inexact import InexactLoads
from epochshift.export.other_datum import NEEDED, OtherDatum
from epochshift.export.table import checked_columns
from epochshift.lake.lake import Lake
from epochshift.lake.log.history import History, erased_since
from epochshift.lake.log.state import State
from epochshift.records.schema import COORDINATE_SCHEMA, REJECTED_SCHEMA, Kind
from epochshift.settings.schema import suggestion

if TYPE_CHECKING:
    import pandas as pd

# Each batch costs a fixed time, which thousands of small loads would add up.
_FEWEST_IN_A_BATCH = 10_000


@dataclass(frozen=True)
class Selection:
    """A lake's rows by source and station. None keeps all, and an empty list keeps none."""

    lake: Lake
    state: State
    datum: str
    sources: Sequence[str] | None = None
    stations: Sequence[str] | None = None
    # Sources that may have no loads yet.
    configured: Collection[str] = ()
    # Whether the version was asked for, as by --as-of.
    is_past: bool = False
    # What has been found in the selected rows that were read so far, if they change datum.
    inexact: InexactLoads = field(default_factory=InexactLoads, compare=False)

    @property
    def changes_datum(self) -> bool:
        return self.datum != self.lake.target

    @property
    def is_whole(self) -> bool:
        return self.sources is None and self.stations is None

    def has_source(self, source: str) -> bool:
        return self.sources is None or source in self.sources

    def batches(
        self, kind: Kind = "accepted", columns: Sequence[str] | None = None
    ) -> Iterator[pa.RecordBatch]:
        """The selected rows. They may have other columns as well as `columns`."""
        wanted = None if self.stations is None else pa.array(self.stations, pa.string())
        if columns is not None:
            columns = self.to_read([*columns, *["station"] * (wanted is not None)], kind)
        failures = self.state.failures() if kind == "rejected" else ()
        loads = (x for x in (*self.state.current(), *failures) if self.has_source(x.source))
        rows = (batch for _, batch in self.lake.checked_rows_of(loads, kind, columns))
        for batch in self.in_datum(rows) if kind == "accepted" else rows:
            if wanted is not None:
                batch = batch.filter(pc.is_in(batch["station"], wanted))
            if kind == "accepted" and self.changes_datum:
                self.inexact.look_at(batch)
            yield batch

    def notes(self) -> list[str]:
        """What a reader should know of the rows. Ask only after reading them."""
        return [*erased_since(self.state), *self.inexact.notes(self.state, self.datum)]

    def to_read(self, columns: Sequence[str], kind: Kind = "accepted") -> list[str]:
        """Those columns, with any that are needed to put the rows in the chosen datum."""
        is_moved = kind == "accepted" and self.changes_datum
        return list(dict.fromkeys([*columns, *NEEDED * is_moved]))

    def in_datum(self, rows: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if not self.changes_datum:
            return gathered(rows, _FEWEST_IN_A_BATCH)
        return OtherDatum(self.lake, self.state).moved(rows)

    def frame(self, kind: Kind, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        for problem in self.unknown_sources():
            raise SettingsError(problem)
        whole = COORDINATE_SCHEMA if kind == "accepted" else REJECTED_SCHEMA
        names = checked_columns(columns, whole.names)
        schema = pa.schema(map(whole.field, names))
        batches = (batch.select(names).cast(schema) for batch in self.batches(kind, names))
        frame: pd.DataFrame = pa.Table.from_batches(batches, schema).to_pandas()
        for note in self.notes():
            warnings.warn(note, stacklevel=3)
        return frame

    def unknown_sources(self) -> Iterator[str]:
        """A message for each name that is no source of the lake's."""
        known = {*self.configured, *(load.source for load in self.state.loads.values())}
        if not known.issuperset(self.sources or ()):
            known |= {event["source"] for event in History(self.lake).events}
        for name in self.sources or ():
            if name not in known:
                remedy = suggestion(name, sorted(known)) if known else "It has no loads yet."
                yield f"The lake has no source {name!r}. {remedy}"
