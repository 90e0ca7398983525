"""Simultaneous confidence bands of any estimate: their critical values, range and width."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from aalen._arguments import as_times, check_alpha, generator
from aalen._core.arrays import Floats, Ints
from aalen._core.confidence import band_critical_values
from aalen._core.confidence.transforms import normal_tail, student_quantile
from aalen._errors import DataError, check_choice, check_count, listing, option, percent
from aalen._estimates.fit import FittedCurve
from aalen._estimates.quantities.estimate import Estimate, Limits, Range
from aalen._estimates.quantities.survival import convert_limits
from aalen._inference.bands import beta_band, gamma_band
from aalen._inference.limits import few_events, gamma_beta, pointwise, turnbull_limits
from aalen._inference.limits.few_events import LEAST_AT_RISK, LEAST_EVENTS
from aalen._notes import warn
from aalen._progress import with_progress

#: The beta band simulates only correlations, for which few draws are enough.
_CLOCK_DRAWS = 100
#: Arguments that ask for a band which is symmetric on some scale.
_OF_NORMAL_BANDS = {"method", "n_sims", "approximate"}


@dataclass(frozen=True)
class Band:
    """The arguments of a curve's ``band``."""

    method: str
    bound_type: str
    alpha_ci: float
    n_sims: int | None = None
    random_state: Any = 1
    start: Any = None
    stop: Any = None
    approximate: bool = False

    def simulation(self, usual: int = 2000) -> tuple[int, np.random.Generator]:
        """Return the number of curves to simulate, and the random generator."""
        count = check_count("n_sims", usual if self.n_sims is None else self.n_sims)
        return count, generator(self.random_state)


class BandRange(NamedTuple):
    """The rows whose values a band covers, and the times between which it holds."""

    rows: Ints
    start: float
    stop: float


def default_transform(curve: FittedCurve) -> str:
    """Return the ``bound_type`` with which a normal band of this curve keeps its coverage.

    The arcsine allows for a risk set that runs out, but only the square root suits any unit of Y
    and any size of estimate.
    """
    design, estimate = curve.fit.design, curve.estimate
    if estimate.range is Range.REAL:
        return "normal"
    if estimate.range.is_proportion or (
        curve.has_hazard and design.at_risk_is_count and design.event_ends_risk
    ):
        return "arcsine"
    return "sqrt"


def best_bound_type(curve: FittedCurve) -> str:
    """Return the band that holds over all of follow-up, or else ``default_transform``."""
    return curve.estimate.full_range_band or default_transform(curve)


def chosen_band(curve: FittedCurve, request: Any, alpha: float | None = None) -> Band:
    """Return the band for a plot or a command.

    ``request`` is True for the default, the name of a method, or a mapping of ``Band``'s arguments.
    """
    method, stated = curve.fit.method, curve.estimate.default_band
    options: dict[str, Any] = {
        "method": "nair" if stated is None else stated.value,
        "bound_type": default_transform(curve),
        "alpha_ci": 1 - method.level if alpha is None else alpha,
        "random_state": 1 if method.seed is None else method.seed,
    }
    arguments = (
        {} if request is True else request if isinstance(request, Mapping) else {"method": request}
    )
    if not arguments.keys() & _OF_NORMAL_BANDS:
        options["bound_type"] = best_bound_type(curve)
    options |= arguments
    names = [field.name for field in fields(Band)]
    if unknown := [name for name in options if name not in names]:
        raise DataError(f"a band has no argument {listing(unknown)}. It has {listing(names, 12)}.")
    return Band(**options)


def require_steps(curve: FittedCurve) -> None:
    if curve.estimate.is_smooth:
        raise DataError(
            "a fitted distribution has pointwise limits, but no simultaneous band. Use that of "
            "Kaplan–Meier or Turnbull."
        )


def band_if_any(curve: FittedCurve, estimate: Estimate, times: Floats, band: Band) -> Limits | None:
    """Return ``band_limits``, or None if the curve has no event at which a band could begin."""
    if band.bound_type in gamma_beta.SCALES:
        exists = curve.estimate.risk_table.counts.at_risk.any()
    else:
        exists = np.bool_(len(_usable_rows(estimate.ci_source)))
    return band_limits(curve, estimate, times, band) if exists else None


def band_limits(curve: FittedCurve, estimate: Estimate, times: Floats, band: Band) -> Limits:
    """Return the simultaneous band of ``estimate`` in arrays of shape (times,).

    It is NaN outside the band's range. The normal bands are those of Hall and Wellner (1980) and
    Nair (1984).
    """
    require_steps(curve)
    alpha, scale = check_alpha(band.alpha_ci), pointwise.scale_of(band.bound_type, estimate)
    if scale == estimate.full_range_band == "beta":
        return _beta_band(curve, times, band)
    if scale in gamma_beta.SCALES:
        return _gamma_band(curve, estimate, times, band)
    if turnbull_limits.is_interval_censored(curve):
        return _turnbull_band(curve, estimate, times, band)
    source, covered_range = estimate.ci_source, normal_band_range(curve, band.start, band.stop)
    equal, covered = is_equal_precision(band.method), source.at(covered_range.rows).variance
    # Hall and Wellner's n sets where the band is tightest. Any constant gives a valid band.
    size = 1 / float(np.median(covered))
    is_stated = curve.estimate.default_band is not None
    if curve.fit.design.binomial and not is_stated:
        size = float(source.unweighted("band").counts.at_risk.max())

    def shape(variance: Floats) -> Floats:
        return np.sqrt(variance) if equal else (1 + size * variance) / size**0.5

    a_lower, a_upper = (size * v / (1 + size * v) for v in (covered.min(), covered.max()))
    value: float | Floats
    if _has_independent_increments(curve):
        simulation = {"n_sims": band.n_sims, "random_state": band.random_state}
        value = critical_value(band.method, a_lower, a_upper, alpha, band.approximate, **simulation)
    elif band.approximate:
        other = "var_type='robust'" if curve.has_hazard else f"a {curve.fit.quantity}"
        raise DataError(f"approximate=True assumes independent increments: not {other}.")
    elif is_stated:
        value = _simulated(source, covered_range.rows, shape(covered), band)
        if equal:
            value = student_quantile(normal_tail(value), _degrees_of_freedom(curve, times))
    else:
        # The simulation takes the variance as known, and alone it covers about 90% at n = 100.
        simulated = _simulated(source, covered_range.rows, shape(covered), band)
        value = max(simulated, critical_value(band.method, a_lower, a_upper, alpha))
    if estimate.range is not Range.REAL:  # a real estimate has no other scale to recommend
        _warn_of_poor_coverage(curve, band, a_lower, size)

    centre = pointwise.centre_at(estimate, times)
    limits = estimate.limits(centre, value * shape(centre.variance), scale)
    return _only_between(covered_range.start, covered_range.stop, limits, times, curve.table.width)


def describe(curve: FittedCurve, band: Band) -> str:
    """Return the methods paragraph's sentence on the band that ``band_limits`` gives."""
    opening = f"Simultaneous {percent(1 - band.alpha_ci)} confidence bands were"
    scale = pointwise.scale_of(band.bound_type, curve.estimate)
    if scale in gamma_beta.SCALES:
        return (
            f"{opening} computed by a method of aalen's own, which takes {scale} limits at one "
            "adjusted level throughout follow-up."
        )
    if turnbull_limits.is_interval_censored(curve):
        return (
            f"{opening} computed by a method of aalen's own, which takes binomial limits at one "
            "simulated level throughout follow-up."
        )
    form = "the Hall–Wellner bands (Hall and Wellner 1980)"
    if is_equal_precision(band.method):
        form = "the equal-precision bands (Nair 1984)"
    critical = ""
    if band.n_sims is not None or not _has_independent_increments(curve):
        critical = ", with a simulated critical value"
        if curve.estimate.default_band is not None and is_equal_precision(band.method):
            critical += " referred to Student's t with two degrees of freedom for each event so far"
    elif band.approximate:
        critical = ", with the approximate critical value of Miller and Siegmund (1982)"
    return f"{opening} {form}, {pointwise.scale_phrase(scale, curve.estimate)}{critical}."


def _degrees_of_freedom(curve: FittedCurve, times: Floats) -> Floats:
    """Return Satterthwaite's degrees of freedom for the variance at each time, as (times,).

    A variance that is estimated from d events has the relative variance 1/d, as has χ² on 2d.
    """
    events = few_events.events_seen(curve, curve.estimate.risk_table, times)
    return 2 * np.maximum(curve.information.events_among(events), 1.0)


def _has_independent_increments(curve: FittedCurve) -> bool:
    return curve.has_hazard and not curve.fit.method.robust


def _only_between(start: float, stop: float, limits: Limits, times: Floats, slack: float) -> Limits:
    """Return the limits with NaN at times more than ``slack`` outside ``start`` to ``stop``."""
    begun = (times >= start) | (start - times < slack)
    inside = begun & ((times <= stop) | (times - stop < slack))
    return Limits(np.where(inside, limits.lower, np.nan), np.where(inside, limits.upper, np.nan))


def _gamma_band(curve: FittedCurve, estimate: Estimate, times: Floats, band: Band) -> Limits:
    """Return the gamma band. It always has equal precision, though ``method``'s default differs."""
    if band.bound_type == "beta":
        better = option("bound_type", best_bound_type(curve))
        raise DataError(f"beta limits are pointwise for this curve. Use {better}.")
    gamma_beta.require_counts(curve, "gamma")
    is_equal_precision(band.method)
    if band.n_sims is not None or band.approximate:
        raise DataError("the gamma band takes neither n_sims nor approximate. Leave them out.")
    start, stop = _range_in_follow_up(curve, band)
    limits = gamma_band.hazard_band(curve, times, check_alpha(band.alpha_ci), start, stop)
    limits = convert_limits(limits, "Hf", estimate.function)
    return _only_between(start, stop, limits, times, curve.table.width)


def _beta_band(curve: FittedCurve, times: Floats, band: Band) -> Limits:
    """Return the beta band of an Aalen–Johansen probability, in arrays of shape (times,)."""
    if not is_equal_precision(band.method):
        other = option("bound_type", "arcsine")
        raise DataError(f"the beta band has equal precision. For Hall–Wellner's, use {other}.")
    (start, stop), table = _range_in_follow_up(curve, band), curve.table
    first, last = table.last_rows(np.array([start, stop]))[0]
    rows = _usable_rows(curve.estimate)
    rows = rows[(rows <= last) & (np.append(rows[1:], last + 1) > first)]
    clock = beta_band.clock(curve.estimate, rows, *band.simulation(_CLOCK_DRAWS))
    value = gamma_band.critical_value(curve, rows, clock, band.alpha_ci, start, stop)
    if beta_band.is_entered_and_left(curve) and len(rows) > 1:
        # The truth then hardly drifts between events, so it can leave the band only at them.
        value = min(value, band_critical_values.on_grid(np.diff(clock), band.alpha_ci))
    tail = gamma_beta.among_clusters(curve, normal_tail(value))
    limits = beta_band.probability_band(curve, times, tail, start)
    return _only_between(start, stop, limits, times, table.width)


def _range_in_follow_up(curve: FittedCurve, band: Band) -> tuple[float, float]:
    table = curve.estimate.risk_table
    if not table.counts.at_risk.any():
        raise DataError("a band needs someone at risk, and this curve has nobody.")
    return asked_range(curve, band.start, band.stop, table.start, table.end, "follow-up")


def _turnbull_band(curve: FittedCurve, estimate: Estimate, times: Floats, band: Band) -> Limits:
    """Return the band of Turnbull's estimate from interval-censored times.

    It always has equal precision, and does not depend on ``bound_type`` or ``approximate``.
    """
    is_equal_precision(band.method)
    first, last = turnbull_limits.limit_change_times(curve)[[0, -1]].tolist()
    start, stop = asked_range(curve, band.start, band.stop, first, last, "the visits")
    tail = turnbull_limits.band_tail(
        curve, np.array([start, stop]), band.alpha_ci, *band.simulation()
    )
    limits = turnbull_limits.convert_bounds(
        turnbull_limits.bounds(curve, times, tail, turnbull_limits.BAND_DRIFT), estimate
    )
    return _only_between(start, stop, Limits(*limits.T), times, curve.table.width)


def _simulated(source: Estimate, rows: Ints, width: Floats, band: Band) -> float:
    """Return the simulated quantile of the largest error at ``rows``, in units of ``width``."""
    count, random = band.simulation()
    draws, largest = source.covariance("band").draws(count, random), []
    for error in with_progress(source.propagate_each(draws), count, "Band"):
        largest.append(np.abs(error[rows + 1] / width).max())
    return float(np.quantile(largest, 1 - band.alpha_ci))


def _warn_of_poor_coverage(curve: FittedCurve, band: Band, a_lower: float, size: float) -> None:
    equal, linear = is_equal_precision(band.method), band.bound_type == "normal"
    opens_early = equal and a_lower < 0.05 and band.bound_type in ("normal", "exp", "log-log")
    if opens_early or (linear and size < (1000 if equal else 500)):
        form = "equal-precision" if equal else "Hall–Wellner"
        better = option("bound_type", default_transform(curve))
        later = "" if linear else f", or a later {option('start')}"
        warn(
            f"the {'linear' if linear else 'log'} {form} band is known to cover less often than it "
            f"claims. Use {better}{later}."
        )


def _usable_rows(source: Estimate) -> Ints:
    """Return the event rows at which the estimate is finite and has a positive variance."""
    value, variance = source.at(source.jump_rows)
    return source.jump_rows[np.isfinite(value) & (variance > 0)]


def normal_band_range(curve: FittedCurve, start: Any, stop: Any) -> BandRange:
    """Return the rows and times that a Hall–Wellner or equal-precision band covers."""
    table, event_rows = curve.table, curve.estimate.ci_source.jump_rows
    rows = _usable_rows(curve.estimate.ci_source)
    if len(rows) == 0:
        raise DataError(
            "this band needs an event with a positive variance, and the curve has none."
            + (f" Use {option('bound_type', 'gamma')}." if curve.has_hazard else "")
        )
    first, last = table.time[rows[[0, -1]]].tolist()
    if len(
        later := event_rows[event_rows > rows[-1]]
    ):  # the last value holds until the event that ends it
        ending = table.time[later[0]]
        last = max(last, float(np.nextafter(ending - 2 * table.width, -np.inf)))
    low, high = asked_range(curve, start, stop, first, last, "the events")
    if curve.fit.method.robust or curve.estimate.default_band is not None:
        steady_start, steady_stop = _steady_range(curve, rows)
        if stop is None and low <= steady_stop:
            high = steady_stop
        if start is None and steady_start <= high:
            low = steady_start
    opens, closes = np.searchsorted(rows, table.last_rows(np.array([low, high]))[0], side="right")
    return BandRange(rows[opens - 1 : closes], low, high)


def asked_range(
    curve: FittedCurve, start: Any, stop: Any, first: float, last: float, what: str
) -> tuple[float, float]:
    """Return the part of ``first`` to ``last`` within the user's ``start`` and ``stop``."""
    unit = curve.fit.counted.unit
    low = first if start is None else max(float(as_times(start, "start", unit)[0]), first)
    high = last if stop is None else min(float(as_times(stop, "stop", unit)[0]), last)
    if not low <= high or (start is not None and start == stop):
        ends = {"start": start, "stop": stop}
        given = " and ".join(option(name, end) for name, end in ends.items() if end is not None)
        raise DataError(
            f"with {given}, the band's range is empty. It must overlap {what}"
            f"{curve.fit.group_phrase(curve.group, 'of')}, from {first:g} to {last:g}."
        )
    return low, high


def _steady_range(curve: FittedCurve, rows: Ints) -> list[float]:
    """Return the first and last time among ``rows`` at which the estimated variance is reliable."""
    unweighted = curve.estimate.unweighted("band")
    enough = (np.cumsum(unweighted.events) >= LEAST_EVENTS) & (unweighted.at_risk >= LEAST_AT_RISK)
    steady = rows[enough[rows]]
    if len(steady) == 0:
        which = "a robust band" if curve.fit.method.robust else "this band"
        warn(
            f"{which} needs {LEAST_EVENTS} events and {LEAST_AT_RISK} subjects still at "
            "risk. This curve has fewer, so its band covers less often than it claims."
        )
        steady = rows
    return [float(time) for time in curve.table.time[steady[[0, -1]]]]


def is_equal_precision(method: Any) -> bool:
    """Return whether ``method`` names the equal-precision band. Raise an error if it is unknown."""
    name = method.lower().replace("_", "-") if isinstance(method, str) else method
    check_choice("method", name, ("hall-wellner", "nair", "equal-precision"))
    return bool(name != "hall-wellner")


def critical_value(
    method: str,
    a_lower: float,
    a_upper: float,
    alpha_ci: float = 0.05,
    approximate: bool = False,
    *,
    n_sims: int | None = None,
    random_state: int | np.random.Generator | None = 1,
) -> float:
    """The critical value of a simultaneous band over a range of a = nσ²/(1 + nσ²).

    Choose it to check a printed table or to build a band of your own. A curve's ``band`` finds its
    value itself. Here n is the sample size, and σ² the variance of the cumulative hazard.

    Parameters
    ----------
    method
        "hall-wellner", or "nair" (also called "equal-precision").
    a_lower
        The start of the range. Equal precision needs it above 0.
    a_upper
        Its end. Equal precision needs it below 1.
    alpha_ci
        One minus the confidence level.
    approximate
        For equal precision, solve the approximate equation on which the published tables rest. By
        default the value is exact.
    n_sims
        Simulate this many Brownian bridges instead.
    random_state
        The seed of that simulation.

    Returns
    -------
    float
        The 1 − ``alpha_ci`` quantile of the largest size of a Brownian bridge B(a) over the range;
        for equal precision, of B(a)/√(a(1 − a)).

    Examples
    --------
    Over the whole range, Hall and Wellner's is the Kolmogorov–Smirnov value.

    >>> import aalen
    >>> round(aalen.critical_value("hall-wellner", 0, 1), 3)
    1.358

    References
    ----------
    Hall and Wellner (1980); Nair (1984). The approximate equation is as Borgan's article
    "Nelson–Aalen Estimator" gives it.
    """
    equal, alpha = is_equal_precision(method), check_alpha(alpha_ci)
    ordered = 0 < a_lower <= a_upper < 1 if equal else 0 <= a_lower <= a_upper <= 1
    if not ordered or a_upper == 0 or a_lower == 1:
        sign = "<" if equal else "≤"
        raise DataError(
            f"a_lower={a_lower} and a_upper={a_upper} are out of range. "
            f"This band needs 0 {sign} a_lower ≤ a_upper {sign} 1."
        )
    if approximate and (not equal or n_sims is not None):
        raise DataError("approximate=True is for the equal-precision band, and not with n_sims.")
    if n_sims is not None:
        paths = check_count("n_sims", n_sims)
        return band_critical_values.simulated(
            equal, a_lower, a_upper, alpha, paths, generator(random_state)
        )
    if not equal:
        return band_critical_values.hall_wellner(a_lower, a_upper, alpha)
    solve = (
        band_critical_values.equal_precision_approximate
        if approximate
        else band_critical_values.equal_precision
    )
    return solve(band_critical_values.log_span(a_lower, a_upper), alpha)
