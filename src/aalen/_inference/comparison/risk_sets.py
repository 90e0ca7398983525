"""The risk sets of all the groups, aligned on the times of one event type in each stratum."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from aalen._core.arrays import Array, Floats, Ints
from aalen._core.common_times import Alignment
from aalen._core.comparison.step_matrix import RiskSetBlock, StepMatrix
from aalen._core.estimators.influence import RiskIntervals
from aalen._core.risk_table import Counts, RiskTable
from aalen._core.sorting import search
from aalen._errors import DataError, option
from aalen._progress import with_progress
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.kept_rows import KeptRows

#: Limits on groups × times: the most cells cached between passes, and the most in memory at once.
_MOST_KEPT, MOST_CELLS = 2**24, 2 * 10**8
#: The risk sets of more groups than this are held as steps.
_FEW_GROUPS = 32
#: Influences are formed for about this many scores × clusters at once.
_MOST_INFLUENCES = 2**25


def is_stratified(counted: CountedData) -> bool:
    """Return whether the study has strata within its groups."""
    return counted.by_stratum is not None


def stratified_table(counted: CountedData) -> tuple[RiskTable, int]:
    """Return the risk table by group, stratum and event type, and the number of strata."""
    if counted.by_stratum is not None:
        return counted.by_stratum, len(counted.strata)
    return counted.table, 1


def select(table: RiskTable, curves: Ints) -> RiskTable:
    """Return the risk table of the curves with the given indices."""
    if np.array_equal(curves, np.arange(table.curves)):
        return table
    sizes = np.diff(table.bounds)[curves]
    bounds = np.append(0, np.cumsum(sizes))
    rows = np.repeat(table.bounds[curves] - bounds[:-1], sizes) + np.arange(bounds[-1])
    counts = Counts(*(column[rows] for column in table.counts))
    return RiskTable(table.time[rows], counts, bounds, table.width)


class RiskSets:
    """The events and the number at risk of each group, at every time of one event type.

    ``among`` holds the indices of the groups, by default all. ``pooled`` ignores the strata.
    Otherwise the strata are laid end to end on one time axis, so that no loop over them is needed.
    ``cached`` keeps the blocks, if they are not too large, for a caller that makes several passes.
    """

    def __init__(
        self,
        counted: CountedData,
        event_type: int,
        among: Sequence[int] | None = None,
        pooled: bool = False,
        cached: bool = True,
    ) -> None:
        self.counted, self.event_type, self._cached = counted, event_type, cached
        self.among = np.arange(len(counted.groups)) if among is None else np.array(among)
        self.groups = [counted.groups[index] for index in self.among]
        self.stratified = is_stratified(counted) and not pooled
        table, strata = (counted.table, 1) if pooled else stratified_table(counted)
        cells = (self.among[:, None] * strata + np.arange(strata)).ravel()
        table = select(table, cells * len(counted.event_types) + event_type)
        self._distinct_times = np.unique(table.time) if self.stratified else None
        if self.stratified:
            table = self._end_to_end(table, strata)
        events, _, at_risk = table.counts
        exposed, group_rows = (
            (events > 0) & (at_risk > 0),
            list(map(table.rows, range(table.curves))),
        )
        if np.count_nonzero(exposed) < np.count_nonzero(events):
            events = events * exposed
        self._counts = [[column[rows] for rows in group_rows] for column in (at_risk, events)]
        self._aligned = Alignment(
            [table.time[r] for r in group_rows], [exposed[r] for r in group_rows]
        )
        self._places = self._aligned.time
        #: The event times, and where each stratum's begin and end among them.
        self.time, self.bounds = self._places, np.array([0, len(self._places)])
        if self._distinct_times is not None:
            stratum, time_index = np.divmod(
                self._places.astype(np.int64), len(self._distinct_times) + 1
            )
            self.time, self.bounds = (
                self._distinct_times[time_index],
                stratum.searchsorted(np.arange(strata + 1)),
            )

    def blocks(self) -> Iterator[RiskSetBlock]:
        """Yield the risk sets in blocks of consecutive times, which bounds the memory used.

        The ``events`` and ``at_risk`` of a block have shape (groups, times in the block). Many
        groups have a single block, which holds only their steps.
        """
        if len(self.among) > _FEW_GROUPS:
            return iter([self._as_steps])
        if self.has_one_block or (self._cached and len(self.among) * len(self.time) <= _MOST_KEPT):
            return iter(self._cached_blocks)
        return self._read_blocks()

    @property
    def has_one_block(self) -> bool:
        """Whether ``blocks`` yields all the times at once."""
        return len(self.among) > _FEW_GROUPS or len(self._aligned.runs()) == 1

    @cached_property
    def totals(self) -> tuple[Floats, Floats]:
        """Return the events and the number at risk of all groups together, each (times,)."""
        events, at_risk = np.zeros((2, len(self.time)))
        for block in self.blocks():
            events[block.times], at_risk[block.times] = block.events.sum(0), block.at_risk.sum(0)
        return events, at_risk

    def whole(self) -> RiskSetBlock:
        """Return the risk sets at all times as one block."""
        if len(self.among) > _FEW_GROUPS:
            return self._as_steps
        return self._block(slice(0, len(self.time)))

    @cached_property
    def rows(self) -> tuple[RiskIntervals, Ints, Floats]:
        """Return each row's interval at risk, its group and its number of subjects, each (rows,).

        Intervals are given as indices of the event times. They are those of ``for_influence``.
        """
        kept = self.counted.for_influence.kept_rows
        return self._from_counts() if kept is None else self._from_kept_rows(kept)

    def cluster_batches(self, scores: int) -> Iterator[tuple[RiskIntervals, Ints]]:
        """Yield the intervals and groups of ``rows``, for a batch of whole clusters at a time.

        A batch is small enough to hold its clusters' influences on so many ``scores``.
        """
        rows, group, _ = self.rows
        if min(scores, len(self.among)) * len(group) > MOST_CELLS:
            raise DataError(
                f"there are too many groups and rows for {option('var_type', 'robust')}. "
                "Compare fewer groups."
            )
        size = _MOST_INFLUENCES // scores
        if len(group) <= size or self.counted.second_pass is not None:  # a cell is no cluster
            yield rows, group
            return
        batch, cluster = np.divmod(
            np.arange(len(group)) if rows.cluster is None else rows.cluster, size
        )
        numbers = np.flatnonzero(np.bincount(batch))
        for number in with_progress(numbers, len(numbers), "Robust variance"):
            kept = np.flatnonzero(batch == number)
            first, last, event = rows.first[kept], rows.last[kept], rows.event[kept]
            weight, subjects = rows.total_weight[kept], rows.n_independent[kept]
            yield RiskIntervals(first, last, event, weight, subjects, cluster[kept]), group[kept]

    @cached_property
    def unweighted_totals(self) -> tuple[Floats, Floats]:
        """Return ``totals`` as if every sampling weight were 1."""
        if not self.counted.design.weighted:
            return self.totals
        engine, size = self.counted.second_pass, len(self.time)
        risk_intervals, _, subjects = self._from_kept_rows(engine.tallies) if engine else self.rows
        has_event = risk_intervals.event
        events = np.bincount(risk_intervals.last[has_event], subjects[has_event], size)
        change = np.bincount(risk_intervals.first, subjects, size + 1)
        change -= np.bincount(risk_intervals.last + 1, subjects, size + 1)
        return events.astype(float), np.cumsum(change[:-1], dtype=float)

    @cached_property
    def _cached_blocks(self) -> list[RiskSetBlock]:
        return list(self._read_blocks())

    @cached_property
    def _as_steps(self) -> RiskSetBlock:
        group, start, stop, at_risk, events = self._aligned.steps(*self._counts)
        shape = len(self.among), len(self.time)
        return RiskSetBlock(
            slice(0, len(self.time)),
            StepMatrix.of_steps(shape, group, stop - 1, stop, events),
            StepMatrix.of_steps(shape, group, start, stop, at_risk),
        )

    def _read_blocks(self) -> Iterator[RiskSetBlock]:
        return map(self._block, self._aligned.runs())

    def _block(self, times: slice) -> RiskSetBlock:
        at_risk, events = self._aligned.read(times, *self._counts)
        return RiskSetBlock(times, events, at_risk)

    def _place(self, time: Floats, stratum: Array | None) -> Floats:
        """Return the positions on the common axis of times in the given strata."""
        if self._distinct_times is None or stratum is None:
            return time
        return (
            stratum * (len(self._distinct_times) + 1.0)
            + search(self._distinct_times, time, "right")
            - 1
        )

    def _end_to_end(self, table: RiskTable, strata: int) -> RiskTable:
        """Join each group's strata into one curve, closing each by a row with nobody at risk."""
        stratum, ends = np.arange(table.curves) % strata, table.bounds[1:]
        places = self._place(table.time, np.repeat(stratum, np.diff(table.bounds)))
        closing = self._place(np.full(table.curves, np.inf), stratum) + 1
        counts = Counts(*(np.insert(column, ends, 0) for column in table.counts))
        bounds = (table.bounds + np.arange(table.curves + 1))[::strata]
        return RiskTable(np.insert(places, ends, closing), counts, bounds)

    def _from_kept_rows(self, rows: KeptRows) -> tuple[RiskIntervals, Ints, Floats]:
        """Return ``rows`` from the rows that the study kept."""
        counted, outcome = self.counted, self.event_type + 1
        assert rows.group is not None
        position = np.full(len(counted.groups), -1)
        position[self.among] = np.arange(len(self.among))
        group = position[rows.group]
        if counted.design.states:
            source, target = map(counted.states.index, counted.event_types[self.event_type])
            group, outcome = np.where(rows.source == source, group, -1), target + 1
        if (group < 0).any():
            kept = np.flatnonzero(group >= 0)
            rows, group = rows.take(kept), group[kept]
        ones = np.ones(len(group))
        last = search(self._places, self._place(rows.time, rows.stratum), "right") - 1
        first = np.zeros_like(last)
        if rows.entry is not None:
            first = search(self._places, self._place(rows.entry, rows.stratum), "right")
        elif self.stratified:
            first = self.bounds[rows.stratum]
        total_weight, n_independent, subjects = (
            ones if column is None else column
            for column in (rows.total_weight, rows.n_independent, rows.counts)
        )
        risk_intervals = RiskIntervals(
            first, last, rows.outcome == outcome, total_weight, n_independent, rows.cluster
        )
        return risk_intervals, group, subjects

    def _from_counts(self) -> tuple[RiskIntervals, Ints, Floats]:
        """Return ``rows`` rebuilt from the counts.

        Without late entry, weights or ids, the subjects of a group who leave at the same event time
        with the same outcome are interchangeable, so one row stands for them all.
        """
        group, _, stop, at_risk, events = self._aligned.steps(*self._counts)
        stratum = self.bounds.searchsorted(stop) - 1
        goes_on = (group[1:] == group[:-1]) & (stratum[1:] == stratum[:-1])
        staying = np.append(at_risk[1:] * goes_on, 0.0)
        counts = np.array([at_risk - events - staying, events])
        event, step = np.nonzero(counts > 0)
        first, last, subjects = self.bounds[stratum[step]], stop[step] - 1, counts[event, step]
        return RiskIntervals(first, last, event == 1, subjects, subjects), group[step], subjects
