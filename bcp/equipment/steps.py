"""The steps of the annealer: a choice among all swaps of one channel, or a try at moving a whole run of channels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.annealing.chain import BEST_COST, COST, EXPONENTIAL, GUMBEL, Chain, below, quantile, random_bits
from bcp.compilation import helper, inline, kernel
from bcp.equipment.lanes import Lanes
from bcp.equipment.pricing import price_swaps, section_cost
from bcp.equipment.problem import Problem
from bcp.instance import Order

_HOPELESS = 7.0  # a swap that adds this many temperatures is chosen less than once in a thousand
_SCANS_A_RUN = 3


class Moves(NamedTuple):
    free: NDArray[np.int64]  # the positions without a pin
    pinned: NDArray[np.bool_]  # by position
    group: NDArray[np.int64]  # by position, see `Problem.groups`
    twin: NDArray[np.int64]  # by row: equal for rows with the same demands
    bands: NDArray[np.int64]  # the first position and the size of each wide band

    @classmethod
    def of(cls, problem: Problem) -> "Moves":
        pinned = np.isin(np.arange(problem.channels), list(problem.pins.values()))
        twin = np.unique(np.packbits(problem.needs, axis=1), axis=0, return_inverse=True)[1].ravel()
        bands = np.array([(band.first, band.end - band.first) for band in problem.wide], dtype=np.int64).reshape(-1, 2)
        return cls(np.flatnonzero(~pinned), pinned, np.array(problem.groups(), dtype=np.int64), twin, bands)


@inline
def _copy(source: Order, target: Order) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@inline
def _add_to_cost(chain: Chain, rise: int) -> None:
    chain.state[COST] += rise
    if chain.state[COST] < chain.state[BEST_COST]:
        chain.state[BEST_COST] = chain.state[COST]
        _copy(chain.order, chain.best)


@inline
def _choose_swap(lanes: Lanes, moves: Moves, chain: Chain, channel: int, temperature: float) -> None:
    """Each swap, and staying put, has a chance in proportion to exp(-rise / temperature).

    Swaps within a group or between twins change nothing, and would crowd out the others.
    """
    order = chain.order
    price_swaps(lanes, order, channel)
    chosen, lowest = channel, -temperature * quantile(GUMBEL, random_bits(chain))
    hopeless = int(min(lowest + _HOPELESS * temperature, 2.0**62))
    group, twin = moves.group[channel], moves.twin[order[channel]]
    for other in range(lanes.channels):
        if lanes.rises[other] > hopeless or moves.group[other] == group:
            continue
        if not moves.pinned[other] and moves.twin[order[other]] != twin:
            score = lanes.rises[other] - temperature * quantile(GUMBEL, random_bits(chain))
            if score < lowest:
                chosen, lowest = other, score
    if chosen != channel:
        order[channel], order[chosen] = order[chosen], order[channel]
        lanes.stale[lanes.section_of[chosen]] = True
        _add_to_cost(chain, lanes.rises[chosen])


@inline
def _exchange(moves: Moves, order: Order, one: int, other: int) -> None:
    if not (moves.pinned[one] or moves.pinned[other]):
        order[one], order[other] = order[other], order[one]


@inline
def _propose_run(lanes: Lanes, moves: Moves, chain: Chain) -> None:
    """Into `chain.candidate`: the run under one band changes places with another, or all between them is reversed."""
    bits = random_bits(chain)
    band, other_band = below(bits, len(moves.bands)), below(bits >> 20, len(moves.bands))
    one, other = moves.bands[band, 0], moves.bands[other_band, 0]
    size = min(moves.bands[band, 1], moves.bands[other_band, 1])
    if below(bits >> 40, 4) == 0 or abs(one - other) < size:
        first, last = min(one, other), max(one + moves.bands[band, 1], other + moves.bands[other_band, 1]) - 1
        for k in range((last + 1 - first) // 2):
            _exchange(moves, chain.candidate, first + k, last - k)
    else:
        for k in range(size):
            _exchange(moves, chain.candidate, one + k, other + k)


@inline
def _differs(lanes: Lanes, chain: Chain, section: int) -> bool:
    for position in range(lanes.section_starts[section], lanes.section_starts[section + 1]):
        if chain.candidate[position] != chain.order[position]:
            return True
    return False


@helper
def _try_run(lanes: Lanes, moves: Moves, chain: Chain, temperature: float) -> None:
    _copy(chain.order, chain.candidate)
    _propose_run(lanes, moves, chain)
    rise = 0
    for section in range(len(lanes.stale)):
        if _differs(lanes, chain, section):
            rise += section_cost(lanes, chain.candidate, section) - section_cost(lanes, chain.order, section)
    if rise <= temperature * quantile(EXPONENTIAL, random_bits(chain)):
        for section in range(len(lanes.stale)):
            lanes.stale[section] |= _differs(lanes, chain, section)
        _copy(chain.candidate, chain.order)
        _add_to_cost(chain, rise)


@kernel
def take_steps(lanes: Lanes, moves: Moves, chain: Chain, first_step: int, count: int, temperature: float) -> None:
    """The channels take turns, so that the flips of the other sections stay up to date for long."""
    has_runs = len(moves.bands) > 1
    for step in range(first_step, first_step + count):
        if has_runs and step % _SCANS_A_RUN == 0:
            _try_run(lanes, moves, chain, temperature)
        _choose_swap(lanes, moves, chain, moves.free[step % len(moves.free)], temperature)
