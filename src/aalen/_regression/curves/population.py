"""The subjects over whom adjusted curves are averaged, each placed in every group in turn."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.risk_table import Counts, RiskTable
from aalen._errors import DataError, format_value, listing, option, plural
from aalen._estimates.quantities.estimate import Estimate
from aalen._notes import Note
from aalen._regression.coding import Coding
from aalen._regression.curves.overlap import overlap_warnings
from aalen._regression.model_rows import ModelRows
from aalen._studies.columns.covariates import EXPOSURE
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.kept_rows import KeptRows

_PURPOSE = "an adjusted curve"


@dataclass(frozen=True, eq=False)
class Population:
    """A model's subjects, and the groups to compare: the study's, or without any, its strata."""

    counted: CountedData
    coding: Coding
    #: All the model's rows, and the index among them of each subject's first row.
    rows: ModelRows
    first_rows: Ints
    #: The labels of the groups that have rows, and the index in them of each of ``rows``.
    groups: list[Any]
    group_of_row: Ints
    group_name: str

    @classmethod
    def of(cls, counted: CountedData, coding: Coding, rows: ModelRows) -> "Population":
        """Return the population of a model's complete rows, or refuse if there is none."""
        if counted.group_name is not None:
            name, labels, codes = counted.group_name, counted.groups, rows.rows.group
        elif counted.strata:
            name, labels, codes = _strata_name(counted), counted.strata, rows.rows.stratum
        else:
            raise DataError(
                f"adjusted curves compare groups, and the study has none. Give the column to "
                f"compare as {option('group')}, and not as a covariate."
            )
        present, group = np.unique(np.zeros(len(rows)) if codes is None else codes, False, True)
        groups = [labels[int(code)] for code in present]
        return cls(counted, coding, rows, _first_rows(counted, rows), groups, group, name)

    @cached_property
    def subjects(self) -> ModelRows:
        """The rows that are averaged over."""
        return self.rows.take(self.first_rows)

    @property
    def share(self) -> Floats:
        """Each subject's count times its weight, as a share of the total; (subjects,)."""
        weight = self.subjects.total_weight
        return np.asarray(weight / weight.sum())

    def matrix(self, group: int) -> Floats:
        """Return the design matrix if every subject were in ``groups[group]``; (subjects, p)."""
        variables = dict(self.subjects.variables)
        if (name := self.counted.group_name) is not None:
            code = self.counted.groups.index(self.groups[group])
            variables[name] = replace(variables[name], values=np.full(len(self.subjects), code))
        return self.coding.matrix(variables, len(self.subjects))

    def strata(self, group: int) -> Ints:
        """Return each subject's stratum if all were in ``groups[group]``; (subjects,).

        It is the subject's own, unless the groups are strata too.
        """
        stratum, own = self.rows.rows.stratum, self.subjects.rows.stratum
        if stratum is None or own is None:
            return np.zeros(len(self.subjects), dtype=np.int64)
        own = own.astype(np.int64)
        if not self.groups_are_strata:
            return own
        of_group = np.unique(stratum[self.group_of_row == group])
        names = [column.name for column in self.counted.strata_columns]
        if len(names) < 2 or self.group_name not in names:
            return np.full(len(own), int(of_group[0]))
        # The strata combine the group with other columns, whose values each subject keeps.
        place = names.index(self.group_name)
        others = [label[:place] + label[place + 1 :] for label in self.counted.strata]
        counterpart = {others[code]: code for code in of_group}
        moved = np.array([counterpart.get(rest, -1) for rest in others])[own]
        if moved.min() < 0:
            raise DataError(
                f"group {format_value(self.groups[group])} has no subject, and so no baseline "
                f"hazard, with {listing(others[own[moved.argmin()]])}. Pool such strata, or leave "
                "them out."
            )
        return np.asarray(moved)

    @property
    def groups_are_strata(self) -> bool:
        """Whether each group has baseline hazards of its own."""
        stratum = self.rows.rows.stratum
        if stratum is None:
            return False
        if self.group_name in [column.name for column in self.counted.strata_columns]:
            return True
        pairs = np.bincount(stratum.astype(np.int64) * len(self.groups) + self.group_of_row)
        n_strata = np.count_nonzero(np.bincount(stratum))
        return bool(np.count_nonzero(pairs) == n_strata == len(self.groups))

    @property
    def adjusted_for(self) -> list[str]:
        """The names of the covariates and the strata that the curves are averaged over."""
        strata = [str(column.name or "strata") for column in self.counted.strata_columns]
        if self.groups_are_strata and self.group_name not in strata:
            strata = []
        names = dict.fromkeys([*self.coding.variables, *strata])
        return [name for name in names if name != self.group_name]

    @property
    def may_hide_splits(self) -> bool:
        """Whether some rows that count as subjects may instead continue a row of the same id."""
        rows = self.rows.rows
        if rows.cluster is None or rows.entry is None or len(self.first_rows) < len(self.rows):
            return False
        late = rows.entry > max(rows.entry.min(), 0.0)
        unmatched = _unmatched(rows, late, rows.outcome == 0, [rows.cluster])
        return bool(unmatched < 0.75 * self.rows.counts[late].sum())

    def warnings(self) -> tuple[Note, ...]:
        """Return a warning if many subjects are unlike anybody in one of the groups."""
        x = self.matrix(0)
        columns = np.zeros(x.shape[1], dtype=bool)
        for term, span in self.coding.spans():
            columns[span] = self.group_name not in term.variables
        group = self.group_of_row[self.first_rows]
        return overlap_warnings(x[:, columns], group, self.share, self.groups)


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupTable(RiskTable):
    """A group's own counts without sampling weights, which are shown beside its adjusted curve."""

    #: The events and numbers at risk that its baseline hazards rest on, with the weights and
    #: without. They are those of all the groups, unless the groups are strata.
    behind: Counts
    unweighted_behind: Counts


class AdjustedCurve(Estimate):
    """An estimate whose ``table`` is a ``GroupTable``."""

    @cached_property
    def risk_table(self) -> RiskTable:
        return self._while_observed(weighted=True)

    def unweighted(self, purpose: str) -> RiskTable:
        return self._while_observed(weighted=False)

    def _while_observed(self, weighted: bool) -> RiskTable:
        """Nobody counts as at risk once some stratum's follow-up has ended."""
        table = self.table
        assert isinstance(table, GroupTable)
        events, censored, at_risk = table.behind if weighted else table.unweighted_behind
        at_risk = at_risk * (table.time <= self.last_observed + table.width)
        return RiskTable.single(table.time, events, censored, at_risk, table.width)


def actual_tables(population: Population, event_type: int = 0) -> list[GroupTable]:
    """Return each group's table, at the times of all the groups."""
    rows, counts = population.rows.rows, population.rows.counts
    time = np.union1d(rows.time, () if rows.entry is None else rows.entry[rows.entry >= 0])
    last, size = time.searchsorted(rows.time), len(time)
    first = np.zeros_like(last) if rows.entry is None else time.searchsorted(rows.entry, "right")
    is_censored = rows.outcome == 0
    if rows.continued is not None:
        is_censored &= ~rows.continued

    def counted(amounts: Floats) -> Counts:
        leaving = np.bincount(last + 1, amounts, size + 1) - np.bincount(first, amounts, size + 1)
        events = np.bincount(last, amounts * (rows.outcome == event_type + 1), size)
        censored = np.bincount(last, amounts * is_censored, size)
        return Counts(events, censored, np.cumsum(leaving[:0:-1])[::-1])

    tables, are_strata = [], population.groups_are_strata
    for group in range(len(population.groups)):
        is_member = population.group_of_row == group
        own, is_behind = counted(counts * is_member), is_member | (not are_strata)
        behind = unweighted = counted(counts * is_behind)._replace(censored=own.censored)
        if population.counted.weighted:
            events, _, at_risk = counted(population.rows.total_weight * is_behind)
            behind = Counts(events, own.censored, at_risk * (unweighted.at_risk > 0))
        layout = time, own, np.array([0, size]), population.counted.table.width
        tables.append(GroupTable(*layout, behind=behind, unweighted_behind=unweighted))
    return tables


def _strata_name(counted: CountedData) -> str:
    return ", ".join(str(column.name or "stratum") for column in counted.strata_columns)


def _first_rows(counted: CountedData, rows: ModelRows) -> Ints:
    """Return each subject's first row. Refuse variables that change during follow-up."""
    kept, every = rows.rows, np.arange(len(rows))
    if kept.entry is None and counted.design.event_ends_risk and not counted.design.states:
        return every
    entry = np.zeros(len(rows)) if kept.entry is None else kept.entry
    values = {name: column.values for name, column in rows.variables.items()}
    if kept.stratum is not None:
        values.setdefault(_strata_name(counted), kept.stratum)
    owner = np.zeros(len(rows), dtype=np.int64) if kept.cluster is None else kept.cluster
    ends = (kept.outcome > 0) & counted.design.event_ends_risk & (not counted.design.states)

    order = np.lexsort((entry, owner))
    same = np.flatnonzero(owner[order[1:]] == owner[order[:-1]])
    before, after = order[same], order[same + 1]
    in_sequence = counted.design.clock_resets | (kept.time[before] <= entry[after])
    if kept.cluster is not None and (in_sequence & ~ends[before]).all():  # ids are subjects
        _refuse_changes(counted, [n for n, x in values.items() if (x[before] != x[after]).any()])
        return np.delete(every, after)

    # Rows without ids, or in clusters, are split follow-up if every late row continues another.
    late = entry > max(entry.min(), 0.0)
    if not late.any():
        return every
    unmatched = _unmatched(kept, late, ~ends, [owner])
    if unmatched == 0:
        if _unmatched(kept, late, ~ends, [owner, *values.values()]):
            changing = [n for n, x in values.items() if _unmatched(kept, late, ~ends, [owner, x])]
            _refuse_changes(counted, changing or list(values), are_linked=False)
        return every[~late]
    if counted.design.states or not counted.design.event_ends_risk:
        raise DataError(
            f"{_PURPOSE} counts each subject once, and {plural(unmatched, 'row')} cannot be linked "
            f"to earlier ones. Give each subject an {option('id')}."
        )
    return every


def _unmatched(rows: KeptRows, late: Bools, open_ended: Bools, keys: list[Array]) -> int:
    """Count the ``late`` rows that do not begin where a row with the same ``keys`` leaves off."""
    assert rows.entry is not None
    counts = np.ones(len(late)) if rows.counts is None else rows.counts
    both = np.concatenate([np.flatnonzero(late), np.flatnonzero(open_ended)])
    cell = np.unique(np.append(rows.entry[late], rows.time[open_ended]), return_inverse=True)[1]
    for key in keys:
        code = np.unique(key[both], return_inverse=True)[1]
        cell = np.unique(cell * len(both) + code, return_inverse=True)[1]
    surplus = np.bincount(cell, np.append(counts[late], -counts[open_ended]))
    return int(surplus[surplus > 0].sum())


def _refuse_changes(counted: CountedData, names: list[str], are_linked: bool = True) -> None:
    if not names:
        return
    problem, remedy = listing(names), "Use the values at the start of follow-up"
    if counted.group_name in names and EXPOSURE in [c.name for c in counted.group_columns]:
        problem += f" (from {option('exposed_from')})"
        remedy = "Fit those still at risk at a landmark time, grouped by their exposure by then"
    if not are_linked:
        remedy += f". If the rows are different subjects, give each its own {option('id')}"
    raise DataError(
        f"{_PURPOSE} needs covariates and groups that stay fixed, and {problem} "
        f"{'changes' if len(names) == 1 else 'change'} with time. {remedy}."
    )
