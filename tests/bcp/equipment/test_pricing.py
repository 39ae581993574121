"""The plain DP against brute force and the paper's objective, and the kernels against the plain DP."""

from decimal import Decimal

import numpy as np
import pytest

import bcp
from bcp.algorithms.annealing.chain import new_chain
from bcp.equipment.costs.covering import order_cost
from bcp.equipment.costs.pricing import build_lanes, lane_layout
from bcp.equipment.inputs.card_table import read_card_table
from bcp.equipment.inputs.problem import Problem
from bcp.equipment.search.steps import Neighbourhood, take_steps
from bcp.solution import Solution
from tests.bcp.equipment.cases import random_case, write_table


def test_the_papers_cards_as_a_table_give_every_order_the_papers_cost(tmp_path):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        m = int(rng.integers(1, 40))
        costs = [Decimal(int(rng.integers(80, 120) * 1.8**q)) / 10 for q in range(m.bit_length())]
        instance = bcp.Instance(rng.random((m, 7)) < rng.random(), costs)
        table = read_card_table(write_table(tmp_path, *(f"q{q},1,{m},{cost},{2**q},1" for q, cost in enumerate(costs))))
        for order in (rng.permutation(m) for _ in range(5)):
            assert table.prices.money(order_cost(Problem(instance, table), order)) == bcp.evaluate(instance, order)


def test_an_order_costs_what_brute_force_says(tmp_path):
    coverable = set()
    for seed in range(60):
        case = random_case(seed, tmp_path, channels=14, most_wavelengths=14)
        problem, order = case.problem, np.random.default_rng(seed).permutation(len(case.grid))
        units, expected = (
            order_cost(problem, order),
            case.cost([case.grid[p] for p in np.argsort(order)][: case.instance.m]),
        )
        coverable.add(expected.is_finite())
        assert problem.table.prices.money(units) == expected if expected.is_finite() else units >= problem.penalty
    assert coverable == {True, False}


@pytest.mark.parametrize(("scale", "bits"), [(1, 16), (300, 32), pytest.param(10**8, 64, marks=pytest.mark.runs)])
def test_every_swap_is_priced_as_the_plain_dp_does_it(tmp_path, scale, bits):
    checked = 0
    for seed in range(40):
        problem = random_case(seed, tmp_path, channels=21, most_wavelengths=21, most_stations=70, scale=scale).problem
        moves, layout = Neighbourhood.of(problem), lane_layout(problem)
        if layout.bits != bits or not len(moves.free):
            continue
        checked += 1
        lanes, start = build_lanes(problem, layout), problem.first_order()
        chain = new_chain(Solution(order_cost(problem, start), start), np.random.default_rng(seed))
        take_steps(lanes, moves, chain, 0, 200, 100.0 * scale)
        for step in (1, 2):  # these only swap; every third step first moves a run
            before, channel = chain.current, moves.free[step % len(moves.free)]
            take_steps(lanes, moves, chain, step, 1, 100.0 * scale)
            for other in range(problem.channels):
                swapped = before.order.copy()
                swapped[[channel, other]] = swapped[[other, channel]]
                assert before.cost + lanes.rises[other] == order_cost(problem, swapped)
        assert chain.best_found.cost == order_cost(problem, chain.best)
        assert all(chain.order[position] == row for row, position in problem.pins.items())
    assert checked >= 10
