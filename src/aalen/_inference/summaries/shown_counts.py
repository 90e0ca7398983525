"""The counts that a reader is shown: in printed tables, in reports and under figures.

They differ from the counts in the estimator's own risk table in four ways. They are not weighted,
unless the user asks. A cluster counts as its members. A change of group is not a censoring. And a
subject who passes through a state in no time has still arrived in it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats
from aalen._core.risk_table import RiskTable
from aalen._estimates.curve_list import CurveList
from aalen._estimates.fit import Fit
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.kept_rows import KeptRows
from aalen._studies.landmark import histories


class Sizes(NamedTuple):
    """The size of each group. Arrays are (groups,)."""

    n: Floats
    #: The number of ids, if some id is a cluster of several subjects.
    clusters: Floats | None = None
    #: Whether ``n`` is a number of ids, of which it is unknown whether each is one subject.
    of_ids: bool = False


def sizes(fit: Fit) -> Sizes:
    """Return the number of subjects in each group, and the number of clusters if there are any."""
    design, rows, ids, table = fit.design, _rows_of(fit), fit.subjects, fit.counted.table
    if not (design.has_ids and design.event_ends_risk) or design.states or _is_custom(fit):
        return Sizes(ids)
    if (known := fit.counted.for_counting.kept_rows) is not None:
        ends = _amounts(known, weighted=False) * ((known.outcome > 0) | ~_continued(known))
        exits = np.array([ends.sum()]) if known.group is None else np.bincount(known.group, ends)
    elif design.weighted:
        return Sizes(ids, of_ids=True)
    else:
        exits = table.totals(table.counts.events).reshape(len(ids), -1).sum(axis=1)
        exits += table.totals(table.counts.censored)[:: len(fit.counted.event_types)]
    if (exits <= ids).all():
        return Sizes(ids)
    # One subject can leave observation twice only by entering it again.
    if design.clustered or not design.delayed or (rows is not None and ids_overlap(rows)):
        return Sizes(exits.astype(float), ids)
    return Sizes(ids, of_ids=rows is None)


def are_weighted(fit: Fit) -> bool:
    """Return whether the counts shown are sums of weights: on request, or for want of the rows."""
    if any(note.code == "group-counts" for note in fit.notes):  # adjusted curves have actual ones
        return False
    has_rows = not _is_custom(fit) and fit.counted.for_counting.kept_rows is not None
    return fit.design.weighted and (fit.weighted_counts or not has_rows)


def hides_changes(fit: Fit) -> bool:
    """Return whether any changes of group count as censorings, for want of the rows."""
    return _may_change_group(fit.counted) and _rows_of(fit) is None


def risk_table(fit: Fit) -> RiskTable:
    """Return ``fit.table`` with the counts that are shown."""
    counted, table = fit.counted, fit.table
    if _is_custom(fit):
        return table
    recount = counted.for_counting.kept_rows is not None and (
        (counted.weighted and not fit.weighted_counts) or changes_of_group(fit) is not None
    )
    if not fit.of_states:
        return _recounted(counted, table, fit.weighted_counts) if recount else table
    transitions = counted.table
    if recount:
        transitions = _recounted(counted, transitions, fit.weighted_counts)
        table = _recounted(counted.collapsed, table, fit.weighted_counts, by_state=True)
    elif counted.collapsed_transitions is None:
        return table
    arrivals = np.zeros(len(table.time))
    for index in range(transitions.curves):
        group, event_type = divmod(index, len(counted.event_types))
        state = counted.states.index(counted.event_types[event_type][1])
        curve, target = transitions.curve(index), group * len(counted.states) + state
        occurred = curve.events > 0
        rows = table.curve(target).last_rows(curve.time[occurred])[0]
        np.add.at(arrivals, table.bounds[target] + rows, curve.events[occurred])
    return table.with_events(arrivals)


def changes_of_group(fit: Fit) -> Floats | None:
    """Return how often a subject left each group for another, (groups,); None if none is known."""
    rows = _rows_of(fit)
    if rows is None or rows.group is None or not (changes := _changes(fit.counted, rows)).any():
        return None
    return np.bincount(rows.group, _amounts(rows, fit.weighted_counts) * changes).astype(float)


def describe_changes(fit: Fit) -> list[str]:
    """Return the methods paragraph's sentence on changes of group, if any is known."""
    if changes_of_group(fit) is None:
        return []
    return ["The group varied with time: a subject was at risk in each group only while in it."]


def totals(fit: Fit) -> dict[str, Floats]:
    """Return the events and censorings, and any costs and terminal events, each as (curves,)."""
    table, counted, rows = risk_table(fit), fit.counted, _rows_of(fit)
    columns = {"events": table.totals(table.counts.events)}
    for name, sums in (("cost", counted.costs), ("terminal", counted.deaths)):
        if sums is not None and rows is not None and not are_weighted(fit):
            groups = np.zeros(len(rows.time), np.int64) if rows.group is None else rows.group
            columns[name] = np.bincount(groups, getattr(rows, name)).astype(float)
        elif sums is not None:
            columns[name] = sums.totals(sums.events)
    if fit.design.subjects:
        columns["censored"] = table.totals(table.counts.censored)
    return columns


def _is_custom(fit: Fit) -> bool:
    """Return whether the curves are an extension's, whose tables need not be the study's."""
    return isinstance(fit, CurveList)


def _rows_of(fit: Fit) -> KeptRows | None:
    return None if _is_custom(fit) else fit.counted.kept_rows


def _amounts(rows: KeptRows, weighted: bool) -> Floats:
    amounts = rows.total_weight if weighted else rows.counts
    return np.ones(len(rows.time)) if amounts is None else amounts


def _continued(rows: KeptRows) -> Bools:
    return np.zeros(len(rows.time), dtype=bool) if rows.continued is None else rows.continued


def ids_overlap(rows: KeptRows) -> bool:
    """Return whether some id is at risk in two rows at once."""
    assert rows.cluster is not None
    assert rows.entry is not None
    order = np.lexsort((rows.time, rows.cluster))
    before, after = order[:-1], order[1:]
    same = rows.cluster[before] == rows.cluster[after]
    repeated = rows.counts is not None and (rows.counts > 1).any()
    return bool(repeated or (same & (rows.entry[after] < rows.time[before])).any())


def _may_change_group(counted: CountedData) -> bool:
    """Return whether a subject may have changed group, which is a late entry into the new one."""
    if counted.source is not None and not counted.source.shares_ids:
        return False
    return counted.has_ids and counted.design.delayed and len(counted.groups) > 1


def _changes(counted: CountedData, rows: KeptRows) -> Bools:
    """Return which rows end without an event, as their subject goes on in another group."""
    if not _may_change_group(counted) or counted.design.clock_resets:
        return np.zeros(len(rows.time), dtype=bool)
    return histories(counted, rows)[1] & ~_continued(rows)


def _recounted(
    counted: CountedData, table: RiskTable, weighted: bool, by_state: bool = False
) -> RiskTable:
    """Count the kept rows at the times of ``table``, which has curves by event type or by state."""
    rows, curves = counted.for_counting.kept_rows, []
    assert rows is not None
    continued = _continued(rows) | _changes(counted, rows)
    rows = replace(rows, total_weight=_amounts(rows, weighted), continued=continued)
    for index in range(table.curves):
        group, place = divmod(index, table.curves // len(counted.groups))
        curve, own, outcome = table.curve(index), rows.of_group(group), place + 1
        if counted.design.states:
            source = target = place
            if not by_state:
                source, target = map(counted.states.index, counted.event_types[place])
            own, outcome = own.take(np.flatnonzero(own.source == source)), target + 1
        intervals = own.risk_intervals(curve, outcome)
        first, last, amounts = intervals.first, intervals.last, intervals.total_weight
        size, is_censored = len(curve.time), (own.outcome == 0) & ~_continued(own)
        entering = np.bincount(first, amounts, size + 1) - np.bincount(last + 1, amounts, size + 1)
        events, censored = (
            np.bincount(last, amounts * ends, size) for ends in (intervals.event, is_censored)
        )
        at_risk = curve.at_risk if weighted else np.cumsum(entering)[:size]
        curves.append(RiskTable.single(curve.time, events, censored, at_risk))
    return RiskTable.join(curves, table.width)
