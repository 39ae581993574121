"""`partial_cost` and `insertion_costs`, against the plain DP on the matrix of just those rows."""

from decimal import Decimal

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bcp
from bcp import library
from tests.bcp.algorithms.test_trial_evaluator import SMALL, within_a_trial
from tests.support import instances, shuffled


def plain(instance, rows):
    if not rows:
        return 0
    return bcp.evaluate(bcp.Instance(instance.matrix[rows], instance.costs), range(len(rows)))


def inserted(rows, row):
    return [[*rows[:p], row, *rows[p:]] for p in range(len(rows) + 1)]


def check_against_the_plain_dp(instance, counts):
    order = shuffled(instance).tolist()

    def check(evaluator):
        for count in counts:  # in any order, since each call finds the last one's work space
            rows, row = order[:count], order[count]
            assert evaluator.partial_cost(rows) == evaluator.partial_cost(np.array(rows, int)) == plain(instance, rows)
            assert evaluator.insertion_costs(rows, row).tolist() == [
                plain(instance, one) for one in inserted(rows, row)
            ]
            assert evaluator.cost(order) == plain(instance, order)

    assert within_a_trial(check, instance).evaluations == sum(count + 4 for count in counts)


@settings(max_examples=60)
@given(instances(max_m=40, max_n=40, scales=[1, 1000]), st.data())
def test_every_partial_cost_is_exact_and_counted(instance, data):
    check_against_the_plain_dp(instance, data.draw(st.lists(st.integers(0, instance.m - 1), min_size=1, max_size=4)))


def test_with_cards_that_are_wider_than_the_padding():
    check_against_the_plain_dp(library.generate(300, 4, 90, 40), [299, 5, 127, 128, 255, 64])


def test_only_a_complete_order_enters_the_trace():
    def build(instance, evaluator, rng):
        order = []
        for row in range(instance.m):
            costs = evaluator.insertion_costs(order, row)
            order.insert(costs.argmin(), row)
            assert evaluator.partial_cost(order) == costs.min()
        return order, costs.min()

    result = bcp.solve(SMALL, build)
    assert [point.cost for point in result.trace] == [result.cost]
    assert result.trace[0].evaluations < result.evaluations


def test_a_partial_order_is_no_answer():
    with pytest.raises(bcp.WrongSolution):
        bcp.solve(SMALL, lambda instance, evaluator, rng: ([0, 1], evaluator.partial_cost([0, 1])))


@pytest.mark.parametrize(
    ("rows", "row", "cause"),
    [
        ([1, 1], 2, "row 1 is in the partial order twice"),
        ([1, 2], 2, "row 2 is in the partial order twice"),
        ([1, 9], 2, "9 is no row"),
        ([-1], 2, "-1 is no row"),
        ([1], 2**70, "is no row"),
        ([1], 2.0, "must be a whole number"),
        ([0.5], 2, "whole row numbers"),
        (np.zeros((2, 2), int), 2, "whole row numbers"),
        (list(range(10)), 2, "at most 9"),
        (None, 2, "a list or an array"),
    ],
)
def test_what_is_no_partial_order_is_named_and_not_counted(rows, row, cause):
    def check(evaluator):
        with pytest.raises(bcp.InputError, match=cause):
            evaluator.insertion_costs(rows, row)
        with pytest.raises(bcp.InputError):
            evaluator.partial_cost(rows if rows is None else [*rows, row])

    assert within_a_trial(check).evaluations == 0


def test_from_compiled_code_with_decimal_prices():
    instance = bcp.Instance(SMALL.matrix, [Decimal("1.25"), Decimal("2.25"), Decimal("3.5")])
    rows = [4, 0, 7]

    @numba.njit
    def both(objective, rows, row):
        return bcp.compiled_partial_cost(objective, rows), bcp.compiled_insertion_costs(objective, rows, row)

    def check(evaluator):
        cost, costs = both(evaluator.compiled, np.array(rows), 2)
        assert cost == plain(instance, rows)
        assert costs.tolist() == [plain(instance, one) for one in inserted(rows, 2)]
        with pytest.raises(ValueError, match="each at most once"):
            both(evaluator.compiled, np.array(rows), 7)

    assert within_a_trial(check, instance).evaluations == 6
