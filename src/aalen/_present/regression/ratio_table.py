"""The main table of a regression's report: crude and adjusted ratios side by side."""

import numpy as np

from aalen._errors import percent
from aalen._present.regression.wording import counts_rows, model_name, ratio_name
from aalen._present.render import number_format
from aalen._present.render.document.content import INDENT
from aalen._present.render.text import Block, capital, label_text
from aalen._regression import effects
from aalen._regression.cox import CoxFit, RegressionFit
from aalen._regression.wald import hazard_ratios, term_tests

_REFERENCE, _NOT_ESTIMABLE = "1 (reference)", "not estimable"


def is_adjusted(fit: RegressionFit) -> bool:
    """Return whether some term's crude model lacks a variable of the whole model."""
    return len({frozenset(term.variables) for term in fit.coding.terms}) > 1


def has_crude(fit: RegressionFit) -> bool:
    return is_adjusted(fit) and fit.models[0].data is not None


def ratio_table(fit: RegressionFit, model: CoxFit, in_workbook: bool) -> Block:
    """Return the table of one cause or transition, with a row for each term and each level."""
    ratio = "SHR" if ratio_name(fit).startswith("subdistribution") else "HR"
    ratio = "RR" if ratio_name(fit) == "rate ratio" else ratio
    columns = {"Crude ": effects.crude(fit, model)} if has_crude(fit) else {}
    columns["Adjusted " if is_adjusted(fit) else ""] = model
    header = ["Variable", "Rows" if counts_rows(fit) else "N", "Events"]
    for name in columns:
        # Programs read a workbook by its headings, so there they must differ.
        p_heading = f"P-value of {name.lower()}{ratio}" if in_workbook else "P-value"
        header += [f"{name}{ratio} ({percent(fit.method.level)} CI)", p_heading]
    cells = [_cells(fit, one) for one in columns.values()]
    tests = [term_tests(fit.coding, one) for one in columns.values()]
    counts = {} if model.data is None else model.data.counts_by_level()
    overall = [
        number_format.count(model.n if model.data is None else model.data.n_subjects()),
        number_format.count(model.events),
    ]
    rows = [["All", *overall, *[""] * (2 * len(columns))]]
    for place, (term, span) in enumerate(fit.coding.spans()):
        name = label_text(term.name)
        by_level = [
            [cell for of_model in cells for cell in of_model[column]]
            for column in range(span.start, span.stop)
        ]
        if term.levels == [None]:
            rows.append([name, "", "", *by_level[0]])
            continue
        whole = [number_format.p_value(of_model[place].p_value) for of_model in tests]
        whole = whole if len(term.levels) > 1 else [""] * len(columns)
        rows.append([name, "", "", *(cell for p in whole for cell in ("", p))])
        if effects.is_smooth(term):
            continue
        levels = term.levels
        if term.reference is not None:
            levels, by_level = [term.reference, *levels], [[_REFERENCE, ""] * len(cells), *by_level]
        for k, (level, numbers) in enumerate(zip(levels, by_level, strict=True)):
            size = (
                map(number_format.count, counts[term.name][k]) if term.name in counts else ("", "")
            )
            rows.append([INDENT + label_text(level), *size, *numbers])
    title = f"{capital(ratio_name(fit))}s" + (f": {model_name(model)}" if model.labels else "")
    notes = [f"CI, confidence interval; {ratio}, {ratio_name(fit)}.", *_notes(fit)]
    if not model.converged:
        notes.append("The fit did not converge, so these ratios are not reliable.")
    return Block(title, header, rows, [" ".join(notes)], labels=1)


def _cells(fit: RegressionFit, model: CoxFit) -> list[tuple[str, str]]:
    """Return the ratio with its interval, and the p-value, of each column of the design matrix."""
    ratios = hazard_ratios(model.coefficients, model.covariance.diagonal(), fit.method.level)
    intervals = number_format.ratios(np.column_stack([ratios.estimate, ratios.lower, ratios.upper]))
    return [
        (interval, number_format.p_value(p)) if np.isfinite(coef) else (_NOT_ESTIMABLE, "")
        for coef, interval, p in zip(ratios.coef, intervals, ratios.p_value, strict=True)
    ]


def _notes(fit: RegressionFit) -> list[str]:
    terms, notes = fit.coding.terms, []
    if is_adjusted(fit):
        notes.append("Adjusted ratios are from one model with all the terms shown.")
    if has_crude(fit):
        notes.append("Crude ratios are from each term's variables alone, on the same rows.")
    if fit.models[0].data is None:
        notes.append("A loaded fit has no rows, so it has no crude ratios or counts by level.")
    if any(term.levels == [None] for term in terms):
        notes.append("The ratio of a numeric term is for an increase of one unit.")
    if any(len(term.levels) > 1 for term in terms):
        notes.append("The p-value on the row of a term with several coefficients tests them all.")
    if any(map(effects.is_smooth, terms)):
        notes.append("A spline or polynomial has no single ratio.")
    if any(len(term.components) > 1 for term in terms):
        notes.append(
            "The adjusted ratio of a variable in an interaction holds where the others in it are 0 "
            "or at their reference levels."
        )
    if counts_rows(fit):
        notes.append("Some ids have several rows.")
    elif any(model.n_ids not in (None, model.n) for model in fit.models):
        notes.append("N counts subjects. One whose level changed is counted at each level.")
    if fit.counted.design.weighted:
        notes.append("Counts are not weighted.")
    return notes
