"""Each remedy that a message names is followed, and then the result is right and quiet.

A row gives a call, words of its complaint, the remedy, and the estimate by hand. A remedy of
``SAID`` is the options in those words, taken as they are written.
"""

import ast
import re
import sys
from datetime import date
from functools import partial

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from remedies import (
    ALL,
    BY_SEX,
    DAYS,
    MOVES,
    ROWS,
    SAID,
    TABLE,
    TWO,
    T,
    axes,
    causes,
    competing,
    complaints,
    counted,
    ends,
    fleets,
    intervals,
    lazy,
    outbreak,
    pair,
    relative,
    repairs,
    states,
    survival,
    then,
    two_causes,
    visits,
    weighted,
)
from slow import close

import aalen
from aalen import AalenJohansen as AJ
from aalen import DataError, FlemingHarrington, Turnbull
from aalen import KaplanMeier as KM
from aalen import NelsonAalen as NA
from aalen._studies.engines import query

FITS = [
    # Columns and rows
    (survival("t"), "pass its frame as data=", {"data": ROWS}, ALL),
    (
        survival("t", data="rows.csv"),
        "aalen.read(path)",
        lambda: survival("t", data=aalen.read("rows.csv"))(),
        ALL,
    ),
    (
        survival(ROWS.t, status=ROWS.w[::-1]),
        ".to_numpy()",
        {"time": ROWS.t.to_numpy(), "status": ROWS.w[::-1].to_numpy()},
        ALL,
    ),
    (survival([*T, None], missing="raise"), "missing='drop'", SAID, ALL, "left out"),
    (survival([*T, -1]), "invalid='drop'", SAID, ALL, "left out"),
    (counted([1, 1], events=[1, 1], at_risk=[2, 2]), "invalid='drop'", SAID, 1 / 2, "left out"),
    (survival([-1, 2, 3]), "give entry=", {"entry": [-2] * 3}, ALL),
    (
        intervals(partial(Turnbull, B=2), right=[-1, 2], time=[-2, 1]),
        "give entry=",
        {"entry": [-3, -3]},
        0,
    ),
    (survival(entry=[2, 0, 0]), "pass entry + duration", {"time": [3, 2, 3]}, 3 / 2),
    (survival(entry=[1, 0, 0]), "move its entry a little earlier", {"entry": [0.9, 0, 0]}, ALL),
    (
        survival(counts=[0.5] * 3, var_type="robust"),
        "as weights=",
        {"counts": None, "weights": [0.5] * 3},
        ALL,
    ),
    (visits(counts=[0.5, 0.5]), "Give whole numbers", {"counts": [1, 1]}, 0),
    (relative([1], counts=[0.5]), "Give whole numbers", {"counts": [1]}, 2),
    (outbreak(counts=[1, 0.5]), "Give whole numbers", {"counts": [1, 1]}, 1),
    # Status and cause
    (survival(status=[2, 2, 1]), "Pass event=2", SAID, TWO),
    (survival(status=[2, 2, 1]), "(or event=1)", SAID, 1),
    (survival(status=["2:gone", "2:gone", "1:here"]), "event='2:gone'", SAID, TWO),
    (
        survival(censored=["x", "x", "y"]),
        "use status= with event=",
        {"censored": None, "status": ["x", "x", "y"], "event": "x"},
        TWO,
    ),
    (survival(event=1), "Give both", {"status": [1, 1, 0]}, TWO),
    (survival(status=[1, 1, 0], censored=[0, 0, 1]), "not both", {"censored": None}, TWO),
    (
        survival("t", status="cens", data=ROWS),
        "pass censored='cens' instead",
        {"status": None, "censored": "cens"},
        TWO,
    ),
    (survival("t", status="cens", data=ROWS), "say so with event=1", SAID, 1),
    (competing(cause=["a", "a", "alive"]), "censor_code='alive'", SAID, TWO),
    (competing(cause=["a", "0", "lost"]), "censor_code=['0', 'lost']", SAID, 1 / 3),
    (competing(cause=["a", "alive", "lost"]), "censor_code=['alive', 'lost']", SAID, 1 / 3),
    (states(source=["a"] * 3, target=["b", "b", "censored"]), "censor_code='censored'", SAID, TWO),
    # Times
    (survival(DAYS), "Pass origin=", {"origin": date(2020, 1, 1)}, ALL),
    (
        counted(DAYS[:1], events=[1], at_risk=[2]),
        "Pass origin=",
        {"origin": date(2020, 1, 1)},
        1 / 2,
    ),
    (
        outbreak(time=DAYS[:2], removed=DAYS[2:] * 2),
        "Pass origin=",
        {"origin": date(2020, 1, 1)},
        1,
    ),
    (visits(time=DAYS[:2], right=DAYS[1:]), "Pass origin=", {"origin": date(2020, 1, 1)}, 0),
    (survival(origin=date(2020, 1, 1)), "leave out origin=", {"origin": None}, ALL),
    (survival(pd.to_timedelta(T, "D"), entry=[0] * 3), "count with unit=", {"unit": "days"}, ALL),
    (survival(unit=7), "such as 'days'", {"unit": "days"}, ALL),
    (survival(["02/01/2020", "03/01/2020"], origin="2020-01-01"), "date_order='dmy'", SAID, 3 / 2),
    (
        survival(["13/01/2020", "01/14/2020"], origin="2020-01-01", invalid="drop"),
        "date_order='dmy'",
        SAID,
        1,
        "not a date",
    ),
    (survival(pd.to_timedelta(T, "D"), unit="calendar months"), "pass unit='months'", SAID, ALL),
    (
        survival(pd.to_timedelta(T, "D"), unit="calendar months"),
        "Give dates and origin=",
        {"time": DAYS, "origin": date(2020, 1, 1)},
        ALL,
    ),
    (
        survival(["2020-01-02 12:00"], origin="2020-01-01", cutoff="2020-01-02"),
        "cutoff='2020-01-02 23:59:59.999999'",
        SAID,
        1,
    ),
    # Other studies
    (outbreak(population=1), "size of the whole community", {"population": 2}, 1),
    (relative([1], age=20_000), "Give ages in years", {"age": 20_000 / 365.25}, 2),
    (
        lambda: aalen.LifeTable([0, 50], [500, 50_000]),
        "Divide it",
        relative([1], age=60, life_table=aalen.LifeTable([0, 50], [0.005, 0.5])),
        2,
    ),
    (states([1, 2], **MOVES), "neither entry= nor id=", {"id": [1, 1]}, 1),
    (states([1, 2], **MOVES), "neither entry= nor id=", {"entry": [0, 1]}, 1),
    (states([1, 2], **MOVES, id=[1, 1], counts=[1, 1]), "Give it or id=", {"counts": None}, 1),
    (repairs(status=[0, 1, 0]), "rows with entry=", {"entry": [0, 1, 2]}, 1),
    (repairs(time=[1, 2], id=[1, 1], status=[1, 1]), "Add a row with status 0", repairs(), 2),
    (counted([1], events=[3], at_risk=[2], heads=True), "heads=False", SAID, 3 / 2),
    (counted([1, 1], events=[1, 1], at_risk=[2, 2]), "apart with group=", {"group": [1, 2]}, 1 / 2),
    (relative([3000]), "pass unit='days'", SAID, 730.5),
    (relative([80], age=70), "pass age=0", SAID, 2),
    (relative([1], life_table=BY_SEX), "give sex=", {"sex": [1]}, 2),
    (relative([1], life_table={}), "must be a LifeTable", {"life_table": TABLE}, 2),
    # Estimators and variances
    (survival(weights=[2] * 3), "need var_type='robust'", SAID, ALL),
    (survival(weights=[2] * 3), "as counts=", {"weights": None, "counts": [2] * 3}, ALL),
    (
        survival(weights=[2] * 3, tie_break="continuous"),
        "var_type='robust' and tie_break='discrete'",
        SAID,
        ALL,
    ),
    (
        survival(T, FlemingHarrington, weights=[2] * 3),
        "var_type='robust' to Kaplan–Meier",
        {"by": KM, "var_type": "robust"},
        0,
    ),
    (survival(var_type="robust", tie_break="continuous"), "tie_break='discrete'", SAID, ALL),
    (repairs(tie_break="continuous"), "tie_break='discrete'", SAID, 2),
    (survival(id=[1, 1, 2]), "Pass var_type='robust'", SAID, ALL),
    (competing(T, AJ, cause=[1, 1, 0], id=[1, 1, 2]), "Pass var_type='robust'", SAID, 2 / 3),
    (relative([1], var_type="greenwood"), "Use var_type='aalen'", SAID, 2),
    (relative([1], var_type="robust"), "Use the default variance", {"var_type": None}, 2),
    (
        survival([1, 3, 4], KM, entry=[0, 2, 2], status=[1, 1, 0], warn=False),
        "with min_time=",
        {"min_time": 2},
        1 / 2,
    ),
    (
        survival([1, 3, 4], KM, entry=[0, 1, 1], status=[1, 1, 0]),
        "use Nelson–Aalen",
        {"by": NA},
        3 / 2,
    ),
    (visits(by=KM), "Use Turnbull", visits(), 0),
    (visits(by=AJ), "use Turnbull", visits(), 0),
    (causes(by=KM), "Use AalenJohansen", {"by": AJ}, 2 / 3),
    (causes(by=Turnbull), "Use AalenJohansen", {"by": AJ}, 2 / 3),
    (repairs(by=KM), "Use NelsonAalen", {"by": NA}, 2),
    (repairs(by=AJ), "use NelsonAalen", {"by": NA}, 2),
    (outbreak(by=Turnbull), "Use NelsonAalen", {"by": NA}, 1),
    (states([1, 2], KM, **MOVES, id=[1, 1], clock="reset"), "Use NelsonAalen", {"by": NA}, 1),
    (survival(by=AJ), "KaplanMeier", {"by": KM}, 0),
    (survival(by=Turnbull), "KaplanMeier", {"by": KM}, 0),
    (states([1, 2], AJ, **MOVES, id=[1, 1], clock="reset"), "Use clock='forward'", SAID, 1),
    (lambda **o: AJ().fit(T, **o), "needs cause=", {"cause": [1, 1, 0]}, 2 / 3),
    (
        lambda: NA().fit(aalen.SurvivalData(T), status=[1, 1, 0]),
        "Pass them to the study",
        survival(status=[1, 1, 0]),
        TWO,
    ),
    (lambda: NA().table(), "Call fit first", survival(), ALL),
    # Engines
    (
        lambda: relative("t", data=lazy())(),
        ".df() in DuckDB",
        lambda: relative("t", data=lazy().df())(),
        2 * ALL,
    ),
    (
        lambda: relative("t", data=pl.LazyFrame(ROWS))(),
        ".collect() in Polars",
        lambda: relative("t", data=pl.LazyFrame(ROWS).collect())(),
        2 * ALL,
    ),
    (
        lambda **o: survival("t", data=lazy(), weights="w")(**o),
        "as counts=",
        {"weights": None, "counts": "w"},
        ALL,
    ),
    # What is asked of a fit
    (then(pair(), lambda m, **o: m.curve(**o).Hf(3)), "Choose with group=", {"group": "a"}, ALL),
    (
        then(two_causes(), lambda m, **o: len(m.plot_stacked(ax=axes(), **o).collections) > 0),
        "with group=",
        {"group": "a"},
        True,
    ),
    (then(causes(), lambda m, on="sf": m.curve().cb(3, on=on).size), "Use on='Hf'", SAID, 2),
    (
        then(relative([1]), lambda m, dist="t": m.curve().cb(1, dist=dist).size),
        "Use 'z'",
        {"dist": "z"},
        2,
    ),
    (
        then(
            survival([1, 2], status=[1, 0]),
            lambda m, bandwidth="cv": np.size(m.curve().smoothed_hf(1, bandwidth=bandwidth)),
        ),
        "Give a number",
        {"bandwidth": 0.5},
        1,
    ),
    (
        then(
            survival(range(1, 50)),
            lambda m, bound_type="normal": m.curve().band(9, bound_type=bound_type).size,
        ),
        "Use bound_type='arcsine'",
        SAID,
        2,
    ),
    (
        then(
            survival(range(1, 50)),
            lambda m, **o: m.curve().band(9, method="nair", bound_type="exp", **o).size,
        ),
        "a later start=",
        {"start": 8},
        2,
    ),
    (
        then(pair(), lambda m, **o: aalen.logrank(m, p=1, **o).p_value),
        "weighting='fleming-harrington'",
        SAID,
        1,
    ),
    (then(pair(), aalen.gray_test), "Use logrank", lambda: aalen.logrank(pair()()).p_value, 1),
    (
        then(two_causes(entry=[0, 1, 0] * 20), aalen.gray_test),
        "with logrank",
        lambda: aalen.logrank(two_causes(entry=[0, 1, 0] * 20)()).p_value,
        1,
    ),
    (
        then(weighted, lambda m, **o: aalen.logrank(m.data_, **o).p_value),
        "var_type='robust'",
        SAID,
        1,
    ),
    (
        then(fleets, aalen.gray_test),
        "var_type='robust'",
        lambda: aalen.logrank(fleets(), var_type="robust").p_value,
        1,
        "few events",
    ),
    (
        then(fleets, lambda model: aalen.logrank(model.data_)),
        "var_type='robust'",
        lambda: aalen.logrank(fleets(), var_type="robust").p_value,
        1,
        "few events",
    ),
    (
        lambda: aalen.merge([survival()()], sites=["a", "b"]),
        "sites= needs 1",
        lambda: aalen.merge([survival()()], sites=["a"]),
        ALL,
    ),
    (
        lambda **o: (
            survival(random_state=np.random.default_rng(0))(**o).save("a.json")
            or aalen.load("a.json")
        ),
        "random_state as a whole number",
        {"random_state": 0},
        ALL,
    ),
    (
        lambda: aalen.merge([survival(unit="days")(), survival()()]),
        "Fit all sites alike",
        lambda: aalen.merge([survival(unit="days")(), survival(T * 2, unit="days")()]),
        ALL,
    ),
    (
        lambda: aalen.merge([pair()(), survival(group=[T, T])()]),
        "by the same columns",
        lambda: aalen.merge([pair()(), pair(counts=[2] * 60)()]),
        ALL,
    ),
    (
        then(survival(), lambda m, start=3, stop=1: m.curve().increment(start, stop).estimate),
        "earlier time first",
        {"start": 1, "stop": 3},
        ALL - 1 / 3,
    ),
    (
        lambda: aalen.load("rows.csv"),
        "Save it again",
        lambda: survival()().save("a.json") or aalen.load("a.json"),
        ALL,
    ),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ROWS.to_csv("rows.csv", index=False)
    return tmp_path


@pytest.mark.parametrize("row", FITS, ids=[row[1] for row in FITS])
def test_in_python(row):
    call, words, remedy, expected, *allowed = row
    said = complaints(call)[1]
    assert any(words in text for text in said), said
    if remedy is SAID:
        found = re.findall(r"(\w+)=(\[.*?\]|'.*?'|\w+)", words)
        remedy = {name: ast.literal_eval(value) for name, value in found}
    result, said = complaints(call, **remedy) if isinstance(remedy, dict) else complaints(remedy)
    assert [text for text in said if not any(words in text for words in allowed)] == []
    close(result.table().estimate.iloc[-1] if hasattr(result, "table") else result, expected)


@pytest.mark.parametrize(
    ("call", "unusable"),
    [
        (repairs(weights=[2] * 3), "counts="),
        (states([1, 2], **MOVES, id=[1, 1], weights=[2, 2]), "counts="),
        (
            lambda: repairs(time="t", id="id", status="w", entry="age", weights="w", data=lazy())(),
            "counts=",
        ),
        (visits(counts=[0.5, 0.5]), "weights="),
    ],
)
def test_no_remedy_is_named_that_the_study_lacks(call, unusable):
    with pytest.raises(DataError) as caught:
        call()
    assert unusable not in str(caught.value)


def test_more_rounds_let_turnbull_converge():
    call = intervals(
        partial(Turnbull, B=2), time="left", right="right", data=aalen.datasets.cosmesis()
    )
    assert "Raise max_iterations=" in complaints(call, max_iterations=1)[1][0]
    assert complaints(call, max_iterations=200)[1] == []


def test_colors_stand_in_for_a_palette(monkeypatch):
    monkeypatch.setitem(sys.modules, "seaborn", None)
    with pytest.raises(DataError, match="use colors="):
        survival()().plot(palette="deep", ax=axes())
    close(ends(survival()().plot(colors=["red"], ax=axes())), ALL)


@pytest.mark.parametrize("options", [{}, {"entry": "age"}, {"cutoff": 5}, {"time": "text"}])
def test_too_many_times_are_made_fewer(monkeypatch, options):
    monkeypatch.setattr(query, "MOST_CELLS", 4)
    rows = pd.DataFrame({"t": np.arange(1, 10) / 10, "age": 0})
    call = survival("t", data=duckdb.from_df(rows.assign(text=rows.t.astype(str))))
    (said,) = complaints(call, **options)[1]
    if "Compute the times as numbers in the engine" in said:
        options = {}
    assert "resolution=1" in said
    close(call(**options, resolution=1).table().estimate, [1])
