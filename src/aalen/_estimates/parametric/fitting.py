"""Build the Fit of a family of life distributions from a study."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.estimators.cumulative_hazard import Cumulative
from aalen._core.parametric.families import FAMILIES, Distribution
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, NeedsRowsError, collect_advice, option
from aalen._estimates.fit import Fit, Method
from aalen._estimates.parametric.estimate import ParametricHazard, ParametricSurvival
from aalen._estimates.parametric.lifetimes import fit_distribution, has_lifetimes, influence
from aalen._estimates.quantities.hazard import CumulativeHazard
from aalen._estimates.quantities.turnbull import RULES, TurnbullFit
from aalen._notes import Note
from aalen._progress import with_progress
from aalen._studies.counted import information
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.study import Study, counted_data_of

_TURNBULL = {"estimator": "kaplan-meier", "tolerance": 1e-9, "max_iterations": 200}


class ParametricFit(Fit):
    """A fitted distribution for each group and cause."""

    why_no_pseudo_values = "a fitted distribution. Use those of Kaplan–Meier."

    @property
    def distributions(self) -> list[Distribution]:
        """The distribution of each curve."""
        estimates = [curve.estimate for curve in self.curves()]
        return [one.distribution for one in estimates if isinstance(one, ParametricSurvival)]


def fit_parametric(study: Study, method: Method, variance: Floats | None = None) -> ParametricFit:
    """Fit the method's family to each curve. ``variance`` is a saved robust variance."""
    counted, family = counted_data_of(study), method.options["family"]
    if not has_lifetimes(counted):
        raise DataError(
            "a life distribution is fitted to SurvivalData, CompetingRisks or IntervalData, and "
            f"not to {counted.study}. Use NelsonAalen."
        )
    options = {**method.options, "var_type": _var_type(counted, method)}
    title = f"{FAMILIES[family].title} maximum-likelihood"
    method = replace(method, title=title, options=options)
    fitted = []
    for index in with_progress(range(counted.table.curves), counted.table.curves, "Curves"):
        fitted.append(fit_distribution(counted, index, family))
    nonparametric, curves, kept = _nonparametric(counted), [], []
    for index, distribution in enumerate(fitted):
        effects, covariance = None, distribution.covariance
        if variance is not None:
            covariance = _unpacked(variance.reshape(len(fitted), -1)[index], len(covariance))
        elif method.robust:
            effects = influence(counted, index, distribution)
            covariance = effects.T @ effects
        kept.append(_packed(covariance))
        steps = nonparametric.curve(index)
        hazard = ParametricHazard(
            replace(distribution, covariance=covariance),
            steps,
            steps.table,
            steps.table.time,
            method.robust,
            effects if counted.design.has_ids else None,
        )
        curves.append(ParametricSurvival(hazard))
    fit = ParametricFit(
        study=study,
        method=method,
        quantity="cause-specific survival" if counted.design.competing else "survival probability",
        table=nonparametric.table,
        curve_types=counted.event_types,
        curve_type_names=counted.event_type_names,
        estimate_of=curves.__getitem__,
        listed_rows=None if counted.design.exact else nonparametric.table.observed,
        robust_variance=np.concatenate(kept) if method.robust else None,
        notes=tuple(_notes(counted)),
    )
    return replace(fit, warnings=tuple(_few_events(fit)))


def _var_type(counted: CountedData, method: Method) -> str:
    """Return "model" or "robust", and refuse a variance that the study does not allow."""
    design, var_type = counted.design, method.options["var_type"]
    if var_type is None:
        var_type = "robust" if design.weighted or design.clustered else "model"
    if var_type == "model" and design.weighted:
        raise DataError(
            f"sampling weights need {option('var_type', 'robust')}. If each weight is a number of "
            f"identical subjects, pass them as {option('counts')} instead."
        )
    if var_type == "robust" and not design.exact:
        raise DataError(
            f"{option('var_type', 'robust')} is for weights and clusters, which IntervalData does "
            "not have. Leave it out."
        )
    if var_type == "robust" and counted.second_pass is not None:
        raise NeedsRowsError(
            "a life distribution's robust variance needs the rows in memory, if they have ids or "
            f"entries. Nothing was collected. {collect_advice()}."
        )
    return str(var_type)


def _nonparametric(counted: CountedData) -> CumulativeHazard:
    """Return −log of the Kaplan–Meier or Turnbull estimate of every curve."""
    rule = RULES["kaplan-meier"]
    if counted.intervals is None:
        return CumulativeHazard(Cumulative(counted.table, rule), counted)
    solutions = [TurnbullFit(rows, _TURNBULL).table() for rows in counted.intervals]
    tables, hazards = zip(*solutions, strict=True)
    table = RiskTable.join(tables, counted.table.width)
    return CumulativeHazard(Cumulative(table, rule, hazard=np.concatenate(hazards)), counted)


def _packed(covariance: Floats) -> Floats:
    """Return the variances and 1 + any correlation: a saved variance may not be negative."""
    variances = covariance.diagonal()
    if len(variances) == 1:
        return variances
    scale = np.sqrt(variances.prod())
    return np.append(variances, max(1 + covariance[0, 1] / scale, 0.0) if scale > 0 else 1.0)


def _unpacked(packed: Floats, size: int) -> Floats:
    """Return the covariance, (size, size), that ``_packed`` was given."""
    if len(packed) != 2 * size - 1 or (packed[size:] > 2 + 1e-9).any():
        raise ValueError("its robust variance does not match its curves")
    errors = np.sqrt(packed[:size])
    return np.asarray(np.where(np.eye(size), 1.0, packed[-1] - 1) * np.outer(errors, errors))


def _notes(counted: CountedData) -> Iterator[Note]:
    """Yield what a reader must know of the fit, beyond its family."""
    design = counted.design
    if design.competing:
        yield Note(
            "parametric",
            "Each cause's distribution was fitted with the other causes as censoring. It is that "
            "of life with the other causes removed only if the causes act independently.",
        )
    if design.delayed and counted.given is None and counted.min_time is None:
        yield Note(
            "parametric", "The fitted distribution is of time from the origin, not from entry."
        )
    if design.step is not None:
        yield Note(
            "parametric",
            f"Each event was taken to lie in the interval of length {design.step:g} that ends at "
            "its rounded time.",
        )


def _few_events(fit: Fit) -> Iterator[Note]:
    """Warn if some distribution rests on too few events for its Wald limits."""
    curves = fit.curves()
    behind = [
        information.Information(float(c.information.events_among(c.table.events.sum())))
        for c in curves
    ]
    each = len(fit.curve_types)
    for first, labels in enumerate(fit.curve_types):
        name = "the fitted distribution" + "".join(f" of cause {label!r}" for label in labels)
        groups = None if fit.group_name is None else fit.groups
        if text := information.shortage(name, behind[first::each], groups):
            yield Note("few-events", text)
