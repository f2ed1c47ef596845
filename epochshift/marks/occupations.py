"""Makes occupations of a mark's rows. An occupation is one visit, with the mark standing still.

See "Occupations" in docs/marks.md.
"""

from dataclasses import replace

import numpy as np

from epochshift.geodesy.arrays import Floats, Mask
from epochshift.marks.axes import EAST, HEIGHTS, up
from epochshift.marks.groups import Groups, changes
from epochshift.marks.rows import Observations
from epochshift.marks.schema import WEAK
from epochshift.marks.shifts import FEWEST_TO_CUT, cut_at_shifts
from epochshift.marks.significance import are_strays, scatter_about
from epochshift.marks.times import DAY, SAME_SITTING, is_date_only

LONGEST_OCCUPATION = DAY
# With fewer rows than this, a median cannot be trusted to outvote a wrong one.
FEWEST_TO_OUTVOTE = 10


def occupations_of(rows: Observations, least_sigmas: Floats) -> Observations:
    """The rows' occupations. `least_sigmas` has an item for each load.

    An occupation's sigmas are as stated, or its scatter if that is more. NaN means none is known.
    """
    rows = rows.take(rows.order_by(rows.mark, rows.load, rows.first))
    comparable = np.nan_to_num(rows.position, nan=np.inf)
    rows = rows.take(changes(rows.mark, rows.load, rows.first, *comparable))  # identical rows once
    runs = _runs(rows)
    if len(runs) == len(rows):
        return rows
    least = least_sigmas[:, rows.load]
    runs, noise = _cut(runs, rows, least)
    rows = replace(rows, sigmas=np.fmax(rows.sigmas, noise), is_piece=~np.isnan(noise[EAST]))
    is_parted = _must_part(runs, rows, least)
    runs = Groups.starting_at((runs.rank == 0) | runs.spread(is_parted))

    position = runs.median(rows.position)
    scatter = scatter_about(runs, rows.position - runs.spread(position))
    scatter[HEIGHTS] = up(scatter)
    # A few rows cannot show that they are good, but they can show that they are not. The scatter
    # of a piece that was cut from a run is partly movement, so it has the run's noise instead.
    is_telling = (runs.sizes >= FEWEST_TO_OUTVOTE) | (scatter > least[:, runs.starts])
    is_telling &= ~rows.is_piece[runs.starts]
    return replace(
        rows.take(runs.starts),
        last=rows.last[runs.lasts],
        row_count=runs.sizes,
        delivery=runs.max(rows.delivery),
        flags=runs.reduce(np.bitwise_or, rows.flags),
        position=position,
        sigmas=np.fmax(runs.median(rows.sigmas), np.where(is_telling, scatter, np.nan)),
    )


def _runs(rows: Observations) -> Groups:
    """Each stretch of one file's rows that are under 30 minutes apart, for a day at most."""
    is_start = changes(rows.mark, rows.load)
    is_start[1:] |= np.diff(rows.first) >= SAME_SITTING
    runs = Groups.starting_at(is_start)
    start, end = rows.first[runs.starts], rows.first[runs.lasts]
    days = (rows.first - runs.spread(start)) // LONGEST_OCCUPATION
    is_long = runs.spread(end - start > LONGEST_OCCUPATION)
    return Groups.starting_at(is_start | changes(days * is_long))


def _cut(runs: Groups, rows: Observations, least: Floats) -> tuple[Groups, Floats]:
    """The runs, cut where they shift, and for each row of a run that was cut, its noise."""
    is_timed = rows.first[runs.starts] < rows.first[runs.lasts]
    # A stand-alone fix wanders by metres, and no cut could tell that from movement.
    may_be_cut = is_timed & (runs.sizes >= FEWEST_TO_CUT) & ~runs.any(rows.flags & WEAK > 0)
    is_start, noise = runs.rank == 0, np.full_like(rows.position, np.nan)
    if (chosen := runs.spread(may_be_cut)).any():
        sigmas = np.fmax(rows.sigmas, least)[:, chosen]
        is_start[chosen], noise[:, chosen] = cut_at_shifts(
            runs.only(chosen), rows.first[chosen], rows.position[:, chosen], sigmas
        )
        noise[HEIGHTS] = up(noise)
    return Groups.starting_at(is_start), noise


def _must_part(runs: Groups, rows: Observations, least: Floats) -> Mask:
    """Whether each run's rows stay separate occupations, for the mark's others to judge between."""
    start = rows.first[runs.starts]
    has_one_time, has_one_date = start == rows.first[runs.lasts], is_date_only(start)
    must_part = has_one_time & ~has_one_date
    must_agree = np.where(has_one_time, has_one_date, runs.sizes < FEWEST_TO_OUTVOTE)
    must_agree &= runs.sizes > 1
    if (chosen := runs.spread(must_agree)).any():
        tested, sigmas = runs.only(chosen), np.fmax(rows.sigmas, least)[:, chosen]
        must_part[must_agree] = tested.any(are_strays(tested, rows.position[:, chosen], sigmas))
    return np.asarray(must_part)
