"""An additive regression's results as JSON of format version 3, and back."""

from dataclasses import replace
from typing import Any

import numpy as np

from aalen._core.regression.additive.errors import EventErrors
from aalen._core.risk_table import RiskTable
from aalen._estimates.fit import Method
from aalen._regression.additive.fitting import TITLE
from aalen._regression.additive.functions import AdditiveFit, LoadedAdditiveFit
from aalen._regression.additive.hypotheses import HYPOTHESES, AdditiveTest
from aalen._regression.additive.model import AdditiveModel, Combination
from aalen._storage.fields import decode_array, encode_numbers, require
from aalen._storage.labels import decode, encode
from aalen._storage.regression import decode_shared, encode_shared
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.study import Study, counted_data_of

_TABLE = ("time", "events", "censored", "at_risk")


def encode_additive(fit: AdditiveFit) -> dict[str, Any]:
    """Return the JSON fields of a fit, apart from its study and its arguments."""
    models = [
        _encode_model(model) | {"tests": encode(tuple(test[2:] for test in tests))}
        for model, tests in zip(fit.models, fit.tests, strict=True)
    ]
    return encode_shared(fit) | {"models": models}


def _encode_model(model: AdditiveModel) -> dict[str, Any]:
    arrays: dict[str, Any] = {"kept": model.kept, "time": model.time}
    arrays["increments"] = model.increments
    if isinstance(model.errors, EventErrors):
        arrays |= {"jumps": model.errors.jumps, "jump_times": model.errors.time}
    else:
        rows = np.append(-1, model.table.time.searchsorted(model.time))
        rows = np.minimum(rows, len(model.table.time) - 1)
        variances = [Combination(model, x).at(rows).variance for x in np.eye(len(model.kept))]
        arrays["variance"] = np.transpose(variances)
    columns = map(encode_numbers, (model.table.time, *model.table.counts))
    return {name: encode_numbers(values.ravel()) for name, values in arrays.items()} | {
        "kind": encode(tuple(model.labels.values())),
        "n": model.n,
        "events": model.events,
        "ids": model.n_ids,
        "table": dict(zip(_TABLE, columns, strict=True)),
    }


def decode_additive(fields: dict[str, Any], study: Study, options: dict[str, Any]) -> AdditiveFit:
    """Rebuild a fit without its rows. Raise a ValueError that names any invalid field."""
    shared, counted = decode_shared(fields, study), counted_data_of(study)
    method = Method("Additive", TITLE, {**options, "var_type": fields["var_type"]})
    size = len(shared["coding"].labels) + 1
    models = [_decode_model(model, counted, size, method.robust) for model in fields["models"]]
    require("models", 0 < len(models) == len({tuple(m.labels.values()) for m in models}))
    fit = LoadedAdditiveFit(method=method, models=models, **shared)
    names = [(term, null) for term, _ in fit.columns_of_terms(models[0]) for null in HYPOTHESES]
    tests = [
        [
            AdditiveTest(term, null, float(statistic), int(df), float(p))
            for (term, null), (statistic, df, p) in zip(names, decode(model["tests"]), strict=True)
        ]
        for model in fields["models"]
    ]
    require("tests", not any(t.p_value < 0 or t.p_value > 1 for each in tests for t in each))
    return replace(fit, saved_tests=tests)


def _decode_model(
    fields: dict[str, Any], counted: CountedData, size: int, robust: bool
) -> AdditiveModel:
    def finite(name: str, *shape: int, source: dict[str, Any] = fields) -> Any:
        values = decode_array(source, name, shape or (len(source[name]),))
        require(name, np.isfinite(values).all())
        return values

    event_type, n, events = decode(fields["kind"]), float(fields["n"]), float(fields["events"])
    require("kind", event_type in counted.event_types)
    require("n", 0 < events <= n < np.inf)
    require("ids", fields["ids"] is None or (type(fields["ids"]) is int and fields["ids"] > 0))
    kept, time = finite("kept"), finite("time")
    require("kept", kept[0] == 0 and np.isin(kept, range(size)).all() and (np.diff(kept) > 0).all())
    require("time", (np.diff(time) > 0).all())
    columns = np.array([finite(name, source=fields["table"]) for name in _TABLE])
    require("table", (columns[1:] >= 0).all() and (np.diff(columns[0]) > 0).all())
    increments = finite("increments", len(time), len(kept))
    used = increments.any(axis=1)
    require("increments", used.any() and np.isin(time[used], columns[0]).all())
    errors = variance = None
    if robust:
        variance = finite("variance", len(time) + 1, len(kept))
        require("variance", (variance >= 0).all())
    else:
        places = finite("jump_times")
        require("jump_times", np.isin(places, np.arange(len(time))).all())
        jumps = finite("jumps", len(places), len(kept))
        errors = EventErrors(jumps, places.astype(np.int64), len(time))
    return AdditiveModel(
        labels=dict(zip(counted.event_type_names, event_type, strict=True)),
        n=n,
        events=events,
        n_ids=fields["ids"],
        kept=kept.astype(np.int64),
        time=time,
        increments=increments,
        table=RiskTable.single(columns[0], columns[1], columns[2], columns[3], counted.table.width),
        errors=errors,
        saved_variance=variance,
    )
