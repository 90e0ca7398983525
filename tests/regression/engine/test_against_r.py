"""Cox's model in each engine against R's coxph, with its features crossed."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aalen
from aalen._api.regression.base import regression_fit_of

R = json.loads((Path(__file__).parents[2] / "reference/cox_crossed.json").read_text())
# The data are small, so that R's answers are too.
pytestmark = pytest.mark.filterwarnings("ignore:.* rests on few ")


def features(case):
    return sum(bool(case["options"][role]) for role in ("entry", "strata", "counts", "weights"))


def chosen(name):
    """For each use of ids, the case with the most features; and the plainest case of all."""
    if name == "survival":
        yield min(R[name]["cases"], key=features)
    for ids in dict.fromkeys(case["options"]["id"] for case in R[name]["cases"]):
        yield max((c for c in R[name]["cases"] if c["options"]["id"] == ids), key=features)


@pytest.mark.parametrize(
    ("name", "case"),
    [pytest.param(name, c, id=f"{name}-{k}") for name in R for k, c in enumerate(chosen(name))],
)
def test_it_agrees_with_coxph(lazily, name, case):
    options, models = case["options"], case["models"]
    columns = {"entry": "entry", "strata": "site", "counts": "n", "weights": "w"}
    columns = {role: column for role, column in columns.items() if options[role]}
    columns |= {} if options["id"] == "none" else {"id": options["id"]}
    columns |= {"group": "arm", "covariates": ["x"], "data": lazily(pd.DataFrame(R[name]["data"]))}
    if name == "competing":
        study = aalen.CompetingRisks("time", cause="outcome", **columns)
    elif name == "multistate":
        study = aalen.MultiState("time", source="state", target="outcome", censor_code=0, **columns)
    else:
        kind = aalen.RecurrentEvents if name == "recurrent" else aalen.SurvivalData
        study = kind("time", status="outcome", **columns)
    model = aalen.Cox(ties=options["ties"], var_type="robust").fit(study)

    table, fits = model.coefficients(), regression_fit_of(model).models
    assert_allclose(table.coef, np.ravel([one["coef"] for one in models]), rtol=1e-8)
    assert_allclose(table.std_err, np.ravel([one["robust"] for one in models]), rtol=1e-8)
    errors = [np.sqrt(x.fitted.inverse_information.diagonal()) / x.fitted.scale for x in fits]
    assert_allclose(np.ravel(errors), np.ravel([one["model"] for one in models]), rtol=1e-8)
    found = [[x.null_log_likelihood, x.log_likelihood] for x in fits]
    assert_allclose(found, [one["loglik"] for one in models], rtol=1e-10)
