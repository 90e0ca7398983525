"""The words of a regression's figures and reports, and its methods paragraph."""

from collections.abc import Sequence

import numpy as np

from aalen._errors import format_value, percent, plural
from aalen._present.render.text import label_text
from aalen._present.tables.labels import curve_type_text
from aalen._regression.additive.model import AdditiveModel
from aalen._regression.cox import CoxFit, RegressionFit
from aalen._studies.counted.counted_data import CountedData
from aalen._studies.counted.description import (
    clustering_phrase,
    describe_exclusions,
    describe_follow_up,
    strata_phrase,
)
from aalen._version import __version__

_TIES = {"efron": "Efron's method (Efron 1977)", "breslow": "Breslow's method (Breslow 1974)"}


def is_fine_gray(fit: RegressionFit) -> bool:
    return fit.method.name == "FineGray"


def ratio_name(fit: RegressionFit) -> str:
    design = fit.counted.design
    if is_fine_gray(fit):
        return "subdistribution hazard ratio"
    if not design.event_ends_risk:
        return "rate ratio"
    return "cause-specific hazard ratio" if design.competing else "hazard ratio"


def model_name(model: CoxFit | AdditiveModel) -> str:
    """Return the cause or the transition of a model, or "" if the study has one event type."""
    name = curve_type_text(list(model.labels.values()))
    return f"cause {name}" if name.isdigit() else name


def counts_rows(fit: RegressionFit) -> bool:
    """Return whether a report's sizes count rows, of which some id has several."""
    if fit.models[0].data is None:
        return fit.counted.has_ids
    return any(model.data_for("counts").ids_are_clusters() for model in fit.models)


def in_words(names: Sequence[str]) -> str:
    """Join all the names as ``a, b and c``."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def paragraph(fit: RegressionFit, further_methods: list[str]) -> str:
    """Return the methods. ``further_methods`` are the sentences of the sections that are shown."""
    counted, terms = fit.counted, [label_text(term.name) for term in fit.coding.terms]
    verb = "terms were" if len(terms) > 1 else "only term was"
    sentences = [*_model_sentences(fit), f"The model's {verb} {in_words(terms)}."]
    unknown = np.isnan([model.coefficients for model in fit.models])
    if omitted := [label_text(t.name) for t, span in fit.coding.spans() if unknown[:, span].all()]:
        sentences.append(f"No coefficient could be estimated for {in_words(omitted)}.")
    if not all(model.converged for model in fit.models):
        sentences.append("The maximisation of the likelihood did not converge.")
    if counted.strata:
        sentences.append(f"The baseline hazard was stratified{strata_phrase(counted)}.")
    sentences += follow_up_sentences(counted)
    if ties := _TIES.get(fit.method.options.get("ties", "breslow")):
        sentences.append(f"Tied event times were handled by {ties}.")
    variance = "the model-based variance"
    if fit.method.robust and is_fine_gray(fit):
        variance = f"Fine and Gray's sandwich variance{clustering_phrase(counted)}"
    elif fit.method.robust:
        variance = f"the robust variance{clustering_phrase(counted)} (Lin and Wei 1989)"
    sentences += [
        f"The {percent(fit.method.level)} confidence intervals and two-sided p-values of the "
        f"ratios were Wald's, with {variance}.",
        *further_methods,
        *closing_sentences(fit),
    ]
    return " ".join(dict.fromkeys(sentences))


def closing_sentences(fit: RegressionFit) -> list[str]:
    """Return the rows that were left out, and the software."""
    counted = fit.counted
    sentences = [*describe_exclusions(counted)]
    if lost := sum(fit.missing.values()):
        further = "A further " if any(counted.left_out.values()) else ""
        names = ", ".join(f"{label_text(name)}: {rows:,}" for name, rows in fit.missing.items())
        sentences.append(
            f"The analysis was of complete cases. {further}{plural(lost, 'record')} "
            f"{'was' if lost == 1 else 'were'} excluded for a missing covariate ({names})."
        )
    sentences.append(f"The analysis used the Python package aalen, version {__version__}.")
    return sentences


def follow_up_sentences(counted: CountedData) -> list[str]:
    """Return who was at risk when."""
    sentences = describe_follow_up(counted)
    if any(note.code == "exposure" for note in counted.notes):
        sentences.append(
            "The exposure varied with time: follow-up counted as unexposed until it began."
        )
    if counted.design.terminal:
        sentences.append("Terminal events were treated as censoring.")
    return sentences


def _model_sentences(fit: RegressionFit) -> list[str]:
    ratios = f"{ratio_name(fit).capitalize()}s"
    if is_fine_gray(fit):
        return [
            f"{ratios} for the cause {format_value(fit.models[0].labels['cause'])} were estimated "
            "by the proportional subdistribution hazards model (Fine and Gray 1999).",
            "Subjects with a competing event stayed in the risk set, weighted by the Kaplan–Meier "
            "estimate of remaining uncensored.",
        ]
    sentence = f"{ratios} were estimated by Cox proportional hazards regression (Cox 1972)."
    return [sentence, *event_type_sentences(fit)]


def event_type_sentences(fit: RegressionFit) -> list[str]:
    """Return how several causes, transitions or recurrences were modelled."""
    design, sentences = fit.counted.design, []
    if design.competing:
        sentences.append("Each cause had its own model, in which the other causes were censored.")
    elif design.states:
        sentences.append("Each transition had its own model, of those in its source state.")
    elif not design.event_ends_risk:
        sentences.append("Subjects remained at risk after each event (Andersen and Gill 1982).")
    return sentences
