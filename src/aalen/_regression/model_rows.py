"""The rows that a regression uses: those of a study that have all of the model's variables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aalen._core.arrays import Array, Bools, Floats
from aalen._core.regression.risk_sets import RiskSets, sum_by
from aalen._core.ties import snap
from aalen._errors import DataError, NeedsRowsError, collect_advice, option, plural
from aalen._studies.columns.convert import Column
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.kept_rows import KeptRows

NO_COMPLETE_ROW = "no row has a value of every covariate. Use fewer covariates."


@dataclass(frozen=True, eq=False)
class ModelRows:
    """Complete rows, in the study's order, with near ties made equal."""

    rows: KeptRows
    #: The group first, if the study has one, and then the covariates. Each has a value for a row.
    variables: Mapping[str, Column]
    #: How many rows each variable's blanks cost, counted under the first variable that is blank.
    missing: Mapping[str, int]

    @classmethod
    def of(cls, counted: CountedData, purpose: str, names: list[str] | None = None) -> "ModelRows":
        """Return the rows that have the variables ``names``; by default, all the study's."""
        check_study(counted, purpose)
        if is_fitted_in_engine(counted) or (counted.in_engine and counted.covariates is not None):
            raise needs_rows(purpose, in_engine=True)
        rows = counted.all_rows(purpose)
        variables = variables_of(counted, rows)
        if names is not None:
            variables = {name: variables[name] for name in names}
        complete, missing = np.ones(len(rows.time), dtype=bool), {}
        for name, column in variables.items():
            if column.values.dtype.kind == "f" and np.isfinite(column.values).all():
                continue
            if column.values.dtype.kind == "f" and (infinite := np.isinf(column.values).sum()):
                raise infinite_values(column, int(infinite))
            if (blank := column.missing() & complete).any():
                # The pieces of a row that an exposure split are one of the user's rows.
                lost = np.flatnonzero(blank) if rows.row is None else np.unique(rows.row[blank])
                missing[name] = len(lost)
                complete &= ~blank
        if not complete.any():
            raise DataError(NO_COMPLETE_ROW)
        if rows.entry is None:
            rows = replace(rows, time=snap([rows.time], counted.tolerance)[0][0])
        else:
            (time, entry), _ = snap([rows.time, rows.entry], counted.tolerance)
            rows = replace(rows, time=time, entry=entry)
        every = cls(rows, variables, missing)
        return every.take(complete) if missing else every

    def __len__(self) -> int:
        return len(self.rows.time)

    def take(self, index: Array) -> "ModelRows":
        """Return the rows that a mask or an index selects."""
        variables = {name: column.take(index) for name, column in self.variables.items()}
        return ModelRows(self.rows.take(index), variables, self.missing)

    @property
    def counts(self) -> Floats:
        return np.ones(len(self)) if self.rows.counts is None else self.rows.counts

    @property
    def total_weight(self) -> Floats:
        return np.ones(len(self)) if self.rows.total_weight is None else self.rows.total_weight

    @property
    def ids_repeat(self) -> bool:
        """Whether some id has several rows, or a count above 1."""
        cluster = self.rows.cluster
        return cluster is not None and bool(np.bincount(cluster, self.counts).max() > 1)

    def risk_sets(self, event: Bools) -> RiskSets:
        return RiskSets.of(self.rows.time, event, self.rows.entry, self.rows.stratum)

    def by_event_type(
        self, counted: CountedData
    ) -> Iterator[tuple[dict[str, Any], "ModelRows", Bools]]:
        """Yield each cause's or transition's labels, its rows at risk, and which have the event."""
        codes = event_codes(counted)
        for event_type, (source, outcome) in zip(counted.event_types, codes, strict=True):
            labels = dict(zip(counted.event_type_names, event_type, strict=True))
            rows = self if source is None else self.take(np.flatnonzero(self.rows.source == source))
            yield labels, rows, rows.rows.outcome == outcome

    def influence_of_clusters(self, of_one: Floats) -> Floats:
        """Return each independent unit's influence (units, k), from one subject's in each row.

        Its cross-product is the robust covariance. Ids keep the codes that they have in the study.
        """
        cluster = self.rows.cluster
        if cluster is None:
            return np.asarray(of_one * (self.total_weight / np.sqrt(self.counts))[:, None])
        return sum_by(cluster, int(cluster.max()) + 1, self.total_weight, of_one)


def event_codes(counted: CountedData) -> list[tuple[int | None, int]]:
    """Return the ``source`` state, if there are states, and the ``outcome`` of each event type."""
    if not counted.design.states:
        return [(None, index + 1) for index in range(len(counted.event_types))]
    index = counted.states.index
    return [(index(source), index(target) + 1) for source, target in counted.event_types]


def infinite_values(column: Column, n_rows: int) -> DataError:
    """Return the refusal of a covariate that is infinite in some rows."""
    return DataError(
        f"{column} is infinite in {plural(n_rows, 'row')}. Correct such values, or make them blank "
        "to leave their rows out."
    )


def needs_rows(purpose: str, in_engine: bool = False) -> DataError:
    """Return the refusal of ``purpose`` for a model that was loaded, or fitted in an engine."""
    if in_engine:
        return NeedsRowsError(
            f"{purpose} needs the study's rows in memory, and an engine returns only their sums. "
            f"{collect_advice()}, or a random sample of them."
        )
    return DataError(
        f"{purpose} needs the study's rows, which a saved model does not keep. Fit the model to "
        "the data again."
    )


def is_fitted_in_engine(counted: CountedData) -> bool:
    """Return whether a model must read an engine's rows, as the study's counts do not say all."""
    has_more = counted.covariates is not None or counted.delayed or counted.has_ids
    return counted.source is not None and (has_more or counted.weighted)


def check_study(counted: CountedData, purpose: str) -> None:
    """Raise an error unless the study follows subjects to exact times of events."""
    design = counted.design
    if not design.exact:
        raise DataError(
            f"{purpose} needs exact or right-censored times, and {counted.study} has intervals. "
            "Use Turnbull, and its compare for groups."
        )
    if design.costs:
        raise DataError(
            f"{purpose} models how often events happen, and not what they cost. Leave out "
            f"{option('cost')}."
        )
    if not (design.subjects and design.at_risk_is_count):
        raise DataError(
            f"{purpose} needs a row for each subject at risk, and {counted.study} keeps only the "
            "events and their exposure. Use hazard_ratio to compare its groups."
        )


def variables_of(counted: CountedData, rows: KeptRows) -> dict[str, Column]:
    """Return the study's group and covariates by name, with a value for each of ``rows``."""
    variables = {}
    if counted.group_name is not None:
        codes = np.zeros(len(rows.time), dtype=np.int64) if rows.group is None else rows.group
        name = counted.group_name
        variables[name] = Column("group", name, codes, counted.groups, ordered=True)
    if counted.covariates is not None:
        assert rows.row is not None
        is_each_in_turn = np.array_equal(rows.row, np.arange(len(rows.row)))
        for name, column in counted.covariates.columns.items():
            if name in variables:
                raise DataError(f"{column} is the group too. Give it once: the group is a term.")
            is_whole = is_each_in_turn and len(column.values) == len(rows.row)
            variables[name] = column if is_whole else column.take(rows.row)
    return variables
