"""The cumulative incidence of competing causes, averaged over people, and its derivatives.

Person i has the hazard increments rᵢₖ·dAₖ(u). With one state to leave, the product integral is
Fᵢ(t) = Σ Sᵢ(u−)·hᵢ(u), and its derivative by an increment at u ≤ t is aᵢ(u) − bᵢ(u)·Fᵢ(t). People's
curves are much alike, so all the Fᵢ are combinations of a few dozen basis curves. In that basis the
mean's derivative is (a row for u)·(a row for t), and no array of people × times is kept.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.curves.state_probabilities import RowInfluence, empties
from aalen._core.regression.risk_sets import sum_by
from aalen._progress import with_progress

#: People are taken in blocks with about this many values of people × times, to suit the cache.
_CELLS = 1 << 16
#: Variances are found for this many steps at a time.
_STEPS = 64
#: The basis reproduces every person's curve to this. It bears on the errors alone.
_TOLERANCE = 1e-10


class MeanIncidence(NamedTuple):
    """The weighted sum of people's incidences of one cause. Step 0 is before the first time."""

    #: Of shape (steps,).
    values: Floats
    #: The basis curves (steps, rank), and each person's curve in that basis (people, rank).
    basis: Floats
    people: Floats
    #: The derivative of values[t] by the increment of cause k at step u ≤ t is
    #: by_increment[k, u] @ basis[t], if k has an increment there. Of shape (causes, steps, rank).
    by_increment: Floats
    #: The derivative by each cause's coefficients, for a fixed baseline: (causes, steps, p).
    by_coefficient: Floats


class _Sums:
    """The sums that give one cause's ``MeanIncidence``, while people are being added.

    ``own`` has for each cause the steps at which it has an increment, after step 0. The values
    and the basis are kept at this cause's own steps, and ``by_increment`` at each cause's.
    """

    def __init__(self, own: list[Ints], cause: int, steps: int, p: int) -> None:
        self.own, size = own, len(own[cause])
        #: The own step that holds at each step.
        self.holding = own[cause].searchsorted(np.arange(steps), "right") - 1
        self.values, self.basis = np.zeros(size), np.full((size, 1), size**-0.5)
        self.people: list[Floats] = []
        #: Σ weight·r·a(u) and Σ weight·r·x·a(u), for each cause's r and x: (causes, 1 + p, steps).
        self.at_once = np.zeros((len(own), 1 + p, steps))
        #: The parts of the two derivatives that are due to b(u)·F(t), without their minus sign.
        self.by_increment = [np.zeros((len(of_cause), 1)) for of_cause in own]
        self.by_coefficient = np.zeros((len(own), p, steps))

    def coordinates(self, curves: Floats) -> Floats:
        """Return ``curves`` (people, own steps) in the basis, which is extended as they need."""
        coordinates = curves @ self.basis
        rest = curves - coordinates @ self.basis.T
        rest = rest[np.abs(rest).max(axis=1) > _TOLERANCE]
        if len(rest) == 0:
            return np.asarray(coordinates)
        directions, sizes, _ = np.linalg.svd(rest.T, full_matrices=False)
        new = directions[:, sizes > _TOLERANCE / 2]
        new = np.linalg.qr(new - self.basis @ (self.basis.T @ new)).Q
        self.basis = np.hstack([self.basis, new])
        self.by_increment = [np.pad(b, [(0, 0), (0, new.shape[1])]) for b in self.by_increment]
        return np.hstack([coordinates, curves @ new])

    def result(self, hazard: Floats, blocks: list[slice]) -> MeanIncidence:
        """Return the mean at all steps. ``blocks`` are the places of the people who were added."""
        rank = self.basis.shape[1]
        people = np.zeros((sum(map(len, self.people)), rank))
        for block, coordinates in zip(blocks, self.people, strict=True):
            people[block, : coordinates.shape[1]] = coordinates
        by_increment = np.zeros((*hazard.shape, rank))
        for cause, own in enumerate(self.own):
            by_increment[cause, own] = -self.by_increment[cause]
            by_increment[cause, own, 0] += self.at_once[cause, 0, own] / self.basis[0, 0]
        at_once = np.cumsum(self.at_once[:, 1:] * hazard[:, None], axis=2)
        values, basis = self.values[self.holding], self.basis[self.holding]
        return MeanIncidence(
            values, basis, people, by_increment, (at_once - self.by_coefficient).mT
        )


def mean_incidences(hazard: Floats, risk: Floats, x: Floats, weight: Floats) -> list[MeanIncidence]:
    """Return Σ weight·incidence for each cause.

    ``hazard`` (causes, steps) has the baseline increments, which are 0 at step 0. ``risk``
    (causes, people) is exp(βx), ``x`` is (causes, people, p), and ``weight`` is (people,).
    """
    causes, steps = hazard.shape
    own = [np.append(0, np.flatnonzero(of_cause)) for of_cause in hazard]
    sums = [_Sums(own, cause, steps, x.shape[2]) for cause in range(causes)]
    # Each block is spread over all the people, so the first few give nearly the whole basis.
    n_blocks = -(-len(weight) // min(max(_CELLS // steps, 16), 256))
    blocks = [slice(start, None, n_blocks) for start in range(n_blocks)]
    for block in with_progress(blocks, n_blocks, "Averaging"):
        _add_people(sums, hazard, risk[:, block], x[:, block], weight[block])
    return [each.result(hazard, blocks) for each in sums]


def _add_people(sums: list[_Sums], hazard: Floats, risk: Floats, x: Floats, weight: Floats) -> None:
    """Add a block of people to the sums of every cause. Local arrays are (people, steps)."""
    total = risk.T @ hazard
    emptied = np.divmod(np.flatnonzero(empties(total)), total.shape[1])
    staying = 1 - total
    staying[emptied] = 0.0
    survival = np.cumprod(staying, axis=1)
    exposed = np.hstack([survival[:, :1], survival[:, :-1]])
    exposed[emptied] /= total[emptied]
    # An increment takes this share of all later incidence, of which the emptied have none.
    later = np.divide(1.0, staying, out=np.zeros_like(staying), where=survival > 1e-13)
    own_later = [later.take(own, axis=1) for own in sums[0].own]
    summed_later = [
        np.cumsum(values * increments[own], axis=1).take(each.holding, axis=1)
        for values, increments, own, each in zip(own_later, hazard, sums[0].own, sums, strict=True)
    ]
    # Of shape (causes, 1 + p, people): weight·r, and then weight·r·x.
    weighted = np.insert(x.mT, 0, 1.0, axis=1) * (risk * weight)[:, None]
    for cause, each in enumerate(sums):
        own = each.own[cause]
        incidence = np.cumsum(exposed.take(own, axis=1) * hazard[cause, own], axis=1)
        incidence *= risk[cause, :, None]
        each.values += weight @ incidence
        coordinates = each.coordinates(incidence)
        each.people.append(coordinates)
        incidence = incidence.take(each.holding, axis=1)
        of_any_cause = later * incidence
        share = risk[cause, emptied[0]] * hazard[cause, emptied[1]] / total[emptied]
        of_any_cause[emptied] -= exposed[emptied] * share
        each.at_once += (np.vstack(list(weighted)) @ of_any_cause).reshape(each.at_once.shape)
        each.at_once[cause] += weighted[cause] @ exposed
        for other, people in enumerate(weighted):
            each.by_increment[other] += own_later[other].T @ (people[0, :, None] * coordinates)
            each.by_coefficient[other] += people[1:] @ (incidence * summed_later[other])


def hazard_covariance(a: MeanIncidence, b: MeanIncidence, variances: Floats) -> Floats:
    """Return the covariance (steps,) that is due to independent increments (causes, steps)."""
    covariance, earlier = np.zeros(len(a.values)), np.zeros((a.basis.shape[1], b.basis.shape[1]))
    for start in range(0, len(covariance), _STEPS):
        block = slice(start, start + _STEPS)
        of_a, of_b = a.by_increment[:, block], b.by_increment[:, block] * variances[:, block, None]
        within = np.triu(of_a @ a.basis[block].T * (of_b @ b.basis[block].T)).sum(axis=(0, 1))
        covariance[block] = within + (a.basis[block] @ earlier * b.basis[block]).sum(axis=1)
        earlier += (of_a.mT @ of_b).sum(axis=0)
    return covariance


class UnitChanges(NamedTuple):
    """Influences z·readout[t] of units whose z (width,) starts at 0 and changes at a few steps."""

    #: Of shape (own steps, width), and the own step that holds at each step of the whole curve.
    readout: Floats
    own_step: Ints
    #: The unit and the own step of each change (changes,), and its amount (changes, width).
    unit: Ints
    step: Ints
    amount: Floats


def with_baseline(
    mean: MeanIncidence, people: UnitChanges, influences: list[RowInfluence]
) -> UnitChanges:
    """Add the rows' influence through the baseline to that of the ``people`` averaged over.

    z has a place for each basis curve, and then the unit's risk of each cause.
    """
    readout, causes = [mean.basis], np.eye(len(influences))
    amounts = [np.pad(people.amount, [(0, 0), (0, len(influences))])]
    units, steps = [people.unit], [people.step]
    for cause, rows in enumerate(influences):
        effects, risk = mean.by_increment[cause], rows.risk[:, None]
        fallen = np.cumsum(rows.fall[:, None] * effects, axis=0)
        readout.append(-(fallen * mean.basis).sum(axis=1, keepdims=True))
        on_leaving = rows.jump[:, None] * effects[rows.last] - risk * fallen[rows.last]
        amounts.append(np.hstack([risk * fallen[rows.first - 1], risk * causes[cause]]))
        amounts.append(np.hstack([on_leaving, -risk * causes[cause]]))
        units += [rows.unit, rows.unit]
        steps += [rows.first, rows.last]
    return UnitChanges(
        np.hstack(readout),
        people.own_step,
        np.concatenate(units),
        np.concatenate(steps),
        np.vstack(amounts),
    )


def influence_blocks(parts: list[UnitChanges], n_units: int) -> Iterator[Floats]:
    """Yield each unit's influence, summed over ``parts``, as (n_units, a few steps) from step 1."""
    members = [np.unique(part.unit, return_inverse=True) for part in parts]
    states = [
        sum_by(place, len(units), 1.0 * (part.step == 0), part.amount)
        for part, (units, place) in zip(parts, members, strict=True)
    ]
    starts = range(1, len(parts[0].own_step), _STEPS)
    for start in with_progress(starts, len(starts), "Standard errors"):
        block = slice(start, start + _STEPS)
        influence = np.zeros((n_units, len(parts[0].own_step[block])))
        for part, (units, place), z in zip(parts, members, states, strict=True):
            steps = part.own_step[block]
            readout = part.readout[steps].T
            new = np.flatnonzero((part.step > part.own_step[start - 1]) & (part.step <= steps[-1]))
            influence[slice(None) if len(units) == n_units else units] += z @ readout
            since = part.step[new, None] <= steps
            np.add.at(influence, part.unit[new], part.amount[new] @ readout * since)
            np.add.at(z, place[new], part.amount[new])
        yield influence
