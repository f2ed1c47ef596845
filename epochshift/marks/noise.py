"""Finds a source whose marks need a look because it is less accurate than its sigmas say.

See "One cause at many marks" in docs/marks.md.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.marks.axes import Limit
from epochshift.marks.bad_days import FEWEST_FOR_A_PATTERN, crew_days
from epochshift.marks.groups import Groups
from epochshift.marks.register import Columns, Register
from epochshift.marks.schema import AXES, MOVING, OUTLIER, is_own
from epochshift.marks.significance import SIGMAS_PER_DEVIATION

_LEAST_TROUBLED_SHARE = 0.2
# A median of this many differences is as good as one of millions.
_MOST_DIFFERENCES_OF_A_PART = 20_000


class NoisySource(NamedTuple):
    name: str
    # Of its marks that have more than one occupation.
    marks: int
    troubled: int
    # The sigmas that its occupations show, rounded up. 0 if they show none.
    scatter: Limit


def noisy_sources(register: Register, bad_days: Sequence[int]) -> Iterator[NoisySource]:
    """The sources of which over a fifth of the marks need a look, but for the `bad_days`."""
    if register.needs_a_look.sum() < FEWEST_FOR_A_PATTERN:
        return
    names, source_of = np.unique([x.source for x in register.origins], return_inverse=True)
    # Movement is no noise, and nor is a wrong label.
    shows_noise = (register.status != MOVING) & ~register.has("datum_gap")
    repeated, troubled = np.zeros((2, len(names)), int)
    differences: list[list[Floats]] = [[np.empty((len(AXES), 0))] for _ in names]
    for part in register.parts():
        marks, own = Groups.by(part["mark"]), is_own(part["role"])
        index, is_bad = part["mark"][marks.starts], np.isin(crew_days(part), bad_days)
        is_explained = (register.status[index] == OUTLIER) & marks.any(part["is_aside"] & is_bad)
        is_explained &= ~marks.any(part["is_aside"] & ~is_bad)
        is_repeated = marks.count(own) > 1
        source = source_of[part["load"]]
        for code in np.unique(source).tolist():
            is_counted = is_repeated & marks.any(own & (source == code))
            repeated[code] += is_counted.sum()
            troubled[code] += (is_counted & register.needs_a_look[index] & ~is_explained).sum()
            is_telling = own & ~is_bad & shows_noise[part["mark"]]
            differences[code].append(_differences(part, is_telling, source == code))

    for code, name in enumerate(names.tolist()):
        if troubled[code] >= FEWEST_FOR_A_PATTERN and (
            troubled[code] > _LEAST_TROUBLED_SHARE * repeated[code]
        ):
            east, north, up = np.concatenate(differences[code], axis=-1)
            scatter = Limit(_sigma_of(east, north), _sigma_of(up))
            yield NoisySource(name, int(repeated[code]), int(troubled[code]), scatter)


def _differences(part: Columns, is_telling: Mask, is_of_source: Mask) -> Floats:
    """From each of a source's occupations to the mark's next, of which a step spoils only one.

    Its own repeats on other days show its scatter best. With none, any neighbour has to do.
    """
    first, second = _neighbours(part, is_telling & is_of_source)
    if (is_another_day := part["day"][first] != part["day"][second]).any():
        first, second = first[is_another_day], second[is_another_day]
    elif not len(first):
        first, second = _neighbours(part, is_telling)
        is_its_own = is_of_source[first] | is_of_source[second]
        first, second = first[is_its_own], second[is_its_own]
    sample = slice(None, None, len(first) // _MOST_DIFFERENCES_OF_A_PART + 1)
    offsets = (part[f"offset_{axis}"] for axis in AXES)
    return np.array([offset[second[sample]] - offset[first[sample]] for offset in offsets])


def _neighbours(part: Columns, among: Mask) -> tuple[Integers, Integers]:
    chosen = np.flatnonzero(among)
    is_one_mark = np.diff(part["mark"][chosen]) == 0
    return chosen[:-1][is_one_mark], chosen[1:][is_one_mark]


def _sigma_of(*axes: Floats) -> float:
    """The sigma of one occupation, by the median difference, rounded up to two figures."""
    if not (known := [own for x in axes if len(own := x[~np.isnan(x)])]):
        return 0.0
    # About their median, since what every mark shares is a wrong base or a quake, and no noise.
    deviation = np.median(np.abs(np.concatenate([own - np.median(own) for own in known])))
    if not (sigma := SIGMAS_PER_DEVIATION * deviation / math.sqrt(2)):
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(sigma)) - 1)
    return float(round(math.ceil(sigma / unit) * unit, 6))
