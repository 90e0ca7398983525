"""People's paths through the cells of a life table, by age and calendar year (a Lexis diagram)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Array, Floats, Ints
from aalen._core.sorting import search


class Cohort(NamedTuple):
    """People followed over (entry, time], with their sex code, and their age and year at time 0.

    Each field is (people,).
    """

    entry: Floats
    time: Floats
    sex: Ints
    age: Floats
    year: Floats
    weight: Floats

    def take(self, people: Array | slice) -> "Cohort":
        return Cohort._make(column[people] for column in self)


class Population(NamedTuple):
    """A life table. ``rates`` is (sexes, years, ages), in deaths per unit of time.

    ``years`` and ``ages`` are the starts of the bands, and ``per_year`` units of time make a year.
    """

    rates: Floats
    years: Floats
    ages: Floats
    per_year: float

    def cells(self, sex: Array, year: Array, age: Array) -> Ints:
        """Return indices into the flattened rates. Values off the table use its nearest band."""
        return np.asarray(
            (sex * len(self.years) + _band(self.years, year)) * len(self.ages)
            + _band(self.ages, age)
        )


def _band(cuts: Floats, values: Array) -> Ints:
    """Return the index of the band that holds each value, and 0 for a value before the first."""
    if np.array_equal(cuts, np.floor(cuts[0]) + np.arange(len(cuts))):  # single years
        return np.asarray(np.clip(np.floor(values) - cuts[0], 0, len(cuts) - 1).astype(np.int64))
    return np.maximum(np.searchsorted(cuts, values, "right"), 1) - 1


class Changes(NamedTuple):
    """Changes of cell: at ``moment``, ``person`` goes from ``old`` to ``new``. -1 is no cell."""

    person: Ints
    moment: Floats
    old: Ints
    new: Ints


class Walk:
    """Everyone's path through the life table from entry to exit, advanced a period at a time.

    A birthday or new year within ``slack`` of anyone's entry or exit is moved onto it.
    """

    def __init__(self, cohort: Cohort, population: Population, slack: float = 0.0) -> None:
        self.cohort, self.per_year, self.slack = cohort, population.per_year, slack
        self.ages, self.years = (np.append(x, np.inf) for x in (population.ages, population.years))
        self.fixed = np.unique(np.concatenate([cohort.entry, cohort.time])) if slack else None
        elapsed = (cohort.entry + slack) / self.per_year
        self.age = _band(population.ages, cohort.age + elapsed)
        self.year = _band(population.years, cohort.year + elapsed)
        self.cell = np.full(len(cohort.time), -1)
        self.due = cohort.entry.copy()

    def until(self, edge: float) -> Iterator[Changes]:
        """Yield the changes before the time ``edge``, in rounds of at most one for each person."""
        cohort = self.cohort
        people = np.flatnonzero(self.due < edge)
        while len(people):
            now, exit_, old = self.due[people], cohort.time[people], self.cell[people]
            age, year = self.age[people], self.year[people]
            first_age, first_year = cohort.age[people], cohort.year[people]
            age += (old >= 0) & (self._next(self.ages, age, first_age) <= now + self.slack)
            year += (old >= 0) & (self._next(self.years, year, first_year) <= now + self.slack)
            cell = cohort.sex[people] * (len(self.years) - 1) + year
            cell = np.where(now < exit_, cell * (len(self.ages) - 1) + age, -1)
            due = self._next(self.ages, age, first_age)
            due = self._snapped(np.minimum(due, self._next(self.years, year, first_year)))
            due = np.where(now < exit_, np.clip(due, now, exit_), np.inf)
            self.age[people], self.year[people] = age, year
            self.cell[people], self.due[people] = cell, due
            yield Changes(people, now, old, cell)
            people = people[due < edge]

    def _next(self, cuts: Floats, band: Ints, at_zero: Floats) -> Floats:
        """Return the follow-up time at which each person's band of age or year ends."""
        years: Floats = cuts[band + 1] - at_zero
        return years * self.per_year

    def _snapped(self, moments: Floats) -> Floats:
        """Return the moments, with those within ``slack`` of an entry or exit moved onto it."""
        if self.fixed is None:
            return moments
        places = search(self.fixed, np.minimum(moments - self.slack, self.fixed[-1]))
        near = self.fixed[places]
        return np.where(np.abs(near - moments) < self.slack, near, moments)
