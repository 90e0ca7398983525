"""Aalen's additive regression model."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

from numpy.typing import ArrayLike

from aalen._api.curves.base import AdditiveCurve
from aalen._api.estimators.study_keywords import SurvivalKeywords, passes_on_to
from aalen._api.regression.additive_results import AdditiveResults
from aalen._api.regression.base import RegressionSummary, checked_options
from aalen._arguments import as_times
from aalen._errors import NotFittedError
from aalen._estimates.fit import Method
from aalen._present.regression import additive_summary
from aalen._present.tables.labels import select_one
from aalen._regression.additive.fitting import TITLE, fit_additive
from aalen._regression.additive.functions import AdditiveFit
from aalen._regression.model_rows import is_fitted_in_engine
from aalen._storage import saved
from aalen._storage.additive import decode_additive
from aalen._studies.columns.convert import Values
from aalen._studies.study import Study, counted_data_of
from aalen._studies.survival import SurvivalData
from aalen._text import Block

if TYPE_CHECKING:
    import pandas as pd


class AdditiveSummary(RegressionSummary):
    """An additive regression's summary, as text in a terminal and as tables in a notebook."""

    _fit: AdditiveFit

    def _blocks(self) -> list[Block]:
        return additive_summary.summarise(self._fit)


class Additive(AdditiveResults):
    """Aalen's additive model, in which each term adds to the hazard an amount that may change.

    The hazard is β₀(t) + β₁(t)x₁ + …, and the model estimates the cumulative regression functions
    B(t) = ∫β. The slope of one is the extra events per unit of time for a unit of its covariate.
    The group is the first term, and each cause or transition has a model of its own. A row with a
    blank in any term is left out. The model stops when too few remain at risk to determine every
    coefficient, and ``summary`` says when that is. It does not take strata.

    The rows may stay in DuckDB, Polars or Spark, except for the robust variance and ``adjusted``.

    Parameters
    ----------
    var_type
        "model" or "robust". By default it is robust under weights or repeated ids. "model" is
        refused for sampling weights and for recurrent events.
    reference
        The reference level of factors, by name. By default it is a factor's first level. A column
        of numbers that is named here becomes a factor.
    max_time
        Stop at this time at the latest. The tests then use no later event.
    conf_level
        The level of the confidence intervals.

    Examples
    --------
    >>> import aalen
    >>> trial = aalen.datasets.leukemia()
    >>> model = aalen.Additive().fit("weeks", status="relapse", group="arm", data=trial)
    >>> model.table([10]).estimate.round(2).tolist()
    [0.27, 0.59]

    References
    ----------
    Aalen (1989). Full references are on the Methods page of the manual.
    """

    _fit: AdditiveFit | None = None

    def __init__(
        self,
        var_type: Literal["model", "robust"] | None = None,
        reference: Mapping[str, Any] | None = None,
        max_time: Any = None,
        conf_level: float = 0.95,
    ) -> None:
        self._fit = None
        self._options = checked_options(
            var_type=var_type, reference=reference, max_time=max_time, conf_level=conf_level
        )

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
        >>> len(aalen.Additive().fit(study).table([120]))
        4
        """
        return self._fit_data(time, kwargs)

    @property
    def summary(self) -> AdditiveSummary:
        """A printable summary: how each column was read, where the model stops, and its tests."""
        return AdditiveSummary(self._fitted())

    def table(self, times: ArrayLike | None = None, extend: bool | None = None) -> pd.DataFrame:
        """Return the cumulative regression functions, at each observed time or at ``times``.

        Parameters
        ----------
        times
            The times; by default the observed ones, until the model stops.
        extend
            What to return after the model stops. None carries the last value forward and warns,
            True does so without a warning, and False gives NaN.

        Returns
        -------
        DataFrame
            The columns term, level, time, estimate, std_err, lower and upper, after those of the
            cause or transition. The term "intercept" is the cumulative hazard with every number at
            0 and every factor at its reference level. A column that was left out has no rows.

        Examples
        --------
        >>> import aalen
        >>> trial = aalen.datasets.leukemia()
        >>> model = aalen.Additive().fit("weeks", status="relapse", group="arm", data=trial)
        >>> model.table([10])[["term", "estimate", "std_err"]].round(2)
                term  estimate  std_err
        0  intercept      0.27     0.12
        1        arm      0.59     0.27
        """
        fit = self._fitted()
        chosen = None if times is None else as_times(times, "times", fit.counted.unit)
        return additive_summary.table(fit, chosen, extend)

    def curve(self, term: str | None = None, **labels: Any) -> AdditiveCurve:
        """Return one cumulative regression function, whose methods give its limits and its band.

        Parameters
        ----------
        term
            The term, or "intercept".
        **labels
            ``level``, and ``cause`` or ``source`` and ``target``. A label may be omitted if it has
            only one possible value.

        Returns
        -------
        AdditiveCurve
            It does not change if the model is fitted again.

        Examples
        --------
        >>> import aalen
        >>> trial = aalen.datasets.leukemia()
        >>> model = aalen.Additive().fit("weeks", status="relapse", group="arm", data=trial)
        >>> model.curve("arm").band([10]).shape
        (1, 2)
        """
        labels = labels if term is None else {"term": term, **labels}
        return AdditiveCurve(select_one(self._fitted().functions, None, labels))

    def tests(self) -> pd.DataFrame:
        """Return each whole term's tests of no effect, and of an effect that is constant in time.

        The first is Aalen's weighted sum of the increments, which extends the log-rank test. It
        can miss an effect that changes sign. The second looks for an effect that rises or falls
        over follow-up, and can miss one that does both. Neither is simulated.

        Returns
        -------
        DataFrame
            The columns term, hypothesis ("no effect" or "constant effect"), statistic (χ²), df and
            p_value, after those of the cause or transition. A term that was left out has NaN.

        Examples
        --------
        >>> import aalen
        >>> trial = aalen.datasets.leukemia()
        >>> model = aalen.Additive().fit("weeks", status="relapse", group="arm", data=trial)
        >>> (model.tests().query("term == 'arm'").p_value < 0.05).tolist()
        [True, False]
        """
        return additive_summary.tests(self._fitted())

    def save(self, path: str | PathLike[str]) -> None:
        """Write the functions, their errors and the tests as JSON, for ``aalen.load``.

        The loaded model has no rows. Under the robust variance it therefore gives no bands. The
        file is not anonymous: it holds every distinct time, and the jump at each event, which
        depends on that person's covariates.

        Parameters
        ----------
        path
            The file to write. An earlier fit is replaced, but a file of data is not. A failure
            leaves no partial file.

        Examples
        --------
        >>> import aalen
        >>> trial = aalen.datasets.leukemia()
        >>> model = aalen.Additive().fit("weeks", status="relapse", group="arm", data=trial)
        >>> model.save("additive.json")
        >>> aalen.load("additive.json").table([10]).estimate.round(2).tolist()
        [0.27, 0.59]
        """
        saved.write_regression(self._fitted(), self._options, path)

    def _fit_with_warnings(self, study: Study) -> AdditiveFit:
        method = Method("Additive", TITLE, self._options)
        if is_fitted_in_engine(counted_data_of(study)):
            from aalen._regression.engine.additive import fit_additive_in_engine  # loads Narwhals

            return fit_additive_in_engine(study, method)
        return fit_additive(study, method)

    def _glance(self) -> list[Block]:
        return additive_summary.glance(self._fitted())

    def _fitted(self) -> AdditiveFit:
        if self._fit is None:
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet. Call fit first.")
        return self._fit


def restored_additive(content: saved.Saved) -> Additive:
    """Return the fitted model that a file holds."""
    model = Additive(**content.options)
    fit = decode_additive(content.regression, content.study, model.get_params())
    model._fit = fit  # noqa: SLF001
    return model
