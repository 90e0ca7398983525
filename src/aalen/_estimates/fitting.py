"""Build the Fit of each family of estimators from a study.

Throughout, ``variance`` is a saved robust variance, or None to compute it from the rows.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.estimators.cumulative_hazard import Cumulative
from aalen._core.estimators.nelson_aalen_kaplan_meier import HazardFormula
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, option
from aalen._estimates.fit import Fit, Method, RankTestMismatch
from aalen._estimates.quantities import in_engine
from aalen._estimates.quantities.hazard import CumulativeHazard, robust_variance
from aalen._estimates.quantities.recurrent_mean import RecurrentMean
from aalen._estimates.quantities.state_probability import (
    Probability,
    incidences,
    occupations,
    robust_variances,
)
from aalen._estimates.quantities.survival import Survival, TurnbullSurvival
from aalen._estimates.quantities.turnbull import RULES, TurnbullFit
from aalen._estimates.safeguards import check_variance
from aalen._progress import with_progress
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.design import StudyLabels, study_labels_of
from aalen._studies.study import Study, counted_data_of

_SURVIVAL = "survival probability"


class MarginalMeanFit(Fit):
    """Ghosh and Lin's means, in which those who had a terminal event still count."""

    @property
    def study_labels(self) -> StudyLabels:
        return study_labels_of(self.counted.study, self.design, marginal=True)

    @property
    def rank_test_mismatch(self) -> RankTestMismatch:
        of_means = RankTestMismatch("event rates among survivors", "Ghosh–Lin means", refused=False)
        return super().rank_test_mismatch or of_means


def fit_hazard(study: Study, method: Method, increments: str, variance: Floats | None) -> Fit:
    """Fit the cumulative hazard. ``increments`` names its rule in ``HazardFormula``."""
    counted = counted_data_of(study)
    _require_exact_times(counted, method)
    if counted.design.costs:
        return _fit_of_means(study, method, increments, variance, marginal=False)
    if method.var_type in ("greenwood", "borgan") and not counted.design.binomial:
        raise DataError(
            f"{option('var_type', method.var_type)} needs a number of subjects at risk, each with "
            "at most one event, which this study does not have. Use "
            f"{option('var_type', 'aalen')}."
        )
    return _fit_of_formula(study, method, increments, variance)


def fit_marginal_mean(study: Study, method: Method, variance: Floats | None) -> Fit:
    """Fit the mean count or cost of Ghosh and Lin (2000)."""
    counted = counted_data_of(study)
    if counted.design.event_ends_risk:
        raise DataError(
            f"{method.name} takes RecurrentEvents, not {counted.study}. Use {_suitable(counted)}."
        )
    if not counted.design.terminal:
        raise DataError(
            f"{method.name} needs to know which rows end in death or scrapping. Give the study "
            f"{option('terminal')}. If nothing ends a unit's events, use Nelson–Aalen with "
            f"{option('var_type', 'robust')}."
        )
    return _fit_of_means(study, method, "discrete", variance, marginal=True)


def _fit_of_means(
    study: Study, method: Method, increments: str, variance: Floats | None, marginal: bool
) -> Fit:
    counted = counted_data_of(study)
    _check_formula(counted, method, HazardFormula(increments, method.var_type), variance)
    mean = RecurrentMean.of_counted(counted, marginal, variance)
    fit = _fit_of_hazard(study, method, mean, MarginalMeanFit if marginal else Fit)
    return replace(fit, quantity=fit.study_labels.quantity)


def _require_exact_times(counted: CountedData, method: Method) -> None:
    if not counted.design.exact:
        raise DataError(f"{method.name} needs exact or right-censored times. Use Turnbull.")


def _suitable(counted: CountedData) -> str:
    """Return the name of an estimator that takes the study, for when another refuses it."""
    design = counted.design
    if not design.exact:
        return "Turnbull"
    if design.survival:
        return "KaplanMeier"
    if design.terminal:
        return "GhoshLin"
    return (
        "AalenJohansen" if counted.event_type_names and not design.clock_resets else "NelsonAalen"
    )


def _fit_of_formula(study: Study, method: Method, increments: str, variance: Floats | None) -> Fit:
    counted, rule = counted_data_of(study), HazardFormula(increments, method.var_type)
    _check_formula(counted, method, rule, variance)
    if method.robust and variance is None:
        variance = robust_variance(counted, rule)
    return _fit_of_sums(study, method, Cumulative(counted.table, rule, variance))


def _check_formula(
    counted: CountedData, method: Method, rule: HazardFormula, variance: Floats | None
) -> None:
    check_variance(counted, method, rule.splits_ties)
    if variance is not None and variance.shape != counted.table.time.shape:
        raise ValueError("its robust variance does not match its curves")


def fit_survival(study: Study, method: Method, increments: str, variance: Floats | None) -> Fit:
    """Fit the survival function S = exp(−H). ``increments`` names H's rule in ``HazardFormula``."""
    counted = counted_data_of(study)
    _require_exact_times(counted, method)
    if not (counted.design.survival or counted.design.pre_counted):
        raise DataError(
            f"{method.name} estimates survival to one terminal event, which {counted.study} does "
            f"not describe. Use {_suitable(counted)}."
        )
    if not counted.design.binomial and (counted.table.events > counted.table.at_risk).any():
        raise DataError(f"{method.name} needs no more events than at_risk at each time.")
    if method.conf_type == "beta" and not counted.design.binomial:
        raise DataError(
            f"{option('conf_type', 'beta')} needs a number of subjects at risk, which this study "
            f"does not have. Use Nelson–Aalen with {option('conf_type', 'gamma')}."
        )
    return _fit_of_formula(study, method, increments, variance).derive(_SURVIVAL, Survival)


def fit_turnbull(study: Study, method: Method) -> Fit:
    """Fit the estimator of Turnbull (1976) to each group of an interval-censored study."""
    counted = counted_data_of(study)
    if counted.intervals is None:
        advice = f"Use {_suitable(counted)}."
        if counted.design.survival:
            advice = "For right-censored times KaplanMeier is the same estimate."
        raise DataError(f"Turnbull takes IntervalData, not {counted.study}. {advice}")
    solutions = []
    for rows in with_progress(counted.intervals, len(counted.intervals), "Groups"):
        solutions.append(TurnbullFit(rows, method.options))
    tables, hazards = zip(*(solution.table() for solution in solutions), strict=True)
    table, rule = RiskTable.join(tables, counted.table.width), RULES[method.options["estimator"]]
    fit = _fit_of_sums(study, method, Cumulative(table, rule, hazard=np.concatenate(hazards)))
    warnings = [
        note
        for k, solution in enumerate(solutions)
        for note in solution.warnings(fit.group_phrase(k, "for"))
    ]
    curves = [TurnbullSurvival(fit.estimate_of(k), npmle) for k, npmle in enumerate(solutions)]
    return replace(
        fit,
        quantity=_SURVIVAL,
        estimate_of=curves.__getitem__,
        joined=None,
        listed_rows=table.observed,
        warnings=tuple(warnings),
    )


def _fit_of_sums(study: Study, method: Method, sums: Cumulative) -> Fit:
    return _fit_of_hazard(study, method, CumulativeHazard(sums, counted_data_of(study)))


def _fit_of_hazard(
    study: Study, method: Method, hazard: CumulativeHazard, fit_class: type[Fit] = Fit
) -> Fit:
    counted, sums = counted_data_of(study), hazard.sums
    return fit_class(
        study=study,
        method=method,
        quantity=counted.study_labels.quantity,
        table=hazard.table,
        curve_types=counted.event_types,
        curve_type_names=counted.event_type_names,
        estimate_of=hazard.curve,
        joined=hazard,
        robust_variance=sums.given_variance,
    )


def fit_probabilities(study: Study, method: Method, variance: Floats | None) -> Fit:
    """Fit Aalen–Johansen. A robust variance is kept for every step of each curve in turn."""
    counted, curves = counted_data_of(study).collapsed, list[Probability]()
    _require_causes_or_states(counted, method)
    check_variance(counted, method, splits_ties=False)
    groups = range(len(counted.groups))
    for group in with_progress(groups, len(groups), "Groups"):
        if counted.design.states:
            curves += occupations(counted, group, method.var_type, method.options["initial"])
        else:
            curves += incidences(counted, group, method.var_type)
    if method.robust:
        ends = np.cumsum([len(curve.table.time) + 1 for curve in curves])
        if variance is None and counted.second_pass is not None:
            variance = _robust_variances_in_engine(curves, counted)
        elif variance is None:
            variance = _robust_variances(curves, counted, ends)
        curves = list(map(Probability.with_variance, curves, np.split(variance, ends[:-1])))
    fit = Fit(
        study=study,
        method=method,
        quantity="cumulative incidence",
        table=counted.table,
        curve_types=counted.event_types,
        curve_type_names=counted.event_type_names,
        estimate_of=curves.__getitem__,
        robust_variance=variance,
    )
    if not counted.design.states:
        return fit
    table = RiskTable.join([curve.table for curve in curves], counted.table.width)
    curves[:] = [replace(curve, table=table.curve(k)) for k, curve in enumerate(curves)]  # views
    return replace(
        fit,
        quantity="state probability",
        table=table,
        curve_types=[(state,) for state in counted.states],
        curve_type_names=("state",),
        listed_rows=table.observed_in_any(len(counted.states)),
    )


def _require_causes_or_states(counted: CountedData, method: Method) -> None:
    if not (counted.design.competing or counted.design.states):
        raise DataError(
            f"AalenJohansen takes CompetingRisks or MultiState, not {counted.study}. "
            f"For one event type use {_suitable(counted)}."
        )
    if counted.design.clock_resets:
        raise DataError(
            "state probabilities need all transitions on one time scale, but "
            f"{option('clock', 'reset')} restarts time in each state. Use "
            f"{option('clock', 'forward')}."
        )
    if counted.design.states and method.var_type == "aalen":
        raise DataError(
            f"{option('var_type', 'aalen')} is the variance of cumulative incidence in cmprsk and "
            f"SAS, which have none for MultiState. Use {option('var_type', 'greenwood')}."
        )
    if counted.design.competing and method.options["initial"] is not None:
        raise DataError(
            f"{option('initial')} is for MultiState. In this study every subject starts "
            "event-free, so leave it out."
        )


def _robust_variances(curves: list[Probability], counted: CountedData, ends: Ints) -> Floats:
    """Return the curves' robust variances, end to end. ``ends`` says where each one's ends."""
    n_types, variance = len(curves) // len(counted.groups), np.empty(ends[-1])
    of_curves = chain.from_iterable(
        robust_variances(counted, group, curves[group * n_types : (group + 1) * n_types])
        for group in range(len(counted.groups))
    )
    places = zip(np.split(variance, ends[:-1]), of_curves, strict=True)
    for place, of_curve in with_progress(places, len(curves), "Robust variance"):
        place[:] = of_curve
    return variance


def _robust_variances_in_engine(curves: list[Probability], counted: CountedData) -> Floats:
    """Return the curves' robust variances, end to end. One computation serves all the groups."""
    n_types, variances = len(curves) // len(counted.groups), {}
    for place in range(n_types):
        alike = curves[place::n_types]
        if place == 0 or not counted.design.states:
            of_groups = in_engine.probability_variances([one.transitions for one in alike])
        for group, curve in enumerate(alike):
            variances[group, place] = of_groups[group][curve.state]
    return np.concatenate([variances[key] for key in sorted(variances)])
