"""Convert lists, arrays and the series of any frame library to NumPy columns."""

import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from aalen._core.arrays import Array, Bools
from aalen._core.sorting import changes, codes_of, in_order
from aalen._errors import DataError, format_value, option
from aalen._files.column_names import find_column
from aalen._files.column_types.float32 import as_printed, is_narrow, number_as_printed
from aalen._studies.columns.factorize import (
    SAMPLE,
    are_many_ids,
    factorize,
    number_arrow_ids,
    number_arrow_labels,
    number_ids,
)
from aalen._studies.columns.time_zones_and_months import Zone, to_clock, zone_named

#: An array-like, or the name of a column in ``data``.
Values: TypeAlias = str | ArrayLike | Iterable[object]


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the user's data.

    ``values`` holds numbers, dates or durations. If there are ``levels``, the column is *factored*:
    ``values`` holds integer codes into them, and -1 is missing. ``role`` is the argument that gave
    the column, such as "time".
    """

    role: str
    name: object
    values: Array
    levels: Sequence[Any] | Array | None = None
    #: Whether the order of the levels is the user's own.
    ordered: bool = False
    #: The value labels of a Stata or SPSS file.
    labels: Mapping[Any, str] | None = None
    #: A pandas index, which names the rows.
    index: Any = None
    #: The zone of the dates, which are then in UTC.
    zone: Zone | None = None
    #: Whether the numbers were float32 or float16. They are now the decimals that those print as.
    narrow: bool = False

    def __str__(self) -> str:
        return self.role if self.name is None else f"{self.role} column {format_value(self.name)}"

    def value(self, row: int) -> Any:
        if self.levels is None:
            return self.values[row]
        return self.levels[self.values[row]] if self.values[row] >= 0 else None

    def missing(self) -> Bools:
        return self.values < 0 if self.levels is not None else self.values != self.values

    @cached_property
    def occurs(self) -> Bools:
        """Whether each level occurs in some row, and last whether any row is missing."""
        assert self.levels is not None
        if len(self.values) <= SAMPLE or self.values.min() < 0:
            return codes_present(self.values, len(self.levels) + 1)
        return np.append(codes_present(self.values, len(self.levels)), False)

    def take(self, rows: Array) -> "Column":
        return replace(self, values=self.values[rows])


def is_pandas(value: object, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def load(role: str, spec: Any, data: Any) -> Column:
    """Return the column that an argument gives directly, or names in ``data``."""
    if not isinstance(spec, str):
        column, name = convert(role, spec), getattr(spec, "name", None)
        return replace(column, name=name) if isinstance(name, str) and name else column
    if data is None:
        raise DataError(f"{option(role, spec)} names a column, so pass its frame as data=.")
    name = find_column(spec, column_names(data))
    labels = None
    if is_pandas(data, "DataFrame"):
        if not data.columns.is_unique and column_names(data).count(name) > 1:
            raise DataError(
                f"data has several columns named {format_value(name)}. Rename all but one."
            )
        labels = data.attrs.get("labels", {}).get(name)
    return replace(convert(role, data[name]), name=name, labels=labels)


def column_names(data: Any) -> list[Any]:
    if isinstance(data, Mapping):
        return list(data.keys())
    if is_pandas(data, "DataFrame"):
        return list(data.columns.tolist())
    if isinstance(data, np.ndarray) and data.dtype.names:
        return list(data.dtype.names)
    import narwhals.stable.v2 as nw

    frame = nw.from_native(data, pass_through=True)
    if not isinstance(frame, nw.DataFrame | nw.LazyFrame):
        raise DataError(
            f"data is a {type(data).__name__}. Pass a data frame or a dict of columns; "
            "aalen.read(path) makes one from a file."
        )
    return list(frame.collect_schema().names())


def convert(role: str, values: Any) -> Column:
    """Convert an array-like to a column. Plain numbers are not copied, and never modified."""
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "biufmM":
        return _from_array(role, values)
    library = type(values).__module__.partition(".")[0]
    if library == "pandas" and getattr(values, "ndim", 0) == 1:
        return _from_pandas(role, values)
    if library in ("polars", "pyarrow", "narwhals") and not hasattr(values, "columns"):
        return _from_narwhals(role, values)
    if isinstance(values, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(values)
        values = values.data.astype(object) if values.ndim != 1 else _unmasked(values.data, hidden)
    elif isinstance(values, Iterable) and not isinstance(values, set | Mapping | np.ndarray):
        values = values if hasattr(values, "__array__") else list(values)
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise DataError(f"{role} must be one column: a value for each row, in one dimension.")
    if array.dtype == float and isinstance(values, list):
        types = set(map(type, values))
        if types & {np.float32, np.float16}:
            array = np.array([number_as_printed(value) for value in values], dtype=float)
        long = types & {int, np.int64, np.uint64} and (np.abs(array) >= 2**53).any()
        if long and all(isinstance(x, int | np.integer) or x != x for x in values):
            return _from_objects(role, values)
    if array.dtype.kind in "biufmM":
        return _from_array(role, array)
    if array.dtype.kind == "c":
        raise DataError(f"{role} holds complex numbers. Give real ones.")
    # From a list, NumPy would turn the numbers and NaNs among text into text.
    return _from_objects(role, values if isinstance(values, list) else array.tolist())


def _from_array(role: str, values: Array) -> Column:
    if is_narrow(values.dtype):
        return Column(role, None, as_printed(values), narrow=True)
    return Column(role, None, values)


def _unmasked(values: Array, hidden: Bools) -> Any:
    if values.dtype.kind in "fmM":
        return np.where(
            hidden, np.array("nan" if values.dtype.kind == "f" else "NaT", values.dtype), values
        )
    return [None if gone else value for value, gone in zip(values.tolist(), hidden, strict=True)]


def _from_objects(role: str, items: list[Any]) -> Column:
    if are_many_ids(role, items) and (ids := _from_texts(items)):
        return ids
    seen: dict[Any, int] = {}
    if set(map(type, items)) & {np.float32, np.float16}:
        items = list(map(number_as_printed, items))
    try:
        codes = np.fromiter((seen.setdefault(x, len(seen)) for x in items), np.int64, len(items))
    except TypeError:
        raise DataError(f"{role} must hold one plain value in each row.") from None
    return _coded(role, codes, list(seen))


def _coded(role: str, codes: Array, levels: list[Any], ordered: bool = False) -> Column:
    """Return a factored column, in which None, NaN, NaT, pandas' NA and blank text are missing."""
    present = [
        bool(x.strip())
        if isinstance(x, str)
        else x is not None and type(x).__name__ != "NAType" and bool(x == x)
        for x in levels
    ]
    if not all(present):
        codes = np.append(np.where(present, np.cumsum(present) - 1, -1), -1)[codes]
        levels = [level for level, kept in zip(levels, present, strict=True) if kept]
    return Column(role, None, codes, list(map(_whole_as_int, levels)), ordered)


def _whole_as_int(level: Any) -> Any:
    if type(level) is Decimal and level.is_finite() and level.adjusted() < 80:
        return int(level) if level == int(level) else level
    return level


def _from_pandas(role: str, values: Any) -> Column:
    import pandas as pd

    index = values.index if isinstance(values, pd.Series) else None
    series = values if isinstance(values, pd.Series) else pd.Series(values)
    dtype = series.dtype
    if isinstance(dtype, pd.ArrowDtype):
        column = _from_narwhals(role, series.array.__arrow_array__())  # type: ignore[attr-defined]
    elif isinstance(series.array, pd.arrays.ArrowStringArray):
        column = _from_arrow_text(role, series.array.__arrow_array__())
    elif isinstance(dtype, pd.SparseDtype):
        column = convert(role, np.asarray(series, dtype=dtype.subtype))
    elif isinstance(dtype, pd.CategoricalDtype):
        column = _coded(role, series.cat.codes.to_numpy(), _listed(dtype.categories), True)
    elif isinstance(dtype, pd.DatetimeTZDtype):
        column = Column(role, None, series.dt.tz_convert(None).to_numpy(), zone=dtype.tz)
    elif dtype.kind in "biufmM" and (isinstance(dtype, np.dtype) or not series.hasnans):
        column = _from_array(role, series.to_numpy(getattr(dtype, "numpy_dtype", None)))
    elif dtype.kind == "f":
        stored = getattr(dtype, "numpy_dtype", float)
        column = _from_array(role, series.to_numpy(stored, na_value=np.nan))
    elif dtype.kind in "iu" and not series.abs().fillna(0).gt(2**53).any():
        column = Column(role, None, series.to_numpy(float, na_value=np.nan))
    elif are_many_ids(role, series.array) and (
        ids := _from_texts(np.asarray(series)) or _from_texts(series.to_numpy(object, na_value=""))
    ):
        column = ids
    else:
        try:
            codes, levels = factorize(series)
        except TypeError:
            raise DataError(f"{role} must hold one plain value in each row.") from None
        column = _coded(role, codes, _listed(levels))
        if any(type(level) in (np.float32, np.float16) for level in levels.array[:100]):
            column = _from_objects(role, series.tolist())
    return replace(column, index=index)


def _from_texts(ids: Array | list[Any]) -> Column | None:
    numbered = number_ids(ids)
    return None if numbered is None else Column("id", None, *numbered)


def _listed(index: Any) -> list[Any]:
    values = np.asarray(index)
    return list((as_printed(values) if is_narrow(values.dtype) else index).tolist())


def _from_narwhals(role: str, values: Any) -> Column:
    import narwhals.stable.v2 as nw

    arrow = sys.modules.get("pyarrow")
    if arrow is not None and isinstance(values, arrow.Array):
        values = arrow.chunked_array([values])
    in_arrow = arrow is not None and isinstance(values, arrow.ChunkedArray)
    if in_arrow and (column := _from_arrow(role, values, arrow)) is not None:
        return column
    series = nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        raise DataError(f"{role} is a {type(values).__name__}. Give a column's name or values.")
    dtype, gaps = series.dtype, series.null_count() > 0
    if dtype == nw.Datetime and (zone := getattr(dtype, "time_zone", None)):
        moments = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return Column(role, None, moments.to_numpy(), zone=zone_named(zone))
    if dtype in (nw.Datetime, nw.Date, nw.Duration) or dtype.is_float():
        return _from_array(role, series.to_numpy())
    if dtype == nw.Boolean and not gaps:
        return Column(role, None, series.to_numpy())
    if dtype.is_numeric():
        if dtype.is_integer() and not gaps and dtype not in (nw.Int128, nw.UInt128):
            return Column(
                role, None, (series if dtype == nw.UInt64 else series.cast(nw.Int64)).to_numpy()
            )
        least, most = series.min(), series.max()
        if least is None or fits_floats(max(-least, most), dtype):
            exact = series if dtype.is_integer() else series.cast(nw.String)
            return Column(role, None, exact.cast(nw.Float64).to_numpy())
    # A Polars Categorical has no order of its own; its Enum and an Arrow dictionary do.
    ordered = dtype == nw.Enum or (dtype == nw.Categorical and series.implementation.is_pyarrow())
    if not ordered and dtype not in (nw.String, nw.Categorical):
        return _from_objects(role, series.to_list())
    column = _from_arrow_text(role, series.cast(nw.String).to_arrow())
    if not ordered:
        return column
    known = getattr(dtype, "categories", None) or series.cat.get_categories().to_list()
    assert column.levels is not None
    levels = list(dict.fromkeys([*map(str, known), *column.levels]))
    place = {level: code for code, level in enumerate(levels)}
    codes = np.array([*map(place.get, column.levels), -1])[column.values]
    return _coded(role, codes, levels, ordered=True)


def _from_arrow_text(role: str, texts: Any) -> Column:
    import pyarrow as pa

    texts = texts if isinstance(texts, pa.ChunkedArray) else pa.chunked_array([texts])
    texts = texts.cast(pa.large_string()).fill_null("")
    if are_many_ids(role, texts) and (numbered := number_arrow_ids(texts)):
        return Column(role, None, *numbered)
    return _coded(role, *number_arrow_labels(texts))


def fits_floats(largest: Any, dtype: Any) -> bool:
    """Return whether float64 holds a column exactly: integers below 2⁵³, or 15 decimal digits."""
    if dtype.is_integer():
        return bool(largest < 2**53)
    return bool(largest < 10 ** (15 - (getattr(dtype, "scale", 0) or 0)))


def _from_arrow(role: str, values: Any, arrow: Any) -> Column | None:
    """Convert the Arrow types that Narwhals lacks or would make text. Return None for others."""
    kind = values.type
    if arrow.types.is_float16(kind) or arrow.types.is_date64(kind):
        return _from_array(role, values.to_numpy())
    if not arrow.types.is_dictionary(kind) or "string" in str(kind.value_type):
        return None
    whole = values.combine_chunks()
    known = convert(role, whole.dictionary)
    codes = whole.indices.cast(arrow.int64()).fill_null(-1).to_numpy()
    if known.values.dtype.kind in "mM":
        return convert(role, values.cast(kind.value_type))
    levels = whole.dictionary.to_pylist() if not known.narrow else known.values.tolist()
    return _coded(role, codes, levels, ordered=True)


def factor(column: Column) -> Column:
    """Encode a column as codes into its distinct values, in the user's order or else sorted."""
    values, levels = column.values, column.levels
    if levels is not None:
        if column.ordered or isinstance(levels, np.ndarray):
            return column
        keys = list(map(sort_key, levels))
        order = sorted(range(len(levels)), key=keys.__getitem__)
        # The codes of groups stay narrow, like those of a categorical: they are read many times.
        dtype = values.dtype if column.role == "group" else np.dtype(np.int64)
        if order == list(range(len(levels))):
            codes = values.astype(dtype, copy=False)
        else:
            codes = np.append(np.argsort(order), -1).astype(dtype)[values]
        return replace(column, values=codes, levels=[levels[code] for code in order])
    if values.dtype.kind == "i" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < max(len(values), 1024):
            codes = np.subtract(values, low, dtype=np.int64)
            codes, used = compact(codes, high - low + 1)
            return replace(column, values=codes, levels=used + low)
    absent = column.missing()
    present = values[~absent] if absent.any() else values
    rows, ordered = in_order(present.astype(np.int64) if values.dtype.kind in "mM" else present)
    first = changes(ordered)
    codes, levels = np.full(len(values), -1), ordered[first].astype(values.dtype, copy=False)
    codes[~absent] = codes_of(rows, first)
    if levels.dtype.kind == "f" and (np.abs(levels) < 2**53).all() and not (levels % 1).any():
        levels = levels.astype(np.int64)  # whole numbers that a missing value turned into floats
    return replace(column, values=codes, levels=levels)


def compact(codes: Array, size: int) -> tuple[Array, Array]:
    """Renumber codes without gaps. Return the new codes, and the old code of each new one."""
    seen = codes_present(codes, size)
    used = seen.nonzero()[0]
    return codes if len(used) == size else (seen.cumsum() - 1)[codes], used


def codes_present(codes: Array, size: int) -> Bools:
    """Return which of the codes below ``size`` occur. The first rows often show them all."""
    seen = np.zeros(size, dtype=bool)
    seen[codes[:SAMPLE]] = True
    if len(codes) > SAMPLE and not seen.all():
        seen[codes] = True
    return seen


def level_labels(column: Column) -> list[Any]:
    """Return a factored column's levels as Python values, or their value labels if any."""
    levels: Any = column.levels
    if isinstance(levels, np.ndarray):
        if levels.dtype.kind == "M" and column.zone is not None:
            moments, levels = levels.astype("M8[us]"), to_clock(levels, column.zone)
            if len(np.unique(levels)) < len(levels):  # Offsets tell apart an hour that repeats.
                offsets = (levels.astype("M8[us]") - moments).tolist()
                pairs = zip(moments.tolist(), map(timezone, offsets), strict=True)
                return [moment.replace(tzinfo=UTC).astimezone(zone) for moment, zone in pairs]
        if levels.dtype.kind == "M":
            whole_days = (levels == levels.astype("M8[D]")).all()
            levels = levels.astype("M8[D]" if whole_days else "M8[us]")
        levels = levels.astype("m8[us]").tolist() if levels.dtype.kind == "m" else levels.tolist()
    else:
        levels = [level.item() if isinstance(level, np.generic) else level for level in levels]
    if column.labels:
        named = [column.labels.get(level, level) for level in levels]
        return named if len(set(named)) == len(named) else list(levels)
    return list(levels)


def sort_key(label: Any) -> tuple[str, Any]:
    """Return a key that sorts labels of mixed types: numbers first, then type by type."""
    if isinstance(label, timedelta):
        return "timedelta", label
    if is_pandas(label, "Interval"):
        return "Interval", (sort_key(label.left), sort_key(label.right))
    if isinstance(label, tuple):
        return "tuple", tuple(map(sort_key, label))
    if isinstance(label, int | float | np.number | Decimal):
        return "", label
    return ("str", label) if isinstance(label, str) else (type(label).__name__, str(label))


def look_alikes(labels: list[Any]) -> list[Any]:
    """Return the labels that differ from another only in case, width, spaces or end punctuation."""
    texts = (" ".join(unicodedata.normalize("NFKC", str(label)).split()) for label in labels)
    forms = [normal_form(text.rstrip(".,;")) for text in texts]
    counts = Counter(forms)
    return [label for label, form in zip(labels, forms, strict=True) if counts[form] > 1]


def normal_form(value: Any) -> float | str:
    """Return the form in which codes are compared: 2.0 matches "2", and "Dead" matches "dead "."""
    return _form_of(str(value))


@lru_cache(256)  # the checks of one column ask about its few values again and again
def _form_of(spelling: str) -> float | str:
    text = spelling.strip().casefold()
    if 15 < len(text) < 100 and text.removeprefix("-").isdecimal():
        return int(text)  # a float would lose its last digits
    try:
        return float({"true": "1", "false": "0"}.get(text, text)) if text != "nan" else text
    except ValueError:
        return text
