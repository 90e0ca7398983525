"""The cumulative hazard of a risk table, and its variance."""

from functools import cached_property

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.estimators.nelson_aalen_kaplan_meier import HazardFormula, Terms
from aalen._core.risk_table import RiskTable, pick
from aalen._core.running_sums import BLOCK, RunningSums


class Cumulative:
    """The cumulative hazard H and its variance, evaluated on demand at rows of a risk table.

    Row -1 is before the first row, where both are 0. If ``hazard`` or ``variance`` is given, as a
    (rows,) array, it replaces the sum of the formula's increments. A robust variance is given so.
    ``within`` has the sums of a table of which this is one curve, and the curve's first row there.
    """

    def __init__(
        self,
        table: RiskTable,
        rule: HazardFormula,
        variance: Floats | None = None,
        hazard: Floats | None = None,
        within: tuple[RunningSums, int] | None = None,
    ) -> None:
        self.table, self.rule = table, rule
        self.given_variance, self._given_hazard = variance, hazard
        self._sums, self._first = within or (RunningSums(table.bounds, _Increments(table, rule)), 0)

    def curve(self, curve: int) -> "Cumulative":
        """Return the cumulative hazard of one of the table's curves."""
        if self.table.curves == 1:
            return self
        rows = self.table.rows(curve)
        variance, hazard = (
            None if given is None else given[rows]
            for given in (self.given_variance, self._given_hazard)
        )
        # A long curve is not summed twice. A short one is quicker to look up on its own.
        within = (self._sums, rows.start) if rows.stop - rows.start > BLOCK else None
        return Cumulative(self.table.curve(curve), self.rule, variance, hazard, within)

    def at(self, rows: Ints) -> tuple[Floats, Floats]:
        """Return H and its variance at ``rows``, each in the shape of ``rows``."""
        hazard, variance = self._sums.at(rows, self._first)
        if self._given_hazard is not None:
            hazard = pick(self._given_hazard, rows)
        if self.given_variance is not None:
            variance = pick(self.given_variance, rows)
        return hazard, variance

    def values(self) -> Floats:
        """Return H before the first row and at each row, as (rows + 1,)."""
        rows = len(self.table.time)
        if rows <= BLOCK or self._given_hazard is not None:
            return self.at(np.arange(-1, rows))[0]
        return self._sums.first_sum(self._first, self._first + rows)

    @cached_property
    def increments(self) -> Terms:
        """The increments of H and of its variance, each (rows,)."""
        of_rows = _Increments(self.table, self.rule)
        hazard, variance = np.empty((2, len(self.table.time)))
        for start in range(0, len(hazard), BLOCK):
            rows = slice(start, start + BLOCK)
            hazard[rows], variance[rows] = of_rows(rows)
        return Terms(hazard, variance)

    @cached_property
    def event_rows(self) -> Ints:
        """The indices of the rows at which H increases."""
        return np.flatnonzero((self.table.counts.events > 0) & (self.table.counts.at_risk > 0))

    def finite(self, rows: Ints) -> tuple[Floats, Floats, Bools]:
        """Return H, its variance, and whether S has reached 0, each in the shape of ``rows``.

        Once S is 0, H and its variance are held at their last finite values.
        """
        hazard, variance = self.at(rows)
        ended = np.isinf(hazard)
        if np.count_nonzero(ended):
            events = self.event_rows
            zeros = events[np.isinf(self.at(events)[0])]
            starts = self.table.bounds[self.table.curve_of(rows[ended])]
            last = zeros[np.searchsorted(zeros, starts)] - 1
            hazard[ended], variance[ended] = self.at(np.where(last >= starts, last, -1))
        return hazard, variance, ended


class _Increments:
    """Computes the increments of H and of its variance for a slice of a table's rows."""

    def __init__(self, table: RiskTable, rule: HazardFormula) -> None:
        self._events, _, self._at_risk = table.counts
        self._rule = rule

    def __call__(self, rows: slice) -> tuple[Floats, Floats]:
        events, at_risk = self._events[rows], self._at_risk[rows]
        if not self._rule.is_product or len(events) < BLOCK:
            return self._rule.terms(events.astype(float), at_risk.astype(float))
        # Logarithms are slow, and with late entry most rows have no event.
        with_events, (hazard, variance) = (events > 0).nonzero()[0], np.zeros((2, len(events)))
        terms = self._rule.terms(
            events[with_events].astype(float), at_risk[with_events].astype(float)
        )
        hazard[with_events], variance[with_events] = terms
        return hazard, variance
