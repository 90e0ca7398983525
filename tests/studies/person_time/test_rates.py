"""Rates within intervals and actuarial life tables, against R, hand arithmetic and direct sums."""

import io
import json
import pickle
from itertools import pairwise
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from slow import few_clusters

import aalen
from aalen import DataError, DataWarning, NelsonAalen, SurvivalData
from aalen._cli import main

R = json.loads((Path(__file__).parents[2] / "reference" / "rates.json").read_text())
DATA = {name: pd.DataFrame(columns) for name, columns in R["data"].items()}
LUNG, MONTHS, Z = DATA["lung"], R["lifetab"]["breaks"], 1.959963984540054


def close(found, wanted, rtol=1e-10):
    assert_allclose(found, wanted, rtol=rtol, atol=1e-14)


def study_of(name, data=None, **more):
    names = {"status": "status", "group": "group", "data": DATA[name] if data is None else data}
    if name == "cgd":
        return aalen.RecurrentEvents("time", entry="entry", id="id", **names)
    with_entry = {"entry": "entry", "warn": False} if name == "channing" else {}
    return SurvivalData("time", **names, **with_entry, **more)


def assert_as_pyears(study, name):
    wanted = R["pyears"][name]
    found = study.rates(wanted["breaks"], limits="poisson")
    close(found.rate, np.divide(wanted["events"], found.exposure.replace(0, np.nan)))
    for column in ("events", "exposure", "lower", "upper"):
        close(found[column], wanted[column])


@pytest.mark.parametrize("name", DATA)
def test_rates_are_those_of_pyears(name):
    assert_as_pyears(study_of(name), name)


@pytest.mark.parametrize(
    "engine", ["duckdb", "polars", pytest.param("spark", marks=pytest.mark.spark)]
)
def test_person_time_is_exact_in_an_engine(engine, request, tmp_path):
    for name, frame in DATA.items():
        pl.from_pandas(frame).write_parquet(path := str(tmp_path / f"{name}.parquet"))
        read = {"duckdb": duckdb.read_parquet, "polars": pl.scan_parquet}.get(engine)
        data = (read or request.getfixturevalue("spark").read.parquet)(path)
        assert_as_pyears(study_of(name, data), name)


def test_merged_and_loaded_fits_keep_both_tables(tmp_path):
    sites = [NelsonAalen().fit(study_of("lung", LUNG[k::2])) for k in range(2)]
    aalen.merge(sites).save(tmp_path / "fit.json")
    study = aalen.load(tmp_path / "fit.json").data_
    assert_as_pyears(study, "lung")
    close(study.actuarial(MONTHS).survival[:5], R["lifetab"]["left"]["1"]["survival"])


@few_clusters
@pytest.mark.parametrize("name", ["lung", "cgd"])
def test_robust_limits_are_the_sandwich_of_a_poisson_model(name):
    data, wanted = LUNG[LUNG.time > 0] if name == "lung" else DATA[name], R["robust"][name]
    study = study_of(name, data, weights="weight", id="id", warn=False)
    found = study.rates(wanted["breaks"])
    close(found.rate, wanted["rate"], 1e-7)
    lower, upper = wanted["rate"] * np.exp(np.outer([-Z, Z], wanted["log_se"]))

    # Few events or few clusters widen R's limits to Poisson's, in units of an event's weight.
    def effective(totals):
        return totals.sum() ** 2 / (totals**2).sum()

    for row, period in enumerate(found.itertuples()):
        rows = data[data.group == period.group]
        weight = rows.weight if name == "lung" else pd.Series(1, rows.index)
        of_events = weight[rows.status == 1]
        unit = (of_events**2).sum() / of_events.sum()
        events = period.events / unit
        if events < 5 or effective(weight.groupby(rows.id).sum()) < 25:
            scale = unit / period.exposure
            lower[row] = min(lower[row], scale * stats.gamma.ppf(0.025, events))
            upper[row] = max(upper[row], scale * stats.gamma.ppf(0.975, events + 1))
    close(found.lower, lower, 1e-7)
    close(found.upper, upper, 1e-7)


def test_robust_limits_without_events_or_with_one_cluster():
    study = SurvivalData([2, 4], status=[0, 1], weights=[3, 3])
    found = study.rates([0, 2, 4])
    close(found.loc[0, ["lower", "upper"]].tolist(), [0, -np.log(0.025) / 4])
    assert found.loc[1, ["lower", "upper"]].isna().all()


def test_counts_alone_give_no_robust_limits():
    study = study_of("cgd", pl.from_pandas(DATA["cgd"]).lazy())
    pd.testing.assert_frame_equal(study.rates(100), study_of("cgd").rates(100))
    study = pickle.loads(pickle.dumps(study))  # which parts it from its engine
    with pytest.warns(DataWarning, match="no limits.*limits='poisson'"):
        assert study.rates(100).lower.isna().all()
    with pytest.raises(DataError, match="need subjects' rows"):
        study.rates(100, limits="robust")


def test_counts_are_repeated_rows():
    n = LUNG.id % 3 + 1
    counted = study_of("lung", counts=n, weights="weight")
    repeated = study_of("lung", LUNG.loc[LUNG.index.repeat(n)], weights="weight")
    pd.testing.assert_frame_equal(counted.rates(MONTHS), repeated.rates(MONTHS))
    pd.testing.assert_frame_equal(counted.actuarial(MONTHS), repeated.actuarial(MONTHS))


def test_causes_share_their_exposure_and_transitions_have_their_source_states():
    causes = aalen.CompetingRisks([1, 2, 3, 4], cause=["a", "b", 0, "a"])
    found = causes.rates([0, 2, np.inf], per=21)
    assert found[["cause", "events", "exposure", "rate"]].to_numpy().tolist() == [
        ["a", 1, 7, 3], ["a", 1, 3, 7], ["b", 1, 7, 3], ["b", 0, 3, 0],
    ]  # fmt: skip
    close(causes.actuarial([0, 2.5, 4]).survival, [1 / 2, 1 / 2])
    moves = aalen.MultiState([1, 5, 3], source=list("aba"), target=list("bcc"), id=[1, 1, 2])
    found = moves.rates([0, 2, 6]).set_index(["source", "target"])
    assert found.exposure.tolist() == [3, 1, 3, 1, 1, 3]
    assert found.events.tolist() == [1, 0, 0, 1, 0, 1]


def test_mortality_ratios_by_period_add_up():
    table = aalen.LifeTable([0, 61], [0.1, 0.3])
    study = aalen.RelativeMortality([0, 1.5, 3], age=60, life_table=table)
    found = study.rates([0, 1, 2, 3])
    close(found.exposure, [0.2, 0.45, 0.3])
    close(found[["events", "exposure"]].sum(), study.smr()[["observed", "expected"]].iloc[0])


def test_an_index_case_is_no_part_of_the_rate():
    found = aalen.Epidemic([0, 1], removed=[2, 2], population=4).rates([0, 2])
    assert found[["events", "exposure"]].to_numpy().tolist() == [[1, 3 * 1 + 2 * 2]]


def test_yearly_counts_stand_for_their_own_years():
    study = aalen.CountingProcess([2001, 2002, 2003], events=[1, 2, 3], at_risk=[10.5, 20, 30])
    found = study.rates(2)
    assert found[["start", "events", "exposure"]].to_numpy().tolist() == [
        [2000, 3, 30.5],
        [2002, 3, 30],
    ]


def test_time_before_a_condition_is_no_exposure():
    assert SurvivalData([1, 3, 5], min_time=2).rates([0, 9]).exposure.item() == 4
    later = NelsonAalen().fit([1, 2, 3, 5]).given(2).data_
    assert later.rates([0, 9])[["events", "exposure"]].to_numpy().tolist() == [[2, 4]]
    close(later.actuarial([2, 4]).survival, 1 / 2)


def test_a_time_that_is_a_break_but_for_rounding():
    study = SurvivalData([0.1, 0.1 + 0.2])
    found = study.rates([0, 0.3, 1])
    assert found.events.tolist() == [2, 0]
    assert found.exposure[1] == 0
    assert np.isnan(found.upper[1])
    assert study.rates(0.1).stop.tolist() == [0.1, 0.2, 0.3]
    assert study.actuarial(0.1).events.tolist() == [0, 1, 0, 1]


def test_breaks_may_be_durations():
    study = SurvivalData([3, 10], unit="days")
    assert study.rates(pd.to_timedelta([0, 7], "D")).exposure.item() == 10
    assert study.rates(pd.Timedelta(weeks=1)).stop.tolist() == [7, 14]


@pytest.mark.parametrize(
    "breaks", [[1], [], [2, 1], [0, 0], [0, np.nan], "a", 0, 1e-9, [-np.inf, 0], None]
)
def test_bad_breaks(breaks):
    with pytest.raises(DataError, match=r"breaks|width"):
        SurvivalData([1, 2]).rates(breaks)


def test_rounded_times_are_not_passed_off_as_exact():
    study = SurvivalData([0.5, 1.5, 2.5], resolution=1)
    with pytest.warns(DataWarning, match="Leave out resolution="):
        study.rates(1)
    with pytest.raises(DataError, match=r"came before 1\.5"):
        study.rates([0, 1.5])
    with pytest.raises(DataError, match="closed='right'"):
        study.actuarial(1)
    close(study.actuarial(1, closed="right").survival, [2 / 3, 1 / 3, 0])


def test_what_has_no_meaning_is_refused():
    with pytest.raises(DataError, match="exact or right-censored"):
        aalen.IntervalData([1], [2]).rates(1)
    with pytest.raises(DataError, match="RecurrentEvents does not hold"):
        study_of("cgd").actuarial(100)
    with pytest.raises(DataError, match="sampling weights"):
        study_of("lung", weights="weight").rates(6, limits="poisson")


@pytest.mark.parametrize("closed", ["left", "right"])
def test_the_life_table_is_that_of_lifetab(closed):
    for group, found in study_of("lung").actuarial(MONTHS, closed=closed).groupby("group"):
        for column, wanted in R["lifetab"][closed][str(group)].items():
            close(found[column], wanted)
        power = np.exp(Z * found.std_err / (found.survival * -np.log(found.survival)))
        close([found.lower, found.upper], [found.survival**power, found.survival ** (1 / power)])


def test_a_late_entrant_counts_for_half_unless_at_a_break():
    study = SurvivalData([1.5, 5, 3, 5, 5], status=[1, 0, 1, 0, 0], entry=[0, 0, 1, 2, 1])
    for closed in ("left", "right"):
        found = study.actuarial([0, 2, 4, 6, 8], closed=closed)
        assert found.entering.tolist() == [2, 4, 3, 0]
        assert found.late.tolist() == [2, 0, 0, 0]
        close(found.survival, [2 / 3, 1 / 2, 1 / 2, np.nan])


@pytest.mark.parametrize("closed", ["left", "right"])
def test_the_robust_error_is_the_derivative_by_each_subjects_weight(closed):
    """Follow-up is split at times that fall on breaks and between them, which changes nothing."""
    rows = LUNG[LUNG.time > 4][:25].assign(id=range(25), entry=np.arange(25) % 4)
    cut = np.where(rows.id % 2, 3.0, 4.0).clip(rows.entry + 0.5)
    split = pd.concat([rows.assign(time=cut, status=0), rows.assign(entry=cut)], ignore_index=True)

    def survival(weight):
        value, values = 1.0, []
        for low, high in pairwise(MONTHS):
            ends = rows.time.between(low, high, closed)
            share = np.where(rows.entry <= low, 1, (rows.entry < high) / 2)
            share -= (rows.time <= low) & ~ends
            share -= (ends & (rows.status == 0)) / 2
            value *= 1 - weight @ (ends * rows.status).to_numpy() / (weight @ np.asarray(share))
            values.append(value)
        return np.array(values)

    weight = rows.weight.to_numpy()
    effects = [
        survival(weight * (1 + 1e-20j * (rows.id == k).to_numpy())).imag * 1e20 for k in range(25)
    ]
    study = SurvivalData(
        "time", status="status", entry="entry", id="id", weights="weight", data=split
    )
    found = study.actuarial(MONTHS, closed=closed)
    close(found.survival, survival(weight))
    close(found.std_err, np.linalg.norm(effects, axis=0))


def test_a_life_table_that_hides_events_says_so():
    with pytest.warns(DataWarning, match="leaves out 1 event .* reach 2"):
        close(SurvivalData([1, 3, 5]).actuarial([2, 4]).survival, 1 / 2)
    study = SurvivalData([1, 5, 7], entry=[0, 2, 2], warn=False)
    with pytest.warns(DataWarning, match="falls to 0 by 2"):
        study.actuarial([0, 2, 6])
    close(study.actuarial([0, 6]).survival, 0)


def test_a_robust_fit_draws_robust_limits():
    model = NelsonAalen(var_type="robust").fit([1, 2, 3, 6], status=[1, 1, 1, 0])
    ax = model.plot_rates([0, 6], smooth=False, ax=Figure().add_subplot())
    residuals = np.array([1, 1, 1, 0]) - np.array([1, 2, 3, 6]) / 4
    margin = 1.959964 * np.sqrt(residuals @ residuals) / 3
    poisson_lower = 1.2373442 / 2 / 12  # χ²(0.025; 6) / 2E, which is lower than the robust limit
    close(ax.collections[0].get_segments()[0][:, 1], [poisson_lower, np.exp(margin) / 4], 1e-6)


def test_the_figures_show_the_tables():
    model, wanted = NelsonAalen().fit(study_of("lung")), R["pyears"]["lung"]
    ax = model.plot_rates(MONTHS, 2, per=100, bandwidth=6, ax=Figure().add_subplot())
    levels, smoothed = ax.get_lines()
    close(levels.get_ydata()[::3], 100 * np.divide(wanted["events"], wanted["exposure"])[5:])
    close(
        smoothed.get_ydata(),
        100 * model.curve(2).smoothed_hf(smoothed.get_xdata(), 6, method="local-linear"),
    )
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    close(bars.T, 100 * np.array([wanted["lower"][5:], wanted["upper"][5:]]))
    (line,) = model.plot_actuarial(MONTHS, 1, ax=Figure().add_subplot()).get_lines()
    close(line.get_data(), [MONTHS, [1, *R["lifetab"]["left"]["1"]["survival"]]])


def test_on_the_command_line(tmp_path, capsys):
    LUNG.to_csv(tmp_path / "lung.csv", index=False)
    breaks, picture = ",".join(map(str, MONTHS)), tmp_path / "picture.svg"

    def run(*flags):
        columns = ["--time", "time", "--status", "status", "--group", "group"]
        return main(["fit", str(tmp_path / "lung.csv"), *columns, *flags]), *capsys.readouterr()

    _, out, _ = run("--rates", breaks, "--per", "1000", "--table", "rates", "--format", "csv")
    close(pd.read_csv(io.StringIO(out)).upper / 1000, R["pyears"]["lung"]["upper"])
    _, out, _ = run("--actuarial", breaks, "--closed", "right", "--actuarial-plot", str(picture))
    assert "life table in (start, stop]" in out
    assert f"{R['lifetab']['right']['2']['survival'][2]:.4f}" in out
    assert picture.exists()
    assert "--per belongs to --rates" in run("--per", "1000")[2]


@pytest.mark.parametrize("entry", [1, 360])
def test_late_entry_far_from_the_middle_of_an_interval_is_warned_of(entry):
    study = SurvivalData([362, 400], status=[1, 0], counts=[40, 60], entry=[entry] * 2)
    with pytest.warns(DataWarning, match="far from true from 0 to 365.* Put a break"):
        study.actuarial([0, 365])
    assert_allclose(study.actuarial([0, entry, 365]).survival.iloc[-1], 0.6)
    spread = np.linspace(1, 360, 100)
    SurvivalData(np.full(100, 362), status=np.arange(100) < 9, entry=spread).actuarial([0, 365])
