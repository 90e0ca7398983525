"""Hazard ratios that change from one period of follow-up to the next."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.regression.risk_sets import RiskSets, sum_by
from aalen._errors import DataError, format_value, listing
from aalen._notes import warn
from aalen._regression.coding import MOST_CELLS
from aalen._regression.cox import CoxFit, RegressionFit, fit_rows
from aalen._regression.diagnostics.rows import rows_to_check
from aalen._regression.fitted import FittedRows
from aalen._regression.wald import HazardRatios, hazard_ratios
from aalen._studies.columns.labels import find_label
from aalen._studies.counted.information import LEAST_EVENTS
from aalen._studies.person_time.breaks import break_times, observed_from

_MOST_PERIODS = 50


@dataclass(frozen=True, eq=False)
class PeriodRatios:
    """A hazard ratio for each column of the design matrix and, within it, each period."""

    #: The term and the level of each ratio.
    labels: list[tuple[str, Any]]
    #: Its period (start, end], and the number of events in that period, at any level.
    start: Floats
    end: Floats
    events: Floats
    ratios: HazardRatios
    #: The term that was allowed to change; None for all.
    term: str | None

    def describe(self) -> list[str]:
        """Return the methods paragraph's sentence."""
        cuts = ", ".join(f"{time:g}" for time in np.unique(self.start)[1:])
        which = "every coefficient" if self.term is None else f"the effect of {self.term}"
        return [f"Follow-up was split at {cuts}, and {which} was allowed to differ by period."]


def by_period(fit: RegressionFit, model: CoxFit, breaks: Any, term: str | None) -> PeriodRatios:
    """Refit the model with coefficients for each period: those of ``term``, or else all."""
    fitted = rows_to_check(fit, model, "by_period")
    ends = _ends_of_periods(fit, breaks)
    columns = np.arange(len(model.coefficients))
    if term is not None:
        terms, spans = zip(*fit.coding.spans(), strict=True)
        chosen = find_label("term", term, [one.name for one in terms])
        term, columns = terms[chosen].name, columns[spans[chosen]]
    # Period k has the events in (cuts[k], cuts[k + 1]]. One that ties with a break is before it.
    cuts = np.concatenate([[-np.inf], ends[1:-1] + fit.counted.table.width, [np.inf]])
    sets, size = fitted.cox_rows.risk_sets, len(ends) - 1
    period = cuts.searchsorted(fitted.rows.rows.time) - 1
    events = sum_by(period, size, fitted.rows.counts * sets.event)
    varying = np.flatnonzero(np.isin(fitted.kept, columns))
    estimates = np.full((2, len(model.coefficients), size), np.nan)
    if len(varying):
        # If every coefficient changes, the periods share none, and each is a model of its own.
        with_events = np.flatnonzero(events)
        for periods in with_events[:, None] if term is None else [with_events]:
            refitted = _refit(fitted, cuts, periods, varying, fit.method.robust)
            estimates[:, fitted.kept[varying, None], periods] = refitted
    coefficients, variances = estimates[:, columns].reshape(2, -1)
    result = PeriodRatios(
        [fit.coding.labels[column] for column in columns for _ in range(size)],
        start=np.tile(ends[:-1], len(columns)),
        end=np.tile(ends[1:], len(columns)),
        events=np.tile(events, len(columns)),
        ratios=hazard_ratios(coefficients, variances, fit.method.level),
        term=term,
    )
    was_finite = np.repeat(np.isfinite(model.coefficients[columns]), size)
    _warn_of_few_events(result, model, was_finite, LEAST_EVENTS * len(varying))
    return result


def _ends_of_periods(fit: RegressionFit, breaks: Any) -> Floats:
    """Return the start of follow-up, the breaks within it, and its end."""
    times, table = break_times(breaks, fit.counted), fit.counted.table
    if not (times[1:] > times[:-1]).all():
        raise DataError("the breaks must rise. Give each time once, in order, such as [1, 5].")
    start = min(observed_from(fit.counted, table.curve(k)) for k in range(table.curves))
    end = table.time.max()
    inner = times[(times > start) & (times + table.width < end)]
    if len(inner) == 0:
        raise DataError(
            f"no break falls within follow-up, which runs from {start:g} to {end:g}. Give a list "
            "of times between those."
        )
    if len(inner) >= _MOST_PERIODS:
        raise DataError(
            f"the breaks make {len(inner) + 1:,} periods, and the most is {_MOST_PERIODS}. Give "
            "fewer, as a list: one number alone is the width of every period."
        )
    return np.concatenate([[start], inner, [end]])


def _refit(fitted: FittedRows, cuts: Floats, periods: Ints, varying: Ints, robust: bool) -> Floats:
    """Fit the follow-up in ``periods``, with a coefficient in each for the columns ``varying``.

    Return those coefficients and their variances, as (2, varying, periods).
    """
    rows, old = fitted.rows.rows, fitted.cox_rows
    entry = np.full(len(rows.time), -np.inf) if rows.entry is None else rows.entry
    pieces = [np.flatnonzero((entry < cuts[k + 1]) & (rows.time > cuts[k])) for k in periods]
    sizes, common = [len(piece) for piece in pieces], np.setdiff1d(range(old.x.shape[1]), varying)
    shape = sum(sizes), len(common) + len(varying) * len(periods)
    if len(periods) > 1 and shape[0] * shape[1] > MOST_CELLS:
        raise DataError(
            f"these periods need a model of {shape[0]:,} rows by {shape[1]:,} columns, which is "
            "too large. Give fewer breaks, or leave out term."
        )
    row, period = np.concatenate(pieces), np.repeat(periods, sizes)
    x = np.zeros(shape)
    x[:, : len(common)] = old.x[np.ix_(row, common)]
    for k, (first, stop) in enumerate(pairwise(np.cumsum([0, *sizes]))):
        x[first:stop, len(common) + k :: len(periods)] = old.x[np.ix_(pieces[k], varying)]
    split, time = fitted.rows.take(row), np.minimum(rows.time[row], cuts[period + 1])
    event = old.risk_sets.event[row] & (time == rows.time[row])
    sets = RiskSets.of(time, event, np.maximum(entry[row], cuts[period]), split.rows.stratum)
    model = fit_rows(split, sets, x, old.efron, False, {})
    if not model.converged:
        raise DataError("the model by period did not converge. Give fewer breaks.")
    variances = model.covariance.diagonal().copy()
    if robust:  # the pieces of a row are one subject, whether or not it has an id
        new = model.rows_for("by_period")
        scores = sum_by(row, len(entry), np.ones(len(row)), new.likelihood.score_residuals())
        influence = fitted.rows.influence_of_clusters(scores) @ new.inverse_information / new.scale
        variances[new.kept] = (influence**2).sum(axis=0)
        variances[np.isnan(model.covariance.diagonal())] = np.nan
    estimates = np.array([model.coefficients, variances])[:, len(common) :]
    scale = fitted.scale[varying, None]
    return np.asarray(estimates.reshape(2, len(varying), -1) / np.array([scale, scale**2]))


def _warn_of_few_events(
    result: PeriodRatios, model: CoxFit, was_finite: Bools, needed: int
) -> None:
    """Warn of ratios that are no longer finite, or else of periods with few events.

    ``was_finite`` marks the ratios that are finite over all of follow-up.
    """

    def periods(marked: Bools) -> str:
        spans = dict.fromkeys(zip(result.start[marked], result.end[marked], strict=True))
        whose = (f"for {name} {format_value(label)}" for name, label in model.labels.items())
        return ", ".join([*(f"({start:g}, {end:g}]" for start, end in spans), *whose])

    if (lost := was_finite & ~np.isfinite(result.ratios.coef)).any():
        terms = listing(dict.fromkeys(result.labels[k][0] for k in np.flatnonzero(lost)))
        warn(
            f"a hazard ratio of {terms} is 0, infinite or unknown in {periods(lost)}, where there "
            "are too few events. Use longer periods."
        )
    elif (few := result.events < needed).any():
        warn(
            f"there are fewer than {needed} events in {periods(few)}, so limits there may be too "
            "narrow and p-values too small. Use longer periods."
        )
