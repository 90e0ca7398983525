"""Turnbull's estimate beside SurPyval and lifelines, with the likelihood that each reaches."""

import numpy as np

import aalen
from benchmarks.measure import duration, isolated, megabytes, ratio, table


def visits(n, exact=0.0, truncated=False):
    """Weibull times, seen only between two visits; a share of them exactly; or after an entry."""
    random = np.random.default_rng(0)
    time = random.weibull(1.5, 2 * n)
    entry = random.uniform(0, 0.5, 2 * n) * random.integers(0, 2, 2 * n) * truncated
    time, entry = time[time > entry][:n], entry[time > entry][:n]
    first = entry + random.uniform(0, 1, n)
    second = first + random.uniform(0.1, 1, n)
    left = np.where(time <= first, entry, np.where(time <= second, first, second))
    right = np.where(time <= first, first, np.where(time <= second, second, np.inf))
    seen = random.random(n) < exact
    return np.where(seen, time, left), np.where(seen, time, right), entry if truncated else None


def with_aalen(left, right, entry):
    return aalen.Turnbull().fit(left, right, entry=entry).curve().sf


def with_surpyval(left, right, entry):
    import surpyval

    return surpyval.Turnbull.fit(xl=left, xr=right, tl=entry, turnbull_estimator="Kaplan-Meier").sf


def with_lifelines(left, right, entry):
    from lifelines import KaplanMeierFitter

    curve = KaplanMeierFitter().fit_interval_censoring(left, right).survival_function_.min(axis=1)
    values = np.append(1.0, curve.to_numpy())
    return lambda x: values[np.searchsorted(curve.index, x, side="right")]


def log_likelihood(survival, left, right, entry):
    """From the survival function alone, so that every contender is scored alike."""
    ends = np.unique(np.concatenate([[0], left, right]))
    before = np.where(left == right, ends[np.searchsorted(ends, left) - 1], left)

    def at(x):
        return np.where(x == np.inf, 0, np.where(x == 0, 1, survival(np.minimum(x, 1e9))))

    with np.errstate(divide="ignore", invalid="ignore"):
        seen = 0 if entry is None else np.log(at(entry)).sum()
        return float(np.log(at(before) - at(right)).sum() - seen)


def run(fit, data):
    """The fit is timed; its curve is scored in one more fit, which is not."""
    few = [None if column is None else column[:50] for column in data]
    timed = isolated(lambda: bool(fit(*data)), lambda: fit(*few))
    if isinstance(timed, str):
        return timed
    scored = isolated(lambda: log_likelihood(fit(*data), *data), budget=0)
    return timed._replace(result=scored.result)


def rows():
    for name, data, peer in [
        ("10³ intervals", visits(10**3), with_lifelines),
        ("10⁴ intervals", visits(10**4), with_surpyval),
        ("10⁵ intervals", visits(10**5), with_surpyval),
        ("10⁶ intervals", visits(10**6), with_surpyval),
        ("10⁴, left-truncated", visits(10**4, truncated=True), with_surpyval),
        ("10⁴, half exact", visits(10**4, exact=0.5), with_surpyval),
    ]:
        ours, theirs = run(with_aalen, data), run(peer, data)
        short = "–" if isinstance(theirs, str) else f"{ours.result - theirs.result:.1g}"
        other = f"{'lifelines' if peer is with_lifelines else 'SurPyval'}: {duration(theirs)}"
        yield name, duration(ours), megabytes(ours), other, ratio(theirs, ours), short


def main():
    header = ["", "aalen", "peak", "peer", "ratio", "peer's log-likelihood is lower by"]
    table("Turnbull", header, rows())
