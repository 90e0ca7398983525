"""Every public call, with the growth that its job needs.

A line of ``TABLE`` is a call, and then the axes along which it is run. Time and memory must be
linear along an axis, unless powers follow: ``groups:2`` lets both be quadratic, and ``states:2:1``
only the time. A line ``name = call`` also defines a name for other lines, and is built before they
are timed. A line without axes is only that.
"""

import re
from typing import NamedTuple

from benchmarks.growth.samples import Size

#: The smaller and the larger size of each axis. The groups bring their own rows, so that a pass
#: over all rows for each group shows as quadratic. With five rows, some groups have no event.
AXES = {
    "rows": (Size(20_000), Size(200_000)),
    "few_rows": (Size(2_000), Size(20_000)),
    "fewest_rows": (Size(400), Size(4_000)),
    "groups": (Size(500, groups=100), Size(5_000, groups=1_000)),
    "few_groups": (Size(300, groups=3), Size(3_000, groups=30)),
    "states": (Size(10_000, states=2), Size(10_000, states=20)),
    "terms": (Size(5_000, terms=5), Size(5_000, terms=50)),
}

#: The public names that have no case, as patterns, and the reasons.
NO_CASE = {
    r"\.datasets\.": "a data set has one size",
    r"\.(check_fitted|get_params|set_params|critical_value)$": "it reads no data",
    r"(Error|Warning)$": "it is an exception",
    r"\.(Concordance|HazardFit|Increment|\w+Test)$": "it only holds a result",
    r"(Curve|Summary|NonParametric)$": "only a model makes one",
}

TABLE = """
# Samples
people = samples.people(size)
histories = samples.histories(size)
terms = samples.terms(size)
wide = samples.wide(size)
sheet = dict(time=range(1, 21), **{f"g{k}": [1] * 20 for k in range(size.groups)})
chart = samples.returns(size)
rates = samples.population_rates(size)
markers = samples.markers(size)
rows = dict(time="time", status="status", data=people)
cause_rows = dict(time="time", cause="cause", data=people)
stays = dict(time="time", entry="entry", id="id", group="group", data=histories)
moves = dict(stays, source="source", target="target")
times = people.time.to_numpy() / 2
at = [0.25, 0.5, 1]
breaks = [0, 0.25, 0.5, 1]
patients = people[[*terms, "group"]].head(3)

# Files and layouts
csv = samples.written(people[["time", "status", "group", "sex"]], "people.csv")
rates_csv = samples.written(rates.drop(columns="Female"), "rates.csv")
hmd = samples.written(rates, "Mx_1x1.txt", sep=" ")
read(csv)                                                           | rows
SurvivalData.from_counts("time", events="status", censored="censored", data=people) | rows
SurvivalData.from_counts("time", events=list(sheet)[1:], data=sheet) | groups
SurvivalData.from_wide("time", ["status", "censored"], data=people) | rows
SurvivalData.from_returns(chart, shipped="sold")                    | rows
CompetingRisks.from_wide(wide)                                      | rows states
MultiState.from_wide(wide, initial="well", final=[])                | rows states:2
LifeTable("Age", "Male", year="Year", data=rates)                   | rows
LifeTable.from_wide("Age", ["Female", "Male"], year="Year", data=rates, holds="rate") | rows
LifeTable.read(rates_csv, column="Male", holds="rate")              | rows
LifeTable.read_hmd(hmd)                                             | rows

# Studies
survival = SurvivalData(**rows, group="group", keep_rows=True)      | rows groups
late = SurvivalData(**rows, group="group", entry="entry")           | rows groups
weighted = SurvivalData(**rows, group="group", weights="weight", keep_rows=True) | rows groups
families = SurvivalData(**rows, group="group", id="family", keep_rows=True) | rows groups
stratified = SurvivalData(**rows, group="sex", strata="group")      | rows groups
causes = CompetingRisks(**cause_rows, group="group", keep_rows=True) | rows groups states
states = MultiState(**moves, keep_rows=True)                        | rows groups states:2
repeats = RecurrentEvents(**stays, status="status")                 | rows groups
costs = RecurrentEvents(**stays, status="status", cost="cost", terminal="died") | rows groups
intervals = IntervalData("left", "right", group="group", data=people) | rows groups
life_table = LifeTable("Age", "Male", data=rates.head(100))
relative = RelativeMortality(**rows, group="group", age="age", life_table=life_table) | rows groups
Epidemic("time", removed="removed", population=size.rows, group="group", data=people) | rows groups
CountingProcess("time", events="status", at_risk="at_risk", data=people) | rows
survival.rates(breaks)                                              | rows groups
survival.actuarial(breaks)                                          | rows groups
relative.smr()                                                      | rows groups

# Estimators
km = KaplanMeier().fit(survival)                                    | rows groups
na = NelsonAalen().fit(late)                                        | rows groups
robust = KaplanMeier(var_type="robust").fit(weighted)               | rows groups
clustered = KaplanMeier(var_type="robust").fit(families)            | rows groups
FlemingHarrington().fit(survival).table()                           | rows groups
incidence = AalenJohansen().fit(causes)                             | rows groups states
occupation = AalenJohansen().fit(states)                            | rows groups states:2
mean_count = NelsonAalen(var_type="robust").fit(repeats)            | rows groups
ghosh_lin = GhoshLin().fit(costs)                                   | rows groups
net = NetSurvival().fit(relative)                                   | rows groups
crude = CrudeProbability().fit(relative)                            | rows groups
turnbull = Turnbull(B=10).fit(intervals)                            | rows few_groups
weibull = Parametric().fit(survival)                                | rows few_groups
Parametric("lognormal").fit(intervals)                              | rows
distributions(survival)                                             | rows few_groups

# Tables
km.table()                                                          | rows groups
km.predict(times, return_ci=True)                                   | rows groups:2
km.quantiles()                                                      | rows groups
km.means()                                                          | rows groups
km.overview()                                                       | rows groups
km.to_string()                                                      | rows groups
km.given(0.1).table(at)                                             | rows groups
km.summary.table()                                                  | rows groups
km.summary.main_table(at=at)                                        | rows groups:2
KaplanMeier(conf_type="beta").fit(survival).table()                 | rows groups
NelsonAalen(conf_type="gamma").fit(survival).table()                | rows groups
robust.table()                                                      | rows groups
robust.means()                                                      | rows groups
clustered.table()                                                   | rows groups
clustered.quantiles()                                               | rows groups
incidence.table()                                                   | rows groups states:2
incidence.means()                                                   | rows groups states
incidence.given(0.1).table(at)                                      | rows states:2
AalenJohansen(var_type="robust").fit(causes).table()                | few_rows states:3:2
occupation.table()                                                  | rows groups states:3:2
occupation.means()                                                  | rows groups states:3:1
occupation.given(0.5, 1).table(1)                                   | rows states:3:2
AalenJohansen(var_type="robust").fit(states).table()                | few_rows
mean_count.table()                                                  | rows groups
ghosh_lin.table()                                                   | rows groups
net.table()                                                         | rows groups
net.means()                                                         | rows
crude.table()                                                       | rows groups
crude.means()                                                       | rows
turnbull.table()                                                    | few_rows few_groups
turnbull.quantiles()                                                | few_rows
weibull.table()                                                     | rows
weibull.parameters()                                                | few_groups
weibull.means()                                                     | rows few_groups
weibull.forecast(0.5)                                               | rows few_groups
km.pseudo_values(at)                                                | rows groups
km.pseudo_values(at, on="mean", exact=True)                         | rows few_groups
robust.pseudo_values(at, exact=True)                                | rows
clustered.pseudo_values(at, exact=True)                             | rows
incidence.pseudo_values(at, cause=1)                                | rows states
occupation.pseudo_values(at, state=1)                               | rows states:2:1

# Comparisons
km.compare(at)                                                      | rows groups
clustered.compare(at)                                               | rows groups:2:1
incidence.compare(at)                                               | rows states:2
compare_means(survival)                                             | rows groups
logrank(survival)                                                   | rows groups:2
logrank(late, weighting="peto")                                     | rows groups:2
logrank(stratified)                                                 | rows groups
logrank(families, var_type="robust")                                | rows few_groups:2
logrank(intervals)                                                  | rows few_groups:2
pairwise(survival)                                                  | rows few_groups:2
max_combo(survival, trend=size.groups > 2)                          | rows groups
hazard_ratio(survival)                                              | rows groups:2
hazard_ratio(stratified)                                            | rows groups
hazard_ratio(families, var_type="robust")                           | rows few_groups:2
gray_test(causes, 1)                                                | rows groups:2 states
incidence.gray_test(1)                                              | rows
net_logrank(relative)                                               | rows few_groups:2
trend_test(repeats)                                                 | rows groups

# One curve, at as many times as it has rows
curve = km.curve(0)                                                 | rows
curve.sf(times), curve.ff(times), curve.df(times)                   | rows
curve.Hf(times), curve.hf(times)                                    | rows
curve.cb(times)                                                     | rows
curve.qf(times / 2), curve.random(size.rows)                        | rows
curve.quantile_cb([0.25, 0.5])                                      | rows
curve.mean(1), curve.mean_cb(1), curve.increment(0.5, 1)            | rows
curve.band()                                                        | rows
curve.band(bound_type="gamma")                                      | rows
curve.bootstrap_cb(at, B=50)                                        | rows
curve.smoothed_hf(times), curve.smoothed_hf_cb(times)               | rows
curve.smoothed_hf_cb(times, method="local-linear")                  | rows
curve.bandwidth("cv")                                               | rows
curve.bandwidth("cv", method="local-linear")                        | rows
curve.hazard_fit("weibull"), curve.inside_band(stats.expon())       | rows
clustered.curve(0).band(n_sims=100)                                 | rows
clustered.curve(0).smoothed_hf_cb(times[:100])                      | rows
ghosh_lin.curve(0).band(n_sims=100)                                 | rows
of_cause = incidence.curve(0, cause=1)
of_cause.probability(times), of_cause.std_err(times), of_cause.cb(times) | rows
of_cause.band(n_sims=100)                                           | rows states
occupation.curve(0, state=1).band(n_sims=100)                       | few_rows
net_curve = net.curve(0)
net_curve.sf(times), net_curve.observed(times), net_curve.expected(times) | rows
net_curve.band(n_sims=100)                                          | rows
turnbull.curve(0).bootstrap_cb(at, B=10)                            | few_rows

# Figures, reports and files
km.plot(at_risk=True).figure.savefig("a.png")                       | rows few_groups
km.figure().savefig("a.pdf")                                        | rows
km.plot_difference(band=True)                                       | rows
na.hazard_plot()                                                    | rows few_groups
na.plot_smoothed()                                                  | rows few_groups
na.plot_rates(breaks), na.plot_actuarial(breaks)                    | rows few_groups
incidence.plot_stacked(0)                                           | rows states
curve.plot()                                                        | rows
curve.hazard_plot()                                                 | rows
curve.plot_smoothed()                                               | rows
of_cause.plot()                                                     | rows
km.report("a.html")                                                 | rows few_groups:2
occupation.report("a.html")                                         | few_rows
km_file = samples.saved(km, "km.json")
km.save("a.json")                                                   | rows groups
load(km_file)                                                       | rows groups
merge([na, na])                                                     | rows groups
merge([na] * size.groups)                                           | few_groups:2

# Regression
modelled = SurvivalData(**rows, group="group", covariates=terms)    | rows terms
modelled_causes = CompetingRisks(**cause_rows, group="group", covariates=terms)
cox = Cox().fit(modelled)                                           | rows few_groups:3:2 terms:2:1
robust_cox = Cox(var_type="robust").fit(**rows, group="group", id="family", covariates=terms) | rows
strata_cox = Cox().fit(**rows, group="sex", strata="group", covariates=terms) | rows groups
causes_cox = Cox().fit(modelled_causes)                             | rows states
states_cox = Cox().fit(MultiState(**moves, covariates=terms))       | rows states:2
fine_gray = FineGray(1).fit(modelled_causes)                        | rows terms:2:1
cox.coefficients(), cox.tests(), cox.risk_scores()                  | rows terms:2:1
cox.residuals("dfbeta"), cox.residuals("scaled_schoenfeld")         | rows terms:2:1
cox.proportionality()                                               | rows terms:2:1
cox.concordance()                                                   | rows terms
strata_cox.concordance(), strata_cox.proportionality()              | groups
cox.by_period([0.5], "x0")                                          | rows terms:2:1
cox.curves(patients).table()                                        | rows terms:2:1
robust_cox.curves(patients).table()                                 | rows
causes_cox.curves(patients).table()                                 | few_rows
states_cox.curves(patients, initial=1).table(at)                    | few_rows
fine_gray.curves(patients).table()                                  | rows
cox.adjusted().table()                                              | rows terms:2:1
cox.adjusted().table(at)                                            | few_groups:3:1
cox.adjusted().compare(tau=1)                                       | rows
cox.adjusted().curve(0).band(n_sims=100)                            | rows
robust_cox.adjusted().table()                                       | rows
strata_cox.adjusted().table()                                       | rows few_groups:2
fine_gray.adjusted().table()                                        | rows
cox.figure()                                                        | rows terms:2:1
cox.plot_effect("x0")                                               | rows terms:2:1
cox.plot_schoenfeld("x0")                                           | rows terms:2:1
cox.report("a.html")                                                | few_rows
cox.save("a.json")                                                  | rows terms:2
screened = screen(survival, markers)                                | rows terms
forest_plot(screened.head(size.terms))                              | terms
sites = SurvivalData(**rows, group="sex", covariates={"site": people.group.astype(str)})
subgroups(sites)                                                    | rows few_groups
additive = Additive().fit(modelled)                                 | rows terms:3:2
robust_additive = Additive(var_type="robust").fit(modelled)         | rows terms:3:2
additive.table(), additive.tests()                                  | rows terms:2
robust_additive.table(), robust_additive.tests()                    | few_rows
additive.curve("x0").band(n_sims=100)                               | rows
additive.curves(patients).table()                                   | rows terms:2
additive.figure("x0")                                               | few_rows
additive.report("a.html")                                           | few_rows
additive.save("a.json")                                             | rows terms:2

# Averages that need every subject at every event time, and are linear once the times are rounded
causes_cox.adjusted().table()                                       | fewest_rows:2:1
additive.adjusted().table()                                         | few_rows:2:1 terms:2
additive.adjusted().curve(0).band(n_sims=100)                       | fewest_rows:2:1
robust_additive.adjusted().table()                                  | fewest_rows:2:1
rounded = dict(group="group", covariates=terms, resolution=0.05)
Cox().fit(CompetingRisks(**cause_rows, **rounded)).adjusted().table() | few_rows
Additive(var_type="robust").fit(**rows, **rounded).adjusted().table() | few_rows

# SurPyval's calls
adapted = surpyval.KaplanMeier.fit(people.time, people.censored)    | rows
surpyval.KaplanMeier.fit_from_df(people, x_col="time", c_col="censored") | rows
in_order = people.sort_values("time")
surpyval.KaplanMeier.from_xrd(in_order.time, in_order.at_risk, in_order.status) | rows
adapted.cs(times, 0.1), adapted.median_cb(), adapted.rmst(1)        | rows
"""


class Case(NamedTuple):
    call: str
    axis: str
    #: The powers of the size that the job needs.
    time_power: int
    memory_power: int


def _parse(table):
    """Return the call that defines each name, and the cases."""
    definitions, cases = {}, []
    for line in re.findall(r"^[^#\n].*", table, re.MULTILINE):
        call, _, axes = (part.strip() for part in line.partition("|"))
        if definition := re.fullmatch(r"(\w+) = (.*)", call):
            name, call = definition.groups()
            definitions[name] = call
        for axis, *powers in (word.split(":") for word in axes.split()):
            powers = [int(power) for power in powers] or [1]
            cases.append(Case(call, axis, powers[0], powers[-1]))
    return definitions, cases


DEFINITIONS, CASES = _parse(TABLE)
