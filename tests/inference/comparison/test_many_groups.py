"""Comparisons of many groups, whose risk sets are held as steps."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from compared import LABELS, r, study
from scipy import optimize
from slow import close, quietly

import aalen
from aalen import SurvivalData, hazard_ratio
from aalen._core.comparison import step_matrix
from aalen._core.comparison.gray import GrayScore
from aalen._core.comparison.step_matrix import StepMatrix, cross_products
from aalen._inference.comparison import risk_sets


@pytest.fixture
def as_if_many(monkeypatch):
    monkeypatch.setattr(risk_sets, "_FEW_GROUPS", 0)
    monkeypatch.setattr(risk_sets, "_MOST_INFLUENCES", 200)
    monkeypatch.setattr(step_matrix, "_MOST_CELLS", 100)


def centres(groups, size, seed=0):
    """Small groups with tied times and late entry. Groups 1 and 2 have no event."""
    random, rows = np.random.default_rng(seed), groups * size
    group, time = np.arange(rows) % groups, np.ceil(random.exponential(20, rows))
    status = ((random.random(rows) < 0.6) | (np.arange(rows) < groups)) & ~np.isin(group, [1, 2])
    entry = np.floor(time * random.random(rows) * random.integers(0, 2, rows))
    return pd.DataFrame({"time": time, "status": status, "entry": entry, "group": group})


def by_time(frame):
    """The events and the numbers at risk, each (event times, groups)."""
    times = np.unique(frame.time[frame.status])[:, None]
    time, member = frame.time.to_numpy(), np.eye(frame.group.max() + 1)[frame.group]
    at_risk = (frame.entry.to_numpy() < times) & (times <= time)
    return ((time == times) & frame.status.to_numpy()) @ member, at_risk @ member


@pytest.mark.parametrize("times", [1, 2, 7, 16, 37])
def test_a_matrix_of_steps_multiplies_as_its_array_does(times, as_if_many):
    random, cells, steps = np.random.default_rng(times), np.zeros((6, times)), []
    for group in range(1, 6):
        edges = np.unique([0, *random.integers(0, times, group - 1), times])
        for start, stop in pairwise(edges):
            cells[group, start:stop] = height = random.integers(0, 4)
            steps.append((group, start, stop, height))
    matrix = StepMatrix.of_steps(cells.shape, *np.transpose(steps))
    weight, rate = random.random(times), random.random(6)
    close(matrix @ weight, cells @ weight)
    close(rate @ matrix, rate @ cells)
    close((matrix > 0).sum(axis=0), (cells > 0).sum(axis=0))
    close(cross_products(matrix, weight, matrix), cells * weight @ cells.T)


def test_a_small_risk_set_is_not_lost_beside_a_large_one():
    steps = np.array([[0, 1], [0, 2], [5, 4], [1, 1]])
    matrix = StepMatrix.of_steps((2, 5), *steps)
    assert (np.array([1e-30, 1.0]) @ matrix).tolist() == [1e-30, 1e-30, 1, 1, 1e-30]
    assert (matrix @ np.array([1e30, 0, 1, 2, 1e30]))[1] == 3


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("name", ["veteran", "strata", "channing", "weights", "everything", "icu"])
def test_steps_and_batches_of_clusters_agree_with_coxph(name, ties, as_if_many):
    with quietly():
        table = hazard_ratio(study(name), ties=ties, var_type="robust", **LABELS.get(name, {}))
    close(np.log(table.estimate), r(name)[ties]["beta"])
    close(table.log_std_err, r(name)[ties]["robust"])
    close(table.ph_statistic, r(name)[ties]["robust_zph"], 1e-8)


def test_rank_tests_of_forty_groups_are_the_sums_over_their_times():
    frame = centres(40, 6)
    score, covariance, scores = np.zeros(40), np.zeros((40, 40)), np.arange(40)
    for events, at_risk in zip(*by_time(frame), strict=True):
        d, y, share = events.sum(), at_risk.sum(), at_risk / at_risk.sum()
        score += events - d * share
        covariance += d * (y - d) / max(y - 1, 1) * (np.diag(share) - np.outer(share, share))
    with quietly():
        made = SurvivalData(**frame)
        test, combo = aalen.logrank(made), aalen.max_combo(made, powers=[(0, 0)], trend=True)
    close(test.statistic, score[1:] @ np.linalg.solve(covariance[1:, 1:], score[1:]))
    close(combo.statistic, abs(scores @ score) / np.sqrt(scores @ covariance @ scores))


def test_the_robust_log_rank_test_of_forty_groups_sums_each_rows_residuals():
    frame = centres(40, 6).assign(entry=0.0)
    residuals = np.zeros((len(frame), 40))
    for time in np.unique(frame.time[frame.status]):
        at_risk, member = (frame.time >= time).to_numpy(), np.eye(40)[frame.group]
        event = ((frame.time == time) & frame.status).to_numpy()
        martingale = event - at_risk * event.sum() / at_risk.sum()
        residuals += martingale[:, None] * (member - member[at_risk].mean(axis=0))
    score, covariance = residuals.sum(axis=0)[1:], residuals[:, 1:].T @ residuals[:, 1:]
    with quietly():
        test = aalen.logrank(SurvivalData(**frame.drop(columns="entry")), var_type="robust")
    close(test.statistic, score @ np.linalg.solve(covariance, score))


@pytest.mark.parametrize(("reference", "group"), [(0, 1), (1, 5)])
def test_the_limit_of_a_ratio_among_forty_groups_refits_them_all(reference, group):
    frame = centres(40, 6)
    events, at_risk = by_time(frame)
    tied = events.sum(axis=1).astype(int)
    time = np.repeat(np.arange(len(tied)), tied)
    gone = np.concatenate([np.arange(count) / count for count in tied])
    left = at_risk[time] - gone[:, None] * events[time]

    def greatest(fixed):
        free = np.setdiff1d(np.arange(40), list(fixed))

        def loss(values):
            beta = np.zeros(40)
            beta[free], beta[list(fixed)] = values, list(fixed.values())
            risk = left * np.exp(beta)
            score = events.sum(axis=0) - (risk / risk.sum(axis=1, keepdims=True)).sum(axis=0)
            return np.log(risk.sum(axis=1)).sum() - events.sum(axis=0) @ beta, -score[free]

        return -optimize.minimize(loss, np.zeros(len(free)), jac=True, tol=1e-9).fun

    with quietly():
        found = hazard_ratio(SurvivalData(**frame), reference=reference).set_index("group")
    limit = found.upper[group] if reference == 0 else found.lower[group]
    supremum = greatest({0: 0, 1: -60, 2: -60})
    at_limit = greatest({reference: 0, group: np.log(limit), 2: -60})
    close(supremum - at_limit, -np.log(0.025), 1e-8)
    at_one = greatest({reference: 0, group: 0, 2: -60})
    close(found.p_value[group], min(1, 2 * np.exp(at_one - supremum)), 1e-8)


@pytest.mark.parametrize("groups", [5, 40])
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_groups_with_no_event_leave_the_robust_errors_of_the_others_alone(groups, ties):
    """Their rates are 0, so their rows are in no risk set, and have no influence."""
    frame = centres(groups, 20)
    with quietly():
        tables = [
            hazard_ratio(SurvivalData(**rows), ties=ties, var_type="robust")
            for rows in (frame, frame[~frame.group.isin([1, 2])])
        ]
    close(tables[0].log_std_err[2:], tables[1].log_std_err)


@pytest.mark.parametrize("var_type", ["model", "robust"])
def test_groups_that_share_no_stratum_are_fitted_apart(var_type):
    frame = centres(40, 20).query("group > 2").eval("strata = group % 2")
    with quietly():
        tables = [
            hazard_ratio(SurvivalData(**rows), var_type=var_type).set_index("group")
            for rows in (frame, frame[frame.strata == 1])
        ]
    columns = ["estimate", "log_std_err"]
    close(tables[0].loc[tables[1].index, columns], tables[1][columns])
    assert tables[0].estimate[::2].isna().all()


@pytest.mark.parametrize(("groups", "times", "block"), [(7, 30, 30), (7, 30, 4), (2, 150, 150)])
def test_grays_covariance_sums_the_effect_of_each_event(groups, times, block):
    """Gray's (1988) formula, for one event at each time and with ρ = 0."""
    random = np.random.default_rng(0)
    leaving = np.eye(groups)[random.integers(0, groups, times)].T
    events = leaving * (random.random(times) < 0.6)
    at_risk = 3 + (leaving + random.integers(0, 2, leaving.shape))[:, ::-1].cumsum(axis=1)[:, ::-1]
    survival = np.cumprod(1 - leaving / at_risk, axis=1)
    size = at_risk / survival * (1 - leaving / at_risk)
    increment = events.sum(axis=0) / size.sum(axis=0)
    free = 1 - increment.cumsum()
    direct = np.array([np.diag(one) - np.outer(one, one) / one.sum() for one in size.T])
    expected = np.zeros((groups, groups))
    for t, k in np.ndindex(times, groups):
        later = (increment / (free + increment))[t + 1 :] @ direct[t + 1 :, k]
        odds = free[t] / survival[k, t]
        effect = direct[t, k] + (1 - odds) * later
        expected += np.outer(effect, effect) * increment[t] / size[k, t]
        expected += np.outer(later, later) * (leaving - events)[k, t] * (odds / size[k, t]) ** 2
    gray, counts = GrayScore(groups, 0.0), np.array([events, leaving - events, at_risk])
    for first in range(0, times, block):
        gray.add(*counts[:, :, first : first + block])
    close(gray.covariance, expected)


@pytest.mark.parametrize("call", [aalen.logrank, hazard_ratio])
def test_no_array_has_a_cell_for_each_group_at_each_time(call, monkeypatch):
    monkeypatch.setattr(step_matrix, "_MOST_CELLS", 2**14)
    groups, rows = 200, 10_000
    made = SurvivalData(np.random.default_rng(0).random(rows), group=np.arange(rows) % groups)
    with quietly():
        call(SurvivalData(**centres(40, 6)))  # which pays for the imports
    tracemalloc.start()
    try:
        call(made)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * groups * rows
