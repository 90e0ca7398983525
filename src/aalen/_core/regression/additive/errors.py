"""The errors of the additive model's increments dB, which have the shape (times, p).

Each kind is a sum of the influences of independent units. ``of_sum`` returns each unit's influence
on Σ weights·dB, and ``of_multipliers`` the error of dB when each influence has a multiplier.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.regression.additive.least_squares import packed_products, solve_in_risk_sets
from aalen._core.regression.risk_sets import RiskSets, sum_by
from aalen._progress import with_progress

#: The robust variance at every time is computed for this many entries and exits at once.
_CHANGES = 128
#: A jump that is this small a share of its terms is rounding error, and is taken as 0.
ROUNDING = 1e-12


def times_vector(matrix: Floats, x: Floats) -> Floats:
    """Return matrix @ x. If x picks a single column, as for one term, read only that."""
    (used,) = x.nonzero()
    return np.asarray(matrix[:, used[0]] * x[used[0]] if len(used) == 1 else matrix @ x)


@dataclass(frozen=True, eq=False)
class EventErrors:
    """The model-based variance: the sum of the squares of each event's jump. Units are events."""

    #: (XᵀYX)⁻¹x of each event, times the square root of its count, as (events, p).
    jumps: Floats
    #: The index of each event's time.
    time: Ints
    n_times: int

    @property
    def n_units(self) -> int:
        return len(self.time)

    def of_sum(self, weights: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.jumps, weights[self.time]))

    def of_multipliers(self, multipliers: Floats) -> Floats:
        return sum_by(self.time, self.n_times, multipliers, self.jumps)

    def is_quicker_at_every_step(self, n_steps: int) -> bool:
        return True

    def variance(self, x: Floats, steps: Ints) -> Floats:
        """Return the variance of x·B after each number of event times in ``steps``."""
        jumps = times_vector(self.jumps, x)
        if np.count_nonzero(x) > 1:
            jumps[np.abs(jumps) < ROUNDING * times_vector(np.abs(self.jumps), np.abs(x))] = 0.0
        return np.cumsum(sum_by(self.time + 1, self.n_times + 1, jumps**2))[steps]


@dataclass(frozen=True, eq=False)
class Design:
    """The standardised design matrix, with its risk sets."""

    #: Of shape (rows, p). The first column is 1.
    x: Floats
    weights: Floats
    sets: RiskSets
    #: The matrix (p, p) that turns coefficients of ``x`` into those of the user's columns.
    rescale: Floats

    @property
    def events(self) -> Floats:
        """The weighted number of events at each time."""
        return self.sets.sum_of_events(self.weights)

    def solve(self, times: Ints, right: Floats) -> Bools:
        return solve_in_risk_sets(self.x, self.weights, self.sets, times, right)

    @cached_property
    def inverses(self) -> Floats:
        """(XᵀWYX)⁻¹ at each time, or 0 where there is none, as (p, p, times)."""
        times = np.arange(len(self.sets.time))
        inverses = np.eye(self.x.shape[1])[:, :, None].repeat(len(times), axis=2)
        self.solve(times, inverses)
        return inverses


@dataclass(frozen=True, eq=False)
class RobustErrors:
    """The infinitesimal jackknife, in which a row's influence is w·(XᵀWYX)⁻¹x·(dN − Y·xᵀdB).

    Its second part is linear in xxᵀ, so sums over time need no array of rows × times.
    """

    design: Design
    of_events: EventErrors
    #: The increments of the standardised columns, as (times, p).
    increments: Floats
    #: Each row's independent unit, and its weight there.
    unit: Ints
    weights: Floats

    @cached_property
    def n_units(self) -> int:
        return int(self.unit.max(initial=-1)) + 1

    def of_sum(self, weights: Floats) -> Floats:
        observed, slopes = self._parts(weights)
        expected = np.einsum("ij,ij->i", self._products, self.design.sets.sum_over_time(slopes))
        return sum_by(self.unit, self.n_units, self.weights * (observed - expected))

    def of_multipliers(self, multipliers: Floats) -> Floats:
        design, weights = self.design, self.weights * multipliers[self.unit]
        sums = design.sets.sum_at_risk(weights, self._products)[:, self._places]
        score = design.sets.sum_of_events(weights, design.x)
        score -= np.einsum("tij,tj->ti", sums, self.increments)
        return np.asarray(np.einsum("ijt,tj->ti", design.inverses, score) @ design.rescale.T)

    def is_quicker_at_every_step(self, n_steps: int) -> bool:
        """Return whether one sweep over all times costs less than a pass for each step."""
        return bool(n_steps > 6 + self._products.shape[1] / 12)

    def variance(self, x: Floats, steps: Ints) -> Floats:
        """Return the variance of x·B after each number of event times in ``steps``."""
        wanted, places = np.unique(steps, return_inverse=True)
        if self.is_quicker_at_every_step(len(wanted)):
            variance = self._variance_at_every_step(x)[steps]
        else:
            times = np.arange(len(self.increments))
            influences = (self.of_sum(np.outer(times < step, x)) for step in wanted)
            variance = np.array([each @ each for each in influences])[places].reshape(steps.shape)
        # Until the first jump it is exactly 0, whatever rounding has left.
        return np.where(self.of_events.variance(x, steps) > 0, np.maximum(variance, 0.0), 0.0)

    def _variance_at_every_step(self, x: Floats) -> Floats:
        """Return the variance of x·B, as (times + 1,), in time linear in the rows.

        Between the entries and exits of its rows, a unit's influence is state·path(t), where the
        path is 1 and the running sums of the slopes. So the units that do not change within a
        block of times add a quadratic form in the path, and only the others are followed singly.
        """
        sets, (observed, slopes) = (
            self.design.sets,
            self._parts(np.tile(x, (len(self.increments), 1))),
        )
        path = np.zeros((len(slopes) + 1, slopes.shape[1] + 1))
        path[:, 0], path[1:, 1:] = 1.0, -np.cumsum(slopes, axis=0)
        first = np.zeros_like(sets.stop) if sets.first is None else sets.first
        step = np.append(first, sets.stop)
        order = np.argsort(step, kind="stable")
        bounds = np.append(step[order[::_CHANGES]], len(path))
        state = np.zeros((self.n_units, path.shape[1]))
        products, variance = np.zeros((path.shape[1],) * 2), np.zeros(len(path))
        begins = range(0, len(order), _CHANGES)
        for block, begin in enumerate(with_progress(begins, len(begins), "Robust variance")):
            changes = order[begin : begin + _CHANGES]
            is_exit, rows = np.divmod(changes, len(first))
            change = np.empty((len(rows), path.shape[1]))
            change[:, 1:] = self._products[rows] * (1 - 2 * is_exit)[:, None]
            so_far = np.einsum("ij,ij->i", change[:, 1:], path[step[changes], 1:])
            change[:, 0] = is_exit * observed[rows] - so_far
            units, place = np.unique(self.unit[rows], return_inverse=True)
            by_unit = (place == np.arange(len(units))[:, None]) * self.weights[rows]

            steps, before = np.arange(bounds[block], bounds[block + 1]), state[units]
            products -= before.T @ before
            made = (change @ path[steps].T) * (step[changes, None] <= steps)
            changing = before @ path[steps].T + by_unit @ made
            variance[steps] = ((path[steps] @ products) * path[steps]).sum(axis=1)
            variance[steps] += (changing**2).sum(axis=0)
            state[units] = after = before + by_unit @ change
            products += after.T @ after
        return variance

    def _parts(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return what each row's event adds to Σ weights·dB, and the slopes (times, q).

        The slopes times a row's packed xxᵀ are what it is expected to add at each time.
        """
        design, sets = self.design, self.design.sets
        solved = np.einsum("ijt,tj->ti", design.inverses, weights @ design.rescale)
        observed, events = np.zeros(len(design.x)), np.flatnonzero(sets.event)
        observed[events] = np.einsum("ij,ij->i", design.x[events], solved[sets.stop[events] - 1])
        i, j = np.triu_indices(design.x.shape[1])
        slopes = solved[:, i] * self.increments[:, j]
        slopes += solved[:, j] * self.increments[:, i] * (i != j)
        return observed, slopes

    @cached_property
    def _products(self) -> Floats:
        return np.ascontiguousarray(packed_products(self.design.x.T).T)

    @cached_property
    def _places(self) -> Ints:
        """Where each element of a symmetric matrix is in its packed form, as (p, p)."""
        size = self.design.x.shape[1]
        places, (i, j) = np.empty((size, size), dtype=np.int64), np.triu_indices(size)
        places[i, j] = places[j, i] = np.arange(len(i))
        return places
