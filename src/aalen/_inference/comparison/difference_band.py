"""The simultaneous confidence band for the difference between two groups' curves."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from aalen._arguments import check_alpha
from aalen._core.arrays import Bools, Floats, ratio
from aalen._core.confidence.transforms import normal_quantile, normal_tail, student_quantile
from aalen._errors import DataError, format_value, listing
from aalen._estimates.fit import FittedCurve
from aalen._estimates.quantities.estimate import Limits
from aalen._inference.bands import simultaneous
from aalen._inference.comparison.contrasts import MOST_SHARED_TIMES, Contrast, Pair, some_of
from aalen._inference.limits import few_events, turnbull_limits
from aalen._inference.limits.few_events import LEAST_AT_RISK, LEAST_EVENTS
from aalen._notes import warn
from aalen._progress import with_progress

BAND_ARGUMENTS = ("start", "stop", "alpha_ci", "n_sims", "random_state")


def chosen_band(pair: Pair, options: Any) -> simultaneous.Band:
    """Return the settings in ``options``: True, or a dict with some of ``BAND_ARGUMENTS``."""
    if options is not True and not (
        isinstance(options, Mapping) and set(options) <= {*BAND_ARGUMENTS}
    ):
        raise DataError(
            f"the band of a difference has one form, so band={format_value(options)} is not "
            f"offered. Give True, or a dict with any of {listing(BAND_ARGUMENTS)}."
        )
    return simultaneous.chosen_band(pair.compared, options)


def band_limits(pair: Pair, times: Floats, difference: Contrast, band: simultaneous.Band) -> Limits:
    """Return a band around ``difference``; NaN outside the band's range.

    It has equal precision, or constant width if the estimates state a ``default_band``.
    ``times`` ascends, and it and each limit have shape (times,). The critical value is simulated
    over these times, so they should include every time at which the band is shown.
    """
    simultaneous.require_steps(pair.compared)
    alpha = check_alpha(band.alpha_ci)
    if pair.compared.npmle is not None:
        return _from_two_bands(pair, times, replace(band, alpha_ci=alpha / 2))
    inside = _in_range(pair, times, difference.std_err > 0, band)
    margin = np.full(len(times), np.nan)
    if inside.any():
        error, judged_at = difference.std_err[inside], times[inside]
        if pair.compared.estimate.default_band is not None:
            error, judged_at = error.max(keepdims=True), judged_at[[error.argmax()]]
        count, random = band.simulation()
        largest = []
        for draw in with_progress(_draws(pair, times[inside], count, random), count, "Band"):
            largest.append(np.abs(draw / error).max())
        value = float(np.quantile(largest, 1 - alpha))
        if pair.compared.estimate.default_band is not None:
            # One coefficient drives nearly all the error, so the true value is hardly above the
            # pointwise one, and the simulated value often falls below it.
            value = max(value, normal_quantile(alpha / 2))
        # A regression's model-based errors are shared too, but are not estimated from clusters.
        from_clusters = pair.shared_clusters and pair.compared.fit.method.var_type != "model"
        margin[inside] = error * (_student(pair, judged_at, value) if from_clusters else value)
    most = 1.0 if pair.compared.estimate.is_probability else np.inf
    return Limits(*(difference.estimate + np.array([-margin, margin])).clip(-most, most))


def _student(pair: Pair, times: Floats, value: float) -> Floats:
    """Convert a normal critical value to Student's t at each time; shape (times,).

    The degrees of freedom are Satterthwaite's. Where a cluster's members have similar outcomes
    their errors cancel, so the variance may depend on a few clusters however many events there are.
    """
    # Each time costs a pass over the rows, so a long range is interpolated.
    chosen = times if len(times) <= 2 * MOST_SHARED_TIMES else some_of(times)
    squares = ((compared - other) ** 2 for compared, other in pair.influences(chosen))
    freedom = np.array([2 * ratio(each.sum() ** 2, each @ each) for each in squares])
    return student_quantile(normal_tail(value), np.maximum(np.interp(times, chosen, freedom), 2.0))


def _from_two_bands(pair: Pair, times: Floats, band: simultaneous.Band) -> Limits:
    """Return the band for a difference of Turnbull curves, from the extremes of their bands.

    Like those bands, it covers the range over which the estimates are not identified.
    """
    compared, other = (simultaneous.band_if_any(c, c.estimate, times, band) for c in pair.curves)
    if compared is None or other is None:
        return Limits(*np.full((2, len(times)), np.nan))
    return Limits(compared.lower - other.upper, compared.upper - other.lower)


def _in_range(pair: Pair, times: Floats, usable: Bools, band: simultaneous.Band) -> Bools:
    """Mark the times that the band covers. ``usable`` and the result have shape (times,).

    By default these are the times at which each group has had enough events, and still has enough
    subjects at risk.
    """
    if not usable.any():
        return usable
    first, last = times[usable][[0, -1]].tolist()
    what = "the comparison"
    start, stop = simultaneous.asked_range(pair.compared, band.start, band.stop, first, last, what)
    inside = usable & (start <= times) & (times <= stop)
    reliable = inside.copy()
    for curve in pair.curves:
        unweighted = few_events.unweighted_counts(curve)
        if band.start is None:
            reliable &= ~few_events.too_few(few_events.events_seen(curve, unweighted, times))
        if band.stop is None and curve.fit.design.at_risk_is_count:
            enough = unweighted.time[unweighted.counts.at_risk >= LEAST_AT_RISK]
            reliable &= times <= enough.max(initial=-np.inf)
    if reliable.any():
        return reliable
    warn(
        f"the band of a difference needs {LEAST_EVENTS} events and {LEAST_AT_RISK} "
        "subjects still at risk in both groups. There are fewer, so it covers less often than it "
        "claims."
    )
    return inside


def _draws(pair: Pair, times: Floats, count: int, random: np.random.Generator) -> Iterator[Floats]:
    """Yield ``count`` simulated errors of the difference, each of shape (times,).

    Errors are drawn for the increments, and propagated to the curves.
    """
    if not pair.shared_clusters:
        compared, other = (errors_of(curve, times, count, random) for curve in pair.curves)
        yield from map(np.subtract, compared, other)
        return

    def errors(curve: FittedCurve, stream: np.random.Generator) -> Iterator[Floats]:
        covariance, rows = curve.estimate.covariance("band"), curve.rows_at(times)
        draws = (
            covariance.error(stream.standard_normal(pair.shared_clusters)) for _ in range(count)
        )
        return (error[rows + 1] for error in curve.estimate.propagate_each(draws))

    # A copy of the generator gives both curves the same multipliers.
    yield from map(np.subtract, *map(errors, pair.curves, [random, deepcopy(random)]))


def errors_of(
    curve: FittedCurve, times: Floats, count: int, random: np.random.Generator
) -> Iterator[Floats]:
    """Yield ``count`` simulated errors of one curve at ascending ``times``, each (times,)."""
    estimate, rows = curve.estimate.on_times(times)
    if not curve.has_hazard or curve.fit.method.robust:
        for error in estimate.propagate_each(estimate.covariance("band").draws(count, random)):
            yield error[rows + 1]
        return
    # The increments of H are independent, so all those between two times are drawn as one.
    variance = curve.hazard.at(rows).variance
    slope = np.sqrt(ratio(estimate.at(rows).variance, variance))
    deviations = np.sqrt(np.diff(variance, prepend=0.0))
    for _ in range(count):
        yield slope * np.cumsum(deviations * random.standard_normal(len(rows)))


def change_times(pair: Pair, end: float) -> Floats:
    """Return the times up to ``end`` at which the difference or its limits can change."""
    candidates = [pair.event_times(end)]
    for curve in pair.curves:
        if turnbull_limits.is_interval_censored(curve):
            changes = turnbull_limits.limit_change_times(curve)
            candidates += [changes, turnbull_limits.just_after(curve, changes)]
        # The limits may end at a curve's last step, and they hold until just before it.
        last = curve.table.time[curve.estimate.jump_rows[-1:]]
        candidates.append(np.nextafter(last - 2 * curve.table.width, -np.inf))
    times = np.unique(np.concatenate(candidates))
    return times[times <= end]
