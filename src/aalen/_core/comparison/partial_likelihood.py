"""The partial likelihood of Cox (1972), with the group as the only covariate.

Events and numbers at risk are (groups, times), on the pooled event times. ``beta`` is (groups,),
and holds the log hazard of each group. Only its differences matter.
"""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints, ratio
from aalen._core.comparison.step_matrix import (
    RiskSetBlock,
    StepMatrix,
    cross_products,
    from_off_diagonal,
)
from aalen._core.estimators.influence import RiskIntervals
from aalen._core.regression import newton
from aalen._core.regression.efron import depletion


class Likelihood:
    """The terms that a block of event times adds to the log partial likelihood.

    Ties follow Efron (1977) if the block has ``tied``, and otherwise Breslow (1974). With the rates
    r = exp(``beta``), an event falls in a group with the probability r·Y/Σ r·Y. As tied events
    leave, Efron's rule adds u·(r·Y/Σ r·Y − r·d/Σ r·d) to that, where u is the odds of removal.
    """

    def __init__(self, block: RiskSetBlock, beta: Floats) -> None:
        self._events, self._at_risk = block.events, block.at_risk
        self._beta, self._rate = beta, np.exp(beta)
        self._total, self._exposure = block.events.sum(axis=0), self._rate @ block.at_risk
        self._exposure[self._total == 0] = 1.0  # the events there are those of groups left out
        self._hazard = self._total / self._exposure
        tied = np.empty(0) if block.tied is None else block.tied
        ties = np.flatnonzero(tied > 1)
        ties = ties[self._total[ties] > 0]
        self._has_ties, self._log_left = len(ties) > 0, 0.0
        if self._has_ties:
            leaving = (self._rate @ block.events)[ties]
            means = depletion(tied[ties], tied[ties] * self._exposure[ties] / leaving)
            self._log_left = float(self._total[ties] @ means.log_left)
            #: The means of u and of u², and 1/Σ r·d. Each is (times,), and 0 without a tie.
            self._odds, self._odds_squared, self._per_leaver = np.zeros((3, len(tied)))
            self._odds[ties], self._odds_squared[ties] = means.odds, means.odds_squared
            self._per_leaver[ties] = 1 / leaving

    def value(self) -> float:
        """Return the block's log partial likelihood."""
        observed = self._events.sum(axis=1)
        return float(self._beta @ observed - self._total @ np.log(self._exposure) - self._log_left)

    def score(self, weight: Floats | None = None) -> Floats:
        """Return observed minus expected events, as (groups,), with a ``weight`` for each time."""
        if weight is None:
            return self._events.sum(axis=1) - self.expected
        return self._events @ weight - self._expected(weight)

    @cached_property
    def expected(self) -> Floats:
        """The expected events, as (groups,)."""
        return self._expected(1.0)

    def _expected(self, weight: Floats | float) -> Floats:
        hazard = weight * self._hazard
        if not self._has_ties:
            return self._rate * (self._at_risk @ hazard)
        spared = weight * self._total * self._odds * self._per_leaver
        return self._rate * (self._at_risk @ (hazard * (1 + self._odds)) - self._events @ spared)

    @cached_property
    def _squares(self) -> list[Floats]:
        """The factors of Y·Y, and with ties of Y·d and d·d, in the probabilities' products.

        Each is (times,), and is summed over a time's events.
        """
        if not self._has_ties:
            return [self._hazard / self._exposure]
        odds, odds_squared, per_leaver = self._odds, self._odds_squared, self._per_leaver
        return [
            self._hazard / self._exposure * (1 + 2 * odds + odds_squared),
            -self._hazard * per_leaver * (odds + odds_squared),
            self._total * per_leaver**2 * odds_squared,
        ]

    def information(self, weight: Floats | float = 1.0) -> Floats:
        """Return minus the derivative of ``score`` by ``beta``, as (groups, groups)."""
        events, at_risk, squares = self._events, self._at_risk, self._squares
        products = cross_products(at_risk, weight * squares[0], at_risk)
        if self._has_ties:
            mixed = cross_products(events, weight * squares[1], at_risk)
            products += mixed + mixed.T + cross_products(events, weight * squares[2], events)
        return from_off_diagonal(-products * self._rate * self._rate[:, None])

    def information_times(self, vector: Floats) -> Floats:
        """Return ``information() @ vector``, as (groups,), without forming the matrix."""
        events, at_risk, squares = self._events, self._at_risk, self._squares
        exposed = (self._rate * vector) @ at_risk
        if self._has_ties:
            leaving = (self._rate * vector) @ events
            products = at_risk @ (squares[0] * exposed + squares[1] * leaving)
            products += events @ (squares[1] * exposed + squares[2] * leaving)
        else:
            products = at_risk @ (squares[0] * exposed)
        return self.expected * vector - self._rate * products

    def influence(
        self, risk_intervals: RiskIntervals, group: Ints, weights: Floats, contrasts: Floats
    ) -> Floats:
        """Return the derivative of ``contrasts @ score(weight)`` by each cluster's weight.

        These are the score residuals of the robust variance (Lin and Wei 1989), as (weights,
        contrasts, clusters). ``weights`` is (weights, times), and the block must hold all the
        times. ``contrasts`` is (contrasts, groups). ``group`` is that of each row of
        ``risk_intervals``, or -1 for a row to leave out.
        """
        rate, scale = np.append(self._rate, 0.0)[group], risk_intervals.scale
        failed = np.flatnonzero(risk_intervals.event & (group >= 0))
        first, stop, at = risk_intervals.first, risk_intervals.last + 1, risk_intervals.last[failed]

        def residuals(weight: Floats, mean: Floats | float, away: Floats | float) -> Floats:
            """Return each row's sum of weight·mean over its events, less what is expected of it."""
            exposed = weight * mean
            at_event = exposed[at]
            if self._has_ties:
                bend = weight * (self._odds * mean + (self._odds_squared - self._odds**2) * away)
                exposed += bend
                at_event += rate[failed] * (self._total * self._per_leaver * bend)[at]
            summed = np.zeros(len(weight) + 1)
            np.cumsum(exposed * self._hazard, out=summed[1:])
            values = rate * (summed[first] - summed[stop])
            values[failed] += at_event
            return np.asarray(values)

        martingales = [residuals(weight, 1.0, 0.0) for weight in weights]
        out = np.zeros((len(weights), len(contrasts), len(risk_intervals.by_cluster(scale))))
        # A group that shares no event's risk set with another has no influence but rounding error.
        rounding = 1e-22 * (scale @ scale) * weights.max(axis=1, initial=0.0) ** 2
        for index, contrast in enumerate(contrasts):
            used = np.flatnonzero(contrast)
            scored = (contrast * self._rate)[used]
            mean, away = scored @ self._at_risk[used] / self._exposure, np.zeros(1)
            if self._has_ties:
                away = mean - scored @ self._events[used] * self._per_leaver
                mean += self._odds * away
            for row, weight in enumerate(weights):
                values = martingales[row] * contrast[group] - residuals(weight, mean, away)
                values = risk_intervals.by_cluster(scale * values)
                if values @ values > rounding[row] * np.abs(contrast).max() ** 2:
                    out[row, index] = values
        return out


def event_while_at_risk(blocks: Iterable[RiskSetBlock]) -> Bools:
    """Return whether group i had an event while group j was at risk, as (groups, groups)."""
    products = (
        cross_products(events, np.ones(times.stop - times.start), at_risk)
        for times, events, at_risk, _ in blocks
    )
    return np.asarray(sum(products) > 0)


def closure(links: Bools) -> Bools:
    """Return whether a chain of ``links`` leads from group i to group j, as (groups, groups)."""
    reach = links | np.eye(len(links), dtype=bool)
    while True:
        paths = reach.astype(np.float32)
        further = paths @ paths > 0
        if np.array_equal(further, reach):
            return reach
        reach = further


def estimable_groups(reach: Bools) -> Ints:
    """Label the sets of groups within which hazard ratios are finite, as (groups,).

    These tiers are the strongly connected components of ``reach``, each labelled by its first
    group. The likelihood has a maximum within a tier, and keeps rising as the tiers move apart.
    Each event then meets only the risk set of its own tier, so each tier is fitted alone.
    """
    return np.asarray((reach & reach.T).argmax(axis=1))


def maximise(
    blocks: Callable[[], Iterable[RiskSetBlock]], beta: Floats, free: Bools
) -> tuple[Floats, float, Floats]:
    """Return the ``beta`` that maximises the log partial likelihood, that maximum, and the score.

    Newton's method starts from ``beta``, and changes only the ``free`` groups. ``blocks`` is called
    once for each iteration. The score, (groups,), is that of the last iteration.
    """
    score = np.zeros(len(beta))

    def with_free(values: Floats) -> Floats:
        whole = beta.copy()
        whole[free] = values
        return whole

    def derivatives(values: Floats) -> tuple[float, Floats, Floats | Likelihood]:
        nonlocal score
        value, score, information = 0.0, np.zeros(len(beta)), np.zeros((free.sum(),) * 2)
        for block in blocks():
            terms = Likelihood(block, with_free(values))
            value, score = value + terms.value(), score + terms.score()
            if isinstance(block.at_risk, StepMatrix):  # the only block, with too many to invert
                return value, score[free], terms
            information += terms.information()[np.ix_(free, free)]
        return value, score[free], information

    def solve(information: Floats | Likelihood, free_score: Floats) -> Floats:
        if isinstance(information, Likelihood):
            return _conjugate_gradients(information, score, free)[free]
        return newton.inverse(information) @ free_score

    maximum = newton.maximise(derivatives, beta[free], solve=solve)
    if not maximum.converged:
        raise ArithmeticError("the partial likelihood did not reach its maximum")
    return with_free(maximum.beta), maximum.value, score


def balanced(blocks: Iterable[RiskSetBlock], beta: Floats, free: Bools) -> Floats:
    """Return a start for ``maximise``, in which the ``free`` groups are all shifted by one amount.

    The others then expect about as many events as they have, which must be some. This saves most of
    the iterations if they are a small part of the risk sets.
    """
    observed = expected = 0.0
    for block in blocks:
        observed += block.events.sum(axis=1)[~free].sum()
        expected += Likelihood(block, beta).expected[~free].sum()
    return np.asarray(beta + free * np.log(expected / observed))


def _conjugate_gradients(terms: Likelihood, score: Floats, free: Bools) -> Floats:
    """Return Newton's step for the ``free`` groups, as (groups,), by conjugate gradients.

    The information is nearly the diagonal matrix of the expected events. With that as the
    preconditioner, a few products with the information solve the equations.
    """
    scale = ratio(free * 1.0, terms.expected)
    step, residual, direction = np.zeros(len(score)), score.copy(), scale * score
    size = residual @ direction
    if size == 0:
        return step
    # A step far from the maximum may be rough. This keeps the convergence quadratic.
    events = terms.expected.mean()
    small_enough = max(min(size / events, 0.01) * size, 1e-24 * events)
    for _ in range(10 * len(score)):
        if size <= small_enough:
            break
        change = terms.information_times(direction)
        # As in ``newton.inverse``, a direction with no information but rounding gets a long step.
        length = size / max(direction @ change, 1e-15 * direction**2 @ terms.expected)
        step += length * direction
        residual -= length * change
        size, before = residual @ (scale * residual), size
        direction = scale * residual + size / before * direction
    return step
