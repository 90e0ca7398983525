"""Aalen–Johansen with many states or causes: the time and peak memory of a whole process.

Each process makes its data, loads the library, fits, and makes one call.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import aalen
from benchmarks.measure import duration, megabytes, table, whole_process

STUDIES = [
    ("state", 20, 10**4),
    ("state", 10, 10**5),
    ("cause", 20, 10**5),
    ("cause", 50, 10**5),
]


def walks(rows, states):
    """Four sojourns of each subject, from any state to any other. The last is censored."""
    random, subjects = np.random.default_rng(0), rows // 4
    stop = random.exponential(1, (subjects, 4)).cumsum(axis=1)
    source = random.integers(1, states, (subjects, 4)).cumsum(axis=1) % states
    return aalen.MultiState(
        stop.ravel(),
        entry=np.column_stack([np.zeros(subjects), stop[:, :-1]]).ravel(),
        source=source.ravel(),
        target=source[:, [1, 2, 3, 3]].ravel(),
        id=np.arange(subjects).repeat(4),
        keep_rows=True,
    )


def competing(rows, causes):
    """Exponential times, of which three in ten are censored."""
    random = np.random.default_rng(0)
    cause = random.integers(1, causes + 1, rows) * (random.random(rows) < 0.7)
    return aalen.CompetingRisks(random.exponential(1, rows), cause=cause, keep_rows=True)


def report(model, kind):
    with tempfile.TemporaryDirectory() as folder:
        model.report(Path(folder, "report.html"))


CALLS = {
    "means": lambda model, kind: model.means(2),
    "pseudo-values": lambda model, kind: model.pseudo_values([1, 2], **{kind: 1}),
    "report": report,
}


def run(kind, size, rows, var_type, call):
    warnings.simplefilter("ignore")
    study = (walks if kind == "state" else competing)(rows, size)
    CALLS[call](aalen.AalenJohansen(var_type=var_type).fit(study), kind)


def measured(*case):
    code = f"from benchmarks.states import run; run{case!r}"
    try:
        found = whole_process([sys.executable, "-c", code], runs=1)
    except subprocess.CalledProcessError:
        return "failed"
    return f"{duration(found)}, {megabytes(found)}"


def main():
    rows = (
        [f"{size} {kind}s, {rows:,} rows", var_type]
        + [measured(kind, size, rows, var_type, call) for call in CALLS]
        for kind, size, rows in STUDIES
        for var_type in ("greenwood", "robust")
    )
    table("Many states or causes, whole process", ["", "variance", *CALLS], rows)
