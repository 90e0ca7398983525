"""Transitions between a finite set of states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, Literal, Self

import numpy as np

from aalen._core.ties import TOLERANCE
from aalen._errors import DataError, check_choice, listing, option, plural
from aalen._notes import Note
from aalen._studies.columns.convert import Values
from aalen._studies.columns.group_order import Order
from aalen._studies.columns.row_checks import BadRowPolicy, Rows
from aalen._studies.columns.times.read_times import Timing
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.histories.history import GAP, IdMeaning, Transitions
from aalen._studies.layouts.wide_states import parse_wide_states
from aalen._studies.pipeline.count import counted_data_from
from aalen._studies.pipeline.count_transitions import count_transitions
from aalen._studies.pipeline.raw_columns import (
    ColumnSpecs,
    RawColumns,
    read_columns,
)
from aalen._studies.pipeline.states import read_moves
from aalen._studies.pipeline.valid_rows import validate
from aalen._studies.study import Study, restore


class MultiState(Study):
    """Sojourns in ``source`` over (entry, time], each ending in ``target`` or in censoring.

    Choose it when subjects pass through states, such as well, ill and dead. ``NelsonAalen`` gives
    the cumulative intensity of each transition that occurs, labelled by ``group``, ``source`` and
    ``target``. ``AalenJohansen`` gives state probabilities. Columns are given as for
    ``SurvivalData``, which says more of the shared arguments.

    Parameters
    ----------
    time
        When the sojourn ended.
    source
        The state during the sojourn.
    target
        The state moved to. One that is missing, equal to the source or equal to ``censor_code`` is
        censoring.
    entry
        When the sojourn began. With ``id`` and no ``entry``, where the last one ended.
    id
        The subject. With it, histories are checked: overlaps and jumps between states are errors,
        and gaps warn. Several transitions at one time may be given in any order.
    censor_code
        The value or values of ``target`` that mean censoring.
    clock
        "forward" keeps the study's time scale (Markov). "reset" measures time since arrival in the
        state (semi-Markov); a subject's first entry counts as an arrival.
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
    min_time
        Keep only the rows that end at or after this time. State probabilities then start from the
        states of those at risk at it.
    resolution
        Round times and entries up to multiples of this.
    tolerance
        Times closer than this times the median distinct time are one time.
    missing, invalid
        "drop" or "raise", for a row with a missing value and for an impossible one.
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
    Of two subjects, one falls ill at time 1 and dies at time 3. The other stays well.

    >>> import aalen
    >>> study = aalen.MultiState(
    ...     [1, 3, 4], source=["well", "ill", "well"], target=["ill", "dead", None], id=[1, 1, 2]
    ... )
    >>> aalen.AalenJohansen().fit(study).curve(state="ill").probability([0, 2, 3])
    array([0. , 0.5, 0. ])

    References
    ----------
    Aalen and Johansen (1978), as the R package etm computes it.
    """

    def __init__(
        self,
        time: Values,
        *,
        source: Values,
        target: Values,
        entry: Values | None = None,
        id: Values | None = None,
        censor_code: object = None,
        clock: Literal["forward", "reset"] = "forward",
        group: Values | None = None,
        order: Order | None = None,
        data: object = None,
        origin: Values | date | None = None,
        unit: str | None = None,
        from_unit: str | None = None,
        counts: Values | None = None,
        weights: Values | None = None,
        date_order: str | None = None,
        min_time: float | None = None,
        resolution: float | None = None,
        tolerance: float = TOLERANCE,
        missing: Literal["drop", "raise"] = "drop",
        invalid: Literal["raise", "drop"] = "raise",
        warn: bool = True,
        keep_rows: bool = False,
        covariates: str | Sequence[str] | Mapping[str, Values] | None = None,
    ) -> None:
        check_choice("clock", clock, ("forward", "reset"))
        if counts is not None and id is not None:
            raise DataError(
                f"{option('counts')} repeats rows, and one subject cannot have the same row "
                f"twice. Give it or {option('id')}, not both."
            )
        specs: ColumnSpecs = {"time": time, "source": source, "target": target, "entry": entry}
        specs |= {"id": id, "group": group, "counts": counts, "weights": weights}
        specs["covariates"] = covariates
        timing = Timing(
            unit, origin, None, date_order, min_time, resolution, tolerance, clock, from_unit
        )
        policy = BadRowPolicy(missing, invalid, warn, keep_rows=keep_rows, order=order)
        read_outcome = partial(read_moves, censor_code=censor_code)
        raw = read_columns(specs, data, timing, policy, read_outcome, IdMeaning.CONSECUTIVE)
        super().__init__(_count(raw, clock))

    @classmethod
    def from_wide(
        cls,
        states: Mapping[Any, tuple[Values, Values]],
        *,
        initial: object,
        data: object = None,
        final: object = None,
        event: object = None,
        entry: Values | None = None,
        id: Values | None = None,
        clock: Literal["forward", "reset"] = "forward",
        group: Values | None = None,
        order: Order | None = None,
        weights: Values | None = None,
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
        """A multi-state study from one row per subject, with a time and a status for each state.

        Choose it when each state is reached at most once, as in an illness-death model. A subject
        moves to the states with an event in order of time, and on one day in the order in which
        they are listed. Follow-up ends in a final state, or else at the latest of the times.

        Parameters
        ----------
        states
            For each state, its time and its status. Each time counts from time 0, and may be blank
            if the state was not reached. With None as the status, the time alone says so.
        initial
            The name of the state in which everybody starts.
        data, clock, group, order, weights, origin, unit, from_unit, date_order
            As for ``MultiState``.
        final
            The state or states that nobody leaves; by default the last that is listed, and ``[]``
            for none. A transition after one of them is an impossible row.
        event
            The value or values of a status that mean that its state was reached, if that is not 1
            or a word for it. A dict, such as ``{"dead": 2}``, gives them for some states alone.
        entry
            When the subject came under observation, in the state reached by then.
        id
            The subject, for the names of pseudo-values. It must not repeat.
        min_time, resolution, tolerance, missing, invalid, warn, keep_rows, covariates
            As for ``MultiState``.

        Returns
        -------
        MultiState
            The same study as from a row for each sojourn.

        Examples
        --------
        >>> import aalen
        >>> states = {"ill": ([2, 6], [1, 0]), "dead": ([5, 6], [1, 1])}
        >>> study = aalen.MultiState.from_wide(states, initial="well")
        >>> aalen.AalenJohansen().fit(study).curve(state="ill").probability(3)
        array([0.5])
        """
        check_choice("clock", clock, ("forward", "reset"))
        specs: ColumnSpecs = {"entry": entry, "id": id, "group": group, "weights": weights}
        specs["covariates"] = covariates
        timing = Timing(
            unit, origin, None, date_order, min_time, resolution, tolerance, clock, from_unit
        )
        policy = BadRowPolicy(missing, invalid, warn, keep_rows=keep_rows, order=order)
        raw = parse_wide_states(states, initial, final, event, specs, data, timing, policy)
        return restore(cls, _count(raw, clock))


def _check_histories(rows: Rows, raw: RawColumns[Transitions]) -> None:
    """Check that each row starts in the state that the last led to, and warn of gaps."""
    history = raw.history
    if history is None or history.jumps is None:
        return
    jumps = rows.live(history.jumps)
    if jumps.any():
        problem = f"the history of {history.subjects(jumps)} jumps between states"
        remedy = "Start each row in the state that the last one led to"
        rows.impossible(jumps, problem, history.remedy(jumps, remedy))
    gaps = rows.live(history.link == GAP)
    if gaps.any():
        rows.warn(
            "history-gap",
            f"the history of {history.subjects(gaps)} has a gap before {rows.where(gaps)}. "
            f"Nobody is at risk during their own gap ({plural(rows.count(gaps), 'gap')} in all).",
        )


def _count(raw: RawColumns[Transitions], clock: str) -> CountedData:
    valid, transitions = validate(raw, _check_histories), raw.outcome
    exclusions, from_zero = valid.exclusions, valid.entry is None and clock == "forward"
    reached = valid.from_raw(transitions.end)[valid.events]
    if from_zero and len(np.intersect1d(valid.from_raw(transitions.start), reached)):
        text = (
            f"with neither {option('entry')} nor {option('id')}, every row is taken to start "
            "at time 0, even in a state that subjects move into. Give one of them."
        )
        exclusions = exclusions.warning(Note("no-entry", text))
    exclusions = exclusions.noting(Note("states", f"States: {listing(transitions.states, 12)}."))
    counts, collapsed = count_transitions(valid, transitions, raw.history, clock)
    if collapsed is not None:
        text = "A subject's simultaneous transitions are taken in the order of their states."
        exclusions = exclusions.noting(Note("tied-moves", text))
    valid = replace(valid, exclusions=exclusions)
    return replace(
        counted_data_from("MultiState", valid, counts.table, counts.kept_rows),
        event_types=counts.event_types,
        event_type_names=("source", "target"),
        strata_or_states=transitions.states,
        by_stratum_or_state=counts.by_stratum_or_state,
        clock=clock,
        source=counts.source,
        second_pass=counts.second_pass,
        collapsed_transitions=collapsed,
    )
