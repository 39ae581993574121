"""First-improvement descent, twice.

`scalar_descent` is as the paper states it: make each move, and evaluate the whole order. `simd_descent` accepts the
same moves and counts the same evaluations, on the SIMD kernels, with finished descents remembered in the LRU.

Both return as soon as they are below `best_cost`, so that the search's trace has each improvement when it happened.
"""

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import helper, inline, kernel
from bcp.evaluation.lru import Lru, Words, claim, find
from bcp.evaluation.plain import plain_cost
from bcp.evaluation.suffix import suffix_cost
from bcp.evaluation.sweep import update_prefixes, update_suffixes
from bcp.evaluation.tables import Tables, first_cheaper
from bcp.instance import Order
from bcp.neighbourhoods.junctions import TILE
from bcp.neighbourhoods.moves import INSERT, SWAP, TWO_OPT, Progress, apply_move, moves_in_row, target
from bcp.neighbourhoods.placement import price_insertions, price_swaps
from bcp.neighbourhoods.two_opt import BAND, bound_reversals, first_cheaper_reversal


@kernel
def scalar_descent(
    columns: NDArray[np.uint8],
    prices: Words,
    covers: Words,
    lru: Lru,
    keys: Words,
    memoised: bool,
    order: Order,
    move: int,
    place: Progress,
    quota: int,
    best_cost: int,
) -> tuple[int, Progress]:
    """Go on from `place` for `quota` evaluations. Returns the evaluations and the place to go on from."""
    cost, i, index, _ = place
    m = len(order)
    used = 0
    while i < m:
        if index == moves_in_row(move, m, i):
            i += 1
            index = 0
            continue
        if used == quota or cost < best_cost:
            break
        j = target(move, i, index)
        apply_move(order, move, i, j)
        used += 1
        if memoised:
            found = suffix_cost(columns, prices, order, covers, lru, keys)
        else:
            found = plain_cost(columns, prices, order, covers)
        if found < cost:
            cost = found
            i = 0
            index = 0
        else:
            apply_move(order, move, j, i)  # undoes the move
            index += 1
    return used, (cost, i, index, 0)


@helper
def prepare_tables(tables: Tables, order: Order, first_changed: int, last_changed: int) -> int:
    """Make PREFIX and SUFFIX belong to `order`, and return its cost."""
    update_suffixes(tables, order, last_changed)
    return update_prefixes(tables, order, first_changed)


@inline
def _first_improving(
    tables: Tables, order: Order, move: int, tile: int, i: int, begin: int, end: int, cost: int
) -> int:
    """The first of row i's moves number `begin` to `end` that costs less than `cost`, or else `end`."""
    first = target(move, i, begin)
    stop = target(move, i, end)
    if move == TWO_OPT:
        if i == tile:
            bound_reversals(tables, order, tile, first, stop)
        return first_cheaper_reversal(tables, order, tile, i, first, stop, cost) - i - 1
    if move == SWAP:
        price_swaps(tables, order, i)
        return first_cheaper(tables, 0, 1, first, stop, cost) - i - 1
    price_insertions(tables, order, i)
    j = first_cheaper(tables, 0, 1, first, stop, cost)  # never i, which costs the same
    return j - (j > i)


@helper
def _remember(lru: Lru, start: Words, optimum: Words, cost: int, evaluations: int) -> None:
    """Store that the descent from `start` ends in `optimum`."""
    slot = claim(lru, start)
    words = len(start)
    if slot:
        for word in range(words):
            lru.entries[slot, words + word] = optimum[word]
        lru.entries[slot, 2 * words] = cost
        lru.entries[slot, 2 * words + 1] = evaluations


@inline
def _recall(lru: Lru, key: Words, allowed: int) -> tuple[int, int]:
    """Jump to the remembered end of the descent from `key`, if its evaluations are `allowed`.

    Returns that descent's cost and evaluations, or (0, 0) if it did not jump.
    """
    slot = find(lru, key)
    words = len(key)
    if not slot or lru.entries[slot, 2 * words + 1] > allowed:
        return 0, 0
    for word in range(words):
        key[word] = lru.entries[slot, words + word]
    return lru.entries[slot, 2 * words], lru.entries[slot, 2 * words + 1]


@kernel
def simd_descent(
    tables: Tables,
    lru: Lru,
    keys: Words,
    order: Order,
    move: int,
    place: Progress,
    quota: int,
    best_cost: int,
    allowed: int,
) -> tuple[int, Progress]:
    """Go on from `place` for `quota` evaluations; recalled ones may add up to `allowed`.

    `order` is a view of `keys[0]`, which also names the move. Returns the evaluations and the place to go on
    from, which holds only while nothing else uses the tables.
    """
    m = tables.m
    key = keys[0]
    start = keys[1]
    cost, i, index, tile = place
    from_the_top = i == 0 and index == 0
    key.view(np.int16)[m] = move
    for word in range(len(key)):
        start[word] = key[word]
    used = 0
    first_changed = 0 if from_the_top else m  # m means that the tables belong to `order`
    last_changed = m - 1
    while i < m:
        if i == 0 and index == 0:
            recalled_cost, recalled = _recall(lru, key, allowed - used)
            if recalled:
                cost = recalled_cost
                used += recalled
                break
        if first_changed < m:
            cost = prepare_tables(tables, order, first_changed, last_changed)
            if cost < best_cost:
                return used, (cost, 0, 0, 0)
            first_changed = m
            tile = i
        if i == tile + TILE:
            tile = i
        count = moves_in_row(move, m, i)
        end = min(count, index + quota - used)
        if move == TWO_OPT and i == 0:  # many scans end within their first few moves, so little is bounded ahead
            end = min(end, 3 * index + BAND)
        found = _first_improving(tables, order, move, tile, i, index, end, cost) if index < end else end
        if found < end:
            j = target(move, i, found)
            apply_move(order, move, i, j)
            used += found + 1 - index
            quota = max(used, quota - m * TILE // 2)  # starting again wastes about this much, which takes time too
            first_changed = min(i, j)
            last_changed = max(i, j)
            i = 0
            index = 0
            continue
        used += end - index
        if end < count and used == quota:
            return used, (cost, i, end, tile)
        if end < count:
            index = end
        else:
            i += 1
            index = 0

    moves_in_a_scan = m * (m - 1) if move == INSERT else m * (m - 1) // 2
    _remember(lru, key, key, cost, moves_in_a_scan)
    if from_the_top:
        _remember(lru, start, key, cost, used)
    return used, (cost, m, 0, tile)
