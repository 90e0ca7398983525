"""The window operations (lag, lead, carry forward, sum) over each subject's ordered rows.

``ArrayWindows`` performs them in memory, and ``engines.window_ops.EngineWindows`` as a query.
"""

from typing import Any, Protocol, TypeAlias

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.sorting import changes, codes_of, in_order, order_by
from aalen._studies.columns.times.read_times import round_up

#: A value for each row, never missing: an array, or an engine's expression. Both take the
#: arithmetic, comparison and logical operators.
RowValues: TypeAlias = Any


class WindowOps(Protocol):
    """The operations that linking rows needs. None looks beyond the rows of one subject."""

    def where(self, condition: RowValues, then: RowValues, otherwise: RowValues) -> RowValues: ...

    def round_up(self, values: RowValues, resolution: float) -> RowValues: ...

    def any_tied(self, tied: RowValues) -> bool:
        """Return False only if no row is marked, so that the work on ties can be skipped."""

    def sort(self, *keys: RowValues) -> RowValues:
        """Order the rows by these keys from now on, and return their consecutive positions."""

    def previous(self, values: RowValues, fill: float, in_group: bool = False) -> RowValues:
        """Return the value in the previous row, or ``fill`` if there is none."""

    def following(self, values: RowValues, fill: float, in_group: bool = False) -> RowValues:
        """Return the value in the next row, or ``fill`` if there is none."""

    def latest(self, values: RowValues, known: RowValues, fill: RowValues) -> RowValues:
        """Return the last ``known`` value up to and including this row, or else ``fill``."""

    def soonest(self, values: RowValues, known: RowValues, fill: RowValues) -> RowValues:
        """Return the first ``known`` value from this row on, or else ``fill``."""

    def total(self, values: RowValues, *keys: RowValues) -> RowValues:
        """Return the sum over the rows with equal keys. The first key comes from ``sort``."""

    def greatest(self, values: RowValues, key: RowValues) -> RowValues:
        """Return the maximum over the rows with the same key, which comes from ``sort``."""


class ArrayWindows:
    """``WindowOps`` on NumPy arrays. Arguments and results stay in the user's row order."""

    def __init__(self, subject: Array, groups: list[Array]) -> None:
        self._subject, self._groups = subject, groups
        self._order = np.arange(len(subject))
        self._neighbours: dict[bool, tuple[Ints, Ints]] = {}

    def where(self, condition: Bools, then: RowValues, otherwise: RowValues) -> Array:
        return np.asarray(np.where(condition, then, otherwise))

    def round_up(self, values: Array, resolution: float) -> Floats:
        return round_up(values, resolution)

    def any_tied(self, tied: Bools) -> bool:
        return bool(tied.any())

    def sort(self, *keys: Array) -> Ints:
        self._order = order_by([self._subject, *keys, *self._groups])
        self._neighbours = {}
        position = np.empty_like(self._order)
        position[self._order] = np.arange(len(position))
        return position

    def neighbours(self, in_group: bool = False) -> tuple[Ints, Ints]:
        """Return the index of each row's previous and next row, or -1 if there is none."""
        in_group = in_group and bool(self._groups)
        if in_group not in self._neighbours:
            order, keys = self._order, [self._subject]
            if in_group:
                keys += self._groups
                order = order[order_by([key[order] for key in keys])]
            first = np.logical_or.reduce([changes(key.take(order)) for key in keys])
            before, after = np.empty((2, len(order)), np.int64)
            before[order] = np.where(first, -1, np.roll(order, 1))
            after[order] = np.roll(np.where(first, -1, order), -1)
            self._neighbours[in_group] = before, after
        return self._neighbours[in_group]

    def previous(self, values: Array, fill: float, in_group: bool = False) -> Array:
        return np.append(values, fill).take(self.neighbours(in_group)[0])

    def following(self, values: Array, fill: float, in_group: bool = False) -> Array:
        return np.append(values, fill).take(self.neighbours(in_group)[1])

    def latest(self, values: Array, known: Bools, fill: RowValues) -> Array:
        return self._carry(values, known, fill, self._order)

    def soonest(self, values: Array, known: Bools, fill: RowValues) -> Array:
        return self._carry(values, known, fill, self._order[::-1])

    def _carry(self, values: Array, known: Bools, fill: RowValues, order: Ints) -> Array:
        steps = np.maximum.accumulate(np.where(known[order], np.arange(len(order)), 0))
        source = np.empty_like(order)
        source[order] = order[steps]
        has_source = known[source] & (self._subject[source] == self._subject)
        return np.where(has_source, values[source], fill)

    def total(self, values: Array, *keys: Ints) -> Array:
        key = keys[0]
        for more in keys[1:]:
            order, ordered = in_order(key + more * np.int64(len(key)))
            key = codes_of(order, changes(ordered))
        return np.bincount(key, values)[key]

    def greatest(self, values: Array, key: Ints) -> Array:
        largest = np.full(len(key), values.min())
        np.maximum.at(largest, key, values)
        return largest[key]
