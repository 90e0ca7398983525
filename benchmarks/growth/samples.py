"""Seeded data of any size for the growth cases. All times differ, which is the costly case."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Size(NamedTuple):
    rows: int
    groups: int = 2
    #: The number of states, and also of competing causes.
    states: int = 3
    terms: int = 3


def people(size):
    """One row for each person, with a column for every purpose. A third are censored."""
    random, n = np.random.default_rng(0), size.rows
    x = random.normal(size=(n, size.terms))
    death = random.exponential(np.exp(-0.3 * x.sum(axis=1) / size.terms**0.5))
    end = random.uniform(0, 3, n)
    time, status = np.minimum(death, end), (death <= end).astype(int)
    left = time * random.uniform(0.5, 1, n)
    columns = {
        "time": time,
        "status": status,
        "censored": 1 - status,
        "cause": status * random.integers(1, size.states + 1, n),
        "group": np.arange(n) % size.groups,
        "sex": random.choice(["f", "m"], n),
        "entry": time * random.uniform(0, 0.5, n) * (random.random(n) < 0.5),
        "weight": random.uniform(0.5, 2, n),
        "family": random.permutation(n) // 2,
        "age": random.uniform(50, 80, n),
        "left": left,
        "right": np.where(status, time * random.uniform(1, 1.5, n), np.inf),
        "removed": time + 1,
        "at_risk": n - time.argsort().argsort(),
    }
    return pd.DataFrame(columns | dict(zip(terms(size), x.T, strict=True)))


def terms(size):
    return [f"x{k}" for k in range(size.terms)]


def histories(size):
    """Four rows for each person, who moves between any two states, or has repeated events."""
    random, n = np.random.default_rng(0), size.rows // 4
    stop = random.exponential(0.5, (n, 4)).cumsum(axis=1)
    state = random.integers(1, size.states, (n, 5))
    state[:, 0], state[:, -1] = np.arange(n) % size.states, 0  # the last row is censored
    state = state.cumsum(axis=1) % size.states + 1
    person, is_last = np.repeat(np.arange(n), 4), np.tile([False, False, False, True], n)
    columns = {
        "id": person,
        "group": person // size.states % size.groups,
        "entry": np.column_stack([np.zeros(n), stop[:, :-1]]).ravel(),
        "time": stop.ravel(),
        "source": state[:, :-1].ravel(),
        "target": state[:, 1:].ravel(),
        "status": ~is_last,
        "died": is_last & (random.random(4 * n) < 0.5),
        "cost": ~is_last * random.lognormal(size=4 * n),
    }
    x = random.normal(size=(n, size.terms))[person]
    return pd.DataFrame(columns | dict(zip(terms(size), x.T, strict=True)))


def wide(size):
    """The time and the status of each cause or state, in a pair of columns."""
    random = np.random.default_rng(0)
    times, end = random.exponential(size.states, (size.states, size.rows)), 1 + np.zeros(size.rows)
    return {f"s{k}": (np.minimum(time, end), time <= end) for k, time in enumerate(times)}


def returns(size):
    """A Nevada chart with about as many cells as ``size`` has rows."""
    months = int(size.rows**0.5)
    cells = np.where(np.tri(months, k=-1), np.nan, 1.0)
    chart = pd.DataFrame(cells, columns=[str(month + 1) for month in range(months)])
    return pd.concat([pd.DataFrame({"month": range(months), "sold": 2 * months}), chart], axis=1)


def population_rates(size):
    """A life table with a row for each of 100 ages, and as many years as make up the rows."""
    year, age = np.divmod(np.arange(max(size.rows // 100, 1) * 100), 100)
    rate = 1e-4 * np.exp(0.08 * age)
    return pd.DataFrame({"Year": 1900 + year, "Age": age, "Female": rate, "Male": 1.5 * rate})


def markers(size):
    """Ten markers for each term."""
    return pd.DataFrame(np.random.default_rng(1).normal(size=(size.rows, 10 * size.terms)))


def written(table, path, **options):
    table.to_csv(path, index=False, **options)
    return path


def saved(model, path):
    model.save(path)
    return path
