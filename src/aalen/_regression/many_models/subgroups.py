"""The groups' hazard ratios within each level of each covariate, with tests of interaction."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.regression.cox import CoxRows
from aalen._errors import DataError, format_value, listing, option
from aalen._estimates.fit import Method
from aalen._inference.comparison.checks import check_variance
from aalen._notes import warn
from aalen._progress import with_progress
from aalen._regression.cox import fit_rows, needs_robust_variance, with_ties_rule
from aalen._regression.model_rows import ModelRows
from aalen._regression.subjects import Subjects, ids_are_subjects
from aalen._regression.wald import hazard_ratios, wald_test
from aalen._studies.columns.convert import Column, compact, factor, level_labels
from aalen._studies.columns.labels import find_label
from aalen._studies.counted.counted_data import CountedData

#: A number with more distinct values than this is split at its median.
MOST_VALUES = 10
MOST_LEVELS, MOST_GROUPS = 30, 10


def why_no_subgroups(counted: CountedData) -> str | None:
    """Return a clause that says why the study has no subgroup analysis, if it has none."""
    if counted.covariates is None:
        return "the study has no covariates to form subgroups"
    if not 2 <= len(counted.groups) <= MOST_GROUPS:
        return f"it compares 2 to {MOST_GROUPS} groups, and the study has {len(counted.groups):,}"
    return None


class Subgroups:
    """A study's subgroup analysis. The ``method`` has the options of ``Cox``."""

    def __init__(self, counted: CountedData, method: Method) -> None:
        if reason := why_no_subgroups(counted):
            remedy = option("covariates" if counted.covariates is None else "group")
            raise DataError(f"no subgroup analysis can be made: {reason}. Set {remedy}.")
        assert counted.covariates is not None
        self.counted, self.method = counted, with_ties_rule(method, counted)
        reference = method.options["reference"]
        first = 0 if reference is None else find_label("group", reference, counted.groups)
        self.reference = counted.groups[first]
        self._others = [k for k in range(len(counted.groups)) if k != first]
        #: Whether some variance was robust, and the covariates that were split at their median.
        self.robust = False
        self.split: list[str] = []
        #: How many rows lack each covariate, for those that have blanks.
        self.missing: dict[str, int] = {}
        self._by_id = ids_are_subjects(counted)
        names, by_covariate = counted.covariates.columns, []
        for name in with_progress(names, len(names), "Subgroups"):
            by_covariate.append(list(self._of_covariate(name)))
        for event_type in range(len(counted.event_types)):
            check_variance(counted, event_type, "a subgroup analysis", self.robust)
        #: The rows of the table, by cause or transition and then by covariate.
        self.records = [
            record for parts in zip(*by_covariate, strict=True) for part in parts for record in part
        ]

    def _of_covariate(self, name: str) -> Iterator[list[dict[str, Any]]]:
        """Yield one covariate's rows of the table, for each cause or transition."""
        rows = ModelRows.of(self.counted, "a subgroup analysis", [name])
        self.missing |= rows.missing
        column = rows.variables[name]
        codes, levels = self._levels(name, column, Subjects(rows, self._by_id).first_rows())
        rows = replace(rows, variables={name: Column(column.role, name, codes)})
        var_type = self.method.options["var_type"]
        robust = (
            var_type == "robust"
            if var_type
            else needs_robust_variance(self.counted, rows.ids_repeat)
        )
        self.robust |= robust
        for labels, at_risk, event in rows.by_event_type(self.counted):
            level = at_risk.variables[name].values
            beta, covariance = self._fit(at_risk, event, level, len(levels), robust)
            ratios = hazard_ratios(beta.ravel(), covariance.diagonal(), self.method.level)
            n = Subjects(at_risk, self._by_id).among(level[:, None] == np.arange(len(levels)))
            events = np.bincount(level, at_risk.counts * event, len(levels))
            finite = np.asarray(np.isfinite(beta).all(axis=1))
            if not finite.all():
                _warn_of_levels(name, [levels[k] for k in np.flatnonzero(~finite)], labels)
            p_value = _interaction(beta, covariance, finite)
            yield [
                {**labels, "term": name, "level": levels[k]}
                | {"group": self.counted.groups[self._others[g]], "n": n[k], "events": events[k]}
                | {"estimate": ratios.estimate[j], "lower": ratios.lower[j]}
                | {"upper": ratios.upper[j], "p_interaction": p_value}
                for j, (k, g) in enumerate(np.ndindex(beta.shape))
            ]

    def _levels(self, name: str, column: Column, counts: Floats) -> tuple[Ints, list[Any]]:
        """Return each row's subgroup, and the subgroups' labels. ``counts`` weight the median."""
        coded = factor(column)
        codes, used = compact(coded.values, len(labels := level_labels(coded)))
        is_number = column.levels is None and column.values.dtype.kind in "iuf"
        if is_number and not column.labels and len(used) > MOST_VALUES:
            below = np.cumsum(np.bincount(codes, counts))
            middle = int(np.searchsorted(below, below[-1] / 2))
            self.split.append(name)
            if middle == len(used) - 1:  # most rows have the largest value
                cut = f"{labels[middle]:.12g}"
                return (codes == middle).astype(np.int64), [f"< {cut}", f"≥ {cut}"]
            cut = _short_cut(labels[middle], labels[middle + 1])
            return (codes > middle).astype(np.int64), [f"≤ {cut}", f"> {cut}"]
        if len(used) > MOST_LEVELS:
            raise DataError(
                f"covariate {format_value(name)} has {len(used):,} levels, and a subgroup analysis "
                f"takes at most {MOST_LEVELS}. Merge its levels, or leave it out."
            )
        return codes, [labels[k] for k in used]

    def _fit(
        self, rows: ModelRows, event: Bools, level: Ints, size: int, robust: bool
    ) -> tuple[Floats, Floats]:
        """Return the log ratios (levels, other groups) and their covariance, level by level.

        Each level is a stratum of one model. Its ratios are then those of its rows alone, and a
        robust covariance allows for clusters that span levels.
        """
        shape = size, len(self._others)
        beta, covariance = np.full(shape, np.nan), np.full((size * shape[1],) * 2, np.nan)
        if not event.any():
            return beta, covariance
        group, stratum = rows.rows.group, level
        assert group is not None
        if rows.rows.stratum is not None:
            stratum = rows.rows.stratum.astype(np.int64) * size + level
        rows = replace(rows, rows=replace(rows.rows, stratum=stratum))
        x: Floats = np.zeros((len(rows), *shape))
        x[np.arange(len(rows)), level] = np.equal.outer(group, self._others)
        x, sets = x.reshape(len(rows), -1), rows.risk_sets(event)
        # A group has a ratio only if risk sets link it to the reference. Its column is then in the
        # row space of the information. The model alone would take another group as the reference.
        null = CoxRows(sets, x, rows.total_weight, rows.counts, False).derivatives(
            np.zeros(beta.size)
        )
        values, vectors = np.linalg.eigh(null.information)
        is_zero = values < 1e-10 * (rows.total_weight @ event)
        linked = (vectors[:, is_zero] ** 2).sum(axis=1) < 1e-6
        model = fit_rows(rows, sets, x, self.method.options["ties"] == "efron", robust, {})
        known = linked & model.converged
        covariance[np.ix_(known, known)] = model.covariance[np.ix_(known, known)]
        return np.where(known, model.coefficients, np.nan).reshape(shape), covariance


def _short_cut(median: float, next_value: float) -> str:
    """Return the median, rounded up to as few as 4 digits while it stays below the next value."""
    exact = Decimal(str(median))
    for digits in range(4, 16):
        cut = float(Context(prec=digits, rounding=ROUND_CEILING).plus(exact))
        if cut < next_value and (cut == median or median % 1):  # a whole number is not rounded
            return f"{cut:.15g}"
    return str(median)


def _interaction(beta: Floats, covariance: Floats, finite: Bools) -> float:
    """Return the p-value of Wald's test that the ``finite`` levels have the same ratios."""
    if finite.sum() < 2:
        return np.nan
    used = np.repeat(finite, beta.shape[1])
    contrasts = np.kron(np.diff(np.eye(finite.sum()), axis=0), np.eye(beta.shape[1]))
    variance = contrasts @ covariance[np.ix_(used, used)] @ contrasts.T
    return wald_test("interaction", contrasts @ beta[finite].ravel(), variance).p_value


def _warn_of_levels(name: str, levels: list[Any], labels: Mapping[str, Any]) -> None:
    where = "".join(f", {key} {format_value(label)}" for key, label in labels.items())
    warn(
        f"the hazard ratio is 0, infinite or unknown where {format_value(name)} is "
        f"{listing(levels)}{where}: a group has no events there while another is at risk. The test "
        "of interaction uses only the other levels. Merge levels to include those rows."
    )
