"""One model's rows in an engine: their sums by time, and the facts that reports need."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._core.regression.risk_sets import RiskSets
from aalen._core.regression.scaling import standardised
from aalen._errors import NeedsRowsError, collect_advice
from aalen._regression.engine.complete_rows import (
    CompleteRows,
    HoldsFrame,
    collect_cells,
    count_ids,
    exits_and_entries,
)
from aalen._regression.engine.design import constant, indicator_columns, nonzero_products
from aalen._regression.engine.statistics import information_by_group, lower_median
from aalen._regression.model_data import ModelData
from aalen._regression.model_rows import ModelRows, event_codes
from aalen._studies.columns.convert import Column
from aalen._studies.counted.information import Information, measure
from aalen._studies.engines.source import check_unchanged, collect

#: The most numbers that one pass brings back, and the most sums that it forms at each time.
MOST_NUMBERS, MOST_SUMS = 20_000_000, 2_000


class Cells(NamedTuple):
    """Sums over the rows that share a stratum, a time and an outcome. Each array is (cells,).

    In ``sets`` a cell is like a row. The rows that enter at one time make a cell with the ``sign``
    −1, which takes them out of the risk sets before it.
    """

    sets: RiskSets
    sign: Floats
    #: The time with near ties made equal.
    time: Floats
    #: The query's keys, and its sums, which always include ``counts``.
    keys: dict[str, Array]
    sums: dict[str, Floats]

    @property
    def informative(self) -> Bools:
        """Whether the cell is in any risk set, or has events."""
        return self.sets.informative

    def matrix(self, name: str, size: int) -> Floats:
        """Return the sums ``name_0``, ``name_1`` and so on, as (cells, size)."""
        columns = [self.sums[f"{name}_{k}"] for k in range(size)]
        return np.reshape(columns, (size, len(self.sign))).T


@dataclass(frozen=True, eq=False)
class DataInEngine(HoldsFrame, ModelData):
    """The rows at risk of one cause or transition. Each method is a pass over some columns."""

    complete: CompleteRows
    #: The rows of ``complete.frame`` that are at risk. ``outcome`` is 1 for the event, else 0.
    frame: Any
    sample: ModelRows
    sample_event: Bools
    _information: dict[tuple[bool, bool], dict[int, Information]] = field(default_factory=dict)

    @classmethod
    def by_event_type(
        cls, complete: CompleteRows, limit: float = np.inf
    ) -> Iterator[tuple[dict[str, Any], "DataInEngine"]]:
        """Yield the labels and the data of each model. Events after ``limit`` are censored."""
        counted, coding = complete.counted, complete.coding
        types = zip(
            event_codes(counted),
            complete.follow_up.by_event_type(counted),
            complete.sample.by_event_type(counted),
            strict=True,
        )
        for (source, outcome), (labels, rows, event), (_, sample, sample_event) in types:
            frame, has_event = complete.frame, nw.col("outcome") == outcome
            if source is not None:
                frame = frame.filter(nw.col("source") == source)
            if limit < np.inf:
                has_event &= nw.col("time") <= limit
            frame = frame.with_columns(outcome=has_event.cast(nw.Int64))
            sets = rows.risk_sets(event & (rows.rows.time <= limit))
            yield labels, cls(counted, coding, rows, sets, complete, frame, sample, sample_event)

    def sample_matrix(self) -> Floats:
        """Return the design matrix of the sample."""
        return self.coding.matrix(self.sample.variables, len(self.sample))

    @cached_property
    def centre(self) -> Floats:
        """A typical value of each column. Indicators keep 0, so most of their products are 0."""
        return np.where(indicator_columns(self.coding), 0.0, standardised(self.sample_matrix())[0])

    def with_columns(self, columns: Sequence[int], scale: Floats | None = None) -> Any:
        """Return the rows with ``weight``, and these columns of the design matrix as x_0, x_1, …

        They are centred, and divided by ``scale`` (columns,) if that is given.
        """
        x = [self.complete.columns[k] - constant(self.centre[k]) for k in columns]
        if scale is not None:
            x = [column * constant(1 / size) for column, size in zip(x, scale, strict=True)]
        return self.frame.with_columns(
            *(column.alias(f"x_{k}") for k, column in enumerate(x)),
            weight=nw.col("counts") * nw.col("weights"),
        )

    def by_time(self, frame: Any, sums: Sequence[nw.Expr], paired: bool = False) -> Cells:
        """Group a frame from ``with_columns`` into cells, and return the aggregates ``sums``.

        If ``paired``, rows are grouped by entry and exit together. That gives more cells, but none
        is subtracted. The counts at risk are checked against those of the earlier passes.
        """
        keys = [name for name in ("stratum", "time", "outcome") if name in frame.collect_schema()]
        if paired and "entry" in frame.collect_schema():
            keys.append("entry")
        else:
            frame, keys = exits_and_entries(frame), [*keys, "side"]
        query = frame.group_by(keys).agg(nw.col("counts").sum(), *sums)
        found = collect_cells(query, MOST_NUMBERS // (len(keys) + len(sums)))
        by_key = {name: found.pop(name) for name in keys}
        time = self._snapped(by_key["time"])
        entry = self._snapped(by_key["entry"]) if "entry" in by_key else None
        sets = RiskSets.of(time, by_key["outcome"] > 0, entry, by_key.get("stratum"))
        sign = 1.0 - 2.0 * by_key.get("side", np.zeros(len(time)))
        counts = self.follow_up.counts
        check_unchanged(sets.time, self.risk_sets.time)
        check_unchanged(
            sets.sum_at_risk(sign * found["counts"]), self.risk_sets.sum_at_risk(counts)
        )
        check_unchanged(sets.sum_of_events(found["counts"]), self.risk_sets.sum_of_events(counts))
        return Cells(replace(sets, careful=True), sign, time, by_key, found)

    def moments(
        self, frame: Any, columns: Sequence[int], more: Sequence[nw.Expr], paired: bool = False
    ) -> tuple[Cells, Floats]:
        """Return the cells, and Σ weight·zzᵀ in each for z = (1, x), as (cells, 1 + p, 1 + p).

        ``frame`` is from ``with_columns``, with any weight. ``more`` are further aggregates.
        """
        pairs, size = nonzero_products(self.coding, list(columns)), len(columns)
        if len(pairs) > MOST_SUMS:
            raise NeedsRowsError(
                f"a model of {size} coefficients needs {len(pairs):,} sums at each time, and the "
                f"most for an engine is {MOST_SUMS:,}. {collect_advice()}, or use fewer terms."
            )
        frame = frame.with_columns(
            *((nw.col("weight") * nw.col(f"x_{k}")).alias(f"wx_{k}") for k in range(size)),
            nw.col("weight"),
        )
        sums = [nw.col("weight").sum(), *(nw.col(f"wx_{k}").sum() for k in range(size))]
        sums += [
            (nw.col(f"wx_{i}") * nw.col(f"x_{j}")).sum().alias(f"xx_{i}_{j}") for i, j in pairs
        ]
        cells = self.by_time(frame, [*sums, *more], paired)
        moments = np.zeros((len(cells.sign), 1 + size, 1 + size))
        moments[:, 0, 0] = cells.sums["weight"]
        moments[:, 0, 1:] = moments[:, 1:, 0] = cells.matrix("wx", size)
        for i, j in pairs:
            moments[:, 1 + i, 1 + j] = moments[:, 1 + j, 1 + i] = cells.sums.pop(f"xx_{i}_{j}")
        return cells, moments

    def _snapped(self, times: Floats) -> Floats:
        """Replace times that differ only by rounding with the earliest, as in ``follow_up``."""
        return self._times[self._times.searchsorted(times, "right") - 1]

    @cached_property
    def _times(self) -> Floats:
        rows = self.complete.follow_up.rows
        return np.union1d(rows.time, () if rows.entry is None else rows.entry)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return self.complete.ranges

    def range_without(self, name: str, values: Sequence[float]) -> tuple[float, float]:
        number = self.complete.numbers[name]
        others = self.frame.filter(~number.is_in(list(values)))
        found = collect(others.select(low=number.min(), high=number.max()))
        low, high = (float(found[end].astype(float)[0]) for end in ("low", "high"))
        return (low, high) if low <= high else (np.inf, -np.inf)

    def rows_with(self, name: str, value: float) -> int:
        chosen = self.frame.filter(self.complete.numbers[name] == constant(value))
        return int(collect(chosen.select(nw.len()))["len"][0])

    def whole_values(self, name: str) -> Ints | None:
        low, high = self.ranges[name]
        distinct = self.frame.select(value=self.complete.numbers[name]).unique()
        values = np.sort(collect(distinct.head(int(high - low) + 2))["value"])
        return None if (values % 1).any() else values.astype(np.int64)

    def typical_row(self, names: Collection[str]) -> dict[str, Column]:
        first = np.zeros(1, dtype=np.int64)
        row = {name: column.take(first) for name, column in self.complete.sample.variables.items()}
        for name in names:
            if name in self.coding.factors:
                by_level = self.frame.select("counts", level=self.complete.levels[name])
                found = collect(by_level.group_by("level").agg(nw.col("counts").sum()))
                code = np.bincount(found["level"], found["counts"]).argmax()
                row[name] = replace(
                    row[name], values=first, levels=[self.coding.factors[name][code]]
                )
            else:
                median = lower_median(self.frame, self.complete.numbers[name], *self.ranges[name])
                row[name] = replace(row[name], values=np.array([median]))
        return row

    def constant_columns(self) -> Bools:
        columns = self.complete.columns
        same = ((x.min() == x.max()).alias(f"x_{k}") for k, x in enumerate(columns))
        return np.array([flags[0] for flags in collect(self.frame.select(same)).values()], bool)

    def counts_by_level(self) -> dict[str, Floats]:
        return self._counts_by_level

    @cached_property
    def _counts_by_level(self) -> dict[str, Floats]:
        counts = {}
        for term in self.coding.terms:
            if term.reference is None:
                continue
            frame = self.frame.select(
                *(["id"] if self._ids_are_histories else []),
                "counts",
                level=self.complete.levels[term.variables[0]],
                events=nw.col("counts") * nw.col("outcome"),
            )
            if self._ids_are_histories:
                frame = frame.group_by("level", "id").agg(
                    nw.col("counts").max(), nw.col("events").sum()
                )
            found = collect(frame.group_by("level").agg(nw.col("counts", "events").sum()))
            counts[term.name] = np.zeros((len(term.levels) + 1, 2))
            counts[term.name][found["level"]] = np.column_stack([found["counts"], found["events"]])
        return counts

    def n_subjects(self) -> float:
        return float(self.n_ids or 0 if self._ids_are_histories else self.follow_up.counts.sum())

    @cached_property
    def n_ids(self) -> int | None:
        return count_ids(self.frame) if self.counted.states else self.complete.n_ids

    @property
    def ids_repeat(self) -> bool:
        """Whether some id has several rows, or a count above 1."""
        return self.n_ids is not None and self.n_ids < self.follow_up.counts.sum()

    def ids_are_clusters(self) -> bool:
        return self.ids_repeat and not self._ids_are_histories

    @cached_property
    def _ids_are_histories(self) -> bool:
        """Whether ids repeat, and each is one subject, who is never at risk in two rows at once."""
        design = self.counted.design
        if not self.ids_repeat or design.clustered:
            return False
        if design.states or not design.event_ends_risk:
            return True
        if self.follow_up.rows.entry is None:
            return False
        frame = self.frame.with_columns(before=nw.col("time").shift(1).over("id", order_by="time"))
        overlaps = nw.col("entry") + constant(self.counted.table.width) < nw.col("before")
        faulty = frame.filter(overlaps.fill_null(False) | (nw.col("counts") > 1))
        return bool(collect(faulty.select(nw.len()))["len"][0] == 0)

    def information(self, by_id: bool, group: int | None = None) -> Information:
        by_id = by_id and self.counted.has_ids
        if not (by_id or self.counted.weighted):
            rows = self.follow_up
            chosen = slice(None) if group is None else rows.rows.group == group
            return measure(self.risk_sets.event[chosen], counts=rows.counts[chosen])
        key = by_id, group is not None
        if key not in self._information:
            self._information[key] = information_by_group(self.frame, *key)
        return self._information[key][group or 0]
