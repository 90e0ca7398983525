"""The transition matrices M = I + ΔH of Aalen–Johansen, held as the entries of ΔH that are not 0.

A matrix for every step would take steps × states² numbers. Instead the steps are cut into
stretches, or lanes, which advance together, one position at a time. A first pass finds what each
lane does by itself. A recurrence over the lanes then gives the value at the start of each, and a
second pass the value at every step.
"""

from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import pairwise
from math import isqrt
from typing import Literal, NamedTuple

import numpy as np

from aalen._core.arrays import Array, Floats, Ints
from aalen._core.estimators import recurrence
from aalen._core.estimators.recurrence import Recurrence, covariance_through
from aalen._progress import with_progress

#: Up to this many states, it is quicker to loop over a matrix's entries than over the matrices.
_FEW_STATES = 5


class Increments(NamedTuple):
    """The entries d/Y of ΔH that are not 0. Each field is (increments,)."""

    step: Ints
    source: Ints
    target: Ints
    hazard: Floats
    at_risk: Floats

    def take(self, rows: Array) -> "Increments":
        """Return the increments that a mask or an index selects."""
        columns: list[Array] = [column[rows] for column in self]
        return Increments(*columns)


class _Position(NamedTuple):
    """The increments at one position of all the lanes. Each field is (increments there,)."""

    #: Their indices in ``Increments``.
    rows: Ints
    lane: Ints
    #: The states left and reached, as places in a flattened array of shape (states, lanes).
    source: Ints
    target: Ints
    hazard: Floats
    #: The source's diagonal entry of M.
    staying: Floats


def staying(leaving: Array) -> Floats:
    """Return the diagonal entries of M, from the sums of the increments out of each state."""
    return np.where(1 - leaving > 1e-15, 1 - leaving, 0.0)


class TransitionMatrices:
    """The matrices of steps 0 to ``steps`` − 1. No increment is at step 0."""

    def __init__(self, increments: Increments, states: int, steps: int) -> None:
        self._increments, self._states, self._steps = increments, states, steps
        self._length = (steps - 1) // max(recurrence.CELLS // states**2, isqrt(steps)) + 1
        self._lanes = lanes = (steps - 1) // self._length + 1
        self._order: Literal["C", "F"] = "F" if states <= _FEW_STATES else "C"
        # The narrowest type, because NumPy sorts 16-bit integers by radix.
        in_lane = np.arange(self._length, dtype=np.min_scalar_type(self._length))
        position = np.tile(in_lane, lanes).take(increments.step)
        order = np.argsort(position, kind="stable")
        self._positions = []
        for low, high in pairwise([0, *np.bincount(position, minlength=self._length).cumsum()]):
            rows = order[low:high]
            lane, hazard = increments.step.take(rows) // self._length, increments.hazard.take(rows)
            source = increments.source.take(rows) * lanes + lane
            target = increments.target.take(rows) * lanes + lane
            remains = staying(np.bincount(source, hazard).take(source))
            self._positions.append(_Position(rows, lane, source, target, hazard, remains))

    def source_probabilities(self, start: Floats) -> Floats:
        """Return the probability of each increment's source just before it, as (increments,)."""
        p = self._at_lane_starts(start, np.zeros((self._lanes, self._states))).ravel()
        out = np.empty(len(self._increments.step))
        for position in self._positions:
            out[position.rows] = _advance(p, position)
        return out

    def forward(self, start: Floats, flow: Floats, state: int) -> Floats:
        """Return one state's entry of x[t] = x[t − 1]·M[t] + flows, as (steps,).

        x[0] is ``start``, (states,). Each increment moves its ``flow`` from source to target.
        """
        flows = [flow.take(position.rows) for position in self._positions]
        x = np.zeros((self._states, self._lanes))
        for position, moved in zip(self._positions, flows, strict=True):
            _advance(x.ravel(), position, moved)
        x, out = self._at_lane_starts(start, x.T), np.empty((self._length, self._lanes))
        for position, moved, row in zip(self._positions, flows, out, strict=True):
            _advance(x.ravel(), position, moved)
            row[:] = x[state]
        return out.T.ravel()[: self._steps]

    def backward(self, weights: Floats, state: int) -> tuple[Floats, Floats]:
        """Return the derivatives of ``weights @ forward(start, flow, state)``.

        They are by ``start``, (states,), and by ``flow``, (increments,).
        """
        padded = np.append(weights, np.zeros(self._lanes * self._length - self._steps))
        by_position = padded.reshape(self._lanes, self._length).T
        by_flow = np.empty(len(self._increments.step))

        def retreat(by_state: Floats) -> None:
            """Take the derivatives by x, (states, lanes), from each lane's end to its start."""
            flat = by_state.ravel()
            for position, weight in zip(self._positions[::-1], by_position[::-1], strict=True):
                by_state[state] += weight
                of_source, of_target = flat.take(position.source), flat.take(position.target)
                by_flow[position.rows] = of_target - of_source
                flat[position.source] = of_source * position.staying
                np.add.at(flat, position.source, of_target * position.hazard)

        by_state = np.zeros((self._states, self._lanes))
        retreat(by_state)
        from_next_lane = np.vstack([np.zeros(self._states), by_state.T[:0:-1]])
        by_state = self._back_over_lanes.solve(from_next_lane)[::-1].T.copy()
        retreat(by_state)
        return by_state[:, 0], by_flow

    def moments(self, start: Floats, covariance: Floats, steps: Ints) -> tuple[Floats, Floats]:
        """Return the probabilities and Greenwood-type variances at ``steps``, as (states, steps).

        ``start`` is the initial distribution, (states,), and ``covariance`` is its covariance
        matrix. Each step takes p to pM, and the covariance V to MᵀVM plus the multinomial
        covariance of the increments ΔH (Andersen et al. 1993).
        """
        states, lanes = self._states, self._lanes
        out = np.empty((2, states, self._length, lanes))

        def run(p: Floats, v: Floats, out: Floats | None = None) -> Floats:
            """Advance every lane from its p and V, fill any ``out``, and return the final V."""
            dense, count = self._dense(), self._length
            for index, (position, matrix) in enumerate(with_progress(dense, count, "States")):
                weight = np.zeros(p.shape)
                before = _advance(p.ravel(), position)
                at_risk = self._increments.at_risk.take(position.rows)
                weight.ravel()[position.source] = before**2 / at_risk
                spread = matrix * np.asarray(weight.T, order=self._order)[:, :, None]
                v = self._product(v, matrix)
                v -= spread
                v = self._product(matrix.mT, v)
                variance = np.einsum("lii->li", v)  # a view of the diagonals
                variance += np.einsum("lij->lj", spread)
                if out is not None:
                    out[0, :, index], out[1, :, index] = p, variance.T
            return v

        p = self._at_lane_starts(start, np.zeros((lanes, states)))
        added = run(p.copy(), np.zeros((lanes, states, states), order=self._order))
        added[0] += covariance_through(covariance, self._over_lanes.matrices[0])
        at_ends = self._over_lanes.solve(added, covariance_through)
        run(p, np.asarray(np.concatenate([covariance[None], at_ends[:-1]]), order=self._order), out)
        place = np.arange(self._length * lanes).reshape(self._length, lanes).T.ravel()
        probability, variance = out.reshape(2, states, -1).take(place.take(steps), axis=2)
        return probability, variance

    def _at_lane_starts(self, start: Floats, added: Floats) -> Floats:
        """Return x before each lane, (states, lanes), from what each adds, (lanes, states)."""
        added[0] += start @ self._over_lanes.matrices[0]
        return np.vstack([start, self._over_lanes.solve(added)[:-1]]).T.copy()

    @cached_property
    def _over_lanes(self) -> Recurrence:
        """The recurrence in which a step is a whole lane."""
        matrices = (matrix for _, matrix in self._dense())
        return Recurrence(np.ascontiguousarray(reduce(self._product, matrices)))

    @cached_property
    def _back_over_lanes(self) -> Recurrence:
        return self._over_lanes.backward()

    def _dense(self) -> Iterator[tuple[_Position, Floats]]:
        """Yield each position with its matrices M, as (lanes, states, states)."""
        states, lanes = self._states, self._lanes
        identity = np.asarray(np.tile(np.eye(states), (lanes, 1, 1)), order="F")
        for position in self._positions:
            matrix = identity.copy("F")
            by_column = matrix.ravel("F")
            by_column[position.source + (position.target - position.lane) * states] = (
                position.hazard
            )
            by_column[position.source + (position.source - position.lane) * states] = (
                position.staying
            )
            yield position, np.asarray(matrix, order=self._order)

    def _product(self, left: Floats, right: Floats) -> Floats:
        """Return the product of two matrices for each lane. All are (lanes, states, states)."""
        if self._order == "C":
            return left @ right
        return np.asarray(np.einsum("lij,ljk->lik", left, right, order="F"))


def _advance(x: Floats, position: _Position, flow: Floats | None = None) -> Floats:
    """Take x, flattened from (states, lanes), to xM in place, and move ``flow`` too.

    Return what x was in the source of each increment.
    """
    before = x.take(position.source)
    x[position.source] = before * position.staying
    moved = before * position.hazard
    if flow is not None:
        moved += flow
        np.subtract.at(x, position.source, flow)
    np.add.at(x, position.target, moved)
    return before
