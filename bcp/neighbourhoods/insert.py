"""All insertions of one row, in O(log m) vector operations each."""

from bcp.compilation import helper
from bcp.evaluation.sweep import BACKWARD, FORWARD, copy, sweep
from bcp.evaluation.tables import AFTER, BEFORE, PREFIX, SINGLE, SUFFIX, Tables, shared, table
from bcp.evaluation.vectors import add_eight_totals, eight_vectors
from bcp.instance import Order
from bcp.neighbourhoods.placement import clear_move_costs, placed_at, push_down_cards


@helper
def price_insertions(tables: Tables, order: Order, i: int) -> None:
    """Set `move_costs[j]`, for every j, to the cost with the row at i taken to position j.

    PREFIX and SUFFIX must belong to `order`. Wherever the row lands, a prefix of the other rows lies before
    it and the rest of them after it, so two sweeps without the row serve every j.
    """
    m = tables.m
    clear_move_costs(tables)
    for block in range(tables.blocks):
        before, after = shared(tables, BEFORE), shared(tables, AFTER)
        copy(table(tables, block, PREFIX), before, 0, i)
        sweep(tables, block, before + i, FORWARD, i, (order, i + 1, m - 1 - i))
        copy(table(tables, block, SUFFIX), after, i + 1, m)
        sweep(tables, block, after + (i + 1), BACKWARD, m - 1 - i, (order, i - 1, -i))
        covered = push_down_cards(tables, before, after, 0)
        moved = table(tables, block, SINGLE)[order[i]]
        costs = eight_vectors(moved)
        for first in range(0, m, 8):
            for k in range(8):
                costs[k] = placed_at(first + k, moved, before, after, covered)
            add_eight_totals(tables.move_costs, first, costs)
