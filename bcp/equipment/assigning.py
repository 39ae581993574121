"""`bcp.assign`: from a network and a table of cards to a plan."""

from collections.abc import Callable
from inspect import signature
from os import PathLike
from typing import Any

from bcp.algorithms.search import Limits
from bcp.equipment.alone import bounds_alone
from bcp.equipment.annealer import Annealer
from bcp.equipment.assignment import Assignment, PlacedCard, Plan
from bcp.equipment.card_table import read_card_table
from bcp.equipment.covering import cheapest_cover
from bcp.equipment.problem import Pins, Problem
from bcp.equipment.proving import is_small, try_to_prove, warm_up_proofs
from bcp.errors import InputError
from bcp.formats.reader import read
from bcp.instance import Instance, Order
from bcp.messages import option
from bcp.solver import check_budget


def assign(
    network: Instance | str | PathLike[str],
    equipment: str | PathLike[str],
    pins: Pins = None,
    seed: int = 1,
    time_limit: float | None = None,
    *,
    max_evaluations: int | None = None,
    interrupted: Callable[[], bool] | None = None,
    **reading: Any,
) -> Assignment:
    """Give each wavelength a channel, so that the cards from a table cost least.

    Parameters
    ----------
    network
        A file in any format that `read` takes, or an `Instance`, whose own prices are not used.
    equipment
        A table of cards as CSV or xlsx, with the columns ``card``, ``first``, ``last`` and ``price``, and perhaps
        ``size`` and ``step``.
    pins
        The wavelengths that must be on a certain channel, as in ``{"red": "C34"}``.
    seed
        A whole number from 0 up; 1 by default. It decides the plan, unless the clock ends the search or a proof.
    time_limit
        In seconds, compilation not counted. By default the search takes a fixed number of steps, about a second.
    max_evaluations
        The most swaps to price. Unlike a time limit, it does not depend on the machine.
    interrupted
        Called every few milliseconds, though a proof may go on for a second. Once it returns true, the best plan so
        far is returned.
    **reading
        Options of `read` for the network's file, such as ``stations_in_rows=True`` or ``skip="Total"``.

    Returns
    -------
    Assignment
        The cheapest plan found, with a lower bound. It covers every demand.

    Raises
    ------
    InputError
        If a file, a pin or an argument is wrong, or a limit is passed; or if no plan that covers every demand exists,
        or none was found.
    """
    check_budget(seed, time_limit, max_evaluations)
    problem = Problem(_network(network, reading), read_card_table(equipment), pins)
    given, alone = problem.given_order(), bounds_alone(problem)
    if max(alone) >= problem.penalty:
        station = alone.index(max(alone))
        raise InputError(
            f"{_no_plan(problem)}: no cards that do not overlap can cover the {problem.needs[:, station].sum()} "
            f"wavelengths of station {problem.instance.stations[station]}"
        )
    limits = Limits(time_limit, max_evaluations and int(max_evaluations), interrupted)
    warm_up_proofs(problem)
    annealer = Annealer(problem, problem.with_pins(given), int(seed), limits, sum(alone))
    _search(annealer, alone)
    if annealer.lower_bound >= problem.penalty:
        raise InputError(f"{_no_plan(problem)}: however the channels are assigned, some station's cards would overlap")
    if annealer.best.cost >= problem.penalty:
        raise InputError(
            f"no plan that covers every demand was found with the cards of {problem.table.source}, and there may be "
            f"none. Add narrower cards to the table, or search for longer with {option('time_limit')}."
        )
    return _assignment(annealer, given)


def _network(network: object, reading: dict[str, Any]) -> Instance:
    known = [name for name, argument in signature(read).parameters.items() if argument.kind == argument.KEYWORD_ONLY]
    if unknown := [name for name in reading if name not in known]:
        raise InputError(f"unknown argument {unknown[0]!r}; the options for the network's file are {', '.join(known)}")
    if isinstance(network, str | PathLike):
        return read(network, [1], **reading)  # an instance must have a price
    if not isinstance(network, Instance):
        raise InputError(f"the network must be a file's path or an Instance, not {type(network).__name__}")
    if reading:
        raise InputError(f"{option(next(iter(reading)))} is for a file, and this network has been read already")
    return network


def _no_plan(problem: Problem) -> str:
    pins = " and these pins" if problem.pins else ""
    return f"no plan covers every demand with the cards of {problem.table.source}{pins}"


def _search(annealer: Annealer, alone: list[int]) -> None:
    """Anneal, try for a proof, and anneal for whatever the limits have left."""
    problem, limits = annealer.problem, annealer.limits
    limited = limits.seconds is not None or limits.evaluations is not None
    may_lack_a_plan = max(problem.dearest_by_section()) >= problem.penalty
    if is_small(problem):
        annealer.run(0.3 if limited else 1.0, annealer.default_steps // 2)
    elif may_lack_a_plan or not limited:
        annealer.run(0.3 if limited else 1.0, annealer.default_steps)
    try_to_prove(annealer, alone)
    if limited and annealer.lower_bound < problem.penalty:
        annealer.run()
    annealer.must_stop()  # to note the reason


def _plan(problem: Problem, order: Order) -> Plan:
    instance, table, grid = problem.instance, problem.table, problem.table.grid.names
    cover, prices = cheapest_cover(problem, order), list(map(table.prices.money, table.prices.units))
    return Plan(
        cost=None if cover.uncovered else table.prices.money(cover.cost),
        channels={instance.wavelengths[row]: grid[p] for p, row in enumerate(order.tolist()) if row < instance.m},
        cards=[
            PlacedCard(
                instance.stations[at], table.kinds[kind].name, grid[first], grid[end - 1], end - first, prices[kind]
            )
            for at, (first, end, _, kind) in cover.cards
        ],
        uncovered=[(instance.stations[station], grid[position]) for station, position in cover.uncovered],
    )


def _assignment(annealer: Annealer, given: Order) -> Assignment:
    problem, seconds = annealer.problem, annealer.seconds
    table, grid, best = problem.table, problem.table.grid.names, _plan(problem, annealer.best.order)
    assert best.cost == table.prices.money(annealer.best.cost), "the kernels and the plain DP disagree"
    return Assignment(
        cost=best.cost,
        lower_bound=table.prices.money(annealer.lower_bound),
        channels=best.channels,
        cards=best.cards,
        given=_plan(problem, given),
        instance=problem.instance,
        grid=grid,
        bands=[(table.kinds[band.kind].name, grid[band.first], grid[band.end - 1]) for band in problem.wide],
        seconds=seconds,
        evaluations=annealer.evaluations,
        stop_reason=annealer.stop_reason or ("optimal" if annealer.solved else "completed"),
    )
