"""Aalen's additive model beside other libraries, from a data frame to its functions at one time."""

import numpy as np

import aalen
from benchmarks.cox import COVARIATES, cohort, column, names_of, timed
from benchmarks.measure import check_equal, duration, ratio, table

SIZES = {"2·10⁴": 2 * 10**4, "10⁵": 10**5, "10⁶": 10**6}
#: The libraries stop by different rules, so they are compared while many are still at risk.
TIME = 0.5


def with_aalen(frame):
    model = aalen.Additive().fit("time", status="status", covariates=names_of(frame), data=frame)
    return model.table([TIME]).estimate.to_numpy()


def with_survival(frame):
    """Its compiled function on arrays, which spares it the formula."""
    from survival.regression import aareg_fit

    x = frame[names_of(frame)].to_numpy()
    fit = aareg_fit(column(frame, "time"), column(frame, "status"), x)
    return np.asarray(fit.coefficient)[np.asarray(fit.times) <= TIME].sum(axis=0)


def with_surpyval(frame):
    from surpyval import AalenAdditive

    x, censored = frame[names_of(frame)].to_numpy(), 1 - column(frame, "status")
    fit = AalenAdditive.fit(column(frame, "time"), x, censored)
    return fit.B[np.searchsorted(fit.x, TIME, "right") - 1]


PEERS = {"Rust `survival`": with_survival, "SurPyval": with_surpyval}


def fits():
    for name, rows in SIZES.items():
        frames = [cohort(size, COVARIATES) for size in (rows, 200)]
        ours = timed(with_aalen, *frames, limit=60)
        cells = [name, duration(ours)]
        for peer, fit in PEERS.items():
            run = timed(fit, *frames, limit=60)
            if isinstance(run, str):
                cells.append(run)
                continue
            check_equal(peer, 1 + run.result - ours.result, 1, 1e-4)
            cells.append(f"{duration(run)} ({ratio(run, ours)})")
        yield cells


def main():
    table("Aalen's additive model with 10 covariates", ["Rows", "aalen", *PEERS], fits())
