"""Counting rows into risk tables. A row is at risk over (entry, time]."""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Array, Floats, Ints
from aalen._core.counting_fast import MOST_GROUPS, count_packed
from aalen._core.risk_table import RiskTable, table_by_event_type
from aalen._core.running_sums import BLOCK, exact_parts
from aalen._core.sorting import in_order
from aalen._core.ties import first_of_ties, run_starts, width_of

#: The outcome of a row whose subject goes on in another row: neither event nor censoring.
CONTINUES = -1
#: With fewer rows than this for each group, a loop over the groups costs more than it saves.
_WORTH_A_PASS = 2048


class _Cells(NamedTuple):
    """The summed weights of the rows, for each group and distinct time.

    A tally is (cells, slots). A slot is an outcome, and an extra last slot counts the entries.
    """

    time: Array
    bounds: Ints
    tallies: list[Array]  # one for each of the ``exact_parts`` of the weights
    width: float


def count(
    time: Array,
    outcome: Array,
    *,
    event_types: int = 1,
    entry: Array | None = None,
    weight: Floats | None = None,
    group: Array | None = None,
    groups: int = 1,
    tolerance: float = 0.0,
) -> RiskTable:
    """Return the risk table with a curve for each group and event type, in that order.

    The arrays are (rows,). ``outcome`` is 0 for censoring, 1 to ``event_types`` for an event,
    or ``CONTINUES``. ``group`` runs from 0 to ``groups`` − 1. Times are finite, weights are
    positive, and each entry is before its time and not tied with it. ``weight`` may be (2 × rows,):
    the weight that leaves at each time, and then the weight that comes at each entry.
    """
    if groups == 1:
        group = None
    slots = event_types + 1
    if outcome.dtype != bool and outcome.min() == CONTINUES:
        outcome, slots = np.where(outcome == CONTINUES, slots, outcome), slots + 1
    low = float((time if entry is None else entry).min())
    high = float(time.max())
    on_grid = groups * (high - low + 1) <= max(len(time), 4096) and max(-low, high) < 2.0**52
    cells = None
    if on_grid and low % 1 == high % 1 == 0:
        cells = _on_grid(time, outcome, entry, weight, group, groups, slots, low, high, tolerance)
    few_groups = group is None or groups <= min(MOST_GROUPS, len(time) // _WORTH_A_PASS)
    if cells is None and weight is None and few_groups and low >= 0:
        table = count_packed(
            time, outcome, entry, group, groups, event_types, slots, high, tolerance
        )
        if table is not None:
            return table
    if cells is None:
        cells = _by_sorting(time, outcome, entry, weight, group, groups, slots, tolerance)
    return _assemble(cells, event_types, slots)


def _on_grid(
    time: Array,
    outcome: Array,
    entry: Array | None,
    weight: Floats | None,
    group: Array | None,
    groups: int,
    slots: int,
    low: float,
    high: float,
    tolerance: float,
) -> _Cells | None:
    """Tally whole-number times from ``low`` to ``high`` without sorting.

    Return None if a time is not whole.
    """
    span = int(high - low) + 1
    weights = None if weight is None else exact_parts(weight, 2 * len(time))
    sides = [(time, outcome)]
    if entry is not None:
        sides.append((entry, np.broadcast_to(slots, len(entry))))
        slots += 1
    size = groups * span * slots
    tallies = np.zeros((len(weights) if weights else 1, size))
    step = max(BLOCK, 4 * size)
    for (values, slot), side in zip(
        sides, (slice(len(time)), slice(-len(time), None)), strict=False
    ):
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            cell = values[rows].astype(np.int64)
            if values.dtype.kind == "f" and not (cell == values[rows]).all():
                return None
            cell -= int(low)
            if group is not None:
                cell += group[rows] * np.int64(span)
            cell *= slots
            cell += slot[rows]
            for part, tally in enumerate(tallies):
                tally += np.bincount(cell, weights[part][side][rows] if weights else None, size)
    by_cell = tallies.reshape(len(tallies), -1, slots)
    used = np.flatnonzero(by_cell.any(axis=(0, 2)))
    times = used % span + (low + 0.0)
    bounds = np.searchsorted(used, np.arange(groups + 1) * span)
    return _Cells(times, bounds, list(by_cell[:, used]), width_of(np.sort(times), tolerance))


def _by_sorting(
    time: Array,
    slot: Array,
    entry: Array | None,
    weight: Floats | None,
    group: Array | None,
    groups: int,
    slots: int,
    tolerance: float,
) -> _Cells:
    """Tally any times: sort them, merge near ties across all groups, then sort stably by group."""
    rows = len(time)
    slot = slot.astype(np.min_scalar_type(slots), copy=False)
    if entry is not None:
        time = np.concatenate([time, entry])
        slot = np.concatenate([slot, np.full(rows, slots, slot.dtype)])
        slots += 1
    order, time = in_order(time.astype(float, copy=False))
    time += 0.0
    slot = slot.take(order)
    width = width_of(time, tolerance)
    first = first_of_ties(time, width)
    sizes = np.array([len(time)])
    if group is not None:
        tied = np.flatnonzero(~first)
        if (time[tied] != time[tied - 1]).any():
            time[tied] = time[run_starts(tied)]
        # The narrowest type, because NumPy sorts 16-bit integers by radix.
        narrow = np.tile(group.astype(np.min_scalar_type(groups - 1)), len(time) // rows).take(
            order
        )
        sizes = np.bincount(group, minlength=groups) * (len(time) // rows)
        by_group = np.argsort(narrow, kind="stable")
        time, slot = time.take(by_group), slot.take(by_group)
        order = order if weight is None else order.take(by_group)
        np.not_equal(time[1:], time[:-1], out=first[1:])
        first[(np.cumsum(sizes) - sizes)[sizes > 0]] = True
    repeats = np.flatnonzero(~first)
    ends = np.append(0, np.cumsum(sizes))
    bounds = ends - np.searchsorted(repeats, ends)
    parts: list[Floats] | list[None] = [None]
    if weight is not None:
        parts = exact_parts(weight.take(order, mode="wrap"), 2 * rows)
    del order
    cell = np.arange(0, len(time) * slots, slots)
    if len(repeats):
        cell -= np.repeat(cell[: len(repeats) + 1], np.diff(repeats, prepend=0, append=len(time)))
        time = time[first]
    cell += slot
    tallies = [np.bincount(cell, part, bounds[-1] * slots).reshape(-1, slots) for part in parts]
    if weight is None and rows < 2**30:  # the table repeats its columns for each event type
        tallies = [tallies[0].astype(np.int32)]
    return _Cells(time, bounds, tallies, width)


def _assemble(cells: _Cells, event_types: int, slots: int) -> RiskTable:
    """Return the risk table of the tallies. Y is the later exits less the later entries."""
    time, bounds, tallies, width = cells
    sizes = np.diff(bounds)
    parts = []
    for tally in tallies:
        leaving = tally[:, 0] + tally[:, 1]
        for slot in range(2, slots):
            leaving += tally[:, slot]
        if tally.shape[1] > slots:
            leaving -= tally[:, slots]
        still_to_leave = np.cumsum(leaving[::-1], out=leaving[::-1])[::-1]
        in_later_groups = still_to_leave.take(bounds[1:], mode="clip") * (bounds[1:] < len(time))
        if len(sizes) > 1:
            still_to_leave -= np.repeat(in_later_groups, sizes)
        parts.append(still_to_leave)
    at_risk, total = parts[0], tallies[0]
    for part, tally in zip(parts[1:], tallies[1:], strict=True):  # in place, to spare memory
        at_risk += part
        total += tally
    return table_by_event_type(
        time, total.T[1 : event_types + 1], total[:, 0], at_risk, bounds, width
    )
