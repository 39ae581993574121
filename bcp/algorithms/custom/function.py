"""A user's own algorithm: `function(instance, evaluator, rng, **parameters) -> (order, cost)`."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from numpy.typing import ArrayLike

from bcp.algorithms.paper.local_search import local_search
from bcp.algorithms.search import Search
from bcp.errors import InputError, WrongSolution
from bcp.messages import suggest
from bcp.neighbourhoods.moves import NEIGHBOURHOODS
from bcp.prices import Money
from bcp.solution import Solution

CustomAlgorithm = Callable[..., tuple[ArrayLike, Any]]


class TrialEvaluator:
    """What a user's algorithm prices orders with. It counts the evaluations and records the improvements."""

    def __init__(self, search: Search) -> None:
        self._search = search

    @property
    def exhausted(self) -> bool:
        """Whether the time or the evaluations are used up; the algorithm should then return."""
        return self._search.must_stop()

    def cost(self, order: ArrayLike) -> Money:
        instance = self._search.instance
        return instance.prices.money(self._search.evaluate(instance.checked_order(order)).cost)

    def improve(self, order: ArrayLike, neighbourhood: str = "2opt") -> tuple[list[int], Money]:
        """The order and cost after the paper's local search with `2opt`, `swap` or `insert` moves."""
        if neighbourhood not in NEIGHBOURHOODS:
            raise InputError(f"unknown neighbourhood {neighbourhood!r}. {suggest(neighbourhood, NEIGHBOURHOODS)}")
        instance = self._search.instance
        found = local_search(self._search, self._search.evaluate(instance.checked_order(order)), neighbourhood)
        return found.order.tolist(), instance.prices.money(found.cost)


def run_custom(function: CustomAlgorithm, parameters: Mapping[str, Any], search: Search) -> None:
    """The result is the order that the function returns, once its cost has been checked."""
    instance, name = search.instance, getattr(function, "__name__", "the algorithm")
    returned = function(instance, TrialEvaluator(search), search.rng, **parameters)
    try:
        order, stated = returned
        order, stated = instance.checked_order(order), Decimal(str(stated))
    except (TypeError, ValueError, ArithmeticError) as error:
        raise WrongSolution(f"{name} must return (order, cost): {error}") from None
    cost = search.objective.cost(order)
    if stated != instance.prices.money(cost):
        raise WrongSolution(f"{name} reported the cost {stated}, but its order costs {instance.prices.money(cost)}")
    search.trace = [point for point in search.trace if point[2] > cost] if cost > search.best.cost else search.trace
    if cost != search.best.cost:
        search.trace.append((search.seconds, search.evaluations, cost))
    search.best = Solution(cost, order)
