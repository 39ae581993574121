"""The default solver with one part switched off, for `ablation.yaml`."""

from typing import Any
from unittest.mock import patch

import numpy as np

import bcp
from bcp.search import guided_moves


def anneal_without(
    instance: bcp.Instance, evaluator: Any, rng: np.random.Generator, part: str, seconds: float
) -> tuple[list[int], Any]:
    guide = guided_moves.new_guide(instance)
    anything = np.array([rng.permutation(instance.m) for _ in range(instance.m + 1)], dtype=np.int16)
    name, value = {
        "nothing": ("new_guide", lambda _: guide),
        "guide": ("new_guide", lambda _: guide._replace(similar=anything, typical_loss=1e9, bias=0.0)),
        "swaps": ("new_guide", lambda _: guide._replace(swaps_a_round=0)),
        "population": ("_MAX_CHAINS", 1),
        "calibration": ("_CALIBRATED", 0),
    }[part]
    with patch(f"bcp.search.guided_annealing.{name}", value):
        result = bcp.solve(instance, seed=int(rng.integers(2**32)), time_limit=seconds)
    return result.order, result.cost
