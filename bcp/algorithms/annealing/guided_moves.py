"""The steps of the default solver's annealing.

Segment moves are proposed so that they put similar rows side by side, and most are dropped unpriced by a
cheap guide: how many shared demands of neighbouring rows they lose. Swaps are all priced in one pass, and one
is drawn by its Boltzmann weight. Both look one way along the order only, so the order is mirrored now and then.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.annealing.chain import (
    COST,
    EXPONENTIAL,
    GUMBEL,
    STALE_UP_TO,
    Chain,
    adopt_order,
    below,
    quantile,
    random_bits,
    try_candidate,
)
from bcp.compilation import helper, inline, kernel
from bcp.evaluation.evaluator import Objective
from bcp.evaluation.similarity import rank_rows, similarity
from bcp.evaluation.sweep import update_suffixes
from bcp.evaluation.tables import Tables
from bcp.instance import Order
from bcp.neighbourhoods.moves import reverse
from bcp.neighbourhoods.placement import price_swaps

# Tuned on the library's M2 matrices.
_PROPOSALS_A_ROUND = 400
_SWAPS_A_ROUND = 25
_TYPICAL_LOSS = 0.75  # at 20 stations
_BIAS = 0.25  # at 20 stations
_REVERSALS_IN_256 = 96


class Guide(NamedTuple):
    """What the proposals go by. Row m stands for what lies beyond either end of the order: a row with no demands."""

    similar: NDArray[np.int16]  # by row: the rows most like it
    shared: NDArray[np.int16]  # by two rows: the stations that need both
    typical_loss: float  # proposals that lose much more than this are dropped
    bias: float  # each shared demand lost counts this much against a move, in temperatures
    swaps_a_round: int


def new_guide(objective: Objective) -> Guide:
    m = objective.instance.m
    n = objective.instance.n
    shared = objective.shared_demands
    alike = similarity(shared, n, "g01")[:, :m]
    np.fill_diagonal(alike, -1)
    similar = rank_rows(alike)[:, : max(1, min(m - 1, 4 + int(2.2 * m**0.5)))].copy()
    spread = (n / 20) ** 0.5  # a sum over the stations varies with the root of their number
    return Guide(similar, shared, _TYPICAL_LOSS * spread, _BIAS / spread, _SWAPS_A_ROUND)


@inline
def _row_at(order: Order, position: int) -> int:
    return int(order[np.uint64(position)]) if 0 <= position < len(order) else len(order)


@inline
def _position_of_similar(guide: Guide, chain: Chain, row: int, bits: int) -> int:
    """Draw a row that is like `row`, and return its position. The product of two draws favours the most similar."""
    rank = ((bits & 255) * (bits >> 8 & 255) * guide.similar.shape[1]) >> 16
    return int(np.int64(chain.position[guide.similar[row, rank]]))


@inline
def _loss(guide: Guide, order: Order, gap: int, left: int, right: int) -> int:
    """Count the shared demands lost if, in place of the two rows around `gap`, rows `left` and `right` meet."""
    return int(guide.shared[_row_at(order, gap - 1), _row_at(order, gap)] - guide.shared[left, right])


@inline
def _propose_reversal(guide: Guide, chain: Chain, gap: int, bits: int, limit: float) -> tuple[int, int, int]:
    """Make the row before `gap` meet a similar one. Returns the changed range, empty if dropped, and the loss."""
    order = chain.order
    other = _position_of_similar(guide, chain, _row_at(order, gap - 1), bits) + 1
    first = min(gap, other)
    end = max(gap, other)
    loss = _loss(guide, order, first, _row_at(order, first - 1), _row_at(order, end - 1))
    loss += _loss(guide, order, end, _row_at(order, first), _row_at(order, end))
    if loss > limit or end - first < 2:
        return 0, 0, 0
    reverse(chain.candidate, first, end - 1)
    return first, end, loss


@inline
def _propose_transfer(guide: Guide, chain: Chain, gap: int, bits: int, limit: float) -> tuple[int, int, int]:
    """Move into `gap` a segment whose ends are similar to the rows on either side, reversed if need be."""
    order = chain.order
    before = _row_at(order, gap - 1)
    after = _row_at(order, gap)
    head = _position_of_similar(guide, chain, before, bits)
    tail = _position_of_similar(guide, chain, after, bits >> 16)
    first = min(head, tail)
    end = max(head, tail) + 1
    loss = _loss(guide, order, gap, before, order[head]) + _loss(guide, order, end, order[tail], after)
    loss += _loss(guide, order, first, _row_at(order, first - 1), _row_at(order, end))
    is_in_place = (first <= gap) & (gap <= end)
    if (loss > limit) | is_in_place:
        return 0, 0, 0
    length = end - first
    step = 1 if head <= tail else -1
    for p in range(gap, first):
        chain.candidate[p + length] = order[p]
    for p in range(end, gap):
        chain.candidate[p - length] = order[p]
    landing = gap if gap < first else gap - length
    for offset in range(length):
        chain.candidate[landing + offset] = order[head + step * offset]
    return min(gap, first), max(gap, end), loss


@helper
def _draw_swap(tables: Tables, chain: Chain, temperature: float, quota: int) -> int:
    """Swap a random row with one of the later ones, or none. Returns how many it compared."""
    bits = random_bits(chain)
    order = chain.order
    i = below(bits, tables.m - 1)
    if chain.state[STALE_UP_TO] >= 0:
        update_suffixes(tables, order, chain.state[STALE_UP_TO])
        chain.state[STALE_UP_TO] = -1
    price_swaps(tables, order, i)
    # The least of the costs, each less a Gumbel draw, has the Boltzmann distribution.
    chosen = i
    lowest = -temperature * quantile(GUMBEL, bits >> 20)
    stop = min(tables.m, i + 1 + quota)
    for j in range(i + 1, stop):
        rise = tables.move_costs[j] - chain.state[COST]
        if rise - 6 * temperature < lowest:
            drawn = rise - temperature * quantile(GUMBEL, random_bits(chain))
            if drawn < lowest:
                chosen = j
                lowest = drawn
    if chosen != i:
        order[i], order[chosen] = order[chosen], order[i]
        adopt_order(tables, chain, i, chosen)
    return stop - i - 1


@kernel
def guided_steps(tables: Tables, chain: Chain, guide: Guide, temperature: float, quota: int) -> tuple[int, int]:
    """Spend `quota` evaluations. Returns how many segment moves were priced, and how many were taken uphill."""
    m = tables.m
    used = 0
    priced = 0
    uphill = 0
    while used < quota:
        reverse(chain.order, 0, m - 1)
        adopt_order(tables, chain, 0, m - 1)
        for _ in range(_PROPOSALS_A_ROUND):
            bits = random_bits(chain)
            more = random_bits(chain)
            gap = below(bits, m + 1)
            limit = guide.typical_loss * quantile(EXPONENTIAL, more)
            kind_of_move = (more >> 10) & 255
            if kind_of_move < _REVERSALS_IN_256:
                first, end, loss = _propose_reversal(guide, chain, gap, bits >> 20, limit)
            else:
                first, end, loss = _propose_transfer(guide, chain, gap, bits >> 20, limit)
            if first < end:
                tolerance = temperature * (quantile(EXPONENTIAL, more >> 20) - guide.bias * loss)
                rise = try_candidate(tables, chain, first, end - 1, tolerance)
                used += 1
                priced += 1
                uphill += 0 < rise <= tolerance
                if used == quota:
                    break
        for _ in range(guide.swaps_a_round):
            if used < quota:
                used += _draw_swap(tables, chain, temperature, quota - used)
    return priced, uphill
