"""The actuarial (classical) life table of a study."""

from dataclasses import replace
from typing import Any

import numpy as np

from aalen._core.arrays import Floats, ratio
from aalen._core.confidence.person_time_limits import actuarial_limits
from aalen._core.estimators.person_time import Actuarial, Periods
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, check_between, check_choice, option, plural
from aalen._notes import warn
from aalen._progress import with_progress
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.description import clustering_phrase
from aalen._studies.person_time.breaks import ByInterval, as_breaks


def actuarial_of(
    counted: CountedData, breaks: Any, closed: str = "left", level: float = 0.95
) -> ByInterval:
    """Return the table of ``Study.actuarial``: counts, survival and hazard in each interval."""
    design = counted.design
    check_choice("closed", closed, ("left", "right"))
    alpha = 1 - check_between("conf_level", level, 0, 1)
    if not (design.exact and (design.survival or design.competing)):
        raise DataError(
            "an actuarial table counts subjects up to one event at a known time, which "
            f"{counted.study} does not hold. Give such rows as SurvivalData (aalen fit)."
        )
    if design.step is not None and closed == "left":
        raise DataError(
            f"times were rounded up to multiples of {design.step:g}, so one that is at a break "
            f"belongs to the interval before it. Pass {option('closed', 'right')}."
        )
    breaks = _start_at_given_time(as_breaks(breaks, counted, closed), counted)
    robust = design.weighted or design.clustered
    if robust and counted.why_no_rows is not None:
        warn(f"the life table has no limits: robust ones need the rows, and {counted.why_no_rows}")
    tables, earlier_events, uneven = [], 0.0, list[str]()
    for group in with_progress(range(len(counted.groups)), len(counted.groups), "Groups"):
        periods = Periods.of(_any_cause(counted, group), breaks, closed)
        counts = Actuarial.of(periods)
        variance = _robust_variance(counted, group, periods, counts) if robust else None
        tables.append(_columns(counts, variance, np.diff(breaks), alpha))
        earlier_events += periods.table.events[periods.place < 0].sum()
        _warn_of_early_end(counted, group, counts, breaks)
        uneven += _uneven_entry(counted, group, periods, counts)
    if uneven:
        others = f", and in {plural(len(uneven) - 1, 'more interval')}" if uneven[1:] else ""
        warn(
            "the life table counts a late entrant as at risk for half of the interval, which is "
            f"far from true {uneven[0]}{others}. Its survival and hazard are biased. Put a break "
            "where many enter, or use Kaplan–Meier."
        )
    if earlier_events:
        warn(
            f"the life table leaves out {plural(earlier_events, 'event')} before its first "
            f"interval, so its survival is that of those who reach {breaks[0]:g}. Start the "
            "breaks earlier to count them."
        )
    names = [name for name in tables[0] if name != "late" or design.delayed]
    columns = {name: np.array([table[name] for table in tables]) for name in names}
    return ByInterval(breaks, columns, [()], (), 1 - alpha, robust)


def describe_actuarial(counted: CountedData, table: ByInterval) -> str:
    """Return the methods paragraph's sentences on a table that ``actuarial_of`` made."""
    who = "entered or were censored" if counted.design.delayed else "were censored"
    sentence = (
        f"In the actuarial life table (Cutler and Ederer 1958), subjects who {who} during an "
        "interval were counted as at risk for half of it."
    )
    variance = "Greenwood's (1926) variance"
    if table.robust:
        if counted.why_no_rows is not None:
            return sentence
        variance = f"the robust variance{clustering_phrase(counted)}"
    return f"{sentence} Its limits were computed on the log-log scale, based on {variance}."


def _start_at_given_time(breaks: Floats, counted: CountedData) -> Floats:
    """Start the breaks at the time on which the study is conditioned.

    If that time fell inside an interval, everyone would enter late and so count for half.
    """
    if counted.given is None or breaks[0] >= counted.given.time:
        return breaks
    time = counted.given.time
    later = breaks[breaks > time + counted.table.width]
    if len(later) == 0:
        raise DataError(f"every interval ends by the given time, {time:g}. Choose later breaks.")
    return np.append(time, later)


def _any_cause(counted: CountedData, group: int) -> RiskTable:
    """Return a group's risk table for events of any cause. The causes share their risk sets."""
    causes = counted.table.part(group * len(counted.event_types), len(counted.event_types))
    return causes.curve(0).with_events(causes.events.reshape(causes.curves, -1).sum(axis=0))


def _robust_variance(
    counted: CountedData, group: int, periods: Periods, counts: Actuarial
) -> Floats:
    """Return the robust variance of log S in each interval, or NaN if the rows were not kept."""
    if counted.why_no_rows is not None:
        return np.full(len(counts.events), np.nan)
    rows = counted.rows_of_group(group, "a robust limit")
    risk_intervals = replace(rows.risk_intervals(periods.table, 1), event=rows.outcome > 0)
    return counts.robust_variance(periods, risk_intervals)


def _columns(
    counts: Actuarial, robust: Floats | None, widths: Floats, alpha: float
) -> dict[str, Floats]:
    """Return one group's columns. Estimates are NaN in an interval that is empty or unbounded."""
    survival = np.cumprod(1 - counts.failing, dtype=np.float64)
    observed = (counts.effective > 0) & np.isfinite(widths)
    survival = np.where(observed | (survival == 0), survival, np.nan)
    log_variance = counts.greenwood() if robust is None else robust
    std_err, lower, upper = actuarial_limits(survival, log_variance, alpha)
    hazard = ratio(counts.events, counts.effective - counts.events / 2) / widths
    estimates = {"survival": survival, "std_err": std_err, "lower": lower, "upper": upper}
    return counts._asdict() | estimates | {"hazard": np.where(observed, hazard, np.nan)}


def _uneven_entry(
    counted: CountedData, group: int, periods: Periods, counts: Actuarial
) -> list[str]:
    """Describe each interval in which counting late entrants for half misstates n′ by over 10%.

    The error must also exceed three standard deviations of that from uniform times of entry.
    """
    if not counted.design.delayed:
        return []
    error, breaks = np.abs(periods.uncounted_entry()), periods.breaks
    by_chance = 3 * np.sqrt(counts.late.clip(0) * counted.typical_weight(group) / 12)
    biased = (error > np.maximum(0.1 * counts.effective, by_chance)) & (counts.events > 0)
    return [
        f"from {breaks[k]:g} to {breaks[k + 1]:g}{counted.group_phrase(group)}"
        for k in np.flatnonzero(biased & np.isfinite(breaks[1:]))
    ]


def _warn_of_early_end(counted: CountedData, group: int, counts: Actuarial, breaks: Floats) -> None:
    """Warn if, under late entry, the few who are seen first bring survival to 0."""
    ended = np.flatnonzero(counts.failing[:-1] == 1)
    if len(ended) and counts.effective[ended[0] + 1 :].any():
        whose = counted.group_phrase(group)
        warn(
            f"survival{whose} falls to 0 by {breaks[ended[0] + 1]:g}, where few are at risk, "
            "although others are followed later. Use wider intervals, or start them later."
        )
