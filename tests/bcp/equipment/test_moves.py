import numpy as np
import pytest

import bcp
from tests.bcp.equipment.cases import CARDS, RING, Case, nested_case, network, random_case, write_table


def test_small_cases_get_the_cheapest_plan_within_the_limit_and_its_fewest_moves(tmp_path):
    solved = 0
    for seed in range(90):
        case = random_case(seed, tmp_path) if seed < 70 else nested_case(seed, tmp_path)
        case = case._replace(max_moves=[0, 1, 2, 3, None][seed % 5] if seed < 70 else [4, 5, None][seed % 3])
        arguments, best = (case.instance, case.table, case.pins), case.best()
        if best is None or not best[0].is_finite():
            message = "the pins alone move" if best is None else "no plan covers every demand"
            with pytest.raises(bcp.InputError, match=message):
                bcp.assign(*arguments, max_moves=case.max_moves)
            continue
        plan = bcp.assign(*arguments, max_moves=case.max_moves)
        assert (plan.cost, len(plan.moves)) == best, seed
        assert plan.lower_bound == plan.cost
        assert case.pins.items() <= plan.channels.items()
        solved += 1
    assert 45 < solved < 90


def test_too_few_moves_may_leave_no_plan(tmp_path):
    instance = bcp.Instance([[1], [1]], [1], wavelengths=["1", "3"])
    table = write_table(tmp_path, "pair,1,3,5,2,1")
    with pytest.raises(bcp.InputError, match=r"no plan covers every demand .* in at most 0 moves"):
        bcp.assign(instance, table, max_moves=0)
    assert bcp.assign(instance, table, max_moves=1).cost == 5


@pytest.mark.parametrize("max_moves", [None, 7])
@pytest.mark.parametrize("max_evaluations", [2_000, 400_000])
def test_no_swap_that_puts_a_wavelength_back_is_free(tmp_path, max_moves, max_evaluations):
    table = write_table(tmp_path, "one,1,36,4,1,", "four,1,36,11,4,", "eight,1,32,19,8,4")
    places = [(1, 4, range(1, 37)), (4, 11, range(1, 37, 4)), (8, 19, range(1, 26, 4))]
    cards = tuple((first, size, price) for size, price, firsts in places for first in firsts)
    case = Case(network(30, 4), table, cards, list(range(1, 37)), {"w1": "9"})
    plan = bcp.assign(case.instance, table, case.pins, max_moves=max_moves, max_evaluations=max_evaluations)
    channels = [int(plan.channels[name]) for name in case.instance.wavelengths]
    assert 2 < len(plan.moves) == case.moves(channels) <= (max_moves or 30)
    for move in plan.moves:
        swap = {int(move.given): int(move.planned), int(move.planned): int(move.given)}
        if 9 not in swap:
            assert case.cost([swap.get(channel, channel) for channel in channels]) > plan.cost


@pytest.mark.parametrize("max_moves", [None, 6])
def test_three_swaps_in_a_perfect_order_are_just_undone(tmp_path, max_moves):
    matrix = np.repeat(np.random.default_rng(0).random((8, 20)) < 0.4, 6, axis=0)
    matrix[[0, 7, 14, 21, 28, 47]] = matrix[[7, 0, 21, 14, 47, 28]]
    plan = bcp.assign(bcp.Instance(matrix, [1]), write_table(tmp_path, "band,1,60,10,6,"), max_moves=max_moves)
    assert plan.optimal
    assert [move.wavelength for move in plan.moves] == ["w1", "w8", "w15", "w22", "w29", "w48"]


def test_the_example_needs_six_moves():
    assert len(bcp.assign(RING, CARDS).moves) == 6
