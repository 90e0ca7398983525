"""Cumulative incidences and state probabilities from Cox's models, stated and adjusted."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import aalen
from aalen._api.estimators.base import fit_of
from aalen._core.estimators import recurrence
from aalen._core.regression.curves import mean_incidence
from aalen._estimates.quantities.estimate import Estimate
from aalen._regression.curves.averaged_incidence import AveragedIncidence
from aalen._regression.curves.patient_states import PatientProbability

R = json.loads((Path(__file__).parents[2] / "reference/cox_probabilities.json").read_text())
ROWS, STAYS = pd.DataFrame(R["rows"]), pd.DataFrame(R["stays"])
STAYS["target"] = STAYS.target.where(STAYS.target != "none")
PATIENTS = {"arm": ["a", "b"], "x": [-0.5, 1.0], "site": ["p", "q"]}


def causes(rows=ROWS, time="time", covariates=("x",), **columns):
    return aalen.CompetingRisks(
        time, cause="cause", group="arm", covariates=list(covariates), data=rows, **columns
    )


def states(rows=STAYS, **columns):
    names = {"source": "source", "target": "target", "entry": "entry", "id": "id"}
    return aalen.MultiState("time", covariates=["x"], data=rows, **names | columns)


@pytest.mark.filterwarnings("ignore:.*rests on few")
@pytest.mark.parametrize("case", ["plain", "strata", "tied"])
def test_incidences_agree_with_risk_regression(case):
    study = causes(
        time="tied" if case == "tied" else "time", strata="site" if case == "strata" else None
    )
    model = aalen.Cox(var_type="robust").fit(study)
    adjusted = model.adjusted()
    own, mean, gaps = (
        model.curves(PATIENTS).table(R["at"]),
        adjusted.table(R["at"]),
        adjusted.compare(R["at"]),
    )
    gaps = gaps[gaps.measure == "difference"]
    for cause, expected in enumerate(R[case], 1):
        for table, value, error in (
            (own, "risk", "se"),
            (mean, "mean", "mean_se"),
            (gaps, "difference", "difference_se"),
        ):
            found = table[table.cause == cause]
            assert_allclose(found.estimate, np.ravel(expected[value]), atol=1e-7)
            # R differentiates exp(−H) in place of the product, so its errors differ a little.
            assert_allclose(found.std_err, np.ravel(expected[error]), rtol=0.03)


@pytest.mark.parametrize("initial", ["well", "ill"])
def test_state_probabilities_agree_with_survfit(initial):
    model = aalen.Cox(ties="breslow").fit(states())
    curves = model.curves({"x": [-1, 0.5]}, initial=None if initial == "well" else initial)
    table = curves.table([0.5, 1, 2])
    for state, expected in zip(
        ["well", "ill", "dead"], np.transpose(R["occupied"][initial]), strict=True
    ):
        assert_allclose(table.estimate[table.state == state], expected.ravel(), atol=1e-8)
    assert f"starts in the state '{initial}'" in str(curves.summary)


def slow_cox(rows, x, event, weight, efron):
    """Return β, the increments by (stratum, time), and what the model-based variance needs."""
    beta, cells = np.zeros(x.shape[1], complex), []
    for site, time in sorted(set(zip(rows.site[event], rows.time[event], strict=True))):
        at_risk = ((rows.site == site) & (rows.entry < time) & (rows.time >= time)).to_numpy()
        dying = at_risk & event & (rows.time == time).to_numpy()
        for k in range(dying.sum()):
            present = at_risk - efron * dying * k / dying.sum()
            cells.append(((site, time), present, weight @ dying / dying.sum()))
    keys, present, events = zip(*cells, strict=True)
    present, events = np.array(present), np.array(events)
    for _ in range(9):
        risk = present * weight * np.exp(x @ beta)
        share = risk / risk.sum(axis=1)[:, None]
        mean = share @ x
        information = (x.T * (events @ share)) @ x - (mean.T * events) @ mean
        beta = beta + np.linalg.solve(information, (weight * event) @ x - events @ mean)

    def increments(beta, power=1):
        out = dict.fromkeys(keys, 0.0)
        for key, value in zip(
            keys, events / (present @ (weight * np.exp(x @ beta))) ** power, strict=True
        ):
            out[key] += value
        return out

    return beta, increments, information


def slow_probabilities(moves, x, site, times):
    """Multiply I + ΔH, one time after another. ``moves`` has (source, target, β, increments)."""
    now, out = np.tile(np.eye(3, dtype=complex)[0], (len(x), 1)), []
    risks = [np.exp(x @ beta) for _, _, beta, _ in moves]
    for time in times:
        step = np.zeros((len(x), 3, 3), complex)
        for (source, target, _, hazard), risk in zip(moves, risks, strict=True):
            step[:, source, target] = risk * np.array([hazard.get((s, time), 0) for s in site])
        total = step.sum(axis=2, keepdims=True)
        step /= np.where(total.real > 1 - 1e-9, total, 1)
        now = now * (1 - step.sum(axis=2)) + np.einsum("is,ist->it", now, step)
        out.append(now)
    return np.array(out)


def awkward_rows():
    """Late entry, ties, strata, weights, and clusters that span strata and groups."""
    random, rows = np.random.default_rng(3), ROWS[:48].copy()
    rows["time"] = np.ceil(rows.time * 12)
    rows["entry"] = np.floor(rows.time * random.uniform(0, 0.6, 48))
    return rows.assign(w=random.uniform(0.5, 2, 48), family=np.arange(48) % 16)


def assert_errors(curves, times, values, influence):
    """Check tables, contrasts, gradients and draws. Curves are by group and then by type."""
    fit, errors = fit_of(curves), np.sqrt((influence**2).sum(axis=0))
    for curve, value, error in zip(fit.curves(), values, errors, strict=True):
        estimate, rows = curve.estimate, curve.rows_at(times)
        inside = (value > 1e-12) & (value < 1 - 1e-12)
        assert_allclose(estimate.at(rows).value, value, atol=1e-9)
        assert_allclose(np.sqrt(estimate.at(rows).variance)[inside], error[inside], rtol=1e-6)
        random = np.random.default_rng(0)
        weights = random.normal(size=len(estimate.values()))
        draw = next(estimate.covariance("a test").draws(1, random))
        assert_allclose(estimate.gradient(weights) @ draw, weights @ estimate.propagate(draw))
    gaps = curves.compare(times[3:4])
    first, second = np.split(influence[:, :, 3], 2, axis=1)
    expected = np.sqrt(((first - second) ** 2).sum(axis=0))
    assert_allclose(gaps.std_err[gaps.measure == "difference"], expected, rtol=1e-6)


def slow_incidences(rows, moves, weight, times):
    """Return the curves of two stated patients and then of the adjusted groups: (8, times)."""
    stated = slow_probabilities(moves, np.array([[0, -0.5], [1, 2.0]]), ["p", "q"], times)
    means = [
        weight
        @ slow_probabilities(moves, np.c_[np.full(len(rows), arm), rows.x], list(rows.site), times)
        for arm in (0, 1)
    ]
    both = np.concatenate([stated, np.stack(means, axis=1) / weight.sum()], axis=1)
    return both[:, :, 1:].reshape(len(times), -1).T


@pytest.mark.filterwarnings("ignore::aalen.DataWarning")
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_robust_errors_of_incidences_are_the_derivative_by_each_cluster(ties, monkeypatch):
    monkeypatch.setattr(mean_incidence, "_CELLS", 1)
    monkeypatch.setattr(mean_incidence, "_STEPS", 4)
    monkeypatch.setattr(recurrence, "CELLS", 1)
    rows = awkward_rows()
    x, times, results = np.c_[rows.arm == "b", rows.x], np.unique(rows.time), []
    for family in range(16):
        weight, moves = (rows.w * (1 + 1e-20j * (rows.family == family))).to_numpy(), []
        for cause in (1, 2):
            beta, hazard, _ = slow_cox(
                rows, x, (rows.cause == cause).to_numpy(), weight, ties == "efron"
            )
            moves.append((0, cause, beta, hazard(beta)))
        results.append(slow_incidences(rows, moves, weight, times))
    values, influence = results[0].real, np.imag(results) * 1e20
    assert np.isclose(values[2:4, -1].sum(), 1), "a patient's increments should pass 1"
    model = aalen.Cox(ties=ties).fit(
        causes(rows, entry="entry", strata="site", weights="w", id="family")
    )
    assert_errors(model.curves(PATIENTS | {"x": [-0.5, 2.0]}), times, values[:4], influence[:, :4])
    assert_errors(model.adjusted(), times, values[4:], influence[:, 4:])


@pytest.mark.filterwarnings("ignore::aalen.DataWarning")
def test_model_based_errors_add_those_of_baselines_coefficients_and_subjects(monkeypatch):
    monkeypatch.setattr(mean_incidence, "_STEPS", 4)
    monkeypatch.setattr(recurrence, "CELLS", 1)
    rows, ones, results = awkward_rows(), np.ones(48), []
    x, times = np.c_[rows.arm == "b", rows.x], np.unique(rows.time)
    fits = [slow_cox(rows, x, (rows.cause == cause).to_numpy(), ones, False) for cause in (1, 2)]
    moves = [(0, k, beta, hazard(beta)) for k, (beta, hazard, _) in enumerate(fits, 1)]
    for k, (beta, hazard, information) in enumerate(fits):
        roots = np.linalg.cholesky(np.linalg.inv(information.real)).T
        changed = [(moved, hazard(moved)) for moved in beta + 1e-20j * roots]
        for key, variance in hazard(beta, 2).items():
            changed.append((beta, moves[k][3] | {key: moves[k][3][key] + 1e-20j * variance**0.5}))
        results += [
            slow_incidences(rows, [(0, k + 1, *c), moves[1 - k]], ones, times) for c in changed
        ]
    results += [slow_incidences(rows, moves, weight, times) for weight in 1 + 1e-20j * np.eye(48)]
    values, influence = results[0].real, np.imag(results) * 1e20
    model = aalen.Cox(ties="breslow").fit(causes(rows, entry="entry", strata="site"))
    assert_errors(model.curves(PATIENTS | {"x": [-0.5, 2.0]}), times, values[:4], influence[:, :4])
    assert_errors(model.adjusted(), times, values[4:], influence[:, 4:])


@pytest.mark.filterwarnings("ignore::aalen.DataWarning")
def test_robust_errors_of_states_are_the_derivative_by_each_subject():
    rows = STAYS[STAYS.id <= 24].assign(site=0, w=lambda rows: 1 + rows.id % 3 / 2)
    names, times, results = ["well", "ill", "dead"], np.unique(rows.time), []
    for subject in range(1, 25):
        moves = []
        for source, target in (0, 1), (0, 2), (1, 0), (1, 2):
            own = rows[rows.source == names[source]]
            weight = (own.w * (1 + 1e-20j * (own.id == subject))).to_numpy()
            event = (own.target == names[target]).to_numpy()
            beta, hazard, _ = slow_cox(own, own[["x"]].to_numpy(), event, weight, True)
            moves.append((source, target, beta, hazard(beta)))
        results.append(slow_probabilities(moves, np.array([[-1], [1.0]]), [0, 0], times))
    curves = aalen.Cox().fit(states(rows, weights="w")).curves({"x": [-1, 1]})
    order = [names.index(state) for (state,) in fit_of(curves).curve_types]
    results = np.array(results)[..., order].reshape(24, len(times), 6).mT
    assert_errors(curves, times, results[0].real, results.imag * 1e20)


def test_groups_with_their_own_baselines_and_no_covariate_are_aalen_johansen():
    adjusted = (
        aalen.Cox(ties="breslow", var_type="robust")
        .fit(aalen.CompetingRisks("tied", cause="cause", strata="arm", data=ROWS))
        .adjusted()
    )
    plain = aalen.AalenJohansen(var_type="robust").fit(
        "tied", cause="cause", group="arm", data=ROWS
    )
    for ask in (
        lambda model: model.table(R["at"]),
        lambda model: model.means(0.9),
        lambda model: model.compare([0.9]),
    ):
        assert_allclose(*(ask(m)[["estimate", "std_err"]] for m in (adjusted, plain)), rtol=1e-7)
    assert_allclose(*(m.quantiles([0.1, 0.2]).estimate for m in (adjusted, plain)))


def test_an_extreme_patient_has_probabilities_that_add_to_one():
    with pytest.warns(aalen.DataWarning, match="far outside"):
        curves = (
            aalen.Cox().fit(states()).curves({"x": [30, -30]}, initial={"well": 0.5, "ill": 0.5})
        )
    for group in range(2):
        values = np.array([curve.estimate.values() for curve in fit_of(curves).curves_of(group)])
        assert ((values >= 0) & (values <= 1)).all()
        assert_allclose(values.sum(axis=0), 1)


def test_a_table_at_every_time_needs_no_gradient(monkeypatch):
    monkeypatch.setattr(AveragedIncidence, "gradient", None)
    monkeypatch.setattr(PatientProbability, "gradient", None)
    model = aalen.Cox(var_type="robust").fit(causes())
    for curves in model.curves(PATIENTS), model.adjusted():
        table = curves.table()
        assert (table.std_err[table.estimate > 0] > 0).all()


def test_heavy_ties_under_efrons_rule_cause_a_warning_that_breslows_does_not():
    study = causes(ROWS.assign(time=np.ceil(ROWS.time * 2)))
    with pytest.warns(aalen.DataWarning, match=r"overstates.*ties='breslow'"):
        aalen.Cox().fit(study).adjusted()
    aalen.Cox(ties="breslow").fit(study).adjusted()


def test_what_has_no_meaning_is_refused_and_the_remedy_works():
    reset = aalen.Cox().fit(states(clock="reset"))
    with pytest.raises(aalen.DataError, match=r"clock='reset' restarts time.*on='hazard'"):
        reset.curves({"x": 0})
    assert len(reset.curves({"x": 0}, on="hazard").table([0.5])) == 4
    late = STAYS[(STAYS.id > 30) | STAYS.id.duplicated()]
    mixed = aalen.Cox().fit(states(late.assign(entry=late.entry.where(late.id.duplicated(), 0.0))))
    with pytest.raises(aalen.DataError, match=r"start in several states.*initial="):
        mixed.curves({"x": 0})
    assert mixed.curves({"x": 0}, initial="ill").table([0]).set_index("state").estimate["ill"] == 1
    with pytest.raises(aalen.DataError, match="add up to 1"):
        mixed.curves({"x": 0}, initial={"ill": 0.5})
    with pytest.raises(aalen.DataError, match="initial state"):
        mixed.curves({"x": 0}, initial="cured")
    with pytest.raises(aalen.DataError, match="Use curves"):
        mixed.adjusted()
    model = aalen.Cox().fit(causes())
    with pytest.raises(aalen.DataError, match="initial= is for"):
        model.curves(PATIENTS, initial=1)
    with pytest.raises(aalen.DataError, match="on='hazard'"):
        model.adjusted(on="hazard")


def test_the_curves_stack_and_are_saved(tmp_path):
    for curves in aalen.Cox().fit(causes()).adjusted(), aalen.Cox().fit(states()).curves({"x": 0}):
        group, table = fit_of(curves).groups[0], curves.table([0.5])
        ax = curves.plot_stacked(group, ax=Figure().subplots())
        assert len(ax.collections) >= len(fit_of(curves).curve_types)
        curves.save(tmp_path / "curves.json")
        pd.testing.assert_frame_equal(aalen.load(tmp_path / "curves.json").table([0.5]), table)


def test_an_adjusted_curve_is_drawn_with_its_jumps_at_the_events_of_other_groups():
    adjusted = aalen.Cox().fit(causes()).adjusted()
    line = adjusted.plot("a", cause=1, ci=False, ax=Figure().subplots()).get_lines()[0]
    assert set(ROWS.time[(ROWS.cause == 1) & (ROWS.time < 1)]) <= set(line.get_xdata())


@pytest.mark.filterwarnings("ignore:a subject can move")
def test_a_loaded_model_predicts_the_same_probabilities(tmp_path):
    for study, patients in (causes(strata="site"), PATIENTS), (states(id=None), {"x": [0, 1]}):
        model = aalen.Cox(var_type="model").fit(study)
        model.save(tmp_path / "model.json")
        tables = (
            m.curves(patients).table([0.5]) for m in (model, aalen.load(tmp_path / "model.json"))
        )
        pd.testing.assert_frame_equal(*tables)


@pytest.mark.filterwarnings("ignore::aalen.DataWarning")
@pytest.mark.parametrize("cells", [1, recurrence.CELLS])
def test_robust_errors_keep_their_digits_when_risks_differ_widely(cells, monkeypatch):
    monkeypatch.setattr(recurrence, "CELLS", cells)
    random = np.random.default_rng(1)
    x = random.uniform(-14, 14, 120)
    rows = ROWS.assign(x=x, time=np.argsort(np.argsort(random.exponential(np.exp(-x)))) + 1)
    model = aalen.Cox(var_type="robust").fit(causes(rows))
    for curves in model.curves({"arm": "a", "x": -11}), model.adjusted():
        estimate, late = fit_of(curves).estimate, np.array([90, 100, 105])
        assert_allclose(estimate.at(late).variance, Estimate.at(estimate, late).variance, rtol=1e-6)
