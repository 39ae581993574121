"""`bcp solve` and `bcp verify`. Neither needs Ray."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import bcp
from bcp.messages import printable
from runner.cli.console import INTERRUPTED, check_output, save
from runner.cli.solve_text import account_lines, amount, describe_checked_changes, describe_order, describe_plan
from runner.running.interrupts import polite_interrupt
from runner.terminal import tell

Source = Annotated[str, typer.Argument(help="A BCPLib, CSV, TSV or xlsx file, or a library name such as T1-M1-R10.")]
Costs = Annotated[
    str | None, typer.Option(help="Prices of the cards of size 1, 2, 4, ...: 1000,1900,3610 or '9,5;18'.")
]
Equipment = Annotated[
    Path | None,
    typer.Option(
        help="In place of --costs: a CSV or xlsx table of the cards that can be bought, with the columns card, first, "
        "last and price, and perhaps size, step and spacing."
    ),
]
Pin = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME[=CHANNEL]",
        help="With --equipment: put a wavelength or a circuit on a channel, as in E-104=C34. A circuit or a channel "
        "alone stays where it is. May be repeated.",
    ),
]
MaxMoves = Annotated[
    int | None,
    typer.Option(
        min=0,
        metavar="K",
        help="With --equipment: at most K wavelengths leave their given channels. Placing a new circuit is no move.",
    ),
]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet. [default: the first that holds a table]")]
Encoding = Annotated[str | None, typer.Option(help="The file's code page, such as cp1250. [default: detect]")]

_ANY_PRICE = "1"  # an instance must have prices, though a table of cards replaces them


def _reading_options(
    *,
    stations_in_rows: Annotated[
        bool, typer.Option("--stations-in-rows", help="The file has a row for each station.")
    ] = False,
    names: Annotated[
        Literal["both", "rows", "columns", "none"] | None,
        typer.Option(help="What has names in the file. [default: detect]"),
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    list_columns: Annotated[
        str | None,
        typer.Option(
            help="The file is a list of demands, with the stations and the wavelengths in these two columns: "
            "headings such as Site,Channel, or numbers such as 1,2. For a list of circuits, name both ends, as in "
            "A,Z,Channel. [default: detect by the header]"
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Read this row or column as demands, even if it looks like totals; may be repeated."
        ),
    ] = None,
    skip: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave this row or column out; may be repeated.")
    ] = None,
) -> None:
    """The options of `bcp.read`, as flags."""


def _reads_a_network(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `**reading` by the reading options in its signature, from which Typer takes the flags."""
    *own, _ = signature(command).parameters.values()
    command.__signature__ = Signature([*own, *signature(_reading_options).parameters.values()])  # type: ignore[attr-defined]
    return command


@_reads_a_network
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
    equipment: Equipment = None,
    pin: Pin = None,
    max_moves: MaxMoves = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plan: Annotated[Path | None, typer.Option(help="Write the cards to a .csv or .json file.")] = None,
    solution: Annotated[Path | None, typer.Option(help="Write the solution in BCPLib's format.")] = None,
    picture: Annotated[Path | None, typer.Option(help="Draw the solution into a .svg, .png or .pdf file.")] = None,
    **reading: Any,
) -> None:
    """Find a cheap wavelength order for one network. Ctrl-C gives the best so far."""
    if equipment:
        _refuse_flags_for_the_papers_cards(algorithm, cores, solution)
    _check_kind_of_cards(equipment, costs, pin, max_moves)
    pins = _pins(pin)
    problem = _open(instance, _ANY_PRICE if equipment else costs, **reading)
    inputs = [Path(instance), equipment] if equipment else [Path(instance)]
    _check_outputs(inputs, [(plan, ("csv", "json")), (solution, ()), (picture, ("svg", "png", "pdf"))])
    budget: dict[str, Any] = {"seed": seed, "time_limit": time_limit, "max_evaluations": max_evaluations}
    if equipment:
        with polite_interrupt() as interrupted, _stray_output_to_stderr():
            assignment = bcp.assign(problem, equipment, pins, max_moves=max_moves, interrupted=interrupted, **budget)
        _save_assignment(assignment, plan, picture)
        summary = assignment.to_json() if as_json else describe_plan(assignment)
    else:
        from bcp import formats

        parameters: dict[str, Any] = {"cores": cores} if cores > 1 else {}
        with polite_interrupt() as interrupted:
            result = bcp.solve(problem, algorithm, interrupted=interrupted, **budget, **parameters)
        _save_result(problem, result, plan, solution, picture)
        if as_json:
            summary = formats.solution_json(problem, result, **_best_known_field(problem))
        else:
            summary = describe_order(problem, result)
    print(summary, flush=True)  # last, as a closed pipe ends the command
    if interrupted():
        tell(f"Interrupted; this is the best {'plan' if equipment else 'order'} found so far.")
        raise typer.Exit(INTERRUPTED)


@_reads_a_network
def verify(
    instance: Source,
    solution: Annotated[Path, typer.Argument(help="A solution in BCPLib's format, or a plan as JSON or CSV.")],
    costs: Costs = None,
    equipment: Equipment = None,
    pin: Pin = None,
    max_moves: MaxMoves = None,
    **reading: Any,
) -> None:
    """Check a solution file. The exit code is 1 if it is wrong."""
    from bcp.formats import questions_as_warnings
    from bcp.verification import check_file

    _check_kind_of_cards(equipment, costs, pin, max_moves)
    pins = _pins(pin)
    with questions_as_warnings():
        problem = _open(instance, _ANY_PRICE if equipment else costs, **reading)
    checked = check_file(problem, solution.expanduser(), equipment, pins, max_moves)
    print(printable(f"Valid: {solution} solves {problem.name} at a cost of {amount(checked.cost)}."))
    for line in account_lines(checked.network):
        print(line)
    if checked.changes is not None:
        print(describe_checked_changes(*checked.changes))
    if checked.unchecked:
        print(f"Not checked   what the file says of a bound or of other plans: {', '.join(checked.unchecked)}")


def _refuse_flags_for_the_papers_cards(algorithm: str, cores: int, solution: Path | None) -> None:
    is_given = {"--algorithm": algorithm != "auto", "--cores": cores > 1, "--solution": solution is not None}
    for flag, given in is_given.items():
        if given:
            raise bcp.InputError(f"{flag} is for the paper's cards, and cannot be used with --equipment")


def _check_kind_of_cards(
    equipment: Path | None, costs: str | None, pins: list[str] | None, max_moves: int | None
) -> None:
    if equipment and costs is not None:
        raise bcp.InputError("--costs cannot be used together with --equipment: the table of cards has the prices")
    if not equipment and (pins or max_moves is not None):
        raise bcp.InputError(f"{'--pin' if pins else '--max-moves'} needs --equipment, whose table has the channels")


def _pins(pins: list[str] | None) -> list[tuple[str, str | None]]:
    pairs: list[tuple[str, str | None]] = []
    for pin in pins or ():
        if "=" not in pin:
            pairs.append((pin.strip(), None))
            continue
        name, _, channel = map(str.strip, pin.rpartition("="))
        if not name or not channel:
            raise bcp.InputError(f"--pin {pin}: give a wavelength and its channel, as in --pin red=C34")
        pairs.append((name, channel))
    return pairs


@contextmanager
def _stray_output_to_stderr() -> Iterator[None]:
    """Send standard output to standard error. HiGHS now and then prints a line, which would break the JSON."""
    stdout = os.dup(1)
    try:
        os.dup2(2, 1)
        yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


def _save_result(
    problem: "bcp.Instance", result: "bcp.Result", plan: Path | None, solution: Path | None, picture: Path | None
) -> None:
    from bcp import formats

    if plan:
        as_text = formats.plan_csv if plan.suffix.lower() == ".csv" else formats.solution_json
        save(plan, as_text(problem, result))
    if solution:
        save(solution, formats.solution_text(problem, result))
    if picture:
        from runner.report.figures.picture import draw_solution, figure_bytes

        save(picture, figure_bytes(draw_solution(problem, result.order), picture.suffix[1:].lower()))


def _save_assignment(assignment: "bcp.Assignment", plan: Path | None, picture: Path | None) -> None:
    if plan:
        save(plan, assignment.to_csv() if plan.suffix.lower() == ".csv" else assignment.to_json())
    if picture:
        from runner.report.figures.picture import draw_plan, figure_bytes

        save(picture, figure_bytes(draw_plan(assignment), picture.suffix[1:].lower()))


def _open(source: str, costs: str | None, **options: Any) -> "bcp.Instance":
    """Read a file, or load an instance of the library."""
    from bcp.formats import parse_costs

    path = Path(source)
    looks_like_a_path = bool(path.suffix) or len(path.parts) > 1 or len(source) > 64
    if looks_like_a_path or path.exists():
        return bcp.read(path, costs, **options)
    if any(options.values()):
        raise bcp.InputError(f"{source}: there is no such file, and the options for files do not apply to the library")
    instance = bcp.load(source)
    return instance if costs is None else bcp.Instance(instance.matrix, parse_costs(costs), instance.name)


def _check_outputs(inputs: list[Path], outputs: list[tuple[Path | None, tuple[str, ...]]]) -> None:
    """Refuse, before the search, an output that cannot be written. Each comes with the endings that it may have."""
    paths = [str(path.resolve()).casefold() for path, _ in outputs if path]
    for path, endings in outputs:
        if path is None:
            continue
        if endings and path.suffix[1:].lower() not in endings:
            raise bcp.InputError(f"cannot write {path}: its name must end in .{' or .'.join(endings)}")
        if paths.count(str(path.resolve()).casefold()) > 1:  # to Windows and macOS, case makes no difference
            raise bcp.InputError(f"cannot write {path}: it is named for two outputs")
        check_output(path, *inputs)


def _best_known_field(instance: "bcp.Instance") -> dict[str, int]:
    from bcp import library

    record = library.record_for(instance.fingerprint)
    return {"best_known": record.cost} if record else {}
