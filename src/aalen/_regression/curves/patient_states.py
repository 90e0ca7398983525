"""The cumulative incidences or the state probabilities that Cox's models predict for patients."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.recent import Recent
from aalen._core.regression.curves.state_probabilities import StateProbabilities
from aalen._core.risk_table import RiskTable, pool
from aalen._errors import DataError, NeedsRowsError, collect_advice, format_value, listing, option
from aalen._estimates.curve_list import CurveList
from aalen._estimates.quantities.estimate import Estimate
from aalen._estimates.quantities.state_probability import occupations
from aalen._notes import Note
from aalen._regression.cox import RegressionFit
from aalen._regression.curves.errors import ModelErrors
from aalen._regression.curves.patients import Patients, check_coefficients, study_table
from aalen._regression.curves.product import Baselines, ProductCurve, tie_warnings
from aalen._regression.loaded import ranges_of
from aalen._studies.counted.counted_data import CountedData

#: The matrices of this many patients are kept at a time. The others' are made again on demand.
_KEPT = 4


@dataclass(frozen=True, eq=False)
class Chain:
    """The states and transitions of a study, and the distribution in which patients start."""

    start: Floats
    sources: Ints
    targets: Ints
    #: The labels of each curve, by its state. Being free of all causes has no curve.
    labels: Mapping[int, dict[str, Any]]
    #: For a multi-state study, the counts of each state, and those of all states together.
    tables: list[RiskTable]
    risk_table: RiskTable | None

    @classmethod
    def of_causes(cls, fit: RegressionFit) -> "Chain":
        causes = np.arange(1, len(fit.models) + 1)
        labels = {k: dict(model.labels) for k, model in enumerate(fit.models, 1)}
        return cls(np.append(1.0, 0 * causes), 0 * causes, causes, labels, [], None)

    @classmethod
    def of_states(cls, counted: CountedData, initial: Any) -> "Chain":
        if counted.design.clock_resets:
            raise DataError(
                "state probabilities need all transitions on one time scale, but "
                f"{option('clock', 'reset')} restarts time in each state. Use "
                f"{option('clock', 'forward')}, or {option('on', 'hazard')}."
            )
        groups = [
            [*occupations(counted, g, "greenwood", initial)] for g in range(len(counted.groups))
        ]
        moves = [curves[0].transitions for curves in groups]
        start = np.mean([transitions.start for transitions in moves], axis=0)
        if initial is None and np.count_nonzero(start) > 1:
            occupied = [counted.states[state] for state in np.flatnonzero(start)]
            raise DataError(
                f"the study's subjects start in several states, {listing(occupied)}. Say in which "
                f"the patients start, as in {option('initial', occupied[0])}."
            )
        time, width = np.unique(np.concatenate([m.time for m in moves])), counted.table.width
        tables = [
            pool([c.table for c in curves], time, width) for curves in zip(*groups, strict=True)
        ]
        risk_table = pool([curves[0].risk_table for curves in groups], time, width)
        labels = {k: {"state": state} for k, state in enumerate(counted.states)}
        return cls(
            start / start.sum(), moves[0].sources, moves[0].targets, labels, tables, risk_table
        )

    def describe_start(self) -> Note:
        """Return the sentence that says where the patients of a multi-state model start."""
        states = np.flatnonzero(self.start)
        names = [format_value(self.labels[int(state)]["state"]) for state in states]
        if len(states) > 1:
            names = [
                f"{x} with probability {self.start[k]:g}"
                for x, k in zip(names, states, strict=True)
            ]
        return Note("initial-state", f"Every patient starts in the state {' or '.join(names)}.")

    def probabilities(self, baselines: Baselines, risk: Floats) -> StateProbabilities:
        """Return the probabilities of a patient with these relative risks, (transitions,)."""
        arguments = self.start, self.sources, self.targets, baselines.hazard, risk
        return self._recent.get((baselines, risk.tobytes()), lambda: StateProbabilities(*arguments))

    def known_variance(self, baselines: Baselines, risk: Floats) -> Floats:
        """Return the variance of ``probabilities`` for known coefficients, as (own steps, states).

        The last patient's is kept, since each state's curve asks for it in turn.
        """

        def variance() -> Floats:
            probabilities = self.probabilities(baselines, risk)
            if baselines.errors.robust:
                return probabilities.robust_variance(baselines.influences)
            return probabilities.variance(baselines.variance)

        return self._last_variance.get((baselines, risk.tobytes()), variance)

    @cached_property
    def _last_variance(self) -> Recent[Floats]:
        return Recent(1)

    @cached_property
    def _recent(self) -> Recent[StateProbabilities]:
        return Recent(_KEPT)


class PatientProbability(ProductCurve):
    """One patient's probability of one state. ``x`` (models, p) is less each model's centre."""

    def __init__(
        self,
        chain: Chain,
        state: int,
        baselines: Baselines,
        table: RiskTable,
        x: Floats,
        risk: Floats,
    ) -> None:
        super().__init__([baselines], table)
        self._chain, self._state, self._own, self._x, self._risk = chain, state, baselines, x, risk
        if state not in chain.sources and chain.start[state] == 0:
            self.function = "ff"

    def values(self) -> Floats:
        return self._values

    def propagate(self, error: Floats) -> Floats:
        own, parts = self._own, self.errors.split(error)
        of_log_risk = (self._x * parts.coefficients).sum(axis=1, keepdims=True)
        errors = self._probabilities().propagate(own.error(parts) + own.hazard * of_log_risk)
        return np.asarray(errors[own.own_step, self._state])

    def gradient(self, weights: Floats) -> Floats:
        own, gradient = self._own, np.zeros(self.errors.size)
        parts, chosen = self.errors.split(gradient), np.eye(len(self._chain.start))[self._state]
        by_hazard = self._probabilities().gradient(np.outer(own.own_weights(weights), chosen))
        own.add_gradient(by_hazard, parts)
        for k, by_coefficients in enumerate(parts.coefficients):
            by_coefficients += (by_hazard[k] @ own.hazard[k]) * self._x[k]
        return gradient

    def known_variance(self) -> Floats:
        variance = self._chain.known_variance(self._own, self._risk)
        return np.asarray(variance[self._own.own_step, self._state])

    @property
    def risk_table(self) -> RiskTable:
        return self.table if self._chain.risk_table is None else self._chain.risk_table

    @cached_property
    def _values(self) -> Floats:
        return np.asarray(self._probabilities().values[self._own.own_step, self._state])

    def _probabilities(self) -> StateProbabilities:
        return self._chain.probabilities(self._own, self._risk)


def patient_probabilities(fit: RegressionFit, data: Any, initial: Any) -> CurveList:
    """Return each patient's cumulative incidence of each cause, or probability of each state."""
    counted, errors = fit.counted, ModelErrors(fit)
    chain = Chain.of_states(counted, initial) if counted.states else Chain.of_causes(fit)
    check_coefficients(fit, "curves")
    quantity = "state probability" if counted.states else "cumulative incidence"
    if errors.robust and errors.in_engine:
        raise NeedsRowsError(
            f"a predicted {quantity} with the robust variance needs the study's rows in memory. "
            f"{collect_advice()}, or pass {option('on', 'hazard')} for the cumulative hazards."
        )
    errors.covariance("curves")  # a loaded fit with the robust variance is refused here
    patients = Patients.of(counted, fit.coding, data, ranges_of(fit))
    centres = np.array([model.baseline.centre for model in fit.models])
    risks = np.column_stack(
        [patients.relative_risks(m.coefficients, m.baseline.centre) for m in fit.models]
    )
    strata = {}
    for stratum in set(patients.stratum.tolist()):
        tables = chain.tables or [study_table(counted, stratum, k) for k in range(len(fit.models))]
        strata[stratum] = Baselines(errors, stratum, tables[0]), tables
    curves: list[tuple[dict[str, Any], Estimate]] = []
    for k, label in enumerate(patients.labels):
        (baselines, tables), x = strata[int(patients.stratum[k])], patients.x[k] - centres
        patients.check_follow_up(k, baselines.end)
        for (state, labels), table in zip(chain.labels.items(), tables, strict=True):
            estimate = PatientProbability(chain, state, baselines, table, x, risks[k])
            curves.append(({"group": label, **labels}, estimate))
    found = patients.curve_list(fit.study, fit.method, f"predicted {quantity}", curves)
    notes = (chain.describe_start(), *found.notes) if counted.states else found.notes
    return replace(found, notes=notes, warnings=found.warnings + tie_warnings(fit))
