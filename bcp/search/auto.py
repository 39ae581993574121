"""The default solver, and `exact`: what each tries, and in which order."""

from dataclasses import replace

import numpy as np

from bcp.search.consecutive_ones import consecutive_ones_order
from bcp.search.construct import construct
from bcp.search.exact import MAX_ROWS, branch_and_bound
from bcp.search.guided_annealing import anneal
from bcp.search.state import Search

ROWS_PROVEN = 16  # up to here, a proof usually takes under a second
_GREEDY_STARTS = 4
_PROOF_SECONDS = 60.0
_PROOF_EVALUATIONS = 500_000


def solve(search: Search, cores: int) -> None:
    """With no limit, a number of evaluations that depends on the size alone, so the result is reproducible."""
    if not _start(search):
        return
    if search.instance.m <= ROWS_PROVEN:
        anneal(search, search.best, 1, _first_look(search))
        branch_and_bound(
            search, None if search.limited else _PROOF_EVALUATIONS // search.objective.tables.blocks**2 + 1
        )
    else:
        anneal(search, search.best, cores, None if search.limited else cores * _default_evaluations(search))


def prove(search: Search) -> None:
    if not search.limited:
        search.limits = replace(search.limits, seconds=_PROOF_SECONDS)
    if not _start(search):
        return
    if search.instance.m <= MAX_ROWS:
        anneal(search, search.best, 1, _first_look(search))
        branch_and_bound(search)
    else:
        anneal(search, search.best, 1, None)


def warm_up(search: Search, with_proof: bool) -> None:
    start = construct(search, "g01", 1)
    search.lower_bound = 0  # so that nothing is skipped
    anneal(search, start, 1, 10)
    if with_proof:
        branch_and_bound(search)


def _start(search: Search) -> bool:
    """Whether there is anything left to do after a first order."""
    construct(search, "g01", _GREEDY_STARTS)
    if search.start is None and not search.solved and search.evaluations_left > 0:
        search.evaluate(np.arange(search.instance.m, dtype=np.int16))  # a planner's own order may be a good one
    if not search.solved and not search.must_stop() and (order := consecutive_ones_order(search)) is not None:
        search.evaluate(order)
    return not search.solved and not search.must_stop()


def _first_look(search: Search) -> int:
    """Enough to find the optimum of an instance that is small enough to prove."""
    return max(1, min(100 * search.instance.m**3, search.evaluations_left // 2))


def _default_evaluations(search: Search) -> int:
    """About two seconds at 96 x 28."""
    m = search.instance.m
    return min(5000 * m**2, 4_800_000_000 // ((max(m, 96) + 24) * search.objective.tables.blocks))
