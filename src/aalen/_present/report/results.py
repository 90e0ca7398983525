"""The numbers from which a report's tables are made, each computed once."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aalen._core.arrays import Bools, Floats
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError
from aalen._estimates.fit import Fit, FittedCurve
from aalen._inference.comparison import checks, contrasts
from aalen._inference.summaries import group_summaries, quantiles, restricted_mean
from aalen._inference.summaries.group_summaries import CurveRows
from aalen._notes import RESTS_ON_FEW, distinct, each_once, is_repeat, listening
from aalen._present.render.text import capital, exact
from aalen._present.report.reference_tests import ReferenceTests, against_reference
from aalen._present.tables import comparisons, summary
from aalen._present.tables.analysis_options import AnalysisOptions
from aalen._studies.columns.times.units import UNITS

#: With more groups, hazard ratios are given only if they are asked for.
_MOST_RATIOS = 12
MOST_TIMES = 60
QUANTILES = {"Median": 0.5, "25th percentile": 0.25, "75th percentile": 0.75}


@dataclass(frozen=True, kw_only=True)
class Results:
    fit: Fit
    options: AnalysisOptions
    times: Floats
    #: Whether values past follow-up are held. Otherwise they are withheld.
    held: bool
    reference: int
    #: For each curve, the median and the quartiles with their limits; NaN if it has none.
    quantiles: Floats
    #: The median follow-up of each group, if it applies to the study.
    follow_up: Floats | None
    compared: comparisons.Compared
    #: By cause or transition, each group's test against the reference.
    against_reference: dict[tuple[Any, ...], ReferenceTests]
    means: CurveRows | None
    #: Whether the means are unrestricted, because every curve reaches 0.
    whole_means: bool
    contrasts: CurveRows | None
    mean_contrasts: CurveRows | None
    #: Warnings to print under the contrasts.
    cautions: list[str]
    #: Those of ``cautions`` that are about the contrasts at chosen times alone.
    cautions_at_times: list[str]
    #: Whether a warning has said that there is too little information.
    warned_of_few: bool

    @property
    def table_follow_up(self) -> Floats | None:
        """The median follow-up, except of lifespans, where too few are censored to give one."""
        if self.follow_up is None or (self.whole_means and np.isnan(self.follow_up).any()):
            return None
        return self.follow_up

    @property
    def medians(self) -> dict[str, Floats]:
        """The medians as ``group_summaries.medians`` gives them, if each group has one curve."""
        medians = dict(zip(("median", "lower", "upper"), self.quantiles[:, 0].T, strict=True))
        if self.follow_up is None:
            return medians
        return medians | {"follow_up": np.repeat(self.follow_up, len(self.fit.curve_types))}


def gather(fit: Fit, options: AnalysisOptions, with_pairs: bool = False) -> Results:
    """Compute what the options ask for, and the default results that this fit can give.

    ``with_pairs`` adjusts the tests against the reference as a table of pairwise tests does.
    """
    reference, groups, held = options.reference, fit.groups, bool(options.extend)
    reference_index = checks.reference_of(fit, reference)
    times = _main_times(fit) if options.times is None else _checked_times(options.times)
    with each_once() as heard:
        compared = comparisons.compare(fit, options)
        if compared.tests and not compared.ratios and len(groups) <= _MOST_RATIOS:
            with suppress(DataError):
                compared += comparisons.ratios_between(fit, options)
        of_pairs = replace(options, pairwise=True) if with_pairs else options
        reference_tests = against_reference(fit, of_pairs, compared)

    means = at_times = of_means = None
    whole = options.tau is None and _all_reach_zero(fit)
    if options.tau is not None:
        means = group_summaries.mean_rows(fit, options.tau, options.extend)
    elif _has_default_mean(fit):
        with suppress(DataError):  # a robust error needs the rows
            horizon = float(fit.table.time.max()) if whole else _round_horizon(fit)
            means = group_summaries.mean_rows(fit, horizon)
    cautions: list[str] = []
    of_times: list[str] = []
    few_groups = len(groups) <= comparisons.MOST_TESTED
    if len(groups) >= 2 and (few_groups or whole):
        with listening(cautions.append):
            try:
                if few_groups:
                    at_times = contrasts.compare(fit, times, None, reference, held)
                    of_times = cautions.copy()
                if means is not None:
                    tau, alpha = means.columns["tau"][0], 1 - fit.method.level
                    extend = options.extend is not False  # the means have warned of it
                    of_means = contrasts.compare_means(fit, tau, reference, alpha, extend)
            except DataError as error:
                cautions.append(f"no contrasts: {error}")
    heard += summary.all_warnings(fit)
    cautions = [text for text in distinct(cautions) if not is_repeat(text, heard)]
    return Results(
        fit=fit,
        options=options,
        times=times,
        held=held,
        reference=reference_index,
        quantiles=np.array([_quantiles(curve, options.rule) for curve in fit.curves()]),
        follow_up=_follow_up(fit),
        compared=compared,
        against_reference=reference_tests,
        means=means,
        whole_means=whole and means is not None,
        contrasts=at_times and _from_entry(fit, at_times),
        mean_contrasts=of_means,
        cautions=list(map(capital, cautions)),
        cautions_at_times=list(map(capital, of_times)),
        warned_of_few=any(RESTS_ON_FEW in text for text in heard),
    )


def first_entries(fit: Fit) -> Floats:
    """Return the time after 0 at which each curve's observation starts, or else −infinity."""
    starts = np.full(fit.table.curves, -np.inf)
    if fit.estimate.is_smooth and fit.counted.given is None:  # it holds before any entry too
        return (
            starts if fit.counted.min_time is None else np.full_like(starts, fit.counted.min_time)
        )
    if fit.design.subjects and (fit.design.delayed or fit.design.start > 0):
        for curve in fit.curves():
            table = curve.estimate.risk_table
            if fit.design.states and not fit.of_states:  # arriving in a state is not an entry
                starts[curve.index] = fit.design.start
            elif len(table.time):
                starts[curve.index] = max(table.start, fit.design.start)
    return np.where(starts > 0, starts, -np.inf)


def before_entry(fit: Fit, times: Floats) -> Bools:
    """Return whether each time is before each curve's first entry, as (curves, times)."""
    return times < first_entries(fit)[:, None] - fit.table.width


def condition_sentence(fit: Fit) -> str:
    """Return the sentence that says on what late entry makes the estimates conditional, if any."""
    starts, design = first_entries(fit)[:: len(fit.curve_types)], fit.design
    given = fit.counted.given
    if starts.max() <= (0 if given is None else given.time):  # ``given`` has its own note
        return ""
    low, high = max(starts.min(), 0), starts.max()
    when = f"the start of observation (time {exact(high)})"
    if low < high:
        when = f"each group's first entry (between times {exact(low)} and {exact(high)})"
    if design.states or not design.event_ends_risk:
        return f"Estimates are conditional on the subjects' state at {when}, and start there."
    return f"Estimates are conditional on being event-free at {when}."


def _from_entry(fit: Fit, contrasts: CurveRows) -> CurveRows:
    """Return the contrasts, with NaN at times before either group's first entry."""
    columns, types, starts = contrasts.columns, len(fit.curve_types), first_entries(fit)
    references = columns["reference"] * types + contrasts.curves % types
    early = columns["time"] < np.maximum(starts[contrasts.curves], starts[references])
    names = columns.keys() & {"estimate", "std_err", "lower", "upper", "p_value"}
    blanked = {name: np.where(early, np.nan, columns[name]) for name in names}
    return contrasts._replace(columns=columns | blanked)


def _quantiles(curve: FittedCurve, rule: str) -> Floats:
    if not quantiles.has_quantiles(curve):
        return np.full((len(QUANTILES), 3), np.nan)
    return quantiles.with_limits(curve, np.array(list(QUANTILES.values())), rule)


def _follow_up(fit: Fit) -> Floats | None:
    if not (group_summaries.has_follow_up(fit) and fit.design.event_ends_risk):
        return None
    curves = fit.curves()[:: len(fit.curve_types)]
    return np.array([group_summaries.median_follow_up(curve) for curve in curves])


def _checked_times(times: Floats) -> Floats:
    if len(times) == 0 or np.isnan(times).any():
        raise DataError("at is empty or holds a missing value. Give times, or leave it out.")
    return np.unique(times)[:MOST_TIMES]


def _has_default_mean(fit: Fit) -> bool:
    """Return whether the area under the curves is a time, and nobody enters late."""
    curve, design = fit.curve(0), fit.design
    is_time = curve.is_lifetime or curve.estimate.is_probability
    return is_time and design.exact and not design.delayed and bool(fit.table.time.max(initial=0))


def _all_reach_zero(fit: Fit) -> bool:
    """Return whether every curve is a survival curve that ends at 0, as lifespans do."""
    if not (_has_default_mean(fit) and fit.estimate.function == "sf") or fit.design.relative:
        return False
    return all(
        curve.is_lifetime and curve.estimate.value_at(np.array([len(curve.table.time) - 1]))[0] == 0
        for curve in fit.curves()
    )


def _round_horizon(fit: Fit) -> float:
    """Return the last time observed in every group, rounded down to two digits or an integer."""
    last = float(restricted_mean.common_horizons(fit, None, None)[0][0])
    if last <= 0:
        return last
    digits = max(1 - math.floor(math.log10(last)), 0)
    return float(math.floor(round(last * 10**digits, 9)) / 10**digits)


def _main_times(fit: Fit) -> Floats:
    """Return a few round times at which every group still has enough subjects at risk.

    A quantity with conventional times uses those: registries quote 1, 5 and 10 years. Curves that
    all reach 0 are known throughout, so their times run to the end of the longest.
    """
    tables = [curve.estimate.risk_table for curve in fit.curves()]

    def in_every_group(ends: list[float]) -> float:
        return float(np.reshape(ends, (len(fit.groups), -1)).max(axis=1).min())

    if fit.quoted_years and fit.counted.unit in UNITS:
        years = np.rint(np.array(fit.quoted_years) * UNITS["years"] / UNITS[fit.counted.unit])
        followed = (years > fit.design.start) & (years <= in_every_group([t.end for t in tables]))
        if followed.any():
            return np.asarray(years[followed])
    if _all_reach_zero(fit):
        times = summary.round_times(fit, max(map(_last_well_followed, tables)))
        step = math.ceil(len(times) / 4)
        return times[step - 1 :: step]
    times = summary.round_times(fit, in_every_group(list(map(_last_well_followed, tables))))
    observed = ~before_entry(fit, times).any(axis=0)
    times = times[observed] if observed.any() else times
    step = -(-len(times) // (2 if fit.curve_type_names else 3))
    return times[step - 1 :: step]


def _last_well_followed(table: RiskTable) -> float:
    """Return the last time at which the number at risk is at least a twentieth of its maximum."""
    at_risk = table.counts.at_risk
    return float(table.time[at_risk >= at_risk.max(initial=0) / 20].max(initial=-np.inf))
