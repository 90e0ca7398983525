"""The robust variance and the bootstrap, which need the subjects' rows as well as the counts.

In the shapes here, "rows" are the rows of the data, and "times" are the rows of the risk table.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints, ratio
from aalen._core.risk_table import RiskTable, pick
from aalen._core.running_sums import BLOCK, Carried, exact_cumsum
from aalen._core.sorting import changes, unique


@dataclass(frozen=True, eq=False)
class RiskIntervals:
    """The intervals at risk behind one curve. Each field is (rows,).

    A row is at risk from the table's time ``first`` to its time ``last``, inclusive.
    """

    first: Ints
    last: Ints
    event: Bools
    #: What the row adds to Y: its count times its sampling weight.
    total_weight: Floats
    #: How many independent subjects the row stands for; 1 when it belongs to a cluster.
    n_independent: Floats
    #: None when every row is independent of the others.
    cluster: Ints | None = None
    #: The increment that each event counts in, if a risk set has several. None means ``last``.
    increment: Ints | None = None

    @classmethod
    def of_table(cls, table: RiskTable) -> "RiskIntervals":
        """Recover the rows from a table that has no delayed entry, weights or clusters."""
        counts = np.concatenate([table.events, table.leaving - table.events])
        used = np.flatnonzero(counts > 0)
        size = len(table.time)
        return cls(np.zeros_like(used), used % size, used < size, counts[used], counts[used])

    @cached_property
    def scale(self) -> Floats:
        """The weight of each row's influence: the root of its subjects' summed squared weights."""
        return self.total_weight / np.sqrt(self.n_independent)

    def by_cluster(self, values: Floats) -> Floats:
        """Return the sums of ``values``, (rows,), within each cluster, as (clusters,)."""
        if self.cluster is None:
            return values
        return np.bincount(self.cluster, values).astype(float, copy=False)


class ClusterSums:
    """Running sums for each cluster, which change only when one of its rows enters or leaves.

    A running sum is (steps,): its value after each entry and exit, by cluster and then by time.
    """

    def __init__(self, risk_intervals: RiskIntervals, size: int) -> None:
        scale, first, stop = risk_intervals.scale, risk_intervals.first, risk_intervals.last + 1
        cluster = (
            np.arange(len(scale)) if risk_intervals.cluster is None else risk_intervals.cluster
        )
        # Where a row continues the one above, the weight at risk stays, and the entry is no step.
        enters = changes(cluster) | changes(scale)
        enters[1:] |= first[1:] != stop[:-1]
        entering, leaves = np.flatnonzero(enters), np.append(enters[1:], True)
        passed = np.concatenate([first[entering], stop])
        cluster = np.concatenate([cluster[entering], cluster])
        key = cluster * np.int64(size + 1) + passed
        self._order = np.argsort(key, kind="stable")  # quick when a subject's rows are together
        #: How many of the table's times have passed at each step.
        self._passed, self._size = passed.take(self._order), size
        #: Each cluster's first step.
        self._opening = np.flatnonzero(changes(cluster.take(self._order)))
        joining = np.concatenate([scale[entering], -scale * leaves]).take(self._order)
        #: The steps at which the cluster's weight at risk changes, and by how much.
        self._turns = np.flatnonzero(joining != 0)
        self._joining = joining[self._turns]
        #: The cluster's weight at risk after each step.
        self.at_risk = np.append(0.0, exact_cumsum(self._joining)).take((joining != 0).cumsum())
        #: The pairs of parts in ``_total``. With very unequal weights, a late risk set may be tiny.
        self._pairs = 1 if scale.max(initial=0) <= 1e3 * scale.min(initial=np.inf) else 2

    def running(self, jumps: Floats, drift: Floats) -> Floats:
        """Return the α for which a cluster's influence is α − (its weight at risk) × ``drift``.

        Rows add their ``jumps``, (rows,), as they leave. ``drift`` is cumulative, as (times,).
        """
        total = np.append(np.zeros(len(self._order) - len(jumps)), jumps).take(self._order)
        total[self._turns] += self._joining * np.append(0.0, drift)[self._passed[self._turns]]
        np.cumsum(total, out=total)
        lengths = np.diff(self._opening, append=len(total))
        total -= np.repeat(pick(total, self._opening - 1), lengths)
        return total

    def squares(self, terms: Sequence[tuple[Floats, Floats | float]], moves: Bools) -> Floats:
        """Return the sum over clusters of (Σ running sum × level)², as (times,).

        Each term is a running sum and its level, which is a number or (times,). The result changes
        only at the times marked in ``moves``.
        """
        moved = np.flatnonzero(moves)
        # A step first counts at the move that has its time, or else at the next.
        moves_by = np.concatenate([[0, 0], moves.cumsum()])
        places = moves_by.take(self._passed)
        variance, magnitude = np.zeros((2, len(moved)))
        levels = [np.broadcast_to(level, self._size)[moved] for _, level in terms]
        for row, (running, _) in enumerate(terms):
            for column, (other, _) in enumerate(terms[: row + 1]):
                product = self._total(running, other, places, len(moved))
                product *= levels[row]
                product *= levels[column]
                variance += product
                if column < row:
                    variance += product
                else:
                    magnitude += product
        variance[variance < 1e-13 * magnitude] = 0.0  # the rounding error of an exact 0
        return np.append(0.0, variance).take(moves_by[2:])

    def _total(self, one: Floats, other: Floats, places: Ints, size: int) -> Floats:
        """Return the sum over clusters of the latest product of two running sums, as (size,).

        Each product replaces the one before, and must leave no rounding error behind. So it is
        split into multiples of ever smaller units, whose sums are exact, and a remainder. Two such
        parts are held as one complex number, which is as quick to add up as one of them.
        """
        exponent = int(np.frexp(np.sqrt(one @ one) * np.sqrt(other @ other))[1])
        exponents = exponent - (50 - len(one).bit_length()) * np.arange(2 * self._pairs - 1)
        rounders = np.ldexp(6.0, exponents)  # adding one rounds a value to a multiple of its unit
        totals = np.zeros((self._pairs, size + 1), dtype=complex)
        for start in range(0, len(one), BLOCK):
            stop = min(start + BLOCK, len(one))
            steps = slice(max(start - 1, 0), stop)
            rest = np.append(np.zeros(int(start == 0)), one[steps] * other[steps])
            pairs = np.empty((self._pairs, len(rest)), dtype=complex)
            *exact, remainder = (part for pair in pairs for part in (pair.real, pair.imag))
            for part, rounder in zip(exact, rounders, strict=True):
                part[:] = rounded = (rest + rounder) - rounder
                rest -= rounded
            remainder[:] = rest
            opening = self._opening[slice(*self._opening.searchsorted([start, stop]))] - start
            for total, pair in zip(totals, pairs, strict=True):
                rises = pair[1:] - pair[:-1]
                rises[opening] = pair[opening + 1]
                np.add.at(total, places[start:stop], rises)
        np.cumsum(totals, axis=1, out=totals)
        return np.asarray((totals.real + totals.imag).sum(axis=0)[:-1])


class Influence:
    """The infinitesimal jackknife: the derivative of the increments by each cluster's weight.

    A row of weight w changes an increment by w(dN − Y·h)·gain, where dN and Y are the row's own and
    h = d/Y is the curve's. The product h·gain is called the drift.

    ``hazard`` and ``gain`` are (increments,). If increments share risk sets, ``risk_set`` gives the
    index of each one's. If events differ in size, as by their cost, ``amounts`` is each row's dN.
    """

    def __init__(
        self,
        risk_intervals: RiskIntervals,
        hazard: Floats,
        gain: Floats,
        risk_set: Ints | None = None,
        amounts: Floats | None = None,
    ) -> None:
        self.risk_intervals = risk_intervals
        self._amounts = risk_intervals.event if amounts is None else amounts
        self._scale = risk_intervals.scale
        self._gain, self._drift, self._risk_set = gain, gain * hazard, risk_set
        self._increment = (
            risk_intervals.last if risk_intervals.increment is None else risk_intervals.increment
        )
        self._risk_sets = len(gain)
        if risk_set is not None:
            self._risk_sets = max(risk_set.max(initial=0), risk_intervals.last.max(initial=0)) + 1

    @classmethod
    def of_hazard(
        cls, table: RiskTable, risk_intervals: RiskIntervals, product_limit: bool
    ) -> "Influence":
        """Return the influence on the increments of a single curve's cumulative hazard.

        The gain is 1/Y for Nelson–Aalen's d/Y, and 1/(Y − d) for Kaplan–Meier's −log(1 − d/Y).
        """
        remaining = table.at_risk - table.events if product_limit else table.at_risk
        return cls(risk_intervals, ratio(table.events, table.at_risk), ratio(1.0, remaining))

    def of_sum(self, factors: Floats) -> Floats:
        """Return each cluster's influence on Σ factor·increment, as (clusters,).

        ``factors`` is (increments,). The squares of the result add up to the variance of that sum.
        """
        risk_intervals, drift = self.risk_intervals, factors * self._drift
        if self._risk_set is not None:
            drift = np.bincount(self._risk_set, drift, self._risk_sets).astype(float)
        drift = np.append(0.0, np.cumsum(drift))
        of_event = np.append(factors * self._gain, 0.0)[self._increment] * self._amounts
        compensator = drift[risk_intervals.last + 1] - drift[risk_intervals.first]
        return risk_intervals.by_cluster(self._scale * (of_event - compensator))

    def variance(self) -> Floats:
        """Return the variance of one curve's summed increments, as (times,), in O(n log n).

        Between its own entries and exits a cluster's influence is α − β·C(t), where β is its
        weight at risk and C the summed drift. So the variance is Σα² − 2CΣαβ + C²Σβ², and
        each of those sums changes only when some row enters or leaves.
        """
        sums = ClusterSums(self.risk_intervals, len(self._gain))
        drift = self.summed_drift()
        alpha = sums.running(self.jumps(), drift)
        return sums.squares([(alpha, 1.0), (sums.at_risk, -drift)], moves=self._drift > 0)

    def jumps(self) -> Floats:
        """Return the influence w·dN·gain of each row's own event, as (rows,)."""
        return np.asarray(self._gain.take(self.risk_intervals.last) * self._amounts * self._scale)

    def summed_drift(self, factors: Floats | float = 1.0) -> Floats:
        """Return the C of ``variance`` for the cumulative sum of factor·increment, as (times,)."""
        return np.cumsum(factors * self._drift)

    def draws(self, count: int, random: np.random.Generator) -> Iterator[Floats]:
        """Yield ``count`` simulated errors of the increments, each (increments,).

        Each is the sum of the clusters' influences times standard normal multipliers (Lin 1997).
        """
        units = _units(self.risk_intervals)
        for _ in range(count):
            yield self.error(self._scale * random.standard_normal(units.max() + 1)[units])

    def error(self, weight: Floats) -> Floats:
        """Return the change in the increments if a small ``weight``, (rows,), is added to rows."""
        rows, increments, amounts = self._events
        events = np.bincount(increments, weight[rows] * amounts, len(self._gain))
        at_risk = _at_risk(self.risk_intervals, weight, self._risk_sets)
        if self._risk_set is not None:
            at_risk = at_risk[self._risk_set]
        return events * self._gain - at_risk * self._drift

    @cached_property
    def _events(self) -> tuple[Ints, Ints, Floats]:
        """The indices of the rows with an event, with each one's increment and amount."""
        rows = np.flatnonzero(self.risk_intervals.event)
        return rows, self._increment[rows], self._amounts[rows].astype(float)


def hazard_variance(table: RiskTable, risk_intervals: RiskIntervals, product_limit: bool) -> Floats:
    """Return the robust variance of a single curve's cumulative hazard, as (times,).

    It equals ``Influence.of_hazard(...).variance()``, with a quicker way for independent rows
    without delayed entry. Then all who are at risk have had the same influence per unit of weight,
    −C. An event time changes that by gain·(1 − h) for those with the event, and by −gain·h for the
    rest. So the variance needs only the summed squared weights of those two sets.
    """
    clustered = risk_intervals.cluster is not None and len(unique(risk_intervals.cluster)) < len(
        risk_intervals.cluster
    )
    if clustered or risk_intervals.first.any():
        return Influence.of_hazard(table, risk_intervals, product_limit).variance()
    size = len(table.time)
    squares = np.bincount(
        2 * risk_intervals.last + risk_intervals.event,
        risk_intervals.total_weight**2 / risk_intervals.n_independent,
        2 * size,
    )
    failing, surviving = squares[1::2], squares[::2]
    surviving[:-1] += failing[1:]
    np.cumsum(surviving[::-1], out=surviving[::-1])
    variance, drift = np.empty(size), Carried()
    for start in range(0, size, BLOCK):
        rows = slice(start, start + BLOCK)
        events, at_risk = table.counts.events[rows], table.counts.at_risk[rows]
        hazard = ratio(events, at_risk)
        gain = ratio(1.0, at_risk - events if product_limit else at_risk)
        rise, fall = gain * (1 - hazard), gain * hazard
        twice = 2 * drift.before(fall)
        variance[rows] = failing[rows] * rise * (rise - twice)
        variance[rows] += surviving[rows] * fall * (fall + twice)
    return np.maximum(np.cumsum(variance, out=variance), 0.0, out=variance)


def unweighted(table: RiskTable, risk_intervals: RiskIntervals) -> RiskTable:
    """Return a curve's events and number at risk as if every sampling weight were 1."""
    events, at_risk = _tally(risk_intervals, risk_intervals.n_independent, len(table.time))
    return RiskTable.single(table.time, events, np.zeros(len(events)), at_risk, table.width)


def resamples(
    risk_intervals: RiskIntervals, size: int, count: int, random: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the events and Y of ``count`` bootstrap samples of subjects or clusters.

    Both are (size,), on the times of the original table, so that nothing is sorted again.
    """
    units = _units(risk_intervals)
    n_independent = (
        risk_intervals.n_independent if risk_intervals.cluster is None else np.ones(units.max() + 1)
    )
    subject_weight = risk_intervals.total_weight / risk_intervals.n_independent
    fractional = bool((subject_weight != np.rint(subject_weight)).any())
    for drawn in draw_counts(n_independent, count, random):
        events, at_risk = _tally(risk_intervals, drawn[units] * subject_weight, size)
        if fractional:  # if all at risk fail, or nobody is at risk, Y must equal d exactly
            failing, present = _tally(risk_intervals, drawn[units], size)
            at_risk = np.where(present == failing, events, at_risk)
        yield events, at_risk


def draw_counts(n_independent: Floats, count: int, random: np.random.Generator) -> Iterator[Floats]:
    """Yield how often each row is drawn in each of ``count`` bootstrap samples, as (rows,).

    Row i stands for ``n_independent[i]`` subjects, and subjects are sampled with replacement.
    """
    total = round(n_independent.sum())
    # Drawing the subjects one by one is quicker, until they far outnumber the rows.
    few = total <= 8 * len(n_independent)
    owner = (
        np.repeat(np.arange(len(n_independent)), n_independent.astype(np.int64)) if few else None
    )
    for _ in range(count):
        if owner is None:
            yield random.multinomial(total, n_independent / total).astype(float)
        else:
            drawn = owner[random.integers(total, size=total)]
            yield np.bincount(drawn, minlength=len(n_independent)).astype(float)


def _units(risk_intervals: RiskIntervals) -> Ints:
    """Return each row's independent unit, numbered from 0: its cluster, or else the row itself."""
    if risk_intervals.cluster is None:
        return np.arange(len(risk_intervals.total_weight))
    return np.unique(risk_intervals.cluster, return_inverse=True)[1]


def _tally(risk_intervals: RiskIntervals, weight: Floats, size: int) -> tuple[Floats, Floats]:
    """Return the events and Y, each (size,), when the rows have the given ``weight``."""
    events = np.bincount(risk_intervals.last, weight * risk_intervals.event, size)
    return events.astype(float, copy=False), _at_risk(risk_intervals, weight, size)


def _at_risk(risk_intervals: RiskIntervals, weight: Floats, size: int) -> Floats:
    """Return Y, as (size,), when the rows have the given ``weight``."""
    leaving = np.bincount(risk_intervals.last, weight, size)
    if risk_intervals.first.any():
        leaving -= np.bincount(risk_intervals.first, weight, size + 1)[1:]
    return np.cumsum(leaving[::-1], dtype=float)[::-1]
