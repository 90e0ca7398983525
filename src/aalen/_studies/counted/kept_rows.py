"""The rows that a study keeps, for the methods that need more than counts."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.estimators.influence import RiskIntervals
from aalen._core.risk_table import RiskTable
from aalen._core.sorting import search


@dataclass(frozen=True, eq=False)
class KeptRows:
    """A study's own copy of its valid rows, each at risk over (entry, time].

    Every field has one value for each row, or is None if the study has no such column. Near ties
    may not have been made equal, so a time belongs to a table's last row at or before it.
    """

    time: Floats
    #: 0 for no event. Otherwise 1, or 1 + the cause's index in ``event_types``, or 1 + the
    #: target state's index in ``states``.
    outcome: Array
    #: Below 0 for a row that is at risk at time 0 itself.
    entry: Floats | None = None
    #: What the row adds to Y: its count times its sampling weight.
    total_weight: Floats | None = None
    #: How many independent subjects the row stands for; None with ids, which name the units.
    n_independent: Floats | None = None
    #: The code of the row's id, which is the same in every group.
    cluster: Ints | None = None
    #: The index of the row's group in ``groups``.
    group: Array | None = None
    #: The index in ``states`` of the state during the row.
    source: Array | None = None
    #: The index in ``strata`` of the row's stratum.
    stratum: Array | None = None
    #: Which of the user's rows it is, counting from 0, if the study has a ``row_order``.
    row: Ints | None = None
    #: How many times the row is repeated, within its cluster if it has one.
    counts: Floats | None = None
    #: Whether the subject goes on at once in the same group, or dies, and so is not censored.
    continued: Bools | None = None
    #: For recurrent events: the cost of the row's event, and whether its subject then died.
    cost: Floats | None = None
    terminal: Bools | None = None

    @cached_property
    def _by_group(self) -> tuple[Ints, Array]:
        """The order that sorts the rows by group, and where each group starts in it."""
        assert self.group is not None
        # The narrowest type, because NumPy sorts 16-bit integers by radix.
        narrow = self.group.astype(np.min_scalar_type(self.group.max(initial=0)))
        return np.argsort(narrow, kind="stable"), np.append(0, np.cumsum(np.bincount(self.group)))

    def take(self, rows: Array) -> "KeptRows":
        """Return the rows that a mask or an index selects. An index may repeat a row."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return KeptRows(**{name: x[rows] for name, x in columns.items() if x is not None})

    @classmethod
    def joined(cls, parts: list["KeptRows"]) -> "KeptRows":
        """Return the rows of several parts that have the same columns, one after another."""
        names = [field.name for field in fields(cls) if getattr(parts[0], field.name) is not None]
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    def of_group(self, group: int) -> "KeptRows":
        if self.group is None:
            return self
        order, bounds = self._by_group
        return self.take(order[slice(*bounds.take([group, group + 1], mode="clip"))])

    def risk_intervals(self, table: RiskTable, outcome: int) -> RiskIntervals:
        """Return these rows as positions in one curve's table, whose event is ``outcome``."""
        last = search(table.time, self.time, "right") - 1
        first = np.zeros(len(last), dtype=np.int64)
        if self.entry is not None:
            # A row that starts where the one above ends needs no search of its own.
            first[1:] = last[:-1] + 1
            apart = np.flatnonzero(self.entry != np.append(np.nan, self.time[:-1]))
            first[apart] = search(table.time, self.entry[apart], "right")
        ones = np.broadcast_to(1.0, len(last))  # which takes no memory
        total_weight = ones if self.total_weight is None else self.total_weight
        n_independent = ones if self.n_independent is None else self.n_independent
        event = self.outcome == outcome
        return RiskIntervals(first, last, event, total_weight, n_independent, self.cluster)


class Exits(NamedTuple):
    """How many rows end at each time with one outcome, from one source state."""

    time: Floats
    counts: Floats
    outcome: int
    source: int = 0


def rows_from_exits(exits: list[Exits], has_states: bool) -> KeptRows:
    """Return rows that give the same counts, for a study without entries, weights or ids."""
    sizes = [len(one.time) for one in exits]
    counts = np.concatenate([one.counts for one in exits])
    return KeptRows(
        time=np.concatenate([one.time for one in exits]),
        outcome=np.repeat([one.outcome for one in exits], sizes),
        total_weight=counts,
        n_independent=counts,
        source=np.repeat([one.source for one in exits], sizes) if has_states else None,
    ).take(counts > 0)


class Intervals(NamedTuple):
    """One group's interval-censored rows. An open end is infinite.

    The event lies in (left, right], and is seen only within the truncation window (entry, above].
    """

    left: Floats
    right: Floats
    entry: Floats
    above: Floats
    counts: Floats
    #: Each row's index among the study's strata, if it has any.
    stratum: Ints | None = None
