"""Fine and Gray's model for the subdistribution hazard."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self, Unpack

from aalen._api.estimators.study_keywords import OutcomeKeywords, passes_on_to
from aalen._api.regression.curves import CurveMethods
from aalen._api.regression.diagnostics import Diagnostics
from aalen._api.regression.presentation import PresentationMethods
from aalen._api.regression.saving import Saving
from aalen._errors import DataError
from aalen._estimates.curve_list import CurveList
from aalen._estimates.fit import Method
from aalen._regression.cox import RegressionFit
from aalen._regression.curves.fine_gray import adjusted_incidence, patient_incidence
from aalen._regression.fine_gray import fit_fine_gray
from aalen._regression.safeguards import with_warnings
from aalen._studies.columns.convert import Values
from aalen._studies.competing import CompetingRisks
from aalen._studies.study import Study


class FineGray(CurveMethods, Diagnostics, Saving, PresentationMethods):
    """Fine and Gray's (1999) model, for the effect of covariates on one cause's incidence.

    Its ratios are of the subdistribution hazard: a ratio above 1 means a higher cumulative
    incidence. For the hazard among those still free of every event, use ``Cox``. Ties follow
    Breslow's rule. The variance is Fine and Gray's sandwich, which allows for the estimate of the
    censoring distribution. Within a stratum, censoring must not depend on the covariates.

    It takes counts, weights, clusters and strata, but not late entry or start/stop rows. It gives
    no residuals, concordance, test of proportional hazards or ratios by period. Its ``curves``
    and ``adjusted`` give the cause's cumulative incidence F, or with ``on="hazard"``, −log(1 − F).
    It needs the rows in memory.

    Parameters
    ----------
    cause
        The cause to model. All the others compete with it.
    reference
        The reference level of factors, by name. By default it is a factor's first level.
    conf_level
        The level of the confidence intervals.

    Examples
    --------
    >>> import aalen
    >>> rows = aalen.datasets.mgus()
    >>> study = aalen.CompetingRisks(
    ...     "months", cause="cause", censor_code="censored", group="sex", data=rows
    ... )
    >>> aalen.FineGray("death").fit(study).coefficients().estimate.round(2).tolist()
    [1.26]
    """

    def __init__(
        self, cause: Any, reference: Mapping[str, Any] | None = None, conf_level: float = 0.95
    ) -> None:
        self._set_options(cause=cause, reference=reference, conf_level=conf_level)

    @passes_on_to(CompetingRisks)
    def fit(self, time: Study | Values, **kwargs: Unpack[OutcomeKeywords]) -> Self:
        """Fit the model to a study of competing risks, or to the arguments of ``CompetingRisks``.

        Parameters
        ----------
        time
            A study, or the times.
        **kwargs
            With times, the other arguments of ``CompetingRisks``.

        Returns
        -------
        Self
            This model, fitted.

        Examples
        --------
        >>> import aalen
        >>> rows = aalen.datasets.mgus()
        >>> model = aalen.FineGray("death").fit(
        ...     "months", cause="cause", censor_code="censored", covariates="sex", data=rows
        ... )
        """
        return self._fit_data(time, kwargs)

    def _make_study(self, time: Any, kwargs: dict[str, Any]) -> Study:
        if "cause" not in kwargs:
            raise DataError("FineGray needs each row's cause. Pass cause= to fit.")
        return CompetingRisks(time, **kwargs)

    def _patient_curves(self, data: Any, on: str) -> CurveList:
        return patient_incidence(self._fitted(), data, on)

    def _adjusted_curves(self, on: str) -> CurveList:
        return adjusted_incidence(self._fitted(), on)

    def _fit_with_warnings(self, study: Study) -> RegressionFit:
        return with_warnings(fit_fine_gray(study, Method("FineGray", "Fine–Gray", self._options)))
