"""Smoothing, the bootstrap and critical values, on 10⁵ rows at 500 times."""

import numpy as np

import aalen
from benchmarks.measure import (
    check_equal,
    duration,
    isolated,
    megabytes,
    ratio,
    survival_times,
    table,
)

AT = np.linspace(0.05, 3, 500)


def rows():
    try:
        import surpyval
    except ModuleNotFoundError:
        return
    time, status = survival_times(10**5)
    flags = 1 - status.astype(int)
    ours, theirs = (peer.NelsonAalen.fit(time, c=flags) for peer in (aalen.surpyval, surpyval))
    jobs = {
        "`smoothed_hf`": (
            lambda: ours.smoothed_hf(AT, 0.5),
            lambda: theirs.smoothed_hf(AT, 0.5),
            1e-9,
        ),
        # The draws differ, so the limits agree only to within their simulation error.
        "`bootstrap_cb`, 200 samples": (
            lambda: ours.bootstrap_cb(AT, B=200, random_state=0),
            lambda: theirs.bootstrap_cb(AT, n_boot=200, random_state=0),
            0.03,
        ),
    }
    for name, (own, peer, tolerance) in jobs.items():
        own, peer = isolated(own), isolated(peer)
        check_equal(name, peer.result, own.result, tolerance)
        cells = [f"{duration(run)}, {megabytes(run)}" for run in (own, peer)]
        yield name, *cells, ratio(peer, own)
    for method in ("equal-precision", "hall-wellner"):
        ends = iter(np.linspace(0.05, 0.06, 3000))  # a new range each time, past any cache

        def value(method=method, ends=ends):
            return aalen.critical_value(method, next(ends), 0.95)

        yield f"Exact critical value, {method}", duration(isolated(value, value)), "–", "–"


def main():
    table("Curves", ["", "aalen", "SurPyval", "ratio"], rows())
