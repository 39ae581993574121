"""Algorithms for the fault tests. Files in the folder `control` steer them, so that their parameters never change."""

import os
import time
from pathlib import Path

import bcp


def steered(instance, evaluator, rng, control):
    control = Path(control)
    seed = rng.bit_generator.seed_seq.entropy
    if (control / f"raise-{seed}").exists():
        raise ZeroDivisionError("as ordered")
    if (control / f"crash-{seed}").exists():
        os._exit(1)
    for _ in range(20 + 100 * (control / "hold").exists()):
        time.sleep(0.05 * (control / "slow").exists())
    result = bcp.solve(instance, "bvns", int(rng.integers(2**32)))
    return result.order, result.cost
