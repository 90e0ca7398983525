"""The derivative of Cox's baseline hazard by each row's weight, for known coefficients.

Under Breslow's rule it is (dN − Y·r·dΛ)/ΣY·r at each event time. Under Efron's, a row that fails
at a tied time is spared part of the second term. The matrix (rows, times) is never formed.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.cox import PartialLikelihood


class BaselineInfluence:
    """The influence of one subject in each row on the increments of ``Baseline.hazard``."""

    def __init__(self, likelihood: PartialLikelihood) -> None:
        rows, hazard, self._risk = likelihood.rows, likelihood.hazard, likelihood.risk
        sets, to_centre = rows.risk_sets, np.exp(-likelihood.shift)
        self._sets = replace(sets, careful=sets.loses_digits(likelihood.at_risk))
        fall, spared = likelihood.hazard_slopes()
        self._fall = fall * to_centre
        #: What each row's own event adds to the increment at its time; 0 without an event.
        own_time = sets.stop * sets.event
        self._jump = np.append(0.0, hazard / rows.events)[own_time]
        self._jump = (self._jump + self._risk * np.append(0.0, spared)[own_time]) * to_centre

    def terms(self) -> tuple[Ints, Ints, Floats, Floats, Floats]:
        """Return each row's first, stop, risk and jump (rows,), and each time's fall (times,)."""
        sets = self._sets
        first = np.zeros_like(sets.stop) if sets.first is None else sets.first
        return first, sets.stop, self._risk, self._jump, self._fall

    def of_sum(self, weights: Floats) -> Floats:
        """Return each row's influence (rows,) on Σ weight·increment, for ``weights`` (times,)."""
        at_event = self._jump * np.append(0.0, weights)[self._sets.stop]
        return np.asarray(at_event - self._risk * self._sets.sum_over_time(self._fall * weights))

    def error(self, change: Floats) -> Floats:
        """Return the change in each increment (times,), from that in each row's weight (rows,)."""
        of_events = self._sets.sum_of_events(change * self._jump)
        return np.asarray(of_events - self._fall * self._sets.sum_at_risk(change * self._risk))

    def cumulative_variance(self, times: slice, unit: Ints, weight: Floats) -> Floats:
        """Return the robust variance of the cumulative hazard at the ``times`` of one stratum.

        ``unit`` and ``weight`` (rows,) are each row's independent unit and its weight in it. With
        F the running sum of the falls, a unit's influence is a − b·F, and a and b change only where
        one of its rows enters or leaves. So Σa², Σab and Σb² are running sums of those changes.
        """
        sets, size, first = self._sets, times.stop - times.start, self.terms()[0]
        rows = np.flatnonzero((first >= times.start) & (first < np.minimum(sets.stop, times.stop)))
        first, last = first[rows] - times.start, sets.stop[rows] - 1 - times.start
        risk, fallen = (weight * self._risk)[rows], np.append(0.0, np.cumsum(self._fall[times]))
        place, unit = np.concatenate([first, last]), np.tile(unit[rows], 2)
        on_leaving = (weight * self._jump)[rows] - risk * fallen[last + 1]
        changes = np.array([np.append(risk * fallen[first], on_leaving), np.append(risk, -risk)])
        return summed_squares(unit, place, changes, np.array([np.ones(size), -fallen[1:]]), 1)


def summed_squares(
    unit: Ints, place: Ints, changes: Floats, functions: Floats, lasting: int
) -> Floats:
    """Return Σ over the units of (Σ coefficient·function)² at each time, as (times,).

    ``functions`` is (k, times). The k coefficients of a unit start at 0, and ``changes`` (k, n) are
    added to those of ``unit`` (n,) from the time ``place`` (n,) on. All but the first ``lasting``
    coefficients end at 0, so they are summed from the end, where the rows of high risk have left.
    """
    order, total = np.lexsort((place, unit)), np.zeros(functions.shape[1])
    place, unit = place[order], unit[order]
    new = _running_sums(changes[:, order], unit)
    old = np.where(np.diff(unit, prepend=-1) == 0, np.roll(new, 1, axis=1), 0.0)
    for i, j in combinations_with_replacement(range(len(functions)), 2):
        steps = np.bincount(place, new[i] * new[j] - old[i] * old[j], len(total))
        sums = np.cumsum(steps) if j < lasting else -np.append(np.cumsum(steps[:0:-1])[::-1], 0.0)
        total += (1 if i == j else 2) * sums * functions[i] * functions[j]
    return total


def _running_sums(values: Floats, unit: Ints) -> Floats:
    """Return running sums of ``values`` (k, n) within each run of ``unit`` (n,), by doubling.

    Differences of one long running sum would pass the rounding error of one unit on to the next.
    """
    sums, step = values.copy(), 1
    while (same := unit[step:] == unit[:-step]).any():
        sums[:, step:] += np.where(same, sums[:, :-step], 0.0)
        step *= 2
    return sums
