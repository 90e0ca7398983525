"""The Aalen–Johansen probability of a state. A cause is a state that is never left."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from aalen._core.arrays import Array, Floats, Ints, ratio
from aalen._core.estimators.aalen_johansen import incidence, occupation
from aalen._core.estimators.ghosh_lin import MarginalInfluence
from aalen._core.estimators.influence import Influence
from aalen._core.estimators.transition_matrices import staying
from aalen._core.recent import Recent
from aalen._core.risk_table import RiskTable, at_common_times, events_at
from aalen._estimates.quantities.covariance import IncrementCovariance
from aalen._estimates.quantities.estimate import (
    ROBUST_VARIANCE,
    Estimate,
    Function,
    IntervalCentre,
    Limits,
    Moments,
    Range,
)
from aalen._estimates.quantities.transitions import Events, Transitions
from aalen._studies.columns.labels import find_label
from aalen._studies.counted.counted_data import CountedData

#: The states among which one competing cause is followed. The other causes are one.
_FREE, _THIS_CAUSE, _OTHER_CAUSES = range(3)
_VARIANCE_NAMES = {
    "aalen": "Aalen's variance of the cumulative incidence",
    "greenwood": "the Greenwood-type variance (Andersen et al. 1993)",
    "robust": ROBUST_VARIANCE,
}


@dataclass(frozen=True, eq=False)
class Probability(Estimate):
    """The probability of one state (Aalen and Johansen 1978).

    Its values and their variances from counts are computed at once. The ``Transitions`` that bands
    and robust variances need are made on demand.

    Once it has reached 0 or 1, Kaplan–Meier's rule at S = 0 applies: one limit is that edge, and
    the other keeps its last value.
    """

    range = Range.PROBABILITY
    full_range_band, has_exact_pseudo_values = "beta", True

    table: RiskTable
    #: The estimate and its variance at the start, and then from each of ``changes`` on.
    steps: Moments
    state: int
    var_type: str
    make_transitions: Callable[[], Transitions]
    make_risk_table: Callable[[], RiskTable]
    #: The end of the group's follow-up; infinite if everyone has reached an absorbing state.
    end: float
    #: The value that it can never leave, if any. Its variance is undefined there.
    final: float | None = 1.0
    #: The only rows at which it changes; None for all.
    changes: Ints | None = None

    @property
    def function(self) -> Function | None:  # type: ignore[override]
        """The probability of an absorbing state in which nobody starts is a distribution."""
        return "ff" if self.final == 1 and self.steps.value[0] == 0 else None

    @property
    def is_product(self) -> bool:
        return True

    @property
    def variance_name(self) -> str:
        return _VARIANCE_NAMES[self.var_type]

    def follow_up_ends(self) -> Floats:
        return np.array([self.end])

    def values(self) -> Floats:
        if self.changes is None:
            return self.steps.value
        lengths = np.diff(self.changes, prepend=-1, append=len(self.table.time))
        return self.steps.value.repeat(lengths)

    def with_variance(self, variance: Floats) -> "Probability":
        """Return the curve with the robust variance, which is given at every step."""
        variance = variance.reshape(len(self.table.time) + 1)
        if self.changes is not None:
            variance = variance[np.append(0, self.changes + 1)]
        # No weight can move a probability of 0 or 1, so its variance is only rounding error.
        is_certain = np.abs(self.steps.value - 0.5) >= 0.5 - 1e-15
        return replace(self, steps=Moments(self.steps.value, np.where(is_certain, 0.0, variance)))

    def value_at(self, rows: Ints) -> Floats:
        return self.steps.value[self._step(rows)]

    def _step(self, rows: Ints) -> Ints:
        return rows + 1 if self.changes is None else self.changes.searchsorted(rows, "right")

    def propagate(self, error: Floats) -> Floats:
        return self.transitions.propagate(error, self.state)

    def gradient(self, weights: Floats) -> Floats:
        return self.transitions.gradient(weights, self.state)

    def covariance(self, purpose: str) -> IncrementCovariance:
        if self.var_type == "aalen":
            return self.transitions.independent_covariance()
        if self.var_type == "robust":
            return self.transitions.robust_covariance(f"{purpose} under var_type='robust'")
        return self.transitions.multinomial_covariance()

    def jackknife(self, purpose: str) -> Influence:
        return self.transitions.robust_covariance(purpose).jackknife

    def at(self, rows: Ints) -> Moments:
        steps = self._step(rows)
        value, variance = self.steps.value[steps], self.steps.variance[steps]
        undefined = (value == self.final) & (value != self.steps.value[0])
        return Moments(value, np.where(undefined, np.nan, variance))

    def centre(self, rows: Ints) -> IntervalCentre:
        value, variance = self.steps
        steps = self._step(rows)
        ended, emptied = value[steps] == 1, value[steps] == 0
        if (edge := ended | emptied).any():
            changes = np.append(-1, np.flatnonzero(value[1:] != value[:-1]))
            before = changes[np.searchsorted(changes, steps) - 1]
            edge &= before >= 0
            steps = np.where(edge, before, steps)
        return IntervalCentre(value[steps], variance[steps], ended & edge, emptied & edge)

    def limits(self, centre: IntervalCentre, margin: Floats, scale: str) -> Limits:
        lower, upper = super().limits(centre, margin, scale)
        return Limits(np.where(centre.emptied, 0.0, lower), np.where(centre.ended, 1.0, upper))

    @property
    def risk_table(self) -> RiskTable:
        return self.make_risk_table()

    def unweighted(self, purpose: str) -> RiskTable:
        if not self.transitions.counted.design.weighted:
            return self.risk_table
        return self.transitions.unweighted(self.risk_table, f"{purpose} under var_type='robust'")

    @property
    def transitions(self) -> Transitions:
        return self.make_transitions()


def incidences(counted: CountedData, group: int, var_type: str) -> Iterator[Probability]:
    """Yield the cumulative incidence of each cause in a group, with its variance from counts."""
    indices = range(group * len(counted.event_types), (group + 1) * len(counted.event_types))
    tables = [counted.table.curve(index) for index in indices]
    events, at_risk = [table.counts.events for table in tables], tables[0].counts.at_risk
    results = list(incidence(events, at_risk, var_type == "aalen"))
    end = _end_of_follow_up(tables[0], absorbed=sum(values[-1] for _, values, _ in results))
    recent = Recent[Transitions](1)  # shared, so that memory does not grow with the causes
    for index, table, (rows, *result) in zip(indices, tables, results, strict=True):
        steps = Moments(*result)
        transitions = partial(recent.get, index, partial(_among_causes, counted, index))
        risk_table = partial(counted.table.curve, index)
        yield Probability(
            table, steps, _THIS_CAUSE, var_type, transitions, risk_table, end, changes=rows
        )


def robust_variances(
    counted: CountedData, group: int, curves: list[Probability]
) -> Iterator[Floats]:
    """Yield the robust variance of each of a group's curves, at every step.

    A cumulative incidence is Ghosh and Lin's mean number of events of its cause, when an event of
    any cause is terminal. That has a quicker variance than the product integral.
    """
    if counted.design.states:
        yield from curves[0].transitions.robust_variance()
        return
    rows, table = counted.rows_of_group(group, "the robust variance"), curves[0].table
    at_risk, risk_intervals = table.counts.at_risk, rows.risk_intervals(table, 1)
    exits = sum((curve.table.counts.events for curve in curves), start=np.zeros(len(at_risk)))
    # Where all at risk fail, the weights of several causes must add up to Y exactly.
    all_causes = table.with_events(np.where(staying(ratio(exits, at_risk)) > 0, exits, at_risk))
    for cause, curve in enumerate(curves, 1):
        of_cause, values = replace(risk_intervals, event=rows.outcome == cause), curve.values()
        rate = ratio(curve.table.counts.events, at_risk)
        influence = MarginalInfluence(of_cause, None, rows.outcome > 0, rate, all_causes)
        variance = np.append(0.0, influence.variance(origin=values[-1]))
        is_rounding_error = variance < (1e-12 * values) ** 2
        yield np.where(is_rounding_error, 0.0, variance)


def _among_causes(counted: CountedData, index: int) -> Transitions:
    """Return the transitions of one cause's curve, with all other causes as a single state."""
    causes, table = len(counted.event_types), counted.table.curve(index)
    group, cause = divmod(index, causes)
    of_causes = counted.table.part(group * causes, causes).counts.events.reshape(causes, -1)
    others = of_causes[:cause].sum(axis=0) + of_causes[cause + 1 :].sum(axis=0)
    events = np.array([of_causes[cause], others])
    transition, row = np.nonzero(events > 0)
    at_risk = np.zeros((3, len(table.time)))
    at_risk[_FREE] = table.counts.at_risk
    reached = np.full(causes + 1, _OTHER_CAUSES)
    reached[[0, cause + 1]] = -1, _THIS_CAUSE
    return Transitions(
        counted=counted,
        group=group,
        time=table.time,
        at_risk=at_risk,
        events=Events(transition, row, events[transition, row]),
        sources=np.array([_FREE, _FREE]),
        targets=np.array([_THIS_CAUSE, _OTHER_CAUSES]),
        reached=reached,
        initial=np.eye(3)[_FREE],
    )


def occupations(
    counted: CountedData, group: int, var_type: str, initial: Any
) -> Iterator[Probability]:
    """Yield the probability of each state in a group, with the Greenwood-type variance."""
    by_state, states = _table_by_state(counted, group), len(counted.states)
    time, counts = at_common_times(by_state)
    among_states = partial(_among_states, counted, group, initial, time, counts.at_risk)
    transitions = among_states()
    start, covariance = transitions.start, np.zeros((states, states))
    if transitions.censuses:
        covariance = (np.diag(start) - np.outer(start, start)) / transitions.census_sizes[-1]
    value, variance = occupation(transitions.chain, covariance)
    value[:, 0], variance[:, 0] = start, np.diag(covariance)
    if transitions.early_steps:
        shares = transitions.census_shares[0][:, None]
        value[:, : transitions.early_steps] = shares
        variance[:, : transitions.early_steps] = shares * (1 - shares) / transitions.census_sizes[0]
    absorbing = [state not in transitions.sources for state in range(states)]
    end = _end_of_follow_up(by_state, absorbed=value[absorbing, -1].sum())
    (transition, row, number), arrivals = transitions.events, np.zeros_like(counts.events)
    np.add.at(arrivals.ravel(), transitions.targets.take(transition) * len(time) + row, number)
    # Both are large, so they are made on demand, once for all the states.
    make_transitions = partial(Recent[Transitions](1).get, group, among_states)
    all_states = partial(_table_of_all_states, counted, group)
    risk_table = partial(Recent[RiskTable](1).get, group, all_states)
    for state in range(states):
        table = RiskTable.single(
            time,
            arrivals[state],
            counts.censored[state],
            counts.at_risk[state],
            counted.table.width,
        )
        steps = Moments(value[state], variance[state])
        final = None
        if state not in transitions.sources:
            final = 1.0
        elif state not in transitions.targets:
            final = 0.0
        yield Probability(table, steps, state, var_type, make_transitions, risk_table, end, final)


def _end_of_follow_up(table: RiskTable, absorbed: float) -> float:
    """Return the last time at risk; or infinity, if the absorbing states hold everyone by then."""
    return np.inf if abs(absorbed - 1) < 1e-12 else float(table.ends.max())


def _table_by_state(counted: CountedData, group: int) -> RiskTable:
    """Return a group's table with a curve for each state: its exits, censorings and Y."""
    assert counted.by_state is not None
    return counted.by_state.part(group * len(counted.states), len(counted.states))


def _table_of_all_states(counted: CountedData, group: int) -> RiskTable:
    """Return a group's transitions, censorings and number at risk, summed over all states."""
    by_state = _table_by_state(counted, group)
    time, counts = at_common_times(by_state)
    events, censored, at_risk = (column.sum(axis=0, dtype=float) for column in counts)
    return RiskTable.single(time, events, censored, at_risk, by_state.width)


def _among_states(
    counted: CountedData, group: int, initial: Any, time: Floats, at_risk: Array
) -> Transitions:
    """Return a group's transitions between states, where Y is ``at_risk``, (states, times)."""
    states, n_types, start = counted.states, len(counted.event_types), None
    table = counted.table.part(group * n_types, n_types)
    rows, places = events_at(table, time)
    transition = np.arange(n_types).repeat(np.diff(rows.searchsorted(table.bounds)))
    if counted.given is not None:  # the estimator's own start is that of time 0
        initial = counted.given.state
    if initial is not None:
        start = np.zeros(len(states))
        for state, share in (initial if isinstance(initial, Mapping) else {initial: 1}).items():
            start[find_label("initial state", state, states)] += share
    return Transitions(
        counted=counted,
        group=group,
        time=time,
        at_risk=at_risk,
        events=Events(transition, places, table.counts.events.take(rows)),
        sources=np.array([states.index(source) for source, _ in counted.event_types]),
        targets=np.array([states.index(target) for _, target in counted.event_types]),
        reached=np.arange(-1, len(states)),
        initial=start,
    )
