"""Cox's model against R's coxph with its features crossed, and against slow exact sums."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import aalen
from aalen._api.regression.base import regression_fit_of
from aalen._core.regression.cox import CoxRows, PartialLikelihood
from aalen._core.regression.risk_sets import RiskSets

R = json.loads((Path(__file__).parents[1] / "reference/cox_crossed.json").read_text())
ROWS = {name: pd.DataFrame(found["data"]) for name, found in R.items()}
CASES = [
    pytest.param(name, case["options"], case["models"], id=f"{name}-{number}")
    for name, found in R.items()
    for number, case in enumerate(found["cases"])
]
# The data are small, so that R's answers are too.
pytestmark = pytest.mark.filterwarnings("ignore:.* rests on few ")


def study_of(name, rows, **columns):
    columns |= {"group": "arm", "covariates": ["x"], "data": rows}
    if name == "competing":
        return aalen.CompetingRisks("time", cause="outcome", **columns)
    if name == "multistate":
        return aalen.MultiState("time", source="state", target="outcome", censor_code=0, **columns)
    kind = aalen.RecurrentEvents if name == "recurrent" else aalen.SurvivalData
    return kind("time", status="outcome", **columns)


def numbers(study, **options):
    """The coefficients and their robust errors."""
    table = aalen.Cox(var_type="robust", **options).fit(study).coefficients()
    return table[["coef", "std_err"]].to_numpy()


@pytest.mark.filterwarnings("ignore:Cox takes all rows as independent")
@pytest.mark.parametrize(("name", "options", "models"), CASES)
def test_it_agrees_with_coxph(name, options, models):
    columns = {"entry": "entry", "strata": "site", "counts": "n", "weights": "w"}
    columns = {role: column for role, column in columns.items() if options[role]}
    if options["id"] != "none":
        columns["id"] = options["id"]
    study = study_of(name, ROWS[name], **columns)
    model = aalen.Cox(ties=options["ties"], var_type="robust").fit(study)
    table = model.coefficients()
    assert_allclose(table.coef, np.ravel([one["coef"] for one in models]), rtol=1e-8)
    assert_allclose(table.std_err, np.ravel([one["robust"] for one in models]), rtol=1e-8)
    if options["weights"] or name == "recurrent":  # Cox then refuses var_type="model"
        fitted = [one.fitted for one in regression_fit_of(model).models]
        errors = np.ravel([np.sqrt(x.inverse_information.diagonal()) / x.scale for x in fitted])
    else:
        errors = aalen.Cox(options["ties"], "model").fit(study).coefficients().std_err
    assert_allclose(errors, np.ravel([one["model"] for one in models]), rtol=1e-8)
    found = [[x.null_log_likelihood, x.log_likelihood] for x in regression_fit_of(model).models]
    assert_allclose(found, [one["loglik"] for one in models], rtol=1e-10)


@pytest.mark.parametrize("name", R)
def test_the_order_of_the_rows_does_not_matter(name):
    rows, columns = ROWS[name], {"entry": "entry", "id": "id", "weights": "w"}
    shuffled = study_of(name, rows.sample(frac=1, random_state=0), **columns)
    assert_allclose(numbers(shuffled), numbers(study_of(name, rows, **columns)), rtol=1e-9)


@pytest.mark.parametrize("name", R)
@pytest.mark.parametrize("cut", [3, 4.5])
def test_splitting_follow_up_changes_nothing(name, cut):
    rows, columns = ROWS[name], {"entry": "entry", "id": "id", "weights": "w"}
    spans = (rows.entry < cut) & (cut < rows.time)
    halves = [rows[spans].assign(time=cut, outcome=0), rows[spans].assign(entry=cut)]
    split = study_of(name, pd.concat([rows[~spans], *halves]), **columns)
    assert_allclose(numbers(split), numbers(study_of(name, rows, **columns)), rtol=1e-9)


@pytest.mark.parametrize("columns", [{}, {"entry": "entry", "strata": "site"}])
def test_times_that_differ_by_rounding_are_tied(columns):
    rows = ROWS["survival"]
    offset = np.random.default_rng(0).uniform(1, 50, len(rows))
    rounded = rows.assign(**{x: (rows[x] / 10 + offset) - offset for x in ("entry", "time")})
    assert rounded.time.nunique() > rows.time.nunique()
    expected = numbers(study_of("survival", rows, **columns))
    assert_allclose(numbers(study_of("survival", rounded, **columns)), expected, rtol=1e-9)


def slow_cox(rows, beta, efron):
    """The score, information and score residuals of one covariate, a risk set at a time."""
    x, information, residuals = rows.x.to_numpy(), 0.0, np.zeros(len(rows))
    for (site, time), events in rows[rows.outcome == 1].groupby(["site", "time"]):
        at_risk = np.flatnonzero((rows.site == site) & (rows.entry < time) & (time <= rows.time))
        fails, tied = np.isin(at_risk, events.index), len(events)
        for k in range(tied):
            share = softmax(beta * x[at_risk] + np.log1p(-efron * fails * k / tied))
            away = x[at_risk] - share @ x[at_risk]
            information += share @ away**2
            residuals[at_risk] += away * (fails / tied - share)
    return residuals.sum(), information, residuals


@pytest.mark.filterwarnings("ignore:there is a gap in the risk set")
@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("by", ["entry", "strata"])
@pytest.mark.parametrize("span", [-30, -13, 9, 13, 30, 100])
def test_risks_that_vary_hugely_between_risk_sets_keep_their_digits(span, by, ties):
    """Six waves of subjects never meet. From the first to the last, risk grows by about e^span."""
    random = np.random.default_rng(1)
    wave, own = np.repeat(np.arange(6), 30), random.normal(size=180)
    lasts = np.ceil(random.exponential(4 * np.exp(-own)))
    entry = 10.0 * wave * (by == "entry")
    rows = pd.DataFrame({"entry": entry, "time": entry + np.minimum(lasts, 9)})
    rows = rows.assign(outcome=1 * (lasts < 9), x=own + span * wave / 5)
    rows["site"] = wave * (by == "strata")
    columns = {"entry": "entry"} if by == "entry" else {"strata": "site"}
    study = aalen.SurvivalData("time", status="outcome", covariates=["x"], data=rows, **columns)
    [[beta, std_err]] = numbers(study, ties=ties)
    score, information, residuals = slow_cox(rows, beta, ties == "efron")
    assert abs(score / information) < 1e-9
    assert_allclose(std_err, np.sqrt(residuals @ residuals) / information, rtol=1e-8)


def test_without_covariates_the_baseline_is_nelson_aalen():
    rows = ROWS["survival"]
    time, entry, counts = (rows[name].to_numpy(float) for name in ("time", "entry", "n"))
    sets = RiskSets.of(time, rows.outcome.to_numpy() == 1, entry)
    cox_rows = CoxRows(sets, np.empty((len(rows), 0)), counts, counts, efron=False)
    baseline = PartialLikelihood(cox_rows, np.empty(0)).hazard.cumsum()
    curve = aalen.NelsonAalen().fit("time", status="outcome", entry="entry", counts="n", data=rows)
    assert_allclose(baseline, curve.table(sets.time).estimate, rtol=1e-12)
