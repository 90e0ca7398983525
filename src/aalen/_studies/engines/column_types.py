"""Cast an engine's columns to types that survive collection, and restore them in memory.

Dates and durations are collected as whole numbers of ticks, and long numbers as text. Left to the
engines, dates would lose their time zone, and long numbers their last digits.
"""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from aalen._files.column_types.float32 import as_printed, as_printed_in_duckdb
from aalen._files.column_types.stat_formats import interval_microseconds
from aalen._studies.columns.convert import Column, convert, fits_floats
from aalen._studies.columns.time_zones_and_months import DAY, Zone, zone_named
from aalen._studies.columns.times.column_types import Kind
from aalen._studies.columns.times.units import UNITS

TIME_ROLES = ("time", "entry", "origin", "last_contact")
_LABEL_ROLES = ("group", "strata", "cause", "source", "target")
_MONTH = int(UNITS["months"])


class StoredType(NamedTuple):
    """The type that a column had in the engine, before it was cast."""

    kind: Kind
    dtype: Any
    #: The unit in which dates and durations are counted: "us" or "ns".
    tick: str = "us"
    zone: Zone | None = None


def translate(frame: Any) -> tuple[Any, dict[str, StoredType]]:
    """Return the frame with its columns cast for collection, and their original types by role."""
    stored = {}
    spark = frame.implementation.is_spark_like()
    for role, dtype in frame.collect_schema().items():
        if role in TIME_ROLES:
            frame, stored[role] = as_ticks(frame, role, dtype)
        elif role.partition("_")[0] not in _LABEL_ROLES:
            continue
        elif dtype in (nw.Decimal, nw.Int128, nw.UInt128):
            frame = frame.with_columns(nw.col(role).cast(nw.String))
            stored[role] = StoredType(Kind.LABEL, dtype)
        elif spark and dtype == nw.Datetime:  # as the session shows it, and not in UTC
            frame = _replace_in_spark(frame, role, f"CAST(`{role}` AS TIMESTAMP_NTZ)")
    return frame, stored


def restore(cells: Mapping[str, Column], stored: Mapping[str, StoredType]) -> dict[str, Column]:
    """Return the collected columns in their original types.

    A derived column, such as ``previous_source``, takes the type of the role that ends its name.
    """
    restored = dict(cells)
    for name, column in cells.items():
        original = stored.get(name, stored.get(name.rpartition("_")[2]))
        if original is not None and original.kind in (Kind.DATE, Kind.DURATION):
            restored[name] = _from_ticks(column, original)
        elif original is not None and original.kind is Kind.LABEL and original.dtype.is_numeric():
            restored[name] = _from_text(column, original.dtype)
    return restored


def as_ticks(frame: Any, role: str, dtype: Any) -> tuple[Any, StoredType]:
    """Cast a column of dates or durations to whole ticks, and return its original type too."""
    engine = frame.implementation
    if engine.is_polars() and str(frame.to_native().collect_schema()[role]) == "Float16":
        frame, dtype = _float16_as_printed(frame, role), nw.Float64()
    if dtype.is_numeric():
        return frame, StoredType(Kind.NUMBER, dtype)
    if engine.is_spark_like():
        return _spark_ticks(frame, role, dtype)
    if engine.is_duckdb() and dtype == nw.Unknown:
        dtype = _duckdb_dtype(frame.to_native().select(f'"{role}"'))
    if dtype not in (nw.Date, nw.Datetime, nw.Duration) or not (
        engine.is_duckdb() or engine.is_polars()
    ):
        return frame, StoredType(Kind.LABEL, dtype)
    unit, zone = getattr(dtype, "time_unit", "day"), getattr(dtype, "time_zone", None)
    kind = Kind.DURATION if dtype == nw.Duration else Kind.DATE
    original = StoredType(
        kind, dtype, "ns" if unit == "ns" else "us", zone_named(zone) if zone else None
    )
    if engine.is_polars():
        ticks = nw.col(role).cast(nw.Int64) * {"day": DAY, "ms": 1000}.get(unit, 1)
        return frame.with_columns(ticks), original
    name = f'"{role}"'
    if kind is Kind.DATE:
        coarse = f"{name}::TIMESTAMPTZ" if zone else name
        query = f"CASE WHEN isfinite({coarse}) THEN epoch_{original.tick}({name}) END"
    else:
        query = interval_microseconds(name)
    return _replace_in_duckdb(frame, role, query), original


def _float16_as_printed(frame: Any, role: str) -> Any:
    """Cast a Polars float16 column to the decimals that its values print as.

    Polars prints a float16 as a float32, but there are few enough values to look each one up.
    """
    polars = frame.implementation.to_native_namespace()
    every = np.arange(2**16, dtype=np.uint16).view(np.float16)
    halves = every[np.isfinite(every) & (every != 0)]
    column = polars.col(role).cast(polars.Float64).replace(halves.astype(float), as_printed(halves))
    return nw.from_native(frame.to_native().with_columns(column))


def _duckdb_dtype(column: Any) -> Any:
    """Recognise DuckDB 2's zoned nanosecond type, which pandas' dates become and Narwhals lacks."""
    if column.types[0].id != "timestamptz_ns":
        return nw.Unknown()
    (coarse,) = nw.from_native(column.select("#1::TIMESTAMPTZ")).collect_schema().dtypes()
    return nw.Datetime("ns", coarse.time_zone)


def _replace_in_duckdb(frame: Any, role: str, query: str) -> Any:
    return nw.from_native(frame.to_native().select(f'* REPLACE ({query} AS "{role}")'))


def _spark_ticks(frame: Any, role: str, dtype: Any) -> tuple[Any, StoredType]:
    native = frame.to_native()
    queries = {
        "DateType": f"unix_date(`{role}`) * {DAY}L",
        "TimestampType": f"unix_micros(`{role}`)",
        "TimestampNTZType": f"timestampdiff(MICROSECOND, TIMESTAMP_NTZ '1970-01-01', `{role}`)",
        "DayTimeIntervalType": (
            f"CAST(CAST(CAST(`{role}` AS INTERVAL DAY TO SECOND) AS DECIMAL(25, 6)) * 1000000 "
            "AS LONG)"
        ),
        "YearMonthIntervalType": f"CAST(CAST(`{role}` AS INTERVAL MONTH) AS LONG) * {_MONTH}L",
    }
    stored_as = type(native.schema[role].dataType).__name__
    if stored_as not in queries:
        return frame, StoredType(Kind.LABEL, dtype)
    zone = None
    if stored_as == "TimestampType":  # Narwhals remembers the zone that the session first had
        zone = zone_named(native.sparkSession.conf.get("spark.sql.session.timeZone"))
    kind = Kind.DURATION if "Interval" in stored_as else Kind.DATE
    return _replace_in_spark(frame, role, queries[stored_as]), StoredType(kind, dtype, "us", zone)


def _replace_in_spark(frame: Any, role: str, query: str) -> Any:
    native = frame.to_native()
    chosen = [f"{query} AS `{role}`" if name == role else f"`{name}`" for name in native.columns]
    return nw.from_native(native.selectExpr(*chosen))


def with_floats(frame: Any, role: str, dtype: Any) -> Any:
    """Cast a numeric column to float64, with NaN as null. A float32 becomes its printed decimal."""
    values = nw.col(role)
    if dtype == nw.Float32 and frame.implementation.is_spark_like():
        # Before version 19, Java prints some large floats with more digits than they need.
        tries = [f"CAST(format_string('%.{d}e', `{role}`) AS DOUBLE)" for d in (5, 6, 7, 8)]
        cases = " ".join(f"WHEN CAST({tried} AS FLOAT) = `{role}` THEN {tried}" for tried in tries)
        printed = f"CAST(CAST(`{role}` AS STRING) AS DOUBLE)"
        usual = f"`{role}` IS NULL OR abs(`{role}`) < 16777216 OR abs(`{role}`) > 1e38"
        frame = _replace_in_spark(frame, role, f"CASE WHEN {usual} THEN {printed} {cases} END")
    elif dtype == nw.Float32 and frame.implementation.is_duckdb():
        frame = _replace_in_duckdb(frame, role, as_printed_in_duckdb(f'"{role}"'))
    elif dtype == nw.Decimal or (dtype.is_float() and dtype != nw.Float64):
        values = values.cast(nw.String)
    values = values.cast(nw.Float64)
    return frame.with_columns(nan_as_null(values) if dtype.is_float() else values)


def nan_as_null(values: nw.Expr) -> nw.Expr:
    """Replace NaN by null.

    This avoids ``isnan``, which DuckDB answers from a Parquet file's statistics, and those leave
    NaN out.
    """
    return nw.when(values.is_finite() | (values.abs() == np.inf)).then(values)


def _from_ticks(column: Column, original: StoredType) -> Column:
    missing = column.missing()
    if column.levels is None:
        ticks = np.where(missing, 0, column.values).astype(np.int64)
    else:
        ticks = np.array([*column.levels, 0], dtype=np.int64)[column.values]
    values = ticks.view(f"{'M' if original.kind is Kind.DATE else 'm'}8[{original.tick}]")
    values[missing] = "NaT"
    return Column(column.role, column.name, values, zone=original.zone)


def _from_text(column: Column, dtype: Any) -> Column:
    if column.levels is None:  # all are null
        return column
    numbers = [Decimal(text) for text in column.levels]
    if fits_floats(max(map(abs, numbers), default=0), dtype):
        return Column(column.role, None, np.array([*numbers, None], dtype=float)[column.values])
    return replace(column, levels=convert(column.role, numbers).levels)
