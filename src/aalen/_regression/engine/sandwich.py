"""The robust variance of Cox's model in an engine (Lin and Wei 1989).

A row's score residual is δ·(x − x̄) − r·(x·Λ − Σ x̄·dΛ), with the sums over its time at risk. Apart
from x and r, that depends only on the row's cells. So their values are joined to the rows, and the
engine sums the residuals within each id, and then their products.
"""

from itertools import combinations_with_replacement
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Floats
from aalen._core.regression.summed import SummedLikelihood
from aalen._regression.engine.data import Cells, DataInEngine
from aalen._studies.engines.backends import join_table
from aalen._studies.engines.source import check_unchanged, collect


def residual_products(
    data: DataInEngine,
    frame: Any,
    likelihood: SummedLikelihood,
    cells: Cells,
    time_weights: list[Floats],
) -> Floats:
    """Return Σ uuᵀ over the independent units, where u has a score residual for each time weight.

    ``frame`` has the columns x_k, ``risk`` and ``weight``. With m weights (times,), the result is
    (m·p, m·p).
    """
    size, own_time = len(likelihood.beta), cells.sets.stop * cells.sets.event
    mean = np.vstack([np.zeros(size), likelihood.mean])[own_time]
    over_stay, at_exit, residuals = {}, {}, []
    for m, time_weight in enumerate(time_weights):
        over_stay[f"hazard_{m}"] = likelihood.exposure(time_weight)
        at_exit[f"event_{m}"] = np.append(0.0, time_weight)[own_time]
        for k, mean_hazard in enumerate(likelihood.exposure_to_mean(time_weight).T):
            over_stay[f"mean_hazard_{m}_{k}"], at_exit[f"mean_{k}"] = mean_hazard, mean[:, k]
            x = nw.col(f"x_{k}")
            observed = nw.col(f"event_{m}") * (x - nw.col(f"mean_{k}"))
            expected = x * nw.col(f"hazard_{m}") - nw.col(f"mean_hazard_{m}_{k}")
            residuals.append(observed - nw.col("risk") * expected)
    frame = with_cell_values(frame, cells, over_stay, at_exit)

    names = [f"u_{k}" for k in range(len(residuals))]
    # Without ids, a row with a count is that many independent subjects.
    in_unit = (
        nw.col("weight") if data.counted.has_ids else nw.col("weight") / nw.col("counts").sqrt()
    )
    units = frame.with_columns(
        (in_unit * u).alias(n) for n, u in zip(names, residuals, strict=True)
    )
    if data.ids_repeat:
        units = units.group_by("id").agg(nw.col("counts", *names).sum())
    pairs = list(combinations_with_replacement(range(len(names)), 2))
    products = ((nw.col(names[i]) * nw.col(names[j])).sum().alias(f"uu_{i}_{j}") for i, j in pairs)
    found = collect(units.select(nw.col("counts").sum(), *products))
    check_unchanged(found["counts"][0], data.follow_up.counts.sum())
    total = np.zeros((len(names), len(names)))
    for i, j in pairs:
        total[i, j] = total[j, i] = found[f"uu_{i}_{j}"][0]
    return total


def with_cell_values(
    frame: Any, cells: Cells, over_stay: dict[str, Floats], at_exit: dict[str, Floats]
) -> Any:
    """Give each row the values (cells,) of its exit's cell, as columns of these names.

    Those in ``over_stay`` are sums over time, so the values of its entry's cell are subtracted.
    """
    keys = {name: values for name, values in cells.keys.items() if name != "side"}
    exits = cells.sign > 0
    table = {name: values[exits] for name, values in (keys | over_stay | at_exit).items()}
    frame = join_table(frame, table, on=list(keys))
    if exits.all():
        return frame
    on = {"entry": keys["time"]} | {name: keys[name] for name in keys.keys() & {"stratum"}}
    before = {f"{name}_before": values for name, values in over_stay.items()}
    table = {name: values[~exits] for name, values in (on | before).items()}
    return join_table(frame, table, on=list(on)).with_columns(
        nw.col(name) - nw.col(f"{name}_before") for name in over_stay
    )
