"""Events and person-time within intervals of time: rates and the actuarial life table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Array, Floats, Ints, ratio
from aalen._core.estimators.influence import RiskIntervals
from aalen._core.risk_table import RiskTable, pick


class Periods(NamedTuple):
    """A single curve's risk table, cut into intervals at ascending breaks."""

    table: RiskTable
    #: (intervals + 1,). A break that equals a time of the table but for rounding is set to it.
    breaks: Floats
    #: The interval of each row: -1 before the first, and their number after the last.
    place: Ints

    @classmethod
    def of(cls, table: RiskTable, breaks: Floats, closed: str = "right") -> "Periods":
        """Cut ``table`` at ``breaks``, into intervals that are ``closed`` on the right or left."""
        near = pick(table.time, table.last_rows(breaks)[0], np.nan)
        breaks = np.where(np.abs(near - breaks) <= table.width, near, breaks)
        place = np.searchsorted(breaks, table.time, "left" if closed == "right" else "right") - 1
        if len(place) and breaks[0] == table.time[0] == 0 and table.counts.at_risk[0] > 0:
            place[0] = 0  # no earlier interval could hold the events at time 0 itself
        return cls(table, breaks, place)

    def total(self, values: Array) -> Floats:
        """Return the sums of ``values``, (rows,), within each interval, as (intervals,)."""
        return np.bincount(self.place + 1, values, len(self.breaks) + 1)[1:-1].astype(float)

    @property
    def joining(self) -> Floats:
        """The number who enter at each row, as (rows,)."""
        table = self.table
        joining = table.events + table.censored - table.leaving
        return np.where(np.abs(joining) < 1e-12 * table.at_risk.max(initial=0), 0.0, joining)

    def uncounted_entry(self) -> Floats:
        """Return Σ (share of the interval that follows a late entry − ½), as (intervals,)."""
        time = self.table.time
        position = np.interp(time, self.breaks, np.arange(len(self.breaks))) - self.place
        return self.total(self.joining * ~np.isin(time, self.breaks) * (0.5 - position))

    def exposure(self, start: float) -> Floats:
        """Return the person-time ∫ Y dt from ``start`` on, as (intervals,)."""
        edges, at_risk = self._edges(start), np.append(self.table.at_risk, 0.0)
        area = np.append(0.0, np.cumsum(at_risk[:-1] * np.diff(edges)))
        until = self.breaks.clip(edges[0], edges[-1])
        row = np.searchsorted(edges, until, "right") - 1
        return np.asarray(np.diff(area[row] + at_risk[row] * (until - edges[row])))

    def residuals(
        self, risk_intervals: RiskIntervals, rate: Floats, start: float
    ) -> Iterator[Floats]:
        """Yield each cluster's events − rate × person-time, for each interval with a rate above 0.

        Their squares add up to the robust variance of the events.
        """
        edges = self._edges(start)
        enters, leaves = edges[risk_intervals.first], edges[risk_intervals.last + 1]
        fails = np.where(risk_intervals.event, self.place[risk_intervals.last], -1)
        for period in np.flatnonzero(rate > 0):
            low, high = self.breaks[period : period + 2]
            exposed = leaves.clip(low, high) - enters.clip(low, high)
            effects = (fails == period) - rate[period] * exposed
            yield risk_intervals.by_cluster(risk_intervals.scale * effects)

    def _edges(self, start: float) -> Floats:
        """Return (rows + 1,) times, such that row k's Y holds from edge k to edge k + 1."""
        return np.asarray(np.maximum(np.append(start, self.table.time), start))


class Actuarial(NamedTuple):
    """The counts of an actuarial life table. Each field is (intervals,).

    ``entering`` counts those at risk at an interval's start, and ``late`` those who enter strictly
    inside it.
    """

    entering: Floats
    late: Floats
    events: Floats
    censored: Floats

    @classmethod
    def of(cls, periods: Periods) -> "Actuarial":
        """Count the entries, events and censorings in each interval."""
        table, starts = periods.table, periods.breaks[:-1]
        joining = periods.joining
        first = np.searchsorted(periods.place, np.arange(len(starts)))
        first[first == len(table.time)] = -1
        at_start = pick(table.time, first, np.nan) == starts
        return cls(
            pick(table.at_risk, first) + at_start * pick(joining, first),
            periods.total(joining * ~np.isin(table.time, periods.breaks)),
            periods.total(table.events),
            periods.total(table.censored),
        )

    @property
    def effective(self) -> Floats:
        """The effective number at risk n′, in which a censoring or a late entry counts for half."""
        return np.maximum(self.entering + (self.late - self.censored) / 2, self.events)

    @property
    def failing(self) -> Floats:
        """The conditional probability q = d/n′ of an event in each interval."""
        share = ratio(self.events, self.effective)
        return np.where(share > 1 - 1e-12, 1.0, share)

    def greenwood(self) -> Floats:
        """Return Σ q/(n′(1 − q)), the variance of log S at each interval's end (Greenwood 1926)."""
        return np.cumsum(ratio(self.failing, self.effective * (1 - self.failing)))

    def robust_variance(self, periods: Periods, risk_intervals: RiskIntervals) -> Floats:
        """Return the infinitesimal-jackknife variance of log S at the end of each interval."""
        time, failing = periods.table.time, self.failing
        enters, leaves = np.append(-np.inf, time)[risk_intervals.first], time[risk_intervals.last]
        ends_in, continued = (
            periods.place[risk_intervals.last],
            ~risk_intervals.event & _is_continued(risk_intervals, len(time)),
        )
        gain = ratio(1.0, self.effective * (1 - failing))
        influence, variance = np.zeros(len(enters)), np.zeros(len(gain))
        for period in range(len(gain)):
            low, high = periods.breaks[period : period + 2]
            ends = ends_in == period
            gone = (ends_in < period) + ends * ~risk_intervals.event / 2
            gone = np.where(continued, _share_after(leaves, low, high), gone)
            at_risk = _share_after(enters, low, high) - gone
            influence += gain[period] * ((ends & risk_intervals.event) - failing[period] * at_risk)
            variance[period] = _sum_of_squares(risk_intervals, influence)
        return variance


def _share_after(times: Floats, low: float, high: float) -> Floats:
    """Return the share of (low, high) after each time, as a life table counts it: 1, ½ or 0."""
    return np.where(times <= low, 1.0, (times < high) / 2)


def _is_continued(risk_intervals: RiskIntervals, size: int) -> Array:
    """Return, for each row, whether another row of its cluster starts just where it ends."""
    if risk_intervals.cluster is None:
        return np.zeros(len(risk_intervals.last), dtype=bool)
    offset = risk_intervals.cluster * np.int64(size + 1)
    return np.isin(offset + risk_intervals.last + 1, offset + risk_intervals.first)


def _sum_of_squares(risk_intervals: RiskIntervals, effects: Floats) -> float:
    """Sum the weighted ``effects``, (rows,), within clusters, and return the sum of squares."""
    values = risk_intervals.by_cluster(risk_intervals.scale * effects)
    return float(values @ values)
