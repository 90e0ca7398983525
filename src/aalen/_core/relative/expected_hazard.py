"""The Y of relative mortality: the summed life-table rates of those at risk.

With this Y, the Nelson–Aalen sum is the cumulative relative mortality (Andersen et al. 1993).
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Array, Floats, Ints
from aalen._core.relative.lexis import Changes, Cohort, Population, Walk
from aalen._core.risk_table import Counts, RiskTable
from aalen._core.running_sums import BLOCK
from aalen._core.sorting import changes, in_order, is_ordered
from aalen._progress import with_progress

#: The smallest cohort for which ``_year_by_year`` is used. A smaller one is sorted quickly anyway.
_LEAST_YEARLY = 2000
#: The most rows for which memory is set aside before they are known to be needed.
_MOST_RESERVED = 2**25


class Window(NamedTuple):
    """The changes of Y in one period: ascending moments, and the steps of Y at them.

    ``steps`` has a (moments,) array for each of the ``_whole_parts`` of the rates.
    """

    moment: Floats
    steps: Iterable[Ints]


def with_expected_hazard(
    deaths: RiskTable, cohorts: Iterable[Cohort], population: Population, from_zero: bool
) -> RiskTable:
    """Return the table ``deaths`` with the summed rates in place of the number at risk.

    ``cohorts`` has a cohort for each curve. The table gains a row for each birthday and new year at
    which someone's cell of the life table changes.
    """
    cohorts = list(cohorts)
    expected_rows = sum(_usual_changes(cohort, population) for cohort in cohorts)
    time, at_risk = (np.empty(min(expected_rows, _MOST_RESERVED)) for _ in range(2))
    bounds, filled = np.zeros(len(cohorts) + 1, dtype=np.int64), 0
    # The new row of each row of ``deaths`` is found while its window is still in the cache.
    death_rows = np.zeros(len(deaths.time), dtype=np.int64)
    for curve, cohort in enumerate(with_progress(cohorts, len(cohorts), "Groups")):
        placed, stop = deaths.bounds[curve : curve + 2]
        for moments, rates in _summed_rates(cohort, population, deaths.width):
            start, filled = filled, filled + len(moments)
            if filled > len(time):
                _resize([time, at_risk], filled + filled // 8)
            time[start:filled], at_risk[start:filled] = moments, rates
            due = deaths.time[placed:stop]
            due = due[: due.searchsorted(moments[-1], "right")]
            death_rows[placed : placed + len(due)] = start + moments.searchsorted(due)
            placed += len(due)
        assert placed == stop, "every death and censoring is at an exit of the cohort"
        bounds[curve + 1] = filled
        if from_zero and len(cohort.time):  # everyone is at risk at time 0 itself
            cells = population.cells(cohort.sex, cohort.year, cohort.age)
            at_risk[bounds[curve]] = population.rates.ravel()[cells] @ cohort.weight
    _resize([time, at_risk], filled)
    compact = len(time) > 10**6 and deaths.counts.at_risk.max() < 2**31
    events, censored = np.zeros((2, len(time)), np.int32 if compact else float)
    events[death_rows], censored[death_rows] = deaths.counts.events, deaths.counts.censored
    return RiskTable(time, Counts(events, censored, at_risk), bounds, deaths.width)


def _usual_changes(cohort: Cohort, population: Population) -> int:
    """Return a bound on the number of changes of Y, if the table's bands are a year or more."""
    years = float((cohort.time - cohort.entry).sum()) / population.per_year
    return int(2 * years) + 4 * len(cohort.time)


def _resize(columns: list[Floats], rows: int) -> None:
    """Resize arrays that have no views in place, since a copy may not fit in the memory."""
    for column in columns:
        column.resize(rows, refcheck=False)


def _whole_parts(rates: Floats, people: int) -> tuple[list[Ints], list[float]]:
    """Return whole numbers and their units, such that ``rates`` is exactly Σ part × unit.

    A risk set is what entered less what left. In floating point the rounding of the large early
    sums would swamp a small late risk set, but whole numbers add and cancel exactly. They are
    small enough for a sum over all the ``people``.
    """
    parts, units, bits = list[Ints](), list[float](), max(62 - people.bit_length(), 1)
    while rates.any() or not parts:
        units.append(float(np.ldexp(1.0, max(int(np.frexp(rates.max())[1]) - bits, -1074))))
        parts.append(np.floor(rates / units[-1]).astype(np.int64))
        rates = rates - parts[-1] * units[-1]
    return parts, units


def _summed_rates(
    cohort: Cohort, population: Population, width: float
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the distinct moments at which Y changes, and Y just before them, a window at a time."""
    if len(cohort.time) == 0:
        return
    parts, units = _whole_parts(np.append(population.rates.ravel(), 0.0), int(cohort.weight.sum()))
    levels, latest = [0] * len(parts), -np.inf
    for moment, steps_by_part in _windows(cohort, population, parts, width):
        if len(moment) == 0:
            continue
        before = np.zeros(len(moment))
        for index, steps in enumerate(steps_by_part):
            before[0] += levels[index] * units[index]
            steps[0] += levels[index]
            levels[index] = steps.cumsum(out=steps)[-1]
            before[1:] += steps[:-1] * units[index]
        distinct = changes(moment)
        distinct[: moment.searchsorted(latest, "right")] = False
        latest = moment[-1]
        if distinct.all():
            yield moment, before
        elif distinct.any():
            yield moment[distinct], before[distinct]


def _windows(
    cohort: Cohort, population: Population, parts: list[Ints], width: float
) -> Iterator[Window]:
    """Return the changes of a cohort's Y, by the quicker method that suits the life table."""
    # A birthday that falls on an entry or exit must not land beside it through rounding.
    slack = max(width, 1e-12 * population.per_year) if width else 0.0
    whole = not (population.ages % 1).any() and not (population.years % 1).any()
    if whole and slack and len(cohort.time) >= max(_LEAST_YEARLY, population.rates.size / 8):
        return _year_by_year(cohort, population, parts, slack)
    return _walked(cohort, population, parts, slack)


def _walked(
    cohort: Cohort, population: Population, parts: list[Ints], slack: float
) -> Iterator[Window]:
    """Yield the changes of Y for any life table, sorting one window's moments at a time."""
    windows = _usual_changes(cohort, population) // 10**6 + 1
    edges = np.linspace(cohort.entry.min(), cohort.time.max(), windows + 1)[1:]
    edges[-1] = np.inf
    walk = Walk(cohort, population, slack)
    for edge in with_progress(edges, len(edges), "Expected mortality"):
        if rounds := list(walk.until(edge)):
            changed = Changes(*map(np.concatenate, zip(*rounds, strict=True)))
            order, moment = in_order(changed.moment)
            old, new = changed.old[order], changed.new[order]
            weight = cohort.weight[changed.person[order]].astype(np.int64)
            yield Window(moment, [(part[new] - part[old]) * weight for part in parts])


class _Anniversaries(NamedTuple):
    """Birthdays and new years in the order in which they fall in a year of follow-up."""

    #: The fraction of that year that has passed.
    phase: Floats
    #: The index in the step tables for year 0.
    place: Array
    #: Each is observed in the years from ``first`` up to but not including ``stop``.
    first: Array
    stop: Array
    #: None if every row is one person.
    counts: Ints | None


def _year_by_year(
    cohort: Cohort, population: Population, parts: list[Ints], slack: float
) -> Iterator[Window]:
    """Yield the changes of Y for a life table cut at whole ages and years, a year at a time.

    This is several times quicker than ``_walked``. Birthdays and new years come round in the same
    order every year, so they are sorted once. With the table spread over single years, a year later
    is one step along its diagonal. A window is a part of a year that fits the processor's cache.
    """
    per_year = population.per_year
    years = range(int(cohort.entry.min() // per_year) - 1, int(cohort.time.max() // per_year) + 2)
    cells, origin = _single_years(cohort, population, years)
    row, flat = cells.shape[-1], cells.ravel()
    recurring, entered, left = _anniversaries(cohort, per_year, origin, row, len(flat))
    ends, end_steps = _entries_and_exits(cohort, [part[flat] for part in parts], entered, left)
    # A table has the steps for a birthday in each cell, then for a new year, then at the ends.
    old, new = np.tile(flat, 2), np.concatenate([np.roll(flat, -1), np.roll(flat, -row)])
    steps = [
        np.append(p[new] - p[old], at_ends) for p, at_ends in zip(parts, end_steps, strict=True)
    ]
    matters = old != new
    starts = range(0, len(recurring.phase), BLOCK)
    phases = np.concatenate([[0.0], recurring.phase[starts[1:]], [1.0]])
    for year in years:
        observed = (recurring.first <= year) & (year < recurring.stop)
        for start, span in zip(starts, pairwise((phases + year) * per_year), strict=True):
            block = slice(start, start + starts.step)
            seen = observed[block].nonzero()[0]
            place = np.add(recurring.place[block].take(seen), year * (row + 1), dtype=np.int64)
            if not (kept := matters.take(place)).all():
                seen, place = seen[kept], place[kept]
            moment = (recurring.phase[block].take(seen) + year) * per_year
            counts = None if recurring.counts is None else recurring.counts[block].take(seen)
            low, high = ends.searchsorted([span[0] - slack, span[1] + slack])
            if high > low:
                within = np.arange(*ends.searchsorted(span))
                among = _snap(moment, ends[low:high], slack)[within - low]
                moment = np.insert(moment, among, ends[within])
                place = np.insert(place, among, len(old) + within)
                counts = None if counts is None else np.insert(counts, among, 1)
            each = [table.take(place) for table in steps]
            yield Window(moment, each if counts is None else [part * counts for part in each])


def _single_years(cohort: Cohort, population: Population, years: range) -> tuple[Ints, Ints]:
    """Return the cells as (sexes, single years, single ages), and each person's index before 0."""
    year, age = (np.ceil(x).astype(np.int64) - 1 for x in (cohort.year, cohort.age))
    axes = [np.arange(x.min() + years.start, x.max() + years.stop + 1) for x in (year, age)]
    cells = population.cells(*np.ix_(np.arange(len(population.rates)), *axes))
    return cells, (cohort.sex * len(axes[0]) + year - axes[0][0]) * len(axes[1]) + age - axes[1][0]


def _anniversaries(
    cohort: Cohort, per_year: float, origin: Ints, row: int, size: int
) -> tuple[_Anniversaries, Ints, Ints]:
    """Return everyone's birthdays and new years, and their single-year cells at entry and exit."""
    birthday, new_year = phase = np.array([np.ceil(x) - x for x in (cohort.age, cohort.year)])

    def passed(time: Floats) -> Array:
        """Return the year of follow-up in which each anniversary next falls, as (2, people)."""
        years = time / per_year
        whole = np.floor(years)
        return np.asarray(whole.astype(np.int16) + (phase <= years - whole))

    first, stop = passed(cohort.entry), passed(cohort.time)
    entered, left = (origin + n[0] + n[1] * np.int64(row) for n in (first, stop))
    # If a birthday is on New Year's Day, it comes first.
    ahead = birthday <= new_year
    place = np.concatenate([origin + row * ~ahead, origin + ahead + size], dtype=np.int32)
    order, phase = in_order(phase.ravel())
    counts = None
    if (cohort.weight != 1).any():
        counts = cohort.weight.astype(np.int64).take(order, mode="wrap")
    place, first, stop = (column.take(order) for column in (place, first, stop))
    return _Anniversaries(phase, place, first, stop, counts), entered, left


def _entries_and_exits(
    cohort: Cohort, parts: list[Ints], entered: Ints, left: Ints
) -> tuple[Floats, list[Ints]]:
    """Return the distinct times of entry and exit, and the step of each part of Y at each."""
    counts = cohort.weight.astype(np.int64)
    entries, joining = _totals_by_time(cohort.entry, [part[entered] * counts for part in parts])
    exits, leaving = _totals_by_time(cohort.time, [part[left] * counts for part in parts])
    steps = [np.append(more, -less) for more, less in zip(joining, leaving, strict=True)]
    return _totals_by_time(np.append(entries, exits), steps)


def _totals_by_time(time: Floats, columns: list[Ints]) -> tuple[Floats, list[Ints]]:
    """Return the distinct times in order, and the total of each column at each."""
    if not is_ordered([time]):
        order, time = in_order(time)
        columns = [column.take(order) for column in columns]
    runs = np.flatnonzero(changes(time))
    return time[runs], [np.add.reduceat(column, runs) for column in columns]


def _snap(moments: Floats, fixed: Floats, slack: float) -> Ints:
    """Move each of the ascending moments onto the first fixed time within ``slack``, if any.

    The ``fixed`` times are distinct and ascending. Return where each belongs among the moments.
    """
    start = moments.searchsorted(fixed - slack, "right")
    if len(near := np.flatnonzero(start < len(moments))):
        near = near[moments[start[near]] < fixed[near] + slack]
        stop = start.copy()
        stop[near] = moments.searchsorted(fixed[near] + slack)
        start[1:] = np.maximum(start[1:], stop[:-1])
        count = np.maximum(stop - start, 0)
        rows = np.repeat(stop - np.cumsum(count), count) + np.arange(count.sum())
        moments[rows] = np.repeat(fixed, count)
    return start
