"""How much information a result rests on, and the one rule for when that is too little.

Intervals, contrasts, rates and tests all use large-sample theory. ``measure`` gives the effective
numbers of events and of clusters behind one, and ``check`` warns if either is too small.
``benchmarks/information.py`` measures coverage with and without the warning.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints, ratio
from aalen._errors import groups_named
from aalen._notes import RESTS_ON_FEW, warn
from aalen._studies.counted.counted_data import CountedData

#: The effective events and effective clusters that each group needs.
LEAST_EVENTS, LEAST_CLUSTERS = 5, 25
#: Weights are uneven if the effective number of subjects is below this share of their number.
_EVEN = 0.9
_CONSEQUENCE = "With so few, limits may be too narrow"
#: What a note under a table says of its estimates, after naming them.
ON_FEW_EVENTS = f"on few events, effectively fewer than {LEAST_EVENTS}. {_CONSEQUENCE}."


class Information(NamedTuple):
    """The effective numbers of events and of clusters in one group."""

    #: NaN marks a group that takes no part in the result.
    events: float
    #: Infinite for independent subjects with even weights, of whom only the events matter.
    clusters: float = np.inf
    #: Σw²/Σw over the rows with an event.
    event_weight: float = 1.0

    def events_among(self, weighted_events: Floats) -> Floats:
        """Return the effective events in parts of the follow-up, given their weighted events."""
        return np.minimum(weighted_events / self.event_weight, self.events)


def measure(
    event: Bools,
    weights: Floats | None = None,
    cluster: Ints | None = None,
    counts: Floats | None = None,
) -> Information:
    """Return the information in some rows. Each argument has shape (rows,).

    Both numbers are effective sizes (Σx)²/Σx² (Kish 1965) over the independent units: x is a unit's
    weighted events, or its total weight. ``weights`` are sampling weights, ``cluster`` holds codes
    from 0, and ``counts`` says how many identical rows each row stands for.
    """
    weights = np.ones(len(event)) if weights is None else weights
    counts = np.ones(len(event)) if counts is None else counts
    total = weights * counts
    events = total * event
    event_weight = float(weights @ events / events.sum()) if events.any() else 1.0
    dependent = False
    if cluster is not None:
        dependent = bool(np.bincount(cluster, counts * event).max(initial=0) > 1)
        rows = np.bincount(cluster, counts)
        events, total = (np.bincount(cluster, x).astype(float) for x in (events, total))
        counts = np.ones(np.count_nonzero(rows))
        events, total = events[rows > 0], total[rows > 0]
        if not dependent:  # the rows of an id are one subject's history, and have its weight
            total = total / rows[rows > 0]
    clusters = _effective_size(total, counts)
    if not dependent and clusters >= _EVEN * counts.sum():
        clusters = np.inf
    return Information(_effective_size(events, counts), clusters, event_weight)


def _effective_size(totals: Floats, counts: Floats) -> float:
    """Return (Σx)²/Σx², where each of ``totals`` is shared equally by ``counts`` units."""
    if not totals.any():
        return 0.0
    shares = totals / totals.sum()
    return float(1 / (shares @ (shares / np.where(counts > 0, counts, 1.0))))


def of_group(counted: CountedData, group: int | None, event_type: int | None = None) -> Information:
    """Return the information behind a group's robust variance, for one event type or for all.

    If the rows are gone, clusters are taken to be equal in size, and events to have typical weight.
    A ``group`` of None stands for the whole study.
    """
    design, n_types = counted.design, len(counted.event_types)
    if (kept := counted.for_counting.kept_rows) is None:
        groups = range(len(counted.groups)) if group is None else range(group, group + 1)
        weight = max(map(counted.typical_weight, groups))
        subjects = float(counted.subjects[list(groups)].sum())
        tables = counted.table.part(groups[0] * n_types, len(groups) * n_types).counts
        clusters = subjects if design.clustered or not design.event_ends_risk else np.inf
        effective = sum(_most_at_risk(counted, k) for k in groups) / weight
        if design.weighted and not design.delayed and effective < _EVEN * subjects:
            clusters = float(effective)
        return Information(float(tables.events.sum() / weight), clusters, weight)
    rows = kept if group is None else kept.of_group(group)
    event, code = rows.outcome > 0, None
    if event_type is not None and design.states:
        source, target = map(counted.states.index, counted.event_types[event_type])
        event, code = (rows.source == source) & (rows.outcome == target + 1), (source, target + 1)
    elif event_type is not None:
        event, code = rows.outcome == event_type + 1, (0, event_type + 1)
    weights = rows.total_weight
    if weights is not None and rows.counts is not None:
        weights = weights / rows.counts
    found = measure(event, weights, rows.cluster, rows.counts)
    engine = counted.second_pass
    if engine is None or not counted.has_ids or not engine.is_possible:
        return found
    return of_moments(engine.moments_of(group, code), found.event_weight)


def of_moments(ids: dict[str, float], event_weight: float) -> Information:
    """Return what ``measure`` does, from the sums over the ids that an engine has formed."""

    def effective(name: str) -> float:
        return ids[name] ** 2 / ids[f"square_{name}"] if ids[name] else 0.0

    dependent = ids["most"] > 1
    clusters = effective("weight" if dependent else "mean")
    if not dependent and clusters >= _EVEN * ids["clusters"]:
        clusters = np.inf
    return Information(effective("events"), clusters, event_weight)


def _most_at_risk(counted: CountedData, group: int) -> float:
    n_types = len(counted.event_types)
    return float(counted.table.part(group * n_types, n_types).counts.at_risk.max(initial=0))


def for_test(observed: Floats, expected: Floats) -> Floats:
    """Return the effective events of groups in a test: those expected, or half of those observed.

    Early deaths empty a group's risk set and so lower what it expects, however plain its excess.
    A group that expects none adds nothing to the test, and has NaN.
    """
    return np.where(expected > 0, np.maximum(expected, observed / 2), np.nan)


def for_contrast(observed: Floats, sizes: Floats) -> Floats:
    """Return the effective events of groups that each have their own variance, as in a contrast.

    That variance is 0 without events and less precise than a pooled one, so a group counts at most
    half of the events that it has or that its size would give it, whichever is more. ``observed``
    has shape (groups,) or (groups, times), and ``sizes`` (groups,).
    """
    expected = np.multiply.outer(ratio(sizes, sizes.sum()), observed.sum(axis=0))
    return np.asarray(np.minimum(observed, np.maximum(expected, observed) / 2))


def too_few(effective: Any, least: int = LEAST_EVENTS) -> Bools:
    """Return whether each effective number is below ``least``, to one decimal."""
    return np.asarray(np.asarray(effective) < least - 0.05)


def shortage(
    name: str, information: Sequence[Information], groups: Sequence[Any] | None = None
) -> str | None:
    """Return the warning that the result ``name`` rests on too little, or None if it does not.

    There is one ``Information`` for each of ``groups``, or a single one if there are no groups.
    """
    events = np.array([one.events for one in information])
    counts = np.where(np.isnan(events), np.nan, [one.clusters for one in information])
    what, least = "clusters or heavily weighted subjects", LEAST_CLUSTERS
    if not too_few(counts, least).any():
        counts, what, least = events, "events", LEAST_EVENTS
    few = np.flatnonzero(too_few(counts, least))
    if len(few) == 0:
        return None
    where = "" if groups is None else f" in {groups_named([groups[k] for k in few.tolist()])}"
    can_pool = len(counts) > 2 and np.nansum(counts) >= 2 * least
    return (
        f"{name}{RESTS_ON_FEW}{what}{where}, effectively {'as few as ' if len(few) > 1 else ''}"
        f"{round(counts[few].min(), 1):g} where {least} are needed. "
        f"{_CONSEQUENCE} and p-values too small. Take them as rough"
        f"{', or pool small groups' if can_pool else ''}."
    )


def check(
    name: str, information: Sequence[Information], groups: Sequence[Any] | None = None
) -> None:
    """Warn if the result ``name`` rests on too few effective events or clusters in any group."""
    if text := shortage(name, information, groups):
        warn(text)
