"""Cox's model for one event type, and a study's models for all of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.regression.baseline import Baseline
from aalen._core.regression.risk_sets import RiskSets
from aalen._errors import DataError, listing, option
from aalen._estimates.fit import Method
from aalen._inference.comparison.checks import check_variance
from aalen._notes import Note, listening
from aalen._progress import with_progress
from aalen._regression.coding import Coding
from aalen._regression.fitted import Fitted, FittedRows
from aalen._regression.model_data import DataInMemory, ModelData
from aalen._regression.model_rows import ModelRows, needs_rows
from aalen._studies.columns.convert import Column
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.study import Study, counted_data_of


@dataclass(frozen=True, eq=False, kw_only=True)
class CoxFit:
    """The model of one cause or transition. Its arrays follow the columns of the ``Coding``."""

    labels: Mapping[str, Any]
    #: The rows and the events, with their counts but without sampling weights.
    n: float
    events: float
    #: NaN for a column that was left out or is undetermined, and infinite under separation.
    coefficients: Floats
    #: NaN in the rows and columns of such coefficients.
    covariance: Floats
    log_likelihood: float
    null_log_likelihood: float
    converged: bool
    #: Both are None in a loaded fit, which has the two fields after them instead.
    fitted: Fitted | None
    data: ModelData | None = None
    saved_baseline: Baseline | None = None
    saved_n_ids: int | None = None

    @classmethod
    def of(
        cls, fitted: Fitted, robust: bool, labels: Mapping[str, Any], data: ModelData | None = None
    ) -> "CoxFit":
        """Return the results of a maximised likelihood, on the scale of the user's columns."""
        rows, maximum = fitted.rows, fitted.maximum
        return cls(
            labels=labels,
            n=float(rows.counts.sum()),
            events=float(rows.counts @ fitted.risk_sets.event),
            coefficients=_coefficients(fitted),
            covariance=_covariance(fitted, robust),
            log_likelihood=maximum.value if maximum.converged else np.nan,
            null_log_likelihood=fitted.null_log_likelihood,
            converged=maximum.converged,
            fitted=fitted,
            data=data,
        )

    @property
    def n_ids(self) -> int | None:
        """The number of ids among the model's rows; None if the study has none."""
        return self.saved_n_ids if self.data is None else self.data.n_ids

    @cached_property
    def baseline(self) -> Baseline:
        if self.saved_baseline is not None:
            return self.saved_baseline
        fitted = self.fitted_for("the baseline hazard")
        return Baseline.of(fitted.likelihood, fitted.kept, fitted.centre, fitted.scale, fitted.size)

    def data_for(self, purpose: str) -> ModelData:
        """Return the facts about the rows, or refuse ``purpose`` if the fit was loaded."""
        if self.data is None:
            raise needs_rows(purpose)
        return self.data

    def fitted_for(self, purpose: str) -> Fitted:
        """Return the maximised likelihood, or refuse ``purpose`` if the fit was loaded."""
        if self.fitted is None:
            raise needs_rows(purpose)
        return self.fitted

    def rows_for(self, purpose: str) -> FittedRows:
        """Return the rows behind the fit, or refuse ``purpose`` if they are not in memory."""
        if not isinstance(self.fitted, FittedRows):
            raise needs_rows(purpose, in_engine=self.fitted is not None)
        return self.fitted


@dataclass(frozen=True, eq=False, kw_only=True)
class RegressionFit:
    """The frozen result of a regression: a model for each cause or transition of a study."""

    study: Study
    #: Its ``var_type`` is the one that was used: "model" or "robust".
    method: Method
    coding: Coding
    models: list[CoxFit]
    #: How many rows each variable's blanks cost.
    missing: Mapping[str, int]
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()

    @property
    def counted(self) -> CountedData:
        return counted_data_of(self.study)


def fit_cox(study: Study, method: Method) -> RegressionFit:
    """Fit the study's group and covariates, with the options ties, var_type and reference."""
    counted = counted_data_of(study)
    rows = ModelRows.of(counted, method.name)
    method, warnings = with_variance(method, counted, rows.ids_repeat)
    coding = coding_of(rows.variables, method, rows.rows.counts)
    models = []
    count = len(counted.event_types)
    for labels, at_risk, event in with_progress(rows.by_event_type(counted), count, "Models"):
        x = coding.matrix(at_risk.variables, len(at_risk))
        data = DataInMemory(counted, coding, at_risk, at_risk.risk_sets(event))
        fitted = FittedRows.of(at_risk, data.risk_sets, x, method.options["ties"] == "efron")
        models.append(CoxFit.of(fitted, method.robust, labels, data))
    return RegressionFit(
        study=study,
        method=method,
        coding=coding,
        models=models,
        missing=rows.missing,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def with_ties_rule(method: Method, counted: CountedData) -> Method:
    """Return the method with Breslow's rule for ties if a subject has several events at one time.

    Efron's rule would remove that subject from the risk set once for each of them. The later
    events are in rows of zero length.
    """
    if counted.design.event_ends_risk or method.options.get("ties") != "efron":
        return method
    rows = counted.kept_rows if counted.second_pass is None else counted.second_pass.tallies
    if rows is None or rows.entry is None:
        return method
    if ((rows.time - rows.entry <= counted.table.width) & (rows.outcome > 0)).any():
        return replace(method, options={**method.options, "ties": "breslow"})
    return method


def with_variance(
    method: Method, counted: CountedData, ids_repeat: bool
) -> tuple[Method, list[Note]]:
    """Return the method with its ``var_type`` chosen and checked, and any warnings about it.

    Its rule for ties, if it has one, becomes that of ``with_ties_rule``.
    """
    warnings: list[Note] = []
    method = with_ties_rule(method, counted)
    if method.options["var_type"] is None:
        var_type = "robust" if needs_robust_variance(counted, ids_repeat) else "model"
        method = replace(method, options={**method.options, "var_type": var_type})
    with listening(lambda text: warnings.append(Note("variance", text))):
        for event_type in range(len(counted.event_types)):
            check_variance(counted, event_type, method.name, method.robust)
    return method, warnings


def coding_of(
    variables: Mapping[str, Column], method: Method, counts: Floats | None = None
) -> Coding:
    """Return the terms of all the variables, which must include each one in ``reference``."""
    reference = method.options["reference"] or {}
    if unknown := [name for name in reference if name not in variables]:
        remedy = f"Choose from {listing(variables, 20)}." if variables else "Leave it out."
        raise DataError(
            f"{option('reference')} names {listing(unknown)}, and the study has no such group "
            f"column or covariate. {remedy}"
        )
    return Coding.of(variables, reference, counts)


def needs_robust_variance(counted: CountedData, ids_repeat: bool) -> bool:
    """Return whether there are sampling weights, recurrent events or several rows of one id."""
    return counted.design.weighted or not counted.design.event_ends_risk or ids_repeat


def fit_rows(
    rows: ModelRows,
    risk_sets: RiskSets,
    x: Floats,
    efron: bool,
    robust: bool,
    labels: Mapping[str, Any],
) -> CoxFit:
    """Maximise the partial likelihood for the matrix ``x`` (rows, p), which is overwritten."""
    return CoxFit.of(FittedRows.of(rows, risk_sets, x, efron), robust, labels)


def _coefficients(fitted: Fitted) -> Floats:
    """Return the coefficients of all the columns, on the user's scale."""
    maximum, coefficients = fitted.maximum, np.full(fitted.size, np.nan)
    limit = np.where(maximum.direction == 0, np.nan, np.copysign(np.inf, maximum.direction))
    coefficients[fitted.kept] = np.where(maximum.diverging, limit, maximum.beta / fitted.scale)
    return coefficients


def _covariance(fitted: Fitted, robust: bool) -> Floats:
    """Return the covariance of all the columns, on the user's scale."""
    whole, finite = np.full((fitted.size, fitted.size), np.nan), ~fitted.maximum.diverging
    if not finite.any():
        return whole
    covariance = fitted.inverse_information
    if robust:
        modelled = covariance.diagonal() * fitted.mean_weight()
        covariance = fitted.robust_covariance()
        # With a single cluster, say, all that is left of the variance is rounding error.
        finite &= covariance.diagonal() > 1e-14 * modelled
    columns, rescaled = fitted.kept[finite], covariance / fitted.scale / fitted.scale[:, None]
    whole[np.ix_(columns, columns)] = rescaled[np.ix_(finite, finite)]
    return whole
