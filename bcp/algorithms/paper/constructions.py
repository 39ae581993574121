"""The paper's greedy constructions G0, G1 and G01 (Section 3.4)."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.base import Algorithm
from bcp.algorithms.search import Search
from bcp.compilation import kernel
from bcp.evaluation.similarity import Likeness, rank_rows, similarity
from bcp.solution import Solution

Construction = Likeness


@kernel
def _greedy_orders(ranked: NDArray[np.int16], first: int, orders: NDArray[np.int16], used: NDArray[np.bool_]) -> None:
    """Start at row `first`, then the next, and so on; keep appending the unused row most like the last one."""
    for k in range(len(orders)):
        for row in range(len(used)):
            used[row] = False
        row = first + k
        for position in range(len(used)):
            orders[k, position] = row
            used[row] = True
            for rank in range(len(used)):
                if not used[np.uint64(ranked[row, rank])]:
                    row = ranked[row, rank]
                    break


def construct(search: Search, construction: Construction, starts: int | None = None) -> Solution:
    """Return the best greedy order over the first `starts` start rows, by default all; or the order the user gave."""
    if search.start is not None:
        return search.evaluate(search.start)
    objective = search.objective
    m = search.instance.m
    ranked = rank_rows(similarity(objective.shared_demands[:m, :m], search.instance.n, construction))
    first = 0
    stop = min(m, starts or m)
    while first < stop:
        if first > 0 and search.must_stop():  # the first slice always runs, so that there is an order to return
            break
        count = min(stop - first, objective.slice, search.evaluations_left)
        orders = np.empty((count, m), dtype=np.int16)
        _greedy_orders(ranked, first, orders, np.empty(m, dtype=np.bool_))
        search.evaluate_all(orders)
        first += len(orders)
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
