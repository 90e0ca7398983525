"""The robust variance of curves at every time, when their rows stay in an engine."""

from collections.abc import Sequence

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.estimators import influence_in_engine
from aalen._core.estimators.influence_in_engine import Process
from aalen._estimates.quantities.transitions import Transitions
from aalen._studies.counted.counted_data import CountedData

_PURPOSE = "the robust variance"


def hazard_variances(counted: CountedData, product_limit: bool) -> list[Floats]:
    """Return the variance of H at the rows of each curve. Each event type takes one pass."""
    n_types, table, cells = len(counted.event_types), counted.table, counted.for_influence
    variances = [np.empty(0)] * table.curves
    for first in range(n_types):
        processes = [
            influence_in_engine.of_hazard(
                table.curve(index), cells.risk_intervals(index, _PURPOSE), product_limit
            )
            for index in range(first, table.curves, n_types)
        ]
        variances[first::n_types] = [own[1:, 0, 0] for own in _squares(counted, processes)]
    return variances


def probability_variances(groups: Sequence[Transitions]) -> list[Floats]:
    """Return the variance of each group's state probabilities, as (states, steps)."""
    processes = []
    for one in groups:
        chain, n = one.chain, len(one.start)
        cells = one.sojourns(_PURPOSE, one.counted.for_influence)[0]
        process = influence_in_engine.of_states(one.start, chain.increments, chain.steps, cells)
        if one.censuses:  # the weight at risk then gives the influence on the initial distribution
            matrix = process.matrices[one.censuses[-1] + 1]
            matrix[n:, :n] += _on_census(one, -1) @ matrix[:n, :n]
        processes.append(process)
    variances = []
    for one, squares in zip(groups, _squares(groups[0].counted, processes), strict=True):
        n = len(one.start)
        variance = squares[:, range(n), range(n)].T
        if one.censuses:
            shares, at_risk = _on_census(one, 0), squares[one.censuses[0], n:, n:]
            initial = np.maximum(np.diag(shares.T @ at_risk @ shares), 0.0)
            variance[:, : one.censuses[-1] + 1] = initial[:, None]
        variances.append(variance)
    return variances


def _on_census(transitions: Transitions, census: int) -> Floats:
    """Return the influence of a subject in each state on the distribution over the states.

    A census is a time at which that distribution is read from those at risk, to start the
    estimate. The result is (the subject's state, states).
    """
    shares = transitions.census_shares[census]
    influence = (np.eye(len(shares)) - shares) / (transitions.census_sizes[census] or 1.0)
    return np.asarray(influence * (shares > 0)[:, None])  # an empty state has only rounding errors


def _squares(counted: CountedData, processes: list[Process]) -> list[Floats]:
    """Return each process's Σ UUᵀ over the clusters at every step, where U is the influence."""
    second_pass = counted.second_pass
    assert second_pass is not None
    return influence_in_engine.summed_squares(
        processes, len(second_pass.cells.time), second_pass.running_products
    )
