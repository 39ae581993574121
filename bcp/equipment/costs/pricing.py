"""Kernels that price an order, and all swaps of one channel at once.

A swap changes a station only if it needs just one of the two wavelengths, and then both of its cells flip. Sections are
covered apart, so the flips of all other sections are looked up. Only the channel's own section is swept, once, with
that channel flipped for every station.
"""

from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcp.compilation import helper, inline
from bcp.equipment.inputs.problem import Band, Problem
from bcp.evaluation.tables import LAYOUTS, Layout, aligned
from bcp.evaluation.vectors import (
    Pointer,
    Vector,
    add_eight_totals,
    eight_vectors,
    least,
    pointer,
    total,
    vector_dtype,
    where_equal,
)
from bcp.instance import Order

Vectors = NDArray[np.void]
Indices = NDArray[np.uint32]  # unsigned, or numba checks for a negative index

ZERO, INFINITY, BIAS = range(3)  # in `constants`. Changes of cost are summed with BIAS added, to keep them positive


class Lanes(NamedTuple):
    """Cards are the problem's wide bands, in its order. `needs` and `flips` have `stride` vectors for each block."""

    channels: int
    blocks: int
    stride: int
    constants: Vectors
    needs: Vectors  # by row: infinity where the station needs it, else 0. The row after the last is work space
    flips: Vectors  # by position: what it adds to a station's cost if it starts, or stops, needing that channel
    singles: Vectors  # by position
    prices: Vectors  # by card
    prefix: Vectors  # by boundary, within one section
    suffix: Vectors
    through: Vectors  # by position, then by card: the cheapest cover that uses it
    firsts: Indices  # by card
    cards_before: Indices  # by boundary: how many cards end there or earlier
    links: Indices  # pairs of entries of `through`: a card, and a narrower card or a position that it spans
    links_before: Indices  # by section
    section_starts: Indices
    section_of: Indices  # by position
    stale: NDArray[np.bool_]  # by section: whether its `flips` are out of date
    rises: NDArray[np.int64]  # by position: what the swaps that were last priced add to the cost


def lane_layout(problem: Problem) -> Layout:
    """The narrowest lanes that hold a section's cost with its bias."""
    dearest = max(problem.dearest_by_section())
    return next(layout for layout in LAYOUTS if layout.bits * layout.lanes == 512 and 2 * dearest < layout.infinity)


def build_lanes(problem: Problem, layout: Layout) -> Lanes:
    channels = problem.channels
    wide = problem.wide
    starts = problem.section_starts()
    blocks = -(-problem.instance.n // layout.lanes)
    stride = channels + 8  # swaps are priced eight at a time

    def vectors(values: ArrayLike) -> Vectors:
        """Makes a table of vectors, from one number for all lanes of each, or from one for each lane."""
        lanes = np.minimum(np.asarray(values, dtype=np.int64), layout.infinity)
        table = aligned(len(lanes), vector_dtype(*layout))
        table["lanes"] = lanes if lanes.ndim == 2 else lanes[:, None]
        return table

    needs = np.zeros((stride, blocks * layout.lanes), dtype=np.int64)
    needs[:channels, : problem.instance.n] = problem.needs * layout.infinity
    ends = [band.end for band in wide]
    cards_before = np.searchsorted(ends, np.arange(channels + 1), side="right")
    links = _links(wide, channels, cards_before[starts].tolist())
    return Lanes(
        channels=channels,
        blocks=blocks,
        stride=stride,
        constants=vectors([0, layout.infinity, max(problem.dearest_by_section())]),
        needs=vectors(needs.reshape(stride, blocks, -1).swapaxes(0, 1).reshape(blocks * stride, -1)),
        flips=vectors(np.zeros(blocks * stride)),
        singles=vectors(problem.singles),
        prices=vectors([band.price for band in wide]),
        prefix=vectors(np.zeros(channels + 1)),
        suffix=vectors(np.zeros(channels + 1)),
        through=vectors(np.zeros(channels + len(wide))),
        firsts=_indices([band.first for band in wide]),
        cards_before=_indices(cards_before),
        links=_indices([entry for section in links for entry in section]),
        links_before=_indices(np.cumsum([0, *map(len, links)]) // 2),
        section_starts=_indices(starts),
        section_of=_indices(np.repeat(range(len(starts) - 1), np.diff(starts))),
        stale=np.ones(len(starts) - 1, dtype=np.bool_),
        rises=np.zeros(stride, dtype=np.int64),
    )


def _indices(values: ArrayLike) -> Indices:
    return np.array(values, dtype=np.uint32)


def _links(wide: list[Band], channels: int, cards_before_section: list[int]) -> list[list[int]]:
    """Returns each section's links. A card links to the few narrower ones that tile it, not to each of its channels.

    A mux of 48 links to six bands of 8, each of those to two bands of 4, and only these to positions.
    """
    starting = [[(position + 1, position)] for position in range(channels)]  # the end and the entry of each piece
    for card, band in enumerate(wide):
        starting[band.first].append((band.end, channels + card))
    sections = []
    for first_card, end_card in pairwise(cards_before_section):
        links: list[int] = []
        for card in sorted(range(first_card, end_card), key=lambda card: wide[card].first - wide[card].end):
            position = wide[card].first
            entry = channels + card
            while position < wide[card].end:
                pieces = starting[position]
                position, piece = pieces[bisect_left(pieces, (wide[card].end, entry)) - 1]
                links += [entry, piece]
        sections.append(links)
    return sections


@inline
def _sweep_prefixes(lanes: Lanes, needs: Pointer, order: Order, first: int, end: int) -> Vector:
    """Returns the cost of the section between these boundaries. No sum overflows, as no prefix exceeds infinity."""
    constants = pointer(lanes.constants)
    prefix = pointer(lanes.prefix)
    singles = pointer(lanes.singles)
    prices = pointer(lanes.prices)
    cost = constants[ZERO]
    infinity = constants[INFINITY]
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
    first, end = _bounds(lanes, section)
    cost = 0
    for block in range(lanes.blocks):
        cost += total(_sweep_prefixes(lanes, pointer(lanes.needs) + block * lanes.stride, order, first, end))
    return cost


@inline
def _update_flips(lanes: Lanes, block: int, order: Order, section: int) -> None:
    needs = pointer(lanes.needs) + block * lanes.stride
    flips = pointer(lanes.flips) + block * lanes.stride
    prefix = pointer(lanes.prefix)
    suffix = pointer(lanes.suffix)
    through = pointer(lanes.through)
    singles = pointer(lanes.singles)
    prices = pointer(lanes.prices)
    through_card = through + lanes.channels
    zero = pointer(lanes.constants)[ZERO]
    infinity = pointer(lanes.constants)[INFINITY]
    first, end = _bounds(lanes, section)
    for position in range(first, end):
        suffix[position] = infinity
    cost = _sweep_prefixes(lanes, needs, order, first, end)

    after = zero
    card = int(np.int64(lanes.cards_before[np.uint64(end)]))
    for position in range(end - 1, first - 1, -1):
        while card > lanes.cards_before[np.uint64(position)]:
            card -= 1
            start = lanes.firsts[np.uint64(card)]
            from_card = prices[card] + after
            suffix[start] = least(suffix[start], from_card)
            through_card[card] = prefix[start] + from_card
        alone = least(needs[order[np.uint64(position)]], singles[position])
        through[position] = prefix[position] + (singles[position] - alone) + after  # flipped, under no wide card
        after = least(suffix[position], after + alone)

    for link in range(lanes.links_before[section], lanes.links_before[section + 1]):
        whole = lanes.links[np.uint64(2 * link)]
        piece = lanes.links[np.uint64(2 * link + 1)]
        through[piece] = least(through[piece], through[whole])
    for position in range(first, end):
        flips[position] = through[position] - cost


@inline
def _add_rises(lanes: Lanes, block: int, order: Order, channel: int) -> None:
    """Adds one block's share to `lanes.rises`.

    The channel's own `flips` were found with it flipped already, so there they say what flipping it back adds.
    """
    needs = pointer(lanes.needs) + block * lanes.stride
    flips = pointer(lanes.flips) + block * lanes.stride
    bias = pointer(lanes.constants)[BIAS]
    own_needs = needs[order[channel]]
    own_flip = bias - flips[channel]
    eight = eight_vectors(bias)
    for first in range(0, lanes.channels, 8):
        for k in range(8):
            row = order[np.uint64(min(first + k, lanes.channels - 1))]
            eight[k] = where_equal(needs[row], own_needs, bias, own_flip + flips[first + k])
        add_eight_totals(lanes.rises, first, eight)


@inline
def price_swaps(lanes: Lanes, order: Order, channel: int) -> None:
    """Fill `lanes.rises` with what it adds to the cost to swap this position with each other."""
    own_section = lanes.section_of[channel]
    row = order[channel]
    flipped_row = lanes.channels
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
