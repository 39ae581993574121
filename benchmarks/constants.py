"""The default solver with other values of its constants, which are no public parameters, for `constants.yaml`."""

from contextlib import ExitStack
from time import process_time
from unittest.mock import patch

import numpy as np

import bcp
from bcp.algorithms import search
from bcp.algorithms.annealing import guided, guided_moves


def auto_with(
    instance: bcp.Instance, evaluator: object, rng: np.random.Generator, seconds: float, **constants: float
) -> tuple[list[int], object]:
    """A parameter such as `cooling_factor` replaces the constant `_COOLING_FACTOR`.

    The seconds are CPU time, so that hours of racing need no idle machine.
    """
    with ExitStack() as patches:
        patches.enter_context(patch.object(search, "perf_counter", process_time))
        for name, value in constants.items():
            constant = f"_{name.upper()}"
            module = guided if hasattr(guided, constant) else guided_moves
            patches.enter_context(patch.object(module, constant, value))
        result = bcp.solve(instance, seed=int(rng.integers(2**32)), time_limit=seconds)
    return result.order, result.cost
