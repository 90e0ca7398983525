"""The local linear estimator of the hazard rate (Nielsen and Tanggaard 2001)."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints, ratio
from aalen._core.smoothing import local_linear
from aalen._core.smoothing.local_linear import Count, Experience, LocalLines
from aalen._estimates.fit import FittedCurve
from aalen._inference.limits.observation import NEAR, Observation
from aalen._progress import with_progress

#: A grid with more steps than this, and than the table has rows, is as good as continuous time.
_MOST_STEPS = 100_000


class Layout(NamedTuple):
    """A curve's events and exposure, arranged for the local linear fit."""

    experience: Experience
    #: The rows of the table that have events, and the row of ``experience`` for each.
    rows: Ints | slice
    places: Ints | slice
    #: The width of the widest step of the grid; 0 in continuous time.
    step: float


class LocalRate:
    """The local linear rate, from the start (``low``) to the end (``high``) of follow-up."""

    def __init__(self, curve: FittedCurve) -> None:
        self._curve, self._hazard, table = curve, curve.hazard, curve.table
        self.low = self.high = np.nan
        if table.counts.at_risk.any():
            self._observation = Observation(curve)
            self._shift = self._observation.shifts[0]
            self.low, self.high = self._observation.start(self._shift), table.end + self._shift

    @property
    def step(self) -> float:
        """Return the widest step of the grid of times, or 0 in continuous time."""
        return self._layout.step if self.high > self.low else 0.0

    def rate(self, times: Floats, width: float) -> Floats:
        """Return the rate at ``times``, of shape (times,), with NaN where it is not estimated."""
        inside, out = self._inside(times, width), np.full(len(times), np.nan)
        if inside.any():
            out[inside] = (
                LocalLines(self._layout.experience, times[inside], width).heights().clip(0)
            )
        return out

    def limits(self, times: Floats, width: float, tail: float) -> Floats:
        """Return [lower, upper], with probability ``tail`` beyond each; shape (times, 2)."""
        inside, out = self._inside(times, width), np.full((len(times), 2), np.nan)
        if not inside.any():
            return out
        lines, squares = (
            LocalLines(self._layout.experience, times[inside], width),
            self._event_variances,
        )
        raising, lowering = lines.counts(squares)
        inflation, events = np.ones(inside.sum()), self._layout.experience.events.sum()
        if self._curve.fit.method.robust:
            inflation = ratio(self._robust_variance(lines), raising.variance + lowering.variance)
        one_event = squares.sum() / events if events > 0 else self._mean_weight()

        def widened(count: Count) -> Count:
            variance = count.variance * inflation
            # Where events come in clusters, so would the next.
            largest = count.largest * one_event * np.maximum(inflation, 1.0)
            return Count(count.total, variance, largest)

        limits = local_linear.difference_limits(widened(raising), widened(lowering), tail)
        out[inside] = np.column_stack(limits)
        return out

    def cross_validated(self) -> float:
        """Return the half-width that cross-validation chooses among 41 candidates."""
        span = self.high - self.low
        # A kernel narrower than the spacing of the events would be rewarded for any ties.
        spacing = float(np.median(np.diff(self._curve.table.time[self._hazard.jump_rows])))
        least = max(min(max(span / 100, 4 * spacing), span / 4), 2 * self.step)
        candidates = np.geomspace(least, max(span, least), 41)
        return local_linear.cross_validated(
            self._layout.experience, self._event_variances, candidates
        )

    def _inside(self, times: Floats, width: float) -> Bools:
        """Mark the times that are under observation, or in a gap that the kernel spans."""
        if not self.high > self.low:
            return np.zeros(len(times), dtype=bool)
        slack = self._curve.table.width
        inside = (times >= self.low - slack) & (times <= self.high + slack)
        opens, closes = self._observation.gaps(self._shift).T
        if len(opens):
            gap = (np.searchsorted(opens, times) - 1).clip(0)
            since, until = times - opens[gap], closes[gap] - times
            far = np.maximum(since, until) + self.step / 2 >= width
            inside &= ~((since > slack) & (until > slack) & far)
        return inside

    @cached_property
    def _layout(self) -> Layout:
        """Return the events and exposure, by steps if the times lie on a grid."""
        table, step = self._hazard.sums.table, self._observation.step
        if step is not None and (self.high - self.low) / step <= max(_MOST_STEPS, len(table.time)):
            return self._on_grid(step)
        rows = slice(int(np.searchsorted(table.time, self.low - self._shift - table.width)), None)
        time = np.append(self.low, table.time[rows])
        time[1:] += self._shift
        at_risk, events = (
            np.append(0.0, c[rows]) for c in (table.counts.at_risk, table.counts.events)
        )
        events[at_risk == 0] = 0.0
        time[0] = min(time[:2])
        return Layout(Experience(time, events, at_risk, False), rows, slice(1, None), 0.0)

    def _on_grid(self, step: float) -> Layout:
        """Return the events and the exposure in each step of the grid, placed at its middle."""
        table, rows = self._hazard.sums.table, self._hazard.jump_rows
        observation = self._observation
        if self._curve.fit.design.pre_counted and np.median(table.events) > 1:
            # The rows are the intervals of a life table, which need not be equally long.
            ends, places = table.time, rows
            risk_rows = np.arange(len(ends))
            begins = np.append(self.low if self.low < ends[0] else ends[0] - step, ends[:-1])
        else:
            since = (np.array([self.low, self.high]) - self._shift - observation.anchor) / step
            first = min(int(np.floor(since[0] + NEAR)) + 1, 0)
            ends = observation.anchor + step * np.arange(
                first, max(np.floor(since[1] + NEAR), first) + 1
            )
            places = np.rint((table.time[rows] - ends[0]) / step).astype(np.int64)
            risk_rows = np.searchsorted(table.time, ends - NEAR * step).clip(
                max=len(table.time) - 1
            )
            risk_rows[places] = rows
            begins = ends - step + self._shift
            if ends[0] + self._shift > self.low + NEAR * step:
                begins[0] = max(begins[0], self.low)
        # Those who leave at a later row were at risk for the whole of this step.
        on_table_row = np.abs(table.time[risk_rows] - ends) <= NEAR * step
        share = np.where(on_table_row, observation.share_at_risk()[risk_rows], 1.0)
        ends = ends + self._shift
        exposure = table.at_risk[risk_rows] * share * (ends - begins)
        events = np.bincount(places, table.events[rows], len(ends)).astype(float)
        experience = Experience((begins + ends) / 2, events, exposure, True)
        return Layout(
            experience, rows, places, float((ends - begins)[exposure > 0].max(initial=step))
        )

    @cached_property
    def _event_variances(self) -> Floats:
        """Return the variance of the events in each row of the layout, if they are independent."""
        experience, rows, places, _ = self._layout
        if self._hazard.counts_events and not self._curve.fit.design.weighted:
            return experience.events
        unweighted = self._hazard.unweighted("counting the subjects").events
        squares = np.zeros(len(experience.time))
        squares[places] = ratio(experience.events[places] ** 2, unweighted[rows])
        return squares

    def _mean_weight(self) -> float:
        """Return the mean weight of an event, for a curve on which none has occurred."""
        unweighted = self._hazard.unweighted("counting the subjects")
        size = self._hazard.event_size(np.array([-1]))[0]
        return float(size * self._curve.table.at_risk.sum() / unweighted.at_risk.sum())

    def _robust_variance(self, lines: LocalLines) -> Floats:
        """Return the robust variance of the rate at each time of ``lines``; shape (times,)."""
        covariance, table = self._hazard.covariance("smoothed_hf_cb"), self._curve.table
        experience, rows, places, _ = self._layout
        at_risk, events = table.at_risk[rows], table.events[rows]
        # The events that a unit of each increment stands for.
        size, missed_variance = at_risk, np.zeros(len(experience.time))
        if self._curve.fit.design.binomial and self._curve.fit.design.event_ends_risk:
            # The jackknife sees the binomial variance d(1 − d/Y), and so none where all fail.
            # The rate has Poisson's, since those who fail also cut the exposure short.
            staying = (1 - ratio(events, at_risk)).clip(0)
            power = 0.5 if self._hazard.sums.rule.is_product else -0.5
            size = at_risk * np.where(staying > 1e-9, staying, 1.0) ** power
            missed_variance[places] = np.where(staying > 1e-9, 0.0, self._event_variances[places])
        variance = np.empty(len(lines.level))

        def factors_at(point: int) -> Floats:
            """Return the factors of the increments, and note the variance that they miss."""
            window, weights = lines.weights(point)
            everywhere, factors = np.zeros(len(experience.time)), np.zeros(len(table.time))
            everywhere[window] = weights
            factors[rows] = everywhere[places] * size
            variance[point] = weights**2 @ missed_variance[window]
            return factors

        points = with_progress(range(len(variance)), len(variance), "Robust variance")
        variance += covariance.variance_of_each(map(factors_at, points))
        return variance
