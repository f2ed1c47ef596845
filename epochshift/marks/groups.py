"""Sums, medians and the like for many groups at once, each a stretch of a sorted array.

This is what lets a formula that is written for one mark run on thousands. No group's result
depends, even in its last bit, on which other groups are there.
"""

from functools import cached_property
from typing import Any

import numpy as np

from epochshift.geodesy.arrays import Floats, Integers, Mask

_EXACT_INTEGERS = 2.0**52


def changes(*keys: np.ndarray) -> Mask:
    """Where any key differs from the item before. The first item counts as a change."""
    is_changed = np.zeros(len(keys[0]), bool)
    is_changed[:1] = True
    for key in keys:
        is_changed[1:] |= key[1:] != key[:-1]
    return is_changed


def first_of_each(key: Integers, among: Mask) -> Mask:
    """Of the items `among`, the first that has each value of a sorted `key`."""
    members = np.flatnonzero(among)
    is_first = np.zeros(len(key), bool)
    is_first[members[changes(key[members])]] = True
    return is_first


class Groups:
    """Groups of neighbouring members. An array's members run along its last dimension."""

    def __init__(self, sizes: Integers) -> None:
        self.sizes = sizes
        self.lasts = np.cumsum(sizes) - 1
        self.starts = self.lasts - sizes + 1

    @classmethod
    def starting_at(cls, is_start: Mask) -> "Groups":
        return cls(np.diff(np.flatnonzero(is_start), append=len(is_start)))

    @classmethod
    def by(cls, *keys: np.ndarray) -> "Groups":
        return cls.starting_at(changes(*keys))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def of(self) -> Integers:
        """Each member's group."""
        return np.asarray(self.spread(np.arange(len(self))))

    @cached_property
    def rank(self) -> Integers:
        """Each member's number within its group, from 0."""
        return np.asarray(np.arange(self.sizes.sum()) - self.spread(self.starts))

    def members(self, group: int) -> slice:
        return slice(self.starts[group], self.lasts[group] + 1)

    def only(self, is_kept: Mask) -> "Groups":
        """The groups that are left of the members which are kept."""
        sizes = self.count(is_kept)
        return Groups(sizes[sizes > 0])

    def spread(self, values: np.ndarray) -> Any:
        """Gives each member its group's value."""
        return np.repeat(values, self.sizes, axis=-1)

    def reduce(self, how: np.ufunc, values: np.ndarray) -> Any:
        if values.shape[-1] == len(self):
            return values
        return how.reduceat(values, self.starts, axis=-1)

    def sum(self, values: np.ndarray) -> Any:
        return self.reduce(np.add, values)

    def count(self, holds: Mask) -> Any:
        return self.sum(holds.astype(np.int64))

    def any(self, holds: Mask) -> Any:
        return self.reduce(np.logical_or, holds)

    def min(self, values: np.ndarray) -> Any:
        return self.reduce(np.fmin, values)

    def max(self, values: np.ndarray) -> Any:
        return self.reduce(np.fmax, values)

    def first_where(self, holds: Mask) -> Integers:
        """The index of each group's first member for which something holds, or else of its last."""
        indexes = np.where(holds, np.arange(len(holds)), len(holds))
        return np.asarray(np.minimum(self.min(indexes), self.lasts))

    def last_where(self, holds: Mask) -> Integers:
        """The index of each group's last member for which something holds, or -1."""
        return np.asarray(self.max(np.where(holds, np.arange(len(holds)), -1)))

    def greatest(self, values: Floats) -> Integers:
        """The index of each group's greatest member, and of equals the first."""
        return self.first_where(values == self.spread(self.max(values)))

    def count_before(self, holds: Mask) -> Integers:
        """For each member, the number of earlier ones in its group for which something holds."""
        return self._integer_sum_before(holds.astype(np.int64))

    def count_from(self, holds: Mask) -> Integers:
        """For each member, that number among itself and the later ones."""
        return np.asarray(self.spread(self.count(holds)) - self.count_before(holds))

    def sum_before(self, values: Floats) -> Floats:
        """For each member, the sum of the earlier ones in its group."""
        # In whole numbers, since a running sum of floats would carry rounding between groups.
        unit = self.spread(np.maximum(self.sum(np.abs(values)), 1e-30) / _EXACT_INTEGERS)
        return np.asarray(self._integer_sum_before((values / unit).astype(np.int64)) * unit)

    def median(self, values: Floats) -> Floats:
        """Each group's median on each axis, passing over NaN."""
        medians = values[:, self.starts]
        for size in np.unique(self.sizes[self.sizes > 1]):
            alike = np.flatnonzero(self.sizes == size)
            each, members = np.arange(len(alike)), np.add.outer(self.starts[alike], np.arange(size))
            for axis, own in enumerate(values):
                ordered = np.sort(own[members])  # NaN goes last
                known = np.count_nonzero(~np.isnan(ordered), axis=1)
                low, high = ordered[each, (known - 1) // 2], ordered[each, known // 2]
                medians[axis, alike] = (low + high) / 2
        return medians

    def _integer_sum_before(self, values: Integers) -> Integers:
        running = np.cumsum(values, axis=-1) - values  # an overflow cancels in the next line
        return np.asarray(running - self.spread(running[..., self.starts]))
