"""Put times on the study's scale with Narwhals expressions, by the same arithmetic as in memory.

Some checks need all the rows, such as whether numbers are dates written as digits. For those the
engine flags each row, and the flags come back with the counts, so the data is read only once.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import narwhals.stable.v2 as nw
import numpy as np

from aalen._errors import NeedsRowsError, collect_advice, format_value, option
from aalen._notes import Note
from aalen._studies.columns import time_zones_and_months
from aalen._studies.columns.convert import Column, convert
from aalen._studies.columns.row_checks import BadRowPolicy, Rows
from aalen._studies.columns.times.column_types import (
    LARGEST_WHOLE,
    Kind,
    TimeColumn,
    check_one_value,
    read_time_columns,
    too_large,
)
from aalen._studies.columns.times.read_times import CANCELLED, GRIDS, ROUNDING, Timing, zone_note
from aalen._studies.columns.times.time_warnings import (
    DAY_NUMBERS,
    LEAST_TIMESTAMP,
    mistakes_days,
    mistakes_seconds,
)
from aalen._studies.columns.times.units import CALENDAR_MONTHS, UNITS, conversion_note, length_of
from aalen._studies.engines.column_types import (
    TIME_ROLES,
    StoredType,
    nan_as_null,
    restore,
    translate,
    with_floats,
)

#: The flag columns that are checked in memory, and so are passed on with the rows.
MARKS = ("placeholder", "day_number", "timestamp", "month_digits")
#: The columns that a query returns, by name.
Collected: TypeAlias = dict[str, Column]
AnyQuery = TypeVar("AnyQuery")


class Scale(NamedTuple):
    """How the engine converted the times, which are then numbers, and null where missing."""

    unit: str | None
    notes: list[Note]
    #: Whether the time column's name no longer says what the times are.
    renamed: bool = False

    def remaining(self, timing: Timing) -> Timing:
        """Return the settings of ``timing`` that remain to be applied in memory."""
        converted = timing.from_unit is not None
        return replace(timing, unit=self.unit, origin=None, from_unit=None, converted=converted)


def count_on_scale(
    frame: Any,
    names: Mapping[str, str],
    timing: Timing,
    count: Callable[[Any, Scale | None], tuple[Collected, AnyQuery]],
) -> tuple[Collected, AnyQuery, str | None]:
    """Put the times on the study's scale if the engine can, and return ``count`` of the frame.

    If it cannot, the times come back in their original types, and the last result says why.
    """
    frame, stored = translate(frame)
    times = {role: original for role, original in stored.items() if role in TIME_ROLES}
    obstacle = _why_not_in_engine(times, timing)
    if obstacle is None:
        cells, query = count(*_scaled(frame, times, timing))
        for role in times:
            if f"large_{role}" in cells and cells.pop(f"large_{role}").values.any():
                raise too_large(f"{role} column {format_value(names[role])}")
        digits, rows = cells.pop("digits", None), cells["rows"].values
        # If a quarter of the rows look like dates as digits, the times are read in memory instead.
        if digits is None or 4 * rows[digits.values > 0].sum() < rows.sum():
            labels = {role: original for role, original in stored.items() if role not in times}
            return restore(cells, labels), query, None
        obstacle = "dates written as digits"
    if "id" in names or timing.clock == "reset":
        raise NeedsRowsError(
            f"an engine cannot follow a history with {obstacle}. {collect_advice()}, or "
            "compute the times as plain numbers."
        )
    cells, query = count(frame, None)
    return restore(cells, stored), query, obstacle


def on_scale(frame: Any, timing: Timing) -> Any:
    """Return the frame with its times as floats on the study's scale, if nothing prevents that."""
    frame, stored = translate(frame)
    frame, _ = _scaled(frame, {r: s for r, s in stored.items() if r in TIME_ROLES}, timing)
    dtype = frame.collect_schema()["time"]
    return frame if dtype == nw.Float64 else with_floats(frame, "time", dtype)


def _scaled(frame: Any, times: Mapping[str, StoredType], timing: Timing) -> tuple[Any, Scale]:
    if times["time"].kind is Kind.NUMBER:
        return _scale_numbers(frame, times, timing)
    return _scale_dates_or_durations(frame, times, timing)


def _fixed_origin(timing: Timing) -> TimeColumn | None:
    """Return the origin that all rows share, if the user gave one value and not a column."""
    if timing.origin is None:
        return None
    nothing = Rows({"time": convert("time", [0])}, BadRowPolicy())
    columns = {"origin": convert("origin", [timing.origin])}
    origin = read_time_columns(nothing, columns, timing.date_order)["origin"]
    check_one_value("origin", timing.origin, origin)
    return origin


def _why_not_in_engine(times: Mapping[str, StoredType], timing: Timing) -> str | None:
    """Name what prevents the engine from converting the times, or return None."""
    if timing.cutoff is not None or "last_contact" in times:
        return "a cutoff or a last contact"
    kinds = {original.kind for original in times.values()}
    if (origin := _fixed_origin(timing)) is not None:
        kinds.add(origin.kind)
    if Kind.LABEL in kinds:
        return "times as text"
    if len(kinds) > 1:
        return "a mix of numbers, dates and durations"
    if kinds == {Kind.DATE}:
        if origin is None and "origin" not in times:
            return f"dates and no {option('origin')}"
        if timing.unit == CALENDAR_MONTHS:
            return CALENDAR_MONTHS
        zone = _zone_of(times)
        if (
            zone
            and not time_zones_and_months.is_utc(zone)
            and any(original.zone is None for original in times.values())
        ):
            return "a time zone on only some of the columns"
    return None


def _zone_of(times: Mapping[str, StoredType]) -> time_zones_and_months.Zone | None:
    return next((times[r].zone for r in TIME_ROLES if r in times and times[r].zone), None)


def as_float(name: str, dtype: Any) -> nw.Expr:
    """Return a numeric column as float64, with NaN as null: engines disagree on where NaN sorts."""
    values = nw.col(name).cast(nw.Float64)
    return nan_as_null(values) if dtype.is_float() else values


def _divide(values: nw.Expr, divisor: float) -> nw.Expr:
    """Divide by a constant, exactly as NumPy does.

    Polars would multiply by the reciprocal, which differs in the last digit, so the constant is
    made a column first.
    """
    return values / (nw.col("time").is_null().cast(nw.Float64) * 0.0 + _float(divisor))


def _float(number: float) -> nw.Expr:
    return nw.lit(float(number), dtype=nw.Float64)


def _scale_numbers(
    frame: Any, times: Mapping[str, StoredType], timing: Timing
) -> tuple[Any, Scale]:
    """Subtract the origin from numeric times, and convert them to the study's unit."""
    converted = timing.from_unit not in (None, timing.unit)
    notes = [conversion_note(Kind.NUMBER, timing.unit, timing.from_unit)] if converted else []
    scale = Scale(timing.unit, notes, renamed=converted)
    origin, roles = _fixed_origin(timing), [role for role in times if role != "origin"]
    only_grouped = len(times) == 1 and "id" not in frame.collect_schema() and origin is None
    groups_fast = times["time"].dtype in (nw.Int16, nw.Int32, nw.Int64, nw.Float32)
    if only_grouped and groups_fast and timing.resolution is None and not converted:
        return frame, scale  # they group faster than the float64 that they would become
    for role, original in times.items():
        if original.dtype in (nw.Int64, nw.UInt64, nw.Int128, nw.UInt128, nw.Decimal):
            large = nw.col(role).abs() > LARGEST_WHOLE
            if original.dtype == nw.Decimal:  # its precision may be too small to hold that number
                large = nw.col(role).cast(nw.Float64).abs() >= LARGEST_WHOLE
            frame = frame.with_columns(large.fill_null(False).alias(f"large_{role}"))
        frame = with_floats(frame, role, original.dtype)
    if origin is not None or "origin" in times:
        start = nw.col("origin") if origin is None else _float(origin.values[0])
        if timing.from_unit is None:
            frame = _flag_date_like_numbers(frame, start, timing.unit)
        whole = origin is None or origin.values[0] % 1 == 0
        whole = whole and all(original.dtype.is_integer() for original in times.values())
        for role in roles:
            # A row without an origin is left out for that, so its times must not look missing.
            frame = frame.with_columns(nw.col(role) - nw.coalesce(start, nw.col(role)))
            if timing.tolerance != 0 and not whole:
                frame = frame.with_columns(_on_grid(nw.col(role), start.abs()).alias(role))
    if converted:
        size = _float(UNITS[str(timing.from_unit)])
        frame = frame.with_columns(_divide(nw.col(r) * size, length_of(timing.unit)) for r in roles)
    return frame, scale


def _on_grid(since: nw.Expr, size: nw.Expr) -> nw.Expr:
    """Remove the rounding error from a time since the origin, as ``columns.times`` does."""
    snapped = since
    for grid in reversed(GRIDS):
        nearest = _divide((since * _float(grid)).round(0), grid)
        near = (nearest - since).abs() <= size * _float(ROUNDING)
        snapped = nw.when(near).then(nearest).otherwise(snapped)
    return nw.when(since.abs() < size * _float(CANCELLED)).then(snapped).otherwise(since)


def _flag_date_like_numbers(frame: Any, origin: nw.Expr, unit: str | None) -> Any:
    """Flag rows whose numbers may be dates or months as digits, day numbers or timestamps."""

    def spells_date(number: nw.Expr) -> nw.Expr:
        inside = number.is_between(
            time_zones_and_months.FIRST_DIGITS, time_zones_and_months.LAST_DIGITS
        ) & (number % 1 == 0)
        return inside & (number % 10_000).is_between(101, 1231) & (number % 100).is_between(1, 31)

    def spells_moment(number: nw.Expr) -> nw.Expr:
        day = nw.when(number >= time_zones_and_months.FIRST_DIGITS * 1e6).then(
            (number / 1e6).floor()
        )
        minutes = nw.when(number >= time_zones_and_months.FIRST_DIGITS * 1e4).then(
            (number / 1e4).floor()
        )
        return spells_date(nw.coalesce(day, minutes, number))

    time = nw.col("time")
    digits = (time.is_null() | spells_moment(time)) & spells_moment(origin)
    months = time_zones_and_months.spell_months(time).fill_null(
        True
    ) & time_zones_and_months.spell_months(origin).fill_null(True)
    frame = frame.with_columns(digits=digits.fill_null(False), month_digits=months)
    if mistakes_days(unit):
        likely = origin.is_between(*DAY_NUMBERS, closed="none")
        frame = frame.with_columns(day_number=likely.fill_null(True))
    if mistakes_seconds(unit):
        frame = frame.with_columns(timestamp=(origin > LEAST_TIMESTAMP).fill_null(True))
    return frame


def _scale_dates_or_durations(
    frame: Any, times: Mapping[str, StoredType], timing: Timing
) -> tuple[Any, Scale]:
    """Turn dates or durations into numbers of the study's unit since the origin."""
    kind, origin, zone = times["time"].kind, _fixed_origin(timing), _zone_of(times)
    unit = timing.unit or "days"
    notes = [conversion_note(kind, unit)]
    ticks = {role: _ticks(role, original) for role, original in times.items()}
    doubtful = nw.lit(False)
    if kind is Kind.DATE:
        doubtful = nw.any_horizontal(
            *(_may_be_placeholder(whole) for whole, _ in ticks.values()), ignore_nulls=True
        )
    start = ticks.pop("origin", None)
    if origin is not None:
        if zone is not None and origin.zone is None and not time_zones_and_months.is_utc(zone):
            notes.append(zone_note(zone))
        micro, nano = (
            int(np.ravel(part)[0]) for part in time_zones_and_months.ticks(origin.as_utc(zone))
        )
        start = nw.lit(micro, dtype=nw.Int64), nw.lit(nano, dtype=nw.Int64)
    columns = {}
    for role, (whole, rest) in ticks.items():
        if start is not None:
            whole, rest = whole - nw.coalesce(start[0], whole), rest - nw.coalesce(start[1], rest)
        length = whole.cast(nw.Float64)
        if any(original.tick == "ns" for original in times.values()) or (
            origin is not None and nano
        ):
            length = length + _divide(rest.cast(nw.Float64), 1000)
        columns[role] = _divide(length, length_of(unit))
    frame = frame.with_columns(**columns, placeholder=doubtful.fill_null(False))
    return frame, Scale(unit, notes, renamed=kind is Kind.DATE)


def _ticks(role: str, original: StoredType) -> tuple[nw.Expr, nw.Expr]:
    """Return whole microseconds and the nanoseconds left over, as ``dates.ticks`` does."""
    ticks = nw.col(role)
    if original.tick == "us":
        return ticks, ticks * 0
    rest = _remainder(ticks, 1000)
    return (ticks - rest) // 1000, rest


def _remainder(values: nw.Expr, divisor: int) -> nw.Expr:
    """Return the nonnegative remainder. The engines' own ``%`` differ for negative values."""
    return (values % divisor + divisor) % divisor


def _may_be_placeholder(microseconds: nw.Expr) -> nw.Expr:
    midnight = microseconds - _remainder(microseconds, time_zones_and_months.DAY)
    outside = ~midnight.is_between(
        time_zones_and_months.FIRST_DAY * time_zones_and_months.DAY,
        time_zones_and_months.LAST_DAY * time_zones_and_months.DAY,
    )
    return outside | midnight.is_in(
        [day * time_zones_and_months.DAY for day in time_zones_and_months.PLACEHOLDERS]
    )


def round_up(values: nw.Expr, resolution: float) -> nw.Expr:
    """Round up to a multiple of ``resolution``, as ``columns.times.round_up`` does."""
    return (values / resolution - 1e-9).ceil().cast(nw.Float64) * resolution
