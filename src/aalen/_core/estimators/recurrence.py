"""The linear recurrence x[t] = x[t − 1]·M[t] + input[t], without a Python step for each t.

x is a row vector. In a robust variance each of many owners, such as clusters, has an x of its own,
and all share the matrices M.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from math import isqrt

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.sorting import changes
from aalen._progress import with_progress

#: The entries in a stack of matrices that is worked on at one time. This bounds the memory, and
#: keeps the stack in the processor's cache.
CELLS = 1 << 16


def _vector_through(vectors: Floats, matrices: Floats) -> Floats:
    """Return xM for each of the vectors (n, size) and its matrix (n, size, size)."""
    return np.asarray(np.einsum("ti,tij->tj", vectors, matrices))


def _through_steps(vectors: Floats, rows: Ints, matrices: Floats, steps: Ints) -> Floats:
    """Multiply the chosen ``rows`` of ``vectors`` by the matrices of their ``steps``, in place.

    ``take`` and ``put`` are much quicker here than indexing.
    """
    moved = _vector_through(vectors.take(rows, 0), matrices.take(steps, 0))
    whole_row = np.dtype((np.void, vectors.strides[0]))
    vectors.view(whole_row).put(rows, np.ascontiguousarray(moved).view(whole_row))
    return vectors


def covariance_through(covariances: Floats, matrices: Floats) -> Floats:
    """Return MᵀVM for each covariance V and its matrix M. All are (n, size, size)."""
    return matrices.mT @ covariances @ matrices


class Recurrence:
    """The recurrence with the given matrices M, (steps, size, size).

    Neighbouring steps are joined in pairs, the pairs in pairs, and so on (Brent and Kung 1982).
    """

    def __init__(self, matrices: Floats) -> None:
        self.matrices, self._levels = matrices, []
        while len(matrices) > 1:
            if len(matrices) % 2:
                matrices = np.concatenate([matrices, np.eye(matrices.shape[1])[None]])
            self._levels.append(matrices)
            matrices = matrices[0::2] @ matrices[1::2]
        #: The product of all the matrices, (size, size).
        self.product = matrices[0]

    def backward(self) -> "Recurrence":
        """Return the recurrence y[t] = M[t + 1]·y[t + 1] + input[t], with its steps last first."""
        return Recurrence(np.roll(self.matrices[::-1].mT, 1, axis=0))

    def solve(
        self,
        inputs: Floats,
        through: Callable[[Floats, Floats], Floats] = _vector_through,
        level: int = 0,
    ) -> Floats:
        """Return x at every step, in the shape of ``inputs``. ``through`` applies M to an x."""
        size, out = len(inputs), inputs.copy()
        if size > 1:
            matrices = self._levels[level]
            pairs = through(inputs[: size - 1 : 2], matrices[1:size:2]) + inputs[1::2]
            out[1::2] = self.solve(pairs, through, level + 1)
            out[2::2] += through(out[1 : size - 1 : 2], matrices[2:size:2])
        return out

    def partial_products(self) -> tuple[Floats, Floats]:
        """Return the product of the matrices up to and including each step, and of those after it.

        Both are (steps, size, size).
        """
        before = after = np.eye(len(self.product))[None]
        for matrices in reversed(self._levels):
            pairs = len(matrices) // 2
            before, after = before[:pairs].repeat(2, axis=0), after[:pairs].repeat(2, axis=0)
            before[1::2] = before[0::2] @ matrices[0::2]
            after[0::2] = matrices[1::2] @ after[1::2]
        steps = len(self.matrices)
        return np.concatenate([before[1:steps], self.product[None]]), after[:steps]

    def before_inputs(self, owner: Ints, step: Ints, inputs: Floats, level: int = 0) -> Floats:
        """Solve one recurrence for each owner, and return its x[step − 1] at each of its inputs.

        An owner has inputs at only a few steps. ``owner`` and ``step`` are (n,), and ``inputs`` and
        the result are (n, size). The inputs are ordered by owner and then by step, and no two share
        both.
        """
        same = owner[1:] == owner[:-1]
        if not same.any():
            return np.zeros_like(inputs)
        matrices, pair, odd = self._levels[level], step >> 1, (step & 1).astype(bool)
        # Nothing comes before an owner's first input, and nothing depends on its last.
        first, second = np.flatnonzero(same & ~odd[:-1]), np.flatnonzero(same & odd[1:]) + 1
        # Each input is carried to the end of its pair of steps, where an owner's two are added.
        carried = _through_steps(inputs.copy(), first, matrices, step[first] + 1)
        opens = np.append(True, ~same | (pair[1:] != pair[:-1]))
        kept, paired = np.flatnonzero(opens), np.flatnonzero(~opens)
        carried[paired - 1] += carried[paired]
        before = self.before_inputs(owner[kept], pair[kept], carried.take(kept, 0), level + 1)
        before = before.take(np.cumsum(opens) - 1, 0)
        before = _through_steps(before, second, matrices, step[second] - 1)
        before[paired] += inputs[paired - 1]
        return before


def blocks_of(steps: int, size: int) -> list[slice]:
    """Return slices that cover the steps, each with few enough matrices of this size to hold."""
    length = max(_matrices_at_once(size), isqrt(steps))
    return [slice(start, min(start + length, steps)) for start in range(0, steps, length)]


def _matrices_at_once(size: int) -> int:
    return max(4 * CELLS // size**2, 1)


def variances(blocks: Iterable[tuple[Recurrence, Floats]], entries: int) -> Floats:
    """Return the first entries of the diagonal of V[t] = MᵀV[t − 1]M + added[t]: (entries, steps).

    Each of the successive ``blocks`` has its recurrence, and what is added at its steps.
    """
    latest, diagonals = None, []
    for recurrence, added in blocks:
        if latest is not None:
            added[0] += covariance_through(latest, recurrence.matrices[0])
        covariances = recurrence.solve(added, covariance_through)
        latest = covariances[-1]
        diagonals.append(np.diagonal(covariances, axis1=1, axis2=2).T[:entries].copy())
    return np.concatenate(diagonals, axis=1)


def added_squares(
    matrices_of: Callable[[slice], Floats], steps: int, owner: Ints, step: Ints, inputs: Floats
) -> Iterator[tuple[Recurrence, Floats]]:
    """Yield the recurrence of each of ``blocks_of``, and what its inputs add to the owners' Σxᵀx.

    What is added is (steps of the block, size, size), as are the matrices that ``matrices_of``
    returns for a slice of the steps. The last three arguments are those of ``before_inputs``.

    An owner's x is kept as it was at the end of the last block in which it had an input. It is
    brought up to date only at its next input, by the product of the blocks in between.
    """
    size = inputs.shape[1]
    slices = blocks_of(steps, size)
    blocks, batch = len(slices), _matrices_at_once(size)
    block_of = (step // slices[0].stop).astype(np.min_scalar_type(blocks))  # to sort by radix
    in_blocks = np.split(
        np.argsort(block_of, kind="stable"), np.bincount(block_of, minlength=blocks).cumsum()[:-1]
    )
    owner = np.cumsum(changes(owner)) - 1
    owners = owner.max(initial=0) + 1
    kept_x, kept_before = np.zeros((owners, size)), np.zeros(owners, np.int64)
    # The product of the matrices from the start of each block to the start of the present one.
    since = np.tile(np.eye(size), (blocks, 1, 1))
    for block, in_block in enumerate(with_progress(in_blocks, blocks, "Robust variance")):
        its_steps = slices[block]
        recurrence = Recurrence(matrices_of(its_steps))
        up_to, after = recurrence.partial_products()
        added, ordered = np.zeros(up_to.shape), owner[in_block]
        cuts = np.unique(np.searchsorted(ordered, ordered[::batch]))  # never within an owner
        for low, high in pairwise([*cuts, len(ordered)]):
            whose, rows = ordered[low:high], in_block[low:high]
            at, change = step[rows] - its_steps.start, inputs.take(rows, 0)
            opening = _vector_through(kept_x.take(whose, 0), since.take(kept_before[whose], 0))
            x = _vector_through(opening, up_to.take(at, 0))
            first = changes(whose)
            last = np.append(first[1:], True)
            several = np.flatnonzero(~(first & last))
            own = recurrence.before_inputs(whose[several], at[several], change.take(several, 0))
            x[several] += _vector_through(own, recurrence.matrices.take(at[several], 0))
            # (x + c)ᵀ(x + c) − xᵀx is (x + c/2)ᵀc plus its transpose.
            halves = np.einsum("ti,tj->tij", x + change / 2, change)
            cells = at[:, None] * size**2 + np.arange(size**2)
            np.add.at(added.reshape(-1), cells.ravel(), halves.ravel())
            closing = _vector_through((x + change).compress(last, 0), after.take(at[last], 0))
            kept_x[whose[last]], kept_before[whose[last]] = closing, block + 1
        since[: block + 1] = since[: block + 1] @ recurrence.product
        yield recurrence, added + added.mT


def put_known_squares(recurrence: Recurrence, added: Floats, known: Floats) -> None:
    """Change a block of ``added_squares`` in place, to use Σbᵀb that was found more precisely.

    b is the last k entries of x, which only the inputs change, and ``known`` is (steps, k, k): the
    owners' Σbᵀb just before each step. The recurrence then carries only the rest of Σxᵀx.
    """
    first = added.shape[1] - known.shape[1]
    rows_of_b = recurrence.matrices[:, first:]
    added += rows_of_b.mT @ known @ rows_of_b
    added[:, first:, first:] = 0.0
