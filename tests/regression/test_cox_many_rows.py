"""Cox's model on rows so many that the maximum is approached by the score alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aalen
from aalen._core.regression.cox import PartialLikelihood

NAMES = ["age", "rare", "skewed"]


def cohort(size=6000):
    random = np.random.default_rng(0)
    site = random.integers(0, 3, size)
    x = [random.normal(site), 1.0 * (random.random(size) < 0.01), random.exponential(size=size)]
    lasts = np.ceil(random.exponential(20 * np.exp(-np.array([0.5, 2.0, -0.3]) @ x)))
    entry = random.integers(0, 15, size)
    rows = pd.DataFrame(dict(zip(NAMES, x, strict=True)))
    rows = rows.assign(entry=entry, time=entry + np.minimum(lasts, 25), status=1 * (lasts < 25))
    return rows.assign(site=site, id=np.arange(size) // 3, weight=random.uniform(1, 3, size))


def fitted(rows, names=NAMES, ties="efron", **columns):
    return aalen.Cox(ties=ties).fit("time", status="status", covariates=names, data=rows, **columns)


def slow_derivatives(rows, beta, efron, entry=None, strata=None, weights=None, id=None):
    """The information and each row's weighted score residuals, from each risk set in turn."""
    x, time = rows[NAMES].to_numpy(), rows.time.to_numpy()
    start = rows[entry].to_numpy() if entry else np.zeros(len(x))
    site = rows[strata].to_numpy() if strata else np.zeros(len(x))
    weight = rows[weights].to_numpy() if weights else np.ones(len(x))
    event, risk = rows.status.to_numpy() == 1, weight * np.exp(x @ beta)
    information, residuals = np.zeros((3, 3)), np.zeros(x.shape)
    for own, at in {*zip(site[event], time[event], strict=True)}:
        members = np.flatnonzero((site == own) & (start < at) & (at <= time))
        fails, z = (event & (time == at))[members], x[members]
        tied, each = fails.sum(), weight[members][fails].mean()
        shares = risk[members] * (1 - efron * np.outer(np.arange(tied) / tied, fails))
        shares /= shares.sum(axis=1, keepdims=True)
        means, expected = shares @ z, shares.sum(axis=0)
        information += each * ((z.T * expected) @ z - means.T @ means)
        residuals[members] += (weight[members] * fails)[:, None] * (z - means.mean(axis=0))
        residuals[members] -= each * (expected[:, None] * z - shares.T @ means)
    return information, residuals


@pytest.mark.parametrize(
    ("ties", "columns"),
    [
        ("efron", {}),
        ("breslow", {"entry": "entry"}),
        ("efron", {"entry": "entry", "strata": "site", "weights": "weight"}),
        ("efron", {"strata": "site", "id": "id"}),
    ],
)
def test_it_agrees_with_sums_over_each_risk_set(ties, columns):
    rows = cohort()
    found = fitted(rows, ties=ties, **columns).coefficients()
    information, residuals = slow_derivatives(rows, found.coef, ties == "efron", **columns)
    covariance = np.linalg.inv(information)
    assert_allclose(covariance @ residuals.sum(axis=0), 0, atol=1e-11)
    if "id" in columns or "weights" in columns:
        influence = residuals.reshape(-1, 3 if "id" in columns else 1, 3).sum(axis=1) @ covariance
        covariance = influence.T @ influence
    assert_allclose(found.std_err, np.sqrt(covariance.diagonal()), rtol=1e-9)


def test_the_information_is_computed_once(monkeypatch):
    calls, products = [], PartialLikelihood.products_of_means
    monkeypatch.setattr(
        PartialLikelihood, "products_of_means", lambda self: calls.append(1) or products(self)
    )
    rows = cohort().assign(noise=np.random.default_rng(1).normal(size=6000))
    fitted(rows, ["age", "skewed", "noise"]).coefficients()
    assert len(calls) == 1


@pytest.mark.parametrize("extra", ["age + 2 * skewed", "site / 7"])
def test_a_column_that_adds_nothing_is_left_out(extra):
    rows = cohort()
    with pytest.warns(UserWarning, match="leaves out 'extra': collinear"):
        found = fitted(rows.eval(f"extra = {extra}"), [*NAMES, "extra"], strata="site")
    expected = fitted(rows, strata="site").coefficients()
    assert_allclose(found.coefficients().coef, [*expected.coef, np.nan], rtol=1e-9)


def test_terms_that_separate_only_together_are_not_called_collinear():
    rows = cohort()
    rows.loc[rows.rare == 1, "status"] = 0
    with pytest.warns(UserWarning, match="separates"):
        found = fitted(rows.eval("both = age + rare"), ["age", "both", "skewed"]).coefficients()
    expected = fitted(rows[rows.rare == 0], ["age", "skewed"]).coefficients().coef
    assert_allclose(found.coef, [np.inf, -np.inf, expected[1]], rtol=1e-7)


def test_a_level_without_events_is_found():
    rows = cohort()
    rows.loc[rows.rare == 1, "status"] = 0
    with pytest.warns(UserWarning, match="'rare' separates"):
        found = fitted(rows).coefficients().coef
    expected = fitted(rows[rows.rare == 0], ["age", "skewed"]).coefficients().coef
    assert_allclose(found, [expected[0], -np.inf, expected[1]], rtol=1e-7)
