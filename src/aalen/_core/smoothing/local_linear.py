"""The local-linear hazard rate, with an Epanechnikov kernel (Nielsen and Tanggaard 2001).

It fits a line to events over exposure about each point x. With u = (s − x)/b and aⱼ = ∫ (1 − u²)uʲ
Y ds, the line's height at x is a weighted count of the events, in which one at s has the weight (1
− u²)(a₂ − a₁u)/(a₀a₂ − a₁²).
"""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints, ratio
from aalen._core.smoothing.window_moments import Cells
from aalen._progress import with_progress


class Experience(NamedTuple):
    """Events and exposure at ascending times. The arrays are (times,)."""

    time: Floats
    events: Floats
    #: If ``lumped``, the exposure that is placed at each time. Otherwise Y since the time before.
    exposure: Floats
    lumped: bool

    def binned(self, bins: int) -> tuple["Experience", Ints]:
        """Return the events and exposure in at most ``bins`` equal bins, and each time's bin."""
        if self.lumped and len(self.time) <= bins:
            return self, np.arange(len(self.time))
        edges = np.linspace(self.time[0], self.time[-1], bins + 1)
        place = np.searchsorted(edges[1:-1], self.time)
        if self.lumped:
            exposure = np.bincount(place, self.exposure, bins).astype(float)
        else:
            so_far = np.cumsum(self.exposure * np.diff(self.time, prepend=self.time[0]))
            exposure = np.diff(np.interp(edges, self.time, so_far))
        middles, events = (edges[1:] + edges[:-1]) / 2, np.bincount(place, self.events, bins)
        return Experience(middles, events.astype(float), exposure, True), place


class Count(NamedTuple):
    """A weighted count of the events whose weights have one sign, as a positive number.

    Each field is (points,).
    """

    total: Floats
    variance: Floats
    #: The most that one more event could add.
    largest: Floats


class LocalLines:
    """The lines fitted about the points x. An event at u weighs (1 − u²)(level + slope·u)."""

    def __init__(self, experience: Experience, x: Floats, bandwidth: float) -> None:
        self._experience, self._x, self._bandwidth = experience, x, bandwidth
        self._cells = Cells(experience.time, bandwidth)
        self._start, self._end = self._cells.windows(x)
        a0, a1, a2 = self._exposure_moments()
        determinant = a0 * a2 - a1**2
        # Exposure that is all at one time gives no slope, and then the line is level.
        reach = min(1.0, (experience.time[-1] - experience.time[0]) / bandwidth) or 1.0
        sloped = determinant > 1e-9 * (reach * a0) ** 2
        self.level = np.where(sloped, ratio(a2, determinant), ratio(1.0, a0))
        self.slope = np.where(sloped, ratio(-a1, determinant), 0.0)

    def heights(self) -> Floats:
        """Return the estimated rate at each point, as (points,). It may be negative."""
        return self._total(self._start, self._end)

    def weights(self, point: int) -> tuple[slice, Floats]:
        """Return the times within a bandwidth of one point, and an event's weight at each."""
        rows = slice(self._start[point], self._end[point])
        u = (self._experience.time[rows] - self._x[point]) / self._bandwidth
        return rows, (1 - u * u) * (self.level[point] + self.slope[point] * u)

    def counts(self, squares: Floats) -> tuple[Count, Count]:
        """Return the weighted Poisson counts of the events that raise and that lower each height.

        ``squares`` is the variance of the events at each time, (times,).
        """
        time, start, end, falls = self._experience.time, self._start, self._end, self.slope < 0
        crossing = np.where(self.slope == 0, -1.0, -ratio(self.level, np.abs(self.slope)))
        crossing = np.where(falls, -crossing, crossing).clip(-1, 1)
        turn = np.searchsorted(time, self._x + crossing * self._bandwidth).clip(start, end)
        raising = np.where(falls, start, turn), np.where(falls, turn, end)
        lowering = np.where(falls, turn, start), np.where(falls, end, turn)
        most, least = self._extreme_weights()
        return (
            Count(self._total(*raising).clip(0), self._variance(squares, *raising), most),
            Count((-self._total(*lowering)).clip(0), self._variance(squares, *lowering), -least),
        )

    def _total(self, start: Ints, end: Ints) -> Floats:
        """Return the weighted count of the events in rows ``start:end``, as (points,)."""
        m = self._cells.moments(self._experience.events, 3, self._x, start, end)
        return np.asarray(self.level * (m[0] - m[2]) + self.slope * (m[1] - m[3]))

    def _variance(self, squares: Floats, start: Ints, end: Ints) -> Floats:
        """Return the variance of ``_total``, as (points,)."""
        m = self._cells.moments(squares, 6, self._x, start, end)
        k0, k1, k2 = m[:3] - 2 * m[2:5] + m[4:]  # Σ (1 − u²)²uʲ
        total = self.level**2 * k0 + 2 * self.level * self.slope * k1 + self.slope**2 * k2
        return np.asarray(np.maximum(total, 0.0))

    def _extreme_weights(self) -> tuple[Floats, Floats]:
        """Return the highest weight within the range of the times, and the lowest or else 0."""
        first, last = (
            ((t - self._x) / self._bandwidth).clip(-1, 1) for t in self._experience.time[[0, -1]]
        )
        # The weight is a cubic, which turns where 3·slope·u² + 2·level·u − slope = 0.
        root = np.sqrt(self.level**2 + 3 * self.slope**2)
        sign = np.sign(self.slope)
        turns = [
            ratio(self.slope, root + self.level),
            -sign * ratio(root + self.level, 3 * abs(self.slope)),
        ]
        u = np.array([first, last, *turns]).clip(first, last)
        weight = (1 - u * u) * (self.level + self.slope * u)
        return weight.max(axis=0), weight.min(axis=0).clip(max=0)

    def _exposure_moments(self) -> Floats:
        """Return a₀, a₁ and a₂, as (3, points)."""
        exposure, start, end = self._experience.exposure, self._start, self._end
        if self._experience.lumped:
            m = self._cells.moments(exposure, 4, self._x, start, end)
        else:  # ∫ Y·uᵏ by parts: Y is level between the rows, and falls at them
            level = np.append(exposure, 0.0)
            falls = self._cells.moments(level[:-1] - level[1:], 5, self._x, start, end)[1:]
            power = np.arange(1, 6)[:, None]
            m = self._bandwidth * (falls + level[end] - (-1.0) ** power * level[start]) / power
        return np.asarray(m[:3] - m[2:])


def difference_limits(raising: Count, lowering: Count, tail: float) -> tuple[Floats, Floats]:
    """Return (lower, upper) limits, at least 0, for a difference of weighted Poisson counts.

    Each count has the gamma limits of Fay and Feuer (1997), and their margins add in quadrature.
    """
    (below, above), (less, more) = _margins(raising, tail), _margins(lowering, tail)
    height = np.maximum(raising.total - lowering.total, 0.0)
    return np.maximum(height - np.hypot(below, more), 0.0), height + np.hypot(above, less)


def _margins(count: Count, tail: float) -> tuple[Floats, Floats]:
    """Return the distances from a count down to its lower gamma limit and up to its upper one."""
    from scipy.special import gammaincinv

    def quantile(mean: Floats, variance: Floats, p: float) -> Floats:
        out, varies = mean.copy(), (mean > 0) & (variance > 0)
        scale = variance[varies] / mean[varies]
        out[varies] = scale * gammaincinv(mean[varies] / scale, p)
        return out

    total, variance, largest = count
    upper = quantile(total + largest, variance + largest**2, 1 - tail)
    return (total - quantile(total, variance, tail)).clip(0), (upper - total).clip(0)


def cross_validated(experience: Experience, squares: Floats, candidates: Floats) -> float:
    """Return the candidate bandwidth that minimises the cross-validation score ∫ĥ²Y dt − 2Σ ĥ(t).

    Each event is left out of its own ĥ(t). ``squares`` is the variance of the events at each time.
    """
    binned, place = experience.binned(1024)
    left_out = np.bincount(place, squares, len(binned.time))

    def criterion(bandwidth: float) -> float:
        lines = LocalLines(binned, binned.time, bandwidth)
        rate = lines.heights()
        return float(
            rate**2 @ binned.exposure - 2 * (rate @ binned.events - lines.level @ left_out)
        )

    return float(min(with_progress(candidates, len(candidates), "Bandwidths"), key=criterion))
