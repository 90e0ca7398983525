"""Checks shared by the comparisons of hazards: of the groups, the event type and the variance."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from aalen._core.arrays import Floats, ratio
from aalen._core.comparison.rank_scores import event_moments
from aalen._errors import DataError, format_value, listing, option
from aalen._estimates.fit import Fit, FittedCurve
from aalen._inference.comparison.risk_sets import RiskSets
from aalen._notes import warn
from aalen._studies.columns.labels import find_event_types, find_label
from aalen._studies.counted import information
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.description import clustering_phrase, strata_phrase
from aalen._studies.counted.gaps import missing_rows_note

MOST_GROUPS, MOST_PAIRS = 1000, 5000
VARIANCES = ("model", "robust")
NOTHING_TO_COMPARE = (
    "no event occurs while two groups are at risk, or else all who are at risk fail at once: "
    "there is nothing to compare."
)


def check_groups(counted: CountedData | Fit, name: str) -> None:
    """Raise an error if there are too few or too many groups to compare."""
    count = len(counted.groups)
    if not 2 <= count <= MOST_GROUPS:
        how_many = "is only one group" if count == 1 else f"are {count:,}"
        raise DataError(
            f"{name} compares 2 to {MOST_GROUPS:,} groups, and there {how_many}. "
            f"Check {option('group')}."
        )


def reference_of(counted: CountedData | Fit, reference: Any) -> int:
    """Return the index of the reference group, by default the first."""
    return 0 if reference is None else find_label("group", reference, counted.groups)


def chosen_pairs(groups: list[Any], reference: Any) -> list[tuple[int, int]]:
    """Return the indices (reference, other) of the pairs to test: all, or those with one group."""
    if reference is not None:
        base = find_label("group", reference, groups)
        return [(base, other) for other in range(len(groups)) if other != base]
    chosen = list(itertools.combinations(range(len(groups)), 2))
    if len(chosen) > MOST_PAIRS:
        raise DataError(
            f"{len(groups):,} groups make {len(chosen):,} pairs, and the limit is {MOST_PAIRS:,}. "
            f"Compare each with one group, by {option('reference')}."
        )
    return chosen


def check_weighting(counted: CountedData, name: str) -> None:
    """Raise an error if the study cannot give the weights of the rank test ``name``."""
    if not counted.design.exact and name != "logrank":
        raise DataError(
            f"{option('weighting', name)} needs exact or right-censored times, not intervals. "
            f"Use {option('weighting', 'logrank')}."
        )
    if not counted.design.binomial and name in ("peto", "fleming-harrington"):
        raise DataError(
            f"{option('weighting', name)} needs a number of subjects at risk, which this study "
            f"does not have. Use {option('weighting', 'logrank')}."
        )


def warn_of_clusters(name: str, remedy: str) -> None:
    """Warn that the method ``name`` treats clustered rows as independent."""
    warn(
        f"{name} takes all rows as independent, but some values of id have several events. {remedy}"
    )


def check_quantity(fit: Fit, name: str) -> None:
    """Warn, or raise an error, if a test of event rates is not a test of the fitted curves."""
    mismatch = fit.rank_test_mismatch
    if mismatch is None or fit.design.costs:  # costs are refused with their study
        return
    message = (
        f"{name} compares {mismatch.compared}, and not {mismatch.curves}. "
        "Use model.compare(times) for the curves, or pass model.data_ for that test."
    )
    if mismatch.refused:
        raise DataError(message)
    warn(message)


def compared_event_type(counted: CountedData, name: str, labels: Mapping[str, Any]) -> int:
    """Return the index of the one event type that ``labels`` choose.

    Raise an error if the study's groups cannot be compared by their hazards.
    """
    check_groups(counted, name)
    if not counted.design.exact and name not in ("logrank", "pairwise"):
        raise DataError(f"{name} needs exact or right-censored times, not intervals.")
    if counted.design.costs:
        raise DataError(
            f"{name} compares how often events happen, and not what they cost. Leave out "
            f"{option('cost')} for that, or use compare for the mean costs at chosen times."
        )
    for label in labels:
        if label not in counted.event_type_names:
            remedy = ""
            if label in ("by", "group", "groups", "strata"):
                argument = option("strata" if label == "strata" else "group")
                remedy = f" Give {argument} to the study or to fit, and not to {name}."
            raise DataError(f"{counted.study} has no label {label!r}.{remedy}")
    matches = find_event_types(counted.event_types, counted.event_type_names, labels)
    if len(matches) > 1:
        event_types = [counted.event_types[event_type] for event_type in matches]
        choices = listing(
            event_type[0] if len(event_type) == 1 else event_type for event_type in event_types
        )
        names = " and ".join(map(option, counted.event_type_names))
        raise DataError(f"choose one of {choices} with {names}.")
    if counted.design.pre_counted:
        curves = list(map(counted.table.curve, range(counted.table.curves)))
        if doubt := missing_rows_note(curves, "group"):
            warn(doubt.text)
    return matches[0]


def title(counted: CountedData | Fit, name: str, event_type: int) -> str:
    """Return the name of a comparison, followed by its cause or transition."""
    event_types = counted.curve_types if isinstance(counted, Fit) else counted.event_types
    labels = " to ".join(map(format_value, event_types[event_type]))
    return f"{name} for {labels}" if labels else name


def variance_of(fit: Fit) -> str | None:
    """Return the ``var_type`` for the comparisons that are reported with a fit."""
    return "robust" if fit.method.robust and fit.counted.why_no_influence is None else None


def describe_options(counted: CountedData, robust: bool) -> str:
    """Return the clauses on the strata and the variance that follow a comparison's name."""
    strata = "" if counted.by_stratum is None else f", stratified{strata_phrase(counted)}"
    if not robust:
        return strata
    return f"{strata}, using the robust variance (Lin and Wei 1989){clustering_phrase(counted)}"


def calls_for_robust(counted: CountedData, event_type: int) -> bool:
    """Return whether the rows are weighted, or the events of one id depend on each other."""
    design = counted.design
    repeats = not design.event_ends_risk or (
        design.has_ids and _transition_recurs(counted, event_type)
    )
    return design.weighted or design.clustered or repeats


def check_variance(counted: CountedData, event_type: int, name: str, robust: bool) -> None:
    """Raise an error if the study cannot give the chosen variance, and warn if it is too small."""
    design, wanted = counted.design, option("var_type", "robust")
    if robust and counted.why_no_influence is not None:
        needs = "the rows" if design.subjects and design.at_risk_is_count else "subjects"
        raise DataError(f"{name} with {wanted} needs {needs}, and {counted.why_no_influence}")
    remedy = f"Pass {wanted}."
    if counted.why_no_influence is not None:
        remedy = f"Fit it again from rows in memory, and pass {wanted}."
    if design.states and not design.has_ids:
        remedy = f"Give the study {option('id')}, and pass {wanted}."
    if not robust:
        if design.weighted:
            raise DataError(f"{name} needs the robust variance for sampling weights. {remedy}")
        if not design.event_ends_risk:
            raise DataError(
                f"{name} assumes that a subject's events are independent, which recurrent events "
                f"seldom are. {remedy}"
            )
        if design.clustered:
            warn_of_clusters(name, remedy)
    if _transition_recurs(counted, event_type) and not (robust and design.has_ids):
        source, target = map(format_value, counted.event_types[event_type])
        warn(
            f"a subject can move from {source} to {target} more than once, and {name} takes those "
            "transitions as independent. If subjects differ in their rates, its p-value is too "
            f"small. {remedy}"
        )


def _transition_recurs(counted: CountedData, event_type: int) -> bool:
    """Return whether a subject can make this transition more than once."""
    if not counted.design.states:
        return False
    source, target = counted.event_types[event_type]
    reached = {target}
    for _ in counted.states:
        reached |= {after for before, after in counted.event_types if before in reached}
    return source in reached


def check_information(sets: RiskSets, name: str, robust: bool, weights: Sequence[Floats]) -> None:
    """Warn of the groups with too little information under any of ``weights``, each (times,)."""
    moments = np.zeros((len(weights), 2, 2, len(sets.groups)))
    unweighted = all((weight == 1).all() for weight in weights)
    for times, events, at_risk, _ in sets.blocks():
        moments += [event_moments(events, at_risk, weight[times]) for weight in weights]
        if unweighted and not information.too_few(moments[:, 0, 1]).any():
            break  # the events expected can only grow
    observed, expected = ratio(moments[:, 0] ** 2, moments[:, 1]).min(axis=0)
    events = information.for_test(observed, expected)
    behind = list(map(information.Information, events))
    if robust:
        counted = sets.counted
        behind = [information.of_group(counted, int(k), sets.event_type) for k in sets.among]
        own = np.array([one.events for one in behind])
        own = information.for_contrast(own, counted.subjects[sets.among])
        # With sampling weights, the expected events are sums of weights and not counts.
        events = np.minimum(own, events * np.inf if counted.design.weighted else events)
        behind = [one._replace(events=n) for one, n in zip(behind, events, strict=True)]
    information.check(title(sets.counted, name, sets.event_type), behind, sets.groups)


def check_independence(fit: Fit, name: str) -> None:
    """Warn if the rows are clustered and the fit's variance does not allow for it."""
    if fit.design.clustered and not fit.method.robust:
        warn_of_clusters(name, f"Fit with {option('var_type', 'robust')}.")


def _has_head_start(curve: FittedCurve, start: float) -> bool:
    """Return whether the hazard before ``start`` would bias a contrast noticeably.

    It does if it exceeds half the standard error that the hazard has at the median event time.
    """
    table, rows = curve.estimate.risk_table, curve.estimate.jump_rows
    at_risk = table.at_risk[rows]
    increments = ratio(table.events[rows], at_risk)
    variance = curve.typical_weight * ratio(increments, at_risk)[: len(rows) // 2 + 1].sum()
    return bool(increments[table.time[rows] < start].sum() > np.sqrt(variance) / 2)


def check_common_start(fit: Fit) -> None:
    """Warn if one group gathers much hazard before another group comes under observation.

    Each curve is conditional on its own start, so the earlier one alone counts those events.
    """
    if not fit.design.delayed:
        return
    curves = [curve for curve in fit.curves() if len(curve.estimate.risk_table.time)]
    if not curves:
        return
    latest = max(curves, key=lambda curve: curve.estimate.risk_table.start)
    start, late = latest.estimate.risk_table.start, latest.group
    if ahead := [curve.group for curve in curves if _has_head_start(curve, start)]:
        early = ahead[0]
        remedy = f"Give the study {option('min_time', start)}"
        design = fit.design
        if design.relative or not (design.subjects and design.exact and design.event_ends_risk):
            remedy = "Leave out the follow-up before that time"
        warn(
            f"group {format_value(fit.groups[late])} comes under observation at {start:g}, after "
            f"events{fit.group_phrase(early)}, so their curves would differ even with equal "
            f"hazards. {remedy} to compare them from a common start."
        )
