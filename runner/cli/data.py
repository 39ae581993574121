"""`bcp data`."""

from pathlib import Path
from typing import Annotated

import typer

import bcp
from runner.cli.console import check_output, command, new_app, save
from runner.terminal import tell

app = new_app("The benchmark library BCPLib, and generated instances.")


@app.command("list")
@command
def list_instances(
    pattern: Annotated[str, typer.Argument(help="A name, a pattern such as 'T*-M2-R30', or paper.")] = "*",
) -> None:
    """List the library's instances. This needs no download."""
    from bcp import library

    print("name            m   n  density  ratio  best published  our record  lower bound")
    for entry in library.matching(pattern) or [library.entry(pattern)]:
        line = f"{entry.name:<13}{entry.m:>4}{entry.n:>4}{entry.density:>8}%{entry.ratio / 100:>7.2f}"
        record = library.records().get(entry.name)
        if record:
            published = library.published().get(entry.name)
            best_published = published.best_published if published else "-"
            line += f"{best_published:>16}{record.cost:>12}{record.lower_bound:>13}"
        print(line)


@app.command()
@command
def merge(
    folders: Annotated[list[str], typer.Argument(help="Results folders or addresses.")],
    into: Annotated[
        Path | None, typer.Option(help="A file of records; it is made if need be. [default: the package's own]")
    ] = None,
) -> None:
    """Add the results' cheaper orders and higher bounds to the records. Each order is verified."""
    from bcp import library
    from runner.results.reading.records import merge_records
    from runner.results.remote.snapshots import local_folders

    file = into.expanduser() if into else library.RECORDS_FILE
    with local_folders(folders) as local:
        merged = merge_records(local, file)
    print(f"{file}: of {merged.instances:,} instances, {merged.cheaper:,} got a cheaper order", end=" ")
    print(f"and {merged.higher_bounds:,} a higher bound.")


@app.command()
@command
def fetch() -> None:
    """Download the whole library, or check the copy in BCP_DATA, and print its folder."""
    from bcp import library

    print(library.fetch())


@app.command()
@command
def generate(
    out: Annotated[Path, typer.Argument(help="The file to write, in BCPLib's format.")],
    m: Annotated[int, typer.Option("--wavelengths", "-m", help="The number of rows.")] = 48,
    n: Annotated[int, typer.Option("--stations", "-n", help="The number of columns.")] = 16,
    density: Annotated[float, typer.Option(help="Percent of the cells that are demands.")] = 35,
    ratio: Annotated[
        int,
        typer.Option(
            help="How much a wide card saves, in percent: at 10, each card costs 1.9 times the one half its size."
        ),
    ] = 10,
    seed: Annotated[int, typer.Option(help="The same seed gives the same instance.")] = 1,
    planted: Annotated[bool, typer.Option("--planted", help="Hide an order that meets the lower bound.")] = False,
) -> None:
    """Write a random instance, or one with a planted optimum."""
    from bcp import library
    from bcp.formats import instance_text
    from bcp.harness import quick_bound

    if out.exists():
        raise bcp.InputError(f"{out} exists already; remove it or choose another name")
    instance = library.generate(m, n, density, ratio, seed, planted)
    check_output(out)
    save(out, instance_text(instance, ratio / 100))
    if planted:
        tell(f"Its optimal cost is {quick_bound(instance)}.")
