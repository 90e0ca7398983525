"""Every study × estimator × source × trap gives the right value, a warning or a named refusal."""

import re
import warnings
from functools import cache

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import slow
from crossed import cohorts
from crossed.cohorts import ESTIMATORS, OF_SUBJECTS, STUDIES, TAKES
from slow import close, quietly

import aalen

SOURCES = ["arrays", "pandas", "polars", "engine", "loaded", "merged"]
TRAPS = ["none", "ties", "late entry", "gap", "weights", "clusters", "idle group", "no events"]
TIMES = np.array([0.25, 1, 2.5, 4, 8.5, 22, 25.5])


@cache
def stays_with(study, trap):
    size = 6 if study in ("MultiState", "RecurrentEvents") else 9
    stays = cohorts.cohort(study, 3, size=size, ties=trap == "ties", late=trap == "late entry")
    if trap == "gap":
        later = stays.assign(entry=stays.entry + 20, time=stays.time + 20, id=stays.id + 100)
        stays = pd.concat([stays, later])
    if trap == "clusters" and study in ("SurvivalData", "CompetingRisks"):
        stays = stays.assign(id=stays.id // 3)
    if trap in ("idle group", "no events"):
        idle = (stays.group == "y") | (trap == "no events")
        stays = stays.assign(target=stays.target.mask(idle, stays.source))
        stays = stays[~(idle & stays.id.duplicated())]
    return stays if trap == "weights" else stays.assign(weight=1.0)


def options_of(trap):
    return {
        "entry": trap in ("late entry", "gap"),
        "weights": trap == "weights",
        "id": trap == "clusters",
    }


def refusals(study, name, source, trap):
    """The words of each reason to refuse this cell. Any one of them may be given."""
    kind, robust = name.split()[0], "robust" in name
    rules = {
        f"{kind} (takes|needs|estimates)": study not in TAKES[kind],
        "robust.*not a count of independent subjects": robust and study not in OF_SUBJECTS,
        "weights=? need.*robust": trap == "weights" and not robust,
        "needs the rows in memory": source == "engine" and study not in OF_SUBJECTS,
        "robust.*needs the rows": robust and source == "merged",
        "Turnbull.*needs the rows": kind == "Turnbull" and source == "merged",
    }
    return [words for words, applies in rules.items() if applies]


def cautions(study, name, trap):
    """The words of the warnings that this cell must give. It may give no other."""
    rules = {
        "gap in the risk set": trap == "gap" and study not in ("Epidemic", "IntervalData"),
        "truncation leaves": trap == "gap" and study == "IntervalData",
        "several events": trap == "clusters"
        and study in ("SurvivalData", "CompetingRisks")
        and "robust" not in name,
    }
    return [words for words, applies in rules.items() if applies]


def halves(stays):
    return stays[stays.id % 2 == 0], stays[stays.id % 2 == 1]


def studies_from(source, study, trap):
    """One study, or for merging one for each site."""
    stays, options = stays_with(study, trap), options_of(trap)
    if source == "merged":
        grid = np.union1d(stays.entry, stays.time)
        with quietly():  # a site may have a gap that the other fills
            return [cohorts.study_of(study, part, **options, grid=grid) for part in halves(stays)]
    data, names = cohorts.arguments(study, stays, **options)
    if source == "arrays":
        data, names = None, {role: data[column].to_numpy() for role, column in names.items()}
    elif source == "polars":
        data = pl.DataFrame(data.to_dict("list"))
    elif source == "engine":
        data = duckdb.from_df(data)
    return [cohorts.make(study, data, names)]


def fit(name, source, studies, path):
    if source == "merged":
        with quietly():
            sites = [cohorts.estimator(name).fit(study) for study in studies]
        return aalen.merge(sites)
    model = cohorts.estimator(name).fit(*studies)
    if source == "loaded":
        model.save(path)
        with quietly():
            return aalen.load(path)
    return model


def counts_of(study, source, stays, weight):
    """(time, source, target, events, Y) as the study defines Y."""
    if study == "Epidemic":
        # Merging adds the exposures of communities that do not mix.
        site = stays["id"] % 2 if source == "merged" else 0 * stays["id"]
        cases = [stays["time"][(stays["target"] == 1) & (site == k)] for k in np.unique(site)]
        rows = []
        for t in np.unique(np.concatenate(cases)):
            pairs = sum(
                (cohorts.POPULATION - (own < t).sum())
                * ((own < t) & (t <= own + cohorts.INFECTIOUS_FOR)).sum()
                for own in cases
            )
            rows.append((t, 0, 1, sum((own == t).sum() for own in cases), pairs))
        return [row for row in rows if row[-1] > 0]
    rate = cohorts.DEATH_RATE if study == "RelativeMortality" else 1
    return [(t, a, b, d, y * rate) for t, a, b, d, y in slow.jumps(stays, weight)]


def summed(kind, counts, move):
    """The estimate at TIMES from one move's counts, and its default variance."""
    values = []
    for t in TIMES:
        steps = [(d, y) for time, a, b, d, y in counts if (a, b) == move and time <= t]
        if kind == "FlemingHarrington":
            steps = [(1, y - k) for d, y in steps for k in range(int(d))]
        hazard, variance = sum(d / y for d, y in steps), sum(d / y**2 for d, y in steps)
        if kind == "NelsonAalen":
            values.append((hazard, variance))
        elif kind == "FlemingHarrington":
            values.append((np.exp(-hazard), np.exp(-2 * hazard) * variance))
        else:
            survival = np.prod([1 - d / y for d, y in steps])
            values.append((survival, survival**2 * sum(d / (y * (y - d)) for d, y in steps)))
    return np.transpose(values)


@cache
def expected(study, name, trap, source):
    """The estimates and variances at TIMES, by the labels of their curve."""
    kind, everyone = name.split()[0], stays_with(study, trap)
    moved = everyone[everyone.source != everyone.target]
    moves = sorted(set(zip(moved.source, moved.target, strict=True)))
    states = cohorts.states_of(study)
    if not moves:  # one flat curve stands in for the kinds of event
        moves = [{"CompetingRisks": (0, "any"), "MultiState": ("a", "a")}.get(study, (0, 1))]
        states = ["a", "b"] if study == "MultiState" else list(moves[0])
    if kind == "AalenJohansen":
        kinds = [(state,) for state in states if state != 0]
    else:
        kinds = [{"MultiState": m, "CompetingRisks": m[1:]}.get(study, ()) for m in moves]
    curves = {}
    for group, part in everyone.groupby("group"):
        stays = slow.columns(part)
        weight = stays["weight"]

        def sums(weight, stays=stays):
            counts = counts_of(study, source, stays, weight)
            return np.array([summed(kind, counts, move) for move in moves])

        def estimate(weight, stays=stays):
            if kind == "AalenJohansen":
                return slow.aalen_johansen(stays, weight, states, TIMES).T[-len(kinds) :]
            return sums(weight)[:, 0]

        if "robust" in name:
            named = trap == "clusters" or study == "RecurrentEvents"
            cluster = stays["id"] if named else np.arange(len(weight))
            variance = slow.robust_variance(estimate, weight, cluster)
        elif kind == "AalenJohansen":
            variance = slow.greenwood_variance(stays, weight, states, TIMES).T[-len(kinds) :]
        else:
            variance = sums(weight)[:, 1]
        for labels, *values in zip(kinds, estimate(weight).real, variance, strict=True):
            curves[group, *labels] = values
    return curves


def check_values(model, study, name, trap, source):
    if name == "Turnbull" and trap == "gap":
        return  # as its warning says, there is no one right value
    apart = source if (study, source) == ("Epidemic", "merged") else None
    wanted, table = expected(study, name, trap, apart), model.table(TIMES, extend=True)
    labels = table.iloc[:: len(TIMES), : list(table).index("time")].to_numpy().tolist()
    assert sorted(map(tuple, labels)) == sorted(wanted)
    estimate, variance = np.hstack([wanted[tuple(key)] for key in labels])
    close(table["estimate"], estimate, 1e-6 if name == "Turnbull" else 1e-9)
    if name != "Turnbull":  # whose errors are simulated
        close(table["std_err"] ** 2, variance)
        assert (table["lower"] <= table["estimate"] + 1e-12).all()
        assert (table["upper"] >= table["estimate"] - 1e-12).all()


def outcome(action, *arguments):
    """What an action returns or is refused with, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", aalen.DataWarning)
        try:
            result = action(*arguments)
        except aalen.DataError as error:
            result = error
    return result, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("trap", TRAPS)
@pytest.mark.parametrize("study", STUDIES)
def test_each_cell_is_right_or_warned_of_or_refused(study, trap, source, tmp_path):
    if trap in ("weights", "clusters") and study not in OF_SUBJECTS:
        with pytest.raises(TypeError, match="'weights'" if trap == "weights" else "'id'"):
            cohorts.make(study, None, {"weights" if trap == "weights" else "id": [1]})
        return
    studies, of_rows = outcome(studies_from, source, study, trap)
    for name in ESTIMATORS:
        result, said = studies, []
        if not isinstance(studies, aalen.DataError):
            result, said = outcome(fit, name, source, studies, tmp_path / "fit.json")
        if reasons := refusals(study, name, source, trap):
            assert isinstance(result, aalen.DataError), name
            assert re.search("|".join(reasons), str(result)), name
            continue
        assert not isinstance(result, aalen.DataError), name
        due, said = cautions(study, name, trap), of_rows + said
        for words in due:
            assert any(words in message for message in said), name
            assert words in " ".join(str(result.summary).split()), name
        if "robust" in name:  # every cohort here is tiny
            due.append("rests on few clusters")
        assert not [text for text in said if not any(words in text for words in due)], name
        check_values(result, study, name, trap, source)
