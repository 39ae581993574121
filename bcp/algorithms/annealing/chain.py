"""An annealing chain: a current order that takes or refuses candidates. Both annealers are built on it.

Randomness is integer arithmetic and table look-ups, so a chain runs the same on every CPU.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import helper, inline
from bcp.evaluation.sweep import update_prefixes
from bcp.evaluation.tables import Tables
from bcp.instance import Order
from bcp.neighbourhoods.one_move import price_candidate, take_candidate
from bcp.solution import Solution

RANDOM, COST, BEST_COST, SHARED_UP_TO, STALE_UP_TO = range(5)

_QUANTILES = 1024
EXPONENTIAL = np.array([round(-math.log((k + 0.5) / _QUANTILES), 6) for k in range(_QUANTILES)])
GUMBEL = np.array([round(-math.log(draw), 6) for draw in EXPONENTIAL])


class Chain(NamedTuple):
    """The state of one annealing run.

    The table PREFIX belongs to `order`. TRIAL equals it up to the position `state[SHARED_UP_TO]`, and SUFFIX is up to
    date after the position `state[STALE_UP_TO]`.
    """

    order: Order
    candidate: Order  # equal to `order` between steps
    position: Order  # by row
    best: Order
    state: NDArray[np.int64]

    @property
    def current(self) -> Solution:
        return Solution(int(self.state[COST]), self.order.copy())

    @property
    def best_found(self) -> Solution:
        return Solution(int(self.state[BEST_COST]), self.best.copy())


def new_chain(start: Solution, rng: np.random.Generator) -> Chain:
    state = np.zeros(5, dtype=np.int64)
    state[RANDOM] = int(rng.random() * 2**53)
    state[COST] = start.cost
    state[BEST_COST] = start.cost
    return Chain(start.order.copy(), start.order.copy(), np.zeros_like(start.order), start.order.copy(), state)


@inline
def random_bits(chain: Chain) -> int:
    """Draw 63 bits of SplitMix64 (Steele, Lea and Flood, 2014)."""
    mixed = np.uint64(chain.state[RANDOM]) + np.uint64(0x9E3779B97F4A7C15)
    chain.state[RANDOM] = mixed
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1)))


@inline
def below(bits: int, count: int) -> int:
    """Turn the lowest 20 bits into a number below `count`."""
    return ((bits & 0xFFFFF) * count) >> 20


@inline
def quantile(distribution: NDArray[np.float64], bits: int) -> float:
    return float(distribution[bits & (_QUANTILES - 1)])


@inline
def _note_change(chain: Chain, first: int, last: int, cost: int) -> None:
    for p in range(first, last + 1):
        chain.candidate[p] = chain.order[p]
        chain.position[chain.order[p]] = p
    chain.state[COST] = cost
    chain.state[STALE_UP_TO] = max(chain.state[STALE_UP_TO], last)
    if cost < chain.state[BEST_COST]:
        chain.state[BEST_COST] = cost
        for p in range(len(chain.order)):
            chain.best[p] = chain.order[p]


@helper
def adopt_order(tables: Tables, chain: Chain, first: int, last: int) -> None:
    """Catch up with a change to `chain.order` between these positions."""
    _note_change(chain, first, last, update_prefixes(tables, chain.order, first))
    chain.state[SHARED_UP_TO] = min(chain.state[SHARED_UP_TO], first - 1)


@helper
def try_candidate(tables: Tables, chain: Chain, first: int, last: int, tolerance: float) -> int:
    """Take the candidate, which differs between these positions, unless it adds more than `tolerance`.

    Returns what it adds.
    """
    cost = price_candidate(tables, chain.candidate, first, chain.state[SHARED_UP_TO])
    rise = cost - int(chain.state[COST])
    if rise > tolerance:
        for p in range(first, last + 1):
            chain.candidate[p] = chain.order[p]
        chain.state[SHARED_UP_TO] = first
        return rise
    take_candidate(tables, first)
    for p in range(first, last + 1):
        chain.order[p] = chain.candidate[p]
    _note_change(chain, first, last, cost)
    chain.state[SHARED_UP_TO] = tables.m
    return rise
