"""Reports, the summary and the figure of a Kaplan–Meier fit to two groups with continuous times."""

import tempfile
from pathlib import Path

import numpy as np

import aalen
from benchmarks.measure import duration, isolated, megabytes, survival_times, table

CALLS = {
    "`summary`": lambda model, folder: model.summary(),
    "`figure().savefig`": lambda model, folder: model.figure().savefig(folder / "figure.png"),
    "`report` as HTML": lambda model, folder: model.report(folder / "report.html"),
    "`report` as Word": lambda model, folder: model.report(folder / "report.docx"),
    '`report(sections="all")`': lambda model, folder: model.report(
        folder / "all.html", sections="all"
    ),
}


def fitted(rows):
    time, status = survival_times(rows)
    return aalen.KaplanMeier().fit(time, status=status, group=np.arange(rows) % 2)


def rows(folder):
    small, *models = map(fitted, (1000, 10**6, 10**7))

    def first_call(call, model):  # a model keeps sums that would speed up a second call
        return isolated(lambda: call(model, folder), lambda: call(small, folder), 300, budget=0)

    for name, call in CALLS.items():
        runs = [first_call(call, model) for model in models]
        yield name, *map(duration, runs), megabytes(runs[-1])


def main():
    with tempfile.TemporaryDirectory() as folder:
        table("Reports", ["", "10⁶ rows", "10⁷ rows", "peak at 10⁷"], rows(Path(folder)))
