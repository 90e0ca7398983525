"""The types that ``read`` would give, as SQL over a stream's text."""

import re
from collections.abc import Mapping

import duckdb
import numpy as np
import pandas as pd

from aalen._errors import DataError, shown
from aalen._files import numerals
from aalen._files.engine import identifier, literal
from aalen._files.kinds import Judge, Typed, decimal_advice
from aalen._files.options import Options
from aalen._files.streams import Stream
from aalen._files.table import EXACT, Loaded, Role, Table, Texts, choose, numbered, texts
from aalen._files.values import MISSING, STRICT_ISO, looks_like_dates

MOST_DATES = 2_000_000
_BLANKS = literal(" \t\n\r\u00a0\u2009\u202f\u3000")


def typed_relation(stream: Stream, options: Options) -> tuple[duckdb.DuckDBPyRelation, list[str]]:
    """The wanted columns under their names and types, and the notes on them."""
    connection, samples = stream.connection, stream.samples

    def distinct(roles: Mapping[int, Role]) -> Loaded:
        return numbered(0), {at: _distinct(stream, at) for at in roles}

    files = stream.files.values()
    table = Table(
        stream.headings,
        distinct,
        {at: [cell.strip() for cell in cells] for at, cells in samples.items()},
        stream.notes,
        point=all(file.point for file in files),
        commas=bool(files) and all(file.delimiter == "," for file in files),
    )
    names, roles = choose(table, options.columns, options.text)
    if not connection.sql(stream.query).limit(1).select("1").fetchall():
        raise DataError("there are no rows under the header.")
    complete = {at for at in roles if at in samples and _needs_all(table.sample[at], roles[at])}
    raws = {
        at: _distinct(stream, at) if at in complete else texts(samples[at])
        for at in roles
        if at in samples
    }
    judge = Judge(table, names, roles, raws, options, lambda at, _, value: stream.place(at, value))
    typed = judge.columns()

    items, joins = [], ""
    for at in roles:
        if at not in typed:
            sql = f"c{at}"
        elif not (stream.headings[at] or any(raws[at].values) or options.columns is not None):
            continue
        elif typed[at].kind == "date" and not all(map(_is_iso, raws[at].values)):
            if len(raws[at].values) > MOST_DATES or at not in complete:
                raise DataError(
                    f"column {shown(names[at])} has over {MOST_DATES:,} different dates and "
                    "times. Write them as in 2020-12-31 23:59:59."
                )
            lookup = pd.DataFrame({f"text{at}": raws[at].values, f"date{at}": typed[at].values})
            connection.register(f"dates{at}", lookup.drop_duplicates())
            joins += f" LEFT JOIN dates{at} ON trim(c{at}, {_BLANKS}) = text{at}"
            sql = _or_refuse(stream, at, f"date{at}::TIMESTAMP", names[at], "a date")
        else:
            sql = _cast(stream, at, typed[at], names[at], table.point)
        items.append(f"{sql} AS {identifier(names[at])}")
    if len({names[at].lower() for at in roles}) < len(roles):
        raise DataError("two columns have names that differ only in case. Rename one.")
    query = f"SELECT {', '.join(items) or 1} FROM ({stream.query}){joins}"
    return connection.sql(query), list(dict.fromkeys(table.notes))


def _is_iso(text: str) -> bool:
    return bool(STRICT_ISO.fullmatch(text)) or numerals.is_missing(text)


def _needs_all(sample: list[str], role: Role) -> bool:
    """Whether a pass over the column is needed: its dates are in doubt, or none is in sight."""
    if role == "label":
        return False
    if all(map(numerals.is_missing, sample)):
        return True
    return looks_like_dates(sample) and not all(map(_is_iso, sample))


def _distinct(stream: Stream, at: int) -> Texts:
    query = f"SELECT DISTINCT c{at} FROM ({stream.query}) LIMIT {MOST_DATES + 1}"
    return texts(sorted(text or "" for (text,) in stream.connection.execute(query).fetchall()))


def _cast(stream: Stream, at: int, typed: Typed, name: str, point: bool) -> str:
    raw, text = f"c{at}", f"trim(c{at}, {_BLANKS})"

    def if_like(pattern: str | re.Pattern[str], sql: str) -> str:
        regex = literal(pattern if isinstance(pattern, str) else pattern.pattern)
        return f"CASE WHEN regexp_full_match({text}, {regex}) THEN {sql} END"

    if typed.kind == "label":
        return f"nullif({text}, '')"
    if typed.kind == "word":
        return f"CASE WHEN {_is_missing(at)} THEN NULL ELSE {text} END"
    if typed.kind == "date":
        sql = if_like(STRICT_ISO, f"try_cast({text} AS TIMESTAMP)")
        return _or_refuse(stream, at, sql, name, "a date")
    if typed.values.dtype == np.int64:
        sql = if_like(r"-?(0|[1-9]\d*)", f"try_cast({text} AS BIGINT)")
        return _or_refuse(stream, at, sql, name, "a whole number")
    if typed.kind == "code":
        exact = f"CASE WHEN abs(try_cast({text} AS DOUBLE)) < {EXACT} THEN {text}::DOUBLE END"
        quick = f"CASE WHEN strlen({raw}) = 1 THEN try_cast({raw} AS DOUBLE) END"
        sql = f"{quick}, {if_like(numerals.CANONICAL, exact)}"
        return _or_refuse(stream, at, sql, name, "a plain number", none_is_missing=False)

    mark = typed.mark or "."
    dropped = literal(numerals.other_mark(mark) + numerals.SPACERS)
    plain = f"translate({text}, '{mark}−' || {dropped}, '.-')"
    sql = if_like(numerals.pattern(mark), plain)
    if typed.mark is None:
        unclear = r"[^,]*" if point else r"[^,.]*|[^,]*\.(\d?\d?|\d{4,})\D*|-?(0|\d{4,})?\.\d+"
        sql = if_like(unclear, sql)
    if typed.kind != "censored":
        sql = f"try_cast({sql} AS DOUBLE)"
        # The usual case first, and without a regular expression. DuckDB would take 1_0 for 10.
        usual = f"NOT contains({raw}, '_')"
        if mark == "," or not (point or typed.mark):
            usual += f" AND NOT contains({raw}, '.')"
        quick = f"replace({raw}, ',', '.')" if mark == "," else raw
        sql = f"CASE WHEN {usual} THEN nullif(try_cast({quick} AS DOUBLE), 'nan') END, {sql}"
    remedy = "" if typed.mark else f", or name the decimal mark: {decimal_advice()}"
    return _or_refuse(stream, at, sql, name, "a number", remedy)


def _is_missing(at: int, none_is_missing: bool = True) -> str:
    spellings = ", ".join(map(literal, sorted(MISSING if none_is_missing else MISSING - {"none"})))
    return f"c{at} IS NULL OR list_contains([{spellings}], lower(trim(c{at}, {_BLANKS})))"


def _or_refuse(
    stream: Stream,
    at: int,
    attempts: str,
    name: str,
    kind: str,
    remedy: str = "",
    none_is_missing: bool = True,
) -> str:
    """The first attempt that gives a value; failing that, NULL if missing, or else an error."""
    stream.complaints[at] = (
        f"column {shown(name)} has {{}}, which is not {kind} like the others. "
        f"Correct it, or leave the cell empty if it is missing{remedy}."
    )
    missing = _is_missing(at, none_is_missing)
    return f"coalesce({attempts}, CASE WHEN {missing} THEN NULL ELSE {stream.refusal(at)} END)"
