"""The mean of exp(−A·r) over a population, for any baseline A and relative risks r."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.recent import Recent
from aalen._core.regression.curves.mixture import Factors, Mixture
from aalen._core.regression.risk_sets import sum_by
from aalen._core.risk_table import RiskTable
from aalen._estimates.quantities.covariance import InfluenceCovariance
from aalen._estimates.quantities.estimate import DefaultBand, Estimate, Moments, Range
from aalen._regression.curves.errors import ModelErrors
from aalen._regression.curves.population import AdjustedCurve, Population
from aalen._regression.loaded import follow_up_ends

#: The large arrays of this many groups are kept at a time. The others' are made again on demand.
_KEPT = 4


class LargeArrays:
    """The arrays of rows × points and of rows × coefficients, for the groups last used."""

    def __init__(self, population: Population) -> None:
        strata = len(np.unique(population.strata(0)))
        self.factors = Recent[Factors](_KEPT * strata)
        self.slopes, self.with_hazards = Recent[Floats](_KEPT), Recent[Floats](_KEPT)
        self.with_shared = Recent[tuple[Floats, Floats]](_KEPT)


class _Stratum(NamedTuple):
    """The subjects who are given one baseline hazard."""

    #: Their places in the population, and the places of the stratum's times in the baseline.
    subjects: Ints
    times: slice
    #: The row of the curve's table at each of those times.
    rows: Ints
    mixture: Mixture
    #: The derivative of their part of the mean by A, at each step.
    by_hazard: Floats


class AveragedSurvival(AdjustedCurve):
    """The mean survival if the whole population were in one group.

    The baseline and the coefficients are those of the first model in ``errors``, whose averaged
    rows are the population's subjects. ``table`` has a row at each of the baseline's times.
    If clusters span strata, each standard error costs a pass over the rows.
    """

    range = Range.PROBABILITY
    function = "sf"
    default_band = DefaultBand.STUDENT

    def __init__(
        self,
        errors: ModelErrors,
        population: Population,
        group: int,
        table: RiskTable,
        large: LargeArrays,
    ) -> None:
        self.errors, self.table, self._group, self._large = errors, table, group, large
        self._share, self._stratum = population.share, population.strata(group)
        self._total_weight = population.subjects.total_weight.sum()
        #: The baseline of every stratum is needed, so the curve ends where the first of them does.
        self._end = float(follow_up_ends(errors.fit)[0, self._stratum].min())
        model = errors.fit.models[0]
        self._population, baseline = population, model.baseline
        x = self._centred()
        # Beyond these bounds a subject's survival is 0 or 1 anyway.
        risk = np.exp(np.clip(x @ np.nan_to_num(model.coefficients), -300, 300))
        order = np.argsort(self._stratum, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(self._stratum[order])) + 1)
        self.strata: list[_Stratum] = []
        self._with_others: dict[Estimate, Floats] = {}
        # In the order of their first subjects, the strata of all the groups' curves correspond.
        for subjects in sorted(members, key=lambda subjects: subjects[0]):
            code = self._stratum[subjects[0]]
            times = slice(*baseline.stratum.searchsorted([code, code + 1]))
            mixture = Mixture(_from_zero(baseline.hazard[times]), risk[subjects], large.factors)
            by_hazard = -mixture.risk_totals(self._share[subjects, None])[:, 0]
            rows = table.last_rows(baseline.time[times])[0]
            self.strata.append(_Stratum(subjects, times, rows, mixture, by_hazard))

    def _centred(self) -> Floats:
        """Return the design matrix of the population in this group, less the model's centre."""
        x = self._population.matrix(self._group)
        x -= self.errors.fit.models[0].baseline.centre
        return x

    def describe(self) -> list[str]:
        method = self.errors.fit.method
        rule = str(method.options["ties"]).capitalize()
        return [
            f"The coefficients and the baseline hazard of the {method.title} model were estimated "
            f"with {rule}'s rule for tied events."
        ]

    def values(self) -> Floats:
        return self._values

    def propagate(self, error: Floats) -> Floats:
        parts = self.errors.split(error)
        share = parts.weights / self._total_weight
        within = [
            s.by_hazard * _from_zero(parts.hazards[0][s.times]) + s.mixture.total(share[s.subjects])
            for s in self.strata
        ]
        total = self._summed(within) + self.slopes @ np.append(share.sum(), parts.coefficients[0])
        total[: self.first_step] = 0.0
        return np.asarray(total)

    def gradient(self, weights: Floats) -> Floats:
        weights = np.where(np.arange(len(weights)) < self.first_step, 0.0, weights)
        gradient = np.zeros(self.errors.size)
        parts, shared = self.errors.split(gradient), weights @ self.slopes
        from_step = np.append(np.cumsum(weights[::-1])[::-1], 0.0)
        for s in self.strata:
            own = -np.diff(from_step[np.concatenate([[0], s.rows + 1, [len(weights)]])])
            parts.hazards[0][s.times] = np.cumsum((own * s.by_hazard)[:0:-1])[::-1]
            parts.weights[s.subjects] = s.mixture.of_subjects(own) + shared[0]
        parts.weights[:] /= self._total_weight
        parts.coefficients[0][:] = shared[1:]
        return gradient

    def covariance(self, purpose: str) -> InfluenceCovariance:
        return self.errors.covariance(purpose)

    def at(self, rows: Ints) -> Moments:
        if not self._strata_are_independent:
            return super().at(rows)
        return Moments(self.value_at(rows), self._variance[rows + 1])

    def covariance_with(self, other: Estimate, times: Floats) -> Floats | None:
        if not (isinstance(other, AveragedSurvival) and other.errors is self.errors):
            return None
        if not (self._strata_are_independent and np.array_equal(self.table.time, other.table.time)):
            return None
        if other not in self._with_others:
            self._with_others[other] = self._covariances(other)
        return np.asarray(self._with_others[other][self.table.last_rows(times)[0] + 1])

    @property
    def variance_name(self) -> str:
        return f"{self.errors.variance_name} and the sampling of the covariates"

    @property
    def last_observed(self) -> float:
        return self._end

    def follow_up_ends(self) -> Floats:
        return np.array([self._end])

    @cached_property
    def jump_rows(self) -> Ints:
        return np.unique(np.concatenate([s.rows for s in self.strata]))

    @cached_property
    def first_step(self) -> int:
        """The first step at which the curve is not exactly 1."""
        return int(self.jump_rows.min(initial=len(self.table.time))) + 1

    @cached_property
    def _values(self) -> Floats:
        values = self._summed([s.mixture.total(self._share[s.subjects]) for s in self.strata])
        values[: self.first_step] = 1.0
        return np.minimum.accumulate(values.clip(0.0, 1.0))

    @property
    def slopes(self) -> Floats:
        """The derivatives by what all strata share, the total weight and β; (steps, 1 + p)."""
        return self._large.slopes.get(self._group, self._find_slopes)

    def _find_slopes(self) -> Floats:
        baseline, x, by_coefficients = self.errors.fit.models[0].baseline, self._centred(), []
        for subjects, times, _, mixture, by_hazard in self.strata:
            totals = mixture.risk_totals(x[subjects] * self._share[subjects, None])
            totals *= mixture.cumulative[:, None]
            mean = (baseline.mean[times] - baseline.centre) * baseline.hazard[times, None]
            by_coefficients.append(-by_hazard[:, None] * _from_zero(mean) - totals)
        return np.column_stack([-self._values, self._summed(by_coefficients)])

    def _summed(self, values: Sequence[Floats], rows: Sequence[Ints] = ()) -> Floats:
        """Return the sum of the strata's step functions, at each step of the table.

        It is taken from the last step backwards, so that a minute survival keeps its digits.
        """
        size = len(self.table.time)
        places = np.concatenate([np.append(r, size) for r in rows or [s.rows for s in self.strata]])
        falls = np.concatenate([part for v in values for part in (v[:-1] - v[1:], v[-1:])])
        columns = (falls,) if falls.ndim == 1 else (np.ones(len(falls)), falls)
        return np.cumsum(sum_by(places, size + 1, *columns)[::-1], axis=0)[::-1].copy()

    # The variance at every step. A curve's error is a part within each stratum, from its baseline
    # and its subjects' weights, plus ``slopes`` times the errors that all the strata share.

    @cached_property
    def _strata_are_independent(self) -> bool:
        """Whether no cluster spans several strata."""
        pairs = [(self.errors.averaged_units.index, self._stratum)]
        if self.errors.robust:
            stratum = self.errors.fit.models[0].rows_for("a standard error").rows.rows.stratum
            if stratum is not None:
                pairs.append((self.errors.units[0].index, stratum))
        of_unit = np.zeros(self.errors.n_units, dtype=np.int64)
        for unit, codes in pairs:
            of_unit[unit] = codes
            if (of_unit[unit] != codes).any():
                return False
        return True

    @cached_property
    def _variance(self) -> Floats:
        return self._covariances(self).clip(0.0)

    def _covariances(self, other: "AveragedSurvival") -> Floats:
        """Return the covariance with another group's curve at every step; (steps,)."""
        pairs = list(zip(self.strata, other.strata, strict=True))
        rows = [a.rows if a.times == b.times else np.union1d(a.rows, b.rows) for a, b in pairs]
        within = [self._within(other, *pair, at) for pair, at in zip(pairs, rows, strict=True)]
        (shared, with_self), (_, with_other) = self.with_shared, other.with_shared
        total = self._summed(within, rows) + _dots(self.slopes, with_other)
        total += _dots(other.slopes, with_self - self.slopes @ shared)
        total[: max(self.first_step, other.first_step)] = 0.0
        return total

    def _within(self, other: "AveragedSurvival", a: _Stratum, b: _Stratum, rows: Ints) -> Floats:
        """Return the covariance of the two curves' parts in one stratum, from before ``rows``."""
        step_a, step_b = (
            slice(None) if a.times == b.times else _steps(s.rows, rows) for s in (a, b)
        )
        basis_a, basis_b = a.mixture.basis[step_a], b.mixture.basis[step_b]
        of_a = self.of_units(a)[1]
        total = _dots(basis_a @ (of_a.T @ (of_a if a is b else other.of_units(b)[1])), basis_b)
        if a.times == b.times and len(rows):
            total += a.by_hazard * b.by_hazard * np.append(0.0, self._hazard_variance(a.times))
        if self.errors.robust:
            for s, step, curve, basis in ((a, step_a, other, basis_b), (b, step_b, self, basis_a)):
                with_points = _from_zero(curve.with_hazards[s.times, : basis.shape[1]])
                total += s.by_hazard[step] * _dots(with_points[step], basis)
        return total

    def _hazard_variance(self, times: slice) -> Floats:
        """Return the variance of A for known coefficients, at the ``times`` of one stratum."""
        errors = self.errors
        if errors.robust:
            return errors.baseline_influences[0].cumulative_variance(times, *errors.units[0])
        return np.cumsum(errors.fit.models[0].baseline.variance[times])

    def of_units(self, stratum: _Stratum) -> tuple[Ints, Floats]:
        """Return a stratum's units, and their influence through its weights: (units, points)."""
        unit, weight = (column[stratum.subjects] for column in self.errors.averaged_units)
        units, index = np.unique(unit, return_inverse=True)
        weight = weight / self._total_weight
        return units.astype(np.int64), sum_by(index, len(units), weight, stratum.mixture.at_points)

    @property
    def with_hazards(self) -> Floats:
        """The robust covariance of each baseline increment with ``of_units``; (times, points)."""
        return self._large.with_hazards.get(self._group, self._covariance_with_hazards)

    def _covariance_with_hazards(self) -> Floats:
        size = max(s.mixture.basis.shape[1] for s in self.strata)
        multipliers, covariance = np.zeros((size, self.errors.n_units)), self.covariance("an error")
        for units, influence in map(self.of_units, self.strata):
            multipliers[: influence.shape[1], units] = influence.T
        errors = (self.errors.split(covariance.error(each)) for each in multipliers)
        return np.array([error.hazards[0].copy() for error in errors]).T

    @property
    def with_shared(self) -> tuple[Floats, Floats]:
        """The covariances of the shared errors: (1 + p, 1 + p), and with the curve at each step."""
        return self._large.with_shared.get(self._group, self._covariance_with_shared)

    def _covariance_with_shared(self) -> tuple[Floats, Floats]:
        covariance, among, with_curve = self.covariance("a standard error"), [], []
        for chosen in np.eye(self.slopes.shape[1]):
            gradient = np.zeros(self.errors.size)
            parts = self.errors.split(gradient)
            parts.weights[:], parts.coefficients[0][:] = chosen[0] / self._total_weight, chosen[1:]
            error = covariance.error(covariance.influence(gradient))
            parts = self.errors.split(error)
            among.append(np.append(parts.weights.sum() / self._total_weight, parts.coefficients[0]))
            with_curve.append(self.propagate(error))
        return np.array(among), np.array(with_curve).T


def _from_zero(increments: Floats) -> Floats:
    """Return the running sums of ``increments`` (times, ...), from 0; (times + 1, ...)."""
    total = np.zeros((len(increments) + 1, *increments.shape[1:]))
    np.cumsum(increments, axis=0, out=total[1:])
    return total


def _steps(jumps: Ints, rows: Ints) -> Ints:
    """Return the step of a function that jumps at ``jumps``, before ``rows`` and at each."""
    return np.append(0, jumps.searchsorted(rows, "right"))


def _dots(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", a, b))
