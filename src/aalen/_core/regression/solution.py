"""Solving Cox's model for rows in memory, with as few passes for the information as will do.

The information costs several times what the score does. So with many rows the maximum is first
approached by the score alone. Newton's method then starts there, and often one pass confirms it.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.cox import CoxRows, PartialLikelihood
from aalen._core.regression.newton import Derivatives, Maximum, maximise, with_secant_information
from aalen._core.regression.scaling import independent_columns, largest_sizes
from aalen._core.regression.separation import LONGEST_CHANGE, keeps_rising, maximise_if_finite

#: With fewer columns, rows, or rows for each column, the information is too cheap to avoid.
_LEAST_COLUMNS, _LEAST_ROWS, _LEAST_ROWS_EACH = 3, 5000, 100
#: Secant steps recover slowly from going too far. So the first changes no row's log hazard by more
#: than this for any one column, and Newton's method takes over after so many.
_LONGEST_SECANT_CHANGE, _MOST_SECANT_STEPS = 4.0, 24
#: A last step that changes no row's log hazard by this much is not worth another pass.
_NEGLIGIBLE_CHANGE = 5e-10


class Solution(NamedTuple):
    """The maximum of the partial likelihood, over the columns that vary independently."""

    kept: Ints
    #: The rows with only those columns.
    rows: CoxRows
    maximum: Maximum
    null_log_likelihood: float
    #: The likelihood at the maximum, if the search has computed it.
    last_pass: PartialLikelihood | None


# A step may be so long that a risk set's weight underflows. Its value is then refused.
@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def solve(rows: CoxRows) -> Solution:
    """Return the maximum partial likelihood, for standardised columns."""
    size, largest = rows.x.shape[1], largest_sizes(rows.x)
    at = PartialLikelihood(rows, np.zeros(size))
    null_value, at = at.value(), _approach(at, largest)
    if at.beta.any() and len(_independent(at.information(), rows)) < size:
        at = PartialLikelihood(rows, np.zeros(size))  # separation also removes information
    kept = _independent(at.information(), rows)
    if len(kept) < size:
        rows, largest = replace(rows, x=rows.x.T[kept].T), largest[kept]
        at = _approach(PartialLikelihood(rows, np.zeros(len(kept))), largest)

    def derivatives(beta: Floats) -> Derivatives:
        nonlocal at
        if not np.array_equal(beta, at.beta):
            at = PartialLikelihood(rows, beta)
        return at.derivatives

    found = maximise_if_finite(derivatives, partial(keeps_rising, rows), largest, at.beta)
    is_there = np.abs(found.beta - at.beta) @ largest < _NEGLIGIBLE_CHANGE
    return Solution(kept, rows, found, null_value, at if is_there else None)


def _independent(information: Floats, rows: CoxRows) -> Ints:
    return independent_columns(information, float(rows.events.sum()))


def _approach(null: PartialLikelihood, largest: Floats) -> PartialLikelihood:
    """Return the likelihood as near its maximum as the score soon leads, or else ``null``.

    ``largest`` (p,) is the largest absolute value in each column.
    """
    rows, (n_rows, size) = null.rows, null.rows.x.shape
    if size < _LEAST_COLUMNS or n_rows < max(_LEAST_ROWS, _LEAST_ROWS_EACH * size):
        return null
    information = null.pooled_information()
    if len(_independent(information, rows)) < size:
        return null

    def value_and_score(beta: Floats) -> tuple[float, Floats]:
        at = PartialLikelihood(rows, beta)
        return at.value(), at.score()

    at_zero = Derivatives(null.value(), null.score(), information)
    derivatives = with_secant_information(value_and_score, at_zero)
    longest_step = _LONGEST_SECANT_CHANGE / largest
    last_step = 20 * _NEGLIGIBLE_CHANGE / largest.sum()  # the error after it is far smaller
    found = maximise(derivatives, null.beta, None, longest_step, last_step, _MOST_SECANT_STEPS)
    # Far out, the score may vanish only because the data are separated.
    if (np.abs(found.beta) * largest > 1.5 * LONGEST_CHANGE).any():
        return null
    return PartialLikelihood(rows, found.beta)
