"""Operations written separately for each engine: selecting, duplicating and joining."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import narwhals.stable.v2 as nw

from aalen._core.arrays import Array
from aalen._errors import DataError, format_value
from aalen._files.column_names import find_column
from aalen._files.duckdb_connection import identifier

READ_ONCE = (
    "A stream can be read only once. Read it into a table first, with .read_all() in Arrow or "
    "CREATE TABLE in DuckDB, or write it to Parquet."
)


def column_names(data: Any) -> list[str]:
    """Return the names of the columns of an engine's frame."""
    if type(data).__name__ == "DuckDBPyConnection":
        raise DataError(
            "data is a DuckDB connection, as .execute() returns, and not a relation. "
            "Make the query with .sql() instead."
        )
    return list(_columns(data))


def find_names(data: Any, given: Mapping[str, Any]) -> dict[str, str]:
    """Return the engine's name for the column of each role."""
    columns, names = column_names(data), {}
    for role, spec in given.items():
        if not isinstance(spec, str):
            raise DataError(f"with data in an engine, {role.partition(':')[0]} must name a column.")
        if _implementation(data).is_duckdb():
            spec = _as_duckdb_renames(spec, columns)
        names[role] = find_column(spec, columns)
        if columns.count(names[role]) > 1:
            raise DataError(
                f"data has several columns named {format_value(spec)}. Rename all but one."
            )
    return names


def select_as(data: Any, names: Mapping[str, str]) -> Any:
    """Return a Narwhals frame of the columns ``names.values()``, renamed to ``names.keys()``.

    Columns are selected by position. By name, DuckDB and Spark ignore case, Spark reads a dot as a
    path, and Polars reads ``^a.*$`` and ``*`` as patterns.
    """
    columns, engine = _columns(data), _implementation(data)
    places = {alias: columns.index(name) for alias, name in names.items()}
    native = nw.to_native(data, pass_through=True)
    if engine.is_duckdb():
        chosen = ", ".join(f'#{place + 1} AS "{alias}"' for alias, place in places.items())
        return nw.from_native(native.select(chosen))
    numbered = [f"column_{place}" for place in range(len(columns))]
    if engine.is_polars():
        native = native.rename(dict(zip(columns, numbered, strict=True)))
    elif engine.is_spark_like():
        native = native.toDF(*numbered)
    else:
        numbered = columns
    return nw.from_native(native).select(
        nw.col(numbered[place]).alias(alias) for alias, place in places.items()
    )


def on_both_sides(frame: Any) -> Any:
    """Return each row twice, with ``side`` 0 and 1, reading the source only once."""
    native, engine = frame.to_native(), frame.implementation
    if engine.is_duckdb():
        return nw.from_native(native.select("*, unnest([0, 1]) AS side"))
    if engine.is_polars():
        sides = engine.to_native_namespace().LazyFrame({"side": [0, 1]})
    elif engine.is_spark_like():
        sides = native.sparkSession.range(2).toDF("side")
    else:
        one = frame.head(1)
        sides = nw.concat([one.with_columns(side=nw.lit(k)).select("side") for k in (0, 1)])
    return frame.join(nw.from_native(sides), how="cross")


def random_share(frame: Any, share: float) -> Any:
    """Return about this share of the rows, spread over the whole frame."""
    if share >= 1:
        return frame
    native, engine = frame.to_native(), frame.implementation
    if engine.is_duckdb():
        return nw.from_native(native.filter(f"random() < {share!r}"))
    if engine.is_spark_like():
        return nw.from_native(native.sample(fraction=share, seed=0))
    numbered = nw.from_native(native.with_row_index("row_number"))
    return numbered.filter(nw.col("row_number") % round(1 / share) == 0).drop("row_number")


def join_table(frame: Any, table: Mapping[str, Array], on: list[str], how: str = "inner") -> Any:
    """Join a small table in memory to a frame. Its columns hold floats, integers or text."""
    native, engine = frame.to_native(), frame.implementation
    if engine.is_duckdb():
        small = _in_duckdb(native, table)
    else:
        import pyarrow as pa

        small = pa.table(dict(table))
        if engine.is_polars():
            small = engine.to_native_namespace().from_arrow(small).lazy()
        else:
            small = native.sparkSession.createDataFrame(small).hint("broadcast")
    return frame.join(nw.from_native(small), on=on, how=how)


def _in_duckdb(relation: Any, table: Mapping[str, Array]) -> Any:
    """Return a table as a relation in the connection of another, which does not reveal it.

    Each column is passed as one string, since DuckDB converts a Python list very slowly.
    """
    import duckdb

    joined, split = [], []
    for name, values in table.items():
        item = f"unnest(string_split({identifier(name)}, ','))"
        if values.dtype.kind == "O":
            words, item = [x.encode().hex() for x in values], f"decode(unhex({item}))"
        else:
            words = list(map(repr, values.tolist()))
            item += "::DOUBLE" if values.dtype.kind == "f" else "::BIGINT"
        joined.append(duckdb.ConstantExpression(",".join(words)).alias(name))
        split.append(f"{item} AS {identifier(name)}")
    one_row = relation.limit(0).aggregate("count(*)")
    return one_row.select(*joined).select(", ".join(split))


@contextmanager
def refusing_spent_streams() -> Iterator[None]:
    """Turn DuckDB's error for a stream that was already read into a DataError with a remedy."""
    try:
        yield
    except Exception as error:
        duckdb = sys.modules.get("duckdb")
        if duckdb is None or not isinstance(error, duckdb.Error) or "consumed" not in str(error):
            raise
        raise DataError(f"the data had to be read again, and could not be. {READ_ONCE}") from None


def _implementation(data: Any) -> nw.Implementation:
    engine: nw.Implementation = nw.from_native(data).implementation
    return engine


def _columns(data: Any) -> list[str]:
    if _implementation(data).is_polars():
        return list(nw.to_native(data, pass_through=True).collect_schema().names())
    return list(data.columns)


def _as_duckdb_renames(name: str, columns: Sequence[str]) -> str:
    """Return DuckDB's name for a column: it renames ``t`` to ``t_1`` if ``T`` comes before it."""
    twins = [place for place, column in enumerate(columns) if column.casefold() == name.casefold()]
    if name in columns or not twins:
        return name
    for column in columns[twins[0] :]:
        stem, _, number = column.rpartition("_")
        if stem == name and number.isdigit():
            return column
    return name
