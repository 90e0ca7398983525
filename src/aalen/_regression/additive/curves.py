"""The additive model's curves: H = x·B and S = exp(−H), for stated patients or averaged over all.

Nothing makes x·dB positive, so H may fall, and may be negative. It is given as it is, with limits
that are symmetric about it. Survival and its limits are cut off at 1.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.additive.errors import EventErrors, RobustErrors
from aalen._core.regression.risk_sets import sum_by
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, format_value, listing, option
from aalen._estimates.curve_list import CurveList
from aalen._estimates.quantities.covariance import InfluenceCovariance
from aalen._estimates.quantities.estimate import (
    DefaultBand,
    Estimate,
    Function,
    IntervalCentre,
    Limits,
    Moments,
)
from aalen._estimates.quantities.survival import PredictedSurvival, convert_limits
from aalen._notes import Note
from aalen._progress import with_progress
from aalen._regression.additive.functions import AdditiveFit
from aalen._regression.additive.model import AdditiveModel, Combination
from aalen._regression.curves.adjusted import adjusted_list
from aalen._regression.curves.errors import Units
from aalen._regression.curves.patients import Patients
from aalen._regression.curves.population import Population, actual_tables
from aalen._regression.loaded import ranges_of
from aalen._regression.safeguards import column_names

#: About this many values of exp(−x·B) are computed at once, so that they stay in the cache.
_CELLS = 2**17
#: This many of a band's draws share a pass over all the subjects at all the times.
_DRAWS = 128
#: Warn if exp(−H) rises this far above its lowest earlier value.
_RISE = 0.1


class AdditiveSurvival(PredictedSurvival):
    """S = exp(−H), cut off at 1, for a cumulative hazard that may be negative."""

    def transform(self, values: Floats) -> Floats:
        return np.asarray(np.exp(-values.clip(0)))

    def derivative(self, values: Floats) -> Floats:
        return -self.transform(values)

    def limits(self, centre: IntervalCentre, margin: Floats, scale: str) -> Limits:
        """Return limits on ``scale``, or on the log scale where H ≤ 0, which suits no other."""
        on_log = np.exp(-np.array([centre.value + margin, centre.value - margin]).clip(0))
        if scale == "log":
            return Limits(*on_log)
        positive = centre.value > 0
        asked = super().limits(centre._replace(value=np.abs(centre.value)), margin, scale)
        return Limits(*np.where(positive, asked, on_log))

    def describe(self) -> list[str]:
        return [
            "Survival was exp(−H), for the cumulative hazard H of Aalen's additive model. It was "
            "cut off at 1, and was not forced to decrease."
        ]


class AdditiveRisk(AdditiveSurvival):
    """One minus that survival."""

    function: Function = "ff"

    def transform(self, values: Floats) -> Floats:
        return np.asarray(-np.expm1(-values.clip(0)) + 0.0)

    def derivative(self, values: Floats) -> Floats:
        return super().transform(values)

    def limits(self, centre: IntervalCentre, margin: Floats, scale: str) -> Limits:
        return convert_limits(super().limits(centre, margin, scale), "sf", "ff")


#: The name and the class of each probability that ``on`` may ask for.
_PROBABILITIES = {
    "survival": ("survival probability", AdditiveSurvival),
    "risk": ("risk", AdditiveRisk),
}


class AveragedHazard(Estimate):
    """−log of the mean of exp(−x·B) over the subjects, if all were in one group.

    Its increments are the model's dB, and then the change in each subject's weight.
    """

    default_band = DefaultBand.HALL_WELLNER

    def __init__(
        self, model: AdditiveModel, population: Population, group: int, table: RiskTable
    ) -> None:
        self.model, self.table, self._errors = model, table, model.errors_for("adjusted")
        self._steps = np.append(0, model.time.searchsorted(table.time, "right"))
        self._functions = _running(model.increments)
        self._known_variance = np.full(len(self._functions), np.nan)
        x = model.design_row(population.matrix(group))
        self._patterns, pattern = np.unique(x, axis=0, return_inverse=True)
        self._pattern = pattern.ravel()  # NumPy 2.0.0 gives it a second axis
        first, rows = population.first_rows, population.rows
        self._total = rows.total_weight[first].sum()
        self._share = np.bincount(self._pattern, population.share)
        if isinstance(self._errors, RobustErrors):
            self._units = Units(self._errors.unit[first], self._errors.weights[first])
            self._n_units = self._errors.n_units
        else:  # the subjects are further units, independent of the events
            weight = (rows.total_weight / np.sqrt(rows.counts))[first]
            self._units = Units(self._errors.n_units + np.arange(len(first)), weight)
            self._n_units = self._errors.n_units + len(first)

    def values(self) -> Floats:
        return np.asarray(self._averages[0][self._steps])

    def propagate(self, error: Floats) -> Floats:
        return next(self.propagate_each([error]))

    def propagate_each(self, errors: Iterable[Floats]) -> Iterator[Floats]:
        parts = map(self._parts_of_error, errors)
        while batch := list(islice(parts, _DRAWS)):
            totals, by_pattern = map(np.array, zip(*batch, strict=True))
            for steps, _, excess in self._blocks(np.arange(totals.shape[1])):
                totals[:, steps] -= by_pattern @ excess.T
            yield from (total[self._steps] for total in totals)

    def _parts_of_error(self, error: Floats) -> tuple[Floats, Floats]:
        """Return the error of H that is due to dB (steps,), and that of each pattern's share."""
        increments, weights = np.split(error, [self.model.increments.size])
        functions = _running(increments.reshape(self.model.increments.shape))
        of_hazard = np.einsum("tp,tp->t", self._averages[1], functions)
        return of_hazard, np.bincount(self._pattern, weights) / self._total

    def gradient(self, weights: Floats) -> Floats:
        by_step = np.bincount(self._steps, weights, len(self._functions))
        increments = np.cumsum((by_step[:, None] * self._averages[1])[:0:-1], axis=0)[::-1]
        by_pattern = np.zeros(len(self._patterns))
        for steps, _, excess in self._blocks(np.flatnonzero(by_step)):
            by_pattern -= by_step[steps] @ excess
        return np.append(increments, by_pattern[self._pattern] / self._total)

    def covariance(self, purpose: str) -> InfluenceCovariance:
        own, size = self.model.covariance(purpose), self.model.increments.size

        def of_sum(weights: Floats) -> Floats:
            influence = self._units.totals(weights[size:], self._n_units)
            influence[: own.n_clusters] += own.of_sum(weights[:size])
            return influence

        def of_multipliers(multipliers: Floats) -> Floats:
            return np.append(own.error(multipliers), self._units.changes(multipliers))

        return InfluenceCovariance(of_sum, of_multipliers, self._n_units)

    def at(self, rows: Ints) -> Moments:
        errors = self._errors
        if not isinstance(errors, EventErrors):
            return Moments(self.value_at(rows), self._robust_variance(rows))
        _, mean_x, variance = self._averages
        for k, jumps in enumerate(errors.jumps.T):  # a row of Var(B) at a time
            covariance = _running(sum_by(errors.time, errors.n_times, jumps, errors.jumps))
            variance = variance + mean_x[:, k] * (covariance * mean_x).sum(axis=1)
        variance = np.where(self._averages[0] == 0, 0.0, variance.clip(0))
        return Moments(self.value_at(rows), variance[self._steps[rows + 1]])

    def _robust_variance(self, rows: Ints) -> Floats:
        """Return the variance at rows of the table. Each new step takes a pass over the data."""
        steps, first = np.unique(self._steps[rows + 1], return_index=True)
        is_new = np.isnan(self._known_variance[steps])
        self._known_variance[steps[is_new]] = super().at(rows.ravel()[first[is_new]]).variance
        return np.asarray(self._known_variance[self._steps[rows + 1]])

    @property
    def variance_name(self) -> str:
        name = Combination(self.model, self._patterns[0]).variance_name
        return f"{name}, with the sampling error of the covariates"

    @cached_property
    def jump_rows(self) -> Ints:
        return self.table.time.searchsorted(self.model.time[self.model.increments.any(axis=1)])

    def follow_up_ends(self) -> Floats:
        return np.array([self.model.end])

    def _blocks(self, steps: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Yield some steps, H at them, and each pattern's S/(mean S) − 1 as (steps, patterns)."""
        size, patterns = max(_CELLS // len(self._patterns), 16), self._patterns.T.copy()
        starts = range(0, len(steps), size)
        for start in with_progress(starts, len(starts), "Averaging"):
            chosen = steps[start : start + size]
            values = self._functions[chosen] @ patterns
            least = values.min(axis=1, keepdims=True)  # taken out, so that exp cannot overflow
            np.expm1(np.subtract(least, values, out=values), out=values)
            mean = values @ self._share[:, None]
            values -= mean
            values *= 1 / (1 + mean)
            yield chosen, (least - np.log1p(mean)).ravel(), values

    @cached_property
    def _averages(self) -> tuple[Floats, Floats, Floats]:
        """At each step: H, the mean of x among survivors, and the variance of H for known B."""
        hazard, variance = np.zeros((2, len(self._functions)))
        mean_x = np.zeros(self._functions.shape)
        squares = np.bincount(self._pattern, (self._units.weight / self._total) ** 2)
        weighted = self._share[:, None] * self._patterns
        for steps, of_block, excess in self._blocks(np.arange(len(hazard))):
            hazard[steps], variance[steps] = of_block, excess**2 @ squares
            mean_x[steps] = excess @ weighted
        mean_x += weighted.sum(axis=0)
        # Before a group's own first event, its functions may cancel but for rounding.
        hazard[np.abs(hazard) < 1e-13] = 0.0
        return hazard, mean_x, variance


def _running(increments: Floats) -> Floats:
    """Return the sums (times + 1, p) of ``increments`` (times, p), beginning with 0."""
    return np.insert(np.cumsum(increments, axis=0), 0, 0.0, axis=0)


def patient_curves(fit: AdditiveFit, data: Any, on: str) -> CurveList:
    """Return each patient's survival, or cumulative hazard of each cause or transition."""
    design = fit.counted.design
    if on != "hazard" and (design.competing or design.states):
        name = "state probabilities" if design.states else "cumulative incidence"
        raise DataError(
            f"Additive gives no {name}, as its hazards may be negative. Use "
            f"{option('on', 'hazard')}, or Cox."
        )
    if on == "risk" and not design.survival:
        raise DataError(f"recurrent events have no risk. Leave out {option('on', 'risk')}.")
    _check_functions(fit, "curves")
    patients = Patients.of(fit.counted, fit.coding, data, ranges_of(fit))
    is_probability = on != "hazard" and design.survival
    curves: list[tuple[dict[str, Any], Estimate]] = []
    for model in fit.models:
        for label, x in zip(patients.labels, model.design_row(patients.x), strict=True):
            hazard = Combination(model, x)
            estimate = _PROBABILITIES[on][1](hazard) if is_probability else hazard
            curves.append(({"group": label, **model.labels}, estimate))
    quantity = _PROBABILITIES[on][0] if is_probability else fit.counted.study_labels.quantity
    found = patients.curve_list(fit.study, fit.method, f"predicted {quantity}", curves)
    notes = [note for note in found.notes if note.code != "actual-counts"]
    text = "The numbers at risk and of events are the actual ones of all the model's rows."
    return _finished(replace(found, notes=(*notes, Note("actual-counts", text))), fit)


def adjusted_curves(fit: AdditiveFit, on: str) -> CurveList:
    """Return each group's mean survival over all the subjects, or minus its logarithm."""
    if not fit.counted.design.survival:
        raise DataError(
            "Additive adjusts survival from one terminal event, and gives no cumulative incidence "
            f"or mean count for {fit.counted.study}. Use its curves with {option('on', 'hazard')}."
        )
    (model,) = fit.models
    population = Population.of(fit.counted, fit.coding, model.rows_for("adjusted"))
    _check_functions(fit, "adjusted")
    curves = []
    for group, table in enumerate(actual_tables(population)):
        hazard = AveragedHazard(model, population, group, _until(table, model.end))
        estimate = hazard if on == "hazard" else _PROBABILITIES[on][1](hazard)
        curves.append(({"group": population.groups[group]}, estimate))
    quantity = "cumulative hazard" if on == "hazard" else _PROBABILITIES[on][0]
    return _finished(adjusted_list(fit.study, fit.method, population, quantity, curves), fit)


def _until(table: RiskTable, end: float) -> RiskTable:
    """Return one group's counts up to ``end``, with a last row at that time."""
    size = int(table.time.searchsorted(end)) + 1
    time, counts = table.time[:size], table.counts
    events, censored = (
        column[:size] * (time <= end) for column in (counts.events, counts.censored)
    )
    return RiskTable.single(
        time.clip(max=end), events, censored, counts.at_risk[:size], table.width
    )


def _check_functions(fit: AdditiveFit, purpose: str) -> None:
    """Refuse a fit that left out a column, or whose errors were not saved."""
    for model in fit.models:
        model.errors_for(purpose)
        if (left_out := ~np.isin(np.arange(1, len(fit.labels)), model.kept)).any():
            raise DataError(
                f"{purpose} needs every function, and a model left out "
                f"{column_names(fit, left_out)}. Pool such levels or remove such terms, and fit it "
                "again."
            )


def _finished(curves: CurveList, fit: AdditiveFit) -> CurveList:
    """Give the curves limits that are symmetric about H, and warn of survival that rises far."""
    rising, scale = [], "linear"
    for curve in curves.curves():
        if isinstance(curve.estimate, AdditiveSurvival):
            uncut, scale = np.exp(-curve.estimate.source.values().clip(-1)), "log"
            rises = np.flatnonzero(uncut - np.minimum.accumulate(uncut) > _RISE)
            rising += [(curve.table.time[step - 1], curve.labels["group"]) for step in rises[:1]]
    warnings = curves.warnings
    if rising:
        text = (
            f"the estimated hazard is negative for {listing([name for _, name in rising], 3)}: "
            f"exp(−H) has risen by more than {format_value(_RISE)}, first at time "
            f"{min(time for time, _ in rising):g}. Too few are like them by then, or effects do "
            f"not add. Stop earlier with {option('max_time')}, or use Cox."
        )
        warnings += (Note("negative-hazard", text),)
    options = {**curves.method.options, "conf_type": scale}
    method = replace(curves.method, title="Aalen additive regression", options=options)
    ranges = [note for note in fit.notes if note.code in ("start", "stop")]
    return replace(curves, method=method, notes=(*curves.notes, *ranges), warnings=warnings)
