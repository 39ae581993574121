"""An iterated greedy: take some rows out, put each back where it costs least, and accept as annealing does."""

import math

import numpy as np

import bcp


def insert_greedily(
    order: list[int], rows: list[int], evaluator: bcp.TrialEvaluator, rng: np.random.Generator
) -> float:
    """Put each row into the order at one of its cheapest positions, and return the order's new cost."""
    for row in rows:
        costs = evaluator.insertion_costs(order, row)
        cheapest = np.flatnonzero(costs == costs.min())
        order.insert(cheapest[rng.integers(len(cheapest))], row)
    return float(costs.min())


def iterated_greedy(
    instance: bcp.Instance,
    evaluator: bcp.TrialEvaluator,
    rng: np.random.Generator,
    removed: int = 4,
    removal: str = "random",
    local_search: str = "none",
    heat: float = 0.01,
) -> tuple[list[int], float]:
    order: list[int] = []
    cost = insert_greedily(order, rng.permutation(instance.m).tolist(), evaluator, rng)
    best, best_cost = order, cost
    temperature = heat * cost / instance.m
    removed = min(removed, instance.m)
    while not evaluator.exhausted:
        if removal == "block":
            first = rng.integers(instance.m - removed + 1)
            rows = rng.permutation(order[first : first + removed]).tolist()
        else:
            rows = rng.permutation(order)[:removed].tolist()
        candidate = [row for row in order if row not in rows]
        new_cost = insert_greedily(candidate, rows, evaluator, rng)
        if local_search != "none":
            candidate, improved_cost = evaluator.improve(candidate, local_search)
            new_cost = float(improved_cost)
        if new_cost <= cost or rng.random() < math.exp((cost - new_cost) / temperature):
            order, cost = candidate, new_cost
        if cost < best_cost:
            best, best_cost = order, cost
    return best, best_cost
