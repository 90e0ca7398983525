"""Events that can happen to a unit again and again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Literal

import numpy as np

from aalen._core.arrays import Ints
from aalen._core.ties import TOLERANCE
from aalen._errors import DataError, option
from aalen._studies.columns.convert import Values
from aalen._studies.columns.group_order import Order
from aalen._studies.columns.row_checks import BadRowPolicy, Rows
from aalen._studies.columns.times.read_times import Timing
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.histories.history import OWN_IDS, History, IdMeaning
from aalen._studies.pipeline.costs_and_terminal import (
    Recurrences,
    check_terminal,
    count_terminal,
    first_terminal_rows,
    read_recurrences,
    sum_at_events,
    terminal_times,
)
from aalen._studies.pipeline.count import count_study
from aalen._studies.pipeline.raw_columns import (
    ColumnSpecs,
    RawColumns,
    read_columns,
    require_rows,
)
from aalen._studies.pipeline.valid_rows import validate
from aalen._studies.study import Study


class RecurrentEvents(Study):
    """Repeated events, whose Nelson–Aalen estimate is the mean cumulative function.

    Choose it when a unit stays at risk after each event, as with repairs or infections. Use
    ``var_type="robust"`` unless the events are known to follow a Poisson process.

    Give start/stop rows, which may leave gaps in observation; or, without ``entry``, a row for each
    event and one with status 0 for the end of each unit's observation. Several events at one time
    are several rows; as start/stop rows, the later ones have entry equal to time. Columns are given
    as for ``SurvivalData``, which says more of the shared arguments.

    Parameters
    ----------
    time
        The time of the event, or the end of the row.
    id
        The unit or subject.
    status
        1 for an event, 0 for none.
    event, censored
        The value or values of ``status`` that mean an event; or in place of ``status``, a column
        with 0 for an event.
    entry
        The start of the row.
    group
        One column or a list of them. Each group gets its own curves.
    order
        The groups to put first, in this order. The first is the reference.
    cost
        The amount of each event, such as money or days in hospital: 0 or more, and blank or 0 in a
        row without an event. The estimate is then the mean cumulative cost (Nelson 1995), and needs
        the robust variance.
    terminal
        1 in a row that ends in death or scrapping, after which no event can come, and otherwise 0.
        Such a row may be an event as well. ``GhoshLin`` then gives the mean count or cost, and
        ``NelsonAalen`` the cumulative rate among survivors.
    terminal_code
        The value or values of ``terminal`` that mark those rows, if it has other codes. It may then
        be the same column as ``status``.
    data
        The frame or dict whose columns the other arguments name. Start/stop rows in a DuckDB
        relation, Polars LazyFrame or PySpark DataFrame are counted inside that engine.
    origin, unit, from_unit, date_order
        Time 0, the unit of results, the unit of plain numbers, and "dmy", "mdy" or "ymd" for dates
        as text. See ``SurvivalData``.
    weights
        Sampling weights. They need ``var_type="robust"``.
    resolution
        Round times and entries up to multiples of this.
    tolerance
        Times closer than this times the median distinct time are one time.
    missing, invalid
        "drop" or "raise", for a row with a missing value and for an impossible one.
        ``missing="censor"`` censors a row that lacks only its status.
    warn
        False silences the warnings about the rows.
    keep_rows
        Keep the rows, which ``pseudo_values`` needs.
    covariates
        The columns for a regression: their names in ``data``, a dict of their values, or a formula
        such as ``"log(nodes) + age * stage"``. A missing value leaves its row out only of a model
        that uses that column. With ``data`` in an engine, give names or a formula.

    Examples
    --------
    >>> import aalen
    >>> study = aalen.RecurrentEvents(
    ...     [1, 2, 4, 4], id=[1, 2, 1, 2], status=[1, 1, 0, 0], cost=[100, 300, None, None]
    ... )
    >>> aalen.NelsonAalen(var_type="robust").fit(study).curve().Hf([1, 2])
    array([ 50., 200.])

    References
    ----------
    Nelson (1995), as the documentation of SAS's PROC RELIABILITY gives it. The robust variance is
    Lawless and Nadeau's.
    """

    def __init__(
        self,
        time: Values,
        *,
        id: Values,
        status: Values | None = None,
        event: object = None,
        censored: Values | None = None,
        entry: Values | None = None,
        group: Values | None = None,
        order: Order | None = None,
        cost: Values | None = None,
        terminal: Values | None = None,
        terminal_code: object = None,
        data: object = None,
        origin: Values | date | None = None,
        unit: str | None = None,
        from_unit: str | None = None,
        weights: Values | None = None,
        date_order: str | None = None,
        resolution: float | None = None,
        tolerance: float = TOLERANCE,
        missing: Literal["drop", "raise", "censor"] = "drop",
        invalid: Literal["raise", "drop"] = "raise",
        warn: bool = True,
        keep_rows: bool = False,
        covariates: str | Sequence[str] | Mapping[str, Values] | None = None,
    ) -> None:
        if entry is None:
            require_rows(data, "RecurrentEvents without entry", "engines count start/stop rows")
        if cost is not None or terminal is not None:
            given = option("cost" if terminal is None else "terminal")
            require_rows(data, f"RecurrentEvents with {given}", "an engine counts only the events")
        specs: ColumnSpecs = {"time": time, "id": id, "status": status, "censored": censored}
        specs |= {"entry": entry, "group": group, "weights": weights}
        specs |= {"cost": cost, "terminal": terminal}
        specs["covariates"] = covariates
        timing = Timing(
            unit, origin, None, date_order, None, resolution, tolerance, from_unit=from_unit
        )
        policy = BadRowPolicy(missing, invalid, warn, keep_rows=keep_rows, order=order)
        read_outcome = partial(read_recurrences, event=event, terminal_code=terminal_code)
        raw = read_columns(specs, data, timing, policy, read_outcome, IdMeaning.RECURRENCES)
        super().__init__(_count(raw))


def _count(raw: RawColumns[Recurrences]) -> CountedData:
    valid, terminal = validate(raw, _check_ends), None
    if raw.outcome.terminal is not None:
        assert valid.cluster is not None
        terminal = first_terminal_rows(valid.cluster, valid.from_raw(raw.outcome.terminal))
        # A row that ends in a terminal event is not censored, just as a continued row is not.
        dying = valid.time == terminal_times(valid.cluster, valid.time, terminal)
        valid = replace(valid, continued=dying | valid.continued)
    counted = count_study("RecurrentEvents", valid, valid.events)
    table, kept = counted.table, counted.kept_rows
    if kept is None:
        return counted
    cost = None if raw.outcome.cost is None else valid.from_raw(raw.outcome.cost)
    kept = replace(kept, cost=cost, terminal=terminal)
    costs = None if cost is None else sum_at_events(table, kept, cost)
    deaths = None if terminal is None else count_terminal(table, kept, terminal)
    return replace(counted, kept_rows=kept, costs=costs, deaths=deaths)


def _check_weights(rows: Rows, raw: RawColumns[Recurrences], before: Ints) -> None:
    """Warn if the weights vary within a unit, since they are then most likely costs."""
    if raw.weights is None or raw.history is None:
        return
    differs = ~np.isclose(raw.weights, raw.weights[before], rtol=1e-9, atol=0)
    varies = rows.live(differs & (before >= 0) & rows.live(np.ones(rows.size, bool))[before])
    # Costs are often left blank in the rows that end observation.
    blank = rows["weights"].missing()
    if np.array_equal(blank, ~raw.outcome.events):
        varies = varies | (blank & (before >= 0))
    if varies.any():
        rows.warn(
            "varying-weights",
            f"{rows['weights']} varies within {raw.history.subjects(varies)}, and a weight "
            "also multiplies the number at risk. If it is the cost or size of each event, pass it "
            f"as {option('cost')}. Weights that change over time need start/stop rows with "
            f"{option('entry')}.",
        )


def _check_groups(rows: Rows, raw: RawColumns[Recurrences], history: History, before: Ints) -> None:
    """Check that two units do not share an id. One unit may change its group."""
    assert history.regrouped is not None
    ended = rows.live(~raw.outcome.events)
    resumed = rows.live(history.regrouped & ended[before])
    if not resumed.any():
        return
    problem = f"observation of {history.subjects(resumed)} ends in one group and goes on in another"
    twice = resumed & (raw.time == raw.time[before])
    if twice.any():
        # Leaving the rows out would not separate the units, so that is not offered.
        raise DataError(
            f"observation of {history.subjects(twice)} ends in two groups at once, in "
            f"{rows.where(twice)}. {OWN_IDS}."
        )
    rows.warn(
        "shared-ids",
        f"{problem}, so each id is taken as one unit that changed group. {OWN_IDS}. If units do "
        f"change group, give start/stop rows with {option('entry')}.",
    )


def _check_ends(rows: Rows, raw: RawColumns[Recurrences]) -> None:
    """Check that, without entries, each unit's last row and no other ends its observation."""
    history, events, dying = raw.history, raw.outcome.events, check_terminal(rows, raw)
    if not raw.entry_implied or history is None or history.before is None:
        return
    _check_weights(rows, raw, history.before)
    _check_groups(rows, raw, history, history.before)
    followed = np.zeros(rows.size + 1, dtype=bool)
    followed[history.before[rows.live(events)]] = True
    early = rows.live(~events & followed[:-1])
    if early.any():
        rows.impossible(
            early,
            f"observation of {history.subjects(early)} ends before a later event",
            history.remedy(
                early, f"Give start/stop rows with {option('entry')} if observation resumed"
            ),
        )
    followed[history.before] = True
    open_ended = rows.live(events & ~followed[:-1] & ~dying)
    if open_ended.any():
        rows.warn(
            "no-end",
            f"there is no end of observation for {history.subjects(open_ended)}, so it is taken "
            "to end at the last event, which overstates the rate. Add a row with status 0 for "
            "the end.",
        )
