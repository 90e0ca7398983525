"""The table that goes into a paper: its measures for each group, and their footnotes."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from aalen._core.arrays import Array, Floats
from aalen._errors import DataError
from aalen._estimates.fit import Fit
from aalen._estimates.quantities.survival import convert, convert_limits
from aalen._inference.comparison.contrasts import UNADJUSTED, has_newcombe_limits, ignores_strata
from aalen._inference.comparison.results import GroupTest, MaxComboTest
from aalen._inference.limits import follow_up
from aalen._inference.limits.few_events import too_narrow
from aalen._inference.summaries import group_summaries, quantiles, shown_counts
from aalen._inference.summaries.group_summaries import CurveRows
from aalen._present.plots.curves import quantity_drawn
from aalen._present.render import number_format
from aalen._present.render.document.content import INDENT
from aalen._present.render.text import Block, Number, capital, exact, label_text, percent
from aalen._present.report import table_layouts
from aalen._present.report.reference_tests import reference_name
from aalen._present.report.results import QUANTILES, Results, before_entry, condition_sentence
from aalen._present.report.table_layouts import MainTable, Measure, Panel, Place
from aalen._present.tables import estimates, methods_text, summary
from aalen._present.tables.labels import curve_type_label, group_heading, group_text, time_label
from aalen._studies.counted.information import ON_FEW_EVENTS
from aalen._studies.relative import mortality_ratios

if TYPE_CHECKING:
    import pandas as pd

_LIMITS = ("estimate", "lower", "upper")


#: With more groups than this, a report gives each a row.
_MOST_GROUP_COLUMNS = 4


def main_tables(
    results: Results,
    on: str | None = None,
    groups_as_rows: bool | None = None,
    on_page: bool = True,
    warned_of_few: bool = False,
) -> list[Block]:
    """Return the main table, which is divided in two only if it is too wide to go ``on_page``.

    ``on`` converts the estimates at chosen times, as in a plot. ``warned_of_few`` leaves out the
    footnote on few events, because a warning above the table gives that caution.
    """
    groups_as_rows = has_group_rows(results.fit, groups_as_rows)
    differences = shows_differences_at_times(results, groups_as_rows)
    table = _Builder(results, on, differences, warned_of_few).table()
    if groups_as_rows:
        return table_layouts.groups_in_rows(table, on_page)
    return [table_layouts.groups_in_columns(table)]


def has_group_rows(fit: Fit, groups_as_rows: bool | None) -> bool:
    if groups_as_rows is None:
        return len(fit.groups) > _MOST_GROUP_COLUMNS
    if not isinstance(groups_as_rows, bool | np.bool_):
        raise DataError(
            f"groups_as_rows={groups_as_rows!r} is not offered. Use None, True or False."
        )
    return bool(groups_as_rows)


def shows_differences_at_times(results: Results, groups_as_rows: bool | None) -> bool:
    """Return whether the table compares the groups at each of its times.

    Where groups are rows, a rank test takes their place. The default times of whole curves run
    past the end of some, where a difference has no interval.
    """
    if results.contrasts is None or (results.whole_means and results.options.times is None):
        return False
    return not (has_group_rows(results.fit, groups_as_rows) and results.against_reference)


def as_frame(block: Block) -> "pd.DataFrame":
    """Return the table's cells as plain text, in a DataFrame indexed by its first column."""
    import pandas as pd

    rows = [[*map(str, row), *[""] * (len(block.header) - len(row))] for row in block.rows]
    frame = pd.DataFrame(
        [row[1:] for row in rows],
        index=[row[0].replace(INDENT, "  ") for row in rows],
        columns=pd.Index(block.header[1:], name=block.header[0] or None),
    )
    frame.attrs["notes"] = block.notes
    return frame


class _Builder:
    """Collects the main table's measures, in the order in which they are shown."""

    def __init__(
        self, results: Results, on: str | None, differences: bool, warned_of_few: bool
    ) -> None:
        self.results, self.fit, self.warned_of_few = results, results.fit, warned_of_few
        self.contrasts = results.contrasts if differences else None
        self.quantity = quantity_drawn(self.fit.curve(0), on)
        self.function = self.fit.estimate.function
        self.on = on or self.function
        self.panels = [Panel()]
        self.counts = group_summaries.counts(self.fit)
        self.early = before_entry(self.fit, results.times)
        columns = estimates.columns_at(self.fit, results.times, results.held)
        self.estimates = {name: np.where(self.early, np.nan, c) for name, c in columns.items()}
        self.condition = condition_sentence(self.fit)
        self.past = follow_up.past(self.fit, results.times)
        self.reference_name = reference_name(self.fit, results.reference)
        self.unit = _unit(self.fit)

    def table(self) -> MainTable:
        fit = self.fit
        self._add_counts(0, {"n": fit.counted.study_labels.size, "clusters": "Clusters"})
        if fit.design.competing:
            self._add_counts(0, {"censored": "Censored"}, "omitted")
        if fit.curve_type_names:
            self._changes_of_group()
        if fit.shares_events:
            self._events(0)
        if fit.design.competing or fit.shares_events:
            self._follow_up()
        for type_index, labels in enumerate(fit.curve_types):
            if labels:
                first_name = fit.curve_type_names[0]
                what = "Move" if first_name == "source" else first_name.capitalize()
                self.panels.append(Panel(f"{what}: {curve_type_label(fit, labels)}"))
            if not fit.shares_events:
                self._events(type_index)
            # A registry quotes net survival first; a trial, the median.
            steps = [self._quantiles, self._estimates]
            for add_rows in reversed(steps) if fit.quoted_years or labels else steps:
                add_rows(type_index)
            self._mean(type_index)
            self._ratios(labels)
            self._tests(labels)

        name = group_heading(fit)
        named = name or ("group", fit.groups[0]) in fit.names
        groups = [group_text(fit, group) if named else "All" for group in fit.groups]
        title = capital(self.quantity) + (f" by {name}" if name else "")
        intervals = f"Estimates are given with {percent(fit.method.level)} confidence intervals."
        notes = []
        if self._events_are_a_share():
            notes.append("Events are given as number (percentage of n).")
        notes += summary.count_notes(fit)
        if self.results.against_reference and (strata := methods_text.strata_sentence(fit)):
            notes.append(strata)
        if not fit.design.exact:
            notes.append("Events and censorings are those expected under the fit.")
        return MainTable(title, name, groups, self.panels, intervals, " ".join(notes))

    def _add(self, measure: Measure) -> None:
        self.panels[-1].measures.append(measure)

    def _add_counts(self, type_index: int, labels: dict[str, str], place: Place = "first") -> None:
        """Add each of the named counts that the study has."""
        for name, label in labels.items():
            if name in self.counts:
                counts = self._by_group(type_index, self.counts[name]).tolist()
                cells = list(map(number_format.count, counts))
                if name == "events" and self._events_are_a_share():
                    sizes = self._by_group(type_index, self.counts["n"]).tolist()
                    cells = list(map(_count_with_percentage, counts, sizes))
                self._add(Measure(label, cells, place=place))

    def _events_are_a_share(self) -> bool:
        """Return whether events and n count the same subjects, each with at most one event."""
        fit, design = self.fit, self.fit.design
        if not (design.subjects and design.event_ends_risk) or design.states:
            return False
        # An id may be a cluster with several events, and n is never a sum of weights.
        return not (shown_counts.sizes(fit).of_ids or shown_counts.are_weighted(fit))

    def _changes_of_group(self) -> None:
        if "changed_group" in self.counts:
            note = "The group varies with time, and n counts a subject in each of their groups."
            counts = self._by_group(0, self.counts["changed_group"]).tolist()
            self._add(Measure("Changed group", list(map(number_format.count, counts)), [note]))

    def _by_group(self, type_index: int, values: Array) -> Array:
        """From a row for each curve, select those of one curve type: a row for each group."""
        return values[type_index :: len(self.fit.curve_types)]

    def _time_text(self, time: float) -> str:
        if not self.unit:
            return f"time {exact(time)}"
        return f"{exact(time)} {self.unit.removesuffix('s') if time == 1 else self.unit}"

    def _in_unit(self, label: str) -> str:
        return f"{label}, {self.unit}" if self.unit else label

    def _events(self, type_index: int) -> None:
        fit, design = self.fit, self.fit.design
        self._add_counts(type_index, {"events": "Arrivals" if fit.of_states else "Events"})
        if design.subjects and design.event_ends_risk and not (design.competing or fit.of_states):
            self._add_counts(type_index, {"censored": "Censored"}, "omitted")
        self._add_counts(type_index, {"cost": "Total cost", "terminal": "Terminal events"})
        if not fit.curve_type_names:
            self._changes_of_group()
        if design.relative:
            mortality = mortality_ratios(fit.counted.table, fit.method.level)
            expected = number_format.amounts(mortality["expected"][:, None])
            self._add(Measure("Expected deaths", expected))
            ratios = np.column_stack([mortality[name] for name in ("smr", "lower", "upper")])
            note = "Observed over expected deaths, with an exact Poisson interval."
            self._add(Measure("Standardised mortality ratio", number_format.ratios(ratios), [note]))
        if not fit.curve_type_names:
            self._follow_up()

    def _follow_up(self) -> None:
        if (medians := self.results.table_follow_up) is not None:
            label, cells = self._in_unit("Median follow-up"), number_format.times(medians[:, None])
            place: Place = "second" if self.results.whole_means else "first"
            self._add(Measure(label, cells, ["Reverse Kaplan–Meier estimate."], place))

    def _quantiles(self, type_index: int) -> None:
        curves = self.fit.curves()[type_index :: len(self.fit.curve_types)]
        if not all(map(quantiles.has_quantiles, curves)):
            return
        values = self._by_group(type_index, self.results.quantiles)
        limits = "delta-method" if self.fit.estimate.is_smooth else "Brookmeyer–Crowley"
        note = f"{capital(self.fit.method.title)} quantiles, with {limits} intervals."
        if self.function == "Hf":
            note += " Survival is taken as exp(−H)."
        if self.results.options.rule == "midpoint":
            note += " Where a curve is flat at that level, the midpoint is given."
        for index, name in enumerate(QUANTILES):
            label, cells = self._in_unit(f"{name} time"), number_format.times(values[:, index])
            notes = [note, self.condition, self._unreliable_note(type_index, values[:, index, 0])]
            # The incidence of one cause seldom reaches a quantile, so omit those that none reach.
            reached = not (self.fit.curve_type_names and np.isnan(values[:, index, 0]).all())
            anywhere = reached or np.isfinite(self.results.quantiles[:, index, 0]).any()
            place: Place = "first" if name == "Median" and anywhere else "omitted"
            self._add(Measure(label, cells, notes, place, in_columns=reached))

    def _estimates(self, type_index: int) -> None:
        fit, results = self.fit, self.results
        is_proportion = fit.estimate.is_proportion if self.on is None else self.on != "Hf"
        unit = ", percentage points" if is_proportion else ""
        companions = list(fit.curve(0).estimate.companion_curves(results.times[:0]))
        footnote = methods_text.estimates_footnote(fit)
        if is_proportion != fit.estimate.is_proportion:
            footnote += (
                " Survival is taken as exp(−H)." if is_proportion else " It is shown as −log S."
            )
        for place, time in enumerate(results.times.tolist()):
            values = {
                name: self._by_group(type_index, c[:, place]) for name, c in self.estimates.items()
            }
            when, notes = f"at {self._time_text(time)}", [footnote, self.condition]
            if self._by_group(type_index, self.early[:, place]).any():
                notes.append("No estimate is given before a group's observation starts.")
            if self._by_group(type_index, self.past[:, place]).any():
                notes.append(_past_note(results.held))
            notes.append(self._few_events_note(type_index, time))
            notes.append(self._unreliable_note(type_index, time))
            limits = self._converted(np.column_stack([values[name] for name in _LIMITS]))
            cells = number_format.shares(limits) if is_proportion else number_format.amounts(limits)
            self._add(Measure(f"{capital(self.quantity)} {when}", cells, notes, "second"))
            for name in companions:
                label = f"{capital(name)} survival"
                cells = number_format.shares(values[name][:, None])
                self._add(Measure(label, cells, [], "second", f"{label} {when}"))

            # Of the conversions, only 1 − S keeps the size of a difference.
            complement = (self.function, self.on) == ("sf", "ff")
            if self.contrasts is None or not (complement or self.on == self.function):
                continue
            gaps = self._contrast(self.contrasts, "difference", type_index, time)
            if complement:
                gaps = -gaps[:, [0, 2, 1]]
            if is_proportion:
                cells = number_format.shares(gaps, sign="")
            else:
                cells = number_format.amounts(gaps, like=limits)
            labels = f"Difference{unit}", f"Difference {when}{unit}"
            note = self._difference_note(bool(has_newcombe_limits(self.contrasts).any()))
            self._add_contrast(*labels, cells, note, "second")

    def _converted(self, values: Floats) -> Floats:
        """Convert rows of (estimate, lower, upper) to the function that ``on`` names."""
        value, lower, upper = values.T
        limits = convert_limits((lower, upper), self.function, self.on)
        return np.column_stack([convert(value, self.function, self.on), *limits])

    def _few_events_note(self, type_index: int, time: float) -> str:
        fit = self.fit
        curves = fit.curves()[type_index :: len(fit.curve_types)]
        if self.warned_of_few or not any(
            too_narrow(curve, np.array([time]))[0] for curve in curves
        ):
            return ""
        whose = "At least one group's" if len(curves) > 1 else "The"
        return f"{whose} interval rests {ON_FEW_EVENTS}"

    def _unreliable_note(self, type_index: int, times: Floats | float) -> str:
        """Return a footnote if the time, or a group's own, is past the curve's reliable range."""
        curves = self.fit.curves()[type_index :: len(self.fit.curve_types)]
        if not (times > np.array([curve.estimate.reliable_until for curve in curves])).any():
            return ""
        whose = "some group's" if len(curves) > 1 else "the"
        return f"Past the time up to which {whose} estimate is reliable."

    def _mean(self, type_index: int) -> None:
        fit, means, whole = self.fit, self.results.means, self.results.whole_means
        if means is None:
            return
        tau, what = float(means.columns["tau"][0]), "Restricted mean"
        if fit.of_states or fit.of_incidence:
            what = "Mean time in the state" if fit.of_states else "Mean time lost"
        label, note = f"{what} to {self._time_text(tau)}", "Area under the curve up to that time."
        if whole:
            label = self._in_unit("Mean time")
            note = "Area under the whole survival curve, which reaches 0."
        values = self._by_group(type_index, np.column_stack([means.columns[k] for k in _LIMITS]))
        notes = [note, self.condition, self._unreliable_note(type_index, tau)]
        past = self._by_group(type_index, follow_up.past(fit, np.array([tau]))[:, 0])
        if past.any():
            notes.append(_past_note(held=not np.isnan(values[past, 0]).any()))
        cells = number_format.amounts(values)
        self._add(Measure(label, cells, notes, "first" if whole else "second"))
        if (contrasts := self.results.mean_contrasts) is None:
            return
        gaps = self._contrast(contrasts, "difference", type_index, tau)
        cells = number_format.amounts(gaps, like=values)
        labels = "Difference", self._in_unit("Difference in means")
        self._add_contrast(
            *labels, cells, self._difference_note(), "omitted" if whole else "second"
        )
        if whole:
            changes = self._contrast(contrasts, "ratio", type_index, tau) - 1
            cells = number_format.shares(changes, sign="")
            note = f"Change from {self.reference_name}, from the ratio of the means."
            self._add_contrast("Change, %", "Change in mean, %", cells, note, "first")

    def _contrast(self, rows: CurveRows, measure: str, type_index: int, time: float) -> Floats:
        """Return (estimate, lower, upper) for each group but the reference."""
        columns = rows.columns
        chosen = (columns["measure"] == measure) & (columns["time"] == time)
        chosen &= rows.curves % len(self.fit.curve_types) == type_index
        return np.column_stack([columns[name][chosen] for name in _LIMITS])

    def _add_contrast(
        self, label: str, full_label: str, cells: list[str], note: str, place: Place
    ) -> None:
        strata = f", {UNADJUSTED}" if ignores_strata(self.fit) else ""
        cells = self._with_reference(cells)
        self._add(Measure(label + strata, cells, [note], place, full_label + strata))

    def _difference_note(self, newcombe: bool = False) -> str:
        how = "a Wald interval"
        if newcombe:
            how += ", or Newcombe's interval where that would pass ±100 points"
        if self.fit.estimate.npmle:
            how = "an interval that combines those of the two groups"
        return f"Difference from {self.reference_name}, with {how}."

    def _with_reference(self, others: Sequence[str]) -> list[str]:
        reference = self.results.reference
        return [*others[:reference], "reference", *others[reference:]]

    def _ratios(self, event_type: tuple[object, ...]) -> None:
        if (ratios := self.results.compared.ratios.get(event_type)) is None:
            return
        robust = " and the robust variance" if ratios.robust else ""
        notes = [f"From {methods_text.ratio_method(ratios)}{robust}."]
        if self.fit.design.relative:
            notes[0] += " It is a ratio of the mortalities relative to the population's."
        _, df, p = ratios.constancy
        if df and p < 0.05:
            notes.append(
                f"The test of proportional hazards{self._for_type(event_type)} rejects "
                f"({_p_is(p)}), so the ratio is an average over follow-up."
            )
        cells = number_format.ratios(np.array([ratio[:3] for ratio in ratios.ratios.values()]))
        label = capital(methods_text.ratio_name(self.fit))
        place: Place = "second" if self.results.whole_means else "first"
        self._add(Measure(label, self._with_reference(cells), notes, place))

    def _tests(self, event_type: tuple[object, ...]) -> None:
        """Add each group's p-value against the reference. Tests of all groups go in a note."""
        compared, groups = self.results.compared, len(self.fit.groups)
        of_all = f", all {groups} groups" if groups > 2 else ""
        # With two groups, the test of all is the test against the reference.
        shown: list[Mapping[Any, GroupTest | MaxComboTest]]
        shown = [compared.tests if groups > 2 else {}, compared.trends, compared.max_combos]
        self.panels[-1].overall_test = " ".join(
            f"{test.name}{of_all}{self._for_type(event_type)}: {_p_is(test.p_value)}."
            for by_type in shown
            if (test := by_type.get(event_type)) is not None
        )
        if (tests := self.results.against_reference.get(event_type)) is None:
            return
        # Beside a cause-specific hazard ratio, a bare "P-value" would be read as the ratio's.
        label = "P-value for incidence" if self.fit.of_incidence else "P-value"
        if self.results.options.one_sided:
            label += ", one-sided"
        cells = list(map(number_format.p_value, tests.p_values.tolist()))
        self._add(Measure(label, self._with_reference(cells), [tests.footnote]))

    def _for_type(self, event_type: tuple[object, ...]) -> str:
        return f" ({curve_type_label(self.fit, event_type)})" if event_type else ""


def _count_with_percentage(count: float, size: float) -> str:
    """Format a count as ``9 (42.9%)``. A workbook stores the count."""
    if size == 0:
        return number_format.count(count)
    share = number_format.fixed(count / size, 1, 100, "%")
    return Number(f"{number_format.count(count)} ({share})", count)


def _past_note(held: bool) -> str:
    if held:
        return "Beyond the end of follow-up in at least one group, whose last value is held."
    return f"A dash ({number_format.UNKNOWN}) marks a time past the end of that group's follow-up."


def _p_is(value: float) -> str:
    return f"p = {number_format.p_value(value)}".replace("= <", "<").replace("= >", ">")


def _unit(fit: Fit) -> str | None:
    """Return the unit of time that the figures' time axis shows, if any."""
    if fit.counted.unit is not None:
        return label_text(fit.counted.unit)
    match = re.fullmatch(r"Time \((\w+)\)", time_label(fit.counted))
    return match[1] if match else None
