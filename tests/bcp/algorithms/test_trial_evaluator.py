"""What a user's function gets: exact costs, counted."""

import builtins
import math
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numba
import numpy as np
import pytest
from hypothesis import given, settings

import bcp
from bcp import library
from tests.bcp.algorithms.transcription import moved, scan
from tests.support import instances, shuffled

SMALL = library.generate(9, 5, 50, 20)


def within_a_trial(action, instance=SMALL, **options):
    def function(instance, evaluator, rng):
        action(evaluator)
        return range(instance.m), bcp.evaluate(instance, range(instance.m))

    return bcp.solve(instance, function, **options)


@settings(max_examples=40)
@given(instances(max_m=20, max_n=16, scales=[1]))
def test_every_cost_is_exact_and_counted(instance):
    order, m = shuffled(instance), instance.m

    def check(evaluator):
        for kind in ("2opt", "swap", "insert"):
            expected = np.full((m, m), bcp.evaluate(instance, order))
            for i, j in scan(m, kind):
                expected[i, j] = bcp.evaluate(instance, moved(order, kind, i, j))
                expected[j, i] = expected[j, i] if kind == "insert" else expected[i, j]
            assert evaluator.move_costs(order, kind).tolist() == expected.tolist()
        forms = [order, order.tolist(), tuple(order), order.astype(np.uint64), np.repeat(order, 2)[::2]]
        assert (
            list(map(evaluator.cost, forms)) == evaluator.costs(np.array(forms, int)).tolist() == [expected[0, 0]] * 5
        )

    assert within_a_trial(check, instance).evaluations == 2 * m * (m - 1) + 10


@pytest.mark.parametrize("prices", [["10.10", "19.05"], ["10000000.000000001", "19000000"]])
def test_decimal_prices_stay_exact(prices):
    def function(instance, evaluator, rng):
        costs = evaluator.move_costs(range(9), "swap")
        assert Decimal(str(evaluator.costs([range(9)])[0])) == evaluator.cost(range(9))
        return moved(range(9), "swap", 2, 7), costs[2, 7]

    assert isinstance(bcp.solve(bcp.Instance(SMALL.matrix, prices), function).cost, Decimal)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([0] * 9, "repeats row 0"),
        ([*range(8), 9], "names row 9"),
        ([*range(8), 2**16 + 8], "names row 65544"),
        ([*range(8), -1], "names row -1"),
        (list(range(8)), "8 entries|k x 9"),
        (list(map(float, range(9))), "whole row numbers"),
    ],
)
def test_what_is_no_order_is_refused(order, message):
    def check(evaluator):
        evaluator.cost(range(9))
        for form in (order, np.array(order)):
            for method in (evaluator.cost, evaluator.move_costs, lambda one: evaluator.costs([one])):
                with pytest.raises(bcp.InputError, match=message):
                    method(form)

    assert within_a_trial(check).evaluations == 1


@pytest.mark.parametrize("kind", ["simd", "plain"])
def test_the_remaining_budget(kind):
    def spend(evaluator):
        evaluator.cost(range(9))
        assert (evaluator.evaluations_left, evaluator.exhausted) == (29, False)
        assert 0 < evaluator.seconds_left < 100
        evaluator.move_costs(range(9))
        assert (evaluator.evaluations_left, evaluator.exhausted) == (0, True)

    def look(evaluator):
        assert evaluator.seconds_left == evaluator.evaluations_left == math.inf

    assert within_a_trial(spend, max_evaluations=30, time_limit=100, evaluator=kind).stop_reason == "evaluation_limit"
    within_a_trial(look)


def test_compiled_code_is_counted_and_traced_but_its_compilation_is_not_timed():
    orders = np.random.default_rng(1).permuted(np.tile(np.arange(9), (50, 1)), axis=1)
    costs = [bcp.evaluate(SMALL, order) for order in orders]

    @numba.njit
    def price(objective, orders):
        return [bcp.compiled_cost(objective, order) for order in orders]

    def function(instance, evaluator, rng):
        began = time.perf_counter()
        assert price(evaluator.compiled, orders) == costs
        took.append(time.perf_counter() - began)
        with pytest.raises(ValueError, match="every row once"):
            price(evaluator.compiled, orders + 1)
        return orders[np.argmin(costs)], min(costs)

    took = []
    result = bcp.solve(SMALL, function)
    assert (result.evaluations, result.trace[-1].evaluations) == (50, 1 + np.argmin(costs))
    assert result.seconds < took[0] / 2


def test_an_import_within_a_function_is_timed_and_is_pythons_own(tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text("import time; time.sleep(0.1)")
    monkeypatch.syspath_prepend(tmp_path)
    usual = builtins.__import__

    def function(instance, evaluator, rng):
        import slow_to_import  # noqa: F401

        assert builtins.__import__ is usual
        return range(instance.m), evaluator.cost(range(instance.m))

    assert bcp.solve(SMALL, function).seconds >= 0.1


def test_the_last_value_of_each_metric_counts():
    def function(evaluator):
        evaluator.record(restarts=1, share=np.float32(0.5))
        evaluator.record(restarts=7, self=True)

    assert within_a_trial(function, SMALL).metrics == {"restarts": 7, "share": 0.5, "self": 1}


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"a b": 1}, "'a b' cannot name a metric"),
        ({"x" * 41: 1}, "up to 40"),
        ({"a": "7"}, "a must be one finite number"),
        ({"a": [1, 2]}, "a must be one finite number"),
        ({"a": float("nan")}, "a must be one finite number"),
        ({f"a{k}": k for k in range(33)}, "32 metrics, and a32 would be one more"),
    ],
)
def test_a_wrong_metric_is_refused(numbers, message):
    with pytest.raises(bcp.InputError, match=message):
        within_a_trial(lambda evaluator: evaluator.record(**numbers), SMALL)


def test_a_third_return_value_points_to_record():
    with pytest.raises(bcp.WrongSolution, match=r"not 3 values.*evaluator\.record"):
        bcp.solve(SMALL, lambda instance, evaluator, rng: (*evaluator.improve(range(instance.m)), {"restarts": 1}))


def test_a_functions_threads_may_share_its_evaluator():
    instance = library.generate(60, 12)
    orders = [shuffled(instance, seed) for seed in range(2000)]

    def check(evaluator):
        with ThreadPoolExecutor(4) as threads:
            assert list(threads.map(evaluator.cost, orders)) == evaluator.costs(orders).tolist()

    assert within_a_trial(check, instance).evaluations == 4000


def test_orders_judged_by_the_functions_own_objective_use_up_the_budget():
    rounds = []

    def judge(evaluator):
        while not evaluator.exhausted:
            evaluator.count(np.int32(100))
            rounds.append(evaluator.evaluations_left)

    result = within_a_trial(judge, max_evaluations=300)

    assert rounds == [200, 100, 0]
    assert result.evaluations == 300


@pytest.mark.parametrize("wrong", [-1, 2.5, "3", None, 2**63])
def test_only_a_whole_number_can_be_counted(wrong):
    with pytest.raises(bcp.InputError, match="the evaluations to count must be"):
        within_a_trial(lambda evaluator: evaluator.count(wrong))
