"""`bcp.assign`: from a network and a table of cards to a plan."""

from collections.abc import Callable
from dataclasses import replace
from inspect import signature
from os import PathLike
from typing import Any

from bcp.algorithms.search import Limits
from bcp.equipment.assignment import Assignment
from bcp.equipment.costs.covering import order_cost
from bcp.equipment.inputs.card_table import read_card_table
from bcp.equipment.inputs.dark_rows import without_dark_rows
from bcp.equipment.inputs.pins import Pins, pin_pairs
from bcp.equipment.inputs.problem import Problem, checked_max_moves
from bcp.equipment.outcome import Found, assignment_of
from bcp.equipment.proofs.alone import bounds_alone
from bcp.equipment.proofs.proving import (
    bound_seconds,
    is_small,
    try_all_orders,
    try_for_fewest_moves,
    try_highs,
    try_to_bound,
    warm_up_proofs,
)
from bcp.equipment.search.annealer import Annealer
from bcp.errors import InputError
from bcp.formats.reader import read
from bcp.instance import Instance, Order
from bcp.messages import counted, option
from bcp.solution import Solution
from bcp.solver import check_budget

_PLACING_SHARE = 0.2  # of a limit, for the plan that only places the new wavelengths


def assign(
    network: Instance | str | PathLike[str],
    equipment: str | PathLike[str],
    pins: Pins = None,
    seed: int = 1,
    time_limit: float | None = None,
    *,
    max_moves: int | None = None,
    max_evaluations: int | None = None,
    interrupted: Callable[[], bool] | None = None,
    **reading: Any,
) -> Assignment:
    """Give each wavelength a channel, so that the cards from a table cost least.

    Parameters
    ----------
    network
        A file in any format that `read` takes, or an `Instance`, whose own prices are not used. In a file, a channel's
        row with no demand is a free channel, unless it is pinned.
    equipment
        A table of cards as CSV or xlsx, with the columns ``card``, ``first``, ``last`` and ``price``, and perhaps
        ``size``, ``step`` and ``spacing``.
    pins
        The wavelengths or circuits that must be on a certain channel, as in ``{"red": "C34"}``. A circuit or a
        channel alone stays where it is: ``["E-104", "C30"]``, or ``{"E-104": None}``. A free channel stays free.
    seed
        A whole number from 0 up; 1 by default. It decides the plan, unless the clock ends the search or a proof.
    time_limit
        In seconds, compilation not counted. By default the search takes a fixed number of steps, and the
        whole call about two seconds.
    max_moves
        At most this many wavelengths leave their given channels, those that pins move included. By default any may.
        Placing a new circuit is no move.
    max_evaluations
        The most swaps for the search to price. Unlike a time limit, it does not depend on the machine.
    interrupted
        Called every few milliseconds, though a step of the bound may take a second. Once it returns true, the best
        plan so far is returned.
    **reading
        Options of `read` for the network's file, such as ``stations_in_rows=True`` or ``skip="Total"``.

    Returns
    -------
    Assignment
        The cheapest plan found, with a lower bound. It covers every demand. Of plans that cost the same, it is the
        one with the fewest moves that was found.

    Raises
    ------
    InputError
        If a file, a pin or an argument is wrong, or a limit is passed; or if no plan that covers every demand exists,
        or none was found.
    """
    check_budget(seed, time_limit, max_evaluations)
    pins = pin_pairs(pins)
    instance = _network(network, reading)
    table = read_card_table(equipment)
    problem = Problem(without_dark_rows(instance, table, pins), table, pins, max_moves)
    limits = Limits(time_limit, max_evaluations and int(max_evaluations), interrupted)
    has_new_wavelengths = len(problem.given.lit) < problem.instance.m
    if not has_new_wavelengths:
        found = _find_plan(problem, problem, int(seed), limits)
        unmoved = problem.given_order()
    elif problem.max_moves == 0 or not problem.given.lit:
        found = _find_plan(problem, problem.without_moves(), int(seed), limits)
        unmoved = found.best.order
    else:
        found, unmoved = _place_and_then_move(problem, int(seed), limits)
    return assignment_of(problem, found, unmoved, pins, checked_max_moves(max_moves))


def _place_and_then_move(problem: Problem, seed: int, limits: Limits) -> tuple[Found, Order]:
    """Returns the best plan, and the order of the best with no moves, which the saving is against."""
    placing_limits = replace(
        limits,
        seconds=limits.seconds and _PLACING_SHARE * limits.seconds,
        evaluations=limits.evaluations and max(int(_PLACING_SHARE * limits.evaluations), 1),
    )
    placed = _search(problem.without_moves(), seed, placing_limits)
    limits_left = replace(
        limits,
        seconds=limits.seconds and max(limits.seconds - placed.seconds, limits.seconds / 2),
        evaluations=limits.evaluations and max(limits.evaluations - placed.evaluations, 1),
    )
    keeps_the_pins = all(placed.best.order[position] == row for row, position in problem.pins.items())
    found = _find_plan(problem, problem, seed, limits_left, placed.best if keeps_the_pins else None)
    found = found._replace(seconds=placed.seconds + found.seconds, evaluations=placed.evaluations + found.evaluations)
    unmoved = placed.best if problem.moves(found.best.order) else found.best
    return found, unmoved.order


def _find_plan(asked: Problem, searched: Problem, seed: int, limits: Limits, start: Solution | None = None) -> Found:
    """Searches, and raises if there is no plan. `searched` has the same plans as `asked`, whose terms errors use."""
    found = _search(searched, seed, limits, start)
    if found.best.cost < searched.penalty:
        return found
    alone = bounds_alone(searched)
    if max(alone) >= searched.penalty:
        station = alone.index(max(alone))
        raise InputError(
            f"{_no_plan(asked)}: no cards that do not overlap can cover the {asked.needs[:, station].sum()} "
            f"wavelengths of station {asked.instance.stations[station]}"
        )
    if found.lower_bound >= searched.penalty:
        raise InputError(f"{_no_plan(asked)}: however the channels are assigned, some station's cards would overlap")
    raise InputError(
        f"no plan that covers every demand was found with the cards of {asked.table.source}{_conditions(asked)}, and "
        f"there may be none. Add narrower cards to the table, or search for longer with {option('time_limit')}."
    )


def _search(problem: Problem, seed: int, limits: Limits, start: Solution | None = None) -> Found:
    """Finds the best order. If that leaves a demand without a card, it costs at least the problem's penalty."""
    alone = bounds_alone(problem)
    if max(alone) >= problem.penalty:
        order = problem.first_order()
        return Found(Solution(order_cost(problem, order), order), problem.penalty, 0.0, 0, "completed")
    warm_up_proofs(problem)
    annealer = Annealer(problem, seed, limits, sum(alone))
    if start is not None:
        annealer.offer(start)
    _anneal_and_prove(annealer, alone)
    if annealer.best.cost < problem.penalty:
        annealer.save_moves()
        try_for_fewest_moves(annealer)
    stop_reason = annealer.stop_reason or ("optimal" if annealer.solved else "completed")
    return Found(annealer.best, annealer.lower_bound, annealer.seconds, annealer.evaluations, stop_reason)


def _network(network: object, reading: dict[str, Any]) -> Instance:
    known = [name for name, argument in signature(read).parameters.items() if argument.kind == argument.KEYWORD_ONLY]
    unknown = [name for name in reading if name not in known]
    if unknown:
        raise InputError(f"unknown argument {unknown[0]!r}; the options for the network's file are {', '.join(known)}")
    if isinstance(network, str | PathLike):
        return read(network, [1], **reading)  # an instance must have a price
    if not isinstance(network, Instance):
        raise InputError(f"the network must be a file's path or an Instance, not {type(network).__name__}")
    if reading:
        raise InputError(f"{option(next(iter(reading)))} is for a file, and this network has been read already")
    return network


def _no_plan(problem: Problem) -> str:
    return f"no plan covers every demand with the cards of {problem.table.source}{_conditions(problem)}"


def _conditions(problem: Problem) -> str:
    pins = " and these pins" if problem.pins else ""
    return pins if problem.max_moves is None else f"{pins} in at most {counted(problem.max_moves, 'move')}"


def _anneal_and_prove(annealer: Annealer, alone: list[int]) -> None:
    """Anneal, try for a proof or a bound, and anneal for whatever the limits have left."""
    problem = annealer.problem
    limits = annealer.limits
    if problem.max_moves == 0:
        annealer.lower_bound = min(annealer.best.cost, problem.penalty)
    limited = limits.seconds is not None or limits.evaluations is not None
    if is_small(problem):
        annealer.run(0.3 if limited else 1.0, annealer.default_steps // 2)
    elif not limited or max(problem.dearest_by_section()) >= problem.penalty:  # then it may be hard to find any plan
        annealer.run(0.3 if limited else 1.0, annealer.default_steps)
    elif limits.seconds is None or bound_seconds(problem, limits.seconds):
        annealer.run(0.1, annealer.default_steps // 2)  # so that Ctrl-C during the bound gives a good plan
    try_all_orders(annealer)
    if annealer.best.cost < problem.penalty:
        try_to_bound(annealer)
    try_highs(annealer, alone)
    if limited and annealer.lower_bound < problem.penalty:
        annealer.run()
    annealer.must_stop()  # to note the reason
