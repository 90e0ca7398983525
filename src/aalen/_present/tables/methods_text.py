"""The methods paragraph, joined from the sentences that each method supplies.

The words for a method are beside the code that chooses it, in functions named ``describe``.
"""

from aalen._estimates.fit import Fit
from aalen._inference.comparison.hazard_ratios import HazardRatios
from aalen._inference.limits import pointwise
from aalen._inference.summaries.shown_counts import describe_changes
from aalen._present.render.text import capital
from aalen._present.tables.labels import group_heading
from aalen._studies.counted.description import (
    describe_exclusions,
    describe_follow_up,
    strata_phrase,
)
from aalen._version import __version__


def paragraph(fit: Fit, further_methods: list[str], with_limits: bool = True) -> str:
    """Return the paragraph. ``further_methods`` are the sentences of the sections that are shown.

    A sentence that several sections supply is given once. ``with_limits`` says whether any of
    them shows pointwise confidence intervals.
    """
    is_separate = fit.by_group_alone and len(fit.groups) > 1
    by_group = f", separately by {group_heading(fit)}" if is_separate else ""
    sentences = [
        f"The {fit.quantity} was estimated by {fit.method.cited}{by_group}.",
        fit.study_labels.method,
        *describe_follow_up(fit.counted),
        *describe_changes(fit),
        *(note.text for note in fit.notes),
        *fit.estimate.describe(),
        pointwise.describe(fit) if with_limits else None,
        *further_methods,
        *describe_exclusions(fit.counted),
        f"The analysis used the Python package aalen, version {__version__}.",
    ]
    return " ".join(dict.fromkeys(filter(None, sentences)))


def strata_sentence(fit: Fit) -> str | None:
    by_columns = strata_phrase(fit.counted)
    return f"The strata are{by_columns}." if by_columns else None


def estimates_footnote(fit: Fit) -> str:
    sentences = [f"{capital(fit.method.title)} estimate.", *(note.text for note in fit.notes)]
    sentences += [note.text for note in fit.counted.notes if note.code == "given"]
    return " ".join([*sentences, *fit.estimate.describe(), pointwise.describe(fit)])


def ratio_name(fit: Fit) -> str:
    if not fit.design.event_ends_risk:
        return "rate ratio"
    return "cause-specific hazard ratio" if fit.design.competing else "hazard ratio"


def ratio_method(ratios: HazardRatios) -> str:
    """Return the source of the ratios, for the note under a table."""
    method = ratios.method + (", within strata" if ratios.stratified else "")
    if ratios.describe_unbounded():
        return f"{method}; the limit of a ratio of 0 or infinity is by a method of aalen's own"
    return method
