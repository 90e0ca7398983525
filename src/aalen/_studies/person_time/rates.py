"""Events, exposure and their ratio within intervals of time."""

from typing import Any

import numpy as np

from aalen._core.arrays import ratio
from aalen._core.confidence.person_time_limits import rate_limits
from aalen._core.estimators.person_time import Periods
from aalen._errors import DataError, check_between, check_choice, option
from aalen._notes import warn
from aalen._studies.counted import information
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.description import clustering_phrase
from aalen._studies.person_time.breaks import ByInterval, as_breaks, observed_from
from aalen._studies.pipeline.count_transitions import instant_of


def rates_of(
    counted: CountedData,
    breaks: Any,
    per: float = 1,
    level: float = 0.95,
    limits: str | None = None,
) -> ByInterval:
    """Return the table of ``Study.rates``: events, exposure, rate and limits in each interval."""
    design, table = counted.design, counted.table
    if not design.exact:
        raise DataError(
            "rates need exact or right-censored times: an interval does not say how long its "
            "subject was at risk. Fit Turnbull's estimate instead."
        )
    per = check_between("per", per, 0, np.inf)
    alpha = 1 - check_between("conf_level", level, 0, 1)
    breaks, robust = as_breaks(breaks, counted), _is_robust(counted, limits)
    if design.step is not None:
        warn(
            f"times were rounded up to multiples of {design.step:g}, and so is the exposure, which "
            f"lowers the rates. Leave out {option('resolution')} for exact person-time."
        )
    events, exposure, lower, upper = np.full((4, table.curves, len(breaks) - 1), np.nan)
    instant = (
        0.0
        if counted.collapsed_transitions is None
        else instant_of(np.unique(table.time), table.width)
    )
    behind = [information.Information(np.nan)] * len(counted.groups)
    for curve in range(table.curves):
        curve_table = table.curve(curve)
        start = observed_from(counted, curve_table)
        if len(curve_table.time) == 0:
            events[curve] = exposure[curve] = 0.0
            continue
        periods = Periods.of(curve_table, breaks)
        # An index case arises without exposure, and says nothing about the rate of infection.
        counted_events = (
            curve_table.events
            if design.subjects
            else curve_table.events * (curve_table.at_risk > 0)
        )
        events[curve], exposure[curve] = periods.total(counted_events), periods.exposure(start)
        # Subjects who pass through a state in no time are at risk in it, but add no person-time.
        exposure[curve, exposure[curve] < 10 * instant * periods.total(curve_table.at_risk)] = 0.0
        if robust and counted.why_no_influence is None:
            rate = ratio(events[curve], exposure[curve])
            risk_intervals = counted.for_influence.risk_intervals(curve, "a robust limit")
            residuals, variance = (
                periods.residuals(risk_intervals, rate, start),
                np.zeros(len(rate)),
            )
            variance[rate > 0] = counted.inner_products((each, each) for each in residuals)
            group, event_type = divmod(curve, len(counted.event_types))
            weight = counted.typical_weight(group)
            lower[curve], upper[curve] = rate_limits(events[curve], alpha, variance, weight)
            # A robust variance from so little may be near 0 by chance, so Poisson's is the least.
            known = information.of_group(counted, group, event_type)
            few = information.too_few(known.events_among(events[curve]))
            few |= information.too_few(known.clusters, information.LEAST_CLUSTERS)
            unit = np.where(events[curve] > 0, known.event_weight, weight)
            low, high = unit * rate_limits(events[curve] / unit, alpha)
            np.minimum(lower[curve], low, out=lower[curve], where=few)
            np.maximum(upper[curve], high, out=upper[curve], where=few)
            behind[group] = information.of_group(counted, group)._replace(events=np.inf)
    information.check("the rate", behind, None if counted.group_name is None else counted.groups)
    if not robust:
        lower, upper = rate_limits(events, alpha)
    per_exposure = np.where(exposure > 0, ratio(per, exposure), np.nan)
    columns = {"events": events, "exposure": exposure, "rate": events * per_exposure}
    columns |= {"lower": lower * per_exposure, "upper": upper * per_exposure}
    return ByInterval(
        breaks, columns, counted.event_types, counted.event_type_names, 1 - alpha, robust
    )


def describe_rates(counted: CountedData, rates: ByInterval) -> str:
    """Return the methods paragraph's sentence on a table that ``rates_of`` made."""
    sentence = "Rates by period were the events divided by the exposure"
    if counted.design.relative:
        sentence = "Mortality ratios by period were the observed divided by the expected deaths"
    if not rates.robust:
        return f"{sentence}, with exact Poisson intervals (Garwood 1936)."
    if counted.why_no_influence is not None:
        return f"{sentence}."
    variance = f"the robust variance{clustering_phrase(counted)}"
    return (
        f"{sentence}, with intervals on the log scale based on {variance}. By a rule of aalen's "
        "own, any that rested on few events or clusters were made no narrower than Poisson's."
    )


def _is_robust(counted: CountedData, limits: str | None) -> bool:
    """Return whether the limits are to be robust or Poisson, by the user's choice or the design."""
    design, poisson = counted.design, option("limits", "poisson")
    if limits is not None:
        check_choice("limits", limits, ("poisson", "robust"))
        if limits == "poisson" and design.weighted:
            raise DataError(
                f"{poisson} needs unweighted numbers of events, and these have sampling weights. "
                f"Leave it out, or pass numbers of identical subjects as {option('counts')}."
            )
        if limits == "robust" and counted.why_no_influence is not None:
            raise DataError(f"robust limits need subjects' rows, and {counted.why_no_influence}")
        return limits == "robust"
    robust = design.weighted or (
        design.at_risk_is_count and (design.clustered or not design.event_ends_risk)
    )
    if robust and counted.why_no_influence is not None:
        other = "" if design.weighted else f" If events are independent, pass {poisson}."
        warn(
            f"the rates have no limits: robust ones need the rows, and "
            f"{counted.why_no_influence}{other}"
        )
    return robust
