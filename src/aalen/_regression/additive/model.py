"""The additive model of one cause or transition, and the estimate x·B(t) for any x."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.additive.errors import Design, EventErrors, RobustErrors, times_vector
from aalen._core.regression.additive.summed import SummedDesign
from aalen._core.risk_table import RiskTable
from aalen._estimates.quantities.covariance import InfluenceCovariance
from aalen._estimates.quantities.estimate import ROBUST_VARIANCE, DefaultBand, Estimate, Moments
from aalen._regression.model_data import DataInMemory, ModelData
from aalen._regression.model_rows import ModelRows, needs_rows


@dataclass(frozen=True, eq=False, kw_only=True)
class AdditiveModel:
    """The model of one cause or transition."""

    labels: Mapping[str, Any]
    #: The rows, and the events that were used, with their counts but without sampling weights.
    n: float
    events: float
    n_ids: int | None
    #: The columns that were not left out: 0 for the intercept, and 1 + those of the ``Coding``.
    kept: Ints
    #: The event times, and dB at each as (times, kept). It is 0 where XᵀYX is singular.
    time: Floats
    increments: Floats
    #: The actual counts, up to the time at which the model stops.
    table: RiskTable
    #: None if the variance is robust and the fit was loaded from a file.
    errors: EventErrors | RobustErrors | None
    #: Both are None in any loaded fit.
    data: ModelData | None = None
    design: Design | SummedDesign | None = None
    #: What a loaded robust fit has instead: the variance of each function, as (times + 1, kept).
    saved_variance: Floats | None = None

    @property
    def end(self) -> float:
        """The last time at which enough are at risk, or ``max_time`` if that is earlier."""
        return float(self.table.time[-1])

    @cached_property
    def steps(self) -> Ints:
        """How many event times have passed before the table's first row, and at each row."""
        return np.append(0, self.time.searchsorted(self.table.time, "right"))

    def design_row(self, x: Floats) -> Floats:
        """Return the intercept and the kept columns, from rows (..., p) of ``Coding.matrix``."""
        return np.insert(x, 0, 1.0, axis=-1)[..., self.kept]

    def errors_for(self, purpose: str) -> EventErrors | RobustErrors:
        if self.errors is None:
            raise needs_rows(f"{purpose} under the robust variance")
        return self.errors

    def data_for(self, purpose: str) -> ModelData:
        """Return the facts about the rows, or refuse ``purpose`` if the fit was loaded."""
        if self.data is None:
            raise needs_rows(purpose)
        return self.data

    def rows_for(self, purpose: str) -> ModelRows:
        """Return the rows behind the fit, or refuse ``purpose`` if they are not in memory."""
        if not isinstance(self.data, DataInMemory):
            raise needs_rows(purpose, in_engine=self.data is not None)
        return self.data.follow_up

    def covariance(self, purpose: str) -> InfluenceCovariance:
        """Return the covariance of ``increments.ravel()``.

        Its units are this model's events. If it is robust, they are the ids, or else the rows.
        """
        errors, shape = self.errors_for(purpose), self.increments.shape
        return InfluenceCovariance(
            lambda weights: errors.of_sum(weights.reshape(shape)),
            lambda multipliers: errors.of_multipliers(multipliers).ravel(),
            errors.n_units,
        )


@dataclass(frozen=True, eq=False)
class Combination(Estimate):
    """x·B(t): one cumulative regression function, or the cumulative hazard of a subject."""

    default_band = DefaultBand.HALL_WELLNER

    model: AdditiveModel
    #: A number for each of the model's kept columns.
    x: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", self.model.table)

    def values(self) -> Floats:
        return self._values

    def propagate(self, error: Floats) -> Floats:
        sums = np.cumsum(times_vector(error.reshape(-1, len(self.x)), self.x))
        return np.append(0.0, sums)[self.model.steps]

    def gradient(self, weights: Floats) -> Floats:
        by_step = np.bincount(self.model.steps, weights, len(self.model.time) + 1)
        return np.outer(np.cumsum(by_step[:0:-1])[::-1], self.x).ravel()

    def covariance(self, purpose: str) -> InfluenceCovariance:
        return self.model.covariance(purpose)

    def at(self, rows: Ints) -> Moments:
        steps, saved = self.model.steps[rows + 1], self.model.saved_variance
        if saved is not None and np.count_nonzero(self.x) == 1:
            return Moments(self.value_at(rows), saved[steps] @ self.x**2)
        errors = self.model.errors_for("the standard error of a curve")
        if "_variances" in vars(self) or errors.is_quicker_at_every_step(steps.size):
            return Moments(self.value_at(rows), self._variances[steps])
        return Moments(self.value_at(rows), errors.variance(self.x, steps))

    @property
    def variance_name(self) -> str:
        if isinstance(self.model.errors, EventErrors):
            return "the sum of the squared jumps at the events (Aalen 1989)"
        return ROBUST_VARIANCE

    @cached_property
    def jump_rows(self) -> Ints:
        jumps = self.model.time[self.model.increments.any(axis=1)]
        return self.table.time.searchsorted(jumps)

    @cached_property
    def _variances(self) -> Floats:
        steps = np.arange(len(self.model.time) + 1)
        return self.model.errors_for("a standard error").variance(self.x, steps)

    @cached_property
    def _values(self) -> Floats:
        return self.propagate(self.model.increments)
