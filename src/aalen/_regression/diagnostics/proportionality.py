"""The test of proportional hazards for each term of a model."""

from dataclasses import dataclass

import numpy as np

from aalen._core.arrays import Floats, Ints
from aalen._core.regression.proportionality import PHTest, describe_test, slope_test, time_transform
from aalen._core.regression.risk_sets import RiskSets
from aalen._regression.cox import CoxFit, RegressionFit
from aalen._regression.diagnostics.rows import check_valid
from aalen._regression.fitted import Fitted


@dataclass(frozen=True)
class Proportionality:
    """The tests of one model. A term with no finite coefficient has a test with ``df`` 0."""

    #: The name and the test of each term, and last of "global".
    terms: list[str]
    tests: list[PHTest]
    robust: bool
    #: The function of time against which the coefficients were tested, in words.
    time_scale: str

    def describe(self) -> list[str]:
        """Return the methods paragraph's sentence, if the data allowed a test."""
        tested = any(test.df for test in self.tests)
        return [describe_test(self.robust, self.time_scale)] if tested else []


def proportionality(fit: RegressionFit, model: CoxFit) -> Proportionality:
    """Test each term's coefficients, and then all of them, for a slope in time.

    Under a robust fit, the score's variance is the sum of squares of each cluster's influence on
    it. Columns that were left out, or whose coefficients are infinite, are not tested.
    """
    check_valid(fit, model, "proportionality")
    fitted = model.fitted_for("proportionality")
    names, robust = [*(term.name for term in fit.coding.terms), "global"], fit.method.robust
    finite = np.flatnonzero(~fitted.maximum.diverging)
    if len(finite) == 0:
        return Proportionality(names, [PHTest()] * len(names), robust, "")
    likelihood = fitted.likelihood
    time, time_scale = transformed_times(fit, fitted)
    time -= np.average(time, weights=likelihood.events)
    score = likelihood.score(time)
    cross, information = likelihood.information(time), likelihood.information(time**2)
    modelled = information - cross @ fitted.inverse_information @ cross
    sandwich, units = None, np.inf
    if robust:
        sandwich, units = fitted.slope_sandwich(time, cross), model.n_ids or np.inf

    def test(columns: Ints) -> PHTest:
        if len(columns) >= units:  # the statistic would then just count the clusters
            return PHTest()
        block = np.ix_(columns, columns)
        of_block = None if sandwich is None else sandwich[block]
        return slope_test(score[columns], information[columns, columns], modelled[block], of_block)

    place = fitted.kept[finite]
    tests = [
        test(finite[(span.start <= place) & (place < span.stop)]) for _, span in fit.coding.spans()
    ]
    return Proportionality(names, [*tests, test(finite)], robust, time_scale)


def transformed_times(fit: RegressionFit, fitted: Fitted) -> tuple[Floats, str]:
    """Return g(t) at each time of the risk sets, and its name. It ignores strata and weights."""
    sets = pooled = fitted.risk_sets
    rows, counts = fitted.rows.rows, fitted.rows.counts
    if rows.stratum is not None:
        pooled = RiskSets.of(rows.time, sets.event, rows.entry)
    events, at_risk = pooled.sum_of_events(counts), pooled.sum_at_risk(counts)
    time, name = time_transform(events, at_risk, fit.counted.design.binomial)
    return time[pooled.time.searchsorted(sets.time)], name
