"""Hazard ratios and tests between groups: beside R's coxph, from n to 10n rows, and of many."""

from functools import partial

import numpy as np

import aalen
from benchmarks.measure import (
    check_equal,
    duration,
    in_r,
    isolated,
    megabytes,
    ratio,
    survival_times,
    table,
)


def trial(rows, groups=2, days=False, strata=0, late=False, family=0):
    """Group k has 1 + k/4 times the hazard of group 0."""
    random, (time, status) = np.random.default_rng(1), survival_times(rows)
    group = random.integers(0, groups, rows)
    time = time / (1 + group / 4)
    found = {"time": np.ceil(time * 365) if days else time, "status": status, "group": group}
    if strata:
        found["strata"] = random.integers(0, strata, rows)
    if late:
        found["entry"] = np.floor(found["time"] * random.random(rows) * random.integers(0, 2, rows))
    if family:
        found["id"] = np.arange(rows) // family
    return found


TRIALS = {
    "Two groups, no ties": {},
    "Two groups, in days": {"days": True},
    "Four groups, ten strata, late entry, in days": {
        "groups": 4,
        "strata": 10,
        "late": True,
        "days": True,
    },
    "Two groups in clusters of four, robust, in days": {"family": 4, "days": True},
}


def ratios(study):
    found = aalen.hazard_ratio(study)
    return np.concatenate([found.estimate, found.log_std_err])


CALLS = {
    "`hazard_ratio`": (ratios, {}),
    "`hazard_ratio`, robust": (ratios, {"family": 4}),
    "`logrank`, robust": (lambda study: aalen.logrank(study, var_type="robust"), {"family": 4}),
    "`pairwise`, four groups": (aalen.pairwise, {"groups": 4}),
    "`max_combo`": (aalen.max_combo, {}),
}


def timed(call, rows, options):
    """From the columns, so that the time includes checking and counting them."""

    def work(columns):
        return lambda: call(aalen.SurvivalData(**columns, tolerance=0))

    return isolated(work(trial(rows, **options)), work(trial(1000, **options)))


def with_r(columns):
    model = f"Surv({'entry, ' if 'entry' in columns else ''}time, status) ~ factor(group)"
    if "strata" in columns:
        model += " + strata(strata)"
    if "id" in columns:
        model += ", cluster = id"
    call = f"coxph({model}, timefix = FALSE)"
    return in_r(call, columns, "exp(coef(fit)), sqrt(diag(fit$var))")


def beside_r():
    for name, options in TRIALS.items():
        ours, theirs = timed(ratios, 10**6, options), "not run"
        if "family" not in options:  # R's robust variance takes many minutes at this size
            theirs = with_r(trial(10**6, **options))
        if not isinstance(theirs, str):
            check_equal("R", theirs.result, ours.result, 1e-6)
        yield name, duration(ours), duration(theirs), ratio(theirs, ours)


def growth():
    def cell(run, rows):
        return run if isinstance(run, str) else f"{duration(run)}, {run.peak / rows:,.0f} B"

    for name, (call, options) in CALLS.items():
        small, large = (timed(call, rows, options) for rows in (10**5, 10**6))
        yield name, cell(small, 10**5), cell(large, 10**6), ratio(large, small)


def many_groups(rows, events=0.5):
    """1,000 groups of one size, with a share of ``events``. The first group has one at least."""
    random = np.random.default_rng(1)
    cause = (random.random(rows) < events) * random.integers(1, 3, rows)
    cause[0] = 1
    return {"time": random.exponential(1, rows), "group": np.arange(rows) % 1000}, cause


def on_study(call, strata=False, **options):
    def work(columns, cause):
        extra = {"strata": np.arange(len(cause)) // 1000 % 4} if strata else {}
        return call(aalen.SurvivalData(**columns, status=cause > 0, **extra), **options)

    return work


def gray(columns, cause):
    return aalen.gray_test(aalen.CompetingRisks(**columns, cause=cause), 1)


#: The call, and the share of rows with an event. A half leaves 3% of groups of five with none.
MANY_GROUPS = {
    "`hazard_ratio`": (on_study(aalen.hazard_ratio), 0.5),
    "The same, with an event in a fifth of the rows": (on_study(aalen.hazard_ratio), 0.2),
    "`hazard_ratio`, stratified": (on_study(aalen.hazard_ratio, strata=True), 0.5),
    "`hazard_ratio`, robust": (on_study(aalen.hazard_ratio, var_type="robust"), 0.5),
    "`logrank`": (on_study(aalen.logrank), 0.5),
    "`logrank`, robust": (on_study(aalen.logrank, var_type="robust"), 0.5),
    "`max_combo` for trend": (on_study(aalen.max_combo, trend=True), 0.5),
    "`pairwise`, with a reference": (on_study(aalen.pairwise, reference=0), 0.5),
    "`gray_test`": (gray, 0.5),
}


def with_many_groups():
    warm_up = partial(MANY_GROUPS["`hazard_ratio`"][0], *many_groups(40, events=1))
    for name, (call, events) in MANY_GROUPS.items():
        runs = [isolated(partial(call, *many_groups(n, events)), warm_up) for n in (5000, 10**5)]
        yield name, *(f"{duration(run)}, {megabytes(run)}" for run in runs)


def main():
    table("Hazard ratios of 10⁶ rows", ["", "aalen", "R coxph", "ratio"], beside_r())
    header = ["", "10⁵ rows", "10⁶ rows", "growth"]
    table("Comparisons without ties: time, and peak bytes a row", header, growth())
    table("1,000 groups", ["", "5,000 rows", "10⁵ rows"], with_many_groups())
