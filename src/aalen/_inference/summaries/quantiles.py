"""Quantiles of a lifetime, their limits, and draws from its distribution."""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.confidence.transforms import normal_quantile
from aalen._core.estimators.cumulative_hazard import Cumulative
from aalen._core.estimators.nelson_aalen_kaplan_meier import HazardFormula
from aalen._core.risk_table import RiskTable
from aalen._core.running_sums import BLOCK
from aalen._errors import DataError
from aalen._estimates.fit import FittedCurve
from aalen._estimates.quantities.survival import Survival, convert, convert_limits
from aalen._inference.limits import evaluation, gamma_beta, pointwise, turnbull_limits

RULES = ("first", "midpoint")


class Steps(NamedTuple):
    """The event times, and S at each."""

    time: Floats
    survival: Floats


def has_quantiles(curve: FittedCurve) -> bool:
    """Return whether the curve is a survival function or a distribution function."""
    return curve.has_survival or curve.estimate.function == "ff"


def steps_of(curve: FittedCurve, events: slice = slice(None)) -> Steps:
    """Return the curve's event times and the survival S at each, both of shape (events,)."""
    estimate, rows = curve.estimate, curve.estimate.ci_source.jump_rows[events]
    return Steps(curve.table.time[rows], convert(estimate.value_at(rows), estimate.function, "sf"))


def _check_probabilities(p: Floats) -> None:
    outside = ~((p > 0) & (p <= 1))
    if outside.any():
        raise DataError(f"p={p[outside][0]:g} is out of range. Give probabilities in (0, 1].")


def _first_below(time: Floats, survival: Floats, p: Floats, strictly: bool = False) -> Floats:
    """Return the first time at which S ≤ 1 − p, allowing for rounding, or NaN if there is none.

    With ``strictly``, S must be below 1 − p. ``time`` and ``survival`` have shape (times,), and the
    result has the shape of ``p``.
    """
    _check_probabilities(p)
    rounding = 1e-11 * np.minimum(p, 1 - p) + 2e-16 * (p < 1)
    target = (1 - p) + (-rounding if strictly else rounding)
    if not (survival <= target.max(initial=-np.inf)).any():
        return np.full(p.shape, np.nan)
    lowest = np.minimum.accumulate(np.where(np.isnan(survival), np.inf, survival))
    return np.append(time, np.nan)[np.searchsorted(-lowest, -target)]


def _search_blocks(first_in: Callable[[slice], Floats], size: int, length: int) -> Floats:
    """Return the earliest times that ``first_in`` finds among ``size`` ascending times.

    It is given slices of that ``length`` until none of its results is still NaN. So a long curve
    is evaluated only as far as the last quantile.
    """
    found = first_in(slice(0, length))
    for start in range(length, size, length):
        if not np.isnan(found).any():
            break
        found = np.fmin(found, first_in(slice(start, start + length)))
    return found


def _block_length(curve: FittedCurve, scale: str | None = None) -> int:
    """Return how many times to evaluate at once: all, if each call passes over the whole curve."""
    if curve.has_hazard and curve.npmle is None and scale not in gamma_beta.SCALES:
        return BLOCK
    return sys.maxsize


def quantiles(curve: FittedCurve, p: Floats, rule: str = "first") -> Floats:
    """Return the quantile for each of ``p``, of shape (probabilities,).

    Where S equals 1 − p over an interval, ``rule`` chooses its first time or its midpoint.
    """
    if curve.estimate.is_smooth:
        return with_limits(curve, p)[:, 0]
    events = len(curve.estimate.ci_source.jump_rows)

    def first_below(strictly: bool) -> Floats:
        return _search_blocks(
            lambda block: _first_below(*steps_of(curve, block), p, strictly),
            events,
            _block_length(curve),
        )

    first = first_below(strictly=False)
    if rule == "first" or events == 0:
        return first
    flat_until = first_below(strictly=True)
    return (first + np.where(np.isnan(flat_until), curve.table.time[-1], flat_until)) / 2


def quantile_bounds(
    curve: FittedCurve, p: Floats, tail: float, bound_type: str, dist: str
) -> Floats:
    """Return the limits of Brookmeyer and Crowley (1982), with a row for each of ``p``.

    They are the times at which the confidence limits of S cross 1 − p.
    """
    survival = Survival(curve.hazard)
    scale = pointwise.scale_of(bound_type, survival)
    time, evaluate_at = _limit_change_times(curve, scale)
    bounds = evaluation.bounds_at(curve, survival, evaluate_at, tail, scale, dist)
    return np.column_stack([_first_below(time, bound, p) for bound in bounds.T])


def with_limits(curve: FittedCurve, p: Floats, rule: str = "first") -> Floats:
    """Return [quantile, lower, upper] from the model's own limits; shape (probabilities, 3)."""
    if (estimate := curve.estimate).is_smooth:
        _check_probabilities(p)
        z = normal_quantile((1 - curve.fit.method.level) / 2)
        exact = estimate.exact_quantiles(p).with_limits(estimate.covariance("quantiles"), z)
        return exact[[0, 2, 3]].T
    scale = curve.fit.method.conf_type
    time, evaluate_at = _limit_change_times(curve, scale)

    def crossings(block: slice) -> Floats:
        *_, lower, upper = pointwise.interval(curve, evaluate_at[block])
        of_survival = convert_limits((lower, upper), curve.estimate.function, "sf")
        return np.array([_first_below(time[block], bound, p) for bound in of_survival])

    bounds = _search_blocks(crossings, len(time), _block_length(curve, scale))
    return np.column_stack([quantiles(curve, p, rule), *bounds])


def describe(curve: FittedCurve, rule: str, quartiles: bool) -> str:
    """Return the methods paragraph's sentence on the medians, and on ``quartiles`` if shown."""
    what, level = ("Medians and quartiles", "that level") if quartiles else ("Medians", "one half")
    if curve.estimate.is_smooth:
        return f"{what} were those of the fitted distribution, with delta-method intervals."
    survival = ", with survival taken as exp(−H)" if curve.estimate.function == "Hf" else ""
    flat = ""
    if rule == "midpoint":
        flat = ", or the midpoint of any interval over which it equalled that level"
    return (
        f"{what} were the first times at which the estimated probability of the "
        f"event reached {level}{flat}{survival}; their intervals were found by inverting the "
        "pointwise limits (Brookmeyer and Crowley 1982)."
    )


def _limit_change_times(curve: FittedCurve, scale: str) -> tuple[Floats, Floats]:
    """Return the times at which the limits change, and the times at which to evaluate them.

    Gamma and beta limits change whenever Y falls, Turnbull's just after a visit, and the others
    only at events.
    """
    if turnbull_limits.is_interval_censored(curve):
        time = turnbull_limits.limit_change_times(curve)
        return time, turnbull_limits.just_after(curve, time)
    table = curve.table
    time = table.time[curve.estimate.ci_source.jump_rows]
    if scale in gamma_beta.SCALES and len(table.time):
        time = np.append(table.start, table.time)
    return time, time


def median_follow_up(table: RiskTable) -> float:
    """Return the median of the reverse Kaplan–Meier curve, in which censoring is the event.

    The table must have no delayed entry.
    """
    events, censored, at_risk = table.counts
    reverse = RiskTable.single(table.time, censored, events, at_risk)
    sums = Cumulative(reverse, HazardFormula("product-limit", "aalen"))

    def median_in(block: slice) -> Floats:
        rows = sums.event_rows[block]
        return _first_below(table.time[rows], np.exp(-sums.at(rows)[0]), np.array([0.5]))

    return float(_search_blocks(median_in, len(sums.event_rows), BLOCK)[0])


def draws(curve: FittedCurve, size: int | tuple[int, ...], random: np.random.Generator) -> Floats:
    """Return a random sample of shape ``size`` from the event times, weighted by the drops of S."""
    time, survival = steps_of(curve)
    if len(time) == 0:
        raise DataError("this curve has no events, so there is nothing to draw from.")
    mass = -np.diff(survival, prepend=1.0)
    return random.choice(time, size, p=mass / mass.sum())
