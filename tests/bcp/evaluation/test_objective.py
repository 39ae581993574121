from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import bcp
from bcp.bounds.stations import lower_bound
from bcp.evaluation.tables import Layout, choose_layout
from tests.support import EVALUATORS, brute_cost, brute_optimum, instances, layouts_for, new_search, shuffled

FIGURE_1 = bcp.Instance([[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, 1], [1, 1, 0]], [1000, 1900, 3610])


def all_costs(instance, order):
    searches = [new_search(instance, kind) for kind in ("plain", "suffix")]
    searches += [new_search(instance, "simd", layout) for layout in layouts_for(instance)]
    return {instance.prices.money(search.objective.cost(order)) for search in searches}


def test_the_papers_figure_1():
    assert bcp.evaluate(FIGURE_1, range(5)) == 6000
    assert bcp.evaluate(FIGURE_1, [0, 3, 1, 4, 2]) == 5700
    assert bcp.cards(FIGURE_1, [0, 3, 1, 4, 2]) == [(0, 3, 2, 1900), (1, 2, 2, 1900), (2, 0, 2, 1900)]


@given(instances(max_m=9, max_n=5))
def test_evaluators_equal_brute_force(instance):
    assert all_costs(instance, shuffled(instance)) == {brute_cost(instance, shuffled(instance))}


@given(instances(max_m=300, max_n=70))
def test_evaluators_agree_at_any_size(instance):
    assert len(all_costs(instance, shuffled(instance))) == 1


@pytest.mark.parametrize(
    ("price", "bits"), [(1820, 16), (1821, 32), (119_304_646, 32), (119_304_647, 64), (4 * 10**15, 64)]
)
def test_lanes_widen_before_they_overflow(price, bits):
    instance = bcp.Instance(np.ones((6, 40)), [price, 2 * price + 1])
    assert choose_layout(instance).bits == bits
    assert all_costs(instance, shuffled(instance)) == {240 * price}


def test_few_stations_get_the_short_vector():
    assert choose_layout(FIGURE_1) == Layout(16, 16)


@pytest.mark.parametrize("cache_mb", [0, 0.0005, 0.01, 4])
def test_the_suffix_cache_size_changes_no_cost(cache_mb):
    instance = bcp.Instance(np.random.default_rng(1).random((130, 5)) < 0.5, [10, 17, 29, 49, 85])
    objective = new_search(instance, "suffix", cache_mb=cache_mb).objective
    for seed in [0, 1, 2, 1, 0]:
        assert objective.cost(shuffled(instance, seed)) == bcp.evaluate(instance, shuffled(instance, seed))
    assert (objective.cache_hits > 0) == (cache_mb > 0.001)


@given(instances())
def test_cards_are_a_cover_at_the_stated_cost(instance):
    order, cover = shuffled(instance), np.zeros_like(instance.matrix)
    cards = bcp.cards(instance, order)
    for card in cards:
        assert 0 <= card.start <= instance.m - card.size
        assert card.price == instance.costs[card.size.bit_length() - 1]
        cover[card.start : card.start + card.size, card.station] += 1
    assert cover.max() <= 1
    assert (cover >= instance.matrix[order]).all()
    assert sum(card.price for card in cards) == bcp.evaluate(instance, order)


@settings(max_examples=40)
@given(instances(max_m=6, max_n=4))
def test_the_lower_bound_is_each_stations_own_optimum(instance):
    alone = sum(brute_optimum(bcp.Instance(column[:, None], instance.costs)) for column in instance.matrix.T)
    assert instance.prices.money(lower_bound(instance)) == alone <= brute_optimum(instance)


@pytest.mark.parametrize("evaluator", EVALUATORS)
def test_decimal_prices_stay_exact(evaluator):
    with localcontext(prec=3):
        instance = bcp.Instance(np.eye(3), [1234.1, "0.2e4"])
        assert bcp.solve(instance, "g01", evaluator=evaluator).cost == Decimal("3702.3")


def test_a_dataframe_brings_its_names():
    frame = pd.DataFrame([[True, 0], [False, 1.0]], index=["red", "blue"], columns=["Oslo", "Bergen"])
    instance = bcp.Instance(frame, np.array([5, 9]))
    assert (instance.wavelengths, instance.stations) == (("red", "blue"), ("Oslo", "Bergen"))
    assert instance.fingerprint == bcp.Instance([[1, 0], [0, 1]], [5.0, 9, 11]).fingerprint


@pytest.mark.parametrize(
    ("matrix", "costs", "message"),
    [
        ([[1, 0], [1]], [1], "row 1 of the matrix has 1 cells"),
        ([[1, 2]], [1], "row 0, column 1 of the matrix holds 2"),
        ([[1, None]], [1], "holds None"),
        (pd.DataFrame([[1, np.nan]]), [1], "holds nan"),
        ([1, 0], [1], "two dimensions"),
        ([], [1], "at least one wavelength"),
        (np.broadcast_to(0, (10**6, 10**6)), [1], "over the limit of 4,096"),
        ([[1]], [], "no card prices"),
        ([[1]], "12", "must be a list"),
        ([[1]], [1, 0], "price 2 .* must be positive"),
        ([[1]], [float("nan")], "must be positive"),
        ([[1]], [0.1 + 0.2], "at most 9 decimals"),
        ([[1, 1]], [10**18], "prices are too large"),
    ],
)
def test_bad_instances_are_refused(matrix, costs, message):
    with pytest.raises(bcp.InputError, match=message):
        bcp.Instance(matrix, costs)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([0, 1], "has 2 entries"),
        ([1, 2, 3, 4, 5], "names row 5"),
        ([0, 1, 2, 3, -1], "names row -1"),
        ([0, 1, 1, 3, 4], "repeats row 1 and leaves out row 2"),
        ([0.5, 1, 2, 3, 4], "whole row numbers"),
    ],
)
def test_bad_orders_are_refused(order, message):
    with pytest.raises(bcp.InputError, match=message):
        bcp.evaluate(FIGURE_1, order)
