"""VND as the authors' program has it, which is not as their text describes it. See docs/paper.md."""

from collections.abc import Sequence

from bcp.search.all_moves import best_move
from bcp.search.moves import Neighbourhood
from bcp.search.state import Search, Solution


def authors_vnd(search: Search, start: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    """The better of two steepest descents: with the neighbourhoods in their order, and in its reverse."""
    return min((_steepest(search, start, way) for way in (neighbourhoods, neighbourhoods[::-1])), key=lambda s: s.cost)


def _steepest(search: Search, best: Solution, neighbourhoods: Sequence[Neighbourhood]) -> Solution:
    k = 0
    while k < len(neighbourhoods) and not search.must_stop():
        found = best_move(search, best, neighbourhoods[k], first_row=int(neighbourhoods[k] == "2opt"))
        best, k = found, 0 if found.cost < best.cost else k + 1
    return best
