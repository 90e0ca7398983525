"""The beta band, which covers an Aalen–Johansen probability over all of follow-up.

As the gamma band does for a hazard, it allows for half of the next event.
"""

from functools import partial

import numpy as np

from aalen._core.arrays import Floats, Ints, ratio
from aalen._core.confidence.gamma_beta_quantiles import beta_quantile
from aalen._estimates.fit import FittedCurve
from aalen._estimates.quantities.estimate import Estimate, Limits
from aalen._inference.bands import gamma_band
from aalen._inference.limits import gamma_beta
from aalen._progress import with_progress

#: A weaker correlation counts as this, so that one step cannot widen the band without limit.
_LEAST_CORRELATION = 0.3


def probability_band(curve: FittedCurve, times: Floats, tail: float, start: float) -> Limits:
    """Return the band at ``times``: beta quantiles with ``tail`` outside on each side."""
    if is_entered_and_left(curve):
        return _limits(curve, tail, times)
    is_left = curve.fit.of_states and curve.labels["state"] in curve.fit.counted.sources
    return gamma_band.monotone(partial(_limits, curve, tail), curve, times, start, not is_left)


def _limits(curve: FittedCurve, tail: float, times: Floats) -> Limits:
    """Return the beta quantiles at ``times``, before they are made monotone."""
    rows = curve.rows_at(times)
    value, variance, ended, emptied, _ = curve.estimate.centre(rows)
    rise, fall = _next_changes(curve, rows, times)
    mean = (value + rise / 2) / (1 + rise / 2 + fall / 2)
    if is_entered_and_left(curve):  # the two halves partly cancel
        rise, fall = rise * (1 - value), fall * value
    # No variable between 0 and 1 has a variance above mean·(1 − mean).
    variance = np.minimum(variance + (rise**2 + fall**2) / 2, mean * (1 - mean) / 2)
    lower, upper = value.copy(), value.copy()
    varies = variance > 0
    moments = np.log(mean[varies]), np.log1p(variance[varies] / mean[varies] ** 2)
    lower[varies] = np.minimum(beta_quantile(*moments, tail), value[varies])
    upper[varies] = np.maximum(beta_quantile(*moments, 1 - tail), value[varies])
    return Limits(np.where(emptied, 0.0, lower), np.where(ended, 1.0, upper))


def is_entered_and_left(curve: FittedCurve) -> bool:
    """Return whether the curve is that of a state which is both entered and left."""
    if not curve.fit.of_states:
        return False
    state, counted = curve.labels["state"], curve.fit.counted
    return state in counted.sources and any(state == target for _, target in counted.event_types)


def clock(estimate: Estimate, rows: Ints, count: int, random: np.random.Generator) -> Floats:
    """Return the cumulative −log(correlation) of the errors at successive ``rows``, as (rows,).

    The correlations are estimated from ``count`` simulated errors.
    """
    if len(rows) < 2:
        return np.zeros(len(rows))
    squares, products = np.zeros(len(rows)), np.zeros(len(rows) - 1)
    for draw in with_progress(estimate.covariance("band").draws(count, random), count, "Band"):
        error = estimate.propagate(draw)[rows + 1]
        squares += error**2
        products += error[1:] * error[:-1]
    correlation = np.abs(ratio(products, np.sqrt(squares[1:] * squares[:-1])))
    return np.append(0.0, np.cumsum(-np.log(correlation.clip(_LEAST_CORRELATION, 1.0))))


def _next_changes(curve: FittedCurve, rows: Ints, times: Floats) -> tuple[Floats, Floats]:
    """Return how far one more event could raise and lower the probability, each as (times,)."""
    fit, none = curve.fit, np.zeros(len(rows))
    curves = fit.curves_of(curve.group)
    if not fit.of_states:
        free = 1 - np.sum([other.estimate.value_at(rows) for other in curves], axis=0)
        return np.maximum(free, 0.0) * gamma_beta.next_jump(curve, rows, times), none
    # Each subject in a state stands for an equal share of its probability.
    shares, weight = {}, curve.typical_weight
    for other in curves:
        at_risk = gamma_beta.at_risk_after(other.table, rows)
        shares[other.labels["state"]] = ratio(weight * other.estimate.value_at(rows), at_risk)
    state, transitions = curve.labels["state"], fit.counted.event_types
    rises = [shares[source] for source, target in transitions if target == state]
    falls = [shares[source] for source, _ in transitions if source == state]
    return np.max([none, *rises], axis=0), np.max([none, *falls], axis=0)
