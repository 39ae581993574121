"""All swaps of one row, in O(log m) vector operations each."""

import numpy as np

from bcp.compilation import helper
from bcp.evaluation.sweep import FORWARD, copy, sweep
from bcp.evaluation.tables import (
    BEFORE,
    CARD,
    PREFIX,
    SINGLE,
    SPARE_ROW,
    SUFFIX,
    Tables,
    shared,
    table,
    widest_card,
)
from bcp.evaluation.vectors import add_eight_totals, eight_vectors, where_equal
from bcp.instance import Order
from bcp.neighbourhoods.placement import clear_move_costs, placed_at, push_down_cards


@helper
def price_swaps(tables: Tables, order: Order, i: int) -> None:
    """Set `move_costs[j]`, for j > i, to the cost with positions i and j exchanged.

    PREFIX and SUFFIX must belong to `order`. A station whose two cells are equal keeps its cost. For any
    other the cell at i flips, whichever j is, so one sweep with that cell flipped serves every j.
    """
    m, row = tables.m, order[i]
    clear_move_costs(tables)
    order[i] = m + SPARE_ROW
    for block in range(tables.blocks):
        single, prefix, after = table(tables, block, SINGLE), table(tables, block, PREFIX), table(tables, block, SUFFIX)
        moved, unchanged = single[row], prefix[m]
        single[m + SPARE_ROW] = shared(tables, CARD)[0] - moved
        before = shared(tables, BEFORE)
        copy(prefix, before, max(0, i - widest_card(tables)), i)
        sweep(tables, block, before + i, FORWARD, i, (order, i, m - i))
        covered = push_down_cards(tables, before, after, i + 1)
        costs = eight_vectors(moved)
        for first in range(i + 1, m, 8):
            for k in range(8):
                other = single[order[np.uint64(min(first + k, m - 1))]]
                costs[k] = where_equal(other, moved, unchanged, placed_at(first + k, moved, before, after, covered))
            add_eight_totals(tables.move_costs, first, costs)
    order[i] = row
