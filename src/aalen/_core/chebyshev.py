"""Interpolation at Chebyshev points, by the barycentric formula (Berrut and Trefethen 2004)."""

import numpy as np

from aalen._core.arrays import Floats


def interpolation(low: float, high: float, size: int, values: Floats) -> tuple[Floats, Floats]:
    """Return ``size`` points from low to high, and their Lagrange polynomials at ``values``.

    These have the shape (values, size). A smooth f has f(values) ≈ polynomials @ f(points).
    """
    points = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, size)) ** 2
    weights = (-1.0) ** np.arange(size)
    weights[[0, -1]] /= 2
    basis = np.subtract.outer(values, points)
    basis[basis == 0] = 1e-150  # at a point, its own term then outweighs all the others
    np.divide(weights, basis, out=basis)
    basis /= basis.sum(axis=1, keepdims=True)
    return points, basis
