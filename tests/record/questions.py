"""The questions: Python expressions that use only the public interface, listed by subject.

A subject is a topic, a study of ``samples.py``, or such a study and an estimator (NA, KM, FH, AJ
or TB). With an estimator, ``model`` is its fit and ``curve`` that fit's last curve. ``T`` holds
three times within follow-up. ``session.py`` has the other names.
"""

from collections import defaultdict

from record import edges
from record.samples import SITES, STUDIES

QUESTIONS = defaultdict(list)


def ask(subjects, *blocks):
    """Put each line of the blocks to each subject. Subjects are separated by semicolons."""
    for subject in filter(None, map(str.strip, subjects.split(";"))):
        for line in filter(None, map(str.strip, "\n".join(blocks).splitlines())):
            if line not in QUESTIONS[subject]:
                QUESTIONS[subject].append(line)


def each(studies, estimators):
    return "".join(f"{s} {e};" for s in studies.split() for e in estimators.split())


ROBUST_NA, ROBUST_KM = "NA(var_type='robust')", "KM(var_type='robust')"
SURVIVAL = "plain groups crossed strata late landmark ties counts clusters no-events gap to-zero"
CAUSES = "causes causes-groups causes-late causes-clusters causes-gap causes-engine"
STATES = "states states-groups states-gap"
OTHERS = "states-reset recurrent recurrent-groups heads exposure epidemic relative"

# Studies, and the estimators that refuse them

ask(";".join(STUDIES), "facts(make(), 'groups n_rows n_events n_left_out unit')")
ask("relative", "study.smr()", "study.smr(0.9)")
ask("causes; states; recurrent; exposure; epidemic; relative; intervals", "fit(KM())", "fit(FH())")
ask("plain; recurrent; heads; epidemic; relative; intervals", "fit(AJ())")
ask("states-reset; causes-weights; states-weights", "fit(AJ())")
ask("plain; causes; states; recurrent; heads; epidemic; relative", "fit(TB())")
ask("intervals; weights; causes-weights; states-weights; recurrent-weights", "fit(NA())")
ask("weights", "fit(KM())", "fit(FH())")
ask("engine; causes-engine", f"fit({ROBUST_NA}).table([4])")
ask("causes", "fit(AJ(initial=1))")
ask("states", "fit(AJ(initial='cured'))")
ask("plain", "fit(NA(var_type='robust', tie_break='continuous'))")
ask(
    "causes; states; recurrent; heads; exposure; epidemic; relative",
    "fit(NA(var_type='greenwood')).predict([4], return_se=True)[1]",
    "fit(NA(tie_break='continuous')).predict([4])",
)
ask("heads; exposure; epidemic; relative", f"fit({ROBUST_NA}).predict([4], return_se=True)[1]")

# Tables and summaries

MAIN = (
    each(f"{SURVIVAL} engine heads", "KM()")
    + each(f"groups late clusters no-events gap {OTHERS}", "NA()")
    + each("causes causes-clusters causes-gap states states-gap", "NA()")
    + each("ties gap", "FH()")
    + each(f"{CAUSES} {STATES}", "AJ()")
    + each("weights clusters", ROBUST_KM)
    + each("weights causes-weights states recurrent recurrent-weights", ROBUST_NA)
    + each("intervals intervals-groups intervals-late", "TB()")
)
MORE = (
    each(f"{SURVIVAL} engine heads", "NA() FH()")
    + each(f"{CAUSES} {STATES}", "NA()")
    + each("late counts gap to-zero no-events", f"{ROBUST_NA} {ROBUST_KM}")
    + each("clusters causes-clusters states-weights states-reset recurrent-groups", ROBUST_NA)
)
OPTIONS = (
    each("ties", "NA(var_type='greenwood') NA(var_type='borgan') NA(tie_break='continuous')")
    + each("ties", "NA(tie_break='continuous',var_type='greenwood') KM(var_type='aalen')")
    + each("ties", "NA(tie_break='continuous',var_type='borgan')")
    + each("ties", "FH(var_type='greenwood') FH(var_type='borgan') FH(conf_type='linear')")
    + each("ties", "NA(conf_level=0.8) KM(conf_level=0.8) FH(conf_level=0.8)")
    + each("to-zero", "NA(conf_type='linear') NA(conf_type='arcsine') NA(conf_type='sqrt')")
    + each("to-zero", "KM(conf_type='linear') KM(conf_type='log') KM(conf_type='logit')")
    + each("to-zero", "KM(conf_type='arcsine')")
    + each("causes", "AJ(conf_type='linear') AJ(conf_type='log') AJ(conf_type='logit')")
    + each("causes", "AJ(conf_type='arcsine') AJ(conf_level=0.8)")
    + each("states", "AJ(initial='well') AJ(initial={'well':0.5,'ill':0.5})")
    + each("intervals", "TB(estimator='nelson-aalen') TB(estimator='fleming-harrington')")
    + each("intervals", "TB(random_state=5) TB(conf_level=0.8)")
)
STORED = (
    each("groups", "loaded(fit(KM())) merged(KM()) merged(NA(),sites=True) pickled(fit(FH()))")
    + each("clusters", f"loaded(fit({ROBUST_KM}))")
    + each("causes states", "loaded(fit(AJ())) merged(AJ())")
    + each("states", "loaded(fit(AJ(initial={'well':0.5,'ill':0.5})))")
    + each("states-gap", "merged(AJ())")
    + each("states recurrent heads epidemic relative", "loaded(fit(NA()))")
    + each(" ".join(name for name in SITES if name != "groups"), "merged(NA())")
    + each("intervals", "loaded(fit(TB()))")
)
ask(MAIN + MORE + OPTIONS + STORED, "refit().table()")
ask(MAIN, "model.table([4])", "str(model.summary)")
ask(each("groups", "merged(KM()) merged(NA(),sites=True)"), "str(model.summary)")
ask("gap merged(NA()); states merged(AJ())", "str(model.summary)")
ask("ties NA(tie_break='continuous'); states AJ(initial='well')", "str(model.summary)")

EVERY_ESTIMATOR = "groups KM(); late NA(); ties FH(); causes AJ(); states AJ(); intervals TB();"
ask(
    EVERY_ESTIMATOR,
    """
    model.table([6.5, 0, 4])
    model.table([-1, np.nan, 99])
    model.predict(T)
    model.predict(4, return_se=True, return_ci=True)
    facts(model, 'conf_type conf_level var_type random_state')
    [repr(model), model.to_string(None), model.to_string(30), repr(curve), curve.labels]
    model.data_.n_rows
    model.curve('z')
    model.curve(colour=1)
    """,
)
ask("groups KM(); gap NA(); causes AJ()", "without_styles(model.summary._repr_html_())")
ask("groups KM(); causes-groups AJ(); states-groups NA()", "model.curve()")
ask("crossed KM()", "model.predict(4)", "model.curve(['a', 'm']).labels")
ask("groups KM()", "model.predict(np.array([28], 'm8[D]'), return_ci=True)", "model.predict('x')")
ask("groups KM(); late NA(); ties FH()", "model.tie_break")
ask("states NA()", "model.predict(4)", "model.curve(source='well', target='well')")
ask("states NA()", "model.curve(source='ill', target='ill')")
ask("causes AJ()", "model.curve(state=1).labels", "model.curve(state=1, cause=1)")
ask("states AJ(initial='well'); states AJ()", "model.initial")
ask("intervals TB()", "facts(model, 'B estimator max_iterations tolerance')")
ask(
    "intervals TB(); intervals-groups TB(); intervals-late TB()",
    "facts(model, 'converged log_likelihood')",
    "facts(curve, 'converged log_likelihood intervals')",
    "[model.optimality_gap < 1e-6, curve.optimality_gap < 1e-6]",
)
ask("intervals", "fit(TB(max_iterations=1)).converged")
ask("intervals", "fit(TB(max_iterations=1)).table([4]).shape")

# Curves

HAZARD = """
    curve.Hf(T)
    curve.cb(T)
    curve.band(T, 'nair', 'sqrt')
    curve.increment(1.5, 6.5)
    curve.smoothed_hf_cb([4])
"""
HAZARD_IN_FULL = """
    curve.x
    curve.Hf([-1, np.nan, 99])
    [curve.Hf(T, 'linear'), curve.Hf(T, 'cubic')]
    [curve.hf(T), curve.hf(4), curve.hf(T, 'linear')]
    curve.cb([-1, np.nan, 99])
    [curve.cb(4, bound=bound) for bound in ('lower', 'upper')]
    [curve.cb(4, 'Hf', bound_type=kind) for kind in ('exp', 'normal', 'arcsine', 'sqrt')]
    curve.cb(T, 'ff', alpha_ci=0.2)
    curve.cb(T, interp='linear')
    curve.cb(T, dist='t')
    curve.band()
    curve.band(T, n_sims=50, random_state=3)
    curve.band(T, 'nair', 'arcsine', 0.1, on='Hf', start=2, stop=6)
    curve.band(T, 'nair', 'arcsine', approximate=True)
    curve.increment([0, 2], [4, 99])
    [curve.bandwidth(), curve.bandwidth(2), curve.bandwidth('cv')]
    [curve.smoothed_hf(T), curve.smoothed_hf([-1, 4], 3)]
    curve.smoothed_hf_cb(T, 3, 0.1)
"""
DISTRIBUTION = """
    [curve.median, curve.mean(), curve.mean(6)]
    curve.mean_cb(6)
    curve.quantile_cb([0.25, 0.5])
    curve.bootstrap_cb([4], B=10, random_state=1)
    curve.hazard_fit()
"""
DISTRIBUTION_IN_FULL = """
    [curve.sf(T), curve.ff(T), curve.sf(T, 'cubic')]
    [curve.df(T), curve.df(7), curve.df([5, 7])]
    [curve.cb(4, 'sf', bound_type=kind) for kind in ('normal', 'arcsine', 'sqrt')]
    curve.qf([0.1, 0.5, 1])
    curve.quantile_cb(0.3, 0.2, 'normal')
    curve.mean(99)
    curve.mean_cb(alpha_ci=0.2)
    curve.random(4, 1)
    curve.bootstrap_cb(T, 'lower', 0.2, 10, 2)
    [curve.inside_band(stats.expon(scale=scale)) for scale in (0.5, 8)]
"""
FULL = f"groups KM(); late NA(); to-zero KM(); weights {ROBUST_KM}; intervals TB();"
ask(FULL + "no-events KM()", HAZARD, HAZARD_IN_FULL, DISTRIBUTION, DISTRIBUTION_IN_FULL)
ask(f"causes NA(); recurrent {ROBUST_NA}; exposure NA()", HAZARD, HAZARD_IN_FULL)
ask(
    each("late counts gap engine heads", "KM()")
    + each("clusters", f"{ROBUST_NA} {ROBUST_KM} loaded(fit({ROBUST_KM}))")
    + each("ties", "FH() NA(tie_break='continuous') NA(var_type='borgan') KM(conf_level=0.8)")
    + each("groups", "loaded(fit(KM())) merged(KM())")
    + "intervals loaded(fit(TB()))",
    HAZARD,
    DISTRIBUTION,
)
ask(
    each("states states-reset recurrent heads epidemic relative", "NA()")
    + each("causes-weights states recurrent-weights to-zero", ROBUST_NA),
    HAZARD,
)
ask("to-zero KM()", "curve.cb([7, 8], dist='t')")
ask(each("to-zero", "KM(conf_type='log') KM(conf_type='logit')"), "curve.increment(1.5, 6.5)")
ask(
    each("causes causes-late causes-gap states states-groups", "AJ()")
    + each("causes", "AJ(conf_type='linear') merged(AJ())"),
    """
    [curve.probability(T), curve.std_err(T)]
    curve.probability([-1, np.nan, 99])
    curve.cb(T)
    [curve.cb(4, bound=bound, alpha_ci=0.1) for bound in ('lower', 'upper')]
    """,
)
for method in ("hall-wellner", "nair"):
    for kind in ("exp", "normal", "arcsine", "sqrt"):
        ask("plain KM(); relative NA()", f"curve.band([4], {method!r}, {kind!r})")
for family in ("exponential", "lognormal", "normal", "log-logistic", "extreme-value"):
    ask("plain KM(); late NA()", f"curve.hazard_fit({family!r}, 0.1)")

# Comparisons

ask(
    "plain; groups; crossed; strata; weights; clusters; engine; recurrent-groups; heads; exposure;"
    "epidemic; relative; intervals-groups; causes-groups; states-groups",
    "aalen.logrank(study)",
)
for weighting in ("gehan", "tarone-ware", "peto", "fleming-harrington"):
    ask("strata; exposure", f"aalen.logrank(study, {weighting!r})")
ask(
    "groups",
    """
    aalen.logrank(study, 'fleming-harrington', p=0.5, q=1)
    aalen.logrank(study, p=1)
    aalen.logrank(study, 'cox')
    aalen.logrank(study, cause=1)
    aalen.gray_test(study)
    aalen.compare_means(study, 99)
    aalen.compare_means(study, 6, reference='b', alpha_ci=0.2)
    aalen.compare_means(study, reference='z')
    """,
)
ask("causes-groups; causes-late", "aalen.logrank(study, cause=2)", "aalen.gray_test(study, 1)")
ask("causes-groups AJ()", "model.gray_test(2, rho=1)", "model.gray_test()", "model.gray_test(7)")
ask("states-groups", "aalen.logrank(study, source='well', target='ill')")
ask("plain; groups; strata; weights; clusters; engine; heads", "aalen.compare_means(study)")
ask(
    each("groups", "NA() FH() merged(KM())")
    + f"clusters loaded(fit({ROBUST_KM})); causes-groups AJ(); relative NA();"
    + "intervals-groups TB()",
    "aalen.compare_means(model, 6)",
)
ask("groups merged(KM()); groups loaded(fit(KM()))", "aalen.logrank(model)")

# Plots and reports

ask(
    EVERY_ESTIMATOR
    + each("late gap to-zero no-events heads", "KM()")
    + each("causes-groups states states-reset exposure epidemic relative", "NA()")
    + each("causes-late causes-gap", "AJ()")
    + f"weights {ROBUST_KM}; recurrent {ROBUST_NA}",
    "model.plot(ax=axes(), at_risk=[0, 4, 8])",
)
ask(
    f"groups KM(); exposure NA(); recurrent {ROBUST_NA}; causes AJ(); intervals TB();"
    "no-events KM()",
    "model.plot(ax=axes(), band=True, ci=False, mark_censor=False)",
    "curve.plot(axes())",
)
ask(
    "groups KM()",
    """
    model.plot('b', ax=axes(), ci_style='lines', colors=['red'], legend=False)
    model.plot(ax=axes(), ci=False, band={'method': 'hall-wellner', 'start': 2})
    model.plot(ax=axes(), ci_style='dots')
    curve.plot(axes(), on='ff', bound='upper', alpha_ci=0.2, show_censors=False)
    curve.plot(axes(), on='Hf', interp='linear', band='hall-wellner', at_risk=[0, 4])
    curve.plot_smoothed(3, ax=axes())
    curve.hazard_plot('lognormal', ax=axes(), band=False)
    """,
)
ask(
    "groups KM(); late NA(); relative NA(); no-events KM(); intervals TB()",
    "model.plot_smoothed(ax=axes())",
    "model.hazard_plot(ax=axes())",
)
ask("causes-groups NA()", "model.plot_smoothed(ax=axes(), cause=1, bandwidth='cv', ci=False)")
ask("causes AJ(); states AJ(); causes-groups AJ()", "model.plot_stacked(ax=axes())")
ask("states-groups AJ()", "model.plot_stacked('b', ax=axes())")
ask("states-groups AJ()", "model.plot(ax=axes(), state='ill')")
ask("groups KM(); causes-groups AJ(); intervals TB()", "report(model)")
ask("relative NA()", "report(model, title='A & B')")
ask(
    "states AJ(); states-reset NA(); landmark FH(); no-events KM(); missing NA(); epidemic NA();"
    f"recurrent-weights {ROBUST_NA}; clusters loaded(fit({ROBUST_KM}));"
    "intervals TB(estimator='nelson-aalen')",
    "report(model)",
)

# Refusals of arguments, and whatever needs no sample

ask("plain KM()", edges.OF_A_FIT)
ask(f"clusters {ROBUST_KM}; intervals TB()", "aalen.merge([model, model])")
ask("arguments", edges.WITHOUT_A_SAMPLE)
for name in ("channing", "cosmesis", "fans", "intensive_care", "leukemia", "mgus", "valve_seats"):
    ask("datasets", f"aalen.datasets.{name}().select_dtypes('number')")
for name in ("NelsonAalen", "KaplanMeier", "FlemingHarrington", "Turnbull"):
    fit = f"aalen.surpyval.{name}.fit"
    ask(
        "surpyval",
        f"{fit}([1, 2, 4, 5, 7], [0, 1, 0, 0, 1], [2, 1, 3, 1, 2], tl=[0, 0, 1, 3, 0]).cb(T)",
        f"{fit}(xl=[1, 2, 4], xr=[3, 5, 7], tr=9).sf(T)",
        f"{fit}([-2, -1, 3, 5]).Hf([-1.5, 4])",
    )

# The command line

FOLLOW_UP = "people.csv --time time --status status"
for command in (
    f"fit {FOLLOW_UP} --group arm --estimator kaplan-meier --tau 6 --save arms.json",
    f"fit {FOLLOW_UP} --entry entry --at 2,6 --band --smooth --distribution weibull",
    f"fit {FOLLOW_UP} --weights weight",
    f"fit {FOLLOW_UP} --id family --group arm --at 4",
    f"fit {FOLLOW_UP} --band --band-start 50",
    "fit gap.csv --time time --status status --entry entry --estimator kaplan-meier",
    "competing people.csv --time day --cause cause --group arm --estimator aalen-johansen --at 4",
    "multistate histories.csv --id id --time time --source source --target target --at 4",
    "recurrent repairs.csv --id id --entry entry --time time --status status --group arm --at 4",
    "counts counted.csv --time time --events events --at-risk hours --group arm --at 4",
    "epidemic outbreak.csv --infected infected --removed removed --population 30 --at 4",
    f"relative {FOLLOW_UP} --age age --life-table rates.csv --at 4",
    "interval visits.csv --left left --right right --bootstrap 8 --at 4",
):
    ask("commands", f"cli({command!r})")
ask("groups KM()", "cli(f'merge {saved(model)} --at 4')")
