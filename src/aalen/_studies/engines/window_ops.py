"""``WindowOps`` as an engine's window functions, and the coding of outcomes in an engine."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Array
from aalen._errors import DataError
from aalen._studies.columns.convert import convert
from aalen._studies.columns.row_checks import BadRowPolicy, Rows
from aalen._studies.columns.times.read_times import Times
from aalen._studies.engines.column_types import nan_as_null
from aalen._studies.engines.times import round_up
from aalen._studies.histories.history import IdMeaning, Reader, Transitions
from aalen._studies.histories.link_rows import UNKNOWN, LinkedRows, RowsToLink
from aalen._studies.histories.window_ops import RowValues

OUTCOMES = ("status", "censored", "cause", "source", "target")
_MOST_OUTCOMES = 100_000
#: The characters that ``str.strip`` removes. The engines' own lists differ.
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))


class _Step(NamedTuple):
    """One intermediate column of the query."""

    value: nw.Expr
    #: The steps that it reads, and the length of the longest chain of them.
    uses: set[str]
    depth: int


class EngineWindows:
    """``WindowOps`` that build a query, in which the column ``who`` identifies the subject.

    Window functions cannot be nested, and Polars 1.30 may misalign the rows of one that is inside a
    cast or arithmetic. So each result is recorded as a step of its own, and ``finish`` makes the
    steps columns. A query cannot look at its rows while it is built, so ``any_tied`` returns
    ``expect_ties``, and collects the marks in ``tied`` for the caller to check afterwards.
    """

    def __init__(self, frame: Any, groups: list[str], expect_ties: bool) -> None:
        self.tied = nw.lit(False)
        self._frame, self._groups, self._expect_ties = frame, groups, expect_ties
        self._steps: dict[str, _Step] = {}
        self._position = ""
        self._shifts: dict[tuple[Any, ...], nw.Expr] = {}

    def finish(self, **results: nw.Expr) -> Any:
        """Return the frame with ``results`` added as columns.

        DuckDB and Spark plan the whole query anew at each addition. So all the steps of one depth
        are added together, and each is dropped after its last use.
        """
        frame, layers = self._frame, []
        needed = set().union(*map(_steps_in, results.values()))
        for depth in range(max(step.depth for step in self._steps.values()), 0, -1):
            made = sorted(name for name in needed if self._steps[name].depth == depth)
            layers.append((sorted(needed.difference(made)), made))
            needed = needed.difference(made).union(*(self._steps[name].uses for name in made))
        original = frame.collect_schema().names()
        for carried, made in reversed(layers):
            frame = frame.select(*original, *carried, **{n: self._steps[n].value for n in made})
        return frame.select(*(name for name in original if name not in results), **results)

    def where(self, condition: RowValues, then: RowValues, otherwise: RowValues) -> RowValues:
        return self._as_step(nw.when(condition).then(then).otherwise(otherwise))

    def round_up(self, values: RowValues, resolution: float) -> RowValues:
        return round_up(values, resolution)

    def any_tied(self, tied: RowValues) -> bool:
        self.tied = self.tied | tied
        return self._expect_ties

    def sort(self, *keys: RowValues) -> RowValues:
        *order, one = self._add(*keys, nw.lit(1))
        number = nw.col(one).cum_count().over("who", order_by=[*order, *self._groups])
        (self._position,) = self._add(self._as_step(number).cast(nw.Int64))
        return nw.col(self._position)

    def previous(self, values: RowValues, fill: float, in_group: bool = False) -> RowValues:
        return self._shifted(values, 1, in_group).fill_null(fill)

    def following(self, values: RowValues, fill: float, in_group: bool = False) -> RowValues:
        return self._shifted(values, -1, in_group).fill_null(fill)

    def latest(self, values: RowValues, known: RowValues, fill: RowValues) -> RowValues:
        return self._carried(values, known, fill, self._position)

    def soonest(self, values: RowValues, known: RowValues, fill: RowValues) -> RowValues:
        return self._carried(values, known, fill, *self._add(nw.col(self._position) * -1))

    def total(self, values: RowValues, *keys: RowValues) -> RowValues:
        name, *within = self._add(values, *keys)
        return self._as_step(nw.col(name).sum().over("who", *within)).cast(nw.Int64)

    def greatest(self, values: RowValues, key: RowValues) -> RowValues:
        name, within = self._add(values, key)
        return self._as_step(nw.col(name).max().over("who", within))

    def is_least(self, values: RowValues, in_group: bool = False) -> RowValues:
        """Return whether no other row of the subject has a smaller value. This needs no sort."""
        least = values.min().over("who", *(self._groups if in_group else []))
        return values == self._as_step(least)

    def _shifted(self, values: RowValues, by: int, in_group: bool) -> nw.Expr:
        """Return the lag or lead of ``values``. Each window may cost a sort, so they are reused."""
        within = self._groups if in_group else []
        shifted = values.shift(by).over("who", *within, order_by=self._position)
        if (step := _step_alone(values)) is None:
            return self._as_step(shifted)
        key = step, by, self._position, *within
        if key not in self._shifts:
            self._shifts[key] = self._as_step(shifted)
        return self._shifts[key]

    def _carried(
        self, values: RowValues, known: RowValues, fill: RowValues, order: str
    ) -> RowValues:
        filled = nw.when(known).then(values).fill_null(strategy="forward")
        carried = self._as_step(filled.over("who", order_by=order))
        return self.where(carried.is_null(), fill, carried)

    def _as_step(self, values: nw.Expr) -> nw.Expr:
        return nw.col(self._add(values)[0])

    def _add(self, *columns: nw.Expr) -> list[str]:
        names = []
        for value in columns:
            if step := _step_alone(value):  # windows share a sort only if they name one column
                names.append(step)
                continue
            uses = _steps_in(value)
            depth = 1 + max((self._steps[name].depth for name in uses), default=0)
            names.append(f"step_{len(self._steps)}")
            self._steps[names[-1]] = _Step(value, uses, depth)
        return names


def first_kept(
    windows: EngineWindows, spans: RowsToLink, linked: LinkedRows, ids: IdMeaning
) -> dict[str, RowValues]:
    """Return flags for counting subjects, and ids with several events, without the ids."""
    # The rows that are kept come first, and among them those with an event.
    rank = windows.where(linked.kept, linked.position, linked.position + 2**41)
    rank = windows.where(spans.event, rank, rank + 2**40)
    facts = {"counted": windows.is_least(rank, in_group=True)}
    if ids is IdMeaning.CLUSTERS:
        facts["again"] = spans.event & ~windows.is_least(rank)
    return facts


def _steps_in(value: nw.Expr) -> set[str]:
    """Return the steps that an expression reads. Narwhals shows them only in its ``repr``."""
    return set(re.findall(r"step_\d+", repr(value)))


def _step_alone(value: nw.Expr) -> str | None:
    """Return the step's name if the expression is just that column, and otherwise None."""
    match = re.fullmatch(r"col\((step_\d+)\)", repr(value))
    return match[1] if match else None


def is_blank(name: str, dtype: Any) -> nw.Expr:
    """Return where a label is missing, by the same rule as in memory: null, NaN or blank text."""
    column = nw.col(name)
    if dtype.is_float():
        return nan_as_null(column).is_null()
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        return column.cast(nw.String).fill_null("").str.strip_chars(_SPACES) == ""
    return column.is_null()


def gather(query: Any) -> Any:
    """Run a query whose result is small."""
    if query.implementation.is_polars():
        return query.collect(engine="streaming")
    if query.implementation.is_spark_like():  # its way to pandas is by rows, and loses digits
        return query.collect(backend="pyarrow")
    return query.collect(backend="pandas")


def outcome_codes(frame: Any, types: Mapping[str, Any], read: Reader) -> dict[str, nw.Expr]:
    """Return expressions for ``event``, ``known`` and, with states, ``start`` and ``end``.

    The study's own reader is run on the distinct outcomes, so that no engine needs to know what a
    code or a word means.
    """
    roles = [role for role in OUTCOMES if role in types]
    if not roles:
        return {"event": nw.lit(True), "known": nw.lit(True)}
    distinct = gather(frame.select(roles).unique().head(_MOST_OUTCOMES))
    columns = {r: replace(convert(r, distinct[r].to_native()), index=None) for r in roles}

    def coded(role: str, codes: Array) -> nw.Expr:
        return _looked_up(role, types[role], distinct[role], codes)

    try:
        time = np.ones(len(distinct))
        rows = Rows({"time": convert("time", time)} | columns, BadRowPolicy("drop", "drop", False))
        outcome = read(rows, Times({"time": time}, None))
    except DataError:
        # It is raised again when the counts are read, with the number of rows at fault.
        codes = {"event": nw.lit(False), "known": nw.lit(True)}
        return codes | ({"start": nw.lit(0), "end": nw.lit(0)} if "source" in roles else {})
    if not isinstance(outcome, Transitions):
        known = rows.live(np.ones(len(distinct), dtype=bool))
        code = coded(roles[0], np.where(known, outcome.events, UNKNOWN))
        return {"event": code == 1, "known": code >= 0}
    start = coded("source", outcome.start)
    target = coded("target", np.where(outcome.events, outcome.end, UNKNOWN))
    end = nw.when((target < 0) | (start < 0)).then(start).otherwise(target)
    return {"event": end != start, "known": start >= 0, "start": start, "end": end}


def _looked_up(name: str, dtype: Any, values: Any, codes: Array) -> nw.Expr:
    """Return an expression that maps each of ``values`` to its code, or the largest of several."""
    column = nw.col(name)
    plain: type = str
    if dtype.is_integer() or dtype == nw.Boolean:
        column, plain = column.cast(nw.Int64), int
    elif dtype.is_numeric():
        column, plain = column.cast(nw.Float64), float
    else:
        column = column.cast(nw.String)
    items = values.to_list()
    absent = np.array(
        [null or x != x for x, null in zip(items, values.is_null().to_list(), strict=True)]
    )
    largest: nw.Expr = nw.lit(UNKNOWN, nw.Int64)
    for code in np.unique(codes[codes >= 0]).tolist():
        listed = {plain(items[row]) for row in np.flatnonzero((codes == code) & ~absent)}
        matches = column.is_in(sorted(listed)).fill_null(False) if listed else nw.lit(False)
        if (absent & (codes == code)).any():
            matches = matches | is_blank(name, dtype)
        largest = nw.max_horizontal(largest, matches.cast(nw.Int64) * (code + 1) - 1)
    return largest
