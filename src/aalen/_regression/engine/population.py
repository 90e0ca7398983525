"""The subjects of adjusted curves, from an engine: narrow bins of their log risk.

A subject enters the curves and their errors through smooth functions of βx, some of them times x.
So a bin's count and mean x stand for its subjects, with an error of the order of its width squared.
"""

from dataclasses import dataclass, replace

import narwhals.stable.v2 as nw
import numpy as np

from aalen._core.arrays import Floats
from aalen._errors import NeedsRowsError, collect_advice
from aalen._notes import Note
from aalen._regression.coding import level_codes
from aalen._regression.cox import RegressionFit
from aalen._regression.curves.patients import check_coefficients
from aalen._regression.curves.population import Population
from aalen._regression.engine.data import MOST_NUMBERS, DataInEngine
from aalen._regression.engine.design import combination, design_columns, indicated_levels
from aalen._regression.model_rows import ModelRows, needs_rows
from aalen._studies.counted.kept_rows import KeptRows
from aalen._studies.engines.source import check_unchanged, collect

#: The width of a bin of log risk, which moves a survival by about 1e-8, and the most bins.
_WIDTH, MOST_BINS = 0.001, 500_000


@dataclass(frozen=True, eq=False)
class BinnedPopulation(Population):
    """A population whose ``rows`` only give the counts by time, and whose subjects are bins."""

    bins: ModelRows
    #: The bins' mean design matrix with every group's indicator at 1, as (bins, p).
    means: Floats
    sample: ModelRows

    @property
    def subjects(self) -> ModelRows:
        return self.bins

    def matrix(self, group: int) -> Floats:
        if (name := self.counted.group_name) is None:
            return self.means.copy()
        code = np.array([self.counted.groups.index(self.groups[group])])
        level = level_codes(
            replace(self.sample.variables[name], values=code), self.coding.factors[name]
        )
        return self.means * np.isin(indicated_levels(self.coding, name), [-1, *level])

    def warnings(self) -> tuple[Note, ...]:
        return Population.of(self.counted, self.coding, _with_own_ids(self.sample)).warnings()


def binned_population(fit: RegressionFit) -> BinnedPopulation:
    """Return the population of a fit in an engine, or refuse unless each row is a subject."""
    data = fit.models[0].data
    assert isinstance(data, DataInEngine)
    if fit.method.robust or data.ids_repeat:
        raise needs_rows("adjusted, with the robust variance or repeated ids,", in_engine=True)
    rows = _with_own_ids(data.follow_up) if data.counted.has_ids else data.follow_up
    population = Population.of(data.counted, data.coding, rows)
    if len(population.first_rows) < len(rows):
        raise needs_rows("adjusted, where follow-up is split into rows,", in_engine=True)
    check_coefficients(fit, "adjusted")
    bins, means = _bins(data, np.nan_to_num(fit.models[0].coefficients))
    return BinnedPopulation(**vars(population), bins=bins, means=means, sample=data.sample)


def _with_own_ids(rows: ModelRows) -> ModelRows:
    """Return the rows with an id for each, so that none is taken to continue another."""
    return replace(rows, rows=replace(rows.rows, cluster=np.arange(len(rows))))


def _bins(data: DataInEngine, coefficients: Floats) -> tuple[ModelRows, Floats]:
    """Return the bins within which the stratum, and the log risk in every group, is the same."""
    complete, name = data.complete, data.counted.group_name
    others = {factor: code for factor, code in complete.levels.items() if factor != name}
    columns = design_columns(data.coding, complete.numbers, others)
    frame = data.frame.with_columns("counts", *(x.alias(f"x_{k}") for k, x in enumerate(columns)))
    # The log risk is a part that all groups share, and a part for each group's interactions.
    level = indicated_levels(data.coding, name)
    varies = [term.variables != (name,) for term in data.coding.terms for _ in term.levels]
    keys = {
        f"bin_{code + 1}": combination(coefficients * (level == code) / _WIDTH).floor()
        for code in {-1, *level[varies].tolist()}
    }
    strata = ["stratum"] if "stratum" in frame.collect_schema() else []
    sums = [(nw.col(f"x_{k}") * nw.col("counts")).sum() for k in range(len(columns))]
    query = frame.with_columns(**keys).group_by(*keys, *strata).agg(nw.col("counts").sum(), *sums)
    limit = min(MOST_BINS, MOST_NUMBERS // (len(keys) + len(sums)))
    found = collect(query.head(limit + 1).sort(*strata, *keys))
    counts, size = found["counts"], len(found["counts"])
    if size > limit:
        raise NeedsRowsError(
            f"adjusted finds over {limit:,} combinations of stratum and risk, too many to bring "
            f"back from an engine. {collect_advice()}, or round the continuous covariates."
        )
    check_unchanged(counts.sum(), data.follow_up.counts.sum())
    totals = np.reshape([found[f"x_{k}"] for k in range(len(columns))], (len(columns), size))
    time, outcome = np.zeros(size), np.zeros(size, dtype=np.int64)  # neither is read
    rows = KeptRows(
        time=time, outcome=outcome, stratum=found.get("stratum"), counts=counts, total_weight=counts
    )
    return ModelRows(rows, {}, {}), (totals / counts).T
