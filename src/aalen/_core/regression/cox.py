"""The partial likelihood of Cox (1972), its derivatives and its residuals.

With r = exp(βx), let cᵢ be row i's expected events: rᵢ times the baseline hazard over its time at
risk. The score is then Xᵀ(δ − c), and the information is Xᵀ diag(c) X − Σ d·x̄x̄ᵀ, where x̄ is the
mean of x in a risk set. So no sum of shape (p, p) is formed for each time.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.regression.newton import Derivatives
from aalen._core.regression.risk_set_terms import RiskSetTerms, weighted_products
from aalen._core.regression.risk_sets import RiskSets, Ties


@dataclass(frozen=True, eq=False)
class CoxRows:
    """What the partial likelihood needs of the data, whatever the coefficients."""

    risk_sets: RiskSets
    #: The covariates, centred, of shape (rows, p). They are best stored by columns.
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
    def ties(self) -> Ties:
        """The times at which Efron's rule applies, and the number of events at each."""
        counts = self.risk_sets.sum_of_events(self.counts)
        times = np.flatnonzero((counts > 1) & self.efron)
        return self.risk_sets.ties(times, counts[times])

    def derivatives(self, beta: Floats) -> Derivatives:
        """Return what Newton's method needs at ``beta``."""
        return PartialLikelihood(self, beta).derivatives


class PartialLikelihood(RiskSetTerms):
    """The partial likelihood at one value of the coefficients ``beta``, of shape (p,)."""

    def __init__(self, rows: CoxRows, beta: Floats) -> None:
        self.rows = rows
        log_risk = rows.x @ beta
        self.beta, self.shift = beta, float(log_risk.max())
        log_risk -= self.shift
        self._log_numerators = float(rows.event_weight @ log_risk)
        self.risk = np.exp(log_risk, out=log_risk)
        sets, weighted_risk = rows.risk_sets, self.risk * rows.total_weight
        at_risk, failing = sets.sum_at_risk_and_tied(weighted_risk, rows.ties)
        if sets.loses_digits(at_risk):
            sets = replace(sets, careful=True)
            at_risk = sets.sum_at_risk(weighted_risk)
        super().__init__(sets, weighted_risk, rows.x, at_risk, rows.events, rows.ties, failing)

    @cached_property
    def derivatives(self) -> Derivatives:
        """The value, the score and the information. The value is −∞ if the last is not finite."""
        information = self.information()
        value = self.value() if np.isfinite(information).all() else -np.inf
        return Derivatives(value, self.score(), information)

    def value(self) -> float:
        """Return the log partial likelihood."""
        return self._log_numerators - self.log_denominators()

    @cached_property
    def expected(self) -> Floats:
        """The events expected of one subject in each row: δ less the martingale residual."""
        return self.risk * self.exposure()

    @cached_property
    def _weighted_expected(self) -> Floats:
        exposure = self.exposure()
        return np.multiply(exposure, self._risk, out=exposure)

    def score(self, time_weight: Floats | None = None) -> Floats:
        rows, event = self.rows, self.sets.event
        if time_weight is not None:
            at_events = rows.total_weight[event] * time_weight[self.sets.stop[event] - 1]
            return np.asarray(at_events @ self.schoenfeld_residuals())
        return np.asarray((rows.event_weight - self._weighted_expected) @ rows.x)

    def information(self, time_weight: Floats | None = None) -> Floats:
        if time_weight is None:
            return self._information.copy()
        expected = self._risk * self.exposure(time_weight)
        return weighted_products(self.rows.x, expected) - self.products_of_means(time_weight)

    @cached_property
    def _information(self) -> Floats:
        return weighted_products(self.rows.x, self._weighted_expected) - self.products_of_means()

    def weight_at_risk(self) -> Floats:
        # Fine and Gray's risk sets would add those who have had a competing event.
        return RiskSets.sum_at_risk(replace(self.sets, careful=True), self.rows.total_weight)

    def pooled_information(self) -> Floats:
        """Return a quick upper bound on ``information``, as if all risk sets had the same x̄."""
        expected = self._weighted_expected
        total = expected @ self.rows.x
        of_mean: Floats = np.outer(total, total) / expected.sum()
        return weighted_products(self.rows.x, expected) - of_mean

    def schoenfeld_residuals(self) -> Floats:
        """Return x − x̄ for each row that has an event, as (events, p)."""
        events = np.flatnonzero(self.sets.event)
        return np.asarray(self.rows.x[events] - self.mean[self.sets.stop[events] - 1])

    def score_residuals(self, time_weight: Floats | None = None) -> Floats:
        """Return ∫(x − x̄)dM for one subject in each row, as (rows, p) (Lin and Wei 1989)."""
        sets = self.sets
        weight = np.ones(len(self.hazard)) if time_weight is None else time_weight
        residuals, exposure = self.exposure_to_mean(weight), self.exposure(time_weight)
        own_time, at_event = sets.stop - 1, np.append(0.0, weight)[sets.stop * sets.event]
        for residual, x, mean in zip(residuals.T, self.rows.x.T, self.mean.T, strict=True):
            residual -= x * exposure
            residual *= self.risk
            if len(weight):
                residual += (x - mean.take(own_time)) * at_event
        return residuals
