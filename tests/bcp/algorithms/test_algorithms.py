import csv
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count, permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bcp
from bcp import library
from bcp.algorithms.exact.branch_and_bound import branch_and_bound
from bcp.algorithms.exact.consecutive_ones import consecutive_ones_order
from bcp.algorithms.registry import ALGORITHMS
from tests.support import EVALUATORS, brute_optimum, instances, layouts_for, new_search, shuffled

MEDIUM = library.generate(30, 10, 40, 30)


def outcome(result):
    return result.cost, result.order, result.evaluations, result.stop_reason


@pytest.mark.filterwarnings("ignore::bcp.DataWarning")
def test_g01_and_vnd_give_the_reference_costs(library_folder):
    with Path(__file__).with_name("deterministic_costs.csv").open() as file:
        expected = {row["instance"]: [int(row["g01"]), int(row["vnd"])] for row in csv.DictReader(file)}
    assert len(expected) == 72
    assert {name: [bcp.solve(bcp.load(name), kind).cost for kind in ("g01", "vnd")] for name in expected} == expected


@pytest.mark.parametrize(("name", "counted"), [("g0", {0}), ("g1", {1}), ("g01", {0, 1})])
def test_constructions_follow_the_paper(name, counted):
    rows, orders = MEDIUM.matrix.tolist(), []
    for first in range(MEDIUM.m):
        order = [first]
        while rest := set(range(MEDIUM.m)) - set(order):
            shared = {
                row: sum(a == b and a in counted for a, b in zip(rows[order[-1]], rows[row], strict=True))
                for row in rest
            }
            order.append(max(zip(shared.values(), shared, strict=True))[1])
        orders.append(order)
    assert bcp.solve(MEDIUM, name).order == min(orders, key=lambda order: bcp.evaluate(MEDIUM, order))


@settings(max_examples=60)
@given(instances(max_m=18), st.sampled_from(["bvns", "gvns"]), st.none() | st.integers(1, 4000))
def test_neither_evaluator_nor_cache_changes_a_search(instance, algorithm, limit):
    evaluators = [bcp.Evaluator(kind, size) for kind in EVALUATORS for size in (0, 0.001, 1)][2:]
    results = [bcp.solve(instance, algorithm, 7, max_evaluations=limit, evaluator=one, k_max=0.4) for one in evaluators]
    assert all(outcome(result) == outcome(results[0]) for result in results)
    assert results[0].cost == bcp.evaluate(instance, results[0].order)


def test_threads_may_share_an_evaluator():
    evaluator, problems = bcp.Evaluator("simd", 0.01), [library.generate(m, 10, 40, 30) for m in (25, 40, 33, 60)] * 6
    with ThreadPoolExecutor(4) as threads:
        shared = list(threads.map(lambda problem: bcp.solve(problem, "gvns", evaluator=evaluator), problems))
    alone = [bcp.solve(problem, "gvns", evaluator=evaluator) for problem in problems]
    assert [(*outcome(one), one.cache_hits) for one in shared] == [(*outcome(one), one.cache_hits) for one in alone]


def test_the_cache_is_used_and_starts_empty_in_every_trial():
    evaluator = bcp.Evaluator()
    first, second = (bcp.solve(MEDIUM, "gvns", evaluator=evaluator) for _ in range(2))
    assert (first.cache_hits, first.cache_misses) == (second.cache_hits, second.cache_misses)
    assert first.cache_hits > 0


@pytest.mark.parametrize("algorithm", ["gvns", "bvns", "sa", "auto"])
def test_the_seed_decides_the_result(algorithm):
    orders = [tuple(bcp.solve(MEDIUM, algorithm, seed, max_evaluations=30_000).order) for seed in (1, 1, 2, 3, 4, 5)]
    assert orders[0] == orders[1]
    assert len(set(orders)) > 1


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("limit", [1, 17, 500])
def test_evaluation_limits_are_exact(algorithm, limit):
    result = bcp.solve(MEDIUM, algorithm, max_evaluations=limit)
    finished = algorithm in ("g0", "g1", "g01") and limit > MEDIUM.m
    assert (result.evaluations, result.stop_reason) == (
        (MEDIUM.m, "completed") if finished else (limit, "evaluation_limit")
    )
    assert result.cost == bcp.evaluate(MEDIUM, result.order) == result.trace[-1].cost


@pytest.mark.parametrize("algorithm", ["g01", "gvns", "sa", "auto", "exact"])
def test_a_time_limit_or_an_interrupt_ends_a_search(algorithm):
    instance, calls = library.generate(1000, 100), count()
    timed = bcp.solve(instance, algorithm, time_limit=1e-4)
    stopped = bcp.solve(instance, algorithm, interrupted=lambda: next(calls) >= 20 * (algorithm != "g01"))
    assert (timed.stop_reason, stopped.stop_reason) == ("time_limit", "interrupted")
    assert [result.cost for result in (timed, stopped)] == [bcp.evaluate(instance, r.order) for r in (timed, stopped)]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    "matrix", [[[1]], [[1, 0, 1]], [[1], [0], [1]], np.zeros((5, 3)), np.ones((7, 2)), [[1, 0], [0, 1]] * 10]
)
def test_edge_cases(algorithm, matrix):
    instance = bcp.Instance(matrix, [10, 19, 36])
    result = bcp.solve(instance, algorithm)
    assert result.cost == bcp.evaluate(instance, result.order) >= result.lower_bound
    assert result.optimal or algorithm in ("g0", "g1")


@settings(max_examples=60)
@given(instances(min_m=17, max_m=150), st.sampled_from(["sa", "auto"]))
def test_annealers_report_the_true_cost(instance, algorithm):
    result = bcp.solve(instance, algorithm, max_evaluations=8000)
    assert result.cost == bcp.evaluate(instance, result.order)
    assert [point.cost for point in result.trace] == sorted({point.cost for point in result.trace}, reverse=True)


def test_the_default_solver_beats_the_others_on_equal_evaluations():
    instance = library.generate(64, 20, 50, 20)
    costs = {kind: bcp.solve(instance, kind, max_evaluations=1_000_000).cost for kind in (None, "gvns")}
    assert costs[None] < costs["gvns"]


def test_a_rich_budget_is_split_over_several_coolings_and_spent_exactly():
    instance = library.generate(20, 12, 50, 30)
    result = bcp.solve(instance, max_evaluations=1_000_003)
    assert (result.evaluations, result.stop_reason) == (1_000_003, "evaluation_limit")
    assert result.cost == bcp.evaluate(instance, result.order) < bcp.solve(instance, "vnd").cost


def test_several_cores_are_reproducible():
    first, second = (bcp.solve(MEDIUM, max_evaluations=200_001, cores=3) for _ in range(2))
    assert outcome(first) == outcome(second)
    assert (first.evaluations, first.cost) == (200_001, bcp.evaluate(MEDIUM, first.order))


def test_a_given_start_is_never_made_worse():
    good = bcp.solve(MEDIUM, max_evaluations=500_000)
    for algorithm in ("auto", "sa", "gvns"):
        assert bcp.solve(MEDIUM, algorithm, start=good.order, max_evaluations=300).cost <= good.cost


def test_the_default_solver_is_never_worse_than_the_rows_as_given():
    good = bcp.solve(MEDIUM, max_evaluations=500_000)
    assert bcp.solve(MEDIUM, max_evaluations=300).cost > good.cost
    assert bcp.solve(bcp.Instance(MEDIUM.matrix[good.order], MEDIUM.costs), max_evaluations=300).cost <= good.cost


@settings(max_examples=80)
@given(instances(max_m=7, max_n=20), st.integers(1, 40))
def test_branch_and_bound_equals_brute_force(instance, limit):
    optimum = brute_optimum(instance)
    for layout in layouts_for(instance):
        whole, cut_short = new_search(instance, layout=layout), new_search(instance, layout=layout, evaluations=limit)
        for search in (whole, cut_short):
            search.evaluate(shuffled(instance))
            branch_and_bound(search)
            assert instance.prices.money(search.best.cost) == bcp.evaluate(instance, search.best.order)
        assert instance.prices.money(whole.best.cost) == instance.prices.money(whole.lower_bound) == optimum
        assert instance.prices.money(cut_short.lower_bound) <= optimum


@settings(max_examples=40)
@given(instances(min_m=9, max_m=12, max_n=12, scales=[1]))
def test_branch_and_bound_from_a_bad_order_is_never_beaten_by_annealing(instance):
    search = new_search(instance)
    search.evaluate(shuffled(instance))
    branch_and_bound(search)
    assert search.solved
    assert instance.prices.money(search.best.cost) <= bcp.solve(instance, "sa", moves=100_000).cost


@pytest.mark.slow
def test_exact_proves_the_small_library_instances(library_folder):
    for entry in library.matching("paper")[:8]:
        result = bcp.solve(bcp.load(entry.name), "exact")
        assert (result.cost, result.optimal, result.gap) == (library.published()[entry.name].best_published, True, 0)


@given(st.integers(1, 70), st.integers(1, 30), st.integers(0, 100), st.integers(0, 10**6))
def test_a_planted_optimum_is_found_and_proven(m, n, density, seed):
    instance = library.generate(m, n, density, 20, seed, planted=True)
    order = consecutive_ones_order(new_search(instance))
    assert (np.diff(instance.matrix[instance.checked_order(order)].astype(int), axis=0, prepend=0) == 1).sum(
        axis=0
    ).max() <= 1
    assert bcp.solve(instance).stop_reason == "optimal"


@given(instances(max_m=6, max_n=5))
def test_consecutive_ones_are_found_exactly_when_they_exist(instance):
    def runs(order):
        return (np.diff(instance.matrix[list(order)].astype(int), axis=0, prepend=0) == 1).sum(axis=0).max()

    order = consecutive_ones_order(new_search(instance))
    assert (order is not None) == any(runs(other) <= 1 for other in permutations(range(instance.m)))
    assert order is None or runs(order) <= 1


def test_an_algorithm_of_ones_own_is_checked():
    def descend(instance, evaluator, rng, lie=0):
        order, cost = evaluator.improve(rng.permutation(instance.m), "swap")
        return order, cost - lie

    result = bcp.solve(MEDIUM, descend, max_evaluations=300)
    assert (result.cost, result.evaluations) == (bcp.evaluate(MEDIUM, result.order), 300)
    with pytest.raises(bcp.WrongSolution, match="descend reported the cost"):
        bcp.solve(MEDIUM, descend, lie=10)
    with pytest.raises(bcp.WrongSolution, match=r"must return \(order, cost\).*repeats row 0"):
        bcp.solve(MEDIUM, lambda instance, *_: ([0] * instance.m, 5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "gvsn"}, "Did you mean 'gvns'"),
        ({"algorithm": "gvns", "kmax": 1}, "kmax: unknown key. Did you mean 'k_max'"),
        ({"algorithm": "gvns", "k_max": 3}, "k_max: should be less than or equal to 1"),
        ({"algorithm": "vnd", "neighbourhoods": ["2-opt"]}, "Did you mean '2opt'"),
        ({"time_limit": 0}, "positive number of seconds"),
        ({"time_limit": float("nan")}, "positive number of seconds"),
        ({"max_evaluations": 0.5}, "positive whole number"),
        ({"seed": -1}, "the seed"),
        ({"evaluator": "sufix"}, "Did you mean 'suffix'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(bcp.InputError, match=message):
        bcp.solve(MEDIUM, **options)


@pytest.mark.slow
def test_a_generic_cpu_gives_the_same_results():
    script = """
import json, bcp
from bcp import library
instance = library.generate(70, 28, 50, 30)
print(json.dumps([bcp.solve(instance, kind, max_evaluations=200_000).order for kind in ("gvns", "auto")]))
"""
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    here, there = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | cpu) for cpu in ({}, generic)
    )
    assert json.loads(here) == json.loads(there)
