"""A fitted model's baseline hazard: all that the curve of a stated patient needs of the rows."""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.risk_set_terms import RiskSetTerms


class Baseline(NamedTuple):
    """Values at each event time, by stratum and then by time, on the scale of the user's columns.

    The cumulative hazard at x is r·Σ hazard, with r = exp(β(x − centre)). In Cox's model its
    variance is r²·(Σ variance + qᵀ Var(β) q), with q = Σ (x − mean)·hazard.
    """

    time: Floats
    stratum: Ints
    #: The increments of the hazard at ``centre``, and of its variance for known coefficients.
    hazard: Floats
    variance: Floats
    #: With counts and weights. Those who have had a competing event are not among ``at_risk``.
    events: Floats
    at_risk: Floats
    #: x̄ (times, p) and the centre (p,). Both are 0 in a column that was left out.
    mean: Floats
    centre: Floats

    @classmethod
    def of(
        cls, likelihood: RiskSetTerms, kept: Ints, centre: Floats, scale: Floats, size: int
    ) -> "Baseline":
        """Return the baseline of ``size`` columns, of which those ``kept`` were standardised."""
        sets = likelihood.sets
        relative_variance, standardised_mean = likelihood.hazard_error_terms()
        mean, whole_centre = np.zeros((len(sets.time), size)), np.zeros(size)
        mean[:, kept], whole_centre[kept] = centre + scale * standardised_mean, centre
        hazard = likelihood.hazard * np.exp(-likelihood.shift)
        return cls(
            time=sets.time,
            stratum=sets.stratum,
            hazard=hazard,
            variance=relative_variance * hazard**2,
            events=likelihood.events,
            at_risk=likelihood.weight_at_risk(),
            mean=mean,
            centre=whole_centre,
        )

    def robust_rounding_error(self) -> float:
        """Return about the largest relative rounding error of a robust cumulative variance.

        Its running sums cancel terms of the size Σr²·F², with Σr² over any later risk set. F is
        Σ d/(Σr)² so far, which is also about the size of the result.
        """
        total_risk, worst = self.events / self.hazard, 0.0
        squares, falls = total_risk**2 / self.at_risk, self.hazard / total_risk
        for times in np.split(np.arange(len(falls)), np.flatnonzero(np.diff(self.stratum)) + 1):
            later = np.maximum.accumulate(squares[times][::-1])[::-1]
            worst = max(worst, (later * np.cumsum(falls[times])).max(initial=0.0))
        return float(worst * np.finfo(float).eps)
