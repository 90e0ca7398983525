"""The regression commands. ``fit_and_write`` serves any model."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from importlib import import_module
from typing import Any

from aalen._cli.flags.options import Source, Time
from aalen._cli.flags.regression import Adjusting, CoxChecks, CoxMethod, ModelData, ModelOutput
from aalen._cli.job import StudyRequest, reporting_warnings, unnamed_ids
from aalen._errors import (
    DataError,
    NeedsRowsError,
    TooManyTimesError,
    flags_for,
    folded,
    format_value,
    listing,
    option,
)


def cox(
    file: Source,
    /,
    *,
    time: Time,
    data: ModelData | None = None,
    method: CoxMethod | None = None,
    checks: CoxChecks | None = None,
    adjusting: Adjusting | None = None,
    output: ModelOutput | None = None,
) -> None:
    r"""Estimate hazard ratios adjusted for covariates, by Cox's or Fine and Gray's regression.

    Try:

    ```
    aalen cox cohort.csv --time days --status dead --group therapy \
        --covariate age --covariate stage --report table2.docx

    aalen cox cohort.csv --time days --status dead \
        --formula 'therapy + bs(age, df=4)' --term age --effect-plot age.png

    aalen cox cohort.csv --time days --cause cause --fine-gray relapse \
        --covariate age --covariate stage --reference stage=II

    aalen cox cohort.csv --time days --status dead --group therapy \
        --covariate age --adjusted --at 365 --plot adjusted.png
    ```
    """
    from aalen._cli.adjusted_output import AdjustedResults, check_flags
    from aalen._cli.regression_output import CoxResults

    data, method = data or ModelData(), method or CoxMethod()
    out, checks, adjusting = (
        output or ModelOutput(),
        checks or CoxChecks(),
        adjusting or Adjusting(),
    )
    check_flags(adjusting, asdict(checks))
    results: AdjustedResults | CoxResults
    if adjusting.adjusted or adjusting.curves is not None:
        results = AdjustedResults(file, out, adjusting, checks.table, data.reading.na or [])
    else:
        results = CoxResults(file, out, checks)
    if method.fine_gray is not None and data.event_types.cause is None:
        raise DataError("--fine-gray names a value of --cause. Give the column of causes too.")
    fit_and_write(file, time, data, out, partial(_estimator, method), results.write)


def fit_and_write(
    file: str,
    time: str,
    flags: ModelData,
    out: ModelOutput,
    estimator: Callable[[Mapping[str, str] | None], Any],
    write: Callable[[Any, list[str], list[str]], None],
) -> None:
    """Read the study, fit the ``estimator`` of its reference levels, and ``write`` the model.

    One large file is streamed, and is loaded after all if some result needs its rows.
    """
    flag = "covariate" if flags.terms.formula is None else "formula"
    with reporting_warnings() as warnings, flags_for({"covariates": flag}):

        def finish(study: Any, notes: list[str]) -> None:
            reference = reference_levels(flags.terms.reference or [], study)
            write(estimator(reference).fit(study), notes, warnings)

        request, make, extra_columns = _study_request(file, time, flags)
        # A report would leave out the sections that need the rows, and raise no error.
        streams, loads_after = out.sections is None, (NeedsRowsError, TooManyTimesError)
        loaded, notes = request.read(make, streams, extra_columns, loads_after, finish)
        if loaded is not None:
            finish(loaded, notes)


def _estimator(method: CoxMethod, reference: Mapping[str, str] | None) -> Any:
    from aalen._api.regression.cox import Cox
    from aalen._api.regression.fine_gray import FineGray

    given = {name: value for name, value in asdict(method).items() if value is not None}
    if method.fine_gray is None:
        return Cox(reference=reference, **given)
    for name in sorted(given.keys() & {"ties", "var_type"}):
        raise DataError(
            f"{option(name)} does not apply to --fine-gray, which has Breslow's rule for ties and "
            "its own variance. Leave it out."
        )
    return FineGray(method.fine_gray, reference=reference, conf_level=method.conf_level)


def _study_request(
    file: str, time: str, flags: ModelData
) -> tuple[StudyRequest, Any, Sequence[str]]:
    """Return the study that the flags describe, its class, and further columns to read."""
    terms, types = flags.terms, flags.event_types
    if terms.covariate and terms.formula is not None:
        raise DataError("give --covariate or --formula, not both. Add the column to the formula.")
    if (types.source is None) != (types.target is None):
        raise DataError("--source and --target go together. Give both.")
    if types.recurrent and flags.subjects.id is None:
        raise DataError("--recurrent needs to know whose events they are. Give --id.")
    name, chosen_by = "SurvivalData", "data with one type of event"
    if types.recurrent:
        name, chosen_by = "RecurrentEvents", "--recurrent"
    elif types.source is not None:
        name, chosen_by = "MultiState", "--source and --target"
    elif types.cause is not None:
        name, chosen_by = "CompetingRisks", "--cause"
    arguments = {"time": time, "exposed_from": terms.exposed_from}
    arguments |= asdict(flags.subjects) | asdict(types) | {"recurrent": None}
    request = StudyRequest(file, flags.reading, flags.selection, flags.outcome, arguments)
    make = getattr(import_module("aalen"), name)
    for unknown in sorted(request.given.keys() - inspect.signature(make).parameters.keys()):
        raise DataError(f"{option(unknown)} does not apply to {chosen_by}. Leave it out.")
    if terms.covariate:
        request.given["covariates"] = request.columns["covariates"] = terms.covariate
    elif terms.formula is not None:
        request.given["covariates"] = terms.formula
        request.columns["covariates"] = _formula_columns(terms.formula, request)
    elif "group" not in request.given and terms.exposed_from is None:
        raise DataError("the model has no terms. Give --group, --covariate or --formula.")
    factors = _declared_factors(terms.reference or [], terms.formula)
    request.undeclared = [
        c for c in request.columns.get("covariates", []) if folded(c) not in factors
    ]
    one_row_each = name in ("SurvivalData", "CompetingRisks")
    return request, make, unnamed_ids(file, flags.subjects.id) if one_row_each else ()


def _declared_factors(references: Sequence[str], formula: str | None) -> set[str]:
    """Return the folded names of the columns that --reference or a formula's C() makes factors."""
    from aalen._studies.columns.formula import parse_formula

    names = [text.partition("=")[0] for text in references if "=" in text]
    for term in parse_formula(formula, lambda name: name).terms if formula is not None else ():
        names += [part.variables[0] for part in term if part.code.startswith("C ")]
    return set(map(folded, names))


def _formula_columns(formula: str, request: StudyRequest) -> list[str]:
    """Return the file's columns that a formula names, without the groups that the study makes."""
    from aalen._studies.columns.covariates import EXPOSURE
    from aalen._studies.columns.formula import parse_formula

    group = request.columns.get("group", []) + [EXPOSURE] * ("exposed_from" in request.given)
    names = parse_formula(formula, lambda name: name).variables
    return [name for name in names if folded(name) != folded(", ".join(group))]


def reference_levels(texts: Sequence[str], study: Any) -> dict[str, str] | None:
    """Return ``reference=`` from flags of the form COLUMN=LEVEL, or LEVEL alone for the group."""
    from aalen._studies.study import counted_data_of

    counted, levels = counted_data_of(study), dict[str, str]()
    group = [] if counted.group_name is None else [counted.group_name]
    names = [*group, *(counted.covariates.columns if counted.covariates else ())]
    for text in texts:
        # A level may hold an equals sign, as ">=65" does.
        typed, sign, level = text.partition("=")
        named = [name for name in names if sign and folded(name) == folded(typed)]
        named = [typed] if typed in named else named
        if not named and not (group and (not sign or text in map(str, counted.groups))):
            raise DataError(
                f"{option('reference', text)} names no column of the model. Write COLUMN=LEVEL, "
                f"with a column among {listing(names)}."
            )
        name, level = (named[0], level) if named else (group[0], text)
        if name in levels:
            raise DataError(f"--reference is given twice for {format_value(name)}. Give it once.")
        levels[name] = level
    return levels or None
