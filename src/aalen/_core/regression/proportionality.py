"""The score test of proportional hazards (Grambsch and Therneau 1994).

It asks whether a coefficient has a slope against g(t), a transform of time.
"""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, ratio


class PHTest(NamedTuple):
    """The χ² test of proportional hazards. If ``df`` is 0, the other fields are NaN."""

    statistic: float = np.nan
    df: int = 0
    p_value: float = np.nan


def time_transform(events: Floats, at_risk: Floats, binomial: bool) -> tuple[Floats, str]:
    """Return g(t), the Kaplan–Meier 1 − S(t−), at each event time, and its name in words.

    If S is undefined, or reaches 0 with half the events still to come, the proportion of all events
    that precede t is used instead. The arrays have shape (times,).
    """
    survival = np.ones(len(events))
    np.cumprod((1 - ratio(events, np.maximum(at_risk, events)))[:-1], out=survival[1:])
    if binomial and events[survival == 0].sum() < events.sum() / 2:
        return 1 - survival, "the Kaplan–Meier transform of time"
    return (np.cumsum(events) - events) / events.sum(), "the proportion of events that had occurred"


def slope_test(
    score: Floats, information: Floats, modelled: Floats, robust: Floats | None
) -> PHTest:
    """Return the test that some slopes are all 0, from their ``score`` of shape (slopes,).

    ``information`` (slopes,) is that of each slope alone. ``modelled`` and ``robust`` are the
    score's covariances (slopes, slopes), which allow for fitting the coefficients. The robust one
    is used if it is given. There is no test if it is singular, as it is with too few clusters.
    """
    from scipy.special import chdtrc

    # A slope can be estimated only for a column that varies in the risk sets of two times or more.
    scale = ratio(1.0, np.sqrt(np.maximum(information, 0.0)))
    values, vectors = np.linalg.eigh(modelled * np.outer(scale, scale))
    slopes = vectors[:, values > 1e-9].T * scale
    if len(slopes) == 0:
        return PHTest()
    score, covariance = slopes @ score, slopes @ modelled @ slopes.T
    if robust is not None:
        modelled, covariance = covariance, slopes @ robust @ slopes.T
        ratios = np.linalg.eigvals(np.linalg.solve(modelled, covariance)).real
        if ratios.min() <= 1e-9 * ratios.max():
            return PHTest()
    statistic = float(score @ np.linalg.solve(covariance, score))
    return PHTest(statistic, len(score), float(chdtrc(len(score), statistic)))


def describe_test(robust: bool, time_scale: str) -> str:
    """Return the sentence of a methods paragraph, given the name of the transform of time."""
    test = "the score test of Grambsch and Therneau (1994)"
    if robust:
        test = f"aalen's own robust-variance version of {test}"
    return f"Proportional hazards were checked by {test}, against {time_scale}."
