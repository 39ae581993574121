"""`bcp solve` and `bcp verify`. Neither needs Ray."""

import textwrap
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import bcp
from bcp.messages import printable
from runner.cli.console import INTERRUPTED, check_output, save
from runner.running.interrupts import polite_interrupt
from runner.terminal import tell

Source = Annotated[str, typer.Argument(help="A BCPLib, CSV, TSV or xlsx file, or a library name such as T1-M1-R10.")]
Costs = Annotated[
    str | None, typer.Option(help="Prices of the cards of size 1, 2, 4, ...: 1000,1900,3610 or '9,5;18'.")
]
StationsInRows = Annotated[bool, typer.Option("--stations-in-rows", help="The file has a row for each station.")]
Names = Annotated[
    Literal["both", "rows", "columns", "none"] | None,
    typer.Option(help="What has names in the file. [default: detect]"),
]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet. [default: the first that holds a table]")]
ListColumns = Annotated[
    str | None,
    typer.Option(
        help="The file is a list of demands, with the stations and the wavelengths in these two columns: "
        "headings such as Site,Channel, or numbers such as 1,2. [default: detect by the header]"
    ),
]
Encoding = Annotated[str | None, typer.Option(help="The file's code page, such as cp1250. [default: detect]")]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME", help="Read this row or column as demands, even if it looks like totals; may be repeated."
    ),
]
Skip = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Leave this row or column out; may be repeated.")]


def solve(
    instance: Source,
    algorithm: Annotated[str, typer.Option(help="auto, exact, gvns, bvns, vnd, ls, sa, g0, g1 or g01.")] = "auto",
    seed: Annotated[
        int, typer.Option(help="The same seed gives the same result, unless a time limit ends the search.")
    ] = 1,
    time_limit: Annotated[float | None, typer.Option(help="Seconds. [default: a fixed number of evaluations]")] = None,
    max_evaluations: Annotated[int | None, typer.Option(help="A limit that gives the same result every time.")] = None,
    cores: Annotated[int, typer.Option(min=1, help="Threads for auto.")] = 1,
    costs: Costs = None,
    stations_in_rows: StationsInRows = False,
    names: Names = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    list_columns: ListColumns = None,
    keep: Keep = None,
    skip: Skip = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plan: Annotated[Path | None, typer.Option(help="Write the cards to a .csv or .json file.")] = None,
    solution: Annotated[Path | None, typer.Option(help="Write the solution in BCPLib's format.")] = None,
    picture: Annotated[Path | None, typer.Option(help="Draw the solution into a .svg, .png or .pdf file.")] = None,
) -> None:
    """Find a cheap wavelength order for one network. Ctrl-C gives the best so far."""
    from bcp import formats

    problem = _open(
        instance,
        costs,
        stations_in_rows=stations_in_rows,
        names=names,
        sheet=sheet,
        encoding=encoding,
        list_columns=list_columns,
        keep=keep,
        skip=skip,
    )
    _check_outputs(Path(instance), [(plan, ("csv", "json")), (solution, ()), (picture, ("svg", "png", "pdf"))])
    with polite_interrupt() as interrupted:
        parameters: dict[str, Any] = {"cores": cores} if cores > 1 else {}
        result = bcp.solve(
            problem, algorithm, seed, time_limit, max_evaluations=max_evaluations, interrupted=interrupted, **parameters
        )
    if plan:
        save(plan, (formats.plan_csv if plan.suffix.lower() == ".csv" else formats.solution_json)(problem, result))
    if solution:
        save(solution, formats.solution_text(problem, result))
    if picture:
        from runner.report.picture import draw_solution, figure_bytes

        save(picture, figure_bytes(draw_solution(problem, result.order), picture.suffix[1:].lower()))
    # Last, as a closed pipe ends the command.
    print(
        formats.solution_json(problem, result, **_known(problem)) if as_json else _describe(problem, result), flush=True
    )
    if interrupted():
        tell("Interrupted; this is the best order found so far.")
        raise typer.Exit(INTERRUPTED)


def verify(
    instance: Source,
    solution: Annotated[Path, typer.Argument(help="A solution in BCPLib's format, or a plan as JSON or CSV.")],
    costs: Costs = None,
    stations_in_rows: StationsInRows = False,
    names: Names = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    list_columns: ListColumns = None,
    keep: Keep = None,
    skip: Skip = None,
) -> None:
    """Check a solution file. The exit code is 1 if it is wrong."""
    problem = _open(
        instance,
        costs,
        stations_in_rows=stations_in_rows,
        names=names,
        sheet=sheet,
        encoding=encoding,
        list_columns=list_columns,
        keep=keep,
        skip=skip,
    )
    print(printable(f"Valid: {solution} solves {problem.name} at a cost of {bcp.verify(problem, solution):,}."))
    for line in _left_out(problem):
        print(line)


def _left_out(instance: "bcp.Instance") -> list[str]:
    return [printable(f"Left out      {what}") for what in instance.left_out]


def _open(source: str, costs: str | None, **options: Any) -> "bcp.Instance":
    from bcp.formats import parse_costs

    path = Path(source)
    if path.suffix or len(path.parts) > 1 or len(source) > 64 or path.exists():
        return bcp.read(path, costs, **options)
    if any(options.values()):
        raise bcp.InputError(f"{source}: there is no such file, and the options for files do not apply to the library")
    instance = bcp.load(source)
    return instance if costs is None else bcp.Instance(instance.matrix, parse_costs(costs), instance.name)


def _check_outputs(source: Path, outputs: list[tuple[Path | None, tuple[str, ...]]]) -> None:
    paths = [str(path.resolve()).casefold() for path, _ in outputs if path]
    for path, endings in outputs:
        if path is None:
            continue
        if endings and path.suffix[1:].lower() not in endings:
            raise bcp.InputError(f"cannot write {path}: its name must end in .{' or .'.join(endings)}")
        if paths.count(str(path.resolve()).casefold()) > 1:  # to Windows and macOS, case makes no difference
            raise bcp.InputError(f"cannot write {path}: it is named for two outputs")
        check_output(path, source)


def _known(instance: "bcp.Instance") -> dict[str, int]:
    from bcp import library

    record = library.record_for(instance.fingerprint)
    return {"best_known": record.cost} if record else {}


def _best_known(instance: "bcp.Instance", result: "bcp.Result") -> list[str]:
    from bcp import library

    if (record := library.record_for(instance.fingerprint)) is None:
        return []
    distance = float(result.cost) / record.cost - 1
    ours = f"the cost is {abs(distance):.2%} {'above' if distance > 0 else 'BELOW'} it" if distance else "reached"
    bound = "optimal" if record.lower_bound == record.cost else f"none can cost under {record.lower_bound:,}"
    return [f"Best known    {record.cost:,} ({ours}; {bound})"]


def _describe(instance: "bcp.Instance", result: "bcp.Result") -> str:
    import numpy as np

    from bcp.harness import card_sizes

    given = bcp.evaluate(instance, range(instance.m))
    saving = given - result.cost
    proof = "proven optimal" if result.optimal else f"the cost is {result.gap:.2%} above it; not proven optimal"
    order = printable(", ".join(instance.wavelengths[row] for row in result.order))
    lines = [
        printable(
            f"{instance.name}: {instance.m} wavelengths, {instance.n} stations, {instance.matrix.sum():,} demands"
        ),
        *_left_out(instance),
        f"Cost          {result.cost:,}",
        f"Saving        {saving:,} ({float(saving) / float(given or 1):.2%}) against {given:,} in the given order",
        f"Lower bound   {result.lower_bound:,} ({proof})",
        *_best_known(instance, result),
        f"Search        {result.evaluations:,} evaluations in {result.seconds:.2f} s",
        textwrap.fill(order, 100, initial_indent="Order         ", subsequent_indent=" " * 14, break_on_hyphens=False),
        "",
        f"{'Card size':>9}{'Cards':>10}{'Price':>16}{'Total':>18}",
    ]
    counts = np.bincount(card_sizes(instance, result.order).ravel()).tolist()
    bill = Counter(
        {(size, instance.costs[size.bit_length() - 1]): count for size, count in enumerate(counts) if size and count}
    )
    lines += [f"{size:>9}{count:>10,}{price:>16,}{count * price:>18,}" for (size, price), count in sorted(bill.items())]
    return "\n".join([*lines, f"{'All':>9}{bill.total():>10,}{'':>16}{result.cost:>18,}"])
