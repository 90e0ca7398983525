"""The refusals before a fit and the warnings after it that all estimators share."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, format_value, option
from aalen._estimates.fit import Fit, Method
from aalen._estimates.quantities.hazard import CumulativeHazard, robust_variance
from aalen._notes import Note
from aalen._studies.counted import information
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.gaps import gaps_of


def check_variance(counted: CountedData, method: Method, splits_ties: bool) -> None:
    """Refuse a variance, or a rule for ties, that the design does not allow."""
    design = counted.design
    if design.costs and not method.robust:
        robust = _robust_remedy(method, splits_ties)
        raise DataError(
            f"costs need {robust}, because the other variances apply only to numbers of events."
        )
    if design.costs and method.conf_type == "arcsine":
        refuse_arcsine("conf_type")
    if design.weighted and not method.robust:
        message = f"sampling weights need {_robust_remedy(method, splits_ties)}."
        if design.event_ends_risk and not (design.states and design.has_ids):  # no history repeats
            message += (
                " If each weight is a number of identical subjects, "
                f"pass them as {option('counts')} instead."
            )
        raise DataError(message)
    if splits_ties and method.robust:
        raise DataError(f"the robust variance needs {option('tie_break', 'discrete')}.")
    if splits_ties and not (design.event_ends_risk and design.binomial):
        raise DataError(
            "splitting ties removes each tied event from the risk set in turn, which has no "
            f"meaning in this {counted.study}. Use {option('tie_break', 'discrete')} in "
            "NelsonAalen."
        )


def refuse_arcsine(argument: str) -> None:
    """Raise the error for arcsine limits of a cost."""
    raise DataError(
        "arcsine limits treat exp(−H) as a probability, so for costs they would change with the "
        f"currency. Use {option(argument, 'sqrt')} or {option(argument, 'gamma')}."
    )


def _robust_remedy(method: Method, splits_ties: bool) -> str:
    """Return the options that the user must pass to get a robust variance, for a message."""
    robust = option("var_type", "robust")
    if not splits_ties or method.robust:
        return robust
    if "tie_break" in method.options:
        return f"{robust} and {option('tie_break', 'discrete')}"
    return f"{robust} to Kaplan–Meier or Nelson–Aalen"


def add_warnings(fit: Fit) -> Fit:
    """Return the fit with every warning that applies to it."""
    notes = [*_no_variance(fit), *_clusters(fit), *_state_gaps(fit), *_dying_out(fit)]
    notes += [*_no_survivors(fit), *_overdispersion(fit)]
    notes += _few_clusters(fit)
    return replace(fit, warnings=(*fit.warnings, *notes)) if notes else fit


def _clusters(fit: Fit) -> Iterator[Note]:
    """Warn if ids have several events and the variance ignores that."""
    if fit.design.clustered and not fit.method.robust:
        advice = "".join(f" {note.text}" for note in fit.counted.notes if note.code == "copies")
        remedy = _robust_remedy(fit.method, fit.estimate.splits_ties)
        yield Note(
            "clusters",
            "some values of id have several events, and this variance takes all rows as "
            f"independent. Pass {remedy} to allow for the clusters.{advice}",
        )


def _overdispersion(fit: Fit) -> Iterator[Note]:
    """Warn if the robust standard error of recurrent events is over 10% above the fit's own."""
    hazard = fit.joined
    if fit.design.event_ends_risk or fit.method.robust or fit.counted.why_no_influence is not None:
        return
    assert isinstance(hazard, CumulativeHazard)
    rows = hazard.jump_rows
    poisson = hazard.at(rows).variance.sum()
    try:
        robust = robust_variance(fit.counted, hazard.sums.rule)[rows].sum()
    except DataError:  # an engine's data is gone, and this fit does not need it
        return
    if robust > 1.1**2 * poisson:
        yield Note(
            "overdispersion",
            "units differ in their numbers of events by more than this variance assumes, so its "
            f"limits are too narrow. Pass {option('var_type', 'robust')}.",
        )


def _few_clusters(fit: Fit) -> Iterator[Note]:
    """Warn if a robust variance rests on few clusters, which affects its limits at every time.

    Events are few at the start of every curve, so the summary notes where they are.
    """
    if not (fit.method.robust and (fit.design.weighted or fit.design.has_ids)):
        return
    groups = range(len(fit.counted.groups))
    behind = [information.of_group(fit.counted, k)._replace(events=np.inf) for k in groups]
    labels = None if fit.counted.group_name is None else fit.counted.groups
    if text := information.shortage("the robust variance", behind, labels):
        yield Note("few-clusters", text)


def _no_variance(fit: Fit) -> Iterator[Note]:
    """Warn of the first time at which the estimate changes and its robust variance is 0."""
    if not fit.method.robust:
        return
    for curve in fit.curves():
        estimate = curve.estimate.ci_source
        given = estimate.sums.given_variance if isinstance(estimate, CumulativeHazard) else None
        if given is not None and given[estimate.jump_rows].all():
            continue
        value, variance = estimate.at(estimate.jump_rows)
        ceiling = 1 - 1e-12 if estimate.is_probability else np.inf
        changed = value != np.append(estimate.value_at(np.array([-1])), value[:-1])
        exact = estimate.jump_rows[(variance == 0) & (value > 0) & (value < ceiling) & changed]
        if len(exact):
            yield Note(
                "no-variance",
                f"the robust variance is 0 at time {curve.table.time[exact[0]]:g}"
                f"{fit.group_phrase(curve.group)}, since no subject differs from the rest. An "
                "interval of no width there shows that subjects are too few, not that the estimate "
                "is exact.",
            )
            return


def _state_gaps(fit: Fit) -> Iterator[Note]:
    """Warn of periods in which a state has nobody at risk. The study warns of other gaps.

    State probabilities miss nothing while a state is empty because everyone has left it, nor if
    everyone was followed from the start. Then an empty state is what was observed.
    """
    counted = fit.counted.collapsed if fit.of_states else fit.counted
    if not fit.design.states:
        return
    if not fit.of_states:
        yield from gaps_of(counted)
    elif fit.design.last_entry is not None and counted.by_state is not None:
        by_state = counted.by_state
        filled = np.where(by_state.at_risk > 0, np.arange(len(by_state.time)), 0)
        last_filled = np.maximum.accumulate(filled)
        all_left = (by_state.at_risk == 0) & (by_state.events >= by_state.at_risk)[last_filled]
        yield from gaps_of(replace(counted, by_stratum_or_state=by_state.without(all_left)))


def _dying_out(fit: Fit) -> Iterator[Note]:
    """Warn if a product-limit estimate reaches 0, and stays there although others enter later."""
    may_enter_late = fit.design.last_entry is not None or fit.design.pre_counted
    if not (may_enter_late and fit.estimate.is_product):
        return
    counted, exits = fit.counted, _exits(fit.counted.collapsed)
    events, _, at_risk = exits.counts
    rows = np.flatnonzero(at_risk - events <= events)  # a quick first sieve
    rows = rows[(events[rows] >= at_risk[rows] * (1 - 1e-12)) & (at_risk[rows] > 0)]
    curves = exits.curve_of(rows)
    not_last = rows + 1 < exits.bounds[curves + 1]
    for row, index in zip(rows[not_last], curves[not_last], strict=True):
        time, group, subject, event = exits.time[row], index, "survival", "had the event"
        if not at_risk[row + 1 : exits.bounds[index + 1]].any():
            continue
        if fit.of_states:
            group, state = divmod(index, len(counted.states))
            arrivals = fit.table.curve(index)
            if arrivals.events[arrivals.time >= time].any():
                continue
            subject = f"the probability of state {format_value(counted.states[state])}"
            event = "left it"
        remedy = "Use Nelson–Aalen."
        if not fit.design.pre_counted:
            later = option("min_time")
            remedy = f"Estimate it from a later time on with {later}, or use Nelson–Aalen."
        yield Note(
            "dies-out",
            f"{subject} falls to 0 at time {time:g}{fit.group_phrase(group)}, when everyone at "
            f"risk {event}, and stays there although others enter later. {remedy}",
        )
        return


def _no_survivors(fit: Fit) -> Iterator[Note]:
    """Warn if the survival within a marginal mean reaches 0 although others enter later."""
    deaths = fit.counted.deaths
    if deaths is None or fit.curve(0).has_rate:
        return
    rows = np.flatnonzero((deaths.events == deaths.at_risk) & (deaths.at_risk > 0))
    for row, group in zip(rows, deaths.curve_of(rows).tolist(), strict=True):
        if deaths.at_risk[row + 1 : deaths.bounds[group + 1]].any():
            yield Note(
                "dies-out",
                f"everyone at risk at time {deaths.time[row]:g}{fit.group_phrase(group)} had the "
                "terminal event, so the mean stops rising there although others enter later. Leave "
                "out the rows that end by then, to estimate it for those who outlive that time.",
            )
            return


def _exits(counted: CountedData) -> RiskTable:
    """Return a table with a curve for each risk set, counting all events that end time at risk."""
    table, causes = counted.table, len(counted.event_types)
    if counted.by_state is not None:
        return counted.by_state
    if causes == 1:
        return table
    groups = []
    for first in range(0, table.curves, causes):
        first_cause, rows = table.curve(first), slice(*table.bounds[[first, first + causes]])
        total = table.counts.events[rows].reshape(causes, -1).sum(axis=0)
        groups.append(
            RiskTable.single(first_cause.time, total, *first_cause.counts[1:], table.width)
        )
    return groups[0] if len(groups) == 1 else RiskTable.join(groups, table.width)
