"""Maximising a partial likelihood that may have no maximum, because the data are separated.

It rises for ever in the direction d exactly when every event has the greatest d·x of its risk set.
Newton's method suggests such a direction, and the rows confirm it. So an outlier, which also makes
the likelihood level off for a while, is not mistaken for separation.
"""

from collections.abc import Callable

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.regression.cox import CoxRows
from aalen._core.regression.newton import (
    Derivatives,
    Maximum,
    inverse,
    maximise,
)
from aalen._core.regression.risk_sets import RiskSets
from aalen._core.regression.subdistribution import SubdistributionRiskSets

#: No first step changes the log hazard of a row by more than this, for any one column.
LONGEST_CHANGE = 12.0


def maximise_if_finite(
    derivatives: Callable[[Floats], Derivatives],
    rises: Callable[[Floats], bool],
    largest: Floats,
    start: Floats,
) -> Maximum:
    """Return the maximum of a partial likelihood, and which coefficients have none.

    ``rises`` says whether it rises for ever in a direction, and ``largest`` (p,) is the largest
    absolute value in each column.

    ``diverging`` marks each coefficient without a finite estimate. It is infinite with the sign of
    ``direction``, or undetermined where that is 0. If the search did not converge, all are marked.
    """
    size, longest_step = len(start), LONGEST_CHANGE / largest
    found = maximise(derivatives, start, rises, longest_step)
    if not found.converged:
        # A continuous term that orders the events sends exp(βx) beyond the range of floats.
        direction = _alone(rises, found.beta, np.ones(size, dtype=bool))
        if not direction.any() and rises(found.beta):
            direction = found.beta
        return found._replace(diverging=np.ones(size, dtype=bool), direction=direction)
    if not found.diverging.any():
        # A long step can land where the likelihood is level to the last digit.
        direction = _alone(rises, found.beta, np.abs(found.beta) > 1.5 * longest_step)
        return found._replace(diverging=direction != 0, direction=direction)
    direction = _alone(rises, found.direction, found.diverging)
    together = found.direction * (direction == 0)
    if rises(together):
        direction += together
    # Some terms vary only among rows that the separation removes. Their variances keep growing.
    here, before = (derivatives(found.beta - back * found.direction).information for back in (0, 1))
    settled = np.zeros(size, dtype=bool)
    if np.isfinite(here).all():
        variance = inverse(here).diagonal()
        settled = np.isclose(variance, inverse(before).diagonal(), rtol=1e-2, atol=0)
        settled &= (here.diagonal() > 0) & (variance * here.diagonal() < 1e12)
    return found._replace(diverging=found.diverging | ~settled, direction=direction)


def _alone(rises: Callable[[Floats], bool], direction: Floats, suspects: Bools) -> Floats:
    """Return the parts of ``direction`` (p,) along which one coefficient alone is infinite.

    Only the columns marked in ``suspects`` are tried. The result is 0 in all the others.
    """
    kept = np.zeros(len(direction))
    for column in np.flatnonzero(suspects):
        if rises(direction * (np.arange(len(direction)) == column)):
            kept[column] = direction[column]
    return kept


def keeps_rising(rows: CoxRows, direction: Floats) -> bool:
    """Return whether every event has the greatest ``direction``·x of its risk set."""
    columns = np.flatnonzero(direction)
    if len(columns) == 0:
        return False
    score = rows.x[:, columns] @ direction[columns]
    return events_score_highest(rows.risk_sets, score, score, is_exact=len(columns) == 1)


def events_score_highest(sets: RiskSets, least: Floats, greatest: Floats, is_exact: bool) -> bool:
    """Return whether no row at risk has a greater score than any event at that time.

    A row may stand for several, whose scores range from ``least`` to ``greatest`` (rows,).
    ``is_exact`` is for the score of one column. A combination of several has rounding error.
    """
    least_of_events = np.full(len(sets.time), np.inf)
    np.minimum.at(least_of_events, sets.stop[sets.event] - 1, least[sets.event])
    first, stop = np.zeros_like(sets.stop) if sets.first is None else sets.first, sets.stop
    if isinstance(sets, SubdistributionRiskSets):
        end_of_stratum = np.searchsorted(sets.stratum, sets.row_stratum, "right")
        stop = np.where(sets.row_factor > 0, end_of_stratum, stop)
    slack = 0.0 if is_exact else 1e-6 * (greatest.max() - least.min())
    return bool((greatest <= _least_between(least_of_events, first, stop) + slack).all())


def _least_between(values: Floats, first: Ints, stop: Ints) -> Floats:
    """Return the least of ``values[first:stop]`` for each pair, or infinity if that is empty.

    Two runs whose length is a power of 2 cover each range.
    """
    least, width = np.full(len(first), np.inf), 1
    while len(values):  # values[k] is now the least of the run of ``width`` from k
        rows = np.flatnonzero((stop - first) // width == 1)
        least[rows] = np.minimum(values[first[rows]], values[stop[rows] - width])
        values, width = np.minimum(values[:-width], values[width:]), 2 * width
    return least
