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
_HOT = 1.5
_COLD = 0.25


@kernel
def _random_moves(tables: Tables, chain: Chain, temperature: float, count: int) -> None:
    m = tables.m
    adopt_order(tables, chain, 0, m - 1)
    for _ in range(count):
        bits = random_bits(chain)
        i = below(bits, m)
        j = below(bits >> 20, m - 1)
        j += j >= i  # any position but i
        move = below(bits >> 40, 3)
        apply_move(chain.candidate, move, i, j)
        tolerance = temperature * quantile(EXPONENTIAL, random_bits(chain))
        try_candidate(tables, chain, min(i, j), max(i, j), tolerance)


def anneal_plainly(search: Search, start: Solution, moves: int | None) -> None:
    """Cool geometrically over `moves` moves, or over the search's limits if they end sooner."""
    if search.solved:
        return
    tables = search.objective.tables
    chain = new_chain(start, search.rng)
    scale = saving_per_demand(search.instance)
    moves = moves or UNLIMITED
    planned = min(moves, search.evaluations_left)
    stage = max(1, min(planned // 100, 1_000_000 // (tables.m * tables.blocks)))
    done = 0
    while done < moves and not search.solved and not search.must_stop():
        progress = max(done / planned, search.share_of_time_used)
        count = min(stage, planned - done)
        temperature = scale * _HOT * (_COLD / _HOT) ** progress
        _random_moves(tables, chain, temperature, count)
        done += count
        search.evaluations += count
        search.offer(chain.best_found)


class PlainAnnealing(Algorithm):
    """This package's own annealing, which is not the one whose figures the paper quotes."""

    construction: Construction = "g01"
    moves: int | None = Field(None, ge=1, le=10**15)

    def warm_up(self, search: Search) -> None:
        search.lower_bound = 0  # so that nothing is skipped
        self.run(search)

    def run(self, search: Search) -> None:
        moves = self.moves
        if moves is None and not search.limited:
            moves = min(search.instance.m**3 * 2 // 5, 2_000_000)  # takes about as long as GVNS
        anneal_plainly(search, construct(search, self.construction), moves)
