"""``aalen additive``, which reads its data as ``aalen cox`` does."""

import shlex
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from aalen._cli.flags.options import Source, Time
from aalen._cli.flags.regression import Adjusting, ModelData, ModelOutput
from aalen._cli.flags.result_options import METHOD, OUTPUT
from aalen._cli.regression_commands import fit_and_write
from aalen._errors import DataError, printable, typed_command


@Parameter(name="*", group=METHOD)
@dataclass(kw_only=True)
class AdditiveMethod:
    """
    Args:
        var_type: The variance. By default it is robust with --weights or a repeated --id.
        max_time: Stop at this time at the latest. The tests then use no later event.
        conf_level: The confidence level.
    """

    var_type: Literal["model", "robust"] | None = None
    max_time: float | None = None
    conf_level: float = 0.95


@Parameter(name="*", group=Group("Times and curves", sort_key=7))
@dataclass(kw_only=True)
class AdditiveCurves(Adjusting):
    at: Annotated[
        str | None,
        Parameter(
            allow_leading_hyphen=True,
            help="Give the functions, or the curves, at these times, such as 1,2,5.",
        ),
    ] = None
    initial: Annotated[str | None, Parameter(parse=False)] = None
    table: Annotated[
        Literal["functions", "tests", "quantiles", "means", "compare"] | None,
        Parameter(help="The table for --output and --format. The last three are for curves."),
    ] = None


@Parameter(name="*", group=OUTPUT)
@dataclass(kw_only=True)
class AdditiveOutput(ModelOutput):
    plot: Annotated[
        str | None, Parameter(help="Draw the functions to this .png, .tiff, .svg or .pdf file.")
    ] = None
    report: Annotated[
        str | None, Parameter(help="Write a report to this .html, .md, .docx, .tex or .xlsx file.")
    ] = None
    sections: Annotated[
        str | None, Parameter(help="The parts of --report: figure,tests,table,data,methods.")
    ] = None


def additive(
    file: Source,
    /,
    *,
    time: Time,
    data: ModelData | None = None,
    method: AdditiveMethod | None = None,
    curves: AdditiveCurves | None = None,
    output: AdditiveOutput | None = None,
) -> None:
    r"""Estimate effects that change with time, by Aalen's additive regression.

    Try:

    ```
    aalen additive cohort.csv --time days --status dead --group therapy \
        --covariate age --at 365 --plot effects.png
    ```
    """
    from aalen._api.regression.additive import Additive
    from aalen._cli.adjusted_output import AdjustedResults, check_flags

    data, out, curves = data or ModelData(), output or AdditiveOutput(), curves or AdditiveCurves()
    has_curves = curves.adjusted or curves.curves is not None
    of_curves = curves if has_curves else replace(curves, at=None, extend=None)
    check_flags(of_curves, {"table": curves.table})
    results: AdjustedResults | _Results
    if has_curves:
        results = AdjustedResults(file, out, curves, curves.table, data.reading.na or [])
    else:
        results = _Results(file, out, curves)
    options = asdict(method or AdditiveMethod())
    fit_and_write(
        file, time, data, out, lambda levels: Additive(reference=levels, **options), results.write
    )


class _Results:
    """The functions and tests that the flags ask for. The constructor checks the flags."""

    def __init__(self, file: str, out: ModelOutput, flags: AdditiveCurves) -> None:
        from aalen._cli.flags import lists
        from aalen._cli.output import table_format
        from aalen._files.write import refuse_overwriting, refuse_replacing_data
        from aalen._present.regression.additive_report import SECTIONS
        from aalen._present.render.document.sections import checked_names
        from aalen._present.render.figure import page
        from aalen._storage import saved

        self.file, self.out, self.flags = file, out, flags
        refuse_overwriting([out.report, out.output, out.save, out.plot], [file])
        saved.check_path(out.save)
        results = rb"(?s)\A(?=.*\bterm\b)(?=.*\b(p_value|std_err)\b)"
        refuse_replacing_data(out.output, "a table of results", results)
        if out.plot:
            page.picture_format(out.plot)
        self.table_format = table_format(out.output, out.format)
        self.sections = checked_names(out.sections, SECTIONS)
        self.times = None if flags.at is None else lists.times("at", flags.at)
        for flag, given, needed, present in (
            ("--sections", out.sections, "--report", out.report),
            ("--title", out.title, "--report or --plot", out.report or out.plot),
            ("--width", out.width, "--plot", out.plot),
            ("--extend", flags.extend, "--at", flags.at),
        ):
            if given is not None and not present:
                raise DataError(f"{flag} needs {needed}. Give that too.")

    def write(self, model: Any, notes: list[str], warnings: list[str]) -> None:
        """Print and write the results. ``notes`` says how the data were read."""
        from aalen._api.regression.base import regression_fit_of
        from aalen._cli.output import table_for_stdout, write_all
        from aalen._files.write import write_table
        from aalen._present.regression import additive_report, additive_summary, summary
        from aalen._present.render.figure import page
        from aalen._present.render.text import Block, as_text

        fit: Any = regression_fit_of(model)
        out, extend = self.out, self.flags.extend

        def table() -> Any:
            return model.tests() if self.flags.table == "tests" else model.table(self.times, extend)

        if out.format in ("csv", "json") and out.output is None:
            reading_notes = Block(notes=[*notes, *summary.data_and_method(fit)])
            print(as_text([reading_notes, summary.reading(fit)]), file=sys.stderr)
            text = table_for_stdout(table(), str(out.format))
        else:
            first, *rest = additive_summary.summarise(fit, with_warnings=False)
            if self.times is not None:
                rest.append(additive_report.functions_at(fit, self.times, extend))
            text = as_text([replace(first, notes=notes + first.notes), *rest]) + "\n"
        writers: list[tuple[str | None, Callable[[str], object]]] = [
            (out.output, lambda path: write_table(table(), path, self.table_format)),
            (
                out.plot,
                lambda path: page.save(model.figure(width=out.width, title=out.title), path),
            ),
            (out.save, lambda path: model.save(path)),
        ]
        report = additive_report.AdditiveReport(
            fit=fit,
            settings=printable(shlex.join(["aalen", *typed_command()])),
            sections=self.sections,
            title=out.title,
            notes=notes,
            warnings=warnings,
            inputs=[self.file],
            outputs=[out.output, out.save, out.plot],
            times=self.times,
        )
        write_all(
            text, writers, out.report, lambda path: additive_report.write_report(report, path)
        )
