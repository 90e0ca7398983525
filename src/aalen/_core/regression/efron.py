"""The correction of Efron (1977) for tied events, at a cost that does not grow with their number.

The k-th of d tied events, counted from 0, meets a risk set from which k/d of each of the d has been
removed. If the whole risk set is ``size`` times the mean risk of those d, the correction needs
three sums over k. They are differences of log Γ and its derivatives, taken so that nothing large
cancels.
"""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats

#: Stirling's series for log Γ(x), past its leading terms: the coefficient of each power of 1/x.
_STIRLING = {1: 1 / 12, 3: -1 / 360, 5: 1 / 1260, 7: -1 / 1680, 9: 1 / 1188}
_SERIES_FROM = 20.0


class Depletion(NamedTuple):
    """Means over the tied events k, each (times,). u = k/(size − k) is the odds of removal."""

    log_left: Floats  # of log(1 − k/size)
    odds: Floats  # of u
    odds_squared: Floats  # of u²


def depletion(tied: Floats, size: Floats) -> Depletion:
    """Return the three means, from the number of ``tied`` events and ``size``, each (times,)."""
    low = np.maximum(size - tied, 0.0) + 1
    high, growth = low + tied, np.log1p(tied / low)
    rest = _remainders(high) - _remainders(low)
    logs = (low - 0.5) * growth - tied + tied * np.log1p(1 / size) + rest[0]
    inverses = growth + tied / (2 * low * high) + rest[1]
    squares = tied / (low * high) * (1 + (1 / low + 1 / high) / 2) - rest[2]
    first, second = size * inverses / tied, size**2 * squares / tied
    return Depletion(logs / tied, first - 1, second - 2 * first + 1)


def _remainders(x: Floats) -> Floats:
    """Return log Γ(x) − ((x − ½)·log x − x + ½·log 2π) and its first two derivatives, as (3, n)."""
    from scipy.special import digamma, gammaln, zeta

    out, inverse = np.zeros((3, len(x))), 1 / x
    for power, coefficient in reversed(_STIRLING.items()):  # Horner's rule, in 1/x²
        out *= inverse**2
        out += coefficient * np.array([[1], [-power], [power * (power + 1)]])
    for derivative in range(3):
        out[derivative:] *= inverse
    near = x < _SERIES_FROM
    x = x[near]
    out[:, near] = [
        gammaln(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2,
        digamma(x) - np.log(x) + 0.5 / x,
        zeta(2, x) - 1 / x - 0.5 / x**2,
    ]
    return out
