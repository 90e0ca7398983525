"""The derivatives of the Aalen–Johansen product integral, and its robust variance.

A step takes the state probabilities p, a row vector, to pM. Here M = I + ΔH, and ΔH is the matrix
of increments of the cumulative transition hazards. Step 0 is the initial distribution.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.estimators.recurrence import (
    Recurrence,
    added_squares,
    blocks_of,
    put_known_squares,
    variances,
)
from aalen._core.estimators.transition_matrices import Increments, TransitionMatrices, staying
from aalen._core.running_sums import exact_cumsum, exact_parts
from aalen._core.sorting import changes, codes_of, in_order

#: If weights differ by more than this factor, their squares at risk are summed exactly.
_UNEQUAL = 100.0


class Sojourns(NamedTuple):
    """The rows of a multi-state study. Each field is (rows,).

    A row is at risk in ``state`` from step ``first`` to step ``last``, inclusive.
    """

    cluster: Ints
    state: Ints
    first: Ints
    last: Ints
    #: The index of the increment in which the row's transition counts, or -1 if it has none.
    increment: Ints
    weight: Floats
    #: The row's share of the weight behind the initial distribution; 0 if it is not part of that.
    starting_share: Floats


@dataclass(frozen=True, eq=False)
class ProductIntegral:
    """The state probabilities Π (I + ΔH) from ``start``, (states,), and their derivatives.

    A step without a transition changes nothing, so the work is done on *moves*: step 0, and the
    steps that have a transition.
    """

    start: Floats
    increments: Increments
    steps: int

    @cached_property
    def latest_move(self) -> Ints:
        """The last move at or before each step, as (steps,)."""
        has_transition = np.zeros(self.steps, dtype=np.int64)
        has_transition[self.increments.step] = 1
        return has_transition.cumsum(out=has_transition)

    @property
    def _moves(self) -> int:
        return int(self.latest_move[-1]) + 1

    @cached_property
    def _move(self) -> Ints:
        """The move of each increment, as (increments,)."""
        return self.latest_move.take(self.increments.step)

    @cached_property
    def matrices(self) -> TransitionMatrices:
        """The matrices M of the moves."""
        increments = self.increments._replace(step=self._move)
        return TransitionMatrices(increments, len(self.start), self._moves)

    def propagate(self, start_error: Floats, increment_error: Floats, state: int) -> Floats:
        """Return the first-order error of a state's probability, as (steps,).

        The errors given are those of the initial distribution, (states,), and of the hazard
        increments, (increments,).
        """
        flow = self._source_probability * increment_error
        return self.matrices.forward(start_error, flow, state).take(self.latest_move)

    def gradient(self, weights: Floats, state: int) -> tuple[Floats, Floats]:
        """Return the gradient of Σ weight·probability of a state, for ``weights`` (steps,).

        The results are the derivatives by the initial distribution, (states,), and by the hazard
        increments, (increments,).
        """
        on_moves = np.bincount(self.latest_move, weights).astype(float, copy=False)
        by_start, by_flow = self.matrices.backward(on_moves, state)
        return by_start, self._source_probability * by_flow

    def robust_variance(self, sojourns: Sojourns) -> Floats:
        """Return the infinitesimal-jackknife variance of the probabilities, as (states, steps).

        It is the sum over clusters of their squared influence. A cluster is followed as z = (U, β):
        its influence on each state, and its weight at risk in each state that has a transition out.
        Between the cluster's own entries and exits U goes to UM − βG, where G holds the rows of ΔH
        times p/Y. That is one linear step for all clusters, so Σzᵀz obeys a recurrence too, and a
        cluster's z is needed only where one of its rows enters or leaves.
        """
        states, (cluster, move, change) = len(self.start), self._changes(sojourns)
        blocks = added_squares(self._with_risk_sets, self._moves, cluster, move, change)
        least = sojourns.weight.min(initial=np.inf)
        if sojourns.weight.max(initial=0.0) > _UNEQUAL * least:
            blocks = self._with_exact_squares(blocks, move, change[:, states:], least)
        variance = variances(blocks, states)
        for of_state, column in zip(variance, change.T[:states], strict=True):
            # A variance this far below its terms is the rounding error of an exact 0.
            gross = np.bincount(move, column**2, self._moves).cumsum()
            of_state[of_state <= 1e-13 * gross] = 0.0
        return variance.take(self.latest_move, axis=1)

    def _with_exact_squares(
        self, blocks: Iterable[tuple[Recurrence, Floats]], move: Ints, joining: Floats, least: float
    ) -> Iterator[tuple[Recurrence, Floats]]:
        """Yield the blocks of ``added_squares``, with Σβᵀβ summed exactly.

        Otherwise a heavy cluster leaves a rounding error in that sum, which swamps a later risk set
        of light ones. ``move`` (n,) and ``joining`` (n, size of β) are the changes to β, in the
        order of ``_changes``, and ``least`` is the least weight of a row.
        """
        # Every row that enters also leaves, so β is back at 0 before the next cluster begins.
        at_risk = np.array([exact_cumsum(column) for column in joining.T])
        at_risk[at_risk < least / 2] = 0.0
        size, before_move = len(at_risk), {}
        for i, j in combinations_with_replacement(range(size), 2):
            if (product := at_risk[i] * at_risk[j]).any():
                before_move[i, j] = np.zeros(self._moves + 1)
                for part in exact_parts(product, 2 * len(product)):
                    rises = np.bincount(move + 1, np.diff(part, prepend=0.0), self._moves + 1)
                    before_move[i, j] += rises.cumsum()
        for moves, block in zip(blocks_of(self._moves, self._size), blocks, strict=True):
            known = np.zeros((moves.stop - moves.start, size, size))
            for (i, j), squares in before_move.items():
                known[:, i, j] = known[:, j, i] = squares[moves]
            put_known_squares(*block, known)
            yield block

    @cached_property
    def _source_probability(self) -> Floats:
        """The probability of each increment's source state just before it, as (increments,)."""
        return self.matrices.source_probabilities(self.start)

    @cached_property
    def _risk_column(self) -> Ints:
        """The position of each state's β in (U, β), or -1 if the state is never left."""
        left = np.flatnonzero(np.bincount(self.increments.source))
        column = np.full(len(self.start), -1)
        column[left] = len(self.start) + np.arange(len(left))
        return column

    @property
    def _size(self) -> int:
        """The length of (U, β)."""
        return len(self.start) + int((self._risk_column >= 0).sum())

    @cached_property
    def _by_move(self) -> tuple[Ints, Ints]:
        """The order that sorts the increments by move, and their moves in that order."""
        return in_order(self._move)

    def _with_risk_sets(self, moves: slice) -> Floats:
        """Return the matrices that take (U, β) through some moves, as (moves, size, size)."""
        (order, ordered), size = self._by_move, self._size
        rows = slice(*ordered.searchsorted([moves.start, moves.stop]))
        move, chosen = ordered[rows] - moves.start, order[rows]
        _, source, target, hazard, at_risk = self.increments.take(chosen)
        drift = self._source_probability.take(chosen) * hazard / at_risk
        risk, risk_set = self._risk_column.take(source), move * size + source
        matrices = np.tile(np.eye(size), (moves.stop - moves.start, 1, 1))
        matrices[move, source, target] = hazard
        matrices[move, source, source] = staying(np.bincount(risk_set, hazard).take(risk_set))
        matrices[move, risk, target] = -drift
        matrices[move, risk, source] = np.bincount(risk_set, drift).take(risk_set)
        return matrices

    def _changes(self, sojourns: Sojourns) -> tuple[Ints, Ints, Floats]:
        """Return the changes that entries and exits make to the clusters' (U, β).

        The results are the cluster (n,), the move (n,) and the amount (n, size), sorted by cluster
        and then by move.
        """
        size, rows = self._size, len(sojourns.state)
        starting = np.flatnonzero(sojourns.starting_share > 0)
        moved, key = np.flatnonzero(sojourns.increment >= 0), sojourns.cluster * self._moves
        keys = [key + self.latest_move.take(step) for step in (sojourns.first - 1, sojourns.last)]
        order, ordered = in_order(np.concatenate([*keys, key[starting]]))
        distinct = changes(ordered)
        entering, leaving, opening = np.split(codes_of(order, distinct), [rows, 2 * rows])
        change = np.zeros((np.count_nonzero(distinct), size))

        def add(row: Ints, column: Ints | int, amount: Floats) -> None:
            np.add.at(change.reshape(-1), row * size + column, amount)

        share = sojourns.starting_share[starting]
        add(opening, sojourns.state[starting], share)
        for state in np.flatnonzero(self.start).tolist():
            add(opening, state, -share * self.start[state])
        risk = self._risk_column[sojourns.state]
        exposed = np.where(risk >= 0, sojourns.weight, 0.0)
        add(entering, risk % size, exposed)
        add(leaving, risk % size, -exposed)
        increment = sojourns.increment[moved]
        flow = (
            sojourns.weight[moved] * (self._source_probability / self.increments.at_risk)[increment]
        )
        add(leaving[moved], self.increments.target[increment], flow)
        add(leaving[moved], sojourns.state[moved], -flow)
        cluster, move = np.divmod(ordered[distinct], self._moves)
        return cluster, move, change
