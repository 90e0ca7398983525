"""Hazard ratios between groups (Cox 1972), and the test of proportional hazards."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.comparison.partial_likelihood import (
    Likelihood,
    balanced,
    closure,
    estimable_groups,
    event_while_at_risk,
    maximise,
)
from aalen._core.comparison.step_matrix import RiskSetBlock
from aalen._core.confidence.transforms import normal_quantile
from aalen._core.regression.proportionality import PHTest, describe_test, slope_test, time_transform
from aalen._errors import DataError, check_choice, format_value, groups_named
from aalen._inference.comparison import checks
from aalen._inference.comparison.risk_sets import RiskSets
from aalen._notes import warn
from aalen._progress import with_progress
from aalen._studies.counted.counted_data import CountedData

_MOST_STEPS = 200


class Ratio(NamedTuple):
    """One hazard ratio, with its limits, its p-value and the standard error of its logarithm."""

    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan
    log_std_err: float = np.nan


@dataclass(frozen=True)
class HazardRatios:
    """The hazard ratio of each group to the reference group, for one event type."""

    #: The cause or transition.
    labels: dict[str, Any]
    reference: Any
    #: By group, for all but the reference.
    ratios: dict[Any, Ratio]
    constancy: PHTest
    ties: str
    robust: bool
    stratified: bool
    #: The function of time against which ``constancy`` was tested, in words.
    time_scale: str

    @property
    def method(self) -> str:
        """The source of the ratios, in words that follow "estimated from"."""
        ties = {"efron": "Efron's (1977)", "breslow": "Breslow's (1974)"}[self.ties]
        return f"Cox's (1972) partial likelihood with {ties} method for ties"

    def describe_unbounded(self) -> list[str]:
        """Return the sentence on the limit of a ratio of 0 or infinity, if there is one."""
        if self.robust or not any(one.estimate in (0, np.inf) for one in self.ratios.values()):
            return []
        return [
            "Where a lack of events made a ratio 0 or infinite, its one finite limit and its "
            "p-value were computed by a method of aalen's own, as the probability of so one-sided "
            "a split of the events."
        ]

    def describe_constancy(self) -> list[str]:
        """Return the sentence on the test of proportional hazards, if the data allowed one."""
        return [describe_test(self.robust, self.time_scale)] if self.constancy.df else []

    def rows(self) -> list[dict[str, Any]]:
        """Return a table row for each group but the reference."""
        test = {f"ph_{name}": value for name, value in self.constancy._asdict().items()}
        return [
            {
                "group": group,
                **self.labels,
                "reference": self.reference,
                **estimate._asdict(),
                **test,
            }
            for group, estimate in self.ratios.items()
        ]


def hazard_ratios(
    counted: CountedData,
    reference: Any,
    ties: str,
    var_type: str | None,
    alpha: float,
    labels: Mapping[str, Any],
) -> HazardRatios:
    """Estimate the hazard ratio of each group to ``reference``, with 1 − ``alpha`` limits.

    ``labels`` choose the cause or transition. Ties are handled as by Efron (1977) or by Breslow's
    approximation, which is always used when the events are not binomial.
    """
    event_type, groups = checks.compared_event_type(counted, "hazard_ratio", labels), counted.groups
    ties = ties.lower() if isinstance(ties, str) else ties
    check_choice("ties", ties, ("efron", "breslow"))
    base = checks.reference_of(counted, reference)
    robust = checks.calls_for_robust(counted, event_type) and counted.why_no_influence is None
    if var_type is not None:
        check_choice("var_type", var_type, checks.VARIANCES)
        robust = var_type == "robust"
    checks.check_variance(counted, event_type, "hazard_ratio", robust)
    ties = ties if counted.design.binomial else "breslow"

    sets = RiskSets(counted, event_type)
    model = _Model(sets, ties == "efron", base)
    covariance, constancy = model.errors(robust)
    ratios, name = {}, checks.title(counted, "the hazard ratio", event_type)
    for index, group in enumerate(with_progress(groups, len(groups), "Hazard ratios")):
        above, below = model.reach[index, base], model.reach[base, index]
        if index == base:
            continue
        if above and below:
            ratios[group] = _wald(model.beta[index], covariance[index, index], alpha)
        elif above or below:
            ratios[group] = _unbounded(model, index, 1 if above else -1, None if robust else alpha)
        else:
            ratios[group] = Ratio()
    _warn_of_missing_events(name, ratios, groups[base], robust)
    if all(0 < one.estimate < np.inf for one in ratios.values()):
        ones = np.ones(len(sets.time))
        checks.check_information(sets, "the hazard ratio", robust, [ones])
    event_labels = dict(zip(counted.event_type_names, counted.event_types[event_type], strict=True))
    return HazardRatios(
        event_labels,
        groups[base],
        ratios,
        constancy,
        ties,
        robust,
        sets.stratified,
        model.time_scale_name,
    )


class _Model:
    """A fitted Cox model whose only covariate is the group.

    ``beta``, of shape (groups,), holds the log hazard ratios, and is 0 for the group ``base``.
    ``reach[i, j]`` is true if group i has an event while j is at risk, directly or through a chain
    of groups. Ratios are finite only within a tier: a strongly connected component of ``reach``.
    """

    def __init__(self, sets: RiskSets, efron: bool, base: int) -> None:
        if len(sets.time) == 0:
            raise DataError(checks.NOTHING_TO_COMPARE)
        self._sets, self._base = sets, base
        self._tied = sets.unweighted_totals[0] if efron else None
        self.reach = closure(event_while_at_risk(sets.blocks()))
        if self.reach.sum() == len(self.reach):
            raise DataError(checks.NOTHING_TO_COMPARE)
        self._time_scale, self.time_scale_name = _km_time_transform(sets)
        self._tier = tier = estimable_groups(self.reach)
        #: One group of each tier has a log ratio of 0, and the others are fitted.
        self._free = np.where(tier == tier[base], base, tier) != np.arange(len(tier))
        #: The indices of the groups in each tier that has more than one.
        self._fitted = [np.flatnonzero(tier == label) for label in np.unique(tier[self._free])]
        self.beta = np.zeros(len(tier))
        #: The greatest log likelihood of each tier, by its label, once it is known.
        self._greatest: dict[int, float] = {}
        for members in self._fitted:
            self._fit_tier(members)

    def profile(self, group: int) -> Callable[[float], tuple[float, float]]:
        """Return the fall in the profile log likelihood, and its slope, by a group's log ratio.

        To fix the ratio joins the tiers of the group and the reference, and all between them.
        """
        ends, tier = [group, self._base], self._tier
        joined = np.flatnonzero(self.reach[ends].any(axis=0) & self.reach[:, ends].any(axis=1))
        labels = np.unique(tier[joined]).tolist()
        for label in set(labels) - set(self._greatest):
            self._fit_tier(np.flatnonzero(tier == label))
        supremum = sum(self._greatest[label] for label in labels)
        blocks, beta = self._blocks(joined), self.beta[joined]
        free, place = ~np.isin(joined, ends), joined.searchsorted(group)

        def fall(log_ratio: float) -> tuple[float, float]:
            beta[tier[joined] == tier[group]] += log_ratio - beta[place]
            start = balanced(blocks(), beta, free) if free.any() else beta
            beta[:], value, score = maximise(blocks, start, free)
            return supremum - value, -float(score[place])

        return fall

    def errors(self, robust: bool) -> tuple[Floats, PHTest]:
        """Return the covariance of ``beta``, (groups, groups), and the proportional hazards test.

        The test is the score test for a slope of each log ratio in time (Grambsch and Therneau
        1994). The robust variance is that of Lin and Wei (1989).
        """
        size, free, time_scale = len(self.beta), self._free, self._time_scale
        covariance = np.zeros((size, size))
        if not free.any():
            return covariance, PHTest()
        score, information = np.zeros(size), np.zeros((3, size, size))
        for members in self._fitted:
            for block in self._blocks(members)():
                terms, time = Likelihood(block, self.beta[members]), time_scale[block.times]
                score[members] += terms.score(time)
                for power, matrix in enumerate(information):
                    matrix[np.ix_(members, members)] += terms.information(time**power)
        beta_information, cross_information, slope_information = information[:, free][:, :, free]
        inverse = np.linalg.inv(beta_information)
        modelled = slope_information - cross_information @ inverse @ cross_information
        sandwich = None
        if robust:
            inverse, sandwich = self._robust_covariances(inverse, cross_information)
        covariance[np.ix_(free, free)] = inverse
        return covariance, slope_test(score[free], np.diag(slope_information), modelled, sandwich)

    def _robust_covariances(self, inverse: Floats, cross: Floats) -> tuple[Floats, Floats]:
        """Return the robust covariances of the free log ratios and of the scores of their slopes.

        ``inverse`` is that of the ratios' information, and ``cross`` is the information between
        ratios and slopes. All four are (free groups, free groups).
        """
        whole, free = self._sets.whole()._replace(tied=self._tied), self._free
        weights = np.array([np.ones(len(self._time_scale)), self._time_scale])
        of_ratios, of_slopes = np.zeros((2, *inverse.shape))
        for rows, group in self._sets.cluster_batches(2 * len(inverse)):
            influence = np.empty((2, len(inverse), len(rows.by_cluster(rows.scale))))
            for members in self._fitted:
                terms = Likelihood(whole.among(members), self.beta[members])
                place = np.full(len(free), -1)
                place[members] = np.arange(len(members))
                contrasts = np.eye(len(members))[free[members]]
                influence[:, place[free] >= 0] = terms.influence(
                    rows, place[group], weights, contrasts
                )
            ratios, slopes = influence
            ratios[:] = inverse @ ratios
            slopes -= cross @ ratios
            of_ratios += self._sets.counted.cross_products(ratios)
            of_slopes += self._sets.counted.cross_products(slopes)
        return of_ratios, of_slopes

    def _fit_tier(self, members: Ints) -> None:
        """Maximise the likelihood of the tier whose groups have the indices ``members``."""
        self.beta[members], self._greatest[int(members[0])], _ = maximise(
            self._blocks(members), self.beta[members], self._free[members]
        )

    def _blocks(self, members: Ints) -> Callable[[], Iterable[RiskSetBlock]]:
        """Return a function that yields the risk sets of some groups, with the numbers of ties."""

        def blocks() -> Iterator[RiskSetBlock]:
            for block in self._sets.blocks():
                tied = None if self._tied is None else self._tied[block.times]
                yield block.among(members)._replace(tied=tied)

        only = list(blocks()) if self._sets.has_one_block else None
        return lambda: only or blocks()


def _km_time_transform(sets: RiskSets) -> tuple[Floats, str]:
    """Return ``time_transform`` of the pooled strata, centred, as (times,), and its name."""
    pooled = RiskSets(sets.counted, sets.event_type, pooled=True) if sets.stratified else sets
    events, at_risk = pooled.unweighted_totals
    scale, name = time_transform(events, at_risk, sets.counted.design.binomial)
    scale -= np.average(scale, weights=events)
    return (scale[pooled.time.searchsorted(sets.time)] if sets.stratified else scale), name


def _wald(beta: float, variance: float, alpha: float) -> Ratio:
    """Return exp(``beta``) with its Wald limits and p-value."""
    from scipy.special import ndtr

    if not variance > 1e-24:  # no cluster has any influence
        return Ratio(float(np.exp(beta)))
    error = float(np.sqrt(variance))
    with np.errstate(over="ignore"):  # a limit may be beyond any float
        limits = np.exp(beta + np.array([0, -1, 1]) * normal_quantile(alpha / 2) * error)
    estimate, lower, upper = limits.tolist()
    return Ratio(estimate, lower, upper, float(2 * ndtr(-abs(beta) / error)), error)


def _unbounded(model: _Model, group: int, side: int, alpha: float | None) -> Ratio:
    """Return a hazard ratio of 0 (``side`` is −1) or infinity (+1), with its one finite limit.

    The likelihood divided by its supremum is then the probability of so one-sided a split of the
    events. The limit is where that equals α/2, as for an exact limit; the usual χ² cut-off of the
    profile likelihood would be far too narrow. If ``alpha`` is None there is no limit or p-value.
    """
    limit = p_value = np.nan
    if alpha is not None:
        profile, target, log_ratio = model.profile(group), -np.log(alpha / 2), 0.0
        fall, slope = profile(log_ratio)
        p_value = min(1.0, 2 * float(np.exp(-fall)))
        # The fall is convex, so Newton's method closes in on the limit once it has passed it. Short
        # of the limit the fall is nearly exponential, and the step is that for its logarithm.
        for _ in range(_MOST_STEPS):
            if fall >= target:
                step = (target - fall) / slope
            elif fall > 1e-6:
                step = np.clip(np.log(target / fall) * fall / slope, -5.0, 5.0)
            else:
                step = -5.0 * side
            log_ratio += step
            if abs(step) < 1e-5:
                break
            fall, slope = profile(log_ratio)
        else:
            raise ArithmeticError("the limit of the hazard ratio was not found")
        limit = float(np.exp(log_ratio))
    return Ratio(np.inf, limit, np.inf, p_value) if side > 0 else Ratio(0.0, 0.0, limit, p_value)


def _warn_of_missing_events(name: str, ratios: dict[Any, Ratio], base: Any, robust: bool) -> None:
    """Warn of the hazard ratios that are 0, infinite or undetermined."""

    def groups_with(value: float) -> str:
        groups = [g for g, one in ratios.items() if np.array_equal(one.estimate, value, True)]
        return groups_named(groups) if groups else ""

    reference, advice = f"group {format_value(base)}", "Report the interval, which has one limit."
    if robust:
        advice = "The robust variance gives it no limit and no p-value. Report the events."
    if zero := groups_with(0.0):
        warn(f"{name} is 0 in {zero}, with no event while {reference} was at risk. {advice}")
    if infinite := groups_with(np.inf):
        warn(
            f"{name} is infinite in {infinite}: {reference} had no event while both were at risk. "
            f"{advice}"
        )
    if unknown := groups_with(np.nan):
        warn(
            f"{name} is unknown in {unknown}: no event shows whether its hazard is higher or "
            f"lower than that of {reference}. Choose a reference that has events over the same "
            "times."
        )


def describe_ratios(counted: CountedData, results: Sequence[HazardRatios], name: str) -> list[str]:
    """Return the methods paragraph's sentences on the ratios, which are called ``name``."""
    sentences = [
        f"{name.capitalize()}s, with Wald intervals, were estimated from {result.method}"
        f"{checks.describe_options(counted, result.robust)}."
        for result in results
    ]
    return sentences + [text for result in results for text in result.describe_unbounded()]
