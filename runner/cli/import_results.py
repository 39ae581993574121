"""`bcp import`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from runner.cli.console import check_local
from runner.cli.solve import Encoding, Sheet
from runner.terminal import shell_line, tell


def import_results(
    file: Annotated[
        Path,
        typer.Argument(
            help="CSV or xlsx with a column instance, and either a column for each algorithm, or the columns "
            "algorithm, cost, and perhaps trial, seconds, order."
        ),
    ],
    out: Annotated[Path, typer.Option(help="The results folder to make.")],
    instances: Annotated[
        list[Path] | None,
        typer.Option(help="For instances that are not the library's: a results folder, or a folder of BCPLib files."),
    ] = None,
    statistic: Annotated[
        Literal["trial", "average", "best"] | None,
        typer.Option(help="What each cost is: that of one trial, or the average or the best of several runs."),
    ] = None,
    runs: Annotated[int | None, typer.Option(min=1, help="How many runs each average or best is of.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The decimal mark, if the numbers do not tell it.")
    ] = None,
    skip: Annotated[
        list[str] | None, typer.Option(help="Leave out the column or the line of this name; may be repeated.")
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> None:
    """Make a results folder of another study's table, to report on it beside your own."""
    from runner.importing.other_studies import ImportOptions, import_table

    check_local(out)
    options = ImportOptions(instances or [], sheet, encoding, statistic, runs, decimal, skip or [])
    rows = import_table(file.expanduser(), out.expanduser(), options)
    verified = sum(row.order is not None for row in rows)
    tell(f"Imported {len(rows):,} results: {verified:,} verified by their orders, {len(rows) - verified:,} unverified.")
    tell(f"To compare, run: {shell_line('bcp', 'report', 'YOUR_RESULTS', str(out))}", wrap=False)
