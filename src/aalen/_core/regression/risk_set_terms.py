"""What the partial likelihood takes from each risk set: the baseline hazard and the mean of x.

Both follow from the sums of r = exp(βx) and of r·x over those at risk and over those who fail,
whether the sums were made from rows in memory or by a database engine.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.regression.efron import Depletion, depletion
from aalen._core.regression.risk_sets import RiskSets, Ties

#: Products over the rows are taken in blocks of this many, which stay in the processor's cache.
_BLOCK = 4096


class RiskSetTerms(ABC):
    """The terms at each event time, for one value of the coefficients.

    Under Efron's rule each of the tied events meets a smaller risk set. The hazard and the mean of
    x at such a time are averages over those events, and the rows that fail then are spared part of
    the hazard.

    ``risk`` (rows,) is each row's weight times its r, and ``x`` is (rows, p). ``events`` (times,)
    is weighted. ``ties`` has the times at which Efron's rule applies, and their numbers of events.
    ``failing`` is the sum of ``risk`` over those events, if the caller has it already.

    The columns of x are taken one at a time, so that each step works within the processor's cache.
    That is quickest if x is stored by columns.
    """

    #: r is taken as exp(βx − shift), which cannot overflow, and ``hazard`` is that at βx = shift.
    shift: float

    def __init__(
        self,
        sets: RiskSets,
        risk: Floats,
        x: Floats,
        at_risk: Floats,
        events: Floats,
        ties: Ties,
        failing: Floats | None = None,
    ) -> None:
        self._failing = sets.sum_of_events(risk)[ties.times] if failing is None else failing
        self.sets, self.at_risk, self.events = sets, at_risk, events
        self._risk, self._x, self._tied, self._ties = risk, x, ties, ties.times
        #: The increments of the baseline hazard, as (times,).
        self.hazard = events / at_risk
        self._depletion: Depletion | None = None
        self._spared = np.empty(0)
        times, tied = ties.times, ties.counts
        if len(tied):
            self._depletion = depletion(tied, tied * at_risk[times] / self._failing)
            odds = self._depletion.odds
            # As the tied rows leave, x̄ moves along ``_away``, by an amount with this variance.
            self._spread = np.maximum(self._depletion.odds_squared - odds**2, 0.0)
            self._per_failing = events[times] / self._failing
            self._spared = odds * self._per_failing
            self.hazard[times] *= 1 + odds

    @property
    def mean(self) -> Floats:
        """x̄ in each risk set, as (times, p)."""
        return self._means[0]

    @property
    def _away(self) -> Floats:
        """The mean of x among those at risk less that among those who fail, as (ties, p)."""
        return self._means[1]

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        """``mean`` and ``_away``. They are most of the work, and the score needs neither."""
        size, ties = self._x.shape[1], self._ties
        mean, away = np.empty((size, len(self.at_risk))), np.empty((size, len(ties)))
        for k, column in enumerate(self._x.T):
            at_risk, failing = self.sets.sum_at_risk_and_tied(self._risk * column, self._tied)
            np.divide(at_risk, self.at_risk, out=mean[k])
            if self._depletion is not None:
                away[k] = mean[k, ties] - failing / self._failing
                mean[k, ties] += self._depletion.odds * away[k]
        return mean.T, away.T

    @abstractmethod
    def score(self, time_weight: Floats | None = None) -> Floats:
        """Return Σ (x − x̄) over the events, as (p,), with a weight (times,) if given."""

    @abstractmethod
    def information(self, time_weight: Floats | None = None) -> Floats:
        """Return Σ d·Var(x) over the risk sets, as (p, p), with a weight (times,) if given."""

    @abstractmethod
    def weight_at_risk(self) -> Floats:
        """Return the sum of the weights of those at risk, as (times,)."""

    def log_denominators(self) -> float:
        """Return Σ d·log(ΣY·r), which the log partial likelihood subtracts."""
        total = self.events @ np.log(self.at_risk)
        if self._depletion is not None:
            total += self.events[self._ties] @ self._depletion.log_left
        return float(total)

    def products_of_means(self, time_weight: Floats | None = None) -> Floats:
        """Return Σ d·x̄x̄ᵀ, which the information subtracts, with a weight (times,) if given."""
        events = self.events if time_weight is None else self.events * time_weight
        total = weighted_products(self.mean, events)
        if self._depletion is not None:
            total += weighted_products(self._away, events[self._ties] * self._spread)
        return total

    def hazard_error_terms(self) -> tuple[Floats, Floats]:
        """Return Var(hazard)/hazard² for known β (times,), and −∂ log(hazard)/∂β (times, p).

        Without Efron's rule they are 1/d and x̄.
        """
        relative_variance, mean = 1 / self.events, self.mean.copy()
        if self._depletion is not None:
            growth = 1 + self._depletion.odds
            relative_variance[self._ties] *= 1 + self._spread / growth**2
            mean[self._ties] += (self._spread / growth)[:, None] * self._away
        return relative_variance, mean

    def hazard_slopes(self) -> tuple[Floats, Floats]:
        """Return how each increment of ``hazard`` depends on the risk set, as two arrays (times,).

        The first is its fall for each unit of risk that joins. The second is the part of that fall
        which a row that fails then is spared, under Efron's rule.
        """
        fall, spared = self.hazard_error_terms()[0] * self.hazard**2, np.zeros(len(self.hazard))
        spared[self._ties] = (self.at_risk * fall - self.hazard)[self._ties] / self._failing
        return fall, spared

    def exposure(self, time_weight: Floats | None = None) -> Floats:
        """Return the baseline hazard over each row's time at risk, as (rows,)."""
        hazard, spared = self.hazard, self._spared
        if time_weight is not None:
            hazard, spared = hazard * time_weight, spared * time_weight[self._ties]
        return self.sets.sum_over_time_sparing(hazard, self._tied, spared)

    def exposure_to_mean(self, time_weight: Floats) -> Floats:
        """Return the sum of x̄ times the baseline hazard over each row's time, as (rows, p)."""
        hazard, ties = self.hazard * time_weight, self._ties
        totals = np.empty(self._x.shape[::-1])
        for total, mean, away in zip(totals, self.mean.T, self._away.T, strict=True):
            increments, spared = hazard * mean, self._spared * time_weight[ties] * mean[ties]
            if self._depletion is not None:
                moved = time_weight[ties] * self._spread * away
                increments[ties] += self.events[ties] / self.at_risk[ties] * moved
                spared += self._per_failing * moved
            total[:] = self.sets.sum_over_time_sparing(increments, self._tied, spared)
        return totals.T


def weighted_products(x: Floats, weights: Floats) -> Floats:
    """Return Xᵀ diag(weights) X, as (p, p), for ``x`` of shape (rows, p)."""
    total = np.zeros((x.shape[1], x.shape[1]))
    for block in blocks(len(x)):
        total += (x[block].T * weights[block]) @ x[block]
    return total


def blocks(rows: int) -> list[slice]:
    """Return slices that cut so many rows into blocks that fit the processor's cache."""
    return [slice(start, start + _BLOCK) for start in range(0, rows, _BLOCK)]
