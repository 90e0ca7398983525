"""Distributions fitted to hazard plots (Nelson 1972), and checked against the simultaneous band."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from aalen._arguments import as_times
from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.estimators.cumulative_hazard import Cumulative
from aalen._core.estimators.influence import hazard_variance
from aalen._core.estimators.nelson_aalen_kaplan_meier import HazardFormula
from aalen._core.parametric.families import FAMILIES, Distribution
from aalen._core.parametric.likelihood import Lifetimes
from aalen._core.risk_table import pick
from aalen._core.running_sums import BLOCK
from aalen._core.smoothing.hazard_plot_scales import PAPERS, Paper, fit_line, unseen_hazard
from aalen._display import Displayed, one_row
from aalen._errors import DataError, check_choice, format_value
from aalen._estimates.fit import FittedCurve
from aalen._estimates.parametric.lifetimes import fit_distribution, has_lifetimes, lifetimes_of
from aalen._estimates.quantities.estimate import Limits
from aalen._inference.bands import simultaneous
from aalen._inference.limits.observation import Observation
from aalen._text import Block, exact, significant


@dataclass(frozen=True, repr=False)
class HazardFit(Displayed):
    """A distribution read from the line of a hazard plot, as a curve's ``hazard_fit`` returns it.

    It is a graphical line, and its parameters are not estimates. ``Parametric`` gives estimates.

    Attributes
    ----------
    name
        The family.
    parameters
        Its parameters by name: rate and mean (exponential), shape and scale (Weibull,
        log-logistic), mu and sigma (normal, lognormal), or location and scale (extreme-value).
    distribution
        The fitted distribution, as a frozen SciPy distribution.
    inside_band
        Whether it stays inside the simultaneous band. The line was fitted to the same data, so
        False is evidence against the family, and True is weak evidence for it.
    first_exit
        The first time at which it is outside the band, or None.

    Examples
    --------
    >>> import aalen
    >>> model = aalen.NelsonAalen().fit("hours", status="failed", data=aalen.datasets.fans())
    >>> line = model.curve().hazard_fit("weibull")
    >>> list(line.parameters), line.inside_band
    (['shape', 'scale'], True)
    """

    name: str
    parameters: dict[str, float]
    distribution: Any
    inside_band: bool
    first_exit: float | None

    def _blocks(self) -> list[Block]:
        cells = {name: significant(value, 4) for name, value in self.parameters.items()}
        note = "It stays inside the simultaneous band."
        if self.first_exit is not None:
            note = f"It leaves the simultaneous band at time {exact(self.first_exit)}."
        caution = "These parameters are not estimates. For maximum likelihood, use Parametric."
        title = f"Graphical line on the {FAMILIES[self.name].title} hazard plot"
        return [one_row(title, cells, [caution, note])]


class Line(NamedTuple):
    """The points of a hazard plot, each array of shape (points,), and the line fitted to them."""

    #: The rows that are plotted, the time that each stands for, and the estimate there.
    rows: Ints
    time: Floats
    hazard: Floats
    location: float
    spread: float
    #: The distribution's cumulative hazard, up to each of those times, while nobody was at risk.
    unseen: Floats


class _Edges(NamedTuple):
    """A band at the times at which it starts or changes. Each array has shape (times,)."""

    time: Floats
    limits: Limits
    #: The next such time, and the last time at which a distribution must be under this limit.
    until: Floats
    latest: Floats
    #: The time rounded down to its grid, and whether ``latest`` is checked.
    settled: Floats
    untied: Bools


def family_name(name: Any) -> str:
    """Return the standard name of a family of distributions, or raise an error."""
    plain = name.lower().replace("_", "-") if isinstance(name, str) else name
    plain = {"log-normal": "lognormal", "loglogistic": "log-logistic"}.get(plain, plain)
    check_choice("distribution", plain, tuple(PAPERS))
    return str(plain)


def band_of(curve: FittedCurve, options: Mapping[str, Any]) -> simultaneous.Band:
    """Return the band for checking distributions: by default Nair (1984), on the arcsine scale."""
    return simultaneous.chosen_band(
        curve, {"method": "nair", "bound_type": "arcsine", **options}, 0.05
    )


def has_distribution(curve: FittedCurve) -> bool:
    """Return whether the curve's hazard is that of one terminal event or of one failure mode."""
    return curve.is_lifetime or (curve.has_hazard and curve.fit.design.competing)


def require_distribution(curve: FittedCurve) -> None:
    if not has_distribution(curve):
        raise DataError(
            "hazard plots need the cumulative hazard of one terminal event or of a failure mode, "
            f"and this is a {curve.fit.quantity}."
        )


def has_line(curve: FittedCurve) -> bool:
    """Return whether a curve has enough event times for every hazard plot."""
    require_distribution(curve)
    rows = curve.hazard.jump_rows
    return bool(((curve.table.time[rows] > 0) & np.isfinite(curve.hazard.value_at(rows))).sum() > 1)


def first_exit(curve: FittedCurve, distribution: Any, options: Mapping[str, Any]) -> float | None:
    """Return the first time at which a distribution's H is outside the band, or None."""
    if not hasattr(distribution, "logsf"):
        raise DataError(
            f"distribution={format_value(distribution)} has no logsf method. "
            "Give a frozen SciPy distribution, such as scipy.stats.expon(scale=10)."
        )
    return Lifetime(curve).first_exit(distribution, band_of(curve, options))


def _mean_square_error(paper: Paper, line: Line, precision: Floats) -> float:
    """Return the mean squared error of the line's H, weighted by ``precision``, (points,)."""
    score = ((np.log(line.time) if paper.log_time else line.time) - line.location) / line.spread
    error = paper.hazard(score) - line.unseen - line.hazard
    return float(np.average(error**2, weights=precision))


def _on_paper(fitted: Distribution) -> tuple[float, float]:
    """Return the location and spread of a distribution's line on its own hazard plot."""
    if PAPERS[fitted.family].through_origin:
        return 0.0, fitted.parameters["mean"]
    return fitted.location, fitted.spread


def _frozen(paper: Paper, location: float, spread: float) -> Any:
    """Return the SciPy distribution that is this line on the paper."""
    from scipy import stats

    name, arguments = paper.scipy(location, spread)
    return getattr(stats, name)(**arguments)


class Lifetime:
    """A curve as an estimate of H = −log S in continuous time, whichever estimator made it.

    Where events are tied, Σ d/Y underestimates that, so the ties are split.
    """

    def __init__(self, curve: FittedCurve) -> None:
        require_distribution(curve)
        self.curve, self._observation = curve, Observation(curve)
        # Each takes a pass over the curve, so the plots and verdicts of all families share them.
        self._edges: tuple[simultaneous.Band, _Edges] | None = None
        self._drawn_band: tuple[simultaneous.Band, Ints, Limits] | None = None
        self._gaps: dict[float, Floats] = {}
        self._fitted: dict[str, Distribution | DataError] = {}
        self._hazard, rule, table = curve.hazard, curve.hazard.sums.rule, curve.table
        if rule.variance != "robust":
            if not rule.is_product and (table.counts.events > 1).any():
                self._hazard = self._hazard.of_sums(
                    Cumulative(table, HazardFormula("continuous", "aalen"))
                )
        elif not rule.is_product and self._observation.step is not None:
            # Weights cannot be split. The variance is only for weighting the points of a line.
            product = HazardFormula("product-limit", "robust")
            variance = self._hazard.sums.given_variance
            self._hazard = self._hazard.of_sums(Cumulative(table, product, variance))

    def fit(self, name: str, alpha: float) -> HazardFit:
        """Return a family's graphical line, checked against the 1 − ``alpha`` band."""
        family = family_name(name)
        paper, line = PAPERS[family], self.line(family)
        frozen = _frozen(paper, line.location, line.spread)
        exit_time = self.first_exit(frozen, band_of(self.curve, {"alpha_ci": alpha}))
        parameters = {k: float(v) for k, v in paper.parameters(line.location, line.spread).items()}
        return HazardFit(family, parameters, frozen, exit_time is None, exit_time)

    def line(self, family: str) -> Line:
        """Return the graphical line, fitted by least squares to a family's hazard plot.

        If an event at time 0 leaves it unclear how times were rounded, return the best-fitting
        line.
        """
        paper, shifts = PAPERS[family], self._observation.shifts
        if 0.0 in shifts:
            return self._line(paper, 0.0)[0]
        candidates = [self._line(paper, shift) for shift in shifts]
        return min(candidates, key=lambda each: _mean_square_error(paper, *each))[0]

    def maximum_likelihood(self, family: str) -> Distribution | DataError:
        """Return the family's maximum-likelihood fit, or the error that says why there is none."""
        counted = self.curve.fit.counted
        if not has_lifetimes(counted):
            return DataError(f"{counted.study} has no lifetimes to fit by maximum likelihood.")
        if family not in self._fitted:
            try:
                self._fitted[family] = fit_distribution(
                    counted, self.curve.index, family, self._lifetimes
                )
            except DataError as error:
                self._fitted[family] = error
        return self._fitted[family]

    def line_of(self, fitted: Distribution) -> Line:
        """Return the points of a hazard plot, with a fitted distribution as their line."""
        rows, time, hazard, _ = self._plotted(PAPERS[fitted.family], 0.0)
        unseen = unseen_hazard(replace(fitted, given=-np.inf).hazard, self._unobserved(0.0), time)
        return Line(rows, time, hazard, *_on_paper(fitted), unseen)

    def exit_of(self, fitted: Distribution, alpha: float) -> float | None:
        """Return the time by which a fitted distribution has left the 1 − ``alpha`` band."""
        frozen = _frozen(PAPERS[fitted.family], *_on_paper(fitted))
        return self.first_exit(frozen, band_of(self.curve, {"alpha_ci": alpha}))

    def limits(self, rows: Ints, band: simultaneous.Band) -> Limits:
        """Return the band at the given rows of the table. Each limit has the shape of ``rows``."""
        last = self._drawn_band
        if not (last and last[0] == band and np.array_equal(last[1], rows)):
            last = self._drawn_band = band, rows, self._limits(self.curve.table.time[rows], band)
        return last[2]

    def first_exit(self, distribution: Any, band: simultaneous.Band) -> float | None:
        """Return the time by which a distribution has left the band, however times were rounded.

        Return None if it stays inside under some way of rounding.
        """
        if not self._edges or self._edges[0] != band:
            self._edges = band, self._edges_of(band)
        time, (lower, upper), until, latest, settled, untied = self._edges[1]

        def hazard(times: Floats) -> Floats:
            return -np.asarray(distribution.logsf(times))

        def observed(times: Floats, shift: float) -> Floats:
            # Past the end of the support H is infinite, and a difference is undefined.
            with np.errstate(divide="ignore", invalid="ignore"):
                missed = unseen_hazard(hazard, self._unobserved(shift), times + shift)
                return np.maximum(hazard(times + shift) - missed, 0.0)

        def exit_time(shift: float) -> float | None:
            """Search in blocks, since a wrong distribution usually leaves the band early."""
            for at in (slice(first, first + BLOCK) for first in range(0, len(time), BLOCK)):
                at_corners = observed(settled[at], shift)
                outside = ~((at_corners >= lower[at]) & (at_corners <= upper[at]))
                overtaken = untied[at] & (observed(latest[at], shift) > upper[at])
                if len(exits := np.concatenate([time[at][outside], until[at][overtaken]])):
                    return float(exits.min())
            return None

        firsts = []
        for shift in self._observation.shifts:
            if (first := exit_time(shift)) is None:
                return None
            firsts.append(first)
        return max(firsts)

    def _edges_of(self, band: simultaneous.Band) -> _Edges:
        """Return the band's limits, and the times at which to compare a distribution with them."""
        table, step = self.curve.table, self._observation.step
        time, stop = self._corners(band)
        rows = table.last_rows(time)[0]
        # The band is flat until the next event while the truth goes on rising. But where times
        # were rounded, as ties show too, the estimate says nothing of the step before an event.
        until = np.append(time[1:], stop)
        untied = np.append(pick(self._hazard.unweighted("band").events, rows[1:]) <= 1, True)
        latest = np.nextafter(until, -np.inf) if step is None else until - step
        settled = self._observation.rounded_down(time)
        untied &= latest > settled
        return _Edges(time, self._limits(time, band), until, latest, settled, untied)

    def _corners(self, band: simultaneous.Band) -> tuple[Floats, float]:
        """Return the times at which the band starts or changes, and the time at which it ends."""
        table, unit = self.curve.table, self.curve.fit.counted.unit
        if band.bound_type != "gamma":
            reach = simultaneous.normal_band_range(self._banded, band.start, band.stop)
            return np.maximum(table.time[reach.rows], reach.start), reach.stop
        # The gamma band holds before the first event and after the last, and changes with Y.
        ends = {"start": band.start, "stop": band.stop}
        given_ends = [as_times(end, name, unit) for name, end in ends.items() if end is not None]
        time = np.unique(np.concatenate([[table.start], table.time, *given_ends]))
        time = time[~np.isnan(self._limits(time, band).lower)]
        return time, float(time[-1])

    @cached_property
    def _lifetimes(self) -> Lifetimes:
        return lifetimes_of(self.curve.fit.counted, self.curve.index)

    @cached_property
    def _points(self) -> tuple[Ints, Floats, Floats]:
        """Return the rows that can be plotted, and H and its precision there, each (points,)."""
        table, rows = self.curve.table, self._hazard.jump_rows
        hazard, variance = self._hazard.at(rows)
        if self._observation.censored.any():
            whole, cut = (self._observation.share_at_risk(c)[rows] for c in (False, True))
            hazard = hazard + np.cumsum(
                table.events[rows] / table.at_risk[rows] * (1 / cut - 1 / whole)
            )
        if self._hazard.sums.rule.is_product and np.isfinite(hazard).sum() < 2:
            # The product reached 0 too soon to leave a line.
            hazard, variance = self.curve.hazard.at(rows)
        usable = np.isfinite(hazard) & (variance > 0)
        return rows[usable], hazard[usable], table.counts.events[rows[usable]] / variance[usable]

    def _plotted(self, paper: Paper, shift: float) -> tuple[Ints, Floats, Floats, Floats]:
        """Return the rows on a paper, their times plus ``shift``, and H and its precision."""
        rows, hazard, precision = self._points
        time = self.curve.table.time[rows] + shift
        at = slice(time.searchsorted(0, "right") if paper.log_time else 0, None)
        rows, time, hazard, precision = rows[at], time[at], hazard[at], precision[at]
        if len(time) < 2:
            raise DataError("a hazard plot needs events at two or more distinct times above 0.")
        return rows, time, hazard, precision

    def _line(self, paper: Paper, shift: float) -> tuple[Line, Floats]:
        """Return the line with ``shift`` added to the times, and the precision of its points."""
        rows, time, hazard, precision = self._plotted(paper, shift)
        fitted = fit_line(paper, time, hazard, precision, self._unobserved(shift))
        return Line(rows, time, hazard, *fitted), precision

    def _unobserved(self, shift: float) -> Floats:
        """Return the intervals in which nobody was at risk, of shape (intervals, 2)."""
        if shift not in self._gaps:
            start, gaps = self._observation.start(shift), self._observation.gaps(shift)
            self._gaps[shift] = gaps if start == 0 else np.vstack([[-np.inf, start], gaps])
        return self._gaps[shift]

    def _limits(self, times: Floats, band: simultaneous.Band) -> Limits:
        """Return the band at ``times``, raised to allow for censoring anywhere within a step."""
        curve, table = self._banded, self.curve.table
        lower, upper = simultaneous.band_limits(curve, curve.hazard, times, band)
        censored = self._observation.censored
        if censored.any():
            rule = HazardFormula(
                "product-limit" if curve.hazard.sums.rule.is_product else "continuous", "aalen"
            )
            staying = np.maximum(table.at_risk - censored, table.events)
            late, early = (rule.terms(table.events, y).hazard for y in (table.at_risk, staying))
            more = np.subtract(early, late, out=np.zeros(len(late)), where=np.isfinite(late))
            upper = upper + np.append(0.0, np.cumsum(more))[table.last_rows(times)[0] + 1]
        return Limits(lower, upper)

    @cached_property
    def _banded(self) -> FittedCurve:
        """Return the curve from which the band is computed, with its ties split."""
        hazard, rule = self._hazard, self._hazard.sums.rule
        if hazard is self.curve.hazard:
            return self.curve
        if rule.variance == "robust":
            risk_intervals = hazard.risk_intervals("band under var_type='robust'")
            variance = hazard_variance(hazard.table, risk_intervals, True)
            hazard = hazard.of_sums(Cumulative(hazard.table, rule, variance))
        return replace(self.curve, estimate=hazard)
