"""The branch and bound with its charges and symmetry rules, against a search that has none."""

import numpy as np
import pytest
from hypothesis import given, settings

import bcp
from bcp import library
from bcp.algorithms.exact import outlook
from bcp.algorithms.exact.branch_and_bound import branch_and_bound
from bcp.solution import Solution
from tests.support import brute_optimum, instances, new_search, shuffled


def proven(instance, to_beat=None, **constants):
    search = new_search(instance)
    search.evaluate(shuffled(instance))
    search.lower_bound = 0
    if to_beat:
        search.best = Solution(to_beat, search.best.order)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in constants.items():
            patch.setattr(outlook, name, value)
        branch_and_bound(search)
    assert search.solved
    return search.best


@settings(max_examples=60)
@given(instances(min_m=2, max_m=7, max_n=20))
def test_with_charges_and_halves_it_equals_brute_force(instance):
    found = proven(instance, ROWS_ENUMERATED=0, _ROWS_NOT_HALVED=0)
    assert instance.prices.money(found.cost) == bcp.evaluate(instance, found.order) == brute_optimum(instance)


@pytest.mark.parametrize("seed", range(24))
def test_an_optimum_just_under_the_best_order_is_never_lost(seed):
    m, n, density, ratio = (
        (np.random.default_rng(seed).random(4) * [4, 8, 50, 35] + [10, 4, 30, 5]).astype(int).tolist()
    )
    instance = library.generate(m, n, density, ratio, seed)
    optimum = proven(instance, _MOST_ROWS=0).cost
    for halved_from in (0, 99):
        assert proven(instance, optimum + 1, _ROWS_NOT_HALVED=halved_from).cost == optimum


@pytest.mark.parametrize("evaluations", [2, 5, 30])
@pytest.mark.parametrize("seed", range(4))
def test_a_proof_that_is_cut_short_leaves_a_true_bound(seed, evaluations):
    instance = library.generate(12, 8, 45, 30, seed)
    search = new_search(instance, evaluations=evaluations)
    search.evaluate(shuffled(instance))
    search.lower_bound = 0
    branch_and_bound(search)
    assert search.stop_reason == "evaluation_limit"
    assert 0 < search.lower_bound <= proven(instance).cost


@pytest.mark.slow
def test_the_default_solver_proves_twelve_rows_with_many_stations():
    assert bcp.solve(library.generate(12, 100, 35, 10)).optimal
