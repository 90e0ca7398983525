"""Formats that name their own columns: Stata, SPSS, SAS and JSON Lines."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

from aalen._errors import DataError, shown
from aalen._files import source
from aalen._files.table import (
    Loaded,
    Role,
    Table,
    check_width,
    from_cells,
    from_frame,
    indexed,
    spelled,
)

PACKAGES = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS transport"}


def read_package(path: str, kind: str, encoding: str | None) -> Table:
    """A statistics package's own file, with its value labels."""
    import pyreadstat

    reader = getattr(pyreadstat, f"read_{kind}")
    notes = []
    with source.third_party(f"a {PACKAGES[kind]} file"):
        if kind == "xport":
            _check_transport(path)
        try:
            frame, about = reader(path, encoding=encoding)
        except UnicodeDecodeError:
            frame, about = reader(path, encoding="WINDOWS-1252")
            notes.append("Text read as Windows-1252.")
    if (about.number_rows or 0) > len(frame):
        raise DataError(f"the file is cut off after row {len(frame):,}. Copy it again.")
    table = from_frame([str(name or "") for name in frame.columns], frame)
    table.notes = notes
    for at, name in enumerate(frame.columns):
        if labels := about.variable_value_labels.get(name):
            table.labels[at] = {
                int(code) if isinstance(code, float) and code.is_integer() else code: label
                for code, label in labels.items()
            }
    return table


def _check_transport(path: str) -> None:
    """A transport file states no row count, so a cut or a second table would go unnoticed."""
    if os.path.getsize(path) % 80:
        raise DataError("the SAS transport file is cut off. Copy it again.")
    members = 0
    with open(path, "rb") as stream:
        while block := stream.read(80 * 2**14):
            members += block.count(b"HEADER RECORD*******MEMB")
    if members > 1:
        raise DataError(f"the file holds {members} data sets. Export the one to read on its own.")


def read_json(path: str, encoding: str | None) -> Table:
    """One object on each line, or one list of objects."""
    notes: list[str] = []
    with open(path, "rb") as stream:
        data = stream.read()
    text = data.decode(source.encoding_of(data, encoding, notes)).lstrip("\ufeff")
    listed = text.lstrip().startswith("[")
    records = dict(enumerate(_parse(text, 1), 1) if listed else _lines(text))
    unit = "row" if listed else "line"
    for number, record in records.items():
        if not isinstance(record, dict):
            raise DataError(f"{unit} {number:,} is not a JSON object with a value for each column.")
    keys = list({key: None for record in records.values() for key in record})
    check_width(len(keys))

    def load(roles: Mapping[int, Role]) -> Loaded:
        columns = {at: from_cells([row.get(keys[at]) for row in records.values()]) for at in roles}
        return indexed(records, unit), columns

    first = list(records.values())[:200]
    sample = {
        at: [spelled(row[key]) for row in first if isinstance(row.get(key), str)]
        for at, key in enumerate(keys)
    }
    return Table(list(map(spelled, keys)), load, sample, notes)


def _lines(text: str) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        if len(line) > source.LINE_LENGTH:
            raise DataError(
                f"line {number:,} is over the limit of {source.LINE_LENGTH:,} characters."
            )
        if line.strip():
            yield number, _parse(line, number)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"{shown(max(record, key=keys.count))} is given twice")
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def _parse(text: str, line: int) -> Any:
    try:
        return _DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        line += getattr(error, "lineno", 1) - 1
        raise DataError(
            f"line {line:,} is not a whole JSON record ({getattr(error, 'msg', error)}). "
            "Correct it, or copy the file again if it is cut off."
        ) from None
