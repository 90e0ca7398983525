"""Fit net survival to a relative-mortality study, and warn where it is unreliable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from aalen._core.relative.net_survival import HEAVY, weighted_stratum
from aalen._core.risk_table import RiskTable, pool
from aalen._errors import DataError, format_value, groups_named, option, plural, study_call
from aalen._estimates.fit import Fit, Method, RankTestMismatch
from aalen._estimates.quantities.net_survival import NetSurvivalEstimate
from aalen._notes import Note, warn
from aalen._progress import with_progress
from aalen._studies.conditional import only_groups
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.design import Design, StudyLabels
from aalen._studies.counted.gaps import gap_note
from aalen._studies.counted.relative_cohort import NetSurvivalSums, People
from aalen._studies.population.standards import strata_of
from aalen._studies.study import Study, counted_data_of, restore

METHODS = {"pohar-perme": "Pohar Perme", "ederer2": "Ederer II"}
#: A stratum that runs out before this share of the group's follow-up causes a warning.
EARLY = 0.9
_MOST_NAMED = 5
_JOIN = "Join it to a neighbour in a standard of your own"


@dataclass(frozen=True, eq=False, kw_only=True)
class CohortFit(Fit):
    """A fit made from the sums over a relative-mortality cohort.

    Its tables count subjects, whereas the study's own tables sum their population rates.
    """

    #: The weighted sums behind the estimate. They need the rows, so they are saved with it.
    sums: NetSurvivalSums
    quoted_years = (1, 5, 10)

    @cached_property
    def design(self) -> Design:
        return replace(self.counted.design, at_risk_is_count=True, binomial=True, relative=False)

    @property
    def study_labels(self) -> StudyLabels:
        return StudyLabels(self.quantity)


class NetSurvivalFit(CohortFit):
    """A fit of net survival."""

    why_no_pseudo_values = "net survival. For survival from all causes, use Kaplan–Meier."

    @property
    def event_table(self) -> RiskTable:
        return self.table

    @property
    def rank_test_mismatch(self) -> RankTestMismatch:
        return RankTestMismatch("mortality ratios", "net survival", refused=True)

    def end_phrase(self, group: int) -> str:
        """Name the stratum whose follow-up ends first, since a standardised curve ends with it."""
        estimate = self.estimate_of(group)
        assert isinstance(estimate, NetSurvivalEstimate)
        return self.stratum_phrase(group, estimate.ending_stratum)

    def stratum_phrase(self, group: int, stratum: int) -> str:
        """Return ``group_phrase``, with one stratum if the estimate is standardised."""
        if self.sums.standard is None:
            return self.group_phrase(group)
        label = format_value(self.sums.labels[stratum])
        return f" in stratum {label}{self.group_phrase(group, 'of')}"


def fit_net(study: Study, method: Method) -> Fit:
    """Fit net survival by the estimator of Pohar Perme, Stare and Estève (2012), or Ederer II."""
    counted = counted_data_of(study)
    if not counted.design.relative:
        raise DataError(
            f"net survival needs the population's rates, which {counted.study} lacks. Use "
            f"{study_call('RelativeMortality', 'relative')}, with a life table."
        )
    sums = _from_given(counted, _weighted_sums(counted, method))
    study, sums = _without_incomplete_groups(study, sums)
    curves = []
    for strata in sums.strata.values():
        tables = [stratum.table for stratum in strata]
        table = tables[0]
        if len(tables) > 1:
            table = pool(tables, np.unique(np.concatenate([t.time for t in tables])), table.width)
        curves.append(NetSurvivalEstimate(strata, sums.weights, table))
    table = RiskTable.join([curve.table for curve in curves], counted.table.width)
    ends = np.repeat([curve.end for curve in curves], np.diff(table.bounds))
    fit = NetSurvivalFit(
        study=study,
        method=replace(method, title=METHODS[sums.method]),
        quantity="net survival" if sums.standard is None else "standardised net survival",
        table=table,
        curve_types=counted.event_types,
        curve_type_names=counted.event_type_names,
        estimate_of=curves.__getitem__,
        listed_rows=table.observed & (table.time <= ends),
        sums=sums,
        notes=tuple(_method_notes(sums)),
    )
    warnings = list(sums.warnings)
    for check in (_very_old, _dying_out, _exhausted, _unobserved):
        notes = [note for group, curve in enumerate(curves) for note in check(fit, group, curve)]
        if len(notes) > _MOST_NAMED:
            last, more = notes[_MOST_NAMED - 1], len(notes) - _MOST_NAMED
            text = f"{last.text} The same holds for {more:,} more groups or strata."
            notes[_MOST_NAMED - 1 :] = [replace(last, text=text)]
        warnings += notes
    return replace(fit, warnings=tuple(warnings))


def _weighted_sums(counted: CountedData, method: Method) -> NetSurvivalSums:
    """Return the weighted sums from the rows, or the saved sums if their options are the same.

    A group's list of strata stops short at its first empty stratum.
    """
    name, standard, people = method.options["method"], method.options["standard"], counted.people
    if people is None:
        saved = counted.net_survival_sums
        if saved is None or (saved.method, saved.standard) != (name, standard):
            raise DataError(
                "net survival weights each person, and this study holds only sums: it was loaded "
                "or merged. Make it again from its rows."
            )
        return saved
    if (first := people.cohort.entry.min()) < 0:
        raise DataError(
            f"net survival counts from diagnosis at time 0, and some enter at {first:g}. "
            "Measure time from diagnosis, so that no entry is negative."
        )
    codes, labels, weights, warnings = strata_of(people, standard)
    used = [index for index, weight in enumerate(weights) if weight > 0]
    inverse, strata = name == "pohar-perme", dict[Any, Any]()
    groups = zip(people.groups.labels, people.groups.members(len(codes)), strict=True)
    for group, members in with_progress(groups, len(people.groups.labels), "Groups"):
        if group not in counted.groups:  # it has nobody left at a given time
            continue
        strata[group] = []
        for index in used:
            rows = members[codes[members] == index]
            if len(rows) == 0:
                break
            cohort = people.cohort if len(rows) == len(codes) else people.cohort.take(rows)
            facts = inverse, counted.delayed, counted.table.width
            strata[group].append(
                weighted_stratum(cohort, people.died[rows], people.population, *facts)
            )
    if inverse and counted.delayed:
        warnings += tuple(_outside_the_table(people))
    return NetSurvivalSums(
        name, standard, [labels[k] for k in used], [weights[k] for k in used], strata, warnings
    )


def _from_given(counted: CountedData, sums: NetSurvivalSums) -> NetSurvivalSums:
    """Return the sums after the time on which the study is conditioned, if there is one."""
    if counted.given is None:
        return sums
    time, strata = counted.given.time, dict[Any, Any]()
    for group in counted.groups:
        later = (stratum.after(time) for stratum in sums.strata[group])
        strata[group] = list(takewhile(lambda stratum: stratum is not None, later))
    return sums._replace(strata=strata)


def _without_incomplete_groups(
    study: Study, sums: NetSurvivalSums
) -> tuple[Study, NetSurvivalSums]:
    """Leave out the groups that have an empty stratum, with a warning. Raise an error if all do."""
    counted = counted_data_of(study)
    complete = {g: strata for g, strata in sums.strata.items() if len(strata) == len(sums.labels)}
    lost = [group for group in counted.groups if group not in complete]
    if not lost:
        return study, sums
    label = format_value(sums.labels[len(sums.strata[lost[0]])])
    whose = counted.group_phrase(counted.groups.index(lost[0]), "of")
    when = "" if counted.given is None else f" after time {counted.given.time:g}"
    problem = f"stratum {label}{whose} is empty{when}"
    remedy = f"{_JOIN}, or leave out {option('standard')}."
    if not complete:
        raise DataError(f"{problem}, so there is no standardised estimate. {remedy}")
    text = f"{groups_named(lost)} left out, for lack of a stratum: {problem}. {remedy}"
    warn(text)
    counted = only_groups(counted, np.array([group in complete for group in counted.groups]))
    counted = replace(counted, warnings=(*counted.warnings, Note("empty-stratum", text)))
    return restore(type(study), counted), sums._replace(strata=complete)


def _outside_the_table(people: People) -> Iterator[Note]:
    """Warn if the weights of late entrants reach back to before the life table begins."""
    cohort, population = people.cohort, people.population
    outside = cohort.age < population.ages[0] - 1e-9
    if len(population.years) > 1:
        outside |= cohort.year < population.years[0] - 1e-9
    if count := cohort.weight[outside & (cohort.entry > 0)].sum():
        yield Note(
            "before-life-table",
            f"the weights of late entrants count from time 0, which for {plural(count, 'subject')} "
            "is before the life table's first age or year. Its earliest rates are used instead. "
            "Extend the table to avoid that.",
        )


def _method_notes(sums: NetSurvivalSums) -> Iterator[Note]:
    """Yield the sentences that describe the method in the summary and the methods paragraph."""
    how = "The population hazard of those at risk was subtracted from their observed hazard"
    if sums.method == "pohar-perme":
        how += ", with each person weighted by the inverse of their expected survival"
    yield Note("net", f"{how}. Observed survival is Kaplan–Meier's, and expected is Ederer II's.")
    if any((s.table.events > 1).any() for strata in sums.strata.values() for s in strata):
        yield Note("net-ties", "At tied deaths, the variance had Greenwood's correction.")
    if sums.standard is None:
        return
    pairs = zip(sums.labels, sums.weights, strict=True)
    shares = "; ".join(f"{label}: {weight:.3g}" for label, weight in pairs)
    name = ""
    if isinstance(sums.standard, str):
        name = f" of International Cancer Survival Standard {sums.standard[-1]}, by age"
    yield Note("standard", f"Strata were averaged with the weights{name} ({shares}).")


def _very_old(fit: NetSurvivalFit, group: int, curve: NetSurvivalEstimate) -> Iterator[Note]:
    """Warn from when one very old subject has a large share of the weight."""
    if curve.dominated is not None:
        time, row, index = curve.dominated
        share = curve.strata[index].heaviest[row]
        yield Note(
            "very-old",
            f"a few very old people dominate the estimate from about time {time:.4g}"
            f"{fit.stratum_phrase(group, index)}: one, whose expected survival is under "
            f"{1 / HEAVY:.0%}, then has {share:.0%} of the weight. Later values and their limits "
            f"are unreliable, so figures stop there unless {option('xlim')} is given. Report "
            "earlier times, or leave out the oldest patients.",
        )


def _dying_out(fit: NetSurvivalFit, group: int, curve: NetSurvivalEstimate) -> Iterator[Note]:
    """Warn if a stratum's estimate falls to 0 before its follow-up ends."""
    for index, stratum in enumerate(curve.strata):
        for row in np.flatnonzero(stratum.hazard[:-1] == 1)[:1]:
            yield Note(
                "dies-out",
                f"net survival falls to 0 at time {stratum.table.time[row]:g}"
                f"{fit.stratum_phrase(group, index)}, when everyone at risk died, and stays there "
                "although others enter later. Estimate it from a later time on, with given.",
            )


def _exhausted(fit: NetSurvivalFit, group: int, curve: NetSurvivalEstimate) -> Iterator[Note]:
    """Warn if one stratum ends the standardised estimate well before follow-up ends."""
    start, last = curve.table.start, float(curve.table.time[-1])
    if curve.end - start < EARLY * (last - start):
        yield Note(
            "exhausted",
            f"nobody is left after time {curve.end:g}{fit.end_phrase(group)}, so the standardised "
            f"estimate ends there, although others are followed to {last:g}. "
            f"{_JOIN} to go further.",
        )


def _unobserved(fit: NetSurvivalFit, group: int, curve: NetSurvivalEstimate) -> Iterator[Note]:
    """Warn of periods in the group's follow-up when a stratum has nobody at risk."""
    if len(curve.strata) == 1:  # the study has warned of its own gaps
        return
    for index, stratum in enumerate(curve.strata):
        where, start = fit.stratum_phrase(group, index), stratum.table.start
        if start > curve.table.start:
            yield Note(
                "stratum-gap",
                f"nobody is at risk{where} until time {start:g}, so the estimate misses its excess "
                f"deaths before that. {_JOIN}, or start later with given.",
            )
        elif (gap := gap_note(stratum.table, None)) is not None:
            yield Note("stratum-gap", f"{where.strip()}, {gap.text}")
