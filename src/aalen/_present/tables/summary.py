"""A fit in words and small tables, for the terminal, the notebook and the report."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._errors import option, plural
from aalen._estimates.fit import Fit
from aalen._estimates.parametric.fitting import ParametricFit
from aalen._inference.limits import follow_up
from aalen._inference.limits.few_events import too_narrow
from aalen._inference.limits.turnbull_limits import is_interval_censored
from aalen._inference.summaries import group_summaries, shown_counts
from aalen._present.render.text import (
    Block,
    Number,
    between,
    capital,
    exact,
    number,
    percent,
    total,
)
from aalen._present.tables import estimates
from aalen._present.tables.labels import heading, label_cells, label_names
from aalen._studies.counted.information import ON_FEW_EVENTS
from aalen._studies.relative import mortality_ratios

MOST_CURVES, MOST_DETAILED, MOST_ROWS = 60, 12, 30
_VARIANCES = {
    "aalen": "Aalen's (Poisson) variance",
    "greenwood": "Greenwood-type variance",
    "borgan": "tie-corrected variance",
    "model": "model-based variance",
    "robust": "robust variance",
}


def title(fit: Fit) -> str:
    return f"{capital(fit.method.title)} estimate of the {fit.quantity}"


def summarise(fit: Fit, rule: str = "first") -> list[Block]:
    blocks = [Block(title(fit), notes=[*data_notes(fit), *method_notes(fit)])]
    if warnings := all_warnings(fit):
        blocks.append(Block(notes=[f"Warning: {warning}" for warning in warnings]))
    return [*blocks, *overview(fit, rule=rule), *details(fit)]


def all_warnings(fit: Fit) -> list[str]:
    return [note.text for note in (*fit.counted.warnings, *fit.warnings)]


def data_notes(fit: Fit) -> list[str]:
    counted, weighted = fit.counted, shown_counts.are_weighted(fit)
    n_events = counted.n_events
    if fit.design.weighted and not weighted:
        n_events = shown_counts.totals(fit)["events"].sum()
    reasons = ", ".join(f"{reason}: {count:,}" for reason, count in counted.left_out.items())
    left_out = f"{fit.study.n_left_out:,} left out" + (f" ({reasons})" if reasons else "")
    events_text = plural(n_events, "weighted event" if weighted else "event")
    notes = [f"{plural(counted.rows, 'row')} read, {left_out}; {events_text}."]
    notes += count_notes(fit)
    if counted.unit is not None and not any(note.code == "converted" for note in counted.notes):
        notes.append(f"Times are taken as given, in {counted.unit}.")
    events, _, at_risk = fit.event_table.counts
    if unexposed := float(events[at_risk == 0].sum()):
        notes.append(
            f"{plural(unexposed, 'event')} with no exposure (Y = 0, as for an index case) "
            f"{'adds' if unexposed == 1 else 'add'} nothing to the estimate."
        )
    return [*notes, *(note.text for note in counted.notes)]


def count_notes(fit: Fit) -> list[str]:
    """Return the sentences that say what the counts are, where a reader could mistake them."""
    notes = []
    if shown_counts.are_weighted(fit):
        why = "" if fit.weighted_counts else ", since actual counts need the rows"
        notes.append(f"Events, censorings and numbers at risk are sums of the weights{why}.")
    elif fit.design.weighted:
        notes.append(
            "Events, censorings and numbers at risk are actual counts. Estimates are weighted, as "
            "are the events and exposure in tests, rates and life tables."
        )
    if shown_counts.sizes(fit).of_ids:
        notes.append("n is the number of ids, each of which may be a subject or a cluster.")
    if shown_counts.hides_changes(fit):
        notes.append("Any change of group is counted among the censorings.")
    return notes


def method_notes(fit: Fit) -> list[str]:
    method, level = fit.method, percent(fit.method.level)
    if fit.estimate.npmle is not None:
        note = f"{level} percentile intervals from {method.options['B']:,} bootstrap samples"
        wider = any(map(is_interval_censored, fit.curves()))
        return [note + (", widened to span what the data leave open." if wider else ".")]
    # An estimator that always splits ties says so in its name.
    splits_by_option = fit.estimate.splits_ties and "tie_break" in method.options
    ties = "; tied events split" if splits_by_option else ""
    variance = _VARIANCES[method.var_type]
    if method.var_type == "aalen" and not fit.curve(0).has_hazard:
        variance = "Aalen's variance"
    notes = [f"{level} {method.conf_type} intervals; {variance}{ties}."]
    notes += [note.text for note in fit.notes]
    if fit.design.terminal and fit.curve(0).has_rate:
        notes.append(
            "Terminal events are taken as censoring, so this overstates the mean of units that "
            "can die. Ghosh–Lin estimates that."
        )
    if not fit.design.event_ends_risk and not method.robust:
        notes.append(
            "This variance assumes a Poisson process: all units share one rate, and an event "
            "does not make another more likely. Otherwise it is too small; the robust one is not."
        )
    return notes


def overview(
    fit: Fit, known_medians: dict[str, Floats] | None = None, rule: str = "first"
) -> list[Block]:
    """Return a table with a line for each curve: its size, its events and any median.

    A report passes the ``known_medians`` of all its curves, and then none is left out.
    """
    table, counted, design = fit.table, fit.counted, fit.design
    n_printed, notes = table.curves if known_medians else min(table.curves, MOST_CURVES), []
    counts = {name: values[:n_printed] for name, values in group_summaries.counts(fit).items()}
    columns = {counted.study_labels.size: [exact(size) for size in counts.pop("n")]}
    columns |= {name.replace("_", " "): list(map(total, sums)) for name, sums in counts.items()}
    if fit.curve(0).has_survival:
        medians = known_medians or group_summaries.medians(fit.curves(n_printed), rule)
        columns["median"] = [reached(time) for time in medians["median"]]
        columns[f"{percent(fit.method.level)} interval"] = [
            "-" if np.isnan(lower) else between(exact(lower), reached(upper))
            for lower, upper in zip(medians["lower"], medians["upper"], strict=True)
        ]
        if group_summaries.has_follow_up(fit) and "follow_up" in medians:
            columns["median follow-up"] = [reached(time) for time in medians["follow_up"]]
        if rule == "midpoint":
            notes.append("Where a curve is flat at one half, the median is the midpoint.")
        if fit.estimate.function == "Hf":
            notes.append("Medians are those of exp(−H), and may differ from Kaplan–Meier's.")
    notes += _few_events_notes(fit, np.array([np.inf]), range(n_printed))
    if table.curves > n_printed:
        notes.append(f"… and {plural(table.curves - n_printed, 'more curve')}.")
    blocks = [by_curve(fit, "", columns, notes)]
    if design.relative:
        ratios = mortality_ratios(counted.table, fit.method.level)
        observed, *others = (column[:n_printed] for column in ratios.values())
        columns = {"observed": [exact(count) for count in observed]}
        for name, values in zip(("expected", "ratio", "lower", "upper"), others, strict=True):
            columns[name] = [number(value) for value in values]
        blocks.append(by_curve(fit, "Standardised mortality ratio", columns))
    if results := [npmle.fit for npmle in fit.npmles[:n_printed]]:
        log_likelihoods = [result.log_likelihood for result in results]
        columns = {
            "log-likelihood": [Number(f"{value:.6f}", value) for value in log_likelihoods],
            "optimality gap": [Number(f"{result.gap:.1e}", result.gap) for result in results],
            "rounds": [exact(result.iterations) for result in results],
            "converged": ["yes" if result.converged else "NO" for result in results],
        }
        blocks.append(by_curve(fit, "Maximum-likelihood fit", columns))
    if isinstance(fit, ParametricFit):
        blocks.append(_parameters(fit, n_printed))
    return blocks


def _parameters(fit: ParametricFit, n_curves: int) -> Block:
    """Return the table of the first curves' parameters."""
    (curves, columns), names = group_summaries.parameter_rows(fit), [*label_names(fit), "parameter"]
    rows = [
        [*label_cells(fit, index), str(name), *map(number, values)]
        for index, name, *values in zip(curves.tolist(), *columns.values(), strict=True)
        if index < n_curves
    ]
    title = f"Parameters, with {percent(fit.method.level)} intervals"
    return Block(title, [*names, "estimate", "std err", "lower", "upper"], rows, labels=len(names))


def _few_events_notes(fit: Fit, times: Floats, indices: Sequence[int]) -> list[str]:
    """Return a note naming the intervals at ``times`` that rest on too few events, and a remedy."""
    times = times[~np.isnan(times)]
    narrow = {index: too_narrow(fit.curve(index), times) for index in indices}
    affected = [index for index in indices if narrow[index].any()]
    if not affected:
        return []
    which = "The intervals"
    if np.isfinite(times).all():
        last = max(times[narrow[index]].max() for index in affected)
        which = f"Some intervals up to time {exact(last)}"
    elif fit.table.curves > 1:
        names = [heading(fit, index) for index in affected]
        which += f" of {'; '.join(names[:4])}" + (" and others" if len(names) > 4 else "")
    has_hazard, remedy = fit.curve(0).has_hazard, option("conf_type", "gamma")
    if has_hazard and fit.estimate.is_product and fit.design.binomial:
        remedy = option("conf_type", "beta")
    elif fit.estimate.is_product or not has_hazard:
        remedy = f"Nelson–Aalen with {remedy}"
    note = f"{which} rest {ON_FEW_EVENTS}"
    if fit.estimate.full_range_band is not None:
        note += f" For limits that hold, use {remedy}."
    return [note]


def by_curve(
    fit: Fit, name: str, columns: Mapping[str, list[str]], notes: list[str] | None = None
) -> Block:
    """Return a table with a row for each of the first curves: its labels, then ``columns``."""
    names, cells = label_names(fit), zip(*columns.values(), strict=True)
    rows = [[*label_cells(fit, index), *row] for index, row in enumerate(cells)]
    return Block(name, [*names, *columns], rows, notes or [], labels=len(names))


def reached(time: float) -> str:
    """Format a quantile, which is NaN if the curve does not reach it."""
    return "not reached" if np.isnan(time) else exact(time)


def _cells(columns: dict[str, Floats]) -> list[list[str]]:
    """Return the rows of ``table()``'s numeric columns as text."""
    styles = {"time": exact} | dict.fromkeys(estimates.COUNTS, _count)
    texts = [map(styles.get(name, number), values.tolist()) for name, values in columns.items()]
    return [list(row) for row in zip(*texts, strict=True)]


def _count(value: float) -> str:
    whole = round(value, 0)
    return Number(f"{value:.5g}", value) if abs(value - whole) > 1e-9 * whole else exact(whole)


def _header(columns: dict[str, Floats]) -> list[str]:
    return [name.replace("_", " ") for name in columns]


def event_rows(fit: Fit, index: int) -> Ints:
    """Return the rows of the fit's table that the summary shows for a curve."""
    span = fit.table.rows(index)
    printed = fit.listed[span] & (fit.of_states | (fit.table.counts.events[span] > 0))
    return np.asarray(span.start + np.flatnonzero(printed))


def details(fit: Fit) -> list[Block]:
    """Return a table for each curve at its event times: all of them, or the first and last few."""
    table, blocks = shown_counts.risk_table(fit), []
    for index in range(min(table.curves, MOST_DETAILED)):
        rows = event_rows(fit, index)
        hidden = len(rows) - 16 if len(rows) > MOST_ROWS else 0
        columns = estimates.columns_of(fit, np.delete(rows, slice(8, 8 + hidden)), table)
        del columns["censored"]
        cells = _cells(columns)
        notes = [] if len(rows) else ["No events."]
        if hidden:
            cells.insert(8, ["…"] * len(columns))
            notes = [f"{plural(hidden, 'more time')} not shown."]
        blocks.append(Block(heading(fit, index), _header(columns), cells, notes))
    return blocks + _omitted_curves(table.curves, MOST_DETAILED)


def round_times(fit: Fit, end: float = np.inf) -> Floats:
    """Return five to ten round times across the follow-up, going no further than ``end``."""
    time = fit.table.time
    if len(time) == 0:
        return np.zeros(1)
    low, high = float(time.min()), float(time.max())
    high = max(low, min(high, end))
    if not fit.design.delayed and fit.counted.given is None:
        low = min(low, 0.0)
    if high == low:
        return np.array([high])
    power = math.floor(math.log10((high - low) / 10))
    step = next(k for k in (1, 2, 5, 10) if (high - low) / (k * 10.0**power) <= 10) * 10.0**power
    multiples = np.arange(math.floor(low / step) + 1, math.floor(high / step) + 1)
    return np.round(multiples * step, -power)


def at_times(
    fit: Fit,
    times: Floats,
    extra_columns: dict[str, Floats] | None = None,
    extend: bool | None = None,
    early: Bools | None = None,
) -> list[Block]:
    """Return a table for each curve at ``times``.

    ``extra_columns`` have shape (curves, times). So has ``early``, which marks the times that get
    no estimate because they precede the first entry.
    """
    table, blocks = shown_counts.risk_table(fit), []
    all_columns = estimates.columns_at(fit, times, extend is not False, table) | (
        extra_columns or {}
    )
    if early is not None:
        for name in all_columns.keys() - {"time", *estimates.COUNTS}:
            all_columns[name] = np.where(early, np.nan, all_columns[name])
    ended = follow_up.past(fit, times)
    for index in range(min(table.curves, MOST_CURVES)):
        columns = {name: values[index] for name, values in all_columns.items()}
        cells, header, notes = _cells(columns), _header(columns), []
        if (past := ended[index]).any() and extend is not False:
            cells = [[*row, "*" if late else ""] for row, late in zip(cells, past, strict=True)]
            header, notes = [*header, ""], ["* After the last follow-up: the last value is held."]
        blocks.append(Block(heading(fit, index), header, cells, notes))
    # Curves that never have enough events are named in the overview.
    at_end = np.array([np.inf])
    with_enough_events = [k for k in range(len(blocks)) if not too_narrow(fit.curve(k), at_end)[0]]
    if notes := _few_events_notes(fit, times, with_enough_events):
        blocks.append(Block(notes=notes))
    return blocks + _omitted_curves(table.curves, MOST_CURVES)


def _omitted_curves(count: int, most: int) -> list[Block]:
    if count <= most:
        return []
    return [
        Block(notes=[f"… and {plural(count - most, 'more curve')}. The full table has them all."])
    ]
