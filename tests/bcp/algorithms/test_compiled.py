"""A user's numba code gets what Python gets: the same costs, counts, traces, limits and refusals."""

import os
import pickle
import shutil
import subprocess
import sys
from functools import partial
from unittest import mock

import numba
import numpy as np
import pytest
from hypothesis import given, settings

import bcp
from bcp import library
from tests.bcp.algorithms.test_trial_evaluator import SMALL, within_a_trial
from tests.bcp.algorithms.transcription import moved
from tests.support import ROOT, WINDOWS, instances, interrupted_command, shuffled

KINDS = "2opt", "swap", "insert"


@numba.njit
def improve(objective, order, kind):
    return bcp.compiled_improve(objective, order, kind)


@numba.njit
def move_costs(objective, order, kind):
    return bcp.compiled_move_costs(objective, order, kind)


@numba.njit
def try_move(objective, order, kind, i, j):
    return bcp.compiled_try_move(objective, order, kind, i, j)


@numba.njit
def make_move(order, kind, i, j):
    bcp.compiled_make_move(order, kind, i, j)


@numba.njit
def try_until_exhausted(objective, order):
    tries = 0
    while not bcp.compiled_exhausted(objective):
        i, j = tries % len(order), tries * 7 // 5 % len(order)
        bcp.compiled_try_move(objective, order, "swap", i, j)
        bcp.compiled_make_move(order, "swap", i, j)
        tries += 1
    return tries


def iterated_search(instance, evaluator, rng, is_compiled):
    order, found = rng.permutation(instance.m), []
    for kind in KINDS * 3:
        if is_compiled:
            costs = move_costs(evaluator.compiled, order, kind)
            order, cost = improve(evaluator.compiled, order, kind)
        else:
            costs = evaluator.move_costs(order, kind)
            order, cost = evaluator.improve(order, kind)
        found.append((list(order), cost, costs.tolist(), evaluator.evaluations_left))
        order = np.roll(order, 3)
    evaluator.record(digest=hash(str(np.array([[*rows, cost, left] for rows, cost, _, left in found], float))))
    evaluator.record(costs=np.sum([costs for _, _, costs, _ in found]))
    return order, evaluator.cost(order)


@settings(max_examples=25)
@given(instances(max_m=20, max_n=16, scales=[1]))
def test_a_search_is_the_same_from_numba_as_from_python(instance):
    for budget in (10**9, 3 * instance.m**2):
        solve = partial(bcp.solve, instance, iterated_search, max_evaluations=budget)
        with mock.patch("bcp.solver.thinned", list):  # which points a trace keeps depends on the clock
            compiled, plain = solve(is_compiled=True), solve(is_compiled=False)
        assert (compiled.order, compiled.cost, compiled.metrics) == (plain.order, plain.cost, plain.metrics)
        assert compiled.evaluations == plain.evaluations
        assert [(point.evaluations, point.cost) for point in compiled.trace] == [
            (point.evaluations, point.cost) for point in plain.trace
        ]


@settings(max_examples=25)
@given(instances(max_m=20, max_n=16, scales=[1]))
def test_one_move_is_priced_rightly_whatever_has_happened_since_the_last(instance):
    rng = np.random.default_rng(instance.m)

    def check(evaluator):
        order = rng.permutation(instance.m)
        for _ in range(150):
            kind, (i, j) = KINDS[rng.integers(3)], rng.integers(instance.m, size=2)
            expected = list(moved(order, kind, *((i, j) if kind == "insert" else sorted((i, j)))))
            before = evaluator.evaluations_left
            assert try_move(evaluator.compiled, order, kind, i, j) == bcp.evaluate(instance, expected)
            assert evaluator.evaluations_left == before - 1
            match rng.integers(12):
                case 0 | 1 | 2 | 3:
                    make_move(order, kind, i, j)
                    assert order.tolist() == expected
                case 4:
                    make_move(order, "swap", i, rng.integers(instance.m))
                case 5:
                    improve(evaluator.compiled, rng.permutation(instance.m), kind)
                case 6:
                    evaluator.move_costs(rng.permutation(instance.m), kind)
                case 7:
                    evaluator.insertion_costs(order[:0:-1], order[0])
                case 8:
                    evaluator.partial_cost(order[:0:-1])
                    evaluator.cost(order[::-1])

    within_a_trial(check, instance, max_evaluations=10**9)


def test_prices_with_decimals_come_as_floats():
    def check(evaluator):
        order = np.arange(9)
        costs = evaluator.move_costs(order, "swap")
        assert move_costs(evaluator.compiled, order, "swap").tolist() == costs.tolist()
        assert try_move(evaluator.compiled, order, "swap", 2, 7) == costs[2, 7]
        assert improve(evaluator.compiled, order, "swap")[1] == float(evaluator.improve(order, "swap")[1])

    within_a_trial(check, bcp.Instance(SMALL.matrix, ["10.10", "19.05"]))


def test_the_improved_order_is_a_new_array_of_the_given_type():
    def check(evaluator):
        order = np.arange(9, dtype=np.uint8)
        found, _ = improve(evaluator.compiled, order, "2opt")
        assert (found.dtype, order.tolist()) == (np.uint8, list(range(9)))
        assert found.tolist() == evaluator.improve(order)[0] != order.tolist()

    within_a_trial(check)


@pytest.mark.parametrize(
    "wrong", [[0] * 9, [*range(8), 9], [*range(8), -1], [*range(8), 2**16 + 8], range(8), range(999)]
)
def test_what_is_no_order_is_refused_and_leaves_no_trace(wrong):
    def check(evaluator):
        order, objective = np.arange(9), evaluator.compiled
        cost = try_move(objective, order, "swap", 0, 1)
        for call, positions in ((improve, ()), (move_costs, ()), (try_move, (0, 1))):
            with pytest.raises(bcp.InputError, match="every row once"):
                call(objective, np.array(wrong), "swap", *positions)
        assert try_move(objective, order, "swap", 0, 1) == cost

    assert within_a_trial(check).evaluations == 2


@pytest.mark.parametrize(
    ("kind", "i", "j", "message"),
    [
        ("swap", -1, 0, "positions"),
        ("2opt", 0, 9, "positions"),
        ("insert", 2**40, 0, "positions"),
        ("3opt", 0, 1, "unknown neighbourhood.*'2opt', 'swap', 'insert'"),
        ("swapped", 0, 1, "unknown neighbourhood"),
        ("", 0, 1, "unknown neighbourhood"),
    ],
)
def test_a_wrong_move_is_refused(kind, i, j, message):
    def check(evaluator):
        order = np.arange(9)
        with pytest.raises(bcp.InputError, match=message):
            try_move(evaluator.compiled, order, kind, i, j)
        with pytest.raises(bcp.InputError, match=message):
            make_move(order, kind, i, j)
        assert order.tolist() == list(range(9))

    assert within_a_trial(check).evaluations == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.arange(9.0), "swap", 0, 1), "one-dimensional array of whole row numbers"),
        ((np.arange(9), "swap", 0.5, 1), "must be a whole number"),
        ((np.arange(9), 1, 0, 1), "neighbourhood must be a text, not int64"),
    ],
)
def test_a_wrong_type_is_refused_in_plain_words(arguments, message):
    for call in (try_move, bcp.compiled_try_move):
        with pytest.raises(bcp.InputError, match=message):
            within_a_trial(lambda evaluator, call=call: call(evaluator.compiled, *arguments))


def test_a_wrong_call_shows_the_right_one():
    with pytest.raises(bcp.InputError, match=r"compiled_improve\(objective, order, neighbourhood\): objective must be"):
        improve(np.arange(9), np.arange(9), "swap")
    with pytest.raises(bcp.InputError, match="missing a required argument: 'j'"):
        numba.njit(lambda order: bcp.compiled_make_move(order, 0, 1))(np.arange(9))


def test_an_order_that_starts_as_none_and_a_neighbourhood_by_default_are_fine():
    @numba.njit
    def best_of_two(objective):
        best = None
        for _ in range(2):
            if best is None:
                best = np.arange(9)
            best = bcp.compiled_improve(objective, best)[0]
        return bcp.compiled_cost(objective, order=best)

    def check(evaluator):
        assert best_of_two(evaluator.compiled) == evaluator.improve(range(9))[1]

    within_a_trial(check)


def test_a_compiled_loop_ends_at_the_last_evaluation():
    result = within_a_trial(
        lambda evaluator: try_until_exhausted(evaluator.compiled, np.arange(9)), max_evaluations=777
    )
    assert (result.evaluations, result.stop_reason) == (777, "evaluation_limit")


def test_a_compiled_loop_ends_at_its_time_limit_and_its_improvements_have_their_own_times():
    instance = library.generate(60, 12)
    result = within_a_trial(
        lambda evaluator: try_until_exhausted(evaluator.compiled, shuffled(instance).astype(int)),
        instance,
        time_limit=0.2,
    )
    seconds = [point.seconds for point in result.trace]
    assert result.stop_reason == "time_limit"
    assert len(seconds) > 3
    assert seconds == sorted(set(seconds))


@pytest.mark.slow
@pytest.mark.skipif(WINDOWS, reason="Ctrl-Break ends Python at once")
def test_ctrl_c_ends_a_compiled_loop_that_never_asks():
    script = """
import bcp, bcp.library, numba, numpy as np, signal

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts its background jobs with Ctrl-C ignored

@numba.njit
def forever(objective, order):
    while True:
        bcp.compiled_try_move(objective, order, "swap", 0, 1)

try:
    bcp.solve(bcp.library.generate(9, 5), lambda instance, evaluator, rng: forever(evaluator.compiled, np.arange(9)))
except KeyboardInterrupt:
    print("interrupted")
"""
    within_a_trial(lambda evaluator: try_move(evaluator.compiled, np.arange(9), "swap", 0, 1))  # fills the cache
    assert interrupted_command(sys.executable, "-c", script, cpu_seconds=7) == (0, b"interrupted\n")


def test_a_copy_prices_orders_but_refuses_to_tell_of_limits():
    def check(evaluator):
        copy = pickle.loads(pickle.dumps(evaluator.compiled))
        assert try_move(copy, np.arange(9), "swap", 0, 0) == bcp.evaluate(SMALL, range(9))
        with pytest.raises(bcp.InputError, match="knows no limits"):
            try_until_exhausted(copy, np.arange(9))

    assert within_a_trial(check).evaluations == 0


def test_the_objective_is_never_compiled_in_as_a_constant():
    def check(evaluator):
        objective = evaluator.compiled
        numba.njit(lambda order: bcp.compiled_cost(objective, order))(np.arange(9))

    with pytest.raises(bcp.InputError, match="as an argument"):
        within_a_trial(check)


CACHED = """
import bcp, bcp.library, numba, numpy as np

@numba.njit(cache=True)
def price(objective, order):
    return bcp.compiled_cost(objective, order)

def function(instance, evaluator, rng):
    return range(9), price(evaluator.compiled, np.arange(9))

bcp.solve(bcp.library.generate(9, 5), function)
print("loaded" if price.stats.cache_hits else "compiled")
"""


@pytest.mark.runs
def test_a_users_cache_serves_until_our_kernels_change(tmp_path):
    def run():
        environment = os.environ | {"BCP_CACHE": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "mine.py"], cwd=tmp_path, env=environment, text=True).strip()

    shutil.copytree(ROOT / "bcp", tmp_path / "bcp")
    (tmp_path / "mine.py").write_text(CACHED)
    assert [run(), run()] == ["compiled", "loaded"]
    with (tmp_path / "bcp/evaluation/checked.py").open("a") as file:
        file.write("# another release\n")
    assert run() == "compiled"


def test_the_evaluator_itself_is_no_argument_for_numba():
    def function(instance, evaluator, rng):
        numba.njit(lambda objective: 0)(evaluator)

    with pytest.raises(TypeError, match=r"pass evaluator\.compiled"):
        bcp.solve(library.generate(9, 5), function)
