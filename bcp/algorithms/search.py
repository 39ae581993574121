"""What every algorithm works with: the objective, a generator, a budget and the best order so far."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from bcp.bounds.stations import lower_bound
from bcp.errors import InputError
from bcp.evaluation.evaluator import Objective
from bcp.instance import Order
from bcp.solution import Solution

UNLIMITED = 2**62
MAX_METRICS = 32
METRIC_NAME = "[A-Za-z_][A-Za-z0-9_]{0,39}"


@dataclass(frozen=True)
class Limits:
    seconds: float | None = None
    evaluations: int | None = None
    interrupted: Callable[[], bool] | None = None


class Search:
    def __init__(self, objective: Objective, seed: int, limits: Limits, start: Order | None = None) -> None:
        self._began = perf_counter()
        self.clock_stopped_at: float | None = None
        self.objective = objective
        self.instance = objective.instance
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.limits = limits
        self.start = start
        self.evaluations = 0
        self.lower_bound = lower_bound(self.instance)
        self.stop_reason: str | None = None
        self.best = Solution(UNLIMITED, np.arange(self.instance.m, dtype=np.int16))
        self.trace: list[tuple[float, int, int]] = []
        self.metrics: dict[str, float] = {}  # a user's own numbers
        self.cpu_off_the_clock = 0.0  # in seconds
        self.counted_in_forks = False  # whether `evaluations` has some that a function's child processes made

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began if self.clock_stopped_at is None else self.clock_stopped_at

    def discount(self, seconds: float, cpu_seconds: float = 0.0) -> None:
        """Take time that was not spent on searching off the clock, with the CPU time that went into it."""
        self._began += seconds
        self.cpu_off_the_clock += cpu_seconds

    @property
    def evaluations_left(self) -> int:
        return (self.limits.evaluations or UNLIMITED) - self.evaluations

    @property
    def limited(self) -> bool:
        return self.limits.seconds is not None or self.limits.evaluations is not None

    @property
    def share_of_time_used(self) -> float:
        return self.seconds / self.limits.seconds if self.limits.seconds else 0.0

    @property
    def solved(self) -> bool:
        return self.best.cost <= self.lower_bound

    def must_stop(self) -> bool:
        """Tell whether a limit is reached. Ask only when there is more to do: the first yes sets `stop_reason`."""
        if self.stop_reason is None:
            if self.evaluations_left <= 0:
                self.stop_reason = "evaluation_limit"
            elif self.limits.seconds is not None and self.seconds >= self.limits.seconds:
                self.stop_reason = "time_limit"
            elif self.limits.interrupted is not None and self.limits.interrupted():
                self.stop_reason = "interrupted"
        return self.stop_reason is not None

    def record(self, name: str, value: object) -> None:
        if name not in self.metrics:
            if not re.fullmatch(METRIC_NAME, name):
                raise InputError(
                    f"{name[:60]!r} cannot name a metric: use up to 40 ASCII letters, digits and underscores, "
                    "and no digit first"
                )
            if len(self.metrics) >= MAX_METRICS:
                raise InputError(f"a trial may have {MAX_METRICS} metrics, and {name} would be one more")
        if not isinstance(value, Real | Decimal | np.bool_) or not math.isfinite(value):
            raise InputError(f"the metric {name} must be one finite number, not {str(value)[:60]!r}")
        self.metrics[name] = float(value)

    def evaluate(self, order: Order) -> Solution:
        self.evaluations += 1
        return self.offer(Solution(self.objective.cost(order), order))

    def evaluate_all(self, orders: NDArray[np.int16]) -> None:
        for k, cost in enumerate(self.objective.costs(orders)):
            self.evaluations += 1
            if cost < self.best.cost:
                self.offer(Solution(cost, orders[k]))

    def offer(self, solution: Solution) -> Solution:
        """Keep the solution if it is the best so far, and return it either way."""
        if solution.cost < self.best.cost:
            self.best = solution
            self.trace.append((self.seconds, self.evaluations, solution.cost))
        return solution
