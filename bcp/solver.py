"""`bcp.solve`: from an instance, an algorithm and a budget to a result."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcp.algorithms.auto import ROWS_PROVEN
from bcp.algorithms.base import Algorithm
from bcp.algorithms.custom.function import Function, OwnFunction
from bcp.algorithms.registry import named
from bcp.algorithms.restarts import Restarting
from bcp.algorithms.search import UNLIMITED, Limits, Search
from bcp.algorithms.thinning import thinned
from bcp.errors import InputError
from bcp.evaluation.evaluator import Evaluator, Objective
from bcp.evaluation.lru import LruMemory
from bcp.evaluation.plain import cards, evaluate
from bcp.evaluation.tables import choose_layout
from bcp.instance import Instance
from bcp.solution import Improvement, Result

__all__ = ["cards", "evaluate", "solve", "warm_up"]  # pickles know the first two by this module

_shared_evaluator = cache(Evaluator)  # first touching a new cache's pages would double the time of a small search
_warmed_up: set[tuple[object, ...]] = set()


def solve(
    instance: Instance,
    algorithm: str | OwnFunction | Algorithm | None = None,
    seed: int = 1,
    time_limit: float | None = None,
    *,
    max_evaluations: int | None = None,
    evaluator: Evaluator | str = "simd",
    start: ArrayLike | None = None,
    interrupted: Callable[[], bool] | None = None,
    **parameters: Any,
) -> Result:
    """Search for a cheap order of an instance's wavelengths.

    Parameters
    ----------
    instance
        From `read`, `load` or `Instance`.
    algorithm
        ``"auto"``, the default and the strongest; the paper's ``"g0"``, ``"g1"``, ``"g01"``, ``"ls"``, ``"vnd"``,
        ``"bvns"`` or ``"gvns"``; ``"sa"``; ``"exact"``; or your own
        ``function(instance, evaluator, rng, **parameters)`` that returns ``(order, cost)``.
    seed
        A whole number from 0 up; 1 by default. It decides the result, unless the clock ends the search.
    time_limit
        In seconds, compilation not counted. By default none, but ``"exact"`` takes 60 if it has no limit at all.
    max_evaluations
        The most orders to compare; by default, no limit. Unlike a time limit, it gives the same result every time.
    evaluator
        An `Evaluator`, or the name of its kind; ``"simd"`` by default. It changes the speed, not the moves.
    start
        An order to start from, in place of the greedy one.
    interrupted
        Called every few milliseconds. Once it returns true, the best order so far is returned.
    **parameters
        The algorithm's own, such as ``k_max=0.2`` for ``"gvns"`` or ``cores=4`` for ``"auto"``. Any algorithm also
        takes ``restart=True``, which starts it again with new seeds until a limit, as in a config. If your function
        has a parameter named ``restart``, it gets the value instead.

    Returns
    -------
    Result
        The best order found, with its cost and a lower bound.

    Raises
    ------
    InputError
        If an argument or a parameter is wrong.
    WrongSolution
        If your own function returns no order, or a cost that is not its order's.
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, from bcp.read, bcp.load or bcp.Instance, not {type(instance).__name__}"
        )
    check_budget(seed, time_limit, max_evaluations)
    evaluator = _shared_evaluator(evaluator) if isinstance(evaluator, str) else evaluator
    first_order = None if start is None else instance.checked_order(start)
    chosen = _with_restarts(algorithm, parameters, is_limited=bool(time_limit or max_evaluations))
    warm_up(instance, chosen, evaluator.kind)

    if max_evaluations is not None:
        max_evaluations = min(int(max_evaluations), UNLIMITED)
    limits = Limits(time_limit, max_evaluations, interrupted)
    with evaluator._objective(instance) as objective:
        search = Search(objective, int(seed), limits, first_order)
        chosen.run(search)
        return _result(search)


def check_budget(seed: object, time_limit: object, max_evaluations: object) -> None:
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < float(time_limit) < float("inf")):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    if max_evaluations is not None and not (isinstance(max_evaluations, Integral) and int(max_evaluations) > 0):
        raise InputError(f"max_evaluations must be a positive whole number, not {max_evaluations!r}")


def _with_restarts(
    algorithm: str | OwnFunction | Algorithm | None, parameters: dict[str, object], is_limited: bool
) -> Algorithm:
    """Make the algorithm, and apply `restart`. A function's own parameters are never taken from it."""
    if "restart" not in parameters:
        return as_algorithm(algorithm, parameters)
    restart = parameters["restart"]
    accepted = inspect.signature(algorithm).parameters if callable(algorithm) else {}
    if "restart" in accepted:
        return as_algorithm(algorithm, parameters)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        chosen = as_algorithm(algorithm, parameters)
        return Restarting(algorithm=chosen) if restart is True and is_limited else chosen
    if not isinstance(restart, bool):
        raise InputError(f"restart must be True or False, not {restart!r}")
    if restart and not is_limited:
        raise InputError("restart needs a time_limit or max_evaluations, or it would never end")
    chosen = as_algorithm(algorithm, {name: value for name, value in parameters.items() if name != "restart"})
    return Restarting(algorithm=chosen) if restart else chosen


def as_algorithm(algorithm: str | OwnFunction | Algorithm | None, parameters: Mapping[str, object]) -> Algorithm:
    if isinstance(algorithm, Algorithm):
        return algorithm
    if callable(algorithm):
        return Function(function=algorithm, parameters=dict(parameters))
    return named(algorithm or "auto").checked(parameters)


def kernels_needed(instance: Instance, algorithm: Algorithm, evaluator: str) -> tuple[object, ...]:
    """Return a key that is equal for two searches that run the same compiled code."""
    if isinstance(algorithm, Restarting):
        algorithm = algorithm.algorithm
    return type(algorithm), algorithm.kernel_choice(instance), evaluator, choose_layout(instance)


def warm_up(instance: Instance, algorithm: Algorithm, evaluator: str) -> None:
    """Compile or load the kernels that this search needs, so that its clock does not count them."""
    key = kernels_needed(instance, algorithm, evaluator)
    if key in _warmed_up:
        return
    rows = min(max(instance.m, 8), ROWS_PROVEN + 1)
    toy = Instance(np.random.default_rng(0).random((rows, 8)) < 0.5, [10, 19, 36])
    objective = Objective(evaluator, LruMemory(0), toy, choose_layout(instance))
    algorithm.warm_up(Search(objective, 0, Limits(evaluations=1000)))
    _warmed_up.add(key)


def _result(search: Search) -> Result:
    money = search.instance.prices.money
    trace = thinned(search.trace)
    return Result(
        cost=money(search.best.cost),
        order=search.best.order.tolist(),
        seconds=search.seconds,
        evaluations=search.evaluations,
        lower_bound=money(search.lower_bound),
        stop_reason=search.stop_reason or ("optimal" if search.solved else "completed"),
        cache_hits=search.objective.cache_hits,
        cache_misses=search.objective.cache_misses,
        trace=[Improvement(seconds, evaluations, money(cost)) for seconds, evaluations, cost in trace],
        metrics=search.metrics,
    )
