"""Adjusted survival, against riskRegression::ate and a slow definition."""

import json
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from slow import close, quietly

import aalen
from aalen._api.estimators.base import fit_of
from aalen._api.regression.base import regression_fit_of
from aalen._core.regression.curves.mixture import Mixture
from aalen._estimates.quantities.estimate import Estimate
from aalen._inference.summaries import shown_counts
from aalen._present.tables.methods_text import paragraph
from aalen._regression.curves import averaged

R = json.loads((Path(__file__).parents[2] / "reference" / "adjusted.json").read_text())
DATA, TIMES = pd.DataFrame(R["data"]), R["times"]
MODELS = {
    "plain": {"group": "arm"},
    "interaction": {"group": "arm", "covariates": "arm * age"},
    "strata": {"group": "arm", "strata": "site"},
    "own_baselines": {"strata": "arm"},
}


def fitted(data=DATA, options=None, **roles):
    roles = {"covariates": ["age"], **roles}
    return aalen.Cox(**options or {}).fit("time", status="status", data=data, **roles)


@pytest.mark.parametrize("name", MODELS)
def test_risks_and_contrasts_are_those_of_ate(name):
    curves, wanted = fitted(options={"var_type": "robust"}, **MODELS[name]).adjusted(), R[name]
    table, contrasts = curves.table(TIMES), curves.compare(TIMES)
    close(1 - table.estimate, wanted["risk"]["estimate"], 1e-7)
    close(table.std_err, wanted["risk"]["std_err"], 1e-6)
    difference = contrasts[contrasts.measure == "difference"]
    close(-difference.estimate, wanted["difference"]["estimate"], 1e-7)
    close(difference.std_err, wanted["difference"]["std_err"], 1e-6)
    assert "note" not in contrasts


def test_risk_ratios_are_those_of_ate():
    model = fitted(options={"var_type": "robust"}, group="arm")
    ratios = model.adjusted(on="risk").compare(TIMES)[1::2]
    close(ratios.estimate, R["plain"]["ratio"]["estimate"], 1e-7)
    close(ratios.std_err, R["plain"]["ratio"]["std_err"], 1e-6)


@pytest.mark.parametrize("patients", [None, {"arm": ["a", "b"], "age": 0}])
def test_the_limits_of_a_risk_are_one_minus_those_of_survival(patients, tmp_path):
    model = fitted(group="arm")
    make = model.adjusted if patients is None else partial(model.curves, patients)
    make(on="risk").save(tmp_path / "risk.json")
    for risk in (make(on="risk"), aalen.load(tmp_path / "risk.json")):
        close(risk.table(TIMES)[["lower", "upper"]], 1 - make().table(TIMES)[["upper", "lower"]])


def slow_curves(rows, weight, efron, strata, times):
    """Both arms' adjusted survival (2, times) for any weights, which may be complex."""
    entry, time, event = rows.entry.to_numpy(), rows.time.to_numpy(), rows.status.to_numpy() == 1
    age, arm = rows.age.to_numpy(), 1.0 * (rows.arm == "b").to_numpy()
    stratum = np.zeros(len(rows)) if strata is None else rows[strata].to_numpy()

    def design(arm):
        return np.column_stack([age] if strata == "arm" else [arm, age, arm * age])

    # A row for each event: when it is, its share of the weight, and who is at risk of it.
    failed = np.flatnonzero(event)
    together = stratum[failed, None] == stratum
    tied = together & event & (time[failed, None] == time)
    at_risk = together & (entry < time[failed, None]) & (time[failed, None] <= time)
    earlier = (tied & (np.arange(len(rows)) < failed[:, None])).sum(axis=1)
    at_risk = at_risk - efron * tied * (earlier / tied.sum(axis=1))[:, None]
    deaths = tied @ weight / tied.sum(axis=1)
    x = design(arm)
    beta = np.zeros(x.shape[1])
    for _ in range(8):
        risks = at_risk * weight * np.exp(x @ beta)
        hazard, mean = deaths / risks.sum(axis=1), risks @ x / risks.sum(axis=1)[:, None]
        information = (x.T * (hazard @ risks)) @ x - (mean.T * deaths) @ mean
        beta = beta + np.linalg.solve(information, (weight * event) @ x - deaths @ mean)
    curves = []
    for code, label in enumerate("ab"):
        own = np.full(len(rows), label) if strata == "arm" else stratum
        cumulative = (own[:, None] == stratum[failed]) * hazard @ (time[failed, None] <= times)
        risk = np.exp(design(np.full(len(rows), code)) @ beta)
        curves.append(weight @ np.exp(-cumulative * risk[:, None]) / weight.sum())
    return np.array(curves)


@pytest.mark.filterwarnings("ignore:.* rests on few ")
@pytest.mark.parametrize(
    ("ties", "strata", "cluster"),
    [
        ("efron", None, "family"),
        ("breslow", "site", "household"),
        ("efron", "site", "family"),
        ("efron", "arm", "person"),
        ("breslow", "arm", "family"),
    ],
)
def test_robust_errors_are_the_derivatives_by_the_weights(ties, strata, cluster):
    """With late entry, ties, weights, and clusters that lie within strata or span them."""
    place = np.arange(70)
    rows = DATA[:70].assign(w=1 + place % 4 / 2, family=place // 2, person=place)
    rows["time"] = np.ceil(rows.time * 40)
    rows["entry"] = (rows.time // 3 + 0.5) * (place % 3 == 0)
    rows["household"] = rows.site + (place // 3).astype(str)
    roles = {"entry": "entry", "weights": "w", "id": cluster, "strata": strata}
    if strata != "arm":
        roles |= MODELS["interaction"]
    curves = fitted(rows, {"ties": ties}, **roles).adjusted()

    grid, weight = np.arange(41.0), rows.w.to_numpy()
    steps = [weight * (1 + 1e-20j * (rows[cluster] == c).to_numpy()) for c in set(rows[cluster])]
    found = np.array([slow_curves(rows, w, ties == "efron", strata, grid) for w in steps])
    value, influence = found[0].real, found.imag / 1e-20
    table = curves.table([30, 40])
    close(table.estimate, value[:, [30, 40]].ravel(), 1e-8)
    close(table.std_err, np.linalg.norm(influence, axis=0)[:, [30, 40]].ravel(), 1e-7)
    for contrasts, weights in (
        (curves.compare([40]), 1.0 * (grid == 40)),
        (curves.compare(tau=40), 1.0 * (grid < 40)),
    ):
        (a, b), (of_a, of_b) = value @ weights, (influence @ weights).T
        close(contrasts.estimate, [b - a, b / a], 1e-7)
        errors = np.linalg.norm([of_b - of_a, (of_b - of_a * b / a) / a], axis=1)
        close(contrasts.std_err, errors, 1e-7)


def test_the_model_based_variance_is_the_sum_of_three_terms():
    model = fitted(options={"ties": "breslow"}, group="arm")
    fit = regression_fit_of(model).models[0]
    beta, covariance = fit.coefficients, fit.covariance
    x, time = np.column_stack([DATA.arm == "b", DATA.age]), DATA.time.to_numpy()
    risks = (time >= time[(DATA.status == 1) & (time <= 0.6), None]) * np.exp(x @ beta)
    jumps = 1 / risks.sum(axis=1)
    terms = []
    for arm in (0, 1):
        x_arm = np.column_stack([np.full(len(x), arm), DATA.age])
        survival = np.exp(-jumps.sum() * np.exp(x_arm @ beta))
        slope = np.exp(x_arm @ beta) * survival / len(x)
        terms.append((survival, slope.sum(), jumps.sum() * slope @ x_arm))
    survival, a, b = (second - first for first, second in zip(*terms, strict=True))
    q = b - a * (jumps**2 @ risks @ x)
    variance = survival.var() / len(x) + a**2 * jumps @ jumps + q @ covariance @ q
    close(model.adjusted().compare([0.6]).std_err[0], np.sqrt(variance), 1e-9)


@pytest.mark.parametrize("var_type", ["model", "robust"])
@pytest.mark.parametrize("strata", [None, "site", "arm", ["site", "arm"]])
def test_the_quick_variance_and_the_simulated_error_follow_the_gradient(strata, var_type):
    with quietly():  # a group that is also the strata has no coefficient
        curves = fitted(options={"var_type": var_type}, group="arm", strata=strata).adjusted()
    estimate, random = fit_of(curves).curve(1).estimate, np.random.default_rng(0)
    rows = np.array([-1, 0, 5, 80, 149])
    close(estimate.at(rows).variance, Estimate.at(estimate, rows).variance, 1e-9)
    weights, error = random.normal(size=151), random.normal(size=estimate.errors.size)
    close(weights @ estimate.propagate(error), estimate.gradient(weights) @ error, 1e-9)


@pytest.mark.parametrize("spread", [0.0, 0.3, 2.0, 10.0])
@pytest.mark.parametrize("most", [0.01, 10.0, 300.0])
def test_interpolation_keeps_its_digits_when_risks_vary_widely(spread, most):
    risk = np.exp(spread * np.random.default_rng(0).normal(size=200))
    cumulative = np.append(0, np.geomspace(1e-6 / risk.max(), most, 700))
    mixture, share = Mixture(cumulative, risk), np.full(200, 1 / 200)
    survival = np.exp(-np.outer(cumulative, risk))
    assert mixture.basis.shape[1] < 400
    np.testing.assert_allclose(mixture.total(share), survival @ share, rtol=1e-9)
    slope = mixture.risk_totals(share[:, None])[:, 0]
    np.testing.assert_allclose(slope, survival @ (risk * share), rtol=1e-8)


def test_many_groups_do_not_all_keep_their_large_arrays(monkeypatch):
    random = np.random.default_rng(0)
    age, arm = random.normal(size=720), np.arange(720) % 12
    rows = {"time": random.exponential(np.exp(age)), "status": arm >= 0, "age": age, "arm": arm}
    model = fitted(rows, {"var_type": "robust"}, group="arm")

    def run(kept):
        monkeypatch.setattr(averaged, "_KEPT", kept)
        tracemalloc.start()
        curves = model.adjusted()
        contrasts, held = curves.compare([0.5]), tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return contrasts[["estimate", "std_err"]], held

    (expected, for_all), (found, for_few) = run(12), run(2)
    close(found, expected)
    assert for_few < for_all / 3


def test_the_hazard_is_minus_the_logarithm_of_adjusted_survival():
    model = fitted(group="arm")
    survival, hazard = model.adjusted(), model.adjusted(on="hazard")
    table = survival.table(TIMES)
    close(hazard.table(TIMES).estimate, -np.log(table.estimate))
    close(hazard.table(TIMES).std_err, table.std_err / table.estimate)
    ratio, difference = survival.compare([0.6]).iloc[1], hazard.compare([0.6]).iloc[0]
    close(difference.std_err, ratio.std_err / ratio.estimate)


def test_curves_are_compared_at_every_event_time():
    rows = pd.concat([DATA.assign(time=DATA.time * k) for k in (1, 1.01)], ignore_index=True)
    contrasts = fitted(rows, group="arm").adjusted().compare()
    assert contrasts.time.nunique() == rows.time[rows.status == 1].nunique() > 200


def test_the_counts_are_the_actual_ones_of_the_rows_used():
    rows = DATA.assign(w=2500.0, age=DATA.age.where(DATA.index >= 10))
    curves, used = fitted(rows, group="arm", weights="w").adjusted(), DATA[10:]
    table = curves.table([0.6])
    assert not shown_counts.are_weighted(fit_of(curves))
    assert fit_of(curves).subjects.tolist() == used.groupby("arm").size().tolist()
    assert table.at_risk.tolist() == (used.time >= 0.6).groupby(used.arm).sum().tolist()


def test_the_report_says_what_was_adjusted_for(tmp_path):
    curves = fitted(group="arm", strata="site").adjusted()
    curves.report(tmp_path / "r.md", sections=["table", "contrasts", "methods"], at=[0.6])
    text = (tmp_path / "r.md").read_text()
    assert "adjusted for age and site by direct standardisation" in text
    assert "unadjusted" not in text
    assert "separately" not in text


def test_a_curve_is_drawn_with_a_step_at_the_events_of_every_group():
    from matplotlib.figure import Figure

    ax = fitted(group="arm").adjusted().plot(ax=Figure().subplots())
    events = DATA.time[DATA.status == 1]
    assert sum(np.isin(events, line.get_xdata()).all() for line in ax.lines) == 2


def test_a_stratified_curve_ends_with_the_follow_up_of_its_shortest_stratum():
    end = DATA.groupby("site").time.max().min()
    table = fitted(group="arm", strata="site").adjusted().table([end, end + 0.01], extend=False)
    assert table.estimate.isna().tolist() == [False, True] * 2


@pytest.mark.parametrize("on", ["survival", "risk", "hazard"])
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_the_methods_of_curves_name_the_rule_for_ties(on, ties):
    model = fitted(options={"ties": ties}, group="arm")
    for curves in (model.adjusted(on=on), model.curves(DATA[["arm", "age"]][:1], on=on)):
        assert f"with {ties.title()}'s rule for tied events." in paragraph(fit_of(curves), [])
