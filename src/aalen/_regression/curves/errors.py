"""The errors that all the curves of one Cox fit share, and their covariance."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.curves.baseline_influence import BaselineInfluence
from aalen._core.regression.curves.subdistribution_influence import baseline_influence
from aalen._errors import DataError, option
from aalen._estimates.quantities.covariance import InfluenceCovariance, InfluenceInEngine
from aalen._estimates.quantities.estimate import ROBUST_VARIANCE
from aalen._regression.cox import RegressionFit
from aalen._regression.fitted import FittedSums
from aalen._regression.model_rows import ModelRows

#: One pass of an engine forms at most this many covariances, from about this many weights.
_MOST_PAIRS, _MOST_WEIGHTS = 32, 200_000


class Errors(NamedTuple):
    """A vector of errors, or of derivatives by them, in its parts."""

    #: For each of the fit's models: of ``Baseline.hazard`` for known coefficients, as (times,).
    hazards: Sequence[Floats]
    #: For each model: of the coefficients, on the user's scale, as (p,).
    coefficients: Sequence[Floats]
    #: Of the ``total_weight`` of each row that is averaged over, as (rows,).
    weights: Floats


class Units(NamedTuple):
    """The independent unit of each row, and the row's weight in it. Both are (rows,)."""

    index: Ints  # type: ignore[assignment]
    weight: Floats

    def totals(self, of_one: Floats, size: int) -> Floats:
        """Return each unit's influence (size,), from that of one subject in each row."""
        return np.bincount(self.index, self.weight * of_one, size).astype(float, copy=False)

    def changes(self, multipliers: Floats) -> Floats:
        """Return the change in each row's weight, given a multiplier for each unit."""
        return np.asarray(self.weight * multipliers[self.index])


class ModelErrors:
    """The space of increments of a fit's curves. ``averaged`` are the rows averaged over, if any.

    To first order, the error of a baseline increment is its part of ``hazards``, less
    ``hazard * (mean - centre) @ coefficients``. In the model-based covariance the three parts are
    independent. In the robust one, each id or row has an influence on all of them.
    """

    def __init__(self, fit: RegressionFit, averaged: ModelRows | None = None) -> None:
        self.fit, self.averaged, self.robust = fit, averaged, fit.method.robust
        sizes = [len(model.baseline.time) for model in fit.models]
        sizes += [len(model.coefficients) for model in fit.models]
        self._bounds = np.cumsum(sizes)
        self.size = sum(sizes) + (0 if averaged is None else len(averaged))

    @property
    def variance_name(self) -> str:
        """The source of the standard errors, in words that follow "based on"."""
        source = ROBUST_VARIANCE if self.robust else "the model-based variance"
        return f"{source}, which includes the error of the coefficients"

    def split(self, vector: Floats) -> Errors:
        """Return views of the parts of a vector. Fill those of ``np.zeros(size)`` to make one."""
        parts, models = np.split(vector, self._bounds), len(self.fit.models)
        return Errors(parts[:models], parts[models:-1], parts[-1])

    def join(self, errors: Errors) -> Floats:
        """Return the vector (size,) that has these parts."""
        return np.concatenate([*errors.hazards, *errors.coefficients, errors.weights])

    def covariance(self, purpose: str) -> InfluenceCovariance:
        """Return the covariance. If it needs rows that are gone, refuse ``purpose`` by name."""
        if not self.robust:
            size = int(self._bounds[-1]) + self.n_units
            return InfluenceCovariance(self._modelled_sum, self._modelled_error, size)
        self.fit.models[0].fitted_for(f"{purpose} with the robust variance")
        if self._loses_digits:
            raise DataError(
                f"the robust variance of {purpose} would be lost to rounding, because those who "
                "enter late have risks many thousand times those at risk before them. Check the "
                f"covariates, or give the period of entry as {option('strata')}."
            )
        if self.in_engine:
            return InfluenceInEngine(self._engine_products, self.size, purpose)
        return InfluenceCovariance(self._robust_sum, self._robust_error, self.n_units)

    @cached_property
    def _loses_digits(self) -> bool:
        return any(model.baseline.robust_rounding_error() > 1e-4 for model in self.fit.models)

    @property
    def in_engine(self) -> list[FittedSums]:
        """The fit of each model if the rows are in an engine, and otherwise none."""
        return [m.fitted for m in self.fit.models if isinstance(m.fitted, FittedSums)]

    def _engine_products(self, pairs: Iterable[Iterable[Floats]]) -> Floats:
        """Return the robust covariance within each pair of gradients, which concern one model."""
        waiting, products = iter(pairs), [np.empty(0)]
        at_once = int(np.clip(_MOST_WEIGHTS // self.size, 1, _MOST_PAIRS))
        while batch := [[self.split(one) for one in pair] for pair in islice(waiting, at_once)]:
            products.append(np.zeros(len(batch)))
            for k, fitted in enumerate(self.in_engine):
                by_hazard = np.array([[one.hazards[k] for one in pair] for pair in batch])
                by_beta = np.array([[one.coefficients[k] for one in pair] for pair in batch])
                if by_hazard.any():
                    products[-1] += fitted.robust_covariances(by_hazard, by_beta)
        return np.concatenate(products)

    @cached_property
    def units(self) -> list[Units]:
        """The units of each model's rows."""
        return [self._units_of(m.rows_for("the robust variance").rows) for m in self.fit.models]

    @cached_property
    def averaged_units(self) -> Units:
        """The units of the rows that are averaged over."""
        if self.averaged is None:
            return Units(np.empty(0, dtype=np.int64), np.empty(0))
        return self._units_of(self.averaged)

    @cached_property
    def n_units(self) -> int:
        every = [self.averaged_units, *(self.units if self.robust else [])]
        return max(int(units.index.max(initial=-1)) for units in every) + 1

    @cached_property
    def baseline_influences(self) -> list[BaselineInfluence]:
        """For each model, the influence of its rows on its baseline, for known coefficients."""
        fitted = [model.rows_for("the robust variance") for model in self.fit.models]
        return [baseline_influence(rows.likelihood) for rows in fitted]

    @cached_property
    def coefficient_influences(self) -> list[Floats]:
        """For each model, the influence of each unit on its coefficients, as (n_units, p)."""
        influences = []
        for model, units in zip(self.fit.models, self.units, strict=True):
            fitted = model.rows_for("the robust variance")
            own, whole = fitted.influence(), np.zeros((self.n_units, len(model.coefficients)))
            has_ids = fitted.rows.rows.cluster is not None
            places = np.arange(len(own)) if has_ids else units.index
            whole[np.ix_(places, fitted.kept)] = own / fitted.scale
            influences.append(whole)
        return influences

    def _units_of(self, rows: ModelRows) -> Units:
        if rows.rows.cluster is not None:
            return Units(rows.rows.cluster, rows.total_weight)
        index = np.arange(len(rows))
        if rows.rows.source is not None:  # the rows of different states are different units
            index = index * len(self.fit.counted.states) + rows.rows.source
        return Units(index, rows.total_weight / np.sqrt(rows.counts))

    @cached_property
    def _roots(self) -> list[Floats]:
        """For each model, a matrix R with RᵀR = Var(β). A column that was left out has zeros."""
        roots = []
        for model in self.fit.models:
            covariance = np.nan_to_num(model.covariance)
            scale = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1.0))
            values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
            roots.append(np.sqrt(values.clip(0))[:, None] * vectors.T * scale)
        return roots

    def _modelled_sum(self, weights: Floats) -> Floats:
        parts, models = self.split(weights), self.fit.models
        hazards = [np.sqrt(m.baseline.variance) * parts.hazards[k] for k, m in enumerate(models)]
        coefficients = [root @ parts.coefficients[k] for k, root in enumerate(self._roots)]
        of_rows = self.averaged_units.totals(parts.weights, self.n_units)
        return self.join(Errors(hazards, coefficients, of_rows))

    def _modelled_error(self, multipliers: Floats) -> Floats:
        parts, models = self.split(multipliers), self.fit.models
        hazards = [np.sqrt(m.baseline.variance) * parts.hazards[k] for k, m in enumerate(models)]
        coefficients = [parts.coefficients[k] @ root for k, root in enumerate(self._roots)]
        return self.join(Errors(hazards, coefficients, self.averaged_units.changes(parts.weights)))

    def _robust_sum(self, weights: Floats) -> Floats:
        parts = self.split(weights)
        total = self.averaged_units.totals(parts.weights, self.n_units)
        for k, baseline in enumerate(self.baseline_influences):
            total += self.units[k].totals(baseline.of_sum(parts.hazards[k]), self.n_units)
            total += self.coefficient_influences[k] @ parts.coefficients[k]
        return total

    def _robust_error(self, multipliers: Floats) -> Floats:
        hazards = [
            baseline.error(units.changes(multipliers))
            for baseline, units in zip(self.baseline_influences, self.units, strict=True)
        ]
        coefficients = [multipliers @ influence for influence in self.coefficient_influences]
        return self.join(Errors(hazards, coefficients, self.averaged_units.changes(multipliers)))
