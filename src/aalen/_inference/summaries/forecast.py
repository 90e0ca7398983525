"""The number of failures to come among units in service, and its prediction interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, ndtri

from aalen._core.arrays import Floats, Ints, ratio
from aalen._core.parametric.families import Distribution
from aalen._estimates.parametric.fitting import ParametricFit
from aalen._notes import warn
from aalen._progress import with_progress
from aalen._studies.counted.counted_data import CountedData

#: Competing modes share out the failures on this many even steps of age, and as many of log age.
_STEPS = 2000
#: The parameters' errors, in standard deviations, at which the forecast is computed.
_ERRORS = np.linspace(-4, 4, 17)
#: Equally likely errors, at which it is interpolated.
_LIKELY_ERRORS = ndtri((np.arange(4000) + 0.5) / 4000)


class Prediction(NamedTuple):
    """The units that could fail, the failures to expect, and limits for their number."""

    in_service: float
    expected: float
    lower: float
    upper: float


def forecasts(fit: ParametricFit, horizon: float, until: float) -> list[Prediction]:
    """Return, group by group, the forecast of each failure mode and of any total of several."""
    n_modes, distributions = len(fit.curve_types), fit.distributions
    results = []
    for group in with_progress(range(len(fit.groups)), len(fit.groups), "Forecasts"):
        age, units = _in_service(fit.counted, group)
        covered = (units > 0) & (age < until)
        if not covered.any():
            results += [Prediction(0.0, 0.0, 0.0, 0.0)] * (n_modes + (n_modes > 1))
            continue
        age, units = age[covered], units[covered]
        modes = distributions[group * n_modes : (group + 1) * n_modes]
        end = np.minimum(age + horizon, until)
        results += _predictions(modes, age, end, units, 1 - fit.method.level)
    _warn_of_clusters(fit)
    return results


def _in_service(counted: CountedData, group: int) -> tuple[Floats, Floats]:
    """Return the ages of a group's censored units and the number at each, both (ages,)."""
    if counted.intervals is not None:
        rows = counted.intervals[group]
        censored = np.isinf(rows.right)
        return np.maximum(rows.left[censored], 0.0), rows.counts[censored]
    kept = counted.kept_rows
    table = counted.table.curve(group * len(counted.event_types))
    if counted.design.clustered or kept is None or kept.entry is None or kept.cluster is None:
        return table.time, table.censored
    # A unit that comes back after a gap is censored at the gap too, but is only one unit.
    last_entry = np.full(kept.cluster.max() + 1, -np.inf)
    np.maximum.at(last_entry, kept.cluster, kept.entry)
    running = kept.take((kept.outcome == 0) & (kept.time > last_entry[kept.cluster]))
    if running.group is not None:
        running = running.take(running.group == group)
    weight = running.total_weight
    return running.time, np.ones(len(running.time)) if weight is None else weight


def _warn_of_clusters(fit: ParametricFit) -> None:
    """Warn if the units are clustered, which the limits do not allow for."""
    if fit.design.clustered:
        warn(
            "the forecast's limits take the failures to come as independent, so they are too "
            "narrow if the units of a cluster tend to fail together."
        )


def _predictions(
    modes: Sequence[Distribution], age: Floats, end: Floats, units: Floats, alpha: float
) -> list[Prediction]:
    """Return the forecast of each failure mode and then, if there are several, of all together.

    ``units`` are followed from ``age`` to ``end``, all (ages,).
    """
    roots = []
    for mode in modes:
        errors = np.sqrt(mode.covariance.diagonal())
        values, vectors = np.linalg.eigh(ratio(mode.covariance, np.outer(errors, errors)))
        roots.append(errors[:, None] * vectors * np.sqrt(np.maximum(values, 0.0)))
    n_parameters = sum(map(len, roots))
    times = np.union1d(age, end)
    span = (times[-1] - times[0]) or 1.0
    shortest = 1e-6 * min(span, np.abs(age).max() or span)
    steps = np.append(np.linspace(0, span, _STEPS), np.geomspace(shortest, span, _STEPS))
    times = np.union1d(times, times[0] + steps)
    first, last = np.searchsorted(times, age), np.searchsorted(times, end)

    def moments(error: Floats) -> Floats:
        """Return Σp and Σp² over the units, as (2, forecasts), for a standardised ``error``."""
        hazards = [
            mode.with_coefficients(mode.coefficients + root @ part).hazard(times)
            for mode, root, part in zip(modes, roots, np.split(error, len(modes)), strict=True)
        ]
        chance = _chances(np.array(hazards), first, last)
        if len(chance) > 1:
            chance = np.vstack([chance, chance.sum(axis=0)])
        return np.array([chance @ units, chance**2 @ units])

    in_service = float(units.sum())
    slopes = np.array([moments(e)[0] - moments(-e)[0] for e in 0.01 * np.eye(n_parameters)])
    results = []
    for k, expected in enumerate(moments(np.zeros(n_parameters))[0]):
        # To first order, only an error in this direction changes the forecast.
        direction = slopes[:, k] / (np.linalg.norm(slopes[:, k]) or 1.0)
        along = np.array([moments(error * direction)[:, k] for error in _ERRORS])
        logs = np.log(np.maximum(along, 1e-100))
        mean, squares = (np.exp(np.interp(_LIKELY_ERRORS, _ERRORS, column)) for column in logs.T)
        lower, upper = (_quantile(p, mean, squares, in_service) for p in (alpha / 2, 1 - alpha / 2))
        results.append(Prediction(in_service, float(expected), lower, upper))
    return results


def _chances(hazards: Floats, first: Ints, last: Ints) -> Floats:
    """Return ∫ S dHₖ/S(first) between the columns ``first`` and ``last``, as (modes, ages).

    ``hazards`` holds each mode's Hₖ, as (modes, times), and S is exp(−ΣHₖ).
    """
    hazards = np.minimum(hazards, 1e100)
    total = hazards.sum(axis=0)
    rise = np.diff(total)
    share = ratio(np.diff(hazards), rise)
    # The sums are of logarithms, since S may be too small for a float.
    with np.errstate(divide="ignore", invalid="ignore"):
        log_failing = np.log(np.maximum(share * -np.expm1(-rise), 0.0)) - total[:-1]
    later = np.logaddexp.accumulate(log_failing[:, ::-1], axis=1)[:, ::-1]
    later = np.pad(later, ((0, 0), (0, 1)), constant_values=-np.inf)
    after_first, after_last = (np.exp(later[:, at] + total[first]) for at in (first, last))
    return np.asarray(np.clip(after_first - after_last, 0.0, 1.0))


def _quantile(p: float, mean: Floats, squares: Floats, most: float) -> float:
    """Return a quantile of an even mixture of counts, given Σp and Σp² of each, as (counts,).

    Each is taken as the binomial count with the same mean and variance.
    """
    chance = np.minimum(squares / mean, 1.0)
    trials = mean / chance
    low, high = -1, int(np.ceil(most))
    while high - low > 1:
        count = (low + high) // 2
        at_most = 1 - betainc(count + 1, np.maximum(trials - count, 1e-100), chance)
        if np.where(count < trials - 1e-9, at_most, 1.0).mean() >= p:
            high = count
        else:
            low = count
    return float(high)
