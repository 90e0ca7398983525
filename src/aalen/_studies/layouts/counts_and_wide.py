"""Tables in which one row holds several subjects, rearranged into rows of survival data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from aalen._core.arrays import Array, Bools, Floats
from aalen._errors import DataError, listing, option, option_of_all, plural, typed_command
from aalen._studies.columns.convert import (
    Column,
    column_names,
    convert,
    factor,
    is_pandas,
    level_labels,
    normal_form,
)
from aalen._studies.columns.outcome_codes import missing_levels
from aalen._studies.columns.row_checks import BadRowPolicy, Rows, parse_number
from aalen._studies.columns.status import Status, read_status
from aalen._studies.columns.times.read_times import Times, Timing
from aalen._studies.layouts.running_totals import (
    find_runs,
    from_survivors,
    from_totals,
    warn_of_gaps,
)
from aalen._studies.pipeline.raw_columns import RawColumns, open_rows, parse_columns, require_rows

REARRANGED = "its rows are rearranged before they are counted"
_CELL_COLUMNS = ("events:", "alive:", "censored:", "running:", "returns:")
_NAMED_FOR_TOTALS = re.compile(r"(?i)(?<![a-z])(cum(ul[a-z]*)?|running|so far|to date)(?![a-z])")


def parse_counts(
    specs: Mapping[str, Any], running: Any, data: Any, timing: Timing, handling: BadRowPolicy
) -> RawColumns[Status]:
    """Split each row of a table of counts into one for its events and one for its censorings.

    With a column of counts for each group, a row is split so for every group.
    """
    require_rows(data, "a table of counts", REARRANGED)
    specs = dict(specs)
    if specs["group"] is None and is_pandas(data, "DataFrame"):
        specs["group"] = data.attrs.get("blocks")
    events, alive, censored = (specs.pop(role) for role in ("events", "alive", "censored"))
    if (events is None) == (alive is None):
        raise DataError(
            f"give either {option('events')}, the number of events at each time, or "
            f"{option('alive')}, the number of survivors."
        )
    role, first = ("events", events) if alive is None else ("alive", alive)
    counted = _numbered(role, first, data)
    lost = _numbered("censored", censored, data)
    if lost and len(lost) != len(counted):
        raise DataError(
            f"{option(role)} names {plural(len(counted), 'column')} but {option('censored')} names "
            f"{len(lost)}. Give a column of censorings for each group, in the same order."
        )
    is_switch = running is None or isinstance(running, bool | np.bool_)
    plates = {} if is_switch else _numbered("running", running, data)
    rows, timing = open_rows(specs | counted | lost | plates, data, timing, handling)
    columns = [rows[key] for key in (*counted, *lost)]
    names = [column.name for column in columns]
    by_column = _is_list_of_names(first, data)
    if by_column and len({*names, rows["time"].name}) <= len(names):
        raise DataError(f"a column is named twice among the time and {listing(names)}.")

    is_cumulative = alive is not None or bool(plates or running)
    cells = np.column_stack(
        [_read_cells(rows, key, handling, is_cumulative) for key in counted | lost]
    )
    if is_cumulative:
        cells = _new_counts(rows, columns, cells, len(counted), timing, handling)
    else:
        rows.note("status", f"The subjects are all those counted in {_described(columns)}.")
        cells = np.nan_to_num(cells, posinf=0, neginf=0)
        for column, counts in zip(columns, cells.T[: len(counted)], strict=False):
            if _are_running_totals(rows, column, counts):
                rows.warn(
                    "running-totals",
                    f"{column} looks like a running total, but is taken as the new events at each "
                    f"time. If it is a total, pass {_running_switch()}, or "
                    f"{option('running', 'COLUMN')} if it starts again on each plate or cage.",
                )
    place = np.arange(cells.shape[1])
    groups = None
    if by_column:
        groups = _group_of_columns(rows, place % len(counted), names[: len(counted)])
        totals = np.bincount(groups.values, rows.kept(cells).sum(axis=0))
        for k in np.flatnonzero(totals == 0):
            rows.warn("empty-group", f"{columns[k]} counts nobody, so its group has no curve.")
    return parse_cells(rows, cells, place < len(counted), None, timing, groups)


def _is_list_of_names(spec: Any, data: Any) -> bool:
    """Return whether an argument lists columns of ``data``, and is not one column of values."""
    if data is None or not (isinstance(spec, list | tuple) or is_pandas(spec, "Index")):
        return False
    if len(spec) == 0 or not all(isinstance(name, str) for name in spec):
        return False
    headings = set(map(str, column_names(data)))
    return all(name in headings or parse_number(name) is None for name in spec)


def _numbered(role: str, spec: Any, data: Any) -> dict[str, Any]:
    """Return an argument's columns by key: "events" for the first, then "events:1" and so on."""
    if _is_list_of_names(spec, data):
        return {f"{role}:{k}" if k else role: name for k, name in enumerate(spec)}
    return {} if spec is None else {role: spec}


def _described(columns: list[Column]) -> str:
    if len(columns) > 2:
        return f"the columns {listing(column.name for column in columns)}"
    return " and ".join(map(str, columns))


def _running_switch() -> str:
    return option("running") if typed_command() else option("running", True)


def _group_of_columns(rows: Rows, codes: Array, labels: list[Any]) -> Column:
    """Return a grouping column whose labels are the headings of the user's columns."""
    title = "column" if rows.labels("group").columns else "group"
    return Column("group", title, codes, labels, ordered=True)


def _read_cells(rows: Rows, key: str, handling: BadRowPolicy, is_cumulative: bool) -> Floats:
    """Return a column of counts with NaN for a blank, and note how its blanks are taken."""
    values, blank = read_counts(rows, key)
    column = rows[key]
    if handling.missing == "raise":
        rows.missing(column, blank)
    elif blank.all():
        rows.warn("blank-counts", f"{column} is empty, and is taken as 0. Check its name.")
    elif blank.any() and not is_cumulative:
        rows.note("blank-counts", f"{column} is blank, so 0, in {rows.where(blank)}.")
    return np.where(blank, np.nan, values)


def _new_counts(
    rows: Rows,
    columns: list[Column],
    cells: Floats,
    n_groups: int,
    timing: Timing,
    handling: BadRowPolicy,
) -> Floats:
    """Turn survivors or running totals into the new events, and then censorings, of each group.

    ``cells`` has the values of ``columns``: one for each group, and then any of censorings.
    """
    runs = find_runs(rows, cells, timing, handling)
    if "alive" not in rows:
        rows.note(
            "status", f"The subjects are all those in the running totals of {_described(columns)}."
        )
        new = [from_totals(runs, column, cells[:, k]) for k, column in enumerate(columns)]
        for k in range(n_groups, len(columns)):
            warn_of_gaps(runs, columns[k], cells[:, k], cells[:, k - n_groups])
        return np.column_stack(new)
    rows.note(
        "status",
        f"The subjects are those at the first count in {_described(columns[:n_groups])}. Any "
        "alive at the last count are censored then.",
    )
    lost = cells[:, n_groups:] if len(columns) > n_groups else np.zeros_like(cells)
    pairs = [from_survivors(runs, columns[k], cells[:, k], lost[:, k]) for k in range(n_groups)]
    events, censored = zip(*pairs, strict=True)
    return np.column_stack([*events, *censored])


def _are_running_totals(rows: Rows, column: Column, events: Floats) -> bool:
    """Return whether the event counts look cumulative.

    They must never fall within a run, and either their name must say so or a count must repeat.
    New events may well rise to the end, as deaths by age do, but then they seldom repeat. A group
    may be one run, or several (such as plates) that follow one another or alternate at each time.
    """
    groups = [factor(c).values for role, c in rows.columns.items() if role.startswith("group")]
    group = np.unique([np.zeros(rows.size), *groups], axis=1, return_inverse=True)[1].ravel()
    time = factor(rows["time"]).values
    in_group = np.argsort(group, kind="stable")
    restarts = np.empty(rows.size, dtype=int)
    restarts[in_group] = np.cumsum(np.diff(time[in_group], prepend=0) <= 0)
    # The k-th row of a group at each time is in its k-th alternating run.
    by_time = np.lexsort([time, group])
    cell = (group * (rows.size + 1) + time)[by_time]
    turns = np.empty(rows.size, dtype=int)
    turns[by_time] = np.arange(rows.size) - np.searchsorted(cell, cell)
    runs = (0 * group, restarts, turns)
    return any(_rise_like_totals(column, events, group, run) for run in runs)


def _rise_like_totals(column: Column, events: Floats, group: Array, run: Array) -> bool:
    """Return whether the counts look cumulative within each run of each group."""
    order = np.lexsort([run, group])
    within = (np.diff(group[order]) == 0) & (np.diff(run[order]) == 0)
    counts = events[order]
    changes, later_counts = np.diff(counts)[within], counts[1:][within]
    if (changes < 0).any() or not changes.any():
        return False
    if _NAMED_FOR_TOTALS.search(str(column.name)):
        return True
    repeats = (later_counts[changes == 0] >= 5).any()
    return bool(len(changes) >= 5 and np.count_nonzero(changes) >= 3 and repeats)


def read_counts(rows: Rows, role: str) -> tuple[Floats, Bools]:
    """Return a column of whole numbers with blanks as 0, and which kept rows were blank."""
    column = rows[role]
    values = rows.numbers(column).astype(float)
    blank = np.isnan(values)
    rows.columns[role] = replace(column, values=np.where(blank, 0.0, values), levels=None)
    return rows.amounts(role, whole=True), rows.live(blank)


def parse_cells(
    rows: Rows,
    counts: Floats,
    is_event: Bools,
    times: Floats | None,
    timing: Timing,
    groups: Column | None = None,
) -> RawColumns[Status]:
    """Return a row for each nonzero cell of ``counts``, which has shape (rows, columns).

    ``is_event`` says which columns count events and which count censorings. ``times`` gives the
    time of each cell, or is None if each cell has the time of its row. ``groups`` gives the group
    of each column, if the columns are groups.
    """
    rows.require_some()
    source, place = np.nonzero(rows.live((counts > 0).T).T)
    if len(source) == 0:
        raise DataError("every count is 0 or blank. Check the columns given.")
    columns = {"counts": Column("counts", None, counts[source, place])}
    if times is not None:
        columns["time"] = Column("time", None, times[source, place])
    if groups is not None:
        columns["group:wide"] = groups.take(place)

    def read_outcome(long_rows: Rows, time_columns: Times) -> Status:
        events = is_event[place]
        return Status(
            time_columns.confirm(
                long_rows, events, long_rows["alive" if "alive" in rows else "events"]
            )
            if times is None
            else events
        )

    # The columns of cells have been read, and to repeat each for every cell would be quadratic.
    rows.columns = {k: c for k, c in rows.columns.items() if not k.startswith(_CELL_COLUMNS)}
    return parse_columns(rows.rearranged(source, columns), timing, read_outcome)


def parse_wide(
    specs: Mapping[str, Any],
    names: str | Sequence[Any],
    event: object,
    data: Any,
    timing: Timing,
    handling: BadRowPolicy,
) -> RawColumns[Status]:
    """Return a row for each status that is filled in, in the group that its column names."""
    require_rows(data, "a column for each group", REARRANGED)
    names = [names] if isinstance(names, str) else list(names)
    if not names:
        raise DataError("no column of statuses is named. Name one for each group.")
    cells = {f"status:{k}": column_named(name, data) for k, name in enumerate(names)}
    rows, timing = open_rows({**specs, **cells}, data, timing, handling)
    statuses = [factor(rows[role]) for role in cells]
    labels = [name if s.name is None else s.name for name, s in zip(names, statuses, strict=True)]
    if len({*labels, rows["time"].name}) <= len(labels):
        raise DataError(f"a column is named twice among the time and {listing(labels)}.")
    values = np.column_stack([_as_objects(column) for column in statuses])
    filled = np.not_equal(values, np.array(None))
    rows.missing(Column("the status of every group", None, values), ~filled.any(axis=1))
    rows.require_some()
    for column in np.array(statuses)[~filled.any(axis=0)]:
        rows.warn("empty-group", f"{column} is empty, so its group has no curve.")
    if event is None:
        _refuse_counts(labels, set(map(normal_form, values[filled])))
    source, place = np.nonzero(filled)
    columns = {
        "status": convert("status", values[source, place].tolist()),
        "group:wide": _group_of_columns(rows, place, labels),
    }
    raw = parse_columns(rows.rearranged(source, columns), timing, partial(read_status, event=event))
    events = np.bincount(source, raw.outcome.events)
    if len(names) > 1 and rows.size >= 4 and filled.all() and events.max() == 1:
        raw.rows.warn(
            "no-blanks",
            f"every row has a status in each of {listing(labels)}, so each time counts as a "
            "subject of every group. If a row is one subject, make the other groups' cells blank.",
        )
    return raw


def _refuse_counts(names: list[Any], codes: set[Any]) -> None:
    """Raise an error if the groups' columns hold numbers that are more like counts than codes."""
    if not all(isinstance(code, float) for code in codes):
        return
    has_stray_code = len(codes) == 3 and codes > {0, 1} and 2 not in codes
    if (max(codes) > 2 or len(codes) > 2) and not has_stray_code:
        layout = "aalen fit" if typed_command() else "from_counts"
        raise DataError(
            f"the statuses in {listing(names)} are {listing(sorted(codes))}, but each cell must be "
            f"one subject's outcome. If they are numbers of events, use {layout} with "
            f"{option_of_all('events', names)} instead, or with {option('alive')} for numbers of "
            f"survivors. If they are codes, name the event's with {option('event')}."
        )


def column_named(name: Any, data: Any) -> Any:
    """Return the argument for ``load``: a text heading itself, or the values under any other."""
    if isinstance(name, str):
        return name
    try:
        return data[name]
    except (KeyError, TypeError, IndexError):
        raise DataError(
            f"{option('data')} has no column {listing([name])}. Give the columns by name."
        ) from None


def _as_objects(column: Column) -> Array:
    """Return a factored column's values as objects, with None where missing."""
    labels = level_labels(column)
    levels: Array = np.array([*labels, None], dtype=object)
    levels[missing_levels(labels)] = None
    return levels.take(column.values)
