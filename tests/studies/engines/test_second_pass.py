"""A second pass over an engine's frame gives the rows, and so the robust variance, of memory."""

import pickle
import re
import warnings
from functools import partial

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import slow

import aalen
from aalen import (
    AalenJohansen,
    CompetingRisks,
    DataError,
    KaplanMeier,
    MultiState,
    NelsonAalen,
    RecurrentEvents,
    SurvivalData,
)
from aalen._studies.counted import second_pass
from aalen._studies.engines.source import collect
from aalen._studies.study import counted_data_of

QUIET = {"invalid": "drop", "warn": False}


def spoiled(frame, random, columns, values):
    """The frame with a few of each of the values put in each of the columns."""
    for name in columns:
        for value in values:
            frame.loc[random.choice(len(frame), 3), name] = value
    return frame


def subjects(faults=True, size=300):
    random = np.random.default_rng(1)
    entry = random.integers(0, 12, size) / 2
    frame = pd.DataFrame({"entry": entry, "time": entry + random.integers(1, 20, size) / 4})
    frame = frame.assign(
        cause=random.integers(0, 3, size),
        status=lambda rows: (rows.cause > 0) * 1.0,
        arm=random.choice(["b,'x", "a", "é"], size),
        site=random.integers(0, 2, size) + 0.1,
        month=pd.Timestamp("2020-01-01") + pd.to_timedelta(31 * random.integers(0, 2, size), "D"),
        weight=random.uniform(0.5, 3, size),
        n=random.integers(1, 4, size) * 1.0,
        family=random.integers(0, 90, size) * 1.0,
        row=np.arange(size),
    )
    if faults:
        spoiled(frame, random, ["time", "entry", "weight", "n"], [np.nan, -1, 0, np.inf])
        spoiled(frame, random, ["status", "site", "family", "arm"], [None])
    return frame


def histories(faults=True, size=80):
    """Start/stop rows of subjects who move among three states, some in no time."""
    random, rows = np.random.default_rng(2), []
    for subject in range(size):
        time, state, weight = random.integers(0, 3), 0, random.uniform(0.5, 3)
        for step in range(random.integers(1, 6)):
            stop = time + random.integers(0 if faults and step == 1 else 1, 6)
            target = random.choice([state, 1 - state, 1 - state, 2])
            rows.append((subject, subject % 2, time, stop, state, target, weight))
            time, state = stop, target
            if state == 2:
                break
    frame = pd.DataFrame(rows, columns=["id", "arm", "entry", "time", "from", "to", "weight"])
    frame = frame.assign(status=(frame["from"] != frame.to) * 1, row=np.arange(len(frame)))
    return spoiled(frame, random, ["weight"], [np.nan, 0]) if faults else frame


ALIVE = {"time": "time", "status": "status"}
MOVES = {"time": "time", "source": "from", "target": "to"}
CASES = {
    "times alone": (SurvivalData, subjects, {"time": "time"}),
    "labels": (SurvivalData, subjects, ALIVE | {"group": ["arm", "month"], "strata": "site"}),
    "blank status": (SurvivalData, subjects, ALIVE | {"missing": "censor", "weights": "weight"}),
    "entry": (
        SurvivalData,
        subjects,
        ALIVE | {"entry": "entry", "weights": "weight", "counts": "n"},
    ),
    "rounded": (SurvivalData, subjects, ALIVE | {"entry": "entry", "resolution": 2, "min_time": 4}),
    "clusters": (SurvivalData, subjects, ALIVE | {"id": "family", "weights": "weight"}),
    "causes": (CompetingRisks, subjects, {"time": "time", "cause": "cause", "origin": "entry"}),
    "recurrent": (
        RecurrentEvents,
        histories,
        ALIVE | {"id": "id", "entry": "entry", "weights": "weight", "group": "arm"},
    ),
    "states": (MultiState, histories, MOVES | {"id": "id", "weights": "weight"}),
    "reset": (MultiState, histories, MOVES | {"id": "id", "entry": "entry", "clock": "reset"}),
    "none left out": (
        RecurrentEvents,
        partial(histories, False),
        ALIVE | {"id": "id", "entry": "entry"},
    ),
    "sojourns": (MultiState, histories, MOVES | {"entry": "entry", "clock": "reset"}),
}


def in_engines(cases, in_spark):
    """Each case in DuckDB and Polars; and some in Spark, which takes seconds for each query."""
    sparks = [pytest.param("spark", case, marks=pytest.mark.spark) for case in in_spark]
    every = [(engine, case) for engine in ("duckdb", "polars") for case in cases]
    return pytest.mark.parametrize(("lazily", "case"), every + sparks, indirect=["lazily"])


@in_engines(CASES, in_spark=["labels"])
def test_the_source_has_the_rows_that_are_kept_in_memory(lazily, case):
    study, make, arguments = CASES[case]
    frame = make()
    memory = counted_data_of(study(**arguments, **QUIET, data=frame, keep_rows=True)).collapsed
    engine = counted_data_of(study(**arguments, **QUIET, data=lazily(frame))).collapsed
    assert engine.left_out == memory.left_out
    assert engine.subjects.tolist() == memory.subjects.tolist()
    for found, wanted in zip(engine.table.counts, memory.table.counts, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-11)
    rows = collect(engine.source.rows("a test", {"position": "row"}))
    rows = pd.DataFrame(rows).sort_values("position")
    assert rows.position.tolist() == memory.kept_rows.row.tolist()
    for name in ("time", "entry", "outcome", "group", "stratum", "source", "counts"):
        wanted = getattr(memory.kept_rows, name)
        assert name not in rows if wanted is None else rows[name].tolist() == wanted.tolist()
    if "weights" in arguments:
        total = rows.weights * rows.get("counts", 1)
        assert total.tolist() == memory.kept_rows.total_weight.tolist()
    assert np.isin(rows.filter(["time", "entry"]), engine.source.times).all()


def in_duckdb(frame):
    return duckdb.from_arrow(pl.from_pandas(frame, nan_to_null=False).to_arrow())


def test_times_that_the_engine_left_as_text_cannot_be_read_again():
    frame = subjects(faults=False)
    source = counted_data_of(
        SurvivalData("time", data=in_duckdb(frame.astype({"time": str})))
    ).source
    with pytest.raises(DataError, match=r"for a test.*times as text.*as plain numbers"):
        source.rows("a test")


WEIGHTED = {"weights": "weight", "group": "arm"}
LATE, CAUSES = {"entry": "entry"}, {"time": "time", "cause": "cause"}
REPEATS = ALIVE | LATE | {"id": "id"}
FITS = {
    "weights": (KaplanMeier, SurvivalData, subjects, ALIVE | WEIGHTED | {"counts": "n"}),
    "cutoff": (NelsonAalen, SurvivalData, subjects, ALIVE | WEIGHTED | LATE | {"cutoff": 7}),
    "entry": (KaplanMeier, SurvivalData, subjects, ALIVE | WEIGHTED | LATE | {"strata": "site"}),
    "shared ids": (KaplanMeier, SurvivalData, subjects, ALIVE | WEIGHTED | {"id": "family"}),
    "few ids": (NelsonAalen, SurvivalData, subjects, ALIVE | {"id": "n", "resolution": 0.5}),
    "causes": (AalenJohansen, CompetingRisks, subjects, CAUSES | WEIGHTED),
    "late causes": (AalenJohansen, CompetingRisks, subjects, CAUSES | LATE | {"weights": "weight"}),
    "recurrent": (NelsonAalen, RecurrentEvents, histories, REPEATS | WEIGHTED),
    "states": (AalenJohansen, MultiState, partial(histories, False), MOVES | LATE | {"id": "id"}),
}


def answers(estimator, study):
    """The answer to each question, as a table, a list of numbers or a refusal; and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", aalen.DataWarning)
        model = estimator(var_type="robust").fit(study)
        questions = {
            "table": model.table,
            "overview": model.overview,
            "quantiles": model.quantiles,
            "means": lambda: model.means(5),
            "compare": lambda: model.compare([3, 5]),
            "compare means": lambda: model.compare(tau=5),
            "rates": lambda: study.rates([0, 3, 6]),
            "logrank": lambda: [aalen.logrank(model).statistic],
            "hazard ratio": lambda: aalen.hazard_ratio(model),
        }
        found = {"summary": str(model.summary)}
        for name, ask in questions.items():
            try:
                found[name] = pd.DataFrame(ask())
            except DataError as error:
                found[name] = str(error)
    return found, [str(one.message) for one in caught if one.category is aalen.DataWarning]


@in_engines(FITS, in_spark=[])
def test_robust_results_and_warnings_are_those_in_memory(lazily, case):
    estimator, study, make, arguments = FITS[case]
    frame = make()
    (wanted, warned), (found, warns) = (
        answers(estimator, study(**arguments, **QUIET, data=data))
        for data in (frame, lazily(frame))
    )
    assert warns == warned
    assert (case == "few ids") <= any("few clusters" in text for text in warns)
    # An engine cannot name the rows in a study's warnings.
    summaries = (re.sub(r"(?s)Warning: .*?\n\n", "", one.pop("summary")) for one in (found, wanted))
    assert next(summaries) == next(summaries)
    for name, answer in wanted.items():
        if isinstance(answer, str):
            assert found[name] == answer
        else:
            pd.testing.assert_frame_equal(found[name], answer, rtol=1e-9, atol=1e-12, obj=name)


@pytest.mark.spark
@pytest.mark.parametrize("lazily", ["spark"], indirect=True)
@pytest.mark.parametrize("case", ["recurrent", "late causes"])
def test_spark_gives_the_robust_errors_of_memory(lazily, case):
    estimator, study, make, arguments = FITS[case]
    frame = make(faults=False)
    with warnings.catch_warnings(action="ignore", category=aalen.DataWarning):
        found, wanted = (
            estimator(var_type="robust").fit(study(**arguments, **QUIET, data=data))
            for data in (lazily(frame), frame)
        )
        pd.testing.assert_frame_equal(found.table(), wanted.table(), rtol=1e-9, atol=1e-12)
        if "group" in arguments:
            slow.close(aalen.logrank(found).statistic, aalen.logrank(wanted).statistic)


def test_the_variance_of_a_mean_count_is_the_jackknifes_by_its_definition():
    frame = histories(faults=False, size=12)
    study = RecurrentEvents(**REPEATS, weights="weight", **QUIET, data=in_duckdb(frame))
    with pytest.warns(aalen.DataWarning, match="few clusters"):
        model = NelsonAalen(var_type="robust").fit(study)
    times = np.unique(frame.time[frame.status == 1])
    at_risk = np.array([(frame.entry < t) & (t <= frame.time) for t in times])
    events = np.array([(frame.time == t) & (frame.status == 1) for t in times])
    wanted = slow.robust_variance(
        lambda w: np.cumsum(events @ w / (at_risk @ w)),
        frame.weight.to_numpy(),
        frame.id.to_numpy(),
    )
    slow.close(model.table(times).std_err ** 2, wanted)


@pytest.mark.parametrize("size", [12, 150])
def test_states_that_are_soon_forgotten_or_emptied_keep_their_variance(size):
    """Subjects go back and forth for long, so the product of the steps has no usable inverse."""
    random = np.random.default_rng(size)
    stop = random.integers(1, 9, (size, 40)).cumsum(axis=1) + random.integers(0, 3, (size, 1))
    state = (np.arange(39) + random.integers(0, 2, (size, 1))) % 2
    columns = {"entry": stop[:, :-1], "time": stop[:, 1:], "from": state, "to": 1 - state}
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    frame = frame.assign(id=frame.index // 39, arm=frame.index // 39 % 3)
    found, wanted = (
        MultiState(**MOVES, **LATE, id="id", group="arm", **QUIET, data=data)
        for data in (in_duckdb(frame), frame)
    )
    with warnings.catch_warnings(action="ignore", category=aalen.DataWarning):
        found, wanted = (AalenJohansen(var_type="robust").fit(x).table() for x in (found, wanted))
    np.testing.assert_allclose(found.std_err**2, wanted.std_err**2, rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize(
    ("estimator", "clock"),
    [(AalenJohansen, "forward"), (NelsonAalen, "forward"), (NelsonAalen, "reset")],
)
def test_simultaneous_transitions_have_the_robust_variance_in_memory(estimator, clock):
    frame, arguments = (
        histories(),
        MOVES | QUIET | {"id": "id", "weights": "weight", "clock": clock},
    )
    found, wanted = (
        estimator(var_type="robust").fit(MultiState(**arguments, data=data)).table()
        for data in (pl.from_pandas(frame).lazy(), frame)
    )
    pd.testing.assert_frame_equal(found, wanted, rtol=1e-9, atol=1e-12)


def test_as_many_events_as_units_do_not_mean_that_every_unit_had_one():
    columns = {"id": [1, 1, 2], "entry": [0, 3, 0], "time": [3, 3, 5], "status": [1, 1, 0]}
    frame = pd.DataFrame(columns | {"weight": [0.5, 0.5, 4.0]})
    study = RecurrentEvents(**REPEATS, weights="weight", data=in_duckdb(frame))
    assert counted_data_of(study).table.at_risk.tolist() == [0, 4.5, 4]


def test_whole_weights_give_whole_sums():
    frame = subjects(faults=False)
    found, wanted = (
        counted_data_of(SurvivalData(**ALIVE, **LATE, weights="n", data=data)).table.counts
        for data in (in_duckdb(frame), frame)
    )
    assert np.array_equal(found, wanted)


def test_the_last_to_fail_take_survival_to_0_although_their_weights_are_summed_apart():
    frame = subjects(faults=False).assign(status=1)
    model = KaplanMeier(var_type="robust").fit(
        **ALIVE, **LATE, weights="weight", data=in_duckdb(frame)
    )
    assert model.table().estimate.iloc[-1] == 0


@pytest.mark.parametrize("case", ["entry", "recurrent", "late causes"])
def test_a_report_a_figure_and_a_saved_fit_are_those_in_memory(case, tmp_path):
    estimator, study, make, arguments = FITS[case]
    frame, reports, loaded = make(faults=False), [], []
    for data in (frame, in_duckdb(frame)):
        with warnings.catch_warnings(action="ignore", category=aalen.DataWarning):
            model = estimator(var_type="robust").fit(study(**arguments, **QUIET, data=data))
            model.report(tmp_path / "report.md", band=False, sections=["table", "data"])
            reports.append((tmp_path / "report.md").read_text())
            model.save(tmp_path / "fit.json")
            loaded.append(aalen.load(tmp_path / "fit.json").table())
    assert reports[1] == reports[0]
    pd.testing.assert_frame_equal(*loaded, rtol=1e-9)
    with warnings.catch_warnings(action="ignore", category=aalen.DataWarning):
        model.report(tmp_path / "default.html")
    assert "robust" in (tmp_path / "default.html").read_text()


@pytest.mark.parametrize("option", ["missing", "invalid"])
def test_faulty_weights_are_refused_as_in_memory(lazily, option):
    frame = subjects(faults=False)
    frame.loc[[3, 4], "weight"] = np.nan if option == "missing" else -2
    problem = "missing in 2 rows" if option == "missing" else r"negative or infinite in 2 rows \(-2"
    with pytest.raises(DataError, match=f"weights column 'weight' is {problem}"):
        SurvivalData(**ALIVE, **LATE, weights="weight", missing="raise", data=lazily(frame))


@pytest.mark.parametrize(
    "change", ["time = time + 1", "weight = 2 * weight", "status = 1 - status"]
)
def test_data_that_changed_between_the_passes_is_refused(change):
    connection, frame = duckdb.connect(), histories(faults=False)
    connection.from_df(frame).create("visits")

    def study_of(table):
        return RecurrentEvents(**REPEATS, weights="weight", **QUIET, data=connection.table(table))

    study = study_of("visits")
    connection.execute(f"UPDATE visits SET {change} WHERE row = 5")
    with pytest.raises(DataError, match=r"gave other rows than the first time.*copy it first"):
        NelsonAalen(var_type="robust").fit(study)
    connection.execute("CREATE TABLE copy AS FROM visits")
    assert NelsonAalen(var_type="robust").fit(study_of("copy")).table().std_err.max() > 0


def test_weights_alone_take_one_pass_and_a_second_over_a_spent_stream_is_refused():
    table = pl.from_pandas(subjects(faults=False)).to_arrow()
    model, arguments = KaplanMeier(var_type="robust"), ALIVE | {"weights": "weight"}
    wanted = model.fit(**arguments, data=table.to_pandas()).table()
    found = model.fit(**arguments, data=duckdb.from_arrow(table.to_reader())).table()
    pd.testing.assert_frame_equal(found, wanted)
    with pytest.raises(DataError, match=r"had to be read again.*Read it into a table first"):
        model.fit(**arguments, **LATE, data=duckdb.from_arrow(table.to_reader()))


def test_a_fit_outlives_its_connection_and_says_what_does_not(tmp_path):
    frame = histories(faults=False)
    with duckdb.connect() as connection:
        study = RecurrentEvents(**REPEATS, group="arm", **QUIET, data=connection.from_df(frame))
        model = NelsonAalen(var_type="robust").fit(study)
    assert "robust variance" in str(model.summary)
    assert "Poisson" in str(NelsonAalen().fit(study).summary)
    with pytest.raises(DataError, match=r"had to be read again.*Keep the connection open"):
        aalen.logrank(model)
    model.report(tmp_path / "report.md", sections=["table"])
    copy = pickle.loads(pickle.dumps(model))
    assert counted_data_of(copy.data_).source is None
    pd.testing.assert_frame_equal(copy.table(), model.table())


@pytest.mark.parametrize(
    ("name", "ask"),
    [
        ("band", lambda model: model.curve("a").band([5])),
        ("band", lambda model: model.plot_difference(band=True)),
        ("bootstrap_cb", lambda model: model.curve("a").bootstrap_cb([5], B=20)),
        ("the robust variance", lambda model: model.given(2)),
        ("a life distribution", lambda model: aalen.Parametric("weibull").fit(model.data_)),
    ],
)
def test_what_needs_the_rows_is_refused_by_name_and_works_on_them(name, ask):
    frame = subjects(faults=False)
    engine, memory = (
        KaplanMeier(var_type="robust").fit(**ALIVE, **WEIGHTED, id="family", data=data)
        for data in (in_duckdb(frame), frame)
    )
    with pytest.raises(DataError, match=f"^{name}.* needs the rows"):
        ask(engine)
    assert ask(memory) is not None


def test_the_bootstrap_does_not_resample_weights_that_only_stand_in():
    model = KaplanMeier(var_type="robust").fit(
        **ALIVE, weights="weight", data=in_duckdb(subjects(faults=False))
    )
    with pytest.raises(DataError, match="bootstrap_cb needs the rows"):
        model.curve().bootstrap_cb([5])


def test_too_many_times_are_refused_and_a_resolution_helps(monkeypatch):
    monkeypatch.setattr(second_pass, "MOST_CELLS", 40)
    frame = subjects(faults=False)
    arguments = ALIVE | {"id": "family", "data": in_duckdb(frame)}
    with pytest.raises(DataError, match=r"at most 40 combinations.*resolution="):
        KaplanMeier(var_type="robust").fit(**arguments)
    assert KaplanMeier(var_type="robust").fit(**arguments, resolution=1).table().std_err.max() > 0
