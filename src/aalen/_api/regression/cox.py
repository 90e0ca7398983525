"""Cox's proportional hazards model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Self, Unpack

from aalen._api.estimators.study_keywords import SurvivalKeywords, passes_on_to
from aalen._api.regression.curves import CurveMethods
from aalen._api.regression.diagnostics import Diagnostics
from aalen._api.regression.presentation import PresentationMethods
from aalen._api.regression.saving import Saving
from aalen._arguments import as_initial
from aalen._estimates.curve_list import CurveList
from aalen._estimates.fit import Method
from aalen._regression.cox import RegressionFit, fit_cox
from aalen._regression.curves.adjusted import (
    adjusted_incidence,
    adjusted_survival,
    population_in_memory,
)
from aalen._regression.curves.patient_hazard import patient_curves
from aalen._regression.curves.patient_states import patient_probabilities
from aalen._regression.fitted import FittedSums
from aalen._regression.model_rows import is_fitted_in_engine
from aalen._regression.safeguards import with_warnings
from aalen._studies.columns.convert import Values
from aalen._studies.study import Study, counted_data_of
from aalen._studies.survival import SurvivalData


class Cox(CurveMethods, Diagnostics, PresentationMethods, Saving):
    """Cox's proportional hazards model, for the hazard ratios of a study's group and covariates.

    The group is the first term. Each cause or transition has a model of its own, and each stratum
    a baseline hazard of its own. A row with a blank in any term is left out. ``summary`` says how
    each column was read, and how many rows its blanks cost.

    The rows may stay in DuckDB, Polars or Spark, which then reads them several times. Residuals,
    ``concordance``, ``by_period`` and ``adjusted`` need them in memory.

    Parameters
    ----------
    ties
        The rule for tied events: "efron" or "breslow". If a subject has several recurrent events
        at one time, only Breslow's rule applies, and it is used.
    var_type
        "model" or "robust". By default it is robust under weights or repeated ids. "model" is
        refused for sampling weights and for recurrent events.
    reference
        The reference level of factors, by name. By default it is a factor's first level. A column
        of numbers that is named here becomes a factor.
    conf_level
        The level of the confidence intervals.

    Examples
    --------
    >>> import aalen
    >>> trial = aalen.datasets.leukemia()
    >>> model = aalen.Cox().fit("weeks", status="relapse", group="arm", data=trial)
    >>> model.coefficients().estimate.round(2).tolist()
    [4.82]
    """

    def __init__(
        self,
        ties: Literal["efron", "breslow"] = "efron",
        var_type: Literal["model", "robust"] | None = None,
        reference: Mapping[str, Any] | None = None,
        conf_level: float = 0.95,
    ) -> None:
        self._set_options(ties=ties, var_type=var_type, reference=reference, conf_level=conf_level)

    @passes_on_to(SurvivalData)
    def fit(self, time: Study | Values, **kwargs: Unpack[SurvivalKeywords]) -> Self:
        """Fit the model to a study, or to columns from which a study is built.

        Parameters
        ----------
        time
            A ``SurvivalData``, ``CompetingRisks``, ``MultiState`` or ``RecurrentEvents``; or the
            times from which to build a ``SurvivalData``.
        **kwargs
            The other arguments of ``SurvivalData``. They are ignored if ``time`` is a study.

        Returns
        -------
        Self
            This model, fitted.

        Examples
        --------
        >>> import aalen
        >>> rows = aalen.datasets.mgus()
        >>> study = aalen.CompetingRisks(
        ...     "months", cause="cause", censor_code="censored", group="sex", data=rows
        ... )
        >>> len(aalen.Cox().fit(study).coefficients())
        2
        """
        return self._fit_data(time, kwargs)

    def _patient_curves(self, data: Any, on: str) -> CurveList:
        fit = self._fitted()
        if on == "survival" and fit.counted.event_type_names:
            return patient_probabilities(fit, data, None)
        return patient_curves(fit, data, on)

    def _curves_from(self, initial: Any, data: Any, on: str) -> CurveList:
        if on == "survival" and self._fitted().counted.states:
            return patient_probabilities(self._fitted(), data, as_initial(initial))
        return super()._curves_from(initial, data, on)

    def _adjusted_curves(self, on: str) -> CurveList:
        fit = self._fitted()
        if fit.counted.design.competing:
            return adjusted_incidence(fit, on)
        if isinstance(fit.models[0].fitted, FittedSums):
            from aalen._regression.engine.population import binned_population

            return adjusted_survival(fit, on, binned_population)
        return adjusted_survival(fit, on, population_in_memory)

    def _fit_with_warnings(self, study: Study) -> RegressionFit:
        method = Method("Cox", "Cox", self._options)
        if is_fitted_in_engine(counted_data_of(study)):
            from aalen._regression.engine.cox import fit_cox_in_engine  # it loads Narwhals

            return with_warnings(fit_cox_in_engine(study, method))
        return with_warnings(fit_cox(study, method))
