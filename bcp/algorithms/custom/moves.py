"""Our moves for a user's algorithm: the cost of one, the costs of all, and the local search."""

from functools import partial

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from bcp.compilation import helper, inline, kernel
from bcp.compilation.bridge import Pinned, index_among, python_method
from bcp.compilation.public import for_users
from bcp.errors import InputError
from bcp.evaluation.checked import (
    BEST_COST,
    FIRST_MOVED,
    IS_PREFIX_KNOWN,
    LAST_MOVED,
    LEDGER_ID,
    NOT_AN_ORDER,
    OPTIMUM_COST,
    ROWS,
    SHARED_UP_TO,
    CompiledObjective,
    M,
    State,
    as_money,
    count_and_offer,
    hand_over,
    link,
    load_order,
    turn_into_money,
)
from bcp.evaluation.sweep import simd_cost, update_prefixes
from bcp.neighbourhoods.all_moves import fill_move_costs
from bcp.neighbourhoods.moves import INSERT, NEIGHBOURHOODS, apply_move
from bcp.neighbourhoods.one_move import price_candidate, take_candidate

_NO_ORDER = "an order must hold every row once"
_NO_NEIGHBOURHOOD = f"unknown neighbourhood. It must be one of {', '.join(map(repr, NEIGHBOURHOODS))}"
_NO_POSITION = "the positions i and j of a move must be from 0 to the order's length minus 1"

_descend = python_method("descend_in_place")
_index_of = index_among(NEIGHBOURHOODS)


@kernel
def counted_trial_move(pinned: Pinned[State], length: int, move: int, i: int, j: int) -> int:
    """The cost after a move between two valid positions, in whole units, or NOT_AN_ORDER."""
    state = pinned[0]
    words = state.words
    if length != state.tables.m:
        return NOT_AN_ORDER
    _follow_last_move(state)
    if not (words[IS_PREFIX_KNOWN] and _is_current(state)) and not _start_anew(state):
        return NOT_AN_ORDER
    first = words[FIRST_MOVED] = min(i, j)
    words[LAST_MOVED] = max(i, j)
    apply_move(state.candidate, move, i, j)
    cost = price_candidate(state.tables, state.candidate, first, words[SHARED_UP_TO])
    words[SHARED_UP_TO] = first
    count_and_offer(state, 1, state.candidate, cost)
    return cost


@inline
def _follow_last_move(state: State) -> None:
    """Take the last move if the user seems to have made it, or else undo it. `_is_current` then tests that guess."""
    first = np.uint64(state.words[FIRST_MOVED])
    stop = np.uint64(state.words[LAST_MOVED] + 1)
    if state.rows[first] == state.current[first]:
        for p in range(first, stop):
            state.candidate[p] = state.current[p]
    else:
        for p in range(first, stop):
            state.current[p] = state.candidate[p]
        take_candidate(state.tables, state.words[FIRST_MOVED])
        state.words[SHARED_UP_TO] = state.tables.m


@inline
def _is_current(state: State) -> bool:
    differences = 0
    for p in range(len(state.current)):
        differences |= state.rows[p] ^ state.current[p]
    return differences == 0


@helper
def _start_anew(state: State) -> bool:
    """Make the user's rows the current order. False unless they are an order."""
    state.words[IS_PREFIX_KNOWN] = 0
    if not load_order(state, state.rows, state.tables.m):
        return False
    for p in range(len(state.order)):
        state.current[p] = state.candidate[p] = state.order[p]
    update_prefixes(state.tables, state.current, 0)
    state.words[SHARED_UP_TO] = -1
    state.words[IS_PREFIX_KNOWN] = 1
    return True


@kernel
def counted_move_costs(pinned: Pinned[State], length: int, move: int, costs: NDArray[np.number], in_money: bool) -> int:
    """Fill the m x m `costs`, by default in whole units. Returns NOT_AN_ORDER, or else 0."""
    state = pinned[0]
    m = state.tables.m
    if not load_order(state, state.rows, length):
        return NOT_AN_ORDER
    state.words[IS_PREFIX_KNOWN] = 0
    least = fill_move_costs(state.tables, state.order, move, 0, m, costs)
    if least < state.words[BEST_COST]:
        place = 0
        while costs[place // m, place % m] != least:
            place += 1
        apply_move(state.order, move, place // m, place % m)
        least = update_prefixes(state.tables, state.order, 0)  # beyond 15 digits, floats may have misled the search
    count_and_offer(state, m * (m - 1) if move == INSERT else m * (m - 1) // 2, state.order, least)
    if in_money:
        for i in range(m):
            turn_into_money(state, costs[i])
    return 0


@kernel
def counted_descent(pinned: Pinned[State], length: int, move: int) -> int:
    """Have the local search turn the user's rows into a local optimum. Returns its cost, or NOT_AN_ORDER."""
    state = pinned[0]
    if not load_order(state, state.rows, length):
        return NOT_AN_ORDER
    _descend(state.words[LEDGER_ID], (move, simd_cost(state.tables, state.order)))
    return int(state.words[OPTIMUM_COST])


_trial_move = link(3, counted_trial_move, types.int64, types.int64, types.int64, types.int64)
_move_costs = link(4, counted_move_costs, types.int64, types.int64, types.float64[:, ::1], types.boolean)
_descent = link(5, counted_descent, types.int64, types.int64)


@inline
def _move_named(neighbourhood: str) -> int:
    move = _index_of(neighbourhood)
    if move < 0:
        raise InputError(_NO_NEIGHBOURHOOD)
    return move


@inline
def _check_positions(length: int, i: int, j: int) -> None:
    if not (0 <= np.int64(i) < length and 0 <= np.int64(j) < length):
        raise InputError(_NO_POSITION)


@for_users
def compiled_try_move(
    objective: CompiledObjective, order: NDArray[np.integer], neighbourhood: str, i: int, j: int
) -> float:
    """Compute the cost after one move, without making it, from within your own ``numba.njit`` function.

    It counts as one evaluation. It is cheapest if `order` is as in your last call, or if you have since made that
    call's move, with `compiled_make_move` or in any other way. Any other order is right too, at twice the time.

    Parameters
    ----------
    objective
        ``evaluator.compiled``, as for `compiled_cost`.
    order
        Every row once. It is not changed.
    neighbourhood
        ``"2opt"``, ``"swap"`` or ``"insert"``, as for `TrialEvaluator.move_costs`.
    i, j
        The move's positions, counted from 0.

    Returns
    -------
    float
        The cost, which is exact up to 15 digits.

    Raises
    ------
    InputError
        If the order, the neighbourhood or a position is wrong.
    """
    length = hand_over(objective, order)
    _check_positions(length, i, j)
    units = _trial_move(objective, (length, _move_named(neighbourhood), np.int64(i), np.int64(j)))
    if units == NOT_AN_ORDER:
        raise InputError(_NO_ORDER)
    return as_money(objective, units)


@for_users
def compiled_make_move(order: NDArray[np.integer], neighbourhood: str, i: int, j: int) -> None:
    """Make a move in an array, from within your own ``numba.njit`` function. It prices and counts nothing.

    Parameters
    ----------
    order
        A one-dimensional array of integers, which is changed.
    neighbourhood
        ``"2opt"``, ``"swap"`` or ``"insert"``, as for `TrialEvaluator.move_costs`.
    i, j
        The move's positions, counted from 0.

    Raises
    ------
    InputError
        If the neighbourhood or a position is wrong.
    """
    _check_positions(len(order), i, j)
    apply_move(order, _move_named(neighbourhood), np.int64(i), np.int64(j))  # type: ignore[arg-type]


@partial(for_users, allocates=True)
def compiled_move_costs(
    objective: CompiledObjective, order: NDArray[np.integer], neighbourhood: str = "2opt"
) -> NDArray[np.float64]:
    """Compute `TrialEvaluator.move_costs` from within your own ``numba.njit`` function.

    Parameters
    ----------
    objective
        ``evaluator.compiled``, as for `compiled_cost`.
    order
        Every row once. It is not changed.
    neighbourhood
        ``"2opt"``, ``"swap"`` or ``"insert"``.

    Returns
    -------
    numpy.ndarray
        m x m floats, which are exact up to 15 digits: at ``[i, j]``, the cost after the move (i, j).

    Raises
    ------
    InputError
        If the order or the neighbourhood is wrong.
    """
    costs = np.empty((objective.words[M], objective.words[M]))
    if _move_costs(objective, (hand_over(objective, order), _move_named(neighbourhood), costs, True)) == NOT_AN_ORDER:
        raise InputError(_NO_ORDER)
    return costs


@partial(for_users, allocates=True)
def compiled_improve(
    objective: CompiledObjective, order: NDArray[np.integer], neighbourhood: str = "2opt"
) -> tuple[NDArray[np.integer], float]:
    """Run `TrialEvaluator.improve` from within your own ``numba.njit`` function, with the same evaluations and limits.

    Parameters
    ----------
    objective
        ``evaluator.compiled``, as for `compiled_cost`.
    order
        Where to start. It is not changed.
    neighbourhood
        ``"2opt"``, ``"swap"`` or ``"insert"``.

    Returns
    -------
    tuple
        The order reached, as a new array of the same type, and its cost as a float.

    Raises
    ------
    InputError
        If the order or the neighbourhood is wrong.
    """
    units = _descent(objective, (hand_over(objective, order), _move_named(neighbourhood)))
    if units == NOT_AN_ORDER:
        raise InputError(_NO_ORDER)
    found = np.empty(len(order), order.dtype)
    for p in range(len(found)):
        found[p] = objective.words[ROWS + p]
    return found, as_money(objective, units)
