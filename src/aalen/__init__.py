"""Nonparametric event-history analysis, built on the Nelson–Aalen estimator."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from aalen._errors import DataError, DataWarning, NotFittedError
from aalen._version import __version__

if _TYPE_CHECKING:
    from aalen import datasets, surpyval
    from aalen._files.read import read
    from aalen._models.aalen_johansen import AalenJohansen, ProbabilityCurve
    from aalen._models.bands import critical_value
    from aalen._models.compare import GroupTest, compare_means, gray_test, logrank
    from aalen._models.curve import Curve, Increment
    from aalen._models.estimators import FlemingHarrington, KaplanMeier, NelsonAalen
    from aalen._models.hazard_paper import HazardFit
    from aalen._models.merging import merge
    from aalen._models.saving import load
    from aalen._models.survival_curve import SurvivalCurve
    from aalen._models.turnbull import Turnbull, TurnbullCurve
    from aalen._studies.competing import CompetingRisks
    from aalen._studies.epidemic import Epidemic
    from aalen._studies.interval import IntervalData
    from aalen._studies.lifetable import LifeTable
    from aalen._studies.multistate import MultiState
    from aalen._studies.process import CountingProcess
    from aalen._studies.recurrent import RecurrentEvents
    from aalen._studies.relative import RelativeMortality
    from aalen._studies.survival import SurvivalData

# Each name loads on first use, so that `import aalen` and `aalen --help` stay quick.
_HOMES = {
    "_files.read": "read",
    "_models.aalen_johansen": "AalenJohansen ProbabilityCurve",
    "_models.bands": "critical_value",
    "_models.compare": "GroupTest compare_means gray_test logrank",
    "_models.curve": "Curve Increment",
    "_models.estimators": "FlemingHarrington KaplanMeier NelsonAalen",
    "_models.hazard_paper": "HazardFit",
    "_models.merging": "merge",
    "_models.saving": "load",
    "_models.survival_curve": "SurvivalCurve",
    "_models.turnbull": "Turnbull TurnbullCurve",
    "_studies.competing": "CompetingRisks",
    "_studies.epidemic": "Epidemic",
    "_studies.interval": "IntervalData",
    "_studies.lifetable": "LifeTable",
    "_studies.multistate": "MultiState",
    "_studies.process": "CountingProcess",
    "_studies.recurrent": "RecurrentEvents",
    "_studies.relative": "RelativeMortality",
    "_studies.survival": "SurvivalData",
}

__all__ = [
    "AalenJohansen", "CompetingRisks", "CountingProcess", "Curve", "DataError", "DataWarning",
    "Epidemic", "FlemingHarrington", "GroupTest", "HazardFit", "Increment", "IntervalData",
    "KaplanMeier", "LifeTable", "MultiState", "NelsonAalen", "NotFittedError", "ProbabilityCurve",
    "RecurrentEvents", "RelativeMortality", "SurvivalCurve", "SurvivalData", "Turnbull",
    "TurnbullCurve", "__version__", "compare_means", "critical_value", "datasets", "gray_test",
    "load", "logrank", "merge", "read", "surpyval",
]  # fmt: skip

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("datasets", "surpyval"):
            return _import_module(f"aalen.{name}")
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(_import_module(f"aalen.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'aalen' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
