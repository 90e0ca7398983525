"""What a regression must tell its user: columns left out, infinite ratios, and too few events."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from aalen._core.arrays import Bools
from aalen._core.regression.risk_sets import sum_by
from aalen._errors import format_value, listing, option, plural, typed_command
from aalen._notes import RESTS_ON_FEW, Note
from aalen._regression.coding import Term
from aalen._regression.cox import CoxFit, RegressionFit
from aalen._regression.missing_codes import largest_data, missing_code_warnings
from aalen._studies.counted import information

#: Whole numbers that span fewer than this many values may be the codes of a factor.
_MOST_CODES = 10


def with_warnings(fit: RegressionFit) -> RegressionFit:
    """Return a new fit with its notes and warnings attached. Do not issue them."""
    warnings = [*fit.warnings, *missing_code_warnings(fit)]
    for model in fit.models:
        labels = " to ".join(map(format_value, model.labels.values()))
        name = f"the model for {labels}" if labels else "the model"
        warnings += _warnings_of(fit, model, name)
    return replace(fit, notes=(*fit.notes, *code_notes(fit)), warnings=tuple(warnings))


def _warnings_of(fit: RegressionFit, model: CoxFit, name: str) -> Iterator[Note]:
    if not fit.coding.labels:
        yield from _left_out(fit, model, name, np.zeros(0, dtype=bool))
        return
    if model.events == 0:
        blanks = " in the rows that have every covariate" if fit.missing else ""
        yield Note("no-events", f"{name} has no event{blanks}, and so no hazard ratios.")
        return
    kept = np.isin(np.arange(len(model.coefficients)), model.fitted_for(name).kept)
    yield from _left_out(fit, model, name, ~kept)
    infinite = np.isinf(model.coefficients)
    for term, span in fit.coding.spans():
        if infinite[span].any():
            yield Note("separation", f"in {name}, {_separation(model, term, span)}")
    if (unknown := kept & np.isnan(model.coefficients)).any():
        columns = column_names(fit, unknown)
        if infinite.any():
            text = f"beside an infinite coefficient, {name} gives no hazard ratio for {columns}."
            yield Note("undetermined", f"{text} Remove the cause of that one first.")
        else:
            yield Note(
                "not-converged",
                f"{name} did not converge, and gives no hazard ratio for {columns}. Look for "
                "extreme values, and for terms that together all but give the order of the events.",
            )
    elif not infinite.any() and kept.any() and (shortage := _shortage(fit, model, name)):
        yield Note("few-events", shortage)


def column_names(fit: RegressionFit, chosen: Bools) -> str:
    """Return the names of some columns of the design matrix, for a message."""
    labels = [
        label for label, is_chosen in zip(fit.coding.labels, chosen, strict=True) if is_chosen
    ]
    return listing((term if level is None else f"{term} = {level}" for term, level in labels), 12)


def _left_out(fit: RegressionFit, model: CoxFit, name: str, left_out: Bools) -> Iterator[Note]:
    """Yield the warnings that name the constant columns and the collinear ones."""
    constant = np.zeros(len(left_out), dtype=bool)
    if left_out.any():
        constant = model.data_for(name).constant_columns()
    if single := [term.name for term in fit.coding.terms if not term.levels]:
        yield Note("constant", f"{name} leaves out {listing(single)}, with only one level.")
    if constant.any():
        columns = column_names(fit, constant)
        text = f"{name} leaves out {columns}, with the same value in all its rows."
        yield Note("constant", text)
    if (collinear := left_out & ~constant).any():
        text = (
            f"{name} leaves out {column_names(fit, collinear)}: collinear with earlier terms, "
            "or constant among those at risk together, as within strata. Other ratios may include "
            "the effect of what was left out."
        )
        counts = model.data_for(name).counts_by_level()
        for term, span in fit.coding.spans():
            if term.name in counts and collinear[span].any() and counts[term.name][0, 0] == 0:
                last = term.levels[np.flatnonzero(collinear[span])[-1]]
                text += (
                    f" It has no row of the reference level {format_value(term.reference)}, so "
                    f"the ratios of {format_value(term.name)} are to {format_value(last)}."
                )
        yield Note("collinear", text)


def _separation(model: CoxFit, term: Term, span: slice) -> str:
    """Return why a term has an infinite coefficient, and what to do."""
    name = format_value(term.name)
    consequence = "0 or infinite, with no limits or p-value"
    if term.reference is None:
        return (
            f"{name} separates those who have an event from others at risk, alone or with other "
            f"terms. Its hazard ratio is {consequence}. Leave it out, and check that it was not "
            "measured after the outcome."
        )
    subjects, events = model.data_for("a warning").counts_by_level()[term.name].T
    levels = [term.reference, *term.levels]
    if events[0] == 0 and subjects[0] > 0:
        remedy = "Report the events"
        if np.count_nonzero(events) > 1:
            remedy = f"Pass {reference_option(term.name, levels[events.argmax()])}"
        return (
            f"the reference level {format_value(term.reference)} of {name} has no event, so the "
            f"ratio of every level that has one is infinite. {remedy}, or pool levels."
        )
    infinite = np.flatnonzero(np.isinf(model.coefficients[span])) + 1
    which = f"{'level' if len(infinite) == 1 else 'levels'} {listing(levels[k] for k in infinite)}"
    if not events[infinite].any():
        return (
            f"there is no event at {which} of {name}, so the hazard ratio is 0, with no limits or "
            "p-value. Report the events, or pool levels."
        )
    return (
        f"the events at {which} of {name} are separated from the others, in time or by other "
        f"terms, so the hazard ratio is {consequence}. Pool levels, or leave out the term."
    )


def reference_option(name: str, level: Any) -> str:
    """Format the choice of a reference level as the user would type it."""
    if typed_command():
        return option("reference", f"{name}={level}")
    return f"reference={{{name!r}: {format_value(level)}}}"


def _shortage(fit: RegressionFit, model: CoxFit, name: str) -> str | None:
    """Return the warning of too few events or clusters, in all or in a group, if there is one."""
    data, size = model.data_for(name), len(model.fitted_for(name).kept)
    rows, sets, by_id = data.follow_up, data.risk_sets, fit.method.robust and fit.counted.has_ids
    whole = data.information(by_id)
    if text := information.shortage(name, [whole]):
        return text
    # Dependent events count in full here: their clusters were judged above.
    events = data.information(by_id=False).events if by_id else whole.events
    if information.too_few(events / size):
        return (
            f"{name}{RESTS_ON_FEW}events for its {plural(size, 'coefficient')}, effectively "
            f"{round(events, 1):g} where {information.LEAST_EVENTS * size} are needed. Ratios "
            "may be too far from 1, and limits too narrow. Use fewer terms, or pool levels."
        )
    group = rows.rows.group
    if group is None or fit.counted.group_name not in fit.coding.variables:
        return None
    # Each group is judged as it is for ``hazard_ratio``.
    present, n_groups = np.flatnonzero(np.bincount(group)), len(fit.counted.groups)
    observed = sum_by(group, n_groups, rows.counts * sets.event)[present]
    hazard = sets.sum_of_events(rows.counts) / sets.sum_at_risk(rows.counts)
    expected = sum_by(group, n_groups, rows.counts * sets.sum_over_time(hazard))[present]
    behind = list(map(information.Information, information.for_test(observed, expected)))
    if fit.counted.design.weighted or by_id:
        behind = [data.information(by_id, code) for code in present.tolist()]
    return information.shortage(name, behind, [fit.counted.groups[k] for k in present])


def code_notes(fit: RegressionFit, effect: str = "hazard ratio") -> Iterator[Note]:
    """Yield a note for each column of a few small whole numbers that was taken as a number."""
    data = largest_data(fit)
    for term in fit.coding.terms:
        if term.levels != [None] or term.name not in data.ranges:
            continue
        low, high = data.ranges[term.name]
        if low % 1 or not 2 <= high - low < _MOST_CODES:
            continue
        if (codes := data.whole_values(term.name)) is not None and len(codes) > 2:
            yield Note(
                "codes",
                f"{format_value(term.name)} holds only {listing(codes, _MOST_CODES)}, and was "
                f"taken as a number, with one {effect} for each step. If these are codes, "
                f"{reference_option(term.name, int(codes[0]))} makes it a factor.",
            )
