"""Count the transitions between states, of which a subject may make several at one time.

A transition intensity needs each transition by itself. A state probability needs only where each
subject was before and after that time. Where the two differ, the rows are counted both ways.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.risk_table import RiskTable
from aalen._core.ties import width_of
from aalen._studies.columns.row_checks import Factor
from aalen._studies.counted.counted_data import TransitionCounts
from aalen._studies.histories.history import FROM_THE_START, History, Transitions
from aalen._studies.pipeline.count import count_rows, kept_rows_of, passes_of
from aalen._studies.pipeline.valid_rows import ValidRows

#: How long someone who passes through a state is held in it, as a share of the median time. It
#: is well above the width of a near tie, so that its two ends are not merged.
_INSTANT = 1e-8


def count_transitions(
    valid: ValidRows, transitions: Transitions, history: History | None, clock: str
) -> tuple[TransitionCounts, TransitionCounts | None]:
    """Return the counts of every transition, and the counts with simultaneous ones collapsed.

    The second is None unless some subject makes several transitions at one time.
    """
    if history is not None and clock == "reset" and valid.entry is not None:
        # A sojourn may then have no length, so all who arrive are at risk at time 0 itself.
        entry = np.where(valid.entry == 0, FROM_THE_START, valid.entry)
        valid = replace(valid, entry=entry, entry_implied=True)
    if history is None or history.instant is None or history.reached is None:
        return _count(valid, transitions, transitions.end), None

    instant, reached = valid.from_raw(history.instant), history.reached.astype(np.int64)
    lasting = valid.take(np.flatnonzero(~instant))
    if not (instant & valid.events).any():
        return _count(lasting, transitions, transitions.end), None
    lasting = replace(lasting, events=lasting.from_raw(reached != transitions.start))
    collapsed = _count(
        lasting, transitions, reached, _transition_codes(valid, transitions, transitions.end)
    )
    assert history.hands_over is not None
    hands_over = valid.from_raw(history.hands_over)
    lengthened = _with_instants_at_risk(valid, instant, hands_over, collapsed.table.width)
    lengthened = lengthened.take(np.flatnonzero(~instant | valid.events))
    return _count(lengthened, transitions, transitions.end), collapsed


def _with_instants_at_risk(
    valid: ValidRows, instant: Bools, hands_over: Bools, width: float
) -> ValidRows:
    """Return the rows, with each one of zero length at risk for an instant before its time."""
    assert valid.entry is not None
    assert valid.continued is not None
    just_before, continued = _just_before(valid.time, valid.entry, width), valid.continued

    def lengthened(time: Floats, entry: Floats) -> dict[str, Any]:
        earlier = np.where(instant, np.minimum(just_before, entry), entry)
        return {"time": np.where(hands_over, just_before, time), "entry": earlier}

    in_memory = lengthened(valid.time, valid.entry)
    if (source := valid.source) is not None:  # the engine must do the same to its rows
        cells = {role: times.copy() for role, times in source.cell_times.items()}
        own = {role: valid.from_raw(times) for role, times in source.cell_times.items()}
        for role, times in lengthened(**own).items():
            cells[role][valid.from_raw(np.arange(len(cells[role])))] = times
        distinct, first = np.unique(own["time"], return_index=True)
        query = replace(
            source.query, instants={"time": distinct, "just_before": just_before[first]}
        )
        valid = replace(valid, source=replace(source, query=query, cell_times=cells))
    return replace(
        valid,
        **in_memory,
        continued=continued | hands_over,
        tie_width=width,
    )


def instant_of(times: Floats, width: float) -> float:
    """Return the longest time for which someone who passes through a state is held in it."""
    return max(width_of(times, _INSTANT), 4 * width)


def _just_before(time: Floats, entry: Floats, width: float) -> Floats:
    """Return, for each time, a slightly earlier one with no other time or entry between them."""
    distinct = np.union1d(time, entry).astype(float)
    length = instant_of(distinct, width)
    room = np.diff(distinct, prepend=-np.inf) / 2
    earlier = distinct - np.minimum(np.maximum(length, np.spacing(np.abs(distinct))), room)
    return np.asarray(earlier[np.searchsorted(distinct, time)])


def _transition_codes(valid: ValidRows, transitions: Transitions, target: Ints) -> set[int]:
    """Return the transitions that occur, each as source × the number of states + target."""
    codes = valid.from_raw(transitions.start * len(transitions.states) + target)
    return set(np.flatnonzero(np.bincount(codes, valid.events)).tolist())


def curves_of_transitions(table: RiskTable, codes: list[int], n_states: int) -> RiskTable:
    """Select each group's transitions ``codes`` from a table by group, source and target."""
    firsts = range(0, table.curves, n_states**2)
    curves = [table.curve(first + code) for first in firsts for code in codes]
    return RiskTable.join(curves, table.width)


def _all_departures(table: RiskTable, n_states: int) -> RiskTable:
    """Sum a table by group, source and target over the targets, whose curves share their times."""
    curves = []
    for first in range(0, table.curves, n_states):
        events = table.part(first, n_states).counts.events.reshape(n_states, -1)
        curves.append(table.curve(first).with_events(events.sum(axis=0, dtype=events.dtype)))
    return RiskTable.join(curves, table.width)


def _count(
    valid: ValidRows, transitions: Transitions, target: Ints, also: set[int] | None = None
) -> TransitionCounts:
    """Count the transitions to ``target``. Those in ``also`` get a curve even if none occurs."""
    states, n_states = transitions.states, len(transitions.states)
    start = valid.from_raw(transitions.start)
    codes = sorted(_transition_codes(valid, transitions, target) | (also or set()))
    # Without any transition, one curve from a state to itself lets the fit be saved and merged.
    codes = codes or [int(start[0]) * (n_states + 1)]
    outcome = np.where(valid.events, valid.from_raw(target) + 1, 0)
    source = Factor("source", start, states)
    by_target = count_rows(valid, outcome, n_states, source)
    if valid.total_weight is None:
        by_state = _all_departures(by_target, n_states)
    else:  # a sum over the targets would round, and d must equal Y exactly where all leave
        by_state = count_rows(valid, valid.events, within=source)
    return TransitionCounts(
        [(states[code // n_states], states[code % n_states]) for code in codes],
        curves_of_transitions(by_target, codes, n_states),
        by_state,
        kept_rows_of(valid, outcome, start),
        *passes_of(valid, outcome, start),
    )
