"""What warnings and reports need to know of one model's rows, in memory or in an engine."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.regression.risk_sets import RiskSets
from aalen._regression.coding import Coding
from aalen._regression.model_rows import ModelRows
from aalen._regression.subjects import Subjects, ids_are_subjects
from aalen._studies.columns.convert import Column, factor
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.information import Information, measure


@dataclass(frozen=True, eq=False)
class ModelData(ABC):
    """The rows of the model for one cause or transition. A loaded fit has none."""

    counted: CountedData
    coding: Coding
    #: The times, outcomes, groups, strata and counts of the rows, and their risk sets. For an
    #: engine these are a few rows that give the same counts, with no covariates, weights or ids.
    follow_up: ModelRows
    risk_sets: RiskSets

    @property
    @abstractmethod
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each numeric variable."""

    @abstractmethod
    def range_without(self, name: str, values: Sequence[float]) -> tuple[float, float]:
        """Return a variable's range without some values. If none is left, it is (inf, −inf)."""

    @abstractmethod
    def rows_with(self, name: str, value: float) -> int:
        """Return the number of rows in which a variable has this value."""

    @abstractmethod
    def whole_values(self, name: str) -> Ints | None:
        """Return the distinct values of a variable of short range, if all are whole numbers."""

    @abstractmethod
    def typical_row(self, names: Collection[str]) -> dict[str, Column]:
        """Return one row of all the variables.

        Those in ``names`` are at their lower median or, for a factor, its commonest level.
        """

    @abstractmethod
    def constant_columns(self) -> Bools:
        """Return whether each column of the design matrix has one value in all the rows."""

    @abstractmethod
    def counts_by_level(self) -> dict[str, Floats]:
        """Return each factor's subjects and events, as (levels, 2), with the reference first."""

    @abstractmethod
    def n_subjects(self) -> float:
        """Return the number of subjects: of ids if each is a subject, and otherwise of rows."""

    @property
    @abstractmethod
    def n_ids(self) -> int | None:
        """The number of ids; None if the study has none."""

    @abstractmethod
    def ids_are_clusters(self) -> bool:
        """Return whether some id has several rows that are not one subject's history."""

    @abstractmethod
    def information(self, by_id: bool, group: int | None = None) -> Information:
        """Return the effective events and clusters, in all or in one group."""


@dataclass(frozen=True, eq=False)
class DataInMemory(ModelData):
    """Rows in memory, where ``follow_up`` is the rows themselves."""

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {
            name: (float(column.values.min()), float(column.values.max()))
            for name, column in self.follow_up.variables.items()
            if column.levels is None and len(column.values)
        }

    def range_without(self, name: str, values: Sequence[float]) -> tuple[float, float]:
        every = self.follow_up.variables[name].values.astype(float)
        others = every[~np.isin(every, values)]
        return others.min(initial=np.inf), others.max(initial=-np.inf)

    def rows_with(self, name: str, value: float) -> int:
        return int(np.count_nonzero(self.follow_up.variables[name].values == value))

    def whole_values(self, name: str) -> Ints | None:
        values = self.follow_up.variables[name].values
        return None if (values % 1).any() else np.unique(values).astype(np.int64)

    def typical_row(self, names: Collection[str]) -> dict[str, Column]:
        row, counts = {}, self.follow_up.counts
        for name, column in self.follow_up.variables.items():
            place = 0
            if name in names and name in self.coding.factors:
                codes = factor(column).values
                place = int(np.argmax(codes == np.bincount(codes, counts).argmax()))
            elif name in names:
                order = np.argsort(column.values)
                place = int(order[np.cumsum(counts[order]).searchsorted(counts.sum() / 2)])
            row[name] = column.take(np.array([place]))
        return row

    def constant_columns(self) -> Bools:
        return np.asarray(np.ptp(self._matrix(), axis=0) == 0)

    def counts_by_level(self) -> dict[str, Floats]:
        rows, x, counts = self.follow_up, self._matrix(), {}
        subjects = Subjects(rows, ids_are_subjects(self.counted))
        for term, span in self.coding.spans():
            if term.reference is not None:
                at_level = np.column_stack([~x[:, span].any(axis=1), x[:, span] != 0])
                events = (rows.counts * self.risk_sets.event) @ at_level
                counts[term.name] = np.column_stack([subjects.among(at_level), events])
        return counts

    def n_subjects(self) -> float:
        return Subjects(self.follow_up, ids_are_subjects(self.counted)).total()

    @cached_property
    def n_ids(self) -> int | None:
        cluster = self.follow_up.rows.cluster
        return None if cluster is None else int(np.count_nonzero(np.bincount(cluster)))

    def ids_are_clusters(self) -> bool:
        repeats = self.n_ids is not None and self.n_ids < len(self.follow_up)
        return repeats and not ids_are_subjects(self.counted)

    def information(self, by_id: bool, group: int | None = None) -> Information:
        rows, cluster = self.follow_up, self.follow_up.rows.cluster
        chosen = slice(None) if group is None else np.flatnonzero(rows.rows.group == group)
        return measure(
            self.risk_sets.event[chosen],
            (rows.total_weight / rows.counts)[chosen],
            cluster[chosen] if by_id and cluster is not None else None,
            rows.counts[chosen],
        )

    def _matrix(self) -> Floats:
        return self.coding.matrix(self.follow_up.variables, len(self.follow_up))
