"""The interface that a quantity implements to get errors, limits, bands, tables and plots."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from enum import Enum
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.confidence.transforms import hazard_limits, probability_limits
from aalen._core.estimators.influence import Influence
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, option
from aalen._estimates.quantities.covariance import IncrementCovariance, RobustCovariance
from aalen._estimates.quantities.turnbull import TurnbullFit
from aalen._progress import with_progress

#: The survival function S, the failure probability 1 − S, or the cumulative hazard H = −log S.
Function = Literal["sf", "ff", "Hf"]
ROBUST_VARIANCE = "the robust (infinitesimal jackknife) variance"


class Range(Enum):
    """The values that an estimate can take, which decide the scale of its limits."""

    REAL = "real"
    POSITIVE = "positive"
    PROBABILITY = "probability"
    #: A probability divided by a known one, such as net survival. It may exceed 1, so a
    #: quantity with this range implements its own ``limits``.
    RELATIVE_PROBABILITY = "relative probability"

    @property
    def bounds(self) -> tuple[float, float]:
        """The smallest and the largest possible value."""
        return -np.inf if self is Range.REAL else 0.0, 1.0 if self is Range.PROBABILITY else np.inf

    @property
    def is_proportion(self) -> bool:
        """Whether the estimate takes the transformations of a probability, and percentages."""
        return self in (Range.PROBABILITY, Range.RELATIVE_PROBABILITY)

    def conf_type(self, wanted: str) -> str:
        """Return ``wanted`` if that transformation suits the range, and otherwise one that does."""
        if self is Range.REAL:
            return "linear"
        return wanted if self.is_proportion or wanted in ("linear", "sqrt") else "log"


class Moments(NamedTuple):
    """An estimate and its variance, in arrays of one shape."""

    value: Floats
    variance: Floats


class IntervalCentre(NamedTuple):
    """The value and variance around which limits are built.

    An estimate that has reached the edge of its range has no variance of its own, so these are
    then the last value and variance before the edge.
    """

    value: Floats
    variance: Floats
    #: Where the estimate has risen to the top of its range, and where it has fallen to 0.
    ended: Bools
    emptied: Bools | bool = False
    #: The largest value that a relative probability could have at each time.
    ceiling: Floats | float = 1.0


class Limits(NamedTuple):
    """Lower and upper confidence limits, in arrays of one shape."""

    lower: Floats
    upper: Floats


class Exact(NamedTuple):
    """Quantiles or a mean that a smooth curve states itself, of shape (values,)."""

    value: Floats
    #: Their derivatives by the increments, of shape (values, increments).
    gradient: Floats
    #: Whether their limits are symmetric on the log scale.
    on_log_scale: bool

    def with_limits(self, covariance: IncrementCovariance, z: float) -> Floats:
        """Return the value, standard error and Wald limits, of shape (4, values)."""
        error = np.sqrt(np.maximum([covariance.variance(row) for row in self.gradient], 0.0))
        limits = hazard_limits(self.value, z * error, "log" if self.on_log_scale else "linear")
        return np.array([self.value, error, *np.where(np.isnan(error), np.nan, limits)])


class DefaultBand(Enum):
    """The band of an estimate whose errors are far from those of a sum of increments dN/Y.

    Its value is its ``method``. It is symmetric on the usual scale for the estimate's ``Range``,
    runs from the fifth event until fewer than ten are at risk, and has a simulated critical value.
    The band of a difference of two such estimates has constant width.
    """

    #: Equal precision, with the critical value carried over to Student's t while events are few.
    STUDENT = "nair"
    #: For an estimate of either sign, which no scale can make less skewed where events are few.
    HALL_WELLNER = "hall-wellner"


class Estimate(ABC):
    """One curve, as a smooth function of random increments such as dN/Y.

    It is a step function with one more step than ``table`` has rows. Step 0 holds before the first
    row, and step r + 1 from row r on. A quantity implements the four abstract methods and states
    the attributes below. Inference reads only these, and never asks for a quantity's class.
    """

    #: The events and numbers at risk that are shown beside the curve.
    table: RiskTable
    range: Range = Range.REAL
    #: Which function of a time to an event this is, if any. "sf" and "ff" have quantiles.
    function: Function | None = None
    #: Whether it is constant between rows. If not, ``on_times`` evaluates it between them.
    is_stepped = True
    #: Whether it is a formula in time, which holds beyond the data too. It is then drawn as a line,
    #: has no band, and states its ``exact_quantiles`` and ``exact_mean``.
    is_smooth = False
    #: The ``bound_type`` of a band that holds over all of follow-up, if the quantity has one.
    full_range_band: str | None = None
    #: The form and the range of its other bands, if not those of a curve from counts.
    default_band: DefaultBand | None = None
    #: Whether ``_core.estimators.leave_one_out`` has its refits without each subject.
    has_exact_pseudo_values = False
    #: Turnbull's fit, if the limits come from its likelihood and not from ``covariance``.
    npmle: TurnbullFit | None = None
    #: The last time at which it is reliable. Figures stop there, and reports mark later values.
    reliable_until: float = np.inf

    @abstractmethod
    def values(self) -> Floats:
        """Return the estimate at every step, of shape (steps,)."""

    @abstractmethod
    def propagate(self, error: Floats) -> Floats:
        """Return the first-order error of every step (steps,), from that of the increments."""

    def propagate_each(self, errors: Iterable[Floats]) -> Iterator[Floats]:
        """Yield ``propagate`` of each of a band's draws. Override this if they can share work."""
        return map(self.propagate, errors)

    @abstractmethod
    def gradient(self, weights: Floats) -> Floats:
        """Return the derivative of Σ weight·step by each increment, for ``weights`` (steps,)."""

    @abstractmethod
    def covariance(self, purpose: str) -> IncrementCovariance:
        """Return the covariance of the increments.

        If that needs rows which are gone, raise an error that names ``purpose``.
        """

    @property
    def is_probability(self) -> bool:
        return self.range is Range.PROBABILITY

    @property
    def is_proportion(self) -> bool:
        """Whether it estimates a proportion, and so may be shown in percent."""
        return self.range.is_proportion

    @property
    def is_product(self) -> bool:
        """Whether it rests on a product-limit estimate, which stays at 0 once it gets there."""
        return False

    @property
    def splits_ties(self) -> bool:
        """Whether tied events are taken to happen one after another."""
        return False

    @property
    def variance_name(self) -> str:
        """The source of the standard errors and its reference, in words that follow "based on"."""
        return "the delta method"

    def describe(self) -> list[str]:
        """Return the sentences on how it was computed that the estimator's name does not imply."""
        return ["Tied events were taken to occur one after another."] if self.splits_ties else []

    def jackknife(self, purpose: str) -> Influence:
        """Return each subject's influence on the increments, for pseudo-values."""
        covariance = self.covariance(purpose)
        if not isinstance(covariance, RobustCovariance):
            raise DataError(f"{purpose} needs {option('var_type', 'robust')} for this estimate.")
        return covariance.jackknife

    def on_times(self, times: Floats) -> tuple["Estimate", Ints]:
        """Return (estimate, row indices) for evaluating the curve at ``times``."""
        return self, self.table.last_rows(times).ravel()

    def exact_quantiles(self, p: Floats) -> Exact:
        """Return the quantiles of a smooth curve, for probabilities ``p`` in (0, 1]."""
        raise NotImplementedError(f"{type(self).__name__} is smooth, and must state its quantiles")

    def exact_mean(self, tau: float) -> Exact:
        """Return the mean of a smooth curve up to ``tau``, which may be infinite."""
        raise NotImplementedError(f"{type(self).__name__} is smooth, and must state its mean")

    def companion_curves(self, times: Floats) -> dict[str, Floats]:
        """Return other curves, by name, that tables and plots show with this one."""
        return {}

    def value_at(self, rows: Ints) -> Floats:
        """Return the estimate at rows of the table. Row -1 is before the first."""
        return self.values()[rows + 1]

    def at(self, rows: Ints) -> Moments:
        """Return the estimate and its delta-method variance at rows of the table.

        Each row costs a pass over the increments here, so a quantity that is tabulated at many
        times should override this with a recursion.
        """
        covariance = self.covariance("a standard error")
        steps = np.arange(len(self.table.time) + 1)
        wanted, places = np.unique(rows.ravel() + 1, return_inverse=True)
        variance = np.empty(len(wanted))
        for place, step in enumerate(with_progress(wanted, len(wanted), "Standard errors")):
            variance[place] = covariance.variance(self.gradient(1.0 * (steps == step)))
        return Moments(self.value_at(rows), variance[places].reshape(rows.shape))

    def covariance_with(self, other: "Estimate", times: Floats) -> Floats | None:
        """Return the covariance with another estimate at each time, if there is a quick way.

        Otherwise return None. Estimates that share clusters are then compared by a pass over the
        rows for each time.
        """
        return None

    @property
    def ci_source(self) -> "Estimate":
        """The estimate whose limits, transformed, are this one's: H for S = exp(−H)."""
        return self

    def centre(self, rows: Ints) -> IntervalCentre:
        """Return what ``limits`` needs at rows of the table."""
        value, variance = self.at(rows)
        lowest, highest = self.range.bounds
        if (outside := (value < lowest - 1e-9) | (value > highest + 1e-9)).any():
            raise ValueError(
                f"{type(self).__name__} has the value {value[outside][0]:g}, outside its stated "
                f"range ({self.range.value}). Give it a range that holds its values."
            )
        if self.is_probability:  # once it has moved to 0 or 1, the delta method says nothing
            has_moved = value != self.value_at(np.array([-1]))[0]
            variance = np.where(has_moved & ((value == 0) | (value == 1)), np.nan, variance)
        return IntervalCentre(value, variance, np.zeros(rows.shape, dtype=bool))

    def limits(self, centre: IntervalCentre, margin: Floats, scale: str) -> Limits:
        """Return limits that are symmetric on ``scale``.

        ``centre`` is that of ``ci_source``, and ``margin`` is z times its standard error.
        """
        if self.range is Range.REAL:
            return Limits(centre.value - margin, centre.value + margin)
        if self.range is Range.RELATIVE_PROBABILITY:
            raise NotImplementedError(
                f"{type(self).__name__} is a relative probability, whose limits depend on its "
                "ceiling. Override limits, or give it the range POSITIVE."
            )
        around = probability_limits if self.is_probability else hazard_limits
        both = around(centre.value, margin, scale)
        return Limits(*(np.where(np.isnan(margin), np.nan, side) for side in both))

    @property
    def risk_table(self) -> RiskTable:
        """The events that can change the curve, and all who are at risk of them."""
        return self.table

    def unweighted(self, purpose: str) -> RiskTable:
        """Return ``risk_table`` as it would be if every sampling weight were 1."""
        return self.risk_table

    @cached_property
    def jump_rows(self) -> Ints:
        """The rows of the table at which the curve can jump."""
        counts = self.risk_table.counts
        return np.flatnonzero((counts.events > 0) & (counts.at_risk > 0))

    @property
    def last_observed(self) -> float:
        """The last time in the data, up to which a restricted mean goes by default."""
        return float(self.table.time[-1]) if len(self.table.time) else 0.0

    def follow_up_ends(self) -> Floats:
        """Return the last time up to which the data determine each curve of ``table``.

        It is infinite if nobody is left who could change the curve: a survival of 0 stays 0.
        """
        return self.table.ends
