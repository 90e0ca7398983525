"""One patient's state probabilities from a model's hazards, and their error for known coefficients.

They are the product integral of I + ΔH (Andersen et al. 1993). A cause is a state that
is never left. Step 0 is before the first time, so every hazard increment is 0 there.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.estimators.recurrence import (
    Recurrence,
    added_squares,
    blocks_of,
    put_known_squares,
    variances,
)
from aalen._core.sorting import search, unique


def empties(total: Floats) -> Bools:
    """Return where the increments out of a state, which add up to ``total``, leave nobody in it.

    They are then divided by their total. The margin keeps rounding from deciding for a total of 1.
    """
    return total > 1 - 1e-9


class RowInfluence(NamedTuple):
    """The influence of one transition's rows on its hazard increments, for known coefficients.

    A row adds −risk·fall[t] at the steps from ``first`` to ``last``, and ``jump`` at ``last``.
    ``fall`` is (steps,), and the other fields are (rows,).
    """

    unit: Ints
    first: Ints
    last: Ints
    risk: Floats
    jump: Floats
    fall: Floats


class StateProbabilities:
    """The probabilities from ``start`` (states,), as ``values`` (steps, states).

    Transition k goes from ``sources[k]`` to ``targets[k]``. Its increments are ``risk[k]`` times
    the baseline's, ``hazard[k]`` (steps,). All errors and derivatives are of the baseline's.
    """

    def __init__(
        self, start: Floats, sources: Ints, targets: Ints, hazard: Floats, risk: Floats
    ) -> None:
        states, own = np.arange(len(start)), hazard * risk[:, None]
        matrices = np.zeros((hazard.shape[1], len(start), len(start)))
        matrices[:, sources, targets] = own.T
        total = matrices.sum(axis=2)
        emptied = empties(total)
        divisor = np.where(emptied, total, 1.0)
        matrices /= divisor[:, :, None]
        matrices[:, states, states] = 1 - total / divisor
        self._matrices, self._onward = matrices, Recurrence(matrices)
        inputs = np.zeros(total.shape)
        inputs[0] = start
        values = self._onward.solve(inputs)
        # A state that holds everyone has exactly 1, whatever the rounding of its sum.
        self.values = values / values.sum(axis=1, keepdims=True)

        self._sources, self._targets, self._emptied = sources, targets, emptied
        exposed = np.vstack([0 * start, self.values[:-1]]) / divisor
        #: The probability that a unit of each increment moves, as (steps, transitions).
        self._moved = exposed[:, sources] * risk

    def _effects(self, steps: slice | Ints, transitions: slice = slice(None)) -> Floats:
        """Return the derivatives of steps by their increments, as (steps, transitions, states).

        More of a transition takes from those who stay, or if none do, from the other transitions.
        """
        sources, unit = self._sources[transitions], np.eye(self.values.shape[1])
        at = np.arange(len(self.values))[steps, None]
        losers = np.where(
            self._emptied[at, sources, None], self._matrices[at, sources], unit[sources]
        )
        gainers = unit[self._targets[transitions]]
        return np.asarray(self._moved[steps, transitions, None] * (gainers - losers))

    def propagate(self, error: Floats) -> Floats:
        """Return the error of ``values``, from that of the increments (transitions, steps).

        Here and in ``gradient`` the product with ``_effects`` is taken without forming them.
        """
        flow, unit = error.T * self._moved, np.eye(self.values.shape[1])
        leaving = flow @ unit[self._sources]
        inputs = flow @ unit[self._targets] - np.where(self._emptied, 0.0, leaving)
        step, state = np.nonzero(self._emptied)
        np.subtract.at(inputs, step, leaving[step, state, None] * self._matrices[step, state])
        return self._onward.solve(inputs)

    def gradient(self, weights: Floats) -> Floats:
        """Return the derivative of Σ weights·values by the increments, as (transitions, steps)."""
        by_state = self._backward.solve(weights[::-1])[::-1]
        by_loser, (step, state) = by_state.copy(), np.nonzero(self._emptied)
        by_loser[step, state] = (self._matrices[step, state] * by_state[step]).sum(axis=1)
        return np.asarray(self._moved * (by_state[:, self._targets] - by_loser[:, self._sources])).T

    def variance(self, of_increments: Floats) -> Floats:
        """Return the variance of ``values``, for independent increments (transitions, steps)."""
        steps, states = self.values.shape

        def block(its_steps: slice) -> tuple[Recurrence, Floats]:
            effects = self._effects(its_steps)
            added = (effects * of_increments.T[its_steps, :, None]).mT @ effects
            return Recurrence(self._matrices[its_steps]), added

        return variances(map(block, blocks_of(steps, states)), states).T

    def robust_variance(self, influences: list[RowInfluence]) -> Floats:
        """Return the sum over units of their squared influence on ``values``.

        As in ``ProductIntegral.robust_variance``, a unit is followed as (U, b): its influence on
        each state, and its risk of each transition. That changes only where a row enters or leaves.
        """
        steps, states = self.values.shape
        size = states + len(influences)
        keys = [r.unit * steps + step for r in influences for step in (r.first - 1, r.last)]
        distinct = unique(np.concatenate(keys))
        change = np.zeros((len(distinct), size))
        for k, rows in enumerate(influences):
            entering, leaving = (search(distinct, key) for key in keys[2 * k : 2 * k + 2])
            np.add.at(change[:, states + k], entering, rows.risk)
            np.add.at(change[:, states + k], leaving, -rows.risk)
            effects = self._effects(rows.last, slice(k, k + 1))[:, 0]
            np.add.at(change[:, :states], leaving, rows.jump[:, None] * effects)

        def matrices_of(its_steps: slice) -> Floats:
            falls = np.column_stack([rows.fall[its_steps] for rows in influences])
            matrices = np.tile(np.eye(size), (len(falls), 1, 1))
            matrices[:, :states, :states] = self._matrices[its_steps]
            matrices[:, states:, :states] = -falls[:, :, None] * self._effects(its_steps)
            return matrices

        def blocks() -> Iterator[tuple[Recurrence, Floats]]:
            squares = added_squares(matrices_of, steps, *np.divmod(distinct, steps), change)
            for its_steps, (recurrence, added) in zip(blocks_of(steps, size), squares, strict=True):
                # Σbᵀb is summed back from the block's end, where the rows of high risk have left,
                # since their rounding error would swamp the rest.
                later = np.cumsum(added[::-1, states:, states:], axis=0)[::-1]
                risks = _squared_risks(influences, its_steps.stop) - later
                put_known_squares(recurrence, added, risks)
                yield recurrence, added

        return variances(blocks(), states).T

    @cached_property
    def _backward(self) -> Recurrence:
        return self._onward.backward()


def _squared_risks(influences: list[RowInfluence], step: int) -> Floats:
    """Return Σbᵀb over the units, where b has a unit's risk of each transition at ``step``."""
    units = max(rows.unit.max(initial=0) for rows in influences) + 1
    risks = np.zeros((len(influences), units))
    for risk, rows in zip(risks, influences, strict=True):
        at_risk = (rows.first <= step) & (step <= rows.last)
        risk[:] = np.bincount(rows.unit, rows.risk * at_risk, units)
    return risks @ risks.T
