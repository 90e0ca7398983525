"""The cumulative hazard H, the sum of its increments."""

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.estimators.cumulative_hazard import Cumulative
from aalen._core.estimators.influence import Influence, RiskIntervals, hazard_variance, unweighted
from aalen._core.estimators.nelson_aalen_kaplan_meier import HazardFormula
from aalen._core.risk_table import RiskTable
from aalen._estimates.quantities import in_engine
from aalen._estimates.quantities.covariance import (
    IncrementCovariance,
    IndependentCovariance,
    robust_covariance,
)
from aalen._estimates.quantities.estimate import (
    ROBUST_VARIANCE,
    Estimate,
    IntervalCentre,
    Limits,
    Moments,
    Range,
)
from aalen._studies.counted.counted_data import CountedData

_VARIANCE_NAMES = {
    "aalen": "Aalen's (1978) Poisson variance",
    "greenwood": "the Greenwood-type variance (Klein 1991)",
    "borgan": "the tie-corrected variance (Borgan 2005)",
    "robust": ROBUST_VARIANCE,
}


class CumulativeHazard(Estimate):
    """H, with an increment at each row by ``HazardFormula``: d/Y, ties split, or −log(1 − d/Y).

    ``sums`` may hold all the curves of a study. ``at``, ``centre`` and ``limits`` then take rows of
    any of them, and ``curve`` gives one alone.
    """

    range, function = Range.POSITIVE, "Hf"
    full_range_band, has_exact_pseudo_values = "gamma", True
    #: Whether it is a mean over all subjects, in which the dead still count and have no events.
    is_marginal = False
    #: Whether every event adds 1 to the numerator of its increment, and whether it adds its cost.
    counts_events, is_cost = True, False

    def __init__(self, sums: Cumulative, counted: CountedData, index: int = 0) -> None:
        self.sums, self.table = sums, sums.table
        self._counted, self._index = counted, index

    def curve(self, index: int) -> "CumulativeHazard":
        return CumulativeHazard(self.sums.curve(index), self._counted, index)

    def of_sums(self, sums: Cumulative) -> "CumulativeHazard":
        """Return this curve with sums that were made by another formula."""
        return CumulativeHazard(sums, self._counted, self._index)

    @property
    def is_product(self) -> bool:
        return self.sums.rule.is_product

    @property
    def splits_ties(self) -> bool:
        return self.sums.rule.splits_ties

    @property
    def variance_name(self) -> str:
        variance = self.sums.rule.variance
        if variance == "greenwood" and self.is_product:
            return "Greenwood's (1926) variance"
        return _VARIANCE_NAMES[variance]

    def follow_up_ends(self) -> Floats:
        if not self.is_product:
            return self.table.ends
        last_rows = self.table.last_rows(np.array([np.inf])).ravel()
        return np.where(np.isinf(self.value_at(last_rows)), np.inf, self.table.ends)

    def values(self) -> Floats:
        return self.sums.values()

    def propagate(self, error: Floats) -> Floats:
        return np.append(0.0, np.cumsum(error))

    def gradient(self, weights: Floats) -> Floats:
        return np.cumsum(weights[:0:-1])[::-1]

    def covariance(self, purpose: str) -> IncrementCovariance:
        rule = self.sums.rule
        if rule.variance != "robust":
            return IndependentCovariance(self.sums.increments.variance)
        purpose, counted = f"{purpose} under var_type='robust'", self._counted
        risk_intervals = counted.for_influence.risk_intervals(self._index, purpose)
        jackknife = Influence.of_hazard(self.table, risk_intervals, rule.is_product)
        return robust_covariance(jackknife, risk_intervals.cluster is not None, counted, purpose)

    def jackknife(self, purpose: str) -> Influence:
        if self.sums.rule.variance == "robust":
            return super().jackknife(purpose)
        return Influence.of_hazard(
            self.table, self.risk_intervals(purpose), self.sums.rule.is_product
        )

    def value_at(self, rows: Ints) -> Floats:
        return self.sums.at(rows)[0]

    def at(self, rows: Ints) -> Moments:
        return Moments(*self.sums.at(rows))

    def centre(self, rows: Ints) -> IntervalCentre:
        return IntervalCentre(*self.sums.finite(rows))

    def limits(self, centre: IntervalCentre, margin: Floats, scale: str) -> Limits:
        lower, upper = super().limits(centre, margin, scale)
        return Limits(lower, np.where(centre.ended, np.inf, upper))

    def unweighted(self, purpose: str) -> RiskTable:
        if not self._counted.design.weighted:
            return self.table
        purpose, counted = f"{purpose} under var_type='robust'", self._counted.for_counting
        return unweighted(self.table, counted.risk_intervals(self._index, purpose))

    def event_size(self, rows: Ints) -> Floats:
        """Return what one more event just after each row would add to its increment's numerator."""
        return np.ones(rows.shape)

    def risk_intervals(self, purpose: str) -> RiskIntervals:
        return self._counted.risk_intervals(self._index, purpose)


def robust_variance(counted: CountedData, rule: HazardFormula) -> Floats:
    """Return the infinitesimal-jackknife variance of H at every row of every curve."""
    if counted.second_pass is not None:
        return np.concatenate(in_engine.hazard_variances(counted, rule.is_product))
    variances = [np.empty(0)]
    for index in range(counted.table.curves):
        table = counted.table.curve(index)
        risk_intervals = counted.risk_intervals(index, "the robust variance")
        if len(table.time):
            variances.append(hazard_variance(table, risk_intervals, rule.is_product))
    return np.concatenate(variances)
