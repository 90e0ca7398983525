"""A separate Cox model for each of many markers, or for each covariate alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aalen._core.arrays import Bools, Floats
from aalen._core.comparison.multiple_testing import adjusted
from aalen._core.regression.many_markers import BLOCK_VALUES, fit_markers, suits_blocks
from aalen._errors import DataError, format_value, listing
from aalen._estimates.fit import Method
from aalen._inference.comparison.checks import check_variance
from aalen._notes import warn
from aalen._progress import with_progress
from aalen._regression.coding import Coding
from aalen._regression.cox import CoxFit, fit_rows, needs_robust_variance, with_ties_rule
from aalen._regression.many_models.markers import markers_of
from aalen._regression.model_rows import ModelRows
from aalen._regression.subjects import Subjects, ids_are_subjects
from aalen._regression.wald import hazard_ratios
from aalen._studies.counted.counted_data import CountedData


class Screened(NamedTuple):
    """The markers' coefficients for one cause or transition. A factor has one for each level."""

    labels: Mapping[str, Any]
    terms: list[str]
    levels: list[Any]
    #: The coefficient, its variance and the number of subjects, as (3, coefficients).
    numbers: Floats

    def columns(self, conf_level: float, adjust: str) -> dict[str, Any]:
        coefficients, variances, n = self.numbers
        ratios = hazard_ratios(coefficients, variances, conf_level)
        columns = {name: [label] * len(n) for name, label in self.labels.items()}
        extra = {"n": n, "p_adjusted": adjusted(ratios.p_value, adjust)}
        return {**columns, "term": self.terms, "level": self.levels, **ratios._asdict(), **extra}


class Screen:
    """The models of a screen. The ``method`` has the options of ``Cox``."""

    def __init__(self, counted: CountedData, given: Any, method: Method) -> None:
        reference = dict(method.options["reference"] or {})
        self.markers = markers = markers_of(counted, given, list(reference))
        if counted.kept_rows is None:  # rows made from the counts would be in another order
            counted = replace(counted, kept_rows=counted.ordered_rows)
        rows = ModelRows.of(counted, "a screen", markers.adjusted_for)
        self._by_id, method = ids_are_subjects(counted), with_ties_rule(method, counted)
        self._efron, var_type = method.options["ties"] == "efron", method.options["var_type"]
        self._robust = (
            var_type == "robust" if var_type else needs_robust_variance(counted, rows.ids_repeat)
        )
        for event_type in range(len(counted.event_types)):
            check_variance(counted, event_type, "a screen", self._robust)
        if unknown := reference.keys() - {*rows.variables, *markers.names}:
            raise DataError(
                f"reference= names {listing(unknown)}, which the screen does not use. Leave it out."
            )
        self._coding = Coding.of(rows.variables, reference, rows.rows.counts)
        codings = {place: markers.coding(rows, place, reference) for place in markers.others}
        #: The coding of each marker that is neither a plain number nor constant, by its place.
        self.codings = {place: coding for place, coding in codings.items() if coding is not None}
        self.results = [self._screen(*one) for one in rows.by_event_type(counted)]
        for result in self.results:
            _warn_of_markers(result)

    def _screen(self, labels: Mapping[str, Any], rows: ModelRows, event: Bools) -> Screened:
        x, count = self._coding.matrix(rows.variables, len(rows)), len(self.markers.names)
        numbers, subjects = np.full((3, count), np.nan), Subjects(rows, self._by_id)
        plain = np.setdiff1d(np.arange(count), list(self.codings))
        base = self._fit(rows, event, x.copy(), False) if len(plain) else None
        width = max(BLOCK_VALUES // max(len(rows), 1), 1)
        starts = range(0, len(plain), width)
        for start in with_progress(starts, len(starts), "Markers"):
            places = plain[start : start + width]
            values = self.markers.values(rows, places)
            blank = np.isnan(values)
            numbers[:2, places] = self._block(rows, event, x, base, values)
            numbers[2, places] = subjects.among(~blank) if blank.any() else subjects.total()
        for place in self.markers.others:
            present = ~self.markers.column(rows, place).missing()
            numbers[2, place] = subjects.among(present[:, None])[0]
        if not self.codings:
            return Screened(labels, self.markers.names, [None] * count, numbers)
        terms, levels, parts = [], [], []
        for place, name in enumerate(
            with_progress(self.markers.names, len(self.markers.names), "Markers")
        ):
            coding = self.codings.get(place)
            of_marker = [(name, None)] if coding is None else coding.labels
            parts.append(numbers[:, [place] * len(of_marker)])
            if coding is not None:
                parts[-1][:2] = self._alone(rows, event, x, self.markers.coded(rows, place, coding))
            terms += [term for term, _ in of_marker]
            levels += [level for _, level in of_marker]
        return Screened(labels, terms, levels, np.hstack(parts))

    def _block(
        self, rows: ModelRows, event: Bools, x: Floats, base: CoxFit | None, values: Floats
    ) -> Floats:
        """Return the coefficients and variances of ``values`` (rows, k). ``base`` is x's fit."""
        numbers = np.full((2, values.shape[1]), np.nan)
        if base is None:
            return numbers
        fitted = base.rows_for("a screen")
        start = fitted.maximum.beta
        if suits_blocks(fitted.cox_rows) and not fitted.maximum.diverging.any():
            numbers[:2] = fit_markers(
                fitted.cox_rows, start, values, self._robust, rows.rows.cluster
            )
        for k in np.flatnonzero(np.isnan(numbers[0])):
            if np.fmin.reduce(values[:, k]) < np.fmax.reduce(values[:, k]):
                numbers[:, [k]] = self._alone(rows, event, x, values[:, [k]])
        return numbers

    def _alone(self, rows: ModelRows, event: Bools, x: Floats, own: Floats) -> Floats:
        """Return the coefficients and variances of one marker's columns ``own`` (rows, k)."""
        present = np.flatnonzero(~np.isnan(own).any(axis=1))
        rows, numbers = rows.take(present), np.full((2, own.shape[1]), np.nan)
        model = self._fit(rows, event[present], np.hstack([x, own])[present], self._robust)
        if model is not None and model.converged:
            numbers[0] = model.coefficients[x.shape[1] :]
            numbers[1] = model.covariance.diagonal()[x.shape[1] :]
        return numbers

    def _fit(self, rows: ModelRows, event: Bools, x: Floats, robust: bool) -> CoxFit | None:
        if not event.any():
            return None
        return fit_rows(rows, rows.risk_sets(event), x, self._efron, robust, {})


def _warn_of_markers(result: Screened) -> None:
    coefficients = result.numbers[0]
    where = "".join(f", {key} {format_value(label)}" for key, label in result.labels.items())
    unknown = "constant, collinear with the adjusting terms, or blank at every event"
    problems = {
        f"no hazard ratio, being {unknown}": np.isnan(coefficients),
        "a hazard ratio of 0 or infinity, since they separate the events": np.isinf(coefficients),
    }
    for problem, has_it in problems.items():
        if has_it.any():
            names = dict.fromkeys(result.terms[k] for k in np.flatnonzero(has_it))
            warn(
                f"some markers ({listing(names)}{where}) have {problem}. Their rows have no "
                "p-value, and p_adjusted does not count them as tests."
            )
