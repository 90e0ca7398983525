"""Cox's partial likelihood from sums over cells of rows, which share a stratum and a time.

Take a cell as one row, with the risk Σ w·r and the covariates Σ w·r·x / Σ w·r. The risk sets then
have the same sums as the rows give, and so the same hazard and means. Only the information needs
more: the cell's Σ w·r·xxᵀ.
"""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints, ratio
from aalen._core.regression.newton import Derivatives
from aalen._core.regression.risk_set_terms import RiskSetTerms
from aalen._core.regression.risk_sets import RiskSets


class EventTotals(NamedTuple):
    """The sums at each event time that do not depend on the coefficients."""

    #: The weighted events and the weight at risk, as (times,).
    events: Floats
    weight_at_risk: Floats
    #: Σ w·x over the events, as (times, p).
    x: Floats
    #: The times at which Efron's rule applies, and the number of events at each.
    ties: tuple[Ints, Floats]


class SummedLikelihood(RiskSetTerms):
    """The partial likelihood at ``beta``, from each cell's Σ w·exp(βx − shift)·zzᵀ.

    z is (1, x), so ``moments`` is (cells, 1 + p, 1 + p). It is negative for a cell of entries.
    """

    def __init__(
        self, sets: RiskSets, moments: Floats, totals: EventTotals, beta: Floats, shift: float
    ) -> None:
        self.beta, self.shift, self._totals = beta, shift, totals
        self._products, risk = moments[:, 1:, 1:], moments[:, 0, 0]
        mean = ratio(moments[:, 0, 1:] * np.sign(risk)[:, None], np.abs(risk)[:, None])
        ties = sets.ties(*totals.ties)
        super().__init__(sets, risk, mean, sets.sum_at_risk(risk), totals.events, ties)

    def derivatives(self) -> Derivatives:
        """Return what Newton's method needs."""
        information, value = self.information(), -np.inf
        if np.isfinite(information).all():
            numerators = self._totals.x.sum(axis=0) @ self.beta - self.events.sum() * self.shift
            value = float(numerators - self.log_denominators())
        return Derivatives(value, self.score(), information)

    def score(self, time_weight: Floats | None = None) -> Floats:
        weight = np.ones(len(self.events)) if time_weight is None else time_weight
        return np.asarray(weight @ (self._totals.x - self.events[:, None] * self.mean))

    def information(self, time_weight: Floats | None = None) -> Floats:
        total = np.einsum("c,cij->ij", self.exposure(time_weight), self._products)
        return np.asarray(total - self.products_of_means(time_weight))

    def weight_at_risk(self) -> Floats:
        return self._totals.weight_at_risk
