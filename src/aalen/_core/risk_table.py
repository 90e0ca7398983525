"""The risk table: the events, censorings and number at risk Y at each time.

It is all that the estimators read, unless a variance is robust.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.running_sums import BLOCK
from aalen._core.sorting import changes, codes_of, search


class Counts(NamedTuple):
    """The columns of a risk table, each (rows,). Large fits store them as int32 to save memory."""

    events: Array
    censored: Array
    at_risk: Array


@dataclass(frozen=True, eq=False)
class RiskTable:
    """The risk tables of one or more curves, laid end to end so that many groups need no loop.

    A curve has a row at every time at which anything happens, entries included. So a row's
    ``at_risk`` holds from just after the row before it, and is 0 after the last row.
    """

    time: Floats
    #: The properties of the same names give these as floats, at the cost of a copy.
    counts: Counts
    #: Curve k has rows ``bounds[k]:bounds[k + 1]``.
    bounds: Ints
    #: The tie width: times closer than this count as one time.
    width: float = 0.0

    def __post_init__(self) -> None:
        for array in (self.time, *self.counts, self.bounds):
            array.setflags(write=False)

    @classmethod
    def single(
        cls, time: Floats, events: Array, censored: Array, at_risk: Array, width: float = 0.0
    ) -> "RiskTable":
        """Return the table of one curve, from (rows,) arrays."""
        return cls(time, Counts(events, censored, at_risk), np.array([0, len(time)]), width)

    @classmethod
    def join(cls, tables: Sequence["RiskTable"], width: float) -> "RiskTable":
        """Return one table that holds the given single curves in order."""
        events, censored, at_risk = (
            np.concatenate([table.counts[column] for table in tables]) for column in range(3)
        )
        bounds = np.cumsum([0] + [len(table.time) for table in tables])
        time = np.concatenate([table.time for table in tables])
        return cls(time, Counts(events, censored, at_risk), bounds, width)

    @property
    def curves(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def events(self) -> Floats:
        return self.counts.events.astype(float, copy=False)

    @cached_property
    def censored(self) -> Floats:
        return self.counts.censored.astype(float, copy=False)

    @cached_property
    def at_risk(self) -> Floats:
        return self.counts.at_risk.astype(float, copy=False)

    @property
    def observed(self) -> Bools:
        """Whether each row has an event or a censoring. In the other rows only Y changes."""
        seen: Bools = (self.counts.events > 0) | (self.counts.censored > 0)
        return seen

    def observed_in_any(self, curves: int) -> Bools:
        """Return whether each row's time is ``observed`` in any curve of its set, as (rows,).

        A set is ``curves`` consecutive curves, which must share their times.
        """
        runs = np.split(self.observed, self.bounds[curves:-1:curves])
        return np.concatenate([np.tile(r.reshape(curves, -1).any(axis=0), curves) for r in runs])

    @property
    def leaving(self) -> Floats:
        """The net fall in Y after each row of a single curve."""
        return -np.diff(self.at_risk, append=0.0)

    @property
    def start(self) -> float:
        """The time at which observation starts, for a single curve that has rows."""
        first = float(self.time[0])
        return first if self.counts.at_risk[0] == 0 else min(0.0, first)

    @property
    def end(self) -> float:
        """The last time at which anyone is at risk, for a single curve that has rows."""
        return float(self.time[len(self.time) - 1 - (self.counts.at_risk[::-1] > 0).argmax()])

    @property
    def ends(self) -> Floats:
        """The last time at which anyone is at risk, or −infinity, as (curves,)."""
        filled, last = self.bounds[1:] > self.bounds[:-1], self.bounds[1:] - 1
        if filled.all() and self.counts.at_risk[last].all():
            return self.time[last]
        followed = np.where(self.counts.at_risk > 0, self.time, -np.inf)
        return np.where(filled, self.totals(followed, np.maximum), -np.inf)

    def rows(self, curve: int) -> slice:
        """Return the slice of the rows that belong to one curve."""
        return slice(int(self.bounds[curve]), int(self.bounds[curve + 1]))

    def curve(self, curve: int) -> "RiskTable":
        """Return the table of one curve."""
        return self.part(curve, 1)

    def part(self, first: int, count: int) -> "RiskTable":
        """Return the table of ``count`` consecutive curves, starting with ``first``."""
        bounds = self.bounds[first : first + count + 1]
        rows = slice(int(bounds[0]), int(bounds[-1]))
        events, censored, at_risk = self.counts
        counts = Counts(events[rows], censored[rows], at_risk[rows])
        return RiskTable(self.time[rows], counts, bounds - rows.start, self.width)

    def without(self, dropped: Bools) -> "RiskTable":
        """Return the table without the rows that are marked in ``dropped``."""
        kept = np.flatnonzero(~dropped)
        events, censored, at_risk = (column[kept] for column in self.counts)
        bounds = np.searchsorted(kept, self.bounds)
        return RiskTable(self.time[kept], Counts(events, censored, at_risk), bounds, self.width)

    def with_events(self, events: Array) -> "RiskTable":
        """Return a table with these times and risk sets, and other ``events``, (rows,)."""
        return RiskTable(self.time, self.counts._replace(events=events), self.bounds, self.width)

    def curve_of(self, rows: Ints) -> Ints:
        """Return the index of the curve to which each of ``rows`` belongs."""
        return np.searchsorted(self.bounds, rows, side="right") - 1

    def totals(self, values: Array, how: np.ufunc = np.add) -> Floats:
        """Reduce ``values``, (rows,), within each curve, to (curves,). An empty curve gives 0."""
        out = np.zeros(self.curves)
        filled = np.diff(self.bounds) > 0
        if values.dtype != float and len(values) > BLOCK * self.curves:
            # reduceat would first copy the whole column to floats.
            for curve in np.flatnonzero(filled).tolist():
                out[curve] = how.reduce(values[self.rows(curve)], dtype=float)
        elif filled.any():
            out[filled] = how.reduceat(values, self.bounds[:-1][filled], dtype=float)
        return out

    def totals_between(self, values: Array, rows: Ints) -> Floats:
        """Return the sums of ``values``, (rows,), between successive times, as (curves, times).

        ``rows`` is the ``last_rows`` of ascending times. The first sum begins at the curve's start.
        """
        starts = self.bounds[:-1, None]
        edges = np.concatenate([starts, np.maximum(rows + 1, starts)], axis=1).ravel()
        filled = edges < np.concatenate([edges[1:], self.bounds[-1:]])
        out = np.zeros(len(edges))
        out[filled] = np.add.reduceat(values, edges[filled], dtype=values.dtype)
        return out.reshape(self.curves, -1)[:, :-1]

    def last_rows(self, times: Floats) -> Ints:
        """Return the last row at or before each time, or -1, as (curves, times)."""
        if len(self.bounds) == 2:
            return search(self.time, self._reach(times, 1), "right")[None] - 1
        after = self._first_above(self._reach(times, 1))
        return np.where(after > self.bounds[:-1, None], after - 1, -1)

    def next_rows(self, times: Floats) -> Ints:
        """Return the first row at or after each time, or -1, as (curves, times)."""
        rows = self._first_above(np.nextafter(self._reach(times, -1), -np.inf))
        return np.where(rows < self.bounds[1:, None], rows, -1)

    def at_risk_at(self, times: Floats, start: float | None = None) -> Floats:
        """Return the number at risk Y, as (curves, times).

        Y counts subjects only after they enter. But if the ``start`` of the study is given, those
        who open a curve by then are counted from the time of their entry itself.
        """
        rows = self.next_rows(times)
        if start is not None:
            opening = (rows == self.bounds[:-1, None]) & (rows + 1 < self.bounds[1:, None])
            opening &= pick(self.counts.at_risk, rows) + pick(self.counts.events, rows) == 0
            rows = rows + (
                opening & (pick(self.time, rows) <= np.minimum(times, start) + self.width)
            )
        return np.where(np.isnan(times), np.nan, pick(self.counts.at_risk, rows))

    def _reach(self, times: Floats, side: int) -> Floats:
        """Return the farthest values above (``side`` 1) or below (-1) that tie with ``times``."""
        return np.nextafter(times + side * self.width, times)

    def _first_above(self, times: Floats) -> Ints:
        """Return the first row after each time, or the curve's end, as (curves, times)."""
        if self.curves <= max(16, len(times)):
            by_curve = [
                rows.start + self.time[rows].searchsorted(times, side="right")
                for rows in map(self.rows, range(self.curves))
            ]
            return np.array(by_curve, dtype=np.int64).reshape(self.curves, len(times))
        # Many curves: bisect them all at once.
        low = np.repeat(self.bounds[:-1, None], len(times), axis=1)
        stop = self.bounds[1:, None]
        for power in reversed(range(int(np.diff(self.bounds).max()).bit_length())):
            trial = low + (1 << power)
            passed = (trial <= stop) & ~(self.time.take(trial - 1, mode="clip") > times)
            low = np.where(passed, trial, low)
        return low


def table_by_event_type(
    time: Floats, events: Array, censored: Array, at_risk: Array, bounds: Ints, width: float
) -> RiskTable:
    """Return a table with a curve for each risk set and event type, in that order.

    ``events`` is (event types, rows), and the other columns are (rows,). Risk set k has the rows
    ``bounds[k]:bounds[k + 1]``.
    """
    event_types = len(events)
    if event_types == 1:
        return RiskTable(time, Counts(events[0], censored, at_risk), bounds, width)
    sets = list(map(slice, bounds[:-1], bounds[1:]))
    time, censored, at_risk = (
        np.concatenate([column[rows] for rows in sets for _ in range(event_types)])
        for column in (time, censored, at_risk)
    )
    events = np.concatenate([of_type[rows] for rows in sets for of_type in events])
    starts = np.zeros(len(sets) * event_types + 1, dtype=np.int64)
    (bounds[1:] - bounds[:-1]).repeat(event_types).cumsum(out=starts[1:])
    return RiskTable(time, Counts(events, censored, at_risk), starts, width)


def pick(values: Array, rows: Ints, before: float = 0.0) -> Floats:
    """Return ``values[rows]`` as floats, with ``before`` where the row is -1."""
    if len(values) == 0:
        return np.full(rows.shape, before)
    return np.where(rows >= 0, values[rows], np.float64(before))


def align(table: RiskTable, time: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the events, censorings and Y at the ascending ``time``, each as (curves, times).

    Times are matched exactly, without the tie width.
    """
    out = np.zeros((3, table.curves, len(time)))
    for curve in range(table.curves):
        rows = table.rows(curve)
        place = np.searchsorted(table.time[rows], time) + rows.start
        place[place == rows.stop] = -1
        matched = np.where(pick(table.time, place, np.nan) == time, place, -1)
        for column, where in enumerate((matched, matched, place)):
            out[column, curve] = pick(table.counts[column], where)
    return out[0], out[1], out[2]


def events_at(table: RiskTable, time: Floats) -> tuple[Ints, Ints]:
    """Return the rows with events at one of the ascending ``time``, and the index of that time.

    Times are matched exactly, without the tie width.
    """
    rows = np.flatnonzero(table.counts.events > 0)
    if len(time) == 0:
        return rows[:0], rows[:0]
    event_time = table.time.take(rows)
    # For times in order, interpolation finds the places several times quicker than a search.
    places = np.interp(event_time, time, np.arange(len(time), dtype=float)).astype(np.int64)
    matched = time.take(places, mode="clip") == event_time
    return (rows, places) if matched.all() else (rows[matched], places[matched])


def at_common_times(table: RiskTable) -> tuple[Floats, Counts]:
    """Return the distinct times of all the curves, and the counts at them as (curves, times).

    It gives what ``align`` would, by one merge of the curves' rows instead of searches.
    """
    order = table.time.argsort(kind="stable")  # which finds the ascending runs, and merges them
    ordered = table.time.take(order)
    distinct = changes(ordered)
    time, place = ordered[distinct], codes_of(order, distinct)
    out = Counts(*(np.zeros((table.curves, len(time)), column.dtype) for column in table.counts))
    for curve in range(table.curves):
        rows = table.rows(curve)
        events, censored, at_risk = (column[rows] for column in table.counts)
        out.events[curve][place[rows]], out.censored[curve][place[rows]] = events, censored
        # Y at a time is that of the curve's next row, or 0 if it has none.
        held = at_risk.repeat(np.diff(place[rows], prepend=-1))
        out.at_risk[curve, : len(held)] = held
    return time, out


def pool(tables: Sequence[RiskTable], times: Floats, width: float) -> RiskTable:
    """Return the sum of single curves. ``times`` are the distinct times of the whole pooled fit."""
    places = [np.searchsorted(times, table.time, side="right") - 1 for table in tables]
    used = np.unique(np.concatenate([np.empty(0, np.int64), *places]))
    events, censored, at_risk = np.zeros((3, len(used)))
    for table, place in zip(tables, places, strict=True):
        rows = np.searchsorted(used, place)
        events += np.bincount(rows, table.events, len(used))
        censored += np.bincount(rows, table.censored, len(used))
        at_risk += np.append(table.at_risk, 0.0)[np.searchsorted(place, used)]
    return RiskTable.single(times[used], events, censored, at_risk, width)
