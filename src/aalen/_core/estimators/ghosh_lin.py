"""The mean count or cost of recurrent events when death ends them (Ghosh and Lin 2000).

The mean is μ(t) = Σ S(u−)·d/Y over the times u ≤ t, where S is the survival from death.
"""

from dataclasses import replace

import numpy as np

from aalen._core.arrays import Bools, Floats, ratio
from aalen._core.estimators.influence import ClusterSums, Influence, RiskIntervals
from aalen._core.risk_table import RiskTable


def survival_steps(deaths: RiskTable) -> Floats:
    """Return a single curve's Kaplan–Meier estimate, as (rows + 1,): 1, and then S at each row."""
    return np.append(1.0, np.cumprod(1 - ratio(deaths.events, deaths.at_risk)))


class MarginalInfluence(Influence):
    """The derivative of the increments S(t−)·d/Y by each cluster's weight.

    A cluster changes d/Y as it changes any hazard. It also changes the increments of −log S, and
    each of those scales down every later increment of the mean.

    ``amounts`` and ``died`` have a value for each row of ``risk_intervals``. ``rate`` is d/Y at
    each row of the table ``deaths``.
    """

    def __init__(
        self,
        risk_intervals: RiskIntervals,
        amounts: Floats | None,
        died: Bools,
        rate: Floats,
        deaths: RiskTable,
    ) -> None:
        gain = ratio(survival_steps(deaths)[:-1], deaths.at_risk)
        super().__init__(risk_intervals, rate, gain, amounts=amounts)
        self._increments = self._drift * deaths.at_risk
        self._deaths = Influence.of_hazard(
            deaths, replace(risk_intervals, event=died), product_limit=True
        )

    def of_sum(self, factors: Floats) -> Floats:
        """Return each cluster's influence on Σ factor·increment, including that through S."""
        later = np.append(np.cumsum((factors * self._increments)[:0:-1])[::-1], 0.0)
        return super().of_sum(factors) - self._deaths.of_sum(later)

    def error(self, weight: Floats) -> Floats:
        """Return the change in the increments, including that through S, as (times,)."""
        earlier = np.append(0.0, np.cumsum(self._deaths.error(weight))[:-1])
        return np.asarray(super().error(weight) - self._increments * earlier)

    def variance(self, origin: float = 0.0) -> Floats:
        """Return the variance of the mean μ, as (times,), in O(n log n).

        An increment of −log S at u lowers μ(t) in proportion to μ(t) − μ(u). So between its own
        entries and exits a cluster's influence is α − γ·μ(t) − β·C(t), and the variance is a
        quadratic form in six running sums. Only differences of μ matter, so it is measured from
        ``origin``, near which the terms cancel least.
        """
        sums = ClusterSums(self.risk_intervals, len(self._increments))
        mean, deaths = np.cumsum(self._increments) - origin, self._deaths
        of_deaths, drift_of_deaths = deaths.jumps(), deaths.summed_drift()
        drift = self.summed_drift() + deaths.summed_drift(mean)
        jumps = self.jumps() + of_deaths * mean.take(self.risk_intervals.last)
        terms: list[tuple[Floats, Floats | float]] = [
            (sums.running(jumps, drift), 1.0),
            (sums.running(of_deaths, drift_of_deaths), -mean),
            (sums.at_risk, mean * drift_of_deaths - drift),
        ]
        return sums.squares(terms, moves=self._increments > 0)
