"""Counting inside an engine gives what memory gives: results, warnings, errors and row counts."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import slow
from slow import close

import aalen
from aalen import CompetingRisks, DataError, MultiState, NelsonAalen, RecurrentEvents, SurvivalData
from aalen._studies.engines import query
from aalen._studies.study import counted_data_of


def outcome(study, arguments, data):
    """The table, facts and messages of a fit. An engine cannot number its rows."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", aalen.DataWarning)
        try:
            model = NelsonAalen().fit(study(**arguments, data=data))
        except DataError as error:
            return None, None, [str(error)]
    record = counted_data_of(model.data_)
    facts = (
        record.rows,
        record.left_out,
        record.subjects.tolist(),
        record.unit,
        sorted(note.text for note in record.notes),
    )
    return (
        model,
        facts,
        [str(found.message) for found in caught if found.category is aalen.DataWarning],
    )


def without_rows(message):
    rows = r"(rows? \d+( \(.*?\))?((,| and) \d+( \(.*?\))?)*( more)?|\d+ rows?( \(.*?\))?)"
    return re.sub(
        r"subjects? \d+((,| and) \d+)*( more)?",
        "subjects",
        re.sub(f"(in|before) {rows}", "", message),
    )


def survival_rows():
    random = np.random.default_rng(0)
    frame = slow.sample(400, 0, entry=True, digits=1)
    start = pd.Timestamp("1999-12-01") + pd.to_timedelta(random.integers(0, 500, 400), "D")
    return frame.assign(
        word=np.where(frame.status, "Dead", "alive"),
        n=random.integers(0, 4, 400),
        cause=frame.status * random.integers(1, 4, 400),
        smooth=frame.time + random.random(400),
        start=start,
        end=start + pd.to_timedelta(random.integers(1, 9000, 400), "h"),
        text=frame.time.astype(str) + np.where(frame.status, "", "+"),
        site=random.integers(0, 2, 400),
    ).rename(columns={"site": "my site"})


def untidy_rows():
    frame = survival_rows().astype({"status": float, "n": float, "group": object})
    frame.loc[1:3, "time"] = np.nan
    frame.loc[3:5, "status"] = np.nan
    frame.loc[6, ["group", "start"]] = None
    frame.loc[7, "entry"] = np.nan
    frame.loc[8, "n"] = np.nan
    frame.loc[9:10, ["entry", "time", "status", "n"]] = [[0.5, 0.5, 1, 2], [0.3, 0.1 + 0.2, 1, 1]]
    frame.loc[11:12, ["entry", "time"]] = [[2, 1], [0, np.inf]]
    return frame


def whole_days():
    frame = survival_rows()
    days = (frame.time * 10).round().astype("Int32")
    days.loc[[2, 5, 8]] = [None, 0, -4]
    return frame.assign(time=days)


def stay_rows():
    frame = aalen.datasets.intensive_care().head(300)
    frame["entry"] = frame.groupby("patient").day.shift(fill_value=0)
    return frame.assign(arm=frame.patient % 2, status=(frame.target == "breathing") * 1)


def doubtful_stays(shift):
    frame = stay_rows()
    frame.loc[frame.index[frame.entry > 2][:2], "entry"] += shift
    return frame


BASIC = {"time": "time", "status": "status"}
ENTRY = BASIC | {"entry": "entry", "group": "group"}
STAYS = {"time": "day", "source": "source", "target": "target", "censor_code": "censored"}
FOLLOWED = STAYS | {"id": "patient", "entry": "entry"}
REPEATS = {"time": "day", "entry": "entry", "id": "patient", "status": "status", "group": "arm"}
CASES = {
    "plain": (SurvivalData, BASIC, survival_rows),
    "whole days": (SurvivalData, BASIC | {"invalid": "drop", "min_time": 2.5}, whole_days),
    "words": (
        SurvivalData,
        {"time": "smooth", "status": "word", "group": ["group", "my site"]},
        survival_rows,
    ),
    "entry": (SurvivalData, ENTRY | {"counts": "n", "min_time": 0.3}, survival_rows),
    "dates": (SurvivalData, {"time": "end", "origin": "start", "unit": "weeks"}, untidy_rows),
    "one origin": (
        SurvivalData,
        {"time": "end", "entry": "start", "origin": "1999-01-01"},
        survival_rows,
    ),
    "cutoff": (
        SurvivalData,
        {"time": "end", "origin": "start", "cutoff": "2001-05-01"},
        survival_rows,
    ),
    "text": (SurvivalData, {"time": "text", "entry": "entry"}, survival_rows),
    "rounded": (SurvivalData, {"time": "smooth", "resolution": 0.25}, survival_rows),
    "rounded entry": (SurvivalData, ENTRY | {"resolution": 0.25}, survival_rows),
    "clusters": (SurvivalData, BASIC | {"id": "n"}, survival_rows),
    "split follow-up": (
        SurvivalData,
        {
            "time": "day",
            "entry": "entry",
            "id": "patient",
            "status": "target",
            "event": "left unit",
        },
        stay_rows,
    ),
    "untidy": (SurvivalData, ENTRY | {"counts": "n", "invalid": "drop"}, untidy_rows),
    "impossible": (SurvivalData, ENTRY, untidy_rows),
    "missing refused": (SurvivalData, BASIC | {"missing": "raise"}, untidy_rows),
    "unclear status": (SurvivalData, {"time": "time", "status": "group"}, survival_rows),
    "competing": (
        CompetingRisks,
        {"time": "time", "cause": "cause", "entry": "entry"},
        survival_rows,
    ),
    "states": (MultiState, FOLLOWED | {"group": "arm"}, stay_rows),
    "chained": (MultiState, STAYS | {"id": "patient"}, stay_rows),
    "reset": (MultiState, STAYS | {"id": "patient", "clock": "reset"}, stay_rows),
    "reset without id": (MultiState, STAYS | {"entry": "entry", "clock": "reset"}, stay_rows),
    "gap": (MultiState, FOLLOWED, lambda: doubtful_stays(0.5)),
    "overlap": (MultiState, FOLLOWED, lambda: doubtful_stays(-0.5)),
    "rounding between stays": (MultiState, FOLLOWED, lambda: doubtful_stays(-1e-14)),
    "jump": (MultiState, FOLLOWED, lambda: stay_rows().assign(source="ventilated")),
    "recurrent": (RecurrentEvents, REPEATS, lambda: doubtful_stays(0.5)),
}


@pytest.mark.parametrize("case", CASES)
def test_an_engine_agrees_with_memory(lazily, case):
    study, arguments, rows = CASES[case]
    expected, facts, messages = outcome(study, arguments, rows())
    found, found_facts, found_messages = outcome(study, arguments, lazily(rows()))
    assert list(map(without_rows, found_messages)) == list(map(without_rows, messages))
    assert found_facts == facts
    assert (expected is None) == (
        case in ("impossible", "missing refused", "unclear status", "overlap", "jump")
    )
    if expected is not None:
        pd.testing.assert_frame_equal(found.table(), expected.table(), check_exact=True)
        times = np.linspace(0, 3, 31)
        close(found.table(times).at_risk, expected.table(times).at_risk, 0)


def test_strata_are_counted_too(lazily):
    frame, arguments = survival_rows(), ENTRY | {"strata": "my site"}
    assert aalen.logrank(SurvivalData(**arguments, data=lazily(frame))) == aalen.logrank(
        SurvivalData(**arguments, data=frame)
    )


def test_too_many_times_offer_a_resolution(lazily, monkeypatch):
    monkeypatch.setattr(query, "MOST_CELLS", 100)
    data = lazily(survival_rows())
    with pytest.raises(DataError, match=r"over 100 distinct.*resolution="):
        SurvivalData("smooth", data=data)
    assert SurvivalData("smooth", resolution=0.5, data=data).n_rows == 400


def test_what_needs_the_rows_says_so(lazily):
    data = lazily(survival_rows())
    table = aalen.LifeTable([0], [0.1])
    for ask in (
        lambda: aalen.IntervalData("entry", "time", data=data),
        lambda: aalen.RelativeMortality("time", age="n", life_table=table, data=data),
        lambda: aalen.KaplanMeier().fit(**ENTRY, data=data).curve("a").bootstrap_cb(1),
    ):
        with pytest.raises(DataError, match=r"needs? the rows"):
            ask()


def test_polars_reads_its_source_once():
    seen = []
    frame = (
        pl.from_pandas(survival_rows())
        .lazy()
        .map_batches(lambda batch: seen.append(len(batch)) or batch)
    )
    SurvivalData(**BASIC, group="group", data=frame)
    assert sum(seen) == 400


@pytest.mark.spark
def test_spark_ran_on_two_executors(spark):
    executors = spark.sparkContext._jsc.sc().getExecutorMemoryStatus  # noqa: SLF001
    spark.range(4, numPartitions=4).count()
    assert executors().size() == 3  # the driver is listed too
