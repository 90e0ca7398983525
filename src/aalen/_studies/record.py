"""What a study keeps once its rows are counted."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from aalen._core.arrays import Array, Floats, Ints
from aalen._core.influence import Spells
from aalen._core.ordering import search
from aalen._core.table import RiskTable
from aalen._errors import listing
from aalen._studies.columns import look_alikes
from aalen._studies.rows import Rows
from aalen._studies.times import Timing


@dataclass(frozen=True, eq=False)
class Record:
    """Labelled risk tables and the facts about their rows: all that is saved, and merged.

    The table has a curve for each group and each kind of event, in that order.
    """

    study: str
    table: RiskTable
    groups: list[Any]
    subjects: Floats
    #: The labels of each kind of event, and their names: ``cause``, or ``source`` and ``target``.
    kinds: list[tuple[Any, ...]] = field(default_factory=lambda: [()])
    kind_names: tuple[str, ...] = ()
    #: A second table, with a curve for each group and each stratum or state.
    parts: list[Any] = field(default_factory=list)
    by_part: RiskTable | None = None
    group_name: str | None = None
    time_name: str | None = None
    unit: str | None = None
    tolerance: float = 0.0
    resolution: float | None = None
    min_time: float | None = None
    clock: str = "forward"
    delayed: bool = False
    weighted: bool = False
    identified: bool = False
    #: Whether some subject or cluster has more than one event of a terminal kind.
    clustered: bool = False
    in_engine: bool = False
    rows: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of_rows(
        cls,
        study: str,
        table: RiskTable,
        rows: Rows,
        group_name: str | None,
        groups: list[Any],
        subjects: Array,
        timing: Timing,
        unit: str | None,
        **more: Any,
    ) -> "Record":
        kinds = dict.fromkeys(label for kind in more.get("kinds", ()) for label in kind)
        for labels in (groups, kinds):
            words = [text for text in labels if isinstance(text, str) and not text.isdigit()]
            if alike := look_alikes(words):
                rows.warn(
                    f"the labels {listing(alike)} look alike but are kept apart. "
                    "If they mean the same, spell them the same."
                )
        name = rows["time"].name if "time" in rows else None
        converted = any(note.startswith("Dates are converted") for note in rows.notes)
        return cls(
            study,
            table,
            groups,
            subjects.astype(float),
            group_name=group_name,
            time_name=None if name is None or converted else str(name),
            unit=unit,
            tolerance=float(timing.tolerance),
            resolution=None if timing.resolution is None else float(timing.resolution),
            min_time=None if timing.min_time is None else float(timing.min_time),
            rows=rows.count(),
            left_out=rows.left_out,
            notes=tuple(rows.notes),
            warnings=tuple(rows.warnings),
            **more,
        )


@dataclass(frozen=True, eq=False)
class Sample:
    """The checked rows, for the robust variance and the bootstrap."""

    entry: Floats | None
    time: Floats
    outcome: Array
    weight: Floats | None
    copies: Floats | None
    cluster: Ints | None
    #: The group of each row; with states, group × states + source.
    cell: Array | None

    @cached_property
    def _by_cell(self) -> tuple[Ints, Array]:
        cell = np.zeros(len(self.time), dtype=np.int8) if self.cell is None else self.cell
        order = np.argsort(cell, kind="stable")
        return order, cell[order]

    def spells(self, table: RiskTable, cell: int, outcome: int) -> Spells:
        """The rows of one cell, placed on the table of the curve whose event is ``outcome``."""
        order, cells = self._by_cell
        rows = order[slice(*np.searchsorted(cells, [cell, cell + 1]))]
        last = search(table.time, self.time[rows], "right") - 1
        first = np.zeros_like(last)
        if self.entry is not None:
            first = search(table.time, self.entry[rows], "right")
        weight, copies = (
            np.ones(len(rows)) if values is None else values[rows]
            for values in (self.weight, self.copies)
        )
        cluster = None if self.cluster is None else self.cluster[rows]
        return Spells(first, last, self.outcome[rows] == outcome, weight, copies, cluster)
