"""What a paper shows beside a model's coefficients: counts, crude ratios and curves of effect."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.confidence.transforms import normal_quantile
from aalen._errors import DataError, check_between, format_value, listing, option
from aalen._regression.coding import Term
from aalen._regression.cox import CoxFit, RegressionFit
from aalen._regression.diagnostics.residuals import ScaledSchoenfeld
from aalen._regression.loaded import ranges_of
from aalen._regression.wald import HazardRatios, hazard_ratios
from aalen._studies.columns.convert import Column, factor, level_labels
from aalen._studies.columns.labels import find_label

#: The number of values at which a curve of effect is evaluated.
_POINTS = 200
_EFFECT = "a plot of an effect"


def is_smooth(term: Term) -> bool:
    """Return whether a term has a spline or polynomial, whose coefficients mean little singly."""
    return any(part.state is not None and len(part.levels) > 1 for part in term.components)


def crude(fit: RegressionFit, model: CoxFit) -> CoxFit:
    """Return the model with each term's coefficients from a fit to that term's variables alone.

    So age and its square are fitted together, and an interaction with its main effects. Every fit
    has the rows, strata, weights and variance of the whole model.
    """
    reads = [frozenset(term.variables) for term in fit.coding.terms for _ in term.levels]
    choices = {names: np.flatnonzero([read <= names for read in reads]) for names in reads}
    refitted = model.fitted_for("crude ratios").refitted(fit.coding, choices.values())
    coefficients = np.full(len(reads), np.nan)
    covariance = np.full((len(reads), len(reads)), np.nan)
    for (variables, columns), fitted in zip(choices.items(), refitted, strict=True):
        alone = CoxFit.of(fitted, fit.method.robust, model.labels)
        if alone.converged:
            own = np.flatnonzero([reads[column] == variables for column in columns])
            coefficients[columns[own]] = alone.coefficients[own]
            covariance[np.ix_(columns[own], columns[own])] = alone.covariance[np.ix_(own, own)]
    return replace(model, coefficients=coefficients, covariance=covariance, fitted=None)


class Effect(NamedTuple):
    """The hazard ratio at each of a variable's ``values``, against its ``reference`` value."""

    values: Floats
    ratios: HazardRatios
    reference: float
    #: The values at which the variables that interact with it are held.
    held: dict[str, Any]


def numeric_variables(fit: RegressionFit) -> list[str]:
    """Return the variables that the model takes as numbers."""
    return [name for name in fit.coding.variables if name not in fit.coding.factors]


def variable_of(fit: RegressionFit, term: str) -> str:
    """Return the numeric variable that ``term`` names, by itself or as a term of the model."""
    names = {name: name for one in fit.coding.terms for name in one.variables}
    names |= {one.name: one.variables[0] for one in fit.coding.terms if len(one.variables) == 1}
    name = list(names.values())[find_label("term of one variable", term, list(names))]
    numeric = numeric_variables(fit)
    if name not in numeric:
        others = f"Choose among {listing(numeric)}, or draw" if numeric else "Draw"
        raise DataError(
            f"{format_value(name)} is a factor, so its effect is not a curve. {others} the forest "
            "plot."
        )
    return name


def effect(fit: RegressionFit, model: CoxFit, name: str, reference: float | None) -> Effect:
    """Return exp(βᵀ(x(v) − x(reference))) over the range of the variable ``name``.

    Without a ``reference`` it is the median of the first model's rows, so that all causes share
    it. Other numbers are held at their medians, and factors at their commonest levels.
    """
    partners = [v for term in fit.coding.terms if name in term.variables for v in term.variables]
    typical = fit.models[0].data_for(_EFFECT).typical_row(set(partners))
    if reference is None:
        reference = float(typical[name].values[0])
    reference = check_between("reference", reference, -np.inf, np.inf)
    low, high = ranges_of(fit)[name]
    if not low <= reference <= high:
        raise DataError(
            f"{option('reference', reference)} is outside the data on {format_value(name)}. Give a "
            f"value from {low:g} to {high:g}."
        )
    values = np.linspace(*model.data_for(_EFFECT).ranges.get(name, (low, high)), _POINTS)
    values = np.union1d(values, np.clip(reference, values[0], values[-1]))
    at = np.append(values, reference)
    columns = {key: column.take(np.zeros(len(at), dtype=int)) for key, column in typical.items()}
    x = fit.coding.matrix(columns | {name: replace(columns[name], values=at)}, len(at))
    contrast = x[:-1] - x[-1]
    used = np.flatnonzero(np.abs(contrast).max(axis=0) > 0)
    contrast, beta = contrast[:, used], model.coefficients[used]
    if not (len(used) and np.isfinite(beta).all()):
        raise DataError(
            f"the effect of {format_value(name)} cannot be drawn, because one of its coefficients "
            "is infinite or was left out. Give it a simpler term."
        )
    variances = np.sum(contrast @ model.covariance[np.ix_(used, used)] * contrast, axis=1)
    ratios = hazard_ratios(contrast @ beta, variances, fit.method.level)
    at_reference = ~contrast.any(axis=1)
    ratios.lower[at_reference] = ratios.upper[at_reference] = 1.0
    held = {other: _label(typical[other]) for other in partners if other != name}
    return Effect(values, ratios, reference, held)


def _label(one_row: Column) -> Any:
    coded = factor(one_row)
    return level_labels(coded)[coded.values[0]]


def coefficient_in_time(
    model: CoxFit, residuals: ScaledSchoenfeld, column: int, level: float
) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
    """Return times, the smooth of one column's residuals at them, and its pointwise limits.

    The smooth is the least-squares natural cubic spline in the transformed time g(t), with four
    evenly spaced knots. Its variance is the sandwich, which takes the events as independent.
    """
    from scipy.interpolate import CubicSpline

    time, first = np.unique(residuals.time, return_index=True)
    g, weight, values = residuals.transformed, residuals.weight, residuals.values[:, column]
    knots = min(4, len(np.unique(g)), len(g) // 3)
    basis = np.ones((len(g), 1))
    if knots > 1:
        spline = CubicSpline(np.linspace(g.min(), g.max(), knots), np.eye(knots), bc_type="natural")
        basis = spline(g)
    inverse = np.linalg.pinv(basis.T @ (weight[:, None] * basis), hermitian=True)
    beta = inverse @ (basis.T @ (weight * values))
    rows = model.rows_for("a Schoenfeld residual").cox_rows
    sets = rows.risk_sets
    counts = rows.counts[sets.event][
        np.argsort(sets.time[sets.stop[sets.event] - 1], kind="stable")
    ]
    errors = weight / np.sqrt(counts) * (values - basis @ beta)
    influence = errors[:, None] * basis @ inverse
    shown = np.unique(np.linspace(0, len(time) - 1, _POINTS).round().astype(int))
    at = basis[first[shown]]
    variance = np.maximum(np.sum(at @ (influence.T @ influence) * at, axis=1), 0.0)
    smooth, margin = at @ beta, normal_quantile((1 - level) / 2) * np.sqrt(variance)
    return time[shown], smooth, (smooth - margin, smooth + margin)
