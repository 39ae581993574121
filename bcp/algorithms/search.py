"""What every algorithm works with: the objective, a generator, a budget and the best order so far."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from bcp.bounds.stations import lower_bound
from bcp.evaluation.evaluator import Objective
from bcp.instance import Order
from bcp.solution import Solution

UNLIMITED = 2**62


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
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.limits = limits
        self.start = start
        self.evaluations = 0
        self.lower_bound = lower_bound(self.instance)
        self.stop_reason: str | None = None
        self.best = Solution(UNLIMITED, np.arange(self.instance.m, dtype=np.int16))
        self.trace: list[tuple[float, int, int]] = []

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began if self.clock_stopped_at is None else self.clock_stopped_at

    def discount(self, seconds: float) -> None:
        """Take time that was not spent on searching off the clock."""
        self._began += seconds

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
        """Ask only when there is more to do: the first yes becomes the reason for stopping."""
        if self.stop_reason is None:
            if self.evaluations_left <= 0:
                self.stop_reason = "evaluation_limit"
            elif self.limits.seconds is not None and self.seconds >= self.limits.seconds:
                self.stop_reason = "time_limit"
            elif self.limits.interrupted is not None and self.limits.interrupted():
                self.stop_reason = "interrupted"
        return self.stop_reason is not None

    def evaluate(self, order: Order) -> Solution:
        self.evaluations += 1
        return self.offer(Solution(self.objective.cost(order), order))

    def evaluate_all(self, orders: NDArray[np.int16]) -> None:
        for k, cost in enumerate(self.objective.costs(orders)):
            self.evaluations += 1
            if cost < self.best.cost:
                self.offer(Solution(cost, orders[k]))

    def offer(self, solution: Solution) -> Solution:
        if solution.cost < self.best.cost:
            self.best = solution
            self.trace.append((self.seconds, self.evaluations, solution.cost))
        return solution
