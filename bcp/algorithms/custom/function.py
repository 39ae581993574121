"""A user's own algorithm: `function(instance, evaluator, rng, **parameters) -> (order, cost)`."""

import threading
from collections.abc import Callable
from decimal import Decimal
from time import perf_counter, thread_time
from typing import Any

from numba.core import event
from numpy.typing import ArrayLike

from bcp.algorithms.base import Algorithm
from bcp.algorithms.custom.forks import before_each_fork
from bcp.algorithms.custom.trial_evaluator import TrialEvaluator
from bcp.algorithms.search import Search
from bcp.errors import WrongSolution
from bcp.solution import Solution

OwnFunction = Callable[..., tuple[ArrayLike, Any]]


class Function(Algorithm):
    function: Any
    parameters: dict[str, Any]

    def run(self, search: Search) -> None:
        """The result is the order that the function returns, once its cost has been checked."""
        instance = search.instance
        name = getattr(self.function, "__name__", "the algorithm")
        evaluator = TrialEvaluator(search)
        compiling = event.install_listener("numba:compiler_lock", _ClockPauses(search))
        with compiling, before_each_fork(evaluator._ledger.share_budget):
            returned = self.function(instance, evaluator, search.rng, **self.parameters)
        evaluator._ledger.settled()
        if isinstance(returned, tuple | list) and len(returned) > 2:
            raise WrongSolution(
                f"{name} must return (order, cost), not {len(returned)} values. "
                "To keep numbers of your own, call evaluator.record(name=number)."
            )
        try:
            order, stated = returned
            order = instance.checked_order(order)
            stated = Decimal(str(stated))
        except (TypeError, ValueError, ArithmeticError) as error:
            raise WrongSolution(f"{name} must return (order, cost): {error}") from error
        cost = search.objective.cost(order)
        if stated != instance.prices.money(cost):
            raise WrongSolution(f"{name} reported the cost {stated}, but its order costs {instance.prices.money(cost)}")
        if cost > search.best.cost:  # it saw better orders, and did not keep them
            search.trace = [point for point in search.trace if point[2] > cost]
        if cost != search.best.cost:
            search.trace.append((search.seconds, search.evaluations, cost))
        search.best = Solution(cost, order)

    def warm_up(self, search: Search) -> None:
        evaluator = TrialEvaluator(search)
        order = search.best.order
        for method in (evaluator.move_costs, evaluator.cost, lambda rows: evaluator.costs([rows]), evaluator.improve):
            method(order)


class _ClockPauses(event.Listener):
    """Takes numba's compilation off the clock. Only a process's first trial compiles, and it must not do worse."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._thread = threading.get_ident()
        self._starts: list[tuple[float, float]] = []  # by the clock and in CPU time; compilations nest

    def on_start(self, _: object) -> None:
        if threading.get_ident() == self._thread:
            self._starts.append((perf_counter(), thread_time()))

    def on_end(self, _: object) -> None:
        if threading.get_ident() == self._thread and self._starts:
            began, cpu_before = self._starts.pop()
            if not self._starts:
                self._search.discount(perf_counter() - began, thread_time() - cpu_before)
