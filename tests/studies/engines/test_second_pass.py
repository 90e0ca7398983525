"""A second pass over an engine's frame gives exactly the rows that the study keeps in memory."""

import pickle

import numpy as np
import pandas as pd
import pytest

from aalen import CompetingRisks, DataError, MultiState, RecurrentEvents, SurvivalData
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
    "sojourns": (MultiState, histories, MOVES | {"entry": "entry", "clock": "reset"}),
}


@pytest.mark.parametrize("faults", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_the_source_has_the_rows_that_are_kept_in_memory(lazily, case, faults):
    study, make, arguments = CASES[case]
    frame = make(faults)
    memory = counted_data_of(study(**arguments, **QUIET, data=frame, keep_rows=True)).collapsed
    engine = counted_data_of(study(**arguments, **QUIET, data=lazily(frame))).collapsed
    assert engine.left_out == memory.left_out
    assert engine.subjects.tolist() == memory.subjects.tolist()
    for found, wanted in zip(engine.table.counts, memory.table.counts, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-11)
    rows = engine.source.collect(engine.source.rows("a test", {"position": "row"}))
    rows = pd.DataFrame(rows).sort_values("position")
    assert rows.position.tolist() == memory.kept_rows.row.tolist()
    for name in ("time", "entry", "outcome", "group", "stratum", "source", "counts"):
        wanted = getattr(memory.kept_rows, name)
        assert name not in rows if wanted is None else rows[name].tolist() == wanted.tolist()
    if "weights" in arguments:
        total = rows.weights * rows.get("counts", 1)
        assert total.tolist() == memory.kept_rows.total_weight.tolist()
    assert np.isin(rows.filter(["time", "entry"]), engine.source.times).all()


def test_times_that_the_engine_left_as_text_cannot_be_read_again(lazily):
    frame = subjects(faults=False)
    source = counted_data_of(SurvivalData("time", data=lazily(frame.astype({"time": str})))).source
    with pytest.raises(DataError, match=r"for a test.*times as text.*as plain numbers"):
        source.rows("a test")


def test_a_pickled_study_has_no_source(lazily):
    study = SurvivalData("time", data=lazily(subjects(faults=False)))
    assert counted_data_of(pickle.loads(pickle.dumps(study))).source is None
