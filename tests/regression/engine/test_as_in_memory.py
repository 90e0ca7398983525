"""A regression in an engine gives the numbers, words and refusals of the same rows in memory."""

import pickle
import re
import warnings

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

import aalen
from aalen._api.regression.base import regression_fit_of
from aalen._regression import effects
from aalen._regression.engine import complete_rows, data


def cohort(size=400):
    random = np.random.default_rng(27)
    age, stage = random.normal(60, 9, size).round(1), random.choice(["I", "II", "III"], size)
    arm = random.choice(["drug", "placebo"], size)
    risk = np.exp(0.04 * (age - 60) + 0.5 * (stage == "III") + 0.3 * (arm == "placebo"))
    time = np.ceil(random.exponential(20, size) / risk)
    rows = pd.DataFrame({"time": time, "age": age, "stage": stage, "arm": arm})
    return rows.assign(
        dead=random.random(size) < 0.75,
        cause=random.choice([0, 1, 2], size),
        entry=np.floor(time * random.random(size)) * (random.random(size) < 0.4),
        site=random.choice(["north", "south"], size),
        nodes=random.poisson(3, size),
        smoker=random.random(size) < 0.3,
        n=random.integers(1, 4, size),
        w=random.uniform(0.5, 2, size),
        family=random.integers(0, 150, size),
    )


ROWS = cohort()
TERMS = {"group": "arm", "covariates": ["age", "stage"]}
PATIENTS = {"arm": ["drug", "placebo"], "age": [50, 70], "stage": "II", "site": ["north", "south"]}
PATIENTS |= {"nodes": 2, "smoker": True}


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """The search must then go on from the sample, as it does for large data."""
    monkeypatch.setattr(complete_rows, "SAMPLE_ROWS", 150)


def in_polars(rows):
    return pl.from_pandas(rows).lazy()


def fitted(model, rows, **columns):
    """The fitted model, and the texts of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", aalen.DataWarning)
        if "cause" in columns:
            study = aalen.CompetingRisks("time", **columns, data=rows)
        else:
            study = aalen.SurvivalData("time", status="dead", **columns, data=rows)
        return model.fit(study), [str(one.message) for one in caught]


def both(make, rows, lazily, **columns):
    """The models in memory and in the engine, which have given the same warnings."""
    (memory, expected), (engine, found) = (
        fitted(make(), x, **columns) for x in (rows, lazily(rows))
    )
    assert found == expected
    return memory, engine, found


def assert_same(memory, engine, *questions):
    for ask in questions:
        assert_frame_equal(ask(engine), ask(memory), rtol=1e-7, atol=1e-10)


def report(model, path, *more):
    """The text of the default report, but for the figure of the coefficients."""
    tests = "proportionality" if isinstance(model, aalen.Cox) else "tests"
    model.report(path / "report.md", sections=["table", tests, "data", *more])
    return (path / "report.md").read_text()


COX = (aalen.Cox.coefficients, aalen.Cox.tests, aalen.Cox.proportionality)
DESIGNS = {
    "entry, strata, counts": TERMS | {"entry": "entry", "strata": "site", "counts": "n"},
    "causes": {"cause": "cause", "covariates": "log(age) + I(-sqrt(nodes)**3/2):smoker"},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_cox_and_its_curves_and_report(lazily, design, tmp_path):
    memory, engine, _ = both(aalen.Cox, ROWS, lazily, **DESIGNS[design])
    assert_same(memory, engine, *COX, lambda model: model.curves(PATIENTS).table([5, 20]))
    assert report(engine, tmp_path) == report(memory, tmp_path)
    assert str(engine.summary) == str(memory.summary)
    engine.save(tmp_path / "cox.json")
    assert_same(memory, aalen.load(tmp_path / "cox.json"), lambda m: m.curves(PATIENTS).table([9]))


def test_the_curve_of_an_effect(lazily):
    memory, engine, _ = both(aalen.Cox, ROWS, lazily, covariates="age*stage", counts="n")
    fits = [regression_fit_of(model) for model in (memory, engine)]
    expected, found = (effects.effect(fit, fit.models[0], "age", None) for fit in fits)
    assert found.reference == np.quantile(ROWS.age.repeat(ROWS.n), 0.5, method="lower")
    assert found.held == {"stage": ROWS.groupby("stage").n.sum().idxmax()}
    np.testing.assert_allclose(found.ratios.upper, expected.ratios.upper, rtol=1e-7)


@pytest.mark.parametrize(
    "more", [{"weights": "w", "counts": "n"}, {"id": "family", "entry": "entry", "strata": "site"}]
)
def test_the_robust_variance_and_its_report(lazily, more, tmp_path):
    memory, engine, _ = both(aalen.Cox, ROWS, lazily, group="arm", covariates=["age"], **more)
    assert "robust variance" in str(engine.summary)
    assert_same(memory, engine, *COX)
    assert report(engine, tmp_path) == report(memory, tmp_path)


def test_a_subject_with_several_rows_is_counted_once(tmp_path):
    whole = ROWS.assign(id=range(len(ROWS)), entry=0.0)
    late = whole[whole.time > 6]
    first = whole.assign(time=whole.time.clip(upper=6), dead=whole.dead & (whole.time <= 6))
    rows = pd.concat(
        [
            first,
            late.assign(
                entry=6.0, stage=late.stage.replace("I", "III").where(late.smoker, late.stage)
            ),
        ],
        ignore_index=True,
    )
    columns = {"covariates": ["stage"], "entry": "entry", "id": "id"}
    memory, engine, _ = both(aalen.Cox, rows, in_polars, **columns)
    assert re.search(r"All +\| +400 ", report(engine, tmp_path))
    assert report(engine, tmp_path) == report(memory, tmp_path)
    memory, engine, _ = both(lambda: aalen.Additive("model"), rows, in_polars, **columns)
    assert_same(memory, engine, lambda model: model.curves({"stage": "III"}).table([6, 20]))


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (TERMS | {"entry": "entry", "counts": "n"}, {"max_time": 30.5}),
        (TERMS | {"cause": "cause"}, {"reference": {"stage": "II"}}),
    ],
)
def test_the_additive_model(lazily, design, options, tmp_path):
    memory, engine, _ = both(lambda: aalen.Additive(**options), ROWS, lazily, **design)
    assert_same(memory, engine, aalen.Additive.table, aalen.Additive.tests)
    assert_same(memory, engine, lambda model: model.curves(PATIENTS, on="hazard").table([5, 20]))
    assert report(engine, tmp_path) == report(memory, tmp_path)
    engine.save(tmp_path / "additive.json")
    assert_same(memory, aalen.load(tmp_path / "additive.json"), aalen.Additive.table)


def first_rows(column, value, size=7):
    return ROWS[column].astype(type(value) if value else object).mask(ROWS.index < size, value)


TRAPS = {
    "blanks": (
        ROWS.assign(age=ROWS.age.mask(ROWS.index % 9 == 0), stage=first_rows("stage", " ", 30)),
        "blank age: 45, blank stage: 26",
    ),
    "missing code": (ROWS.assign(age=first_rows("age", -999.0)), "is -999 in 7 rows"),
    "codes": (ROWS.assign(age=ROWS.n), "holds only 1, 2 and 3"),
    "constant": (ROWS.assign(age=0.1), "with the same value in all its rows"),
    "collinear": (ROWS.assign(age=(ROWS.stage == "II") * 2.5), "collinear with earlier terms"),
    "level without events": (
        ROWS.assign(dead=ROWS.dead & (ROWS.stage != "III")),
        "no event at level 'III'",
    ),
    "few events": (ROWS.assign(dead=ROWS.index % 30 == 0), "rests on few events"),
    "no events": (ROWS.assign(dead=False), "no event"),
    "near ties": (ROWS.assign(time=ROWS.time * 0.1 + ROWS.n * 0.1 - ROWS.n / 10), "400 rows"),
    "outlier never at risk": (
        pd.concat([ROWS, ROWS[:1].assign(time=0.5, dead=False, age=1e7)], ignore_index=True),
        "401 rows",
    ),
    "large offset": (ROWS.assign(age=ROWS.age + 1e9), "400 rows"),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_awkward_covariates(trap):
    rows, words = TRAPS[trap]
    memory, engine, _ = both(aalen.Cox, rows, in_polars, **TERMS)
    assert_same(memory, engine, aalen.Cox.coefficients)
    assert words in " ".join(str(engine.summary).split())
    assert str(engine.summary) == str(memory.summary)


def test_a_level_without_events_takes_few_passes(lazily, monkeypatch):
    passes, moments = [], data.DataInEngine.moments
    monkeypatch.setattr(data.DataInEngine, "moments", lambda *x: passes.append(x) or moments(*x))
    rows = TRAPS["level without events"][0]
    memory, engine, _ = both(aalen.Cox, rows, lazily, covariates=["stage"], entry="entry")
    assert engine.coefficients().coef.tolist()[1] == -np.inf
    assert_same(memory, engine, aalen.Cox.coefficients)
    assert len(passes) < 12


def test_a_risk_set_that_is_minute_beside_those_yet_to_enter(lazily):
    late = ROWS.assign(time=ROWS.time + 500, entry=ROWS.entry + 500, age=ROWS.age + 1200)
    rows = pd.concat([ROWS, late], ignore_index=True)
    columns = {"covariates": ["age"], "entry": "entry"}
    memory, engine, _ = both(lambda: aalen.Cox(var_type="robust"), rows, lazily, **columns)
    assert_same(memory, engine, aalen.Cox.coefficients)
    # The two halves are never at risk together, so they are the same study twice.
    once = fitted(aalen.Cox(), rows[:400], **columns)[0].coefficients().coef
    assert engine.coefficients().coef.tolist() == pytest.approx(once.tolist(), rel=1e-8)


@pytest.mark.parametrize("place", [pd.DataFrame, in_polars])
def test_a_robust_curve_that_rounding_would_spoil_is_refused(place):
    late = ROWS.assign(time=ROWS.time + 500, entry=ROWS.entry + 500, age=ROWS.age + 400)
    rows = pd.concat([ROWS.assign(period=1), late.assign(period=2)], ignore_index=True)

    def error(rows, **more):
        columns = {"covariates": ["age"], "entry": "entry", **more}
        model = fitted(aalen.Cox(var_type="robust"), place(rows), **columns)[0]
        return model.curves({"age": 60, "period": 1}).table([10]).std_err[0]

    with pytest.raises(aalen.DataError, match="period of entry as strata"):
        error(rows)
    # The second period repeats the first, so it halves the variance of the coefficient alone.
    assert 0.95 < error(rows, strata="period") / error(rows[:400]) < 1.05


@pytest.mark.parametrize(
    ("rows", "covariates"),
    [
        (ROWS.assign(age=first_rows("age", np.inf)), ["age"]),
        (ROWS.assign(age=np.nan), ["age"]),
        (ROWS, "log(nodes)"),
        (ROWS, "I(1/nodes)"),
        (ROWS.assign(age=pd.Timestamp("2020-01-01")), ["age"]),
        (ROWS.assign(age=[f"p{k}" for k in range(400)]), ["age"]),
        (ROWS, ["agee"]),
        (ROWS, ["time"]),
    ],
)
def test_bad_covariates_are_refused_in_the_same_words(lazily, rows, covariates):
    said = []
    for source in (rows, lazily(rows)):
        with pytest.raises(aalen.DataError) as error:
            fitted(aalen.Cox(), source, covariates=covariates)
        said.append(str(error.value))
    assert said[1] == said[0]


def test_a_number_becomes_a_factor_by_its_reference_level(lazily):
    rows = ROWS.assign(n=ROWS.n.astype("float32") / 10)
    make = lambda: aalen.Cox(reference={"n": 0.2})  # noqa: E731
    memory, engine, _ = both(make, rows, lazily, covariates="n + C(cause) + smoker")
    assert engine.coefficients().level.tolist()[:2] == [0.1, 0.3]
    assert_same(memory, engine, aalen.Cox.coefficients)


def in_duckdb(**columns):
    return aalen.SurvivalData("time", status="dead", **TERMS | columns, data=duckdb.from_df(ROWS))


@pytest.mark.parametrize(
    "ask",
    [
        lambda study: aalen.Cox().fit(study).residuals(),
        lambda study: aalen.Cox().fit(study).concordance(),
        lambda study: aalen.Cox().fit(study).by_period([10]),
        lambda study: aalen.Cox().fit(study).risk_scores(),
        lambda study: aalen.Additive().fit(study).adjusted(),
        lambda study: aalen.Additive(var_type="robust").fit(study),
        aalen.subgroups,
        aalen.screen,
    ],
)
def test_what_needs_the_rows_is_refused_until_they_are_collected(ask):
    with pytest.raises(aalen.DataError, match=r"rows in memory.* Collect the rows first"):
        ask(in_duckdb())
    assert ask(aalen.SurvivalData("time", status="dead", **TERMS, data=ROWS)) is not None


def test_a_spline_is_refused_and_its_columns_are_not():
    with pytest.raises(aalen.DataError, match="compute the term's columns in the engine"):
        aalen.Cox().fit(in_duckdb(covariates="poly(age, 2)"))
    rows = duckdb.from_df(ROWS).select("*, age * age AS square")
    engine = fitted(aalen.Cox(), rows, covariates=["age", "square"])[0]
    memory = fitted(aalen.Cox(), ROWS, covariates="poly(age, 2)")[0]
    assert engine.tests().statistic.iloc[-1] == pytest.approx(memory.tests().statistic.iloc[-1])


def test_too_many_times_are_refused_until_they_are_rounded(monkeypatch):
    monkeypatch.setattr(data, "MOST_NUMBERS", 1000)
    with pytest.raises(aalen.DataError, match="Pass resolution"):
        aalen.Cox().fit(in_duckdb())
    memory, engine, _ = both(aalen.Cox, ROWS, duckdb.from_df, **TERMS, resolution=10)
    assert_same(memory, engine, aalen.Cox.coefficients)


@pytest.mark.parametrize("before_the_fit", [True, False])
def test_data_that_changes_between_passes_is_refused(before_the_fit, tmp_path):
    with duckdb.connect() as connection:
        connection.from_df(ROWS).create("cohort")
        study = aalen.SurvivalData("time", status="dead", **TERMS, data=connection.table("cohort"))
        model = None if before_the_fit else aalen.Cox().fit(study)
        connection.execute("DELETE FROM cohort WHERE age > 75")
        with pytest.raises(aalen.DataError, match="gave other rows than the first time"):
            report(model or aalen.Cox().fit(study), tmp_path)


@pytest.mark.parametrize("make", [aalen.Cox, aalen.Additive])
def test_a_pickled_model_keeps_its_results(make):
    model = make().fit(in_duckdb())
    copy = pickle.loads(pickle.dumps(model))
    assert str(copy.summary) == str(model.summary)
    assert_same(model, copy, lambda one: one.curves(PATIENTS).table([5, 20]))
    with pytest.raises(aalen.DataError, match="engine"):
        make().fit(pickle.loads(pickle.dumps(in_duckdb())))
