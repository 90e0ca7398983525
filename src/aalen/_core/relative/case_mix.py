"""The sampling error of the mean population hazard, which comes from who is at risk."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, ratio
from aalen._core.relative.lexis import Cohort, Population, Walk
from aalen._core.relative.net_survival import Stratum
from aalen._core.running_sums import BLOCK
from aalen._progress import with_progress

#: Follow-up is cut into this many periods of equal length, and again into as many with equal
#: numbers of rows, which are short where many leave.
PERIODS = 24


class CaseMix(NamedTuple):
    """The error of the mean population hazard, taken as constant in each period between knots."""

    #: Ascending times, as (periods + 1,).
    knots: Floats
    #: The covariance of the errors, as (periods, periods).
    covariance: Floats


def case_mix(cohort: Cohort, population: Population, sums: Stratum) -> CaseMix:
    """Return the covariance of the mean population hazard, from the cohort's unweighted ``sums``.

    A person's influence on the cumulative hazard is ∫ Yᵢ·(μᵢ − μ̄)/Y du. In each period, 1/Y is
    replaced by its mean over the person's time at risk in that period.
    """
    time, at_risk = sums.table.time, sums.table.at_risk[1:]
    by_time = np.searchsorted(time, np.linspace(time[0], time[-1], PERIODS + 1))
    by_rank = np.arange(PERIODS + 1) * (len(time) - 1) // PERIODS
    rows = np.union1d(by_time, by_rank)
    exits = np.flatnonzero(sums.table.events + sums.table.censored > 0)
    if len(exits) <= PERIODS:  # times are grouped, and survival falls steeply at each
        rows = np.union1d(rows, exits)
    knots, covariance = time[rows], np.zeros((len(rows) - 1, len(rows) - 1))
    followed = np.diff(time) * (at_risk > 0)
    lengths = np.diff(np.append(0.0, np.cumsum(followed))[rows])
    inverse_at_risk = np.append(0.0, np.cumsum(ratio(followed, at_risk)))

    def while_at_risk(total: Floats, people: Cohort) -> Floats:
        """Return the rise of a running total while each person is at risk, as (periods, people)."""
        at_entry, at_exit = (np.interp(ends, time, total) for ends in (people.entry, people.time))
        return np.diff(np.clip(total[rows, None], at_entry, at_exit), axis=0)

    starts = range(0, len(cohort.time), BLOCK)
    for start in with_progress(starts, len(starts), "Expected mortality"):
        people = cohort.take(slice(start, start + BLOCK))
        own = np.diff(list(_cumulative_hazards(people, population, knots)), axis=0)
        mean_inverse = ratio(while_at_risk(inverse_at_risk, people), while_at_risk(time, people))
        influence = (own - while_at_risk(sums.expected, people)) * mean_inverse
        covariance += (influence * people.weight) @ influence.T
    return CaseMix(knots, ratio(covariance, np.outer(lengths, lengths)))


def _cumulative_hazards(cohort: Cohort, population: Population, knots: Floats) -> Iterator[Floats]:
    """Yield, for each knot, every person's population hazard from entry to it or to their exit."""
    walk, rates = Walk(cohort, population), np.append(population.rates, 0.0)  # for the cell -1
    hazard, since = np.zeros(len(cohort.time)), cohort.entry.copy()
    for knot in knots:
        for changes in walk.until(knot):
            hazard[changes.person] += rates[changes.old] * (changes.moment - since[changes.person])
            since[changes.person] = changes.moment
        yield hazard + rates[walk.cell] * (knot - since)
