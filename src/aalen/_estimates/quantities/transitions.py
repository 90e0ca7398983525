"""One group's transitions between states: the increments of Aalen–Johansen and their covariance."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Array, Floats, Ints, ratio
from aalen._core.estimators.influence import Influence, RiskIntervals, unweighted
from aalen._core.estimators.nelson_aalen_kaplan_meier import borgan_variance
from aalen._core.estimators.product_integral import ProductIntegral, Sojourns
from aalen._core.estimators.transition_matrices import Increments
from aalen._core.risk_table import RiskTable
from aalen._core.sorting import in_order, search
from aalen._estimates.quantities.covariance import (
    EngineCovariance,
    IncrementCovariance,
    IndependentCovariance,
    MultinomialCovariance,
    RobustCovariance,
    robust_covariance,
)
from aalen._studies.counted.counted_data import CountedData


class Events(NamedTuple):
    """The counts of transitions that are not 0, ordered by transition and then by time."""

    transition: Ints
    #: The index of the time.
    row: Ints
    number: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Transitions:
    """The transitions and risk sets of a group, at common times.

    An observed starting distribution is a census of those at risk at one row. Its shares are
    treated as increments out of a risk set of their own. So the vector of increments has the states
    of each census first, and then the transitions.
    """

    counted: CountedData
    group: int
    time: Floats
    #: Y, with a row for each state.
    at_risk: Array
    events: Events
    #: The states that each transition leaves and reaches.
    sources: Ints
    targets: Ints
    #: The state that each outcome of the study's rows leads to; -1 for none.
    reached: Ints
    #: The starting distribution, if it is given and not observed.
    initial: Floats | None

    @cached_property
    def censuses(self) -> list[int]:
        """The rows at which the distribution over states is observed.

        The first is where observation opens. If more enter before the first transition, its row is
        a second census, since the few who enter first would otherwise set the distribution for all.
        It counts only from that transition on, so that no later entry changes an earlier value.
        """
        if self.initial is not None:
            return []
        observed, moved = self.at_risk.any(axis=0), self.events.row
        if self.counted.min_time is not None:
            # Before it, the sojourns that had ended are missing.
            observed &= self.time >= self.counted.min_time - self.counted.table.width
        opening = int(observed.argmax())
        first_transition = int(moved.min()) if len(moved) else 0
        if (np.diff(self.at_risk[:, opening : first_transition + 1]) > 0).any():
            return [opening, first_transition]
        return [opening]

    @property
    def early_steps(self) -> int:
        """The number of steps for which the first of two censuses is the estimate."""
        return self.censuses[1] + 1 if len(self.censuses) == 2 else 0

    @cached_property
    def census_sizes(self) -> Floats:
        return np.asarray(self.at_risk[:, self.censuses].sum(axis=0, dtype=float))

    @cached_property
    def census_shares(self) -> Floats:
        """The share of subjects in each state, of shape (censuses, states)."""
        return ratio(self.at_risk[:, self.censuses], self.census_sizes).T

    @property
    def start(self) -> Floats:
        """The distribution over states just before the first transition."""
        return np.asarray(self.census_shares[-1]) if self.initial is None else self.initial

    @cached_property
    def chain(self) -> ProductIntegral:
        transition, row, number = self.events
        source, target = self.sources.take(transition), self.targets.take(transition)
        at_risk = self.at_risk.take(source * len(self.time) + row).astype(float, copy=False)
        increments = Increments(row + 1, source, target, ratio(number, at_risk), at_risk)
        if not (exposed := at_risk > 0).all():
            increments = increments.take(exposed)
        return ProductIntegral(self.start, increments, len(self.time) + 1)

    def propagate(self, error: Floats, state: int) -> Floats:
        """Return the error of a state's probability, (steps,), from that of the increments."""
        states, n_census_shares = len(self.at_risk), self.census_shares.size
        start_error = (
            error[n_census_shares - states : n_census_shares]
            if n_census_shares
            else np.zeros(states)
        )
        out = self.chain.propagate(start_error, error[n_census_shares:], state)
        if self.early_steps:
            out[: self.early_steps] = error[state]
        return out

    def gradient(self, weights: Floats, state: int) -> Floats:
        """Return the derivative of Σ weight·probability of a state by each increment.

        ``weights`` has shape (steps,).
        """
        later = weights.copy()
        later[: self.early_steps] = 0.0
        on_start, on_transitions = self.chain.gradient(later, state)
        on_censuses = np.zeros(self.census_shares.shape)
        if self.censuses:
            on_censuses[0, state] = weights[: self.early_steps].sum()
            on_censuses[-1] = on_start
        return np.append(on_censuses, on_transitions)

    def multinomial_covariance(self) -> IncrementCovariance:
        """Return the Greenwood-type covariance of the increments."""
        hazard, at_risk, risk_set = self._all_increments()
        return MultinomialCovariance(hazard, at_risk, np.unique(risk_set, return_inverse=True)[1])

    def independent_covariance(self) -> IncrementCovariance:
        """Return Aalen's covariance: the increments are independent, with a correction for ties."""
        hazard, at_risk, _ = self._all_increments()
        return IndependentCovariance(borgan_variance(hazard * at_risk, at_risk))

    def robust_covariance(self, purpose: str) -> RobustCovariance | EngineCovariance:
        """Return the infinitesimal-jackknife covariance of the increments.

        Each row is at risk in its state's risk sets, and in each census that it is present at.
        """
        states, times = self.at_risk.shape
        sojourns, risk_intervals = self.sojourns(purpose, self.counted.for_influence)
        n_census_shares = self.census_shares.size
        rows = [np.arange(len(sojourns.state))]
        firsts = [sojourns.state * times + risk_intervals.first]
        lasts = [sojourns.state * times + risk_intervals.last]
        increments = [np.where(sojourns.increment >= 0, n_census_shares + sojourns.increment, -1)]
        for census, row in enumerate(self.censuses):
            present = np.flatnonzero((risk_intervals.first <= row) & (row <= risk_intervals.last))
            rows.append(present)
            firsts.append(np.full(len(present), states * times + census))
            lasts.append(firsts[-1])
            increments.append(census * states + sojourns.state[present])
        row_of, first, last, increment = map(np.concatenate, (rows, firsts, lasts, increments))
        total_weight, n_independent = (
            risk_intervals.total_weight[row_of],
            risk_intervals.n_independent[row_of],
        )
        placed = RiskIntervals(
            first,
            last,
            increment >= 0,
            total_weight,
            n_independent,
            sojourns.cluster[row_of],
            increment,
        )
        hazard, at_risk, risk_set = self._all_increments()
        jackknife = Influence(placed, hazard, ratio(1.0, at_risk), risk_set)
        named_clusters = risk_intervals.cluster is not None
        return robust_covariance(jackknife, named_clusters, self.counted, purpose)

    def robust_variance(self) -> Floats:
        """Return the robust variance of the probabilities, of shape (states, steps)."""
        variance = self.chain.robust_variance(self.sojourns("the robust variance", self.counted)[0])
        if self.early_steps:
            covariance = self.robust_covariance("the robust variance")
            first_step = 1.0 * (np.arange(self.chain.steps) == 0)
            for state, of_state in enumerate(variance):
                of_state[: self.early_steps] = covariance.variance(self.gradient(first_step, state))
        return variance

    def unweighted(self, table: RiskTable, purpose: str) -> RiskTable:
        """Return the table of all transitions and all at risk, without sampling weights."""
        return unweighted(table, self.sojourns(purpose, self.counted.for_counting)[1])

    def _all_increments(self) -> tuple[Floats, Floats, Ints]:
        """Return the size, Y and risk set of each increment, those of censuses included."""
        increments, (states, times) = self.chain.increments, self.at_risk.shape
        census_sets = states * times + np.arange(len(self.censuses))
        return (
            np.append(self.census_shares, increments.hazard),
            np.append(np.repeat(self.census_sizes, states), increments.at_risk),
            np.append(
                np.repeat(census_sets, states), increments.source * times + increments.step - 1
            ),
        )

    def sojourns(self, purpose: str, rows: CountedData) -> tuple[Sojourns, RiskIntervals]:
        """Return the group's ``rows``, indexed by the steps of ``chain`` and by ``time``."""
        kept, states = rows.rows_of_group(self.group, purpose), len(self.at_risk)
        size, increments = len(kept.time), self.chain.increments
        last = search(self.time, kept.time, "right") - 1
        first = np.zeros_like(last)
        if kept.entry is not None:
            first = search(self.time, kept.entry, "right")
        state = np.zeros_like(last) if kept.source is None else kept.source.astype(np.int64)
        target = self.reached[kept.outcome.astype(np.int64)]
        total_weight = np.ones(size) if kept.total_weight is None else kept.total_weight
        n_independent = np.ones(size) if kept.n_independent is None else kept.n_independent

        # An increment is known by its source, target and step.
        moved, increment = np.flatnonzero(target >= 0), np.full(size, -1)
        steps = len(self.time) + 1
        order, known = in_order(
            (increments.source * states + increments.target) * steps + increments.step
        )
        wanted = ((state * states + target) * steps + last + 1)[moved]
        place = search(known, wanted)
        is_known = np.append(known, -1)[place] == wanted
        increment[moved[is_known]] = order[place[is_known]]
        # Identical rows are independent subjects, so it is their squared weights that add up.
        scale, starting_share = total_weight / np.sqrt(n_independent), np.zeros(size)
        if self.censuses:
            present = (first <= self.censuses[-1]) & (self.censuses[-1] <= last)
            starting_share[present] = scale[present] / self.census_sizes[-1]
        cluster = np.arange(size) if kept.cluster is None else kept.cluster.astype(np.int64)
        sojourns = Sojourns(cluster, state, first + 1, last + 1, increment, scale, starting_share)
        return sojourns, RiskIntervals(
            first, last, increment >= 0, total_weight, n_independent, kept.cluster
        )
