import numpy as np
import pytest
import slow
from slow import close, r, r_data

import aalen
from aalen import DataError, DataWarning, IntervalData, KaplanMeier, NelsonAalen, Turnbull, surpyval


def test_intervals_are_open_on_the_left():
    close(Turnbull().fit([0, 1, 1], [1, 2, 2]).curve().sf([0.99, 1, 2]), [1, 2 / 3, 0])


def test_it_converges_where_plain_em_crawls():
    model = Turnbull().fit([0, 0, 1, 2], [1, 2, 3, 3])
    close(model.curve().intervals, [[0, 1, 0.5], [2, 3, 0.5]])
    close(model.log_likelihood, 4 * np.log(0.5))
    assert (model.converged, model.optimality_gap < 1e-9) == (True, True)


def test_a_missing_end_is_open():
    model = Turnbull().fit([1, 2, 3, 4, 5], [1, 2, None, 4, np.inf])
    close(model.predict([1, 2, 4, 9], extend=True)[0], [0.8, 0.6, 0.3, 0.3])
    close(Turnbull().fit([None, 2], [1, 2]).curve().sf(1), 0.5)


@pytest.mark.parametrize("expected", [*r("cosmesis"), r("inspections")])
def test_it_agrees_with_npsurv(expected):
    model = Turnbull().fit("left", "right", data=expected["data"])
    right = np.array(expected["right"], dtype=float)
    finite = np.isfinite(right)
    assert model.curve().ff(right[finite]) == pytest.approx(
        np.cumsum(expected["mass"])[finite], abs=1e-6
    )
    assert model.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-6)


@pytest.mark.parametrize("delayed", [False, True])
def test_right_censored_data_gives_kaplan_meier_and_nelson_aalen(delayed):
    frame = slow.sample(150, 4, entry=delayed, digits=1)
    shared = {"entry": "entry" if delayed else None, "group": "group", "data": frame}
    study = IntervalData("time", frame.time.where(frame.status == 1), **shared)
    times = np.arange(0.05, 3, 0.05)
    for name, plain in [
        ("kaplan-meier", KaplanMeier()),
        ("nelson-aalen", NelsonAalen()),
        ("fleming-harrington", aalen.FlemingHarrington()),
    ]:
        model = Turnbull(estimator=name, B=2).fit(study)
        plain.fit("time", status="status", **shared)
        counts = ["at_risk", "events", "censored"]
        close(
            model.table(times, extend=True)[counts], plain.table(times, extend=True)[counts], 1e-8
        )
        found, expected = model.curve("a"), plain.curve("a")
        close(found.sf(times), expected.sf(times), 1e-8)
        close(found.cb(times), expected.cb(times), 1e-8)
        close(found.mean_cb(2), expected.mean_cb(2), 1e-8)
        close(found.smoothed_hf(1, 0.5), expected.smoothed_hf(1, 0.5), 1e-8)
        assert found.median == expected.median


def test_right_truncation_is_kaplan_meier_in_reversed_time():
    model = Turnbull().fit("time", "time", truncated_above="limit", data=r_data("aids"))
    close(model.curve().ff(np.array(r("aids")["time"]) - 0.01), r("aids")["below"])


def test_counts_are_repeated_rows():
    left, right, counts = np.array([[0, 1, 0, 2], [1, 3, 2, 4], [3, 1, 2, 5]])
    counted = Turnbull().fit(left, right, counts=counts)
    close(
        counted.curve().intervals,
        Turnbull().fit(left.repeat(counts), right.repeat(counts)).curve().intervals,
    )


def test_tables_take_their_limits_from_the_bootstrap():
    # With one inspection for everyone, S is a binomial proportion.
    model = Turnbull(B=600).fit([0, 1], [1, None], counts=[120, 280])
    row, error = model.table([1]).iloc[0], (0.7 * 0.3 / 400) ** 0.5
    assert row.std_err == pytest.approx(error, rel=0.1)
    assert [row.lower, row.upper] == pytest.approx(
        [0.7 - 1.96 * error, 0.7 + 1.96 * error], abs=0.007
    )
    close(model.curve().bootstrap_cb(1, B=600, random_state=0), [[row.lower, row.upper]])


def test_doubtful_estimates_warn():
    with pytest.warns(DataWarning, match="not converged"):
        model = Turnbull(max_iterations=1).fit("left", "right", data=r("inspections")["data"])
    assert not model.converged
    with pytest.warns(DataWarning, match="undefined at time 1"):
        Turnbull().fit([1, 4, 5], [1, 4, 5], entry=[0, 2, 2])
    with pytest.warns(DataWarning, match="not unique|undefined"):
        Turnbull().fit([1, 4], [1, 4], entry=[0, 3], truncated_above=[2, 5])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"left": [0, 3], "right": [1, 2]}, "left is above right in row 1"),
        ({"left": [1, 1], "right": [2, 3], "entry": [0, 2]}, "truncation window in row 1"),
        ({"left": [1, 2], "right": [1, 2], "entry": [0, 2]}, "truncation window in row 1"),
        (
            {"left": [1, 1], "right": [2, 5], "truncated_above": [4, 4]},
            "truncation window in row 1",
        ),
        ({"left": [-1, 1], "right": [2, 5]}, "negative in row 0"),
    ],
)
def test_impossible_rows_are_named(arguments, message):
    with pytest.raises(DataError, match=message):
        IntervalData(**arguments)


def test_each_estimator_points_to_the_right_one():
    with pytest.raises(DataError, match="Use Turnbull"):
        NelsonAalen().fit(IntervalData([0], [1]))
    with pytest.raises(DataError, match="KaplanMeier"):
        Turnbull().fit(aalen.SurvivalData([1]))


def test_the_adapter():
    mixed = {"x": [1, [1, 2], [1, 2], 2], "c": [-1, 2, 2, 1]}
    for name, hazard in [
        ("Kaplan-Meier", np.log(4)),
        ("Nelson-Aalen", 1 / 4 + 2 / 3),
        ("Fleming-Harrington", 1 / 4 + 1 / 3 + 1 / 2),
    ]:
        close(surpyval.Turnbull.fit(**mixed, turnbull_estimator=name).Hf(2), hazard)
    close(
        surpyval.Turnbull.fit(xl=[0, 1], xr=[1, 2], n=[1, 2], turnbull_estimator="Kaplan-Meier").sf(
            1
        ),
        2 / 3,
    )


@pytest.mark.parametrize("method", ["increment", "smoothed_hf_cb"])
def test_limits_from_the_expected_counts_warn(method):
    curve = Turnbull().fit("left", "right", data=aalen.datasets.cosmesis()).curve()
    with pytest.warns(DataWarning, match="far too narrow"):
        getattr(curve, method)(10, 20)
