"""`sa`: a textbook annealing over the paper's three moves, drawn uniformly. It is the baseline for GVNS."""

from pydantic import Field

from bcp.algorithms.annealing.chain import (
    EXPONENTIAL,
    Chain,
    adopt_order,
    below,
    new_chain,
    quantile,
    random_bits,
    try_candidate,
)
from bcp.algorithms.base import Algorithm
from bcp.algorithms.paper.constructions import Construction, construct
from bcp.algorithms.search import UNLIMITED, Search
from bcp.bounds.stations import saving_per_demand
from bcp.compilation import kernel
from bcp.evaluation.tables import Tables
from bcp.neighbourhoods.moves import apply_move
from bcp.solution import Solution

# In units of what a card saves by taking in one more demand.
_HOT, _COLD = 1.5, 0.25


@kernel
def _random_moves(tables: Tables, chain: Chain, temperature: float, count: int) -> None:
    m = tables.m
    adopt_order(tables, chain, 0, m - 1)
    for _ in range(count):
        bits = random_bits(chain)
        i, j = below(bits, m), below(bits >> 20, m - 1)
        j += j >= i
        apply_move(chain.candidate, below(bits >> 40, 3), i, j)
        try_candidate(tables, chain, min(i, j), max(i, j), temperature * quantile(EXPONENTIAL, random_bits(chain)))


def anneal_plainly(search: Search, start: Solution, moves: int | None) -> None:
    """Cool geometrically over `moves` moves, or over the search's limits if they end sooner."""
    if search.solved:
        return
    tables, chain, scale = search.objective.tables, new_chain(start, search.rng), saving_per_demand(search.instance)
    moves = moves or UNLIMITED
    planned = min(moves, search.evaluations_left)
    stage = max(1, min(planned // 100, 1_000_000 // (tables.m * tables.blocks)))
    done = 0
    while done < moves and not search.solved and not search.must_stop():
        progress, count = max(done / planned, search.share_of_time_used), min(stage, planned - done)
        _random_moves(tables, chain, scale * _HOT * (_COLD / _HOT) ** progress, count)
        done += count
        search.evaluations += count
        search.offer(chain.best_found)


class PlainAnnealing(Algorithm):
    """Our own; not the simulated annealing whose figures the paper quotes."""

    construction: Construction = "g01"
    moves: int | None = Field(None, ge=1, le=10**15)

    def warm_up(self, search: Search) -> None:
        search.lower_bound = 0  # so that nothing is skipped
        self.run(search)

    def run(self, search: Search) -> None:
        about_as_long_as_gvns = min(search.instance.m**3 * 2 // 5, 2_000_000)
        moves = self.moves or (None if search.limited else about_as_long_as_gvns)
        anneal_plainly(search, construct(search, self.construction), moves)
