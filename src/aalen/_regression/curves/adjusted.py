"""Adjusted curves: each group's curve, averaged over the covariates of all the subjects."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aalen._core.arrays import Floats
from aalen._errors import DataError, option, plural
from aalen._estimates.curve_list import CurveList
from aalen._estimates.fit import Method
from aalen._estimates.quantities.estimate import Estimate, Range
from aalen._estimates.quantities.survival import PredictedIncidence, Survival
from aalen._estimates.quantities.transformed import Transformed
from aalen._notes import Note
from aalen._progress import with_progress
from aalen._regression.cox import RegressionFit
from aalen._regression.curves.averaged import AveragedSurvival, LargeArrays
from aalen._regression.curves.averaged_incidence import averaged_incidences
from aalen._regression.curves.errors import ModelErrors
from aalen._regression.curves.patients import check_coefficients, curve_method
from aalen._regression.curves.population import Population, actual_tables
from aalen._regression.curves.product import tie_warnings
from aalen._studies.study import Study


class HazardOfSurvival(Transformed):
    """H = −log S. Of a mean survival, it is not the mean of the subjects' hazards."""

    range, function = Range.POSITIVE, "Hf"

    def transform(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.abs(np.log(values))

    def derivative(self, values: Floats) -> Floats:
        # Below this the variance of S underflows, and that of H is unknown.
        return np.asarray(-1 / np.where(values > 1e-140, values, np.nan))

    def describe(self) -> list[str]:
        return self.source.describe()


def population_in_memory(fit: RegressionFit) -> Population:
    """Return the subjects that a fit's curves are averaged over, or refuse if it has no curves."""
    population = Population.of(fit.counted, fit.coding, fit.models[0].rows_for("adjusted").rows)
    check_coefficients(fit, "adjusted")
    return population


def adjusted_survival(
    fit: RegressionFit, on: str, population_of: Callable[[RegressionFit], Population]
) -> CurveList:
    """Return each group's adjusted survival from Cox's model, or minus its logarithm."""
    if not fit.counted.design.survival:
        raise DataError(
            f"adjusted survival needs one terminal event, and this study is {fit.counted.study}. "
            "Use curves, for stated covariates."
        )
    population, estimates = averaged_survivals(fit, population_of=population_of)
    quantity = "survival probability" if on == "survival" else "cumulative hazard"
    curves = [
        ({"group": label}, estimate if on == "survival" else HazardOfSurvival(estimate))
        for label, estimate in zip(population.groups, estimates, strict=True)
    ]
    return adjusted_list(fit.study, fit.method, population, quantity, curves)


def as_risk(fit: CurveList) -> CurveList:
    """Return the risks 1 − S of survival curves. Cumulative incidences are risks already."""
    if fit.estimate.function == "ff":
        return fit
    if not (fit.estimate.function == "sf" and fit.estimate.is_probability):
        raise DataError(
            f"{option('on', 'risk')} gives one minus survival, and these curves are the "
            f"{fit.quantity}. Leave it out."
        )

    def risk(survival: Estimate) -> Transformed:
        has_hazard = isinstance(survival, Survival)
        return PredictedIncidence(survival.ci_source if has_hazard else HazardOfSurvival(survival))

    return fit.derive(fit.quantity.replace("survival probability", "risk"), risk)


def adjusted_incidence(fit: RegressionFit, on: str) -> CurveList:
    """Return each group's adjusted cumulative incidence of each cause, from Cox's models."""
    if on == "hazard":
        raise DataError(
            "under competing risks, adjusted gives cumulative incidence, which has no one hazard. "
            f"Leave out {option('on', 'hazard')}, or use curves for stated covariates."
        )
    population = population_in_memory(fit)
    errors = ModelErrors(fit, population.subjects)
    by_cause = [actual_tables(population, cause) for cause in range(len(fit.models))]
    curves = []
    groups = population.groups
    for group, label in enumerate(with_progress(groups, len(groups), "Groups")):
        found = averaged_incidences(errors, population, group, [t[group] for t in by_cause])
        for model, estimate in zip(fit.models, found, strict=True):
            curves.append(({"group": label, **model.labels}, estimate))
    listed = adjusted_list(fit.study, fit.method, population, "cumulative incidence", curves)
    return replace(listed, warnings=listed.warnings + tie_warnings(fit))


def averaged_survivals(
    fit: RegressionFit,
    event_type: int = 0,
    population_of: Callable[[RegressionFit], Population] = population_in_memory,
) -> tuple[Population, list[AveragedSurvival]]:
    """Return the population of a fit's one model, and each group's mean of exp(−A·r) over it."""
    population = population_of(fit)
    errors = ModelErrors(fit, population.subjects)
    tables, large, curves = actual_tables(population, event_type), LargeArrays(population), []
    for group, table in enumerate(with_progress(tables, len(tables), "Groups")):
        curves.append(AveragedSurvival(errors, population, group, table, large))
    return population, curves


def adjusted_list(
    study: Study,
    method: Method,
    population: Population,
    quantity: str,
    curves: Sequence[tuple[Mapping[str, Any], Estimate]],
) -> CurveList:
    """Return the fit of the groups' curves, which says what they were adjusted for."""
    names, first = population.adjusted_for, population.first_rows
    sizes = np.bincount(population.group_of_row[first], population.rows.counts[first])
    text = "The model has no covariates, so its curves are adjusted for nothing."
    if names:
        named = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        weighted = ", with their weights," if population.counted.weighted else ""
        text = (
            f"The curves were adjusted for {named} by direct standardisation: the predicted curves "
            f"of all {plural(int(sizes.sum()), 'subject')} were averaged{weighted} as if everyone "
            "were in each group in turn."
        )
    notes = [Note("adjusted-for", text)]
    if population.groups_are_strata:
        notes.append(Note("own-baselines", "Each group had its own baseline hazard."))
    if lost := sum(population.rows.missing.values()):
        notes.append(Note("missing", f"The model left out {plural(lost, 'row')} with a blank."))
    counted = "The numbers at risk and of events are each group's actual ones."
    notes.append(Note("group-counts", counted))
    warnings = population.warnings()
    if population.may_hide_splits:
        text = (
            "some rows begin where another of the same id ends, but the ids are clusters with late "
            "entry, so each row was averaged over as a subject. If follow-up is split into rows, "
            f"join them, or pass the subjects as {option('id')}."
        )
        warnings += (Note("split-rows", text),)
    name, quantity = population.group_name, f"adjusted {quantity}"
    fit = CurveList.of(study, curve_method(method), quantity, curves, name)
    return replace(fit, notes=tuple(notes), warnings=warnings, own_subjects=sizes.astype(float))
