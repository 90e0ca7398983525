"""The command ``aalen merge``."""

from typing import Annotated

from cyclopts import Parameter

from aalen._cli.flags.options import method
from aalen._cli.flags.result_options import Results
from aalen._cli.job import merge_files


def merge(
    *files: Annotated[str, Parameter(help="Fits written by --save. A single fit is just shown.")],
    keep_sites: Annotated[
        bool, method("Keep the sites as groups, named after their files.")
    ] = False,
    sites: Annotated[
        str | None, method("Keep the sites as groups with these names, such as Oslo,Bergen.")
    ] = None,
    rename: Annotated[
        list[str] | None,
        method("Rename a group column that differs between fits, as OLD=NEW. May be repeated."),
    ] = None,
    results: Results | None = None,
) -> None:
    """Pool saved fits, exactly as if their rows had been pooled.

    Try:

    ```
    aalen merge oslo.json bergen.json --keep-sites --plot pooled.png
    ```
    """
    merge_files(list(files), keep_sites, sites, rename or [], results or Results())
