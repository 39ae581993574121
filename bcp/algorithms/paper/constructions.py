"""The paper's greedy constructions G0, G1 and G01 (Section 3.4)."""

from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.base import Algorithm
from bcp.algorithms.search import Search
from bcp.compilation import kernel
from bcp.instance import Order
from bcp.solution import Solution

Construction = Literal["g0", "g1", "g01"]


def similarity(matrix: NDArray[np.uint8], construction: Construction) -> NDArray[np.int16]:
    """For each pair of rows, the stations that need both (g1), neither (g0), or either of the two (g01)."""
    ones = matrix.astype(np.float32)  # exact for counts this small, and BLAS is fast
    both = (ones @ ones.T).astype(np.int16)
    if construction == "g1":
        return both
    demands = both.diagonal()
    neither: NDArray[np.int16] = matrix.shape[1] - demands[:, None] - demands + both
    return neither if construction == "g0" else neither + both


def rank_rows(scores: NDArray[np.int16]) -> NDArray[np.int16]:
    """For each row, all rows from the most similar down; of equals, the highest index first."""
    return np.argsort(scores, axis=1, kind="stable")[:, ::-1].astype(np.int16, order="C")


@kernel
def greedy_order(ranked: NDArray[np.int16], first: int, order: Order, used: NDArray[np.bool_]) -> None:
    """Start at row `first`, and keep appending the unused row most like the last one."""
    for row in range(len(order)):
        used[row] = False
    row = first
    for position in range(len(order)):
        order[position], used[row] = row, True
        for candidate in ranked[row]:
            if not used[candidate]:
                row = candidate
                break


def construct(search: Search, construction: Construction, starts: int | None = None) -> Solution:
    """The best greedy order over the first `starts` start rows, by default all; or the order the user gave."""
    if search.start is not None:
        return search.evaluate(search.start)
    m = search.instance.m
    ranked = rank_rows(similarity(search.instance.matrix, construction))
    used = np.zeros(m, dtype=np.bool_)
    for first in range(min(m, starts or m)):
        if first and search.must_stop():
            break
        order = np.empty(m, dtype=np.int16)
        greedy_order(ranked, first, order, used)
        search.evaluate(order)
    return search.best


class Greedy(Algorithm):
    construction: ClassVar[Construction]

    def run(self, search: Search) -> None:
        construct(search, self.construction)


class G0(Greedy):
    construction = "g0"


class G1(Greedy):
    construction = "g1"


class G01(Greedy):
    construction = "g01"
