"""`bcp import`."""

from pathlib import Path
from typing import Annotated

import typer

from runner.cli.solve import Encoding, Sheet
from runner.terminal import shell_line, tell


def import_results(
    file: Annotated[
        Path,
        typer.Argument(
            help="CSV or xlsx with the columns instance, algorithm, cost, and perhaps trial, seconds, order."
        ),
    ],
    out: Annotated[Path, typer.Option(help="The results folder to make.")],
    instances: Annotated[
        list[Path] | None,
        typer.Option(help="For instances that are not the library's: a results folder, or a folder of BCPLib files."),
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> None:
    """Make a results folder of another study's table, to report on it beside your own."""
    from runner.results.other_studies import import_table

    rows = import_table(file.expanduser(), out.expanduser(), instances or [], sheet, encoding)
    verified = sum(row["order"] is not None for row in rows)
    tell(f"Imported {len(rows):,} results: {verified:,} verified by their orders, {len(rows) - verified:,} unverified.")
    tell(f"To compare, run: {shell_line('bcp', 'report', 'YOUR_RESULTS', str(out))}", wrap=False)
