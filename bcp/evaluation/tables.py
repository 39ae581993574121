"""The memory that the SIMD kernels work in. Stations are vector lanes; a block is one vector's worth of them.

Every table has one vector for each boundary 0..m between positions, and `PAD` vectors of "infinity" on
either side, which spare the kernels their bounds checks. Infinity is a third of the lane's range and above
any cheapest cover, so a sum of three terms cannot overflow.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from bcp.bounds.stations import station_bounds, tiling_costs
from bcp.compilation import inline
from bcp.evaluation.vectors import Pointer, Vector, pointer, vector_dtype
from bcp.instance import Instance

UNROLLED_CARDS = 7
PAD = 2 ** (UNROLLED_CARDS - 1)

# Tables that each block has.
SINGLE = 0  # by row: c_0 where the station needs it, else 0
PREFIX = 1  # the cheapest cover of the positions before p
SUFFIX = 2  # the cheapest cover of the positions from p on
TRIAL = 3  # PREFIX or SUFFIX of a candidate order
# These two serve the reversals that start at one position; see `neighbourhoods/two_opt.py`.
ENTRY = 4  # the cheapest cover of the prefix, by how far its last card reaches into the segment
SPANNING = 5  # the cheapest cover with one card over the whole segment, by its length
_PER_BLOCK = 6
# In SINGLE, after the rows.
SPARE_ROW = 0
STATION_BOUND = 1

# Tables that the blocks share.
CARD = 0  # by q: c_q in every lane, or infinity for a card that can never pay
BEFORE = 1  # work space for a forward sweep
AFTER = 2  # work space for a backward sweep
WORK = 3  # the first of five tables of work space, which may spill into the padding after them
_SHARED = 8


class Layout(NamedTuple):
    bits: int
    lanes: int

    @property
    def infinity(self) -> int:
        return int(2 ** (self.bits - 1) - 1) // 3


# Each layout is compiled separately, so there are few.
LAYOUTS = (Layout(16, 16), Layout(16, 32), Layout(32, 16), Layout(64, 8))


class Tables(NamedTuple):
    vectors: NDArray[np.void]
    move_costs: NDArray[np.int64]  # what the moves last priced cost
    m: int
    blocks: int
    cards: int  # cards from this one on are never used


def choose_layout(instance: Instance) -> Layout:
    """The narrowest lanes that cannot overflow, and of those the shortest vector that holds every station."""
    dearest_cover = tiling_costs(instance.prices.units, instance.m).max()
    safe = [layout for layout in LAYOUTS if dearest_cover < layout.infinity]
    narrowest = [layout for layout in safe if layout.bits == safe[0].bits]
    return next((layout for layout in narrowest if layout.lanes >= instance.n), narrowest[-1])


def _useful_cards(instance: Instance) -> list[int]:
    """List the q of each card that can pay.

    A wide card is useless if narrower ones tile it as cheaply, or if singles serve the busiest station as cheaply.
    """
    prices = instance.prices.units
    tilings = tiling_costs(prices, instance.m)
    all_singles = prices[0] * int(instance.matrix.sum(axis=0).max())
    return [q for q, price in enumerate(prices) if q == 0 or price < min(2 * tilings[2 ** (q - 1)], all_singles)]


def build_tables(instance: Instance, layout: Layout) -> Tables:
    m = instance.m
    n = instance.n
    blocks = -(-n // layout.lanes)
    vectors = aligned((_SHARED + _PER_BLOCK * blocks) * (m + 1 + 2 * PAD), vector_dtype(*layout))
    lanes = vectors["lanes"].reshape(-1, m + 1 + 2 * PAD, layout.lanes)
    lanes[:] = layout.infinity

    useful = _useful_cards(instance)
    lanes[CARD, PAD:][useful] = instance.card_units[useful, None]

    singles = np.zeros((m + 2, blocks * layout.lanes), dtype=lanes.dtype)
    singles[:m, :n] = instance.matrix
    singles *= instance.prices.units[0]
    singles[m + STATION_BOUND, :n] = station_bounds(instance)
    by_block = lanes[_SHARED:].reshape(blocks, _PER_BLOCK, -1, layout.lanes)
    by_block[:, SINGLE, PAD : PAD + m + 2] = singles.reshape(m + 2, blocks, -1).swapaxes(0, 1)
    by_block[:, PREFIX, PAD] = by_block[:, SUFFIX, PAD + m] = 0
    move_costs = np.zeros((blocks + 1) * move_costs_a_block(m), dtype=np.int64)
    return Tables(vectors, move_costs, m, blocks, cards=useful[-1] + 1)


@register_jitable
def move_costs_a_block(m: int) -> int:
    return 8 * (m + 16)


def aligned(count: int, dtype: np.dtype[np.void]) -> NDArray[np.void]:
    """Allocate vectors from the start of a cache line. One that straddles two lines loads at half the speed."""
    size = count * dtype.itemsize
    raw = np.empty(size + 64, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype)


@inline
def shared(tables: Tables, which: int) -> Pointer:
    return pointer(tables.vectors) + (which * (tables.m + 1 + 2 * PAD) + PAD)


@inline
def table(tables: Tables, block: int, which: int) -> Pointer:
    return shared(tables, _SHARED + block * _PER_BLOCK + which)


@inline
def infinity(tables: Tables) -> Vector:
    return pointer(tables.vectors)[0]


@inline
def widest_card(tables: Tables) -> int:
    return 1 << (tables.cards - 1)


@inline
def first_cheaper(tables: Tables, offset: int, stride: int, first: int, stop: int, cost: int) -> int:
    """The first j from `first` with `move_costs[offset + j * stride] < cost`, or else `stop`."""
    for j in range(first, stop):
        if tables.move_costs[np.uint64(offset + j * stride)] < cost:
            return j
    return stop
