"""Time to the first of several kinds of event."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import compress
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from aalen._core.arrays import Bools
from aalen._core.ties import TOLERANCE
from aalen._errors import DataError, listing, option_of_all
from aalen._notes import Note
from aalen._studies.columns.convert import Column, Values, factor, level_labels
from aalen._studies.columns.group_order import Order
from aalen._studies.columns.outcome_codes import (
    MOST_EVENT_TYPES,
    blank_is_among,
    censoring_also,
    censoring_codes,
    declared_codes,
    missing_levels,
    sounds_like_censoring,
    warn_of_censoring,
)
from aalen._studies.columns.row_checks import BadRowPolicy, Rows
from aalen._studies.columns.status import known_censored
from aalen._studies.columns.times.read_times import Times, Timing
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.layouts.wide_states import parse_first_events
from aalen._studies.pipeline.count import count_study
from aalen._studies.pipeline.exposure import validate_and_split
from aalen._studies.pipeline.raw_columns import (
    ColumnSpecs,
    RawColumns,
    parse_columns,
    read_columns,
)
from aalen._studies.study import Study, restore

#: The label of the only curve when no row has an event. It holds the risk set, for merging.
ANY_CAUSE = "any"


class CompetingRisks(Study):
    """Follow-up that ends in one of several causes, or in censoring.

    Choose it when one event rules out the others, as death does relapse. ``NelsonAalen`` gives each
    cause's cumulative hazard, and ``AalenJohansen`` its cumulative incidence. Curves are labelled
    by ``group`` and ``cause``. Columns are given as for ``SurvivalData``, which says more of the
    shared arguments.

    Parameters
    ----------
    time
        When follow-up ended.
    cause
        How it ended. Each category of a categorical is a cause, even with no event.
    censor_code
        The value or values of ``cause`` that mean censoring; "" is a blank.
    entry
        When the row came under observation.
    group
        One column or a list of them. Each group gets its own curves.
    order
        The groups to put first, in this order. The first is the reference.
    data
        The frame or dict whose columns the other arguments name. A DuckDB relation, Polars
        LazyFrame or PySpark DataFrame is counted inside its engine.
    origin, unit, from_unit, date_order
        Time 0, the unit of results, the unit of plain numbers, and "dmy", "mdy" or "ymd" for dates
        as text. See ``SurvivalData``.
    counts
        How many times each row is repeated.
    weights
        Sampling weights. They need ``var_type="robust"``.
    id, per_id
        The subject or cluster, for the robust variance; and "last" to make one row of the several
        of each id.
    strata
        One column or a list, within which tests and hazard ratios compare the groups.
    last_contact, cutoff
        The censoring time of rows whose ``time`` is blank, and the date or time at which the study
        closed.
    min_time
        Keep only the rows with time ≥ ``min_time``.
    resolution
        Round times and entries up to multiples of this.
    tolerance
        Times closer than this times the median distinct time are one time.
    missing, invalid
        "drop" or "raise", for a row with a missing value and for an impossible one.
        ``missing="censor"`` censors a row that lacks only its cause.
    warn
        False silences the warnings about the rows.
    keep_rows
        Keep the rows, which ``pseudo_values`` needs.
    covariates
        The columns for a regression: their names in ``data``, a dict of their values, or a formula
        such as ``"log(nodes) + age * stage"``. A missing value leaves its row out only of a model
        that uses that column. With ``data`` in an engine, give names or a formula.
    exposed_from
        When each subject's exposure began, written as the times are; a blank means never. Each row
        is split there into the groups "unexposed" and "exposed", which avoids immortal time. An
        event at that very time is unexposed. Any ``group`` is divided in the same way.

    Examples
    --------
    >>> import aalen
    >>> study = aalen.CompetingRisks(
    ...     [1, 2, 3, 4], cause=["relapse", "death", "relapse", "alive"], censor_code="alive"
    ... )
    >>> aalen.AalenJohansen().fit(study).curve(cause="relapse").probability(3)
    array([0.5])
    """

    def __init__(
        self,
        time: Values,
        *,
        cause: Values,
        censor_code: object = 0,
        entry: Values | None = None,
        group: Values | None = None,
        order: Order | None = None,
        data: object = None,
        origin: Values | date | None = None,
        unit: str | None = None,
        from_unit: str | None = None,
        counts: Values | None = None,
        weights: Values | None = None,
        id: Values | None = None,
        per_id: Literal["last"] | None = None,
        strata: Values | None = None,
        last_contact: Values | None = None,
        cutoff: str | float | date | None = None,
        date_order: str | None = None,
        min_time: float | None = None,
        resolution: float | None = None,
        tolerance: float = TOLERANCE,
        missing: Literal["drop", "raise", "censor"] = "drop",
        invalid: Literal["raise", "drop"] = "raise",
        warn: bool = True,
        keep_rows: bool = False,
        covariates: str | Sequence[str] | Mapping[str, Values] | None = None,
        exposed_from: Values | None = None,
    ) -> None:
        specs: ColumnSpecs = {"time": time, "cause": cause, "entry": entry, "group": group}
        specs |= {"counts": counts, "weights": weights, "id": id, "strata": strata}
        specs |= {"last_contact": last_contact}
        specs |= {"covariates": covariates, "exposed_from": exposed_from}
        timing = Timing(
            unit, origin, cutoff, date_order, min_time, resolution, tolerance, from_unit=from_unit
        )
        policy = BadRowPolicy(missing, invalid, warn, keep_rows=keep_rows, order=order)
        read_outcome = partial(_read_causes, censor_code=censor_code)
        raw = read_columns(specs, data, timing, policy, read_outcome, per_id=per_id)
        super().__init__(_count(raw, censor_code))

    @classmethod
    def from_wide(
        cls,
        causes: Mapping[Any, tuple[Values, Values]],
        *,
        data: object = None,
        event: object = None,
        entry: Values | None = None,
        group: Values | None = None,
        order: Order | None = None,
        strata: Values | None = None,
        weights: Values | None = None,
        id: Values | None = None,
        origin: Values | date | None = None,
        unit: str | None = None,
        from_unit: str | None = None,
        date_order: str | None = None,
        min_time: float | None = None,
        resolution: float | None = None,
        tolerance: float = TOLERANCE,
        missing: Literal["drop", "raise"] = "drop",
        invalid: Literal["raise", "drop"] = "raise",
        warn: bool = True,
        keep_rows: bool = False,
        covariates: str | Sequence[str] | Mapping[str, Values] | None = None,
    ) -> Self:
        """Competing risks from one row per subject, with a time and a status for each cause.

        Choose it when the table follows subjects past their first event, as to a death after a
        relapse. Only the first event counts, and of several on one day the first that is listed. A
        subject with none is censored at the latest of the times. For what follows the first event,
        see ``MultiState.from_wide``.

        Parameters
        ----------
        causes
            For each cause, its time and its status. Each time counts from time 0, and may be blank
            if the event did not happen. With None as the status, the time alone says so.
        event
            The value or values of a status that mean its event, if that is not 1 or a word for it.
            A dict, such as ``{"death": 2}``, gives them for some causes alone.
        data, entry, group, order, strata, weights, id, origin, unit, from_unit, date_order
            As for ``CompetingRisks``.
        min_time, resolution, tolerance, missing, invalid, warn, keep_rows, covariates
            As for ``CompetingRisks``.

        Returns
        -------
        CompetingRisks
            The same study as from the time and the cause of each first event.

        Examples
        --------
        >>> import aalen
        >>> causes = {"relapse": ([2, 6], [1, 0]), "death": ([5, 6], [1, 1])}
        >>> study = aalen.CompetingRisks.from_wide(causes)
        >>> aalen.AalenJohansen().fit(study).curve(cause="death").probability([5, 6])
        array([0. , 0.5])
        """
        specs: ColumnSpecs = {"entry": entry, "group": group, "strata": strata}
        specs |= {"weights": weights, "id": id, "covariates": covariates}
        timing = Timing(
            unit, origin, None, date_order, min_time, resolution, tolerance, from_unit=from_unit
        )
        policy = BadRowPolicy(missing, invalid, warn, keep_rows=keep_rows, order=order)
        rows, timing, first = parse_first_events(causes, event, specs, data, timing, policy)
        names = list(causes)
        column = Column("the first events", None, first, names)
        outcome = _Causes(first >= 0, column, names, ["none"], np.ones(len(names), dtype=bool))
        raw = parse_columns(rows, timing, lambda rows, times: outcome)
        return restore(cls, _count(raw, 0))


class _Causes(NamedTuple):
    """How the rows of competing risks ended."""

    events: Bools
    #: Each row's index in ``names``.
    column: Column
    names: list[Any]
    #: The names that mean censoring, with "" for a blank that does.
    censoring: list[Any]
    #: Which of the names are causes even if no row has them: the categories of a categorical.
    declared: Bools


def _read_causes(rows: Rows, times: Times, censor_code: object) -> _Causes:
    column = factor(rows["cause"])
    names = level_labels(column)
    if len(names) > MOST_EVENT_TYPES:
        raise DataError(
            f"{column} has {len(names):,} different values, and the limit is {MOST_EVENT_TYPES}. "
            "Is it the right column? Otherwise join the rare causes into one."
        )
    censors = censoring_codes(column, censor_code, [])
    blank_censors = blank_is_among(declared_codes(censor_code), names)
    censored = np.concatenate([censors, [blank_censors]])
    absent = missing_levels(names) & ~censored
    lacking = rows.live(absent[column.values] & ~known_censored(times, rows.size))
    if lacking.any():
        spellings = [[*names, ""][code] for code in np.unique(column.values[lacking])]
        remedy = censoring_also(column, censor_code, censors, spellings)
        rows.missing_outcome(column, lacking, f" If that means censored, pass {remedy}.")
    warn_of_censoring(rows, column, censor_code, censors, [])
    is_cause = ~censored & ~absent
    events = times.confirm(rows, is_cause[column.values], column)
    censoring = list(compress(names, censors))
    if blank_censors and column.missing().any():
        censoring.append("")
    declared = is_cause[:-1] & column.ordered
    if column.ordered:
        declared &= np.array([not sounds_like_censoring(n, alone=True) for n in names], dtype=bool)
    narrow = replace(column, values=column.values.astype(np.int16))  # it is held while counting
    return _Causes(events, narrow, names, censoring, declared)


def _count(raw: RawColumns[_Causes], censor_code: object) -> CountedData:
    """Count the causes that occur in the valid rows, or are categories of their column."""
    valid, column, censoring = validate_and_split(raw), raw.outcome.column, raw.outcome.censoring
    codes, exclusions = valid.from_raw(column.values), valid.exclusions
    occurs = np.concatenate([raw.outcome.declared, [False]])
    occurs[codes.compress(valid.events)] = True
    causes = list(compress(raw.outcome.names, occurs))
    if not censoring and declared_codes(censor_code) not in ([0], []):
        unused = option_of_all("censor_code", declared_codes(censor_code))
        exclusions = exclusions.warning(Note("unused-code", f"{unused} never occurs in {column}."))
    censored = listing(censoring) or "nothing"
    text = f"In {column}: {listing(causes, 10) or 'nothing'} = causes; {censored} = censored."
    valid = replace(valid, exclusions=exclusions.noting(Note("status", text)))
    outcome = occurs.cumsum(dtype=np.int16).take(codes)
    outcome *= valid.events
    return count_study("CompetingRisks", valid, outcome, causes or [ANY_CAUSE])
