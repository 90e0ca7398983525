"""Tables that summarise every curve of a fit: its counts, quantiles and restricted means."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Array, Floats, Ints
from aalen._core.confidence.transforms import normal_quantile
from aalen._core.parametric.families import Distribution
from aalen._errors import DataError, check_choice
from aalen._estimates.curve_list import CurveList
from aalen._estimates.fit import Fit, FittedCurve
from aalen._estimates.parametric.estimate import MatrixCovariance
from aalen._estimates.parametric.fitting import ParametricFit
from aalen._estimates.quantities.estimate import Exact
from aalen._inference.limits import pointwise
from aalen._inference.summaries import quantiles, restricted_mean, shown_counts
from aalen._progress import with_progress
from aalen._studies.person_time.breaks import observed_from
from aalen._studies.relative import mortality_ratios


class CurveRows(NamedTuple):
    """A table without its labels. ``curves`` holds each row's curve index. Arrays are (rows,)."""

    curves: Ints
    columns: dict[str, Array]


def overview(fit: Fit, weighted: bool = True, rule: str = "first") -> CurveRows:
    """Return a row of counts and medians for each curve, with NaN where one does not apply."""
    curves, totals = fit.curves(), counts(replace(fit, weighted_counts=weighted))
    columns = {k: totals.pop(k, np.full(len(curves), np.nan)) for k in ("n", "events", "censored")}
    columns["exposure"] = np.array([_exposure(curve) for curve in curves])
    return CurveRows(np.arange(len(curves)), columns | medians(curves, rule) | totals)


def counts(fit: Fit) -> dict[str, Floats]:
    """Return those of the counts that the study has, each of shape (curves,).

    They are n, clusters, events, cost, terminal, censored and changed_group.
    """
    n, clusters, _ = shown_counts.sizes(fit)
    columns = {"n": n, "clusters": clusters, **shown_counts.totals(fit)}
    columns["changed_group"] = shown_counts.changes_of_group(fit)
    # A count of a whole group is repeated for each of its curves.
    return {
        k: np.repeat(v, fit.table.curves // len(v)) for k, v in columns.items() if v is not None
    }


def extra_tables(fit: Fit) -> dict[str, CurveRows]:
    """Return, by name, the tables that only some fits have: mortality ratios and the like."""
    tables: dict[str, dict[str, Array]] = {}
    if fit.design.relative:
        tables["smr"] = mortality_ratios(fit.counted.table, fit.method.level)
    if npmles := [npmle.fit for npmle in fit.npmles]:
        names = ("log_likelihood", "gap", "iterations", "converged")
        tables["likelihood"] = {
            name: np.array([getattr(one, name) for one in npmles]) for name in names
        }
    rows = {name: CurveRows(np.arange(fit.table.curves), c) for name, c in tables.items()}
    return rows | ({"parameters": parameter_rows(fit)} if isinstance(fit, ParametricFit) else {})


def parameter_rows(fit: ParametricFit) -> CurveRows:
    """Return a row for each parameter of each curve's distribution, with its error and limits."""

    def values_of(distribution: Distribution) -> Floats:
        return np.array(list(distribution.parameters.values()))

    z, curves, names, rows = normal_quantile((1 - fit.method.level) / 2), [], [], []
    for index, fitted in enumerate(fit.distributions):
        values, gradient = values_of(fitted), fitted.gradient(values_of)
        for k, name in enumerate(fitted.parameters):
            exact = Exact(values[[k]], gradient[[k]], on_log_scale=name not in ("mu", "location"))
            rows.append(exact.with_limits(MatrixCovariance(fitted.covariance), z))
            curves.append(index)
            names.append(name)
    columns = dict(zip(pointwise.Interval._fields, np.hstack(rows), strict=True))
    return CurveRows(np.array(curves), {"parameter": np.array(names), **columns})


def _exposure(curve: FittedCurve) -> float:
    """Return the person-time at risk: the area under Y since observation began."""
    table = curve.table
    if not curve.fit.design.exact:
        return np.nan
    if len(table.time) == 0:
        return 0.0
    start = observed_from(curve.fit.counted, table)
    return float(table.counts.at_risk @ np.diff(np.maximum(table.time, start), prepend=start))


def medians(curves: Sequence[FittedCurve], rule: str = "first") -> dict[str, Floats]:
    """Return the median, its limits and the median follow-up, each of shape (curves,)."""
    values = np.full((len(curves), 4), np.nan)
    followed = bool(curves) and has_follow_up(curves[0].fit)
    for row, curve in zip(values, with_progress(curves, len(curves), "Medians"), strict=True):
        if quantiles.has_quantiles(curve):
            row[:3] = quantiles.with_limits(curve, np.array([0.5]), rule)[0]
        if followed:
            row[3] = median_follow_up(curve)
    return dict(zip(("median", "lower", "upper", "follow_up"), values.T, strict=True))


def median_follow_up(curve: FittedCurve) -> float:
    """Return the median follow-up of those who are counted beside a curve.

    An adjusted curve rests on the risk sets of all the groups, but has its own group's follow-up.
    """
    is_own = isinstance(curve.fit, CurveList) and not curve.fit.design.states
    return quantiles.median_follow_up(curve.estimate.table if is_own else curve.estimate.risk_table)


def has_follow_up(fit: Fit) -> bool:
    """Return whether the median follow-up is defined.

    It is if each curve counts the subjects at risk in its whole group, from time 0 to the end.
    """
    design = fit.design
    if isinstance(fit, CurveList) and design.survival:  # a model may stop before follow-up does
        for index in range(fit.table.curves):
            events, censored, at_risk = fit.table.curve(index).counts
            if (at_risk[-1:] > events[-1:] + censored[-1:] + 0.5).any():
                return False
    whole_group = fit.of_states or not design.states
    return design.censors and design.at_risk_is_count and whole_group and not design.delayed


def quantile_rows(fit: Fit, p: Floats, rule: str = "first") -> CurveRows:
    """Return a row for each curve that has quantiles and each of ``p``, (probabilities,)."""
    check_choice("rule", rule, quantiles.RULES)
    curves = [curve for curve in fit.curves() if quantiles.has_quantiles(curve)]
    if not curves:
        raise DataError(
            "quantiles need survival, a cumulative incidence or a state that is never left, and "
            f"this is a {fit.quantity}.{restricted_mean.probabilities_remedy(fit)}"
        )
    of_curves = []
    for curve in with_progress(curves, len(curves), "Quantiles"):
        of_curves.append(quantiles.with_limits(curve, p, rule))
    values = np.concatenate(of_curves)
    columns = {"p": np.tile(p, len(curves))}
    columns |= dict(zip(("estimate", "lower", "upper"), values.T, strict=True))
    return CurveRows(np.repeat([curve.index for curve in curves], len(p)), columns)


def mean_rows(fit: Fit, tau: Any, extend: bool | None = None) -> CurveRows:
    """Return a row with the restricted mean and its limits, for each curve and each ``tau``."""
    taus, withheld = restricted_mean.common_horizons(fit, tau, extend)
    alpha, count = 1 - fit.method.level, fit.table.curves
    of_curves = []
    for curve in with_progress(fit.curves(), count, "Means"):
        of_curves.append(restricted_mean.mean_intervals(curve, taus, alpha, "means"))
    intervals = np.array(of_curves)
    # Without an event the standard error is 0, which does not make the mean certain.
    intervals[:, 2:] = np.where(intervals[:, 2:3] == intervals[:, 3:], np.nan, intervals[:, 2:])
    columns = {"tau": np.tile(taus, count)}
    for place, name in enumerate(pointwise.Interval._fields):
        columns[name] = np.where(withheld, np.nan, intervals[:, place]).ravel()
    return CurveRows(np.repeat(np.arange(count), len(taus)), columns)
