"""Near ties: times that differ only by floating-point rounding count as one time."""

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.sorting import changes, unique

TOLERANCE = 1e-11


def tie_width(median: float, tolerance: float) -> float:
    """Return the distance within which times tie. It is at most 1, so whole numbers never merge."""
    return min(tolerance * median, 1.0)


def width_of(ordered: Array, tolerance: float) -> float:
    """Return the tie width of ascending finite times, from the median size of the distinct ones."""
    if len(ordered) == 0 or tolerance == 0:
        return 0.0
    first = changes(ordered)
    distinct = ordered if first.all() else ordered[first]
    if distinct[0] < 0:
        distinct = np.sort(np.abs(distinct))
    count = len(distinct)
    return tie_width(distinct[(count - 1) // 2] / 2 + distinct[count // 2] / 2, tolerance)


def first_of_ties(ordered: Floats, width: float) -> Bools:
    """Return a mask of the first time in each run of near ties, among ascending times."""
    if width == 0:
        return changes(ordered)
    gap = ordered[1:] - ordered[:-1]
    first = np.empty(len(ordered), dtype=bool)
    first[:1] = True
    np.greater_equal(gap, width, out=first[1:])
    if np.count_nonzero(first) == len(first):
        return first
    near = (~first[1:] & (gap > 0)).nonzero()[0] + 1
    if len(near) > 1:
        # Dense times would chain into one without end, so a run is cut at every width.
        starts = np.flatnonzero(first)
        run_start = ordered[starts[np.searchsorted(starts, near) - 1]]
        first[near] = (ordered[near] - run_start) // width > (
            ordered[near - 1] - run_start
        ) // width
    return first


def run_starts(tied: Ints) -> Ints:
    """Return the index at which each tied value's run begins.

    ``tied`` holds the ascending indices of the values that tie with the value before them.
    """
    return np.maximum.accumulate(np.where(np.diff(tied, prepend=-1) > 1, tied - 1, 0))


def distinct_times(values: Floats, tolerance: float) -> tuple[Floats, float]:
    """Return the earliest of each run of near ties among the finite values, and the tie width."""
    ordered = np.sort(values[np.isfinite(values)]) + 0.0
    width = width_of(ordered, tolerance)
    return ordered[first_of_ties(ordered, width)], width


def snap(columns: list[Floats], tolerance: float) -> tuple[list[Floats], float]:
    """Replace each finite time by the earliest of its near ties, in any of the columns.

    Return the new columns and the tie width.
    """
    values = np.concatenate(columns, dtype=float)
    values += 0.0  # −0 becomes 0
    distinct = unique(values)
    distinct = distinct[distinct.searchsorted(-np.inf, "right") : distinct.searchsorted(np.inf)]
    width = width_of(distinct, tolerance)
    first = first_of_ties(distinct, width)
    if not first.all():
        later, earliest = distinct[~first], distinct[first]
        if len(later) < 20:  # as when continuous times meet by chance
            moved = np.flatnonzero(np.isin(values, later))
        else:
            nearest = later.take(np.searchsorted(later, values), mode="clip")
            moved = np.flatnonzero(nearest == values)
        values[moved] = earliest[np.searchsorted(earliest, values[moved]) - 1]
    return np.split(values, np.cumsum([len(column) for column in columns])[:-1]), width
