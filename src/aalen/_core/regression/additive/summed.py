"""The additive model from sums of xxᵀ by time, as an engine gives them, and rescaling."""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.regression.additive.errors import ROUNDING, EventErrors


class SummedDesign(NamedTuple):
    """What the tests need of a ``Design``, when the rows are not at hand."""

    inverses: Floats
    rescale: Floats
    events: Floats


def event_errors(design: SummedDesign, of_events: Floats) -> EventErrors:
    """Return the errors of the increments, from Σ xxᵀ over the events at each time (times, p, p).

    The variance reads the events only through that sum. So any vectors with the same sum can stand
    for them, and its scaled eigenvectors do.
    """
    values, vectors = np.linalg.eigh(of_events)
    time, place = np.nonzero(values > ROUNDING * values[:, -1:])
    x = vectors[time, :, place] * np.sqrt(values[time, place])[:, None]
    jumps = np.zeros_like(x)
    for column, inverses in zip(x.T, design.inverses, strict=True):
        jumps += (column * inverses[:, time]).T
    return EventErrors(on_users_scale(jumps, design.rescale), time, len(values))


def rescaling(centre: Floats, scale: Floats) -> Floats:
    """Return the matrix that turns coefficients of standardised columns into the user's."""
    rescale = np.diag(1 / scale)
    rescale[0] -= centre / scale
    return rescale


def on_users_scale(jumps: Floats, rescale: Floats) -> Floats:
    """Return jumps (n, p) of the standardised coefficients as those of the user's columns.

    An event in one group leaves another group's function exactly as it was, so a jump that is only
    rounding error becomes 0.
    """
    noise = np.outer(np.abs(jumps).max(axis=1), ROUNDING * np.abs(rescale).sum(axis=1))
    rescaled = jumps @ rescale.T
    rescaled[np.abs(rescaled) < noise] = 0.0
    return np.asarray(rescaled)
