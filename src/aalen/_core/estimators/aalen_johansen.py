"""The estimator of Aalen and Johansen (1978), and its Greenwood-type variance."""

import numpy as np

from aalen._core.arrays import Array, Floats, Ints, ratio
from aalen._core.estimators.nelson_aalen_kaplan_meier import borgan_variance, greenwood_variance
from aalen._core.estimators.product_integral import ProductIntegral
from aalen._core.running_sums import BLOCK, Carried

#: A probability below this is taken to be rounding error.
_ROUNDING = 1e-14


def incidence(
    events: list[Array], at_risk: Array, aalen: bool = False
) -> list[tuple[Ints, Floats, Floats]]:
    """Return the cumulative incidence F of each competing cause, and its variance.

    ``events`` has a (times,) array for each cause, and ``at_risk`` is (times,). The result for a
    cause is (rows, F, Var F). ``rows`` indexes the k times with its events. F and Var F are (k +
    1,): 0 at the start, and then the value from each of those times on.

    With S the survival just before each time, d all its events and c those of the cause, Var F(t) =
    Σ (F(t) − F)²·d/(Y(Y − d)) − 2(F(t) − F)·S·c/Y² + S²·c(Y − c)/Y³. Raising t adds the same
    increment to every F(t) − F, which gives running sums without cancellation. If ``aalen`` is
    true, the three terms take their factors from ``_Cause.aalen_factors``.
    """
    causes, greenwood, surviving, zero_row = [_Cause() for _ in events], Carried(), 1.0, None
    for start in range(0, max(len(at_risk), 1), BLOCK):
        block = [counts[start : start + BLOCK] for counts in events]
        total = sum(block[1:], start=block[0])
        event_rows = (total > 0).nonzero()[0]
        total, risk_set = total[event_rows].astype(float), at_risk[start:][event_rows].astype(float)
        inverse_risk, survival = ratio(1.0, risk_set), np.empty(len(event_rows) + 1)
        survival[0], survival[1:] = surviving, (risk_set - total) * inverse_risk + (risk_set <= 0)
        surviving = survival.cumprod(out=survival)[-1]
        if zero_row is None and surviving < _ROUNDING:
            zero_row = start + event_rows[(survival[1:] < _ROUNDING).argmax()]
        greenwood_sum = greenwood.before(greenwood_variance(total, risk_set))
        for cause, cause_events in zip(causes, block, strict=True):
            counts = cause_events[event_rows]
            rows = (counts > 0).nonzero()[0]
            before, inverse = survival[rows], inverse_risk[rows]
            increment = before * counts[rows] * inverse
            if aalen:
                factors = cause.aalen_factors(counts.astype(float), total, risk_set, survival[:-1])
                cause.add(
                    event_rows[rows] + start, increment, *(factor[rows] for factor in factors)
                )
            else:
                direct = increment * (before - increment) * inverse
                cause.add(
                    event_rows[rows] + start,
                    increment,
                    greenwood_sum[rows],
                    increment * inverse,
                    direct,
                )
    curves = [cause.summed() for cause in causes]
    if zero_row is not None:  # if everyone has failed of one cause, its F is exactly 1
        causes_seen = [curve for curve in curves if len(curve[0]) and curve[0][0] <= zero_row]
        if len(causes_seen) == 1:
            rows, value, variance = causes_seen[0]
            step = rows.searchsorted(zero_row) + 1
            value[step:], variance[step:] = 1.0, 0.0
    return curves


class _Cause:
    """The increments of one cause's F and Var F, gathered block by block."""

    def __init__(self) -> None:
        self._squared, self._crossed = Carried(), Carried()
        self._rows: list[Ints] = []
        self._increments, self._terms = [np.zeros(1)], [np.zeros(1)]

    def add(
        self, rows: Ints, increment: Floats, squared: Floats, cross: Floats, direct: Floats
    ) -> None:
        """Add a block of the cause's event times. All the arrays are (times,).

        The variance in ``incidence`` has three terms. ``squared`` is the sum of the first one's
        factors over earlier times, ``cross`` is the second one's factor, and ``direct`` is the
        third term.
        """
        weighted = increment * squared
        self._rows.append(rows)
        self._increments.append(increment)
        self._terms.append(
            increment * (weighted + 2 * self._crossed.before(weighted - cross)) + direct
        )

    def aalen_factors(
        self, cause: Floats, total: Floats, at_risk: Floats, survival: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return ``squared``, ``cross`` and ``direct`` for the Aalen-type variance, each (times,).

        The hazard increments of the cause and of the other causes are taken as independent, with
        variances that are corrected for ties.
        """
        of_cause, of_others = (
            borgan_variance(cause, at_risk),
            borgan_variance(total - cause, at_risk),
        )
        gain = ratio(at_risk, at_risk - total)
        squared = self._squared.before(gain**2 * (of_cause + of_others))
        return squared, survival * gain * of_cause, survival**2 * of_cause

    def summed(self) -> tuple[Ints, Floats, Floats]:
        """Return (rows, F, Var F), as ``incidence`` does, and release the blocks."""
        rows = np.concatenate(self._rows)
        value, variance = np.concatenate(self._increments), np.concatenate(self._terms)
        self._rows, self._increments, self._terms = [], [], []
        np.minimum(value.cumsum(out=value), 1.0, out=value)
        return rows, value, np.maximum(variance.cumsum(out=variance), 0.0, out=variance)


def occupation(chain: ProductIntegral, covariance: Floats) -> tuple[Floats, Floats]:
    """Return the state occupation probabilities and their variances, each (states, steps).

    ``covariance`` is the covariance matrix of the initial distribution.
    """
    probability, variance = chain.matrices.moments(chain.start, covariance, chain.latest_move)
    certain = (probability > 0.5) & (np.count_nonzero(probability >= _ROUNDING, axis=0) == 1)
    probability[certain] = 1.0
    variance[certain | (probability <= 0) | (variance < 0)] = 0.0
    return probability.clip(0, 1, out=probability), variance
