"""The cheapest way to cover two pieces of an order that a move has put side by side.

Each piece comes as a table of cheapest covers that faces the junction: `near[-a * step]` covers the near
piece but for its a rows next to the junction, and `far[-b * step]` does so for the far piece. A card over
the junction takes a rows from one piece and b from the other.
"""

from bcp.compilation import inline
from bcp.evaluation.tables import CARD, UNROLLED_CARDS, Tables, infinity, shared, widest_card
from bcp.evaluation.vectors import Pointer, Vector, least

TILE = 8

Piece = tuple[Pointer, Pointer, int]
"""Its covers; its overhangs if it is the near piece, or its wide cards if the far one; and its depth in rows."""


@inline
def set_overhangs(tables: Tables, near: Pointer, step: int, depth: int, overhangs: Pointer) -> None:
    """`overhangs[b]`: the cheapest cover of a piece of `depth` rows whose last card sticks out by b rows."""
    card = shared(tables, CARD)
    overhangs[0] = near[0]
    for b in range(1, widest_card(tables) + TILE):
        overhangs[b] = infinity(tables)
    for q in range(1, tables.cards):
        size, price = 1 << q, card[q]
        for b in range(max(1, size - depth), size):
            overhangs[b] = least(overhangs[b], price + near[(b - size) * step])


@inline
def set_wide_cards(tables: Tables, far: Pointer, step: int, depth: int, count: int, wide: Pointer) -> None:
    """`wide[-k * step]`, for k < count: the cheapest cover of a piece of `depth` rows less its last k, that
    ends in a wide card, which is one no shorter than a tile."""
    card = shared(tables, CARD)
    for k in range(min(count, depth + 1)):
        rest = far + -k * step  # the padding stands in for a test of the depth, as far as it reaches
        best = least(card[3] + rest[-8 * step], card[4] + rest[-16 * step])
        wide[-k * step] = least(best, least(card[5] + rest[-32 * step], card[6] + rest[-64 * step]))
    for q in range(UNROLLED_CARDS, tables.cards):
        for k in range(min(count, depth - (1 << q) + 1)):
            wide[-k * step] = least(wide[-k * step], card[q] + far[-(k + (1 << q)) * step])


@inline
def _join(best: Vector, overhangs: Pointer, first: int, last: int, far: Pointer, step: int) -> Vector:
    for b in range(first, last + 1, 4):
        even = least(overhangs[b] + far[-b * step], overhangs[b + 2] + far[-(b + 2) * step])
        odd = least(overhangs[b + 1] + far[-(b + 1) * step], overhangs[b + 3] + far[-(b + 3) * step])
        best = least(best, least(even, odd))
    return best


@inline
def join_tile(tables: Tables, near_piece: Piece, far_piece: Piece, step: int, joined: Pointer) -> None:
    """`joined[r]`, for r < TILE: the cheapest joint cover when the near piece gains r rows and the far piece loses r.

    The pieces' total length is the same for every r, so a card keeps its price as the junction slides under
    it. Each card is therefore priced once a tile, not once a junction.
    """
    near, overhangs, near_depth = near_piece
    far, wide, far_depth = far_piece
    card = shared(tables, CARD)

    # Cards that are over the first junction stay over the next ones for as far as they stick out.
    half, reach = max(TILE, widest_card(tables) >> 1), min(far_depth, widest_card(tables) - 1)
    best = _join(infinity(tables), overhangs, TILE, min(reach, half - 1), far, step)
    best = _join(best, overhangs, max(half, widest_card(tables) - near_depth) & -4, reach, far, step)
    for r in range(TILE - 1, -1, -1):
        best = least(best, overhangs[r] + far[-r * step])
        joined[r] = best

    # Cards that start within the tile: the wide ones stay to its end, sizes 2 and 4 for one and three steps.
    started = four1 = four2 = four3 = infinity(tables)
    for r in range(1, TILE):
        before, x = near[(r - 1) * step], r - 1
        started = least(started, before + wide[-x * step])
        four1, four2, four3 = before + card[2] + far[-(x + 4) * step], four1, four2
        narrow = least(before + card[1] + far[-(x + 2) * step], least(four1, least(four2, four3)))
        joined[r] = least(least(joined[r], near[r * step] + far[-r * step]), least(started, narrow))
