"""An annealer whose inner loop is compiled by numba. It prices a move, and then makes it or not."""

from typing import Any

import numba
import numpy as np

import bcp


@numba.njit
def stage(objective: Any, order: np.ndarray, cost: float, moves: np.ndarray, tolerances: np.ndarray) -> float:
    for k in range(len(moves)):
        i, j = moves[k, 0], moves[k, 1]
        found = bcp.compiled_try_move(objective, order, "2opt", i, j)
        if found <= cost + tolerances[k]:
            bcp.compiled_make_move(order, "2opt", i, j)
            cost = found
    return cost


def anneal(
    instance: bcp.Instance, evaluator: bcp.TrialEvaluator, rng: np.random.Generator, hot: float = 0.3
) -> tuple[np.ndarray, float]:
    """Cools from `hot` single cards to a thirtieth of that, over the trial's time limit."""
    order, seconds = rng.permutation(instance.m), evaluator.seconds_left
    cost = float(evaluator.cost(order))
    while not evaluator.exhausted:
        temperature = hot * float(instance.costs[0]) * 30 ** (evaluator.seconds_left / seconds - 1)
        moves = rng.integers(instance.m, size=(4000, 2), dtype=np.int16)
        cost = stage(evaluator.compiled, order, cost, moves, rng.exponential(temperature, len(moves)))
    return order, cost
