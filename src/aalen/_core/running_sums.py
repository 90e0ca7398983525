"""Cumulative sums that cancel exactly, or that need no stored value for every row."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from aalen._core.arrays import Array, Floats, Ints

#: Rows handled at a time, so that the temporaries of a step stay in the processor's cache.
BLOCK = 1 << 15


def exact_parts(values: Floats, terms: int, most: int = 4) -> list[Floats]:
    """Split ``values`` into arrays that add up to it, in each of which ``terms`` items sum exactly.

    A risk set is what entered less what left. In plain floating point the rounding of the
    large early sums would stay behind and swamp a small late risk set. The last of ``most``
    parts takes whatever bits remain.
    """
    parts = []
    rest = values
    for _ in range(most - 1):
        top = float(max(rest.max(initial=0.0), -rest.min(initial=0.0)))
        quantum = np.ldexp(1.0, max(int(np.frexp(top)[1]) + terms.bit_length() - 52, -1074))
        part = rest / quantum
        np.rint(part, out=part)
        part *= quantum
        parts.append(part)
        rest = rest - part
        if not rest.any():
            return parts
    return [*parts, rest]


def exact_cumsum(values: Floats) -> Floats:
    """Return the cumulative sum, in which a value and its later negative cancel exactly."""
    total = np.zeros(len(values))
    for part in exact_parts(values, len(values)):
        total += np.cumsum(part)
    return total


class Carried:
    """A cumulative sum that is carried over from one block of values to the next."""

    def __init__(self) -> None:
        self._total = 0.0

    def before(self, values: Floats) -> Floats:
        """Add a block of values, and return the sum of all the values before each of them."""
        sums = np.empty(len(values) + 1)
        sums[0], sums[1:] = self._total, values
        self._total = sums.cumsum(out=sums)[-1]
        return sums[:-1]


class RunningSums:
    """Two cumulative sums over a table's rows, each starting from 0 with every curve.

    ``terms`` gives the two arrays of terms for a slice of rows. A block of rows is stored once one
    of them has been requested. Of the blocks before it only the totals are stored, so a few times
    take little memory. Terms are always added in row order, so a value does not depend on which
    rows were requested. The two sums are held as one complex number: each addition waits for the
    one before, so the second costs no time.
    """

    def __init__(self, bounds: Ints, terms: Callable[[slice], tuple[Floats, Floats]]) -> None:
        self._bounds = bounds
        self._terms = terms
        self._carry: dict[int, complex] = {}
        self._stored: dict[int, Array] = {}

    def at(self, rows: Ints, first: int = 0) -> tuple[Floats, Floats]:
        """Return both sums up to and including ``rows``, in its shape. Row -1 gives 0.

        ``rows`` are counted from the table's row ``first``.
        """
        if first == 0 and 0 < self._bounds[-1] <= BLOCK:
            sums = self._only_block[rows]
            return sums.real, sums.imag
        flat = rows.ravel()
        out = np.zeros(len(flat), dtype=complex)
        order = None if (flat[1:] >= flat[:-1]).all() else np.argsort(flat, kind="stable")
        ordered = flat if order is None else flat[order]
        starts = np.arange(0, self._bounds[-1] + BLOCK, BLOCK) - first
        edges = np.searchsorted(ordered, np.maximum(starts, 0)).tolist()
        for block, (start, stop) in enumerate(pairwise(edges)):
            if stop > start:
                sums = self._stored_block(block, first + int(ordered[start]))
                places = slice(start, stop) if order is None else order[start:stop]
                out[places] = sums.take(ordered[start:stop] - starts[block])
        return out.real.reshape(rows.shape), out.imag.reshape(rows.shape)

    def first_sum(self, start: int, stop: int) -> Floats:
        """Return 0, and then the first of the two sums at each row from ``start`` to ``stop``."""
        pieces = [np.zeros(1)]
        while start < stop:
            block, offset = divmod(start, BLOCK)
            pieces.append(self._stored_block(block, start).real[offset : offset + stop - start])
            start += len(pieces[-1])
        return np.concatenate(pieces)

    @cached_property
    def _only_block(self) -> Array:
        """The stored sums of a table that fits in one block, with a last 0 for row -1."""
        return np.concatenate([self._block(0), [0]])

    def _stored_block(self, block: int, row: int) -> Array:
        """Return the sums of a block, which are known from the curve that has ``row`` onwards."""
        sums = self._stored.get(block)
        if sums is None or np.isnan(sums[row - block * BLOCK]):
            self._reach(block, row)
            sums = self._stored[block] = self._block(block)
        return sums

    def _reach(self, block: int, row: int) -> None:
        """Carry the sums of the curve that has ``row`` as far as the start of its block."""
        opening = int(self._bounds[self._bounds.searchsorted(row, "right") - 1]) // BLOCK
        known = block
        while known > opening and known not in self._carry:
            known -= 1
        for earlier in range(known, block):
            self._block(earlier)

    def _block(self, block: int) -> Array:
        """Return the sums at every row of a block, and store the last for the next block."""
        start = block * BLOCK
        stop = min(start + BLOCK, int(self._bounds[-1]))
        sums = np.empty(stop - start, dtype=complex)
        sums.real, sums.imag = self._terms(slice(start, stop))
        fresh = [0] if start == 0 else []
        if len(self._bounds) > 2:
            low, high = self._bounds.searchsorted([start, stop])
            fresh = (self._bounds[low:high] - start).tolist()
        if not fresh or fresh[0] > 0:
            sums[0] += self._carry.get(block, np.nan)  # unknown only if no row of it is wanted
            fresh.insert(0, 0)
        for first, last in pairwise([*fresh, len(sums)]):
            part = sums[first:last]
            np.add.accumulate(part, 0, None, part)
        self._carry[block + 1] = complex(sums[-1])
        return sums
