"""Maximisation of Turnbull's likelihood over the hazards of the cells (innermost intervals).

With λⱼ = −log(Sⱼ/Sⱼ₋₁) ≥ 0, and x the sum of λ over a range of cells, the log-likelihood is

    − Σⱼ survivorsⱼ λⱼ + Σ weight · log(1 − exp(−x)),

with a positive term for each observed range and a negative one for each window that ends.
It is concave when no window ends.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aalen._core.arrays import Floats, ratio
from aalen._core.turnbull.innermost_intervals import Ranges, precisely
from aalen._progress import with_progress

LARGEST_HAZARD = 60.0  # exp(−60) is far below rounding, and far from overflow when inverted
NEGLIGIBLE = 1e-8  # a cell is emptied if that changes its gain by a smaller fraction
EXACT = 1e-14  # a gap that is only rounding
PATIENCE = 5  # rounds without progress after which the climb is given up


@dataclass(frozen=True)
class Likelihood:
    """The constants of the log-likelihood.

    ``survivors`` is the weight known to outlive each cell, (cells,). ``weight`` is (ranges,), and
    is negative for a truncation window.
    """

    survivors: Floats
    ranges: Ranges
    weight: Floats


class Point:
    """The log-likelihood at given hazards, (cells,), and its derivatives on demand."""

    def __init__(self, model: Likelihood, hazard: Floats) -> None:
        self.model, self.hazard = model, hazard
        self.x = precisely(model.ranges.total, hazard)
        self.probability = -np.expm1(-self.x)
        self.value, self.rounding = -np.inf, 0.0
        if self.probability.min(initial=1) > 0:
            terms = model.weight * np.log(self.probability)
            exposure = (model.survivors * hazard).sum()
            self.value = float(terms.sum() - exposure)
            self.rounding = 1e-14 * float(np.abs(terms).sum() + exposure)

    @cached_property
    def slope(self) -> Floats:
        """The derivative of each range's term by its x, as (ranges,)."""
        return self.model.weight * np.exp(-self.x) / self.probability

    @cached_property
    def gain(self) -> Floats:
        """The positive part of the derivative by each hazard, as (cells,)."""
        return precisely(self.model.ranges.cover, np.maximum(self.slope, 0))

    @cached_property
    def loss(self) -> Floats:
        """The negative part of that derivative, from survivors and those hidden by truncation."""
        hidden = np.maximum(-self.slope, 0)
        if not hidden.any():
            return self.model.survivors
        return self.model.survivors + precisely(self.model.ranges.cover, hidden)

    @cached_property
    def imbalance(self) -> Floats:
        """The derivative by each hazard, relative to the larger of its two parts."""
        return ratio(self.gain - self.loss, np.maximum(self.gain, self.loss))

    @cached_property
    def gap(self) -> float:
        """The largest imbalance that a feasible change of one hazard could exploit."""
        feasible = (self.hazard > 0) | (self.imbalance > 0)
        return float(np.abs(self.imbalance[feasible]).max(initial=0))

    def toward(self, target: Floats) -> "Point":
        """Return the point at ``target``, halving the step until the likelihood is no worse."""
        for _ in range(20):
            trial = Point(self.model, np.minimum(np.maximum(target, 0), LARGEST_HAZARD))
            if trial.value >= self.value - self.rounding:
                return trial
            target = (self.hazard + target) / 2
        return self


def self_consistency_step(point: Point) -> Point:
    """Take a self-consistency step (Turnbull 1976): scale each cell's odds by gain/loss.

    For exact and right-censored times, one step gives the Kaplan–Meier estimate.
    """
    factor = np.maximum(ratio(point.gain, point.loss), 0)
    return point.toward(np.log1p(np.expm1(point.hazard) * factor))


def convex_minorant_step(point: Point) -> Point:
    """Take an iterative convex minorant step (Pan 1999).

    It is a diagonal Newton step on the cumulative hazard, kept monotone. This is the step that
    finds the support: it empties and refills many cells at once.
    """
    from scipy.optimize import isotonic_regression

    model = point.model
    curvature = model.ranges.ends(np.maximum(point.slope, 0) / point.probability)[1:]
    curvature += 1e-3 * np.abs(model.weight).min()  # entries and censorings alone have none
    gradient = point.gain - point.loss
    gradient[:-1] -= gradient[1:].copy()
    fitted = isotonic_regression(point.hazard.cumsum() + gradient / curvature, weights=curvature)
    target = np.maximum(fitted.x, 0)
    target[1:] -= target[:-1].copy()
    return point.toward(target)


def newton_step(point: Point) -> Point:
    """Take a Newton step on the cells that hold mass, damped near zero (Coleman and Li 1996)."""
    support = point.hazard > 0
    ranges = point.model.ranges.among(support)
    hazard, gradient = point.hazard[support], (point.gain - point.loss)[support]
    curvature = point.slope / point.probability
    damping = np.abs(gradient) / hazard
    concave = np.maximum(curvature, 0)
    diagonal = precisely(ranges.cover, concave)
    by_cell = ratio(1.0, diagonal + damping)
    by_boundary = ranges.ends(concave)
    by_boundary[1:] += damping
    by_boundary[:-1] += damping
    by_boundary = ratio(1.0, by_boundary)
    gram = ranges.gram(curvature)

    def information(step: Floats) -> Floats:
        return gram(step) + damping * step

    def preconditioner(residual: Floats) -> Floats:
        # Short ranges make the matrix nearly diagonal in the hazards, long ones in their sums.
        padded = np.concatenate(([0.0], residual, [0.0]))
        shift: Floats = by_boundary * (padded[:-1] - padded[1:])
        return np.add(by_cell * residual, shift[1:] - shift[:-1])

    accuracy = min(0.1, max(point.gap, 1e-4))
    moved = hazard + conjugate_gradients(information, preconditioner, gradient, accuracy)
    target = np.zeros(support.size)
    target[support] = moved * (np.abs(moved) * diagonal >= NEGLIGIBLE * point.gain[support])
    return point.toward(target)


def conjugate_gradients(
    matrix: Callable[[Floats], Floats],
    preconditioner: Callable[[Floats], Floats],
    residual: Floats,
    accuracy: float,
) -> Floats:
    """Solve matrix(x) = residual to a relative ``accuracy``, by preconditioned conjugate gradients.

    The iteration stops early if the matrix turns out not to be positive definite.
    """
    solution = np.zeros(residual.size)
    direction = preconditioner(residual)
    error = (residual * direction).sum()
    enough = accuracy**2 * error
    for _ in range(100):
        image = matrix(direction)
        curvature = (direction * image).sum()
        if error <= enough or curvature <= 1e-12 * error:
            break
        solution += error / curvature * direction
        residual = residual - error / curvature * image
        guess = preconditioner(residual)
        previous, error = error, (residual * guess).sum()
        direction = guess + error / previous * direction
    return solution


def ascend(point: Point, tolerance: float, max_iterations: int) -> tuple[Point, int]:
    """Take the three steps in turn until the gap closes. Return the point and the rounds taken."""
    rounds, idle, best_gap, slow = 0, 0, np.inf, True
    noticeable = 1e-9 * np.abs(point.model.weight).sum()
    for _ in with_progress(range(max_iterations), None, "Turnbull's estimate"):
        if not point.gap > tolerance or idle >= PATIENCE:
            break
        rounds += 1
        before, gap = point.value, point.gap
        # The first two steps are left out while Newton's is doing their work.
        if slow:
            point = self_consistency_step(point)
        if point.gap > EXACT:
            if slow or (point.imbalance[point.hazard == 0] > 0).any():
                point = convex_minorant_step(point)
            point = newton_step(point)
        slow = point.gap > gap / 2
        progress = point.value > before + noticeable or point.gap < 0.9 * best_gap
        idle, best_gap = 0 if progress else idle + 1, min(best_gap, point.gap)
    return point, rounds
