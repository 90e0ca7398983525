"""Cox's model in an engine. Each step of Newton's method is one pass over the rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.efron import depletion
from aalen._core.regression.newton import Derivatives
from aalen._core.regression.scaling import independent_columns, is_constant
from aalen._core.regression.separation import events_score_highest, maximise_if_finite
from aalen._core.regression.summed import EventTotals, SummedLikelihood
from aalen._estimates.fit import Method
from aalen._regression.coding import Coding
from aalen._regression.cox import CoxFit, RegressionFit, with_variance
from aalen._regression.engine.complete_rows import CompleteRows, HoldsFrame
from aalen._regression.engine.data import Cells, DataInEngine
from aalen._regression.engine.design import combination, constant, indicator_columns
from aalen._regression.engine.sandwich import Sandwich
from aalen._regression.fitted import Fitted, FittedRows, FittedSums
from aalen._studies.engines.source import check_unchanged
from aalen._studies.study import Study, counted_data_of

#: exp(βx − shift) is cut off at twice this exponent, and the shift is moved if it strays this far.
_EXPONENT = 300.0
#: Coefficients this close are taken as the same, so that Newton's last step needs no pass.
_SAME = 1e-9
#: The starting log hazard ratio of a level without events. The likelihood is nearly flat there.
_FAR_BELOW = -23.0


def fit_cox_in_engine(study: Study, method: Method) -> RegressionFit:
    """Return what ``fit_cox`` does, for a study whose rows are in an engine."""
    counted = counted_data_of(study)
    complete = CompleteRows.of(counted, method)
    method, warnings = with_variance(method, counted, complete.ids_repeat)
    models = []
    for labels, data in DataInEngine.by_event_type(complete):
        summary = ColumnSummary.of(data, efron=method.options["ties"] == "efron")
        fitted = FittedInEngine.of(summary, np.arange(len(complete.columns)))
        models.append(CoxFit.of(fitted, method.robust, labels, data))
    return RegressionFit(
        study=study,
        method=method,
        coding=complete.coding,
        models=models,
        missing=complete.follow_up.missing,
        warnings=tuple(dict.fromkeys(warnings)),
    )


class ColumnSummary(NamedTuple):
    """The sums of the design matrix that do not depend on the coefficients, from one pass."""

    data: DataInEngine
    efron: bool
    #: Of the centred columns, each (p,): the root mean square, and the largest absolute value.
    scale: Floats
    largest: Floats
    totals: EventTotals
    total_weight: float

    @classmethod
    def of(cls, data: DataInEngine, efron: bool) -> "ColumnSummary":
        size, weight = len(data.centre), nw.col("weight")
        sums = [weight.sum()]
        for k in range(size):
            x = nw.col(f"x_{k}")
            sums += [(weight * x).sum().alias(f"wx_{k}"), x.abs().max().alias(f"largest_{k}")]
            sums.append((weight * x * x).sum().alias(f"square_{k}"))
        cells = data.by_time(data.with_columns(range(size)), sums)
        sets, weights, exits = cells.sets, cells.sums["weight"], cells.sign > 0
        used = exits & cells.informative
        scale = np.sqrt(cells.matrix("square", size)[used].sum(axis=0) / (weights[used].sum() or 1))
        tied = sets.sum_of_events(cells.sums["counts"])
        times = np.flatnonzero((tied > 1) & efron)
        totals = EventTotals(
            events=sets.sum_of_events(weights),
            weight_at_risk=sets.sum_at_risk(cells.sign * weights),
            x=sets.sum_of_events(cells.sign, cells.matrix("wx", size)),
            ties=(times, tied[times]),
        )
        scale[is_constant(data.centre, scale)] = 0.0
        largest = cells.matrix("largest", size)[used].max(axis=0, initial=0.0)
        return cls(data, efron, scale, largest, totals, float(weights[exits].sum()))


class _Likelihood(HoldsFrame):
    """The partial likelihood of some standardised columns. It remembers its last pass."""

    def __init__(self, summary: ColumnSummary, columns: Ints) -> None:
        self.data, self.columns, self.scale = summary.data, columns, summary.scale[columns]
        self.frame = self.data.with_columns(columns.tolist(), self.scale)
        self._totals = summary.totals._replace(x=summary.totals.x[:, columns] / self.scale)
        self._last: tuple[SummedLikelihood, Cells] | None = None

    def at(self, beta: Floats) -> tuple[SummedLikelihood, Cells]:
        """Return the likelihood at ``beta``, and the cells that it was summed from."""
        if self._last is None or np.abs(beta - self._last[0].beta).max(initial=0) > _SAME:
            self._last = self._summed(beta, shift=0.0, paired=False)
        return self._last

    def derivatives(self, beta: Floats) -> Derivatives:
        # A step may be so long that a risk set's weight underflows. Its value is then refused.
        with np.errstate(all="ignore"):
            return self.at(beta)[0].derivatives()

    def with_risk(self, beta: Floats, shift: float) -> Any:
        """Return the rows with ``log_risk``, βx, and ``risk``, exp(βx − shift)."""
        frame = self.frame.with_columns(log_risk=combination(beta))
        exponent = (nw.col("log_risk") - constant(shift)).clip(upper_bound=2 * _EXPONENT)
        return frame.with_columns(risk=exponent.exp())

    def _summed(self, beta: Floats, shift: float, paired: bool) -> tuple[SummedLikelihood, Cells]:
        weight, log_risk = nw.col("weight"), nw.col("log_risk")
        frame = self.with_risk(beta, shift)
        frame = frame.with_columns(weight=weight * nw.col("risk"), check=weight * log_risk)
        more = [log_risk.max(), nw.col("check").sum()]
        cells, moments = self.data.moments(frame, self.columns.tolist(), more, paired)
        self._check_covariates(beta, cells)
        used = cells.informative
        if used.any() and abs((highest := cells.sums["log_risk"][used].max()) - shift) > _EXPONENT:
            return self._summed(beta, float(highest), paired)
        moments[~used] = 0.0
        with_unentered = cells.sets.sum_at_risk(moments[:, 0, 0] * (cells.sign > 0))
        moments *= cells.sign[:, None, None]
        # Subtracting those yet to enter leaves only rounding error if they outweigh the rest.
        most = min(1e4 * self.data.follow_up.counts.sum(), 1e12)
        if (cells.sets.sum_at_risk(moments[:, 0, 0]) * most < with_unentered).any():
            return self._summed(beta, shift, paired=True)
        return SummedLikelihood(cells.sets, moments, self._totals, beta, shift), cells

    def _check_covariates(self, beta: Floats, cells: Cells) -> None:
        """Raise an error unless Σ weight·βx over the events is what the first pass implies."""
        totals = self._totals
        seen, expected = cells.sums["check"][cells.sets.event].sum(), totals.x.sum(axis=0) @ beta
        # The sum may be near 0, so its error is judged against the size of its terms.
        size = (np.abs(totals.x).sum(axis=0) + totals.events.sum()) @ np.abs(beta)
        check_unchanged(seen + 2 * size, expected + 2 * size)

    def keeps_rising(self, direction: Floats) -> bool:
        """Return whether every event has the greatest ``direction``·x of its risk set."""
        if not direction.any():
            return False
        frame, score = self.frame.with_columns(score=combination(direction)), nw.col("score")
        ends = [score.min().alias("least"), score.max().alias("greatest")]
        cells = self.data.by_time(frame, ends, paired=True)
        is_exact = np.count_nonzero(direction) == 1
        return events_score_highest(
            cells.sets, cells.sums["least"], cells.sums["greatest"], is_exact
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedInEngine(FittedSums):
    """A fit to an engine's sums. The robust variance and crude ratios read the rows again."""

    summary: ColumnSummary
    sums: _Likelihood

    @classmethod
    def of(cls, summary: ColumnSummary, columns: Ints) -> "FittedInEngine":
        """Maximise the partial likelihood of these columns of the design matrix."""
        data, totals = summary.data, summary.totals
        kept = np.flatnonzero(summary.scale[columns] > 0)
        sums = _Likelihood(summary, columns[kept])
        start = _coefficients_of_sample(summary, sums.columns) * sums.scale
        null = _null_log_likelihood(totals)
        if not sums.derivatives(start).value >= null:
            start = np.zeros(len(kept))  # the sample's coefficients fit worse than none
        independent = independent_columns(sums.derivatives(start).information, totals.events.sum())
        if len(independent) < len(kept):
            kept, start = kept[independent], start[independent]
            sums = _Likelihood(summary, columns[kept])
        # A level without events has the coefficient −∞. From 0, each pass would lower it by only 1.
        is_eventless = indicator_columns(data.coding) & ~totals.x.any(axis=0)
        start = np.where(is_eventless[sums.columns], _FAR_BELOW * sums.scale, start)
        largest = summary.largest[sums.columns] / sums.scale
        return cls(
            rows=data.follow_up,
            risk_sets=data.risk_sets,
            size=len(columns),
            kept=kept,
            centre=data.centre[sums.columns],
            scale=sums.scale,
            maximum=maximise_if_finite(sums.derivatives, sums.keeps_rising, largest, start),
            null_log_likelihood=null,
            summary=summary,
            sums=sums,
        )

    @property
    def likelihood(self) -> SummedLikelihood:
        return self.sums.at(self.maximum.beta)[0]

    def mean_weight(self) -> float:
        return self.summary.total_weight / float(self.rows.counts.sum())

    def robust_covariance(self) -> Floats:
        products = self._sandwich().residual_products([np.ones(len(self.risk_sets.time))])
        return np.asarray(self.inverse_information @ products @ self.inverse_information)

    def slope_sandwich(self, time_weight: Floats, cross: Floats) -> Floats:
        both = np.hstack([np.eye(len(cross)), -cross @ self.inverse_information])
        products = self._sandwich().residual_products([time_weight, np.ones(len(time_weight))])
        return np.asarray(both @ products @ both.T)

    @cached_property
    def baseline_errors(self) -> tuple[Floats, Floats]:
        products, to_centre = self._sandwich().cumulative_products(), np.exp(-self.likelihood.shift)
        with_coefficients = products[:, 1:] @ self._score_to_coefficients() * to_centre
        return products[:, 0] * to_centre**2, with_coefficients

    def robust_covariances(self, by_hazard: Floats, by_coefficients: Floats) -> Floats:
        by_score = by_coefficients @ self._score_to_coefficients().T
        return self._sandwich().covariances(by_hazard * np.exp(-self.likelihood.shift), by_score)

    def _score_to_coefficients(self) -> Floats:
        """Return the derivative of the user's coefficients by the score, as (kept, size)."""
        return np.asarray(self.inverse_information / self.scale @ np.eye(self.size)[self.kept])

    def _sandwich(self) -> Sandwich:
        likelihood, cells = self.sums.at(self.maximum.beta)
        frame = self.sums.with_risk(likelihood.beta, likelihood.shift)
        return Sandwich(self.summary.data, frame, likelihood, cells)

    def refitted(self, coding: Coding, choices: Iterable[Ints]) -> Iterator[Fitted]:
        return (FittedInEngine.of(self.summary, columns) for columns in choices)


def _coefficients_of_sample(summary: ColumnSummary, columns: Ints) -> Floats:
    """Return the sample's coefficients on the user's scale, with 0 for any that is not finite."""
    data, start = summary.data, np.zeros(len(columns))
    if data.sample_event.any():
        sets, x = data.sample.risk_sets(data.sample_event), data.sample_matrix()[:, columns]
        fitted = FittedRows.of(data.sample, sets, x, summary.efron)
        start[fitted.kept] = fitted.maximum.beta / fitted.scale * ~fitted.maximum.diverging
    return start


def _null_log_likelihood(totals: EventTotals) -> float:
    """Return the log partial likelihood at β = 0."""
    events, at_risk, (times, tied) = totals.events, totals.weight_at_risk, totals.ties
    left = depletion(tied, tied * at_risk[times] / events[times]).log_left
    return float(-events @ np.log(at_risk) - events[times] @ left)
