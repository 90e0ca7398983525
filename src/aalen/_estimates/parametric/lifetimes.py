"""Fit a life distribution to the data behind one curve of a study."""

from dataclasses import replace

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.parametric.families import FAMILIES, Distribution
from aalen._core.parametric.likelihood import Lifetimes, maximum_likelihood, scores
from aalen._errors import DataError, format_value, option
from aalen._studies.counted.counted_data import CountedData


def has_lifetimes(counted: CountedData) -> bool:
    """Return whether each curve of the study is of the time to one terminal event."""
    return counted.design.survival or counted.design.competing


def fit_distribution(
    counted: CountedData, curve: int, family: str, lifetimes: Lifetimes | None = None
) -> Distribution:
    """Return the maximum-likelihood fit to one curve, with the model-based covariance.

    If the data cannot fix the parameters, raise an error that names the group and the cause.
    A caller that fits several families may pass the curve's ``lifetimes_of``.
    """
    lifetimes = lifetimes or lifetimes_of(counted, curve)
    group, cause = divmod(curve, len(counted.event_types))
    where = "".join(f" for cause {format_value(label)}" for label in counted.event_types[cause])
    where += counted.group_phrase(group)
    opening = f"the {FAMILIES[family].title} distribution cannot be fitted{where}"
    left, right, weight = lifetimes
    failed = np.isfinite(right) & (weight > 0)
    if not failed.any():
        remedy = "Use Nelson–Aalen, whose gamma limits need none."
        if where:
            remedy = "Pool it with another, or leave it out."
        raise DataError(f"{opening}: there is no event. {remedy}")
    if FAMILIES[family].paper.log_time and (earliest := right[failed].min()) <= 0:
        raise DataError(
            f"{opening}: there is an event at time {earliest:g}, and its lifetimes are all "
            "positive. Give such an event as an interval that ends after 0, in IntervalData, or "
            f"use {option('family', 'normal')}."
        )
    remedy = "Use a nonparametric estimate."
    if family != "exponential":
        remedy = f"Try {option('family', 'exponential')}, or use a nonparametric estimate."
        if (left[failed] == right[failed].max()).all():
            raise DataError(
                f"{opening}: all events are at time {left[failed][0]:g}, which is too little for "
                f"two parameters. {remedy}"
            )
    fitted = maximum_likelihood(family, lifetimes)
    if fitted is None:
        raise DataError(
            f"{opening}: its likelihood has no single maximum, so these data do not fix its "
            f"parameters. {remedy}"
        )
    return replace(fitted, given=_given_time(counted))


def _given_time(counted: CountedData) -> float:
    """Return the time on survival to which the study is conditional, or −infinity."""
    time, step = counted.min_time, counted.design.step
    if time is not None and step is not None:  # it kept the times that were rounded up to it
        time = (np.ceil(time / step - 1e-9) - 1) * step
    given = -np.inf if counted.given is None else counted.given.time
    return given if time is None else float(max(time, given))


def lifetimes_of(counted: CountedData, curve: int) -> Lifetimes:
    """Return the terms of one curve's likelihood. For exact times the counts are enough."""
    if counted.intervals is not None:
        rows = counted.intervals[curve]
        # A study cuts a left-censored interval at its entry, which may not be a late one.
        entry = _late_entries(rows.entry, rows.right)
        left = np.where((rows.left == rows.entry) & np.isinf(entry), -np.inf, rows.left)
        left = np.where(np.isinf(rows.right), rows.left, left)
        truncated = np.isfinite(entry) | np.isfinite(rows.above)
        return Lifetimes(
            np.append(left, entry[truncated]),
            np.append(rows.right, rows.above[truncated]),
            np.append(rows.counts, -rows.counts[truncated]),
        )
    table = counted.table.curve(curve)
    # Those who leave without this event, less those who enter: each adds or removes log S.
    survivors = table.leaving - table.events
    survivors[np.abs(survivors) < 1e-12 * table.at_risk.max(initial=0)] = 0.0
    entries = _entry_times(counted, table.time)
    at_origin = entries[1:] != table.time
    leaving = np.where(at_origin, np.maximum(survivors, table.censored), survivors)
    entering = np.append(table.at_risk[:1].sum(), leaving - survivors)
    left = np.concatenate([_event_starts(counted, table.time), table.time, entries])
    right = np.append(table.time, np.full(len(left) - len(table.time), np.inf))
    weight = np.concatenate([table.events, leaving, -entering])
    kept = (weight != 0) & (np.isfinite(left) | np.isfinite(right))
    return Lifetimes(left[kept], right[kept], weight[kept])


def _entry_times(counted: CountedData, time: Floats) -> Floats:
    """Return the truncation time of those at risk from the start, then of entries at each time."""
    return np.asarray(
        np.maximum(np.append(-np.inf, _late_entries(time, time)), _given_time(counted))
    )


def _late_entries(entry: Floats, times: Floats) -> Floats:
    """Return the entries, with −infinity for those at the origin of a scale that starts at 0."""
    starts_at_zero = min(times.min(initial=0), entry.min(initial=0, where=entry > -np.inf)) >= 0
    return np.where((entry == 0) & starts_at_zero, -np.inf, entry)


def _event_starts(counted: CountedData, time: Floats) -> Floats:
    """Return the left ends for events at ``time``, which were rounded up to any resolution."""
    earliest = np.minimum(time, _given_time(counted))
    return np.asarray(np.maximum(time - (counted.design.step or 0.0), earliest))


def influence(counted: CountedData, curve: int, fitted: Distribution) -> Floats:
    """Return each cluster's influence on the coefficients, as (clusters, p).

    Its cross-product is the sandwich covariance. Without ids, each row is a cluster.
    """
    rows, time = (
        counted.risk_intervals(curve, "the robust variance"),
        counted.table.curve(curve).time,
    )
    never = np.full(len(time), np.inf)
    of_event = scores(fitted, _event_starts(counted, time), time)
    of_survival = scores(fitted, time, never)
    of_entry = scores(fitted, _entry_times(counted, time), np.append(never, np.inf))
    score = np.where(rows.event[:, None], of_event[rows.last], of_survival[rows.last])
    score = (score - of_entry[rows.first]) * rows.scale[:, None]
    return np.asarray(np.column_stack([rows.by_cluster(x) for x in score.T]) @ fitted.covariance)
