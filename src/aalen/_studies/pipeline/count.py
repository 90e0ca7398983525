"""Step 3: count the valid rows into risk tables, and make the ``CountedData`` of a study."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from aalen._core.arrays import Array
from aalen._core.counting import CONTINUES, count
from aalen._core.risk_table import Counts, RiskTable
from aalen._studies.columns.labels import label_columns
from aalen._studies.columns.row_checks import Factor
from aalen._studies.counted.counted_data import CountedData, make_counted_data
from aalen._studies.counted.gaps import gap_note
from aalen._studies.counted.kept_rows import KeptRows
from aalen._studies.histories.history import FROM_THE_START
from aalen._studies.pipeline.valid_rows import ValidRows

if TYPE_CHECKING:  # they load Narwhals
    from aalen._studies.counted.second_pass import SecondPass
    from aalen._studies.engines.source import Source


def count_study(
    study: str, valid: ValidRows, outcome: Array, causes: Sequence[Any] = (), keep: bool = True
) -> CountedData:
    """Count a study with one risk set in each group, and warn of any gap in it.

    ``outcome`` is 0 for a row without an event, and otherwise 1, or 1 + its index in ``causes``.
    ``keep=False`` is for a study that has no use for ``KeptRows``.
    """
    n_types = len(causes) or 1
    table = count_rows(valid, outcome, n_types)
    if valid.entry is not None:
        gap = gap_note(table, valid.groups.labels if valid.groups.name else None, n_types)
        valid = replace(valid, exclusions=valid.exclusions.warning(gap))
    kept_rows = kept_rows_of(valid, outcome) if keep else None
    is_ordered = keep and kept_rows is None and valid.row_order is not None
    ordered_rows = _copy_of_rows(valid, outcome) if is_ordered else None
    counted = counted_data_from(study, valid, table, kept_rows, causes, ordered_rows)
    if valid.source is not None:
        source, second_pass = passes_of(valid, outcome)
        counted = replace(counted, source=source, second_pass=second_pass)
    if valid.strata.codes is None:
        return counted
    return replace(
        counted,
        strata_or_states=valid.strata.labels,
        by_stratum_or_state=count_rows(valid, outcome, n_types, valid.strata),
        strata_columns=label_columns(valid.strata.columns, valid.strata.labels),
    )


def count_rows(
    valid: ValidRows, outcome: Array, n_types: int = 1, within: Factor | None = None
) -> RiskTable:
    """Return curves by group, then by the stratum or state ``within``, then by event type.

    ``outcome`` is 0 for a row without an event, and otherwise from 1 to ``n_types``.
    """
    if valid.continued is not None and valid.continued.any():
        outcome = np.where((outcome == 0) & valid.continued, CONTINUES, outcome)
    risk_set, n_risk_sets = valid.groups.codes, len(valid.groups.labels)
    if within is not None and within.codes is not None:
        size = np.int64(len(within.labels))
        risk_set = within.codes if risk_set is None else risk_set * size + within.codes
        n_risk_sets *= len(within.labels)
    tally = partial(
        count,
        valid.time,
        outcome,
        event_types=n_types,
        entry=valid.entry,
        group=risk_set,
        groups=n_risk_sets,
        tolerance=valid.timing.tolerance if valid.tie_width is None else 0.0,
    )
    if valid.entry_weights is None or valid.counts is None or valid.entry is None:
        table = tally(weight=valid.total_weight)
    else:
        at_exit_and_entry = (np.array([valid.weights, valid.entry_weights]) * valid.counts).ravel()
        table, unweighted = tally(weight=at_exit_and_entry), tally(weight=valid.counts)
        table = _with_exact_ends(table, unweighted, n_types, bool(np.all(valid.time > valid.entry)))
    if valid.in_engine and valid.weights is not None:
        table = _whole_if_nearly(table)
    if valid.tie_width is not None:
        table = replace(table, width=valid.tie_width)
    return table.without(table.time < 0) if valid.entry_implied else table


def _with_exact_ends(
    weighted: RiskTable, unweighted: RiskTable, n_types: int, one_event_each: bool
) -> RiskTable:
    """Make Y exactly 0 where nobody is at risk, and the events where all at risk have one.

    An engine sums the weights of entries and of exits apart, so they cancel only up to rounding.
    """

    def of_any_type(table: RiskTable) -> Array:
        risk_sets = np.split(table.counts.events, table.bounds[n_types:-1:n_types])
        return np.concatenate([np.tile(x.reshape(n_types, -1).sum(0), n_types) for x in risk_sets])

    at_risk = np.where(unweighted.counts.at_risk == 0, 0.0, weighted.counts.at_risk)
    if one_event_each:
        all_fail = unweighted.counts.at_risk == of_any_type(unweighted)
        at_risk = np.where(all_fail, of_any_type(weighted), at_risk)
    return replace(weighted, counts=weighted.counts._replace(at_risk=at_risk))


def _whole_if_nearly(table: RiskTable) -> RiskTable:
    """Remove the rounding errors that an engine's cells leave in the sums of whole weights."""
    whole, error = np.rint(table.counts), 1e-13 * table.counts.at_risk.max(initial=0)
    is_whole = error < 1e-3 and (np.abs(whole - table.counts) <= error).all()
    return replace(table, counts=Counts(*whole + 0.0)) if is_whole else table


def passes_of(
    valid: ValidRows, outcome: Array, state: Array | None = None
) -> tuple["Source | None", "SecondPass | None"]:
    """Return the means to read these rows again from their engine, and to get a robust variance.

    Both are None for rows in memory, and the second if the counts or ``KeptRows`` are enough.
    """
    if valid.source is None:
        return None, None
    from aalen._studies.counted.second_pass import SecondPass

    codes = {"outcome": outcome, "group": valid.groups.codes, "stratum": valid.strata.codes}
    from_start = np.asarray(valid.entry == FROM_THE_START) if valid.entry_implied else None
    source = valid.source.of_kept(
        valid.raw_index, codes | {"source": state}, from_start, not valid.exclusions.left_out
    )
    if _cells_stand_in(valid):
        return source, None
    tallies = replace(
        _copy_of_rows(valid, outcome, state),
        time=source.cell_times["time"],
        entry=source.cell_times.get("entry"),
        n_independent=valid.counts,
        cluster=None,
    )
    return source, SecondPass(source, tallies)


def _cells_stand_in(valid: ValidRows) -> bool:
    """Return whether an engine's cells are as good as its rows for any estimate or variance.

    They are not with ids, nor with entries that the engine counted apart from the exits.
    """
    assert valid.source is not None
    return valid.cluster is None and (valid.entry is None or valid.source.query.scale is None)


def kept_rows_of(valid: ValidRows, outcome: Array, source: Array | None = None) -> KeptRows | None:
    """Return a copy of the rows to keep; None if the tables say all, or an engine keeps them."""
    if valid.is_plain or (valid.in_engine and not _cells_stand_in(valid)):
        return None
    return _copy_of_rows(valid, outcome, source)


def _copy_of_rows(valid: ValidRows, outcome: Array, source: Array | None = None) -> KeptRows:
    row = None
    if valid.row_order is not None:
        row = np.arange(len(valid.time)) if valid.raw_index is None else valid.raw_index
    return KeptRows(
        time=valid.time.astype(float),
        outcome=outcome.copy(),
        entry=None if valid.entry is None else valid.entry.astype(float),
        total_weight=valid.total_weight,
        n_independent=valid.counts if valid.cluster is None else None,
        cluster=valid.cluster,
        group=None if valid.groups.codes is None else valid.groups.codes.copy(),
        source=source,
        stratum=None if valid.strata.codes is None else valid.strata.codes.copy(),
        row=row,
        counts=valid.counts,
        continued=valid.continued,
    )


def counted_data_from(
    study: str,
    valid: ValidRows,
    table: RiskTable,
    kept_rows: KeptRows | None,
    causes: Sequence[Any] = (),
    ordered_rows: KeptRows | None = None,
) -> CountedData:
    """Return a table that is counted already, together with the facts about its rows."""
    counted = make_counted_data(
        study,
        table,
        valid.exclusions,
        valid.groups,
        valid.subjects,
        valid.timing,
        valid.unit,
        causes,
        row_order=valid.row_order,
        ordered_rows=ordered_rows,
    )
    if valid.is_plain and not valid.in_engine:
        return counted  # the defaults hold already, and replace is slow beside a small fit
    return replace(
        counted,
        kept_rows=kept_rows,
        delayed=valid.entry is not None,
        weighted=valid.weights is not None,
        has_ids=valid.cluster is not None,
        id_name=valid.id_name,
        clustered=valid.clustered,
        in_engine=valid.in_engine,
        known_entries=valid.known_entries,
        row_names=valid.row_names,
        covariates=valid.covariates,
    )
