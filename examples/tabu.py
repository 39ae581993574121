"""A tabu search in plain numpy: always make the best reversal, unless it touches a row that has just moved."""

import numpy as np

import bcp


def tabu(
    instance: bcp.Instance, evaluator: bcp.TrialEvaluator, rng: np.random.Generator, tenure: int = 4, steps: int = 10**9
) -> tuple[np.ndarray, float]:
    order = rng.permutation(instance.m)
    best, best_cost = order.copy(), float(evaluator.cost(order))
    frozen_until = np.zeros(instance.m, dtype=int)  # by row
    for step in range(steps):
        if evaluator.exhausted:
            break
        costs = evaluator.move_costs(order, "2opt")
        free = frozen_until[order] <= step
        allowed = np.triu(np.outer(free, free) | (costs < best_cost), 1)
        if not allowed.any():
            continue
        i, j = np.unravel_index(np.where(allowed, costs, np.inf).argmin(), costs.shape)
        frozen_until[order[[i, j]]] = step + 1 + rng.integers(1, tenure + 1)
        order[i : j + 1] = order[i : j + 1][::-1]
        if costs[i, j] < best_cost:
            best, best_cost = order.copy(), costs[i, j]
    return best, best_cost
