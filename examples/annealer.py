"""An annealer whose inner loop is compiled by numba, and calls our objective."""

from typing import Any

import numba
import numpy as np

import bcp


@numba.njit
def reverse(order: np.ndarray, i: int, j: int) -> None:
    for k in range((j - i + 1) // 2):
        order[i + k], order[j - k] = order[j - k], order[i + k]


@numba.njit
def stage(objective: Any, order: np.ndarray, cost: float, moves: np.ndarray, tolerances: np.ndarray) -> float:
    for k in range(len(moves)):
        reverse(order, moves[k, 0], moves[k, 1])
        found = bcp.compiled_cost(objective, order)
        if found <= cost + tolerances[k]:
            cost = found
        else:
            reverse(order, moves[k, 0], moves[k, 1])
    return cost


def anneal(
    instance: bcp.Instance, evaluator: bcp.TrialEvaluator, rng: np.random.Generator, hot: float = 0.3
) -> tuple[np.ndarray, float]:
    """Cools from `hot` single cards to a thirtieth of that, over the trial's time limit."""
    order, seconds = rng.permutation(instance.m), evaluator.seconds_left
    cost = float(evaluator.cost(order))
    while not evaluator.exhausted:
        temperature = hot * float(instance.costs[0]) * 30 ** (evaluator.seconds_left / seconds - 1)
        moves = np.sort(rng.integers(instance.m, size=(2000, 2)))
        cost = stage(evaluator.compiled, order, cost, moves, rng.exponential(temperature, len(moves)))
    return order, cost
