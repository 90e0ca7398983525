"""The cumulative incidence from Fine and Gray's model, against cmprsk and a slow definition."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aalen
from aalen._api.regression.base import regression_fit_of
from aalen._regression.curves.errors import ModelErrors

REFERENCE = Path(__file__).parents[2] / "reference"
ROWS = pd.DataFrame(json.loads((REFERENCE / "fine_gray.json").read_text())["data"]).assign(
    weight=lambda rows: 0.5 + rows.index % 7 / 3,
    copies=lambda rows: 1 + rows.index % 4,
    family=lambda rows: rows.index // 2,
    arm=lambda rows: (rows.site == 1).astype(int),
    ward=lambda rows: rows.index // 2 % 2,
)
R = json.loads((REFERENCE / "fine_gray_curves.json").read_text())
PATIENTS = {"arm": [0, 1], "age": [50, 70], "dose": [0.2, 0.9]}
STEP = 1e-30


def fitted(time="tied", cause=1, data=ROWS, covariates=("age", "dose"), **design):
    study = aalen.CompetingRisks(
        time, cause="cause", covariates=list(covariates), data=data, warn=False, **design
    )
    return aalen.FineGray(cause).fit(study)


def slow_increments(time, cause, risk, weight):
    """Return one stratum's times of cause 1, and the increments of its baseline at them."""
    times = np.unique(time)
    ends, followed = time == times[:, None], time >= times[:, None]
    censoring = (ends * (cause == 0)) @ weight / (followed @ weight)
    before = np.append(1, np.cumprod(1 - censoring))[:-1]
    at_risk = followed + ~followed * (cause > 1) * before[:, None] / (before @ ends)
    events = (ends * (cause == 1)) @ weight
    return times[events.real > 0], (events / (at_risk @ (risk * weight)))[events.real > 0]


@pytest.mark.parametrize("time", ["time", "tied"])
@pytest.mark.parametrize("strata", [None, "site"])
def test_the_influence_on_the_baseline_is_its_derivative_by_each_weight(time, strata):
    fit = regression_fit_of(fitted(time, strata=strata, weights="weight"))
    baseline, influence = fit.models[0].baseline, ModelErrors(fit).baseline_influences[0]
    risk = np.exp((ROWS[["age", "dose"]].to_numpy() - baseline.centre) @ fit.models[0].coefficients)
    stratum = ROWS.site.to_numpy() - 1 if strata else np.zeros(len(ROWS))
    members = [stratum == code for code in np.unique(stratum)]
    columns = ROWS[time].to_numpy(), ROWS.cause.to_numpy(), risk

    def increments(weight):
        return np.hstack([slow_increments(*(x[m] for x in (*columns, weight)))[1] for m in members])

    weight = ROWS.weight.to_numpy()
    slow = np.array([increments(weight + 1j * STEP * row).imag for row in np.eye(len(ROWS))]) / STEP
    assert_allclose([influence.error(row) for row in np.eye(len(ROWS))], slow, atol=1e-13)
    assert_allclose([influence.of_sum(at) for at in np.eye(slow.shape[1])], slow.T, atol=1e-13)
    for code in range(len(members)):
        times = slice(*np.searchsorted(baseline.stratum, [code, code + 1]))
        families = pd.DataFrame(slow[:, times].cumsum(axis=1) * weight[:, None])
        expected = (families.groupby(ROWS.family).sum() ** 2).sum()
        variance = influence.cumulative_variance(times, ROWS.family.to_numpy(), weight)
        assert_allclose(variance, expected, rtol=1e-10)


@pytest.mark.parametrize("time", ["time", "tied"])
@pytest.mark.parametrize("cause", [1, 2])
def test_the_incidence_is_that_of_cmprsk(time, cause):
    model, expected = fitted(time, cause, group="arm"), R[time][cause - 1]
    for curves, name in ((model.curves(PATIENTS), "patients"), (model.adjusted(), "adjusted")):
        table = curves.table(expected["time"], extend=True)
        assert_allclose(table.estimate, expected[name], rtol=1e-8)
        assert set(table.cause) == {cause}
        each = 2 if name == "patients" else 1
        assert table.events.sum() == each * (ROWS.cause == cause).sum()
    hazard = model.adjusted(on="hazard").table(expected["time"], extend=True)
    assert_allclose(-np.expm1(-hazard.estimate), expected["adjusted"], rtol=1e-8)


def slow_curves(weight, beta, stratum, at):
    """Return the incidence at the times ``at`` of both patients and both adjusted groups."""
    x, time, cause = ROWS[list(PATIENTS)].to_numpy(), ROWS.tied.to_numpy(), ROWS.cause.to_numpy()
    baselines = []
    for own in (stratum == code for code in np.unique(stratum)):
        times, steps = slow_increments(time[own], cause[own], np.exp(x[own] @ beta), weight[own])
        baselines.append((times <= at[:, None]) @ steps)
    patients = np.outer(np.exp(pd.DataFrame(PATIENTS).to_numpy() @ beta), baselines[0])
    hazards = np.array(baselines)[stratum] * np.exp(x[:, 1:] @ beta[1:])[:, None]
    groups = [weight @ np.exp(-hazards * np.exp(arm * beta[0])) / weight.sum() for arm in (0, 1)]
    return 1 - np.vstack([np.exp(-patients), groups])


@pytest.mark.parametrize("design", [{}, {"weights": "weight", "id": "family", "strata": "ward"}])
@pytest.mark.filterwarnings("ignore:.*rests on few:aalen.DataWarning")
def test_the_errors_are_the_derivatives_by_each_weight(design):
    model, at = fitted(group="arm", **design), np.array([3.0, 4.0, 6.0])
    fit = regression_fit_of(model).models[0]
    weight = ROWS.weight.to_numpy() if design else np.ones(len(ROWS))
    stratum = ROWS.ward.to_numpy() * bool(design)
    unit = (ROWS.family if design else ROWS.index).to_numpy()
    # The influence on the coefficients is Fine and Gray's, which is checked against cmprsk.
    on_beta = fit.fitted.influence() / fit.fitted.scale
    moved = [
        slow_curves(
            weight * (1 + 1j * STEP * (unit == k)),
            fit.coefficients + 1j * STEP * change,
            stratum,
            at,
        )
        for k, change in enumerate(on_beta)
    ]
    influence = np.imag(moved) / STEP
    for curves, own in (
        (model.curves(PATIENTS | {"ward": 0}), influence[:, :2]),
        (model.adjusted(), influence[:, 2:]),
    ):
        assert_allclose(curves.table(at).std_err, np.linalg.norm(own, axis=0).ravel(), rtol=1e-8)
        difference = curves.compare(at).query("measure == 'difference'")
        assert_allclose(
            difference.std_err, np.linalg.norm(own[:, 1] - own[:, 0], axis=0), rtol=1e-8
        )


def test_counts_are_repeated_rows():
    repeated = fitted(data=ROWS.loc[ROWS.index.repeat(ROWS.copies)], group="arm")
    counted = fitted(counts="copies", group="arm")
    for method in (lambda model: model.curves(PATIENTS), aalen.FineGray.adjusted):
        tables = [method(model).table([1, 4]) for model in (counted, repeated)]
        pd.testing.assert_frame_equal(*tables, check_dtype=False)


def test_saved_curves_keep_their_limits_and_a_loaded_model_refuses_to_make_them(tmp_path):
    model, path = fitted(group="arm"), tmp_path / "saved.json"
    for curves in (model.curves(PATIENTS), model.adjusted()):
        curves.save(path)
        pd.testing.assert_frame_equal(aalen.load(path).table([1, 4]), curves.table([1, 4]))
    model.save(path)
    with pytest.raises(aalen.DataError, match=r"curves .* needs the study's rows"):
        aalen.load(path).curves(PATIENTS)


def test_a_report_names_the_model_and_does_not_stack_its_one_cause(tmp_path):
    curves = fitted(group="arm").curves(PATIENTS)
    curves.report(tmp_path / "report.html", sections=["figure", "methods"])
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "baseline hazard of the Fine–Gray model" in text
    assert "Stacked" not in text
