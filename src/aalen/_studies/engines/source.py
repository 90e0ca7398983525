"""A study's handle on the engine's frame that it counted, for methods that need a second pass.

The checks ran in memory, on the cells of the first pass. So the codes of groups, strata and
outcomes are not worked out again: they are joined to the rows by the labels of the cells.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike

from aalen._core.arrays import Array, Bools, Floats, Ints
from aalen._errors import DataError, NeedsRowsError, printable
from aalen._studies.columns.convert import Column, factor
from aalen._studies.engines.backends import READ_ONCE, join_table, refusing_spent_streams
from aalen._studies.engines.column_types import as_ticks, with_floats
from aalen._studies.engines.query import Query
from aalen._studies.engines.times import on_scale
from aalen._studies.engines.window_ops import gather, is_blank
from aalen._studies.histories.history import FROM_THE_START

#: The flags of a history that decide whether a row of a multi-state study is kept, and its outcome.
STATE_FLAGS = ("instant", "reached")
#: The join key of a missing numeric label, since no engine joins on a null.
_BLANK = -1e300
#: The errors for a closed connection, a dropped table and a missing file.
_GONE = ("ConnectionException", "CatalogException", "IOException", "FileNotFoundError")


@contextmanager
def reading_again() -> Iterator[None]:
    """Turn an engine's error for data that is no longer there into a DataError with a remedy."""
    try:
        with refusing_spent_streams():
            yield
    except Exception as error:
        cause = error.__cause__ or error  # Narwhals wraps some errors
        if type(cause).__name__ not in _GONE:
            raise
        reason = printable(str(cause).partition("\n")[0][:200])
        raise DataError(
            f"the data had to be read again, and could not be ({reason}). Keep the connection "
            "open, and the tables or files in place, while you use the study or the fit."
        ) from error


@dataclass(frozen=True, eq=False)
class Source:
    """The user's frame, and how to read from it again the rows that a study kept."""

    #: Returns the frame with a column for each role, and any more columns by {new name: name}.
    select: Callable[[Mapping[str, str]], Any]
    query: Query
    #: The columns of labels and outcomes by their names in the query, with a value for each cell;
    #: after ``of_kept``, for each combination of them that the study kept.
    labels: dict[str, Column]
    #: The ``time`` and any ``entry`` of each cell, exactly as ``rows`` has them.
    cell_times: dict[str, Floats]
    #: Why the rows cannot be read again, and the remedy, to end a message. None if they can.
    obstacle: str | None = None
    #: The codes that each combination of ``labels`` has in the study.
    codes: dict[str, Array] = field(default_factory=dict)
    #: Whether the study left out no row, so that none need be checked again.
    keeps_all: bool = False
    #: Whether some id may have rows in several groups.
    shares_ids: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as None, since a connection to an engine does not outlive its process."""
        return type(None), ()

    @cached_property
    def times(self) -> Floats:
        """Every distinct time and entry that ``rows`` can have, ascending, to join on."""
        return np.unique(np.concatenate([[FROM_THE_START], *self.cell_times.values()]) + 0.0)

    def of_kept(
        self,
        cells: Ints | None,
        codes: Mapping[str, Array | None],
        from_start: Bools | None,
        keeps_all: bool,
    ) -> "Source":
        """Return the source of the rows in ``cells`` (None for all), which have these codes.

        ``from_start`` marks those whose entry has become ``FROM_THE_START``.
        """
        times = {role: x if cells is None else x[cells] for role, x in self.cell_times.items()}
        if from_start is not None and "entry" in times:
            times["entry"] = np.where(from_start, FROM_THE_START, times["entry"])
        given = {name: values for name, values in codes.items() if values is not None}
        labels = {n: c if cells is None else c.take(cells) for n, c in self.labels.items()}
        combination = np.zeros(len(given["outcome"]), dtype=np.int64)
        for column in labels.values():
            place = factor(column).values + 1
            combination = combination * (place.max() + 1) + place
            combination = factor(Column("labels", None, combination)).values
        first = np.zeros(combination.max() + 1, dtype=np.int64)
        first[combination] = np.arange(len(combination))
        return replace(
            self,
            labels={name: column.take(first) for name, column in labels.items()},
            codes={name: values[first].astype(np.int64) for name, values in given.items()},
            cell_times=times,
            keeps_all=keeps_all,
        )

    def of_groups(self, kept: Bools) -> "Source":
        """Return the source of the rows in the groups that ``kept`` marks."""
        if "group" not in self.codes:
            return self
        chosen = kept[self.codes["group"]]
        codes = {name: values[chosen] for name, values in self.codes.items()}
        codes["group"] = (np.cumsum(kept) - 1)[codes["group"]]
        labels = {name: column.take(chosen) for name, column in self.labels.items()}
        return replace(self, labels=labels, codes=codes)

    @reading_again()
    def rows(
        self, purpose: str, extra: Mapping[str, str] | None = None, continued: bool = False
    ) -> Any:
        """Return a lazy Narwhals frame of exactly the rows that the study kept.

        Its columns are those of ``KeptRows``, and one that the study lacks is absent: ``time`` and
        ``entry`` as floats; the integer codes ``outcome``, ``group``, ``stratum`` and ``source``;
        the floats ``counts`` and ``weights``; and ``id`` as the user gave it. ``extra`` adds more
        of the user's columns as they are, by {new name: name}. An error names ``purpose``.
        With ids, ``continued`` adds that flag, at the cost of a sort.
        """
        if self.obstacle is not None:
            raise NeedsRowsError(f"for {purpose}, an engine cannot read {self.obstacle}.")
        extra = extra or {}
        hidden = {f"extra_{place}": name for place, name in enumerate(extra.values())}
        frame = on_scale(self.select(hidden), self.query.timing)
        needs_history = continued or "reached" in self.labels
        frame = self.query.kept_rows(frame, self.keeps_all and not needs_history)
        table: dict[str, Array] = {f"code_{name}": codes for name, codes in self.codes.items()}
        for name, column in self.labels.items():
            frame, table[name] = as_key(frame, name, column)
        keys = list(zip(*(table[name] for name in self.labels), strict=True))
        if len(set(keys)) < len(keys):
            raise DataError(
                f"for {purpose}, the engine cannot tell some labels apart, since they have over 15 "
                "digits. Cast them to text."
            )
        if self.labels:
            frame = join_table(frame, table, on=list(self.labels))
        else:
            frame = frame.with_columns(code_outcome=nw.lit(int(self.codes["outcome"][0]), nw.Int64))
        present = frame.collect_schema().names()
        wanted = ["time", "entry", "counts", "weights", "id"] + ["continued"] * continued
        return frame.select(
            *(name for name in wanted if name in present),
            *(nw.col(f"code_{name}").alias(name) for name in self.codes),
            *(nw.col(old).alias(new) for old, new in zip(hidden, extra, strict=True)),
        )


@reading_again()
def fetch(query: Any) -> Any:
    """Run a query on ``Source.rows`` whose result is small, and return a Narwhals frame."""
    return gather(query)


def collect(query: Any) -> dict[str, Array]:
    """Run a query on ``Source.rows`` whose result is small and numeric, and return its columns."""
    result = fetch(query)
    return {name: np.asarray(result[name].to_numpy()) for name in result.columns}


def check_unchanged(seen: ArrayLike, counted: ArrayLike) -> None:
    """Raise an error unless the totals that a later pass saw are those of the first."""
    seen, counted = np.asarray(seen, dtype=float), np.asarray(counted, dtype=float)
    if seen.shape != counted.shape or not np.allclose(seen, counted, rtol=1e-9, atol=0):
        raise DataError(
            "the data had to be read again, and gave other rows than the first time. If it is "
            "being written to, or is a random sample, copy it first and then fit the copy. "
            f"{READ_ONCE}"
        )


def as_key(frame: Any, name: str, column: Column) -> tuple[Any, Array]:
    """Make join keys of a column of labels: text, or else floats, with a placeholder for blanks.

    Return the frame with its column ``name`` converted, and the same labels in memory, ``column``,
    converted in the same way.
    """
    dtype, blank = frame.collect_schema()[name], column.missing()
    values = [column.value(row) for row in np.flatnonzero(~blank).tolist()]
    if dtype in (nw.String, nw.Categorical, nw.Enum) and all(isinstance(x, str) for x in values):
        keys = np.full(len(blank), "", dtype=object)
        keys[~blank] = values
        text = nw.col(name).cast(nw.String)
        if blank.any():
            text = nw.when(is_blank(name, dtype)).then(nw.lit("")).otherwise(text)
        return frame.with_columns(text.alias(name)), keys
    numbers: ArrayLike = values
    if values and isinstance(values[0], date | timedelta | np.datetime64 | np.timedelta64):
        frame, stored = as_ticks(frame, name, dtype)
        kind = "m" if isinstance(values[0], timedelta | np.timedelta64) else "M"
        numbers, dtype = np.array(values, f"{kind}8[{stored.tick}]").view(np.int64), nw.Int64()
    keys = np.full(len(blank), _BLANK)
    try:
        keys[~blank] = np.array(numbers, dtype=float)
    except (TypeError, ValueError):
        raise DataError(
            f"an engine cannot read labels of type {dtype} a second time. Cast them to text."
        ) from None
    frame = with_floats(frame, name, dtype)
    return frame.with_columns(nw.col(name).fill_null(_BLANK)), keys
