"""Work out when subjects entered from the counts alone.

A rise in Y does not show an entry, since an exit at the same time hides it. But the number
who enter just after a time is exactly Y(next) − Y + events + censored.
"""

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.risk_table import RiskTable, events_at
from aalen._core.running_sums import BLOCK


def first_entry(table: RiskTable) -> float:
    """Return the earliest time from which anyone is at risk; infinity if nobody ever is."""
    at_risk = table.counts.at_risk
    filled = np.diff(table.bounds) > 0
    firsts, stops = table.bounds[:-1][filled], table.bounds[1:][filled]
    rows, earliest = firsts, np.inf
    if (at_risk[firsts] > 0).any():  # Y holds since the row before, and here there is none
        earliest = min(0.0, float(table.time[firsts].min()))
    # Nearly always one step: only given counts and exposures can open with several rows of 0.
    waiting = (at_risk[rows] == 0) & (rows + 1 < stops)
    while waiting.any():
        rows, stops = rows[waiting] + 1, stops[waiting]
        opens = at_risk[rows] > 0
        earliest = min(earliest, float(table.time[rows[opens] - 1].min(initial=np.inf)))
        waiting = ~opens & (rows + 1 < stops)
    return earliest


def last_join(table: RiskTable, n_causes: int, event_ends_risk: bool) -> float:
    """Return the latest time at which anyone joins a risk set, or −infinity.

    Each run of ``n_causes`` curves shares its times and its risk set.
    """
    events, censored, at_risk = table.counts
    sizes, latest = np.diff(table.bounds), -np.inf
    # Backwards, since in a single curve the first block with an entry settles it.
    for start in reversed(range(0, len(table.time), BLOCK)):
        rows = np.arange(start, min(start + BLOCK, len(table.time)))
        rows = rows[table.time[rows] > latest]
        curves = table.curve_of(rows)
        wanted = (curves % n_causes == 0) & (rows + 1 < table.bounds[curves + 1])
        rows, curves = rows[wanted], curves[wanted]
        leaving = censored[rows].astype(float)
        if event_ends_risk:
            for cause in range(n_causes):
                leaving += events[rows + cause * sizes[curves]]
        joins = _gains(at_risk[rows], at_risk[rows + 1] + leaving)
        latest = max(latest, float(table.time[rows[joins]].max(initial=-np.inf)))
    return latest


def last_join_of_states(
    by_state: RiskTable,
    n_states: int,
    transitions: RiskTable,
    targets: list[int],
    clock_resets: bool,
) -> float:
    """Return the latest time at which a state gains someone from outside, or −infinity.

    ``by_state`` has a curve for each group and state, and ``transitions`` one for each group and
    transition. ``targets`` has the state that each transition leads to.
    """
    latest = -np.inf
    for curve in range(by_state.curves):
        group, state = divmod(curve, n_states)
        in_state = by_state.curve(curve)
        arriving = np.zeros(len(in_state.time))
        if not clock_resets:  # otherwise whoever moves arrives at time 0
            for transition in np.flatnonzero(np.equal(targets, state)).tolist():
                moves = transitions.curve(group * len(targets) + transition)
                rows, places = events_at(moves, in_state.time)
                arriving[places] += moves.counts.events[rows]
        events, censored, at_risk = in_state.counts
        accounted_for = np.add(events, censored, dtype=float)
        accounted_for[:-1] += at_risk[1:]
        arriving += at_risk
        joins = _gains(arriving, accounted_for)
        latest = max(latest, float(in_state.time[joins].max(initial=-np.inf)))
    return latest


def _gains(before: Floats | Ints, after: Floats) -> Bools:
    """Return where ``after`` is larger, by more than the rounding error in sums of weights."""
    gained: Bools = after - before > 1e-13 * after
    return gained
