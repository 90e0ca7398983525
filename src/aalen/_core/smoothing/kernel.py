"""Kernel smoothing of the increments of a cumulative hazard (Ramlau-Hansen 1983).

Time and memory are linear in the number of increments.
"""

import numpy as np

from aalen._core.arrays import Floats, ratio
from aalen._core.risk_table import RiskTable
from aalen._core.smoothing.window_moments import Cells
from aalen._progress import with_progress


def kernel(u: Floats) -> Floats:
    """Return the Epanechnikov kernel K(u) = ¾(1 − u²), which is 0 outside [−1, 1]."""
    return 0.75 * np.maximum(1 - u * u, 0.0)


def coverage(x: Floats, low: float, high: float, bandwidth: float) -> Floats:
    """Return the bandwidth times the share of the kernel about each x that lies in [low, high]."""
    left, right = (np.clip(side / bandwidth, 0, 1) for side in (x - low, high - x))
    return bandwidth * (0.75 * (left + right) - 0.25 * (left**3 + right**3))


def kernel_sum(
    time: Floats, increments: Floats, x: Floats, bandwidth: float, power: int = 1
) -> Floats:
    """Return Σ K((x − t)/b)^power · increment at each x, as (points,). ``power`` is 1 or 2.

    The ascending ``time`` and ``increments`` are (times,). The kernel is a polynomial, so a
    window's sum follows from running sums of moments.
    """
    if len(time) == 0:
        return np.zeros(len(x))
    cells = Cells(time, bandwidth)
    m = cells.moments(increments, 2 * power, x, *cells.windows(x))
    total = m[0] - m[2] if power == 1 else m[0] - 2 * m[2] + m[4]
    return np.asarray(np.maximum(total, 0.0) * 0.75**power)


def cross_validated(
    table: RiskTable, increments: Floats, weight: Floats, low: float, high: float
) -> float:
    """Return the bandwidth that minimises the cross-validation score ∫ĥ²Y dt − 2Σ ĥ(t).

    Each event is left out of its own ĥ(t). The score is weighted by Y, so that the few subjects in
    the tail do not choose the bandwidth for all. ``increments`` and ``weight``, the weight of one
    event, have a value for each row of the table. The curve is observed from ``low`` to ``high``.
    """
    rows = np.flatnonzero(increments > 0)
    time, increments, events = table.time[rows], increments[rows], table.events[rows]
    span, single_increments = high - low, increments * weight[rows]
    # Rounded times would reward a kernel narrower than their spacing.
    spacing = float(np.median(np.diff(time))) if len(time) > 1 else span
    candidates = np.geomspace(min(max(span / 100, 4 * spacing), span / 4), span, 41)
    if len(time) > 8192:
        bins = ((time - low) / span * 8192).astype(np.int64)
        mass, events, single_increments, moment = (
            np.bincount(bins, v).astype(float)
            for v in (increments, events, single_increments, increments * (time - low))
        )
        filled = mass > 0
        time, increments, events = low + moment[filled] / mass[filled], mass[filled], events[filled]
        single_increments = single_increments[filled]
    edges = np.linspace(low, high, 1025)
    grid = (edges[1:] + edges[:-1]) / 2
    exposure = table.at_risk_at(grid)[0] * span / len(grid)
    points = np.concatenate([grid, time])

    def criterion(bandwidth: float) -> float:
        scale = coverage(points, low, high, bandwidth)
        rate = ratio(kernel_sum(time, increments, points, bandwidth), scale)
        left_out = 0.75 * single_increments / scale[len(grid) :]
        return float(
            rate[: len(grid)] ** 2 @ exposure - 2 * (rate[len(grid) :] @ events - left_out.sum())
        )

    return float(min(with_progress(candidates, len(candidates), "Bandwidths"), key=criterion))
