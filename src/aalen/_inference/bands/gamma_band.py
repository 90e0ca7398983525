"""The gamma band, which covers a cumulative hazard over all of follow-up."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.confidence import band_critical_values
from aalen._core.confidence.gamma_beta_quantiles import gamma_quantile
from aalen._core.confidence.transforms import normal_tail
from aalen._estimates.fit import FittedCurve
from aalen._estimates.quantities.estimate import Limits
from aalen._inference.limits import gamma_beta
from aalen._inference.limits.grid import grid_step

#: A band that opens before the first event has its clock stretched by this factor, which was
#: chosen by simulation, and to this length at least.
_STRETCH, _LEAST_SPAN = 1.2, 1.0
_MOST_GRID_POINTS, _LAST_EVENTS = 100_000, 1000


def hazard_band(
    curve: FittedCurve, times: Floats, alpha: float, start: float, stop: float
) -> Limits:
    """Return the band of H that holds from ``start`` to ``stop``, in arrays of shape (times,)."""
    event_rows = curve.hazard.jump_rows
    first, last = curve.rows_at(np.array([start, stop]))
    event_rows = event_rows[max(np.searchsorted(event_rows, first, "right") - 1, 0) :]
    event_rows = event_rows[event_rows <= last]
    rises = curve.hazard.is_product and not curve.fit.method.robust
    if rises and len(event_rows) > 2 and grid_step(curve) is None:
        # Kaplan–Meier's clock rises at every event, and without a grid only its span matters.
        event_rows = event_rows[[0, -1]]
    variance = gamma_beta.band_centre(curve, event_rows).variance
    event_rows, variance = event_rows[variance > 0], variance[variance > 0]
    clock = np.log(np.maximum.accumulate(variance)) / 2
    value = critical_value(curve, event_rows, clock, alpha, start, stop)
    tail = gamma_beta.among_clusters(curve, normal_tail(value))
    return monotone(partial(_limits, curve, tail), curve, times, start, rising=True)


def _limits(curve: FittedCurve, tail: float, times: Floats) -> Limits:
    """Return the quantiles of a gamma variable for H plus half of the next event, at ``times``."""
    rows = curve.rows_at(times)
    hazard, variance, ended, *_ = gamma_beta.band_centre(curve, rows)
    jump = gamma_beta.next_jump(curve, rows, times)
    mean, variance = hazard + jump / 2, variance + jump**2 / 2
    lower = np.minimum(gamma_quantile(mean, variance, tail), hazard)
    return Limits(lower, np.where(ended, np.inf, gamma_quantile(mean, variance, 1 - tail)))


def monotone(
    band: Callable[[Floats], Limits], curve: FittedCurve, times: Floats, start: float, rising: bool
) -> Limits:
    """Return ``band`` at ``times``, tightened by the fact that the true curve is monotone.

    The lower limit of a rising curve never falls, and the upper limit of a falling curve never
    rises. That costs no coverage. It matters only where few are at risk, so only the last events
    are examined.
    """
    events = curve.table.time[curve.estimate.jump_rows[-_LAST_EVENTS:]]
    events = events[events >= start]
    lower, upper = band(np.append(events, times))
    count, before = len(events), np.searchsorted(events, times, side="right")
    if rising:
        running_limit = np.maximum.accumulate(np.append(0.0, lower[:count]))
        return Limits(np.maximum(lower[count:], running_limit[before]), upper[count:])
    running_limit = np.minimum.accumulate(np.append(np.inf, upper[:count]))
    return Limits(lower[count:], np.minimum(upper[count:], running_limit[before]))


def critical_value(
    curve: FittedCurve, rows: Ints, clock: Floats, alpha: float, start: float, stop: float
) -> float:
    """Return the equal-precision critical value (Nair 1984) over ``rows``.

    The errors at two rows have the correlation exp(−Δclock), where ``clock`` has shape (rows,). For
    a sum of independent increments the clock is log σ. If the times lie on a grid, the band need
    only hold there, and the value may be smaller.
    """
    table, step = curve.table, grid_step(curve)
    if step is not None and (stop - start) / step > _MOST_GRID_POINTS:
        step = None
    span = float(clock[-1] - clock[0]) if len(rows) else 0.0
    if len(rows) == 0 or start < table.time[rows[0]] - table.width:
        span = max(span * _STRETCH, _LEAST_SPAN)
    # Rounding up adds little to the value, and lets many curves share one solution.
    continuous = band_critical_values.equal_precision(math.ceil(50 * span) / 50, alpha)
    if step is None or len(rows) == 0:
        return continuous
    # The true variance grows at every grid point, whether or not an event fell there.
    time = table.time[rows]
    grid = np.arange(time[0], stop + step / 2, step)
    return min(
        continuous, band_critical_values.on_grid(np.diff(np.interp(grid, time, clock)), alpha)
    )
