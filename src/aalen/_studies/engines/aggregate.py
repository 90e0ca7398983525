"""Counting inside DuckDB, Polars or Spark.

The engine sorts each row into a cell by everything that a check looks at, and returns how many
rows each cell has at each time. Those counts then pass as rows through the same checks
as rows in memory do, so the results, errors and warnings are the same.

With delayed entry, exits and entries are counted separately, since their pairs would be far more
numerous. Any pairing of a cell's entries with its exits gives the same risk table, so they are
paired again in order. Only the rows that a check will reject keep their own pair.

With sampling weights, the engine returns each cell's sums of the weights and of their squares.

With ids, the rules of ``link_rows.py`` run as window functions, and their flags are part of a cell.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.ties import distinct_times
from aalen._errors import DataError, NeedsRowsError, collect_advice
from aalen._files.column_types.float32 import number_as_printed
from aalen._studies.columns.convert import Column, factor
from aalen._studies.columns.row_checks import BadRowPolicy, Rows
from aalen._studies.columns.times.read_times import Timing, round_up
from aalen._studies.engines.backends import (
    find_names,
    refusing_spent_streams,
    select_as,
)
from aalen._studies.engines.query import Query
from aalen._studies.engines.source import STATE_FLAGS, Source
from aalen._studies.engines.times import MARKS, Collected, Scale, count_on_scale
from aalen._studies.engines.window_ops import (
    OUTCOMES,
    outcome_codes,
)
from aalen._studies.histories.history import FIRST, History, IdMeaning, Reader

_SUMS = ("rows", "amount", "weight", "square", "subject", "closest")


@refusing_spent_streams()
def aggregate(
    data: Any,
    given: Mapping[str, Any],
    timing: Timing,
    policy: BadRowPolicy,
    ids: IdMeaning,
    read: Reader,
) -> tuple[Rows, Timing, History | None, Source]:
    """Count ``data`` in its engine.

    Return rows with counts that stand in for its rows, the time settings that the engine has not
    applied, the history of each row if there are ids, and the means to read the rows again.
    """
    entry = number_as_printed(given.get("entry"))
    columns = {r: n for r, n in given.items() if r != "entry" or not timing.one_entry}
    names = find_names(data, columns)
    select = partial(_select, data, dict(names), entry if timing.one_entry else None)
    if timing.one_entry:
        names["entry"] = "entry"
    count = partial(_count, timing=timing, ids=ids, read=read)
    cells, query, obstacle = count_on_scale(select({}), names, timing, count)
    rows, history, labels = _as_rows(cells, names, policy)
    if (scale := query.scale) is None:  # the engine left the times as they were
        obstacle = (
            f"the rows again with {obstacle}. {collect_advice()}, or compute the times as plain "
            "numbers"
        )
        return rows, timing, history, Source(select, query, labels, {}, obstacle)
    rows.notes += scale.notes
    if scale.renamed:
        rows.time_name = None
    source = Source(
        select, query, labels, _times(rows, timing), shares_ids=_shares_ids(rows, history)
    )
    return rows, scale.remaining(timing), history, source


def _select(data: Any, names: Mapping[str, str], entry: Any, extra: Mapping[str, str]) -> Any:
    """Return the columns by their roles. ``entry`` is one value for all rows, or None."""
    names = {**names, **find_names(data, extra)}
    frame = select_as(data, {_engine_name(role): name for role, name in names.items()})
    if entry is None:
        return frame
    is_number = isinstance(entry, int | float | np.integer)
    value = nw.lit(float(entry), nw.Float64) if is_number else nw.lit(str(entry), nw.String)
    return frame.with_columns(entry=value)


def _count(
    frame: Any, scale: Scale | None, timing: Timing, ids: IdMeaning, read: Reader
) -> tuple[Collected, Query]:
    """Return the counts by cell and their query, after a second pass if there are near ties."""
    types = dict(frame.collect_schema())
    for role in ("counts", "weights"):
        if role in types and not types[role].is_numeric():
            error = DataError if role == "counts" else NeedsRowsError
            raise error(f"in an engine, {role} must be a numeric column. Cast it first.")

    outcome = outcome_codes(frame, types, read) if "id" in types else {}
    query = Query(frame, types, scale, timing, ids, outcome)
    cells, width = query.collect(), 0.0
    if "closest" in cells:
        # The tie width depends on all the times. A second pass is needed only if two times of
        # one row or subject are closer than it, which is rare.
        width = distinct_times(_floats(cells["time"]), timing.tolerance)[1]
    near = "closest" in cells and (_floats(cells["closest"]) < width).any()
    if near or ("tied" in cells and cells["tied"].values.any()):
        query = replace(query, width=width if near else 0.0, expect_ties=True)
        cells = query.collect()
    return cells, query


def _times(rows: Rows, timing: Timing) -> dict[str, Floats]:
    """Return the time and any entry of each cell, as a second pass will have them."""
    times = {role: _floats(rows[role]) for role in ("time", "entry") if role in rows}
    if timing.resolution is None:
        return times
    return {role: round_up(values, timing.resolution) for role, values in times.items()}


def _shares_ids(rows: Rows, history: History | None) -> bool:
    """Return whether some id has rows in several groups, even if some are then left out."""
    if history is None:
        return False
    has_history = np.all([np.isfinite(_floats(rows[r])) for r in ("time", "entry") if r in rows], 0)
    has_history &= ~history.subject.missing()
    return bool((has_history & history.opens & (history.link != FIRST)).any())


def _engine_name(role: str) -> str:
    """Return a role as a column name that every engine accepts."""
    return role.replace(":", "_")


def _floats(column: Column) -> Floats:
    if column.levels is None:
        return column.values.astype(float)
    return np.array([*column.levels, None], dtype=float)[column.values]


def _as_rows(
    cells: dict[str, Column], names: dict[str, Any], policy: BadRowPolicy
) -> tuple[Rows, History | None, dict[str, Column]]:
    """Turn the engine's cells into rows with counts, and their flags into a history.

    Return too the columns that decide each row's group, stratum and outcome.
    """
    rows = amount = _floats(cells["rows"])
    is_counted = np.ones(len(rows), dtype=bool)
    if "counts" in cells:
        counts = _floats(cells["counts"])
        is_counted = counts == 1
        amount = np.where(is_counted, _floats(cells["amount"]), counts)
    rows_each = np.divide(rows, amount, out=np.zeros(len(rows)), where=is_counted)
    if "weights" in cells:
        order, amount, weights = _with_same_moments(cells, amount)
        cells = {name: column.take(order) for name, column in cells.items()}
        cells["weight"], rows_each = Column("weights", None, weights), rows_each[order]
        rows = np.multiply(rows_each, amount, out=rows[order], where=rows_each > 0)
    if "side" in cells:
        side, time = cells.pop("side").values, _floats(cells["time"])
        exits, entries, paired = _pair_entries_with_exits(cells, side, time, amount)
        unpaired = np.flatnonzero(side < 0)
        entry = np.append(time[entries], _floats(cells["entry"])[unpaired])
        order = np.append(exits, unpaired)
        rows = np.append(rows_each[exits] * paired, rows[unpaired])
        amount = np.append(paired, amount[unpaired])
        at_entry = cells.get("weight")
        cells = {name: column.take(order) for name, column in cells.items()}
        cells["entry"] = Column("entry", None, entry)
        if at_entry is not None:
            cells["entry_weights"] = at_entry.take(np.append(entries, unpaired))
    if "weights" in cells:
        cells["weights"] = cells["weight"]
    history = None
    if "link" in cells:
        subject = factor(replace(cells["subject"], role="id", name=names["id"]))
        cells["id"] = subject
        marks = [field.name for field in fields(History) if field.name != "subject"]
        flags: dict[str, Any] = {name: cells[name].values for name in marks if name in cells}
        history = History(subject, **flags)
    cells["counts"] = Column("counts", None, amount)
    added = (*MARKS, "entry_weights")
    roles = dict.fromkeys([*names, "counts", *(name for name in added if name in cells)])
    if "entry" in cells:
        roles["entry"] = None
    columns = {
        role: replace(cells[_engine_name(role)], role=role.partition(":")[0], name=names.get(role))
        for role in roles
    }
    labels = [name for name in cells if name.partition("_")[0] in ("group", "strata", *OUTCOMES)]
    if "reached" in cells:
        labels += STATE_FLAGS
    return Rows(columns, policy, rows), history, {name: cells[name] for name in labels}


def _with_same_moments(cells: dict[str, Column], amount: Floats) -> tuple[Ints, Floats, Floats]:
    """Return rows with the same number, sum and sum of squares of the weights as each cell has.

    Estimates and variances depend on nothing else of the weights. Of n subjects, one is put
    √(n − 1) standard deviations above the mean, and the others 1/√(n − 1) below it. The results
    are each row's cell, count and weight. A cell that a check will reject is left as it is.
    """
    total, weight = _floats(cells["weight"]), _floats(cells["weights"])
    np.divide(total, amount, out=weight, where=total > 0)
    several = np.flatnonzero((total > 0) & (amount > 1))
    mean, size = weight[several], amount[several]
    variance = _floats(cells["square"])[several] / size - mean**2
    varies = variance > 1e-14 * mean**2
    split, mean, others = several[varies], mean[varies], size[varies] - 1
    below = np.minimum(np.sqrt(variance[varies] / others), mean * (1 - 1e-15))
    amount = amount.copy()
    amount[split], weight[split] = 1.0, mean + below * others
    order = np.append(np.arange(len(amount)), split)
    return order, np.append(amount, others), np.append(weight, mean - below)


def _pair_entries_with_exits(
    cells: dict[str, Column], side: Ints, time: Floats, amount: Floats
) -> tuple[Ints, Ints, Floats]:
    """Pair the k-th entry with the k-th exit within each cell.

    Return the position of each pair's exit, that of its entry, and the number of such pairs.
    """
    keys = [factor(cells[k]).values for k in sorted(cells) if k not in (*_SUMS, "time", "entry")]
    order = np.lexsort([time, *keys])
    exits, entries = (order[side[order] == k] for k in (0, 1))
    exit_, entry, paired = pair_in_order(amount[exits], amount[entries])
    return exits[exit_], entries[entry], paired


def pair_in_order(exits: Floats, entries: Floats) -> tuple[Ints, Ints, Floats]:
    """Pair the k-th exit with the k-th entry, given how many of each there are at each place.

    Return the place of each pair's exit, that of its entry, and the number of such pairs.
    """
    ends = np.cumsum(exits), np.cumsum(entries)
    cuts = np.union1d(*ends)
    return ends[0].searchsorted(cuts), ends[1].searchsorted(cuts), np.diff(cuts, prepend=0.0)
