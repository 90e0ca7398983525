"""The quick sweep through a table of whole years, against the walk that serves any table."""

import math

import numpy as np
import pytest
from slow import close

from aalen._core.counting import count
from aalen._core.relative import expected_hazard
from aalen._core.relative.lexis import Cohort, Population


@pytest.mark.parametrize("per_year", [1.0, 365.25])
@pytest.mark.parametrize("grid", [None, 4, 10])
@pytest.mark.parametrize("entry", ["none", "late", "negative"])
@pytest.mark.parametrize("years", [[0], [2000, 2001, 2002, 2005]])
def test_year_by_year_equals_the_walk(monkeypatch, per_year, grid, entry, years):
    random, n = np.random.default_rng(0), 300
    draws = random.uniform(0, 1, (4, n)) * [[3], [6], [8], [6]]
    # On a grid, birthdays and new years fall on one another and on entries and exits.
    start, length, age, year = draws if grid is None else np.ceil(draws * grid) / grid
    start = {"none": 0 * start, "late": start, "negative": start - 2}[entry]
    ends = np.round(np.array([start, start + length]), 9) * per_year
    weight = np.ones(n) if entry == "none" else random.integers(1, 4, n).astype(float)
    cohort = Cohort(*ends, random.integers(0, 2, n), 48 + age, 1999 + year, weight)
    ages = np.array([0.0, 50, 51, 52, 55, 60])
    rates = random.uniform(0.001, 0.2, (2, len(years), len(ages))) / per_year
    population = Population(rates, np.array(years, dtype=float), ages, per_year)
    deaths = count(cohort.time, age > 4, entry=cohort.entry, weight=weight, tolerance=1e-11)

    walked = expected_hazard.with_expected_hazard(deaths, [cohort], population, False)
    monkeypatch.setattr(expected_hazard, "_LEAST_YEARLY", 0)
    monkeypatch.delattr(expected_hazard, "_walked")
    yearly = expected_hazard.with_expected_hazard(deaths, [cohort], population, False)

    assert (np.diff(yearly.time) > 0).all()
    times = np.concatenate([walked.time, yearly.time, (walked.time[1:] + walked.time[:-1]) / 2])
    np.testing.assert_array_equal(yearly.at_risk_at(times), walked.at_risk_at(times))
    close(yearly.time[yearly.observed], walked.time[walked.observed], 0)
    close(yearly.events[yearly.observed], walked.events[walked.observed], 0)


@pytest.mark.parametrize("yearly", [False, True])
@pytest.mark.parametrize("grid", [None, 4])
@pytest.mark.parametrize("most_counted", [1, 10**9])
def test_y_is_the_sum_of_the_rates_of_those_at_risk(monkeypatch, yearly, grid, most_counted):
    """Short windows, a table that outgrows its memory, and rates that differ by a factor 10³⁰."""
    monkeypatch.setattr(expected_hazard, "BLOCK", 16)
    monkeypatch.setattr(expected_hazard, "_MOST_RESERVED", 10)
    monkeypatch.setattr(expected_hazard, "_LEAST_YEARLY", 0 if yearly else 10**9)
    random, n = np.random.default_rng(1), 80
    draws = random.uniform(0, 1, (4, n)) * [[3], [4], [8], [6]]
    entry, length, age, year = draws if grid is None else np.ceil(draws * grid) / grid
    entry[::5] += 9  # nobody is at risk for a while
    time, sex = entry + length, random.integers(0, 2, n)
    weight = random.integers(1, most_counted + 1, n).astype(float)
    cohort = Cohort(entry, time, sex, age, year, weight)
    rates = 10 ** random.uniform(-30, 0, (2, 12, 15))
    population = Population(rates, np.arange(12.0), np.arange(15.0), 1.0)
    deaths = count(time, age > 4, entry=entry, weight=weight, tolerance=1e-11)

    table = expected_hazard.with_expected_hazard(deaths, [cohort], population, False)

    def summed_rates(t):
        cells = sex, np.minimum(year + t, 11).astype(int), np.minimum(age + t, 14).astype(int)
        return math.fsum(rates[cells] * weight * ((entry < t) & (t <= time)))

    times = np.append((table.time[1:] + table.time[:-1]) / 2, random.uniform(0, 17, 300))
    expected = [summed_rates(t) for t in times]
    np.testing.assert_allclose(table.at_risk_at(times)[0], expected, rtol=1e-14, atol=0)
    assert (np.diff(table.time) > 1e-9).all()
    assert table.events.sum() == weight[age > 4].sum()
