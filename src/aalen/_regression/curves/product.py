"""What the curves share that are product integrals of all the hazards of a Cox fit."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.curves.state_probabilities import RowInfluence
from aalen._core.regression.efron import depletion
from aalen._core.risk_table import RiskTable
from aalen._errors import option
from aalen._estimates.quantities.covariance import InfluenceCovariance
from aalen._estimates.quantities.estimate import DefaultBand, Estimate, Moments, Range
from aalen._notes import Note
from aalen._progress import with_progress
from aalen._regression.cox import RegressionFit
from aalen._regression.curves.errors import Errors, ModelErrors
from aalen._regression.loaded import follow_up_ends

#: Efron's rule may add this much to a probability before there is a warning.
_MOST_FROM_TIES = 0.02


class Baselines:
    """One stratum's baselines of all the causes or transitions, at the times of any of them.

    Its own steps are step 0, before the first such time, and one for each. ``table`` is that of
    the curves, which has other rows too.
    """

    def __init__(self, errors: ModelErrors, stratum: int, table: RiskTable) -> None:
        self.errors, baselines = errors, [model.baseline for model in errors.fit.models]
        self.end = float(follow_up_ends(errors.fit)[:, stratum].max())
        self._spans = [slice(*b.stratum.searchsorted([stratum, stratum + 1])) for b in baselines]
        times = [b.time[span] for b, span in zip(baselines, self._spans, strict=True)]
        self._time = np.unique(np.concatenate(times))
        self._steps = [self._time.searchsorted(time) + 1 for time in times]
        #: The table's row at each time, and the own step that holds at each of the table's steps.
        self.rows = table.last_rows(self._time)[0]
        self.own_step = self.rows.searchsorted(np.arange(len(table.time) + 1))
        #: Of shape (models, own steps). ``drift`` is −∂hazard/∂β, with a last axis of p.
        self.hazard = self.gather([b.hazard for b in baselines])
        self.variance = self.gather([b.variance for b in baselines])
        self.drift = self.gather([(b.mean - b.centre) * b.hazard[:, None] for b in baselines])

    def gather(self, values: list[Floats]) -> Floats:
        """Return each model's values at its baseline's times, as (models, own steps, ...)."""
        out = np.zeros((len(values), len(self._time) + 1, *values[0].shape[1:]))
        for k, (span, steps) in enumerate(zip(self._spans, self._steps, strict=True)):
            out[k, steps] = values[k][span]
        return out

    def error(self, errors: Errors) -> Floats:
        """Return the error of ``hazard``, including that which the coefficients cause."""
        moved = np.einsum("ktp,kp->kt", self.drift, errors.coefficients)
        return np.asarray(self.gather(list(errors.hazards)) - moved)

    def add_gradient(self, by_hazard: Floats, gradient: Errors) -> None:
        """Add to ``gradient`` what derivatives by ``hazard`` imply. It transposes ``error``."""
        for k, (span, steps) in enumerate(zip(self._spans, self._steps, strict=True)):
            gradient.hazards[k][span] += by_hazard[k, steps]
            gradient.coefficients[k][:] -= by_hazard[k] @ self.drift[k]

    def own_weights(self, weights: Floats) -> Floats:
        """Return the sum of the weights of the table's steps within each own step."""
        return np.bincount(self.own_step, weights, len(self._time) + 1).astype(float, copy=False)

    @cached_property
    def influences(self) -> list[RowInfluence]:
        """For each model, the influence of the stratum's rows on ``hazard``."""
        terms = [influence.terms() for influence in self.errors.baseline_influences]
        falls, out = self.gather([fall for *_, fall in terms]), []
        for k, (first, stop, risk, jump, _) in enumerate(terms):
            span, steps, (unit, weight) = self._spans[k], self._steps[k], self.errors.units[k]
            rows = np.flatnonzero((first >= span.start) & (first < np.minimum(stop, span.stop)))
            entry, last = steps[first[rows] - span.start], steps[stop[rows] - 1 - span.start]
            risk, jump = (weight * risk)[rows], (weight * jump)[rows]
            out.append(RowInfluence(unit[rows], entry, last, risk, jump, falls[k]))
        return out


class ProductCurve(Estimate):
    """The probability of a cause or a state. ``baselines`` are those of the strata that it uses."""

    range = Range.PROBABILITY
    default_band = DefaultBand.STUDENT

    def __init__(self, baselines: list[Baselines], table: RiskTable) -> None:
        self.errors, self.baselines, self.table = baselines[0].errors, baselines, table

    @abstractmethod
    def known_variance(self) -> Floats:
        """Return the variance at every step if the coefficients were known, as (steps,)."""

    def at(self, rows: Ints) -> Moments:
        return Moments(self.value_at(rows), self._variance[rows + 1])

    def covariance(self, purpose: str) -> InfluenceCovariance:
        return self.errors.covariance(purpose)

    @property
    def variance_name(self) -> str:
        return self.errors.variance_name

    def describe(self) -> list[str]:
        rule = str(self.errors.fit.method.options["ties"]).capitalize()
        return [
            "Probabilities were the product integral of the hazards that the Cox models of all "
            f"causes or transitions predict (Andersen et al. 1993), with {rule}'s "
            "rule for tied events. Where a subject's hazard increments out of a state added up to "
            "more than 1, they were divided by their sum."
        ]

    @cached_property
    def jump_rows(self) -> Ints:
        return np.flatnonzero(np.diff(self.values()))

    @property
    def last_observed(self) -> float:
        return max(0.0, float(self.follow_up_ends()[0]))

    def follow_up_ends(self) -> Floats:
        return np.array([min(baselines.end for baselines in self.baselines)])

    def coefficient_terms(self) -> tuple[Floats, Floats]:
        """Return the derivatives q by all the coefficients, and c + q·Var(β)/2; (steps, all p).

        Here c is the covariance of the coefficients with the rest of the curve's error. So they
        add twice the product of the two results to the variance.
        """
        errors, covariance = self.errors, self.covariance("a standard error")
        parts = errors.split(np.arange(errors.size, dtype=float))
        places = np.concatenate(parts.coefficients).astype(np.int64)
        slopes, with_rest = np.zeros((2, len(self.table.time) + 1, len(places)))
        among = np.zeros((len(places), len(places)))
        for column, place in enumerate(with_progress(places, len(places), "Standard errors")):
            chosen = 1.0 * (np.arange(errors.size) == place)
            slopes[:, column] = self.propagate(chosen)
            error = covariance.error(covariance.influence(chosen))
            among[column], error[places] = error[places], 0.0
            if errors.robust:
                with_rest[:, column] = self.propagate(error)
        return slopes, with_rest + slopes @ among / 2

    @cached_property
    def _variance(self) -> Floats:
        slopes, spread = self.coefficient_terms()
        variance = self.known_variance() + 2 * (slopes * spread).sum(axis=1)
        return np.where(np.isin(self.values(), (0.0, 1.0)), 0.0, variance.clip(0.0))


def tie_warnings(fit: RegressionFit) -> tuple[Note, ...]:
    """Warn if ties are so heavy that the product integral of Efron's increments is too high.

    The excess is judged without covariates, where Breslow's increments d/Y give Aalen–Johansen.
    """
    for model in fit.models if fit.method.options["ties"] == "efron" else ():
        baseline = model.baseline
        tied = np.maximum(model.events * baseline.events / baseline.events.sum(), 1.0)
        share = (baseline.events / baseline.at_risk).clip(max=1.0)
        efron = (share * (1 + depletion(tied, tied / share).odds)).clip(max=1.0)
        strata = np.split(np.arange(len(share)), np.flatnonzero(np.diff(baseline.stratum)) + 1)
        gaps = [np.cumprod(1 - share[s]) - np.cumprod(1 - efron[s]) for s in strata]
        sizes = [tied[s].sum() for s in strata]
        # A few chance ties in a small study are lost in its sampling error.
        excess = sum(size * gap.max(initial=0.0) for size, gap in zip(sizes, gaps, strict=True))
        events = sum(sizes)
        if events and excess / events > max(_MOST_FROM_TIES, 0.25 / events**0.5):
            text = (
                "so many events are tied that Efron's rule overstates the probabilities of events, "
                f"by up to about {excess / events:.2f}. Use {option('ties', 'breslow')} for these "
                "curves, or finer times."
            )
            return (Note("heavy-ties", text),)
    return ()
