"""The scores and covariances of rank tests between groups.

Events and numbers at risk are (groups, times), on the groups' pooled event times.
"""

import numpy as np

from aalen._core.arrays import Floats, ratio
from aalen._core.comparison.step_matrix import ByGroup, cross_products, from_off_diagonal


def rank_weights(weighting: str, events: Floats, at_risk: Floats, p: float, q: float) -> Floats:
    """Return the weight of each time, from the pooled events and Y. All three are (times,).

    The weights are those of Mantel (1966), Gehan (1965), Tarone and Ware (1977), Peto and Peto
    (1972), or, with the powers p and q, Harrington and Fleming (1982).
    """
    if weighting == "peto":
        return np.cumprod(1 - events / (at_risk + 1), dtype=np.float64)
    if weighting == "fleming-harrington":
        survival = np.append(1.0, np.cumprod(1 - ratio(events, at_risk)))[:-1]
        return np.asarray(survival**p * (1 - survival) ** q)
    return at_risk ** {"logrank": 0.0, "gehan-wilcoxon": 1.0, "tarone-ware": 0.5}[weighting]


def logrank_score(
    events: ByGroup, at_risk: ByGroup, weight: Floats, counts_subjects: bool
) -> tuple[Floats, Floats, Floats]:
    """Return the weighted log-rank score, its covariance, and the unweighted expected events.

    The score Σ w(observed − expected) and the expected events are (groups,), and the covariance is
    (groups, groups).
    """
    total, exposure = events.sum(axis=0), at_risk.sum(axis=0)
    hazard, spread = total / exposure, _spread(total, exposure, counts_subjects)
    products = cross_products(at_risk, spread * (weight / exposure) ** 2, at_risk)
    score = events @ weight - at_risk @ (weight * hazard)
    return score, from_off_diagonal(-products), at_risk @ hazard


def trend_terms(
    events: ByGroup, at_risk: ByGroup, scores: Floats, counts_subjects: bool
) -> tuple[Floats, Floats]:
    """Return each time's term of Σ scoreᵢ(observedᵢ − expectedᵢ), and its variance, as (times,).

    ``scores`` is (groups,). Both are 0 where all who are at risk have the same score.
    """
    total, exposure = events.sum(axis=0), at_risk.sum(axis=0)
    mean, mean_square = scores @ at_risk / exposure, scores**2 @ at_risk / exposure
    variance = mean_square - mean**2
    varies = variance > 1e-13 * mean_square  # by more than rounding error
    variance *= _spread(total, exposure, counts_subjects)
    return (scores @ events - total * mean) * varies, variance * varies


def _spread(total: Floats, exposure: Floats, counts_subjects: bool) -> Floats:
    """Return the pooled events d, as a factor of the variance. All three arrays are (times,).

    If ``counts_subjects`` is true, Y counts subjects. Tied events are then drawn without
    replacement, which gives the hypergeometric factor (Y − d)/(Y − 1).
    """
    if counts_subjects and (total.max(initial=0) > 1 or exposure.min(initial=2) < 2):
        return total * ratio(exposure - total, exposure - 1)
    return total


def event_moments(events: ByGroup, at_risk: ByGroup, weight: Floats) -> Floats:
    """Return Σ w·e and Σ w²·e for the observed and then the expected events, as (2, 2, groups).

    Here e is a group's events at a time when another group is at risk too. The first sum squared,
    over the second, is the effective number of equally weighted events.
    """
    hazard = ratio(events.sum(axis=0), at_risk.sum(axis=0))
    weight = weight * ((at_risk > 0).sum(axis=0) > 1)
    return np.array([[events @ power, at_risk @ (power * hazard)] for power in (weight, weight**2)])


def chi_square(score: Floats, covariance: Floats) -> tuple[float, int]:
    """Return the statistic UᵀV⁻U of a score U with covariance V, and its degrees of freedom.

    A group that was never at risk together with another adds no degree of freedom.
    """
    scale = ratio(1.0, np.sqrt(np.maximum(np.diag(covariance), 0.0)))
    values, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    kept = values > 1e-9
    kept[0] = False  # the scores sum to 0
    return float(((vectors.T @ (score * scale))[kept] ** 2 / values[kept]).sum()), int(kept.sum())
