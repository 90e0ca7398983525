"""The additive model's tests that a term has no effect, and that its effect is constant.

Both are χ² tests of a weighted sum of the term's increments dB. The weight K(t) is the inverse of
the term's block of (XᵀYX)⁻¹, as in Aalen (1989), so the times when few are at risk count little.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats
from aalen._regression.additive.model import AdditiveModel
from aalen._regression.wald import wald_test

HYPOTHESES = ("no effect", "constant effect")


class AdditiveTest(NamedTuple):
    term: str
    hypothesis: str
    statistic: float
    df: int
    p_value: float


def term_tests(model: AdditiveModel, terms: Mapping[str, list[int]]) -> list[AdditiveTest]:
    """Return both tests of each term, given its places among the model's kept columns."""
    data, design = model.data_for("a test"), model.design
    assert design is not None
    rows = data.follow_up
    used = design.inverses[0, 0] > 0
    events = design.events * used
    share_before = (np.cumsum(events) - events) / (events.sum() or 1.0)
    # With late entry, the risk set at the first event says little of the time before it.
    entry, at_first = rows.rows.entry, data.risk_sets.sum_at_risk(rows.counts)[0]
    is_late = entry is not None and rows.counts @ (entry <= 0) < at_first
    duration = np.diff(model.time, prepend=model.time[:1] if is_late else 0.0)
    timed = used & (duration > 0)
    tests = []
    for term, columns in terms.items():
        rescale = design.rescale[columns]
        blocks = np.einsum("ai,ijt,bj->tab", rescale, design.inverses, rescale, optimize=True)
        weight = np.zeros_like(blocks)
        weight[used] = np.linalg.inv(blocks[used])
        weights: list[Floats | None] = [weight if columns and used.any() else None, None]
        if columns and timed.sum() > 1:
            weights[1] = _against_trend(weight * timed[:, None, None], share_before, duration)
        for hypothesis, chosen in zip(HYPOTHESES, weights, strict=True):
            result = (np.nan, 0, np.nan) if chosen is None else _test(model, columns, chosen)
            tests.append(AdditiveTest(term, hypothesis, *result))
    return tests


def _against_trend(weight: Floats, trend: Floats, duration: Floats) -> Floats:
    """Return the weights (times, k, k) of Σ trend·K·(dB − γ·dt), as a sum over dB alone.

    The constant effect γ is estimated by (Σ K·dt)⁻¹ Σ K·dB.
    """
    total, tilted = (np.tensordot(by, weight, 1) for by in (duration, trend * duration))
    return np.asarray(trend[:, None, None] * weight - np.linalg.solve(total, tilted).T @ weight)


def _test(model: AdditiveModel, columns: list[int], weight: Floats) -> tuple[float, int, float]:
    """Return the χ², its degrees of freedom and p, for the hypothesis that Σ weight·dB is 0."""
    errors, influences = model.errors_for("a test"), []
    for row in range(len(columns)):
        weights = np.zeros_like(model.increments)
        weights[:, columns] = weight[:, row]
        influences.append(errors.of_sum(weights))
    influence, parts = np.array(influences), weight @ model.increments[:, columns, None]
    covariance = influence @ influence.T
    # Without a jump, with a single cluster, or if the weighted jumps of the levels cancel, all that
    # is left of the variance is rounding error.
    sizes = np.abs(weight) @ np.abs(model.increments[:, columns, None])
    squares = (sizes**2).sum(axis=0).ravel()
    if not squares.all() or (covariance.diagonal() <= 1e-20 * squares).any():
        return np.nan, len(columns), np.nan
    test = wald_test("", parts.sum(axis=0).ravel(), covariance)
    return test.statistic, test.df, test.p_value
