"""The paper's three moves (Section 3.5), the order they are scanned in, and the shake."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import helper, inline
from bcp.instance import Order

Neighbourhood = Literal["2opt", "swap", "insert"]
NEIGHBOURHOODS: tuple[Neighbourhood, ...] = get_args(Neighbourhood)
TWO_OPT, SWAP, INSERT = range(3)

Progress = tuple[int, int, int, int]
"""How far a descent is: its cost, the row i, the number of i's next move, and i's tile. At the end, i is m."""


@inline
def reverse(order: NDArray[np.integer], first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first += 1
        last -= 1


@helper
def apply_move(order: NDArray[np.integer], move: int, i: int, j: int) -> None:
    """Reverse positions i to j, exchange them, or take the row at i to position j."""
    if move == TWO_OPT:
        reverse(order, min(i, j), max(i, j))
    elif move == SWAP:
        order[i], order[j] = order[j], order[i]
    else:
        row = order[i]
        step = 1 if i < j else -1
        for position in range(i, j, step):
            order[position] = order[position + step]
        order[j] = row


@inline
def moves_in_row(move: int, m: int, i: int) -> int:
    return m - 1 if move == INSERT else m - 1 - i


@inline
def target(move: int, i: int, index: int) -> int:
    """The j of row i's move number `index`: every j > i, or for insertions every j != i, ascending."""
    if move == INSERT:
        return index + (index >= i)
    return i + 1 + index


def shake(order: Order, k: int, rng: np.random.Generator) -> Order:
    """Exchange k random pairs of different positions."""
    shaken = order.copy()
    m = len(order)
    for first, second in rng.random((k, 2)).tolist():
        i = int(first * m)
        j = (i + 1 + int(second * (m - 1))) % m
        shaken[i], shaken[j] = shaken[j], shaken[i]
    return shaken
