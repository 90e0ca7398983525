"""The effective events behind a curve or a contrast, up to each time.

The measure, the rule and the warning are in ``_studies/counted/information.py``.
"""

from collections.abc import Sequence

import numpy as np

from aalen._core.arrays import Bools, Floats, ratio
from aalen._core.risk_table import RiskTable, pick
from aalen._estimates.fit import FittedCurve
from aalen._inference.limits import gamma_beta, turnbull_limits
from aalen._studies.counted.information import LEAST_EVENTS, for_contrast, too_few

__all__ = ["LEAST_AT_RISK", "LEAST_EVENTS", "too_few"]

#: A band that rests on an estimated variance also needs this many subjects still at risk.
LEAST_AT_RISK = 10


def too_narrow(curve: FittedCurve, times: Floats) -> Bools:
    """Return whether the model's limits rest on too few events, of shape (times,).

    Gamma, beta and Turnbull's limits hold with any number of events.
    """
    if curve.npmle is not None or curve.fit.method.conf_type in gamma_beta.SCALES:
        return np.zeros(len(times), dtype=bool)
    table = curve.estimate.risk_table
    if curve.fit.of_states and curve.table.counts.events.any():  # the arrivals in that state
        table = curve.table
    return too_few(curve.information.events_among(_events_by(table, times)))


def contrast_events(curves: Sequence[FittedCurve], times: Floats) -> Floats:
    """Return the effective number of events behind a contrast, of shape (curves, times).

    Turnbull's limits for interval-censored times hold however few the events are.
    """
    if all(map(turnbull_limits.is_interval_censored, curves)):
        return np.full((len(curves), len(times)), np.inf)
    observed = [
        curve.information.events_among(events_seen(curve, curve.estimate.risk_table, times))
        for curve in curves
    ]
    sizes = [unweighted_counts(curve).counts.at_risk.max(initial=0) for curve in curves]
    return for_contrast(np.array(observed), np.array(sizes, dtype=float))


def effective_size(curve: FittedCurve, times: Floats, value: Floats, variance: Floats) -> Floats:
    """Return the size of a binomial sample with this probability and variance, at each time.

    At 0 or 1 the variance says nothing, so those at risk and those with an earlier event count.
    """
    table = unweighted_counts(curve)
    events, _, at_risk = table.counts
    known = np.minimum(np.cumsum(events) - events + at_risk, at_risk.max(initial=0))
    counted = pick(known.astype(float), np.maximum(table.last_rows(times)[0], 0))
    spread = value * (1 - value)
    informative = (spread > 1e-12) & (variance > 0)
    return np.where(
        informative, ratio(spread, variance), np.minimum(counted, curve.information.clusters)
    )


def unweighted_counts(curve: FittedCurve) -> RiskTable:
    """Return the events and Y without sampling weights; approximately, if the rows are gone."""
    counted, table = curve.fit.counted, curve.estimate.risk_table
    if not (counted.design.weighted and counted.for_counting.why_no_rows):
        return curve.estimate.unweighted("counting events")
    events, censored, at_risk = np.array(table.counts) / counted.typical_weight(curve.group)
    return RiskTable.single(table.time, events, censored, at_risk, table.width)


def events_seen(curve: FittedCurve, table: RiskTable, times: Floats) -> Floats:
    """Return the events in ``table`` up to each time, of shape (times,).

    For the probability of a state, only the transitions into or out of that state count.
    """
    counted = curve.fit.counted.collapsed
    if not curve.fit.of_states or counted.by_state is None:
        return _events_by(table, times)
    indices, states = [curve.index], len(counted.states)
    if curve.fit.groups != counted.groups:  # a predicted curve rests on all the study's groups
        indices = list(range(curve.index % states, counted.by_state.curves, states))
    tables = [curve.table, *map(counted.by_state.curve, indices)]
    transitions = np.sum([_events_by(each, times) for each in tables], axis=0)
    return _events_by(table, times) * ratio(
        transitions, _events_by(curve.estimate.risk_table, times)
    )


def _events_by(table: RiskTable, times: Floats) -> Floats:
    """Return a single curve's events up to each of ``times``, which may be in any order."""
    rows, places = np.unique(table.last_rows(times)[0], return_inverse=True)
    return np.cumsum(table.totals_between(table.counts.events, rows[None]), dtype=float)[places]
