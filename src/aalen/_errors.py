"""The package's errors and warning, helpers that word messages, and checks of simple arguments."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class DataError(ValueError):
    """The data or an argument cannot be used.

    The message says what is wrong, where, and how to correct it. This is a ``ValueError``.

    Examples
    --------
    >>> import aalen
    >>> try:
    ...     aalen.SurvivalData([1, 2], status=[1, 2])
    ... except aalen.DataError as error:
    ...     print("event=2" in str(error))
    True
    """

    __module__ = "aalen"


class NotFittedError(DataError, AttributeError):
    """An estimator was asked for a result before ``fit``.

    It is a ``DataError`` and an ``AttributeError``.

    Examples
    --------
    >>> import aalen
    >>> aalen.KaplanMeier().table()
    Traceback (most recent call last):
    aalen.NotFittedError: this KaplanMeier is not fitted yet. Call fit first.
    """

    __module__ = "aalen"


class NeedsRowsError(DataError):
    """An engine cannot do this work without the rows in memory. A command then loads the file."""


class TooManyTimesError(DataError):
    """An engine's counts are too many to bring back, because few rows share their time."""


class DataWarning(UserWarning):
    """The result is usable, but has a caveat that you should know before publishing it.

    This is a ``UserWarning``. To stop a script at the first one, call
    ``warnings.simplefilter("error", aalen.DataWarning)``.

    Examples
    --------
    >>> import aalen
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=aalen.DataWarning):
    ...     study = aalen.SurvivalData([1, 2, None])
    >>> study.n_left_out
    1
    """

    __module__ = "aalen"


_COMMAND: ContextVar[Sequence[str] | None] = ContextVar("command", default=None)
_FLAGS: ContextVar[Mapping[str, str]] = ContextVar("flags")


@contextmanager
def command_line(arguments: Sequence[str] = ()) -> Iterator[None]:
    """Make messages name command-line flags instead of keyword arguments, within the block."""
    token = _COMMAND.set(arguments)
    try:
        yield
    finally:
        _COMMAND.reset(token)


@contextmanager
def flags_for(names: Mapping[str, str]) -> Iterator[None]:
    """Make messages use other flag names for some arguments, as when reading a second file."""
    token = _FLAGS.set(names)
    try:
        yield
    finally:
        _FLAGS.reset(token)


def typed_command() -> Sequence[str]:
    """Return the arguments of the command that is running, or () outside a command."""
    return _COMMAND.get() or ()


def option(name: str, value: object = ...) -> str:
    """Format an argument as the user would type it: ``event=2``, or ``--event 2`` in a shell."""
    if _COMMAND.get() is None:
        return f"{name}=" + ("" if value is ... else format_value(value))
    import shlex

    others = {"start": "band_start", "stop": "band_stop", **_FLAGS.get({})}
    flag = "--" + others.get(name, name).replace("_", "-")
    return flag if value is ... else f"{flag} {shlex.quote(printable(_plain(value)))}"


def option_of_all(name: str, values: Sequence[object]) -> str:
    """Format an argument with several values: ``event=[1, 2]``, or ``--event 1 --event 2``."""
    if len(values) == 1 or _COMMAND.get() is not None:
        return " ".join(option(name, value) for value in values)
    return f"{name}=[{', '.join(map(format_value, values))}]"


def nested_option(name: str, part: str, key: object) -> str:
    """Format one entry of a dict of dicts as the user would type it.

    For example, ``labels={'cause': {1: ...}}``, or ``--labels cause:1=...`` in a shell.
    """
    if _COMMAND.get() is None:
        return f"{name}={{{part!r}: {{{format_value(key)}: ...}}}}"
    return option(name, f"{part}:{key}=...")


def renaming(names: Mapping[str, str]) -> str:
    """Format the renaming of columns: ``rename={'gender': 'sex'}``, or ``--rename gender=sex``."""
    if _COMMAND.get() is None:
        return f"rename={dict(names)!r}"
    return option_of_all("rename", [f"{old}={new}" for old, new in names.items()])


def switch(name: str, on: bool) -> str:
    """Format a Boolean argument as the user would type it: ``heads=False``, or ``--no-heads``."""
    if _COMMAND.get() is None:
        return option(name, on)
    return option(name if on else f"no_{name}")


def study_call(name: str, command: str) -> str:
    """Name a type of study as the user would: ``RecurrentEvents``, or ``aalen recurrent``."""
    return name if _COMMAND.get() is None else f"aalen {command}"


def collect_advice(in_python: str = "Collect the rows first") -> str:
    """Return advice on getting the rows out of an engine and into memory.

    A command does that by itself if it is given a single file.
    """
    return in_python if _COMMAND.get() is None else "Name one file that holds all the rows"


def printable(value: object) -> str:
    """Return text with its control characters escaped, so that it cannot control a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def _plain(value: Any) -> Any:
    """Convert a NumPy scalar to a Python value, and a whole float to an int."""
    if getattr(value, "ndim", None) == 0:
        value = str(value) if value.dtype.kind in "mM" else value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value


def format_value(value: object) -> str:
    """Format a user's value for a message: quoted if it is text, and at most 80 characters."""
    value = _plain(value)
    text = repr(value) if isinstance(value, str | int) else printable(value)
    closing = text[-1] if isinstance(value, str) else ""
    return text if len(text) <= 80 else text[: 77 - len(closing)] + "..." + closing


def listing(values: Iterable[object], most: int = 6, total: int | None = None) -> str:
    """Format values as ``1, 2 and 3``. After ``most`` of them, say how many more of ``total``."""
    items = list(values)
    if len(items) == 1 and total is None:
        return format_value(items[0])
    total = len(items) if total is None else total
    words = [format_value(item) for item in items[:most]]
    if total > len(words):
        words.append(f"{total - len(words):,} more")
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def groups_named(labels: Sequence[object]) -> str:
    """Format group labels as ``group 'a'`` or ``groups 'a' and 'b'``."""
    return f"{'group' if len(labels) == 1 else 'groups'} {listing(labels)}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def plural(count: float, noun: str) -> str:
    """Format a count with its noun, as in ``1 row`` or ``2,000 rows``."""
    return f"{count:,.12g} {noun}" + ("" if count == 1 else "s")


def as_list(given: Any) -> list[Any]:
    """Return a list from an argument that may be one value or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def folded(name: object) -> str:
    """Return a name in lower case and without extra spaces, for matching it to other names."""
    return " ".join(str(name).split()).casefold()


def check_choice(name: str, value: object, allowed: Sequence[str]) -> None:
    """Raise an error unless the value is one of the allowed strings."""
    if not isinstance(value, str) or value not in allowed:
        choices = ", ".join(map(repr, allowed))
        raise DataError(f"{option(name, value)} is not known. Use one of {choices}.")


def check_between(name: str, value: Any, low: float, high: float) -> float:
    """Return the value as a float, or raise an error unless low < value < high."""
    try:
        inside = not isinstance(value, bool) and bool(low < value < high)
    except (TypeError, ValueError):
        inside = False
    if not inside:
        wanted = f"a number between {low:g} and {high:g}"
        if high == float("inf"):
            wanted = "a finite number" + (f" above {low:g}" if low > -high else "")
        raise DataError(f"{option(name, value)} is out of range. Give {wanted}.")
    return float(value)


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return the value as an int, or raise an error unless it is an integer ≥ ``least``."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise DataError(
            f"{option(name, value)} is out of range. Give a whole number of at least {least}."
        )
    return int(value)
