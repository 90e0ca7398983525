"""Pairs, trend, max-combo, Gray's test within strata, and the robust log-rank test."""

import copy

import duckdb
import numpy as np
import pandas as pd
import pytest
from compared import LABELS, r, rows, study
from scipy import stats
from slow import close, few_clusters, few_events

import aalen
from aalen import DataError, DataWarning, SurvivalData, gray_test, logrank, max_combo, pairwise
from aalen._core.comparison.multiple_testing import max_normal_tail

SETS = ["veteran", "strata", "channing", "weights", "eyes", "pairs", "cgd", "everything"]
RHOS = [(0, {}), (1, {"weighting": "fleming-harrington"})]


@few_clusters
@pytest.mark.parametrize("name", [*SETS, "mgus", "icu"])
def test_the_robust_test_is_the_robust_score_test_of_coxph(name):
    with few_events():
        test = logrank(study(name), var_type="robust", **LABELS.get(name, {}))
    close(test.statistic, r(name)["robust_logrank"])
    assert test.name.endswith("with the robust variance")


@pytest.mark.parametrize("name", ["weights", "cgd"])
@pytest.mark.parametrize("test", [logrank, pairwise, max_combo])
def test_weights_and_recurrences_are_refused_with_the_remedy(name, test):
    with pytest.raises(DataError, match="Pass var_type='robust'"):
        test(study(name))


@pytest.mark.parametrize("name", ["eyes", "icu"])
def test_clusters_and_repeated_transitions_warn_with_the_remedy(name):
    with pytest.warns(DataWarning, match="Pass var_type='robust'"):
        logrank(study(name), **LABELS.get(name, {}))


def test_repeated_transitions_without_ids_warn_even_under_the_robust_variance():
    with pytest.warns(DataWarning, match="Give the study id="):
        logrank(study("icu", rows("icu").drop(columns="id")), var_type="robust", **LABELS["icu"])


def slow_scores(frame, weight_of):
    """Each id's Σ w·(z − z̄)(dN − Y·d/Y), with w a function of the pooled S(t−) and Y."""
    second, survival, total = frame.group == frame.group.max(), 1.0, 0.0
    for time in np.unique(frame.time[frame.status == 1]):
        at_risk = frame.weights * ((frame.entry < time) & (time <= frame.time))
        events = frame.weights * frame.status * (frame.time == time)
        hazard, mean = events.sum() / at_risk.sum(), at_risk[second].sum() / at_risk.sum()
        total += weight_of(survival, at_risk.sum()) * (second - mean) * (events - at_risk * hazard)
        survival *= 1 - hazard
    return total.groupby(frame.id).sum().to_numpy()


def test_weighted_robust_tests_follow_their_definition():
    frame = rows("cgd").eval("weights = 1 + id % 3")
    made = study("cgd", frame)
    influence = slow_scores(frame, lambda _, at_risk: at_risk**0.5)
    test = logrank(made, "tarone-ware", var_type="robust")
    close(test.statistic, influence.sum() ** 2 / (influence @ influence))
    influence = np.array([slow_scores(frame, w) for w in (lambda s, _: s, lambda s, _: 1 - s)])
    z = influence.sum(axis=1) / np.linalg.norm(influence, axis=1)
    test = max_combo(made, [(1, 0), (0, 1)], var_type="robust")
    close(list(test.z.values()), z)
    tie, reach = (
        influence[0] @ influence[1] / np.linalg.norm(influence, axis=1).prod(),
        abs(z).max(),
    )
    inside = stats.norm.expect(
        lambda x: np.diff(stats.norm.cdf([-reach, reach], tie * x, (1 - tie**2) ** 0.5))[0],
        lb=-reach,
        ub=reach,
    )
    close(test.p_value, 1 - inside, 1e-6)


@few_clusters
@pytest.mark.parametrize("weighting", ["logrank", "gehan-wilcoxon", "peto", "fleming-harrington"])
def test_the_unit_of_the_sampling_weights_does_not_matter(weighting):
    frames = [rows("weights").eval(f"weights = weights * {unit}") for unit in (1, 1e-6)]
    close(*(logrank(study("", f), weighting, var_type="robust").statistic for f in frames))


def test_a_group_that_meets_no_other_adds_nothing_to_the_robust_test():
    frame = rows("channing")
    later = frame.assign(entry=frame.entry + 1000, time=frame.time + 1000, group=3)
    test = logrank(study("", pd.concat([frame, later])), var_type="robust")
    close([test.statistic, test.df], [r("channing")["robust_logrank"], 1])


def test_a_few_clusters_warn_however_many_events_they_have():
    frame = rows("eyes").eval("id = id % 4")
    with pytest.warns(DataWarning, match="rests on few"):
        logrank(study("", frame), var_type="robust")


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", "bh", "none"])
@pytest.mark.parametrize(("rho", "options"), RHOS)
def test_pairs_agree_with_survdiff_and_p_adjust(rho, options, adjust):
    table, expected = pairwise(study("strata"), adjust=adjust, **options), r("strata")["tests"][rho]
    assert list(table.columns) == ["group", "reference", "statistic", "p_value", "p_adjusted"]
    assert (table.reference * 10 + table.group).tolist() == [12, 13, 14, 23, 24, 34]
    close(table.iloc[:, 2:].T, [expected[key] for key in ("statistic", "none", adjust)])


def test_pairs_with_a_reference_are_adjusted_among_themselves():
    table = pairwise(study("strata"), reference=2, adjust="bonferroni")
    assert table.group.tolist() == [1, 3, 4]
    close(table.p_adjusted, np.minimum(3 * np.take(r("strata")["tests"][0]["none"], [0, 3, 4]), 1))


def test_a_pair_that_cannot_be_tested_does_not_count():
    frame = rows("veteran").query("group < 4")
    frame.loc[frame.group < 3, "status"] = 0
    with pytest.warns(DataWarning, match=r"no test of \(2, 1\)"):
        table = pairwise(study("", frame), adjust="bonferroni")
    close(table.p_adjusted, [np.nan, *2 * table.p_value[1:]])


@few_clusters
@few_events()
def test_robust_pairs_and_trend_agree_with_coxph():
    made, expected = study("everything"), r("everything")
    close(pairwise(made, var_type="robust").statistic, expected["robust_pairs"])
    close(logrank(made, trend=True, var_type="robust").statistic, expected["robust_trend"])


@pytest.mark.parametrize(("rho", "options"), RHOS)
@pytest.mark.parametrize(
    "trend", [[0, 1, 5, 2], {4: 2, 3: 5, "2": 1, 1: 0}, np.array([0, 1, 5, 2]) * 3 + 1e9]
)
def test_trend_agrees_with_survdiff(rho, options, trend):
    test, z = logrank(study("strata"), trend=trend, **options), r("strata")["tests"][rho]["trend"]
    close([test.z, test.statistic, test.df, test.p_value], [z, z**2, 1, 2 * stats.norm.sf(abs(z))])


def test_words_give_a_trend_only_in_their_own_order():
    frame, words = rows("veteran"), ["none", "low", "medium", "high"]
    named = frame.assign(group=np.take(words, frame.group - 1))
    with pytest.raises(DataError, match="no default scores"):
        logrank(study("", named), trend=True)
    ordered = named.assign(group=pd.Categorical(named.group, words, ordered=True))
    test = logrank(study("", ordered), trend=True)
    assert test.scores == {"none": 1, "low": 2, "medium": 3, "high": 4}
    close(test.z, logrank(study("veteran"), trend=[1, 2, 3, 4]).z)


USUAL = [(0, 0), (0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize(
    ("key", "powers"), [("usual", USUAL), ("two", USUAL[:2]), ("five", [*USUAL, (3, 0)])]
)
def test_max_combo_agrees_with_survdiff_and_mvtnorm(key, powers):
    test, expected = max_combo(study("combo"), powers), r("combo")[key]
    close([test.z[pair] for pair in powers], expected["z"])
    close(test.p_value, expected["p_value"], 1e-4)


def test_max_combo_keeps_its_digits_in_the_tail():
    test = max_combo(study("", rows("veteran").query("group <= 2")))
    close(test.p_value, r("combo")["small"]["p_value"], 1e-4)
    close(max_normal_tail(9, np.eye(3)) / stats.norm.sf(9), 6, 1e-3)


def test_max_combo_of_one_weight_is_that_test():
    made, scores = study("strata"), [0, 1, 5, 2]
    test, z = max_combo(made, [(1, 0)], trend=scores), r("strata")["tests"][1]["trend"]
    close([test.z[1, 0], test.p_value], [z, 2 * stats.norm.sf(abs(z))])


def test_gray_within_strata_agrees_with_cmprsk():
    made, expected = study("mgus"), r("mgus")["gray"]
    for rho, key in [(0, "plain"), (1, "rho1")]:
        close([gray_test(made, cause, rho=rho).statistic for cause in (1, 2)], expected[key])
    close(pairwise(made, "gray", cause=1).statistic, expected["pairs"])
    two = study("mgus", rows("mgus").query("group < 2"))
    close(gray_test(two, 1, trend=True).statistic, expected["pairs"][0])


def test_strata_of_causes_pass_through_engines_files_and_merging(tmp_path):
    frame, expected = rows("mgus"), r("mgus")["gray"]["plain"]
    aalen.AalenJohansen().fit(study("mgus")).save(tmp_path / "fit.json")
    # One site lacks a cause and a stratum, and the other a cause in that stratum.
    first = (frame.cause != 1) & (frame.strata == "F")
    sites = [aalen.AalenJohansen().fit(study("mgus", frame[kept])) for kept in (first, ~first)]
    sources = [study("mgus", duckdb.from_df(frame)), aalen.load(tmp_path / "fit.json")]
    for source in [*sources, aalen.merge(sites)]:
        close([gray_test(source, cause).statistic for cause in (1, 2)], expected)
        close(np.log(aalen.hazard_ratio(source, cause=1).estimate), r("mgus")["efron"]["beta"])


THREE = SurvivalData(range(1, 7), group=list("abcabc"))
EXPOSURE = aalen.CountingProcess([1, 1], events=[1, 2], at_risk=[0.5, 1.5], group=list("ab"))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: logrank(THREE, trend=[1, 2]), "a number for each"),
        (lambda: logrank(THREE, trend=[1, 1, 1]), "not all the same"),
        (lambda: logrank(THREE, trend="up"), "a number for each"),
        (lambda: logrank(THREE, trend={"a": 1, "b": 2}), "no score for 'c'"),
        (lambda: logrank(THREE, trend={"z": 1}), "no group 'z'"),
        (lambda: logrank(THREE, var_type="greenwood"), "'model', 'robust'"),
        (lambda: logrank(EXPOSURE, var_type="robust"), "needs subjects"),
        (
            lambda: logrank(
                copy.deepcopy(study("", duckdb.from_df(rows("eyes")))), var_type="robust"
            ),
            "the rows",
        ),
        (lambda: pairwise(THREE, adjust="tukey"), "'holm'"),
        (lambda: pairwise(THREE, "gray"), "takes CompetingRisks"),
        (lambda: pairwise(SurvivalData(range(1, 201), group=range(200))), "reference="),
        (lambda: max_combo(THREE), "two groups.*trend="),
        (lambda: max_combo(study("combo"), [(0, -1)]), "from 0 up"),
        (lambda: max_combo(study("combo"), (0, 1)), "pairs"),
        (lambda: max_combo(EXPOSURE), "number of subjects at risk"),
    ],
)
def test_what_cannot_be_tested_is_refused(ask, message):
    with pytest.raises(DataError, match=message):
        ask()


@pytest.mark.parametrize("var_type", [None, "robust"])
@pytest.mark.parametrize("strata", [None, [1, 1, 2, 2]])
@pytest.mark.parametrize("test", [logrank, pairwise, max_combo, aalen.hazard_ratio])
def test_without_an_event_there_is_nothing_to_compare(test, strata, var_type):
    made = SurvivalData([1, 2, 3, 4], status=[0] * 4, group=list("abab"), strata=strata, warn=False)
    with pytest.raises(DataError, match="nothing to compare"):
        test(made, var_type=var_type)
