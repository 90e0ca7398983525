"""Aalen's additive model in an engine, from one pass that sums xxᵀ by time."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Bools, Floats
from aalen._core.regression.additive.least_squares import inverses_of_sums
from aalen._core.regression.additive.summed import (
    SummedDesign,
    event_errors,
    on_users_scale,
    rescaling,
)
from aalen._core.regression.risk_sets import RiskSets
from aalen._core.regression.scaling import independent_columns, is_constant
from aalen._errors import NeedsRowsError, collect_advice, option
from aalen._estimates.fit import Method
from aalen._regression.additive.fitting import actual_counts, fit_models, time_limit
from aalen._regression.additive.functions import AdditiveFit
from aalen._regression.additive.model import AdditiveModel
from aalen._regression.cox import with_variance
from aalen._regression.engine.complete_rows import CompleteRows
from aalen._regression.engine.data import Cells, DataInEngine
from aalen._studies.study import Study, counted_data_of


def fit_additive_in_engine(study: Study, method: Method) -> AdditiveFit:
    """Return what ``fit_additive`` does, for a study whose rows are in an engine."""
    counted = counted_data_of(study)
    limit, design = time_limit(method, counted), counted.design
    complete = CompleteRows.of(counted, method, continued=counted.has_ids)
    method, warnings = with_variance(method, counted, complete.ids_repeat)
    if method.robust:
        remedy = collect_advice()
        if design.event_ends_risk and not (design.weighted or design.clustered):
            remedy += f", or pass {option('var_type', 'model')} if the subjects are independent"
        raise NeedsRowsError(
            "Additive needs the rows in memory for the robust variance, which is its default with "
            f"weights, repeated ids or recurrent events. {remedy}."
        )
    data = list(DataInEngine.by_event_type(complete, limit + counted.table.width))
    return fit_models(study, method, data, _fit_sums, warnings)


def _fit_sums(data: DataInEngine, labels: Mapping[str, Any], limit: float) -> AdditiveModel | None:
    """Return the model of one cause or transition, or None if XᵀYX is always singular."""
    columns = range(len(data.centre))
    rows = nw.len().cast(nw.Float64).alias("rows")
    cells, moments = data.moments(data.with_columns(columns), columns, [rows])
    sets, centre = cells.sets, np.append(0.0, data.centre)
    total = moments[cells.informative & (cells.sign > 0)].sum(axis=0)
    scale = np.sqrt(total.diagonal() / total[0, 0])
    scale[is_constant(centre, scale)] = np.inf
    # ``total`` includes rows that enter and leave between two event times. They are in no risk
    # set, so the rank is judged by the sum of XᵀYX over the event times.
    n_times = cells.sign * sets.sum_over_time(np.ones(len(sets.time)))
    at_risk = np.einsum("c,cij->ij", n_times, moments)
    kept = independent_columns(at_risk / scale / scale[:, None], at_risk[0, 0])
    centre, scale = centre[kept], scale[kept]
    moments = moments[:, kept[:, None], kept] / scale / scale[:, None]

    inverses, used = _inverses(cells, sets, moments)
    if not used.any():
        return None
    of_events = sets.sum_of_events(cells.sign, moments.reshape(len(moments), -1))
    of_events = of_events.reshape(-1, len(kept), len(kept))
    design = SummedDesign(inverses, rescaling(centre, scale), of_events[:, 0, 0])
    increments = np.einsum("ijt,tj->ti", inverses, of_events[:, 0])

    # After the last event, the estimates hold for as long as XᵀYX has full rank.
    last = np.flatnonzero(used)[-1]
    ceiling = max(min(limit, np.append(sets.time, np.inf)[last + 1]), sets.time[last])
    is_later_exit = (cells.sign > 0) & (cells.time >= sets.time[last])
    later = RiskSets.of(np.minimum(cells.time, ceiling), is_later_exit)
    full_rank = np.logical_and.accumulate(_inverses(cells, later, moments)[1])
    end = float(later.time[full_rank].max(initial=sets.time[last]))
    return AdditiveModel(
        labels=labels,
        n=float(data.follow_up.counts.sum()),
        events=float(design.events @ used),
        n_ids=data.n_ids,
        kept=kept,
        time=sets.time,
        increments=on_users_scale(increments, design.rescale),
        table=actual_counts(data.follow_up, data.risk_sets.event, end, data.counted.table.width),
        errors=event_errors(design, of_events),
        data=data,
        design=design,
    )


def _inverses(cells: Cells, sets: RiskSets, moments: Floats) -> tuple[Floats, Bools]:
    """Return (XᵀYX)⁻¹ at the times of ``sets``, as (p, p, times), and where it exists."""
    size = moments.shape[1]
    sums = sets.sum_at_risk(cells.sign, moments[:, *np.triu_indices(size)])
    subtracted = np.einsum("cjj->j", moments[cells.sign < 0])
    n_rows = sets.sum_at_risk(cells.sign * cells.sums["rows"])
    return inverses_of_sums(sums, n_rows, subtracted)
