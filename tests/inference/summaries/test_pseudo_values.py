"""Pseudo-values: against R, against their definitions, and in the order of the user's rows."""

import duckdb
import numpy as np
import pandas as pd
import pytest
import slow
from later import DESIGNS, cohort, from_r, icu, stays_until, variance_for
from slow import close, quietly, r_data, slope

import aalen
from aalen import AalenJohansen, DataError, DataWarning, KaplanMeier, NelsonAalen
from aalen._core.estimators import leave_one_out


def agrees(model, name, key, **arguments):
    expected = from_r(name)
    found = model.pseudo_values(expected["times"], **arguments).to_numpy()
    np.testing.assert_allclose(found[:: expected["step"]], expected[key], rtol=1e-9, atol=1e-10)


def test_survival_agrees_with_r():
    lung = r_data("lung")
    study = aalen.SurvivalData(**lung.to_dict("series"), keep_rows=True)
    agrees(KaplanMeier().fit(study), "pseudo_lung", "survival")
    agrees(KaplanMeier().fit(study), "pseudo_lung", "mean", on="mean")
    agrees(NelsonAalen().fit(study), "pseudo_lung", "hazard")
    pooled = {"time": lung.time, "status": lung.status, "keep_rows": True}
    agrees(KaplanMeier().fit(**pooled), "pseudo_lung", "exact", exact=True)
    weights = 1 + np.arange(1, len(lung) + 1) % 3
    agrees(KaplanMeier(var_type="robust").fit(**pooled, weights=weights), "pseudo_lung", "weighted")
    channing = r_data("channing").drop(columns="group").to_dict("series")
    agrees(KaplanMeier().fit(**channing, keep_rows=True), "pseudo_channing", "survival")


def test_incidence_and_states_agree_with_r():
    model = AalenJohansen().fit("time", cause="cause", data=r_data("mgus"), keep_rows=True)
    agrees(model, "pseudo_mgus", "incidence", cause=1)
    agrees(model, "pseudo_mgus", "mean", cause=1, on="mean")
    agrees(model, "pseudo_mgus", "exact", cause=1, exact=True)
    rows = r_data("icu")
    rows = rows[rows.groupby("id")["from"].transform("first") == 0]
    rows = rows[~rows.id.isin(rows.id[rows.to == "0"])]
    agrees(AalenJohansen().fit(icu(rows, keep_rows=True)), "pseudo_icu", "state", state=1)


TIMES = [0.05, 0.5, 1.25]


def statistic(estimator, on, rows, weight):
    """The estimate or its mean at TIMES, from the definition. Weights may be complex."""
    entry, time, cause = (rows[name].to_numpy() for name in ("entry", "time", "cause"))
    grid = np.unique(time)
    at_risk = ((entry < grid[:, None]) & (grid[:, None] <= time)) @ weight
    total, own = (
        ((time == grid[:, None]) & ends) @ weight / np.where(at_risk == 0, 1, at_risk)
        for ends in (cause > 0, cause == 1)
    )
    survival = np.append(1, np.cumprod(1 - total))
    path = {
        KaplanMeier: survival,
        AalenJohansen: np.append(0, np.cumsum(survival[:-1] * own)),
        NelsonAalen: np.append(0, np.cumsum(total)),
    }[estimator]
    if on == "estimate":
        return path[np.searchsorted(grid, TIMES, "right")]
    path = np.exp(-path) if estimator is NelsonAalen else path
    return np.array([np.diff(np.minimum(grid, t), prepend=0, append=t) @ path for t in TIMES])


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("estimator", [KaplanMeier, NelsonAalen, AalenJohansen])
def test_pseudo_values_follow_their_definitions(estimator, design):
    data = cohort(36, 5)
    outcome = {"cause": "cause"} if estimator is AalenJohansen else {"status": "status"}
    with quietly():
        model = estimator(var_type=variance_for(design))
        model.fit("time", group="group", data=data, keep_rows=True, **outcome, **design)
    unused = {"entry": 0.0, "counts": 1, "weights": 1.0}
    data = data.assign(**{name: value for name, value in unused.items() if name not in design})
    data["unit"] = data.family if "id" in design else data.index
    for on in ("estimate", "mean"):
        expected = {False: {}, True: {}}
        for _, rows in data.groupby("group"):
            weight = (rows.counts * rows.weights).to_numpy()
            units = {unit: (rows.unit == unit).to_numpy() for unit in rows.unit}
            own = {u: weight[m].sum() / rows.counts[m].sum() for u, m in units.items()}
            everyone = sum(own.values()) if "id" in design else weight.sum()
            whole = statistic(estimator, on, rows, weight)
            for unit, mine in units.items():
                one = mine * (weight if "id" in design else rows.weights.to_numpy())
                size = everyone / own[unit]
                effect = slope(lambda e: statistic(estimator, on, rows, weight + e * one))  # noqa: B023
                without = statistic(estimator, on, rows, weight - one)
                expected[False][unit] = whole + size * effect
                expected[True][unit] = size * whole - (size - 1) * without
        for exact, values in expected.items():
            labels = {"cause": 1} if estimator is AalenJohansen else {}
            with quietly():
                found = model.pseudo_values(TIMES, on=on, exact=exact, **labels)
            assert found.index.tolist() == data.unit.unique().tolist()
            np.testing.assert_allclose(found, [values[u] for u in found.index], atol=1e-10)


def weighted_families(size):
    """Weights that all differ and span four powers of ten, late entry, ties and two causes."""
    random = np.random.default_rng(3)
    time = np.ceil(random.exponential(0.4, size) * 40) / 40
    columns = {
        "time": time,
        "entry": time * random.random(size) * (random.random(size) < 0.5),
        "cause": random.integers(3, size=size),
        "weights": random.lognormal(0, 1.5, size),
        "family": random.integers(size // 3, size=size) * (np.arange(size) > size // 20),
    }
    return pd.DataFrame(columns).eval("status = cause > 0")


@pytest.mark.parametrize("ids", [{}, {"id": "family"}], ids=["rows", "families"])
@pytest.mark.parametrize(
    ("estimator", "on"), [(KaplanMeier, "estimate"), (NelsonAalen, "mean"), (AalenJohansen, "mean")]
)
def test_exact_values_with_many_weights_are_those_of_refitting(estimator, on, ids):
    rows, competing = weighted_families(420), estimator is AalenJohansen
    outcome = {"cause": "cause"} if competing else {"status": "status"}
    columns = {"entry": "entry", "weights": "weights", **outcome, **ids}
    with quietly():
        model = estimator(var_type="robust").fit("time", data=rows, keep_rows=True, **columns)
        found = model.pseudo_values(TIMES, on=on, exact=True, **({"cause": 1} if competing else {}))
    unit, weight = (rows.family if ids else rows.index).to_numpy(), rows.weights.to_numpy()
    own = rows.weights.groupby(unit).mean()[found.index].to_numpy()[:, None]
    whole = statistic(estimator, on, rows, weight)
    without = [statistic(estimator, on, rows, weight * (unit != u)) for u in found.index]
    np.testing.assert_allclose((found - whole) / (own.sum() / own - 1), whole - without, atol=1e-13)


@pytest.mark.parametrize("ids", [{}, {"id": "family"}], ids=["rows", "families"])
def test_exact_values_take_few_passes_over_the_times(monkeypatch, ids):
    passes, steps = [], leave_one_out.Curve.steps
    monkeypatch.setattr(leave_one_out.Curve, "steps", lambda *a: passes.append(1) or steps(*a))
    columns = {"status": "status", "weights": "weights", "keep_rows": True, **ids}
    with quietly():
        model = KaplanMeier(var_type="robust").fit("time", data=weighted_families(6000), **columns)
    assert len(model.pseudo_values([0.5], exact=True)) > 1800
    assert len(passes) < 300


def test_a_reversible_model_follows_the_definition():
    rows = r_data("icu").query("id < 12000")
    intervals = slow.columns(stays_until(rows, 13))
    ones = np.ones(len(intervals["id"]))

    def ventilated(weight):
        return slow.aalen_johansen(intervals, weight, [0, 1, 2], [4, 12])[:, 1]

    ids, whole = rows.id.unique(), ventilated(ones).real
    effects = [slope(lambda e, k=k: ventilated(ones + e * (intervals["id"] == k))) for k in ids]
    found = AalenJohansen().fit(icu(rows, keep_rows=True)).pseudo_values([4, 12], state=1)
    np.testing.assert_allclose(found, whole + len(ids) * np.array(effects), atol=1e-10)


def test_leaving_out_the_one_who_ended_the_curve_lets_it_go_on():
    """Row 0 dies alone at 1. Without it, S(3) is 1/2; and without row 1 or 2 it is still 0."""
    with quietly():
        model = KaplanMeier().fit([1, 3, 4], entry=[0, 2, 2], keep_rows=True)
    close(model.pseudo_values([3], exact=True)[3], [-1, 0, 0])
    model = KaplanMeier().fit([2, 1], status=[0, 0], keep_rows=True)
    close(model.pseudo_values([1], exact=True)[1], [1, 1])


@slow.few_clusters
@pytest.mark.parametrize("exact", [False, True])
def test_without_censoring_pseudo_values_are_the_outcomes_whatever_the_weights(exact):
    time = np.array([4, 1, 3, 2, 3])
    model = KaplanMeier(var_type="robust")
    model.fit(time, weights=[50, 10, 20, 70, 5], counts=[1, 2, 1, 3, 1], keep_rows=True)
    found = model.pseudo_values([2, 4], exact=exact)
    np.testing.assert_allclose(found, time[:, None] > [2, 4], atol=1e-12)
    close(model.pseudo_values([3], on="mean", exact=exact)[3], np.minimum(time, 3))


def test_rows_that_are_left_out_keep_their_places():
    data = pd.DataFrame({"t": [4, None, 1, 3, 2], "g": list("aaabb")}, index=list("vwxyz"))
    with pytest.warns(DataWarning, match="missing"):
        model = KaplanMeier().fit("t", group="g", data=data, keep_rows=True)
    found = model.pseudo_values([2.5])
    assert found.index.tolist() == list("vwxyz")
    close(found[2.5].round(9), [1, np.nan, 0, 1, 0])
    close(model.pseudo_values([2.5], group="b")[2.5].round(9), [np.nan] * 3 + [1, 0])
    for exact in (False, True):
        later = model.given(1).pseudo_values([2.5], exact=exact)
        close(later[2.5].round(9), [1, np.nan, np.nan, 1, 0])


def test_ids_come_in_the_order_of_their_first_rows():
    rows = {"time": [1, 4, None, 3, 2], "status": [0, 1, 1, 1, 1], "entry": [0, 0, 0, 1, 0]}
    with pytest.warns(DataWarning, match="missing"):
        model = KaplanMeier().fit(**rows, id=list("qzbqa"), keep_rows=True)
    for exact in (False, True):
        found = model.pseudo_values([2.5], exact=exact)[2.5]
        assert found.index.tolist() == list("qzba")
        close(found.round(9), [1, 1, np.nan, 0])


def test_an_id_in_two_groups_has_a_value_in_each():
    model = KaplanMeier(var_type="robust")
    model.fit([1, 3, 4, 2], id=[7, 7, 5, 5], group=list("rlrl"), keep_rows=True)
    found = model.pseudo_values([2.5])[2.5].round(9)
    assert found.to_dict() == {(7, "l"): 1, (7, "r"): 0, (5, "l"): 0, (5, "r"): 1}


def test_a_units_value_is_its_own_count_when_all_are_followed_alike():
    study = aalen.RecurrentEvents(
        [1, 2, 5, 5, 3, 5], id=list("aaabcc"), status=[1, 1, 0, 0, 1, 0], keep_rows=True
    )
    close(NelsonAalen().fit(study).pseudo_values([4])[4].round(9), [2, 0, 1])
    with pytest.raises(DataError, match="exact=True is for survival and competing risks"):
        NelsonAalen().fit(study).pseudo_values([4], exact=True)


def test_the_states_add_up_and_their_mean_is_the_estimate():
    study = icu(keep_rows=True)
    for model in (
        AalenJohansen().fit(study),
        AalenJohansen().fit(study).given(5, 1, landmark=True),
    ):
        values = [model.pseudo_values([10], state=state)[10] for state in range(3)]
        close(sum(values).dropna(), np.ones(values[0].count()))
        close([own.mean() for own in values], model.table([10]).estimate)
    with quietly():
        model = NelsonAalen().fit(study)
    found = model.pseudo_values([10], source=1, target=2)
    close(found.mean(), model.curve(source=1, target=2).Hf(10))


def test_a_time_past_follow_up_is_named():
    model = KaplanMeier().fit([1, 2, 3], status=[1, 1, 0], keep_rows=True)
    with pytest.warns(DataWarning, match="time 5 is past follow-up, which ends at 3"):
        close(*model.pseudo_values([3, 5]).to_numpy().T)
    with pytest.warns(DataWarning, match="past the end of follow-up, 3"):
        close(model.pseudo_values([5], on="mean")[5], [1, 2, 5])


def test_refusals(tmp_path):
    kept = {"time": [1, 2, 3], "keep_rows": True}
    model = KaplanMeier().fit(**kept)
    model.save(tmp_path / "fit.json")
    unkept = KaplanMeier().fit([1, 2], entry=[0, 0])
    for other in (unkept, aalen.load(tmp_path / "fit.json"), aalen.merge([model])):
        with pytest.raises(DataError, match="keep_rows=True"):
            other.pseudo_values([1])
    intervals = AalenJohansen().fit(**kept, source=list("aab"), target=list("bcc"), entry=[0, 0, 1])
    engine = duckdb.sql("select 1 as t")
    for call, words in [
        (lambda: KaplanMeier().fit("t", data=engine, keep_rows=True), "needs the rows in memory"),
        (lambda: model.pseudo_values([np.nan]), "finite"),
        (lambda: model.given(1).pseudo_values([0.5]), "before the given time"),
        (lambda: model.pseudo_values([]), "one or more times"),
        (lambda: model.pseudo_values([1], on="median"), "not known"),
        (lambda: aalen.FlemingHarrington().fit(**kept).pseudo_values([1]), "does not split ties"),
        (lambda: aalen.Turnbull().fit([0], [1]).pseudo_values([1]), "exact or right-censored"),
        (lambda: AalenJohansen().fit(**kept, cause=[1, 2, 0]).pseudo_values([1]), "with cause="),
        (lambda: intervals.pseudo_values([1], state="a"), "Give the study id="),
    ]:
        with pytest.raises(DataError, match=words):
            call()
