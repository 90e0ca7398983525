"""A regression that was loaded from a file, and so has no rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from aalen._core.arrays import Floats
from aalen._regression.cox import RegressionFit


@dataclass(frozen=True, eq=False, kw_only=True)
class LoadedFit(RegressionFit):
    """A fit whose models have their baselines in place of the rows."""

    ranges: Mapping[str, tuple[float, float]]
    #: What ``follow_up_ends`` gave. Without it, the study's own ends serve.
    ends: Floats | None = None


def follow_up_ends(fit: RegressionFit) -> Floats:
    """Return the last time at which a model has a row at risk, or −infinity: (models, strata)."""
    counted = fit.counted
    ends = np.full((len(fit.models), max(len(counted.strata), 1)), -np.inf)
    if isinstance(fit, LoadedFit):
        if fit.ends is not None:
            return fit.ends
        table = counted.table if counted.by_stratum is None else counted.by_stratum
        of_study = table.ends.reshape(len(counted.groups), ends.shape[1], -1).max(axis=0).T
        return np.asarray(of_study[: len(ends)])
    for of_model, model in zip(ends, fit.models, strict=True):
        rows = model.data_for("the end of follow-up").follow_up.rows
        stratum = np.zeros(len(rows.time), dtype=int) if rows.stratum is None else rows.stratum
        np.maximum.at(of_model, stratum, rows.time)
    return ends


def ranges_of(fit: RegressionFit) -> Mapping[str, tuple[float, float]]:
    """Return the least and the greatest value of each numeric variable in the rows used."""
    if isinstance(fit, LoadedFit):
        return fit.ranges
    ranges: dict[str, tuple[float, float]] = {}
    for model in fit.models:
        for name, own in model.data_for("a variable's range").ranges.items():
            ends = *own, *ranges.get(name, ())
            ranges[name] = min(ends), max(ends)
    return ranges
