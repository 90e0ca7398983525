"""Read, check and count the costs and the terminal events of recurrent-event data."""

from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, listing, option
from aalen._studies.columns.convert import Column, factor, level_labels, normal_form
from aalen._studies.columns.outcome_codes import (
    NO_EVENT_WORDS,
    code_and_word,
    match_codes,
    missing_levels,
    occurring,
)
from aalen._studies.columns.row_checks import Rows
from aalen._studies.columns.status import read_status
from aalen._studies.columns.times.read_times import Times
from aalen._studies.counted.kept_rows import KeptRows
from aalen._studies.pipeline.raw_columns import RawColumns

_YES = {1, "yes", "y", "dead", "died", "death", "deceased", "scrapped"}
_NO = {0, "no", "n", *NO_EVENT_WORDS}
#: What stands for "no cost" in a row without an event. SAS ends each history with −1.
_NO_COST = (0, -1)


class Recurrences(NamedTuple):
    """How the rows of recurrent events ended. A field is None if its column was not given."""

    events: Bools
    #: 0 in a row without an event.
    cost: Floats | None
    terminal: Bools | None


def read_recurrences(rows: Rows, times: Times, event: Any, terminal_code: Any) -> Recurrences:
    """Read the events, and their costs and the terminal events if those are given."""
    if terminal_code is not None and "terminal" not in rows:
        raise DataError(
            f"{option('terminal_code', terminal_code)} is a value of {option('terminal')}. "
            "Give both."
        )
    events = read_status(rows, times, event).events
    cost = _read_cost(rows, events) if "cost" in rows else None
    terminal = _read_terminal(rows, terminal_code) if "terminal" in rows else None
    return Recurrences(events, cost, terminal)


def _read_cost(rows: Rows, events: Bools) -> Floats:
    column = rows["cost"]
    cost = rows.numbers(column).astype(float)
    rows.missing(column, events & np.isnan(cost), " If the event cost nothing, write 0.")
    impossible = events & ((cost < 0) | np.isinf(cost))
    rows.impossible(impossible, f"{column} is negative or infinite", "Correct it", cost)
    stray = rows.live(~events & ~np.isnan(cost) & ~np.isin(cost, _NO_COST))
    if stray.any():
        rows.warn(
            "cost-without-event",
            f"{column} has an amount in {rows.where(stray, cost)} without an event, and that is "
            "not counted. To count it, mark the row as an event; a row may be both an event and "
            "terminal. Otherwise leave it blank or 0.",
        )
    return np.where(rows.live(events), cost, 0.0)


def _read_terminal(rows: Rows, code: Any) -> Bools:
    column = factor(rows["terminal"])
    assert column.levels is not None
    names = level_labels(column)
    absent = missing_levels(names)
    rows.missing(column, absent[column.values], " If a blank means no, write 0.")
    used = np.flatnonzero(occurring(column) & ~absent[:-1]).tolist()
    values = [names[level] for level in used]
    spellings = [(*code_and_word(names[k])[::-1], normal_form(column.levels[k])) for k in used]
    if code is None:
        meanings = _terminal_meanings(column, values, spellings)
    else:
        spelled = [{normal_form(x), *words} for x, words in zip(values, spellings, strict=True)]
        meanings = match_codes(rows, "terminal_code", code, column, values, spelled)
    if ending := [name for name, ends in zip(values, meanings, strict=True) if ends]:
        rows.note("terminal", f"In {column}: {listing(ending, 10)} = terminal event.")
    lookup = np.zeros(len(names) + 1, dtype=bool)
    lookup[used] = meanings
    return lookup[column.values]


def _terminal_meanings(
    column: Column, values: list[Any], spellings: list[tuple[Any, ...]]
) -> list[bool]:
    """Return whether each value means a terminal event, by its label or else by its code."""
    known = [[word in _YES for word in words if word in _YES | _NO] for words in spellings]
    meanings = [readings[0] for readings in known if readings]
    if len(meanings) < len(values):
        raise DataError(
            f"{column} holds {listing(values)}, so it is unclear which means a terminal event. "
            f"Name it, as with {option('terminal_code', values[-1])}."
        )
    return meanings


def terminal_times(subject: Ints, time: Array, terminal: Bools) -> Floats:
    """Return, for each row, the time of its subject's first terminal event, or infinity."""
    earliest = np.full(subject.max() + 2, np.inf)  # the last is for rows without an id
    np.minimum.at(earliest, subject[terminal], time[terminal])
    return earliest[subject]


def check_terminal(rows: Rows, raw: RawColumns[Recurrences]) -> Bools:
    """Check that no row follows a terminal event, and return the rows that end at one."""
    if raw.outcome.terminal is None:
        return np.zeros(rows.size, dtype=bool)
    assert raw.history is not None
    subject = raw.history.subject.values
    end = terminal_times(subject, raw.time, rows.live(raw.outcome.terminal))
    later = rows.live(raw.time > end)
    if later.any():
        problem = f"observation of {raw.history.subjects(later)} goes on after a terminal event"
        remedy = f"In {rows['terminal']}, mark only the row that ends in it"
        rows.impossible(later, problem, raw.history.remedy(later, remedy))
    return np.asarray(raw.time == end)


def first_terminal_rows(subject: Ints, terminal: Bools) -> Bools:
    """Mark one terminal row for each subject, since several may end at the same terminal event."""
    marked, once = np.flatnonzero(terminal), np.zeros(len(terminal), dtype=bool)
    once[marked[np.unique(subject[marked], return_index=True)[1]]] = True
    return once


def sum_at_events(table: RiskTable, kept: KeptRows, amounts: Array) -> RiskTable:
    """Return the table with the weighted sums of the rows' ``amounts`` in place of its events."""
    weight = amounts.astype(float) if kept.total_weight is None else amounts * kept.total_weight
    rows = KeptRows(kept.time, kept.outcome, total_weight=weight, group=kept.group)
    rows, sums = rows.take(np.flatnonzero(amounts)), []
    for group in range(table.curves):
        curve = table.curve(group)
        intervals = rows.of_group(group).risk_intervals(curve, 1)
        sums.append(np.bincount(intervals.last, intervals.total_weight, len(curve.time)))
    return table.with_events(np.concatenate(sums, dtype=float))


def count_terminal(table: RiskTable, kept: KeptRows, terminal: Bools) -> RiskTable:
    """Return the table with the terminal events in place of its events.

    Where all who are at risk die, the rounding of their weights must not leave a survivor.
    """
    deaths = sum_at_events(table, kept, terminal).events
    return table.with_events(np.where(deaths > table.at_risk * (1 - 1e-12), table.at_risk, deaths))
