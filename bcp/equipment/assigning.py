"""`bcp.assign`: from a network and a table of cards to a plan."""

from collections.abc import Callable
from inspect import signature
from os import PathLike
from typing import Any

from bcp.algorithms.search import Limits
from bcp.equipment.alone import bounds_alone
from bcp.equipment.annealer import Annealer
from bcp.equipment.assignment import Assignment
from bcp.equipment.card_table import read_card_table
from bcp.equipment.outcome import assignment_of
from bcp.equipment.pins import Pins, pin_pairs
from bcp.equipment.problem import Problem, checked_max_moves
from bcp.equipment.proving import (
    bound_seconds,
    is_small,
    try_all_orders,
    try_for_fewest_moves,
    try_highs,
    try_to_bound,
    warm_up_proofs,
)
from bcp.errors import InputError
from bcp.formats.reader import read
from bcp.instance import Instance
from bcp.messages import counted, option
from bcp.solver import check_budget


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
        A file in any format that `read` takes, or an `Instance`, whose own prices are not used.
    equipment
        A table of cards as CSV or xlsx, with the columns ``card``, ``first``, ``last`` and ``price``, and perhaps
        ``size``, ``step`` and ``spacing``.
    pins
        The wavelengths that must be on a certain channel, as in ``{"red": "C34"}``.
    seed
        A whole number from 0 up; 1 by default. It decides the plan, unless the clock ends the search or a proof.
    time_limit
        In seconds, compilation not counted. By default the search takes a fixed number of steps, and the
        whole call about two seconds.
    max_moves
        At most this many wavelengths leave their given channels, those that pins move included. By default any may.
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
    problem = Problem(_network(network, reading), read_card_table(equipment), pins, max_moves)
    alone = bounds_alone(problem)
    if max(alone) >= problem.penalty:
        station = alone.index(max(alone))
        raise InputError(
            f"{_no_plan(problem)}: no cards that do not overlap can cover the {problem.needs[:, station].sum()} "
            f"wavelengths of station {problem.instance.stations[station]}"
        )
    limits = Limits(time_limit, max_evaluations and int(max_evaluations), interrupted)
    warm_up_proofs(problem)
    annealer = Annealer(problem, int(seed), limits, sum(alone))
    _search(annealer, alone)
    if annealer.lower_bound >= problem.penalty:
        raise InputError(f"{_no_plan(problem)}: however the channels are assigned, some station's cards would overlap")
    if annealer.best.cost >= problem.penalty:
        raise InputError(
            f"no plan that covers every demand was found with the cards of {problem.table.source}"
            f"{_conditions(problem)}, and there may be none. Add narrower cards to the table, or search for longer "
            f"with {option('time_limit')}."
        )
    annealer.save_moves()
    try_for_fewest_moves(annealer)
    return assignment_of(annealer, pins, checked_max_moves(max_moves))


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
    return f"no plan covers every demand with the cards of {problem.table.source}{_conditions(problem)}"


def _conditions(problem: Problem) -> str:
    pins = " and these pins" if problem.pins else ""
    return pins if problem.max_moves is None else f"{pins} in at most {counted(problem.max_moves, 'move')}"


def _search(annealer: Annealer, alone: list[int]) -> None:
    """Anneal, try for a proof or a bound, and anneal for whatever the limits have left."""
    problem, limits = annealer.problem, annealer.limits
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
