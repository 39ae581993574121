from itertools import count, product

import numpy as np
import pytest
from scipy.optimize import linprog

import bcp
from bcp.equipment.inputs.card_table import read_card_table
from bcp.equipment.inputs.problem import Problem
from bcp.equipment.proofs.alone import bounds_alone
from bcp.equipment.proofs.block_bound import BlockProgramme, raise_bound
from bcp.equipment.proofs.blocks import cut_grid
from tests.bcp.equipment.cases import nested_case, network, random_case, write_table


def bound_of(problem, work=np.inf):
    return raise_bound(problem, sum(bounds_alone(problem)), work, lambda _: False)


def test_the_bound_holds_under_brute_force_and_often_meets_it(tmp_path):
    """With pins, spare channels and limits on moves; for nested bands, and for any others."""
    raised = met = 0
    for seed in range(56):
        case = nested_case(seed, tmp_path) if seed < 28 else random_case(seed, tmp_path, scale=10 ** (seed % 3 * 5))
        case = case._replace(max_moves=[None, 4, None, 5, 3][seed % 5])
        if (best := case.best()) is None or not best[0].is_finite():
            continue
        problem = case.problem
        money, bound, alone = problem.table.prices.money, bound_of(problem), sum(bounds_alone(problem))
        assert money(bound) <= best[0], seed
        raised, met = raised + (bound > alone), met + (bound > alone and money(bound) == best[0])
    assert raised >= 15
    assert met >= 12


@pytest.mark.parametrize("size", [4, 8])
def test_any_charges_give_a_bound_even_if_the_work_runs_out(tmp_path, size):
    for seed in range(14):
        case = nested_case(seed, tmp_path)._replace(max_moves=5 if seed % 2 else None)
        if (best := case.best()) is None:
            continue
        values = []
        for work in (np.inf, 100):
            programme = BlockProgramme(case.problem, size, work)
            variables = np.random.default_rng(seed).random(len(programme.gains)) * 0.6
            values.append(programme.in_units(programme.evaluate(variables, is_proposal=False)[0]))
        assert values[1] <= values[0] <= best[0]


def test_it_reaches_the_linear_programme_over_all_sets_of_four(tmp_path):
    instance = network(14, 9)
    problem = Problem(instance, read_card_table(write_table(tmp_path, "one,1,16,401,1,", "four,1,16,1100,4,")))
    sets = np.array([chosen for chosen in product((0, 1), repeat=16) if sum(chosen) == 4])
    costs = np.minimum(401 * (sets @ problem.needs), 1100).sum(axis=1)
    listed = linprog(costs, A_eq=sets.T, b_eq=np.ones(16)).fun
    assert bound_of(problem) >= listed - 0.1 > sum(bounds_alone(problem))


@pytest.mark.parametrize(
    ("band", "size", "lengths"), [(8, 4, [4] * 6), (6, 4, [3] * 8), (6, 8, [6] * 4), (12, 8, [6] * 4), (3, 8, [3] * 8)]
)
def test_blocks_follow_the_bands(tmp_path, band, size, lengths):
    problem = Problem(network(5, 2), read_card_table(write_table(tmp_path, f"band,1,24,9,{band},")))
    assert [block.end - block.first for block in cut_grid(problem, size)] == lengths


@pytest.mark.slow
def test_a_case_too_large_for_the_branch_and_bound_gets_a_close_bound_by_default(tmp_path):
    table = write_table(tmp_path, "one,1,32,400,1,", "four,1,32,1100,4,", "eight,1,32,1900,8,", "mux,1,32,5200,,")
    plan = bcp.assign(network(28, 12), table)
    alone = 100 * sum(bounds_alone(Problem(plan.instance, read_card_table(table))))
    assert 0 <= plan.gap < 0.02 < 0.1 < plan.cost / alone - 1


def test_it_stops_when_asked(tmp_path):
    problem = Problem(network(30, 12), read_card_table(write_table(tmp_path, "four,1,32,11,4,")))
    asked, alone = count(), sum(bounds_alone(problem))
    assert alone <= raise_bound(problem, alone, np.inf, lambda _: next(asked) > 1) < bound_of(problem)
