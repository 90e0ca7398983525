"""Newton's method for a concave log-likelihood, which may have no maximum."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats
from aalen._progress import with_progress

_MOST_ITERATIONS = 200
#: The error after a step is about its square, so a step this short is the last. It is relative for
#: a parameter above 1.
_LAST_STEP = 1e-6
#: A change of less than this share of the log-likelihood is taken as none.
_LEVEL = 1e-11


class Derivatives(NamedTuple):
    """A log-likelihood, its gradient (p,) and minus its second derivative (p, p)."""

    value: float
    score: Floats
    information: Floats


class Maximum(NamedTuple):
    """Where Newton's method ended."""

    beta: Floats
    value: float
    #: The parameters that have no finite estimate, because the likelihood keeps rising.
    diverging: Bools
    converged: bool
    iterations: int
    #: The direction in which it keeps rising, or else zeros.
    direction: Floats


def maximise(
    derivatives: Callable[[Floats], tuple[float, Floats, Any]],
    start: Floats,
    keeps_rising: Callable[[Floats], bool] | None = None,
    longest_step: Floats | float = 3.0,
    last_step: float = _LAST_STEP,
    most_iterations: int | None = None,
    solve: Callable[[Any, Floats], Floats] | None = None,
) -> Maximum:
    """Return the maximum of a log-likelihood whose parameters all have a scale of about 1.

    A step that lowers the likelihood is halved. None changes a parameter by more than
    ``longest_step``, or by more than its own size if that is larger.

    If the likelihood levels off while the steps stay long, ``keeps_rising`` is asked whether it
    rises for ever in their direction. If so the search ends, with the other parameters at their
    limits. Leave it out if a maximum is known to exist.

    ``derivatives`` returns ``Derivatives``. Their information may take any other form if ``solve``
    is given, which returns the step from the information and the score.
    """
    beta, step, best, size = start, np.zeros(len(start)), -np.inf, 0.0
    none, nowhere = np.zeros(len(start), dtype=bool), np.zeros(len(start))
    most_iterations = most_iterations or _MOST_ITERATIONS
    for iteration in with_progress(range(1, most_iterations + 1), None, "Fitting"):
        value, score, information = derivatives(beta + step)
        if not best - _LEVEL * (1 + size) <= value < np.inf:
            step = step / 2
            continue
        best, beta, size = value, beta + step, max(size, abs(value))
        step = inverse(information) @ score if solve is None else solve(information, score)
        gain, change = float(score @ step) / 2, np.abs(step) / np.maximum(np.abs(beta), 1.0)
        if (change < last_step).all():
            return Maximum(beta + step, best + gain, none, True, iteration, nowhere)
        moving = change > 1e-4
        is_level = gain < _LEVEL * size and moving.any()
        if is_level and keeps_rising is not None and keeps_rising(step * moving):
            return Maximum(beta + step, best + gain, moving, True, iteration, step * moving)
        step /= max(1.0, (np.abs(step) / np.maximum(np.abs(beta), longest_step)).max())
    return Maximum(beta, best, none, False, most_iterations, nowhere)


def with_secant_information(
    value_and_score: Callable[[Floats], tuple[float, Floats]], at_zero: Derivatives
) -> Callable[[Floats], Derivatives]:
    """Return derivatives for ``maximise`` whose information is inferred, and never computed.

    It starts from that ``at_zero``, and is corrected to agree with each change in the score, by
    the BFGS update. The maximum is the same, and is reached in more steps that each cost less.
    """
    last_beta, last = np.zeros(len(at_zero.score)), at_zero

    def derivatives(beta: Floats) -> Derivatives:
        nonlocal last_beta, last
        if not beta.any():
            return at_zero
        value, score = value_and_score(beta)
        if not np.isfinite(score).all():
            return Derivatives(-np.inf, score, last.information)
        step, fall, information = beta - last_beta, last.score - score, last.information
        predicted = information @ step
        if fall @ step > 0 and predicted @ step > 0:
            information = information + np.outer(fall, fall / (fall @ step))
            information -= np.outer(predicted, predicted / (predicted @ step))
        last_beta, last = beta, Derivatives(value, score, information)
        return last

    return derivatives


def inverse(information: Floats) -> Floats:
    """Return the inverse of an information matrix (p, p), whose columns may differ in scale.

    A direction in which rounding leaves no information gets a huge variance, and not none.
    """
    diagonal = information.diagonal()
    scale = np.sqrt(np.where(diagonal > 1e-200, diagonal, 1.0))
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    vectors = vectors / scale[:, None]
    return np.asarray((vectors / np.maximum(values, 1e-15)) @ vectors.T)
