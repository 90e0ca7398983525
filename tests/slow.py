"""Slow, obvious estimators, straight from their definitions. They share no code with aalen."""

import json
import math
import warnings
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import aalen


@cache
def r(name):
    """R's results, written by reference/generate.R."""
    return json.loads((Path(__file__).parent / "reference" / "r.json").read_text())[name]


def r_data(name):
    return pd.DataFrame(r(name)["data"])


def close(actual, expected, tolerance=1e-9):
    actual, expected = np.array(actual, dtype=float), np.array(expected, dtype=float)
    assert actual.size
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance * 1e-3)


@contextmanager
def quietly():
    """For random data, which may have gaps and the like."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aalen.DataWarning)
        yield


def risk_table(time, event, entry=None, weight=None):
    """(time, events, at risk) at each event time, in exact fractions."""
    entry = [-math.inf] * len(time) if entry is None else entry
    weight = [1] * len(time) if weight is None else [Fraction(float(w)) for w in weight]
    rows = list(zip(entry, time, event, weight, strict=True))
    return [
        (
            t,
            Fraction(sum(w for _, stop, failed, w in rows if failed and stop == t)),
            Fraction(sum(w for start, stop, _, w in rows if start < t <= stop)),
        )
        for t in sorted({stop for _, stop, failed, w in rows if failed and w})
    ]


def nelson_aalen(table, t, split_ties=False):
    """The estimate at t and Aalen's variance."""
    hazard = variance = Fraction(0)
    for time, d, y in table:
        if time <= t:
            for top, bottom in [(1, y - k) for k in range(int(d))] if split_ties else [(d, y)]:
                hazard += top / bottom
                variance += top / bottom**2
    return float(hazard), float(variance)


def kaplan_meier(table, t):
    return float(math.prod(1 - d / y for time, d, y in table if time <= t))


def jackknife(statistic, weight, cluster):
    """The infinitesimal jackknife variance, by nudging each cluster's weight."""
    weight, cluster, step = np.asarray(weight, float), np.asarray(cluster), 2.0**-20
    slopes = [
        (statistic(weight * (1 + step * own)) - statistic(weight * (1 - step * own))) / (2 * step)
        for own in (cluster == label for label in set(cluster.tolist()))
    ]
    return float(np.sum(np.square(slopes)))


def sample(n, seed, entry=False, digits=None):
    """Exponential times, a third censored, in two groups."""
    random = np.random.default_rng(seed)
    start = random.uniform(0, 0.5, n) * (random.random(n) < 0.6) if entry else np.zeros(n)
    event, censoring = random.exponential(1, n), random.exponential(2, n)
    frame = pd.DataFrame({"entry": start, "time": start + np.minimum(event, censoring)})
    if digits is not None:
        frame = (np.floor(frame * 10**digits) + np.array([0, 1])) / 10**digits
    return frame.assign(status=(event < censoring) * 1, group=random.choice(["a", "b"], n))
