"""A user's numba code beside the same work in Python, or in our own algorithms."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from math import ceil
from typing import Any

import numba
import numpy as np

import bcp
from bcp import library
from benchmarks.common import medians, show, timed

_SIZES = (24, 10), (96, 28), (200, 60), (400, 100)
_DENSITIES = 10, 50  # in percent
_SECONDS = 0.2
_NEIGHBOURHOODS = "2opt", "swap", "insert"
_COMPILING = """
import time, numba, numpy as np, bcp, bcp.library

def nothing(objective, order):
    return np.empty(len(order)).sum()

def every_call(objective, order):
    total = bcp.compiled_cost(objective, order) + bcp.compiled_try_move(objective, order, "swap", 0, 1)
    bcp.compiled_make_move(order, "swap", 0, 1)
    total += bcp.compiled_improve(objective, order, "2opt")[1] + bcp.compiled_move_costs(objective, order, "swap")[0, 1]
    total += bcp.compiled_partial_cost(objective, order[1:]) + bcp.compiled_exhausted(objective)
    return total + bcp.compiled_insertion_costs(objective, order[1:], order[0]).sum()

def measure(instance, evaluator, rng):
    order = np.arange(instance.m)
    for function in (nothing, nothing, every_call):  # the first also starts numba's compiler
        began = time.perf_counter()
        numba.njit(function)(evaluator.compiled, order)
        print(time.perf_counter() - began)
    return order, evaluator.cost(order)

bcp.solve(bcp.library.generate(96, 28), measure)
"""


@numba.njit
def _vnd(objective: Any, order: Any) -> tuple[Any, float]:
    order, cost = bcp.compiled_improve(objective, order, "2opt")
    k = 1
    while k < len(_NEIGHBOURHOODS) and not bcp.compiled_exhausted(objective):
        order, found = bcp.compiled_improve(objective, order, _NEIGHBOURHOODS[k])
        k = 0 if found < cost and k > 0 else k + 1
        cost = found
    return order, cost


@numba.njit
def _gvns(objective: Any, order: Any, k_max: int, draws: Any) -> tuple[Any, float]:
    m = len(order)
    order, cost = _vnd(objective, order)
    k = 1
    drawn = 0
    while k <= k_max and not bcp.compiled_exhausted(objective):
        shaken = order.copy()
        for _ in range(k):
            first, second = draws[drawn % len(draws)]
            drawn += 1
            i = int(first * m)
            bcp.compiled_make_move(shaken, "swap", i, (i + 1 + int(second * (m - 1))) % m)
        found, found_cost = _vnd(objective, shaken)
        k = 1 if found_cost < cost else k + 1
        if found_cost < cost:
            order, cost = found, found_cost
    return order, cost


def gvns(instance: bcp.Instance, evaluator: Any, rng: np.random.Generator, first: Any) -> tuple[Any, float]:
    """The paper's GVNS on public names alone. From the same `first` order, it makes the same moves as ours."""
    k_max = ceil(0.15 * instance.m)
    draws = rng.random((200 * k_max, 2))  # numba takes 0.1 ms to adopt a generator: a fifth of a search of 24 rows
    order, cost = _gvns(evaluator.compiled, np.array(first), k_max, draws)
    return order, cost


@numba.njit
def _scans(objective: Any, order: Any, neighbourhood: str, count: int) -> None:
    for _ in range(count):
        bcp.compiled_move_costs(objective, order, neighbourhood)


def _compare_scans(instance: bcp.Instance, evaluator: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    order = rng.permutation(instance.m)
    count = max(1, 200_000 // instance.m**2)

    def from_python(neighbourhood: str) -> None:
        for _ in range(count):
            evaluator.move_costs(order, neighbourhood)

    for neighbourhood in ("swap", "2opt"):
        from_numba = partial(_scans, evaluator.compiled, order, neighbourhood, count)
        variants = {"numba": partial(timed, from_numba), "Python": partial(timed, partial(from_python, neighbourhood))}
        seconds = medians(variants, rounds=41)
        evaluator.record(**{f"scan_{neighbourhood}": seconds["numba"] / seconds["Python"]})
    return order, evaluator.cost(order)


def _speed_against(ours: Callable[[], bcp.Result], users: Callable[[], bcp.Result]) -> float:
    def rate(solve: Callable[[], bcp.Result]) -> float:
        result = solve()
        return result.evaluations / result.seconds

    rates = medians({"ours": partial(rate, ours), "user's": partial(rate, users)}, rounds=7)
    return rates["user's"] / rates["ours"]


def compiled_code() -> None:
    anneal = import_module("examples.annealer").anneal
    for m, n in _SIZES:
        for density in _DENSITIES:
            instance = library.generate(m, n, density)
            scans = bcp.solve(instance, _compare_scans).metrics
            solve = partial(bcp.solve, instance, time_limit=_SECONDS)
            first = bcp.solve(instance, "g01").order
            vns = _speed_against(partial(solve, "gvns", start=first), partial(solve, gvns, first=first))
            annealing = _speed_against(partial(solve, "sa"), partial(solve, anneal))
            name = f"{m} x {n}, {density}%"
            times = f"{scans['scan_swap']:.2f} x, {scans['scan_2opt']:.2f} x"
            show(f"{name}: time for all swaps, all reversals / Python's", times)
            show(f"{name}: evaluations a second / `gvns`, / `sa`", f"{vns:.2f} x, {annealing:.2f} x")
    for _ in range(2):  # the first may compile our kernels
        _, nothing, every_call = map(float, subprocess.check_output([sys.executable, "-c", _COMPILING]).split())
    show("what all eight calls add to a function's compilation", f"{every_call - nothing:.1f} s")
