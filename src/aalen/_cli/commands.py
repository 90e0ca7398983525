"""The commands. Each declares its own flags and passes them to ``Job``."""

from typing import Annotated, Literal

from cyclopts import App, Parameter

from aalen._cli.additive_command import additive
from aalen._cli.flags.options import (
    CensorCode,
    Clock,
    Counts,
    Cutoff,
    Entry,
    ExposedFrom,
    MinTime,
    MultiStateEstimator,
    ParametricFamily,
    Population,
    Reading,
    Resolution,
    Shared,
    Source,
    Stacked,
    Status,
    Strata,
    Subjects,
    SurvivalEstimator,
    Time,
    Weights,
    column,
    method,
)
from aalen._cli.flags.reliability import TrendVariance, TrendWithAge, trend_tables
from aalen._cli.job import Job
from aalen._cli.layout_commands import (
    Layout,
    competing_wide,
    multistate_wide,
    run_survival,
    warranty,
)
from aalen._cli.merge_command import merge
from aalen._cli.regression_commands import cox
from aalen._errors import DataError, flags_for
from aalen._version import __version__

app = App(
    name="aalen",
    version=__version__,
    help_format="markdown",
    default_parameter=Parameter(negative=()),
    help="""Event-history analysis: Nelson-Aalen and other curves, tests, and regression.

    ```
    aalen columns trial.csv
    aalen fit trial.csv --time weeks --status relapse --group arm
    aalen cox trial.csv --time weeks --status relapse --covariate age
    aalen fit --help
    ```
    """,
)


@app.command(sort_key=1)
def fit(
    file: Source,
    /,
    *,
    time: Time,
    outcome: Status | None = None,
    layout: Layout | None = None,
    subjects: Subjects | None = None,
    exposed_from: ExposedFrom = None,
    covariate: Annotated[
        list[str] | None,
        column("Compare the groups within this column's levels, in --report. May be repeated."),
    ] = None,
    estimator: SurvivalEstimator = "nelson-aalen",
    family: ParametricFamily = None,
    shared: Shared | None = None,
) -> None:
    r"""Estimate the cumulative hazard of one event, or survival.

    Most analyses need only these flags:

    ```
    --time COLUMN        The time of the event or censoring
    --status COLUMN      The outcome: 1, or a word such as dead, for an event
    --event VALUE        The value of --status that means an event, if another
    --events COLUMN      In a table of counts, the events at each time
    --censorings COLUMN  In a table of counts, those censored at each time
    --group COLUMN       Estimate a curve for each value, and compare them
    --order A,B          The order of the groups; the first is the reference
    --entry COLUMN       The time of delayed entry
    --estimator NAME     nelson-aalen (the default), or kaplan-meier
    --at 1,2,5           Give the estimates at these times
    --plot FILE          Draw the curves
    --report FILE        Write the main table, figure, tests and methods
    ```

    A trial with a row for each patient, its report, and a table of counts:

    ```
    aalen fit trial.csv --time weeks --status relapse --group arm --at 10,20

    aalen fit trial.csv --time weeks --status relapse --group arm \
        --order placebo --estimator kaplan-meier --report trial.docx

    aalen fit worms.xlsx --time day --events dead --censorings lost \
        --group strain --estimator kaplan-meier --plot lifespan.png
    ```

    Every flag follows, by subject. `aalen columns FILE` suggests flags for a file.
    """
    arguments = {"time": time, "exposed_from": exposed_from} | vars(subjects or Subjects())
    if covariate and not (shared and shared.results.output.report and shared.selection.group):
        raise DataError(
            "--covariate adds subgroups to a report, so it needs --report and --group. To adjust "
            "for covariates, use aalen cox."
        )
    arguments["covariates"] = covariate
    with flags_for({"covariates": "covariate"}):
        job = Job(file, shared, estimator, outcome, family=family)
        run_survival(job, layout or Layout(), arguments)


@app.command(sort_key=2)
def competing(
    file: Source,
    /,
    *,
    time: Time,
    cause: Annotated[
        str, column("The cause of the event. 0 means censoring, unless --censor-code is given.")
    ],
    censor_code: CensorCode = None,
    subjects: Subjects | None = None,
    exposed_from: ExposedFrom = None,
    estimator: MultiStateEstimator = "nelson-aalen",
    family: ParametricFamily = None,
    stacked: Stacked = False,
    shared: Shared | None = None,
) -> None:
    """Estimate cause-specific hazards or cumulative incidence, for competing risks.

    Try:

    ```
    aalen competing mgus.csv --time months --cause cause --estimator aalen-johansen
    ```
    """
    arguments = {"time": time, "cause": cause, "censor_code": censor_code}
    arguments["exposed_from"] = exposed_from
    job = Job(file, shared, estimator, stacked=stacked, family=family)
    job.run_subjects("CompetingRisks", arguments | vars(subjects or Subjects()))


@app.command(sort_key=3)
def multistate(
    file: Source,
    /,
    *,
    time: Time,
    source: Annotated[str, column("The state that the subject is in during the row.")],
    target: Annotated[
        str, column("The state entered at --time. Blank, or the same state, means censoring.")
    ],
    id: Annotated[
        str | None, column("The subject's identifier. Each history is then checked.")
    ] = None,
    entry: Entry = None,
    censor_code: CensorCode = None,
    counts: Counts = None,
    weights: Weights = None,
    min_time: MinTime = None,
    resolution: Resolution = None,
    clock: Clock = "forward",
    estimator: MultiStateEstimator = "nelson-aalen",
    initial: Annotated[str | None, method("The state that probabilities start from.")] = None,
    stacked: Stacked = False,
    shared: Shared | None = None,
) -> None:
    """Estimate transition intensities or state probabilities in a multi-state model.

    Try:

    ```
    aalen multistate states.csv --id id --time day --source from --target to
    ```
    """
    columns = {"time": time, "source": source, "target": target, "id": id, "entry": entry}
    columns |= {"counts": counts, "weights": weights}
    settings = {"censor_code": censor_code, "min_time": min_time, "resolution": resolution}
    job = Job(file, shared, estimator, stacked=stacked, options={"initial": initial})
    job.run("MultiState", columns | settings | {"clock": clock}, streams=True)


@app.command(sort_key=4)
def recurrent(
    file: Source,
    /,
    *,
    time: Annotated[str, column("The time of the event, or the end of the row.")],
    id: Annotated[str, column("The unit or subject.")],
    outcome: Status | None = None,
    entry: Entry = None,
    weights: Weights = None,
    cost: Annotated[
        str | None, column("The cost of each event, for the mean cumulative cost.")
    ] = None,
    terminal: Annotated[
        str | None, column("The terminal event: 1 if the row ends in death or scrapping.")
    ] = None,
    terminal_code: Annotated[
        list[str] | None,
        column("The value of --terminal that means a terminal event. May be repeated."),
    ] = None,
    resolution: Resolution = None,
    estimator: Annotated[
        Literal["nelson-aalen", "ghosh-lin"] | None,
        method("With --terminal: ghosh-lin, the default, or nelson-aalen for survivors' rates."),
    ] = None,
    trend_test: TrendWithAge = False,
    trend_variance: TrendVariance = None,
    shared: Shared | None = None,
) -> None:
    """Estimate the mean cumulative count or cost of recurrent events.

    The variance is robust by default.

    Try:

    ```
    aalen recurrent valve_seats.csv --id engine --time days --status replaced
    aalen recurrent fleet.csv --id van --time km --status repair --cost euros --terminal scrapped
    ```
    """
    columns = {"time": time, "id": id, "entry": entry, "weights": weights}
    columns |= {"cost": cost, "terminal": terminal}
    settings = {"resolution": resolution, "terminal_code": terminal_code}
    estimator = estimator or ("nelson-aalen" if terminal is None else "ghosh-lin")
    streams = entry is not None and cost is None and terminal is None and not trend_test
    trend = trend_tables(trend_test, trend_variance)
    job = Job(file, shared, estimator, outcome, robust=True, own_tables=trend)
    job.run("RecurrentEvents", columns | settings, streams=streams)


@app.command(sort_key=5)
def relative(
    file: Source,
    /,
    *,
    time: Annotated[str, column("When follow-up ended, in --unit (by default years).")],
    age: Annotated[str | None, column("Age at time 0: a column, or one number.")] = None,
    birth: Annotated[
        str | None, column("The date of birth, in place of --age. It needs --origin.")
    ] = None,
    outcome: Status | None = None,
    sex: Annotated[str | None, column("Sex, in the life table's codes.")] = None,
    year: Annotated[
        str | None,
        column("The year or date at time 0: a column, or one year. By default --origin."),
    ] = None,
    entry: Entry = None,
    counts: Counts = None,
    cutoff: Cutoff = None,
    age_unit: Annotated[Literal["years", "months", "days"], column("The unit of --age.")] = "years",
    population: Population | None = None,
    strata: Annotated[
        list[str] | None,
        column("The strata for --standard and for stratified tests. May be repeated."),
    ] = None,
    estimator: Annotated[
        Literal["nelson-aalen", "net-survival", "crude-probability"],
        method(
            "nelson-aalen gives relative mortality, net-survival gives net survival, and "
            "crude-probability the probabilities of death from the disease and from other causes."
        ),
    ] = "nelson-aalen",
    method: Annotated[
        Literal["pohar-perme", "ederer2"] | None,
        method("The estimator of net survival; by default pohar-perme."),
    ] = None,
    standard: Annotated[
        str | None,
        method(
            "Standardise net survival with icss1, icss2, icss3 or your own weights. Give a weight "
            "for each value of --strata, or else for each age group by its lowest age, as in "
            "15=0.4,65=0.6."
        ),
    ] = None,
    stacked: Stacked = False,
    shared: Shared | None = None,
) -> None:
    """Estimate the standardised mortality ratio or net survival, against a life table.

    Try:

    ```
    aalen relative cohort.csv --time days --unit days --status dead --age age --sex sex \\
        --year diagnosed --hmd-male mltper_1x1.txt --hmd-female fltper_1x1.txt --sex-codes 1,2
    aalen relative cohort.csv --time years --status dead --age age --life-table rates.csv \\
        --estimator net-survival --standard icss1 --at 1,5
    ```
    """
    from aalen._cli.flags.life_tables import cohort_maker, standard_of
    from aalen._errors import DataError

    population = population or Population()
    make = cohort_maker(population, age_unit)
    options = {"method": method, "standard": standard_of(standard, len(strata or []))}
    columns = {"time": time, "age": age, "sex": sex, "year": year, "entry": entry, "counts": counts}
    columns["birth"] = birth
    if stacked and estimator != "crude-probability":
        raise DataError("--stacked is for --estimator crude-probability.")
    files = population.files
    job = Job(
        file, shared, estimator, outcome, options=options, stacked=stacked, other_inputs=files
    )
    job.run(make, columns | {"keys": population.keys, "strata": strata, "cutoff": cutoff})


@app.command(sort_key=6)
def epidemic(
    file: Source,
    /,
    *,
    infected: Annotated[str, column("When each case was infected.")],
    removed: Annotated[str, column("When each case stopped being infectious.")],
    population: Annotated[str, column("The community's size: one number, or a column.")],
    infectious: Annotated[
        str | None, column("When each case became infectious, if later than --infected.")
    ] = None,
    counts: Counts = None,
    shared: Shared | None = None,
) -> None:
    """Estimate the cumulative infection rate of an outbreak.

    Try:

    ```
    aalen epidemic cases.csv --infected onset --removed isolated --population 120
    ```
    """
    columns = {"infected": infected, "removed": removed, "infectious": infectious}
    columns |= {"population": population, "counts": counts}
    Job(file, shared, "nelson-aalen").run("Epidemic", columns)


@app.command(sort_key=7)
def counts(
    file: Source,
    /,
    *,
    time: Annotated[str, column("The time of each row.")],
    events: Annotated[str, column("The number of events at each time.")],
    at_risk: Annotated[str, column("The number at risk, or exposure, just before each time.")],
    heads: Annotated[
        bool | None,
        Parameter(
            negative="--no-heads",
            help="Whether --at-risk counts subjects, rather than measuring exposure. By default, "
            "whole numbers are taken as subjects.",
        ),
    ] = None,
    estimator: SurvivalEstimator = "nelson-aalen",
    shared: Shared | None = None,
) -> None:
    """Estimate from events and numbers at risk that are already counted, as in a life table.

    Try:

    ```
    aalen counts table.csv --time year --events deaths --at-risk exposed
    ```
    """
    columns = {"time": time, "events": events, "at_risk": at_risk}
    Job(file, shared, estimator).run("CountingProcess", columns | {"heads": heads})


@app.command(sort_key=8)
def interval(
    file: Source,
    /,
    *,
    left: Annotated[
        str, column("The last time known to be before the event; blank or * if unknown.")
    ],
    right: Annotated[
        str, column("The first time known to be after the event; blank or * if none was seen.")
    ],
    entry: Annotated[str | None, column("The time of left truncation (delayed entry).")] = None,
    truncated_above: Annotated[str | None, column("The time of right truncation.")] = None,
    counts: Counts = None,
    strata: Strata = None,
    estimator: Annotated[
        Literal["kaplan-meier", "nelson-aalen", "fleming-harrington"],
        method(
            "kaplan-meier is the maximum-likelihood estimate. The others are computed "
            "from its expected numbers of events and at risk."
        ),
    ] = "kaplan-meier",
    bootstrap: Annotated[int, method("The number of bootstrap samples.")] = 200,
    random_state: Annotated[int, method("The seed of the bootstrap.")] = 0,
    max_iterations: Annotated[int, method("The maximum number of iterations.")] = 200,
    family: ParametricFamily = None,
    shared: Shared | None = None,
) -> None:
    """Compute Turnbull's estimate from interval-censored or truncated times.

    Try:

    ```
    aalen interval inspections.csv --left start --right end --counts cracked
    ```
    """
    columns = {"left": left, "right": right, "entry": entry, "truncated_above": truncated_above}
    options = {"estimator": estimator, "B": bootstrap, "random_state": random_state}
    options["max_iterations"] = max_iterations
    job = Job(file, shared, "turnbull", options=options, family=family)
    job.run("IntervalData", columns | {"counts": counts, "strata": strata})


app.command(cox, sort_key=1.5)
app.command(additive, sort_key=1.6)
app.command(competing_wide, sort_key=2)
app.command(multistate_wide, sort_key=3)
app.command(warranty, sort_key=7)


app.command(merge, sort_key=9)


@app.command(sort_key=0)
def columns(file: Source, /, *, reading: Reading | None = None) -> None:
    """List a file's columns, and suggest the flags with which to analyse it."""
    from aalen._cli.columns_command import survey

    survey(file, reading or Reading())
