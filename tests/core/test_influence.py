"""The robust variance at all times at once, against each cluster's influence in exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from aalen._core.estimators import influence
from aalen._core.estimators.influence import Influence, RiskIntervals

TIMES = 40


def histories(random, clusters, decades):
    """Rows that continue, overlap, leave gaps, change weight, or pass no time of the table."""
    rows = []
    for cluster in range(clusters):
        first, weight = random.choice([0, 0, 5]), 10 ** random.uniform(-decades, decades)
        for _ in range(random.integers(1, 6)):
            last = min(first + random.integers(-1 if first else 0, 9), TIMES - 1)
            rows.append((first, last, last >= first and random.random() < 0.7, weight, cluster))
            first = np.clip(last + random.choice([1, 1, 1, 3, -2]), 0, TIMES - 1)
            weight *= random.choice([1, 1, 1, 2])
    return rows


def by_definition(rows):
    """Return d/Y, 1/Y and the variance of Σ d/Y at each time."""
    of_cluster, columns = {row[-1]: Fraction(0) for row in rows}, []
    for t in range(TIMES):
        present = [(e and t == b, Fraction(w), c) for a, b, e, w, c in rows if a <= t <= b]
        gain = 1 / sum(w for _, w, _ in present) if present else 0
        hazard = gain * sum(w for failed, w, _ in present if failed)
        for failed, weight, cluster in present:
            of_cluster[cluster] += weight * (int(failed) - hazard) * gain
        columns.append((hazard, gain, sum(x * x for x in of_cluster.values())))
    return np.array(columns, dtype=float).T


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("decades", [0, 3])
@pytest.mark.parametrize("shuffled", [False, True])
def test_the_variance_is_the_sum_of_squared_influences(monkeypatch, seed, decades, shuffled):
    monkeypatch.setattr(influence, "BLOCK", 7)
    random = np.random.default_rng(seed)
    rows = histories(random, 30, decades)
    if shuffled:
        random.shuffle(rows)
    hazard, gain, expected = by_definition(rows)
    first, last, event, weight, cluster = map(np.array, zip(*rows, strict=True))
    intervals = RiskIntervals(first, last, event, weight, np.ones(len(rows)), cluster)
    np.testing.assert_allclose(Influence(intervals, hazard, gain).variance(), expected, rtol=1e-7)


@pytest.mark.parametrize("smallest", [1e6, 1e3, 1.0, 1e-7, 1e-12])
def test_a_tiny_last_risk_set_keeps_no_rounding_from_large_weights(smallest):
    random = np.random.default_rng(0)
    rows = [
        (
            int(random.integers(5)),
            int(random.integers(5, 30)),
            True,
            random.uniform(1e8, 1e9),
            cluster,
        )
        for cluster in range(100)
    ]
    rows += [(0, 35, True, smallest, 100), (2, 39, False, 0.7 * smallest, 101)]
    hazard, gain, expected = by_definition(rows)
    first, last, event, weight, cluster = map(np.array, zip(*rows, strict=True))
    intervals = RiskIntervals(first, last, event, weight, np.ones(len(rows)), cluster)
    np.testing.assert_allclose(Influence(intervals, hazard, gain).variance(), expected, rtol=1e-10)
