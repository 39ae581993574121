"""The default solver with one part switched off, for `ablation.yaml` and `population.yaml`."""

from typing import Any
from unittest.mock import patch

import numpy as np

import bcp
from bcp.algorithms.annealing.guided_moves import Guide, new_guide
from bcp.evaluation.evaluator import Objective


def _blind_guide(objective: Objective) -> Guide:
    rng, instance = np.random.default_rng(0), objective.instance
    anything = np.array([rng.permutation(instance.m) for _ in range(instance.m + 1)], dtype=np.int16)
    return new_guide(objective)._replace(similar=anything, typical_loss=1e9, bias=0.0)


# A guide must be made for the instance that it is asked for: the kernels do not check its bounds.
_PATCHES: dict[str, dict[str, Any]] = {
    "nothing": {"new_guide": new_guide},
    "guide": {"new_guide": _blind_guide},
    "swaps": {"new_guide": lambda objective: new_guide(objective)._replace(swaps_a_round=0)},
    "population": {"_MAX_CHAINS": 1, "_REPLACEMENTS_A_CHAIN": 0},
    "calibration": {"_CALIBRATED": 0},
}


def anneal_without(
    instance: bcp.Instance, evaluator: Any, rng: np.random.Generator, part: str, seconds: float, threads: int = 1
) -> tuple[list[int], Any]:
    with patch.multiple("bcp.algorithms.annealing.guided", **_PATCHES[part]):
        result = bcp.solve(instance, seed=int(rng.integers(2**32)), time_limit=seconds, cores=threads)
    return result.order, result.cost
