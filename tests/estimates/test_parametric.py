"""Life distributions by maximum likelihood, against R's survreg and SciPy's distributions."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import aalen
from aalen._api.estimators.base import fit_of
from aalen._core.parametric import likelihood

SURVREG = json.loads((Path(__file__).parents[1] / "reference" / "parametric.json").read_text())
SCIPY = {
    "exponential": lambda m: stats.expon(scale=np.exp(m)),
    "weibull": lambda m, s: stats.weibull_min(np.exp(-s), scale=np.exp(m)),
    "lognormal": lambda m, s: stats.lognorm(np.exp(s), scale=np.exp(m)),
    "normal": lambda m, s: stats.norm(m, np.exp(s)),
    "log-logistic": lambda m, s: stats.fisk(np.exp(-s), scale=np.exp(m)),
    "extreme-value": lambda m, s: stats.gumbel_l(m, np.exp(s)),
}
Z = stats.norm.ppf(0.975)


def distribution(model, index=0):
    return fit_of(model).distributions[index]


def fans(**columns):
    return aalen.SurvivalData("hours", status="failed", data=aalen.datasets.fans(), **columns)


def late_entries():
    random = np.random.default_rng(3)
    life, entry = 10 * random.weibull(2.5, 80), random.uniform(1, 7, 80)
    life, entry = life[life > entry], entry[life > entry]
    return np.minimum(life, entry + 7), life < entry + 7, entry


@pytest.mark.parametrize("case", ["plain", "weights", "clusters", "intervals"])
@pytest.mark.parametrize("family", SCIPY)
def test_agrees_with_survreg(family, case):
    row, visits = np.arange(1, 71), aalen.datasets.cosmesis()
    study = {
        "plain": fans,
        "weights": lambda: fans(weights=1 + row % 3 / 2),
        "clusters": lambda: fans(id=row % 30),
        "intervals": lambda: aalen.IntervalData(visits.left.where(visits.left > 0), visits.right),
    }[case]()
    model = aalen.Parametric(family, var_type="robust" if case == "clusters" else None).fit(study)
    fitted, expected = distribution(model), SURVREG[family][case]
    assert_allclose([fitted.location, fitted.spread], [expected["location"], expected["spread"]])
    assert_allclose(fitted.covariance, expected["covariance"], rtol=1e-6)
    assert_allclose(model.log_likelihood, expected["log_likelihood"], rtol=1e-9)
    limits = expected["quantiles"] + Z * np.outer([0, -1, 1], expected["errors"])
    found = model.quantiles([0.1, 0.9])[["estimate", "lower", "upper"]].T
    assert_allclose(found, np.exp(limits) if fitted.log_time else limits, rtol=1e-6)


def assert_is_maximum(model, log_likelihood):
    """The numerical gradient is 0 at the fit, and the curvature gives its covariance."""
    fitted = distribution(model)
    at, steps = fitted.coefficients, 1e-4 * np.eye(len(fitted.coefficients))

    def slope(point):
        return (
            np.array([log_likelihood(point + h) - log_likelihood(point - h) for h in steps]) / 2e-4
        )

    covariance = np.linalg.inv([(slope(at - h) - slope(at + h)) / 2e-4 for h in steps])
    assert_allclose(model.log_likelihood, log_likelihood(at), rtol=1e-10)
    assert_allclose(covariance @ slope(at), 0, atol=1e-6)
    assert_allclose(fitted.covariance, covariance, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("family", SCIPY)
def test_late_entry_maximises_the_conditional_likelihood(family):
    time, failed, entry = late_entries()

    def log_likelihood(coefficients):
        life = SCIPY[family](*coefficients)
        return (np.where(failed, life.logpdf(time), life.logsf(time)) - life.logsf(entry)).sum()

    assert_is_maximum(
        aalen.Parametric(family).fit(time, status=failed, entry=entry), log_likelihood
    )


def test_intervals_within_truncation_windows():
    time, _, entry = late_entries()
    left, right = np.maximum(np.floor(time), entry), np.floor(time) + 1

    def log_likelihood(coefficients):
        cdf = SCIPY["weibull"](*coefficients).cdf
        return np.log((cdf(right) - cdf(left)) / (cdf(15) - cdf(entry))).sum()

    study = aalen.IntervalData(left, right, entry=entry, truncated_above=np.full(len(left), 15))
    assert_is_maximum(aalen.Parametric().fit(study), log_likelihood)


def test_robust_variance_under_late_entry_is_the_sandwich():
    time, failed, entry = late_entries()
    model = aalen.Parametric("exponential", var_type="robust").fit(time, status=failed, entry=entry)
    rate = failed.sum() / (time - entry).sum()
    error = rate * np.linalg.norm(failed - rate * (time - entry)) / failed.sum()
    assert_allclose(model.parameters().loc[0, ["estimate", "std_err"]].tolist(), [rate, error])


def test_exponential_by_hand():
    model, factors = aalen.Parametric("exponential").fit(range(11, 21)), np.exp(Z / 10**0.5)
    expected = [15.5, 15.5 / 10**0.5, 15.5 / factors, 15.5 * factors]
    assert_allclose(model.parameters().iloc[1, 2:].tolist(), expected)
    assert_allclose(model.means().iloc[0, 2:].tolist(), expected)
    beyond = model.table(31).iloc[0]
    assert_allclose([beyond.estimate, beyond.lower], np.exp([-2, -2 * factors]))
    assert model.table(12.5).nonparametric[0] == pytest.approx(0.8)


@pytest.mark.parametrize("family", SCIPY)
def test_means_and_conditional_curves_are_those_of_the_distribution(family):
    time, failed, _ = late_entries()
    model = aalen.Parametric(family).fit(time, status=failed)
    life = SCIPY[family](*distribution(model).coefficients)
    restricted = 9 - integrate.quad(life.cdf, max(life.support()[0], -100), 9)[0]
    assert_allclose(model.means([9, np.inf]).estimate, [restricted, life.mean()])
    later = model.given(6)
    life = SCIPY[family](*distribution(later).coefficients)
    assert_allclose(later.table([5, 30]).estimate, [1, life.sf(30) / life.sf(6)])
    assert_allclose(later.quantiles(0.5).estimate, life.isf(life.sf(6) / 2))
    assert_allclose(later.means(9).estimate, 6 + integrate.quad(life.sf, 6, 9)[0] / life.sf(6))


@pytest.mark.parametrize("var_type", ["model", "robust"])
@pytest.mark.parametrize("is_late", [False, True])
def test_min_time_is_the_condition_of_given(var_type, is_late):
    time, failed, entry = late_entries()
    columns = {"status": failed, "entry": entry if is_late else None}
    cut = aalen.Parametric(var_type=var_type).fit(time, **columns, min_time=6)
    given = aalen.Parametric(var_type=var_type).fit(time, **columns).given(6)
    assert_allclose(cut.predict([7, 12], return_se=True), given.predict([7, 12], return_se=True))


def test_a_heavy_tail_has_no_mean():
    means = aalen.Parametric("log-logistic").fit(10.0 ** np.arange(-3, 4)).means().iloc[0]
    assert means.estimate == np.inf
    assert np.isnan([means.lower, means.upper]).all()


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_few_failures_in_a_huge_fleet_in_any_unit(unit):
    time, counts = np.array([3, 5, 6, 8, 9, 10.0]), np.array([1, 1, 1, 1, 1, 10**8])
    shape = optimize.brentq(
        lambda k: (
            1 / k + np.log(time[:5]).mean() - np.average(np.log(time), weights=counts * time**k)
        ),
        0.1,
        20,
    )
    model = aalen.Parametric().fit(time * unit, status=counts == 1, counts=counts)
    assert_allclose(model.parameters().estimate[0], shape)


def test_each_failure_mode_is_censored_by_the_others():
    time, failed, entry = late_entries()
    cause = failed * (1 + np.arange(len(time)) % 2)
    modes = aalen.Parametric().fit(aalen.CompetingRisks(time, cause=cause, entry=entry))
    alone = aalen.Parametric().fit(time, status=cause == 2, entry=entry)
    assert_allclose(modes.parameters().iloc[2:, 3:], alone.parameters().iloc[:, 2:])


def test_report_has_each_failure_mode(tmp_path):
    modes = aalen.CompetingRisks(range(1, 25), cause=["seal", "wear"] * 12, group=[0, 0, 1, 1] * 6)
    aalen.Parametric().fit(modes).report(tmp_path / "fit.md", sections=["table", "data"])
    text = (tmp_path / "fit.md").read_text(encoding="utf-8")
    assert text.count("shape") == 4
    assert "Brookmeyer" not in text


def test_rounded_times_are_intervals():
    time = np.ceil(late_entries()[0])
    rounded = aalen.Parametric().fit(time, resolution=1)
    intervals = aalen.Parametric().fit(aalen.IntervalData(time - 1, time))
    assert_allclose(rounded.parameters().estimate, intervals.parameters().estimate)


def test_entry_at_zero_is_no_truncation():
    time = late_entries()[0] ** 3
    model = aalen.Parametric("normal").fit(time, entry=0 * time)
    assert_allclose(model.parameters().estimate, [time.mean(), time.std()])


@pytest.mark.parametrize(
    ("left", "right", "reason"),
    [
        ([4, 5], [None, None], "there is no event"),
        ([4, 4, 9], [4, 4, None], "all events are at time 4"),
        ([0, 4], [0, 4], "an event at time 0"),
        ([1, 2, 3], [5, 6, 7], "no single maximum"),
        ([None, None, 3, 3], [3, 3, None, None], "no single maximum"),
        ([None, None], [3, 4], "no single maximum"),
        ([None, 5], [2, None], "no single maximum"),
    ],
)
@pytest.mark.parametrize("family", ["weibull", "lognormal", "log-logistic"])
def test_refuses_data_that_do_not_fix_the_parameters(family, left, right, reason):
    sound = [1, 2, 3, 4, 5]
    study = aalen.IntervalData(sound + left, sound + right, group=["a"] * 5 + ["b"] * len(left))
    with pytest.raises(aalen.DataError, match=f"in group 'b': .*{reason}"):
        aalen.Parametric(family).fit(study)


def test_remedies_work_and_few_events_warn():
    assert_allclose(aalen.Parametric("normal").fit(range(5)).means().estimate, 2)
    with pytest.warns(aalen.DataWarning, match="few events"):
        assert_allclose(aalen.Parametric("exponential").fit([4, 4]).means().estimate, 4)


@pytest.mark.parametrize("weights", [None, 1 + np.arange(70) % 3 / 2])
def test_saves_and_loads(weights, tmp_path):
    model, path = aalen.Parametric("lognormal").fit(fans(weights=weights)), tmp_path / "fit.json"
    model.save(path)
    assert json.loads(path.read_text())["version"] == 3
    assert_allclose(aalen.load(path).means(), model.means())


def test_counts_of_an_engine_are_enough():
    import duckdb

    time, failed, entry = late_entries()
    rows = pd.DataFrame({"time": time, "failed": failed, "entry": entry})
    columns = {"status": "failed", "entry": "entry"}
    counted = aalen.Parametric().fit("time", data=duckdb.from_df(rows), **columns)
    assert_allclose(counted.means(), aalen.Parametric().fit("time", data=rows, **columns).means())
    with pytest.raises(aalen.DataError, match=r"robust variance.*needs the rows"):
        aalen.Parametric().fit("time", data=duckdb.from_df(rows), weights="time", **columns)
    found, wanted = (
        aalen.Parametric().fit("time", data=data, weights="time").means()
        for data in (duckdb.from_df(rows), rows)
    )
    assert_allclose(found, wanted)


def test_report_is_of_the_fitted_distribution(tmp_path):
    time, failed, entry = late_entries()
    aalen.Parametric().fit(time, status=failed, entry=entry).report(tmp_path / "fit.md")
    text = (tmp_path / "fit.md").read_text(encoding="utf-8")
    assert "Weibull maximum-likelihood" in text
    assert "conditional on being event-free" not in text


def test_figure_draws_the_line_over_the_steps_and_beyond_the_data():
    model = aalen.Parametric("exponential").fit(range(11, 21))
    smooth, steps = model.figure(xlim=(0, 40)).axes[0].lines[:2]
    assert (smooth.get_drawstyle(), steps.get_drawstyle()) == ("default", "steps-post")
    assert smooth.get_xdata()[-1] == 40
    assert_allclose(smooth.get_ydata(), np.exp(-smooth.get_xdata() / 15.5))
    with pytest.raises(aalen.DataError, match="no simultaneous band"):
        model.figure(band=True)


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize("late", [False, True])
def test_a_large_sample_is_summed_in_blocks_from_a_rough_start(monkeypatch, family, late):
    monkeypatch.setattr(likelihood, "_TERMS_AT_ONCE", 16)
    monkeypatch.setattr(likelihood, "_SAMPLE", 20)
    random = np.random.default_rng(5)
    life, end = 10 * random.weibull(2, 300), random.uniform(2, 20, 300)
    time, failed = np.minimum(life, end), life <= end
    entry = time * random.uniform(0, 0.5, 300) if late else None
    fitted = distribution(aalen.Parametric(family).fit(time, status=failed, entry=entry))

    def log_likelihood(coefficients):
        lifetime = SCIPY[family](*coefficients)
        total = lifetime.logpdf(time[failed]).sum() + lifetime.logsf(time[~failed]).sum()
        return total - (lifetime.logsf(entry).sum() if late else 0)

    def gradient(at):
        steps = 1e-4 * np.eye(len(at))
        return np.array([log_likelihood(at + h) - log_likelihood(at - h) for h in steps]) / 2e-4

    best, steps = fitted.coefficients, 1e-3 * np.eye(len(fitted.coefficients))
    information = np.array([gradient(best - h) - gradient(best + h) for h in steps]) / 2e-3
    assert_allclose(fitted.log_likelihood, log_likelihood(best), rtol=1e-11)
    assert_allclose(gradient(best), 0, atol=1e-4)
    assert_allclose(fitted.covariance, np.linalg.inv(information), rtol=1e-4)


def test_a_family_has_a_capital_only_at_the_start_of_a_sentence(tmp_path):
    fans = aalen.SurvivalData("hours", status="failed", data=aalen.datasets.fans())
    aalen.Parametric("lognormal").fit(fans).report(tmp_path / "f.md", sections=["table", "methods"])
    text = (tmp_path / "f.md").read_text(encoding="utf-8")
    assert text.startswith("# Lognormal maximum-likelihood estimate")
    assert "Lognormal maximum-likelihood quantiles" in text
    assert "by the lognormal maximum-likelihood method" in text
    assert "on the lognormal hazard plot" in str(
        aalen.NelsonAalen().fit(fans).curve().hazard_fit("lognormal")
    )
