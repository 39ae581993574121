"""The *outlook*: tables that tell the least that the unplaced rows will add to the cost of a prefix.

It is the bound of `bounds/relaxation.py`. Each station arranges its remaining demands as it likes, but is charged for
each two that are neighbours, and for each position that it leaves without a card. What an order earns at these charges
is its *supply*. The refund is the highest supply of any order of the remaining rows, which a recursion over all sets
of rows finds exactly. With up to 8 rows, or over 24, there are no charges.

An order and its reverse cost the same, so only one of the two has to be found. Call a half's *shortfall* the best
supply that its rows could have, less the supply that they do have. We look only for the direction whose first half has
the smaller shortfall. If a first half falls 5 short, the second then does too, and the refund drops by 10, not by 5.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.search import Search
from bcp.bounds.adjacency import NEIGHBOURS
from bcp.bounds.ascent import ascend
from bcp.bounds.relaxation import Floats, Integers
from bcp.bounds.stations import tiling_costs
from bcp.compilation import inline, kernel
from bcp.evaluation.vectors import bit_count

ROWS_ENUMERATED = 8  # up to here, a proof is quicker than any bound
_MOST_ROWS = 24  # the refunds then take 400 MB
_ROWS_NOT_HALVED = 12  # up to here a simpler rule picks the direction, and is quicker: row 0 is in the first half
_SECONDS_A_REFUND = 2e-8  # to compute one
_SECONDS_UNLIMITED = 1.0  # what all refunds may take if there is no time limit
_ASCENT_STEPS = 150
_SETS_A_SLICE = 2**16


class Outlook(NamedTuple):
    # The least that a station pays after position p. By p, whether p holds a demand of it, block of stations, its
    # demands still to come, and how many positions after p its last card already spans.
    stations: NDArray[np.void]
    supply: NDArray[np.int16]  # of row b at position p after row a, at [p, b, a]; a is m for none
    refunds: NDArray[np.int16]  # by last row and set of remaining rows, see `_place`; empty if nothing is charged
    refund_unit: int
    half: int  # supply counts twice while more rows than this remain; m if it never does
    scale: int  # so many of these tables' units make a price unit


@inline
def _place(rows: int, last: int, rest: int) -> int:
    """Return the index into `refunds`. `last` is never in the set `rest`, so dropping its bit halves the table."""
    return int(np.uint64((last << (rows - 1)) | (rest >> (last + 1) << last) | (rest & ((1 << last) - 1))))


@inline
def refund(outlook: Outlook, last: int, rest: int, supplied: int) -> int:
    """The most that the rows in `rest` supply, after a prefix that ends in `last` and has `supplied` so much."""
    if not len(outlook.refunds):
        return 0
    m = len(outlook.supply)
    first_half = bit_count(rest & ~(1 << last)) > outlook.half
    return int((outlook.refunds[_place(m, last, rest)] + supplied * first_half) * outlook.refund_unit)


@kernel
def _fill_refunds(
    supply: NDArray[np.int16],
    refunds: NDArray[np.int16],
    most: NDArray[np.int16],
    sets: tuple[int, int],
    half: int,
    times: int,
) -> None:
    """Fill in the refunds of a range of sets of remaining rows.

    Call it with `times` 1 for the small sets, which lie in an order's second half. Then call it with 2 for the large
    ones, which reach into the first half, where supply counts twice.
    """
    m = len(supply)
    for rest in range(sets[0], sets[1]):
        size = bit_count(rest)
        if times != 1 + (size > half):
            continue
        for last in range(len(most)):
            most[last] = -(2**15)
        for row in range(m):
            if rest >> row & 1:
                after = np.int64(refunds[_place(m, row, rest)])
                step = supply[m - size, row]
                if size == half + 1:  # `row` ends the first half; less that half's best supply, it leaves the shortfall
                    after -= refunds[_place(m, row, (1 << m) - 1 - rest)] + step[m]
                for last in range(len(most)):
                    most[last] = max(most[last], np.int16(after + times * step[last]))
        for last in range(m):
            if not rest >> last & 1:
                refunds[_place(m, last, rest)] = most[last]


def _refunds(
    search: Search, pair: Integers, free: Integers, half: int
) -> tuple[NDArray[np.int16], NDArray[np.int16], int]:
    """Return the supply, rounded up to a unit in which its sums fit 16 bits; the refunds; and that unit."""
    demands = search.instance.matrix.astype(np.int64)
    m = search.instance.m
    at_position = ((1 - demands) @ free).T
    side_by_side = (demands * pair) @ demands.T
    unit = int(at_position.max() + side_by_side.max()) * m // 20_000 + 1
    supply = np.zeros((m, m, 32), dtype=np.int16)
    supply += -(-at_position[..., None] // unit)
    supply[..., :m] += -(-side_by_side // unit)
    refunds = np.zeros(m << (m - 1), dtype=np.int16)
    most = np.zeros(32, dtype=np.int16)
    for times, first in product((1, 2), range(1, 2**m, _SETS_A_SLICE)):
        if not search.must_stop():
            _fill_refunds(supply, refunds, most, (first, min(2**m, first + _SETS_A_SLICE)), half, times)
    return supply, refunds, unit


def _stations(search: Search, pair: Integers, free: Integers, scale: int) -> NDArray[np.void]:
    """Compute `Outlook.stations`, from the last position back.

    `ahead[demand]` is indexed by station, demands to come, and positions that the last card already spans.
    """
    m, n = search.instance.matrix.shape
    tables = search.objective.tables
    layout = search.objective.layout
    stations = np.zeros((m, 2, tables.blocks, m, m), dtype=tables.vectors.dtype)
    ahead = np.zeros((2, tables.blocks * layout.lanes, m + 1, m + 1), dtype=np.int64)
    ahead[:, :n] = layout.infinity
    ahead[:, :, 0, 0] = 0
    for p in range(m - 1, -1, -1):
        stations["lanes"][p] = np.moveaxis(ahead[..., :m, :m].reshape(2, tables.blocks, -1, m, m), 2, -1)
        if search.must_stop():
            break
        kept_free = ahead[0, :n] + free[:, p, None, None]
        taken = ahead[1, :n].copy()
        for before, costs in enumerate(ahead[:, :n]):
            costs[..., 0] = kept_free[..., 0]
            costs[..., 1:] = kept_free[..., :-1]
            np.minimum(costs[:, 1:, 1:], taken[:, :-1, :-1] + before * pair[:, None, None], out=costs[:, 1:, 1:])
            for q, price in enumerate(search.instance.prices.units):
                np.minimum(costs[..., 0], costs[..., 2**q] + min(scale * price, layout.infinity), out=costs[..., 0])
        np.minimum(ahead, layout.infinity, out=ahead)
    return stations.ravel()


def new_outlook(search: Search) -> Outlook | None:
    """Compute the tables, or return None if the search has had to stop."""
    m, n = search.instance.matrix.shape
    scale = _scale(search)
    if _has_time_for_refunds(search):
        pair, free = _charges(search, scale)
        half = m // 2 if m > _ROWS_NOT_HALVED else m
        supply, refunds, unit = _refunds(search, pair, free, half)
    else:
        pair = np.zeros(n, dtype=np.int64)
        free = np.zeros((n, m), dtype=np.int64)
        half = m
        supply = np.zeros((m, m, m + 1), dtype=np.int16)
        refunds = np.zeros(0, dtype=np.int16)
        unit = 1
    stations = _stations(search, pair, free, scale)
    if search.must_stop():
        return None
    return Outlook(stations, supply, refunds, unit, half, scale)


def _scale(search: Search) -> int:
    """Choose how many of the tables' units make a price unit, since charges are fractions of a price."""
    prices = search.instance.prices.units
    dearest = int(tiling_costs(prices, search.instance.m).max())
    most_that_fits = search.objective.layout.infinity // (2 * dearest)  # charges may double a station's cost
    fine_enough = 1 + 10_000 // prices[0]
    return min(max(1, most_that_fits), fine_enough)


def _has_time_for_refunds(search: Search) -> bool:
    m = search.instance.m
    seconds = search.limits.seconds / 4 if search.limits.seconds else _SECONDS_UNLIMITED
    return ROWS_ENUMERATED < m <= _MOST_ROWS and (m << (m - 1)) * _SECONDS_A_REFUND <= seconds


def _charges(search: Search, scale: int) -> tuple[Integers, Integers]:
    """Find each station's charge for a pair of neighbours, and its charges for the positions without a card."""
    instance = search.instance
    steps = _ASCENT_STEPS << (max(0, instance.m - 14) // 3)
    _, multipliers = ascend(instance, NEIGHBOURS, steps, lambda _: search.must_stop())

    def in_table_units(charges: Floats) -> Integers:
        scaled: Floats = np.minimum(charges, 1) * instance.prices.units[0] * scale
        return scaled.astype(np.int64)

    from_either_end = np.minimum(multipliers.bare, multipliers.bare[:, ::-1])
    return in_table_units(multipliers.closeness[:, 0]), in_table_units(from_either_end)
