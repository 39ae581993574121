"""Whether a slow core favours one of two identical timed solvers."""

import os
import tempfile
from time import perf_counter
from typing import Any

import numpy as np
from scipy.stats import wilcoxon

import bcp
import runner
from benchmarks.common import show

_EXPERIMENTS = 10


def sample(instance: bcp.Instance, evaluator: Any, rng: np.random.Generator, slow_cpu: int) -> tuple[Any, Any]:
    """Price random orders until the time is up. On the slow CPU, every step takes twice as long."""
    is_slow = os.sched_getaffinity(0) == {slow_cpu}
    evaluator.record(slow=is_slow)
    while True:
        began = perf_counter()
        order = rng.permutation(instance.m)
        cost = evaluator.cost(order)
        # Spinning does not show as waiting, and neither does a core that is slow by its make.
        until = 2 * perf_counter() - began
        while is_slow and perf_counter() < until:
            pass
        if evaluator.exhausted:
            return order, cost


def one_core_at_half_speed() -> None:
    entry = {"algorithm": "benchmarks.slow_core:sample", "time_limit": 0.1, "slow_cpu": min(os.sched_getaffinity(0))}
    ratios = []
    for seed in range(_EXPERIMENTS):
        config = {"instances": "T1?-M1-R10", "trials": 3, "seed": seed, "algorithms": {"a": entry, "b": entry}}
        with tempfile.TemporaryDirectory() as out:
            runner.run(config, out=out, workers=2)
            trials = runner.load_results(out)
        by_label = trials.groupby("algorithm", observed=True)
        slow, work = by_label["metric_slow"].sum(), by_label["evaluations"].sum()
        ratios.append(work["a"] / work["b"])
        on_slow_core = f"{slow['a']:.0f} and {slow['b']:.0f} of {len(trials) // 2} trials on the slow core"
        show(f"seed {seed}", f"{on_slow_core}; evaluations a / b {ratios[-1]:.2f}")
    show("evaluations a / b over all", f"{np.mean(ratios):.3f}, p = {wilcoxon(np.log(ratios)).pvalue:.2f}")
