"""The model and the rows on which a diagnostic works."""

from collections.abc import Mapping
from typing import Any

from aalen._errors import DataError, listing, option
from aalen._regression.cox import CoxFit, RegressionFit
from aalen._regression.fitted import FittedRows
from aalen._studies.columns.labels import find_event_types


def chosen_models(fit: RegressionFit, labels: Mapping[str, Any]) -> list[CoxFit]:
    """Return the models of the cause, source or target among ``labels`` that are not None."""
    labels = {name: label for name, label in labels.items() if label is not None}
    names = list(fit.models[0].labels)
    for name in labels.keys() - names:
        raise DataError(f"this model has no {name}. Leave out {option(name)}.")
    event_types = [tuple(model.labels.values()) for model in fit.models]
    return [fit.models[index] for index in find_event_types(event_types, names, labels)]


def model_of(fit: RegressionFit, labels: Mapping[str, Any]) -> CoxFit:
    """Return the model of the one cause or transition that ``labels`` choose."""
    models = chosen_models(fit, labels)
    if len(models) > 1:
        types = [tuple(model.labels.values()) for model in models]
        choices = listing(one[0] if len(one) == 1 else one for one in types)
        raise DataError(f"choose one of {choices} with {' and '.join(models[0].labels)}.")
    return models[0]


def check_valid(fit: RegressionFit, model: CoxFit, purpose: str) -> None:
    """Refuse ``purpose`` for Fine and Gray's model, or for a fit that did not converge."""
    if fit.method.name == "FineGray":
        raise DataError(
            f"{purpose} is not available for FineGray, whose risk sets have estimated weights. "
            "Fit Cox to the same study to check the cause-specific hazards."
        )
    if not model.converged:
        raise DataError(f"{purpose} needs a fit that converged. Fit a model with fewer terms.")


def rows_to_check(fit: RegressionFit, model: CoxFit, purpose: str) -> FittedRows:
    """Return the rows behind ``model``, or refuse ``purpose`` if it would not be valid."""
    check_valid(fit, model, purpose)
    return model.rows_for(purpose)
