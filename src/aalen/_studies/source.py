"""Whether data is in memory or in an engine."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from aalen._errors import DataError
from aalen._studies.rows import Rows, flatten, load_all
from aalen._studies.times import Timing, split_origin


def is_lazy(data: Any) -> bool:
    """True for a DuckDB relation, a Polars LazyFrame or a PySpark DataFrame."""
    library = type(data).__module__.lstrip("_").partition(".")[0]
    return library in ("duckdb", "pyspark") or type(data).__name__ == "LazyFrame"


def require_rows(data: Any, study: str, reason: str) -> None:
    """Refuse an engine's frame for a study that counts alone cannot serve."""
    if is_lazy(data):
        raise DataError(
            f"{study} needs the rows in memory, because {reason}. Nothing was collected. Select "
            "the columns and collect them first: .df() in DuckDB, .collect() in Polars, "
            ".toPandas() in Spark."
        )


def open_rows(
    study: str,
    reason: str,
    specs: Mapping[str, Any],
    data: Any,
    timing: Timing,
    missing: str,
    invalid: str,
    warn: bool,
) -> tuple[Rows, Timing]:
    """The columns of a study that works only in memory."""
    require_rows(data, study, reason)
    origins, origin = split_origin(timing.origin, data)
    columns = load_all(flatten({**specs, "origin": origins}), data)
    return Rows(columns, missing, invalid, warn), replace(timing, origin=origin)
