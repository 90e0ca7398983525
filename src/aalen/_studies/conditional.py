"""Condition a study on a later time: all at risk then enter at it, and earlier events are dropped.

The counted data is conditioned, and not the estimate. So every estimator that takes the study has
``given``, and what that returns is a fit like any other.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from aalen._core.arrays import Array, Bools, Floats
from aalen._core.risk_table import RiskTable, pick
from aalen._errors import DataError, format_value, groups_named, listing, option, switch
from aalen._notes import Note, warn
from aalen._studies.columns.labels import find_label
from aalen._studies.counted.counted_data import Condition, CountedData, TransitionCounts
from aalen._studies.counted.gaps import gaps_of
from aalen._studies.counted.kept_rows import KeptRows
from aalen._studies.landmark import landmark_counts
from aalen._studies.study import Study, counted_data_of, restore


def study_given(study: Study, requested: Condition, of_states: bool) -> Study:
    """Return the study after ``requested.time``. ``of_states`` is for state probabilities."""
    counted = counted_data_of(study)
    _check_time(counted, requested.time)
    condition = requested._replace(state=_resolve_state(counted, requested, of_states))
    later = _after(counted, condition.time)
    if condition.landmark and not _is_landmark_already(counted, later, condition):
        _check_landmark(counted)
        later = _also_collapsed(later, lambda one: landmark_counts(one, condition))
    followed = _by_group(later.table, len(counted.groups), later.table.counts.at_risk) > 0
    if not followed.any():
        raise DataError(
            f"nobody is at risk{_in_state(condition)} {'just ' if condition.landmark else ''}"
            f"after time {condition.time:g}. Choose a time during follow-up."
        )
    warnings = []
    if not followed.all():
        lost = [group for group, kept in zip(counted.groups, followed, strict=True) if not kept]
        text = f"{groups_named(lost)} left out, with nobody to follow from time {condition.time:g}."
        warnings.append(Note("given-groups", text))
        later = _also_collapsed(later, lambda one: only_groups(one, followed))
    later = replace(later, given=condition)
    warnings += _late_start(later, condition)
    for warning in warnings:
        warn(warning.text)
    earlier = [note for note in counted.warnings if note.code not in ("gap", "given-start")]
    gaps = () if counted.design.states else gaps_of(later)
    notes = [note for note in counted.notes if note.code != "given"]
    later = replace(
        later,
        subjects=_subjects_followed(later, condition.time),
        notes=(*notes, Note("given", _describe(counted, condition))),
        warnings=(*earlier, *gaps, *warnings),
    )
    return restore(type(study), later)


def _check_time(counted: CountedData, time: float) -> None:
    """Raise an error if the study cannot be conditioned on this time."""
    design, width = counted.design, counted.table.width
    if not design.exact:
        raise DataError(
            "given needs exact or right-censored times: an interval does not say who was still "
            "event-free inside it. For the estimate alone, divide S(t) by S(time)."
        )
    earlier = counted.given
    if earlier is not None and (earlier.landmark or time < earlier.time):
        raise DataError(
            f"this fit holds only what followed time {earlier.time:g}"
            f"{' in its landmark cohort' if earlier.landmark else ''}. Condition the original fit."
        )
    if counted.min_time is not None and time < counted.min_time - width:
        raise DataError(
            f"time {time:g} is before {option('min_time', counted.min_time)}, which left out the "
            f"events between them. Choose a time from {counted.min_time:g} on."
        )
    if design.step is not None and abs(time / design.step - round(time / design.step)) > 1e-9:
        raise DataError(
            f"times were rounded up to multiples of {design.step:g}, so it is unknown which events "
            f"came after {time:g}. Choose such a multiple."
        )


def _resolve_state(counted: CountedData, requested: Condition, of_states: bool) -> Any:
    """Return the state to condition on, as the study spells it; None if there is none."""
    design, state = counted.design, requested.state
    if state is not None and not design.states:
        raise DataError(
            f"{option('state')} is for MultiState, and this is {counted.study}. Leave it out."
        )
    if design.clock_resets and (state is not None or requested.landmark):
        raise DataError(
            "conditioning on the state at one time needs a common time scale, and this clock "
            f"resets in each state. Use {option('clock', 'forward')}."
        )
    if state is None and not of_states:
        return None
    sources = counted.sources
    if state is None and len(sources) > 1:
        raise DataError(
            f"what follows time {requested.time:g} depends on the state then. Choose it with "
            f"{option('state')} (one of {listing(sources)})."
        )
    state = (
        sources[0] if state is None else counted.states[find_label("state", state, counted.states)]
    )
    if state not in sources:
        raise DataError(
            f"nobody ever leaves state {format_value(state)}. Choose from {listing(sources)}."
        )
    if not (of_states or requested.landmark):
        raise DataError(
            f"intensities depend on an earlier state only under {switch('landmark', True)}. "
            f"Pass that, leave out {option('state')}, or use Aalen–Johansen for probabilities."
        )
    return state


def _is_landmark_already(counted: CountedData, later: CountedData, condition: Condition) -> bool:
    """Return whether all who are followed after the time were at risk then, and in the state."""
    design = counted.design
    if not design.subjects or (design.delayed and not design.at_risk_is_count):
        return False
    if _joins_after(counted, condition.time):
        return False
    if condition.state is None:
        return True
    at_risk = _at_risk_after(later.collapsed, condition.time)
    return not np.delete(at_risk, counted.states.index(condition.state), axis=1).any()


def _joins_after(counted: CountedData, time: float) -> bool:
    """Return whether anyone enters after ``time``."""
    design = counted.design
    last = design.start if design.last_entry is None else design.last_entry
    return design.delayed and last > time + counted.table.width


def _check_landmark(counted: CountedData) -> None:
    """Raise an error if the study lacks the rows that a landmark analysis needs."""
    landmark = switch("landmark", True)
    if not (counted.design.subjects and counted.design.at_risk_is_count):
        raise DataError(
            f"{landmark} follows the subjects who are at risk at one time, and {counted.study} "
            "does not keep them. Leave it out."
        )
    if counted.design.states and not counted.has_ids:
        raise DataError(
            f"{landmark} follows subjects from one row to the next. Give the study {option('id')}."
        )
    if counted.kept_rows is None:
        raise DataError(f"{landmark} needs the rows, and {counted.why_no_rows}")


def _tables(counted: CountedData) -> dict[str, RiskTable]:
    """Return all the risk tables, by field. In each, all groups have equally many curves."""
    values = {field.name: getattr(counted, field.name) for field in fields(counted)}
    return {name: table for name, table in values.items() if isinstance(table, RiskTable)}


def _also_collapsed(
    counted: CountedData, change: Callable[[CountedData], CountedData]
) -> CountedData:
    """Apply a change to the counted data, and to its collapsed transitions if it has any."""
    changed = change(replace(counted, collapsed_transitions=None))
    if counted.collapsed_transitions is None:
        return changed
    collapsed = change(counted.collapsed)
    return replace(
        changed,
        collapsed_transitions=TransitionCounts(
            *(getattr(collapsed, n) for n in TransitionCounts._fields)
        ),
    )


def _after(counted: CountedData, time: float) -> CountedData:
    """Return the counted data with its tables and rows cut to what follows ``time``."""

    def change(one: CountedData) -> CountedData:
        tables = {name: _table_after(table, time) for name, table in _tables(one).items()}
        one = replace(one, source=None, second_pass=None, **tables)  # type: ignore[arg-type]
        return one if one.kept_rows is None else replace(one, kept_rows=_rows_after(one, time))

    later = _also_collapsed(counted, change)
    if counted.known_entries is not None:
        first, last = counted.known_entries
        later = replace(later, known_entries=(max(first, time), max(last, time)))
    if (
        counted.design.pre_counted
        and later.design.at_risk_is_count != counted.design.at_risk_is_count
    ):
        later = replace(later, heads=counted.design.at_risk_is_count)  # it was judged from all of Y
    return later


def _table_after(table: RiskTable, time: float) -> RiskTable:
    """Return each curve's rows after ``time``. Those at risk just after it enter at it."""
    curves, passed = [], table.last_rows(np.array([time]))[:, 0]
    for index in range(table.curves):
        curve = table.curve(index)
        first = max(passed[index] + 1 - table.bounds[index], 0)
        columns = [column[first:] for column in (curve.time, *curve.counts)]
        if first < len(curve.time) and curve.counts.at_risk[first] > 0 and time >= curve.start:
            opening = (time, 0, 0, 0)
            columns = [np.insert(x, 0, value) for x, value in zip(columns, opening, strict=True)]
        curves.append(RiskTable.single(columns[0], columns[1], columns[2], columns[3]))
    return RiskTable.join(curves, table.width)


def _rows_after(later: CountedData, time: float) -> KeptRows:
    """Return the kept rows after ``time``. The tables, cut already, decide what ties with it."""
    assert later.kept_rows is not None
    times = (later.table if later.by_stratum_or_state is None else later.by_stratum_or_state).time
    first = times.min(where=times > time, initial=np.inf)
    rows = later.kept_rows.take(later.kept_rows.time >= first)
    if rows.entry is None:
        return replace(rows, entry=np.full(len(rows.time), time))
    return replace(rows, entry=np.where(rows.entry < first, time, rows.entry))


def _by_group(table: RiskTable, groups: int, column: Array) -> Floats:
    """Return the sum of a table's column over all the curves of each group."""
    return np.asarray(table.totals(column).reshape(groups, -1).sum(axis=1))


def only_groups(counted: CountedData, kept: Bools) -> CountedData:
    """Return the counted data of the groups that ``kept`` marks."""
    changes: dict[str, Any] = {"subjects": counted.subjects[kept]}
    for name, table in _tables(counted).items():
        curves = np.flatnonzero(np.repeat(kept, table.curves // len(kept)))
        changes[name] = RiskTable.join([table.curve(k) for k in curves.tolist()], table.width)
    for name in ("groups", "saved_weights", "intervals"):
        if (values := getattr(counted, name)) is not None:
            changes[name] = [values[k] for k in np.flatnonzero(kept)]
    if (rows := counted.kept_rows) is not None:
        changes["kept_rows"] = _rows_of_groups(rows, kept)
    if counted.source is not None:
        changes["source"] = source = counted.source.of_groups(kept)
        if (engine := counted.second_pass) is not None:
            tallies = _rows_of_groups(engine.tallies, kept)
            changes["second_pass"] = replace(engine, source=source, tallies=tallies)
    return replace(counted, **changes)


def _rows_of_groups(rows: KeptRows, kept: Bools) -> KeptRows:
    if rows.group is None:
        return rows
    rows = rows.take(kept[rows.group])
    return replace(rows, group=(np.cumsum(kept) - 1)[rows.group])


def study_of_groups(study: Study, kept: Bools, **labels: Any) -> Study:
    """Return the study of the groups that ``kept`` marks. ``labels`` replace those fields."""
    counted = _also_collapsed(counted_data_of(study), lambda one: only_groups(one, kept))
    return restore(type(study), replace(counted, **labels))


def _at_risk_after(later: CountedData, time: float) -> Floats:
    """Return Y just after ``time``, with a row for each group and a column for each state."""
    table = later.by_state or later.table
    passed = table.last_rows(np.array([time]))[:, 0]
    following = np.maximum(passed + 1, table.bounds[:-1])
    rows = np.where(following < table.bounds[1:], following, -1)
    at_risk = pick(table.counts.at_risk, rows).reshape(len(later.groups), -1)
    return at_risk if later.design.states else at_risk[:, :1]


def _late_start(later: CountedData, condition: Condition) -> Iterator[Note]:
    """Yield a warning if some group has nobody at risk just after the time."""
    if not later.design.subjects or (later.design.states and condition.state is None):
        return
    state = 0 if condition.state is None else later.states.index(condition.state)
    empty = np.flatnonzero(_at_risk_after(later.collapsed, condition.time)[:, state] == 0)
    if len(empty):
        place = ""
        if later.group_name is not None:
            place = f" in {groups_named([later.groups[group] for group in empty])}"
        yield Note(
            "given-start",
            f"nobody is at risk{_in_state(condition)} just after time {condition.time:g}{place}, "
            "so the estimate misses whatever happens until someone is. Choose a time at which "
            "some are.",
        )


def _subjects_followed(later: CountedData, time: float) -> Floats:
    """Return the number of subjects that each group follows after ``time``."""
    counted, design, groups = later.collapsed, later.design, len(later.groups)
    table, rows = counted.table, counted.kept_rows
    if design.pre_counted:
        return table.totals(table.counts.at_risk, np.maximum)
    if not design.subjects:
        return counted.subjects
    if rows is not None:
        group = np.zeros(len(rows.time), np.int64) if rows.group is None else rows.group
        if rows.cluster is None:
            return np.bincount(group, rows.n_independent, groups).astype(float)
        pairs = np.unique(rows.cluster * np.int64(groups) + group)
        return np.bincount(pairs % groups, minlength=groups).astype(float)
    if design.at_risk_is_count and not _joins_after(later, time):
        return np.asarray(_at_risk_after(counted, time).sum(axis=1))
    # Counts show each subject once more, where follow-up ends.
    events = table.totals(table.counts.events).reshape(groups, -1)
    if (by_state := counted.by_state) is not None:
        sources = counted.sources
        events = events[:, [target not in sources for _, target in counted.event_types]]
        censored = _by_group(by_state, groups, by_state.counts.censored)
    else:
        censored = table.totals(table.counts.censored)[:: len(counted.event_types)]
    if counted.deaths is not None:
        return censored + counted.deaths.totals(counted.deaths.counts.events)
    return censored + events.sum(axis=1) if design.event_ends_risk else censored


def _describe(counted: CountedData, condition: Condition) -> str:
    """Return the note that says what the estimates are conditional on."""
    time, design = f"time {condition.time:g}", counted.design
    if condition.state is not None:
        text = (
            f"Estimates are conditional on being in state {format_value(condition.state)} at {time}"
        )
    elif design.subjects and design.event_ends_risk and not design.states:
        text = f"Estimates are conditional on being event-free at {time}"
    elif design.terminal:
        text = f"Estimates are conditional on no terminal event by {time}"
    else:
        text = f"Estimates start from {time}"
    text += ", and count only the events after it."
    if condition.landmark:
        who = "under observation" if condition.state is None else "in that state"
        return f"{text} They use only the subjects who were {who} then (a landmark analysis)."
    if condition.state is not None:
        return f"{text} They use all who are at risk later, which assumes a Markov process."
    return text


def _in_state(condition: Condition) -> str:
    return "" if condition.state is None else f" in state {format_value(condition.state)}"
