"""All insertions and all swaps of one row, in O(log m) vector operations each.

Both come down to the price of putting one row at every position, which takes one pass.
"""

import numpy as np

from bcp.compilation import helper, inline
from bcp.evaluation.sweep import BACKWARD, FORWARD, copy, sweep
from bcp.evaluation.tables import (
    AFTER,
    BEFORE,
    CARD,
    PREFIX,
    SINGLE,
    SPARE_ROW,
    SUFFIX,
    WORK,
    Tables,
    infinity,
    shared,
    table,
    widest_card,
)
from bcp.evaluation.vectors import Pointer, Vector, add_eight_totals, eight_vectors, least, where_equal
from bcp.instance import Order


@helper
def push_down_cards(tables: Tables, before: Pointer, after: Pointer, first: int, m: int) -> Pointer:
    """Find, for s >= first - 1, the cheapest cover of m positions with one card over both s and s + 1.

    A card from s to e costs `before[s] + c_q + after[e]`, whatever lies under it. Going down from the widest
    card, the entry at s covers all of the 2^q positions from s: by a card of that size, or by either half
    of what the level above covers.
    """
    card = shared(tables, CARD)
    covered = shared(tables, WORK)
    if tables.cards == 1:
        for start in range(m):
            covered[start] = infinity(tables)
        return covered

    size = 1 << (tables.cards - 1)
    price = card[tables.cards - 1]
    for start in range(max(0, first - size + 1), m - size + 1):
        covered[start] = before[start] + price + after[start + size]
    for q in range(tables.cards - 2, 0, -1):
        size = 1 << q
        price = card[q]
        lowest = max(0, first - size + 1)
        last_above = m - 2 * size
        # Descending, so that `covered[start - size]` still belongs to the level above.
        for start in range(m - size, lowest - 1, -1):
            best = before[start] + price + after[start + size]
            if start <= last_above:
                best = least(best, covered[start])
            if start >= size:
                best = least(best, covered[start - size])
            covered[start] = best
    covered[m - 1] = infinity(tables)
    return covered


@inline
def placed_at(j: int, single: Vector, before: Pointer, after: Pointer, covered: Pointer) -> Vector:
    """The cheapest cover with the row whose single cards cost `single` at position j."""
    return least(before[j] + single + after[j + 1], least(covered[j - 1], covered[j]))


@inline
def clear_move_costs(tables: Tables) -> None:
    for j in range(tables.m):
        tables.move_costs[j] = 0


@helper
def price_insertions(tables: Tables, order: Order, i: int) -> None:
    """Set `move_costs[j]`, for every j, to the cost with the row at i taken to position j.

    PREFIX and SUFFIX must belong to `order`. Wherever the row lands, a prefix of the other rows lies before
    it and the rest of them after it, so two sweeps without the row serve every j.
    """
    m = tables.m
    clear_move_costs(tables)
    for block in range(tables.blocks):
        before = shared(tables, BEFORE)
        after = shared(tables, AFTER)
        copy(table(tables, block, PREFIX), before, 0, i)
        sweep(tables, block, before + i, FORWARD, i, (order, i + 1, m - 1 - i))
        copy(table(tables, block, SUFFIX), after, i + 1, m)
        sweep(tables, block, after + (i + 1), BACKWARD, m - 1 - i, (order, i - 1, -i))
        covered = push_down_cards(tables, before, after, 0, m)
        moved = table(tables, block, SINGLE)[order[i]]
        # The stations of eight positions are summed together, which takes far fewer shuffles than eight single sums.
        # The last eight may reach past m, into the padding of the tables.
        costs = eight_vectors(moved)
        for first in range(0, m, 8):
            for k in range(8):
                costs[k] = placed_at(first + k, moved, before, after, covered)
            add_eight_totals(tables.move_costs, first, costs)


@helper
def price_swaps(tables: Tables, order: Order, i: int) -> None:
    """Set `move_costs[j]`, for j > i, to the cost with positions i and j exchanged.

    PREFIX and SUFFIX must belong to `order`. A station whose two cells are equal keeps its cost. For any
    other the cell at i flips, whichever j is, so one sweep with that cell flipped serves every j.
    """
    m = tables.m
    row = order[i]
    clear_move_costs(tables)
    # A spare row stands in at position i, and gets the opposite of the moved row's cell in every station. So the
    # ordinary sweep prices the flipped cell, and needs no case of its own. The order is restored at the end.
    order[i] = m + SPARE_ROW
    for block in range(tables.blocks):
        single = table(tables, block, SINGLE)
        prefix = table(tables, block, PREFIX)
        after = table(tables, block, SUFFIX)
        moved = single[row]
        unchanged = prefix[m]
        single[m + SPARE_ROW] = shared(tables, CARD)[0] - moved
        before = shared(tables, BEFORE)
        copy(prefix, before, max(0, i - widest_card(tables)), i)
        sweep(tables, block, before + i, FORWARD, i, (order, i, m - i))
        covered = push_down_cards(tables, before, after, i + 1, m)
        costs = eight_vectors(moved)
        for first in range(i + 1, m, 8):
            for k in range(8):
                # An unsigned index spares numba its check for a negative one.
                other = single[order[np.uint64(min(first + k, m - 1))]]
                costs[k] = where_equal(other, moved, unchanged, placed_at(first + k, moved, before, after, covered))
            add_eight_totals(tables.move_costs, first, costs)
    order[i] = row
