"""A median, and the effective numbers of events and clusters, of one model's rows in an engine."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aalen._regression.engine.design import constant
from aalen._studies.counted.information import Information, of_moments
from aalen._studies.engines.source import collect

_BINS = 10_000


def lower_median(frame: Any, number: nw.Expr, low: float, high: float) -> float:
    """Return the lower median of a number that lies between ``low`` and ``high``.

    Each pass finds the bin of a histogram that holds it, until that bin has a single value.
    """
    frame, x, rank = frame.select("counts", x=number), nw.col("x"), None
    while low < high:
        place = (x - constant(low)) / constant(high - low) * _BINS
        bins = frame.filter(x >= constant(low), x <= constant(high)).with_columns(bin=place.floor())
        found = collect(bins.group_by("bin").agg(nw.col("counts").sum(), low=x.min(), high=x.max()))
        order = np.argsort(found["bin"])
        reached = np.append(0.0, np.cumsum(found["counts"][order]))
        rank = reached[-1] / 2 if rank is None else rank
        k = reached.searchsorted(rank) - 1
        low, high, rank = found["low"][order[k]], found["high"][order[k]], rank - reached[k]
    return float(low)


def information_by_group(frame: Any, by_id: bool, by_group: bool) -> dict[int, Information]:
    """Return each group's effective numbers of events and of clusters, in one pass.

    This is ``information.measure`` for an engine. Without ``by_group``, all rows are group 0.
    """
    counts, weights, event = nw.col("counts"), nw.col("weights"), nw.col("outcome")
    units = frame.with_columns(
        group=nw.col("group") if by_group else nw.lit(0),
        weight=counts * weights,
        events=counts * weights * event,
        event_weights=counts * weights * weights * event,
        most=counts * event if by_id else constant(0),
    )
    # A unit is an id, or else each of the identical subjects that a row stands for.
    summed, size = ["weight", "events", "event_weights"], counts
    if by_id:
        units = units.group_by("group", "id").agg(nw.col("counts", "most", *summed).sum())
        size = constant(1)
    units = units.with_columns(clusters=size, mean=nw.col("weight") / counts * size)
    squares = {
        f"square_{name}": (nw.col(name) * nw.col(name) / nw.col("clusters")).sum()
        for name in ("weight", "events", "mean")
    }
    sums = nw.col("clusters", "mean", *summed).sum(), nw.col("most").max()
    found, information = collect(units.group_by("group").agg(*sums, **squares)), {}
    for place, group in enumerate(found["group"].tolist()):
        own = {name: float(values[place]) for name, values in found.items()}
        event_weight = own["event_weights"] / own["events"] if own["events"] else 1.0
        information[group] = of_moments(own, event_weight)
    return information
