"""The cheapest way to cover two pieces of an order that a move has put side by side.

Each piece comes as a table of cheapest covers that faces the junction: `near[-a * step]` covers the near
piece but for its a rows next to the junction, and `far[-b * step]` does so for the far piece. A card over
the junction takes a rows from one piece and b from the other.
"""

from numba.cpython.unsafe.numbers import leading_zeros

from bcp.compilation import inline
from bcp.evaluation.tables import CARD, Tables, infinity, shared, widest_card
from bcp.evaluation.vectors import Pointer, Vector, least

TILE = 8  # reversals that are bounded together, as `add_eight_totals` sums the stations of eight vectors at once

Piece = tuple[Pointer, Pointer, int]
"""A piece's covers; its overhangs if it is the near piece, or its wide cards if the far one; and its depth in rows."""


@inline
def bit_length(length: int) -> int:
    """The first q whose card is longer than this; some small q if the length is not positive."""
    return int(64 - leading_zeros(length | 1)) & 15


@inline
def set_overhangs(tables: Tables, near: Pointer, step: int, depth: int, overhangs: Pointer) -> None:
    """Set `overhangs[b]` to the cheapest cover of a piece of `depth` rows whose last card sticks out by b rows."""
    card = shared(tables, CARD)
    overhangs[0] = near[0]
    for b in range(1, widest_card(tables) + TILE):
        overhangs[b] = infinity(tables)
    for q in range(1, tables.cards):
        size = 1 << q
        price = card[q]
        for b in range(max(1, size - depth), size):
            overhangs[b] = least(overhangs[b], price + near[(b - size) * step])


@inline
def slide_overhangs(tables: Tables, cover: Vector, reach: int, overhangs: Pointer) -> None:
    """Add the cards that start at the junction, behind `cover`, so that `overhangs + 1` serves the next junction."""
    card = shared(tables, CARD)
    for q in range(1, min(tables.cards, bit_length(reach))):
        overhangs[1 << q] = least(overhangs[1 << q], cover + card[q])


@inline
def set_wide_cards(tables: Tables, far: Pointer, step: int, depth: int, count: int, wide: Pointer) -> None:
    """Set `wide[-k * step]`, for k < count, to the cheapest cover that ends in a wide card.

    It covers a piece of `depth` rows less its last k. A *wide* card is no shorter than a tile, and it leaves some of
    the piece to other cards.
    """
    card = shared(tables, CARD)
    for k in range(count):
        wide[-k * step] = infinity(tables)
    for q in range(3, tables.cards):
        for k in range(min(count, depth - (1 << q) - 1)):
            wide[-k * step] = least(wide[-k * step], card[q] + far[-(k + (1 << q)) * step])


@inline
def _join(best: Vector, overhangs: Pointer, first: int, stop: int, far: Pointer, step: int) -> Vector:
    """Return the least of `best` and the joint covers with an overhang from `first` to `stop`.

    It takes four at a time. The last four are moved back to end at `stop`: a term too many only lowers a bound.
    """
    for start in range(first, stop, 4):
        b = min(start, stop - 4)
        # Two minima that do not wait for each other let the processor work on both at once.
        even = least(overhangs[b] + far[-b * step], overhangs[b + 2] + far[-(b + 2) * step])
        odd = least(overhangs[b + 1] + far[-(b + 1) * step], overhangs[b + 3] + far[-(b + 3) * step])
        best = least(best, least(even, odd))
    return best


@inline
def join_tile(tables: Tables, near_piece: Piece, far_piece: Piece, step: int, joined: Pointer) -> None:
    """Set `joined[r]`, for r < TILE, to the cheapest joint cover when the near piece gains r rows.

    The far piece then loses r rows at both its ends. Cards over all that is left of it need not count, and mostly
    do not.

    A card keeps its price as the junction slides under it, so each is priced once a tile, not once a junction.
    """
    near, overhangs, near_depth = near_piece
    far, wide, far_depth = far_piece
    card = shared(tables, CARD)
    widest = widest_card(tables)

    # Cards that are over the first junction stay over the next ones for as far as they stick out.
    half = max(TILE, widest >> 1)
    stop = min(far_depth - TILE, widest)
    best = _join(infinity(tables), overhangs, TILE, min(stop, half), far, step)
    best = _join(best, overhangs, max(half, widest - near_depth), stop, far, step)
    for r in range(TILE - 1, -1, -1):
        if 2 * r < far_depth:
            deepest = min(far_depth - 1 - r, widest)
            best = least(best, least(overhangs[r] + far[-r * step], overhangs[deepest] + far[-deepest * step]))
        joined[r] = best

    # Cards that start within the tile: the wide ones stay to its end, sizes 2 and 4 for one and three steps.
    started = four1 = four2 = four3 = infinity(tables)
    for r in range(1, TILE):
        before = near[(r - 1) * step]
        x = r - 1
        started = least(started, before + wide[-x * step])
        four3 = four2
        four2 = four1
        four1 = before + card[2] + far[-(x + 4) * step]
        narrow = least(before + card[1] + far[-(x + 2) * step], least(four1, least(four2, four3)))
        joined[r] = least(least(joined[r], near[r * step] + far[-r * step]), least(started, narrow))
