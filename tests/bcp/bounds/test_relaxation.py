"""A bound is a proof: whatever the multipliers, prices or tolerances, it stays under the optimum."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bcp
from bcp import library
from bcp.bounds.adjacency import adjacency_bound
from bcp.bounds.ascent import WINDOWS, ascend
from bcp.bounds.relaxation import Multipliers, Relaxation, least_closeness
from bcp.bounds.stations import lower_bound
from tests.support import brute_optimum, instances


def ascended(instance, steps=60):
    return ascend(instance, WINDOWS, steps, lambda _: False)[0]


@settings(max_examples=60)
@given(instances(min_m=2, max_m=7, max_n=12), st.integers(0, 2**32), st.sampled_from([0.01, 0.2, 3, 1e30]))
def test_no_bound_is_above_the_optimum(instance, seed, size):
    relaxation, rng = Relaxation(instance, WINDOWS), np.random.default_rng(seed)
    anything = Multipliers(*(size * rng.normal(0.5, 1, part.shape) for part in relaxation.no_charges()))
    bounds = relaxation.bound(anything)[0], adjacency_bound(instance), ascended(instance)
    assert instance.prices.money(max(bounds)) <= brute_optimum(instance)
    assert adjacency_bound(instance) >= lower_bound(instance) * (1 - 1e-7)


@settings(max_examples=15)
@given(instances(min_m=30, max_m=40, max_n=8))
def test_with_every_window_no_bound_is_above_a_good_order(instance):
    cost = bcp.solve(instance, "sa", moves=50_000).cost
    assert instance.prices.money(max(adjacency_bound(instance), ascended(instance, 150))) <= cost


@pytest.mark.parametrize(("size", "window"), [(1, 2), (4, 2), (4, 8), (8, 4), (8, 16)])
def test_no_filling_of_a_card_is_less_close_than_stated(size, window):
    for demands, stated in enumerate(least_closeness(size, window)):
        fillings = combinations(range(size), demands)
        least = min(sum(max(0, window - b + a) for a, b in combinations(places, 2)) for places in fillings)
        assert stated == least if window == 2 or demands == size else stated <= least


# From the linear programme in terms of runs, solved apart from this package.
@pytest.mark.parametrize(("name", "value"), [("T9-M1-R10", 149570), ("T15-M1-R10", 344229), ("T36-M1-R30", 911579)])
def test_the_solvers_report_at_least_the_linear_programme(library_folder, name, value):
    for algorithm in ("auto", "exact"):
        assert bcp.solve(bcp.load(name), algorithm, max_evaluations=1000).lower_bound >= value
    assert bcp.solve(bcp.load(name), "gvns", max_evaluations=1000).lower_bound < value


@pytest.mark.parametrize("density", [35, 75])
def test_the_ascent_closes_a_tenth_of_the_gap_that_the_linear_programme_leaves(density):
    instance = library.generate(44, 14, density, 30)
    cost = bcp.solve(instance, "sa").cost // instance.prices.unit
    assert 0 < cost - ascended(instance, 300) < 0.9 * (cost - adjacency_bound(instance))


def test_the_bound_is_skipped_where_it_would_not_fit():
    instance = library.generate(96, 28, 35, 30)
    assert bcp.solve(instance, time_limit=0.02).lower_bound == instance.prices.money(lower_bound(instance))
    large = library.generate(200, 60, 35, 30)
    assert bcp.solve(large, max_evaluations=1000).lower_bound == large.prices.money(lower_bound(large))


@pytest.mark.runs
def test_no_bound_is_above_a_known_optimum(library_folder):
    for k, entry in enumerate(library.matching("OT*")):
        instance = bcp.load(entry.name)
        bound = max(adjacency_bound(instance), ascended(instance, 50) if k % 40 == 0 else 0)
        assert instance.prices.money(bound) == library.known_optimum(entry.name)


@pytest.mark.parametrize(("charge", "row_refund", "bound"), [(0, 0, 450), (0.2, 0.1, 470), (0.5, 0.25, 500)])
def test_the_example_of_the_manual(charge, row_refund, bound):
    instance = bcp.Instance([[1, 0, 1], [1, 1, 0], [0, 1, 1]], [1000, 1500])
    relaxation = Relaxation(instance, (2,))
    charges = relaxation.no_charges()
    charges.closeness[:], charges.rows[:] = charge, row_refund
    unit = instance.prices.unit
    assert relaxation.bound(charges)[0] == -(-10 * bound // unit)  # rounded up to a cost that can occur
    assert instance.prices.money(adjacency_bound(instance)) == brute_optimum(instance) == 5000
