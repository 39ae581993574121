"""The iterated greedy of `iterated_greedy.py`, with its whole loop compiled by numba."""

import math
from typing import Any

import numba
import numpy as np

import bcp


@numba.njit(cache=True)
def insert_greedily(objective: Any, order: np.ndarray, placed: int, rng: np.random.Generator) -> float:
    """Move each row after the first `placed` ones to one of its cheapest positions, and return the order's cost."""
    cost = 0.0
    for length in range(placed, len(order)):
        costs = bcp.compiled_insertion_costs(objective, order[:length], order[length])
        cost = costs.min()
        cheapest = np.flatnonzero(costs == cost)
        bcp.compiled_make_move(order, "insert", length, cheapest[int(rng.random() * len(cheapest))])
    return cost


@numba.njit(cache=True)
def search(
    objective: Any, order: np.ndarray, rng: np.random.Generator, removed: int, removal: str, local: str, heat: float
) -> tuple[np.ndarray, float]:
    m = len(order)
    cost = insert_greedily(objective, order, 0, rng)
    best, best_cost = order, cost
    temperature = heat * cost / m
    while not bcp.compiled_exhausted(objective):
        candidate = order.copy()
        first = int(rng.random() * (m - removed + 1))
        for left in range(m, m - removed, -1):  # the removed rows gather at the end, in a random order
            if removal == "block":
                position = first + int(rng.random() * (removed - (m - left)))
            else:
                position = int(rng.random() * left)
            bcp.compiled_make_move(candidate, "insert", position, m - 1)
        new_cost = insert_greedily(objective, candidate, m - removed, rng)
        if local != "none":
            candidate, new_cost = bcp.compiled_improve(objective, candidate, local)
        if new_cost <= cost or rng.random() < math.exp((cost - new_cost) / temperature):
            order, cost = candidate, new_cost
        if cost < best_cost:
            best, best_cost = order, cost
    return best, best_cost


def compiled_greedy(
    instance: bcp.Instance,
    evaluator: bcp.TrialEvaluator,
    rng: np.random.Generator,
    removed: int = 4,
    removal: str = "random",
    local_search: str = "none",
    heat: float = 0.01,
) -> tuple[np.ndarray, float]:
    order = rng.permutation(instance.m)
    order, cost = search(evaluator.compiled, order, rng, min(removed, instance.m), removal, local_search, heat)
    return order, cost
