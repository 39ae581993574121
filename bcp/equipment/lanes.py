"""The memory that the kernels of `pricing.py` work in. Stations are vector lanes, as in `evaluation/tables.py`."""

from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcp.equipment.problem import Band, Problem
from bcp.evaluation.tables import LAYOUTS, Layout, aligned
from bcp.evaluation.vectors import vector_dtype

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
    channels, wide, starts = problem.channels, problem.wide, problem.section_starts()
    blocks, stride = -(-problem.instance.n // layout.lanes), channels + 8  # swaps are priced eight at a time

    def vectors(values: ArrayLike) -> Vectors:
        """One number for all lanes of a vector, or one for each."""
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
    """By section. A card hands its value down to the few narrower ones that tile it, not to each of its channels.

    A mux of 48 links to six bands of 8, each of those to two bands of 4, and only these to positions.
    """
    starting = [[(position + 1, position)] for position in range(channels)]  # the end and the entry of each piece
    for card, band in enumerate(wide):
        starting[band.first].append((band.end, channels + card))
    sections = []
    for first_card, end_card in pairwise(cards_before_section):
        links: list[int] = []
        for card in sorted(range(first_card, end_card), key=lambda card: wide[card].first - wide[card].end):
            position, entry = wide[card].first, channels + card
            while position < wide[card].end:
                pieces = starting[position]
                position, piece = pieces[bisect_left(pieces, (wide[card].end, entry)) - 1]
                links += [entry, piece]
        sections.append(links)
    return sections
