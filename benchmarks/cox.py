"""Cox's model beside other libraries, from a data frame to the coefficients and their errors."""

from functools import partial

import numpy as np
import pandas as pd

import aalen
from benchmarks.measure import Run, check_equal, duration, in_r, isolated, ratio, table

ROWS, COVARIATES = 10**5, 10
SCREENED_ROWS, MARKERS = 500, 20_000
#: A library that fits the markers one by one is timed on this many, and its time is scaled up.
SCREENED_PART = {"Rust `survival`": 2000, "SurPyval": 500}
#: Seconds after which a library's run is given up, for each 10⁵ rows.
LIMIT = 6.0
CASES = {
    "No ties": {},
    "Tied, in days": {"days": True},
    "Start/stop, two rows a subject": {"split": True},
    "Robust, in clusters of four": {"robust": True},
}


def cohort(rows, covariates, effect=0.4, days=False, split=False, robust=False):
    """Normal covariates with log hazard ratios from −effect to effect. A third are censored."""
    random = np.random.default_rng(0)
    x = random.normal(size=(rows, covariates))
    death = random.exponential(np.exp(-x @ np.linspace(-effect, effect, covariates)))
    end = random.exponential(2, rows)
    time, status = np.minimum(death, end), 1 * (death <= end)
    columns = {"time": np.ceil(365 * time) if days else time, "status": status}
    if split:  # each odd row is the start of the follow-up in the row before it
        columns["entry"] = np.zeros(rows)
        time[1::2] = columns["entry"][::2] = time[::2] * random.uniform(0.1, 0.9, rows // 2)
        status[1::2], x[1::2, 1:] = 0, x[::2, 1:]
    if robust:
        columns["id"] = np.arange(rows) // 4
    return pd.DataFrame(x).add_prefix("x").assign(**columns)


def names_of(frame):
    return [name for name in frame if name.startswith("x")]


def column(frame, name):
    return frame[name].to_numpy() if name in frame else None


def with_aalen(frame):
    roles = {name: name for name in ("status", "entry", "id") if name in frame}
    model = aalen.Cox().fit("time", covariates=names_of(frame), data=frame, **roles)
    found = model.coefficients()
    return np.array([found.coef, found.std_err])


def with_survival(frame):
    """Its compiled function on arrays, which spares it the formula."""
    from survival.regression import coxph_fit

    time, status, entry, cluster = (column(frame, x) for x in ("time", "status", "entry", "id"))
    fit = coxph_fit(time, status, frame[names_of(frame)].to_numpy(), entry, cluster=cluster)
    return np.array([fit.coefficients, np.sqrt(np.diag(fit.var))])


def with_surpyval(frame):
    from surpyval import CoxPH

    x, censored = frame[names_of(frame)].to_numpy(), 1 - column(frame, "status")
    fit = CoxPH.fit(column(frame, "time"), x, censored, tl=column(frame, "entry"))
    robust = "id" in frame
    covariance = fit.robust_covariance(cluster=column(frame, "id")) if robust else fit.covariance()
    return np.array([fit.beta, np.sqrt(np.diag(covariance))])


def with_lifelines(frame):
    from lifelines import CoxPHFitter

    roles = {"entry_col": "entry", "cluster_col": "id"}
    roles = {role: name for role, name in roles.items() if name in frame}
    fit = CoxPHFitter().fit(frame, "time", "status", **roles)
    return np.array([fit.params_, fit.standard_errors_])


def run_in_r(frame):
    if "id" in frame:  # its robust variance takes minutes at this size
        return "not run"
    times = "entry, time" if "entry" in frame else "time"
    call = f"coxph(Surv({times}, status) ~ {' + '.join(names_of(frame))}, timefix = FALSE)"
    return in_r(call, dict(frame), "coef(fit), sqrt(diag(fit$var))")


PEERS = {"Rust `survival`": with_survival, "SurPyval": with_surpyval, "lifelines": with_lifelines}
FASTEST = ["Rust `survival`", "SurPyval"]


def screen_with_aalen(outcome, markers):
    found = aalen.screen(aalen.SurvivalData("time", status="status", data=outcome), markers)
    return np.array([found.coef, found.std_err])


def screen_with_survival(outcome, markers):
    from survival.regression import coxph_fit

    time, status = column(outcome, "time"), column(outcome, "status")
    columns = np.ascontiguousarray(markers.to_numpy().T)
    fits = [coxph_fit(time, status, marker[:, None]) for marker in columns]
    return np.array([(fit.coefficients[0], np.sqrt(fit.var[0][0])) for fit in fits]).T


def screen_with_surpyval(outcome, markers):
    """Its ``sure_screening`` makes these same fits, and keeps only their likelihoods."""
    from surpyval import CoxPH

    time, censored = column(outcome, "time"), 1 - column(outcome, "status")
    fits = [CoxPH.fit(time, marker[:, None], censored) for marker in markers.to_numpy().T]
    return np.array([(fit.beta[0], np.sqrt(fit.covariance()[0, 0])) for fit in fits]).T


SCREENS = {"Rust `survival`": screen_with_survival, "SurPyval": screen_with_surpyval}


def timed(fit, frame, small, limit=LIMIT):
    """The fit to the ``small`` frame pays for imports."""
    return isolated(lambda: fit(frame), lambda: fit(small), limit=limit, budget=1.0)


def compared(name, ours, runs):
    """A row of the table. The others stop iterating sooner, so allow 0.1% of a standard error."""
    cells = [name, duration(ours)]
    for peer, run in runs.items():
        if isinstance(run, str):
            cells.append(run)
            continue
        found = run.result.reshape(2, -1)
        coefficients, errors = ours.result[:, : found.shape[1]]
        check_equal(peer, 1 + (found[0] - coefficients) / errors, 1, 1e-3)
        check_equal(peer, found[1], errors, 1e-4)
        cells.append(f"{duration(run)} ({ratio(run, ours)})")
    return cells


def fits(rows, peers, with_r):
    limit = LIMIT * rows / ROWS
    for name, options in CASES.items():
        frames = [cohort(size, COVARIATES, **options) for size in (rows, 200)]
        runs = {peer: timed(PEERS[peer], *frames, limit) for peer in peers}
        if with_r:
            runs["R `coxph`"] = run_in_r(frames[0])
        yield compared(name, timed(with_aalen, *frames, limit=60), runs)


def screens():
    frame = cohort(SCREENED_ROWS, MARKERS, effect=0.02)
    outcome, markers = frame[["time", "status"]], frame[names_of(frame)]
    runs, small = {}, markers.iloc[:, :2]
    for peer, screen in SCREENS.items():
        part = SCREENED_PART[peer]
        run = timed(partial(screen, outcome), markers.iloc[:, :part], small)
        if isinstance(run, Run):
            run = run._replace(seconds=run.seconds * MARKERS / part)
        runs[peer] = run
    ours = timed(partial(screen_with_aalen, outcome), markers, small, limit=60)
    yield compared("Each marker alone", ours, runs)


def confounded(rows):
    frame = cohort(rows, COVARIATES)
    return frame.assign(x0=1 * (frame.x0 + frame.x1 / 2 > 0))


def adjusted_with_aalen(frame, var_type=None, difference=True):
    """From the data to the difference of two adjusted curves, or to their table."""
    roles = {"status": "status", "group": "x0", "covariates": names_of(frame)[1:]}
    curves = aalen.Cox(var_type=var_type).fit("time", data=frame, **roles).adjusted()
    if not difference:
        return curves.table().estimate.to_numpy()
    found = curves.compare()[::2]
    return np.array([found.estimate, found.std_err])


def adjusted_with_surpyval(frame):
    from surpyval import CoxPH, direct_adjustment

    time, status = column(frame, "time"), column(frame, "status")
    fit = CoxPH.fit(time, frame[names_of(frame)].to_numpy(), 1 - status)
    found = direct_adjustment(fit, group=0).sf_diff(np.unique(time[status == 1]), 1, 0)
    return np.array([found["difference"], found["se"]])


def adjusted_curves():
    frames = confounded(5000), confounded(200)
    ours = timed(adjusted_with_aalen, *frames)
    theirs = timed(adjusted_with_surpyval, *frames, limit=10)
    yield compared("Difference, 5,000 rows", ours, {"SurPyval": theirs})
    frames = confounded(ROWS), frames[1]
    for name, options in {
        "Table, 10⁵ rows": {"difference": False},
        "Difference, 10⁵ rows": {},
        "Table, 10⁵ rows, robust": {"difference": False, "var_type": "robust"},
    }.items():
        run = timed(partial(adjusted_with_aalen, **options), *frames, limit=60)
        yield [name, duration(run), "not run"]


def main():
    title = "Cox's model of {} rows and 10 covariates"
    table(title.format("10⁵"), ["", "aalen", *PEERS, "R `coxph`"], fits(ROWS, PEERS, with_r=True))
    table(title.format("10⁶"), ["", "aalen", *FASTEST], fits(10 * ROWS, FASTEST, with_r=False))
    table("A screen of 20,000 markers in 500 rows", ["", "aalen", *SCREENS], screens())
    parts = " and ".join(f"{peer} on {part:,}" for peer, part in SCREENED_PART.items())
    print(f"\nThe peers fit one marker at a time. They were timed, {parts}, and scaled up.")
    title = "Adjusted survival at every event time, with the fit and standard errors"
    table(title, ["", "aalen", "SurPyval"], adjusted_curves())
