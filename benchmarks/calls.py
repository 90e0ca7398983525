"""Calls with groups, ids, weights or a test: in sorts, from n to 10n rows."""

import io

import numpy as np
import pandas as pd

import aalen
from benchmarks.call_peers import AT
from benchmarks.measure import duration, isolated, ratio, survival_times, table

ROWS = 2 * 10**6


def labels_of(treated, made_by):
    """In pandas 2, a label is one object by "index", a few by "csv", and many by "where"."""
    if made_by == "where":
        return np.where(treated, "treated", "control")
    labels = np.array(["control", "treated"], dtype=object)[treated]
    return pd.read_csv(io.StringIO("\n".join(["arm", *labels]))).arm if made_by == "csv" else labels


def frame_of(rows, text_ids=False, labels="index"):
    random, (time, status) = np.random.default_rng(1), survival_times(rows)
    ids = random.permutation(rows)
    return pd.DataFrame(
        {
            "time": time,
            "status": status * 1,
            "arm": labels_of(random.integers(0, 2, rows), labels),
            "entry": time * random.uniform(0, 0.5, rows) * random.integers(0, 2, rows),
            "id": [f"P{number:08d}" for number in ids.tolist()] if text_ids else ids,
            "weight": random.uniform(0.5, 2, rows),
            "cause": status * random.integers(1, 4, rows),
        }
    )


def fitted(estimator, var_type=None, **columns):
    options = {} if var_type is None else {"var_type": var_type}

    def call(frame):
        model = estimator(**options).fit("time", status="status", data=frame, **columns)
        return model.table([AT]).estimate.to_numpy()

    return call


def incidence(frame):
    study = aalen.CompetingRisks("time", cause="cause", data=frame)
    return aalen.AalenJohansen().fit(study).table([AT]).estimate.to_numpy()


def logrank(frame):
    study = aalen.SurvivalData("time", status="status", group="arm", data=frame)
    return aalen.logrank(study).statistic


def gray(frame):
    study = aalen.CompetingRisks("time", cause="cause", group="arm", data=frame)
    return aalen.gray_test(study, cause=1).statistic


KM, NA = aalen.KaplanMeier, aalen.NelsonAalen
#: The call, the options of its frame, and its name among the peers.
CALLS = {
    "One curve": (fitted(NA), {}, None),
    "Two groups": (fitted(NA, group="arm"), {}, None),
    "The same, an object for each label": (fitted(NA, group="arm"), {"labels": "where"}, None),
    "Two groups, Kaplan–Meier": (fitted(KM, group="arm"), {}, "groups"),
    "Two groups with entry": (fitted(NA, group="arm", entry="entry"), {}, None),
    "Two groups with entry, Kaplan–Meier": (fitted(KM, group="arm", entry="entry"), {}, "entry"),
    "Kaplan–Meier, integer `id`": (fitted(KM, id="id"), {}, "id"),
    "Kaplan–Meier, text `id`": (fitted(KM, id="id"), {"text_ids": True}, "id"),
    "Kaplan–Meier, weights, robust": (fitted(KM, "robust", weights="weight"), {}, "weights"),
    "Aalen–Johansen, three causes": (incidence, {}, "incidence"),
    "`logrank`": (logrank, {}, "logrank"),
    "`gray_test`": (gray, {}, "gray"),
}


def timed(call, frame):
    """Twice at least: in a forked process, the first touch of a Python object copies its page."""
    return isolated(lambda: call(frame), lambda: call(frame[:5000]), least=2)


def own_costs():
    for name, (call, options, _) in CALLS.items():
        cells = []
        for rows in (ROWS, 10 * ROWS):
            frame = frame_of(rows, **options)
            sort, run = timed(lambda x: np.sort(x.time.to_numpy())[0], frame), timed(call, frame)
            cells += [duration(run), ratio(run, sort), f"{run.peak / rows:.0f} B"]
            del frame
        yield name, *cells


def by_labels():
    for made_by in ("index", "csv", "where"):
        frame = frame_of(ROWS, labels=made_by)
        sort = timed(lambda x: np.sort(x.time.to_numpy())[0], frame)
        calls = fitted(KM, group="arm"), fitted(KM, group="arm", entry="entry"), logrank
        yield made_by, *(ratio(timed(call, frame), sort) for call in calls)


def main():
    header = ["Labels made by", "Kaplan–Meier", "with entry", "`logrank`"]
    table("Two groups of 2·10⁶ rows, as a multiple of `np.sort`", header, by_labels())
    header = ["", "2·10⁶ rows", "sorts", "a row", "2·10⁷ rows", "sorts", "a row"]
    table("Whole calls: time, as a multiple of `np.sort`, and peak bytes", header, own_costs())
