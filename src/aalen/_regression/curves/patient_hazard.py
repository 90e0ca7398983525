"""The cumulative hazard and the survival that Cox's model predicts for stated patients."""

from functools import cached_property
from typing import Any

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._estimates.curve_list import CurveList
from aalen._estimates.quantities.covariance import IncrementCovariance
from aalen._estimates.quantities.estimate import DefaultBand, Estimate, Moments, Range
from aalen._estimates.quantities.survival import PredictedSurvival
from aalen._regression.cox import RegressionFit
from aalen._regression.curves.errors import ModelErrors
from aalen._regression.curves.patients import Patients, check_coefficients, study_table
from aalen._regression.loaded import follow_up_ends, ranges_of


class StratumBaseline:
    """The running sums that all patients of one stratum share, for one cause or transition."""

    def __init__(self, errors: ModelErrors, index: int, stratum: int) -> None:
        self.errors, self.index, self.model = errors, index, errors.fit.models[index]
        baseline, counted = self.model.baseline, errors.fit.counted
        event_type = counted.event_types.index(tuple(self.model.labels.values()))
        self.table = study_table(counted, stratum, event_type)
        self.end = float(follow_up_ends(errors.fit)[index, stratum])
        self.times = slice(*np.searchsorted(baseline.stratum, [stratum, stratum + 1]).tolist())
        #: The row of ``table`` of each event time, and how many of those each step has passed.
        self.rows = self.table.last_rows(baseline.time[self.times]).ravel()
        self.passed = np.searchsorted(self.rows, np.arange(len(self.table.time) + 1))
        hazard = baseline.hazard[self.times]
        #: Σ dΛ as (steps,), and Σ (x̄ − centre)·dΛ as (steps, p).
        self.hazard = self.running(hazard)
        self.drift = self.running((baseline.mean[self.times] - baseline.centre) * hazard[:, None])

    def running(self, increments: Floats) -> Floats:
        """Return the sum at each step of ``increments`` (times, ...)."""
        start = np.zeros((1, *increments.shape[1:]))
        return np.concatenate([start, np.cumsum(increments, axis=0)])[self.passed]

    @cached_property
    def error_terms(self) -> tuple[Floats, Floats]:
        """The variance of Σ dΛ for known β (steps,), and its covariance with β (steps, p)."""
        errors, covariance = self.errors, np.zeros(self.drift.shape)
        if not errors.robust:
            return self.running(self.model.baseline.variance[self.times]), covariance
        if errors.in_engine:
            variance, covariance = errors.in_engine[self.index].baseline_errors
            from_zero = np.pad(covariance[self.times], ((1, 0), (0, 0)))
            return np.append(0.0, variance[self.times])[self.passed], from_zero[self.passed]
        influence, units = errors.baseline_influences[self.index], errors.units[self.index]
        for k, of_units in enumerate(errors.coefficient_influences[self.index].T):
            covariance[:, k] = self.running(influence.error(units.changes(of_units))[self.times])
        variance = influence.cumulative_variance(self.times, *units)
        return np.append(0.0, variance)[self.passed], covariance


class PatientHazard(Estimate):
    """H = r·Σ dΛ, where r = exp(β(x − centre)), with the error of both β and Λ."""

    range, function = Range.POSITIVE, "Hf"
    default_band = DefaultBand.STUDENT

    def __init__(self, baseline: StratumBaseline, x: Floats, risk: float) -> None:
        self.baseline, self.table, self._errors = baseline, baseline.table, baseline.errors
        self._x, self.risk = x - baseline.model.baseline.centre, risk

    def values(self) -> Floats:
        return self.risk * self.baseline.hazard

    def at(self, rows: Ints) -> Moments:
        variance = self._covariance(self, rows + 1, rows + 1)
        return Moments(self.value_at(rows), np.maximum(variance, 0.0))

    def covariance_with(self, other: Estimate, times: Floats) -> Floats | None:
        if not isinstance(other, PatientHazard) or other.baseline.model is not self.baseline.model:
            return None
        if self._errors.robust and other.baseline is not self.baseline:
            return None  # a cluster may span the two strata
        return self._covariance(other, *(one.on_times(times)[1] + 1 for one in (self, other)))

    def _covariance(self, other: "PatientHazard", steps: Ints, other_steps: Ints) -> Floats:
        """Return the covariance of this curve at ``steps`` with another at the same times."""
        own, others = self.slope(steps), other.slope(other_steps)
        total = (own @ np.nan_to_num(self.baseline.model.covariance) * others).sum(axis=-1)
        if other.baseline is self.baseline:
            known, with_coefficients = self.baseline.error_terms
            total += known[steps] + ((own + others) * with_coefficients[steps]).sum(axis=-1)
        return np.asarray(self.risk * other.risk * total)

    def slope(self, steps: Ints) -> Floats:
        """Return the derivative of H by the coefficients, over r, as (..., p)."""
        baseline = self.baseline
        return np.asarray(baseline.hazard[steps][..., None] * self._x - baseline.drift[steps])

    def propagate(self, error: Floats) -> Floats:
        baseline, parts = self.baseline, self._errors.split(error)
        of_hazard = baseline.running(parts.hazards[baseline.index][baseline.times])
        beta = parts.coefficients[baseline.index]
        return self.risk * (of_hazard + baseline.hazard * (self._x @ beta) - baseline.drift @ beta)

    def gradient(self, weights: Floats) -> Floats:
        baseline, gradient = self.baseline, np.zeros(self._errors.size)
        parts, onwards = self._errors.split(gradient), np.cumsum(weights[::-1])[::-1]
        parts.hazards[baseline.index][baseline.times] = onwards[baseline.rows + 1]
        slope = (weights @ baseline.hazard) * self._x - weights @ baseline.drift
        parts.coefficients[baseline.index][:] = slope
        return self.risk * gradient

    def covariance(self, purpose: str) -> IncrementCovariance:
        return self._errors.covariance(purpose)

    @property
    def variance_name(self) -> str:
        return self._errors.variance_name

    def describe(self) -> list[str]:
        method = self._errors.fit.method
        rule = str(method.options["ties"]).capitalize()
        return [
            "Each curve was predicted for its stated covariates from the coefficients and the "
            f"baseline hazard of the {method.title} model, with {rule}'s rule for tied events."
        ]

    @cached_property
    def jump_rows(self) -> Ints:
        return np.unique(self.baseline.rows)

    @property
    def last_observed(self) -> float:
        return max(self.baseline.end, 0.0)

    def follow_up_ends(self) -> Floats:
        return np.array([self.baseline.end])


def patient_curves(fit: RegressionFit, data: Any, on: str) -> CurveList:
    """Return each patient's survival, or cumulative hazard of each cause or transition."""
    patients, curves = patient_hazards(fit, data)
    quantity = fit.counted.study_labels.quantity
    if on == "survival" and fit.counted.design.survival:
        quantity = "survival probability"
        curves = [(labels, PredictedSurvival(hazard)) for labels, hazard in curves]
    return patients.curve_list(fit.study, fit.method, f"predicted {quantity}", curves)


def patient_hazards(
    fit: RegressionFit, data: Any
) -> tuple[Patients, list[tuple[dict[str, Any], Estimate]]]:
    """Return the patients, and the labels and cumulative hazard of each under each model."""
    counted, errors = fit.counted, ModelErrors(fit)
    check_coefficients(fit, "curves")
    errors.covariance("curves")  # a loaded fit with the robust variance is refused here
    patients = Patients.of(counted, fit.coding, data, ranges_of(fit))
    if errors.robust:  # the curves then keep their limits, though the engine be closed
        _ = [fitted.baseline_errors for fitted in errors.in_engine]
    curves: list[tuple[dict[str, Any], Estimate]] = []
    for index, model in enumerate(fit.models):
        risks = patients.relative_risks(model.coefficients, model.baseline.centre)
        baselines = {s: StratumBaseline(errors, index, s) for s in set(patients.stratum.tolist())}
        for k, label in enumerate(patients.labels):
            baseline = baselines[int(patients.stratum[k])]
            patients.check_follow_up(k, baseline.end)
            hazard = PatientHazard(baseline, patients.x[k], float(risks[k]))
            curves.append(({"group": label, **model.labels}, hazard))
    return patients, curves
