"""Fine and Gray's model for the subdistribution hazard of one cause."""

from dataclasses import replace

from aalen._core.regression.subdistribution import SubdistributionRiskSets
from aalen._errors import DataError
from aalen._estimates.fit import Method
from aalen._notes import Note
from aalen._regression.cox import CoxFit, RegressionFit, coding_of
from aalen._regression.fitted import FittedRows
from aalen._regression.model_data import DataInMemory
from aalen._regression.model_rows import ModelRows
from aalen._studies.columns.labels import find_label
from aalen._studies.study import Study, counted_data_of

_MEANING = Note(
    "subdistribution",
    "The ratios are of the subdistribution hazard: above 1, the cumulative incidence is higher.",
)


def fit_fine_gray(study: Study, method: Method) -> RegressionFit:
    """Fit the study's group and covariates, with the options cause and reference."""
    counted = counted_data_of(study)
    if not counted.design.competing:
        raise DataError(
            f"FineGray needs CompetingRisks, and this study is {counted.study}. Use Cox, or give "
            "each row's cause."
        )
    causes = [cause for (cause,) in counted.event_types]
    index = find_label("cause", method.options["cause"], causes)
    rows = ModelRows.of(counted, method.name)
    kept = rows.rows
    if kept.entry is not None and kept.entry.max() >= kept.time.min():
        raise DataError(
            "FineGray does not take late entry or start/stop rows. Use Cox, for the hazard of "
            "each cause."
        )
    event = kept.outcome == index + 1
    risk_sets = SubdistributionRiskSets.of_causes(
        kept.time, event, (kept.outcome > 0) & ~event, rows.total_weight, kept.stratum
    )
    method = replace(method, options={**method.options, "ties": "breslow", "var_type": "robust"})
    coding = coding_of(rows.variables, method, kept.counts)
    x = coding.matrix(rows.variables, len(rows))
    fitted = FittedRows.of(rows, risk_sets, x, efron=False)
    data = DataInMemory(counted, coding, rows, risk_sets)
    model = CoxFit.of(fitted, True, {"cause": causes[index]}, data)
    return RegressionFit(
        study=study,
        method=method,
        coding=coding,
        models=[model],
        missing=rows.missing,
        notes=(_MEANING,),
    )
