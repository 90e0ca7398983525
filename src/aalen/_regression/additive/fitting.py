"""Fitting Aalen's additive model, B(t) = Σ (XᵀYX)⁻¹XᵀdN, and what its user must be told."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from aalen._arguments import as_time
from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.regression.additive.errors import Design, EventErrors, RobustErrors
from aalen._core.regression.additive.summed import on_users_scale, rescaling
from aalen._core.regression.risk_sets import RiskSets, sum_by
from aalen._core.regression.scaling import independent_columns, standardised
from aalen._core.risk_table import RiskTable
from aalen._core.sorting import search, unique
from aalen._errors import DataError, format_value, listing, option, plural
from aalen._estimates.fit import Method
from aalen._notes import Note
from aalen._regression.additive.functions import INTERCEPT, AdditiveFit
from aalen._regression.additive.model import AdditiveModel
from aalen._regression.cox import coding_of, with_variance
from aalen._regression.model_data import DataInMemory, ModelData
from aalen._regression.model_rows import ModelRows
from aalen._regression.safeguards import code_notes, column_names
from aalen._studies.counted import information
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.study import Study, counted_data_of

Data = TypeVar("Data", bound=ModelData)

TITLE = "Aalen's additive"
#: Warn if more than this share of the events, and more than this many, cannot be used.
_LOST_SHARE, _LOST_EVENTS = 0.2, 10


def fit_additive(study: Study, method: Method) -> AdditiveFit:
    """Fit the study's group and covariates, with the options var_type, reference and max_time."""
    counted = counted_data_of(study)
    rows = ModelRows.of(counted, method.name)
    limit, width = time_limit(method, counted), counted.table.width
    method, warnings = with_variance(method, counted, rows.ids_repeat)
    if method.robust and rows.rows.cluster is not None and np.ptp(rows.rows.cluster) == 0:
        raise DataError(
            f"the robust variance needs several values of {option('id')}, and these rows have only "
            "one. Check that column."
        )
    coding, data = coding_of(rows.variables, method, rows.rows.counts), []
    for labels, at_risk, event in rows.by_event_type(counted):
        sets = at_risk.risk_sets(event & (at_risk.rows.time <= limit + width))
        data.append((labels, DataInMemory(counted, coding, at_risk, sets)))
    return fit_models(study, method, data, partial(_fit_rows, method.robust), warnings)


def time_limit(method: Method, counted: CountedData) -> float:
    """Return ``max_time`` on the study's scale, or infinity. Refuse a study with strata."""
    if counted.strata:
        raise DataError(
            f"Additive does not take {option('strata')}. Give that column as a covariate, so that "
            "each of its levels has a baseline of its own."
        )
    limit = method.options["max_time"]
    return np.inf if limit is None else as_time(limit, "max_time", counted.unit)


def fit_models(
    study: Study,
    method: Method,
    every: Sequence[tuple[Mapping[str, Any], Data]],
    fit_one: Callable[[Data, Mapping[str, Any], float], AdditiveModel | None],
    warnings: list[Note],
) -> AdditiveFit:
    """Apply ``fit_one`` to the data and labels of each cause or transition, and add warnings."""
    first = every[0][1]
    coding, missing = first.coding, first.follow_up.missing
    if any(term.name == INTERCEPT for term in coding.terms):
        raise DataError(f"the model adds the term {INTERCEPT!r} itself. Rename or drop the column.")
    fit = AdditiveFit(study=study, method=method, coding=coding, models=[], missing=missing)
    notes: list[Note] = []
    models, limit = [], time_limit(method, first.counted)
    for labels, data in every:
        name = " to ".join(map(format_value, labels.values()))
        name = f"the model for {name}" if name else "the model"
        if not data.risk_sets.event.any():
            before = f" by {option('max_time', limit)}" if limit < np.inf else ""
            blanks = " in the rows that have every covariate" if missing else ""
            warnings.append(Note("no-events", f"{name} has no event{before}{blanks}."))
            continue
        model = fit_one(data, labels, limit)
        if model is None:
            text = (
                f"{name} has no event at which those at risk determine every coefficient. Use "
                "fewer terms, pool rare levels, and leave out any term that depends on time alone."
            )
            warnings.append(Note("too-few-at-risk", text))
            continue
        models.append(model)
        notes += _range_notes(model, name, limit)
        warnings += [*_left_out(fit, model, name), *_shortages(fit, model, name)]
    if not models:
        raise DataError(warnings[-1].text)
    fit = replace(fit, models=models)
    return replace(fit, notes=(*notes, *code_notes(fit, "effect")), warnings=tuple(warnings))


def _fit_rows(
    robust: bool, data: DataInMemory, labels: Mapping[str, Any], limit: float
) -> AdditiveModel | None:
    """Return the model of rows in memory, or None if XᵀYX is always singular."""
    rows, sets = data.follow_up, data.risk_sets
    event, weights = sets.event, rows.total_weight
    x = data.coding.matrix(rows.variables, len(rows))
    columns = np.empty((len(x), x.shape[1] + 1))
    columns[:, 0], columns[:, 1:] = 0.0, x
    informative = sets.informative
    centre, scale = standardised(columns, informative)
    columns[:, 0] = informative
    kept = independent_columns(columns.T @ columns, float(informative.sum()))
    if len(kept) < len(centre):
        columns, centre, scale = columns.take(kept, axis=1), centre[kept], scale[kept]
    rescale = rescaling(centre, scale)
    design = Design(columns, weights, sets, rescale)

    events = np.flatnonzero(event)
    events = events[np.argsort(sets.stop[events])]
    time = sets.stop[events] - 1
    solved = np.ascontiguousarray(columns.take(events, axis=0).T)
    used = design.solve(time, solved[:, None])
    if not used.any():
        return None
    jumps, cluster = np.ascontiguousarray(solved.T), rows.rows.cluster
    increments = sum_by(time, len(sets.time), weights[events], jumps)
    jumps = on_users_scale(jumps, rescale)
    of_events = EventErrors(jumps * np.sqrt(rows.counts[events])[:, None], time, len(sets.time))
    errors: EventErrors | RobustErrors = of_events
    if robust and cluster is None:
        in_unit = weights / np.sqrt(rows.counts)
        errors = RobustErrors(design, of_events, increments, np.arange(len(x)), in_unit)
    elif robust and cluster is not None:
        errors = RobustErrors(design, of_events, increments, cluster, weights)

    last = int(time[used][-1])
    ceiling = min(limit, np.append(sets.time, np.inf)[last + 1])
    end = _last_time(rows, x, kept, centre, scale, float(sets.time[last]), ceiling)
    return AdditiveModel(
        labels=labels,
        n=float(rows.counts.sum()),
        events=float(rows.counts[events] @ used),
        n_ids=data.n_ids,
        kept=kept,
        time=sets.time,
        increments=sum_by(time, len(sets.time), weights[events], jumps),
        table=actual_counts(rows, event, end, data.counted.table.width),
        errors=errors,
        data=data,
        design=design,
    )


def _last_time(
    rows: ModelRows, x: Floats, kept: Ints, centre: Floats, scale: Floats, last: float, limit: float
) -> float:
    """Return how long XᵀYX keeps its rank after the ``last`` event used, up to ``limit``."""
    later = np.flatnonzero(rows.rows.time >= last)
    time = np.minimum(rows.rows.time[later], max(limit, last))
    entry = None if rows.rows.entry is None else np.minimum(rows.rows.entry[later], time)
    sets = RiskSets.of(time, np.ones(len(time), dtype=bool), entry)
    columns = (np.insert(x[later], 0, 1.0, axis=1)[:, kept] - centre) / scale
    design = Design(columns, rows.total_weight[later], sets, np.empty(0))
    times = np.arange(len(sets.time))
    full_rank = design.solve(times, np.empty((len(kept), 0, len(times))))
    return float(sets.time[np.logical_and.accumulate(full_rank)].max(initial=last))


def actual_counts(rows: ModelRows, event: Bools, end: float, width: float) -> RiskTable:
    """Return the actual counts of the rows at each time up to ``end``."""
    kept, counts = rows.rows, rows.counts
    entries = np.empty(0) if kept.entry is None else kept.entry[kept.entry >= 0]
    time = unique(np.minimum(np.concatenate([kept.time, entries]), end))
    size, place = len(time) + 1, search(time, kept.time, "left")
    censored = (
        kept.outcome == 0 if kept.continued is None else (kept.outcome == 0) & ~kept.continued
    )
    leaving = sum_by(place, size, counts)
    if kept.entry is not None:
        entered = search(time, kept.entry, "right")
        leaving -= sum_by(entered, size + 1, counts)[1:]
    at_risk = np.maximum(np.cumsum(leaving[::-1])[::-1], 0.0)
    events, censorings = (sum_by(place, size, counts * which)[:-1] for which in (event, censored))
    return RiskTable.single(time, events, censorings, at_risk[:-1], width)


def _unused_events(model: AdditiveModel) -> tuple[float, float, float]:
    """Return the events at singular times: before the first that is used, between, and after."""
    data, used = model.data_for("a warning"), model.increments.any(axis=1)
    events = data.risk_sets.sum_of_events(data.follow_up.counts)
    first, last = np.flatnonzero(used)[[0, -1]]
    return events[:first].sum(), (events * ~used)[first:last].sum(), events[last + 1 :].sum()


def _range_notes(model: AdditiveModel, name: str, limit: float) -> Iterator[Note]:
    """Yield the sentences on where the model starts and stops."""
    (before, _, after), name = _unused_events(model), name[0].upper() + name[1:]
    too_few = "at risk to determine every coefficient"
    if before:
        start = model.time[model.increments.any(axis=1)][0]
        text = f"{name} starts at time {start:g}. At the {plural(before, 'earlier event')}"
        yield Note("start", f"{text}, too few were {too_few}.")
    if model.end >= limit:
        reason = ", the limit that was set for it"
    elif model.end < model.data_for(name).follow_up.rows.time.max():
        reason = f", after which too few remain {too_few}"
    else:
        reason = ", the end of follow-up"
    lost = f" It leaves out {plural(after, 'later event')}." if after else ""
    yield Note("stop", f"{name} stops at time {model.end:g}{reason}.{lost}")


def _left_out(fit: AdditiveFit, model: AdditiveModel, name: str) -> Iterator[Note]:
    """Yield the warnings that name the constant columns and the collinear ones."""
    if single := [term.name for term in fit.coding.terms if not term.levels]:
        yield Note("constant", f"{name} leaves out {listing(single)}, with only one level.")
    left_out = ~np.isin(np.arange(1, len(fit.labels)), model.kept)
    if not left_out.any():
        return
    if (constant := model.data_for(name).constant_columns()).any():
        text = f"{name} leaves out {column_names(fit, constant)}, with the same value in all its"
        yield Note("constant", f"{text} rows.")
    if (collinear := left_out & ~constant).any():
        yield Note(
            "collinear",
            f"{name} leaves out {column_names(fit, collinear)}: collinear with the intercept and "
            "earlier terms, among those at risk. Other functions may include the effect of what "
            "was left out.",
        )


def _shortages(fit: AdditiveFit, model: AdditiveModel, name: str) -> Iterator[Note]:
    """Yield the warnings of events that could not be used, and of too few events or clusters."""
    before, between, after = _unused_events(model)
    lost = before + between + after
    if between or lost > max(_LOST_EVENTS, _LOST_SHARE * (lost + model.events)):
        start = model.time[model.increments.any(axis=1)][0]
        gaps = f" It skips {between:,.12g} within that range, and so misses some hazard."
        yield Note(
            "too-few-at-risk",
            f"{name} leaves out {lost:,.12g} of {plural(lost + model.events, 'event')}, at which "
            f"too few are at risk to determine every coefficient. It runs from {start:g} to "
            f"{model.end:g}.{gaps if between else ''} Use fewer terms, or pool rare levels.",
        )
    whole = model.data_for(name).information(by_id=fit.method.robust)
    if text := information.shortage(name, [whole]):
        yield Note("few-events", text)
