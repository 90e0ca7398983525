"""The least-squares systems XᵀWYX of Aalen's (1989) additive model, one for each event time.

A symmetric p × p matrix is packed as its upper triangle, row by row, in q = p(p + 1)/2 numbers.
"""

from collections.abc import Iterator

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.regression.risk_sets import RiskSets, accumulated
from aalen._core.sorting import in_order
from aalen._progress import with_progress

#: A system is singular if earlier columns explain all but this share of a column's sum of squares.
_SINGULAR = 1e-10
#: What subtracting the rows yet to enter may leave behind, as a share of the sum over all rows.
_ROUNDING = 1e-13
#: About this many numbers are worked on at once, so that they stay in the processor's cache.
_BLOCK = 2**17


def packed_products(x: Floats, weights: Floats | None = None) -> Floats:
    """Return xxᵀ of each column of ``x`` (p, rows), times any ``weights``, packed, as (q, rows)."""
    weighted = x if weights is None else x * weights
    products = np.empty((len(x) * (len(x) + 1) // 2, x.shape[1]))
    for j, row in enumerate(_rows_of(products, len(x))):
        np.multiply(weighted[j], x[j:], out=row)
    return products


def solve_in_risk_sets(
    x: Floats, weights: Floats, sets: RiskSets, times: Ints, right: Floats
) -> Bools:
    """Replace ``right`` (p, k, m) by (XᵀWYX)⁻¹ right, at the m ascending indices ``times``.

    ``x`` is (rows, p). Return whether each system has full rank. The others' solutions are 0.
    """
    size = x.shape[1]
    rounding = np.zeros(size)
    if sets.first is not None and sets.first.any():
        rounding = _ROUNDING * np.einsum("i,ij,ij->j", weights, x, x)
    full_rank: Bools = sets.sum_at_risk(np.ones(len(x)))[times] >= size
    for block, sums in _sums_of_products(x, weights, sets, times):
        full_rank[block] &= _solve(sums, right[:, :, block], rounding)
    right[:, :, np.flatnonzero(~full_rank)] = 0.0
    return full_rank


def inverses_of_sums(sums: Floats, n_rows: Floats, subtracted: Floats) -> tuple[Floats, Bools]:
    """Return the inverses (p, p, m) of packed XᵀWYX (m, q), or 0, and which have full rank.

    ``n_rows`` (m,) are at risk. ``subtracted`` (p,) is the sum of squares of those who enter late.
    """
    size = len(subtracted)
    inverses = np.eye(size)[:, :, None].repeat(len(sums), axis=2)
    full_rank = _solve(sums.T.copy(), inverses, _ROUNDING * subtracted) & (n_rows >= size)
    inverses[:, :, ~full_rank] = 0.0
    return inverses, full_rank


def _sums_of_products(
    x: Floats, weights: Floats, sets: RiskSets, times: Ints
) -> Iterator[tuple[slice, Floats]]:
    """Yield slices of ``times``, each with its packed XᵀWYX, as (q, times in the slice).

    The sums run backwards in time, so a row is added at its exit and subtracted at its entry.
    """
    rows, step, signed = np.arange(len(x)), sets.stop, weights
    if sets.first is not None:
        late = np.flatnonzero((sets.first > 0) & (sets.first < sets.stop))
        signed = np.append(weights * (sets.first < sets.stop), -weights[late])
        rows, step = np.append(rows, late), np.append(step, sets.first[late])
    order = in_order(-step)[0]
    # The last of the changes, in that order, that each time's sum includes.
    last = len(step) - 1 - np.cumsum(np.bincount(step, minlength=len(sets.time)))[times]
    length, carried, stop = max(2 * _BLOCK // x.shape[1] ** 2, 128), np.zeros(1), len(times)
    ascending = last[::-1].copy()
    begins = range(0, int(last.max(initial=-1)) + 1, length)
    for begin in with_progress(begins, len(begins), "Fitting"):
        changes = order[begin : begin + length]
        sums = packed_products(x.take(rows[changes], axis=0).T.copy(), signed[changes])
        sums[:, 0] += carried
        sums = accumulated(sums.T).T
        carried = sums[:, -1]
        start = len(times) - int(ascending.searchsorted(begin + length))
        for first in range(start, stop, length):
            block = slice(first, min(first + length, stop))
            yield block, sums.take(last[block] - begin, axis=1)
        stop = start


def _solve(packed: Floats, right: Floats, rounding: Floats) -> Bools:
    """Solve m positive definite systems (q, m) in place, and return which have full rank.

    This is Gaussian elimination on all of them at once. For small systems it is several times as
    fast as LAPACK on each in turn, and its pivots show which are singular.
    """
    size, full_rank = len(right), np.ones(packed.shape[1], dtype=bool)
    # Each row of the triangular factor, followed by its right-hand sides.
    upper = np.empty((size, size + right.shape[1], len(full_rank)))
    reciprocals = np.zeros((size, len(full_rank)))
    for j, given in enumerate(_rows_of(packed, size)):
        eliminated = np.einsum("im,ikm->km", upper[:j, j] * reciprocals[:j], upper[:j, j:])
        np.subtract(given, eliminated[: size - j], out=upper[j, j:size])
        np.subtract(right[j], eliminated[size - j :], out=upper[j, size:])
        full_rank &= upper[j, j] > _SINGULAR * np.abs(given[0]) + rounding[j]
        np.divide(1.0, upper[j, j], out=reciprocals[j], where=full_rank)
    for j in reversed(range(size)):
        known = np.einsum("im,ikm->km", upper[j, j + 1 : size], right[j + 1 :])
        np.multiply(upper[j, size:] - known, reciprocals[j], out=right[j])
    return full_rank


def _rows_of(packed: Floats, size: int) -> list[Floats]:
    """Return a view of each row of the upper triangle, from the diagonal on."""
    starts = [j * size - j * (j - 1) // 2 for j in range(size)]
    return [packed[start : start + size - j] for j, start in enumerate(starts)]
