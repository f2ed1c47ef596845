"""Makes each mark that comes to need a look new to one scheduled check."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epochshift.errors import LakeError
from epochshift.export.marks import register_of, summary_of
from epochshift.export.selection import Selection
from epochshift.lake import layout
from epochshift.lake.lake import Lake
from epochshift.lake.write.workspace import own_workspace
from epochshift.monitoring.pairing import paired
from epochshift.monitoring.status import MarkToLookAt, marks_to_look_at
from epochshift.storage.digests import Json, sealed

_ALERTED = f"{layout.CACHE}/.alerted-marks.json"


class MarkCheck(NamedTuple):
    # The marks that need a look: those that no other check has reported, and the rest.
    new: list[MarkToLookAt]
    known: list[MarkToLookAt]
    causes: list[str]


def check_marks(selection: Selection, occasion: str) -> MarkCheck:
    """`occasion` is the same for each repeat of one check, to which its marks then stay new."""
    lake, register = selection.lake, register_of(selection, lists_lone=False)
    indexes = np.flatnonzero(register.needs_a_look)
    marks = register.marks.select(["station", "latitude", "longitude"]).take(indexes).to_pylist()
    saved = (lake.valid_document(_ALERTED) or {}).get("marks", [])
    pairs = paired(saved, marks, register.settings)
    for number, (index, mark) in enumerate(zip(indexes.tolist(), marks, strict=True)):
        decisions = register.decisions.get(index)
        mark |= {"decision": decisions[-1]["id"] if decisions else None, "occasion": occasion}
        # A mark that was settled by day may be in new trouble by night, with no check in between.
        if number in pairs and (earlier := saved[pairs[number]])["decision"] == mark["decision"]:
            mark["occasion"] = earlier["occasion"]
    if marks != saved:
        _save(lake, marks)

    check = MarkCheck(new=[], known=[], causes=summary_of(register, lake).causes)
    for mark, described in zip(marks, marks_to_look_at(register, lake), strict=True):
        (check.new if mark["occasion"] == occasion else check.known).append(described)
    return check


def _save(lake: Lake, marks: list[Json]) -> None:
    # If it cannot be saved, the worst is that the marks are reported again.
    with suppress(OSError, LakeError), own_workspace(lake, "mark-check") as workspace:
        try:
            workspace.put(_ALERTED, sealed({"marks": marks}))
        finally:
            workspace.remove()
