"""Aalen–Johansen's variances, and those of its means, against derivatives of the definition."""

from statistics import NormalDist

import numpy as np
import pytest
import slow
from crossed import cohorts
from slow import close, quietly

import aalen
from aalen._core.estimators import recurrence

TAU, Z = 6.5, NormalDist().inv_cdf(0.95)
INITIAL = {"one state": ("b", [0, 1, 0]), "shares": ({"a": 0.25, "b": 0.75}, [0.25, 0.75, 0])}
KINDS = {
    "competing": ("CompetingRisks", False),
    "progressive": ("MultiState", False),
    "reversible": ("MultiState", True),
}
DESIGNS = [
    *([], ["ties"], ["late"], ["ties", "late"], ["counts"], ["counts", "ties", "late"]),
    *(["id"], ["weights"], ["weights", "counts", "late"], ["id", "weights", "ties", "late"]),
    *(["id", "weights", "late"], ["no anchor", "ties", "id"], ["thinned", "id"]),
    *(["one state", "ties", "id"], ["shares", "late"], ["shares", "late", "weights", "id"]),
]
CASES = [
    pytest.param(kind, design, var_type, id="-".join([kind, var_type, *design]))
    for kind in KINDS
    for design in DESIGNS
    for var_type in ("robust", "greenwood")
    if var_type == "robust" or not {"id", "weights"} & set(design)
    if kind != "competing" or not set(INITIAL) & set(design)
]


def stays_for(kind, design):
    study, reversible = KINDS[kind]
    seed = DESIGNS.index(design)
    size = 12 if kind == "competing" else 7
    options = {"ties": "ties" in design, "late": "late" in design, "reversible": reversible}
    stays = cohorts.cohort(study, seed, size=size, **options)
    if "no anchor" in design:  # so that risk sets run out
        stays = stays[stays.time < cohorts.END]
    if "thinned" in design:  # someone is censored before the first move
        stays.loc[0, "time"] = 1e-3
    if kind == "competing":  # clusters that reach across the groups
        stays = stays.assign(id=stays.id % 5)
    counts = np.random.default_rng(seed).integers(1, 4, len(stays))
    return stays.assign(
        counts=counts if "counts" in design else 1,
        weight=stays.weight if "weights" in design else 1.0,
    )


@pytest.mark.parametrize(("kind", "design", "var_type"), CASES)
def test_errors_of_probabilities_and_means_are_those_of_the_definition(kind, design, var_type):
    study, everyone = KINDS[kind][0], stays_for(kind, design)
    initial, shares = next((INITIAL[word] for word in design if word in INITIAL), (None, None))
    data, names = cohorts.arguments(
        study, everyone, entry="late" in design, weights="weights" in design, id="id" in design
    )
    if "counts" in design:
        names["counts"] = "counts"
    with quietly():
        model = aalen.AalenJohansen(var_type=var_type, initial=initial)
        model.fit(cohorts.make(study, data, names))
    seen = {*everyone.source, *everyone.target}
    states = [state for state in cohorts.states_of(study) if state in seen]
    for group, part in everyone.groupby("group"):
        stays = slow.columns(part)
        weight = stays["weight"] * stays["counts"]
        times = np.union1d(0, stays["time"])
        tau = min(TAU, times[-1])
        lengths = np.diff(np.minimum(times, tau), append=tau)

        def with_mean(values, lengths=lengths):
            return np.vstack([values, lengths @ values])

        def estimate(weight, stays=stays, times=times):
            return with_mean(slow.aalen_johansen(stays, weight, states, times, shares))

        if var_type == "robust":
            cluster = stays["id"] if "id" in design else np.arange(len(weight))
            variance = slow.robust_variance(estimate, weight, cluster, stays["counts"])
        else:
            variance = slow.greenwood_variance(stays, weight, states, times, shares, with_mean)
        for state, value, spread in zip(states, estimate(weight).real.T, variance.T, strict=True):
            if state == 0:  # event-free, which is no cause
                continue
            curve = model.curve(group, state=state)
            close(curve.probability(times), value[:-1], 1e-10)
            # As for Kaplan–Meier at 0, there is no error at an edge that cannot be left.
            errors = curve.std_err(times)
            assert np.isin(value[:-1][np.isnan(errors)].round(12), [0, 1]).all()
            close(np.nan_to_num(errors) ** 2, spread[:-1], 1e-10)
            close(curve.mean(tau), value[-1], 1e-10)
            # The upper limit of a mean near tau, or the lower near 0, may be cut off.
            lower, upper = curve.mean_cb(tau, alpha_ci=0.1)
            if np.isnan([lower, upper]).all():  # an interval of no width is left blank
                close(spread[-1], 0, 1e-10)
                continue
            margin = max(upper - value[-1], value[-1] - lower)
            close((margin / Z) ** 2, spread[-1], 1e-10)
            close(
                np.clip([lower, upper], 0, tau),
                np.clip([value[-1] - margin, value[-1] + margin], 0, tau),
            )


@slow.few_clusters
@pytest.mark.parametrize("batch", [1, 4, 7])
def test_no_cluster_is_split_between_batches(batch, monkeypatch):
    monkeypatch.setattr(recurrence, "CELLS", batch)
    part, states = cohorts.cohort("MultiState", 1).query("group == 'x'"), ["a", "b", "dead"]
    stays, study = slow.columns(part), cohorts.study_of("MultiState", part, id=True, weights=True)
    variance = slow.robust_variance(
        lambda weight: slow.aalen_johansen(stays, weight, states, [TAU])[0],
        stays["weight"],
        stays["id"],
    )
    close(aalen.AalenJohansen(var_type="robust").fit(study).table([TAU])["std_err"] ** 2, variance)


@slow.few_clusters
@pytest.mark.parametrize("study", cohorts.TAKES["AalenJohansen"])
def test_a_loaded_fit_has_means_and_bands_unless_they_need_the_rows(study, tmp_path):
    data = cohorts.study_of(study, cohorts.cohort(study, 1, size=30), id=True)
    state, path = cohorts.states_of(study)[-1], tmp_path / "fit.json"

    def both(var_type):
        model = aalen.AalenJohansen(var_type=var_type).fit(data)
        model.save(path)
        return model.curve("x", state=state), aalen.load(path).curve("x", state=state)

    curve, loaded = both("greenwood")
    close(loaded.x, curve.x)
    close(loaded.mean_cb(5), curve.mean_cb(5))
    close(loaded.band(n_sims=20), curve.band(n_sims=20))
    curve, loaded = both("robust")
    close(loaded.cb(curve.x), curve.cb(curve.x))
    close(loaded.mean(5), curve.mean(5))
    for method in (loaded.band, loaded.mean_cb):
        with pytest.raises(aalen.DataError, match="needs the rows"):
            method()
