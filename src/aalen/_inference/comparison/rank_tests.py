"""Tests that groups do not differ: the weighted log-rank tests, their max-combo, and Gray's."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.common_times import Alignment
from aalen._core.comparison.gray import GrayScore
from aalen._core.comparison.multiple_testing import ADJUSTMENTS, adjusted, max_normal_tail
from aalen._core.comparison.partial_likelihood import Likelihood
from aalen._core.comparison.rank_scores import (
    chi_square,
    event_moments,
    logrank_score,
    rank_weights,
    trend_terms,
)
from aalen._errors import DataError, check_between, check_choice, format_value, listing, option
from aalen._inference.comparison import checks, interval_scores, one_sided
from aalen._inference.comparison.results import GroupTest, MaxComboTest, TrendTest
from aalen._inference.comparison.risk_sets import (
    MOST_CELLS,
    RiskSets,
    is_stratified,
    stratified_table,
)
from aalen._inference.comparison.trend import trend_scores
from aalen._notes import each_once, warn
from aalen._progress import with_progress
from aalen._studies.counted import information
from aalen._studies.counted.counted_data import CountedData

WEIGHTINGS = {
    "logrank": "Log-rank",
    "gehan-wilcoxon": "Gehan–Wilcoxon",
    "tarone-ware": "Tarone–Ware",
    "peto": "Peto",
    "fleming-harrington": "Fleming–Harrington",
}
#: Each weighting's test in a methods paragraph.
_CITED = {
    "logrank": "the log-rank test (Mantel 1966)",
    "gehan-wilcoxon": "the Gehan–Wilcoxon test (Gehan 1965)",
    "tarone-ware": "the Tarone–Ware test (Tarone and Ware 1977)",
    "peto": "the Peto test (Peto and Peto 1972)",
    "fleming-harrington": "the Fleming–Harrington test (Harrington and Fleming 1982)",
    "gray": "Gray's (1988) test",
}
POWERS = ((0, 0), (0, 1), (1, 0), (1, 1))
MOST_POWERS = 8


class Weighting(NamedTuple):
    """The choice of weights for the event times. ``p`` and ``q`` are for "fleming-harrington"."""

    name: str = "logrank"
    p: float | None = None
    q: float | None = None


class Pair(NamedTuple):
    """The test of one pair of groups, with its p-value adjusted for multiple testing."""

    group: Any
    reference: Any
    statistic: float
    p_value: float
    p_adjusted: float


class _Scores(NamedTuple):
    """The score vector of a rank test and its covariance, (groups, groups).

    ``score``, ``observed`` and ``expected`` have shape (groups,). Gray's test leaves the last
    empty.
    """

    groups: list[Any]
    score: Floats
    covariance: Floats
    observed: Floats
    expected: Floats
    #: Warns if the events are few.
    check: Callable[[], None]


def logrank(
    counted: CountedData,
    weighting: Weighting,
    labels: Mapping[str, Any],
    trend: Any = None,
    var_type: str | None = None,
) -> GroupTest:
    """Return the weighted log-rank test, or with ``trend`` the test for trend (Tarone 1975).

    ``labels`` choose the cause or transition. For the weights, see Gehan (1965) and Harrington and
    Fleming (1982).
    """
    event_type, robust = _checked(counted, "logrank", labels, var_type)
    weighting, scores = _checked_weighting(counted, weighting), trend_scores(counted, trend)
    name = f"{title(counted, weighting)} test" + (" for trend" if scores is not None else "")
    if weighting.name == "fleming-harrington":
        name += f" (p = {weighting.p:g}, q = {weighting.q:g})"
    sums = _logrank(counted, event_type, range(len(counted.groups)), weighting, robust)
    return _test(qualified(name, counted, robust), sums, scores)


def gray_test(counted: CountedData, cause: Any, rho: float, trend: Any = None) -> GroupTest:
    """Return the test of Gray (1988) that the groups' cumulative incidences are equal."""
    event_type = _checked_for_gray(counted, {} if cause is None else {"cause": cause})
    rho, scores = check_between("rho", rho, -np.inf, np.inf), trend_scores(counted, trend)
    name = qualified("Gray's test" + (" for trend" if scores is not None else ""), counted, False)
    return _test(name, _gray(counted, event_type, range(len(counted.groups)), rho), scores)


def max_combo(
    counted: CountedData,
    powers: Any,
    labels: Mapping[str, Any],
    trend: Any,
    var_type: str | None,
    sign: int = 0,
) -> MaxComboTest:
    """Return the max-combo test (Lee 1996): the largest of several weighted log-rank statistics.

    ``powers`` holds the pairs (p, q) of the Fleming–Harrington weights. A ``sign`` of +1 or −1
    makes the test one-sided, for a z of that sign.
    """
    event_type, robust = _checked(counted, "max_combo", labels, var_type)
    pairs, scores = _checked_powers(counted, powers), trend_scores(counted, trend)
    if scores is None and len(counted.groups) > 2:
        raise DataError(
            f"max_combo compares two groups, and there are {len(counted.groups)}. Keep the rows of "
            f"two, or give the groups scores with {option('trend')}."
        )
    name = "Max-combo test" + (" for trend" if scores is not None else "")
    scores = np.array([-1.0, 1.0]) if scores is None else scores - scores.mean()
    sets = RiskSets(counted, event_type)
    weights = np.array([_weights(sets, Weighting("fleming-harrington", *pair)) for pair in pairs])
    score, covariance = np.zeros(len(pairs)), np.zeros((len(pairs), len(pairs)))
    for times, events, at_risk, _ in sets.blocks():
        terms, variances = trend_terms(events, at_risk, scores, counted.design.binomial)
        score += weights[:, times] @ terms
        covariance += (weights[:, times] * variances) @ weights[:, times].T
    if robust:
        covariance = _robust_covariance(sets, weights, scores[None])
    used = np.flatnonzero(np.diag(covariance) > 0)
    if len(used) == 0:
        raise DataError(checks.NOTHING_TO_COMPARE)
    z, error = np.full(len(pairs), np.nan), np.sqrt(np.diag(covariance)[used])
    z[used] = score[used] / error
    largest = float((sign * z[used] if sign else np.abs(z[used])).max())
    correlation = covariance[np.ix_(used, used)] / np.outer(error, error)
    p_value = max_normal_tail(largest, correlation, one_sided=sign != 0)
    checks.check_information(sets, "the max-combo test", robust, [weights[k] for k in used])
    by_powers = dict(zip(pairs, z.tolist(), strict=True))
    return MaxComboTest(qualified(name, counted, robust), largest, p_value, by_powers)


def pairwise(
    counted: CountedData,
    weighting: Weighting,
    labels: Mapping[str, Any],
    adjust: str = "holm",
    reference: Any = None,
    var_type: str | None = None,
    alternative: str = one_sided.TWO_SIDED,
) -> tuple[dict[str, Any], list[Pair]]:
    """Return the labels of the cause or transition, and a test of each pair of groups.

    Each test uses the rows of its two groups alone. One-sided p-values are taken before they are
    adjusted.
    """
    adjust = adjust.lower() if isinstance(adjust, str) else adjust
    check_choice("adjust", adjust, tuple(ADJUSTMENTS))
    if gray := weighting._replace(name=str(weighting.name).lower()) == Weighting("gray"):
        if var_type is not None:
            raise DataError(f"Gray's test has one variance. Leave out {option('var_type')}.")
        event_type = _checked_for_gray(counted, labels)
    else:
        event_type, robust = _checked(counted, "pairwise", labels, var_type)
        weighting = _checked_weighting(counted, weighting)
    groups, chosen = counted.groups, checks.chosen_pairs(counted.groups, reference)
    results = np.full((len(chosen), 2), np.nan)
    with each_once():  # a small group is in many pairs, and gets one warning
        for row, among in enumerate(with_progress(chosen, len(chosen), "Pairs")):
            if gray:
                scores = _gray(counted, event_type, among, 0.0)
            else:
                scores = _logrank(counted, event_type, among, weighting, robust)
            if chi_square(scores.score, scores.covariance)[1]:
                test = _test("", scores, None)
                p_value = one_sided.p_value(test.p_value, scores.score[1], alternative)
                results[row] = test.statistic, p_value
    pairs = [(groups[other], groups[base]) for base, other in chosen]
    untested = [pair for pair, p in zip(pairs, results[:, 1], strict=True) if np.isnan(p)]
    if len(untested) == len(pairs):
        raise DataError(checks.NOTHING_TO_COMPARE)
    if untested:
        warn(
            f"there is no test of {listing(untested)}: no event occurs while both are at risk, "
            "or else all who are at risk fail at once."
        )
    numbers = np.column_stack([results, adjusted(results[:, 1], adjust)]).tolist()
    rows = [Pair(*pair, *values) for pair, values in zip(pairs, numbers, strict=True)]
    return dict(zip(counted.event_type_names, counted.event_types[event_type], strict=True)), rows


def _logrank(
    counted: CountedData, event_type: int, among: Sequence[int], weighting: Weighting, robust: bool
) -> _Scores:
    """Return the log-rank scores of the groups with indices ``among``, and their covariance."""
    if not counted.design.exact:
        groups, sums = [counted.groups[k] for k in among], interval_scores.sums(counted, among)
        return _Scores(groups, *sums, lambda: interval_scores.check_information(groups, *sums[2:]))
    sets = RiskSets(counted, event_type, among, cached=weighting.name != "logrank")
    weight = _weights(sets, weighting)
    score, covariance, observed, expected = _sums(sets, weight)
    if robust:
        covariance = _robust_covariance(sets, weight[None], np.eye(len(among)))

    def check() -> None:
        checks.check_information(sets, "the log-rank test", robust, [weight])

    return _Scores(sets.groups, score, covariance, observed, expected, check)


def _sums(sets: RiskSets, weight: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the score, its hypergeometric covariance, and the events observed and expected.

    ``weight`` has shape (times,). The covariance is (groups, groups), and the others are (groups,).
    """
    size, design = len(sets.groups), sets.counted.design
    (score, observed, expected), covariance = np.zeros((3, size)), np.zeros((size, size))
    for times, events, at_risk, _ in sets.blocks():
        block_score, block_covariance, block_expected = logrank_score(
            events, at_risk, weight[times], design.binomial
        )
        score, covariance = score + block_score, covariance + block_covariance
        observed, expected = observed + events.sum(axis=1), expected + block_expected
    return score, covariance, observed, expected


def _robust_covariance(sets: RiskSets, weights: Floats, contrasts: Floats) -> Floats:
    """Return the robust covariance of the ``contrasts`` of the log-rank scores under each weight.

    ``weights`` is (weights, times), and ``contrasts`` is (contrasts, groups). The log-rank score is
    the score of the partial likelihood at hazard ratios of 1.
    """
    terms, size = (
        Likelihood(sets.whole(), np.zeros(len(sets.groups))),
        len(weights) * len(contrasts),
    )
    covariance = np.zeros((size, size))
    for rows, group in sets.cluster_batches(size):
        influence = terms.influence(rows, group, weights, contrasts).reshape(size, -1)
        covariance += sets.counted.cross_products(influence)
    return covariance


def _weights(sets: RiskSets, weighting: Weighting) -> Floats:
    """Return the weight of each event time, computed within its stratum; shape (times,)."""
    name, p, q = weighting.name, weighting.p or 0.0, weighting.q or 0.0
    if name == "logrank":
        return np.ones(len(sets.time))
    events, at_risk = sets.totals
    if name == "peto" and sets.counted.design.weighted:  # the 1 in Y + 1 is a subject
        events, at_risk = events / at_risk * sets.unweighted_totals[1], sets.unweighted_totals[1]
    weight = np.empty(len(events))
    for start, stop in itertools.pairwise(np.unique(sets.bounds).tolist()):
        weight[start:stop] = rank_weights(name, events[start:stop], at_risk[start:stop], p, q)
    return weight


def _gray(counted: CountedData, event_type: int, among: Sequence[int], rho: float) -> _Scores:
    """Return Gray's scores for the groups with indices ``among``, summed over the strata."""
    (table, strata), causes, size = stratified_table(counted), len(counted.event_types), len(among)
    (score, observed, expected), covariance = np.zeros((3, size)), np.zeros((size, size))
    for stratum in range(strata):
        first_curves = [(group * strata + stratum) * causes for group in among]
        curves = [table.curve(first + event_type) for first in first_curves]
        events, _, at_risk = zip(*(curve.counts for curve in curves), strict=True)
        others = [
            sum(table.counts.events[table.rows(first + cause)] for cause in range(causes)) - counts
            for first, counts in zip(first_curves, events, strict=True)
        ]
        leaving = [(one > 0) | (other > 0) for one, other in zip(events, others, strict=True)]
        aligned, gray = Alignment([curve.time for curve in curves], leaving), GrayScore(size, rho)
        if len(aligned.time) * size * causes > MOST_CELLS:
            raise DataError(
                f"too many groups and times for Gray's test. Use fewer, or {option('resolution')}."
            )
        runs = aligned.runs()
        for times in with_progress(runs, len(runs), "Gray's test"):
            exposure, of_cause, of_others = aligned.read(times, at_risk, events, others)
            gray.add(of_cause, of_others, exposure)
            observed += of_cause.sum(axis=1)
            expected += event_moments(of_cause, exposure, np.ones(exposure.shape[1]))[0, 1]
        score, covariance = score + gray.score, covariance + gray.covariance
    groups = [counted.groups[index] for index in among]

    def check() -> None:
        behind = list(map(information.Information, information.for_test(observed, expected)))
        information.check(checks.title(counted, "Gray's test", event_type), behind, groups)

    return _Scores(groups, score, covariance, observed, np.empty(0), check)


def _test(name: str, sums: _Scores, scores: Floats | None) -> GroupTest:
    """Return the test of any difference or, given ``scores`` of shape (groups,), of a trend."""
    from scipy.special import chdtrc

    def by_group(values: Floats) -> dict[Any, float]:
        return dict(zip(sums.groups, values.tolist(), strict=False))

    statistic, df = chi_square(sums.score, sums.covariance)
    if df == 0:
        raise DataError(checks.NOTHING_TO_COMPARE)
    counts = by_group(sums.observed), by_group(sums.expected)
    test = GroupTest(name, statistic, df, float(chdtrc(df, statistic)), *counts)
    if scores is not None:
        centred = scores - scores.mean()
        if not (variance := _variance(centred, sums.covariance)):
            raise DataError(
                "no event occurs while groups with different scores are at risk, so there is no "
                f"trend to test. Check {option('trend')}."
            )
        z = float(centred @ sums.score / np.sqrt(variance))
        test = TrendTest(name, z**2, 1, float(chdtrc(1, z**2)), *counts, z, by_group(scores))
    sums.check()
    return test


def _variance(scores: Floats, covariance: Floats) -> float:
    """Return Var(Σ scoreᵢ·Uᵢ) given the covariance of U, or 0 if it is only rounding error."""
    variance = float(scores @ covariance @ scores)
    return variance if variance > 1e-12 * (scores**2 @ np.diag(covariance)) else 0.0


def title(counted: CountedData, weighting: Weighting) -> str:
    """Return the words that come before "test" in the name of a weighted log-rank test."""
    return WEIGHTINGS[weighting.name] if counted.design.exact else interval_scores.NAME


def qualified(name: str, counted: CountedData, robust: bool) -> str:
    """Return a test's name, saying whether it is stratified and whether its variance is robust."""
    if is_stratified(counted):
        name += ", stratified"
    return f"{name}, with the robust variance" if robust else name


def describe(counted: CountedData, weighting: Weighting, var_type: str | None) -> str:
    """Return the name of a test in a methods paragraph, with its reference and its options."""
    if weighting.name != "gray":
        weighting = _checked_weighting(counted, weighting)
    name = _CITED[weighting.name] if counted.design.exact else interval_scores.CITED
    if weighting.name == "fleming-harrington":
        name += f" with p = {weighting.p:g} and q = {weighting.q:g}"
    return name + checks.describe_options(counted, var_type == "robust")


def _checked(
    counted: CountedData, name: str, labels: Mapping[str, Any], var_type: str | None
) -> tuple[int, bool]:
    """Check a log-rank test's options. Return its event type, and whether it is robust."""
    event_type = checks.compared_event_type(counted, name, labels)
    if var_type is not None:
        check_choice("var_type", var_type, checks.VARIANCES)
    if not counted.design.exact:
        interval_scores.check_study(counted, name, var_type == "robust")
    checks.check_variance(counted, event_type, name, var_type == "robust")
    return event_type, var_type == "robust"


def _checked_for_gray(counted: CountedData, labels: Mapping[str, Any]) -> int:
    """Raise an error if Gray's test does not suit the study. Return the index of the cause."""
    design, table = counted.design, counted.table
    robust = option("var_type", "robust")
    hazards = f"logrank and {robust}"
    checks.check_groups(counted, "gray_test")
    if design.exact and not (design.competing or design.costs):
        remedy = hazards if design.weighted or not design.event_ends_risk else "logrank"
        raise DataError(f"gray_test takes CompetingRisks, not {counted.study}. Use {remedy}.")
    event_type = checks.compared_event_type(counted, "gray_test", labels)
    remedy = (
        f"Compare the groups' incidences under Aalen–Johansen, with compare and {robust}, or "
        f"their cause-specific hazards, with {hazards}."
    )
    if design.weighted:
        raise DataError(f"gray_test does not allow for sampling weights. {remedy}")
    # Entries before anyone has left are as good as entries at the start.
    if design.last_entry is not None and design.last_entry >= table.time[counted.listed].min():
        raise DataError(
            "Gray's test is not valid with delayed entry. Compare the cause-specific hazards "
            "with logrank."
        )
    if design.clustered:
        checks.warn_of_clusters("gray_test", remedy)
    return event_type


def standard_weighting(name: Any) -> str:
    """Return the key in ``WEIGHTINGS`` that a user's spelling stands for, or raise an error."""
    if isinstance(name, str):
        name = name.lower().replace("_", "-")
    name = "gehan-wilcoxon" if name in ("gehan", "wilcoxon") else name
    check_choice("weighting", name, tuple(WEIGHTINGS))
    return str(name)


def _checked_weighting(counted: CountedData, weighting: Weighting) -> Weighting:
    """Return the weighting with its standard name and its default powers, or raise an error."""
    name, p, q = standard_weighting(weighting.name), weighting.p, weighting.q
    if name != "fleming-harrington" and (p is not None or q is not None):
        raise DataError(f"p and q belong to {option('weighting', 'fleming-harrington')}.")
    checks.check_weighting(counted, name)
    p, q = 1.0 if p is None else p, 0.0 if q is None else q
    for argument, power in (("p", p), ("q", q)):
        if power != 0:
            check_between(argument, power, 0, np.inf)
    return Weighting(name, p, q)


def _checked_powers(counted: CountedData, powers: Any) -> list[tuple[float, float]]:
    """Return the distinct pairs (p, q) of a max-combo test, or raise an error."""
    if not counted.design.binomial:
        raise DataError(
            "the weights of max_combo need a number of subjects at risk, which this study does "
            "not have. Use logrank."
        )
    try:
        values = np.array(powers, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    valid = values.shape[1:] == (2,) and np.isfinite(values).all() and (values >= 0).all()
    if not valid or not 1 <= len(values) <= MOST_POWERS:
        raise DataError(
            f"powers={format_value(powers)} is not 1 to {MOST_POWERS} pairs (p, q) of numbers "
            "from 0 up. Write it like [(0, 0), (0, 1)]."
        )
    return list(dict.fromkeys((p, q) for p, q in values.tolist()))
