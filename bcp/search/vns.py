"""The paper's Algorithms 1 and 2. GVNS is Algorithm 1 with VND as its improvement."""

from collections.abc import Callable, Sequence

from bcp.search.local_search import local_search
from bcp.search.moves import Neighbourhood, shake
from bcp.search.state import Search, Solution


def vnd(search: Search, best: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    k = 0
    while k < len(neighbourhoods) and not search.must_stop():
        found = local_search(search, best, neighbourhoods[k])
        # After a gain in the first neighbourhood, the order is already a local optimum of it.
        k = 0 if found.cost < best.cost and k > 0 else k + 1
        best = found
    return best


def vns(search: Search, start: Solution, improve: Callable[[Solution], Solution], k_max: int) -> Solution:
    best = improve(start)
    k = 1
    while k <= k_max and not search.must_stop():
        found = improve(search.evaluate(shake(best.order, k, search.rng)))
        if found.cost < best.cost:
            best, k = found, 1
        else:
            k += 1
    return best
