"""The residuals of Cox's model (Therneau and Grambsch 2000)."""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.risk_sets import sum_by
from aalen._errors import DataError
from aalen._regression.cox import CoxFit, RegressionFit
from aalen._regression.diagnostics.proportionality import transformed_times
from aalen._regression.diagnostics.rows import rows_to_check
from aalen._regression.fitted import FittedRows

#: The kinds with one value for a row, and those with a value for each coefficient.
OF_ROWS = ("martingale", "deviance")
OF_COEFFICIENTS = ("score", "dfbeta", "schoenfeld", "scaled_schoenfeld")


class ScaledSchoenfeld(NamedTuple):
    """An estimate of the coefficients at each event, in order of time."""

    #: Of shape (events,): the time, its transform g(t), and the row's count times its weight.
    time: Floats
    transformed: Floats
    weight: Floats
    #: Of shape (events, p). NaN for a column that was left out or whose coefficient is infinite.
    values: Floats
    #: The name of g(t), in words.
    time_scale: str


def scaled_schoenfeld(fit: RegressionFit, model: CoxFit) -> ScaledSchoenfeld:
    """Return the residuals whose smooth against time estimates β(t), for plotting."""
    fitted = rows_to_check(fit, model, "a Schoenfeld residual")
    if not model.events:
        raise DataError("there is no event, and so no Schoenfeld residual. Choose another cause.")
    sets = fitted.cox_rows.risk_sets
    transformed, name = transformed_times(fit, fitted)
    place = sets.stop[sets.event] - 1
    order = np.argsort(sets.time[place], kind="stable")
    place, weight = place[order], fitted.cox_rows.total_weight[sets.event][order]
    values = _of_coefficients(model, fitted, "scaled_schoenfeld")[order]
    return ScaledSchoenfeld(sets.time[place], transformed[place], weight, values, name)


def residuals(fit: RegressionFit, model: CoxFit, kind: str, user_row: Ints, size: int) -> Floats:
    """Return one subject's residuals for each of the user's ``size`` rows, as (size, 1 or p).

    ``user_row`` says which of the user's rows each row of the study came from. A row that was split
    has the sum over its pieces. One that the model did not use has NaN.
    """
    from scipy.special import xlogy

    fitted = rows_to_check(fit, model, "residuals")
    event, row = fitted.cox_rows.risk_sets.event, user_row[fitted.rows.rows.row]
    if kind in OF_ROWS:
        observed, expected = (
            sum_by(row, size, event.astype(float)),
            sum_by(row, size, fitted.likelihood.expected),
        )
        values = observed - expected
        if kind == "deviance":
            deviance = 2 * (xlogy(observed, observed) - xlogy(observed, expected) - values)
            values = np.sign(values) * np.sqrt(np.maximum(deviance, 0.0))
        values = values[:, None]
    else:
        row = row[event] if kind.endswith("schoenfeld") else row
        values = sum_by(row, size, np.ones(len(row)), _of_coefficients(model, fitted, kind))
    values[np.bincount(row, minlength=size) == 0] = np.nan
    return values


def _of_coefficients(model: CoxFit, fitted: FittedRows, kind: str) -> Floats:
    """Return residuals on the user's scale, as (rows, p), or (events, p) for Schoenfeld's."""
    likelihood, rows = fitted.likelihood, fitted.cox_rows
    to_coefficients = fitted.inverse_information / fitted.scale
    if kind == "score":
        values = likelihood.score_residuals() * fitted.scale
    elif kind == "dfbeta":
        sampling_weight = (rows.total_weight / rows.counts)[:, None]
        values = sampling_weight * likelihood.score_residuals() @ to_coefficients
    elif kind == "schoenfeld":
        values = likelihood.schoenfeld_residuals() * fitted.scale
    else:
        values = rows.events.sum() * likelihood.schoenfeld_residuals() @ to_coefficients
        values += model.coefficients[fitted.kept]
    whole = np.full((len(values), len(model.coefficients)), np.nan)
    whole[:, fitted.kept] = values
    whole[:, ~np.isfinite(model.coefficients)] = np.nan
    return whole
