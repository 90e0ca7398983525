"""The score of Gray (1988) for equal cumulative incidence of a cause, and its covariance.

Events and numbers at risk are (groups, times), on the pooled times of events of any cause.
"""

import numpy as np

from aalen._core.arrays import Floats, ratio
from aalen._core.comparison.step_matrix import from_off_diagonal


class GrayScore:
    """Gray's ``score``, (groups,), and its covariance, to which times are added block by block.

    Let p be each group's share of the sizes at a time, and m its size times the time's weight. An
    event in group k changes the score at once, by column k of the symmetric Q = diag(m) − m·pᵀ. It
    does so again through every later risk set: by a ``lever`` times that column of Σ h·Q over the
    later times, where h is the pooled subdistribution hazard. So the covariance is

        Σₜ Q(t)·diag(own(t))·Q(t) + C + Cᵀ,   with   C = Σₜ h(t)·Q(t)·Σ_{u<t} diag(passed(u))·Q(u),

    where ``own`` and ``passed`` come from the variances of the events and their levers. Since Q is
    a diagonal less a rank of one, each time costs groups² operations and not groups³.
    """

    def __init__(self, groups: int, rho: float) -> None:
        self.score = np.zeros(groups)
        self._rho, self._free = rho, 1.0
        self._survival: Floats = np.ones(groups)
        self._incidence: Floats = np.zeros(groups)
        #: Over the times so far: Σ diag(passed)·Q, and a matrix that with its transpose sums to the
        #: covariance, off the diagonal.
        self._passed, self._half = np.zeros((2, groups, groups))
        #: Σ variance·lever² over each group's events so far.
        self._levers = np.zeros(groups)

    @property
    def covariance(self) -> Floats:
        """The covariance of the score, as (groups, groups)."""
        return from_off_diagonal(self._half + self._half.T)

    def add(self, events: Floats, others: Floats, at_risk: Floats) -> None:
        """Add the next block of times: the events of the cause, those of other causes, and Y."""
        share = ratio(1.0, at_risk)
        survival = _prepend(self._survival, 1 - ratio(events + others, at_risk)).cumprod(axis=1)
        before, survival = survival[:, :-1], survival[:, 1:]
        incidence = _prepend(self._incidence, before * events * share).cumsum(axis=1)
        size = ratio(at_risk, before)  # a group's size, less those lost to censoring
        exposed = size * (1 - incidence[:, :-1])
        total, sizes, rho = events.sum(axis=0), size.sum(axis=0), self._rho
        increment = ratio(total, sizes)
        free = self._free - np.cumsum(increment)
        free_before = free + increment
        weight = np.maximum(free_before, 0) ** rho if rho >= 0 else ratio(1.0, free_before) ** -rho
        self.score += (events - exposed * ratio(total, exposed.sum(axis=0))) @ weight
        self._survival, self._incidence, self._free = survival[:, -1], incidence[:, -1], free[-1]

        # An event of the cause has the lever 1 − odds. One of another cause has the lever odds, and
        # no effect at once.
        odds, per_subject = ratio(free, survival), ratio(1.0, size)
        variance = _tie_factor(total, sizes, before) * increment * per_subject
        other_variance = _tie_factor(others, at_risk) * others * per_subject**2
        crossed = variance * (1 - odds)
        levers = _prepend(self._levers, crossed * (1 - odds) + other_variance * odds**2)
        levers = levers.cumsum(axis=1)
        self._levers, at = levers[:, -1], np.flatnonzero(total)  # other times add nothing more
        size, variance, crossed, levers = (
            values.take(at, axis=1) for values in (size, variance, crossed, levers)
        )
        hazard, p = ratio(increment[at], free_before[at]), ratio(size, sizes[at])
        m = weight[at] * size * (p < 1)  # Q is 0 when a group is alone, and not left to rounding
        later = hazard * levers
        self._add_covariance(p, m, hazard, variance + hazard * later, crossed + later)

    def _add_covariance(
        self, p: Floats, m: Floats, hazard: Floats, own: Floats, passed: Floats
    ) -> None:
        """Add a block's terms of the class's formula. All are (groups, times) but ``hazard``."""
        squares, received, sent = own * m**2, hazard * m, passed * m
        received_after = np.cumsum(received[:, ::-1], axis=1)[:, ::-1] - received
        sent_before = np.cumsum(sent, axis=1) - sent
        # Each term that has a factor p is gathered here, for one product of matrices.
        beside_p = p * (squares.sum(axis=0) / 2) - squares
        beside_p -= received_after * sent + received * sent_before
        beside_p += _earlier_sums(received, sent, p) - self._passed.T @ received
        self._half += beside_p @ p.T + received.sum(axis=1)[:, None] * self._passed
        self._passed += np.diag(sent.sum(axis=1)) - sent @ p.T


def _earlier_sums(received: Floats, sent: Floats, p: Floats) -> Floats:
    """Return Σ_{u<t} (received(t)·sent(u))·p(u) for each time t. All are (groups, times)."""
    groups, times = p.shape
    if times <= 64 * groups:  # a matrix of times by times then costs less than a loop over groups
        return np.asarray(p @ np.triu(sent.T @ received, 1))
    sums = np.zeros_like(p)
    for group in range(groups):
        sums[:, 1:] += received[group, 1:] * np.cumsum(sent[group, :-1] * p[:, :-1], axis=1)
    return sums


def _prepend(first: Floats, rest: Floats) -> Floats:
    """Return the matrix ``rest`` with the column ``first`` put before it."""
    return np.concatenate([first[:, None], rest], axis=1)


def _tie_factor(events: Floats, size: Floats, survival: Floats | float = 1.0) -> Floats | float:
    """Return (Y − d)/(Y − 1) where events are tied, and otherwise 1. Y is size·survival."""
    return 1 - ratio(np.maximum(events - 1, 0), size * survival - 1) if events.max() > 1 else 1.0
