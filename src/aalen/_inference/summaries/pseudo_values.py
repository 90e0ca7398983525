"""Jackknife pseudo-values of a curve or its restricted mean (Andersen, Klein and Rosthøj 2003)."""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.estimators import leave_one_out
from aalen._core.estimators.leave_one_out import Exits
from aalen._core.sorting import search
from aalen._errors import DataError, check_choice, option, switch
from aalen._estimates.fit import Fit, FittedCurve
from aalen._inference.limits import follow_up
from aalen._inference.summaries import restricted_mean
from aalen._notes import warn
from aalen._progress import with_progress
from aalen._studies.counted.kept_rows import KeptRows

_NAME = "pseudo_values"


class Pseudo(NamedTuple):
    """The pseudo-values of the subjects of one curve."""

    #: The code of each one's id; or without ids, its place among the user's rows.
    subject: Ints
    #: A row for each subject, and a column for each time.
    values: Floats


class _Subjects(NamedTuple):
    """The subjects of one group. ``of_row`` has shape (rows,), and the others (subjects,)."""

    code: Ints
    #: The subject of each of the group's rows, as a place in ``code``.
    of_row: Ints
    #: Its sampling weight, and how many identical subjects it stands for.
    weights: Floats
    counts: Floats


def check(fit: Fit, times: Floats, on: str, exact: bool) -> None:
    """Raise an error if the fit has no pseudo-values, or if ``exact`` and it has no exact ones."""
    check_choice("on", on, ("estimate", "mean"))
    counted, design = fit.counted, fit.design
    if len(times) == 0 or not np.isfinite(times).all():
        raise DataError(f"{_NAME} needs one or more times, all of them finite.")
    if fit.why_no_pseudo_values is not None:
        raise DataError(f"{_NAME} is not offered for {fit.why_no_pseudo_values}")
    if not (design.subjects and design.at_risk_is_count and design.exact):
        raise DataError(
            f"{_NAME} needs individual subjects with exact or right-censored times, which "
            f"{counted.study} does not provide."
        )
    if counted.row_names is None or counted.kept_rows is None:
        raise DataError(
            f"{_NAME} needs the rows in their order, and this fit does not hold them. Fit rows in "
            "memory, and pass keep_rows=True with them."
        )
    if fit.estimate.splits_ties:
        raise DataError(
            f"{_NAME} does not split ties. Use Kaplan–Meier, or Nelson–Aalen with "
            f"{option('tie_break', 'discrete')}."
        )
    source = counted.kept_rows.source
    if source is not None and not design.has_ids and source.min() < source.max():
        raise DataError(
            f"{_NAME} gives a value for each subject, but these rows are sojourns in states. "
            f"Give the study {option('id')}."
        )
    if exact and not (design.survival or design.competing):
        raise DataError(
            f"{switch('exact', True)} is for survival and competing risks, not {counted.study}. "
            "Leave it out: exact and approximate pseudo-values agree closely in all but small "
            "samples."
        )
    if exact and not fit.estimate.has_exact_pseudo_values:
        raise DataError(
            f"{switch('exact', True)} is not offered for the {fit.quantity}. Leave it out, to get "
            "the infinitesimal-jackknife values."
        )


def of_curves(curves: list[FittedCurve], times: Floats, on: str, exact: bool) -> list[Pseudo]:
    """Return the pseudo-values at ``times``, (times,), of each of some curves of one fit.

    Warn once if a time is past the end of follow-up.
    """
    fit = curves[0].fit
    if fit.counted.given is not None and times.min() < fit.counted.given.time:
        raise DataError(
            f"time {times.min():g} is before the given time, {fit.counted.given.time:g}. Choose "
            "later ones, on the study's own time scale."
        )
    if on == "mean":
        restricted_mean.common_horizons(fit, times, None)
    else:
        late = follow_up.past(fit, times)
        for curve in [curve for curve in curves if late[curve.index].any()][:1]:
            warn(
                f"time {times[late[curve.index]][0]:g} is past follow-up, which ends at "
                f"{fit.follow_up_ends[curve.index]:g}{fit.group_phrase(curve.group)}, "
                "so its pseudo-values are those of that end. Choose earlier times."
            )
    results = []
    for curve in with_progress(curves, len(curves), "Pseudo-values"):
        results.append(_of_curve(curve, times, on, exact))
    return results


def _of_curve(curve: FittedCurve, times: Floats, on: str, exact: bool) -> Pseudo:
    """Return one curve's pseudo-values, θ + (W/w)·U.

    U is a subject's influence on θ, w is its sampling weight, and W is the sum of all the weights.
    If ``exact``, return θ − (W/w − 1)(θ₋ᵢ − θ), where θ₋ᵢ is the estimate without the subject.
    """
    counted = curve.fit.counted.collapsed if curve.fit.of_states else curve.fit.counted
    rows = counted.rows_of_group(curve.group, _NAME)
    subjects = _subjects(rows)
    if on == "mean":
        estimate, steps = restricted_mean.areas(curve, times)
    else:
        estimate, all_rows = curve.estimate, np.arange(-1, len(curve.table.time))
        steps = [1.0 * (all_rows == row) for row in curve.rows_at(times)]
    path = estimate.values()
    theta = np.array([weights @ path for weights in steps])[:, None]
    size = subjects.weights @ subjects.counts / subjects.weights
    if exact:
        change = _change_without_each(curve, rows, subjects, steps, on)
        return Pseudo(subjects.code, (theta - (size - 1) * change).T)
    jackknife = estimate.jackknife(_NAME)
    influence = np.zeros((len(times), len(size)))
    for place, weights in enumerate(with_progress(steps, len(steps), "Pseudo-values")):
        row_influence = jackknife.of_sum(estimate.gradient(weights))
        if rows.cluster is None:
            influence[place] = row_influence / np.sqrt(subjects.counts)
        else:  # the array stops at the last id that was ever at risk of this event type
            at_risk = subjects.code < len(row_influence)
            influence[place, at_risk] = row_influence[subjects.code[at_risk]]
    return Pseudo(subjects.code, (theta + size * influence).T)


def _subjects(rows: KeptRows) -> _Subjects:
    """Gather rows into subjects. An id is one subject, with the mean weight of its rows."""
    assert rows.row is not None
    size = len(rows.time)
    counts = np.ones(size) if rows.counts is None else rows.counts
    total_weight = np.ones(size) if rows.total_weight is None else rows.total_weight
    if rows.cluster is None:
        return _Subjects(rows.row, np.arange(size), total_weight / counts, counts)
    code, of_row = np.unique(rows.cluster, return_inverse=True)
    mean = np.bincount(of_row, total_weight) / np.bincount(of_row, counts)
    return _Subjects(code, of_row, mean, np.ones(len(code)))


def _change_without_each(
    curve: FittedCurve, rows: KeptRows, subjects: _Subjects, steps: list[Floats], on: str
) -> Floats:
    """Return θ₋ᵢ − θ, the change from leaving out each subject; shape (times, subjects).

    Each θ is a weighted sum of the curve's steps. ``steps`` holds one array of weights for each
    time, of shape (table rows + 1,).
    """
    fit, table = curve.fit, curve.table
    causes = len(fit.curve_types)
    total = fit.table.part(curve.group * causes, causes).events.reshape(causes, -1).sum(axis=0)
    event_rows = np.flatnonzero(total > 0)
    # An increment at one time is part of every later step.
    tail_weights = np.array([np.cumsum(weights[:0:-1])[::-1][event_rows] for weights in steps])
    falls = curve.is_lifetime and (fit.estimate.is_product or on == "mean")
    step = leave_one_out.product_step
    if not fit.estimate.is_product:
        step = leave_one_out.exponential_step if falls else leave_one_out.sum_step
    counts = total[event_rows], table.events[event_rows], table.at_risk[event_rows]
    full_curve = leave_one_out.Curve(step, *counts, -tail_weights if falls else tail_weights)

    time, size = table.time[event_rows], len(rows.time)
    weight = np.ones(size) if rows.total_weight is None else rows.total_weight
    exits = Exits(
        first=np.zeros(size, np.int64) if rows.entry is None else search(time, rows.entry, "right"),
        stop=search(time, rows.time, "right"),
        ended=rows.outcome > 0,
        of_cause=rows.outcome == curve.index % causes + 1,
        weight=weight if rows.n_independent is None else weight / rows.n_independent,
        subject=subjects.of_row,
    )
    return full_curve.without_each(exits) - full_curve.without(exits.take(slice(0)))[:, None]
