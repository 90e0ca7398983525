"""Plots of the hazard's shape: the smoothed rate, and Nelson's hazard plots."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from aalen._core.smoothing.hazard_plot_scales import PAPERS
from aalen._errors import DataError
from aalen._estimates.fit import FittedCurve
from aalen._inference.hazard_shape import distribution_fit
from aalen._inference.hazard_shape.smoothing import Smoother
from aalen._present.plots.curve_styles import Naming
from aalen._present.plots.curves import thinned
from aalen._present.render.figure import axis_limits, plot
from aalen._present.render.figure.hazard_paper import Points, draw_paper
from aalen._present.render.figure.plot import Style, Trace
from aalen._present.render.text import label_text, parameters
from aalen._present.tables.labels import time_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A rate that rests on fewer subjects than this does not set the height of the axes.
_LEAST_AT_RISK = 5


def plot_rates(
    curves: Sequence[FittedCurve],
    method: str,
    bandwidth: Any,
    ci: bool,
    ax: "Axes | None",
    style: Style,
    naming: Naming | None = None,
) -> "Axes":
    """Draw the smoothed rate of each curve that has a range of times to smooth over."""
    fit, traces, steady_traces = curves[0].fit, [], []
    naming = naming or Naming(curves, style)
    for curve in curves:
        if (trace := rate_trace(curve, method, bandwidth, ci)) is None:
            continue
        traces.append(naming.labelled(trace, curve))
        steady_traces.append(_where_steady(trace, curve))
    if not traces:
        raise DataError("smoothing needs at least two distinct times.")
    ax, counted = plot.axes(ax), fit.counted
    plot.draw(ax, traces, style)
    axis_limits.around(ax, steady_traces, False)
    if not fit.design.delayed and ax.get_xlim()[0] > 0:
        ax.set_xlim(left=0)
    rate = fit.study_labels.rate.capitalize()
    if fit.design.relative:
        plot.reference_line(ax.axhline(1), "Population")
    elif counted.unit:
        rate += f" (per {label_text(counted.unit).removesuffix('s')})"
    plot.finish(ax, time_label(counted), rate, naming.title(), style)
    return ax


def rate_trace(curve: FittedCurve, method: str, bandwidth: Any, ci: bool) -> Trace | None:
    """Return the smoothed rate, or None if the curve has no range of times to smooth over."""
    smoother, options = Smoother(curve, method), curve.fit.method
    if not smoother.has_range:
        return None
    width, most_points = smoother.feasible_bandwidth(bandwidth), 200 if options.robust else 2000
    points = int(np.clip(12 * (smoother.high - smoother.low) / width, 200, most_points))
    time, limits = np.linspace(smoother.low, smoother.high, points), None
    if ci:
        lower, upper = smoother.limits(time, width, 1 - options.level).T
        limits = lower, upper
    return Trace(time, smoother.rate(time, width), steps=False, limits=limits)


def _where_steady(trace: Trace, curve: FittedCurve) -> Trace:
    """Return the trace with NaN where few subjects are at risk, for setting the axis limits.

    One event among the last few subjects gives a rate so high that the rest would look flat.
    """
    if curve.fit.design.weighted or not curve.fit.design.at_risk_is_count:
        return trace
    steady = np.where(curve.table.at_risk_at(trace.time)[0] >= _LEAST_AT_RISK, trace.value, np.nan)
    return replace(trace, value=steady) if (steady > 0).any() else trace


def plot_lines(
    lifetimes: Sequence[distribution_fit.Lifetime],
    distribution: str,
    alpha: float,
    band: bool,
    ax: "Axes | None",
    style: Style,
    naming: Naming | None = None,
) -> "Axes":
    """Draw Nelson's hazard plot: each curve and its fitted line on the distribution's scales.

    The line is the maximum-likelihood fit. Where there is none, it is the graphical line.
    """
    curves = [lifetime.curve for lifetime in lifetimes]
    family, drawn = distribution_fit.family_name(distribution), []
    paper, naming = PAPERS[family], naming or Naming(curves, style)
    for curve, lifetime in zip(curves, lifetimes, strict=True):
        fitted = lifetime.maximum_likelihood(family)
        if isinstance(fitted, DataError):
            line, label = lifetime.line(family), "graphical line, not an estimate"
        else:
            line, label = lifetime.line_of(fitted), parameters(fitted.parameters)
        # Thin along both axes as they are drawn, or a stretched scale would show a gap.
        across = np.log(line.time) if paper.log_time else line.time
        score = paper.score(line.hazard + line.unseen)
        kept = np.union1d(thinned(across, 300), thinned(score, 300))
        time, unseen, limits = line.time[kept], line.unseen[kept], None
        if band:
            band_limits = lifetime.limits(
                line.rows[kept], distribution_fit.band_of(curve, {"alpha_ci": alpha})
            )
            limits = paper.score(np.clip(np.array(band_limits) + unseen, 1e-300, 700))
        grid = (np.geomspace if paper.log_time else np.linspace)(time[0], time[-1], 50)
        straight = ((np.log(grid) if paper.log_time else grid) - line.location) / line.spread
        if naming.name(curve) is not None:
            label = f"{naming.name(curve)}: {label}"
        appearance = naming.key(curve), naming.linestyle(curve)
        drawn.append(Points(label, *appearance, time, score[kept], limits, grid, straight))
    return draw_paper(plot.axes(ax), family, paper, drawn, time_label(curves[0].fit.counted), style)
