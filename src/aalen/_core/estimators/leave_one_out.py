"""The exact jackknife: an estimate with each subject left out in turn, without refitting.

Leaving out a subject lowers Y by the weight of its rows while they are at risk, and removes their
events. So its estimate is a chain of a few spans, each a stretch of the curve with Y lowered by a
constant. All spans of one weight share that reduced curve. If the weights are many, the reduced
curve is found for a few of them and interpolated, to rounding error, for the others.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from aalen._core import chebyshev
from aalen._core.arrays import Bools, Floats, Ints, ratio
from aalen._progress import with_progress

#: Weights within a factor of two are interpolated from this many, each of which adds a digit.
_POINTS = 16
#: A subject with more than this share of the rows gets a pass over the times to itself.
_LARGE_SHARE = 0.01

#: A function from the hazards d/Y of all causes and of the curve's cause to two (times,) arrays:
#: the probability of remaining event-free, and the curve's increment for one who is event-free.
Step = Callable[[Floats, Floats], tuple[Floats, Floats]]


def product_step(total: Floats, of_cause: Floats) -> tuple[Floats, Floats]:
    """Return the ``Step`` of a cumulative incidence. With one cause that is 1 − Kaplan–Meier."""
    return 1 - total, of_cause


def sum_step(total: Floats, of_cause: Floats) -> tuple[Floats, Floats]:
    """Return the ``Step`` of the Nelson–Aalen estimate."""
    return np.ones(len(total)), of_cause


def exponential_step(total: Floats, of_cause: Floats) -> tuple[Floats, Floats]:
    """Return the ``Step`` of 1 − exp(−H), where H is the Nelson–Aalen estimate."""
    return np.exp(-of_cause), -np.expm1(-of_cause)


@dataclass(frozen=True, eq=False)
class Exits:
    """The rows to leave out. Each field is (rows,).

    A row is at risk at the event times ``first`` up to but not including ``stop``.
    """

    first: Ints
    stop: Ints
    #: Whether the row ends in an event of any cause, and in one of the curve's cause.
    ended: Bools
    of_cause: Bools
    #: The weight that is removed when the row is left out.
    weight: Floats
    #: The subject that the row belongs to. Subjects are numbered from 0, without gaps.
    subject: Ints

    def take(self, rows: Ints | Bools | slice) -> "Exits":
        return Exits(*(getattr(self, field.name)[rows] for field in fields(self)))


class _Spans(NamedTuple):
    """Each subject's event times, from its first entry on, cut wherever a row enters or leaves.

    Each field is (spans,), in order of subject and time.
    """

    subject: Ints
    first: Ints
    stop: Ints
    #: The subject's weight of events at ``first``: of all causes, and of the curve's cause.
    total: Floats
    of_cause: Floats
    #: The subject's weight at risk throughout the span, which does not count those events.
    absent: Floats

    @classmethod
    def of(cls, rows: Exits, n_times: int) -> "_Spans":
        places = np.column_stack([rows.first, rows.stop - rows.ended])
        keys = (rows.subject[:, None] * (n_times + 1) + places).ravel()
        order = np.argsort(keys, kind="stable")
        is_new = np.diff(keys[order], prepend=-1) > 0
        span = np.empty_like(order)
        span[order] = np.cumsum(is_new) - 1
        subject, first = np.divmod(keys[order[is_new]], n_times + 1)
        enters, leaves = span.reshape(-1, 2).T

        def at(spans: Ints, weight: Floats | None) -> Floats:
            return np.bincount(spans, weight, len(first)).astype(float, copy=False)

        # The running sum starts again whenever no row is at risk, so no rounding error builds up.
        absent = np.cumsum(at(enters, rows.weight) - at(leaves, rows.weight))
        is_empty = np.cumsum(at(enters, None) - at(leaves, None)) == 0
        absent -= np.append(0.0, absent[is_empty])[np.cumsum(is_empty)]
        stop = np.where(np.diff(subject, append=-1) == 0, np.roll(first, -1), n_times)
        events = at(leaves, rows.weight * rows.ended), at(leaves, rows.weight * rows.of_cause)
        return cls(subject, first, stop, *events, absent)


@dataclass(frozen=True, eq=False)
class Curve:
    """The values Σ S(t−)·gain(t)·worth(t), summed over the event times.

    ``step`` gives the gain, and the probabilities of remaining event-free whose product is S.
    """

    step: Step
    #: The events of all causes, those of the curve's cause, and Y. Each is (times,).
    total: Floats
    of_cause: Floats
    at_risk: Floats
    #: The coefficient of each time's increment in each value that is wanted, as (values, times).
    worth: Floats

    def steps(self, total: Floats, of_cause: Floats, at_risk: Floats) -> tuple[Floats, Floats]:
        """Return ``step`` for the given counts, which are those left after a removal."""
        return self.step(ratio(total, at_risk).clip(0, 1), ratio(of_cause, at_risk).clip(0, 1))

    def without(self, rows: Exits) -> Floats:
        """Return the values with all of these rows left out together, as (values,)."""
        size = len(self.total)

        def at(places: Ints, weight: Floats) -> Floats:
            return np.bincount(places, weight, size + 1).astype(float)

        total = self.total - at(rows.stop, rows.weight * rows.ended)[1:]
        of_cause = self.of_cause - at(rows.stop, rows.weight * rows.of_cause)[1:]
        absent = np.cumsum(at(rows.first, rows.weight) - at(rows.stop, rows.weight))[:-1]
        remaining, gain = self.steps(total, of_cause, _reduced_risk_set(self.at_risk, absent))
        return np.asarray(self.worth @ (np.cumprod(np.append(1.0, remaining))[:-1] * gain))

    def without_each(self, rows: Exits) -> Floats:
        """Return the values with each subject left out in turn, as (values, subjects)."""
        sizes = np.bincount(rows.subject)
        is_large = sizes > max(_LARGE_SHARE * len(rows.subject), 1)
        spans = _Spans.of(rows.take(~is_large[rows.subject]), len(self.total))
        remaining, gain, is_thin = self._over_spans(spans)

        # Chain the spans from each subject's last to its first, and then the time before entry.
        is_first = np.diff(spans.subject, prepend=-1) > 0
        later = np.flatnonzero(np.roll(is_first, -1))
        while len(later := later[~is_first[later]]):
            later -= 1
            for row in gain:
                row[later] += remaining[later] * row[later + 1]
        entry = spans.first[is_first]
        event_free, before = _Stretches(self, self.at_risk).between(np.zeros_like(entry), entry)
        values = np.empty((len(self.worth), len(sizes)))
        values[:, ~is_large] = before + event_free * gain.compress(is_first, axis=1)

        one_by_one = np.union1d(np.flatnonzero(is_large), spans.subject[is_thin])
        order, ends = np.argsort(rows.subject, kind="stable"), np.cumsum(sizes)
        for subject in with_progress(one_by_one, len(one_by_one), "Jackknife"):
            own_rows = order[ends[subject] - sizes[subject] : ends[subject]]
            values[:, subject] = self.without(rows.take(own_rows))
        return values

    def _over_spans(self, spans: _Spans) -> tuple[Floats, Floats, Bools]:
        """Return ``_Stretches.between`` for each span without its subject, and where that fails.

        Interpolation fails if the span is a large part of some risk set, which few spans can be.
        """
        remaining, gain = np.zeros(len(spans.first)), np.zeros((len(self.worth), len(spans.first)))
        is_thin = np.zeros(len(remaining), dtype=bool)
        first = spans.first + (spans.total > 0)  # the subject's own events are added at the end
        exponent = np.where(spans.absent > 0, np.frexp(spans.absent)[1], -np.inf)
        exponents = np.unique(exponent)
        for each in with_progress(exponents, len(exponents), "Jackknife"):
            alike = np.flatnonzero(exponent == each)
            absent, start, stop = spans.absent[alike], first[alike], spans.stop[alike]
            weights = np.unique(absent)
            if len(weights) <= _POINTS:
                for weight in weights:
                    same = absent == weight
                    found = self._reduced(weight).between(start[same], stop[same])
                    remaining[alike[same]], gain[:, alike[same]] = found
                continue
            points, basis = chebyshev.interpolation(weights[0], weights[-1], _POINTS, absent)
            sums = np.zeros((1 + len(gain), len(alike)))
            for weight, share in zip(points, basis.T, strict=True):
                sums += share * np.vstack(self._reduced(weight).between(start, stop))
            remaining[alike], gain[:, alike] = sums[0], sums[1:]
            thin_times = np.append(0, np.cumsum(self.at_risk - self.total < 2 * weights[-1]))
            is_thin[alike] = thin_times[stop] > thin_times[start]

        ended = np.flatnonzero(spans.total > 0)
        at, events = spans.first[ended], spans.total[ended]
        at_risk = _reduced_risk_set(self.at_risk[at], spans.absent[ended] + events)
        of_cause = self.of_cause[at] - spans.of_cause[ended]
        staying, step = self.steps(self.total[at] - events, of_cause, at_risk)
        for row, worth in zip(gain, self.worth, strict=True):
            row[ended] = step * worth[at] + staying * row[ended]
        remaining[ended] *= staying
        return remaining, gain, is_thin

    def _reduced(self, weight: float) -> "_Stretches":
        return _Stretches(self, _reduced_risk_set(self.at_risk, weight))


def _reduced_risk_set(at_risk: Floats, weight: Floats | float) -> Floats:
    """Return Y − weight, and exactly 0 where only rounding error is left."""
    rest = at_risk - weight
    return np.where(rest > 1e-12 * at_risk, rest, 0.0)


class _Stretches:
    """Evaluates any stretch of a curve in constant time, even one after S has fallen to 0."""

    def __init__(self, curve: Curve, at_risk: Floats) -> None:
        remaining, gain = curve.steps(curve.total, curve.of_cause, at_risk)
        emptied = remaining < 1e-12
        self._zeros = np.append(np.flatnonzero(emptied), len(remaining))
        self._product = np.cumprod(np.append(1.0, np.where(emptied, 1.0, remaining)))
        # Summed from the end, so that a late stretch is not a difference of large sums.
        gains = curve.worth * (self._product[:-1] * gain)
        self._to_come = np.pad(np.cumsum(gains[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))

    def between(self, first: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """Return what happens from ``first`` up to ``stop`` to one who is event-free before it.

        The arguments are (n,). The results are the probability of remaining event-free, (n,), and
        the increase in the values, (values, n).
        """
        zero = self._zeros[np.searchsorted(self._zeros, first)]
        start = self._product[first]
        gains = self._to_come.take(first, 1) - self._to_come.take(np.minimum(stop, zero + 1), 1)
        return np.where(zero < stop, 0.0, self._product[stop] / start), gains / start
