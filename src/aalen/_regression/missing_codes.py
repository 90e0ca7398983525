"""A warning of values such as -999, which may mean "unknown" and would swamp a coefficient."""

from collections.abc import Iterator

from aalen._errors import format_value, option, plural
from aalen._notes import Note
from aalen._regression.cox import RegressionFit
from aalen._regression.effects import numeric_variables
from aalen._regression.model_data import ModelData

_CODES = (-9, -99, -999, -9999, -99999, 99, 999, 9999, 99999)
#: A code is suspect if it lies beyond the other values by more than this many times their range.
_RANGES_AWAY = 2


def largest_data(fit: RegressionFit) -> ModelData:
    """Return the data of the model that has the most rows."""
    return max(fit.models, key=lambda model: model.n).data_for("a summary")


def missing_code_warnings(fit: RegressionFit) -> Iterator[Note]:
    """Yield a warning for each number whose least or greatest value is a suspect code."""
    data = largest_data(fit)
    for name in numeric_variables(fit):
        codes = [end for end in data.ranges.get(name, ()) if end in _CODES]
        if not codes:
            continue
        low, high = data.range_without(name, codes)
        for code in codes:
            if low < high and max(low - code, code - high) > _RANGES_AWAY * (high - low):
                rows = plural(data.rows_with(name, code), "row")
                yield Note(
                    "missing-code",
                    f"covariate column {format_value(name)} is {code:g} in {rows}, "
                    f"and otherwise from {low:g} to {high:g}. That was taken as a measurement. If "
                    "it means unknown, make those cells blank, or read the file with "
                    f"{option('na', int(code))}, which applies to every column.",
                )
