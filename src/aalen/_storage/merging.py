"""Merging the fits of several sites, by pooling their counts."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from aalen._core.risk_table import RiskTable, pool
from aalen._core.ties import distinct_times
from aalen._errors import DataError, format_value, listing, option, renaming
from aalen._estimates.crude.fitting import CrudeFit
from aalen._estimates.fit import Fit
from aalen._estimates.net_fitting import CohortFit, NetSurvivalFit
from aalen._notes import Note, warn
from aalen._storage.matching import (
    FitLabels,
    align_columns,
    as_tuples,
    common_labels,
    from_tuples,
    name_key,
    renamed,
    with_site,
)
from aalen._studies.columns.labels import LabelColumn
from aalen._studies.competing import ANY_CAUSE
from aalen._studies.counted.counted_data import CountedData, TransitionCounts
from aalen._studies.counted.gaps import gaps_of, missing_rows_note
from aalen._studies.registry import STUDIES
from aalen._studies.study import Study, restore


def pooled_study(
    fits: Sequence[Fit], sites: bool | Sequence[Any], rename: Mapping[str, str]
) -> Study:
    """Return the study that the rows of all the fits together would have given.

    ``sites`` is False to pool groups across sites, or else True or a name for each fit, to keep the
    sites apart. ``rename`` maps old names of grouping or strata columns to new ones.
    """
    _check_alike(fits)
    site_data = [fit.counted for fit in fits]
    _check_rename(rename, site_data)
    names = None
    if sites is not False:
        names = list(range(1, len(fits) + 1) if sites is True else sites)
        if len(set(names)) != len(names) or len(names) != len(fits):
            raise DataError(
                f"{option('sites')} needs {len(fits)} different names, one for each fit."
            )
    groups, site_data = _match_groups(site_data, names, rename)
    strata_or_states, site_data = _match_strata(site_data, rename)
    event_types, site_data = _match_event_types(site_data, strata_or_states)
    counted = _pooled(site_data, groups, event_types, strata_or_states)
    if any(one.collapsed_transitions is not None for one in site_data):
        event_types, collapsed_sites = _match_event_types(
            [one.collapsed for one in site_data], strata_or_states
        )
        collapsed = _pooled(collapsed_sites, groups, event_types, strata_or_states)
        assert collapsed.by_stratum_or_state is not None
        counted = replace(
            counted,
            collapsed_transitions=TransitionCounts(
                collapsed.event_types, collapsed.table, collapsed.by_stratum_or_state
            ),
        )
    if note := _repeated_site_note([fit.counted for fit in fits]):
        warn(note.text)
        counted = replace(counted, warnings=(*counted.warnings, note))
    return restore(STUDIES[counted.study], counted)


def _repeated_site_note(site_data: list[CountedData]) -> Note | None:
    """Return a warning if two fits have the same labels, times and counts.

    Sites without an event are passed over, since they can be identical by design.
    """
    first_seen: dict[tuple[Any, ...], int] = {}
    for number, site in enumerate(site_data, 1):
        labels = repr((site.groups, site.event_types, site.strata_or_states))
        columns = (site.table.time, *site.table.counts)
        key = (labels, *(column.astype(float).tobytes() for column in columns))
        if site.n_events and (first := first_seen.setdefault(key, number)) != number:
            return Note(
                "repeated_site",
                f"fits {first} and {number} have identical times and counts. If they are the same "
                "site, its subjects are counted twice: leave one of them out.",
            )
    return None


def _check_alike(fits: Sequence[Fit]) -> None:
    """Raise an error unless all fits have the same settings and can be merged from counts."""
    first = _settings(fits[0])
    for number, fit in enumerate(fits, 1):
        if fit.method.robust or fit.npmles or isinstance(fit, CohortFit):
            what = "the robust variance" if fit.method.robust else "Turnbull's estimate"
            what = "net survival" if isinstance(fit, NetSurvivalFit) else what
            what = "a crude probability" if isinstance(fit, CrudeFit) else what
            raise DataError(
                f"fit {number} uses {what}, which needs the rows, so it cannot be merged."
            )
        for name, value in _settings(fit).items():
            if value != first[name]:
                raise DataError(
                    f"the fits differ in their {name}: {format_value(first[name])} in fit 1 and "
                    f"{format_value(value)} in fit {number}. Fit all sites alike, then merge."
                )


def _settings(fit: Fit) -> dict[str, Any]:
    """Return the settings that must be equal at every site, keyed by their names in messages."""
    counted = fit.counted
    return {
        "study": counted.study,
        "estimator": fit.method.name,
        "unit": counted.unit,
        "resolution": counted.resolution,
        "min_time": counted.min_time,
        "given time, state or landmark": counted.given and tuple(counted.given),
        "clock": counted.clock,
        "heads": counted.heads,
        "tolerance": counted.tolerance,
        **{name: value for name, value in fit.method.options.items() if name != "random_state"},
        "use of groups": bool(counted.group_name),
        "use of strata": counted.by_stratum_or_state is not None,
        "use of terminal events": counted.design.terminal,
    }


def _check_rename(rename: Mapping[str, str], site_data: list[CountedData]) -> None:
    """Raise an error unless ``rename`` maps names of existing columns to text."""
    if not isinstance(rename, Mapping) or not all(
        isinstance(name, str) for pair in rename.items() for name in pair
    ):
        raise DataError(f"give old and new names of columns, as in {renaming({'gender': 'sex'})}.")
    columns = [c for site in site_data for c in (*site.group_columns, *site.strata_columns)]
    known = list(dict.fromkeys(column.name for column in columns if column.name is not None))
    for name in rename:
        if name_key(name) not in map(name_key, known):
            raise DataError(
                f"{option('rename')} names {format_value(name)}, but the groups and strata are by "
                f"{listing(known) or 'no named column'}."
            )


def _match_groups(
    site_data: list[CountedData], sites: list[Any] | None, rename: Mapping[str, str]
) -> tuple[list[Any], list[CountedData]]:
    """Return the groups of all sites, and each site's data relabelled to match them."""
    if site_data[0].group_name is None and sites is None:
        return site_data[0].groups, site_data
    if site_data[0].group_name is None:
        fits = [FitLabels((), [()])] * len(site_data)
    else:
        fits = [renamed(as_tuples(site.groups, site.group_columns), rename) for site in site_data]
        if sites is not None and all(len(fit.columns) == 1 for fit in fits):
            fits = _in_one_column(fits)
        fits = align_columns(fits, "groups")
    if sites is not None:
        fits = [with_site(fit, site, sites) for fit, site in zip(fits, sites, strict=True)]
    common, labels_by_site = common_labels(fits)
    name = ", ".join(column.name or "group" for column in common.columns)
    return from_tuples(common.labels), [
        replace(counted, groups=from_tuples(labels), group_name=name, group_columns=common.columns)
        for counted, labels in zip(site_data, labels_by_site, strict=True)
    ]


def _in_one_column(fits: list[FitLabels]) -> list[FitLabels]:
    """Give each site's grouping column one shared name, such as "arm or sex".

    Sites that are kept apart pool no group, so each may be grouped by a different column.
    """
    names = {name_key(fit.columns[0].name): fit.columns[0].name for fit in reversed(fits)}
    name = " or ".join(filter(None, reversed(names.values()))) or None
    sizes = {len(v) if isinstance(v, tuple) else 0 for fit in fits for (v,) in fit.labels}
    if len(sizes) == 1 and (size := sizes.pop()):  # one column of tuples is as good as several
        columns = (LabelColumn(name), *[LabelColumn(None)] * (size - 1))
        return [FitLabels(columns, from_tuples(fit.labels)) for fit in fits]
    return [fit._replace(columns=(fit.columns[0]._replace(name=name),)) for fit in fits]


def _match_strata(
    site_data: list[CountedData], rename: Mapping[str, str]
) -> tuple[list[Any], list[CountedData]]:
    """Return the strata or states of all sites, and each site's data relabelled to match them."""
    if not site_data[0].strata_or_states:
        return [], site_data
    known = [bool(counted.strata_columns) for counted in site_data]
    # States have no columns, and nor have the strata of saved format 1.
    fits = [
        as_tuples(site.strata_or_states, site.strata_columns if all(known) else ())
        for site in site_data
    ]
    aligned = align_columns([renamed(fit, rename) for fit in fits], "strata")
    common, labels_by_site = common_labels(aligned)
    columns = common.columns if all(known) else ()
    return from_tuples(common.labels), [
        replace(counted, strata_or_states=from_tuples(labels), strata_columns=columns)
        for counted, labels in zip(site_data, labels_by_site, strict=True)
    ]


def _match_event_types(
    site_data: list[CountedData], states: list[Any]
) -> tuple[list[Any], list[CountedData]]:
    """Return the causes or transitions of all sites, and each site's data relabelled to match.

    A site without any event has a curve only to hold its risk set, and adds no event type.
    """
    design = site_data[0].design
    if design.states:
        seen = list(dict.fromkeys(pair for site in site_data for pair in site.event_types))
        transitions = [(source, target) for source, target in seen if source != target] or seen[:1]
        return sorted(transitions, key=lambda pair: list(map(states.index, pair))), site_data
    with_causes = [
        place
        for place, counted in enumerate(site_data)
        if design.competing and (counted.n_events or counted.event_types != [(ANY_CAUSE,)])
    ]
    if not with_causes:
        return site_data[0].event_types, site_data
    common, labels_by_site = common_labels(
        [as_tuples(from_tuples(site_data[place].event_types), ()) for place in with_causes]
    )
    event_types = dict(zip(with_causes, labels_by_site, strict=True))
    return common.labels, [
        replace(site, event_types=event_types.get(p, site.event_types))
        for p, site in enumerate(site_data)
    ]


def _pooled(
    site_data: list[CountedData],
    groups: list[Any],
    event_types: list[Any],
    strata_or_states: list[Any],
) -> CountedData:
    """Add up the sites' risk tables, curve by curve. Their labels must already match.

    Only a multi-state model has states, and it has no strata.
    """
    first = site_data[0]
    tables = [
        t
        for counted in site_data
        for t in (counted.table, counted.by_stratum_or_state)
        if t is not None
    ]
    # Nearly equal times are tied only now, so that it does not matter how rows fell into sites.
    times, width = distinct_times(np.concatenate([table.time for table in tables]), first.tolerance)
    places = [{group: place for place, group in enumerate(counted.groups)} for counted in site_data]
    curves, subcurves, deaths, subjects, data_warnings = [], [], [], [], []

    def total(site_curves: Iterable[RiskTable | None]) -> RiskTable:
        return pool([curve for curve in site_curves if curve is not None], times, width)

    for group in groups:
        sites = [(s, at[group]) for s, at in zip(site_data, places, strict=True) if group in at]
        subjects.append(sum(site.subjects[place] for site, place in sites))
        if first.design.pre_counted:
            data_warnings.append(missing_rows_note([s.table.curve(p) for s, p in sites], "fit"))
        for event_type in event_types:
            curves.append(total(_event_curve(site, place, event_type) for site, place in sites))
        for label, cause in product(
            strata_or_states, event_types if first.design.competing else [()]
        ):
            subcurves.append(
                total(_stratum_curve(site, place, label, cause) for site, place in sites)
            )
        if first.design.terminal:
            deaths.append(total(site.deaths.curve(place) for site, place in sites if site.deaths))
    table = RiskTable.join(curves, width)
    messages = [
        Note(message.code, f"in fit {place}, {message.text}")
        for place, counted in enumerate(site_data, 1)
        for message in counted.warnings
        if message.code != "gap"  # another site may fill it
    ]
    notes = dict.fromkeys(note for counted in site_data for note in counted.notes)
    flags = ("delayed", "has_ids", "clustered", "in_engine")
    merged = replace(
        first,
        kept_rows=None,
        source=None,
        second_pass=None,
        people=None,
        net_survival_sums=None,
        row_names=None,
        row_order=None,
        ordered_rows=None,
        collapsed_transitions=None,
        known_entries=None,
        table=table,
        groups=groups,
        subjects=np.array(subjects),
        event_types=event_types,
        strata_or_states=strata_or_states,
        by_stratum_or_state=RiskTable.join(subcurves, width) if subcurves else None,
        deaths=RiskTable.join(deaths, width) if deaths else None,
        rows=sum(counted.rows for counted in site_data),
        left_out=dict(sum((Counter(counted.left_out) for counted in site_data), Counter())),
        notes=(Note("merged", f"Merged from {len(site_data)} fits."), *notes),
        **{flag: any(getattr(counted, flag) for counted in site_data) for flag in flags},  # type: ignore[arg-type]
    )
    if not merged.design.states:
        data_warnings += gaps_of(merged)
    for note in dict.fromkeys(filter(None, data_warnings)):
        warn(note.text)
        messages.append(note)
    return replace(merged, warnings=tuple(messages))


def _stratum_curve(
    counted: CountedData, group: int, label: Any, cause: tuple[Any, ...] = ()
) -> RiskTable | None:
    """Return a site's curve for a group, a stratum or state, and any cause; None if it has none."""
    table, labels = counted.by_stratum_or_state, counted.strata_or_states
    if table is None or label not in labels:
        return None
    place = group * len(labels) + labels.index(label)
    if not cause:
        return table.curve(place)
    causes = table.part(place * len(counted.event_types), len(counted.event_types))
    if cause in counted.event_types:
        return causes.curve(counted.event_types.index(cause))
    return _without_events(causes.curve(0))


def _event_curve(counted: CountedData, group: int, event_type: tuple[Any, ...]) -> RiskTable | None:
    """Return a site's curve for a group and event type, or None if nobody there was at risk.

    A site that never saw this type of event still contributes its risk set.
    """
    if event_type in counted.event_types:
        return counted.table.curve(
            group * len(counted.event_types) + counted.event_types.index(event_type)
        )
    if counted.design.states:
        risk_set = _stratum_curve(counted, group, event_type[0])
    else:
        risk_set = counted.table.curve(group * len(counted.event_types))
    return None if risk_set is None else _without_events(risk_set)


def _without_events(risk_set: RiskTable) -> RiskTable:
    """Return a curve with the same risk set and no events."""
    return RiskTable.single(risk_set.time, np.zeros(len(risk_set.time)), *risk_set.counts[1:])
