"""The test for a trend in the rate of recurrent events, and the shape of a power law.

Unit i has the rate λᵢ·t^(β − 1) (Crow 1975). Given its number of events and its window of
observation, its event times have a density in proportion to t^(β − 1), whatever λᵢ is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from aalen._core.arrays import Floats, Ints
from aalen._errors import DataError, check_choice, groups_named, option, plural
from aalen._estimates.fit import Fit
from aalen._inference.limits.grid import grid_step
from aalen._notes import warn
from aalen._progress import with_progress
from aalen._studies.counted import information
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.kept_rows import KeptRows

#: A shape is sought between the reciprocal of this and this. Beyond, it is given as 0 or infinity.
_LARGEST_SHAPE = 1e3


class Trend(NamedTuple):
    """One group's result. ``units`` and ``events`` count those that the test rests on."""

    units: int
    events: int
    shape: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    z: float = np.nan
    p_value: float = np.nan


class Spans(NamedTuple):
    """Intervals (start, stop] of age, and the unit of each, numbered from 0. All are (spans,)."""

    start: Floats
    stop: Floats
    unit: Ints

    def log_moments(self, shape: float) -> tuple[Floats, Floats, Floats]:
        """Return 1 − (start/stop)^β, and the mean and variance of log T within each span.

        T has a density in proportion to t^(β − 1), where β is ``shape``. No span may be empty.
        """
        below = (self.start / self.stop) ** shape
        log_width = np.log(self.stop / np.where(self.start > 0, self.start, self.stop))
        share = np.where(self.start > 0, -np.expm1(-shape * log_width), 1.0)
        mean = np.log(self.stop) - 1 / shape + below * log_width / share
        return share, mean, 1 / shape**2 - below * (log_width / share) ** 2


class Fleet(NamedTuple):
    """The units of one group that have events: when they were observed, and when they failed."""

    windows: Spans
    #: The step of the grid in which each event lies. If ``rounded`` is false, it is at ``stop``.
    events: Spans
    rounded: bool
    #: Each unit's sampling weight and last age, as (units,).
    weight: Floats
    end: Floats

    def scores(self, shape: float) -> tuple[Floats, Floats]:
        """Return each unit's score for β, and its variance in a Poisson process, as (units,)."""
        unit, events = self.windows.unit, self.events
        share, mean, variance = self.windows.log_moments(shape)
        chance = share * (self.windows.stop / self.end[unit]) ** shape
        chance /= np.bincount(unit, chance)[unit]
        expected = np.bincount(unit, chance * mean)
        spread = np.bincount(unit, chance * (variance + (mean - expected[unit]) ** 2))
        observed = events.log_moments(shape)[1] if self.rounded else np.log(events.stop)
        score = np.bincount(events.unit, observed - expected[events.unit])
        return self.weight * score, np.asarray(np.bincount(events.unit) * spread, dtype=float)

    def z(self, shape: float, robust: bool) -> float:
        """Return the score statistic for the hypothesis that β is ``shape``."""
        score, variance = self.scores(shape)
        total_variance = score @ score if robust else variance.sum()
        return float(score.sum() / np.sqrt(total_variance)) if score.any() else 0.0


def check_study(counted: CountedData) -> None:
    """Raise an error unless the study is of recurrent events and has its rows."""
    if counted.study != "RecurrentEvents":
        raise DataError(
            f"trend_test takes RecurrentEvents, not {counted.study}. For a trend over groups, use "
            "logrank with trend=."
        )
    if counted.kept_rows is None:
        raise DataError(f"the test for trend needs each unit's rows, and {counted.why_no_rows}")
    if counted.kept_rows.time.min(initial=0) < 0:
        raise DataError(
            "a power law needs ages of 0 or more. Measure time from when a unit is new."
        )


def trends(fit: Fit, var_type: str, alpha: float) -> list[Trend]:
    """Return each group's test of β = 1, and the limits of β that the test does not reject."""
    counted = fit.counted
    check_choice("var_type", var_type, ("robust", "model"))
    robust = var_type == "robust"
    if counted.weighted and not robust:
        raise DataError(f"sampling weights need {option('var_type', 'robust')}.")
    results, evidence, alone, at_zero = [], [], [], 0
    for group, label in enumerate(with_progress(counted.groups, len(counted.groups), "Groups")):
        rows = counted.rows_of_group(group, "the test for trend")
        at_zero += int(np.count_nonzero((rows.outcome > 0) & (rows.time == 0)))
        fleet = _fleet(rows, grid_step(fit.curve(group)) or 0.0, counted.table.width)
        if fleet is None:
            results.append(Trend(0, 0))
            evidence.append(information.Information(0.0))
            continue
        unit = fleet.events.unit
        measured = information.measure(np.ones(len(unit), bool), fleet.weight[unit], unit)
        if robust and len(fleet.end) == 1:
            alone.append(label)
            measured = information.Information(np.nan)
        evidence.append(measured if robust else information.Information(len(unit)))
        results.append(_trend(fleet, robust, alpha))
    groups = None if counted.group_name is None else counted.groups
    if at_zero:
        warn(f"the test for trend leaves out {plural(at_zero, 'event')} at time 0.")
    if alone:
        warn(
            f"only one unit has events{f' in {groups_named(alone)}' if groups else ''}, so the "
            "test for trend has no robust variance. If its events follow a Poisson process, pass "
            f"{option('var_type', 'model')}."
        )
    information.check("the test for trend", evidence, groups)
    return results


def _fleet(rows: KeptRows, step: float, tie_width: float) -> Fleet | None:
    """Return the windows and events of a group's units, or None if no event is inside a window.

    A unit's last moment is left out, or its last ``step`` if times are rounded up to a grid. An
    event then may be what ended its observation, and a last step may have been seen only in part.
    """
    assert rows.cluster is not None
    ids, unit = np.unique(rows.cluster, return_inverse=True)
    start = np.zeros(len(unit)) if rows.entry is None else np.maximum(rows.entry, 0.0)
    first, last, weight = np.full(len(ids), np.inf), np.zeros(len(ids)), np.ones(len(ids))
    np.minimum.at(first, unit, start)
    np.maximum.at(last, unit, rows.time)
    if rows.total_weight is not None:
        weight[unit] = rows.total_weight
        if not np.allclose(weight[unit], rows.total_weight, rtol=1e-9, atol=0):
            raise DataError("the test for trend needs one weight for each unit, in all its rows.")
    slack = max(tie_width, step / 100)
    end = last - step
    stop = np.minimum(rows.time, end[unit])
    seen = stop > start
    inside = (rows.time > first[unit] + slack) & (rows.time < last[unit] - slack)
    event = (rows.outcome > 0) & inside & (weight[unit] > 0) & np.isin(unit, unit[seen])
    if not event.any():
        return None
    used = np.unique(unit[event])
    seen &= np.isin(unit, used)
    unit, time = np.searchsorted(used, unit), rows.time[event]
    return Fleet(
        Spans(start[seen], stop[seen], unit[seen]),
        Spans(np.where(time - step > slack, time - step, 0.0), time, unit[event]),
        step > 0,
        weight[used],
        end[used],
    )


def _trend(fleet: Fleet, robust: bool, alpha: float) -> Trend:
    sizes = len(fleet.end), len(fleet.events.unit)
    if np.abs(fleet.scores(1.0)[0]).max() < 1e-12 * fleet.weight.max():
        return Trend(*sizes)  # as when each window is one step of the grid: nothing shows a trend
    shape = _root(lambda shape: float(fleet.scores(shape)[0].sum()), 1.0)
    if robust and sizes[0] == 1:
        return Trend(*sizes, shape)
    critical, z = -ndtri(alpha / 2), fleet.z(1.0, robust)
    centre = float(np.clip(shape, 1 / _LARGEST_SHAPE, _LARGEST_SHAPE))
    lower = _root(lambda shape: fleet.z(shape, robust) - critical, centre)
    upper = _root(lambda shape: fleet.z(shape, robust) + critical, centre)
    return Trend(*sizes, shape, lower, upper, z, float(2 * ndtr(-abs(z))))


def _root(falling: Callable[[float], float], shape: float) -> float:
    """Return the nearest shape at which a falling function is 0, or else 0 or infinity."""
    rising = falling(shape) > 0
    while True:
        further = shape * 2 if rising else shape / 2
        if not 1 / _LARGEST_SHAPE <= further <= _LARGEST_SHAPE:
            return np.inf if rising else 0.0
        if (falling(further) > 0) != rising:
            return float(brentq(falling, shape, further))
        shape = further
