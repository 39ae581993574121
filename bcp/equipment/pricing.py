"""Kernels that price an order, and all swaps of one channel at once.

A swap changes a station only if it needs just one of the two wavelengths, and then both of its cells flip. Sections are
covered apart, so the flips of all other sections are looked up. Only the channel's own section is swept, once, with
that channel flipped for every station.
"""

import numpy as np

from bcp.compilation import helper, inline
from bcp.equipment.lanes import BIAS, INFINITY, ZERO, Lanes
from bcp.evaluation.vectors import Pointer, Vector, add_eight_totals, eight_vectors, least, pointer, total, where_equal
from bcp.instance import Order


@inline
def _sweep_prefixes(lanes: Lanes, needs: Pointer, order: Order, first: int, end: int) -> Vector:
    """Returns the cost of the section between these boundaries. No sum overflows, as no prefix exceeds infinity."""
    constants, prefix = pointer(lanes.constants), pointer(lanes.prefix)
    singles, prices = pointer(lanes.singles), pointer(lanes.prices)
    cost, infinity = constants[ZERO], constants[INFINITY]
    prefix[first] = cost
    card = int(np.int64(lanes.cards_before[np.uint64(first)]))
    for position in range(first, end):
        by_card = infinity
        while card < lanes.cards_before[np.uint64(position + 1)]:
            by_card = least(by_card, prefix[lanes.firsts[np.uint64(card)]] + prices[card])
            card += 1
        cost = least(by_card, cost + least(needs[order[np.uint64(position)]], singles[position]))
        prefix[position + 1] = cost
    return cost


@inline
def _bounds(lanes: Lanes, section: int) -> tuple[int, int]:
    return int(np.int64(lanes.section_starts[section])), int(np.int64(lanes.section_starts[section + 1]))


@helper
def section_cost(lanes: Lanes, order: Order, section: int) -> int:
    (first, end), cost = _bounds(lanes, section), 0
    for block in range(lanes.blocks):
        cost += total(_sweep_prefixes(lanes, pointer(lanes.needs) + block * lanes.stride, order, first, end))
    return cost


@inline
def _update_flips(lanes: Lanes, block: int, order: Order, section: int) -> None:
    needs, flips = pointer(lanes.needs) + block * lanes.stride, pointer(lanes.flips) + block * lanes.stride
    prefix, suffix, through = pointer(lanes.prefix), pointer(lanes.suffix), pointer(lanes.through)
    singles, prices, through_card = pointer(lanes.singles), pointer(lanes.prices), through + lanes.channels
    zero, infinity = pointer(lanes.constants)[ZERO], pointer(lanes.constants)[INFINITY]
    first, end = _bounds(lanes, section)
    for position in range(first, end):
        suffix[position] = infinity
    cost = _sweep_prefixes(lanes, needs, order, first, end)

    after, card = zero, int(np.int64(lanes.cards_before[np.uint64(end)]))
    for position in range(end - 1, first - 1, -1):
        while card > lanes.cards_before[np.uint64(position)]:
            card -= 1
            start, from_card = lanes.firsts[np.uint64(card)], prices[card] + after
            suffix[start] = least(suffix[start], from_card)
            through_card[card] = prefix[start] + from_card
        alone = least(needs[order[np.uint64(position)]], singles[position])
        through[position] = prefix[position] + (singles[position] - alone) + after  # flipped, under no wide card
        after = least(suffix[position], after + alone)

    for link in range(lanes.links_before[section], lanes.links_before[section + 1]):
        whole, piece = lanes.links[np.uint64(2 * link)], lanes.links[np.uint64(2 * link + 1)]
        through[piece] = least(through[piece], through[whole])
    for position in range(first, end):
        flips[position] = through[position] - cost


@inline
def _add_rises(lanes: Lanes, block: int, order: Order, channel: int) -> None:
    """The channel's own `flips` were found with it flipped already, so there they say what flipping it back adds."""
    needs, flips = pointer(lanes.needs) + block * lanes.stride, pointer(lanes.flips) + block * lanes.stride
    bias = pointer(lanes.constants)[BIAS]
    own_needs, own_flip, eight = needs[order[channel]], bias - flips[channel], eight_vectors(bias)
    for first in range(0, lanes.channels, 8):
        for k in range(8):
            row = order[np.uint64(min(first + k, lanes.channels - 1))]
            eight[k] = where_equal(needs[row], own_needs, bias, own_flip + flips[first + k])
        add_eight_totals(lanes.rises, first, eight)


@inline
def price_swaps(lanes: Lanes, order: Order, channel: int) -> None:
    """Fill `lanes.rises` with what it adds to the cost to swap this position with each other."""
    own_section, row, flipped_row = lanes.section_of[channel], order[channel], lanes.channels
    lanes.stale[own_section] = True
    for position in range(lanes.stride):
        lanes.rises[position] = 0
    for block in range(lanes.blocks):
        needs = pointer(lanes.needs) + block * lanes.stride
        needs[flipped_row] = pointer(lanes.constants)[INFINITY] - needs[row]
        for section in range(len(lanes.stale)):
            if lanes.stale[section]:
                order[channel] = flipped_row if section == own_section else row
                _update_flips(lanes, block, order, section)
        order[channel] = row
        _add_rises(lanes, block, order, channel)
    for section in range(len(lanes.stale)):
        lanes.stale[section] = section == own_section
    biases = lanes.rises[channel]
    for position in range(lanes.channels):
        lanes.rises[position] -= biases
