"""A regression reads again from an engine exactly the rows that are at risk in the study."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import aalen

pytestmark = pytest.mark.filterwarnings("ignore::aalen.DataWarning")

RANDOM = np.random.default_rng(3)
ROWS = pd.DataFrame(
    {
        "id": range(60),
        "entry": 0.0,
        "time": RANDOM.integers(1, 9, 60) * 2.0,
        "dead": RANDOM.random(60) < 0.7,
        "age": RANDOM.normal(size=60),
        "site": RANDOM.choice(["a", "b"], 60),
    }
)


def test_a_censoring_that_rounding_puts_at_the_time_of_a_transition(lazily):
    falls_ill = ROWS.assign(time=ROWS.time - 0.5, source="well", target="ill")
    ill = ROWS.assign(entry=falls_ill.time, time=ROWS.time + ROWS.id % 3 * 2, source="ill")
    rows = pd.concat([falls_ill, ill.assign(target=np.where(ROWS.id % 3, "dead", "lost"))])
    columns = {"source": "source", "target": "target", "entry": "entry", "id": "id"}
    options = {"censor_code": "lost", "resolution": 1, "covariates": ["age"]}
    memory, engine = (
        aalen.Cox().fit(aalen.MultiState("time", **columns, **options, data=x))
        for x in (rows, lazily(rows))
    )
    assert_frame_equal(engine.coefficients(), memory.coefficients(), rtol=1e-7)


def test_additive_leaves_out_a_level_that_is_in_no_risk_set(lazily):
    between_events = ROWS[:1].assign(entry=4.5, time=5.0, dead=False, site="c")
    columns = {"status": "dead", "entry": "entry", "covariates": ["age", "site"]}
    rows = lazily(pd.concat([ROWS, between_events]))
    found = aalen.Additive().fit("time", **columns, data=rows).table([6]).dropna(subset="estimate")
    expected = aalen.Additive().fit("time", **columns, data=ROWS).table([6])
    assert found.estimate.tolist() == pytest.approx(expected.estimate.tolist())


def test_a_covariate_that_differs_at_each_reading_is_refused_until_it_is_copied():
    with duckdb.connect() as connection:
        jittered = connection.from_df(ROWS).select("time, dead, age + random() AS age")
        with pytest.raises(aalen.DataError, match="copy it first"):
            aalen.Cox().fit("time", status="dead", covariates=["age"], data=jittered)
        jittered.create("copied")
        copied = connection.table("copied")
        engine, memory = (
            aalen.Cox().fit("time", status="dead", covariates=["age"], data=x)
            for x in (copied, copied.df())
        )
        assert_frame_equal(engine.coefficients(), memory.coefficients(), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("others", [1, 2, 3])
def test_additive_gives_no_test_whose_variance_is_rounding_error(lazily, others):
    # Site c is only in the arm without events, so its weighted sum of increments is exactly 0.
    sites = [*"aaabbbb", *"a" * others, *"bbccc"]
    rows = pd.DataFrame({"site": sites, "time": [1, 9, 9, 2, 3, 9, 9] + [9] * (others + 5)})
    rows = rows.assign(arm=rows.index >= 7, dead=rows.time < 9)
    for data in (rows, lazily(rows)):
        model = aalen.Additive().fit("time", status="dead", covariates=["site", "arm"], data=data)
        assert model.tests().query("term == 'site'").p_value.isna().all()
