import pickle
from fractions import Fraction

import duckdb
import numpy as np
import pandas as pd
import pytest
from compared import LABELS, r, rows, study
from scipy import optimize, stats
from slow import close, few_clusters, few_events, quietly

import aalen
from aalen import DataError, DataWarning, KaplanMeier, NelsonAalen, SurvivalData, hazard_ratio
from aalen._core.regression.efron import depletion

PLAIN = ["veteran", "strata", "channing", "pairs", "mgus"]
DEPENDENT = ["weights", "eyes", "cgd", "everything", "icu"]
NUMBERS = ["estimate", "lower", "upper", "p_value", "log_std_err", "ph_statistic"]


def agrees(table, expected, variance):
    beta, error = np.array(expected["beta"]), np.array(expected[variance])
    close(table.estimate, np.exp(beta))
    close(table.log_std_err, error)
    close(table.lower, np.exp(beta - stats.norm.isf(0.025) * error))
    close(table.upper, np.exp(beta + stats.norm.isf(0.025) * error))
    close(table.p_value, 2 * stats.norm.sf(abs(beta) / error), 1e-8)
    close(table.ph_statistic, expected[f"{variance}_zph"], 1e-8)
    close(table.ph_p_value, stats.chi2.sf(expected[f"{variance}_zph"], len(beta)), 1e-8)
    assert table.attrs["var_type"] == variance


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("name", PLAIN)
def test_both_variances_agree_with_coxph_and_cox_zph(name, ties):
    made, labels = study(name), LABELS.get(name, {})
    agrees(hazard_ratio(made, ties=ties, **labels), r(name)[ties], "model")
    agrees(hazard_ratio(made, ties=ties, var_type="robust", **labels), r(name)[ties], "robust")


@few_clusters
@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("name", DEPENDENT)
def test_weights_and_repeated_events_get_the_robust_variance(name, ties):
    with few_events():
        table = hazard_ratio(study(name), ties=ties, **LABELS.get(name, {}))
    agrees(table, r(name)[ties], "robust")


@pytest.mark.parametrize("name", ["eyes", "icu"])
def test_the_model_variance_of_dependent_events_warns(name):
    with pytest.warns(DataWarning, match="independent.*var_type='robust'"):
        table = hazard_ratio(study(name), var_type="model", **LABELS.get(name, {}))
    agrees(table, r(name)["efron"], "model")


def test_three_events_by_hand():
    """The likelihood is h/(2h + 1) · 1/(h + 1), which is highest at h = 1/√2."""
    with few_events():
        table = hazard_ratio(SurvivalData([1, 2, 3], group=list("bab")))
    close(table.estimate, 0.5**0.5)
    assert list(table.columns[:3]) == ["group", "reference", "estimate"]


def test_another_reference_divides_the_ratios():
    beta = np.append(0, r("veteran")["efron"]["beta"])
    table = hazard_ratio(study("veteran"), reference=3)
    assert (table.group.tolist(), set(table.reference)) == ([1, 2, 4], {3})
    close(table.estimate, np.exp(beta - beta[2])[[0, 1, 3]])
    close(table.ph_statistic, r("veteran")["efron"]["model_zph"], 1e-8)


def test_a_model_lends_its_level_and_its_robust_variance():
    table = hazard_ratio(KaplanMeier(conf_level=0.9, var_type="robust").fit(study("veteran")))
    expected = r("veteran")["efron"]
    close(
        np.log(table.upper), expected["beta"] + stats.norm.isf(0.05) * np.array(expected["robust"])
    )


@few_clusters
@pytest.mark.parametrize("name", ["strata", "weights", "eyes", "everything"])
def test_counts_are_repeated_rows(name):
    frame = rows(name)
    counts = np.random.default_rng(0).integers(1, 4, len(frame))
    with few_events():
        counted = hazard_ratio(study(name, frame.assign(counts=counts)))
        repeated = hazard_ratio(study(name, frame.loc[frame.index.repeat(counts)]))
    close(counted[NUMBERS], repeated[NUMBERS], 1e-8)


@pytest.mark.parametrize("name", ["strata", "channing"])
def test_engine_loaded_and_merged_fits_need_only_counts(name, tmp_path):
    frame = rows(name)
    with quietly():  # half of the rows may leave a gap
        sites = [NelsonAalen().fit(study(name, frame[k::2])) for k in range(2)]
        NelsonAalen().fit(study(name)).save(tmp_path / "fit.json")
        models = [aalen.merge(sites), aalen.load(tmp_path / "fit.json")]
    for source in [*models, study(name, duckdb.from_df(frame))]:
        agrees(hazard_ratio(source), r(name)["efron"], "model")


@few_clusters
def test_a_fit_without_its_rows_refuses_or_warns_as_its_design_demands(tmp_path):
    KaplanMeier(var_type="robust").fit(study("weights")).save(tmp_path / "fit.json")
    with pytest.raises(DataError, match="rows in memory"):
        hazard_ratio(aalen.load(tmp_path / "fit.json"))
    recurrent, clustered = (study(name, duckdb.from_df(rows(name))) for name in ("cgd", "eyes"))
    agrees(hazard_ratio(clustered), r("eyes")["efron"], "robust")
    recurrent, clustered = pickle.loads(pickle.dumps((recurrent, clustered)))  # without the engine
    with pytest.raises(DataError, match="rows in memory"):
        hazard_ratio(recurrent)
    with pytest.warns(DataWarning, match="independent.*rows in memory"):
        table = hazard_ratio(clustered)
    agrees(table, r("eyes")["efron"], "model")


def test_exposure_gives_the_ratio_of_rates():
    """With Y in a fixed ratio of 1 to 3, the estimate is that of two Poisson counts."""
    counted = aalen.CountingProcess(
        [1, 2, 1, 2], events=[12, 8, 30, 45], at_risk=[2.5, 1.5, 7.5, 4.5], group=list("aabb")
    )
    table = hazard_ratio(counted)
    close(table[["estimate", "log_std_err"]], [[75 / 3 / 20, (1 / 20 + 1 / 75) ** 0.5]])
    assert table.attrs["ties"] == "breslow"


def at_one_time(**groups):
    """Each group as (events, size). The events are all at time 1, and the rest stay until 2."""
    cells = [(1, 1, name, events) for name, (events, _) in groups.items()]
    cells += [(2, 0, name, size - events) for name, (events, size) in groups.items()]
    time, status, group, counts = zip(*cells, strict=True)
    return SurvivalData(time, status=status, group=group, counts=counts)


def test_a_group_with_no_event_gets_the_exact_binomial_limit():
    """Each of 47 events misses the small group with the chance 500/(500 + 20h)."""
    made, upper = at_one_time(a=(47, 500), b=(0, 20)), 25 * (0.025 ** (-1 / 47) - 1)
    with pytest.warns(DataWarning, match="is 0 in group 'b', with no event"):
        table = hazard_ratio(made, ties="breslow")
    close(table[NUMBERS[:4]], [[0, 0, upper, 2 * (500 / 520) ** 47]])
    with pytest.warns(DataWarning, match="is infinite in group 'a'"):
        table = hazard_ratio(made, ties="breslow", reference="b")
    close(table[NUMBERS[:4]], [[np.inf, 1 / upper, np.inf, 2 * (500 / 520) ** 47]])
    with pytest.warns(DataWarning, match="no limit and no p-value"):
        table = hazard_ratio(made, var_type="robust")
    close(table[NUMBERS[:4]], [[0, 0, np.nan, np.nan]])


def slow_likelihood(frame, beta):
    rate, total = np.exp(np.array(beta))[frame.group], 0.0
    for time in set(frame.time[frame.status == 1]):
        dying = rate[(frame.time == time) & (frame.status == 1)]
        left = rate[frame.time >= time].sum() - np.arange(len(dying)) * dying.mean()
        total += np.log(dying / left).sum()
    return total


def test_the_limit_of_a_group_with_no_event_refits_the_others():
    frame = rows("strata").drop(columns="strata").query("group < 4").eval("group = group - 1")
    frame.loc[frame.group == 2, "status"] = 0
    with pytest.warns(DataWarning, match="is 0 in group 2"):
        table = hazard_ratio(study("strata", frame))
    without = hazard_ratio(study("strata", frame[frame.group < 2]))
    close(table[NUMBERS[:5]][:1], without[NUMBERS[:5]])

    def highest(last):
        return optimize.minimize_scalar(lambda b: -slow_likelihood(frame, [0, b, last]))

    close(np.log(table.estimate[0]), highest(-60).x, 1e-6)
    close(highest(np.log(table.upper[1])).fun - highest(-60).fun, -np.log(0.025), 1e-8)


def test_groups_that_no_event_orders_have_no_ratio():
    with pytest.warns(DataWarning) as heard:
        table = hazard_ratio(at_one_time(a=(0, 30), b=(0, 30), c=(9, 30)))
    assert "unknown in group 'b'" in str(heard[1].message)
    close(table.estimate, [np.nan, np.inf])


def test_a_group_whose_events_all_come_after_the_others_have_gone_has_the_ratio_0():
    with pytest.warns(DataWarning, match="no event while group 'a' was at risk"):
        table = hazard_ratio(SurvivalData([1, 2, 3, 4], group=list("aabb")))
    close(table[["estimate", "p_value"]], [[0, 2 * (2 / 4) * (1 / 3)]])


def test_one_event_time_cannot_test_proportional_hazards():
    table = hazard_ratio(at_one_time(a=(20, 100), b=(30, 50)), ties="breslow")
    close(table[["estimate", "ph_df", "ph_p_value"]], [[3, 0, np.nan]])


def test_a_billion_tied_events_cost_no_more_than_two():
    """Efron's rule then solves Σ d = ∫ share, here in closed form."""
    table = hazard_ratio(at_one_time(a=(10**9, 10**10), b=(3 * 10**9, 10**10)))

    def score(h):
        start, fall = 10 + 10 * h, 1 + 3 * h
        mean = 3 * h / fall + (10 * h - 3 * h * start / fall) * -np.log1p(-fall / start) / fall
        return 3 - 4 * mean

    close(table.estimate, optimize.brentq(score, 1, 9, xtol=1e-13), 1e-8)


@pytest.mark.parametrize("tied", [2, 3, 19, 40])
@pytest.mark.parametrize("spare", [0, 0.25, 17, 19.5, 1000, 10**12])
def test_efrons_sums_keep_their_digits(tied, spare):
    size = tied + spare
    odds = [k / (Fraction(size) - k) for k in range(tied)]
    expected = [np.log1p(-np.arange(tied) / size).mean(), sum(odds) / tied]
    expected.append(sum(u * u for u in odds) / tied)
    found = np.ravel(depletion(np.array([float(tied)]), np.array([float(size)])))
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-12, atol=1e-13)


def test_many_times_are_taken_in_blocks():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"time": np.arange(1, 30_001), "group": random.integers(0, 2, 30_000)})
    rate = np.where(frame.group, hazard_ratio(study("", frame)).estimate[0], 1.0)
    share = (rate * frame.group)[::-1].cumsum()[::-1] / rate[::-1].cumsum()[::-1]
    close(share.sum(), frame.group.sum(), 1e-12)


GROUPED = {"time": [1, 2, 3, 4], "group": list("abab")}


@pytest.mark.parametrize(
    ("made", "options", "message"),
    [
        (SurvivalData([1, 2]), {}, "only one group"),
        (SurvivalData(**GROUPED), {"ties": "exact"}, "'efron', 'breslow'"),
        (SurvivalData(**GROUPED), {"var_type": "aalen"}, "'model', 'robust'"),
        (SurvivalData(**GROUPED), {"reference": "z"}, "no group 'z'"),
        (SurvivalData(**GROUPED), {"alpha_ci": 95}, "alpha_ci"),
        (SurvivalData(**GROUPED), {"age": 50}, "no label 'age'"),
        (SurvivalData(**GROUPED, status=[0] * 4), {}, "nothing to compare"),
        (SurvivalData(**GROUPED, strata=list("abab")), {}, "nothing to compare"),
        (SurvivalData(**GROUPED, weights=[1, 2, 1, 2]), {"var_type": "model"}, "'robust'"),
        (aalen.CompetingRisks(**GROUPED, cause=[1, 2, 1, 2]), {}, "cause="),
        (aalen.IntervalData([0, 1], [2, 3], group=list("ab")), {}, "not intervals"),
    ],
)
def test_what_has_no_hazard_ratio_is_refused(made, options, message):
    with pytest.raises(DataError, match=message):
        hazard_ratio(made, **options)


@pytest.mark.parametrize("var_type", ["greenwood", "robust"])
@pytest.mark.parametrize("name", ["strata", "channing"])
def test_a_conditional_model_compares_only_what_comes_later(name, var_type):
    frame, start = rows(name), {"strata": 1, "channing": 900}[name]
    with quietly():  # survival among the first few men at Channing House falls to 0
        model = KaplanMeier(var_type=var_type).fit(study(name)).given(start)
    later = frame[frame.time > start]
    later = later.assign(entry=np.maximum(later.get("entry", 0), start))
    expected = hazard_ratio(study(name, later), var_type="robust" if var_type == "robust" else None)
    close(hazard_ratio(model)[NUMBERS], expected[NUMBERS], 1e-8)


@few_clusters
@pytest.mark.parametrize("ids", [24, 25])
def test_recurrent_events_of_few_ids_get_a_warning(ids):
    id = np.arange(ids + 40).repeat(3)
    time = np.tile([1.0, 2.0, 4.0], ids + 40) + id % 7 / 10
    made = aalen.RecurrentEvents(time, status=time < 2.3, id=id, group=np.where(id < ids, "a", "b"))
    if ids < 25:
        with pytest.warns(DataWarning, match="few clusters .* group 'a', effectively 24"):
            hazard_ratio(made)
    else:
        assert len(hazard_ratio(made)) == 1
    assert 0 < aalen.logrank(made, var_type="robust").p_value <= 1
