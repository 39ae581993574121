"""The accounts of a trial of a user's function: what its kernels and its forked processes have counted and found."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property, partial
from threading import RLock
from typing import Any, NoReturn, TypeVar

import numba
import numpy as np

from bcp.algorithms.custom.forks import SharedCount
from bcp.algorithms.paper.local_search import local_search
from bcp.algorithms.search import Limits, Search
from bcp.compilation import specialised
from bcp.compilation.bridge import CLOCK_ADDRESS, Pinned, kernel_address, nanoseconds, python_method
from bcp.compilation.public import for_users
from bcp.errors import InputError
from bcp.evaluation import checked
from bcp.evaluation.checked import (
    ALLOWED,
    BEST_COST,
    CLOCK,
    COUNT,
    HAS_CLASHED,
    IS_IN_USE,
    IS_PREFIX_KNOWN,
    LEDGER_ID,
    NEXT_LOOK,
    OPTIMUM_COST,
    ROWS,
    CompiledObjective,
    State,
)
from bcp.evaluation.evaluator import Objective
from bcp.evaluation.lru import LruMemory
from bcp.evaluation.tables import Layout
from bcp.instance import Instance, Order
from bcp.neighbourhoods.moves import NEIGHBOURHOODS, Neighbourhood
from bcp.solution import Solution

Returned = TypeVar("Returned")

_NANOSECONDS_BETWEEN_LOOKS = 250_000  # at the limits, each of which takes Python a microsecond or two
# The layout decides a kernel's types. Working them out again would take longer than a short trial.
_kernels: dict[tuple[object, Layout], Callable[..., Any]] = {}
_addresses: dict[tuple[int, Layout], int] = {}


class Ledger:
    """Kernels call `settled`, `look_up_kernel`, `look_at_limits` and `descend_in_place` by name."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.lock = RLock()
        self.shared_count: SharedCount | None = None  # once the function has forked
        self._array = np.zeros(ROWS + search.instance.m, dtype=np.int64)
        self.rows = self._array[ROWS:]
        self.words = self._array.data  # which reads and writes Python's integers, and faster than numpy
        self.words[checked.M] = search.instance.m
        self.words[checked.UNIT] = search.instance.prices.unit
        self.words[checked.SCALE] = 10**search.instance.prices.decimals
        self.words[checked.SLICE] = search.objective.slice
        self.words[LEDGER_ID] = id(self)
        self.words[CLOCK] = CLOCK_ADDRESS
        self.words[BEST_COST] = search.best.cost

    @cached_property
    def pinned(self) -> Pinned[State]:
        objective = self.search.objective
        order, best, current, candidate = np.zeros((4, len(self.rows)), dtype=np.int16)
        seen = np.zeros(len(self.rows) + 1, dtype=np.uint8)
        state = State(objective.tables, self._array, self.rows, order, seen, best, current, candidate)
        pinned = Pinned(state, kind=objective.layout)
        self.words[checked.STATE_ADDRESS] = pinned.address
        return pinned

    def objective(self) -> CompiledObjective:
        return CompiledObjective(self._array, self)

    def kernel_for_python(self, function: Callable[..., Returned], *arguments: object) -> Callable[..., Returned]:
        """Give the kernel with the trial's state as its first argument, for further arguments like these."""
        key = function, self.search.objective.layout
        if key not in _kernels:
            _kernels[key] = specialised(function, self.pinned, *arguments)
        return partial(_kernels[key], self.pinned)

    def look_up_kernel(self, word: int) -> None:
        key = word, self.search.objective.layout
        with self.lock:
            pinned = self.pinned  # which the kernel will need in any case
            if key not in _addresses:
                function, further_types = checked.LINKS[word]
                _addresses[key] = kernel_address(function, numba.typeof(pinned), *further_types)
            self.words[word] = _addresses[key]

    def settled(self) -> Search:
        """The search, once it has been told what kernels and forked processes have counted and found."""
        search = self.search
        words = self.words
        with self.lock:
            if words[HAS_CLASHED]:
                raise InputError(checked.ONE_THREAD)
            count = words[COUNT]
            words[COUNT] -= count
            search.evaluations += count
            if words[BEST_COST] < search.best.cost:
                search.offer(Solution(words[BEST_COST], self.pinned.value.best.copy()))
            if self.shared_count:
                self.shared_count.exchange()
            words[ALLOWED] = 0  # since the caller may go on to count
        return search

    def look_at_limits(self, now: int) -> None:
        with self.lock:
            is_exhausted = self.settled().must_stop()
            self.words[ALLOWED] = 0 if is_exhausted else self.search.evaluations_left
            # Other processes may use up the evaluations at any time.
            self.words[NEXT_LOOK] = now if self._shares_evaluations else now + _NANOSECONDS_BETWEEN_LOOKS

    def descend(self, order: Order, cost: int, neighbourhood: Neighbourhood) -> Solution:
        """Count the start, and run the local search from it."""
        with self.lock:
            if not self.shared_count:
                return self._descend(order, cost, neighbourhood)
            # Forked processes take turns, or each would spend all the evaluations that are left.
            with self.shared_count.turn() if self._shares_evaluations else nullcontext():
                self.settled()
                found = self._descend(order, cost, neighbourhood)
                self.settled()
                return found

    def _descend(self, order: Order, cost: int, neighbourhood: Neighbourhood) -> Solution:
        """On 24 rows, the whole search takes a few microseconds. So this does no more than it must."""
        words = self.words
        search = self.settled() if words[COUNT] else self.search
        search.evaluations += 1
        if cost < search.best.cost:
            search.offer(Solution(cost, order.copy()))
        words[IS_PREFIX_KNOWN] = 0
        found = local_search(search, Solution(cost, order), neighbourhood)
        words[ALLOWED] = 0 if search.stop_reason else search.evaluations_left
        return found

    def descend_in_place(self, move: int, cost: int) -> None:
        order = self.pinned.value.order
        try:
            found = self.descend(order, cost, NEIGHBOURHOODS[move])
        except BaseException:
            self.words[IS_IN_USE] = 0  # the exception passes the compiled code that would say so
            raise
        if found.cost < cost:
            self.rows[:] = found.order
        self.words[OPTIMUM_COST] = found.cost

    def share_budget(self) -> None:
        """Settle the count just before a fork, or the child would start with evaluations that its parent counts too."""
        with self.lock:
            self.shared_count = self.shared_count or SharedCount(self.search)
            self.settled()

    @property
    def _shares_evaluations(self) -> bool:
        return bool(self.shared_count and self.search.limits.evaluations)

    def recipe_for_a_copy(self) -> tuple[object, ...]:
        return _objective_without_a_trial, (self.search.instance,)


def _objective_without_a_trial(instance: Instance) -> CompiledObjective:
    """A pickled objective can price orders, but it counts for nobody and knows no limits."""
    search = Search(Objective("simd", LruMemory(0), instance), 0, Limits(interrupted=_refuse_a_copy))
    return Ledger(search).objective()


def _refuse_a_copy() -> NoReturn:
    raise InputError("a copy of evaluator.compiled knows no limits. Pass on the original; a forked process inherits it")


_look_at_limits = python_method("look_at_limits")


@for_users
def compiled_exhausted(objective: CompiledObjective) -> bool:
    """Tell `TrialEvaluator.exhausted` from within your own ``numba.njit`` function.

    It takes about 30 ns. It knows of ``max_evaluations`` at once, and of the time limit within a millisecond.

    Parameters
    ----------
    objective
        ``evaluator.compiled``, as for `compiled_cost`.

    Returns
    -------
    bool
        Whether the time or the evaluations are used up, or the user has interrupted; if so, return.
    """
    words = objective.words
    now = nanoseconds(words[CLOCK])
    if words[COUNT] < words[ALLOWED] and now < words[NEXT_LOOK]:
        return False
    _look_at_limits(words[LEDGER_ID], (now,))
    return bool(words[ALLOWED] == 0)
