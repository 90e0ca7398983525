"""The rows in an engine that have all of a model's variables, and the terms that they make."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Array, Floats
from aalen._core.ties import snap
from aalen._errors import DataError, TooManyTimesError, option
from aalen._estimates.fit import Method
from aalen._regression.coding import Coding, is_declared_factor, level_codes, term_expressions
from aalen._regression.cox import coding_of
from aalen._regression.engine.design import constant, design_columns, in_engine
from aalen._regression.expressions import undefined_term
from aalen._regression.model_rows import NO_COMPLETE_ROW, ModelRows, check_study, infinite_values
from aalen._studies.columns.convert import Column, convert
from aalen._studies.columns.covariates import own_copy
from aalen._studies.columns.formula import Expression
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.kept_rows import KeptRows
from aalen._studies.engines.aggregate import pair_in_order
from aalen._studies.engines.backends import join_table, on_both_sides, random_share
from aalen._studies.engines.query import MOST_CELLS
from aalen._studies.engines.source import as_key, check_unchanged, collect, fetch
from aalen._studies.engines.times import as_float
from aalen._studies.engines.window_ops import is_blank

#: About this many rows are brought into memory, to centre the columns and to start the search.
SAMPLE_ROWS = 100_000
#: At most this many distinct values are fetched. That is enough to refuse a factor as too large.
_MOST_LEVELS = 10_000
#: The columns of integer codes that a row may have, besides its outcome.
_CODES = ("group", "stratum", "source")


class HoldsFrame:
    """A base for what holds an engine's ``frame``, which cannot be pickled with it."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"frame": _Detached()}


class _Detached:
    """A placeholder for an engine's frame after pickling. Any use of it raises an error."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise DataError(
            "the engine's rows must be read again for this, and a model that was pickled or copied "
            "is not connected to them. Fit it again."
        )


@dataclass(frozen=True, eq=False)
class CompleteRows(HoldsFrame):
    """The complete cases of a study in an engine. ``ModelRows`` is its counterpart in memory."""

    counted: CountedData
    coding: Coding
    #: The columns of ``Source.rows``, always with ``counts`` and ``weights``, and the variables.
    frame: Any
    #: Expressions of ``frame``: each numeric variable, each factor's code, and the design matrix.
    numbers: Mapping[str, nw.Expr]
    levels: Mapping[str, nw.Expr]
    columns: list[nw.Expr]
    ranges: dict[str, tuple[float, float]]
    #: Rows in memory, with counts and no covariates, that have the same risk table as ``frame``.
    follow_up: ModelRows
    #: A random sample of ``frame`` in memory, with its covariates.
    sample: ModelRows

    @classmethod
    def of(cls, counted: CountedData, method: Method, continued: bool = False) -> "CompleteRows":
        """Check the variables in the engine, and code them by the rules that hold in memory.

        With ``continued``, ``follow_up`` tells a censoring from a row that the next one continues.
        """
        check_study(counted, method.name)
        frame, variables, alias = _with_variables(counted, method.name, continued)
        types = frame.collect_schema()
        numeric = [
            name
            for name, column in variables.items()
            if column.role != "group"
            and (types[alias[name]].is_numeric() or types[alias[name]] == nw.Boolean)
        ]
        numbers = {name: nw.col(alias[name]).cast(nw.Float64) for name in numeric}
        expressions = dict.fromkeys(e for term in term_expressions(variables) for e in term)
        computed = {
            expression: _computed(expression, numbers, variables)
            for expression in expressions
            if expression.code != "v0" and not is_declared_factor(expression)
        }
        n_rows, missing, ranges = _survey(frame, counted, variables, alias, numeric, computed)
        for name in missing:
            frame = frame.filter(~is_blank(alias[name], types[alias[name]]))

        follow_up = ModelRows(_rows_with_same_counts(frame, counted), {}, missing)
        sampled = fetch(random_share(frame.drop("id", strict=False), SAMPLE_ROWS / n_rows))
        in_sample = {
            name: _like(column, sampled[alias[name]]) for name, column in variables.items()
        }
        declared = {e.variables[0] for e in expressions if is_declared_factor(e)}
        declared |= set(method.options["reference"] or ())
        distinct = {
            name: fetch(frame.select(alias[name]).unique().head(_MOST_LEVELS))[alias[name]]
            for name in variables
            if name in declared or name not in numeric or types[alias[name]] == nw.Boolean
        }
        factors = {name: _like(variables[name], values) for name, values in distinct.items()}
        coding = coding_of(_equally_long(in_sample | factors), method)

        levels = {}
        for name, order in coding.factors.items():
            key, code = f"key_{alias[name]}", f"level_{alias[name]}"
            labels = convert("covariate", distinct[name].to_native())
            frame, keys = as_key(frame.with_columns(nw.col(alias[name]).alias(key)), key, labels)
            frame = join_table(frame, {key: keys, code: level_codes(factors[name], order)}, [key])
            levels[name] = nw.col(code)
        columns = design_columns(coding, numbers, levels)
        sample = ModelRows(_as_kept_rows(sampled), in_sample, missing)
        return cls(counted, coding, frame, numbers, levels, columns, ranges, follow_up, sample)

    @cached_property
    def n_ids(self) -> int | None:
        return count_ids(self.frame)

    @property
    def ids_repeat(self) -> bool:
        """Whether some id has several rows, or a count above 1."""
        return self.n_ids is not None and self.n_ids < self.follow_up.counts.sum()


def count_ids(frame: Any) -> int | None:
    """Return the number of ids; None if the rows have none."""
    if "id" not in frame.collect_schema():
        return None
    return int(collect(frame.select("id").unique().select(nw.len()))["len"][0])


def _with_variables(
    counted: CountedData, purpose: str, continued: bool
) -> tuple[Any, dict[str, Column], dict[str, str]]:
    """Return the study's rows, its variables as empty columns, and their names in that frame."""
    assert counted.source is not None
    variables = {} if counted.covariates is None else dict(counted.covariates.columns)
    alias = {name: f"variable_{k}" for k, name in enumerate(variables)}
    frame = counted.source.rows(purpose, {new: name for name, new in alias.items()}, continued)
    present = frame.collect_schema().names()
    frame = frame.with_columns(
        nw.col(name) if name in present else constant(1).alias(name)
        for name in ("counts", "weights")
    )
    if (name := counted.group_name) is not None:
        if "group" not in present:
            frame = frame.with_columns(group=nw.lit(0, nw.Int64))
        group = Column("group", name, np.empty(0, np.int64), counted.groups, ordered=True)
        variables, alias = {name: group} | variables, {name: "group"} | alias
    return frame, variables, alias


def _computed(
    expression: Expression, numbers: Mapping[str, nw.Expr], variables: Mapping[str, Column]
) -> nw.Expr:
    """Translate a formula's expression for the engine. All its variables must be numeric."""
    for name in expression.variables:
        if name not in numbers:
            remedy = "Cast it to a number in the engine"
            if variables[name].role == "group":
                remedy = "To compute with it, give it only as a covariate"
            raise DataError(f"{variables[name]} is a factor. {remedy}.")
    return in_engine(expression, numbers)


def _survey(
    frame: Any,
    counted: CountedData,
    variables: Mapping[str, Column],
    alias: Mapping[str, str],
    numeric: list[str],
    computed: Mapping[Expression, nw.Expr],
) -> tuple[int, dict[str, int], dict[str, tuple[float, float]]]:
    """Return the number of complete rows, of rows lost to each variable, and each number's range.

    A row with several blanks is counted under the first. This is one pass. It refuses a number
    that is infinite, a term that is undefined, and data that has changed since it was counted.
    """
    types, complete = frame.collect_schema(), len(variables)
    blanks = [nw.when(is_blank(alias[n], types[alias[n]])).then(k) for k, n in enumerate(variables)]
    number = {name: as_float(alias[name], types[alias[name]]) for name in numeric}
    is_undefined = [~value.is_finite().fill_null(False) for value in computed.values()]
    frame = frame.with_columns(
        *(value.alias(f"number_{k}") for k, value in enumerate(number.values())),
        *(flag.cast(nw.Float64).alias(f"undefined_{k}") for k, flag in enumerate(is_undefined)),
        first_blank=nw.coalesce(*blanks, nw.lit(complete)),
    )
    found = collect(
        frame.group_by("first_blank").agg(
            nw.len().alias("rows"),
            nw.col("counts").sum(),
            *(nw.col(f"number_{k}").min().alias(f"low_{k}") for k in range(len(number))),
            *(nw.col(f"number_{k}").max().alias(f"high_{k}") for k in range(len(number))),
            *(nw.col(f"undefined_{k}").sum() for k in range(len(computed))),
        )
    )
    cells = counted.kept_rows if counted.second_pass is None else counted.second_pass.tallies
    assert cells is not None
    assert cells.counts is not None
    check_unchanged(found["counts"].sum(), cells.counts.sum())
    for k, name in enumerate(numeric):
        if np.isinf([found[f"low_{k}"], found[f"high_{k}"]]).any():
            infinite = frame.filter(nw.col(f"number_{k}").abs() == np.inf).select(nw.len())
            raise infinite_values(variables[name], int(collect(infinite)["len"][0]))
    rows = np.bincount(found["first_blank"], found["rows"], complete + 1).astype(int).tolist()
    if rows[complete] == 0:
        raise DataError(NO_COMPLETE_ROW)
    totals = {name: x[found["first_blank"] == complete].item() for name, x in found.items()}
    for k, expression in enumerate(computed):
        if undefined := int(totals[f"undefined_{k}"]):
            faulty = frame.filter(nw.col(f"undefined_{k}") > 0, nw.col("first_blank") == complete)
            row = collect(faulty.select(number[name] for name in expression.variables).head(1))
            raise undefined_term(expression, undefined, [x[0] for x in row.values()])
    missing = {name: rows[k] for k, name in enumerate(variables) if rows[k]}
    ranges = {name: (totals[f"low_{k}"], totals[f"high_{k}"]) for k, name in enumerate(numeric)}
    return rows[complete], missing, ranges


def _like(variable: Column, values: Any) -> Column:
    """Return a copy of ``variable`` that holds ``values``, a series fetched from the engine."""
    if variable.role == "group":
        return replace(variable, values=np.asarray(values.to_numpy(), dtype=np.int64))
    column = own_copy(convert(variable.role, values.to_native()))
    return replace(variable, values=column.values, levels=column.levels, ordered=column.ordered)


def _equally_long(variables: Mapping[str, Column]) -> dict[str, Column]:
    """Repeat the shorter columns until all are as long as the longest."""
    rows = np.arange(max((len(column.values) for column in variables.values()), default=0))
    return {name: column.take(rows % len(column.values)) for name, column in variables.items()}


def _as_kept_rows(sample: Any) -> KeptRows:
    present = [name for name in ("entry", *_CODES) if name in sample.columns]
    columns = {n: sample[n].to_numpy() for n in ("time", "outcome", "counts", "weights", *present)}
    return KeptRows(total_weight=columns["counts"] * columns.pop("weights"), **columns)


def exits_and_entries(frame: Any) -> Any:
    """Return each row with ``side`` 0 and, if it has an entry, again with side 1 at that time.

    A sum over a risk set is the sum over later exits less that over later entries. Grouping them
    separately gives far fewer cells than grouping by (entry, exit).
    """
    if "entry" not in frame.collect_schema():
        return frame.with_columns(side=nw.lit(0))
    is_exit = nw.col("side") == 0
    return on_both_sides(frame).with_columns(
        time=nw.when(is_exit).then(nw.col("time")).otherwise(nw.col("entry")),
        outcome=nw.when(is_exit).then(nw.col("outcome")).otherwise(0),
    )


def collect_cells(query: Any, limit: int) -> dict[str, Array]:
    """Run a query of sums by time, unless it has more than ``limit`` rows."""
    cells = collect(query.head(limit + 1))
    if len(cells["time"]) > limit:
        raise TooManyTimesError(
            f"this model has over {limit:,} distinct combinations of stratum and time, too many to "
            f"bring back with their sums. Pass {option('resolution')} to round the times up to a "
            f"grid, such as {option('resolution', 1)} for whole units, or use fewer strata."
        )
    return cells


def _rows_with_same_counts(frame: Any, counted: CountedData) -> KeptRows:
    """Return rows that give the counts of ``frame``, by pairing its k-th entry and k-th exit."""
    codes = [name for name in _CODES if name in frame.collect_schema()]
    ending = [name for name in ("outcome", "continued") if name in frame.collect_schema()]
    query = exits_and_entries(frame).group_by(*codes, "side", "time", *ending)
    cells = collect_cells(query.agg(nw.col("counts").sum()), MOST_CELLS)
    time: Floats = snap([cells["time"]], counted.tolerance)[0][0]
    order = np.lexsort([time, *(cells[name] for name in codes)])
    exits, entries = (order[cells["side"][order] == side] for side in (0, 1))
    counts, entry = cells["counts"][exits], None
    if len(entries):
        exit_place, entry_place, counts = pair_in_order(counts, cells["counts"][entries])
        exits, entry = exits[exit_place], time[entries[entry_place]]
    columns = {name: cells[name][exits] for name in (*ending, *codes)}
    return KeptRows(time=time[exits], entry=entry, counts=counts, total_weight=counts, **columns)
