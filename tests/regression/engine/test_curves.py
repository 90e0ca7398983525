"""Robust and adjusted curves of Cox's model in an engine are those of the same rows in memory."""

import pickle

import duckdb
import numpy as np
import pandas as pd
import pytest

import aalen
from tests.regression.engine.test_as_in_memory import (
    PATIENTS,
    ROWS,
    TERMS,
    assert_same,
    both,
    in_polars,
)

TIMES = [0, 1, 5, 20, 60]
CLUSTERS = TERMS | {"id": "family", "entry": "entry", "strata": "site"}


def curves_of(rows, lazily, patients=PATIENTS, on="survival", **columns):
    return [model.curves(patients, on=on) for model in both(aalen.Cox, rows, lazily, **columns)[:2]]


def table(curves):
    return curves.table()


def compared(curves):
    return curves.compare(TIMES)


def report(curves, path):
    curves.report(path / "report.md")
    return (path / "report.md").read_text()


def test_clusters_that_span_strata(lazily):
    assert_same(*curves_of(ROWS, lazily, **CLUSTERS), table, compared)


@pytest.mark.parametrize("source", [duckdb.from_df, in_polars])
@pytest.mark.parametrize("more", [{}, {"entry": "entry"}])
def test_weights_and_counts_without_ids(source, more):
    memory, engine = curves_of(ROWS, source, **TERMS, weights="w", counts="n", **more)
    assert_same(memory, engine, table, compared, lambda curves: curves.quantiles())


def test_means_and_what_is_shown_or_kept(tmp_path):
    memory, engine = curves_of(ROWS, in_polars, **TERMS, id="family", weights="w")
    assert_same(memory, engine, lambda curves: curves.means(30))
    assert str(engine.summary) == str(memory.summary)
    assert report(engine, tmp_path) == report(memory, tmp_path)
    engine.save(tmp_path / "curves.json")
    assert_same(memory, aalen.load(tmp_path / "curves.json"), table)


def test_pickled_curves_keep_their_limits():
    memory, engine = curves_of(ROWS, duckdb.from_df, **TERMS, id="family")
    assert_same(memory, pickle.loads(pickle.dumps(engine)), table, compared)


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
    with pytest.raises(aalen.DataError, match="band needs the rows in memory"):
        engine.plot(band=True)
    assert memory.plot(band=True) is not None
