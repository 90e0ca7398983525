"""Aalen–Johansen in lanes and blocks of any length, and its memory for many states or causes."""

import pickle
import tracemalloc

import numpy as np
import pytest
import slow
from slow import close, quietly

import aalen
from aalen._api.estimators.base import fit_of
from aalen._core.estimators import recurrence


def walks(subjects, states, tied=False):
    """Four sojourns of each subject, from any state to any other. The last is censored."""
    random = np.random.default_rng(states)
    lengths = random.exponential(1, (subjects, 4))
    stop = (np.ceil(2 * lengths) / 2 if tied else lengths).cumsum(axis=1)
    source = random.integers(1, states, (subjects, 4)).cumsum(axis=1) % states
    return {
        "entry": np.column_stack([np.zeros(subjects), stop[:, :-1]]).ravel(),
        "time": stop.ravel(),
        "source": source.ravel(),
        "target": source[:, [1, 2, 3, 3]].ravel(),
        "id": np.arange(subjects).repeat(4),
    }


@pytest.mark.parametrize("var_type", ["greenwood", "robust"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("states", [2, 7])
def test_lanes_and_blocks_of_any_length_follow_the_definition(states, tied, var_type, monkeypatch):
    stays, labels = walks(14, states, tied), list(range(states))
    times, weight = np.union1d(0, stays["time"]), np.ones(len(stays["id"]))
    lengths = np.diff(np.minimum(times, 3.0), append=3.0)

    def with_mean(values):
        return np.vstack([values, lengths @ values])

    def estimate(weight):
        return with_mean(slow.aalen_johansen(stays, weight, labels, times))

    value = estimate(weight).real
    if var_type == "robust":
        variance = slow.robust_variance(estimate, weight, stays["id"])
    else:
        variance = slow.greenwood_variance(stays, weight, labels, times, None, with_mean)
    for cells in (1, 60, 700, recurrence.CELLS):
        monkeypatch.setattr(recurrence, "CELLS", cells)
        with quietly():
            model = aalen.AalenJohansen(var_type=var_type).fit(aalen.MultiState(**stays))
            means = model.means(3.0)
        for state in labels:
            close(model.curve(state=state).probability(times), value[:-1, state], 1e-10)
            close(model.curve(state=state).std_err(times) ** 2, variance[:-1, state], 1e-10)
        close(means["std_err"] ** 2, variance[-1], 1e-10)


@pytest.mark.parametrize("cells", [1, 700])
@pytest.mark.parametrize("tied", [False, True])
def test_errors_of_increments_are_carried_as_the_definition_carries_them(tied, cells, monkeypatch):
    monkeypatch.setattr(recurrence, "CELLS", cells)
    labels = list(range(7))
    with quietly():
        model = aalen.AalenJohansen(initial=2).fit(aalen.MultiState(**walks(14, 7, tied)))
    estimates = [curve.estimate for curve in fit_of(model).curves()]
    time, increments = estimates[0].table.time, estimates[0].transitions.chain.increments
    error = np.random.default_rng(0).normal(size=len(increments.step))

    def probabilities(shift):
        step, source, target, hazard, _ = increments
        moves = list(zip(time[step - 1], source, target, hazard + shift * error, strict=True))
        return slow.product_integral(np.eye(7)[2], moves, labels, [-1, *time])

    for estimate, expected in zip(estimates, slow.slope(probabilities).T, strict=True):
        close(estimate.propagate(error), expected, 1e-10)


def study_of(kind, size, rows):
    if kind == "state":
        return aalen.MultiState(**walks(rows // 4, size), keep_rows=True)
    random = np.random.default_rng(0)
    cause = random.integers(0, size + 1, rows)
    return aalen.CompetingRisks(random.exponential(1, rows), cause=cause, keep_rows=True)


@pytest.mark.parametrize("var_type", ["greenwood", "robust"])
@pytest.mark.parametrize("kind", ["state", "cause"])
def test_memory_grows_by_few_numbers_for_each_row_and_curve(kind, var_type, monkeypatch):
    """Matrices kept for every time and curve would be 3,000 for a state, and 60 for a cause."""
    monkeypatch.setattr(recurrence, "CELLS", 1 << 13)

    def peak(size, rows=2000):
        tracemalloc.start()
        with quietly():
            model = aalen.AalenJohansen(var_type=var_type).fit(study_of(kind, size, rows))
            model.means(2), model.pseudo_values([1], **{kind: 1})
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    with quietly():  # which loads the modules
        aalen.AalenJohansen().fit(study_of(kind, 2, 40)).means(1)
    numbers_for_each_row_and_curve = (peak(16) - peak(8)) / 8 / 2000 / 8
    assert numbers_for_each_row_and_curve < {"state": 45, "cause": 12}[kind]


@pytest.mark.parametrize("kind", ["state", "cause"])
def test_a_model_that_has_given_means_can_be_pickled(kind):
    with quietly():
        model = aalen.AalenJohansen().fit(study_of(kind, 3, 80))
    means = model.means(1)
    assert pickle.loads(pickle.dumps(model)).means(1).equals(means)


def test_the_robust_variance_of_an_incidence_keeps_its_digits_near_one():
    """Without censoring F is a share of n, and its robust variance is F(1 − F)/n."""
    n = 20_000
    study = aalen.CompetingRisks(np.arange(1, n + 1), cause=np.append(np.ones(n - 1, int), 2))
    failed = np.array([1, n // 2, n - 2, n - 1])
    errors = aalen.AalenJohansen(var_type="robust").fit(study).curve(cause=1).std_err(failed)
    np.testing.assert_allclose(errors**2, failed * (n - failed) / n**3, rtol=1e-8)


def test_the_last_at_risk_fail_of_causes_whose_weights_do_not_add_up_exactly():
    weights = np.array([0.4, 0.3, 0.2, 0.1])
    study = aalen.CompetingRisks([1, 2, 2, 2], cause=[1, 1, 2, 3], weights=weights)
    with quietly():
        table = aalen.AalenJohansen(var_type="robust").fit(study).table([2])
    of_cause = np.array([[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    residuals = of_cause - (of_cause @ weights)[:, None]
    close(table["std_err"] ** 2, residuals**2 @ weights**2, 1e-12)


@pytest.mark.parametrize("cells", [1, recurrence.CELLS])
@pytest.mark.parametrize("clustered", [False, True])
def test_robust_errors_keep_their_digits_when_light_rows_follow_heavy_ones(
    cells, clustered, monkeypatch
):
    monkeypatch.setattr(recurrence, "CELLS", cells)
    random, n = np.random.default_rng(35), 40
    time, source = random.exponential(size=n), random.integers(0, 3, n)
    target = (source + random.integers(1, 3, n)) % 3
    entry = time * random.random(n) * (random.random(n) < 0.6)
    weight = np.exp(random.normal(0, 3, n))
    cluster = np.arange(n)
    if clustered:  # twelve subjects have a second sojourn
        cluster[-12:], entry[-12:], source[-12:] = cluster[:12], time[:12], target[:12]
        time[-12:], target[-12:] = time[-12:] + time[:12], (source[-12:] + 1) % 3

    # The imaginary part gives the derivative by each cluster's weight, without a subtraction.
    moved = weight * (1 + 1e-40j * (cluster == np.unique(cluster)[:, None]))
    p, expected = np.tile([1 + 0j, 0, 0], (len(moved), 1)), []
    for row in np.argsort(time):
        stay = (entry < time[row]) & (time > time[row]) & (source == source[row])
        staying = moved[:, stay].sum(axis=1)
        p[:, target[row]] += p[:, source[row]] * moved[:, row] / (staying + moved[:, row])
        p[:, source[row]] *= staying / (staying + moved[:, row])
        expected.append(np.linalg.norm(p.imag * 1e40, axis=0))

    with quietly():
        rows = {"source": source, "target": target, "entry": entry, "weights": weight}
        study = aalen.MultiState(time, **rows, id=cluster if clustered else None)
        table = aalen.AalenJohansen(var_type="robust", initial=0).fit(study).table(np.sort(time))
    np.testing.assert_allclose(table.std_err, np.transpose(expected).ravel(), 1e-6, 1e-8)
    assert (table.std_err[table.estimate.isin([0, 1])] == 0).all()
