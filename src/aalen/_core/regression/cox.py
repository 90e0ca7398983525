"""The partial likelihood of Cox (1972), its derivatives and its residuals.

With r = exp(βx), let cᵢ be row i's expected events: rᵢ times the baseline hazard over its time at
risk. The score is then Xᵀ(δ − c), and the information is Xᵀ diag(c) X − Σ d·x̄x̄ᵀ, where x̄ is the
mean of x in a risk set. So no sum of shape (p, p) is formed for each time.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.newton import Derivatives
from aalen._core.regression.risk_set_terms import RiskSetTerms, blocks, weighted_products
from aalen._core.regression.risk_sets import RiskSets


@dataclass(frozen=True, eq=False)
class CoxRows:
    """What the partial likelihood needs of the data, whatever the coefficients."""

    risk_sets: RiskSets
    #: The covariates, centred, of shape (rows, p).
    x: Floats
    #: Each row's count times its sampling weight, and its count alone.
    total_weight: Floats
    counts: Floats
    #: Whether ties follow Efron (1977), and not Breslow (1974).
    efron: bool

    @cached_property
    def events(self) -> Floats:
        """The weighted number of events at each time."""
        return self.risk_sets.sum_of_events(self.total_weight)

    @cached_property
    def event_weight(self) -> Floats:
        """Each row's ``total_weight`` if it ends in an event, and otherwise 0."""
        return self.total_weight * self.risk_sets.event

    @cached_property
    def ties(self) -> tuple[Ints, Floats]:
        """The times at which Efron's rule applies, and the number of events at each."""
        counts = self.risk_sets.sum_of_events(self.counts)
        times = np.flatnonzero((counts > 1) & self.efron)
        return times, counts[times]

    def derivatives(self, beta: Floats) -> Derivatives:
        """Return what Newton's method needs at ``beta``."""
        # A step may be so long that a risk set's weight underflows. Its value is then refused.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            at = PartialLikelihood(self, beta)
            information = at.information()
            value = at.value() if np.isfinite(information).all() else -np.inf
            return Derivatives(value, at.score(), information)


class PartialLikelihood(RiskSetTerms):
    """The partial likelihood at one value of the coefficients ``beta``, of shape (p,)."""

    def __init__(self, rows: CoxRows, beta: Floats) -> None:
        self.rows, sets = rows, rows.risk_sets
        self._log_risk = rows.x @ beta
        self.shift = float(self._log_risk.max())
        self._log_risk -= self.shift
        self.risk = np.exp(self._log_risk)
        weighted_risk = self.risk * rows.total_weight
        at_risk = sets.sum_at_risk(weighted_risk)
        if sets.loses_digits(at_risk):
            sets = replace(sets, careful=True)
            at_risk = sets.sum_at_risk(weighted_risk)
        super().__init__(sets, weighted_risk, rows.x, at_risk, rows.events, rows.ties)

    def value(self) -> float:
        """Return the log partial likelihood."""
        return float(self.rows.event_weight @ self._log_risk) - self.log_denominators()

    @cached_property
    def expected(self) -> Floats:
        """The events expected of one subject in each row: δ less the martingale residual."""
        return self.risk * self.exposure()

    def score(self, time_weight: Floats | None = None) -> Floats:
        rows, event = self.rows, self.sets.event
        if time_weight is not None:
            at_events = rows.total_weight[event] * time_weight[self.sets.stop[event] - 1]
            return np.asarray(at_events @ self.schoenfeld_residuals())
        return np.asarray((rows.event_weight - rows.total_weight * self.expected) @ rows.x)

    def information(self, time_weight: Floats | None = None) -> Floats:
        expected = self.expected if time_weight is None else self.risk * self.exposure(time_weight)
        total = weighted_products(self.rows.x, self.rows.total_weight * expected)
        return total - self.products_of_means(time_weight)

    def weight_at_risk(self) -> Floats:
        # Fine and Gray's risk sets would add those who have had a competing event.
        return RiskSets.sum_at_risk(replace(self.sets, careful=True), self.rows.total_weight)

    def schoenfeld_residuals(self) -> Floats:
        """Return x − x̄ for each row that has an event, as (events, p)."""
        events = np.flatnonzero(self.sets.event)
        residuals = self.rows.x.take(events, axis=0)
        residuals -= self.mean.take(self.sets.stop[events] - 1, axis=0)
        return residuals

    def score_residuals(self, time_weight: Floats | None = None) -> Floats:
        """Return ∫(x − x̄)dM for one subject in each row, as (rows, p) (Lin and Wei 1989)."""
        sets = self.sets
        weight = np.ones(len(self.hazard)) if time_weight is None else time_weight
        residuals, exposure = self.exposure_to_mean(weight), self.exposure(time_weight)
        own_time, at_event = sets.stop - 1, np.append(0.0, weight)[sets.stop * sets.event]
        for block in blocks(len(residuals)):
            x, part = self.rows.x[block], residuals[block]
            part -= x * exposure[block, None]
            part *= self.risk[block, None]
            if len(weight):
                part += (x - self.mean.take(own_time[block], axis=0)) * at_event[block, None]
        return residuals
