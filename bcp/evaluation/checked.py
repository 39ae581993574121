"""The objective for orders that come from a user, who may call it from Python or from compiled code.

Both ways, the user's rows are copied into a trial's `State`, and the same ``counted_`` kernel checks and prices them.
The kernel counts in the state's words. It calls Python only for a new best order, and every few milliseconds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from bcp.compilation import inline, kernel
from bcp.compilation.bridge import Handle, Pinned, call_by_address, python_method
from bcp.compilation.public import for_users
from bcp.errors import InputError
from bcp.evaluation.sweep import simd_cost
from bcp.evaluation.tables import Tables
from bcp.instance import Order

NOT_AN_ORDER = -1
ONE_THREAD = "evaluator.compiled serves one thread at a time, so it cannot be used within prange or a parallel thread"

# The words of a trial. First, what does not change:
M, UNIT, SCALE, SLICE, STATE_ADDRESS, LEDGER_ID, CLOCK = range(7)
COUNT = 7  # evaluations that the search has not been told of
BEST_COST = 8
ALLOWED = 9  # `compiled_exhausted` asks Python once COUNT has reached this,
NEXT_LOOK = 10  # or the clock has reached this
IS_IN_USE = 11
HAS_CLASHED = 12  # two threads were at work at once
IS_PREFIX_KNOWN, FIRST_MOVED, LAST_MOVED, SHARED_UP_TO = range(13, 17)  # of `counted_trial_move`
OPTIMUM_COST = 17  # of `counted_descent`
KERNELS = 18  # their addresses, by the numbers that `link` was given; 0 until a kernel is first called
ROWS = 32  # the user's rows, unchecked

LINKS: dict[int, tuple[Callable[..., int], tuple[types.Type, ...]]] = {}  # by word: a kernel and its further types


class State(NamedTuple):
    tables: Tables
    words: NDArray[np.int64]
    rows: NDArray[np.int64]  # a view of the words from ROWS on
    order: Order  # the last one checked
    seen: NDArray[np.uint8]  # by row, then one for anything that is no row
    best: Order
    current: Order  # the order whose moves are being tried
    candidate: Order  # `current` after the last of those


class CompiledObjective(Handle):
    """What ``evaluator.compiled`` gives. It keeps the trial's memory alive."""

    def __init__(self, words: NDArray[np.int64], ledger: Any) -> None:
        super().__init__(words)
        self._ledger = ledger

    def __reduce__(self) -> tuple[object, ...]:
        """Addresses mean nothing in another process."""
        return self._ledger.recipe_for_a_copy()  # type: ignore[no-any-return]


# The kernels' side.

_settle = python_method("settled")


@inline
def tell_python(state: State) -> None:
    state.words[IS_IN_USE] = 0  # Python may turn to another of its threads now
    _settle(state.words[LEDGER_ID], ())


@inline
def count(state: State, evaluations: int) -> None:
    """Python hears of them now and then, which also lets it raise the exception of a Ctrl-C."""
    state.words[COUNT] += evaluations
    if state.words[COUNT] >= state.words[SLICE]:
        tell_python(state)


@inline
def count_and_offer(state: State, evaluations: int, order: Order, cost: int) -> None:
    """Count, and if the last of these evaluations has found the best order so far, pass that on at once."""
    if cost < state.words[BEST_COST]:
        for p in range(len(order)):
            state.best[p] = order[p]
        state.words[BEST_COST] = cost
        state.words[COUNT] += evaluations
        tell_python(state)
    else:
        count(state, evaluations)


@inline
def load_order(state: State, rows: NDArray[np.int64], length: int) -> bool:
    """Copy the rows to `state.order`. False unless they are every row once."""
    m = state.tables.m
    order = state.order
    seen = state.seen
    if length != m:
        return False
    for p in range(len(seen)):
        seen[p] = 0
    for p in range(len(order)):
        order[p] = min(np.uint64(rows[p]), np.uint64(m))
    for p in range(len(order)):
        seen[np.uint64(order[p])] = 1
    every_row = 1
    for p in range(len(order)):
        every_row &= seen[p]
    return every_row == 1


@inline
def checked_cost(state: State, rows: NDArray[np.int64], length: int) -> int:
    """Count one evaluation and return its cost in whole units, or return NOT_AN_ORDER."""
    if not load_order(state, rows, length):
        return NOT_AN_ORDER
    cost = simd_cost(state.tables, state.order)
    count_and_offer(state, 1, state.order, cost)
    return cost


@inline
def turn_into_money(state: State, costs: NDArray[np.number]) -> None:
    unit = state.words[UNIT]
    scale = state.words[SCALE]
    if unit != 1:
        for k in range(len(costs)):
            costs[k] *= unit
    if scale != 1:
        for k in range(len(costs)):
            costs[k] /= scale


@kernel
def counted_cost(pinned: Pinned[State], length: int) -> int:
    return checked_cost(pinned[0], pinned[0].rows, length)


@kernel
def counted_costs(pinned: Pinned[State], orders: NDArray[np.int64], costs: NDArray[np.int64]) -> int:
    """Fill in `costs`, up to the first entry that is not an order. Returns how many were priced."""
    for k in range(len(orders)):
        costs[k] = checked_cost(pinned[0], orders[k], orders.shape[1])
        if costs[k] == NOT_AN_ORDER:
            return k
    return len(orders)


# The user's side. All of it is copied into the user's compiled code, so it is kept short.

_look_up = python_method("look_up_kernel")


def link(number: int, function: Callable[..., int], *further_types: types.Type) -> Callable[..., int]:
    """Make ``call(objective, further_arguments)``, which runs this kernel on the trial's state."""
    word = KERNELS + number
    assert word < ROWS
    LINKS[word] = function, further_types
    by_address = call_by_address(*further_types)

    @inline
    def call(objective: CompiledObjective, further_arguments: tuple[object, ...]) -> int:
        words = objective.words
        if not words[word]:
            _look_up(words[LEDGER_ID], (word,))
        if words[IS_IN_USE]:
            words[HAS_CLASHED] = 1  # for Python to see, since prange drops exceptions
            raise InputError(ONE_THREAD)
        words[IS_IN_USE] = 1
        returned = by_address(words[word], words[STATE_ADDRESS], further_arguments)
        words[IS_IN_USE] = 0
        return returned

    return call


@inline
def hand_over(objective: CompiledObjective, rows: NDArray[np.integer]) -> int:
    """Copy as many rows as fit to the trial's state, and return how many there are."""
    length = len(rows)
    words = objective.words
    for p in range(np.uint64(min(length, words[M]))):
        words[np.uint64(ROWS) + p] = rows[p]
    return length


@inline
def as_money(objective: CompiledObjective, units: int) -> float:
    return float(units * objective.words[UNIT] / objective.words[SCALE])


_cost = link(0, counted_cost, types.int64)


@for_users
def compiled_cost(objective: CompiledObjective, order: NDArray[np.integer]) -> float:
    """Compute the cost of an order from within your own ``numba.njit`` function.

    Each call is checked and counted as one evaluation, as with `TrialEvaluator.cost`.

    Parameters
    ----------
    objective
        ``evaluator.compiled``, passed into your function as an argument. It serves one thread at a time.
    order
        A one-dimensional array of integers that holds every row once.

    Returns
    -------
    float
        The cost, which is exact up to 15 digits.

    Raises
    ------
    InputError
        If `order` does not hold every row once.
    """
    units = _cost(objective, (hand_over(objective, order),))
    if units == NOT_AN_ORDER:
        raise InputError("an order must hold every row once")
    return as_money(objective, units)
