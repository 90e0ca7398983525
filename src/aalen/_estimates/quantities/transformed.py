"""A function of another estimate, such as the odds of failure from a cumulative hazard."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from copy import copy
from functools import cached_property

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.estimators.influence import Influence
from aalen._core.risk_table import RiskTable
from aalen._estimates.quantities.covariance import IncrementCovariance
from aalen._estimates.quantities.estimate import Estimate, Moments


class Transformed(Estimate):
    """A smooth function of another estimate at each time, with the delta-method error.

    A subclass gives ``transform``, ``derivative`` and its ``range``. Everything then takes time
    linear in the rows, as it does for ``source``.
    """

    def __init__(self, source: Estimate) -> None:
        if source.npmle is not None:
            raise ValueError("Turnbull's estimate has no covariance for the delta method to use")
        self.source, self.table, self.is_stepped = source, source.table, source.is_stepped
        self.is_smooth = source.is_smooth
        self.default_band = self.default_band or source.default_band

    @abstractmethod
    def transform(self, values: Floats) -> Floats:
        """Return the function at each of the source's values."""

    @abstractmethod
    def derivative(self, values: Floats) -> Floats:
        """Return the derivative of ``transform`` at each of the source's values."""

    def values(self) -> Floats:
        return self.transform(self.source.values())

    def value_at(self, rows: Ints) -> Floats:
        return self.transform(self.source.value_at(rows))

    def at(self, rows: Ints) -> Moments:
        values, variance = self.source.at(rows)
        variance = _times(self.derivative(values) ** 2, variance)
        return Moments(self.transform(values), np.where(np.isinf(values), np.nan, variance))

    def covariance_with(self, other: Estimate, times: Floats) -> Floats | None:
        if not isinstance(other, Transformed):
            return None
        covariance = self.source.covariance_with(other.source, times)
        for curve in (self, other):
            if covariance is not None:
                evaluated, rows = curve.source.on_times(times)
                covariance = _times(curve.derivative(evaluated.value_at(rows)), covariance)
        return covariance

    def propagate(self, error: Floats) -> Floats:
        return _times(self._slopes, self.source.propagate(error))

    def propagate_each(self, errors: Iterable[Floats]) -> Iterator[Floats]:
        return (_times(self._slopes, error) for error in self.source.propagate_each(errors))

    def gradient(self, weights: Floats) -> Floats:
        return self.source.gradient(_times(self._slopes, weights))

    @cached_property
    def _slopes(self) -> Floats:
        return self.derivative(self.source.values())

    def on_times(self, times: Floats) -> tuple[Estimate, Ints]:
        source, rows = self.source.on_times(times)
        if source is self.source:
            return self, rows
        evaluated = copy(self)
        evaluated.source = source
        vars(evaluated).pop("_slopes", None)
        return evaluated, rows

    def covariance(self, purpose: str) -> IncrementCovariance:
        return self.source.covariance(purpose)

    def jackknife(self, purpose: str) -> Influence:
        return self.source.jackknife(purpose)

    @property
    def is_product(self) -> bool:
        return self.source.is_product

    @property
    def splits_ties(self) -> bool:
        return self.source.splits_ties

    @property
    def risk_table(self) -> RiskTable:
        return self.source.risk_table

    @property
    def variance_name(self) -> str:
        return self.source.variance_name

    def unweighted(self, purpose: str) -> RiskTable:
        return self.source.unweighted(purpose)

    @cached_property
    def jump_rows(self) -> Ints:
        return self.source.jump_rows

    @property
    def last_observed(self) -> float:
        return self.source.last_observed

    def follow_up_ends(self) -> Floats:
        return self.source.follow_up_ends()


def _times(slopes: Floats, errors: Floats) -> Floats:
    """Return slopes × errors. No error stays no error, even where the slope is infinite."""
    return np.multiply(slopes, errors, out=np.zeros(errors.shape), where=errors != 0)
