"""Events and numbers at risk of many groups, without a cell for each group at each time.

Among many groups, one group's Y seldom changes from one pooled event time to the next. So only its
steps are stored, and a product with a vector takes time in proportion to their number.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aalen._core.arrays import Array, Floats, Ints

#: The most cells of a ``StepMatrix`` that are written out at once.
_MOST_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class StepMatrix:
    """A (groups, times) matrix whose rows are step functions. It has a few of an array's operators.

    Each step is cut into spans of 1, 2, 4, ... times, each of which starts at a multiple of its
    length (a segment tree). Products then need only additions. Differences of cumulative sums would
    be simpler, but would lose a small risk set in the rounding of a large one.
    """

    #: A sparse (groups, spans) array of the steps' heights.
    heights: Any
    #: The spans of length 2ᵏ are its columns ``bounds[k]:bounds[k + 1]``, in order of time.
    bounds: list[int]

    __array_ufunc__ = None  # so that NumPy leaves ``array @ self`` to ``__rmatmul__``

    @classmethod
    def of_steps(
        cls, shape: tuple[int, int], group: Ints, start: Ints, stop: Ints, height: Array
    ) -> "StepMatrix":
        """Return the matrix that is ``height`` in ``[group, start:stop]``, and 0 elsewhere.

        The arrays are (steps,). No step is empty, and no two overlap.
        """
        from scipy.sparse import csr_array

        bounds, step = [0], np.flatnonzero(height)
        steps: list[Ints] = []
        spans: list[Ints] = []
        start, stop = start[step], stop[step]
        while len(step) or not spans:
            # Cut a span off each odd end. What is left is made of spans twice as long.
            for odd, span in ((start & 1 == 1, start), (stop & 1 == 1, stop - 1)):
                steps.append(step[odd])
                spans.append(bounds[-1] + span[odd])
            bounds.append(bounds[-1] + (shape[1] >> (len(bounds) - 1)))
            start, stop = (start + 1) >> 1, stop >> 1
            left = np.flatnonzero(start < stop)
            step, start, stop = step[left], start[left], stop[left]
        step = np.concatenate(steps)
        cells: Any = height[step].astype(float), (group[step], np.concatenate(spans))
        return cls(csr_array(cells, shape=(shape[0], bounds[-1])), bounds)

    def __len__(self) -> int:
        return int(self.heights.shape[0])

    def __getitem__(self, groups: Ints | slice) -> "StepMatrix":
        return replace(self, heights=self.heights[groups])

    def __gt__(self, least: float) -> "StepMatrix":
        return replace(self, heights=(self.heights > least).astype(float))

    def __matmul__(self, by_time: Floats) -> Floats:
        """Return the product with (times,) or (times, columns)."""
        by_span = np.empty((self.bounds[-1], *by_time.shape[1:]))
        by_span[: self.bounds[1]] = by_time
        for spans, first_halves, second_halves in self._halves:
            np.add(by_span[first_halves], by_span[second_halves], out=by_span[spans])
        return np.asarray(self.heights @ by_span)

    def __rmatmul__(self, by_group: Floats) -> Floats:
        """Return the product of (groups,) with this matrix, as (times,)."""
        return self._by_time(self._heights_by_span @ by_group)

    def sum(self, axis: int) -> Floats:
        """Return the sums over the groups (``axis`` 0) or over the times (1)."""
        return self._sums[axis]

    def transposed(self) -> Floats:
        """Return all the cells, as (times, groups)."""
        return self._by_time(self._heights_by_span.toarray(order="C"))

    def _by_time(self, by_span: Floats) -> Floats:
        """Return, for each time, the sum of ``by_span`` over the spans that hold it. In place."""
        for spans, first_halves, second_halves in reversed(self._halves):
            by_span[first_halves] += by_span[spans]
            by_span[second_halves] += by_span[spans]
        return by_span[: self.bounds[1]]

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        return np.ones(len(self)) @ self, self @ np.ones(self.bounds[1])

    @cached_property
    def _heights_by_span(self) -> Any:
        return self.heights.T

    @cached_property
    def _halves(self) -> list[tuple[slice, slice, slice]]:
        """Return the spans of each length from 2 up, with their first and their second halves."""
        found = []
        for half, start, stop in zip(self.bounds, self.bounds[1:], self.bounds[2:], strict=False):
            end = half + 2 * (stop - start)
            found.append((slice(start, stop), slice(half, end, 2), slice(half + 1, end, 2)))
        return found


#: A (groups, times) matrix: an array for a few groups, and steps for many.
ByGroup: TypeAlias = Floats | StepMatrix


class RiskSetBlock(NamedTuple):
    """The events and numbers at risk at a block of consecutive event times."""

    times: slice
    events: ByGroup
    at_risk: ByGroup
    #: For Efron's rule, the number of events at each time, whatever their weights.
    tied: Floats | None = None

    def among(self, groups: Ints) -> "RiskSetBlock":
        """Return the block of some of the groups, whose indices ascend."""
        if len(groups) == len(self.events):
            return self
        return self._replace(events=self.events[groups], at_risk=self.at_risk[groups])


def cross_products(left: ByGroup, weight: Floats, right: ByGroup) -> Floats:
    """Return Σₜ left[i, t]·weight[t]·right[j, t], as (groups, groups)."""
    if not isinstance(right, StepMatrix):
        return np.asarray(left @ (right * weight).T)
    size = max(_MOST_CELLS // max(len(weight), 1), 1)
    batches = (right[start : start + size].transposed() for start in range(0, len(right), size))
    return np.hstack([left @ (cells * weight[:, None]) for cells in batches])


def from_off_diagonal(covariance: Floats) -> Floats:
    """Fill in the diagonal of the covariance of scores that sum to 0, and return the matrix.

    Each of its rows sums to 0. Taking the diagonal from that keeps the digits of a dominant group,
    and gives exactly 0 for a group that is never at risk with another.
    """
    np.fill_diagonal(covariance, 0.0)
    np.fill_diagonal(covariance, -covariance.sum(axis=1))
    return covariance
