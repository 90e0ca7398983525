"""The likelihood of censored and truncated lifetimes (Meeker and Escobar 1998, chapters 8, 11)."""

from typing import NamedTuple

import numpy as np

from aalen._core.arrays import Floats
from aalen._core.parametric.families import FAMILIES, Distribution, Family
from aalen._core.regression.newton import Derivatives, Maximum, maximise
from aalen._core.running_sums import BLOCK

#: With less information than this for each event, in some direction, the likelihood is flat.
_FLAT = 1e-9
#: The exponential of a location beyond this would overflow.
_FARTHEST = 300.0
#: Terms are summed this many at a time, which the processor's cache can hold.
_TERMS_AT_ONCE = BLOCK // 4
#: With ten times this many terms, the search starts from a fit to about this many.
_SAMPLE = 20_000


class Lifetimes(NamedTuple):
    """The terms weight × log P(left < T ≤ right) of a log-likelihood. Each field is (terms,).

    An open end is infinite, and equal ends stand for the density at an exact time. Truncation
    divides by the probability of a window, so it is a term with a negative weight.
    """

    left: Floats
    right: Floats
    weight: Floats


class Terms(NamedTuple):
    """Unweighted terms (terms,), their gradients (2, terms) and second derivatives (2, 2, terms).

    The derivatives are by the location, in units of the spread, and by the log of the spread.
    """

    value: Floats
    gradient: Floats
    hessian: Floats


def _terms(family: Family, lower: Floats, upper: Floats, exact: Floats) -> Terms:
    """Return the terms for intervals of z, each (terms,). ``exact`` is 1 for a density, else 0."""
    is_exact = exact > 0
    before, after = family.paper.hazard(lower), family.paper.hazard(upper)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper) & ~is_exact & (after < 1e100)
    lower, upper = np.where(has_lower, lower, 0.0), np.where(has_upper, upper, 0.0)
    at_lower, at_upper = family.log_density(lower), family.log_density(upper)
    value = np.where(is_exact, at_lower.value, np.log(-np.expm1(before - after)) - before)
    # The first and second derivatives by the two ends of the interval.
    by_lower = np.where(has_lower, -np.exp(at_lower.value - value), 0.0)
    by_upper = np.where(has_upper, np.exp(at_upper.value - value), 0.0)
    lower_twice = np.where(is_exact, at_lower.curvature, by_lower * (at_lower.slope - by_lower))
    upper_twice, both = by_upper * (at_upper.slope - by_upper), -by_lower * by_upper
    by_lower = np.where(is_exact, at_lower.slope, by_lower)

    shift, stretch = by_lower + by_upper, lower * by_lower + upper * by_upper
    mixed = lower * lower_twice + (lower + upper) * both + upper * upper_twice + shift
    of_location = lower_twice + 2 * both + upper_twice
    of_spread = lower**2 * lower_twice + 2 * lower * upper * both + upper**2 * upper_twice + stretch
    hessian = np.array([[of_location, mixed], [mixed, of_spread]])
    return Terms(value, np.array([-shift, -stretch - exact]), hessian)


def _terms_at_one_end(family: Family, z: Floats, is_exact: bool) -> Terms:
    """Return what ``_terms`` does, several times sooner, if all are densities or all are log S."""
    value, slope, curvature = density = family.log_density(z)
    if not is_exact:
        value = -family.paper.hazard(z)
        slope = -np.exp(density.value - value)
        curvature = slope * (density.slope - slope)
    mixed = z * curvature + slope
    hessian = np.array([[curvature, mixed], [mixed, z * mixed]])
    return Terms(value, -np.array([slope, z * slope + is_exact]), hessian)


def _terms_at(family: Family, left: Floats, right: Floats, location: float, spread: float) -> Terms:
    """Return the terms for intervals of x, with the density of x at an exact time."""
    exact = left == right
    with np.errstate(all="ignore"):  # the search backs away from a step that overflows
        lower = (left - location) / spread
        if (exact.all() or (right == np.inf).all()) and np.isfinite(lower).all():
            terms = _terms_at_one_end(family, lower, bool(exact.all()))
        else:
            terms = _terms(family, lower, (right - location) / spread, 1.0 * exact)
        return terms._replace(value=terms.value - exact * np.log(spread))


def scores(fitted: Distribution, left: Floats, right: Floats) -> Floats:
    """Return the gradient of each log P(left < T ≤ right) by the coefficients, as (terms, p)."""
    family = FAMILIES[fitted.family]
    ends = family.scaled(left), family.scaled(right)
    gradient = _terms_at(family, *ends, fitted.location, fitted.spread).gradient
    gradient[:, ends[1] == -np.inf] = 0.0
    return np.asarray(gradient.T / [fitted.spread, 1.0])[:, : family.n_coefficients]


def _derivatives(family: Family, scaled: Lifetimes, beta: Floats) -> Derivatives:
    """Return the log-likelihood of intervals of x and its derivatives, at the coefficients."""
    size, value, gradient, hessian = len(beta), 0.0, np.zeros(2), np.zeros((2, 2))
    with np.errstate(all="ignore"):
        spread = np.exp(beta[1]) if size == 2 else 1.0
        for start in range(0, len(scaled.weight), _TERMS_AT_ONCE):
            left, right, weight = (column[start : start + _TERMS_AT_ONCE] for column in scaled)
            terms = _terms_at(family, left, right, beta[0], spread)
            value += float(terms.value @ weight)
            gradient += terms.gradient @ weight
            hessian += terms.hessian @ weight
        units = np.array([spread, 1.0])
        score, information = gradient / units, -hessian / units / units[:, None]
    if not np.isfinite(information).all():
        return Derivatives(-np.inf, np.zeros(size), np.eye(size))
    return Derivatives(value, score[:size], information[:size, :size])


def _search(family: Family, scaled: Lifetimes) -> Maximum:
    """Return the maximum of the likelihood for intervals of x whose range is about 1.

    Without truncation there is only one, so a large sample may start from that of a part of it.
    """

    def uphill(beta: Floats) -> Derivatives:
        """Away from its maximum the likelihood is not concave, and Newton's step may descend."""
        value, score, information = _derivatives(family, scaled, beta)
        curvatures, directions = np.linalg.eigh(information)
        return Derivatives(value, score, directions * np.abs(curvatures) @ directions.T)

    step = len(scaled.weight) // _SAMPLE
    with np.errstate(all="ignore"):
        if step >= 10 and (scaled.weight > 0).all():
            rough = _search(family, Lifetimes._make(column[::step] for column in scaled))
            if rough.converged and np.isfinite(rough.value):
                maximum = maximise(uphill, rough.beta, longest_step=1.0)
                if maximum.converged and np.isfinite(maximum.value):
                    return maximum
        return maximise(uphill, np.zeros(family.n_coefficients), longest_step=1.0)


def maximum_likelihood(name: str, lifetimes: Lifetimes) -> Distribution | None:
    """Return the fit of the family ``name``, or None if the likelihood has no single maximum.

    The covariance is the inverse of the observed information. There must be an event, and on a log
    scale every ``right`` must be positive.
    """
    family, weight = FAMILIES[name], lifetimes.weight
    left, right = family.scaled(lifetimes.left), family.scaled(lifetimes.right)
    size = family.n_coefficients
    ends = np.concatenate([left[np.isfinite(left)], right[np.isfinite(right)]])
    # The search is in units of the range of the data, so that it does not depend on those of time.
    origin, unit = ends.max(), np.ptp(ends) / 2 if size == 2 else 1.0
    if unit == 0:
        return None
    events = weight[np.isfinite(right) & (weight > 0)].sum()
    scaled = Lifetimes((left - origin) / unit, (right - origin) / unit, weight / events)
    maximum = _search(family, scaled)
    if not maximum.converged:
        return None
    value, _, information = _derivatives(family, scaled, maximum.beta)
    natural = np.array([np.exp(maximum.beta[-1]), 1.0]) if size == 2 else np.ones(1)
    is_flat = np.linalg.eigvalsh(information * natural * natural[:, None])[0] < _FLAT
    coefficients = np.array([origin, np.log(unit)])[:size] + [unit, 1.0][:size] * maximum.beta
    if (
        is_flat
        or not np.isfinite(value)
        or (family.paper.log_time and abs(coefficients[0]) > _FARTHEST)
    ):
        return None
    units, exact = np.array([unit, 1.0])[:size], left == right
    covariance = np.linalg.inv(information * events) * units * units[:, None]
    # A density is that of the time itself, so that all families have comparable likelihoods.
    jacobian = np.log(unit) + left[exact] * family.paper.log_time
    return Distribution(name, coefficients, covariance, value * events - weight[exact] @ jacobian)
