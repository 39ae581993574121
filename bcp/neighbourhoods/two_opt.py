"""2-opt: a cheap lower bound rules out most reversals, and only the rest are swept.

Reversing positions i to e (exclusive) makes two new junctions. Unless one card spans the whole segment, a
cover of the new order is: the prefix, with a card that reaches b rows into the segment; the middle; and the
suffix, with a card that reaches d rows into it. Read backwards, the middle is the old positions i + d to e - b.

A *potential* P is any table that no card undercuts, so that positions x to y cost at least P[y] - P[x].
That bounds the middle and separates b from d: PREFIX is joined to P, and minus P to SUFFIX. Our P is minus
SUFFIX up to the segment's centre and a forward sweep from there, which is exact wherever the two junctions
do not interact. Segments with the same centre are bounded together, a tile of TILE starts at a time. A card over a
whole segment is priced by itself: counted at both junctions, it would make the bound far too low.
"""

import numpy as np

from bcp.compilation import helper, inline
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
    move_costs_a_block,
    shared,
    table,
    widest_card,
)
from bcp.evaluation.vectors import Pointer, add_eight_totals, eight_vectors, greatest, least, total
from bcp.instance import Order
from bcp.neighbourhoods.junctions import TILE, bit_length, join_tile, set_overhangs, set_wide_cards, slide_overhangs

_NEGATED, _EXITS, _LATE_SPANS, _WIDE_POTENTIAL, _WIDE_NEGATED = range(WORK, WORK + 5)
# So many lengths of segments share one potential. With more, it fits each of them less well and the bound gets
# weaker. With fewer, more potentials have to be made, at one sweep each.
BAND = 20


@helper
def _set_spanning(tables: Tables, block: int, i: int, entry: Pointer) -> None:
    """Set SPANNING[length] to the cheapest cover with one card over the whole segment from i, reversed or not."""
    suffix = table(tables, block, SUFFIX)
    spanning = table(tables, block, SPANNING)
    best = infinity(tables)
    for length in range(widest_card(tables) - 1, 1, -1):
        if i + length <= tables.m:
            best = least(best, entry[length] + suffix[i + length])
        spanning[length] = best


@inline
def _set_late_spans(tables: Tables, block: int, i: int) -> None:
    """Set _LATE_SPANS[q * TILE + r] to the cheapest cover with a card q or wider that starts from i to i + r."""
    prefix = table(tables, block, PREFIX)
    suffix = table(tables, block, SUFFIX)
    late = shared(tables, _LATE_SPANS)
    for index in range(tables.cards * TILE, (bit_length(tables.m + TILE) + 1) * TILE):
        late[index] = infinity(tables)
    for q in range(tables.cards - 1, 0, -1):
        best = infinity(tables)
        for r in range(TILE):
            if i + r + (1 << q) <= tables.m:
                best = least(best, prefix[i + r] + shared(tables, CARD)[q] + suffix[i + r + (1 << q)])
            late[q * TILE + r] = least(best, late[(q + 1) * TILE + r])


@inline
def _set_potential(tables: Tables, block: int, order: Order, i: int, centre: int, length: int) -> None:
    """Write P into BEFORE and minus P into _NEGATED, by offset from i, up to `length`."""
    suffix = table(tables, block, SUFFIX)
    potential = shared(tables, BEFORE)
    negated = shared(tables, _NEGATED)
    for offset in range(centre + 1):
        potential[offset] = -suffix[i + offset]
    sweep(tables, block, potential + centre, FORWARD, centre, (order, i + centre, length - centre))
    for offset in range(length + 1):
        negated[offset] = -potential[offset]
    for offset in range(length + 1, TILE + 4):
        negated[offset] = infinity(tables)


@inline
def _bound_band(tables: Tables, block: int, order: Order, i: int, shortest: int, longest: int, exits: Pointer) -> None:
    """Add one block's bounds for the segments from i of these lengths, and for those nested in them.

    `exits` are the suffix's overhangs into the longest segment. They slide on as the segments get shorter.
    """
    rows_left = tables.m - i
    prefix = table(tables, block, PREFIX) + i
    suffix = table(tables, block, SUFFIX) + i
    entry = table(tables, block, ENTRY)
    spanning = table(tables, block, SPANNING)
    late = shared(tables, _LATE_SPANS)
    potential = shared(tables, BEFORE)
    negated = shared(tables, _NEGATED)
    wide_potential = shared(tables, _WIDE_POTENTIAL)
    wide_negated = shared(tables, _WIDE_NEGATED)
    # No station can pay less than with all its demands side by side, so that cost may raise a weaker bound.
    floor = table(tables, block, SINGLE)[tables.m + STATION_BOUND]
    left = eight_vectors(floor)
    right = eight_vectors(floor)

    known = min(longest, rows_left)
    _set_potential(tables, block, order, i, min(known, (shortest + longest) >> 2), known)
    set_wide_cards(tables, potential + longest, FORWARD, longest, longest - shortest + TILE, wide_potential + longest)
    for length in range(longest, shortest - 1, -1):
        if (longest - length) % 4 == 0:  # now and then, drop the cards that have become too long
            set_wide_cards(tables, negated, BACKWARD, min(length, known + 2), TILE, wide_negated)
        before_segment = (prefix, entry, i)
        after_segment = (suffix + length, exits, rows_left - length)
        join_tile(tables, before_segment, (potential + length, wide_potential + length, length), FORWARD, left)
        join_tile(tables, after_segment, (negated, wide_negated, length), BACKWARD, right)
        for r in range(TILE):
            spanned = least(spanning[length - r], late[bit_length(length - 2 * r) * TILE + r])
            left[r] = greatest(floor, least(left[r] + right[r], spanned))
        add_eight_totals(tables.move_costs, block * move_costs_a_block(tables.m) + length * TILE, left)
        slide_overhangs(tables, suffix[length], length, exits)
        exits = exits + 1
        exits[0] = suffix[length - 1]


@helper
def bound_reversals(tables: Tables, order: Order, i: int, first: int, stop: int) -> None:
    """Bound the reversals from i to j, for j from `first` to `stop`, and those of the tile that are nested in them.

    PREFIX and SUFFIX must belong to `order`. Each block's part of `move_costs` gets the sum of the bounds from
    that block on; the part after the last block stays zero.
    """
    rows_left = tables.m - i
    part = move_costs_a_block(tables.m)
    shortest = first + 1 - i
    longest = stop - i if stop < tables.m else rows_left + min(TILE - 1, rows_left - 2)
    # The last block comes first, so that each part holds the bounds of all blocks after it. A sweep of a reversal can
    # then stop as soon as the exact costs so far, with the bounds of the rest, rule out a gain.
    for block in range(tables.blocks - 1, -1, -1):
        for index in range(block * part + shortest * TILE, block * part + (longest + 1) * TILE):
            tables.move_costs[np.uint64(index)] = tables.move_costs[np.uint64(index + part)]
        entry = table(tables, block, ENTRY)
        suffix = table(tables, block, SUFFIX) + i
        set_overhangs(tables, table(tables, block, PREFIX) + i, FORWARD, i, entry)
        _set_spanning(tables, block, i, entry)
        _set_late_spans(tables, block, i)
        exits = shared(tables, _EXITS)
        for b in range(widest_card(tables), longest + 1):
            exits[b] = infinity(tables)
        set_overhangs(tables, suffix + longest, BACKWARD, rows_left - longest, exits)
        for length in range(longest, shortest - 1, -BAND):
            _bound_band(tables, block, order, i, max(shortest, length - BAND + 1), length, exits + (longest - length))


@inline
def _prepare_sweeps(tables: Tables, tile: int, i: int, j: int) -> None:
    """Slide ENTRY and SPANNING from `tile` to i, and make TRIAL equal SUFFIX after j."""
    for block in range(tables.blocks):
        prefix = table(tables, block, PREFIX)
        entry = table(tables, block, ENTRY)
        for start in range(tile, i):
            slide_overhangs(tables, prefix[start], tables.m, entry + (start - tile))
        entry[i - tile] = prefix[i]
        _set_spanning(tables, block, i, entry + (i - tile))
        copy(table(tables, block, SUFFIX), table(tables, block, TRIAL), j + 1, tables.m)


@inline
def _swept(tables: Tables, block: int, order: Order, tile: int, i: int, j: int) -> int:
    """Return one block's exact cost with positions i to j reversed.

    The sweep runs backwards, so TRIAL still equals SUFFIX after j, for the next j.
    """
    trial = table(tables, block, TRIAL) + (j + 1)
    entry = table(tables, block, ENTRY) + (j + 1 - tile)
    cut = sweep_and_join(tables, block, trial, BACKWARD, tables.m - 1 - j, (order, i, j + 1 - i), entry)
    return int(total(least(cut, table(tables, block, SPANNING)[j + 1 - i])))


@helper
def first_cheaper_reversal(tables: Tables, order: Order, tile: int, i: int, first: int, stop: int, cost: int) -> int:
    """The first j from `first` for which reversing positions i to j costs less than `cost`, or else `stop`.

    Call it after `bound_reversals` for `tile`, with i ascending from call to call.
    """
    row = (1 + i - 2 * tile) * TILE + i - tile  # the bounds lie by centre, then by start
    j = first_cheaper(tables, row, TILE, first, stop, cost)
    if j < stop:
        _prepare_sweeps(tables, tile, i, j)
    while j < stop:
        exact = 0
        bound = row + j * TILE
        for block in range(tables.blocks):
            exact += _swept(tables, block, order, tile, i, j)
            bound += move_costs_a_block(tables.m)
            if exact + tables.move_costs[np.uint64(bound)] >= cost:  # with the bounds of the blocks still to come
                break
        else:
            return j
        j = first_cheaper(tables, row, TILE, j + 1, stop, cost)
    return stop


@helper
def price_reversals(tables: Tables, order: Order, i: int) -> None:
    """Set `move_costs[j]`, for j > i, to the cost with positions i to j reversed."""
    for block in range(tables.blocks):
        set_overhangs(tables, table(tables, block, PREFIX) + i, FORWARD, i, table(tables, block, ENTRY))
    _prepare_sweeps(tables, i, i, i + 1)
    for j in range(i + 1, tables.m):
        tables.move_costs[j] = 0
        for block in range(tables.blocks):
            tables.move_costs[j] += _swept(tables, block, order, i, i, j)
