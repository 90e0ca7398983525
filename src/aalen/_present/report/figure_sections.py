"""The sections of a report that are mainly figures: curves, hazard and distributions."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from aalen._core.smoothing.hazard_plot_scales import PAPERS
from aalen._errors import DataError, option
from aalen._estimates.fit import Fit
from aalen._estimates.parametric.lifetimes import has_lifetimes
from aalen._inference.bands import simultaneous
from aalen._inference.hazard_shape import ranking
from aalen._inference.hazard_shape.distribution_fit import Lifetime, has_distribution
from aalen._inference.hazard_shape.smoothing import Smoother
from aalen._inference.limits.grid import grid_step
from aalen._inference.summaries import quantiles, shown_counts
from aalen._notes import listening
from aalen._present.plots.annotations import chosen_parts
from aalen._present.plots.curves import quantity_drawn
from aalen._present.plots.panels import FigureOptions, Figures, panel_column
from aalen._present.render.document.content import (
    FULL_WIDTH,
    MAIN_RESULTS,
    WIDTH,
    Picture,
    Section,
)
from aalen._present.render.document.sections import NotApplicableError
from aalen._present.render.figure.page import Page
from aalen._present.render.figure.plot import MOST_CURVES
from aalen._present.render.text import Block, capital, percent, significant
from aalen._present.report.fit_report import FitReport
from aalen._present.report.results import (
    condition_sentence,
)
from aalen._present.tables import comparisons, means_and_fits
from aalen._present.tables.labels import curve_name, group_heading, select

_MOST_SIMULATED, _MOST_HAZARD_PLOTS = 20_000, 8
_NO_BAND = (
    "No simultaneous band is drawn: with the robust variance it needs the individual records, and "
    f"at most {_MOST_SIMULATED:,} of them."
)


def _needs_lost_rows(fit: Fit) -> bool:
    """Return whether the fit has a robust variance but no longer has the rows behind it."""
    return fit.method.robust and fit.counted.why_no_rows is not None


def _default_width(fit: Fit) -> float:
    return FULL_WIDTH if len(fit.groups) > 1 and len(fit.curve_types) > 1 else WIDTH


def later_figures(fit: Fit, figure_options: FigureOptions, width: float | None = None) -> Figures:
    """Return the maker of the figures after the main one, with its names, colours and time axis."""
    page = Page(
        width=width or _default_width(fit),
        xlabel=figure_options.page.xlabel,
        xlim=figure_options.page.xlim,
    )
    return Figures(fit.curves(), replace(figure_options, page=page))


def undrawable(count: int) -> Block | None:
    """Return the note that takes a figure's place, if ``count`` curves are too many for a plot."""
    if count <= MOST_CURVES:
        return None
    note = f"No figure is drawn: a plot holds at most {MOST_CURVES} curves, and there are"
    return Block(notes=[f"{note} {count:,}."])


def curves_section(report: FitReport) -> Section:
    fit, options = report.fit, report.options
    indices = list(dict.fromkeys(select(fit, options.groups, {})))
    if too_many := undrawable(len(indices)):
        too_many.notes.append(f"Choose the groups to draw with {option('groups')}.")
        return Section(MAIN_RESULTS, [too_many])
    section, figure_options, band = Section(MAIN_RESULTS), options.figure_options, options.band
    curves = [fit.curve(index) for index in indices]
    if band is None:
        band = fit.design.exact and curves[0].has_hazard and figure_options.plot_options.ci
    chosen = simultaneous.chosen_band(curves[0], band or True)
    simulated = fit.method.robust and chosen.bound_type != "gamma"
    if band and simulated and (_needs_lost_rows(fit) or fit.counted.rows > _MOST_SIMULATED):
        band, note = False, _NO_BAND
        section.items.append(Block(notes=[note]))
    if band:
        section.methods.append(simultaneous.describe(curves[0], chosen))
    section.methods += _annotation_methods(report)
    if figure_options.plot_options.median and quantiles.has_quantiles(curves[0]):
        section.methods.append(
            quantiles.describe(curves[0], options.analysis.rule, report.shows_quartiles)
        )

    page = replace(figure_options.page, title=None)
    if page.width is None:
        page = replace(page, width=FULL_WIDTH if figure_options.panels else _default_width(fit))
    plot_options = replace(figure_options.plot_options, band=band, comparison=options.analysis)
    figure_options = replace(figure_options, page=page, plot_options=plot_options)
    figures = Figures(curves, figure_options)
    caption, drawn = _caption(fit, figure_options), len(curves) // len(fit.curve_types)
    if drawn < len(fit.groups):
        caption += (
            f" Only {drawn} of the {len(fit.groups)} groups {'are' if drawn > 1 else 'is'} drawn."
        )
    section.items.append(Picture(figures.curves(), caption))
    has_every_cause = len(fit.curve_types) >= len(fit.counted.event_types)
    if fit.of_states or (fit.of_incidence and has_every_cause):
        if not figures.colors_suit_stacks():
            figure_options = replace(
                figure_options, style=replace(figure_options.style, colors=None)
            )
        figure = later_figures(fit, figure_options).stacked()
        stacked = Picture(figure, f"Stacked estimates of {fit.quantity}.")
        section.items.insert(0 if fit.of_states else len(section.items), stacked)
    return section


def _annotation_methods(report: FitReport) -> list[str]:
    """Return the sentences on the tests and hazard ratios that are written on the figure."""
    fit, analysis = report.fit, report.options.analysis
    parts = chosen_parts(report.options.figure_options.plot_options.annotate)
    sentences = []
    # The figure itself reports a comparison that cannot be made.
    with listening(lambda _: None):
        if "p_value" in parts:
            with suppress(DataError):
                only_tests = replace(analysis, hazard_ratio=False, pairwise=False)
                sentences += comparisons.compare(fit, only_tests).main_methods
        if "hazard_ratio" in parts:
            with suppress(DataError):
                sentences += comparisons.ratios_between(fit, analysis).main_methods
        if "pairwise" in parts:
            with suppress(DataError):
                sentences += comparisons.pairwise_tests(fit, analysis).methods
    return sentences


def _caption(fit: Fit, figure_options: FigureOptions) -> str:
    plot_options, level, filled = (
        figure_options.plot_options,
        percent(fit.method.level),
        figure_options.style.ci_style == "fill",
    )
    limits = []
    if plot_options.ci:
        limits.append(
            f"pointwise {level} confidence intervals ({'shaded' if filled else 'dashed'})"
        )
    if plot_options.band:
        how = "shaded" if filled and not plot_options.ci else "dotted"
        limits.append(f"simultaneous {level} confidence bands ({how})")
    drawn = quantity_drawn(fit.curve(0), plot_options.on)
    sentences = [f"{capital(fit.method.title)} estimates of {drawn}"]
    sentences[0] += f" by {group_heading(fit)}" if len(fit.groups) > 1 else ""
    sentences[0] += f", with {' and '.join(limits)}" if limits else ""
    if plot_options.annotate and panel_column(fit, figure_options.panels):
        sentences.append("Groups are compared within each panel")
    if plot_options.mark_censor and shown_counts.risk_table(fit).counts.censored.any():
        sentences.append("Tick marks show censored observations")
    if plot_options.median:
        sentences.append("Grey lines mark the medians, where reached")
    if fit.estimate.npmle is not None:
        sentences.append("Within the darker boxes the estimate is not unique")
    companions = " and ".join(fit.curve(0).estimate.companion_curves(np.empty(0)))
    if plot_options.beside and companions:
        converted = "" if plot_options.on in (None, "sf") else ", on the same scale"
        sentences.append(f"Thin lines show {companions} survival{converted}")
    return f"{'. '.join(sentences)}. {condition_sentence(fit)}".rstrip()


def hazard_section(report: FitReport) -> Section:
    fit, options = report.fit, report.options
    rate, rule, curves = fit.study_labels.rate, options.bandwidth, fit.curves()
    section = Section(f"Smoothed {rate}")
    if not curves[0].has_hazard:
        raise NotApplicableError(f"the {fit.quantity} has no single hazard to smooth")
    if not any(len(curve.hazard.jump_rows) > 1 for curve in curves):
        raise NotApplicableError("smoothing needs a curve with at least two event times")
    if note := undrawable(fit.table.curves):
        return Section(section.title, [note])
    too_slow = fit.method.robust and fit.counted.rows > 1e6
    ci = (
        options.figure_options.plot_options.ci
        and fit.design.exact
        and not (too_slow or _needs_lost_rows(fit))
    )
    figure_options, widths = (
        replace(
            options.figure_options, plot_options=replace(options.figure_options.plot_options, ci=ci)
        ),
        [],
    )
    chosen: set[float] = set()
    for curve in curves:
        smoother, name = Smoother(curve, options.smooth_method), curve_name(curve)
        if smoother.has_range:
            chosen.add(width := smoother.feasible_bandwidth(rule))
            widths.append(significant(width, 3) + (f" ({name})" if name else ""))
    limits = f", with pointwise {percent(fit.method.level)} confidence intervals" if ci else ""
    caption = f"Smoothed {rate}{limits}. Estimates are least precise near the ends of follow-up."
    figure = later_figures(fit, figure_options).smoothed(options.smooth_method, rule)
    section.items.append(Picture(figure, f"{caption} Bandwidth: {', '.join(widths)}."))
    how = "a cross-validated width" if rule == "cv" else rule or "an eighth of the observed range"
    if options.smooth_method != "kernel":
        if len(chosen) == 1 and rule != "cv":  # a grid may have widened it
            how = significant(chosen.pop(), 3)
        elif any(grid_step(curve) for curve in curves):
            how = f"{how}, or more where the grid of times needed it,"
    section.methods.append(smoother.describe(str(how), ci))
    return section


def distributions_section(report: FitReport) -> Section:
    section, figure_options = Section("Hazard plots"), report.options.figure_options
    if report.fit.table.curves > _MOST_HAZARD_PLOTS:
        raise NotApplicableError(f"its hazard plots hold at most {_MOST_HAZARD_PLOTS} curves")
    try:
        fit = ranking.nonparametric_of(report.fit)
    except DataError as error:
        raise NotApplicableError(str(error).rstrip(".")) from None
    if not has_distribution(fit.curve(0)):
        raise NotApplicableError(
            "hazard plots are for the unadjusted time to a single event, or to each failure mode"
        )
    lifetimes = [Lifetime(curve) for curve in fit.curves()]
    curves = means_and_fits.drawable(lifetimes)
    has_band = not (fit.method.robust or fit.estimate.npmle)
    if not curves:
        raise NotApplicableError("a hazard plot needs a curve with at least two event times")
    # The main figure's legend serves these plots too, unless its colours are not whole groups'.
    has_key = "figure" in report.shown and panel_column(fit, figure_options.panels) is None
    has_key = has_key and not fit.curve_type_names
    style = replace(figure_options.style, legend=figure_options.style.legend and not has_key)
    figures = later_figures(fit, replace(figure_options, style=style), FULL_WIDTH)
    lines = "Lines are maximum-likelihood fits"
    methods = (
        "Six families of life distributions were fitted by maximum likelihood, ranked by Akaike's "
        "information criterion (Akaike 1974) and assessed with hazard plots (Nelson 1972)."
    )
    if not has_lifetimes(fit.counted):
        lines = "Lines are graphical, and not estimates"
        methods = "Parametric forms were assessed with hazard plots (Nelson 1972)."
    elif any(isinstance(c.maximum_likelihood(name), DataError) for c in curves for name in PAPERS):
        lines += ", but only graphical where a family cannot be fitted"
    caption = f"Hazard plots. {lines}. Points near a line indicate that the distribution fits."
    if len(curves) > 1 and has_key:
        caption += " Colours are as in the main figure."
    section.items.append(Picture(figures.hazard_plots(curves, list(PAPERS), has_band), caption))
    if has_band or has_lifetimes(fit.counted):
        table = means_and_fits.ranking_block(lifetimes, band=has_band)
        section.items.append(replace(table, title=""))
    section.items += means_and_fits.undrawn_lines(fit)
    section.methods.append(methods)
    return section
