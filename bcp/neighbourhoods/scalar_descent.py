"""First-improvement descent as the paper states it: make each move, and evaluate the whole order."""

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import kernel
from bcp.evaluation.lru import Lru, Words
from bcp.evaluation.plain import plain_cost
from bcp.evaluation.suffix import suffix_cost
from bcp.instance import Order
from bcp.neighbourhoods.moves import Place, apply_move, moves_in_row, target


@kernel
def scalar_descent(
    columns: NDArray[np.uint8],
    prices: Words,
    covers: Words,
    lru: Lru,
    keys: Words,
    memoised: bool,
    order: Order,
    move: int,
    place: Place,
    quota: int,
) -> tuple[int, Place]:
    """Go on from `place` for `quota` evaluations. Returns the evaluations and the place to go on from."""
    cost, i, index, _ = place
    m, used = len(order), 0
    while i < m:
        if index == moves_in_row(move, m, i):
            i, index = i + 1, 0
            continue
        if used == quota:
            break
        j = target(move, i, index)
        apply_move(order, move, i, j)
        used += 1
        if memoised:
            found = suffix_cost(columns, prices, order, covers, lru, keys)
        else:
            found = plain_cost(columns, prices, order, covers)
        if found < cost:
            cost, i, index = found, 0, 0
        else:
            apply_move(order, move, j, i)
            index += 1
    return used, (cost, i, index, 0)
