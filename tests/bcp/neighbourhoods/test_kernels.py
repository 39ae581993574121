"""Every tuned kernel against the plain DP, move by move, at every lane width."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bcp
from bcp import library
from bcp.algorithms.paper.local_search import local_search
from bcp.compilation import kernel
from bcp.evaluation.tables import LAYOUTS
from bcp.neighbourhoods import two_opt
from bcp.neighbourhoods.all_moves import price_moves
from bcp.neighbourhoods.junctions import TILE
from bcp.neighbourhoods.moves import NEIGHBOURHOODS, shake
from tests.bcp.algorithms import transcription
from tests.bcp.algorithms.transcription import scan
from tests.support import instances, layouts_for, new_search, shuffled

bound_reversals = kernel(two_opt.bound_reversals.py_func)
first_cheaper_reversal = kernel(two_opt.first_cheaper_reversal.py_func)

# Wider than the unrolled cards, and with prices at the very top of what each lane width takes.
HARD = [
    library.generate(141, 5, 70, 30),
    bcp.Instance(np.random.default_rng(0).random((262, 2)) < 0.6, [9, 17, 33, 65, 129, 257, 440, 700, 1300]),
    library.generate(96, 28, 75, 30),
    *(
        bcp.Instance(np.random.default_rng(0).random((20, 33)) < 0.9, [c, 2 * c - 1, 4 * c - 5])
        for c in (547, 35791394)
    ),
]


def moved(order, *move):
    return np.array(transcription.moved(order.tolist(), *move), dtype=np.int16)


def check_every_move(instance, order, stretch=50):
    plain, m = new_search(instance, "plain").objective, instance.m
    true = {(kind, i, j): plain.cost(moved(order, kind, i, j)) for kind in NEIGHBOURHOODS for i, j in scan(m, kind)}
    for layout in layouts_for(instance):
        tables = new_search(instance, "simd", layout).objective.tables
        for move, kind in enumerate(NEIGHBOURHOODS):
            costs = np.zeros((m, m), dtype=np.int64)
            price_moves(tables, order, move, 0, m, costs)
            assert all(costs[i, j] == true[kind, i, j] for i, j in scan(m, kind))
        for i in range(m - 1):
            tile = i - i % TILE
            for first in range(i + 1, m, stretch) if i == tile else ():
                bound_reversals(tables, order, tile, first, min(m, first + stretch))
            for j in range(i + 1, m):
                # The first fails if the sweep is too low; the second if the sweep or the bound is too high.
                assert first_cheaper_reversal(tables, order, tile, i, j, j + 1, true["2opt", i, j]) == j + 1
                assert first_cheaper_reversal(tables, order, tile, i, j, j + 1, true["2opt", i, j] + 1) == j


@settings(max_examples=120)
@given(instances(max_m=40), st.integers(1, 40))
def test_every_move_is_priced_exactly(instance, stretch):
    check_every_move(instance, shuffled(instance), stretch)


@pytest.mark.parametrize("instance", HARD, ids=repr)
def test_every_move_from_a_good_order_is_priced_exactly(instance):
    check_every_move(instance, instance.checked_order(bcp.solve(instance, "ls").order))


@pytest.mark.parametrize("neighbourhood", NEIGHBOURHOODS)
@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_descents_accept_the_papers_moves_one_by_one(neighbourhood, layout):
    instance = library.generate(19, 20, 50, 30)
    order, evaluations, accepted = shuffled(instance), 1, 0

    def after(limit, kind):
        search = new_search(instance, kind, layout, evaluations=limit)
        found = local_search(search, search.evaluate(shuffled(instance)), neighbourhood)
        return found.order.tolist(), search.evaluations

    moves = iter(scan(instance.m, neighbourhood))
    while move := next(moves, None):
        evaluations += 1
        candidate = moved(order, neighbourhood, *move)
        if bcp.evaluate(instance, candidate) < bcp.evaluate(instance, order):
            assert after(evaluations - 1, "simd") == (order.tolist(), evaluations - 1)
            assert after(evaluations, "simd") == after(evaluations, "plain") == (candidate.tolist(), evaluations)
            order, moves, accepted = candidate, iter(scan(instance.m, neighbourhood)), accepted + 1
    assert accepted > 5
    assert after(None, "simd") == after(None, "suffix") == (order.tolist(), evaluations)


@pytest.mark.parametrize("neighbourhood", NEIGHBOURHOODS)
def test_a_descent_is_the_same_however_it_is_sliced(neighbourhood, monkeypatch):
    instance, outcomes = library.generate(30, 9, 50, 30), set()
    for rows_a_slice in (10**9, 1, 400, 7000):
        monkeypatch.setattr("bcp.evaluation.evaluator._SIMD_SLICE", rows_a_slice)
        search = new_search(instance)
        found = local_search(search, search.evaluate(shuffled(instance)), neighbourhood)
        outcomes.add((found.cost, found.order.tobytes(), search.evaluations))
    assert len(outcomes) == 1


def test_bounds_rule_out_most_reversals_where_wide_cards_are_cheap():
    instance = library.generate(32, 12, 75, 30)
    search, order = new_search(instance), instance.checked_order(bcp.solve(instance, "vnd").order)
    tables, cost = search.objective.tables, search.objective.cost(order)
    price_moves(tables, order, 0, 0, 0, np.zeros((32, 32), dtype=np.int64))
    bound_reversals(tables, order, 8, 9, 32)
    bounds = [tables.move_costs[(i + j - 15) * TILE + i - 8] for i in range(8, 16) for j in range(i + 1, 32)]
    assert np.mean(np.array(bounds) < cost) < 0.2


def test_a_shake_exchanges_k_pairs():
    rng, order = np.random.default_rng(1), np.arange(50, dtype=np.int16)
    assert {(shake(order, 1, rng) != order).sum() for _ in range(500)} == {2}
    assert max((shake(order, 4, rng) != order).sum() for _ in range(50)) == 8
