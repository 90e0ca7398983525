"""A partial likelihood at its maximum, with the rows or the sums that it was made from."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.cox import CoxRows, PartialLikelihood
from aalen._core.regression.newton import Maximum, inverse
from aalen._core.regression.risk_set_terms import RiskSetTerms
from aalen._core.regression.risk_sets import RiskSets
from aalen._core.regression.scaling import standardised
from aalen._core.regression.solution import solve
from aalen._core.regression.subdistribution import SubdistributionRiskSets, censoring_residuals
from aalen._regression.coding import Coding
from aalen._regression.model_rows import ModelRows


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted(ABC):
    """What a fit keeps of its data, whether that is in memory or in an engine.

    Everything here is of the columns ``kept`` out of ``size``, standardised: (x − centre)/scale.
    """

    #: As in ``ModelData``, an engine has a few rows here that give the same counts as its own.
    rows: ModelRows
    risk_sets: RiskSets
    size: int
    kept: Ints
    centre: Floats
    scale: Floats
    maximum: Maximum
    null_log_likelihood: float

    @property
    @abstractmethod
    def likelihood(self) -> RiskSetTerms:
        """The partial likelihood at the maximum."""

    @cached_property
    def inverse_information(self) -> Floats:
        return inverse(self.likelihood.information())

    @abstractmethod
    def mean_weight(self) -> float:
        """Return the mean sampling weight of the rows."""

    @abstractmethod
    def robust_covariance(self) -> Floats:
        """Return the sandwich covariance of the coefficients, as (kept, kept)."""

    @abstractmethod
    def slope_sandwich(self, time_weight: Floats, cross: Floats) -> Floats:
        """Return the robust covariance of the score with a ``time_weight`` (times,).

        It allows for fitting the coefficients, whose information with that score is ``cross``.
        """

    @abstractmethod
    def refitted(self, coding: Coding, choices: Iterable[Ints]) -> Iterator["Fitted"]:
        """Yield a fit to the same rows for each choice of columns of the design matrix."""


class FittedSums(Fitted):
    """A fit whose rows are in an engine, which also forms the robust variances of its curves."""

    @cached_property
    @abstractmethod
    def baseline_errors(self) -> tuple[Floats, Floats]:
        """The robust variance of Σ dΛ for known β (times,), and its covariance with β (times, p).

        Both are on the scale of ``Baseline``.
        """

    @abstractmethod
    def robust_covariances(self, by_hazard: Floats, by_coefficients: Floats) -> Floats:
        """Return the covariance within each pair of sums of ``Baseline.hazard`` and β, as (pairs,).

        Their weights are (pairs, 2, times) and (pairs, 2, p).
        """


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedRows(Fitted):
    """A fit to rows in memory, which also gives residuals and adjusted curves.

    A censored row that is in no risk set adds nothing to the likelihood, and is put at the centre.
    """

    cox_rows: CoxRows
    #: The likelihood at the maximum, if the search has computed it.
    last_pass: PartialLikelihood | None = None

    @classmethod
    def of(cls, rows: ModelRows, risk_sets: RiskSets, x: Floats, efron: bool) -> "FittedRows":
        """Maximise the partial likelihood for the matrix ``x`` (rows, p), which is overwritten."""
        size = x.shape[1]
        is_at_risk = risk_sets.sum_over_time(np.ones(len(risk_sets.time))) > 0
        centre, scale = standardised(x, is_at_risk | risk_sets.event)
        solution = solve(CoxRows(risk_sets, x, rows.total_weight, rows.counts, efron))
        return cls(
            rows=rows,
            risk_sets=risk_sets,
            size=size,
            kept=solution.kept,
            centre=centre[solution.kept],
            scale=scale[solution.kept],
            maximum=solution.maximum,
            null_log_likelihood=solution.null_log_likelihood,
            cox_rows=solution.rows,
            last_pass=solution.last_pass,
        )

    @cached_property
    def likelihood(self) -> PartialLikelihood:
        return self.last_pass or PartialLikelihood(self.cox_rows, self.maximum.beta)

    def influence(self) -> Floats:
        """Return each independent unit's influence on the coefficients, as (units, kept)."""
        residuals = self.likelihood.score_residuals()
        if isinstance(self.risk_sets, SubdistributionRiskSets):
            residuals += censoring_residuals(self.likelihood)
        return self.rows.influence_of_clusters(residuals) @ self.inverse_information

    def mean_weight(self) -> float:
        return float(self.rows.total_weight.sum() / self.rows.counts.sum())

    def robust_covariance(self) -> Floats:
        influence = self.influence()
        return influence.T @ influence

    def slope_sandwich(self, time_weight: Floats, cross: Floats) -> Floats:
        influence = self.rows.influence_of_clusters(self.likelihood.score_residuals(time_weight))
        influence -= self.influence() @ cross
        return influence.T @ influence

    def refitted(self, coding: Coding, choices: Iterable[Ints]) -> Iterator[Fitted]:
        x = coding.matrix(self.rows.variables, len(self.rows))
        for columns in choices:
            chosen = np.ascontiguousarray(x[:, columns])
            yield FittedRows.of(self.rows, self.risk_sets, chosen, self.cox_rows.efron)
