"""Sums over the rows at risk at each event time, and over the event times of each row.

Row i is at risk at the event times ``first[i]`` to ``stop[i] − 1``. If Y is that matrix of zeros
and ones, of shape (times, rows), the two sums are Y @ values and Yᵀ @ increments. Both take time
and memory linear in the rows, and Y is never formed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.sorting import changes, in_order, search, unique

#: A run of this many values, times this triangle of ones, gives the run's cumulative sums.
_RUN = 16
_TRIANGLES = {1: np.tri(_RUN), -1: np.tri(_RUN).T.copy()}


class Ties(NamedTuple):
    """The times at which Efron's rule applies, by index, and the number of events at each."""

    times: Ints
    counts: Floats
    #: Each row's ``stop``, except that those who fail at the k-th tie have times + 1 + k. One pass
    #: over the rows then serves both the risk sets and the tied events.
    cell: Ints


@dataclass(frozen=True, eq=False)
class RiskSets:
    """The distinct event times, by stratum and then by time, and each row's place among them."""

    #: Of shape (times,).
    time: Floats
    stratum: Ints
    #: Of shape (rows,). ``first`` is None if every row is at risk from the first time of all.
    first: Ints | None
    stop: Ints
    event: Bools
    #: Whether to sum without subtracting, which is slower. See ``loses_digits``.
    careful: bool = False

    @classmethod
    def of(
        cls, time: Floats, event: Bools, entry: Floats | None = None, stratum: Ints | None = None
    ) -> "RiskSets":
        """Return the risk sets of rows at risk over (entry, time]. Ties must be exactly equal."""
        times, stop = _event_times(time, event)
        first = None if entry is None else search(times, entry, "right")
        if stratum is None:
            return cls(times, np.zeros(len(times), dtype=np.int64), first, stop, event)
        offset = stratum.astype(np.int64) * len(times)
        keys = unique((offset + stop - 1)[event])
        first = search(keys, offset if first is None else offset + first, "left")
        strata, places = np.divmod(keys, max(len(times), 1))
        return cls(times[places], strata, first, search(keys, offset + stop, "left"), event)

    @property
    def informative(self) -> Bools:
        """Whether each row is in some risk set, or has an event.

        A recurrent event in a row of zero length is in no risk set: its subject's previous row is.
        """
        return np.asarray(self.event | (self.stop > (0 if self.first is None else self.first)))

    def sum_at_risk(self, weights: Floats, values: Floats | None = None) -> Floats:
        """Return Σ weight·values over the rows at risk at each time.

        ``weights`` is (rows,). The result is (times, k) for ``values`` (rows, k), or else (times,).
        """
        if self.careful and self.first is not None:
            return self._sum_without_subtracting(weights, values)
        leaving = sum_by(self.stop, len(self.time) + 1, weights, values)
        return self._still_at_risk(leaving, weights, values)

    def _still_at_risk(self, leaving: Floats, weights: Floats, values: Floats | None) -> Floats:
        """Return ``sum_at_risk``, from the sums over the rows with each value of ``stop``."""
        if self.first is not None:
            leaving -= sum_by(self.first, len(leaving), weights, values)
        return accumulated(leaving[1:], -1)

    def sum_of_events(self, weights: Floats, values: Floats | None = None) -> Floats:
        """Return what ``sum_at_risk`` does, but over the rows that have an event at each time."""
        return sum_by(self.stop * self.event, len(self.time) + 1, weights, values)[1:]

    def sum_over_time(self, increments: Floats) -> Floats:
        """Return each row's sum of ``increments`` (times, ...) over its times at risk."""
        if self.careful and self.first is not None:
            return self._sum_over_time_without_subtracting(increments)
        return self._since_entry(_totals(increments), self.stop)

    def _since_entry(self, totals: Floats, place: Ints) -> Floats:
        """Return the total at each row's ``place``, less that before its first time at risk."""
        sums = totals.take(place, axis=0)
        if self.first is not None:
            sums -= totals.take(self.first, axis=0)
        return sums

    def ties(self, times: Ints, counts: Floats) -> Ties:
        """Return the ties of ``counts`` events at the indices ``times``."""
        if len(times) == 0:
            return Ties(times, counts, self.stop)
        # Those who leave at a time have an even place here, and those who fail an odd one.
        cells = np.arange(len(self.time) + 1).repeat(2)
        cells[2 * times + 3] = len(self.time) + 1 + np.arange(len(times))
        return Ties(times, counts, cells.take(2 * self.stop + self.event))

    def sum_at_risk_and_tied(self, weights: Floats, ties: Ties) -> tuple[Floats, Floats]:
        """Return ``sum_at_risk``, and the sums over those who fail at each of the tied times."""
        if len(ties.times) == 0:
            return self.sum_at_risk(weights), np.empty(0)
        size = len(self.time) + 1
        sums = sum_by(ties.cell, size + len(ties.times), weights)
        leaving, failing = sums[:size], sums[size:].copy()
        if self.careful:
            return self.sum_at_risk(weights), failing
        leaving[ties.times + 1] += failing
        return self._still_at_risk(leaving, weights, None), failing

    def sum_over_time_sparing(self, increments: Floats, ties: Ties, spared: Floats) -> Floats:
        """Return ``sum_over_time``, less ``spared`` (ties,) in the rows that fail then."""
        if len(ties.times) == 0:
            return self.sum_over_time(increments)
        if self.careful:
            by_cell = np.append(np.zeros(len(self.time) + 1), spared)
            return np.asarray(self.sum_over_time(increments) - by_cell[ties.cell])
        totals = _totals(increments)
        return self._since_entry(np.append(totals, totals[ties.times + 1] - spared), ties.cell)

    def loses_digits(self, at_risk: Floats) -> bool:
        """Return whether ``at_risk``, a result of ``sum_at_risk``, calls for ``careful`` sums.

        The quick sums subtract the rows that have yet to enter. That leaves rounding error in
        place of a risk set whose weight is minute beside that of others.
        """
        if self.first is None or self.careful or len(at_risk) == 0:
            return False
        return bool(at_risk.min() * min(1e4 * len(self.stop), 1e9) < at_risk.max())

    @cached_property
    def _halves(self) -> list[tuple[int, Ints, Ints, Ints]]:
        """Each row's time at risk, split in two so that it can be summed without subtracting.

        There is a tuple (width, rows, first, last) for each of the widths 1, 2, 4 and so on. Cut
        the times into blocks of that width. Those rows are at risk from ``first`` to the end of
        one block, and from the start of the next to ``last``. A row with a single time at risk
        has a ``last`` beyond all the times, which stands for none.
        """
        assert self.first is not None
        last = self.stop - 1
        level = np.maximum(np.frexp(self.first ^ last)[1] - 1, 0)
        level[last < self.first] = -1
        last = np.where(last == self.first, len(self.time), last)
        halves = []
        for power in unique(level[level >= 0]).tolist():
            rows = np.flatnonzero(level == power)
            halves.append((2**power, rows, self.first[rows], last[rows]))
        return halves

    def _sum_without_subtracting(self, weights: Floats, values: Floats | None) -> Floats:
        size = len(self.time)
        total = np.zeros(size if values is None else (size, values.shape[1]))
        for width, rows, first, last in self._halves:
            chosen = weights[rows], None if values is None else values[rows]
            total += _cumsum_in_blocks(sum_by(first, size, *chosen), width, 1)[:size]
            total += _cumsum_in_blocks(sum_by(last, size + 1, *chosen)[:size], width, -1)[:size]
        return total

    def _sum_over_time_without_subtracting(self, increments: Floats) -> Floats:
        sums = np.zeros((len(self.stop), *increments.shape[1:]))
        for width, rows, first, last in self._halves:
            sums[rows] = _cumsum_in_blocks(increments, width, -1)[first]
            has_more = last < len(self.time)
            sums[rows[has_more]] += _cumsum_in_blocks(increments, width, 1)[last[has_more]]
        return sums


def _event_times(time: Floats, event: Bools) -> tuple[Floats, Ints]:
    """Return the distinct event times, and how many of them each row's ``time`` has reached."""
    order, ordered = in_order(time)
    is_new = changes(ordered)
    rank = np.cumsum(is_new) - 1
    is_event_time = np.bincount(rank, event.take(order)) > 0
    reached = np.empty(len(time), dtype=np.int64)
    reached[order] = np.cumsum(is_event_time).take(rank)
    return ordered.compress(is_new).compress(is_event_time), reached


def _totals(increments: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2 and so on of ``increments`` (times, ...)."""
    return accumulated(np.concatenate([np.zeros((1, *increments.shape[1:])), increments]))


def accumulated(values: Floats, direction: int = 1) -> Floats:
    """Return the cumulative sums along the first axis, forwards (1) or backwards (−1).

    ``values`` is overwritten. In ``np.cumsum`` each addition waits for the one before, so long
    arrays are summed several times sooner by matrix products, a short run at a time.
    """
    length, spare = len(values), len(values) % _RUN
    if values.size < 8192 or length < 2 * _RUN or values.ndim > 2:
        return np.cumsum(values[::direction], axis=0)[::direction]
    sums = np.empty_like(values)
    whole = slice(0, length - spare) if direction == 1 else slice(spare, length)
    # Both are views of shape (runs, _RUN, columns).
    runs, of_runs = (x[whole].reshape(length // _RUN, _RUN, -1) for x in (values, sums))
    by_columns = values.strides[0] == values.itemsize
    totals = (runs.transpose(2, 0, 1) @ np.ones(_RUN)).T if by_columns else np.ones(_RUN) @ runs
    totals = accumulated(totals, direction)[::direction]
    if not np.isfinite(totals[-1]).all():  # the triangle's zeros would make NaN of earlier sums
        return np.cumsum(values[::direction], axis=0)[::direction]
    runs[::direction, ::direction][1:, 0] += totals[:-1]  # each starts from those before it
    if by_columns:
        np.matmul(runs.transpose(2, 0, 1), _TRIANGLES[-direction], out=of_runs.transpose(2, 0, 1))
    else:
        np.matmul(_TRIANGLES[direction], runs, out=of_runs)
    rest = np.cumsum(values[::direction][length - spare :], axis=0)
    sums[::direction][length - spare :] = totals[-1] + rest
    return sums


def sum_by(index: Ints, size: int, weights: Floats, values: Floats | None = None) -> Floats:
    """Return Σ weight·values over the rows with each ``index``, as (size, k) or else (size,)."""
    if values is None:
        sums = np.zeros(size)
        np.add.at(sums, index, np.asarray(weights, dtype=float))  # a third quicker than bincount
        return sums
    if values.strides[0] < values.strides[1] and len(index) > 1000:  # stored by columns
        by_column = np.empty((values.shape[1], size))
        for total, column in zip(by_column, values.T, strict=True):
            total[:] = sum_by(index, size, weights * column)
        return by_column.T
    return np.asarray(summing_matrix(index, size, weights) @ values)


def summing_matrix(index: Ints, size: int, weights: Floats) -> Any:
    """Return the sparse matrix (size, rows) by which ``sum_by`` multiplies its values."""
    from scipy.sparse import csc_array

    return csc_array((weights, index, np.arange(len(index) + 1)), (size, len(index)))


def _cumsum_in_blocks(values: Floats, width: int, direction: int) -> Floats:
    """Return running sums along the first axis, forwards (1) or backwards (−1), block by block."""
    padding = np.zeros((-len(values) % width, *values.shape[1:]))
    blocks = np.concatenate([values, padding]).reshape(-1, width, *values.shape[1:])
    sums = np.cumsum(blocks[:, ::direction], axis=1)[:, ::direction]
    return sums.reshape(-1, *values.shape[1:])
