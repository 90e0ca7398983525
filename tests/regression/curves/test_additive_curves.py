"""The additive model's curves, figure, report and command."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aalen
from aalen._api.estimators.base import fit_of
from aalen._cli import main
from aalen._regression.additive import curves

pytestmark = pytest.mark.filterwarnings("ignore:.* rests on few")
R = json.loads((Path(__file__).parents[2] / "reference/additive_curves.json").read_text())
ROWS, TIMES = pd.DataFrame(R["rows"]), R["times"]


def fitted(rows=ROWS, var_type=None, **columns):
    model = aalen.Additive(var_type, max_time=0.7)
    return model.fit("time", status="status", group="arm", covariates=["z"], data=rows, **columns)


def slow_adjusted(rows, arm, until, weights, events=None, averaged=None):
    """The definition. The events' and the average's weights can be moved on their own."""
    x, time = np.column_stack([np.ones(len(rows)), rows.arm, rows.z]), rows.time.to_numpy()
    events, functions = rows.status.to_numpy() if events is None else events, np.zeros(3)
    for t in np.unique(time[time <= until]):
        weighted = x.T * weights * (time >= t) * (rows.entry.to_numpy() < t)
        functions = functions + np.linalg.solve(weighted @ x, weighted @ (events * (time == t)))
    x[:, 1], averaged = arm, weights if averaged is None else averaged
    return averaged @ np.exp(-x @ functions) / averaged.sum()


def test_a_patients_survival_and_robust_error_are_timeregs():
    model, survival = fitted(var_type="robust"), np.ravel(R["survival"])
    hazard = model.curves(R["patients"], on="hazard").table(TIMES)
    assert_allclose(hazard.estimate, -np.log(survival), rtol=1e-9)
    assert_allclose(hazard.std_err * survival, np.ravel(R["se"]), rtol=1e-9)
    table, uncut = model.curves(R["patients"]).table(TIMES), survival < 1  # timereg's may pass 1
    assert_allclose(table.estimate, survival.clip(max=1), rtol=1e-9)
    risk = model.curves(R["patients"], on="risk").table(TIMES)
    assert_allclose(risk[["estimate", "upper", "lower"]], 1 - table[["estimate", "lower", "upper"]])
    assert_allclose(table.std_err[uncut], np.ravel(R["se"])[uncut], rtol=1e-9)


def test_the_draws_of_a_band_share_a_few_passes_over_the_subjects(monkeypatch):
    def band(draws_at_once):
        monkeypatch.setattr(curves, "_DRAWS", draws_at_once)
        passes.clear()
        return fitted(ROWS).adjusted().curve(1).band(n_sims=100, random_state=0)

    passes, blocks = [], vars(curves.AveragedHazard)["_blocks"]
    monkeypatch.setattr(curves.AveragedHazard, "_blocks", lambda *a: passes.append(1) or blocks(*a))
    one_by_one = band(1)
    assert np.isfinite(one_by_one).any()
    assert_allclose(band(30), one_by_one, rtol=1e-12)
    assert len(passes) < 10


@pytest.mark.parametrize("robust", [False, True])
def test_adjusted_curves_and_their_difference_match_a_complex_step(robust, monkeypatch):
    monkeypatch.setattr(curves, "_CELLS", 100)
    rows = ROWS.assign(time=np.ceil(ROWS.time * 20) / 20, w=1.0, family=np.arange(40) // 2)
    rows["entry"] = np.where((rows.index % 5 == 0) & (rows.time > 0.2), 0.12, 0.0)
    columns = {"weights": "w", "id": "family"} if robust else {}
    if robust:
        rows["w"] = 1 + rows.index % 3 / 2
    adjusted = fitted(rows, entry="entry", **columns).adjusted()
    w, status, step = rows.w.to_numpy(), rows.status.to_numpy(), 1e-20j
    moves = [{"weights": w * (1 + step * (rows.family.to_numpy() == k))} for k in range(20)]
    if not robust:
        moves = [{"weights": w, "events": status * (1 + step * one)} for one in np.eye(40)]
        moves += [{"weights": w, "averaged": w + step * one} for one in np.eye(40)]
    found = np.array([[slow_adjusted(rows, arm, 0.5, **move) for move in moves] for arm in (0, 1)])
    influence, table = found.imag * 1e20, adjusted.table([0.5])
    assert_allclose(table.estimate, found.real[:, 0], rtol=1e-9)
    assert_allclose(table.std_err, np.linalg.norm(influence, axis=1), rtol=1e-9)
    still_there = [((rows.arm == arm) & (rows.time > 0.69)).sum() for arm in (0, 1)]
    assert adjusted.table([0.7]).at_risk.tolist() == still_there
    contrast = adjusted.compare([0.5])
    assert_allclose(contrast.std_err.iloc[0], np.linalg.norm(influence[1] - influence[0]))

    estimate, random = fit_of(adjusted).curve(1).estimate, np.random.default_rng(0)
    weights = random.normal(size=len(estimate.values()))
    error = random.normal(size=len(estimate.gradient(weights)))
    assert_allclose(weights @ estimate.propagate(error), estimate.gradient(weights) @ error)


def test_a_negative_hazard_is_given_and_its_survival_is_cut_off():
    # The first event adds 1/4 − (z − 1.5)·1.5/5 to the hazard, which is −0.2 at z = 3.
    model = aalen.Additive().fit([1, 2, 3, 4], status=[1, 0, 0, 0], covariates={"z": [0, 1, 2, 3]})
    assert_allclose(model.curves({"z": 3}, on="hazard").table([1]).estimate, -0.2)
    with pytest.warns(aalen.DataWarning, match="hazard is negative.*first at time 1"):
        row = model.curves({"z": 3}).table([1]).iloc[0]
    assert_allclose([row.estimate, row.lower, row.upper], [1, np.exp(0.2 - 1.959964 * 0.2), 1])


def test_competing_risks_give_hazards_and_refuse_incidence():
    study = aalen.CompetingRisks(
        "months", cause="cause", censor_code="censored", group="sex", data=aalen.datasets.mgus()
    )
    model = aalen.Additive().fit(study)
    expected = aalen.NelsonAalen().fit(study).table([120])
    patients = {"sex": list(expected.group.unique())}
    for call in (lambda: model.curves(patients), model.adjusted):
        with pytest.raises(aalen.DataError, match="no cumulative incidence"):
            call()
    assert_allclose(model.curves(patients, on="hazard").table([120]).estimate, expected.estimate)
    cause = expected.cause[0]
    titles = [ax.get_title() for ax in model.figure("sex", cause=cause, band=False).axes]
    assert titles == [f"{cause}: sex = {patients['sex'][1]}"]


def test_each_function_has_a_panel_with_its_own_axis_and_a_line_at_zero():
    model = fitted()
    axes = model.figure(band=False, labels={"z": "Dose"}).axes
    for ax, title in zip(axes, ["intercept", "arm = 1", "Dose"], strict=True):
        assert ax.get_title() == title
        assert any(list(line.get_ydata()) == [0, 0] for line in ax.lines)
    assert len({ax.get_ylim() for ax in axes}) == 3
    assert axes[1].get_ylim()[0] <= model.table().query("term == 'arm'").lower.min() < 0


def test_the_command_gives_the_librarys_numbers_and_a_report(tmp_path, capsys):
    ROWS.to_csv(path := tmp_path / "rows.csv", index=False)
    flags = "--time time --status status --group arm --covariate z --max-time 0.7 --at 0.3,0.6"
    command, model = ["additive", str(path), *flags.split(), "--format", "csv"], fitted()
    report = ["--report", str(tmp_path / "a.md"), "--sections", "tests,table,methods"]
    pd.DataFrame(R["patients"]).to_csv(patients := tmp_path / "patients.csv", index=False)
    for more, expected in (
        (report, model),
        (["--adjusted"], model.adjusted()),
        (["--curves", str(patients), "--on", "risk"], model.curves(R["patients"])),
    ):
        assert main([*command, *more]) == 0
        table = pd.read_csv(io.StringIO(capsys.readouterr().out))
        assert_allclose(table.std_err, expected.table(TIMES).std_err)
    text = (tmp_path / "a.md").read_text()
    for words in ("Constant effect", "arm = 1", "stops at time 0.7", "an intercept, arm and z"):
        assert words in text
    assert "Cox" not in text
    assert main([*command, "--tau", "1"]) == 2
    assert "--tau needs --adjusted" in capsys.readouterr().err


@pytest.mark.parametrize("on", ["survival", "hazard", "risk"])
def test_saved_curves_keep_their_limits_and_refuse_what_needs_the_rows(on, tmp_path):
    model, path = fitted(), tmp_path / "saved.json"
    for saved in (model.curves(R["patients"], on=on), model.adjusted(on=on)):
        saved.save(path)
        loaded = aalen.load(path)
        pd.testing.assert_frame_equal(loaded.table(), saved.table())
        with pytest.raises(aalen.DataError, match="comparison needs the study's rows"):
            loaded.compare(TIMES)
    model.save(path)
    with pytest.raises(aalen.DataError, match=r"adjusted .*needs the study's rows"):
        aalen.load(path).adjusted(on=on)
