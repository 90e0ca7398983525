"""Reading several curves at common times, by one merge of their rows instead of searches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.running_sums import BLOCK
from aalen._core.sorting import changes
from aalen._core.ties import run_starts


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
        pooled = np.concatenate(times)
        order = pooled.argsort(kind="stable")  # which finds the ascending runs, and merges them
        pooled, opens = pooled.take(order), np.concatenate(marked).take(order)
        tied = (~changes(pooled)).nonzero()[0]
        if len(tied):  # a time that several curves have is marked once, in the first of them
            opens[run_starts(tied)[opens[tied]]] = True
            opens[tied] = False
        self.time: Floats = pooled.compress(opens)
        latest = pooled.view(np.int64)  # reuse its memory
        passed = -1
        for start in range(0, len(order), BLOCK):
            places = opens[start : start + BLOCK].astype(np.int64)
            places[0] += passed
            latest[order[start : start + BLOCK]], passed = places.cumsum(out=places), places[-1]
        #: For each curve's rows, the last of ``time`` at or before them, or -1.
        self._latest: list[Ints] = np.split(latest, np.cumsum(list(map(len, times)))[:-1])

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
