"""The sums behind net survival: deaths and population hazard, with each person weighted by w.

For Pohar Perme, Stare and Estève (2012), w is exp(H), where H is the person's cumulative population
hazard since time 0. Since dw = w·μ·dt, the integral of Σw·μ/Σw over a period with one risk set is
the increase in log Σw. For Ederer II (Ederer and Heise 1959) w is 1, and that integral is the
increase in the mean H. So only Σexp(H) and ΣH are needed, at each row and just after it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints, ratio
from aalen._core.counting import count
from aalen._core.relative.lexis import Cohort, Population, Walk
from aalen._core.risk_table import RiskTable, align, pick
from aalen._core.running_sums import BLOCK
from aalen._core.sorting import search
from aalen._errors import DataError
from aalen._progress import with_progress

#: Rows are added this often, since the population's hazard is interpolated between rows.
ROWS_A_YEAR = 48
#: The weight from which a person counts as very old: their expected survival is under a tenth.
HEAVY = 10.0


class StratumCurve(NamedTuple):
    """The net survival of one stratum at chosen times. Each field is (times,)."""

    net: Floats
    #: The variance of log ``net``.
    variance: Floats
    #: What ``net`` would be had nobody died.
    ceiling: Floats


@dataclass(frozen=True, eq=False)
class Stratum:
    """The risk table of one stratum, and its weighted sums. The other fields are (rows,)."""

    table: RiskTable
    #: The increments Σw·dN/Σw·Y, and the sums Σw²·dN/(Σw·Y)² behind their variances.
    hazard: Floats
    variance: Floats
    #: The cumulative population hazard of those at risk, weighted by w and unweighted.
    population: Floats
    expected: Floats
    #: The largest share of Σw·Y that one person with a ``HEAVY`` weight has.
    heaviest: Floats

    @cached_property
    def log_variance(self) -> Floats:
        """The increments of the variance of log S, as (rows,).

        Σw²·dN/(Σw·Y)² is for one death at a time. Where deaths are tied it is divided by
        1 − Σw·dN/Σw·Y, which with equal weights gives Greenwood's d/(Y(Y − d)).
        """
        return ratio(self.variance, np.where(self.table.events > 1, 1 - self.hazard, 1.0))

    @property
    def dies_out(self) -> bool:
        """Whether net survival falls to 0, so that it is known at all later times."""
        return bool((self.hazard == 1).any())

    def net_survival(self, times: Floats) -> StratumCurve:
        """Return the net survival and its variance at ``times``."""
        rows = self.table.last_rows(times)[0]
        ceiling = np.exp(np.interp(times, self.table.time, self.population))
        survived, variance = self._running
        return StratumCurve(pick(survived, rows, 1.0) * ceiling, pick(variance, rows), ceiling)

    def observed_survival(self, times: Floats) -> Floats:
        """Return the Kaplan–Meier estimate for death of any cause, as (times,)."""
        return pick(self._kaplan_meier, self.table.last_rows(times)[0], 1.0)

    def expected_survival(self, times: Floats) -> Floats:
        """Return the Ederer II expected survival, as (times,)."""
        return np.exp(-np.interp(times, self.table.time, self.expected))

    def after(self, time: float) -> "Stratum | None":
        """Return the stratum conditional on survival to ``time``, or None if nobody is left."""
        table = self.table
        last = int(table.last_rows(np.array([time]))[0, 0])
        if last < 0:
            return self
        if last + 1 == len(table.time):
            return None
        # The last row up to that time makes way for one at which those at risk enter.
        first = last if table.at_risk[last + 1] > 0 else last + 1

        def later(column: Floats, opening: float = 0.0) -> Floats:
            return np.append([opening] * (last + 1 - first), column[last + 1 :])

        def since(total: Floats) -> Floats:
            return later(total - np.interp(time, table.time, total))

        events, censored, at_risk = map(later, table.counts)
        return Stratum(
            RiskTable.single(later(table.time, time), events, censored, at_risk, table.width),
            later(self.hazard),
            later(self.variance),
            since(self.population),
            since(self.expected),
            later(self.heaviest),
        )

    @cached_property
    def _running(self) -> tuple[Floats, Floats]:
        return np.cumprod(1 - self.hazard, dtype=np.float64), np.cumsum(self.log_variance)

    @cached_property
    def _kaplan_meier(self) -> Floats:
        return np.cumprod(1 - ratio(self.table.events, self.table.at_risk), dtype=np.float64)


def weighted_stratum(
    cohort: Cohort, died: Bools, population: Population, inverse: bool, delayed: bool, width: float
) -> Stratum:
    """Return the weighted sums of one stratum, in which ``died`` is (people,).

    If ``inverse`` is true w is Pohar Perme's, and otherwise 1. ``delayed`` says whether anyone
    enters late. Near ties must already be merged, and no time may be below 0.
    """
    table = _risk_table(cohort, died, delayed, population.per_year, width)
    sums = sums_at_risk(cohort, population, table.time, inverse)
    followed = table.at_risk[1:] > 0

    def accumulated(rises: Floats) -> Floats:
        return np.append(0.0, np.cumsum(np.where(followed, rises.clip(0), 0.0)))

    expected = accumulated(ratio(sums.hazard[2::2] - sums.hazard[1:-1:2], table.at_risk[1:]))
    if not inverse:
        increments = ratio(table.events, table.at_risk)
        none = np.zeros(len(increments))
        return Stratum(
            table, increments, ratio(increments, table.at_risk), expected, expected, none
        )
    total = np.where(table.at_risk > 0, sums.weight[::2], 0.0)
    total[0] = table.at_risk[0]  # those at risk at time 0 itself, if any, have w = 1
    growth = np.where(followed, ratio(total[1:], sums.weight[1:-1:2]), 1.0)
    rows, weight, counts = sums.row[died], np.exp(sums.exit_hazard[died]), cohort.weight[died]
    increments = ratio(np.bincount(rows, counts * weight, len(total)), total).clip(0, 1)
    increments[(table.events == table.at_risk) & (table.events > 0)] = 1.0
    variance = ratio(np.bincount(rows, counts * weight**2, len(total)), total**2)
    heaviest = ratio(sums.heaviest, total).clip(0, 1)
    return Stratum(table, increments, variance, accumulated(np.log(growth)), expected, heaviest)


def _risk_table(
    cohort: Cohort, died: Bools, delayed: bool, per_year: float, width: float
) -> RiskTable:
    """Return the risk table, with ``ROWS_A_YEAR`` extra rows a year while anyone is at risk."""
    weight = cohort.weight if (cohort.weight != 1).any() else None
    counted = count(cohort.time, died, entry=cohort.entry if delayed else None, weight=weight)
    counted = RiskTable(counted.time, counted.counts, counted.bounds, width)
    first, last = np.array([cohort.entry.min(), cohort.time.max()]) * ROWS_A_YEAR // per_year
    grid = np.arange(first, last + 1) * per_year / ROWS_A_YEAR
    between = counted.last_rows(grid) != counted.next_rows(grid)
    time = np.union1d(counted.time, grid[(between & (counted.at_risk_at(grid) > 0))[0]])
    events, censored, at_risk = (column[0] for column in align(counted, time))
    return RiskTable.single(time, events, censored, at_risk, width)


class _Pieces(NamedTuple):
    """Pieces of follow-up, each in one cell of the life table and in the slots ``first:stop``."""

    first: Ints
    stop: Ints
    counts: Floats
    rate: Floats
    #: The time at which each piece ends, and the person's H at that time.
    until: Floats
    reached: Floats


class _Sums(NamedTuple):
    """ΣH and Σexp(H) over those at risk. Slot 2r is at row r, and slot 2r + 1 is just after it."""

    hazard: Floats
    weight: Floats
    #: For each row, the largest w of a piece that ends by it, if that is ``HEAVY``.
    heaviest: Floats
    #: Each person's H and row at exit.
    exit_hazard: Floats
    row: Ints


def sums_at_risk(cohort: Cohort, population: Population, time: Floats, inverse: bool) -> _Sums:
    """Return the sums over those at risk, at and just after each of the ascending ``time``.

    While a person stays in one cell, H is linear in time and exp(H) is a power series. Within a
    year the series is short. So each such piece of follow-up adds a few coefficients to a run of
    slots, and the cost is far less than people times rows.
    """
    (hazard, weight), heaviest = np.zeros((2, 2 * len(time))), np.zeros(len(time))
    blocks = [
        _Block(cohort.take(slice(start, start + BLOCK)), population, time)
        for start in range(0, len(cohort.time), BLOCK)
    ]
    half, first = population.per_year / 2, 0
    years = range(int(time[-1] // population.per_year) + 2)
    for year in with_progress(years, len(years), "Years of follow-up"):
        middle, edge = (2 * year + 1) * half, (2 * year + 2) * half
        stop = int(_slots(time, np.array([edge]))[0])
        line, series = _Polynomials(first, stop), _Polynomials(first, stop)
        for block in blocks:
            pieces = block.until(edge, stop)
            # H is centre + slope·x, where x runs from −1 to 1 over the year.
            centre = pieces.reached + pieces.rate * (middle - pieces.until)
            slope = pieces.rate * half
            line.add(pieces, [pieces.counts * centre, pieces.counts * slope])
            if inverse:
                series.add(pieces, _exponential(pieces.counts * np.exp(centre), slope))
                heavy = pieces.reached >= np.log(HEAVY)
                np.maximum.at(heaviest, pieces.stop[heavy] // 2, np.exp(pieces.reached[heavy]))
        where = (time[np.arange(first, stop) // 2] - middle) / half
        hazard[first:stop], weight[first:stop] = line.at(where), series.at(where)
        first = stop
    exit_hazard = np.concatenate([block.hazard for block in blocks])
    return _Sums(
        hazard, weight, heaviest, exit_hazard, np.concatenate([b.slot for b in blocks]) // 2
    )


def _slots(time: Floats, moments: Floats) -> Ints:
    """Return the number of slots at or before each moment."""
    rows = search(time, moments)
    return np.asarray(2 * rows + (time.take(rows, mode="clip") == moments))


class _Block:
    """A block of people small enough for the processor's cache, followed a year at a time."""

    def __init__(self, cohort: Cohort, population: Population, time: Floats) -> None:
        self._time, self._counts, self._rates = time, cohort.weight, population.rates.ravel()
        #: Each person's H and next slot, as far as they have been followed.
        self.hazard, self.slot = np.zeros(len(cohort.time)), _slots(time, cohort.entry)
        # Late entrants had to outlive the population's hazard since time 0, so w counts from then.
        self._since = np.zeros(len(cohort.time))
        self._walk = Walk(cohort._replace(entry=self._since.copy()), population)

    def until(self, edge: float, last: int) -> _Pieces:
        """Return the pieces of follow-up up to ``edge``, which is just before the slot ``last``."""
        rounds = []
        for changes in self._walk.until(edge):
            if (begun := changes.old >= 0).any():
                people, until = changes.person[begun], changes.moment[begun]
                slots = _slots(self._time, until)
                rounds.append(self._follow(people, changes.old[begun], until, slots))
        people = np.flatnonzero(self._walk.cell >= 0)
        rounds.append(
            self._follow(people, self._walk.cell[people], np.full(len(people), edge), last)
        )
        pieces = _Pieces._make(map(np.concatenate, zip(*rounds, strict=True)))
        if pieces.reached.max(initial=0) > 230:
            raise DataError(
                "someone outlives an expected survival of 1e-100, which is too small for net "
                "survival to weight by its inverse. Check the life table's rates, and the units "
                "of time and age."
            )
        seen = np.flatnonzero(pieces.stop > pieces.first)
        return _Pieces._make(column[seen] for column in pieces)

    def _follow(self, people: Ints, cell: Ints, until: Floats, slots: Ints | int) -> _Pieces:
        """Advance ``people`` in their ``cell`` to the times ``until``, and return those pieces."""
        rate, first = self._rates[cell], self.slot[people]
        reached = self.hazard[people] + rate * (until - self._since[people])
        stop = np.maximum(slots, first)
        self.hazard[people], self._since[people], self.slot[people] = reached, until, stop
        return _Pieces(first, stop, self._counts[people], rate, until, reached)


def _exponential(scale: Floats, slope: Floats) -> Iterator[Floats]:
    """Yield the power-series coefficients of scale·exp(slope·x) that matter for |x| ≤ 1."""
    steepest, size, power = float(slope.max(initial=0)), 1.0, 0
    while size > 1e-14:
        yield scale
        power += 1
        scale, size = scale * slope, size * steepest / power
        scale *= 1 / power


class _Polynomials:
    """A polynomial for each slot from ``first`` up to ``stop``, to which pieces add."""

    def __init__(self, first: int, stop: int) -> None:
        self._first, self._size = first, stop - first
        self._changes = list[Floats]()

    def add(self, pieces: _Pieces, coefficients: Iterable[Floats]) -> None:
        """Add each piece's polynomial to its slots. ``coefficients`` ascend by power."""
        first, stop, size = pieces.first - self._first, pieces.stop - self._first, self._size + 1
        for power, values in enumerate(coefficients):
            if power == len(self._changes):
                self._changes.append(np.zeros(size))
            np.add.at(self._changes[power], stop, values)
            np.subtract.at(self._changes[power], first, values)

    def at(self, where: Floats) -> Floats:
        """Return each slot's polynomial at its x in ``where``, as (slots,).

        The sums run from the last slot back, so that no rounding error stays after a large weight
        exits.
        """
        total = np.zeros(self._size)
        for changes in reversed(self._changes):
            total = total * where + changes[:0:-1].cumsum()[::-1]
        return total
