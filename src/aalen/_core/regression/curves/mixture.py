"""The survival exp(−A·r) of many subjects at many times, in memory linear in both.

It is a smooth function of log(A + 1/max r), so it is computed at Chebyshev points of that scale and
interpolated.
"""

import numpy as np

from aalen._core import chebyshev
from aalen._core.arrays import Floats

#: The points for each unit of the scale's length, and those added. They give nine digits or more.
_POINTS_PER_UNIT, _LEAST_POINTS = 8, 12


class Mixture:
    """Subjects with the relative risks ``risk`` (subjects,), who share one baseline hazard.

    ``cumulative`` (steps,) is that baseline, A, and starts at 0. The survival of subject i at step
    t is ``at_points[i] @ basis[t]``.
    """

    def __init__(self, cumulative: Floats, risk: Floats) -> None:
        self.cumulative, self.risk = cumulative, risk
        self._offset = 1 / risk.max()
        scale = np.log1p(cumulative / self._offset)
        size = int(_POINTS_PER_UNIT * scale[-1]) + _LEAST_POINTS
        if len(cumulative) <= size:
            self._points, self.basis = cumulative, np.eye(len(cumulative))
        else:
            points, self.basis = chebyshev.interpolation(0, scale[-1], size, scale)
            self._points = self._offset * np.expm1(points)
        # The survival at the lowest risk is taken out exactly, so a minute mean keeps its digits.
        self.basis *= np.exp(-cumulative * risk.min())[:, None]
        self.at_points = np.outer(risk.min() - risk, self._points)
        np.exp(self.at_points, out=self.at_points)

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
        at_points *= (self._points + self._offset)[:, None]
        return np.asarray(self.basis @ at_points / (self.cumulative + self._offset)[:, None])
