"""Percentile limits of survival, from refits to subjects drawn with replacement."""

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.estimators.influence import resamples
from aalen._core.estimators.nelson_aalen_kaplan_meier import HazardFormula
from aalen._errors import DataError
from aalen._estimates.fit import FittedCurve
from aalen._estimates.quantities.turnbull import Refit
from aalen._inference.limits import turnbull_limits
from aalen._progress import with_progress

_TIMES_AT_ONCE = 20_000


def bounds(
    curve: FittedCurve, times: Floats, tail: float, count: int, random: np.random.Generator
) -> Floats:
    """Return percentile limits of S, of shape (times, 2), from ``count`` bootstrap samples."""
    if curve.npmle is not None:
        return turnbull_interval(curve, times, tail, list(curve.npmle.refits(count, random)))[1:].T
    limits: Floats = np.quantile(
        _resampled(curve, times, count, random), [tail, 1 - tail], axis=0
    ).T
    limits[np.isnan(times)] = np.nan
    return limits


def _resampled(
    curve: FittedCurve, times: Floats, count: int, random: np.random.Generator
) -> Floats:
    """Return S in each bootstrap sample, of shape (count, times)."""
    hazard = curve.hazard
    if curve.fit.design.weighted and curve.fit.design.in_engine:
        raise DataError(
            "bootstrap_cb needs the rows, and an engine returns only the sums of their weights. "
            "Fit it again from rows in memory."
        )
    risk_intervals, rows = hazard.risk_intervals("bootstrap_cb"), hazard.jump_rows
    steps = np.searchsorted(rows, curve.rows_at(times), side="right")
    rule, draws = HazardFormula(hazard.sums.rule.hazard, "aalen"), []
    samples = resamples(risk_intervals, len(curve.table.time), count, random)
    for events, at_risk in with_progress(samples, count, "Bootstrap"):
        increments = rule.terms(events[rows], at_risk[rows]).hazard
        draws.append(np.exp(-np.append(0.0, np.cumsum(increments))[steps]))
    return np.array(draws)


def turnbull_interval(
    curve: FittedCurve, times: Floats, tail: float, refits: list[Refit] | None = None
) -> Floats:
    """Return the standard error and the two limits of Turnbull's S, of shape (3, times).

    No refit can put mass where the rows show none, or place it within an interval. So the
    percentiles are widened to ``turnbull_limits.bounds``, which allow for both.
    """
    assert curve.npmle is not None
    refits = refits or curve.npmle.own_refits
    out = _percentiles(refits, times, curve.table.width, tail)
    if turnbull_limits.is_interval_censored(curve):
        ends = turnbull_limits.interval_ends(curve, times)
        inside = ends > times
        out[1, inside] = _percentiles(refits, ends[inside], curve.table.width, tail)[1]
        lower, upper = turnbull_limits.bounds(curve, times, tail).T
        out[1:] = np.minimum(out[1], lower), np.maximum(out[2], upper)
    out[:, np.isnan(times)] = np.nan
    return out


def _percentiles(refits: list[Refit], times: Floats, width: float, tail: float) -> Floats:
    """Return the standard deviation and two percentiles of the refits, of shape (3, times)."""
    out = np.empty((3, len(times)))
    for start in range(0, len(times), _TIMES_AT_ONCE):
        batch = slice(start, start + _TIMES_AT_ONCE)
        draws = _survival_at(refits, times[batch], width)
        out[0, batch] = draws.std(axis=0, ddof=1) if len(refits) > 1 else np.nan
        out[1:, batch] = np.quantile(draws, [tail, 1 - tail], axis=0)
    return out


def _survival_at(refits: list[Refit], times: Floats, width: float) -> Floats:
    just_after = np.nextafter(times + width, times)
    return np.array([r.survival[np.searchsorted(r.time, just_after, "right")] for r in refits])
