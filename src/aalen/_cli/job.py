"""The steps that commands share: reading the file, fitting the model and printing warnings."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, asdict, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from aalen._cli.flags.options import Method, Reading, Selection, Shared, Status
from aalen._cli.flags.result_options import Results
from aalen._errors import (
    DataError,
    NeedsRowsError,
    TooManyTimesError,
    as_list,
    folded,
    option,
    printable,
)
from aalen._notes import is_repeat, listening
from aalen._text import Block

Result = TypeVar("Result")

#: Arguments of a study that never name a column. All its other arguments do.
_SETTINGS = {"by", "censor_code", "clock", "cutoff", "event", "final", "heads", "initial"}
_SETTINGS |= {"min_time", "order", "per_id", "resolution", "terminal_code"}
_SETTINGS |= {"unit", "from_unit", "tolerance", "missing", "invalid"}
#: Columns that are read as text, so that a label such as 007 stays as it is.
_LABELS = {"group", "strata", "id", "cause", "source", "target", "sex", "keys", "running"}
_LABELS |= {"birth"}  # so that a year of two digits can be refused
_STATUSES = {"status", "censored", "terminal", "wide", "statuses"}
#: Arguments that may be one value for all rows in place of a column.
_VALUES = {"origin", "entry", "age", "year", "population"}
#: Estimators that default to the robust variance with weights or recurrent events.
_ROBUST = {"nelson-aalen", "kaplan-meier", "aalen-johansen"}
#: The arguments that only Turnbull's estimator takes, with their flags and those flags' defaults.
_TURNBULL_FLAGS = {
    "estimator": ("--estimator", "kaplan-meier"),
    "B": ("--bootstrap", 200),
    "max_iterations": ("--max-iterations", 200),
}


def with_file(
    file: str,
    reading: Reading,
    columns: list[str] | None,
    text: list[str],
    work: Callable[[Any, list[str]], Result],
    stream: bool = True,
    loads_after: tuple[type[DataError], ...] = (NeedsRowsError,),
    **more: Any,
) -> Result:
    """Read a file, and return the result of ``work(data, notes)``.

    ``data`` is a data frame, or a DuckDB relation if the file is large or is a set of files.
    ``notes`` says how it was read. ``columns`` are the columns to read (None for all), and ``text``
    those to keep as text. With ``stream=False``, a single file is loaded however large it is.
    So it is if streaming it raises one of ``loads_after``.
    """
    from aalen._files.read import read_with
    from aalen._files.source.options import Options
    from aalen._files.streaming.scan import is_large, streamed

    options: dict[str, Any] = asdict(reading) | {"columns": columns, "text": text} | more
    has_sheets = reading.sheet is not None or reading.groups_from is not None
    if is_large(file) and (stream or not os.path.isfile(file)) and not has_sheets:
        try:
            return streamed(file, work, **options, progress=sys.stderr.isatty())
        except loads_after:
            if not os.path.isfile(file):
                raise
    frame = read_with(file, Options(**options))
    return work(frame, list(frame.attrs.get("notes", [])))


class StudyRequest:
    """The study that a command's flags describe, and the columns to read for it.

    ``given`` holds the study's arguments, and ``columns`` the names in those that name columns.
    """

    def __init__(
        self,
        file: str,
        reading: Reading,
        selection: Selection,
        outcome: Status | None,
        arguments: Mapping[str, Any],
    ) -> None:
        self.file, self.reading, self.selection = file, reading, selection
        given = {**arguments, **asdict(selection), **(asdict(outcome) if outcome else {})}
        del given["where"]
        self.given = given = {name: value for name, value in given.items() if value is not None}
        if reading.groups_from:
            given |= _with_stacked_groups(given)
        self.columns: dict[str, list[str]] = {}
        #: The covariates of a regression that are not declared as factors.
        self.undeclared: list[str] = []
        for role in [role for role in given if role not in _SETTINGS]:
            if role in _VALUES and (value := _value(given[role])) is not None:
                given[role] = value
            else:
                names = self.columns[role] = as_list(given[role])
                given[role] = names[0] if len(names) == 1 else names

    def read(
        self,
        make: Callable[..., Any],
        stream: bool,
        extra_columns: Sequence[str] | None,
        loads_after: tuple[type[DataError], ...] = (NeedsRowsError,),
        while_open: Callable[[Any, list[str]], object] | None = None,
    ) -> tuple[Any, list[str]]:
        """Return the study, and notes on how the file was read. See ``Job.run``.

        A streamed file is closed on return. So ``while_open``, if it is given, is called with those
        two results before then, and the study that is returned is None.
        """
        from aalen._files.streaming.scan import is_large
        from aalen._studies.pipeline.raw_columns import is_lazy

        columns = self.columns
        # An engine cannot follow subjects' histories if their times are left as text.
        streams_histories = stream and "id" in columns and is_large(self.file)

        def names_of(roles: Collection[str]) -> list[str]:
            return [name for role in columns if role in roles for name in columns[role]]

        needed = names_of(columns.keys() - {"covariates"})

        def make_study(data: Any, notes: list[str]) -> tuple[Any, list[str]]:
            _refuse_stacked_endpoints(data, columns.get("group", []))
            study = make(data=data, **self.given, date_order=self.reading.date_order)
            if while_open is None or not is_lazy(data):
                return study, notes
            while_open(study, notes)
            return None, notes

        return with_file(
            self.file,
            self.reading,
            None if extra_columns is None else names_of(columns),
            names_of(_LABELS),
            make_study,
            stream,
            loads_after,
            where=self.selection.where,
            optional=[] if extra_columns is None else [*extra_columns, _STACKING],
            statuses=names_of(_STATUSES),
            covariates=[name for name in names_of({"covariates"}) if name not in needed],
            undeclared=[name for name in self.undeclared if name not in needed],
            keeps_offsets=extra_columns is not None and not streams_histories,
            keeps_odd=self.selection.invalid == "drop" and not streams_histories,
        )


def unnamed_ids(file: str, id: str | None) -> Sequence[str]:
    """Return the likely names of identifiers, to read from a small file if --id is not given.

    The study can then see whether they repeat.
    """
    from aalen._studies.pipeline.per_id import ID_NAMES

    small = os.path.isfile(file) and os.path.getsize(file) < 2_000_000
    return ID_NAMES if small and id is None else ()


@dataclass
class Job:
    """One command's work: read the file, make the study, fit it and write the results."""

    file: str
    shared: Shared | None
    #: The estimator's name as --estimator spells it.
    estimator: str
    outcome: Status | None = None
    _: KW_ONLY
    #: Arguments of the estimator, besides the flags of ``Method``.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: The distribution to fit by maximum likelihood, in place of the command's default estimator.
    family: str | None = None
    #: Whether the study calls for the robust variance even without weights.
    robust: bool = False
    stacked: bool = False
    #: Other files that the command reads, which no output may replace.
    other_inputs: Sequence[str | None] = ()
    #: Given the fitted model, returns the tables that the command's own flags ask for.
    own_tables: Callable[[Any], list[Block]] | None = None

    def run(
        self,
        study: str | Callable[..., Any],
        arguments: Mapping[str, Any],
        *,
        streams: bool = False,
        extra_columns: Sequence[str] | None = (),
    ) -> None:
        """Make the study, fit it and write the results.

        Args:
            study: The name of a study's class, or a function that makes the study.
            arguments: Its arguments from the command's own flags. Those that are None are left out.
            streams: Whether a database engine can count the study without loading its rows.
            extra_columns: Further columns to read if the file has them. None reads all columns.
        """
        from aalen._cli.output import OutputFiles

        flags = self.shared or Shared()
        outputs = OutputFiles(flags.results, [self.file, *self.other_inputs], self.stacked)
        request = StudyRequest(self.file, flags.reading, flags.selection, self.outcome, arguments)
        given, columns = request.given, request.columns
        model = self._model(flags.method, self.robust or "weights" in columns)

        make = getattr(import_module("aalen"), study) if isinstance(study, str) else study
        follow_on = flags.results.follow_on
        if follow_on.pseudo_values and "keep_rows" in inspect.signature(make).parameters:
            given["keep_rows"] = True
        needs_rows = follow_on.landmark or "keep_rows" in given
        loads_after: tuple[type[DataError], ...] = (NeedsRowsError,)
        if model.var_type == "robust":
            needs_rows = needs_rows or self.family is not None or _robust_needs_rows(flags.results)
            loads_after += (TooManyTimesError,)
        with reporting_warnings() as reported:

            def finish(study: Any, notes: list[str]) -> None:
                outputs.write(model.fit(study), notes, reported, self.own_tables)

            stream = streams and not needs_rows
            loaded, notes = request.read(make, stream, extra_columns, loads_after, finish)
            if loaded is not None:
                finish(loaded, notes)

    def run_subjects(self, study: str, arguments: Mapping[str, Any]) -> None:
        """Run a study that expects one row for each subject."""
        ids = unnamed_ids(self.file, arguments["id"])
        streams = arguments["per_id"] is None and arguments["exposed_from"] is None
        self.run(study, arguments, streams=streams, extra_columns=ids)

    def _model(self, method: Method, robust: bool) -> Any:
        """Return the unfitted estimator, or raise an error if it does not take one of the flags."""
        name, options = self.estimator, self.options
        if self.family is not None:
            if name not in ("nelson-aalen", "turnbull"):
                raise DataError("give --estimator or --family, not both.")
            for key, (flag, default) in _TURNBULL_FLAGS.items():
                if options.get(key, default) != default:
                    raise DataError(f"{flag} does not apply to --family. Leave it out.")
            seed = options.get("random_state")
            name, options = "parametric", {"family": self.family, "random_state": seed}
        estimator = getattr(import_module("aalen"), name.title().replace("-", ""))
        given = {k: v for k, v in {**asdict(method), **options}.items() if v is not None}
        if robust and name in _ROBUST:
            given.setdefault("var_type", "robust")
        for unknown in given.keys() - inspect.signature(estimator).parameters.keys():
            raise DataError(f"{option(unknown)} does not apply to the {name} estimator.")
        return estimator(**given)


def _robust_needs_rows(results: Results) -> bool:
    """Return whether a flag asks for something whose robust variance an engine may not give."""
    extras, tabulating = results.extras, results.tabulating
    values = (
        *(extras.band_method, extras.bound_type, extras.band_start, extras.band_stop),
        *(extras.hazard_plot, extras.distribution, results.by_group.difference_plot),
        *(results.follow_on.given, tabulating.actuarial, results.output.sections),
    )
    switches = extras.band or extras.distributions or results.by_group.table == "distributions"
    return switches or any(value is not None for value in values)


def _with_stacked_groups(given: Mapping[str, Any]) -> dict[str, list[str]]:
    """Put the column of sheets or headings first among the groups, unless it has another role."""
    from aalen._files.formats.blocks import BLOCK

    named = [name for role in given.keys() & _LABELS for name in as_list(given[role])]
    return {} if BLOCK in map(folded, named) else {"group": [BLOCK, *given.get("group", [])]}


#: CDISC's name for the column that tells stacked endpoints apart.
_STACKING = "PARAMCD"


def _refuse_stacked_endpoints(data: Any, groups: list[str]) -> None:
    """Raise an error if a CDISC file has several endpoints that the groups do not separate."""
    import narwhals.stable.v2 as nw

    names = [name for name in data.columns if str(name).strip().upper() == _STACKING]
    if names and _STACKING not in [group.strip().upper() for group in groups]:
        distinct = nw.from_native(data).lazy().select(names[0]).drop_nulls().unique().head(9)
        endpoints = sorted(map(str, distinct.collect(backend="pandas")[names[0]].to_list()))
        if len(endpoints) > 1:
            raise DataError(
                f"the file stacks several endpoints under {names[0]}: {', '.join(endpoints)}. "
                f"Choose one, as with {option('where', f'{names[0]}={endpoints[0]}')}."
            )


def _value(text: str) -> float | str | None:
    """Return the number or date that a flag holds, or None if it names a column."""
    from aalen._files.dates_and_numbers.dates import are_periods, looks_like_dates

    try:
        return float(text)
    except ValueError:
        return text if looks_like_dates([text]) or are_periods([text]) else None


@contextmanager
def reporting_warnings() -> Iterator[list[str]]:
    """Print each distinct warning on standard error, and yield the list that collects them."""
    seen: list[str] = []

    def report(text: str) -> None:
        if not is_repeat(text, seen):
            seen.append(text)
            print(f"warning: {printable(text)}", file=sys.stderr)

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message).startswith("Glyph "):  # Matplotlib gives it no category of its own
            report("the plot's font lacks some characters of the labels.")
        else:
            report(str(message))

    # Other libraries warn through Python's global filters, which a command is free to change.
    with listening(report), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show
        yield seen


def merge_files(
    files: list[str], keep_sites: bool, sites: str | None, rename: list[str], results: Results
) -> None:
    """Run ``aalen merge``: pool the saved fits, and write the results."""
    from aalen._api.loading import load, merge
    from aalen._api.regression.base import Regression
    from aalen._cli.output import OutputFiles

    if not files:
        raise DataError("name the saved fits to merge.")
    if len(set(map(os.path.realpath, files))) < len(files):
        raise DataError("a file is named twice, which would count its subjects twice.")
    new_names = dict(text.partition("=")[::2] for text in rename)
    if not all(new_names.values()):
        raise DataError(f"{option('rename')} takes OLD=NEW, as in --rename gender=sex.")
    outputs = OutputFiles(results, files)
    names = [name.strip() for name in sites.split(",")] if sites else [Path(f).stem for f in files]
    with reporting_warnings() as seen:
        if len(files) == 1 and not (keep_sites or sites or rename):
            model = load(files[0])
            if isinstance(model, Regression):
                raise DataError(
                    "this file holds a regression, and merge is for curves. Open it in Python, "
                    "with aalen.load."
                )
        else:
            model = merge(files, sites=(keep_sites or bool(sites)) and names, rename=new_names)
        outputs.write(model, [], seen)
