"""Turns what the search found, in positions and whole units, into an `Assignment` in names and prices."""

from bcp.equipment.annealer import Annealer
from bcp.equipment.assignment import Assignment, PlacedCard, Plan
from bcp.equipment.covering import cheapest_cover
from bcp.equipment.problem import Problem
from bcp.instance import Order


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


def assignment_of(annealer: Annealer, pins: list[tuple[str, str]], max_moves: int | None) -> Assignment:
    problem, seconds = annealer.problem, annealer.seconds
    table, grid, best = problem.table, problem.table.grid.names, _plan(problem, annealer.best.order)
    names = problem.instance.wavelengths
    channel_names = [*table.converted, *(names if problem.given.by_name else ()), *(channel for _, channel in pins)]
    assert best.cost == table.prices.money(annealer.best.cost), "the kernels and the plain DP disagree"
    return Assignment(
        cost=best.cost,
        lower_bound=table.prices.money(annealer.lower_bound),
        channels=best.channels,
        cards=best.cards,
        given=_plan(problem, problem.given_order()),
        instance=problem.instance,
        grid=grid,
        bands=[(table.kinds[band.kind].name, grid[band.first], grid[band.end - 1]) for band in problem.wide],
        seconds=seconds,
        evaluations=annealer.evaluations,
        stop_reason=annealer.stop_reason or ("optimal" if annealer.solved else "completed"),
        given_by_name=problem.given.by_name,
        pins={names[row]: grid[position] for row, position in problem.pins.items()},
        max_moves=max_moves,
        grid_text=str(table.grid),
        gaps=[grid[position] for position in table.grid.gaps],
        conversion=table.grid.conversion(channel_names),
    )
