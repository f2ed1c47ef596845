"""The columns of marks and of their occupations, and the codes in them."""

import numpy as np
import pyarrow as pa

from epochshift.codes import FLAGS
from epochshift.geodesy.arrays import Mask
from epochshift.marks.times import TIMESTAMP
from epochshift.records.schema import COORDINATE_SCHEMA
from epochshift.wording import counted

STATUSES = {
    "single": "It has one occupation, so nothing checks it.",
    "agrees": "Its occupations agree.",
    "outlier": "Some occupations were set aside, and it is the mean of the rest.",
    "stepped": "It has moved, and is the mean of the occupations since.",
    "moving": "It is moving along a line, and is given at its last occupation.",
    "disagrees": "No account fits its occupations, so it is the latest of them.",
}
SINGLE, AGREES, OUTLIER, STEPPED, MOVING, DISAGREES = range(len(STATUSES))

MARK_FLAGS = {
    "datum_gap": "A gap between its occupations is that between datums, so a label is wrong.",
    "latest_disagrees": "Its newest occupation was set aside, so it may have moved.",
    "revised": "An occupation was superseded by one that disagrees with it.",
    "check_disagrees": "A source that only checks it disagrees with it, or shows it moving.",
    "name_reused": "A mark elsewhere has the same name.",
    "near_another": "A mark of another name is within 0.3 m.",
    "reoccupied": "It was retired, but has been occupied since.",
}
FLAG_NAMES = (*FLAGS, *MARK_FLAGS)
BITS = {code: 1 << number for number, code in enumerate(FLAG_NAMES)}
# Rows with these flags are good only to metres.
WEAK = BITS["stand_alone_fix"] | BITS["coarse_coordinates"]
# A mark with one of these needs a look, whatever its status.
TROUBLE_FLAGS = ("datum_gap", "latest_disagrees", "revised", "check_disagrees", "reoccupied")
TROUBLE = sum(BITS[flag] for flag in TROUBLE_FLAGS)

# What became of an occupation.
ROLES = (
    "used",
    "set aside",
    "before the step",
    "before the line",
    "check",
    "superseded",
    "repeat",
    "excluded",
    "before the move",
)
USED, SET_ASIDE, BEFORE_STEP, BEFORE_LINE, CHECK = range(5)
SUPERSEDED, REPEAT, EXCLUDED, BEFORE_MOVE = range(5, len(ROLES))

_MOST_NAMED = 10
AXES = ("east", "north", "up")
_NUMBER = pa.float64()
_POSITION = "datum latitude longitude ellipsoidal_height x y z zone easting northing ahd_height"

MARK_SCHEMA = pa.schema(
    [
        ("station", pa.string()),
        ("status", pa.string()),
        *map(COORDINATE_SCHEMA.field, _POSITION.split()),
        *((name, _NUMBER) for name in ("positional_uncertainty", "vertical_uncertainty")),
        *((name, pa.int64()) for name in ("occupations", "occupations_used")),
        *((name, TIMESTAMP) for name in ("first_observed", "last_observed")),
        *((f"{kind}velocity_{axis}", _NUMBER) for kind in ("", "sigma_") for axis in AXES),
        *map(COORDINATE_SCHEMA.field, ("flags", "geometry")),
        ("needs_a_look", pa.bool_()),
    ]
)

OCCUPATION_SCHEMA = pa.schema(
    [
        ("mark", pa.int64()),  # its mark's place in the register, from 1, as names can be reused
        *((name, pa.string()) for name in ("station", "role")),
        ("observed_at", TIMESTAMP),
        *((f"{kind}_{axis}", _NUMBER) for kind in ("residual", "sigma") for axis in AXES),
        *((name, pa.string()) for name in ("source", "file", "load_id")),
        *((name, pa.int64()) for name in ("source_line", "row_count")),
    ]
)


def is_own(role: np.ndarray) -> Mask:
    """Whether each occupation was judged for its mark's coordinate, and is no mere check."""
    return np.asarray(role < CHECK)


def counts(role: np.ndarray) -> Mask:
    """Whether each occupation is evidence: it is not corrected, repeated or ruled out."""
    return np.asarray(role < SUPERSEDED)


def in_words(statuses: dict[str, int], to_look_at: list[str]) -> str:
    """A register in a line: the count of each status, and the first marks that need a look."""
    each = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    told = f"{counted(sum(statuses.values()), 'mark')}: {each}." if each else "No marks."
    return f"{told} To look at: {some_names(to_look_at)}." if to_look_at else told


def some_names(names: list[str]) -> str:
    """The first ten names, and a count of the rest."""
    first = ", ".join(names[:_MOST_NAMED])
    return f"{first} and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else first
