"""The two sums over risk sets, against the matrix of who is at risk when."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from aalen._core.regression.risk_sets import RiskSets, accumulated


@pytest.mark.parametrize("careful", [False, True])
@pytest.mark.parametrize("has_entry", [False, True])
@pytest.mark.parametrize("n_strata", [1, 3])
def test_the_sums_are_products_with_the_matrix(careful, has_entry, n_strata):
    random = np.random.default_rng(0)
    entry, stratum = random.integers(0, 20, 80) * 1.0, random.integers(0, n_strata, 80)
    time, event = entry + random.integers(1, 15, 80), random.random(80) < 0.6
    sets = RiskSets.of(time, event, entry if has_entry else None, stratum if n_strata > 1 else None)
    sets = replace(sets, careful=careful)
    assert {*zip(sets.stratum, sets.time, strict=True)} == {
        *zip(stratum[event], time[event], strict=True)
    }
    at, own = sets.time[:, None], sets.stratum[:, None] == stratum
    at_risk = own & (at <= time) & ((entry < at) | (not has_entry))
    weights, values = random.random(80), random.random((80, 2))
    increments = random.random((len(at), 2))
    assert_allclose(sets.sum_at_risk(weights), at_risk @ weights)
    assert_allclose(sets.sum_at_risk(weights, values), (at_risk * weights) @ values)
    assert_allclose(sets.sum_of_events(weights), (own & (at == time) & event) @ weights)
    assert_allclose(sets.sum_over_time(increments), at_risk.T @ increments, atol=1e-12)
    ties = sets.ties(np.arange(0, len(at), 2), np.empty(0))
    fails = (own & (at == time) & event)[::2]
    whole, failing = sets.sum_at_risk_and_tied(weights, ties)
    assert_allclose(whole, at_risk @ weights)
    assert_allclose(failing, fails @ weights)
    hazard, spared = increments[:, 0], increments[::2, 1]
    expected = hazard @ at_risk - spared @ fails
    assert_allclose(sets.sum_over_time_sparing(hazard, ties, spared), expected, atol=1e-12)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", [(0,), (8192,), (140_003,), (1001, 9), (40, 300), (99, 10, 10)])
def test_sums_by_runs_are_the_cumulative_sums(shape, order, direction):
    values = np.random.default_rng(0).integers(-9, 9, shape)
    expected = np.cumsum(values[::direction], axis=0)[::direction]
    assert np.array_equal(accumulated(values.astype(float, order), direction), expected)


def test_an_infinite_value_spoils_no_earlier_sum():
    values = np.ones(10_000)
    values[5005] = np.inf
    assert accumulated(values).tolist() == [*range(1, 5006), *[np.inf] * 4995]


def test_a_late_entrant_of_huge_weight_does_not_swamp_the_earlier_risk_sets():
    sets = RiskSets.of(np.array([1.0, 2, 4]), np.ones(3, bool), np.array([0.0, 0, 3]))
    weights = np.array([1.0, 2, 1e20])
    assert sets.loses_digits(sets.sum_at_risk(weights))
    assert replace(sets, careful=True).sum_at_risk(weights).tolist() == [3, 2, 1e20]
