"""What the partial likelihood takes from each risk set: the baseline hazard and the mean of x.

Both follow from the sums of r = exp(βx) and of r·x over those at risk and over those who fail,
whether the sums were made from rows in memory or by a database engine.
"""

from abc import ABC, abstractmethod

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.efron import Depletion, depletion
from aalen._core.regression.risk_sets import RiskSets

#: Products over the rows are taken in blocks of this many, which stay in the processor's cache.
_BLOCK = 4096


class RiskSetTerms(ABC):
    """The terms at each event time, for one value of the coefficients.

    Under Efron's rule each of the tied events meets a smaller risk set. The hazard and the mean of
    x at such a time are averages over those events, and the rows that fail then are spared part of
    the hazard.

    ``risk`` (rows,) is each row's weight times its r, and ``x`` is (rows, p). ``events`` (times,)
    is weighted. ``ties`` has the times at which Efron's rule applies, and their numbers of events.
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
        ties: tuple[Ints, Floats],
    ) -> None:
        self.sets, self.at_risk, self.events = sets, at_risk, events
        #: The increments of the baseline hazard (times,), and x̄ (times, p).
        self.hazard = events / at_risk
        self.mean = sets.sum_at_risk(risk, x)
        self.mean /= at_risk[:, None]
        self._spared = np.zeros(len(self.hazard))
        self._depletion: Depletion | None = None
        self._ties, tied = ties
        if len(tied):
            times, failing = self._ties, sets.sum_of_events(risk)[self._ties]
            failing_mean = sets.sum_of_events(risk, x)[times] / failing[:, None]
            self._depletion = depletion(tied, tied * at_risk[times] / failing)
            odds = self._depletion.odds
            # As the tied rows leave, x̄ moves along ``_away``, by an amount with this variance.
            self._away = self.mean[times] - failing_mean
            self._spread = np.maximum(self._depletion.odds_squared - odds**2, 0.0)
            self._per_failing = events[times] / failing
            self._spared[times] = odds * self._per_failing
            self.mean[times] += odds[:, None] * self._away
            self.hazard[times] *= 1 + odds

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

    def exposure(self, time_weight: Floats | None = None) -> Floats:
        """Return the baseline hazard over each row's time at risk, as (rows,)."""
        if time_weight is None:
            return self._summed(self.hazard, self._spared)
        return self._summed(self.hazard * time_weight, self._spared * time_weight)

    def exposure_to_mean(self, time_weight: Floats) -> Floats:
        """Return the sum of x̄ times the baseline hazard over each row's time, as (rows, p)."""
        mean_hazard, mean_spared = (self.hazard * time_weight)[:, None] * self.mean, None
        if self._depletion is not None:
            ties = self._ties
            moved = (time_weight[ties] * self._spread)[:, None] * self._away
            mean_hazard[ties] += (self.events / self.at_risk)[ties, None] * moved
            mean_spared = (self._spared * time_weight)[:, None] * self.mean
            mean_spared[ties] += self._per_failing[:, None] * moved
        return self._summed(mean_hazard, mean_spared)

    def _summed(self, increments: Floats, spared: Floats | None) -> Floats:
        """Return each row's sum of ``increments``, less ``spared`` at the time of its event."""
        sets = self.sets
        total = sets.sum_over_time(increments)
        if spared is not None and self._depletion is not None:
            none = np.zeros((1, *spared.shape[1:]))
            total -= np.concatenate([none, spared]).take(sets.stop * sets.event, axis=0)
        return total


def weighted_products(x: Floats, weights: Floats) -> Floats:
    """Return Xᵀ diag(weights) X, as (p, p), for ``x`` of shape (rows, p)."""
    total = np.zeros((x.shape[1], x.shape[1]))
    for block in blocks(len(x)):
        total += (x[block].T * weights[block]) @ x[block]
    return total


def blocks(rows: int) -> list[slice]:
    """Return slices that cut so many rows into blocks that fit the processor's cache."""
    return [slice(start, start + _BLOCK) for start in range(0, rows, _BLOCK)]
