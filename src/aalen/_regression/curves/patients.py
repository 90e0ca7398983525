"""The stated patients for whom a regression predicts curves: their labels, columns and strata."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.risk_table import RiskTable, pool
from aalen._errors import DataError, format_value, listing, plural
from aalen._estimates.curve_list import CurveList
from aalen._estimates.fit import Method
from aalen._estimates.quantities.estimate import Estimate
from aalen._notes import Note
from aalen._regression.coding import Coding, level_codes
from aalen._regression.cox import RegressionFit
from aalen._studies.columns.convert import Column, factor, is_pandas, level_labels
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.study import Study, counted_data_of

#: A number is far outside the data if it is beyond their range by this share of that range.
_FAR = 0.1


@dataclass(frozen=True, eq=False)
class Patients:
    """The rows of the user's ``data``, each of which becomes a group of curves."""

    labels: list[str]
    #: The design matrix (patients, p), and the index of each one's stratum (patients,).
    x: Floats
    stratum: Ints
    #: The values that all of them share, which their labels leave out, as text.
    shared: str
    warnings: tuple[Note, ...]

    @classmethod
    def of(
        cls,
        counted: CountedData,
        coding: Coding,
        data: Any,
        ranges: Mapping[str, tuple[float, float]],
    ) -> "Patients":
        """Read the patients. ``ranges`` has the least and greatest value of the study's numbers."""
        names = [column.name for column in counted.strata_columns] if counted.strata else []
        strata = "strata" if None in names else ", ".join(map(str, names))
        needed = [*coding.variables, *([strata] if strata else [])]
        if not needed:
            raise DataError(
                "curves needs a model with a term or strata. Give the study covariates."
            )
        if data is None:
            raise DataError(
                f"curves needs data with the {listing(needed, 20)} of each patient, as there is no "
                "average patient. For curves averaged over the study, use adjusted."
            )
        variables = coding.variables_from(data, needed)
        size = len(variables[needed[0]].values)
        if size == 0:
            raise DataError("curves needs a row for each patient, and data has none. Add one.")
        for column in variables.values():
            _check_values(column)
        x, stratum = coding.matrix(variables, size), np.zeros(size, dtype=np.int64)
        if strata:
            stratum = level_codes(replace(variables[strata], role="strata"), counted.strata)
        labels, shared = _labels(variables, data, size)
        return cls(labels, x, stratum, shared, _far_outside(variables, ranges, labels))

    def relative_risks(self, coefficients: Floats, centre: Floats) -> Floats:
        """Return exp(β(x − centre)), as (patients,). A column that was left out adds nothing."""
        log_risk = (self.x - centre) @ np.nan_to_num(coefficients)
        if (extreme := np.flatnonzero(~(np.abs(log_risk) < 200))).size:
            raise DataError(
                f"the hazard of {format_value(self.labels[extreme[0]])} is too far from the "
                "study's to compute. Check that its values are in the study's units."
            )
        return np.asarray(np.exp(log_risk))

    def check_follow_up(self, patient: int, end: float) -> None:
        """Refuse a patient whose baseline hazard, which is followed until ``end``, has no rows."""
        if end == -np.inf:
            raise DataError(
                "the model has no row at risk for the baseline hazard of "
                f"{format_value(self.labels[patient])}, as each lacks a covariate. Leave that "
                "patient out, or use fewer covariates."
            )

    def curve_list(
        self,
        study: Study,
        method: Method,
        quantity: str,
        curves: Sequence[tuple[Mapping[str, Any], Estimate]],
    ) -> CurveList:
        """Return the fit of curves whose "group" is one of ``labels``, with notes and warnings."""
        counted = counted_data_of(study)
        whose = "in its stratum of the study" if counted.strata else "in the whole study"
        which = "the sums of the actual weights" if counted.weighted else "the actual ones"
        text = (
            f"The numbers at risk and of events beside a curve are {which} {whose}, "
            "whatever the covariates. They are not those of patients with its profile."
        )
        notes = [Note("actual-counts", text)]
        if self.shared:
            notes.insert(0, Note("shared-values", f"Every curve is for {self.shared}."))
        fit = CurveList.of(study, curve_method(method), quantity, curves, "profile")
        if counted.design.event_ends_risk and not counted.design.states:
            fit = replace(fit, own_subjects=_stratum_sizes(counted)[self.stratum])
        return replace(fit, notes=tuple(notes), warnings=self.warnings)


def curve_method(regression: Method) -> Method:
    """Return the method of a regression's curves, which adds an estimator's usual options."""
    options = {name: regression.options[name] for name in ("var_type", "conf_level")}
    return replace(regression, options={"conf_type": "log-log", "random_state": None} | options)


def study_table(counted: CountedData, stratum: int, event_type: int) -> RiskTable:
    """Return the study's counts of one stratum and event type, with its groups pooled."""
    table = counted.table if counted.by_stratum is None else counted.by_stratum
    first = stratum * len(counted.event_types) + event_type
    curves = list(map(table.curve, range(first, table.curves, table.curves // len(counted.groups))))
    return pool(curves, np.unique(np.concatenate([one.time for one in curves])), table.width)


def _stratum_sizes(counted: CountedData) -> Floats:
    """Return the subjects in each stratum, each of whom ends in one event or censoring."""
    n_strata, rows = max(len(counted.strata), 1), counted.for_counting.kept_rows
    if counted.weighted and rows is not None:  # the tables hold sums of weights
        ends = np.ones(len(rows.time)) if rows.counts is None else rows.counts
        if rows.continued is not None:
            ends = ends * ((rows.outcome > 0) | ~rows.continued)
        stratum = np.zeros(len(ends), dtype=int) if rows.stratum is None else rows.stratum
        return np.bincount(stratum, ends, n_strata).astype(float)
    table = counted.table if counted.by_stratum is None else counted.by_stratum
    shape = (len(counted.groups), n_strata, -1)
    events, censored = (table.totals(column).reshape(shape) for column in table.counts[:2])
    return np.asarray(events.sum(axis=(0, 2)) + censored[:, :, 0].sum(axis=0))


def check_coefficients(fit: RegressionFit, purpose: str) -> None:
    """Refuse coefficients that are infinite or undetermined, unless the strata take their place."""
    strata = {column.name for column in fit.counted.strata_columns}
    is_needed = [not strata >= set(t.variables) for t in fit.coding.terms for _ in t.levels]
    for model in fit.models:
        unknown = ~np.isfinite(model.coefficients + model.covariance.diagonal())
        infinite = np.isinf(model.coefficients)
        if (faulty := infinite if infinite.any() else unknown & np.array(is_needed, bool)).any():
            names = [
                term if level is None else f"{term} = {level}"
                for term, level in map(fit.coding.labels.__getitem__, np.flatnonzero(faulty))
            ]
            labels = " to ".join(map(format_value, model.labels.values()))
            raise DataError(
                f"{purpose} needs every coefficient, and the model{labels and f' for {labels}'} "
                f"has {'an infinite' if infinite.any() else 'an undetermined'} one for "
                f"{listing(names, 12)}. Pool such levels or remove such terms, and fit it again."
            )


def _check_values(column: Column) -> None:
    faults = {"missing": column.missing()}
    if column.values.dtype.kind == "f":
        faults["infinite"] = np.isinf(column.values)
    for fault, rows in faults.items():
        if rows.any():
            raise DataError(
                f"{column} is {fault} for {plural(int(rows.sum()), 'patient')}, first in row "
                f"{rows.argmax() + 1}. A curve needs every value: fill it in, or remove the row."
            )


def _labels(variables: Mapping[str, Column], data: Any, size: int) -> tuple[list[str], str]:
    """Return a distinct label for each row, and the values that the labels leave out."""
    varying, shared = [], []
    for name, column in variables.items():
        coded = factor(column)
        texts = [_text(name, level) for level in level_labels(coded)]
        if len(np.unique(coded.values)) == 1:
            shared.append(texts[coded.values[0]])
        else:
            varying.append([texts[code] for code in coded.values])
    labels = [", ".join(texts) for texts in zip(*varying, strict=True)]
    if is_pandas(data, "DataFrame") and all(isinstance(name, str) for name in data.index):
        labels = list(data.index)
    elif not varying:
        labels, shared = [", ".join(shared)] * size, []
    count = Counter(labels)
    labels = [x if count[x] == 1 else f"{x} (row {row})" for row, x in enumerate(labels, 1)]
    return labels, ", ".join(shared)


def _text(name: str, value: Any) -> str:
    """Return "name=value", for each part if the variable was made from several columns."""
    if isinstance(value, tuple) and len(value) == len(parts := name.split(", ")):
        return ", ".join(map(_text, parts, value))
    return f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={value}"


def _far_outside(
    variables: Mapping[str, Column], ranges: Mapping[str, tuple[float, float]], labels: list[str]
) -> tuple[Note, ...]:
    """Return a warning for each number in which some patient lies far outside the study's range."""
    warnings = []
    for name, (low, high) in ranges.items():
        if name not in variables or variables[name].levels is not None:
            continue
        values, margin = variables[name].values, _FAR * (high - low)
        if len(far := np.flatnonzero((values < low - margin) | (values > high + margin))):
            text = (
                f"{format_value(name)} lies far outside the study's range, {low:g} to {high:g}, "
                f"for {listing([labels[k] for k in far], 3)}. Such a curve is an extrapolation, "
                "and its limits do not allow for a wrong model. Check the value and its unit."
            )
            warnings.append(Note("extrapolation", text))
    return tuple(warnings)
