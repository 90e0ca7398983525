"""What a study keeps once its rows are counted."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aalen._core.arrays import Bools, Floats
from aalen._core.estimators.influence import RiskIntervals
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, format_value
from aalen._notes import Note
from aalen._studies.columns.convert import look_alikes
from aalen._studies.columns.covariates import Covariates
from aalen._studies.columns.labels import LabelColumn, kept_apart, label_columns
from aalen._studies.columns.row_checks import ExclusionLog, Factor, RowNames
from aalen._studies.columns.times.read_times import Timing
from aalen._studies.counted.design import (
    STUDY_DESIGNS,
    Design,
    StudyLabels,
    at_risk_looks_like_count,
    study_labels_of,
)
from aalen._studies.counted.entry_times import first_entry, last_join, last_join_of_states
from aalen._studies.counted.kept_rows import Exits, Intervals, KeptRows, rows_from_exits
from aalen._studies.counted.relative_cohort import NetSurvivalSums, People

if TYPE_CHECKING:  # they load Narwhals
    from aalen._studies.counted.second_pass import SecondPass
    from aalen._studies.engines.source import Source


class TransitionCounts(NamedTuple):
    """The fields of a ``CountedData`` that count the transitions between its states."""

    event_types: list[tuple[Any, ...]]
    table: RiskTable
    by_stratum_or_state: RiskTable
    kept_rows: KeptRows | None = None
    source: "Source | None" = None
    second_pass: "SecondPass | None" = None


class Condition(NamedTuple):
    """The arguments of ``given``."""

    time: float
    state: Any = None
    landmark: bool = False


@dataclass(frozen=True, eq=False)
class CountedData:
    """Labelled risk tables and the facts about their rows: all that later steps read of a study.

    The table has a curve for each group and each event type, in that order. The fields are what
    is saved and merged. To decide whether a method is valid, read ``design`` instead.
    """

    #: The name under which the kind of study is saved, and which messages use.
    study: str
    table: RiskTable
    groups: list[Any]
    #: The size of each group, in the sense of ``study_labels.size``.
    subjects: Floats
    #: The labels of each event type, and their names: ``cause``, or ``source`` and ``target``.
    event_types: list[tuple[Any, ...]] = field(default_factory=lambda: [()])
    event_type_names: tuple[str, ...] = ()
    #: A second table, with a curve for each group and each stratum or state. Each stratum of
    #: competing risks has a curve for each cause. Code that is for only one of the two reads
    #: ``strata`` and ``by_stratum``, or ``states`` and ``by_state``.
    strata_or_states: list[Any] = field(default_factory=list)
    by_stratum_or_state: RiskTable | None = None
    group_name: str | None = None
    time_name: str | None = None
    unit: str | None = None
    tolerance: float = 0.0
    resolution: float | None = None
    min_time: float | None = None
    clock: str = "forward"
    #: Whether the rows have entries at all. ``design.delayed`` says whether any is late.
    delayed: bool = False
    weighted: bool = False
    has_ids: bool = False
    #: Whether some subject or cluster has more than one terminal event.
    clustered: bool = False
    in_engine: bool = False
    rows: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()

    # The fields above are the "study" of saved format 1, and those below are not.

    #: Whether a given Y is a number of subjects, if the user said so.
    heads: bool | None = None
    #: The name of the column of ids, if it had one. It is not saved.
    id_name: str | None = None
    #: The first and last entries that the rows showed. None once fits are merged.
    known_entries: tuple[float, float] | None = None
    #: ``typical_weight`` of each group, when the rows that gave it are gone.
    saved_weights: list[float] | None = None
    #: The step of each saved curve that lay on a grid, by its index.
    saved_steps: dict[int, float] | None = None
    #: The kept rows, if the tables do not say all about them. An engine's cells may stand in.
    kept_rows: KeptRows | None = None
    #: If an engine counted the rows, the means to read them again; and if the robust variance
    #: needs that, the sums that it is made of. Saving, merging and ``given`` drop both.
    source: "Source | None" = None
    second_pass: "SecondPass | None" = None
    #: Under ``keep_rows`` or with covariates, the user's names for the rows, which are then kept.
    row_names: RowNames | None = None
    #: What pairs the rows with the markers of a screen, and the rows themselves if ``kept_rows`` is
    #: None. ``given`` does not cut these. A large study has neither, unless it has ``row_names``.
    row_order: RowNames | None = None
    ordered_rows: KeptRows | None = None
    #: The columns for regression. ``kept_rows.row`` says where each kept row is in them.
    covariates: Covariates | None = None
    #: Turnbull's input, for each group.
    intervals: list[Intervals] | None = None
    #: The columns of the groups and of the strata, by which fits are matched when merged.
    group_columns: tuple[LabelColumn, ...] = ()
    strata_columns: tuple[LabelColumn, ...] = ()
    #: If some subject makes several transitions at one time: the counts with those as one.
    collapsed_transitions: TransitionCounts | None = None
    #: For recurrent events: ``table`` with costs, or terminal events, in place of its events.
    costs: RiskTable | None = None
    deaths: RiskTable | None = None
    #: If the counts are only those after some time: that time, and who was followed from it.
    given: Condition | None = None
    #: The rows of relative mortality, as they were before any ``given``; or once they are gone,
    #: the sums that a saved net survival made of them.
    people: People | None = None
    net_survival_sums: NetSurvivalSums | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a pickle the order and the index of rows that nobody asked to keep."""
        unasked = {"row_order": None, "ordered_rows": None} if self.row_names is None else {}
        return vars(self) | unasked

    @property
    def collapsed(self) -> "CountedData":
        """The counts for state probabilities, in which nobody makes two transitions at once."""
        if self.collapsed_transitions is None:
            return self
        return replace(self, **self.collapsed_transitions._asdict(), collapsed_transitions=None)

    @property
    def strata(self) -> list[Any]:
        """The labels of the strata; empty if there are none."""
        return [] if STUDY_DESIGNS[self.study].states else self.strata_or_states

    @property
    def by_stratum(self) -> RiskTable | None:
        """The table by group, stratum and event type, if there are strata."""
        return None if STUDY_DESIGNS[self.study].states else self.by_stratum_or_state

    @property
    def states(self) -> list[Any]:
        """The states of a multi-state study; empty in any other."""
        return self.strata_or_states if STUDY_DESIGNS[self.study].states else []

    @property
    def by_state(self) -> RiskTable | None:
        """The table by group and state of a multi-state study. Its events are all departures."""
        return self.by_stratum_or_state if STUDY_DESIGNS[self.study].states else None

    @cached_property
    def design(self) -> Design:
        """The facts that decide which methods are valid, whether counted, loaded or merged."""
        if self.collapsed_transitions is not None:
            return self.collapsed.design  # passing through a state would look like an entry
        design, table, width = STUDY_DESIGNS[self.study], self.table, self.table.width
        is_count = design.at_risk_is_count
        if design.pre_counted:
            is_count = at_risk_looks_like_count(table) if self.heads is None else self.heads
        binomial = is_count and self.costs is None
        if binomial and (design.pre_counted or not design.event_ends_risk):
            binomial = bool((table.counts.events <= table.counts.at_risk).all())
        first, last = self._entry_range(design, is_count)
        staggered = last > first + width
        # Exposure does not show entries, so without the rows any entry may have been late.
        unknown = not is_count and self.known_entries is None
        min_time = self.min_time if self.given is None else self.given.time
        return replace(
            design,
            at_risk_is_count=is_count,
            binomial=binomial,
            heads_stated=self.heads is not None,
            delayed=self.delayed and (staggered or first > width or unknown),
            weighted=self.weighted,
            has_ids=self.has_ids,
            clustered=self.clustered,
            in_engine=self.in_engine,
            costs=self.costs is not None,
            terminal=self.deaths is not None,
            clock_resets=self.clock == "reset",
            step=self.resolution,
            start=first if min_time is None else max(first, min_time),
            last_entry=last if staggered else None,
        )

    def _entry_range(self, design: Design, is_count: bool) -> tuple[float, float]:
        """Return the first and the last time at which anyone enters.

        A loaded or merged fit has no ``known_entries``, so its entries are worked out from its
        counts. With ids the counts are consulted too, since a subject whose earlier row was left
        out enters with the next.
        """
        known = self.known_entries
        if self.intervals is not None and self.delayed:
            entry = np.concatenate([rows.entry for rows in self.intervals])
            entry[np.isinf(entry)] = entry.min(where=np.isfinite(entry), initial=0.0)
            known = float(entry.min()), float(entry.max())
        first, last = known or (np.inf, -np.inf)
        if not self.delayed and design.subjects:
            first = 0.0
        elif (by_state := self.by_state) is not None:
            targets = [self.states.index(target) for _, target in self.event_types]
            resets = self.clock == "reset"
            joined = last_join_of_states(by_state, len(self.states), self.table, targets, resets)
            first, last = min(first, first_entry(by_state)), max(last, joined)
        elif known is None or self.has_ids:
            first = min(first, first_entry(self.table))
            if design.pre_counted or is_count:
                joined = last_join(self.table, len(self.event_types), design.event_ends_risk)
                last = max(last, joined)
        return (0.0 if first == np.inf else first), last  # infinity if nobody is ever at risk

    @property
    def study_labels(self) -> StudyLabels:
        return study_labels_of(self.study, self.design)

    @property
    def sources(self) -> list[Any]:
        """The states that somebody leaves; empty unless the study has states."""
        return list(dict.fromkeys(pair[0] for pair in self.event_types)) if self.states else []

    def group_phrase(self, group: int, preposition: str = "in") -> str:
        """Return `` in group 'a'`` for a message, or nothing if there are no groups."""
        if self.group_name is None:
            return ""
        return f" {preposition} group {format_value(self.groups[group])}"

    @property
    def n_events(self) -> float:
        """The events in the rows that were kept, with their counts and weights."""
        if self.intervals is not None:
            return float(sum(rows.counts[np.isfinite(rows.right)].sum() for rows in self.intervals))
        return float(self.table.counts.events.sum(dtype=float))

    @property
    def listed(self) -> Bools:
        """The rows of the table that the user is shown. Competing causes list the same times."""
        if self.design.pre_counted:
            return np.ones(len(self.table.time), dtype=bool)
        if self.design.competing:
            return self.table.observed_in_any(len(self.event_types))
        if self.deaths is not None:
            return self.table.observed | self.deaths.observed
        return self.table.observed

    @property
    def why_no_rows(self) -> str | None:
        """Why the rows cannot be had, as the end of a message; None if they can."""
        if not (self.design.subjects and self.design.at_risk_is_count):
            return (
                f"the risk set of {self.study} is not a count of independent subjects. "
                "Use the default variance."
            )
        if self.kept_rows is None and (self.delayed or self.has_ids or self.weighted):
            return (
                "this fit holds only counts: it was loaded, merged or counted in an engine. "
                "Fit it again from rows in memory."
            )
        return None

    @property
    def why_no_influence(self) -> str | None:
        """Why ``for_influence`` has no rows, as the end of a message; None if it has."""
        return None if self.second_pass and self.second_pass.is_possible else self.why_no_rows

    @property
    def for_influence(self) -> "CountedData":
        """This study, with the rows whose influences are needed: its own, or an engine's cells.

        Only ``inner_products`` or ``cross_products`` may square such influences.
        """
        return self if self.second_pass is None else self._with_rows(self.second_pass.cells)

    @property
    def for_counting(self) -> "CountedData":
        """This study, with rows that are good for counting without weights, and for no variance."""
        return self if self.second_pass is None else self._with_rows(self.second_pass.tallies)

    def _with_rows(self, rows: KeptRows) -> "CountedData":
        changed = copy.copy(self)  # which keeps the design, as ``replace`` would not
        vars(changed).update(kept_rows=rows, second_pass=None)
        return changed

    def inner_products(self, pairs: Iterable[Iterable[Floats]]) -> Floats:
        """Return Σ UV over the clusters, for each pair of influences from ``for_influence``."""
        if self.second_pass is None:
            return np.array([first @ second for first, second in pairs])
        return self.second_pass.inner_products(pairs)

    def cross_products(self, influences: Floats) -> Floats:
        """Return the matrix of ``inner_products`` of all the rows of ``influences``."""
        if self.second_pass is None:
            return influences @ influences.T
        products = np.zeros((len(influences), len(influences)))
        pairs = combinations_with_replacement(list(influences), 2)
        products[np.triu_indices(len(products))] = self.inner_products(pairs)
        return products + np.triu(products, 1).T

    def typical_weight(self, group: int) -> float:
        """Return what one more event would add to the count: Σw²/Σw of the group's weights."""
        if not self.weighted:
            return 1.0
        if self.saved_weights is not None:
            return self.saved_weights[group]
        if (kept := self.for_counting.kept_rows) is None:  # as when saved in format 1
            n_types = len(self.event_types)
            at_risk = self.table.part(group * n_types, n_types).counts.at_risk
            return float(at_risk.max(initial=0) / max(self.subjects[group], 1)) or 1.0
        rows = kept.of_group(group)
        total = rows.total_weight
        if total is None or not total.any():
            return 1.0
        weights = total if rows.n_independent is None else total / rows.n_independent
        return float(weights @ total / total.sum())

    def risk_intervals(self, curve: int, purpose: str) -> RiskIntervals:
        """Return the rows behind a curve, or raise an error that says ``purpose`` needs them."""
        self._require_rows(purpose)
        table = self.table.curve(curve)
        if self.kept_rows is None:
            return RiskIntervals.of_table(table)
        group, event_type = divmod(curve, len(self.event_types))
        rows = self.kept_rows.of_group(group)
        if not self.design.states:
            return rows.risk_intervals(table, event_type + 1)
        source, target = map(self.states.index, self.event_types[event_type])
        return rows.take(np.flatnonzero(rows.source == source)).risk_intervals(table, target + 1)

    def rows_of_group(self, group: int, purpose: str) -> KeptRows:
        """Return a group's kept rows, or rows made from its counts.

        If there are neither, raise an error that says ``purpose`` needs them.
        """
        self._require_rows(purpose)
        if self.kept_rows is not None:
            return self.kept_rows.of_group(group)
        n_types, by_state = len(self.event_types), self.by_state
        curves = [self.table.curve(group * n_types + k) for k in range(n_types)]
        if by_state is None:
            exits = [Exits(curve.time, curve.events, k + 1) for k, curve in enumerate(curves)]
            exits.append(Exits(curves[0].time, curves[0].censored, 0))
            return rows_from_exits(exits, has_states=False)
        exits = []
        for transition, curve in zip(self.event_types, curves, strict=True):
            source, target = map(self.states.index, transition)
            exits.append(Exits(curve.time, curve.events, target + 1, source))
        for state in range(len(self.states)):
            curve = by_state.curve(group * len(self.states) + state)
            exits.append(Exits(curve.time, curve.censored, 0, state))
        return rows_from_exits(exits, has_states=True)

    def all_rows(self, purpose: str) -> KeptRows:
        """Return the rows of all the groups, as ``rows_of_group`` does for one."""
        self._require_rows(purpose)
        if self.kept_rows is not None:
            return self.kept_rows
        counted, n_strata = self, 1
        if self.by_stratum is not None:  # each stratum of a group is then read as a group
            counted, n_strata = replace(self, table=self.by_stratum), len(self.strata)
        parts = [counted.rows_of_group(k, purpose) for k in range(len(self.groups) * n_strata)]
        part = np.repeat(np.arange(len(parts)), [len(rows.time) for rows in parts])
        rows = KeptRows.joined(parts)
        stratum = None if self.by_stratum is None else part % n_strata
        return replace(rows, counts=rows.total_weight, group=part // n_strata, stratum=stratum)

    def _require_rows(self, purpose: str) -> None:
        if self.why_no_rows is None:
            return
        if self.design.subjects and self.design.at_risk_is_count:
            raise DataError(f"{purpose} needs the rows, and {self.why_no_rows}")
        raise DataError(f"{purpose} resamples or reweights subjects, and {self.why_no_rows}")


def make_counted_data(
    study: str,
    table: RiskTable,
    exclusions: ExclusionLog,
    groups: Factor,
    subjects: ArrayLike,
    timing: Timing,
    unit: str | None,
    causes: Sequence[Any] = (),
    *,
    row_order: RowNames | None = None,
    ordered_rows: KeptRows | None = None,
) -> CountedData:
    """Return the fields that every study has, and warn of labels that look alike.

    A study sets its further fields with ``dataclasses.replace``, whose keywords mypy checks.
    """
    # States are compared earlier, as they are read, lest a transition between two spellings vanish.
    for labels in (groups.labels, causes):
        words = [text for text in labels if isinstance(text, str) and not text.isdigit()]
        if len(words) > 1 and (alike := look_alikes(words)):
            exclusions = exclusions.warning(Note("look-alike", kept_apart("labels", alike)))
    return CountedData(
        study,
        table,
        groups.labels,
        np.array(subjects, dtype=float),
        event_types=[(cause,) for cause in causes] or [()],
        event_type_names=("cause",) if causes else (),
        group_name=groups.name,
        group_columns=label_columns(groups.columns, groups.labels, groups.listed),
        time_name=None if exclusions.time_name is None else str(exclusions.time_name),
        unit=unit,
        tolerance=float(timing.tolerance),
        resolution=None if timing.resolution is None else float(timing.resolution),
        min_time=None if timing.min_time is None else float(timing.min_time),
        rows=exclusions.rows,
        left_out=exclusions.left_out,
        notes=exclusions.notes,
        warnings=exclusions.warnings,
        row_order=row_order,
        ordered_rows=ordered_rows,
    )
