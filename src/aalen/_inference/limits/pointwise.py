"""Pointwise limits: a model's own intervals, and bounds of any level, side and scale."""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.confidence.transforms import normal_quantile, student_quantile
from aalen._core.risk_table import pick
from aalen._core.sorting import changes
from aalen._errors import DataError, check_choice, percent
from aalen._estimates.fit import Fit, FittedCurve
from aalen._estimates.quantities.estimate import Estimate, IntervalCentre, Limits, Moments, Range
from aalen._estimates.quantities.hazard import CumulativeHazard
from aalen._estimates.quantities.survival import Failure, Survival, convert_limits
from aalen._estimates.safeguards import refuse_arcsine
from aalen._inference.limits import gamma_beta, turnbull_limits
from aalen._inference.limits.bootstrap import turnbull_interval
from aalen._notes import warn
from aalen._progress import with_progress

#: The scale on which each ``bound_type`` is symmetric, for H and for a probability.
BOUND_TYPES = {
    "exp": ("log", "log-log"),
    "log-log": ("log", "log-log"),
    "normal": ("linear", "linear"),
    "arcsine": ("arcsine", "arcsine"),
    "sqrt": ("sqrt", "sqrt"),
    "log": ("linear", "log"),
    "gamma": ("gamma", "gamma"),
    "beta": ("beta", "beta"),
}
#: The scales whose name in prose is not that of their option.
_SCALE_NAMES = {"sqrt": "square-root", "arcsine": "arcsine square-root"}
_MANY_AT_ONCE = 5


class Interval(NamedTuple):
    """An estimate with its standard error and confidence limits, in arrays of one shape."""

    estimate: Floats
    std_err: Floats
    lower: Floats
    upper: Floats


def scale_of(bound_type: str, estimate: Estimate) -> str:
    """Return the scale on which limits of this ``bound_type`` are symmetric."""
    check_choice("bound_type", bound_type, tuple(BOUND_TYPES))
    if bound_type == "arcsine" and isinstance(estimate, CumulativeHazard) and estimate.is_cost:
        refuse_arcsine("bound_type")
    of_hazard, of_probability = BOUND_TYPES[bound_type]
    if estimate.range is Range.REAL and of_hazard not in gamma_beta.SCALES:
        return "linear"
    return of_probability if estimate.range.is_proportion else of_hazard


def own_scale(curve: FittedCurve, estimate: Estimate) -> str:
    """Return the scale that the model's ``conf_type`` implies for S, 1 − S or H."""
    scale = curve.fit.method.conf_type
    if curve.npmle is not None:
        return scale_of("exp", estimate)
    if curve.estimate.is_probability and not estimate.is_probability:
        return {"log-log": "log", "log": "linear"}.get(scale, scale)
    if estimate.is_probability and not curve.estimate.is_probability:
        return {"log": "log-log", "linear": "log"}.get(scale, scale)
    return scale


def function_of(curve: FittedCurve, on: str | None) -> Estimate:
    """Return S ("sf"), 1 − S ("ff") or H ("Hf") of a curve; by default S if it has one."""
    offered = ("sf", "ff", "Hf") if curve.is_lifetime else ("Hf",)
    if on in ("sf", "ff") and on not in offered:
        raise DataError(
            f"on={on!r} is not offered: exp(−H) of a {curve.fit.study_labels.quantity} is not a "
            "survival probability. Use on='Hf', or AalenJohansen for probabilities."
        )
    on = on or offered[0]
    check_choice("on", on, offered)
    if on == "Hf":
        return curve.hazard
    return Survival(curve.hazard) if on == "sf" else Failure(curve.hazard)


def nan_at_missing_times(values: Floats, times: Floats) -> Floats:
    """Return ``values`` (..., times) with NaN wherever the time is NaN."""
    return np.where(np.isnan(times), np.nan, values)


def clipped(limits: Limits, estimate: Estimate) -> Limits:
    """Return the limits, clipped to the range of the estimate."""
    return Limits(*(side.clip(*estimate.range.bounds) for side in limits))


def interval(curve: FittedCurve, times: Floats) -> Interval:
    """Return the estimate, its standard error and the model's limits, each of shape (times,)."""
    result = _interval_of_curve(curve, curve.rows_at(times), times)
    return Interval(*(nan_at_missing_times(column, times) for column in result))


def intervals(fit: Fit, rows: Ints, curves: Ints, times: Floats) -> Interval:
    """Return ``interval`` at points of many curves, in arrays of shape (points,).

    Each point has a row of the fit's whole table (-1 before its curve's first), the index of its
    curve, and a time. ``curves`` must be in ascending order.
    """
    if fit.joined is not None and fit.method.conf_type not in gamma_beta.SCALES:
        return _normal_interval(fit, curves, fit.joined, rows)
    out = np.empty((4, len(rows)))
    edges = np.searchsorted(curves, np.arange(fit.table.curves + 1))
    asked = np.flatnonzero(np.diff(edges)).tolist()
    for index in with_progress(asked, len(asked), "Intervals"):
        points = slice(edges[index], edges[index + 1])
        local = np.maximum(rows[points] - fit.table.bounds[index], -1)
        out[:, points] = _interval_of_curve(fit.curve(index), local, times[points])
    return Interval(*out)


def intervals_at(fit: Fit, times: Floats) -> Interval:
    """Return ``interval`` for all curves, in arrays of shape (curves, times)."""
    rows, count = fit.table.last_rows(times), fit.table.curves
    curves = np.repeat(np.arange(count), len(times))
    result = intervals(fit, rows.ravel(), curves, np.tile(times, count))
    return Interval(*(nan_at_missing_times(column.reshape(rows.shape), times) for column in result))


def values_at(fit: Fit, times: Floats) -> Floats:
    """Return the estimates without their errors, of shape (curves, times)."""
    if fit.joined is not None:
        return nan_at_missing_times(fit.joined.value_at(fit.table.last_rows(times)), times)
    return nan_at_missing_times(
        np.array([value_at(curve.estimate, times) for curve in fit.curves()]), times
    )


def value_at(estimate: Estimate, times: Floats) -> Floats:
    """Return the estimate at ``times``, of shape (times,)."""
    evaluated, rows = estimate.on_times(times)
    return evaluated.value_at(rows)


def moments_at(estimate: Estimate, times: Floats) -> Moments:
    """Return the estimate and its variance, each of shape (times,)."""
    evaluated, rows = estimate.on_times(times)
    return evaluated.at(rows)


def centre_at(estimate: Estimate, times: Floats) -> IntervalCentre:
    """Return the value and variance around which limits are built, each of shape (times,)."""
    evaluated, rows = estimate.ci_source.on_times(times)
    return evaluated.centre(rows)


def companion_curves(curve: FittedCurve, times: Floats) -> dict[str, Floats]:
    """Return the curves shown with this one, such as expected survival, each of shape (times,)."""
    return {
        name: nan_at_missing_times(values, times)
        for name, values in curve.estimate.companion_curves(times).items()
    }


def scale_phrase(scale: str, estimate: Estimate) -> str:
    """Return the words for the scale on which limits are symmetric, such as "on the log scale"."""
    phrase = f"on the {_SCALE_NAMES.get(scale, scale)} scale"
    if estimate.range is Range.RELATIVE_PROBABILITY and scale not in ("linear", "log"):
        return f"{phrase} of the estimate divided by its largest possible value"
    return phrase


def describe(fit: Fit) -> str:
    """Return the methods paragraph's account of the limits that ``interval`` gives."""
    method = fit.method
    opening = f"Pointwise {percent(method.level)} confidence intervals were"
    if method.conf_type in gamma_beta.SCALES:
        return f"{opening} {gamma_beta.describe(fit)}."
    if fit.estimate.npmle is None:
        scale = scale_phrase(method.conf_type, fit.estimate)
        return f"{opening} computed {scale}, based on {fit.variance_name}."
    percentiles = f"{opening} percentiles of {method.options['B']:,} bootstrap fits"
    if not any(map(turnbull_limits.is_interval_censored, fit.curves())):
        return f"{percentiles}."
    return (
        f"{percentiles}. By a method of aalen's own, they were widened to the limits of Clopper "
        "and Pearson (1934) for an equally precise binomial sample, and to span each interval "
        "within which the estimate is not determined."
    )


def _interval_of_curve(curve: FittedCurve, rows: Ints, times: Floats) -> Interval:
    method = curve.fit.method
    if method.conf_type in gamma_beta.SCALES:
        value, variance = curve.estimate.at(rows)
        tail = (1 - method.level) / 2
        limits = gamma_beta.limits(curve, curve.estimate, times, tail, method.conf_type)
        return Interval(value, np.sqrt(variance), *limits)
    if not curve.estimate.is_stepped:
        return _normal_interval(curve.fit, curve.index, *curve.estimate.on_times(times))
    if curve.npmle is None:
        return _normal_interval(curve.fit, curve.index, curve.estimate, rows)
    error_and_limits = turnbull_interval(curve, times, (1 - curve.fit.method.level) / 2)
    return Interval(curve.estimate.value_at(rows), *error_and_limits)


def _normal_interval(fit: Fit, curves: Ints | int, estimate: Estimate, rows: Ints) -> Interval:
    centre, z = estimate.ci_source.centre(rows), normal_quantile((1 - fit.method.level) / 2)
    limits = estimate.limits(centre, z * np.sqrt(centre.variance), fit.method.conf_type)
    value, variance = estimate.at(rows)
    limits = without_stale_limit(fit, curves, estimate, rows, limits)
    return Interval(value, np.sqrt(variance), *clipped(limits, estimate))


def without_stale_limit(
    fit: Fit, curves: Ints | int, estimate: Estimate, rows: Ints, limits: Limits
) -> Limits:
    """Return the limits, with NaN for one that is held from before many last events at once.

    An estimate at the edge of its range keeps its last limit on the other side. That is close
    after a few events, but says nothing of the curve after many. ``curves`` has each row's curve.
    """
    value = estimate.value_at(rows)
    at_edge = (value == 0) | (value == estimate.range.bounds[1])
    stale = at_edge & (limits.lower < limits.upper) & (rows >= 0)
    if not stale.any():
        return limits
    table = estimate.risk_table
    if estimate.is_stepped:
        values = estimate.value_at(np.arange(len(table.time)))
        moves = changes(values)
        moves[table.bounds[:-1][np.diff(table.bounds) > 0]] = True
        moved = np.flatnonzero(moves)
        last = moved[np.searchsorted(moved, rows[stale], side="right") - 1]
    else:
        last = estimate.jump_rows[-1:]
    events = table.counts.events[last]
    if fit.of_states:  # a state is emptied only by those who were in it
        events = np.where(value[stale] == 0, estimate.table.counts.at_risk[last], events)
    groups = np.broadcast_to(curves, rows.shape)[stale] // len(fit.curve_types)
    distinct, place = np.unique(groups, return_inverse=True)
    one_event = np.array([fit.typical_weight(group) for group in distinct.tolist()])[place]
    stale[stale] = np.rint(events / one_event) >= _MANY_AT_ONCE
    return Limits(*(np.where(stale & (side != value), np.nan, side) for side in limits))


def own_limits(curve: FittedCurve, estimate: Estimate, times: Floats) -> Limits:
    """Return the model's own limits, converted to S, 1 − S or H, each of shape (times,)."""
    result = interval(curve, times)
    return convert_limits((result.lower, result.upper), curve.estimate.function, estimate.function)


def tail_of(bound: str, alpha: float) -> float:
    """Return the error probability of each limit of a one-sided or two-sided interval."""
    check_choice("bound", bound, ("two-sided", "lower", "upper"))
    return alpha / 2 if bound == "two-sided" else alpha


def sides(limits: Floats, bound: str) -> Floats:
    """Return the (times, 2) limits if ``bound`` is two-sided, or else the column that it names."""
    if bound == "two-sided":
        return limits
    return limits[:, 0] if bound == "lower" else limits[:, 1]


def bounds(
    curve: FittedCurve, estimate: Estimate, times: Floats, tail: float, scale: str, dist: str = "z"
) -> Floats:
    """Return [lower, upper] limits of shape (times, 2), each with error probability ``tail``."""
    check_choice("dist", dist, ("z", "t"))
    if scale in gamma_beta.SCALES:
        if dist == "t":
            raise DataError(
                f"{scale} limits already allow for a small number at risk. Leave out dist='t'."
            )
        return np.column_stack(gamma_beta.limits(curve, estimate, times, tail, scale))
    centre = centre_at(estimate, times)
    quantile = normal_quantile(tail) if dist == "z" else _student(curve, times, centre, tail)
    # Where there is no error there is no margin, even if the quantile is undefined.
    margin = np.where(centre.variance > 0, quantile * np.sqrt(centre.variance), 0.0)
    return np.array(estimate.limits(centre, margin, scale)).T.copy()


def _student(curve: FittedCurve, times: Floats, centre: IntervalCentre, tail: float) -> Floats:
    """Return Student's quantile at each time, on Y − 1 degrees of freedom."""
    if not curve.fit.design.binomial or curve.fit.design.weighted:
        raise DataError(
            "dist='t' needs an unweighted number of subjects at risk, which this study does not "
            "have. Use 'z'."
        )
    observed_rows = np.flatnonzero(curve.table.observed)
    latest = np.searchsorted(observed_rows, curve.rows_at(times), side="right") - 1
    if centre.ended.any():  # the bounds there are those of the time before S fell to 0
        latest[centre.ended] = np.isfinite(curve.hazard.value_at(observed_rows)).sum() - 1
    freedom = pick(curve.table.counts.at_risk[observed_rows], latest) - 1
    return student_quantile(tail, np.where(freedom > 0, freedom, np.nan))


def warn_if_interval_censored(curve: FittedCurve, limits: str) -> None:
    """Warn that the limits of a quantity are too narrow if they rest on expected counts."""
    if curve.npmle is not None and curve.npmle.has_wide_rows:
        warn(
            f"the limits of {limits} take Turnbull's expected counts as if they had been "
            "observed, and may be far too narrow. Rely on the limits of survival, "
            "its quantiles or its mean."
        )
