"""The cumulative incidence from Cox's models of all causes, averaged over a population."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.curves.mean_incidence import (
    MeanIncidence,
    UnitChanges,
    hazard_covariance,
    influence_blocks,
    mean_incidences,
    with_baseline,
)
from aalen._core.risk_table import RiskTable
from aalen._estimates.quantities.estimate import Estimate
from aalen._regression.curves.errors import ModelErrors
from aalen._regression.curves.population import AdjustedCurve, Population
from aalen._regression.curves.product import Baselines, ProductCurve


class _Stratum(NamedTuple):
    """The subjects who are given one stratum's baselines, and their part of the mean."""

    baselines: Baselines
    #: Their places in the population, and the row of ``mean.people`` that has each one's curve.
    subjects: Ints
    pattern: Ints
    mean: MeanIncidence


class AveragedIncidence(AdjustedCurve, ProductCurve):
    """The mean incidence of a cause if the whole population were in one group."""

    function = "ff"

    def __init__(self, strata: dict[int, _Stratum], table: RiskTable, total_weight: float) -> None:
        super().__init__([stratum.baselines for stratum in strata.values()], table)
        self.strata, self._total_weight = strata, total_weight
        values = sum(s.mean.values[s.baselines.own_step] for s in strata.values())
        self._values = np.minimum(values, 1.0)

    def values(self) -> Floats:
        return np.asarray(self._values)

    def propagate(self, error: Floats) -> Floats:
        parts = self.errors.split(error)
        share = parts.weights / self._total_weight
        total = -share.sum() * self._values
        for baselines, subjects, pattern, mean in self.strata.values():
            added = np.einsum("kt,ktr->tr", baselines.error(parts), mean.by_increment)
            added[0] = np.bincount(pattern, share[subjects]) @ mean.people
            own = np.einsum("tr,tr->t", np.cumsum(added, axis=0), mean.basis)
            own += np.einsum("ktp,kp->t", mean.by_coefficient, parts.coefficients)
            total += own[baselines.own_step]
        return np.where(self._values > 0, total, 0.0)

    def gradient(self, weights: Floats) -> Floats:
        weights, gradient = np.where(self._values > 0, weights, 0.0), np.zeros(self.errors.size)
        parts = self.errors.split(gradient)
        for baselines, subjects, pattern, mean in self.strata.values():
            own = baselines.own_weights(weights)
            onwards = np.cumsum((own[:, None] * mean.basis)[::-1], axis=0)[::-1]
            baselines.add_gradient(np.einsum("ktr,tr->kt", mean.by_increment, onwards), parts)
            for k, by_coefficients in enumerate(parts.coefficients):
                by_coefficients += own @ mean.by_coefficient[k]
            parts.weights[subjects] = (mean.people @ onwards[0])[pattern]
        parts.weights[:] = (parts.weights - weights @ self._values) / self._total_weight
        return gradient

    def known_variance(self) -> Floats:
        return self._known_covariance(self)

    def covariance_with(self, other: Estimate, times: Floats) -> Floats | None:
        if not (isinstance(other, AveragedIncidence) and other.errors is self.errors):
            return None
        (slopes, spread), (other_slopes, other_spread) = self.terms, other.terms
        shared = (slopes * other_spread + other_slopes * spread).sum(axis=1)
        total = (self._known_covariance(other) + shared) * (self._values > 0) * (other.values() > 0)
        return np.asarray(total[self.table.last_rows(times)[0] + 1])

    @property
    def variance_name(self) -> str:
        return f"{self.errors.variance_name} and the sampling of the covariates"

    @cached_property
    def terms(self) -> tuple[Floats, Floats]:
        """The ``coefficient_terms``, which each comparison needs again."""
        return self.coefficient_terms()

    def _known_covariance(self, other: "AveragedIncidence") -> Floats:
        """Return the covariance with another curve at every step, for known coefficients."""
        pairs = ((block, block) for block in self.influences())
        if other is not self:
            pairs = (pair for pair in zip(self.influences(), other.influences(), strict=True))
        total = np.concatenate([[0.0], *(np.einsum("ut,ut->t", *pair) for pair in pairs)])
        if not self.errors.robust:
            for code in sorted(self.strata.keys() & other.strata.keys()):
                a, b = self.strata[code], other.strata[code]
                own = hazard_covariance(a.mean, b.mean, a.baselines.variance)
                total += own[a.baselines.own_step]
        return total

    def influences(self) -> Iterator[Floats]:
        """Yield the units' influence through their weights and, if robust, through the hazards."""
        unit, weight = self.errors.averaged_units
        share, steps = weight[:, None] / self._total_weight, np.arange(len(self._values))
        parts = [UnitChanges(self._values[:, None], steps, unit, 0 * unit, -share)]
        for baselines, subjects, pattern, mean in self.strata.values():
            amount = share[subjects] * mean.people[pattern]
            part = UnitChanges(mean.basis, baselines.own_step, unit[subjects], 0 * subjects, amount)
            if self.errors.robust:
                part = with_baseline(mean, part, baselines.influences)
            parts.append(part)
        return influence_blocks(parts, self.errors.n_units)


def averaged_incidences(
    errors: ModelErrors, population: Population, group: int, tables: list[RiskTable]
) -> list[AveragedIncidence]:
    """Return a group's curve of each cause. All groups' ``tables`` must have the same times."""
    x, codes, models = population.matrix(group), population.strata(group), errors.fit.models
    centres = np.array([model.baseline.centre for model in models])
    beta = np.nan_to_num([model.coefficients for model in models])
    strata: list[dict[int, _Stratum]] = [{} for _ in models]
    for code in np.unique(codes).tolist():
        subjects, baselines = np.flatnonzero(codes == code), Baselines(errors, code, tables[0])
        patterns, pattern = np.unique(x[subjects], axis=0, return_inverse=True)
        centred, pattern = patterns - centres[:, None], pattern.ravel()
        # Beyond these bounds a subject leaves at once, or never, anyway.
        risk = np.exp(np.einsum("kip,kp->ki", centred, beta).clip(-300, 300))
        share = np.bincount(pattern, population.share[subjects]).astype(float)
        means = mean_incidences(baselines.hazard, risk, centred, share)
        for of_cause, mean in zip(strata, means, strict=True):
            of_cause[code] = _Stratum(baselines, subjects, pattern, mean)
    total_weight = float(population.subjects.total_weight.sum())
    return [AveragedIncidence(*pair, total_weight) for pair in zip(strata, tables, strict=True)]
