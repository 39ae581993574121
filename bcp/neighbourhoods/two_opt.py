"""2-opt: a cheap lower bound rules out most reversals, and only the rest are swept.

Reversing positions i to e (exclusive) makes two new junctions. Unless one card spans the whole segment, a
cover of the new order is: the prefix, with a card that reaches b rows into the segment; the middle; and the
suffix, with a card that reaches d rows into it. Read backwards, the middle is the old positions i + d to e - b.

A *potential* P is any table that no card undercuts, so that positions x to y cost at least P[y] - P[x].
That bounds the middle and separates b from d: PREFIX is joined to P, and minus P to SUFFIX. Our P is minus
SUFFIX up to the segment's centre and a forward sweep from there, which is exact wherever the two junctions
do not interact. Segments with the same centre are bounded together, a tile of TILE starts at a time.
"""

from numba.cpython.unsafe.numbers import leading_zeros

from bcp.compilation import helper, inline, kernel
from bcp.evaluation.sweep import BACKWARD, FORWARD, copy, sweep, sweep_and_join
from bcp.evaluation.tables import (
    BEFORE,
    CARD,
    ENTRY,
    PREFIX,
    SINGLE,
    SPANNING,
    STATION_BOUND,
    SUFFIX,
    TRIAL,
    WORK,
    Tables,
    first_cheaper,
    infinity,
    shared,
    table,
    widest_card,
)
from bcp.evaluation.vectors import Pointer, add_eight_totals, eight_vectors, greatest, least, total
from bcp.instance import Order
from bcp.neighbourhoods.junctions import TILE, join_tile, set_overhangs, set_wide_cards

_NEGATED, _EXITS, _LATE_SPANS, _WIDE_POTENTIAL, _WIDE_SUFFIX = range(WORK, WORK + 5)
_BAND = 20  # segment lengths that share a potential: more loosen the bound, fewer cost sweeps


@inline
def _bit_length(length: int) -> int:
    """The first q whose card is longer than a segment of this length; some small q if that is not positive."""
    return int(64 - leading_zeros(length | 1)) & 15


@helper
def _set_spanning(tables: Tables, block: int, i: int, entry: Pointer) -> None:
    """By length: the cheapest cover with one card over the whole segment from i, which no reversal changes."""
    suffix, spanning, best = table(tables, block, SUFFIX), table(tables, block, SPANNING), infinity(tables)
    for length in range(widest_card(tables) - 1, 1, -1):
        if i + length <= tables.m:
            best = least(best, entry[length] + suffix[i + length])
        spanning[length] = best


@inline
def _set_late_spans(tables: Tables, block: int, i: int) -> None:
    """At [q * TILE + r]: the cheapest cover with a card q or wider that starts in the tile's first r positions."""
    prefix, suffix, late = table(tables, block, PREFIX), table(tables, block, SUFFIX), shared(tables, _LATE_SPANS)
    for index in range(tables.cards * TILE, (_bit_length(tables.m + TILE) + 1) * TILE):
        late[index] = infinity(tables)
    for q in range(tables.cards - 1, 0, -1):
        best = infinity(tables)
        for r in range(TILE):
            late[q * TILE + r] = least(best, late[(q + 1) * TILE + r])
            if i + r + (1 << q) <= tables.m:
                best = least(best, prefix[i + r] + shared(tables, CARD)[q] + suffix[i + r + (1 << q)])


@inline
def _set_potential(tables: Tables, block: int, order: Order, i: int, centre: int, length: int) -> None:
    """By offset from i, up to `length`: P in BEFORE and minus P in _NEGATED."""
    suffix, potential, negated = table(tables, block, SUFFIX), shared(tables, BEFORE), shared(tables, _NEGATED)
    for offset in range(centre + 1):
        potential[offset] = -suffix[i + offset]
    sweep(tables, block, potential + centre, FORWARD, centre, (order, i + centre, length - centre))
    for offset in range(length + 1):
        negated[offset] = -potential[offset]
    for offset in range(length + 1, TILE):
        negated[offset] = infinity(tables)


@inline
def _bound_band(tables: Tables, block: int, order: Order, i: int, shortest: int, longest: int) -> None:
    """Add one block's bounds for the segments from i of these lengths, and for those nested in them."""
    last, rows_left = TILE - 1, tables.m - i
    prefix, suffix = table(tables, block, PREFIX) + i, table(tables, block, SUFFIX) + i
    entry, spanning, late = table(tables, block, ENTRY), table(tables, block, SPANNING), shared(tables, _LATE_SPANS)
    potential, negated, exits = shared(tables, BEFORE), shared(tables, _NEGATED), shared(tables, _EXITS)
    wide_potential, wide_suffix = shared(tables, _WIDE_POTENTIAL), shared(tables, _WIDE_SUFFIX)
    floor = table(tables, block, SINGLE)[tables.m + STATION_BOUND]
    left, right = eight_vectors(floor), eight_vectors(floor)

    known = min(longest, rows_left)
    _set_potential(tables, block, order, i, min(known, (shortest + longest) >> 2), known)
    set_overhangs(tables, negated + last, BACKWARD, known - last, exits)
    set_wide_cards(tables, potential + longest, FORWARD, longest, longest - shortest + TILE, wide_potential + longest)
    for length in range(shortest, longest + 1):
        inner = length - last
        join_tile(tables, (prefix, entry, i), (potential + length, wide_potential + length, length), FORWARD, left)
        after = suffix + inner, wide_suffix + inner, rows_left - inner
        join_tile(tables, (negated + last, exits, length), after, BACKWARD, right)
        for r in range(TILE):
            spanned = least(spanning[length - r], late[_bit_length(length - 2 * r) * TILE + r])
            left[r] = greatest(floor, least(left[r] + right[last - r], spanned))
        add_eight_totals(tables.move_costs, length * TILE, left)


@kernel
def bound_reversals(tables: Tables, order: Order, i: int) -> None:
    """Bound the reversals that start at i to i + TILE - 1, for `first_cheaper_reversal`.

    PREFIX and SUFFIX must belong to `order`.
    """
    rows_left = tables.m - i
    longest = rows_left + min(TILE - 1, rows_left - 2)
    for index in range((longest + 1) * TILE):
        tables.move_costs[index] = 0
    for block in range(tables.blocks):
        entry, suffix = table(tables, block, ENTRY), table(tables, block, SUFFIX) + i
        set_overhangs(tables, table(tables, block, PREFIX) + i, FORWARD, i, entry)
        _set_spanning(tables, block, i, entry)
        _set_late_spans(tables, block, i)
        set_wide_cards(tables, suffix, BACKWARD, rows_left, rows_left + TILE, shared(tables, _WIDE_SUFFIX))
        for shortest in range(2, longest + 1, _BAND):
            _bound_band(tables, block, order, i, shortest, min(shortest + _BAND - 1, longest))


@inline
def _prepare_sweeps(tables: Tables, tile: int, i: int, j: int) -> None:
    """Slide ENTRY and SPANNING from `tile` to i, and make TRIAL equal SUFFIX after j."""
    for block in range(tables.blocks):
        prefix, entry, card = table(tables, block, PREFIX), table(tables, block, ENTRY), shared(tables, CARD)
        for start in range(tile, i):
            for q in range(1, tables.cards):
                end = start - tile + (1 << q)
                entry[end] = least(entry[end], prefix[start] + card[q])
        entry[i - tile] = prefix[i]
        _set_spanning(tables, block, i, entry + (i - tile))
        copy(table(tables, block, SUFFIX), table(tables, block, TRIAL), j + 1, tables.m)


@inline
def _price_reversal(tables: Tables, order: Order, tile: int, i: int, j: int) -> int:
    """The exact cost. The sweep runs backwards, so TRIAL still equals SUFFIX after j, for the next j."""
    length, cost = j + 1 - i, 0
    for block in range(tables.blocks):
        trial, entry = table(tables, block, TRIAL) + (j + 1), table(tables, block, ENTRY) + (j + 1 - tile)
        cut = sweep_and_join(tables, block, trial, BACKWARD, tables.m - 1 - j, (order, i, length), entry)
        cost += total(least(cut, table(tables, block, SPANNING)[length]))
    return cost


@kernel
def first_cheaper_reversal(tables: Tables, order: Order, tile: int, i: int, first: int, stop: int, cost: int) -> int:
    """The first j from `first` for which reversing positions i to j costs less than `cost`, or else `stop`.

    Follows `bound_reversals` for `tile`, with i ascending from call to call.
    """
    row = (1 + i - 2 * tile) * TILE + i - tile  # the bounds lie by centre, then by start
    j = first_cheaper(tables, row, TILE, first, stop, cost)
    if j < stop:
        _prepare_sweeps(tables, tile, i, j)
    while j < stop and _price_reversal(tables, order, tile, i, j) >= cost:
        j = first_cheaper(tables, row, TILE, j + 1, stop, cost)
    return j


@helper
def price_reversals(tables: Tables, order: Order, i: int) -> None:
    """Set `move_costs[j]`, for j > i, to the cost with positions i to j reversed."""
    for block in range(tables.blocks):
        set_overhangs(tables, table(tables, block, PREFIX) + i, FORWARD, i, table(tables, block, ENTRY))
    _prepare_sweeps(tables, i, i, i + 1)
    for j in range(i + 1, tables.m):
        tables.move_costs[j] = _price_reversal(tables, order, i, i, j)
