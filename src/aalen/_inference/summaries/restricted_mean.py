"""Restricted means, and increments of the cumulative hazard over an interval.

Each is a weighted sum of a curve's steps. Its variance comes from its gradient with respect to the
hazard increments, and the covariance of those increments.
"""

from typing import Any, NamedTuple

import numpy as np

from aalen._arguments import as_times
from aalen._core.arrays import Bools, Floats
from aalen._core.confidence.transforms import hazard_limits, normal_quantile
from aalen._errors import DataError, check_between, option
from aalen._estimates.fit import Fit, FittedCurve
from aalen._estimates.quantities.covariance import IncrementCovariance
from aalen._estimates.quantities.estimate import Estimate
from aalen._estimates.quantities.survival import Survival
from aalen._inference.limits import follow_up, gamma_beta, pointwise, turnbull_limits
from aalen._notes import warn


class ScalarEstimate(NamedTuple):
    """An estimate of one number, with its variance."""

    value: float
    variance: float
    #: Each cluster's influence, of shape (clusters,).
    influence: Floats
    #: The covariance of the increments from which it was estimated.
    increments: IncrementCovariance

    def covariance(self, other: "ScalarEstimate") -> float:
        """Return the covariance with another estimate, which comes from shared clusters."""
        both = self.influence, other.influence
        if not all(map(len, both)):
            return 0.0
        padded = [np.pad(each, (0, max(map(len, both)) - len(each))) for each in both]
        return float(self.increments.inner_products([padded])[0])


def hazard_increment(curve: FittedCurve, starts: Floats, stops: Floats) -> pointwise.Interval:
    """Return H(stop) − H(start) with its error and limits, each of shape (intervals,).

    ``starts`` and ``stops`` are broadcast together. The result is a sum of increments, not a
    difference of totals, so it is finite even after S has reached 0.
    """
    pointwise.warn_if_interval_censored(curve, "increment")
    if len({len(starts), len(stops)} - {1}) > 1:
        raise DataError("start and stop have different lengths. Give a stop for each start.")
    starts, stops = np.broadcast_arrays(starts, stops)
    if (starts > stops).any():
        raise DataError("start is after stop. Give the earlier time first.")
    hazard, covariance = curve.hazard, curve.hazard.covariance("increment")
    first, last = curve.rows_at(starts) + 1, curve.rows_at(stops) + 1
    value, error = np.full((2, len(first)), np.nan)
    for k in np.flatnonzero(~np.isnan(starts + stops)):
        weights = np.zeros(len(curve.table.time))
        weights[first[k] : last[k]] = 1.0
        value[k] = hazard.sums.increments.hazard[first[k] : last[k]].sum()
        if np.isfinite(value[k]):
            error[k] = np.sqrt(covariance.variance(weights))
    tail, scale = (1 - curve.fit.method.level) / 2, pointwise.own_scale(curve, hazard)
    finite = np.where(np.isinf(value), np.nan, value)
    if scale in gamma_beta.SCALES:
        jump = gamma_beta.next_jump(curve, last - 1, stops)
        tail = gamma_beta.among_clusters(curve, tail)
        return pointwise.Interval(
            value, error, *gamma_beta.gamma_limits(finite, error**2, jump, tail)
        )
    lower, upper = hazard_limits(finite, normal_quantile(tail) * error, scale)
    return pointwise.Interval(value, error, np.maximum(lower, 0.0), upper)


def _integrand(curve: FittedCurve) -> Estimate:
    """Return the estimate whose area is the curve's mean: S = exp(−H) if the curve is a hazard."""
    if not curve.has_hazard:
        return curve.estimate
    curve.require_lifetime()
    return curve.estimate if type(curve.estimate) is Survival else Survival(curve.hazard)


def probabilities_remedy(fit: Fit) -> str:
    """Return the last sentence of an error, which says how to get this study's probabilities."""
    if fit.curve_type_names and fit.curve(0).has_hazard and not fit.design.clock_resets:
        return " Use Aalen–Johansen."
    if fit.design.relative:
        return " Use net survival."
    if fit.design.pre_counted and fit.design.binomial:
        return " If each event ends a lifetime, use Kaplan–Meier."
    return " Ask for its values at chosen times instead."


def horizon(curve: FittedCurve, tau: Any) -> float:
    """Return ``tau`` checked, and warn if it is past follow-up.

    By default it is the last observed time, or infinite for a smooth curve.
    """
    estimate, last = _integrand(curve), curve.estimate.last_observed
    _warn_of_late_start([curve])
    if tau is None:
        return np.inf if estimate.is_smooth else last
    checked_tau = float(_checked(curve.fit, tau, curve.table.time)[0])
    if checked_tau - last > curve.table.width:
        if curve.is_lifetime:  # its last value is enough, without a pass over the other groups
            held = estimate.value_at(np.array([len(curve.table.time) - 1]))[0] > 0
        else:
            held = follow_up.past(curve.fit, np.array([checked_tau]))[curve.index, 0]
        if held:
            _warn_of_holding(curve, checked_tau)
    return checked_tau


def common_horizons(fit: Fit, tau: Any, extend: bool | None) -> tuple[Floats, Bools]:
    """Return the checked horizons, (horizons,), and a mask of the means to report as NaN.

    The default is the last time at which every curve is observed. The mask follows ``extend``, and
    has shape (curves, horizons).
    """
    curves = fit.curves()
    if curves[0].has_hazard and not curves[0].is_lifetime:
        raise DataError(
            f"means need survival or a probability, and this is a {fit.quantity}."
            + probabilities_remedy(fit)
        )
    _warn_of_late_start(curves)
    last = np.array([curve.estimate.last_observed for curve in curves])
    taus = last.min(keepdims=True) if tau is None else _checked(fit, tau, fit.table.time)
    unobserved = taus - last[:, None] > fit.table.width
    if extend is not None:
        return taus, unobserved & follow_up.withheld(fit, taus, extend)
    if unobserved.any() and len(late := np.argwhere(unobserved & follow_up.past(fit, taus))):
        index, place = late[last[late[:, 0]].argmin()]
        _warn_of_holding(curves[index], taus[place], follow_up.whose_end(fit, index, late[:, 0]))
    return taus, np.zeros_like(unobserved)


def _checked(fit: Fit, tau: Any, time: Floats) -> Floats:
    """Return ``tau`` as an array of shape (horizons,), or raise an error if one is out of range."""
    taus, start = as_times(tau, "tau", fit.counted.unit), float(time.min(initial=0.0))
    if len(taus) == 0:
        raise DataError("tau is empty. Give at least one time.")
    if (given := fit.counted.given) is not None and (taus < given.time).any():
        raise DataError(
            f"{option('tau', taus.min())} is before the given time, {given.time:g}. Choose a later "
            "one, on the study's own time scale."
        )
    is_whole = (taus == np.inf) & fit.estimate.is_smooth
    for one in taus[~is_whole]:
        check_between("tau", one, start, np.inf)
    return taus


def _warn_of_late_start(curves: list[FittedCurve]) -> None:
    """Warn once if time in a state is counted from before observation starts."""
    for curve in curves:
        estimate, origin = curve.estimate, origin_of(curve)
        late = curve.fit.of_states and estimate.risk_table.start > max(origin, 0)
        if late and estimate.values()[0] > 0:
            warn(
                f"means count from time {origin:g}, but observation starts at "
                f"{estimate.risk_table.start:g}. The time before that is credited to the starting "
                "states."
            )
            return


def _warn_of_holding(curve: FittedCurve, tau: float, whose: str = "") -> None:
    """Warn that the curve is held at its last value from the end of follow-up to ``tau``."""
    held = "The curve is held at its last value from there"
    if curve.is_lifetime:
        held = "Survival is held at its last value from there, which overstates the mean"
    end = f"{curve.estimate.last_observed:g}{whose}"
    warn(f"{option('tau', tau)} is past the end of follow-up, {end}. {held}.")


def origin_of(curve: FittedCurve) -> float:
    """Return the time from which areas are measured.

    It is 0, except for time in a state given a time s, when it is s. A subject who is event-free at
    s was so before, but may have been in another state.
    """
    given = curve.fit.counted.given
    return given.time if given is not None and curve.fit.of_states else 0.0


def _durations(curve: FittedCurve, tau: float) -> Floats:
    """Return how long each step lasts between the origin and ``tau``; shape (table rows + 1,)."""
    edges = np.concatenate([[origin_of(curve)], curve.table.time, [tau]])
    np.minimum(edges[1:], tau, out=edges[1:])
    return np.diff(edges)


def areas(curve: FittedCurve, taus: Floats) -> tuple[Estimate, list[Floats]]:
    """Return the estimate whose area is the mean, and its steps' durations up to each ``tau``."""
    return _integrand(curve), [_durations(curve, tau) for tau in taus]


def _area(curve: FittedCurve, tau: float) -> tuple[Estimate, Floats]:
    """Return an estimate, and the weights on its steps whose weighted sum is the mean.

    A curve that changes between the table's times is evaluated at the middle of each step.
    """
    estimate, durations = _integrand(curve), _durations(curve, tau)
    if estimate.is_stepped:
        return estimate, durations
    middles, rows = estimate.on_times(origin_of(curve) + np.cumsum(durations) - durations / 2)
    return middles, np.bincount(rows + 1, durations).astype(float)


def mean(curve: FittedCurve, tau: float) -> float:
    """Return the restricted mean: the area under the curve up to ``tau``."""
    if curve.estimate.is_smooth:
        return float(curve.estimate.exact_mean(tau).value[0])
    estimate, durations = _area(curve, tau)
    return float(durations @ estimate.values())


def mean_with_error(curve: FittedCurve, tau: float, purpose: str = "mean_cb") -> ScalarEstimate:
    """Return the restricted mean with its variance. ``purpose`` names the caller in errors."""
    if (estimate := curve.estimate).is_smooth:
        value, weights = mean(curve, tau), estimate.exact_mean(tau).gradient[0]
    else:
        estimate, durations = _area(curve, tau)
        value, weights = float(durations @ estimate.values()), estimate.gradient(durations)
    covariance = estimate.covariance(purpose)
    return ScalarEstimate(
        value, covariance.variance(weights), covariance.influence(weights), covariance
    )


def mean_intervals(
    curve: FittedCurve, taus: Floats, alpha: float, purpose: str
) -> pointwise.Interval:
    """Return the means up to checked ``taus``, with their errors and limits, each (horizons,)."""
    rows = [mean_interval(curve, tau, alpha, purpose) for tau in taus.tolist()]
    return pointwise.Interval(*np.transpose(rows))


def mean_interval(curve: FittedCurve, tau: float, alpha: float, purpose: str) -> list[float]:
    """Return [mean, standard error, lower, upper] up to a checked ``tau``."""
    if turnbull_limits.is_interval_censored(curve):
        limits = turnbull_limits.mean_bounds(curve, tau, alpha / 2)
        return [mean(curve, tau), turnbull_limits.mean_error(curve, tau), *limits]
    if (estimate := curve.estimate).is_smooth:
        exact, z = estimate.exact_mean(tau), normal_quantile(alpha / 2)
        value, error, lower, upper = exact.with_limits(estimate.covariance(purpose), z)[:, 0]
        return [
            value,
            error,
            max(lower, 0.0) if value > 0 and tau < np.inf else lower,
            min(upper, tau),
        ]
    total = mean_with_error(curve, tau, purpose)
    error = total.variance**0.5
    limits = total.value + normal_quantile(alpha / 2) * np.array([-error, error])
    if curve.table.time.min(initial=0.0) >= 0:
        lowest, highest = _integrand(curve).range.bounds
        limits = limits.clip(lowest, tau - origin_of(curve) if highest == 1 else np.inf)
    return [total.value, error, *limits]


def mean_limits(curve: FittedCurve, tau: Any, alpha: float) -> Floats:
    """Check ``tau``, and return [lower, upper] for the mean; NaN if they would be equal."""
    limits = np.array(mean_interval(curve, horizon(curve, tau), alpha, "mean_cb")[2:])
    return np.where(limits[0] == limits[1], np.nan, limits)


def describe(fit: Fit, horizon: str) -> str:
    """Return the methods paragraph's sentence on the means. ``horizon`` says where they end."""
    under = "the survival curve" if fit.curve(0).has_survival else "each curve"
    limits = "Wald intervals"
    if fit.estimate.npmle is not None:
        limits = "intervals by a method of aalen's own, from binomial limits for that area"
    return f"Restricted means were the areas under {under} up to {horizon}, with {limits}."
