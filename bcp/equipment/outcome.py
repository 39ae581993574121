"""Turns what the search found, in positions and whole units, into an `Assignment` in names and prices."""

from typing import NamedTuple

import numpy as np

from bcp.equipment.assignment import Assignment, PlacedCard, Plan
from bcp.equipment.costs.covering import cheapest_cover
from bcp.equipment.inputs.pins import Pin
from bcp.equipment.inputs.problem import Problem
from bcp.equipment.work_order import Step, order_steps
from bcp.formats.channel_names import each_channel
from bcp.instance import Order
from bcp.solution import Solution


class Found(NamedTuple):
    best: Solution
    lower_bound: int
    seconds: float
    evaluations: int
    stop_reason: str


def plan_of(problem: Problem, order: Order) -> Plan:
    """The channels of this order, with their cheapest cards."""
    instance = problem.instance
    table = problem.table
    grid = table.grid.names
    cover = cheapest_cover(problem, order)
    cards = []
    for station, band in cover.cards:
        card = PlacedCard(
            station=instance.stations[station],
            card=table.kinds[band.kind].name,
            first=grid[band.first],
            last=grid[band.end - 1],
            size=band.end - band.first,
            price=table.prices.money(table.prices.units[band.kind]),
        )
        cards.append(card)
    return Plan(
        cost=None if cover.uncovered else table.prices.money(cover.cost),
        channels={instance.wavelengths[row]: grid[p] for p, row in enumerate(order.tolist()) if row < instance.m},
        cards=cards,
        uncovered=[(instance.stations[station], grid[position]) for station, position in cover.uncovered],
    )


def installed_plan(problem: Problem) -> Plan:
    """The wavelengths that are lit, on their given channels, and the cheapest cards for them."""
    plan = plan_of(problem.without_new_demands(), problem.given_order())
    lit = {name: channel for name, channel in plan.channels.items() if name not in problem.instance.notes.new}
    return plan._replace(channels=lit)


def assignment_of(problem: Problem, found: Found, unmoved: Order, pins: list[Pin], max_moves: int | None) -> Assignment:
    """Describes the best order that was found. `unmoved` is the order that the saving is against."""
    table = problem.table
    grid = table.grid.names
    names = problem.instance.wavelengths
    best = plan_of(problem, found.best.order)
    assert best.cost == table.prices.money(found.best.cost), "the kernels and the plain DP disagree"
    given = plan_of(problem, unmoved)
    installed = installed_plan(problem) if problem.instance.notes.new else given
    channel_names = [*table.converted]
    if problem.given.by_name:
        channel_names += [names[row] for row in problem.given.lit]
    channel_names += [channel for _, channel in pins if channel is not None]
    return Assignment(
        cost=best.cost,
        lower_bound=table.prices.money(found.lower_bound),
        channels=best.channels,
        cards=best.cards,
        given=given,
        instance=problem.instance,
        grid=grid,
        bands=[(table.kinds[band.kind].name, grid[band.first], grid[band.end - 1]) for band in problem.wide],
        seconds=found.seconds,
        evaluations=found.evaluations,
        stop_reason=found.stop_reason,
        given_by_name=problem.given.by_name,
        pins={names[row]: grid[position] for row, position in problem.pins.items()},
        max_moves=max_moves,
        grid_text=str(table.grid),
        gaps=[grid[position] for position in table.grid.gaps],
        conversion=table.grid.conversion(channel_names),
        installed=installed,
        stages=_stages(problem, installed, best),
    )


def _stages(problem: Problem, installed: Plan, best: Plan) -> list[list[Step]]:
    """Makes the work order. A wavelength that waits on a spare channel does so, if it can, under cards of its own."""
    instance = problem.instance
    grid = problem.table.grid
    planned = best.channels
    moves = [Step(name, given, planned[name]) for name, given in installed.channels.items() if given != planned[name]]

    positions = {channel: position for position, channel in enumerate(grid.names)}
    needs = dict(zip(instance.wavelengths, instance.matrix, strict=True))
    columns = {station: column for column, station in enumerate(instance.stations)}
    has_a_card = np.zeros_like(problem.needs)  # by position and station
    for card in (*installed.cards, *best.cards):
        has_a_card[positions[card.first] : positions[card.last] + 1, columns[card.station]] = True

    def stations_without_a_card(wavelength: str, channel: str) -> int:
        return int(np.count_nonzero(needs[wavelength] > has_a_card[positions[channel]]))

    skipped = each_channel(instance.notes.skipped)
    maybe_lit = {grid.names[position] for channel in skipped for position in grid.readings(channel)}
    taken = maybe_lit | set(installed.channels.values())
    return order_steps(moves, [channel for channel in grid.names if channel not in taken], stations_without_a_card)
