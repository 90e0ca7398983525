"""The covariance of an estimate's increments: from counts, or from each subject's influence."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.estimators.influence import Influence
from aalen._errors import NeedsRowsError, collect_advice
from aalen._studies.counted.counted_data import CountedData


class IncrementCovariance(ABC):
    """The covariance of a vector of increments, given by its uses and never as a matrix."""

    @abstractmethod
    def variance(self, weights: Floats) -> float:
        """Return the variance of Σ weight·increment, for ``weights`` of shape (increments,)."""

    @abstractmethod
    def draws(self, count: int, random: np.random.Generator) -> Iterator[Floats]:
        """Yield ``count`` normal vectors with this covariance, each of shape (increments,)."""

    def variance_of_each(self, weights: Iterable[Floats]) -> Floats:
        """Return ``variance`` for each of several vectors of weights."""
        return np.array([self.variance(each) for each in weights])

    def inner_products(self, pairs: Iterable[Iterable[Floats]]) -> Floats:
        """Return the covariance within each pair of results of ``influence``."""
        return np.array([first @ second for first, second in pairs])

    def influence(self, weights: Floats) -> Floats:
        """Return each cluster's influence on Σ weight·increment, of shape (clusters,).

        Clusters are numbered over the whole study, and groups are correlated only through them. The
        result is empty if there are no clusters.
        """
        return np.empty(0)

    def error(self, multipliers: Floats) -> Floats:
        """Return the error of the increments when each cluster's influence has a multiplier.

        Curves that share clusters are simulated together by giving them the same multipliers.
        """
        raise NotImplementedError("this covariance has no clusters")


@dataclass(frozen=True, eq=False)
class IndependentCovariance(IncrementCovariance):
    """Independent increments, as when each risk set gives one increment."""

    variances: Floats

    def variance(self, weights: Floats) -> float:
        return float(weights**2 @ self.variances)

    def draws(self, count: int, random: np.random.Generator) -> Iterator[Floats]:
        deviations = np.sqrt(self.variances)
        for _ in range(count):
            yield deviations * random.standard_normal(len(deviations))


@dataclass(frozen=True, eq=False)
class MultinomialCovariance(IncrementCovariance):
    """Increments d/Y that are multinomial within a risk set, and independent between risk sets."""

    hazard: Floats
    at_risk: Floats
    #: The risk set of each increment, numbered from 0.
    risk_set: Ints

    def variance(self, weights: Floats) -> float:
        scaled = weights / np.sqrt(self.at_risk)
        mean = np.bincount(self.risk_set, scaled * self.hazard)
        leaving = self.hazard @ (scaled - mean[self.risk_set]) ** 2
        return float(leaving + self._staying() @ mean**2)

    def draws(self, count: int, random: np.random.Generator) -> Iterator[Floats]:
        leaving, staying = np.sqrt(self.hazard), np.sqrt(self._staying())
        scale = 1 / np.sqrt(self.at_risk)
        for _ in range(count):
            # Independent errors of all outcomes, less each outcome's share of their total.
            errors = leaving * random.standard_normal(len(leaving))
            total = np.bincount(self.risk_set, errors) + staying * random.standard_normal(
                len(staying)
            )
            yield scale * (errors - self.hazard * total[self.risk_set])

    def _staying(self) -> Floats:
        leaving = np.bincount(self.risk_set, self.hazard).astype(float)
        return np.asarray(np.maximum(1.0 - leaving, 0.0))


@dataclass(frozen=True, eq=False)
class RobustCovariance(IncrementCovariance):
    """The infinitesimal-jackknife covariance, which allows for weights and clusters."""

    jackknife: Influence
    #: Whether the clusters are the study's ids, which groups may share.
    named_clusters: bool

    def variance(self, weights: Floats) -> float:
        effects = self.jackknife.of_sum(weights)
        return float(effects @ effects)

    def draws(self, count: int, random: np.random.Generator) -> Iterator[Floats]:
        return self.jackknife.draws(count, random)

    def influence(self, weights: Floats) -> Floats:
        return self.jackknife.of_sum(weights) if self.named_clusters else np.empty(0)

    def error(self, multipliers: Floats) -> Floats:
        """Return the error of the increments, given a multiplier for each cluster of the study."""
        risk_intervals = self.jackknife.risk_intervals
        scale = risk_intervals.scale
        return self.jackknife.error(scale * multipliers[risk_intervals.cluster])


@dataclass(frozen=True, eq=False)
class EngineCovariance(IncrementCovariance):
    """The infinitesimal-jackknife covariance when the rows stay in an engine.

    Influences are those of the engine's cells, and each variance costs a pass over its rows.
    """

    jackknife: Influence
    counted: CountedData
    #: What it was asked for, for an error.
    purpose: str

    def variance(self, weights: Floats) -> float:
        return float(self.variance_of_each([weights])[0])

    def variance_of_each(self, weights: Iterable[Floats]) -> Floats:
        return self.inner_products((one, one) for one in map(self.jackknife.of_sum, weights))

    def inner_products(self, pairs: Iterable[Iterable[Floats]]) -> Floats:
        return self.counted.inner_products(pairs)

    def influence(self, weights: Floats) -> Floats:
        assert self.counted.source is not None
        return self.jackknife.of_sum(weights) if self.counted.source.shares_ids else np.empty(0)

    def draws(self, count: int, random: np.random.Generator) -> Iterator[Floats]:
        raise _cannot_simulate(self.purpose)

    def error(self, multipliers: Floats) -> Floats:
        raise _cannot_simulate(self.purpose)


def _cannot_simulate(purpose: str) -> NeedsRowsError:
    return NeedsRowsError(
        f"{purpose} needs the rows in memory, because it simulates each subject's or "
        f"cluster's error. {collect_advice()}, or use the pointwise intervals."
    )


def robust_covariance(
    jackknife: Influence, named_clusters: bool, counted: CountedData, purpose: str
) -> RobustCovariance | EngineCovariance:
    """Return the covariance of a jackknife on the rows of ``counted.for_influence``."""
    if counted.second_pass is None:
        return RobustCovariance(jackknife, named_clusters)
    return EngineCovariance(jackknife, counted, purpose)


@dataclass(frozen=True, eq=False)
class InfluenceCovariance(IncrementCovariance):
    """The covariance UᵀU of any influence function U, of shape (clusters, increments).

    U is given by its two products, so that it need not be formed.
    """

    #: Returns U @ weights, of shape (clusters,).
    of_sum: Callable[[Floats], Floats]
    #: Returns multipliers @ U, of shape (increments,).
    of_multipliers: Callable[[Floats], Floats]
    n_clusters: int

    def variance(self, weights: Floats) -> float:
        influence = self.of_sum(weights)
        return float(influence @ influence)

    def draws(self, count: int, random: np.random.Generator) -> Iterator[Floats]:
        for _ in range(count):
            yield self.of_multipliers(random.standard_normal(self.n_clusters))

    def influence(self, weights: Floats) -> Floats:
        return self.of_sum(weights)

    def error(self, multipliers: Floats) -> Floats:
        return self.of_multipliers(multipliers[: self.n_clusters])


class InfluenceInEngine(InfluenceCovariance):
    """The covariance UᵀU of ``size`` increments, when U stays in an engine.

    Weights a stand in for their influence U @ a, and ``products`` returns aᵀUᵀUb for each pair.
    """

    def __init__(
        self, products: Callable[[Iterable[Iterable[Floats]]], Floats], size: int, purpose: str
    ) -> None:
        def refuse(multipliers: Floats) -> Floats:
            raise _cannot_simulate(purpose)

        super().__init__(np.asarray, refuse, size)
        self._products = products

    def variance(self, weights: Floats) -> float:
        return float(self._products([(weights, weights)])[0])

    def inner_products(self, pairs: Iterable[Iterable[Floats]]) -> Floats:
        return self._products(pairs)
