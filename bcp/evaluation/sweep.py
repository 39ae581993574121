"""The DP of `plain.py`, run for a whole block of stations at once."""

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import helper, inline, kernel
from bcp.evaluation.tables import BEFORE, CARD, PREFIX, SINGLE, SUFFIX, UNROLLED_CARDS, Tables, infinity, shared, table
from bcp.evaluation.vectors import Pointer, Vector, least, total
from bcp.instance import Order

FORWARD = 1
BACKWARD = -1

Rows = tuple[Order, int, int]
"""An order, a position in it, and how many rows to read from there: backwards if the count is negative."""


@inline
def _sweep(
    tables: Tables, block: int, covers: Pointer, step: int, done: int, rows: Rows, ends: Pointer, cards: int
) -> Vector:
    order, position, count = rows
    single = table(tables, block, SINGLE)
    card = shared(tables, CARD)
    c1 = card[1]
    c2 = card[2]
    c3 = card[3]
    c4 = card[4]
    c5 = card[5]
    c6 = card[6]
    # The last four covers stay in registers: reading back a store this recent would stall.
    back1 = covers[0]
    back2 = covers[-step]
    back3 = covers[-2 * step]
    back4 = covers[-3 * step]
    joined = infinity(tables)
    direction = 1 if count > 0 else -1
    for _ in range(abs(count)):
        covers = covers + step
        ends = ends + step
        best = least(covers[-8 * step] + c3, covers[-16 * step] + c4)
        if cards > 5:
            best = least(best, covers[-32 * step] + c5)
        if cards > 6:
            best = least(best, covers[-64 * step] + c6)
        if cards > UNROLLED_CARDS:  # these reach beyond the padding, so one that does not fit reads its first entry
            done += 1
            best = least(best, covers[-step * min(128, done + 1)] + card[7])
            best = least(best, covers[-step * min(256, done + 1)] + card[8])
            best = least(best, covers[-step * min(512, done + 1)] + card[9])
            for q in range(10, tables.cards):
                best = least(best, covers[-step * min(1 << q, done + 1)] + card[q])
        row = order[np.uint64(position)]  # unsigned, or numba checks for a negative index
        best = least(least(least(best, back4 + c2), back2 + c1), back1 + single[row])
        covers[0] = best
        joined = least(joined, best + ends[0])
        back4 = back3
        back3 = back2
        back2 = back1
        back1 = best
        position += direction
    return joined


@inline
def sweep_and_join(
    tables: Tables, block: int, covers: Pointer, step: int, done: int, rows: Rows, ends: Pointer
) -> Vector:
    """Extend a table of cheapest covers by `rows`, one `step` each. Returns the least new `covers[p] + ends[p]`.

    `covers[0]` is the cover of the `done` rows so far, and the covers of fewer rows lie behind it.
    """
    if tables.cards <= 5:
        return _sweep(tables, block, covers, step, done, rows, ends, 5)
    if tables.cards == 6:
        return _sweep(tables, block, covers, step, done, rows, ends, 6)
    if tables.cards == 7:
        return _sweep(tables, block, covers, step, done, rows, ends, 7)
    return _sweep(tables, block, covers, step, done, rows, ends, UNROLLED_CARDS + 1)


@helper
def sweep(tables: Tables, block: int, covers: Pointer, step: int, done: int, rows: Rows) -> None:
    """Do `sweep_and_join` without the join, which the compiler drops as unused."""
    sweep_and_join(tables, block, covers, step, done, rows, covers)


@inline
def copy(source: Pointer, target: Pointer, first: int, last: int) -> None:
    for p in range(first, last + 1):
        target[p] = source[p]


@helper
def update_prefixes(tables: Tables, order: Order, first: int) -> int:
    """Bring PREFIX up to date with an order that changed from position `first` on. Returns its cost."""
    cost = 0
    for block in range(tables.blocks):
        prefix = table(tables, block, PREFIX)
        sweep(tables, block, prefix + first, FORWARD, first, (order, first, tables.m - first))
        cost += total(prefix[tables.m])
    return cost


@helper
def update_suffixes(tables: Tables, order: Order, last: int) -> None:
    """Bring SUFFIX up to date with an order that changed up to position `last`."""
    for block in range(tables.blocks):
        suffix = table(tables, block, SUFFIX)
        sweep(tables, block, suffix + (last + 1), BACKWARD, tables.m - 1 - last, (order, last, -last - 1))


@helper
def simd_cost(tables: Tables, order: Order) -> int:
    """Compute the cost of an order. All blocks sweep the same work space, which therefore stays in the CPU's cache."""
    cost = 0
    covers = shared(tables, BEFORE)
    covers[0] = table(tables, 0, PREFIX)[0]
    for block in range(tables.blocks):
        sweep(tables, block, covers, FORWARD, 0, (order, 0, tables.m))
        cost += total(covers[tables.m])
    return cost


@kernel
def simd_costs(tables: Tables, orders: NDArray[np.int16], costs: NDArray[np.int64]) -> None:
    for k in range(len(orders)):
        costs[k] = simd_cost(tables, orders[k])
