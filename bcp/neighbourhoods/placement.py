"""The price of putting one row at every position, in one pass. Swaps and insertions both come down to it."""

from bcp.compilation import helper, inline
from bcp.evaluation.tables import CARD, WORK, Tables, infinity, shared
from bcp.evaluation.vectors import Pointer, Vector, least


@helper
def push_down_cards(tables: Tables, before: Pointer, after: Pointer, first: int) -> Pointer:
    """For s >= first - 1, the cheapest cover with one card over both positions s and s + 1.

    A card from s to e costs `before[s] + c_q + after[e]`, whatever lies under it. Going down from the widest
    card, the entry at s covers all of the 2^q positions from s: by a card of that size, or by either half
    of what the level above covers.
    """
    m, card, covered = tables.m, shared(tables, CARD), shared(tables, WORK)
    if tables.cards == 1:
        for start in range(m):
            covered[start] = infinity(tables)
        return covered

    size, price = 1 << (tables.cards - 1), card[tables.cards - 1]
    for start in range(max(0, first - size + 1), m - size + 1):
        covered[start] = before[start] + price + after[start + size]
    for q in range(tables.cards - 2, 0, -1):
        size, price = 1 << q, card[q]
        lowest, last_above = max(0, first - size + 1), m - 2 * size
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
