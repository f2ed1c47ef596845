"""A day has one vote, since a crew that is wrong in the morning is wrong in the afternoon.

See "Days" in docs/marks.md.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.marks.axes import HEIGHTS
from epochshift.marks.groups import Groups, changes, first_of_each
from epochshift.marks.significance import are_strays, reciprocal, weights_of
from epochshift.marks.times import HOUR, UNDATED, years_of

# Not the calendar's day, since midnight UTC falls in an Australian morning.
LENGTH_OF_A_DAY = 12 * HOUR
_NONE = UNDATED - 1


def days_of(mark: Integers, times: Integers) -> Integers:
    """Numbers the days of occupations that are in order of mark and time.

    A day is an occupation and those in the 12 hours after it. A mark's undated ones share a number.
    """
    is_start = changes(mark)
    is_start[1:] |= np.diff(times) > LENGTH_OF_A_DAY
    spells = Groups.starting_at(is_start)
    is_long = times[spells.lasts] - times[spells.starts] > LENGTH_OF_A_DAY
    for spell in np.flatnonzero(is_long).tolist():
        members = spells.members(spell)
        own, begins = times[members], is_start[members]
        next_day, first = np.searchsorted(own, own + LENGTH_OF_A_DAY, "right").tolist(), 0
        while (first := next_day[first]) < len(own):
            begins[first] = True
    return np.cumsum(is_start)


class Evidence(NamedTuple):
    """The occupations that count, in order of mark and time."""

    marks: Groups
    day: Integers
    # The middle and the end of each occupation.
    time: Integers
    end: Integers
    # Orders those that have no time.
    delivery: Integers
    position: Floats
    sigmas: Floats
    is_piece: Mask

    def only(self, is_kept: Mask) -> "Evidence":
        indexes = np.flatnonzero(is_kept)
        kept = (field.take(indexes, axis=-1) for field in self[1:])
        return Evidence._make([self.marks.only(is_kept), *kept])


@dataclass(frozen=True)
class Series:
    """The observations that models are tested on, in order of mark and time.

    Those of a day's occupations that agree are one observation, with the weight of the best of
    them. Any that do not stay apart, so that other days can tell which was right.
    """

    marks: Groups
    day: Integers
    # The same for observations that share a vote. That is a day's, unless the mark has only one.
    vote: Integers
    # The time of its latest occupation. Undated ones are at UNDATED, plus their delivery.
    time: Integers
    is_dated: Mask
    # Each is 0 where it is not known.
    years: Floats
    values: Floats
    weights: Floats

    def only(self, is_kept: Mask) -> "Series":
        if is_kept.all():
            return self
        indexes = np.flatnonzero(is_kept)
        kept = (getattr(self, field.name).take(indexes, axis=-1) for field in fields(self)[1:])
        return Series(self.marks.only(is_kept), *kept)

    def votes_among(self, chosen: Mask) -> Integers:
        """For each mark, the number of votes that the chosen observations have."""
        return np.asarray(self.marks.count(self.one_for_each_vote(chosen)))

    def one_for_each_vote(self, chosen: Mask) -> Mask:
        """Of the chosen observations, the last of each vote."""
        if not self._has_shared_votes:
            return chosen
        return first_of_each(self.vote[::-1], chosen[::-1])[::-1]

    @cached_property
    def _has_shared_votes(self) -> bool:
        return bool((self.vote[1:] == self.vote[:-1]).any())

    def days_among(self, chosen: Mask) -> Integers:
        return np.asarray(self.marks.count(first_of_each(self.day, chosen)))

    def after_the_last(self, is_used: Mask) -> Mask:
        """Whether each observation is newer than every one of its mark that is used."""
        return np.asarray(np.any(self._after_the_last_of_each_kind(is_used), axis=0))

    def newest_days_aside(self, is_used: Mask) -> Integers:
        """For each mark, the number of its newest days in a row that are set aside."""
        each_kind = map(self.days_among, self._after_the_last_of_each_kind(is_used))
        return np.asarray(np.max(list(each_kind), axis=0))

    def _after_the_last_of_each_kind(self, is_used: Mask) -> list[Mask]:
        """A newer day with no level must not hide that the newest levels were set aside."""
        has_each_height = self.weights[HEIGHTS] > 0
        kinds = [np.ones(len(is_used), bool), *(x for x in has_each_height if not x.all())]
        after = []
        for has_it in kinds:
            newest_used = self.marks.max(np.where(is_used & has_it, self.time, _NONE))
            newest_used = np.where(newest_used == _NONE, -_NONE, newest_used)  # none is published
            after.append(has_it & (self.time > self.marks.spread(newest_used)))
        return after


def series_of(evidence: Evidence) -> tuple[Series, Integers]:
    """The marks' observations, and for each occupation the index of the one that it is in."""
    marks, is_dated = evidence.marks, evidence.time != UNDATED
    has_several_days = marks.count(first_of_each(evidence.day, is_dated)) > 1
    votes_by_day = is_dated & marks.spread(has_several_days)
    votes = Groups.starting_at(changes(marks.of, evidence.day) | ~votes_by_day)
    days = Groups.by(marks.of, evidence.day)
    # In a log of one day that moved, the newest pieces are the news, and may not be outvoted.
    pieces_are_days = marks.spread(marks.any(evidence.is_piece) & ~has_several_days)

    # An occupation that agrees with its day joins the last that does, and any other stays itself.
    joins = np.arange(len(is_dated))
    if (is_shared := votes.spread(votes.sizes > 1)).any():
        agrees = np.ones(len(joins), bool)
        position, sigmas = evidence.position[:, is_shared], evidence.sigmas[:, is_shared]
        agrees[is_shared] = ~are_strays(votes.only(is_shared), position, sigmas)
        joins = np.where(agrees, votes.spread(votes.last_where(agrees)), joins)
    order = np.argsort(joins, kind="stable")
    joined = Groups.by(joins[order])
    latest = order[joined.lasts]

    weights = weights_of(evidence.position, evidence.sigmas).take(order, axis=-1)
    values = np.nan_to_num(evidence.position).take(order, axis=-1)
    series = Series(
        marks=Groups.by(marks.of[latest]),
        day=np.where(pieces_are_days, votes.of, votes.of[days.spread(days.starts)])[latest],
        vote=votes.of[latest],
        time=np.where(is_dated, evidence.time, UNDATED + evidence.delivery)[latest],
        is_dated=is_dated[latest],
        years=joined.sum(np.nan_to_num(years_of(evidence.time))[order]) / joined.sizes,
        values=joined.sum(weights * values) * reciprocal(joined.sum(weights)),
        weights=joined.max(weights),
    )
    observation_of = np.empty_like(order)
    observation_of[order] = joined.of
    return series, observation_of
