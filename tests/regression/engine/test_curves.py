"""Robust and adjusted curves of Cox's model in an engine are those of the same rows in memory."""

import pickle

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import aalen
from aalen._api.regression.base import regression_fit_of
from aalen._regression.engine import population
from tests.regression.engine.test_as_in_memory import (
    PATIENTS,
    ROWS,
    TERMS,
    assert_same,
    both,
    fitted,
    in_polars,
)

pytestmark = pytest.mark.filterwarnings("ignore:the comparison .* rests on few ")

TIMES = [0, 5, 40]
CLUSTERS = TERMS | {"id": "family", "entry": "entry", "strata": "site"}


def curves_of(rows, lazily, **columns):
    return [model.curves(PATIENTS) for model in both(aalen.Cox, rows, lazily, **columns)[:2]]


def table(curves):
    return curves.table()


def compared(curves):
    return curves.compare(TIMES)


def report(curves, path):
    curves.report(path / "report.md")
    return (path / "report.md").read_text()


def test_clusters_that_span_strata(lazily):
    assert_same(*curves_of(ROWS, lazily, **CLUSTERS), table, compared)


@pytest.mark.parametrize(
    "more", [{"counts": "n"}, {"counts": "n", "entry": "entry"}, {"id": "family"}]
)
def test_weights(more):
    memory, engine = curves_of(ROWS, in_polars, **TERMS, weights="w", **more)
    assert_same(memory, engine, table, compared, lambda x: x.quantiles(), lambda x: x.means(30))
    assert str(engine.summary) == str(memory.summary)


def test_robust_curves_are_reported_saved_and_pickled(tmp_path):
    memory, engine = curves_of(ROWS, in_polars, covariates=["age"], id="family")
    assert_same(memory, pickle.loads(pickle.dumps(engine)), table, compared)
    assert report(engine, tmp_path) == report(memory, tmp_path)
    engine.save(tmp_path / "curves.json")
    assert_same(memory, aalen.load(tmp_path / "curves.json"), table)


def test_recurrent_events():
    rows = ROWS.assign(stop=ROWS.groupby("family").time.cumsum())
    rows["start"] = rows.stop - rows.time
    studies = (
        aalen.RecurrentEvents(
            "stop", status="dead", entry="start", id="family", covariates=["age"], data=source
        )
        for source in (rows, in_polars(rows))
    )
    assert_same(*(aalen.Cox("breslow").fit(one).curves(PATIENTS) for one in studies), table)


AWKWARD = {
    "outlier never at risk": (
        pd.concat([ROWS, ROWS[:1].assign(time=0.5, entry=0, dead=False, age=1e7)]),
        CLUSTERS,
    ),
    "stratum without events": (ROWS.assign(dead=ROWS.dead & (ROWS.site == "south")), CLUSTERS),
    "no terms": (ROWS, {"strata": "site", "id": "family"}),
    "term replaced by strata": (ROWS, CLUSTERS | {"covariates": ["site", "age"]}),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_rows(case):
    rows, columns = AWKWARD[case]
    assert_same(*curves_of(rows, in_polars, **columns), table, compared)


def test_incidence_and_bands_are_refused_with_remedies_that_work():
    columns = {"cause": "cause", "covariates": ["age"], "strata": "site", "id": "family"}
    memory, engine, _ = both(aalen.Cox, ROWS, in_polars, **columns)
    with pytest.raises(aalen.DataError, match=r"incidence with the robust.* on='hazard'"):
        engine.curves(PATIENTS)
    assert len(memory.curves(PATIENTS).table([5])) == 4
    memory, engine = (model.curves(PATIENTS, on="hazard") for model in (memory, engine))
    assert_same(memory, engine, table, compared)
    with pytest.raises(aalen.DataError, match=r"band needs the rows in memory.* pointwise"):
        engine.plot(band=True)


def assert_adjusted_alike(memory, engine):
    for ask in (table, compared, lambda curves: curves.means(30)):
        assert_frame_equal(ask(engine), ask(memory), rtol=1e-6, atol=1e-7)
    assert str(engine.summary) == str(memory.summary)


def test_adjusted_curves_of_subjects_who_share_bins(lazily):
    rows = ROWS.assign(age=ROWS.age.round() + ROWS.w / 50)
    columns = TERMS | {"entry": "entry", "strata": "site", "counts": "n"}
    memory, engine, _ = both(aalen.Cox, rows, lazily, **columns)
    assert len(population.binned_population(regression_fit_of(engine)).subjects) < 350
    assert_adjusted_alike(memory.adjusted(), engine.adjusted())


@pytest.mark.parametrize(
    "columns",
    [
        {"group": "stage", "covariates": "age*stage + smoker:stage + nodes"},
        {"group": "arm", "strata": ["arm", "site"], "covariates": ["age"]},
        {"strata": "site", "covariates": ["age"]},
        {"strata": "arm", "id": "row", "entry": "entry"},
    ],
)
def test_adjusted_curves_of_other_designs(columns):
    rows = ROWS.assign(row=ROWS.index)
    make = lambda: aalen.Cox(reference={"stage": "II"} if "stage" in columns.values() else None)  # noqa: E731
    memory, engine, _ = both(make, rows, in_polars, **columns)
    assert_adjusted_alike(memory.adjusted(), engine.adjusted())


def test_adjusted_curves_warn_of_groups_that_hardly_overlap():
    rows = ROWS.assign(age=ROWS.age + 45 * (ROWS.arm == "drug"))
    with pytest.warns(aalen.DataWarning, match="hardly overlap"):
        fitted(aalen.Cox(), in_polars(rows), **TERMS)[0].adjusted()


SPLIT = pd.concat(
    [
        ROWS.assign(entry=0.0, time=0.5, dead=False, row=ROWS.index),
        ROWS.assign(entry=0.5, row=ROWS.index),
    ]
)


@pytest.mark.parametrize(
    ("rows", "more", "words"),
    [
        (ROWS, {"weights": "w"}, "robust variance"),
        (SPLIT, {"entry": "entry", "id": "row"}, "repeated ids"),
        (SPLIT, {"entry": "entry"}, "split into rows"),
        (ROWS, {}, "over 100 combinations"),
    ],
)
def test_adjusted_curves_that_need_the_rows(rows, more, words, monkeypatch):
    monkeypatch.setattr(population, "MOST_BINS", 100)
    memory, engine, _ = both(aalen.Cox, rows, in_polars, **TERMS, **more)
    with pytest.raises(aalen.DataError, match=f"{words}.* Collect the rows first"):
        engine.adjusted()
    assert len(memory.adjusted().table([5])) == 2


def test_rounded_covariates_need_fewer_bins(monkeypatch):
    monkeypatch.setattr(population, "MOST_BINS", 100)
    memory, engine, _ = both(aalen.Cox, ROWS.round({"age": -1}), in_polars, **TERMS)
    assert_same(memory.adjusted(), engine.adjusted(), table)
