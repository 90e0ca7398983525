"""Reading several curves at common times, by one merge of their rows instead of searches."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.running_sums import BLOCK
from aalen._core.sorting import changes, codes_of
from aalen._core.ties import run_starts

#: One row in so many is looked at, to cut time into periods with about as many rows in each.
_SAMPLED = 512


class Steps(NamedTuple):
    """Runs of pooled times over which a curve's Y is constant. Each field is (steps,).

    They are in order of curve and then of time, and each starts where the curve's last one stopped.
    """

    curve: Ints
    start: Ints
    stop: Ints
    at_risk: Floats
    #: The curve's events at the last time of the step. It has none at the others.
    events: Floats


class Alignment:
    """The pooled times at which any of several curves has a ``marked`` row.

    ``times`` and ``marked`` have a (rows,) array for each curve, whose times ascend.
    """

    def __init__(self, times: Sequence[Floats], marked: Sequence[Bools]) -> None:
        #: For each curve's rows, the last of ``time`` at or before them, or -1.
        self._latest: list[Ints] = [np.empty(len(time), dtype=np.int64) for time in times]
        time, filled = np.empty(sum(map(np.count_nonzero, marked))), 0
        for period in _periods(times):
            found, latest = _merge(
                np.concatenate([x[rows] for x, rows in zip(times, period, strict=True)]),
                np.concatenate([x[rows] for x, rows in zip(marked, period, strict=True)]),
            )
            latest += filled
            for of_curve, rows in zip(self._latest, period, strict=True):
                size = rows.stop - rows.start
                of_curve[rows], latest = latest[:size], latest[size:]
            time[filled : filled + len(found)] = found
            filled += len(found)
        self.time: Floats = time[:filled]

    def read(self, times: slice, at_risk: Sequence[Array], *events: Sequence[Array]) -> Floats:
        """Return Y and each of ``events`` at a slice of the times, as (columns, curves, times).

        A column has a (rows,) array for each curve. Those in ``events`` must be 0 in unmarked rows.
        """
        start, stop, _ = times.indices(len(self.time))
        out = np.empty((1 + len(events), len(self._latest), stop - start))
        for curve, latest in enumerate(self._latest):
            rows = slice(*latest.searchsorted([start, stop]))
            place = latest[rows] - start
            # Y at a time is that of the curve's next row, or 0 if it has none.
            ahead = at_risk[curve][rows.start : rows.stop + 1]
            passed = np.bincount(place + 1, minlength=stop - start + 1)[:-1].cumsum()
            np.append(ahead, 0.0).take(passed, out=out[0, curve], mode="clip")
            for column, counts in enumerate(events, 1):
                out[column, curve] = np.bincount(place, counts[curve][rows], stop - start)
        return out

    def steps(self, at_risk: Sequence[Array], events: Sequence[Array]) -> Steps:
        """Return what ``read`` does at all the times, as the steps of each curve's Y."""
        stop = np.concatenate(self._latest) + 1
        start = np.concatenate([np.append(-1, latest)[:-1] for latest in self._latest]) + 1
        curve = np.repeat(np.arange(len(self._latest)), list(map(len, self._latest)))
        rows = np.flatnonzero(start < stop)
        at_risk_in, events_in = (np.concatenate(column)[rows] for column in (at_risk, events))
        return Steps(curve[rows], start[rows], stop[rows], at_risk_in * 1.0, events_in * 1.0)

    def runs(self) -> list[slice]:
        """Return slices that cover the times, short enough for a few curves to fit the cache.

        Those of many curves are longer than that, since each costs a loop over the curves.
        """
        curves, size = len(self._latest), len(self.time)
        length = max(BLOCK // curves, min(BLOCK // 8, 8 * BLOCK // curves), 1)
        return [slice(start, min(start + length, size)) for start in range(0, size, length)]


def _periods(times: Sequence[Floats]) -> Iterator[list[slice]]:
    """Yield each curve's rows in successive periods of time, so that a merge fits the cache.

    Many curves have longer periods, since each costs a loop over the curves.
    """
    sample = np.sort(np.concatenate([time[_SAMPLED::_SAMPLED] for time in times]))
    step = max(BLOCK // _SAMPLED, len(times))
    cuts = [[0, *time.searchsorted(sample[step::step]).tolist(), len(time)] for time in times]
    for starts, stops in pairwise(zip(*cuts, strict=True)):
        yield list(map(slice, starts, stops))


def _merge(time: Floats, marked: Bools) -> tuple[Floats, Ints]:
    """Return the distinct marked times, and the last of them at or before each row, or -1."""
    order = time.argsort(kind="stable")  # which finds the ascending runs, and merges them
    time, opens = time.take(order), marked.take(order)
    tied = (~changes(time)).nonzero()[0]
    if len(tied):  # a time that several curves have is marked once, in the first of them
        opens[run_starts(tied)[opens[tied]]] = True
        opens[tied] = False
    return time.compress(opens), codes_of(order, opens)
