"""The time that a plan's limits add up to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.limits import DEFAULT_SECONDS
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import Plan


class AllowedTime(NamedTuple):
    seconds: float  # of the trials that have a time limit, one after the other
    core_seconds: float  # the same, with each trial counted once for each of its cores
    longest_trial: float
    unlimited_trials: int


def allowed_time(plan: Plan, wanted: NDArray[np.bool_]) -> AllowedTime:
    """Add up the limits of the trials that are `wanted`, an array of the plan's shape."""
    counts = wanted.sum(axis=0)
    limits = np.array(
        [[_seconds(algorithm, instance.m, instance.n) for algorithm in plan.algorithms] for instance in plan.instances]
    )
    by_algorithm = (counts * limits).sum(axis=0)
    return AllowedTime(
        seconds=float(by_algorithm.sum()),
        core_seconds=float(by_algorithm @ [algorithm.rules.cores for algorithm in plan.algorithms]),
        longest_trial=float(limits[counts > 0].max(initial=0)),
        unlimited_trials=int(counts[limits == 0].sum()),
    )


def _seconds(algorithm: PlannedAlgorithm, m: int, n: int) -> float:
    """Give a trial's time limit with its grace, or 0 if it has none."""
    if not algorithm.budget.is_limited:
        return DEFAULT_SECONDS.get(algorithm.method, 0)
    limit = algorithm.budget.limits(m, n).time_limit
    return limit + algorithm.rules.grace if limit else 0
