"""A regression's results as JSON, and back: the part of a file that format version 3 adds."""

from dataclasses import replace
from typing import Any

import numpy as np

from aalen._core.regression.baseline import Baseline
from aalen._estimates.fit import Method
from aalen._notes import Note
from aalen._regression.coding import Coding
from aalen._regression.cox import CoxFit, RegressionFit
from aalen._regression.loaded import LoadedFit, follow_up_ends, ranges_of
from aalen._storage.fields import decode_array, encode_numbers, require
from aalen._storage.labels import decode, encode
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.study import Study, counted_data_of, restore

#: The fields of a model that are single numbers.
_NUMBERS = ("n", "events", "log_likelihood", "null_log_likelihood")
_TITLES = {"Cox": "Cox", "FineGray": "Fine–Gray"}
_NOTES = ("notes", "warnings")


def encode_regression(fit: RegressionFit) -> dict[str, Any]:
    """Return the JSON fields of a fit, apart from its study and its arguments."""
    return encode_shared(fit) | {
        "ties": fit.method.options["ties"],
        "ends": encode_numbers(follow_up_ends(fit).ravel()),
        "models": [_encode_model(model) for model in fit.models],
    }


def encode_shared(fit: RegressionFit) -> dict[str, Any]:
    """Return the JSON fields that every kind of regression has."""
    return {
        "var_type": fit.method.var_type,
        "id_name": fit.counted.id_name,
        "coding": fit.coding.to_fields(),
        "ranges": {name: list(ends) for name, ends in ranges_of(fit).items()},
        "missing": dict(fit.missing),
    } | {name: [[note.code, note.text] for note in getattr(fit, name)] for name in _NOTES}


def _encode_model(model: CoxFit) -> dict[str, Any]:
    baseline = model.baseline._asdict()
    numbers = {name: encode(getattr(model, name)) for name in _NUMBERS}
    if model.n_ids is not None:
        numbers["ids"] = model.n_ids
    return numbers | {
        "kind": encode(tuple(model.labels.values())),
        "converged": bool(model.converged),
        "coefficients": encode(tuple(model.coefficients)),
        "covariance": encode_numbers(model.covariance.ravel()),
        "baseline": {name: encode_numbers(values.ravel()) for name, values in baseline.items()},
    }


def decode_regression(
    fields: dict[str, Any], study: Study, name: str, options: dict[str, Any]
) -> RegressionFit:
    """Rebuild a fit without its rows. Raise a ValueError that names any invalid field."""
    counted, shared = counted_data_of(study), decode_shared(fields, study)
    require("ties", fields["ties"] in ("efron", "breslow"))
    options = {**options, "ties": fields["ties"], "var_type": fields["var_type"]}
    size = len(shared["coding"].labels)
    models = [_decode_model(model, counted, size) for model in fields["models"]]
    require("models", 0 < len(models) == len({tuple(m.labels.values()) for m in models}))
    require("models", name == "Cox" or (counted.design.competing and len(models) == 1))
    ends = None
    if "ends" in fields:
        ends = decode_array(fields, "ends", (len(models), max(len(counted.strata), 1)))
        ends[np.isnan(ends)] = -np.inf
    method = Method(name, _TITLES[name], options)
    return LoadedFit(method=method, models=models, ends=ends, **shared)


def decode_shared(fields: dict[str, Any], study: Study) -> dict[str, Any]:
    """Return the arguments of ``LoadedFit`` that come from the fields of ``encode_shared``."""
    counted, coding = counted_data_of(study), Coding.from_fields(fields["coding"])
    require("id_name", isinstance(fields["id_name"], str | None))
    require("var_type", fields["var_type"] in ("model", "robust"))
    missing = fields["missing"]
    require("missing", all(type(n) is int and 0 <= n <= counted.rows for n in missing.values()))
    ranges = {key: (float(low), float(high)) for key, (low, high) in fields["ranges"].items()}
    require("ranges", all(-np.inf < low <= high < np.inf for low, high in ranges.values()))
    notes = {key: tuple(Note(*map(str, note)) for note in fields[key]) for key in _NOTES}
    study = restore(type(study), replace(counted, id_name=fields["id_name"]))
    return {"study": study, "coding": coding, "missing": missing, "ranges": ranges, **notes}


def _decode_model(fields: dict[str, Any], counted: CountedData, size: int) -> CoxFit:
    event_type = decode(fields["kind"])
    require("kind", event_type in counted.event_types)
    require("converged", isinstance(fields["converged"], bool))
    numbers = {name: float(decode(fields[name])) for name in _NUMBERS}
    require("n", 0 <= numbers["events"] <= numbers["n"] < np.inf)
    n_ids = fields.get("ids")
    require("ids", n_ids is None or (type(n_ids) is int and 0 <= n_ids < 2**63))
    coefficients = np.array(decode(fields["coefficients"]), dtype=float)
    require("coefficients", coefficients.shape == (size,))
    covariance = decode_array(fields, "covariance", (size, size))
    require("covariance", not np.isinf(covariance).any())
    return CoxFit(
        labels=dict(zip(counted.event_type_names, event_type, strict=True)),
        coefficients=coefficients,
        covariance=covariance,
        converged=fields["converged"],
        fitted=None,
        data=None,
        saved_baseline=_decode_baseline(fields["baseline"], max(len(counted.strata), 1), size),
        saved_n_ids=n_ids,
        **numbers,
    )


def _decode_baseline(fields: dict[str, Any], strata: int, size: int) -> Baseline:
    times = len(fields["time"])
    shapes = {"mean": (times, size), "centre": (size,)}
    arrays: dict[str, Any] = {
        name: decode_array(fields, name, shapes.get(name, (times,))) for name in Baseline._fields
    }
    for name in ("time", "events", "at_risk", "centre"):
        require(name, np.isfinite(arrays[name]).all())
    for name in ("hazard", "variance", "events", "at_risk"):
        require(name, not (arrays[name] < 0).any())
    require("stratum", np.isin(arrays["stratum"], np.arange(strata)).all())
    steps = np.diff(arrays["stratum"])
    require("time", ((steps > 0) | (steps == 0) & (np.diff(arrays["time"]) > 0)).all())
    return Baseline(**arrays | {"stratum": arrays["stratum"].astype(np.int64)})
