"""Sorting and searching, where NumPy's own are slowed by jumping about in memory."""

from typing import Literal

import numpy as np

from aalen._core.arrays import Array, Ints

_SMALL = 4096


def in_order(values: Array) -> tuple[Ints, Array]:
    """The stable order of ``values``, and the values in that order.

    A plain sort is several times quicker than argsort. So each value is coarsened to a whole
    number with its place in the low bits, and those are sorted. The few values that the
    coarsening leaves out of order are put right by a merge sort, which is quick on such input.
    """
    bits = len(values).bit_length()
    low, high = (float(values.min()), float(values.max())) if len(values) > _SMALL else (0, 0)
    span = high - low
    if not 1e-280 < span < np.inf:
        order = np.argsort(values, kind="stable")
        return order, values[order]
    scaled = np.subtract(values, low, dtype=float)
    scaled *= 2.0 ** (62 - bits) / span
    order = scaled.astype(np.int64)
    order <<= bits
    order |= np.arange(len(values))
    order.sort()
    order &= (1 << bits) - 1
    ordered = values.take(order)
    if (ordered[1:] < ordered[:-1]).any():
        again = np.argsort(ordered, kind="stable")
        order, ordered = order.take(again), ordered.take(again)
    return order, ordered


def search(ordered: Array, values: Array, side: Literal["left", "right"] = "left") -> Ints:
    """``np.searchsorted`` for many values, which goes quicker when they are looked up in order."""
    if min(len(ordered), len(values)) <= _SMALL:
        return np.searchsorted(ordered, values, side)
    order, rising = in_order(values)
    places = np.empty(len(values), dtype=np.int64)
    places[order] = np.searchsorted(ordered, rising, side)
    return places


def is_ordered(keys: list[Array]) -> bool:
    """Whether rows already stand in the order of their keys, the first key foremost."""
    tied = np.ones(max(len(keys[0]) - 1, 0), dtype=bool)
    for key in keys:
        if (tied & (key[1:] < key[:-1])).any():
            return False
        tied &= key[1:] == key[:-1]
    return True
