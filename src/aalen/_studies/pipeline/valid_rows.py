"""Step 2: refuse or leave out the rows that cannot be used, and put the rest on the time scale.

An engine's counts pass through here as rows with counts, so every rule holds for them too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.sorting import unique
from aalen._errors import option, plural
from aalen._studies.columns.covariates import Covariates
from aalen._studies.columns.row_checks import ExclusionLog, Factor, RowNames, Rows
from aalen._studies.columns.times.read_times import Timing, round_up
from aalen._studies.histories.history import FROM_THE_START, JOINS, OVERLAP, IdMeaning
from aalen._studies.pipeline.raw_columns import Outcome, RawColumns
from aalen._studies.pipeline.wrong_study_warnings import warn_of_another_study

if TYPE_CHECKING:  # it loads Narwhals
    from aalen._studies.engines.source import Source


@dataclass(frozen=True, eq=False, kw_only=True)
class ValidRows:
    """The rows that passed the checks. Each has time at risk, or continues a row that has.

    Every field that is an array has one value for each of these rows, so ``take`` carries it along.
    """

    time: Array
    entry: Array | None
    events: Bools
    #: Whether the subject continues at once in another row, and so is not censored.
    continued: Bools | None
    groups: Factor
    strata: Factor
    counts: Floats | None
    weights: Floats | None
    #: An engine pairs entries with exits anew, so these are the weights of the rows that enter.
    entry_weights: Floats | None
    #: The code of the row's id.
    cluster: Ints | None
    #: The row's position in ``RawColumns``; None if these are all of those rows, in order.
    raw_index: Ints | None

    # The fields below describe the study, and mean what they do in RawColumns and CountedData.

    exclusions: ExclusionLog
    timing: Timing
    unit: str | None
    entry_implied: bool
    tie_width: float | None
    subjects: list[float]
    id_name: str | None
    clustered: bool
    known_entries: tuple[float, float] | None
    in_engine: bool
    source: "Source | None"
    row_names: RowNames | None
    row_order: RowNames | None
    covariates: Covariates | None

    @property
    def total_weight(self) -> Floats | None:
        """What each row adds to the number at risk: its count times its sampling weight."""
        if self.counts is None or self.weights is None:
            return self.weights if self.counts is None else self.counts
        return self.counts * self.weights

    @property
    def is_plain(self) -> bool:
        """Whether the counts say all about these rows: no column but time, status and group."""
        extras = (self.entry, self.cluster, self.weights, self.row_names, self.covariates)
        return all(extra is None for extra in extras)

    def from_raw(self, values: Array) -> Array:
        """Subset an array with a value for every raw row to these rows."""
        return values if self.raw_index is None else values[self.raw_index]

    def take(self, index: Ints) -> "ValidRows":
        """Return the rows at ``index``, which may repeat one. The study's facts do not change."""
        taken: dict[str, Any] = {"raw_index": index}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                taken[name] = value[index]
            elif isinstance(value, Factor) and value.codes is not None:
                taken[name] = value._replace(codes=value.codes[index])
        return replace(self, **taken)


def validate(
    raw: RawColumns[Outcome],
    study_checks: Callable[[Rows, RawColumns[Outcome]], None] | None = None,
) -> ValidRows:
    """Return the rows that pass one study's own checks, and then the checks that all share."""
    rows, timing = raw.rows.copy(), raw.timing
    if study_checks is not None:
        study_checks(rows, raw)
    if raw.tie_width is None and _may_tie_with_entry(rows, raw):
        raw = raw.with_ties_settled()
    _check_order(rows, raw)
    if raw.history is not None and raw.id_meaning is IdMeaning.CLUSTERS and rows.source is None:
        warn_of_another_study(rows, raw.history, raw.outcome.events, raw.entry)
    if timing.clock == "reset":
        raw = _since_arrival(rows, raw)
    if timing.resolution is not None:
        rows.note("rounded", f"Times are rounded up to multiples of {timing.resolution:g}.")
        raw = _rounded_up(raw, timing.resolution)
    _leave_out_zero_length(rows, raw)
    if timing.min_time is not None:
        rows.leave_out(raw.time < timing.earliest, "before min_time")
    for amounts in (raw.counts, raw.weights):
        if amounts is not None:
            rows.leave_out(amounts == 0, "count or weight of 0")
    rows.require_some()

    groups = raw.groups.of_kept(rows)
    index = None if rows.keep is None else np.flatnonzero(rows.keep)

    def kept(values: Array) -> Array:
        return values if index is None else values[index]

    return ValidRows(
        time=kept(raw.time),
        entry=None if raw.entry is None else kept(raw.entry),
        events=kept(raw.outcome.events),
        continued=None if raw.history is None else kept(raw.history.continued),
        groups=groups,
        strata=raw.strata.of_kept(rows),
        counts=None if raw.counts is None else kept(raw.counts),
        weights=None if raw.weights is None else kept(raw.weights),
        entry_weights=kept(rows["entry_weights"].values) if "entry_weights" in rows else None,
        cluster=None if raw.ids is None else kept(raw.ids.values),
        raw_index=index,
        exclusions=rows.exclusions(),
        timing=timing,
        unit=raw.unit,
        entry_implied=raw.entry_implied,
        tie_width=raw.tie_width,
        subjects=_subjects_by_group(rows, raw, groups).tolist(),
        id_name=None if raw.ids is None or raw.ids.name is None else str(raw.ids.name),
        clustered=_has_clusters(rows, raw),
        known_entries=_first_and_last_entry(rows, raw),
        in_engine=rows.in_engine,
        source=raw.source,
        row_names=rows.names(raw.ids),
        row_order=rows.order(),
        covariates=raw.covariates,
    )


def _may_tie_with_entry(rows: Rows, raw: RawColumns[Any]) -> bool:
    """Return whether some row is so short that its entry and its time may be a near tie."""
    if raw.entry is None:
        return False
    if rows.keep is None:
        lengths = raw.time - raw.entry
    else:
        lengths = np.subtract(raw.time, raw.entry, where=rows.keep, out=np.ones(rows.size))
    return bool(lengths.min() < raw.timing.tolerance * raw.largest_time)


def _check_order(rows: Rows, raw: RawColumns[Any]) -> None:
    """Check that no row ends before it starts, and that no subject's rows overlap."""
    if raw.entry is not None and "entry" in rows:
        rows.impossible(
            raw.entry > raw.time,
            f"{rows['entry']} is after {rows['time']}",
            "Time is the time of exit: if it holds durations, pass entry + duration",
        )
    if raw.history is not None and raw.id_meaning is not IdMeaning.CLUSTERS:
        overlap = rows.live(raw.history.link == OVERLAP)
        if overlap.any():
            problem = f"the rows of {raw.history.subjects(overlap)} overlap"
            remedy = "Start each row at or after the end of the last"
            rows.impossible(overlap, problem, raw.history.remedy(overlap, remedy))


def _since_arrival(rows: Rows, raw: RawColumns[Outcome]) -> RawColumns[Outcome]:
    """Return the columns with time measured from arrival in the source state."""
    if raw.entry is None:
        return raw
    entry = raw.entry if rows.keep is None else np.where(rows.keep, raw.entry, 0.0)
    if raw.entry_implied:
        entry = np.maximum(entry, 0.0)
    arrival = entry if raw.history is None or raw.history.arrival is None else raw.history.arrival
    reset = replace(raw, time=raw.time - arrival, entry=entry - arrival, entry_implied=False)
    return reset.with_ties_settled()


def _rounded_up(raw: RawColumns[Outcome], resolution: float) -> RawColumns[Outcome]:
    entry = None if raw.entry is None else round_up(raw.entry, resolution)
    if entry is not None and raw.entry_implied:
        entry[raw.entry == FROM_THE_START] = FROM_THE_START
    return replace(raw, time=round_up(raw.time, resolution), entry=entry)


def _leave_out_zero_length(rows: Rows, raw: RawColumns[Any]) -> None:
    """Leave out the rows with entry equal to time, unless they continue a subject's last row."""
    if raw.entry is None:
        return
    history, empty = raw.history, rows.live(raw.entry == raw.time)
    if history is not None and history.instant is not None:
        empty &= ~history.instant
    if not empty.any():
        return
    has_clusters = raw.id_meaning is IdMeaning.CLUSTERS
    remedy = "move its entry a little earlier"
    if raw.timing.resolution is not None:
        remedy = f"use a finer {option('resolution')}, or move its entry to an earlier step"
    elif history is not None and not has_clusters and (empty & (history.link == JOINS)).any():
        remedy += " (of a subject's several at one time, only the first)"
    advice = "To keep such a row,"
    if history is None and raw.id_meaning is IdMeaning.CONSECUTIVE:
        advice = (
            f"If such a row goes on from another of the same subject, pass {option('id')}. "
            "Otherwise"
        )
    with_event = empty & raw.outcome.events
    lost = with_event.sum() if raw.counts is None else raw.counts[with_event].sum()
    rows.warn(
        "no-time-at-risk",
        f"entry equals time in {rows.where(empty)}, which leaves no time at risk. "
        f"{plural(rows.count(empty), 'row')} left out, and {plural(lost, 'event')} lost. "
        f"{advice} {remedy}.",
    )
    rows.leave_out(empty, "entry equals time")


# An engine cannot return the ids, so for its rows the answers below come from flags in History.


def _subjects_by_group(rows: Rows, raw: RawColumns[Any], groups: Factor) -> Array:
    """Return the number of ids in each group; or without ids, of rows with their counts."""
    codes, n_groups, history = groups.codes, len(groups.labels), raw.history
    counts = None if raw.counts is None else rows.kept(raw.counts)
    if rows.multiplicity is not None and history is not None and history.counted is not None:
        counts = rows.kept(history.counted * rows.multiplicity)
    elif raw.ids is not None and history is not None:
        pairs = rows.kept(raw.ids.values) * np.int64(n_groups)
        if codes is not None:
            pairs += codes
        return np.bincount(unique(pairs) % n_groups, minlength=n_groups)
    if codes is None and counts is not None:
        return np.array([counts.sum()])
    if codes is None:
        return np.array([rows.size if rows.keep is None else np.count_nonzero(rows.keep)])
    if counts is None and n_groups == 2:  # the usual case, in a fifth of the time of bincount
        in_second = np.count_nonzero(codes)
        return np.array([len(codes) - in_second, in_second])
    return np.bincount(codes, counts, n_groups)


def _has_clusters(rows: Rows, raw: RawColumns[Any]) -> bool:
    """Return whether some id has several terminal events, and so is more than one subject."""
    if raw.id_meaning is not IdMeaning.CLUSTERS or raw.ids is None or raw.history is None:
        return False
    events = rows.live(raw.outcome.events)
    if raw.history.again is not None:
        return bool((events & raw.history.again).any())
    failed = raw.ids.values[events]
    return len(unique(failed)) < len(failed)


def _first_and_last_entry(rows: Rows, raw: RawColumns[Any]) -> tuple[float, float] | None:
    """Return the range of the entries of the rows that do not continue another row."""
    if raw.entry is None:
        return None
    if raw.history is not None:
        entry = raw.entry[rows.live(raw.history.opens | (raw.history.link != JOINS))]
    elif raw.id_meaning is IdMeaning.CONSECUTIVE:
        return None  # without ids, an arrival in a state looks like an entry
    else:
        entry = rows.kept(raw.entry)
    if len(entry) == 0:
        return None
    if raw.entry_implied:
        entry = np.maximum(entry, 0.0)
    return float(entry.min()), float(entry.max())
