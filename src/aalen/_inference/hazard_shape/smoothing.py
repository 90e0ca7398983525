"""The smoothed hazard rate, by a kernel or by a local linear fit."""

from functools import cached_property

import numpy as np

from aalen._core.arrays import Floats, ratio
from aalen._core.confidence.transforms import hazard_limits, normal_quantile
from aalen._core.estimators.nelson_aalen_kaplan_meier import Terms, nelson_aalen
from aalen._core.smoothing import kernel
from aalen._errors import DataError, check_between, check_choice
from aalen._estimates.fit import FittedCurve
from aalen._inference.hazard_shape.local_rate import LocalRate
from aalen._inference.limits import pointwise
from aalen._progress import with_progress

METHODS = ("kernel", "local-linear")


class Smoother:
    """The smoothed hazard of one curve by either method, between the times ``low`` and ``high``."""

    def __init__(self, curve: FittedCurve, method: str) -> None:
        check_choice("method", method, METHODS)
        self._curve = curve
        self._method = KernelRate(curve) if method == "kernel" else LocalRate(curve)
        self.low, self.high = self._method.low, self._method.high

    @property
    def has_range(self) -> bool:
        return self.high > self.low

    def bandwidth(self, rule: float | str | None) -> float:
        """Return the kernel's half-width for ``rule``: a number, "cv", or None for the default.

        If the times lie on a grid, it is at least one step of the grid.
        """
        step = self._method.step
        if isinstance(rule, str):
            check_choice("bandwidth", rule, ("cv",))
        elif rule is not None:
            return max(check_between("bandwidth", rule, 0, np.inf), step)
        if not self.has_range:
            raise DataError("a bandwidth cannot be chosen from fewer than two distinct times.")
        return max((self.high - self.low) / 8, 2 * step) if rule is None else self._cross_validated

    def feasible_bandwidth(self, rule: float | str | None) -> float:
        """Return ``bandwidth(rule)``, or the default if events are too few to cross-validate."""
        return self.bandwidth(
            None if rule == "cv" and len(self._curve.hazard.jump_rows) < 2 else rule
        )

    def rate(self, times: Floats, width: float) -> Floats:
        """Return the rate at ``times``, of shape (times,), with NaN outside the range."""
        return self._method.rate(times, width)

    def limits(self, times: Floats, width: float, alpha: float) -> Floats:
        """Return [lower, upper] at each of ``times``; shape (times, 2)."""
        pointwise.warn_if_interval_censored(self._curve, "the smoothed hazard")
        return self._method.limits(times, width, alpha / 2)

    def describe(self, bandwidth: str, has_limits: bool) -> str:
        """Return the methods paragraph's sentences. ``bandwidth`` says how wide the kernel was."""
        if isinstance(self._method, KernelRate):
            method = "with a boundary-corrected Epanechnikov kernel (Ramlau-Hansen 1983)"
            limits = " Its pointwise intervals were computed on the log scale."
        else:
            method = (
                "by a local-linear fit of events to exposure under an Epanechnikov kernel "
                "(Nielsen and Tanggaard 2001)"
            )
            limits = " Its pointwise intervals were aalen's own adaptation of gamma limits."
        rate = self._curve.fit.study_labels.rate
        sentence = f"The {rate} was smoothed {method}, with {bandwidth} as bandwidth."
        return sentence + limits if has_limits else sentence

    @cached_property
    def _cross_validated(self) -> float:
        if len(self._curve.hazard.jump_rows) < 2:
            raise DataError("bandwidth='cv' needs at least two event times. Give a number.")
        return self._method.cross_validated()


class KernelRate:
    """The kernel estimator of Ramlau-Hansen (1983), which smooths the increments of H.

    Its range is from the first event or censoring to the end of the curve.
    """

    #: This method ignores any grid on which the times lie.
    step = 0.0

    def __init__(self, curve: FittedCurve) -> None:
        self._curve, self._hazard, table = curve, curve.hazard, curve.table
        self.low = self.high = np.nan
        if table.observed.any():
            self.low, self.high = float(table.time[table.observed.argmax()]), table.end

    def rate(self, times: Floats, width: float) -> Floats:
        """Return the rate at ``times``, of shape (times,), for the half-width ``width``."""
        return self._smooth(self._increments.hazard, times, width, 1)

    def limits(self, times: Floats, width: float, tail: float) -> Floats:
        """Return limits on the log scale, with probability ``tail`` beyond each; (times, 2)."""
        rate = self.rate(times, width)
        kernel_mass = kernel.coverage(times, self.low, self.high, width)
        if self._curve.fit.method.robust:
            covariance, time = self._hazard.covariance("smoothed_hf_cb"), self._curve.table.time
            sums = covariance.variance_of_each(
                kernel.kernel((point - time) / width)
                for point in with_progress(times, len(times), "Robust variance")
            )
            variance = ratio(sums, kernel_mass**2)
        else:  # the increments are independent, so all times are done at once
            variance = self._smooth(self._increments.variance, times, width, 2)
        lower, upper = hazard_limits(rate, normal_quantile(tail) * np.sqrt(variance), "log")
        exposure = (
            kernel_mass * self._hazard.unweighted("counting the subjects").at_risk_at(times)[0]
        )
        size = self._hazard.event_size(self._curve.rows_at(times))
        upper = np.maximum(upper, ratio(-0.75 * np.log(tail) * size, exposure))
        return np.column_stack([lower, np.where((rate == 0) & (exposure == 0), np.inf, upper)])

    @cached_property
    def _increments(self) -> Terms:
        """Return the increments of H, with Nelson–Aalen's in place of an infinite last one."""
        increments, table = self._hazard.sums.increments, self._curve.table
        last = np.isinf(increments.hazard)
        if not last.any():
            return increments
        hazard, variance = nelson_aalen(table.events, table.at_risk)
        return Terms(
            np.where(last, hazard, increments.hazard), np.where(last, variance, increments.variance)
        )

    def cross_validated(self) -> float:
        """Return the half-width that cross-validation chooses."""
        table = self._hazard.sums.table
        weight = ratio(table.events, self._hazard.unweighted("counting the subjects").events)
        return kernel.cross_validated(table, self._increments.hazard, weight, self.low, self.high)

    def _smooth(self, terms: Floats, times: Floats, width: float, power: int) -> Floats:
        """Return the kernel-weighted sum of ``terms``, (table rows,), at ``times``, (times,).

        The weights are raised to ``power``: 1 for the rate, and 2 for its variance.
        """
        table, rows = self._curve.table, self._hazard.jump_rows
        inside = (times >= self.low - table.width) & (times <= self.high + table.width)
        inside &= self.high > self.low
        points, out = times[inside], np.full(len(times), np.nan)
        total = kernel.kernel_sum(table.time[rows], terms[rows], points, width, power)
        out[inside] = total / kernel.coverage(points, self.low, self.high, width) ** power
        return out
