"""Differences and ratios between groups, of their curves at chosen times or of their means."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, ratio
from aalen._core.confidence.transforms import newcombe_limits, normal_quantile
from aalen._errors import DataError
from aalen._estimates.fit import Fit, FittedCurve
from aalen._estimates.quantities.estimate import Moments, Range
from aalen._inference.comparison.checks import (
    check_common_start,
    check_groups,
    check_independence,
    reference_of,
    title,
)
from aalen._inference.comparison.risk_sets import is_stratified
from aalen._inference.limits import few_events, follow_up, pointwise, turnbull_limits
from aalen._inference.summaries import restricted_mean
from aalen._inference.summaries.group_summaries import CurveRows
from aalen._notes import warn
from aalen._progress import with_progress
from aalen._studies.counted import information

MEASURES = ("difference", "ratio")
#: Where each time costs a pass over the rows, by default at most this many times are used.
MOST_SHARED_TIMES = 200
#: What the column ``note`` can say of a row.
UNADJUSTED = "unadjusted for strata"
NEWCOMBE = "Newcombe's limits, since Wald's would be impossible"
_HELD = "past follow-up, so no test"
_UNIDENTIFIED = "limits and test allow for any timing of the events between visits"


class Contrast(NamedTuple):
    """A difference or a ratio, with its error, limits and p-value. Each has shape (times,)."""

    estimate: Floats
    std_err: Floats
    lower: Floats
    upper: Floats
    p_value: Floats


class Contrasts(NamedTuple):
    """The values of the compared and the reference group, with their difference and ratio."""

    compared: Floats
    reference: Floats
    difference: Contrast
    ratio: Contrast
    #: Where either value is only one of a range that fits interval-censored data equally well.
    unidentified: Bools | bool = False
    #: Where the difference has Newcombe's limits in place of Wald's.
    newcombe: Bools | bool = False


@dataclass(frozen=True, eq=False)
class Pair:
    """A curve (``compared``), and the reference group's curve for the same event type or state."""

    compared: FittedCurve
    reference: FittedCurve

    @property
    def curves(self) -> tuple[FittedCurve, FittedCurve]:
        return self.compared, self.reference

    @cached_property
    def shared_clusters(self) -> int:
        """Return the largest id code plus 1 if the groups share clusters, and otherwise 0."""
        compared, other = map(self.compared.fit.clusters_of, self.curves)
        if compared is None or other is None or not np.isin(compared, other).any():
            return 0
        return int(max(compared.max(), other.max())) + 1

    def event_times(self, end: float) -> Floats:
        """Return the times up to ``end`` at which either curve can change.

        They are thinned to ``MOST_SHARED_TIMES`` if the covariance at each costs a pass.
        """
        times = np.union1d(*(curve.table.time[curve.estimate.jump_rows] for curve in self.curves))
        times = times[times <= end + self.compared.table.width]
        if len(times) > MOST_SHARED_TIMES and self.shared_clusters:
            quick = self.compared.estimate.covariance_with(self.reference.estimate, times[:1])
            if quick is None:
                return some_of(times)
        return times

    def at(self, times: Floats, alpha: float) -> Contrasts:
        """Contrast the curves at ``times``, (times,). Turnbull's limits use the model's level."""
        if self.compared.npmle is not None:
            compared, other = (_span_at(curve, times) for curve in self.curves)
            return _turnbull_contrasts(compared, other, alpha)
        moments = [pointwise.moments_at(curve.estimate, times) for curve in self.curves]
        first, second = (
            Moments(*(pointwise.nan_at_missing_times(x, times) for x in both)) for both in moments
        )
        covariance = self._covariances(times)
        contrasts = _wald_contrasts(first, second, covariance, alpha)
        wald = contrasts.difference
        outside = (wald.lower < -1) | (wald.upper > 1)
        if self.compared.estimate.is_probability and outside.any():
            values = np.clip([first.value, second.value], 0.0, 1.0)
            variances = np.array([first.variance, second.variance])
            groups = zip(self.curves, values, variances, strict=True)
            sizes = np.array([few_events.effective_size(c, times, p, v) for c, p, v in groups])
            correlation = ratio(covariance, np.sqrt(variances.prod(axis=0)))
            limits = newcombe_limits(values, sizes, correlation, normal_quantile(alpha / 2))
            lower, upper = np.where(outside, limits, (wald.lower, wald.upper))
            difference = wald._replace(lower=lower, upper=upper)
            contrasts = contrasts._replace(difference=difference, newcombe=outside)
        return self._possible(contrasts, 1.0)

    def of_means(self, taus: Floats, alpha: float) -> Contrasts:
        """Contrast the restricted means up to each of ``taus``, of shape (horizons,)."""
        if self.compared.npmle is not None:
            compared, other = (_span_of_means(curve, taus, alpha) for curve in self.curves)
            return _turnbull_contrasts(compared, other, alpha)
        moments = np.empty((5, len(taus)))
        for place, tau in enumerate(taus):
            a, b = (
                restricted_mean.mean_with_error(c, tau, "a comparison of means")
                for c in self.curves
            )
            moments[:, place] = a.value, a.variance, b.value, b.variance, a.covariance(b)
        wald = _wald_contrasts(Moments(*moments[:2]), Moments(*moments[2:4]), moments[4], alpha)
        return self._possible(wald, taus - restricted_mean.origin_of(self.compared))

    def _possible(self, contrasts: Contrasts, most: Floats | float) -> Contrasts:
        """Clip a difference of probabilities, or of their areas, to limits within ±``most``.

        The ratio of estimates that can be negative has no meaning, and is made NaN.
        """
        estimate, difference = self.compared.estimate, contrasts.difference
        if estimate.range is Range.REAL:
            return contrasts._replace(ratio=Contrast(*np.full(np.shape(difference), np.nan)))
        if not estimate.is_probability:
            return contrasts
        most = np.maximum(most, np.abs(difference.estimate))
        lower, upper = np.maximum(difference.lower, -most), np.minimum(difference.upper, most)
        return contrasts._replace(difference=difference._replace(lower=lower, upper=upper))

    def _covariances(self, times: Floats) -> Floats:
        """Return the covariance of the two curves at each time, of shape (times,)."""
        if not self.shared_clusters:
            return np.zeros(len(times))
        quick = self.compared.estimate.covariance_with(self.reference.estimate, times)
        if quick is not None:
            return quick
        covariance = self.compared.estimate.covariance("a comparison")
        return covariance.inner_products(self.influences(times))

    def influences(self, times: Floats) -> Iterator[Floats]:
        """Yield, for each time, each cluster's influence on both curves; shape (2, clusters)."""
        by_time = zip(*(_influences(curve, times) for curve in self.curves), strict=True)
        for per_curve in with_progress(by_time, len(times), "Covariances"):
            both = np.zeros((2, self.shared_clusters))
            for row, influence in zip(both, per_curve, strict=True):
                row[: len(influence)] = influence
            yield both


def some_of(times: Floats) -> Floats:
    """Return at most ``MOST_SHARED_TIMES`` of the times, evenly spaced in their order."""
    count = min(len(times), MOST_SHARED_TIMES)
    return times[np.linspace(0, len(times) - 1, count).astype(np.int64)]


def ignores_strata(fit: Fit) -> bool:
    """Return whether the study has strata, and the curves do not allow for them."""
    return fit.by_group_alone and is_stratified(fit.counted)


def has_newcombe_limits(rows: CurveRows) -> Bools:
    """Return which rows of a comparison have Newcombe's limits."""
    notes = rows.columns.get("note", [""] * len(rows.curves))
    return np.array([NEWCOMBE in note for note in notes], dtype=bool)


def describe(fit: Fit, rows: CurveRows | None, with_ratios: bool = True) -> str:
    """Return the methods paragraph's sentence on the differences and ratios between groups."""
    unadjusted = f", {UNADJUSTED}," if ignores_strata(fit) else ""
    with_ratios = with_ratios and fit.estimate.range is not Range.REAL
    what = "Differences and ratios" if with_ratios else "Differences"
    opening = f"{what} between groups{unadjusted} were given"
    if fit.estimate.npmle is not None:
        return (
            f"{opening} intervals by a method of aalen's own, which combines the limits of the "
            "two groups."
        )
    tests = " and tests, on the log scale for ratios" if with_ratios else ""
    sentence = f"{opening} Wald intervals{tests}."
    if rows is not None and has_newcombe_limits(rows).any():
        sentence += (
            " Where the interval of a difference would have passed ±100 percentage points, it was "
            "replaced, by a rule of aalen's own, with Newcombe's (1998) on effective sample sizes."
        )
    return sentence


def _influences(curve: FittedCurve, times: Floats) -> Iterator[Floats]:
    """Yield, for each time, each cluster's influence on the curve; shape (clusters,)."""
    covariance = curve.estimate.covariance("a comparison")
    steps = np.arange(len(curve.table.time) + 1)
    for row in curve.rows_at(times):
        yield covariance.influence(curve.estimate.gradient(1.0 * (steps == row + 1)))


def _wald_contrasts(
    compared: Moments, reference: Moments, covariance: Floats, alpha: float
) -> Contrasts:
    """Return the contrasts with Wald limits and tests, the ratio's being on the log scale.

    ``covariance`` and the fields of the moments have shape (times,).
    """
    z = normal_quantile(alpha / 2)

    def contrast(gap: Floats, compared_slope: Any, other_slope: Any) -> Contrast:
        variance = compared_slope**2 * compared.variance + other_slope**2 * reference.variance
        error = np.sqrt(np.maximum(variance - 2 * compared_slope * other_slope * covariance, 0.0))
        margin = np.where(error > 0, z * error, np.nan)  # no events do not make it certain
        return Contrast(gap, error, gap - margin, gap + margin, _p_value(gap, error))

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # a value may be 0
        ratio = compared.value / reference.value
        logs = contrast(np.log(ratio), 1 / compared.value, 1 / reference.value)
        difference = contrast(compared.value - reference.value, 1.0, 1.0)
        return Contrasts(compared.value, reference.value, difference, _of_logs(ratio, logs))


def _p_value(gap: Floats, error: Floats) -> Floats:
    """Return the two-sided normal p-value of ``gap / error``, or NaN where the error is 0."""
    from scipy.special import ndtr

    return np.where(error > 0, 2 * ndtr(-np.abs(gap / error)), np.nan)


def _of_logs(ratio: Floats, logs: Contrast) -> Contrast:
    """Return the contrast of a ratio, given that of its logarithm."""
    lower, upper = np.exp(logs.lower), np.exp(logs.upper)
    return Contrast(ratio, ratio * logs.std_err, lower, upper, logs.p_value)


class _Span(NamedTuple):
    """A Turnbull estimate's range of non-identifiability, and the confidence limits around it.

    All values from ``least`` to ``most`` fit the data equally well, and ``most`` is the one
    reported. Each field has shape (times,).
    """

    lower: Floats
    least: Floats
    most: Floats
    upper: Floats
    std_err: Floats

    def logs(self) -> "_Span":
        return _Span._make([*np.log(self[:4]), self.std_err / self.most])


def _span_at(curve: FittedCurve, times: Floats) -> _Span:
    """Return the range and the limits of a Turnbull curve at ``times``."""
    most, error, lower, upper = pointwise.interval(curve, times)
    ends = turnbull_limits.interval_ends(curve, times)
    least = np.where(np.isinf(ends), 0.0, curve.estimate.value_at(curve.rows_at(ends)))
    return _Span(lower, np.where(ends > times, least, most).clip(lower, most), most, upper, error)


def _span_of_means(curve: FittedCurve, taus: Floats, alpha: float) -> _Span:
    """Return the range and the limits of a Turnbull curve's restricted means up to ``taus``."""
    most, error, lower, upper = restricted_mean.mean_intervals(
        curve, taus, alpha, "a comparison of means"
    )
    least = most
    if turnbull_limits.is_interval_censored(curve):
        least = np.array([turnbull_limits.least_mean(curve, tau) for tau in taus]).clip(lower, most)
    return _Span(lower, least, most, upper, error)


def _turnbull_contrasts(compared: _Span, reference: _Span, alpha: float) -> Contrasts:
    """Contrast two Turnbull estimates.

    Their ranges of non-identifiability are added, and their sampling margins are added in
    quadrature.
    """
    z = normal_quantile(alpha / 2)

    def contrast(a: _Span, b: _Span) -> Contrast:
        least, down = a.least - b.most, np.hypot(a.least - a.lower, b.upper - b.most)
        most, up = a.most - b.least, np.hypot(a.upper - a.most, b.least - b.lower)
        # The margin towards 0 stands for z standard errors, so the test agrees with the limits.
        nearest, margin = np.clip(0.0, least, most), np.where(least > 0, down, up)
        error = np.hypot(a.std_err, b.std_err)
        lower = np.where(np.isinf(least), least, least - down)
        upper = np.where(np.isinf(most), most, most + up)
        p_value = np.where(nearest == 0, 1.0, _p_value(nearest, margin / z))
        return Contrast(a.most - b.most, error, lower, upper, p_value)

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # a limit may be 0
        ratio = _of_logs(
            compared.most / reference.most, contrast(compared.logs(), reference.logs())
        )
        difference = contrast(compared, reference)
    unidentified = (compared.most > compared.least) | (reference.most > reference.least)
    return Contrasts(compared.most, reference.most, difference, ratio, unidentified)


def pairs_of(fit: Fit, reference: Any, name: str) -> list[Pair]:
    """Pair each curve outside the reference group with the reference group's matching curve."""
    check_groups(fit, name)
    base = reference_of(fit, reference)
    counterparts = fit.curves_of(base)
    others = [curve for curve in fit.curves() if curve.group != base]
    return [Pair(curve, counterparts[curve.index % len(fit.curve_types)]) for curve in others]


def compare(
    fit: Fit,
    times: Floats | None = None,
    tau: Any = None,
    reference: Any = None,
    extend: bool | None = None,
) -> CurveRows:
    """Return a row for the difference and one for the ratio, for each pair of curves and time.

    The column ``reference`` holds the index of the reference group.
    """
    if times is not None and tau is not None:
        raise DataError("compare takes times or tau, not both. Call it once for each.")
    pairs, alpha = pairs_of(fit, reference, "compare"), 1 - fit.method.level
    check_independence(fit, "compare")
    if tau is not None:
        return compare_means(fit, tau, reference, alpha, extend)
    check_common_start(fit)
    if times is None:
        _check_events(fit, np.array([np.inf]), "the comparison")
        ends = fit.follow_up_ends
        return _for_each(pairs, lambda pair: _at_events(pair, ends, alpha))
    withheld = follow_up.withheld(fit, times, extend)
    past = follow_up.past(fit, times)
    rows = _for_each(pairs, lambda pair: _rows(pair, times, pair.at(times, alpha), withheld, past))
    _check_events(fit, times[times > fit.design.start], "the comparison up to time {:g}")
    return rows


def compare_means(
    fit: Fit, tau: Any, reference: Any, alpha: float, extend: bool | None = None
) -> CurveRows:
    """Return the differences and ratios of restricted means, laid out as by ``compare``.

    By default ``tau`` is the last time at which every group is observed.
    """
    pairs = pairs_of(fit, reference, "compare_means")
    taus, withheld = restricted_mean.common_horizons(fit, tau, extend)
    check_common_start(fit)
    past = follow_up.past(fit, taus)
    rows = _for_each(pairs, lambda one: _rows(one, taus, one.of_means(taus, alpha), withheld, past))
    _check_events(fit, taus, "the comparison of means" + (" to {:g}" if len(taus) > 1 else ""))
    return rows


def _at_events(pair: Pair, ends: Floats, alpha: float) -> CurveRows:
    """Return a pair's contrasts at its event times.

    The earliest times always have few events, so their p-values are NaN without a warning.
    """
    times = pair.event_times(min(ends[curve.index] for curve in pair.curves))
    nowhere = np.zeros((len(ends), len(times)), dtype=bool)
    rows = _rows(pair, times, pair.at(times, alpha), nowhere, nowhere)
    few = few_events.too_few(few_events.contrast_events(pair.curves, times)).any(axis=0)
    rows.columns["p_value"][np.repeat(few, len(MEASURES))] = np.nan
    return rows


def _check_events(fit: Fit, times: Floats, name: str) -> None:
    """Warn of the latest time with too little information, for the first curves that have one."""
    times = np.sort(times)
    for curve_type in range(len(fit.curve_types)):
        curves = fit.curves()[curve_type :: len(fit.curve_types)]
        events, behind = few_events.contrast_events(curves, times), [c.information for c in curves]
        for place in reversed(range(len(times))):
            what = title(fit, name.format(times[place]), curve_type)
            by_then = [b._replace(events=n) for b, n in zip(behind, events[:, place], strict=True)]
            if text := information.shortage(what, by_then, fit.groups):
                warn(text)
                return


def _rows(
    pair: Pair, times: Floats, contrasts: Contrasts, withheld: Bools, past: Bools
) -> CurveRows:
    """Lay out a pair's contrasts as rows, in which difference and ratio alternate.

    The last columns are the two groups' values and a note. ``withheld`` marks what is NaN, and
    ``past`` the times after follow-up, which get no p-value. Both have shape (curves, times).
    """
    each = len(MEASURES)
    numbers = dict(
        zip(
            Contrast._fields, np.stack([contrasts.difference, contrasts.ratio], axis=2), strict=True
        )
    )
    numbers["value"] = np.column_stack([contrasts.compared] * each)
    numbers["reference_value"] = np.column_stack([contrasts.reference] * each)
    both = [curve.index for curve in pair.curves]
    blank, held = withheld[both].any(axis=0), past[both].any(axis=0)
    for values in numbers.values():
        values[blank] = np.nan
    numbers["p_value"][held] = np.nan
    notes = np.full((each, len(times)), "", dtype=object)
    is_difference = np.array(MEASURES)[:, None] == "difference"
    for text, applies in (
        (UNADJUSTED, ignores_strata(pair.compared.fit)),
        (_HELD, held),
        (_UNIDENTIFIED, contrasts.unidentified),
        (NEWCOMBE, contrasts.newcombe & is_difference),
    ):
        noted = np.broadcast_to(applies & ~blank, notes.shape)
        notes[noted] = [f"{note}; {text}" if note else text for note in notes[noted]]
    columns: dict[str, Array] = {
        "reference": np.full(each * len(times), pair.reference.group),
        "time": np.repeat(times, each),
        "measure": np.tile(np.array(MEASURES, dtype=object), len(times)),
    }
    columns |= {name: values.ravel() for name, values in numbers.items()}
    columns["note"] = notes.T.ravel()
    return CurveRows(np.full(each * len(times), pair.compared.index), columns)


def _for_each(pairs: list[Pair], rows_of: Callable[[Pair], CurveRows]) -> CurveRows:
    """Return the rows of all the pairs in one table. Drop the column of notes if it is empty."""
    tables = []
    for pair in with_progress(pairs, len(pairs), "Comparisons"):
        tables.append(rows_of(pair))
    columns = {
        name: np.concatenate([p.columns[name] for p in tables]) for name in tables[0].columns
    }
    if not any(columns["note"]):
        del columns["note"]
    return CurveRows(np.concatenate([part.curves for part in tables]), columns)
