"""Parquet files, through DuckDB."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import duckdb

from aalen._files.engine import file_list, identifier
from aalen._files.source import third_party
from aalen._files.table import Loaded, Role, Table, from_series, numbered, sample_of

_KEPT = re.compile(r"U?(TINY|SMALL|BIG)INT|U?INTEGER|DOUBLE|BOOLEAN|VARCHAR|TIMESTAMP|INTERVAL")
_MICROSECONDS = {"s": "* 1000000", "ms": "* 1000", "us": "", "ns": "// 1000"}


class Column(NamedTuple):
    sql: str
    is_text: bool


def headings(connection: duckdb.DuckDBPyConnection, paths: list[str]) -> dict[str, list[str]]:
    """Each file's own column names, which DuckDB would alter where they repeat."""
    query = f"SELECT file_name, name, num_children FROM parquet_schema({file_list(paths)})"
    schemas = defaultdict(list)
    for path, name, children in connection.execute(query).fetchall():
        schemas[path].append((name, children or 0))
    return {path: list(_top_level(schema)) for path, schema in schemas.items()}


def _top_level(schema: list[tuple[str, int]]) -> Iterator[str]:
    nested = 0
    for name, children in schema[1:]:
        if not nested:
            yield name
        nested += children - bool(nested)


def columns(connection: duckdb.DuckDBPyConnection, reader: str, first: str) -> list[Column]:
    """How to select each column as a number, a date, a duration, a flag or text."""
    relation, durations = connection.sql(f"FROM {reader}"), _durations(connection, first)
    found = []
    for name, kind in zip(relation.columns, map(str, relation.types), strict=True):
        sql, is_text = identifier(name), kind == "VARCHAR"
        if kind == "BIGINT" and name in durations:
            sql = f"to_microseconds({sql} {_MICROSECONDS[durations[name]]})"
        elif kind == "TIMESTAMP WITH TIME ZONE":
            sql = f"make_timestamp(epoch_us({sql}))"
        elif re.fullmatch(r"DATE|TIMESTAMP_\w+", kind):
            sql += "::TIMESTAMP"
        elif re.fullmatch(r"FLOAT|DECIMAL\((\d+,[1-9]\d*|(\d|1[0-5]),0)\)", kind):
            sql += "::DOUBLE"
        elif not _KEPT.fullmatch(kind):
            sql, is_text = sql + "::VARCHAR", True
        found.append(Column(sql, is_text))
    return found


def _durations(connection: duckdb.DuckDBPyConnection, path: str) -> dict[str, str]:
    """The unit of each timedelta column from pandas, which Parquet stores as bare integers."""
    query = f"SELECT value FROM parquet_kv_metadata({file_list([path])}) WHERE key = 'pandas'"
    units = {}
    for (about,) in connection.execute(query).fetchall():
        with suppress(ValueError, LookupError, TypeError):
            for column in json.loads(about)["columns"]:
                if unit := re.fullmatch(r"timedelta64\[([mun]?s)\]", column["numpy_type"]):
                    units[column["name"]] = unit[1]
    return units


def read_parquet(connection: duckdb.DuckDBPyConnection, path: str) -> Table:
    reader = f"read_parquet({file_list([path])}, hive_partitioning = false)"

    def select(positions: list[int]) -> duckdb.DuckDBPyRelation:
        items = ", ".join(f"{found[at].sql} AS c{at}" for at in positions)
        return connection.sql(f"SELECT {items or 1} FROM {reader}")

    def load(roles: Mapping[int, Role]) -> Loaded:
        with third_party("a Parquet file"):
            frame = select(list(roles)).df()
        return numbered(len(frame)), {at: from_series(frame[f"c{at}"]) for at in roles}

    with third_party("a Parquet file"):
        (names,) = headings(connection, [path]).values()
        found = columns(connection, reader, path)
        worded = [at for at, column in enumerate(found) if column.is_text]
        sample = sample_of(select(worded).limit(200).df())
    return Table(names, load, {worded[at]: cells for at, cells in sample.items()})
