"""The sums over clusters that a robust variance needs, formed in an engine.

A row at risk over (entry, time] is a row that is at risk from the start until its time, less one
that is censored at its entry. Each of those two belongs to a *cell*: a combination of group,
stratum, state, time and outcome. An influence is linear in the rows, so it is enough to know it for
one subject of each cell. The engine joins those values to the rows, and sums them by cluster.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Array, Floats, Ints
from aalen._studies.engines.backends import join_table, on_both_sides
from aalen._studies.engines.source import check_unchanged, collect, reading_again
from aalen._studies.histories.history import FROM_THE_START


class Cells(NamedTuple):
    """The cells of a study, in order of time within each group, with the source of their rows."""

    #: Returns ``Source.rows``.
    rows: Callable[[], Any]
    #: The time and the codes of each cell, under the names that ``Source.rows`` gives them.
    columns: Mapping[str, Array]
    #: What the first pass counted in each cell: the weight that leaves, and the rows that enter.
    counted: Floats


@reading_again()
def inner_products(cells: Cells, values: Floats, pairs: Sequence[tuple[int, int]]) -> Floats:
    """Return Σ UⱼUₖ over the clusters for each pair (j, k), as (pairs,).

    ``values`` is (influences, cells), and Uⱼ is a cluster's sum of the influence j.
    """
    rows = _rows_by_cell(cells, *({f"{end}_{j}": x for j, x in enumerate(values)} for end in "ab"))
    sums = {
        f"u_{j}": (nw.col("scale") * (nw.col(f"a_{j}") - nw.col(f"b_{j}"))).sum()
        for j in range(len(values))
    }
    clusters = rows.group_by("id").agg(nw.col("check").sum(), **sums)
    products = {f"{j}_by_{k}": (nw.col(f"u_{j}") * nw.col(f"u_{k}")).sum() for j, k in pairs}
    result = _collect(cells, clusters.select(nw.col("check").sum(), **products))
    return np.array([result[f"{j}_by_{k}"][0] for j, k in pairs], dtype=float)


@reading_again()
def running_products(cells: Cells, values: Floats, block: Ints) -> tuple[Floats, Floats]:
    """Return for each cell Σ w·R, as (cells, size), and Σ w², both over the clusters.

    Here w is the weight of a cluster that leaves in the cell, less the weight that enters. R is the
    cluster's running sum of w × ``values``, (cells, size), over the cells of a ``block``, where
    the cell itself counts for half. So a cell adds (Σ w·R)ᵀ·value and its transpose to Σ RᵀR.
    """
    used = np.flatnonzero(values.any(axis=0)).tolist()
    leaves, weight = nw.col("side") == 0, nw.col("weight")
    ends = on_both_sides(_rows_by_cell(cells, {}, {})).select(
        "id",
        "check",
        cell=nw.when(leaves).then(nw.col("exit_cell")).otherwise(nw.col("entry_cell")),
        weight=nw.col("scale") * (1 - 2 * nw.col("side")),
    )
    ends = ends.group_by("id", "cell").agg(weight.sum(), nw.col("check").sum() / 2)
    table = {"cell": np.arange(len(block)), "block": block}
    ends = join_table(ends, table | {f"u_{j}": values[:, j] for j in used}, on=["cell"])
    ends = ends.with_columns(nw.col(f"u_{j}") * weight for j in used)
    running = {
        f"r_{j}": nw.col(f"u_{j}").cum_sum().over("id", "block", order_by="cell") for j in used
    }
    sums = {f"r_{j}": (weight * (nw.col(f"r_{j}") - nw.col(f"u_{j}") / 2)).sum() for j in used}
    by_cell = ends.with_columns(**running).group_by("cell")
    result = _collect(
        cells, by_cell.agg(nw.col("check").sum(), square=(weight * weight).sum(), **sums)
    )
    products, squares = np.zeros(values.shape), np.zeros(len(block))
    squares[result["cell"]] = result["square"]
    for j in used:
        products[result["cell"], j] = result[f"r_{j}"]
    return products, squares


@reading_again()
def cluster_moments(cells: Cells, events: Floats) -> dict[str, Floats]:
    """Return sums over the ids of each group, from which their effective number follows.

    ``events`` is (event types, cells), and 1 where a cell has that event. Results are (groups,):
    ``clusters`` is the number of ids; ``weight``, ``mean`` and ``events_k`` sum an id's weight, its
    mean weight and its weighted events of type k, and ``square_`` before those names sums their
    squares; and ``most_k`` is the largest number of such events that any id has.
    """
    table = {f"is_{k}": x for k, x in enumerate(events)}
    table["own_group"] = cells.columns.get("group", np.zeros(events.shape[1], dtype=np.int64))
    scale, counts, types = nw.col("scale"), nw.col("counts"), range(len(events))
    clusters = _rows_by_cell(cells, table, {}).group_by("id", "own_group")
    clusters = clusters.agg(
        nw.col("check", "counts").sum(),
        weight=scale.sum(),
        **{f"events_{k}": (scale * nw.col(f"is_{k}")).sum() for k in types},
        **{f"most_{k}": (counts * nw.col(f"is_{k}")).sum() for k in types},
    ).with_columns(mean=nw.col("weight") / counts)
    summed = ["weight", "mean", *(f"events_{k}" for k in types)]
    by_group = clusters.group_by("own_group").agg(
        nw.col("check", *summed).sum(),
        nw.col(f"most_{k}" for k in types).max(),
        clusters=nw.len(),
        **{f"square_{name}": (nw.col(name) * nw.col(name)).sum() for name in summed},
    )
    result = _collect(cells, by_group)
    order = np.argsort(result["own_group"])
    return {name: values[order].astype(float) for name, values in result.items()}


def _rows_by_cell(cells: Cells, at_exit: dict[str, Array], at_entry: dict[str, Array]) -> Any:
    """Join each row to the cell of its exit and that of its entry, and to their given columns.

    Every row gets an ``id``, a ``scale`` by which its influence is multiplied, and a ``check``
    whose sum shows whether the rows are still those that were counted.
    """
    rows, size = cells.rows(), len(cells.counted)
    present, columns = rows.collect_schema().names(), dict(cells.columns)
    absent = {"entry": FROM_THE_START, "counts": 1.0, "weights": 1.0}
    rows = rows.with_columns(
        nw.col("time"), **{n: nw.lit(x, nw.Float64) for n, x in absent.items() if n not in present}
    )
    counts, weights = nw.col("counts"), nw.col("weights")
    rows = rows.with_columns(total=counts * weights, scale=counts * weights)
    if "id" not in present:
        # The influences of independent rows add in squares, so rows with the same cells are one.
        rows = rows.group_by("entry", *columns).agg(
            nw.col("total", "counts").sum(), scale=(nw.col("total") * weights).sum()
        )
        rows = rows.with_columns(nw.col("scale").sqrt())
    rows = join_table(rows, columns | at_exit | {"exit_cell": np.arange(size)}, on=list(columns))
    censored = columns.pop("outcome") == 0
    columns["entry"] = columns.pop("time")
    table = columns | at_entry | {"entry_cell": np.arange(size)}
    rows = join_table(rows, {name: x[censored] for name, x in table.items()}, on=list(columns))
    exit_cell, entry_cell = nw.col("exit_cell"), nw.col("entry_cell")
    rows = rows.with_columns(check=nw.col("total") * _mark(exit_cell) + counts * _mark(entry_cell))
    return rows if "id" in present else rows.with_columns(id=exit_cell * size + entry_cell)


def _mark(cell: Any) -> Any:
    """Return a cell's multiplier in the checksum, from 1 to 1,009.

    Neighbouring cells get very different ones, so that a row that has moved changes the sum.
    """
    return cell * 389 % 1009 + 1


def _collect(cells: Cells, query: Any) -> dict[str, Array]:
    """Run a query, and raise an error unless it read the rows that were counted."""
    result = collect(query)
    seen = np.asarray(result.pop("check"), dtype=float).sum()
    check_unchanged(seen, cells.counted @ _mark(np.arange(len(cells.counted))))
    return result
