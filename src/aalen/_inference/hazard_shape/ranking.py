"""Families of life distributions, ranked by AIC (Akaike 1974) and checked against the band."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aalen._core.smoothing.hazard_plot_scales import PAPERS
from aalen._errors import DataError
from aalen._estimates import fitting
from aalen._estimates.fit import Fit, Method
from aalen._estimates.parametric.lifetimes import has_lifetimes
from aalen._inference.hazard_shape.distribution_fit import Lifetime, has_distribution
from aalen._inference.limits.grid import grid_step
from aalen._inference.summaries.group_summaries import CurveRows
from aalen._progress import with_progress
from aalen._studies.study import Study, counted_data_of


class Candidate(NamedTuple):
    """One family's maximum-likelihood fit to one curve. Its numbers are NaN if there is none."""

    curve: int
    family: str
    parameters: dict[str, float]
    log_likelihood: float = np.nan
    aic: float = np.nan
    #: Whether it stays inside the band, or None if that was not checked, and when it first leaves.
    inside_band: bool | None = None
    first_exit: float | None = None
    #: Why the fit or the verdict of the band is missing.
    note: str = ""


def nonparametric_fit(study: Study, level: float, robust: bool = False) -> Fit:
    """Return the Nelson–Aalen or Turnbull fit with which a study's distributions are compared."""
    counted = counted_data_of(study)
    robust = robust or counted.design.weighted or counted.design.clustered
    options = {"conf_type": "log", "conf_level": level, "random_state": 0}
    options["var_type"] = "robust" if robust else "aalen"
    if counted.design.exact:
        method = Method("NelsonAalen", "Nelson–Aalen", options)
        return fitting.fit_hazard(study, method, "discrete", None)
    options |= {"estimator": "kaplan-meier", "tolerance": 1e-9, "max_iterations": 200, "B": 200}
    options |= {"conf_type": "log-log", "var_type": "greenwood"}
    return fitting.fit_turnbull(study, Method("Turnbull", "Turnbull", options))


def nonparametric_of(fit: Fit) -> Fit:
    """Return the fit itself, or if it has no cumulative hazard to plot, that of its lifetimes."""
    if has_distribution(fit.curve(0)) or not (has_lifetimes(fit.counted) and fit.by_group_alone):
        return fit
    return replace(
        nonparametric_fit(fit.study, fit.method.level, fit.method.robust), names=fit.names
    )


def require_lifetimes(study: Study) -> None:
    if not has_lifetimes(counted := counted_data_of(study)):
        raise DataError(
            "distributions are ranked for SurvivalData, CompetingRisks or IntervalData, and not "
            f"for {counted.study}."
        )


def ranked(
    lifetimes: Sequence[Lifetime], alpha: float | None, families: Sequence[str] | None = None
) -> list[Candidate]:
    """Return each curve's families in order of AIC, with those that cannot be fitted last.

    The band has level 1 − ``alpha``. If ``alpha`` is None, it is not consulted.
    """
    candidates = []
    for lifetime in with_progress(lifetimes, len(lifetimes), "Curves"):
        names, of_curve = dict.fromkeys(families or PAPERS), []
        for name in with_progress(names, len(names), "Distributions"):
            of_curve.append(_candidate(lifetime, name, alpha))
        candidates += [
            of_curve[k] for k in np.argsort([one.aic for one in of_curve], kind="stable")
        ]
    return candidates


def _candidate(lifetime: Lifetime, family: str, alpha: float | None) -> Candidate:
    index, fitted = lifetime.curve.index, lifetime.maximum_likelihood(family)
    if isinstance(fitted, DataError):
        return Candidate(index, family, {}, note=str(fitted))
    aic = 2 * len(fitted.coefficients) - 2 * fitted.log_likelihood
    candidate = Candidate(index, family, fitted.parameters, fitted.log_likelihood, aic)
    if alpha is None:
        return candidate
    try:
        first_exit = lifetime.exit_of(fitted, alpha)
    except DataError as error:
        return candidate._replace(note=f"the band gives no verdict: {error}")
    return candidate._replace(inside_band=first_exit is None, first_exit=first_exit)


def as_rows(candidates: Sequence[Candidate]) -> CurveRows:
    names = ("family", "log_likelihood", "aic", "inside_band", "note")
    columns = {name: np.array([getattr(one, name) for one in candidates]) for name in names}
    return CurveRows(np.array([one.curve for one in candidates]), columns)


def aic_caution(fit: Fit) -> str | None:
    """Return a caution if the likelihood is not that of the way the data were sampled."""
    if not (fit.design.weighted or fit.design.clustered):
        return None
    return (
        "AIC takes the rows as independent and their weights as counts, which is not so with "
        "sampling weights or clusters. The order of the two-parameter families is still a guide, "
        "but the sizes of the differences and the rank of the exponential are not."
    )


def rounding_note(lifetimes: Sequence[Lifetime]) -> str | None:
    """Return a note if the times seem rounded, although the likelihood takes them as exact."""
    design = lifetimes[0].curve.fit.design
    if not design.exact or design.step is not None:
        return None
    if not any(grid_step(lifetime.curve) for lifetime in lifetimes):
        return None
    return (
        "The times lie on a grid, and the fits take them as exact. Coarse rounding biases the "
        "fits, unless the study is given its resolution."
    )
