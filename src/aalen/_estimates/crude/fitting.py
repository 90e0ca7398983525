"""Fit the crude probabilities of death to a relative-mortality study."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from aalen._core.relative.case_mix import CaseMix, case_mix
from aalen._core.risk_table import RiskTable
from aalen._errors import DataError, option, study_call
from aalen._estimates.crude.estimate import CrudeEstimate
from aalen._estimates.fit import Fit, FittedCurve, Method, RankTestMismatch
from aalen._estimates.net_fitting import CohortFit, NetSurvivalFit, fit_net
from aalen._notes import Note
from aalen._progress import with_progress
from aalen._studies.counted import information
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.relative_cohort import NetSurvivalSums
from aalen._studies.study import Study, counted_data_of

#: The options of the net survival whose sums are the unweighted ones that are needed here.
UNWEIGHTED = {"method": "ederer2", "standard": None}
_CAUSES = ("disease", "other")
_NOTE = Note(
    "crude",
    "Causes of death were not used, and events are deaths of any cause. The probability of death "
    "from other causes is the integral of Kaplan–Meier survival times the mean population hazard "
    "of those at risk. The remaining probability of death was attributed to the disease. The "
    "life table's rates were taken as known.",
)
_CONDITIONAL = Note(
    "crude-conditional",
    "The intervals take the mix of ages and sexes at risk as fixed, so those of other causes are "
    "too narrow for inference about a wider population.",
)


class CrudeFit(CohortFit):
    """Each group's curves for the disease and for other causes, which share one table of deaths."""

    shares_events = True
    why_no_pseudo_values = "crude probabilities. For death from all causes, use Kaplan–Meier."

    @cached_property
    def event_table(self) -> RiskTable:
        tables = [stratum.table for (stratum,) in self.sums.strata.values()]
        return RiskTable.join(tables, self.table.width)

    @property
    def of_incidence(self) -> bool:
        return True

    @property
    def rank_test_mismatch(self) -> RankTestMismatch:
        return RankTestMismatch("mortality ratios", "crude probabilities", refused=True)

    def information_of(self, curve: FittedCurve) -> information.Information:
        return information.of_group(self.counted, curve.group, None)


def fit_crude(study: Study, method: Method) -> Fit:
    """Fit the crude probabilities of Cronin and Feuer (2000), in continuous time."""
    _check(counted_data_of(study))
    net = fit_net(study, replace(method, options={**method.options, **UNWEIGHTED}))
    assert isinstance(net, NetSurvivalFit)
    mixes, conditional = _case_mixes(counted_data_of(study), net.sums), method.var_type == "aalen"
    if mixes is None and not conditional:
        raise DataError(
            "the variance of crude probabilities needs each person's population hazard, and this "
            "study holds only sums. Make it again from its rows, or use "
            f"{option('var_type', 'aalen')}, which takes the mix of ages at risk as fixed."
        )
    curves = [
        CrudeEstimate(
            stratum, cause == "disease", None if conditional or not mixes else mixes[group]
        )
        for group, (stratum,) in net.sums.strata.items()
        for cause in _CAUSES
    ]
    table = RiskTable.join([curve.table for curve in curves], net.table.width)
    return CrudeFit(
        study=net.study,
        method=method,
        quantity="crude probability of death",
        table=table,
        curve_types=[(cause,) for cause in _CAUSES],
        curve_type_names=("cause",),
        estimate_of=curves.__getitem__,
        listed_rows=table.observed,
        sums=net.sums._replace(case_mix=mixes),
        notes=(_NOTE, _CONDITIONAL) if conditional else (_NOTE,),
        warnings=tuple(_warnings(net)),
    )


def _case_mixes(counted: CountedData, sums: NetSurvivalSums) -> dict[Any, CaseMix] | None:
    """Return the error of each group's mean population hazard, from the rows or as it was saved."""
    people = counted.people
    if people is None:
        return sums.case_mix
    members = dict(zip(people.groups.labels, people.groups.members(len(people.died)), strict=True))
    mixes = {}
    for group, (stratum,) in with_progress(sums.strata.items(), len(sums.strata), "Groups"):
        mixes[group] = case_mix(people.cohort.take(members[group]), people.population, stratum)
    return mixes


def _warnings(net: NetSurvivalFit) -> Iterator[Note]:
    """Yield the warnings about the sums, and one if some group has no deaths."""
    for note in net.warnings:  # unweighted, net survival is 0 where observed survival is
        yield replace(note, text=note.text.replace("net survival", "survival", 1))
    for group in np.flatnonzero(net.table.totals(net.table.events) == 0)[:1].tolist():
        yield Note(
            "no-deaths",
            f"nobody died{net.group_phrase(group)}, so the limits leave out the chance in the "
            "number of deaths and say nothing. Report the study's smr, whose interval is exact.",
        )


def _check(counted: CountedData) -> None:
    """Raise an error unless the study has people who are followed from diagnosis or later."""
    if not counted.design.relative:
        raise DataError(
            f"crude probabilities need the population's rates, which {counted.study} lacks. Use "
            f"{study_call('RelativeMortality', 'relative')}, with a life table. If the causes of "
            "death are known, use AalenJohansen."
        )
    saved = counted.net_survival_sums
    if counted.people is None:
        if saved is None or {"method": saved.method, "standard": saved.standard} != UNWEIGHTED:
            raise DataError(
                "crude probabilities need each person's follow-up, and this study holds only "
                "sums: it was loaded or merged. Make it again from its rows."
            )
    elif (first := counted.people.cohort.entry.min()) < 0:
        raise DataError(
            f"crude probabilities count from diagnosis at time 0, and some enter at {first:g}. "
            "Measure time from diagnosis, so that no entry is negative."
        )
