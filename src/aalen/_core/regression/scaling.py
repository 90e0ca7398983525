"""Putting the columns of a design matrix on one scale, and finding those that add nothing."""

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints

#: A column is left out if the earlier ones explain all but this share of its information.
_COLLINEAR = 1e-10


def standardised(x: Floats, used: Bools | None = None) -> tuple[Floats, Floats]:
    """Centre each column of ``x`` (rows, p) and give it a mean square of 1, in place.

    Return the centres and the scales, each (p,). The centre is the median of some evenly spaced
    rows, since a mean that an outlier has moved would cost the other rows their digits. A column
    that is constant up to rounding becomes exactly 0, and so do the rows that are not ``used``.
    """
    rows = np.arange(len(x)) if used is None else np.flatnonzero(used)
    centre = np.zeros(x.shape[1])
    if len(rows):
        sample = np.sort(x[rows[:: len(rows) // 500 + 1]], axis=0)
        centre = sample[len(sample) // 2]
    x -= centre
    if used is not None:
        x[np.flatnonzero(~used)] = 0.0
    scale = np.sqrt(np.einsum("ij,ij->j", x, x) / max(len(rows), 1))
    constant = is_constant(centre, scale)
    x[:, constant], scale[constant] = 0.0, 1.0
    x *= 1 / scale
    return centre, scale


def is_constant(centre: Floats, scale: Floats) -> Bools:
    """Return whether each column's spread about its centre is no more than rounding error."""
    return np.asarray(scale <= 2 * np.spacing(np.abs(centre)))


def largest_sizes(x: Floats) -> Floats:
    """Return the largest absolute value in each column of ``x`` (rows, p), as (p,)."""
    return np.asarray(np.maximum(x.max(axis=0, initial=0.0), -x.min(axis=0, initial=0.0)))


def independent_columns(information: Floats, events: float) -> Ints:
    """Return the columns that vary within risk sets, and are no combination of earlier ones.

    ``information`` (p, p) is that of standardised columns, so its diagonal is about ``events``.
    """
    left, kept = information.copy(), []
    for column in range(len(left)):
        if left[column, column] > _COLLINEAR * max(information[column, column], events / 100):
            kept.append(column)
            later = left[column + 1 :, column]
            left[column + 1 :, column + 1 :] -= np.outer(later, later) / left[column, column]
    return np.array(kept, dtype=np.int64)
