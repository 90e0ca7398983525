"""Solving Cox's model for rows in memory, with as few passes for the information as will do.

The information costs several times what the score does. So with many rows the maximum is first
approached by the score alone. Newton's method then starts there, and one pass usually confirms it.
Anything that is amiss sends Newton's method back to start from 0.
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
_LEAST_COLUMNS, _LEAST_ROWS, _LEAST_ROWS_EACH = 2, 5000, 100
_MOST_SECANT_STEPS = 30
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
    kept = independent_columns(at.derivatives.information, float(rows.events.sum()))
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


def _approach(null: PartialLikelihood, largest: Floats) -> PartialLikelihood:
    """Return the likelihood at its maximum if the score alone leads there, and otherwise ``null``.

    ``largest`` (p,) is the largest absolute value in each column.
    """
    rows, (n_rows, size) = null.rows, null.rows.x.shape
    if size < _LEAST_COLUMNS or n_rows < max(_LEAST_ROWS, _LEAST_ROWS_EACH * size):
        return null
    information = null.pooled_information()
    if len(independent_columns(information, float(rows.events.sum()))) < size:
        return null

    def value_and_score(beta: Floats) -> tuple[float, Floats]:
        at = PartialLikelihood(rows, beta)
        return at.value(), at.score()

    at_zero = Derivatives(null.value(), null.score(), information)
    derivatives = with_secant_information(value_and_score, at_zero)
    longest_step = LONGEST_CHANGE / largest
    last_step = 20 * _NEGLIGIBLE_CHANGE / largest.sum()  # the error after it is far smaller
    found = maximise(derivatives, null.beta, None, longest_step, last_step, _MOST_SECANT_STEPS)
    # Far out, the score may vanish only because the data are separated.
    if not found.converged or (np.abs(found.beta) > 1.5 * longest_step).any():
        return null
    return PartialLikelihood(rows, found.beta)
