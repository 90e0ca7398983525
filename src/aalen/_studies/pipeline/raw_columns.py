"""Step 1: read the user's columns as arrays, from memory or from an engine."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Protocol, Self, TypedDict, TypeVar

import numpy as np

from aalen._core.arrays import Array, Bools, Floats
from aalen._core.ties import snap
from aalen._errors import DataError, NeedsRowsError, check_choice, collect_advice, option
from aalen._studies.columns.column_arguments import flatten, is_one_value, load_all
from aalen._studies.columns.convert import Column, Values, column_names, load
from aalen._studies.columns.covariates import (
    Covariates,
    covariates_among,
    covariates_in_engine,
    load_covariates,
)
from aalen._studies.columns.row_checks import BadRowPolicy, Labels, Rows
from aalen._studies.columns.times.read_times import Times, Timing, read_times, split_origin
from aalen._studies.histories.history import History, IdMeaning
from aalen._studies.histories.link_rows import link_in_memory
from aalen._studies.pipeline.per_id import one_row_per_id, repeating_ids, warn_of_repeated_ids
from aalen._studies.pipeline.wrong_study_warnings import endpoint_column, warn_of_stacked_endpoints

if TYPE_CHECKING:  # it loads Narwhals
    from aalen._studies.engines.source import Source


class ColumnSpecs(TypedDict, total=False):
    """The column arguments of a study of follow-up: each an array, a name in ``data``, or None.

    A study lists exactly the arguments that it takes, with ``time`` first.
    """

    time: Values
    entry: Values | None
    last_contact: Values | None
    group: Values | None
    strata: Values | None
    counts: Values | None
    weights: Values | None
    id: Values | None
    covariates: Any
    exposed_from: Values | None
    # The columns below say how a row ended. The study's own ``read_outcome`` reads them.
    status: Values | None
    censored: Values | None
    events: Values
    cause: Values
    source: Values
    target: Values
    cost: Values | None
    terminal: Values | None


class HasEvents(Protocol):
    """How the rows ended: which had an event, and whatever else one study reads, such as causes."""

    @property
    def events(self) -> Bools: ...


Outcome = TypeVar("Outcome", bound=HasEvents, covariant=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class RawColumns(Generic[Outcome]):
    """The columns as arrays, with a value for every row that was given, valid or not.

    A row is at risk over (entry, time]. A column that the user did not give is None.
    """

    time: Array
    entry: Array | None
    outcome: Outcome
    groups: Labels
    strata: Labels
    #: The user's number of identical rows, and the user's sampling weights.
    counts: Floats | None
    weights: Floats | None
    ids: Column | None
    covariates: Covariates | None = None
    #: When each row's exposure begins, with NaN for never.
    exposed_from: Array | None = None
    #: How each row follows on from the others of its id. None unless some id repeats or can.
    history: History | None

    #: The rows that reading left out, and the user's names for columns and rows, for messages.
    rows: Rows
    timing: Timing
    unit: str | None
    id_meaning: IdMeaning
    #: True if no entries were given, so that each is the end of the subject's previous row, or
    #: ``FROM_THE_START`` in the subject's first.
    entry_implied: bool
    #: The largest absolute value of any finite time or entry.
    largest_time: float
    #: The width within which near ties were made equal; None if that is left to the counting.
    tie_width: float | None = None
    #: If these rows are an engine's cells, the means to read its own rows again.
    source: "Source | None" = None

    def with_ties_settled(self) -> Self:
        """Return the columns with near ties made equal.

        Counting merges near ties anyway, so only checks that compare single rows need this.
        """
        if self.entry is None:
            (time,), width = snap([self.time], self.timing.tolerance)
            return replace(self, time=time, tie_width=width)
        (time, entry), width = snap([self.time, self.entry], self.timing.tolerance)
        return replace(self, time=time, entry=entry, tie_width=width)


def read_columns(
    specs: ColumnSpecs,
    data: Any,
    timing: Timing,
    policy: BadRowPolicy,
    read_outcome: Callable[[Rows, Times], Outcome],
    id_meaning: IdMeaning = IdMeaning.CLUSTERS,
    per_id: str | None = None,
) -> RawColumns[Outcome]:
    """Read the columns that ``specs`` hold, or name in ``data``.

    An engine's frame is counted in the engine, and comes back as a few rows with counts.
    """
    if per_id is not None:
        check_choice("per_id", per_id, ("last",))
        if specs["id"] is None:
            raise DataError(f"{option('per_id', per_id)} needs {option('id')}. Give both.")
        require_rows(data, option("per_id", per_id), "each id's rows are compared")
    if policy.keep_rows:
        require_rows(data, "keep_rows=True", "an engine returns only counts")
    if specs.get("exposed_from") is not None:
        require_rows(data, option("exposed_from"), "each row is split")
        if policy.keep_rows:
            raise DataError(
                f"pseudo-values need each subject in one group, but {option('exposed_from')} moves "
                "subjects between groups. Leave out one of them."
            )
    if is_lazy(data):
        from aalen._studies.engines.aggregate import aggregate  # it loads Narwhals
        from aalen._studies.engines.backends import column_names

        given, timing = _given_columns(specs, data, timing)
        covariates = covariates_in_engine(specs.get("covariates"), column_names(data), given)
        if (endpoint := endpoint_column(column_names(data))) is not None:
            given["endpoint"] = endpoint  # counted in the same pass, as a stream has only one
        rows, timing, history, source = aggregate(
            data, given, timing, policy, id_meaning, read_outcome
        )
        if endpoint is not None:
            warn_of_stacked_endpoints(rows, rows.columns.pop("endpoint"))
        chained = id_meaning.imply_entry(given)
        raw = parse_columns(rows, timing, read_outcome, id_meaning, history, chained)
        return replace(raw, source=source, covariates=covariates)
    rows, timing = open_rows(specs, data, timing, policy)
    if per_id is not None:
        rows = one_row_per_id(rows, timing.date_order, read_outcome)
        return parse_columns(rows, timing, read_outcome)
    ids = repeating_ids(rows, data) if id_meaning is IdMeaning.CLUSTERS else None
    raw = parse_columns(rows, timing, read_outcome, id_meaning)
    if ids is not None and raw.ids is None:
        warn_of_repeated_ids(rows, ids, raw.groups, raw.time, raw.entry, raw.outcome.events)
    return raw


def parse_columns(
    rows: Rows,
    timing: Timing,
    read_outcome: Callable[[Rows, Times], Outcome],
    id_meaning: IdMeaning = IdMeaning.CLUSTERS,
    engine_history: History | None = None,
    engine_chained: bool = False,
    takes_weights: bool = True,
) -> RawColumns[Outcome]:
    """Turn columns that are loaded already into arrays, and mark rows with unusable values.

    For an engine's rows, ``engine_chained`` says that it has started each row at the end of the
    subject's previous one. ``takes_weights`` says whether a message may suggest ``weights``.
    """
    chained = entry_implied = engine_chained or id_meaning.imply_entry(rows.columns)
    if rows.in_engine and timing.clock == "reset":
        # The engine has reset the clock already, which puts each first entry at 0.
        timing, entry_implied = replace(timing, clock="forward"), False
    times = read_times(rows, ["time", "entry", "exposed_from"], timing)
    time, entry = times.values["time"], times.values.get("entry")
    can_be_cut_off = id_meaning is IdMeaning.CLUSTERS and timing.cutoff is None
    shifts_next_row = chained and id_meaning is IdMeaning.CONSECUTIVE
    low, high = _finite_range(rows, rows["time"], time, can_be_cut_off, shifts_next_row)
    if (entry is None or entry_implied) and not low >= 0:
        remedy = f"Correct it, or give {option('entry')} if the scale starts below 0"
        rows.impossible(time < 0, f"{rows['time']} is negative", remedy, time)
    largest_time = max(high, -low)
    if entry is not None:
        low, high = _finite_range(rows, rows["entry"], entry)
        largest_time = max(largest_time, high, -low)
    # A row with several faults is reported under the first that is read here.
    raw = RawColumns(
        time=time,
        entry=entry,
        exposed_from=times.values.get("exposed_from"),
        groups=rows.labels("group"),
        counts=rows.counts(takes_weights),
        weights=rows.weights(),
        ids=rows.ids(),
        outcome=read_outcome(rows, times),
        strata=rows.labels("strata"),
        history=engine_history,
        rows=rows,
        timing=timing,
        unit=times.unit,
        id_meaning=id_meaning,
        entry_implied=entry_implied,
        largest_time=largest_time,
    )
    if (covariates := covariates_among(rows.columns)) is not None:
        raw = replace(raw, covariates=covariates)
    ids = raw.ids
    if ids is None or engine_history is not None:
        return raw
    if id_meaning is IdMeaning.CLUSTERS and np.count_nonzero(ids.occurs[:-1]) == rows.size:
        return raw  # every id has one row, so there is no history to link
    raw = raw.with_ties_settled()
    groups = [column.values for column in raw.groups.columns]
    history, entry = link_in_memory(
        rows, ids, groups, raw.time, raw.entry, raw.outcome, id_meaning, timing
    )
    return replace(raw, history=history, entry=entry if entry_implied else raw.entry)


def _finite_range(
    rows: Rows,
    column: Column,
    values: Array,
    can_be_cut_off: bool = False,
    shifts_next_row: bool = False,
) -> tuple[float, float]:
    """Return the least and greatest finite times. Leave out or refuse rows with any other."""
    low, high = float(values.min()), float(values.max())
    if math.isfinite(high - low):
        return low, high
    blank, advice = np.isnan(values), ""
    has_outcome = any(name in rows for name in ("status", "censored", "cause", "events"))
    if can_be_cut_off and not has_outcome and not blank.all():
        advice = f" If a blank means no event yet, give the study's end as {option('cutoff')}."
    if shifts_next_row:
        advice = (
            " The subject's next row then starts too early, where this one did: fill in the "
            "time, or remove the subject's later rows too."
        )
    rows.missing(column, blank, advice)
    remedy = "Give the last time seen, as censored" if column.role == "time" else "Correct it"
    rows.impossible(np.isinf(values), f"{column} is infinite", remedy, values)
    finite = np.isfinite(values)
    return float(values.min(where=finite, initial=0)), float(values.max(where=finite, initial=0))


def is_lazy(data: Any) -> bool:
    """Return True for an engine's frame: a DuckDB relation, Polars LazyFrame or Spark DataFrame."""
    library = type(data).__module__.lstrip("_").partition(".")[0]
    return library in ("duckdb", "pyspark") or type(data).__name__ == "LazyFrame"


def require_rows(data: Any, study: str, reason: str) -> None:
    """Raise an error if ``data`` is an engine's frame, for a study that needs more than counts."""
    if is_lazy(data):
        remedy = collect_advice(
            "Select the columns and collect them first: .df() in DuckDB, .collect() in Polars, "
            ".toPandas() in Spark"
        )
        raise NeedsRowsError(
            f"{study} needs the rows in memory, because {reason}. Nothing was collected. {remedy}."
        )


def open_rows(
    specs: Mapping[str, Any], data: Any, timing: Timing, policy: BadRowPolicy
) -> tuple[Rows, Timing]:
    """Load the columns of data in memory. A column of origins moves from ``timing`` to the rows."""
    given, timing = _given_columns(specs, data, timing)
    columns = load_all(given, data)
    rows = Rows(columns | load_covariates(specs.get("covariates"), data, columns), policy)
    by_name = data is not None and isinstance(next(iter(given.values())), str)
    if by_name and (endpoint := endpoint_column(column_names(data))) is not None:
        warn_of_stacked_endpoints(rows, load("endpoint", endpoint, data))
    return rows, timing


def _given_columns(
    specs: Mapping[str, Any], data: Any, timing: Timing
) -> tuple[dict[str, Any], Timing]:
    """Return the column arguments that are not None, with the origin if that is a column."""
    origins, origin = split_origin(timing.origin, data)
    if origins is not None:
        timing = replace(timing, origin=origin)
    if specs.get("entry") is not None and is_one_value("entry", specs["entry"], data):
        timing = replace(timing, one_entry=True)
    return flatten({**specs, "origin": origins, "covariates": None}), timing
