"""The robust variance at every time, from sums over clusters that an engine forms.

A cluster is followed as a row vector z: its influence on each curve, and then its weight at risk
in each state. A step takes z to zM, with one matrix M for all clusters, and the cluster's own
entries and exits add to z. So Σzᵀz over the clusters obeys a recurrence, to which an entry or exit
adds its product with the z of its cluster.

An engine can form running sums within a cluster, but no products of matrices. So each addition is
first carried to a common step, summed there, and then carried on to the step at which it is wanted.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints, ratio
from aalen._core.estimators.influence import RiskIntervals
from aalen._core.estimators.product_integral import Sojourns
from aalen._core.estimators.recurrence import Recurrence, covariance_through
from aalen._core.estimators.transition_matrices import Increments
from aalen._core.risk_table import RiskTable
from aalen._core.sorting import changes

#: The log of the most by which inverting the matrices of one epoch may magnify rounding errors.
_MOST_LOSS = np.log(1e5)


class Process(NamedTuple):
    """The recurrence of one group's z, and what a subject who leaves in each cell adds to it."""

    #: M, as (steps, size, size). The first is never applied.
    matrices: Floats
    #: The index and the step of each cell, (cells,), and what it adds, (cells, size).
    cell: Ints
    step: Ints
    inputs: Floats
    #: The largest probability of leaving a state, (steps,). M is near singular if that is large.
    leaving: Floats


def of_hazard(table: RiskTable, cells: RiskIntervals, product_limit: bool) -> Process:
    """Return the process of a cumulative hazard. Step k + 1 is the table's row k."""
    assert cells.cluster is not None
    remaining = table.at_risk - table.events if product_limit else table.at_risk
    gain = np.append(0.0, ratio(1.0, remaining))
    matrices = np.tile(np.eye(2), (len(gain), 1, 1))
    matrices[1:, 1, 0] = -gain[1:] * ratio(table.events, table.at_risk)
    step = cells.last + 1
    inputs = np.column_stack([gain[step] * cells.event, np.full(len(step), -1.0)])
    return Process(matrices, cells.cluster, step, inputs, np.zeros(len(gain)))


def of_states(start: Floats, increments: Increments, steps: int, cells: Sojourns) -> Process:
    """Return the process of Aalen–Johansen's probabilities, from a known initial distribution."""
    (step, source, target, hazard, at_risk), n = increments, len(start)
    leaving = np.zeros((steps, n))
    np.add.at(leaving, (step, source), hazard)
    matrices = np.tile(np.eye(2 * n), (steps, 1, 1))
    matrices[step, source, target] = hazard
    matrices[:, range(n), range(n)] = np.where(leaving < 1 - 1e-15, 1 - leaving, 0.0)
    initial = np.zeros((steps, n))
    initial[0] = start
    gain = Recurrence(matrices[:, :n, :n]).solve(initial)[step - 1, source] / at_risk
    matrices[step, n + source, target] = -gain * hazard
    np.add.at(matrices, (step, n + source, source), gain * hazard)

    inputs = np.zeros((len(cells.state), 2 * n))
    inputs[range(len(inputs)), n + cells.state] = -1.0
    moved = np.flatnonzero(cells.increment >= 0)
    own = cells.increment[moved]
    inputs[moved, target[own]], inputs[moved, source[own]] = gain[own], -gain[own]
    return Process(matrices, cells.cluster, cells.last, inputs, leaving.max(axis=1))


def summed_squares(
    processes: Sequence[Process],
    n_cells: int,
    running_products: Callable[[Floats, Ints], tuple[Floats, Floats]],
) -> list[Floats]:
    """Return Σzᵀz over the clusters for each group, as (steps, size, size).

    ``running_products`` is a pass of the engine, which serves all the groups. It takes a vector and
    a block for each cell, and returns Σw·R and Σw² as ``engines/cluster_sums.py`` describes.
    """
    bounds = np.cumsum([0, *(len(one.matrices) for one in processes)])
    matrices, cell, step, inputs, _ = map(np.concatenate, zip(*processes, strict=True))
    step += np.repeat(bounds[:-1], [len(one.step) for one in processes])
    matrices[bounds[:-1]] = 0.0  # so that each group starts afresh
    earlier = np.zeros(inputs.shape)
    for block, sent, received in _passes(matrices, [one.leaving for one in processes]):
        values, blocks = np.zeros((n_cells, inputs.shape[1])), np.zeros(n_cells, dtype=np.int64)
        values[cell], blocks[cell] = np.einsum("ci,cij->cj", inputs, sent[step]), block[step]
        products, squares = running_products(values, blocks)
        earlier += np.einsum("ci,cij->cj", products[cell], received[step])
    added, gross = np.zeros(matrices.shape), np.zeros(matrices.shape[:2])
    np.add.at(added, step, earlier[:, :, None] * inputs[:, None, :])
    np.add.at(gross, step, squares[cell, None] * inputs**2)
    total = Recurrence(matrices).solve(added + added.mT, covariance_through)
    groups, size = np.split(total, bounds[1:-1]), range(inputs.shape[1])
    for own, terms in zip(groups, np.split(gross, bounds[1:-1]), strict=True):
        # A square this far below its terms is the rounding error of an exact 0.
        diagonal = own[:, size, size]
        own[:, size, size] = np.where(diagonal > 1e-13 * np.cumsum(terms, axis=0), diagonal, 0.0)
    return groups


def _passes(matrices: Floats, leaving: list[Floats]) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield for each pass the block of each step, and its matrices to the common step and from it.

    The steps are cut into epochs, within which the product of the matrices can safely be inverted.
    The first pass carries everything back to the start of its epoch. Any others need no inverse:
    they carry the first of two epochs to the second, then the first of two pairs, and so on.
    """
    epochs = []
    for share in leaving:
        # The inverse of a step's matrix has a norm of at most 1/(1 − 2·share).
        loss = -np.log(np.maximum(1 - 2 * share, np.exp(-2 * _MOST_LOSS)))
        epochs.append(np.cumsum(changes(np.cumsum(loss) // _MOST_LOSS)) - 1)
    levels = int(max(own[-1] for own in epochs)).bit_length()
    epoch = np.concatenate([(group << levels) + own for group, own in enumerate(epochs)])
    identity, opens = np.eye(matrices.shape[1]), changes(epoch)
    since = _running(np.where(opens[:, None, None], identity, matrices), opens)
    yield epoch, np.asarray(np.linalg.inv(since), dtype=float), since
    for level in range(levels):
        half = epoch >> level
        opens, is_second = changes(half), (half % 2)[:, None, None]
        closes = np.roll(opens, -1)
        following = np.where(closes[:, None, None], identity, np.roll(matrices, -1, axis=0))
        until = _running(following[::-1].mT, closes[::-1])[::-1].mT
        yield half // 2, until * (1 - is_second), _running(matrices, opens) * is_second


def _running(matrices: Floats, opens: Bools) -> Floats:
    """Return the running product of the matrices, which starts afresh at each step that opens."""
    first = opens[:, None, None]
    return Recurrence(matrices * ~first).solve(matrices * first, np.matmul)
