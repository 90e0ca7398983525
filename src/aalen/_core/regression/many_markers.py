"""Cox's model for each of many markers, with Newton's method run on a block of them at once.

Each model has the same adjusting columns and one marker. The formulas are those of ``cox``, with
one more axis for the markers. This is only the quick way for well-behaved markers: one that does
not converge in a few steps is returned as NaN, for the caller to fit alone.
"""

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.regression.cox import CoxRows
from aalen._core.regression.risk_sets import accumulated, sum_by, summing_matrix

#: A block of markers holds about this many values, so that it stays in the processor's cache.
BLOCK_VALUES = 50_000
_MOST_ITERATIONS, _LAST_STEP = 12, 2e-10
#: Digits may be lost if risk sets differ by this factor, or a variance is inflated by it.
_ILL_CONDITIONED = 1e6


def suits_blocks(rows: CoxRows) -> bool:
    """Return whether there are events, and tied ones are few enough to take one at a time."""
    tied = rows.ties.counts
    return bool(len(rows.events) and (tied % 1 == 0).all() and tied.sum() <= 10 * len(rows.x))


class _Factors:
    """The factors of the partial likelihood: one for each time, or each event under Efron's rule.

    ``present`` (rows, markers) says which rows have each marker. It may have a single column.
    """

    def __init__(self, rows: CoxRows, present: Bools) -> None:
        self.sets = sets = rows.risk_sets
        self.weight = rows.total_weight[:, None] * present
        self.observed = self.weight * sets.event[:, None]
        # These sum over the rows that leave, enter and fail at each time, and are used many times.
        size, ones = len(sets.time) + 1, np.ones(len(present))
        self._leaving = summing_matrix(sets.stop, size, ones)
        self._entering = None if sets.first is None else summing_matrix(sets.first, size, ones)
        self._failing = summing_matrix(sets.stop * sets.event, size, ones)
        #: Each factor's time (factors,). For each marker, the weighted events that it stands for,
        #: and the share of the tied events that has left its risk set.
        self.time = np.arange(len(sets.time))
        self.events = (self._failing @ self.weight)[1:]
        self.gone: Floats | None = None
        times, tied, _ = rows.ties
        if len(times):
            each = np.ones(len(sets.time), dtype=np.int64)
            each[times] = tied
            self.time = np.repeat(self.time, each)
            starts = np.cumsum(each) - each
            rank = (np.arange(len(self.time)) - starts[self.time])[:, None]
            count = np.maximum(sets.sum_of_events(rows.counts, present.astype(float)), 1)[self.time]
            self.gone = np.where(rank < count, rank / count, 0.0)
            self.events = np.where(rank < count, self.events[self.time] / count, 0.0)

    def keep(self, markers: Bools) -> None:
        """Drop the other markers."""
        if self.weight.shape[1] > 1:
            self.weight, self.events = self.weight[:, markers], self.events[:, markers]
            self.observed = self.observed[:, markers]
            self.gone = None if self.gone is None else self.gone[:, markers]

    def sum_at_risk(self, values: Floats) -> Floats:
        """Return the sums of ``values`` (rows, markers) over each factor's risk set."""
        leaving = self._leaving @ values
        if self._entering is not None:
            leaving -= self._entering @ values
        total = accumulated(leaving[1:], -1)
        if self.gone is None:
            return total
        return np.asarray(total[self.time] - self.gone * (self._failing @ values)[self.time + 1])

    def sum_over_time(self, increments: Floats) -> Floats:
        """Return each row's sum of ``increments`` (factors, markers) while it is at risk."""
        if self.gone is None:
            return self.sets.sum_over_time(increments)
        total = self.sets.sum_over_time(self.by_time(increments))
        total[self.sets.event] -= self.at_events(self.gone * increments)
        return total

    def by_time(self, values: Floats) -> Floats:
        return sum_by(self.time, len(self.sets.time), np.ones(len(values)), values)

    def at_events(self, values: Floats) -> Floats:
        """Return for each row with an event the sum of ``values`` over the factors at its time."""
        return self.by_time(values)[self.sets.stop[self.sets.event] - 1]


class _Likelihoods:
    """The derivatives at ``beta`` (markers, p + 1), whose last column is the marker's own."""

    def __init__(self, factors: _Factors, x: Floats, markers: Floats, beta: Floats) -> None:
        self.factors = factors
        self.columns = [*(column[:, None] for column in x.T), markers]
        # At the start all the markers share one risk, and so most of the sums.
        log_risk = markers * beta[:, -1] if beta[:, -1].any() else np.zeros((len(x), 1))
        if x.shape[1]:
            log_risk = log_risk + x @ beta[:, :-1].T
        self.risk = np.exp(log_risk, out=log_risk)
        weighted_risk = self.risk * factors.weight
        at_risk = factors.sum_at_risk(weighted_risk)
        if not factors.events.all():  # blanks may empty a risk set
            at_risk = np.where(factors.events > 0, at_risk, at_risk.max(axis=0))
        self.accurate: Bools | bool = factors.sets.first is None or (
            at_risk.min(axis=0) * _ILL_CONDITIONED > at_risk.max(axis=0)
        )
        self.hazard = factors.events / at_risk
        self.means = [factors.sum_at_risk(weighted_risk * v) / at_risk for v in self.columns]
        self.exposure = factors.sum_over_time(self.hazard)
        expected = weighted_risk * self.exposure
        size = len(self.columns)
        self.score, self.information = np.empty(beta.shape), np.empty((*beta.shape, size))
        for j, (column, mean) in enumerate(zip(self.columns, self.means, strict=True)):
            of_rows, of_factors = expected * column, factors.events * mean
            self.score[:, j] = _dot(factors.observed, column) - _dot(factors.events, mean)
            for k in range(j + 1):
                entry = _dot(of_rows, self.columns[k]) - _dot(of_factors, self.means[k])
                self.information[:, j, k] = self.information[:, k, j] = entry

    def influence(self, inverse: Floats) -> Floats:
        """Return one subject's influence on each marker's coefficient, as (rows, markers).

        ``inverse`` (markers, p + 1) is the marker's row of the inverse information.
        """
        factors, event = self.factors, self.factors.sets.event
        value = np.sum([v * a for v, a in zip(self.columns, inverse.T, strict=True)], axis=0)
        mean = np.sum([m * a for m, a in zip(self.means, inverse.T, strict=True)], axis=0)
        residuals = self.risk * (factors.sum_over_time(self.hazard * mean) - value * self.exposure)
        at_event = factors.at_events(factors.events * mean) / factors.at_events(factors.events)
        residuals[event] += value[event] - at_event
        return np.where(factors.weight > 0, residuals, 0.0)


def _dot(a: Floats, b: Floats) -> Floats:
    """Return the sums of a·b down the columns. Either may have a single column."""
    if a.shape[1] == 1 or b.shape[1] == 1:
        return (a.T @ b).ravel()
    return np.asarray(np.einsum("ij,ij->j", a, b))


def fit_markers(
    rows: CoxRows, start: Floats, markers: Floats, robust: bool, cluster: Ints | None
) -> tuple[Floats, Floats]:
    """Return the coefficient and variance of each of ``markers`` (rows, markers), or NaN for both.

    A marker is NaN in the rows that lack it. ``start`` (p,) is the fit of ``rows.x`` alone.
    """
    count = markers.shape[1]
    coefficients, variances = np.full((2, count), np.nan)
    with np.errstate(all="ignore"):  # a marker that overflows is left as NaN
        markers, present, scale = _standardised(markers)
        factors, events = _Factors(rows, present), rows.events.sum()
        active, beta = np.arange(count), np.tile(np.append(start, 0.0), (count, 1))
        for _ in range(_MOST_ITERATIONS):
            at = _Likelihoods(factors, rows.x, markers, beta)
            sound = np.isfinite(at.information).all(axis=(1, 2)) & at.accurate
            inverse, sound = _inverses(at.information, np.asarray(sound))
            sound &= np.abs(inverse).max(axis=(1, 2)) * events < _ILL_CONDITIONED
            step = np.einsum("mjk,mk->mj", inverse, at.score)
            longest = np.abs(step).max(axis=1)
            beta += step / np.maximum(longest, 1.0)[:, None]
            done = sound & (longest < _LAST_STEP)
            if done.any():
                variance = inverse[:, -1, -1]
                if robust:
                    variance = _robust_variance(rows, at.influence(inverse[:, -1]), cluster)
                coefficients[active[done]], variances[active[done]] = beta[done, -1], variance[done]
            going = sound & ~done
            if not going.any():
                break
            if not going.all():
                active, beta, markers = active[going], beta[going], markers.compress(going, axis=1)
                factors.keep(going)
        return coefficients / scale, variances / scale**2


def _inverses(information: Floats, sound: Bools) -> tuple[Floats, Bools]:
    """Invert those of ``information`` (markers, k, k) that are sound and of positive determinant.

    Return which those are too. The others get the identity.
    """
    size = information.shape[1]
    sound = sound & ((information[:, 0, 0] if size == 1 else np.linalg.slogdet(information)[0]) > 0)
    usable = np.where(sound[:, None, None], information, np.eye(size))
    return (1 / usable if size == 1 else np.linalg.inv(usable)), sound


def _standardised(markers: Floats) -> tuple[Floats, Bools, Floats]:
    """Return the standardised markers with 0 for a blank, where they are present, and scales."""
    centre, present = markers.mean(axis=0), np.ones((len(markers), 1), dtype=bool)
    if np.isnan(centre).any():
        present = ~np.isnan(markers)
        centre = np.nansum(markers, axis=0) / present.sum(axis=0)
        markers = np.where(present, markers, centre)
    markers = np.subtract(markers, centre, order="C")
    scale = np.sqrt(_dot(markers, markers) / len(markers))
    markers /= scale
    return markers, present, scale


def _robust_variance(rows: CoxRows, influence: Floats, cluster: Ints | None) -> Floats:
    if cluster is None:
        return np.asarray((rows.total_weight**2 / rows.counts) @ influence**2)
    of_clusters = sum_by(cluster, int(cluster.max()) + 1, rows.total_weight, influence)
    return _dot(of_clusters, of_clusters)
