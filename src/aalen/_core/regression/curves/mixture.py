"""The survival exp(−A·r) of many subjects at many times, in memory linear in both.

It is a smooth function of log(A + 1/max r), so it is computed at Chebyshev points of that scale and
interpolated.
"""

from typing import NamedTuple

import numpy as np

from aalen._core import chebyshev
from aalen._core.arrays import Floats
from aalen._core.recent import Recent

#: The points for each unit of the scale's length, and those added. They give nine digits or more.
_POINTS_PER_UNIT, _LEAST_POINTS = 8, 12


class Factors(NamedTuple):
    """Every subject's survival at every step, as the product ``at_points @ basis.T``."""

    #: The values of the cumulative baseline hazard at which survival is computed, as (points,).
    points: Floats
    #: Each subject's survival there, relative to that at the lowest risk, as (subjects, points).
    at_points: Floats
    #: Weights that interpolate to each step, times the survival at the lowest risk (steps, points).
    basis: Floats


class Mixture:
    """Subjects with the relative risks ``risk`` (subjects,), who share one baseline hazard.

    ``cumulative`` (steps,) is that baseline, A, and starts at 0. The survival of subject i at step
    t is ``at_points[i] @ basis[t]``. Those two arrays are large, and are held in ``recent``, which
    many mixtures may share.
    """

    def __init__(
        self, cumulative: Floats, risk: Floats, recent: Recent[Factors] | None = None
    ) -> None:
        self.cumulative, self.risk = cumulative, risk
        self._offset = 1 / risk.max()
        self._recent, self._key = recent or Recent(1), object()

    @property
    def basis(self) -> Floats:
        return self._factors().basis

    @property
    def at_points(self) -> Floats:
        return self._factors().at_points

    def _factors(self) -> Factors:
        return self._recent.get(self._key, self._factorise)

    def _factorise(self) -> Factors:
        cumulative, risk = self.cumulative, self.risk
        scale = np.log1p(cumulative / self._offset)
        size = int(_POINTS_PER_UNIT * scale[-1]) + _LEAST_POINTS
        if len(cumulative) <= size:
            points, basis = cumulative, np.eye(len(cumulative))
        else:
            on_scale, basis = chebyshev.interpolation(0, scale[-1], size, scale)
            points = self._offset * np.expm1(on_scale)
        # The survival at the lowest risk is taken out exactly, so a minute mean keeps its digits.
        basis *= np.exp(-cumulative * risk.min())[:, None]
        at_points = np.outer(risk.min() - risk, points)
        return Factors(points, np.exp(at_points, out=at_points), basis)

    def total(self, weights: Floats) -> Floats:
        """Return Σ weight·exp(−A·r) at each step (steps,), for ``weights`` (subjects,)."""
        return np.asarray(self.basis @ (weights @ self.at_points))

    def of_subjects(self, weights: Floats) -> Floats:
        """Return each subject's Σ weight·exp(−A·r) (subjects,), for ``weights`` (steps,)."""
        return np.asarray(self.at_points @ (weights @ self.basis))

    def risk_totals(self, weights: Floats) -> Floats:
        """Return Σ weight·r·exp(−A·r) as (steps, k), for ``weights`` (subjects, k).

        What is interpolated is about A times this, which is bounded however large r may be.
        """
        at_points = self.at_points.T @ (weights * self.risk[:, None])
        at_points *= (self._factors().points + self._offset)[:, None]
        return np.asarray(self.basis @ at_points / (self.cumulative + self._offset)[:, None])
