"""The cost of one candidate that differs from the current order from some position on.

The table PREFIX belongs to the current order, so only the rows from that position on are swept, into TRIAL.
"""

from bcp.compilation import inline
from bcp.evaluation.sweep import FORWARD, copy, sweep
from bcp.evaluation.tables import PREFIX, TRIAL, Tables, table
from bcp.evaluation.vectors import total
from bcp.instance import Order


@inline
def price_candidate(tables: Tables, candidate: Order, first: int, shared_up_to: int) -> int:
    """TRIAL must equal PREFIX up to the position `shared_up_to`. Afterwards it does so up to `first`."""
    m = tables.m
    cost = 0
    for block in range(tables.blocks):
        trial = table(tables, block, TRIAL)
        copy(table(tables, block, PREFIX), trial, shared_up_to + 1, first)
        sweep(tables, block, trial + first, FORWARD, first, (candidate, first, m - first))
        cost += total(trial[m])
    return cost


@inline
def take_candidate(tables: Tables, first: int) -> None:
    """Make PREFIX belong to the candidate that was priced last. It then equals TRIAL throughout."""
    for block in range(tables.blocks):
        copy(table(tables, block, TRIAL), table(tables, block, PREFIX), first + 1, tables.m)
