"""A trace tells when each cost was first reached."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bcp
from bcp import library
from bcp.algorithms.thinning import thinned


@given(st.integers(0, 2**32), st.integers(1, 400))
def test_no_cost_shows_more_than_five_percent_late(seed, length):
    rng = np.random.default_rng(seed)
    seconds = rng.pareto(1, length).cumsum().tolist()
    evaluations = rng.pareto(1, length).astype(int).cumsum().tolist()
    trace = list(zip(seconds, evaluations, range(length, 0, -1), strict=True))
    kept = thinned(trace)
    assert kept[0] == trace[0]
    assert kept[-1] == trace[-1]
    assert set(kept) <= set(trace)
    for second, evaluation, cost in trace:
        shown = next(point for point in kept if point[2] <= cost)
        assert np.float32(shown[0]) <= 1.05 * second
        assert shown[1] <= 1.05 * evaluation


def test_a_long_search_keeps_few_points():
    assert len(thinned([(k / 1000, k, 10**5 - k) for k in range(1, 10**5)])) < 250


def test_a_result_has_the_first_hit_of_every_cost_that_a_function_saw():
    first_hits = {}

    def descend(instance, evaluator, rng):
        best = rng.permutation(instance.m)
        least = evaluator.cost(best)
        for evaluation in range(2, 3000):
            order = best.copy()
            pair = rng.integers(instance.m, size=2)
            order[pair] = order[pair[::-1]]
            cost = evaluator.cost(order)
            if cost < least:
                best = order
                least = cost
                first_hits[cost] = evaluation
        return best, least

    trace = bcp.solve(library.generate(60, 20), descend).trace
    assert len(first_hits) > 50
    for cost, evaluation in first_hits.items():
        assert evaluation <= next(point.evaluations for point in trace if point.cost <= cost) <= 1.05 * evaluation


def _descending(instance, evaluator, rng):
    return evaluator.improve(rng.permutation(instance.m), "swap")


@pytest.mark.parametrize("evaluator", ["simd", "plain"])
@pytest.mark.parametrize("algorithm", ["gvns", "bvns", _descending])
def test_a_trace_tells_what_a_search_with_a_lower_limit_would_have_found(algorithm, evaluator):
    solve = partial(bcp.solve, library.generate(30, 12), algorithm, 1, evaluator=bcp.Evaluator(evaluator))
    trace = solve(max_evaluations=20_000).trace
    for limit in (30, 100, 300, 1000, 3000, 10_000):
        cost = solve(max_evaluations=limit).cost
        assert min(evaluations for _, evaluations, found in trace if found <= cost) <= 1.05 * limit
