"""The frozen result of fitting, which is all that inference, presentation and storage read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from aalen._core.arrays import Bools, Floats, Ints
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, format_value, option
from aalen._estimates.quantities.estimate import Estimate, Range
from aalen._estimates.quantities.hazard import CumulativeHazard
from aalen._estimates.quantities.transformed import Transformed
from aalen._estimates.quantities.turnbull import TurnbullFit
from aalen._notes import Note
from aalen._studies.counted import information
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.description import clustering_phrase
from aalen._studies.counted.design import Design, StudyLabels
from aalen._studies.study import Study, counted_data_of

#: The source of each published estimator, by its title. Any other is named without a reference.
_REFERENCES = {
    "Nelson–Aalen": "Nelson 1972; Aalen 1978",
    "Kaplan–Meier": "Kaplan and Meier 1958",
    "Fleming–Harrington": "Fleming and Harrington 1984",
    "Aalen–Johansen": "Aalen and Johansen 1978",
    "Ghosh–Lin": "Ghosh and Lin 2000",
    "Turnbull": "Turnbull 1976",
    "Pohar Perme": "Pohar Perme, Stare and Estève 2012",
    "Cronin–Feuer": "Cronin and Feuer 2000",
    "Ederer II": "Ederer and Heise 1959",
}


@dataclass(frozen=True)
class Method:
    """An estimator, with the options that the user gave it."""

    #: The name of its class, under which it is saved, and its name in prose.
    name: str
    title: str
    options: Mapping[str, Any]

    @property
    def cited(self) -> str:
        """Its name in a methods paragraph, with its reference."""
        reference = _REFERENCES.get(self.title)
        return f"the {self.title} method" + (f" ({reference})" if reference else "")

    @property
    def level(self) -> float:
        return float(self.options["conf_level"])

    @property
    def conf_type(self) -> str:
        return str(self.options["conf_type"])

    @property
    def var_type(self) -> str:
        return str(self.options["var_type"])

    @property
    def robust(self) -> bool:
        return self.var_type == "robust"

    @property
    def seed(self) -> Any:
        return self.options["random_state"]

    def suited_to(self, values: Range) -> "Method":
        """Return the method with a ``conf_type`` that suits estimates in this range."""
        conf_type = values.conf_type(self.conf_type)
        return replace(self, options={**self.options, "conf_type": conf_type})


class RankTestMismatch(NamedTuple):
    """Why rank tests and hazard ratios of a fit's study do not compare the fit's curves."""

    #: What they do compare, and what the curves are, in words for a message.
    compared: str
    curves: str
    #: Whether asking for such a test is an error, and not only a cause for a warning.
    refused: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """Labelled curves: one for each group and each curve type, in that order.

    Here the groups are the study's. ``CurveList`` holds curves with labels of any other kind.
    """

    study: Study
    method: Method
    #: What the curves estimate, in words.
    quantity: str
    #: The counts that are shown beside the curves, laid end to end.
    table: RiskTable
    #: The labels of each group's curves, and their names: cause, source and target, or state.
    curve_types: list[tuple[Any, ...]]
    curve_type_names: tuple[str, ...]
    #: Makes the estimate of a curve, given its index.
    estimate_of: Callable[[int], Estimate]
    #: One estimate over the whole of ``table``, if there is one: many groups then cost no loop.
    joined: Estimate | None = None
    #: The rows of ``table`` that users are shown, unless they are the study's own.
    listed_rows: Bools | None = None
    #: A robust variance cannot be computed again from the counts, so it is saved with them.
    robust_variance: Floats | None = None
    #: What the summary and the methods paragraph must say of the estimator.
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()
    #: The user's words for labels in a report's tables, by ("group", label) and the like.
    names: Mapping[tuple[str, Any], str] = field(default_factory=dict)
    #: Whether printed tables and figures show sums of the weights in place of actual counts.
    weighted_counts: bool = False

    #: The years at which the quantity is quoted by convention, ahead of any median.
    quoted_years: ClassVar[tuple[int, ...]] = ()
    #: Whether each curve is made from its own group's rows alone, with any strata pooled.
    by_group_alone: ClassVar[bool] = True
    #: Whether all the curves of a group show the same events, whose causes are unknown.
    shares_events: ClassVar[bool] = False
    #: If the curves have no pseudo-values: what they are and what to do, as the end of a message.
    why_no_pseudo_values: ClassVar[str | None] = None

    @property
    def counted(self) -> CountedData:
        return counted_data_of(self.study)

    @property
    def design(self) -> Design:
        return self.counted.design

    @property
    def study_labels(self) -> StudyLabels:
        return self.counted.study_labels

    @property
    def event_table(self) -> RiskTable:
        """The events and exposure from which the estimates were made."""
        return self.counted.table

    @property
    def groups(self) -> list[Any]:
        return self.counted.groups

    @property
    def group_name(self) -> str | None:
        return self.counted.group_name

    @property
    def subjects(self) -> Floats:
        """The size of each group."""
        return self.counted.subjects

    def typical_weight(self, group: int) -> float:
        """Return the sampling weight that one more event in the group is expected to have."""
        return self.counted.typical_weight(group)

    def information_of(self, curve: "FittedCurve") -> information.Information:
        """Return the effective events and clusters in the rows behind a curve."""
        event_type = None if self.of_states else curve.index % len(self.curve_types)
        return information.of_group(self.counted, curve.group, event_type)

    def clusters_of(self, curve: "FittedCurve") -> Ints | None:
        """Return the clusters behind a curve's error, or None if no other group can share them."""
        if not (self.method.robust and self.design.has_ids):
            return None
        engine = (self.counted.collapsed if self.of_states else self.counted).second_pass
        if engine is not None:  # its cells take the clusters' place
            return engine.cells.cluster if engine.source.shares_ids else None
        purpose = "a comparison of groups that may share ids"
        return self.counted.rows_of_group(curve.group, purpose).cluster

    @property
    def rank_test_mismatch(self) -> RankTestMismatch | None:
        if self.design.costs:
            return RankTestMismatch("how often events happen", "what they cost", refused=False)
        return None

    @property
    def listed(self) -> Bools:
        return self.counted.listed if self.listed_rows is None else self.listed_rows

    @property
    def of_states(self) -> bool:
        """Whether the curves are the probabilities of states."""
        return "state" in self.curve_type_names

    @property
    def of_incidence(self) -> bool:
        """Whether the curves are the cumulative incidences of competing causes."""
        return self.design.competing and self.estimate.function == "ff"

    @property
    def estimate(self) -> Estimate:
        """An estimate that stands for all the curves, when asking what they support."""
        return self.curve(0).estimate if self.joined is None else self.joined

    @property
    def npmles(self) -> list[TurnbullFit]:
        """Turnbull's fit of each curve; empty for the other estimators."""
        if self.estimate.npmle is None:
            return []
        return [curve.npmle for curve in self.curves() if curve.npmle is not None]

    @cached_property
    def follow_up_ends(self) -> Floats:
        """The last time up to which the data determine each curve. It may be infinite."""
        if self.joined is not None:
            return self.joined.follow_up_ends()
        return np.concatenate([curve.estimate.follow_up_ends() for curve in self.curves()])

    @property
    def variance_name(self) -> str:
        """The source of the standard errors, in words that follow "based on"."""
        clusters = clustering_phrase(self.counted) if self.method.robust else ""
        return self.estimate.variance_name + clusters

    def curve(self, index: int) -> "FittedCurve":
        if index not in self._estimates:
            self._estimates[index] = self.estimate_of(index)
        return FittedCurve(self, index, self._estimates[index])

    def curves(self, most: int | None = None) -> list["FittedCurve"]:
        return [self.curve(index) for index in range(self.table.curves)[:most]]

    def curves_of(self, group: int) -> list["FittedCurve"]:
        """Return the curves of one group."""
        each = len(self.curve_types)
        return [self.curve(index) for index in range(group * each, (group + 1) * each)]

    def labels(self, index: int) -> dict[str, Any]:
        group, curve_type = divmod(index, len(self.curve_types))
        values = (self.groups[group], *self.curve_types[curve_type])
        return dict(zip(("group", *self.curve_type_names), values, strict=True))

    def group_phrase(self, group: int, preposition: str = "in") -> str:
        """Return `` in group 'a'`` for a message, or nothing if there are no groups."""
        if self.group_name is None:
            return ""
        return f" {preposition} group {format_value(self.groups[group])}"

    def end_phrase(self, group: int) -> str:
        """Return ``group_phrase`` for a message about the end of the group's follow-up."""
        return self.group_phrase(group)

    def derive(self, quantity: str, transformed: Callable[[Estimate], Transformed]) -> Self:
        """Return the fit whose curves are a function of this one's."""
        estimate = transformed(self.estimate)
        return replace(
            self,
            method=self.method.suited_to(estimate.range),
            quantity=quantity,
            estimate_of=partial(_composed, transformed, self.estimate_of),
            joined=None if self.joined is None else estimate,
        )

    def with_conditional_name(self) -> Self:
        """Return the fit with a ``quantity`` that says so, if it is conditional on a later time."""
        if self.counted.given is None:
            return self
        if self.of_states and self.counted.given.state is not None:
            return replace(self, quantity="transition probability")
        return replace(self, quantity=f"conditional {self.quantity}")

    def with_quantity_name(self, quantity: str | None) -> Self:
        """Return the fit with the user's words, if there are any, for what it estimates."""
        if quantity is None:
            return self
        if not isinstance(quantity, str) or not quantity.strip():
            raise DataError(f"{option('quantity')} must be words, such as 'overall survival'.")
        return replace(self, quantity=" ".join(quantity.split()))

    @cached_property
    def _estimates(self) -> dict[int, Estimate]:
        return {}


def _composed(
    outer: Callable[[Estimate], Estimate], inner: Callable[[int], Estimate], index: int
) -> Estimate:
    return outer(inner(index))


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """One curve of a fit."""

    fit: Fit
    index: int
    estimate: Estimate

    @property
    def table(self) -> RiskTable:
        return self.estimate.table

    @property
    def labels(self) -> dict[str, Any]:
        return self.fit.labels(self.index)

    @property
    def group(self) -> int:
        return self.index // len(self.fit.curve_types)

    @property
    def typical_weight(self) -> float:
        return self.fit.typical_weight(self.group)

    @property
    def information(self) -> information.Information:
        """The effective events and clusters behind the variance.

        Only weights, ids and a robust variance make them differ from the events counted.
        """
        fit, design = self.fit, self.fit.design
        if not (fit.method.robust and (design.weighted or design.has_ids)):
            return information.Information(np.inf, event_weight=self.typical_weight)
        return fit.information_of(self)

    @property
    def npmle(self) -> TurnbullFit | None:
        return self.estimate.npmle

    @property
    def has_hazard(self) -> bool:
        """Whether the curve is a cumulative hazard H from counts, or is exp(−H)."""
        return isinstance(self.estimate.ci_source, CumulativeHazard)

    @property
    def has_rate(self) -> bool:
        """Whether the slope of its cumulative hazard is the rate of events among those at risk."""
        return self.has_hazard and not self.hazard.is_marginal

    @property
    def is_lifetime(self) -> bool:
        """Whether it has a hazard, and exp(−H) is the chance of being free of a terminal event."""
        return self.has_hazard and (self.estimate.is_probability or self.fit.design.survival)

    @property
    def has_survival(self) -> bool:
        """Whether the curve is a survival function, or a cumulative hazard that gives one."""
        return self.estimate.function == "sf" or self.is_lifetime

    @property
    def hazard(self) -> CumulativeHazard:
        source = self.estimate.ci_source
        if not isinstance(source, CumulativeHazard):
            raise DataError(
                f"this needs a cumulative hazard, and the curve is a {self.fit.quantity}. "
                "Use NelsonAalen."
            )
        return source

    def rows_at(self, times: Floats) -> Ints:
        """Return the last row of ``table`` at or before each time, or -1."""
        return self.table.last_rows(times).ravel()

    def require_lifetime(self) -> None:
        if not self.is_lifetime:
            raise DataError(
                f"means need the curve of one terminal event, and this is a {self.fit.quantity}."
            )
