"""`bcp.solve`: from an instance, an algorithm and a budget to a result."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcp.algorithms.auto import ROWS_PROVEN
from bcp.algorithms.custom.function import CustomAlgorithm, run_custom
from bcp.algorithms.paper.vnd import Vnd
from bcp.algorithms.registry import named
from bcp.algorithms.search import UNLIMITED, Limits, Search
from bcp.errors import InputError
from bcp.evaluation.evaluator import Evaluator, Objective
from bcp.evaluation.lru import LruMemory
from bcp.evaluation.plain import cards, evaluate
from bcp.evaluation.tables import choose_layout
from bcp.instance import Instance
from bcp.solution import Improvement, Result

__all__ = ["cards", "evaluate", "solve", "warm_up"]  # pickles know the first two by this module

_TRACE_POINTS = 32
_warmed_up: set[tuple[object, ...]] = set()


def solve(
    instance: Instance,
    algorithm: str | CustomAlgorithm | None = None,
    seed: int = 1,
    time_limit: float | None = None,
    *,
    max_evaluations: int | None = None,
    evaluator: Evaluator | str = "simd",
    start: ArrayLike | None = None,
    interrupted: Callable[[], bool] | None = None,
    **parameters: Any,
) -> Result:
    """Search for a cheap order.

    `algorithm` is g0, g1, g01, ls, vnd, bvns, gvns, sa, exact or a function of your own, with its `parameters`;
    by default it is auto, the strongest. `time_limit` is in seconds; without one, a seed always gives the same
    result. `start` replaces the greedy first order. Once `interrupted()` is true, the best so far is returned.
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, from bcp.read, bcp.load or bcp.Instance, not {type(instance).__name__}"
        )
    _check_budget(seed, time_limit, max_evaluations)
    evaluator = Evaluator(evaluator) if isinstance(evaluator, str) else evaluator
    first_order = None if start is None else instance.checked_order(start)
    run: Callable[[Search], None]
    if callable(algorithm):
        run = partial(run_custom, algorithm, parameters)
    else:
        run = named(algorithm or "auto").checked(parameters).run
    warm_up(instance, algorithm, evaluator.kind, parameters)

    limits = Limits(time_limit, max_evaluations and min(int(max_evaluations), UNLIMITED), interrupted)
    with evaluator._objective(instance) as objective:
        search = Search(objective, int(seed), limits, first_order)
        run(search)
        return _result(search)


def _check_budget(seed: object, time_limit: object, max_evaluations: object) -> None:
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < float(time_limit) < float("inf")):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    if max_evaluations is not None and not (isinstance(max_evaluations, Integral) and int(max_evaluations) > 0):
        raise InputError(f"max_evaluations must be a positive whole number, not {max_evaluations!r}")


def warm_up(
    instance: Instance, algorithm: str | CustomAlgorithm | None, evaluator: str, parameters: Mapping[str, Any] = {}
) -> None:
    """Compile or load the kernels that this search needs, so that its clock does not count them."""
    kind = Vnd if callable(algorithm) else named(algorithm or "auto")
    choices = {name: parameters[name] for name in kind.choose_kernels if name in parameters and not callable(algorithm)}
    rows = ROWS_PROVEN if instance.m <= ROWS_PROVEN else ROWS_PROVEN + 1
    layout = choose_layout(instance)
    key = (kind, evaluator, layout, rows, *choices.items())
    if key not in _warmed_up:
        toy = Instance(np.random.default_rng(0).random((rows, 8)) < 0.5, [10, 19, 36])
        search = Search(Objective(evaluator, LruMemory(0), toy, layout), 0, Limits(evaluations=1000))
        kind.checked(choices).warm_up(search)
        _warmed_up.add(key)


def _result(search: Search) -> Result:
    money, trace = search.instance.prices.money, search.trace
    if len(trace) > _TRACE_POINTS:
        trace = [trace[k * (len(trace) - 1) // (_TRACE_POINTS - 1)] for k in range(_TRACE_POINTS)]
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
    )
