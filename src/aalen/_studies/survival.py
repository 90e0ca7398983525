"""Time to one terminal event."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any, Literal, Self

from aalen._core.ties import TOLERANCE
from aalen._studies.columns.convert import Values
from aalen._studies.columns.group_order import Order
from aalen._studies.columns.row_checks import BadRowPolicy
from aalen._studies.columns.status import Status, read_status
from aalen._studies.columns.times.read_times import Timing
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.layouts.counts_and_wide import parse_counts, parse_wide
from aalen._studies.layouts.nevada_chart import parse_nevada_chart
from aalen._studies.pipeline.count import count_study
from aalen._studies.pipeline.exposure import validate_and_split
from aalen._studies.pipeline.raw_columns import (
    ColumnSpecs,
    RawColumns,
    read_columns,
)
from aalen._studies.study import Study, restore


class SurvivalData(Study):
    """Right-censored times to one event, with or without delayed entry.

    Choose it when follow-up ends in one kind of event or in censoring, and fit it with
    ``NelsonAalen`` or ``KaplanMeier``. If other events rule that one out, see ``CompetingRisks``.

    A row is at risk while entry < t ≤ time. Each column argument is an array-like, or the name of a
    column in ``data``. The other studies take the arguments they share with this one in the same
    sense.

    Parameters
    ----------
    time
        When follow-up ended; never a duration after ``entry``. Numbers, timedeltas, dates (with
        ``origin``), or text in which ``"32+"`` is a censored time.
    status
        1, True or a word such as "dead" for an event. Without it or ``censored``, all rows are
        events.
    event
        The value or values of ``status`` that mean an event, for any other coding.
    censored
        In place of ``status``: 0 for an event and any positive number for censoring.
    entry
        When the row came under observation (left truncation). With one date for all, follow-up
        counts from that date, or from the origin if that is later.
    group
        One column or a list of them. Each group gets a curve.
    order
        The groups to put first, in this order; the others follow in their usual order. The first is
        the reference of every comparison. With several grouping columns, list whole groups, such as
        ``("placebo", "male")``, or values, each of which then comes first within its column.
    data
        A pandas, Polars or Arrow frame or a dict of columns. A DuckDB relation, Polars LazyFrame or
        PySpark DataFrame is counted inside its engine.
    origin
        Time 0: a column, or one date or number for all rows.
    unit
        What dates and timedeltas become: "days" (default), "weeks", "months" or "years" (365.25
        days); also "hours", "minutes" and "seconds", and "calendar months" between dates. Without
        ``from_unit``, plain numbers are not converted, and then any word serves, as a label.
    from_unit
        What plain numbers count, to have them converted to ``unit``. ``origin`` and ``cutoff`` are
        in this unit too; ``min_time`` and ``resolution`` are in ``unit``.
    counts
        How many times each row is repeated.
    weights
        Sampling weights. They need ``var_type="robust"``.
    id
        The subject or cluster of each row, for the robust variance and the bootstrap.
    per_id
        "last" makes one row of the several of each ``id``, such as visits: each column's last value
        that is not missing, in order of time, and the first ``entry``.
    strata
        One column or a list, within which tests and hazard ratios compare the groups.
    last_contact
        The censoring time of the rows whose ``time`` is blank.
    cutoff
        The date or time at which the study closed. Rows with a blank or later ``time`` are censored
        then.
    date_order
        "dmy", "mdy" or "ymd", for dates as text that leave it open.
    min_time
        Keep only the rows with time ≥ ``min_time``.
    resolution
        Round times and entries up to multiples of this.
    tolerance
        Times closer than this times the median distinct time are one time. Whole numbers never
        merge, and 0 switches it off.
    missing
        "drop" leaves out a row with a missing value, and warns; "raise" refuses it. "censor"
        is as "drop", but censors a row that lacks only its status.
    invalid
        "raise" refuses an impossible row; "drop" leaves it out, and warns.
    warn
        False silences the warnings about the rows. The summary still lists them.
    keep_rows
        Keep the rows, their order and their names, which ``pseudo_values`` needs. They are never
        saved.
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
    The fourth subject enters at time 2, and so is not at risk for the first event.

    >>> import aalen
    >>> study = aalen.SurvivalData([1, 3, 4, 5], status=[1, 1, 0, 1], entry=[0, 0, 0, 2])
    >>> aalen.NelsonAalen().fit(study).table([1, 3])[["time", "at_risk", "events"]]
       time  at_risk  events
    0   1.0        3       1
    1   3.0        3       1
    """

    def __init__(
        self,
        time: Values,
        *,
        status: Values | None = None,
        event: object = None,
        censored: Values | None = None,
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
        specs: ColumnSpecs = {"time": time, "status": status, "censored": censored, "entry": entry}
        specs |= {"group": group, "counts": counts, "weights": weights, "id": id}
        specs |= {"strata": strata, "last_contact": last_contact}
        specs |= {"covariates": covariates, "exposed_from": exposed_from}
        timing = Timing(
            unit, origin, cutoff, date_order, min_time, resolution, tolerance, from_unit=from_unit
        )
        policy = BadRowPolicy(missing, invalid, warn, keep_rows=keep_rows, order=order)
        read_outcome = partial(read_status, event=event)
        raw = read_columns(specs, data, timing, policy, read_outcome, per_id=per_id)
        super().__init__(_count(raw))

    @classmethod
    def from_counts(
        cls,
        time: Values,
        *,
        events: Values | None = None,
        alive: Values | None = None,
        censored: Values | None = None,
        running: Values | bool | None = None,
        data: object = None,
        entry: Values | None = None,
        group: Values | None = None,
        order: Order | None = None,
        weights: Values | None = None,
        id: Values | None = None,
        strata: Values | None = None,
        cutoff: str | float | date | None = None,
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
        """Survival data from the numbers of events and of censorings at each time.

        Choose it for a laboratory's table of deaths, or of survivors, by day. With ``events``,
        everybody must be counted, so count those who outlive the study as censored at its end. If
        subjects also join the numbers at risk, use ``CountingProcess``.

        Parameters
        ----------
        time
            The time of each row. Times may repeat, and come in any order.
        events
            How many had the event then. A blank is 0, unless ``missing="raise"``. A list of names
            gives a column for each group, and the names become the groups in this order.
        alive
            In place of ``events``: how many were left after that time's events and censorings, in
            one column or a list. The first count must come before any event, and those left at the
            last are censored then. A blank is a time without a count.
        censored
            How many were censored then, just after the events. Beside a list of columns, a list in
            the same order.
        running
            True if ``events`` and ``censored`` are both running totals. If they start again on each
            plate or cage, the column or columns that name it. With ``alive``, the plates or cages
            whose survivors are counted separately. Groups and strata are always separate.
        data, entry, weights, id, strata, cutoff, origin, unit, from_unit, date_order
            As for ``SurvivalData``.
        group
            By default, the blocks, sheets or headings that ``aalen.read`` stacked.
        order, min_time, resolution, tolerance, missing, invalid, warn, covariates
            As for ``SurvivalData``.
        keep_rows
            Pseudo-values then have a row for each count that is not 0.

        Returns
        -------
        SurvivalData
            The same study as from a row for each subject.

        Examples
        --------
        >>> import aalen
        >>> worms = aalen.SurvivalData.from_counts([4, 6, 8], events=[2, 3, 0], censored=[2, 0, 3])
        >>> aalen.KaplanMeier().fit(worms).curve().sf([4, 6])  # 8/10, then × 3/6
        array([0.8, 0.4])

        Survivors, with a column for each group:

        >>> sheet = {"day": [0, 5, 10], "wild": [10, 4, 0], "mutant": [10, 9, 6]}
        >>> flies = aalen.SurvivalData.from_counts("day", alive=["wild", "mutant"], data=sheet)
        >>> aalen.KaplanMeier().fit(flies).curve("mutant").sf([5, 10])
        array([0.9, 0.6])
        """
        specs = {"time": time, "events": events, "alive": alive, "censored": censored}
        specs |= {"entry": entry, "group": group, "weights": weights, "id": id, "strata": strata}
        specs["covariates"] = covariates
        timing = Timing(
            unit, origin, cutoff, date_order, min_time, resolution, tolerance, from_unit=from_unit
        )
        policy = BadRowPolicy(missing, invalid, warn, keep_rows=keep_rows, order=order)
        return restore(cls, _count(parse_counts(specs, running, data, timing, policy)))

    @classmethod
    def from_wide(
        cls,
        time: Values,
        columns: str | Sequence[Any],
        *,
        data: object,
        event: object = None,
        counts: Values | None = None,
        entry: Values | None = None,
        group: Values | None = None,
        order: Order | None = None,
        weights: Values | None = None,
        id: Values | None = None,
        strata: Values | None = None,
        cutoff: str | float | date | None = None,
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
        """Survival data from one column of times, and a column of statuses for each group.

        Choose it for a survival table of GraphPad Prism. Each status that is filled in is a
        subject, so a row may hold one for each group.

        Parameters
        ----------
        time
            The time of each row.
        columns
            The names of the columns of statuses, which become the groups in this order.
        data
            The table.
        event
            The value or values that mean an event, if that is not 1 or a word for it.
        counts, entry, weights, id, strata, cutoff, origin, unit, from_unit, date_order
            As for ``SurvivalData``.
        group
            Further columns that divide each of those groups.
        order, min_time, resolution, tolerance, missing, invalid, warn, covariates
            As for ``SurvivalData``.
        keep_rows
            Pseudo-values then have a row for each status that is filled in.

        Returns
        -------
        SurvivalData
            The same study as from a row for each subject.

        Examples
        --------
        >>> import aalen
        >>> table = {"days": [5, 8, 7], "control": [1, 0, None], "drug": [None, None, 1]}
        >>> mice = aalen.SurvivalData.from_wide("days", ["control", "drug"], data=table)
        >>> aalen.KaplanMeier().fit(mice).curve("control").sf(5)
        array([0.5])
        """
        specs: ColumnSpecs = {"time": time, "counts": counts}
        specs |= {"entry": entry, "group": group, "weights": weights, "id": id, "strata": strata}
        specs["covariates"] = covariates
        timing = Timing(
            unit, origin, cutoff, date_order, min_time, resolution, tolerance, from_unit=from_unit
        )
        policy = BadRowPolicy(missing, invalid, warn, keep_rows=keep_rows, order=order)
        raw = parse_wide(specs, columns, event, data, timing, policy)
        return restore(cls, _count(raw))

    @classmethod
    def from_returns(
        cls,
        data: object,
        *,
        shipped: str,
        period: str | None = None,
        returns: Sequence[Any] | None = None,
        by: Literal["period", "age"] | None = None,
        group: Values | None = None,
        order: Order | None = None,
        unit: str | None = None,
        date_order: str | None = None,
        resolution: float | None = None,
        missing: Literal["drop", "raise"] = "drop",
        invalid: Literal["raise", "drop"] = "raise",
        warn: bool = True,
        keep_rows: bool = False,
    ) -> Self:
        """Survival data from a Nevada chart of units shipped and returned under warranty.

        The chart has a row for each shipment, and a column for each period in which units came
        back. A unit that is shipped in June and returned in July fails at age 1. The units that
        never came back are censored at the age that they have in the last period.

        Parameters
        ----------
        data
            The chart.
        shipped
            The column with the number of units in each shipment.
        period
            The column that says when they were shipped; by default the one before ``shipped``.
            Unless it names periods as the headings do, each row is taken to be one period after the
            last, and the first cell to be at age 1.
        returns
            The columns of returns, in order; by default those after ``shipped``, less a total.
        by
            Whether those columns are periods of the calendar or ages of the units. By default their
            names, or else the empty corner of the chart, must show it.
        group, order, date_order, missing, invalid, warn
            As for ``SurvivalData``.
        unit
            What a period is called, if the headings do not say. Nothing is converted.
        resolution
            The length of a period, usually 1. ``Parametric`` then takes each return to lie within
            its period. Otherwise it takes it to be at the period's end, which overstates the wear.
        keep_rows
            Pseudo-values then have a row for each cell that is not 0, and one for the rest of each
            shipment.

        Returns
        -------
        SurvivalData
            The same study as from a row for each unit.

        Examples
        --------
        >>> import aalen
        >>> chart = {"month": ["Jan", "Feb"], "sold": [40, 60], "Feb": [2, None], "Mar": [1, 3]}
        >>> pumps = aalen.SurvivalData.from_returns(chart, shipped="sold")
        >>> aalen.KaplanMeier().fit(pumps).curve().ff(1)  # 2 + 3 of 100 fail at age 1
        array([0.05])
        """
        timing = Timing(unit, date_order=date_order, resolution=resolution, tolerance=TOLERANCE)
        policy = BadRowPolicy(missing, invalid, warn, keep_rows=keep_rows, order=order)
        raw = parse_nevada_chart(data, shipped, period, returns, by, group, timing, policy)
        return restore(cls, _count(raw))


def _count(raw: RawColumns[Status]) -> CountedData:
    valid = validate_and_split(raw)
    return count_study("SurvivalData", valid, valid.events)
