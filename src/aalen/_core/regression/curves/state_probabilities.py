"""One patient's state probabilities from a model's hazards, and their error for known coefficients.

They are the product integral of I + ΔH (Andersen et al. 1993). A cause is a state that
is never left. Step 0 is before the first time, so every hazard increment is 0 there.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.estimators.recurrence import Recurrence, added_squares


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

        # More of a transition takes from those who stay, or if none do, from the other transitions.
        unit = np.eye(len(start))
        losers = np.where(emptied[:, sources, None], matrices[:, sources], unit[sources])
        exposed = np.vstack([0 * start, self.values[:-1]]) / divisor
        #: The derivative of a step's probabilities by its increments: (steps, transitions, states).
        self._effects = (exposed[:, sources] * risk)[:, :, None] * (unit[targets] - losers)

    def propagate(self, error: Floats) -> Floats:
        """Return the error of ``values``, from that of the increments (transitions, steps)."""
        return self._onward.solve(np.einsum("kt,tks->ts", error, self._effects))

    def gradient(self, weights: Floats) -> Floats:
        """Return the derivative of Σ weights·values by the increments, as (transitions, steps)."""
        by_state = self._backward.solve(weights[::-1])[::-1]
        return np.asarray(np.einsum("ts,tks->kt", by_state, self._effects))

    def variance(self, variances: Floats) -> Floats:
        """Return the variance of ``values``, for independent increments (transitions, steps)."""
        added = (self._effects * variances.T[:, :, None]).mT @ self._effects
        return self._onward.variances(added)

    def robust_variance(self, influences: list[RowInfluence]) -> Floats:
        """Return the sum over units of their squared influence on ``values``.

        As in ``ProductIntegral.robust_variance``, a unit is followed as (U, b): its influence on
        each state, and its risk of each transition. That changes only where a row enters or leaves.
        """
        steps, states = self.values.shape
        size = states + len(influences)
        matrices = np.tile(np.eye(size), (steps, 1, 1))
        matrices[:, :states, :states] = self._matrices
        keys = [r.unit * steps + step for r in influences for step in (r.first - 1, r.last)]
        distinct = np.unique(np.concatenate(keys))
        change = np.zeros((len(distinct), size))
        for k, rows in enumerate(influences):
            effects = self._effects[:, k]
            matrices[:, states + k, :states] = -rows.fall[:, None] * effects
            entering, leaving = distinct.searchsorted(keys[2 * k : 2 * k + 2])
            np.add.at(change[:, states + k], entering, rows.risk)
            np.add.at(change[:, states + k], leaving, -rows.risk)
            np.add.at(change[:, :states], leaving, rows.jump[:, None] * effects[rows.last])
        blocks = added_squares(matrices.__getitem__, steps, *np.divmod(distinct, steps), change)
        added = np.concatenate([of_block for _, of_block in blocks])
        # Σbᵀb ends at 0. It is summed from the end, where the rows of high risk have left, since
        # their rounding error would swamp the rest.
        risks = -np.cumsum(added[::-1, states:, states:], axis=0)[::-1]
        added += matrices[:, states:].mT @ risks @ matrices[:, states:]
        added[:, states:, states:] = 0.0
        return Recurrence(matrices).variances(added)[:, :states]

    @cached_property
    def _backward(self) -> Recurrence:
        return self._onward.backward()
