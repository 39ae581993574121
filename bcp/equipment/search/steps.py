"""The steps of one annealing chain: swaps of two channels, and exchanges of whole bands."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.annealing.chain import BEST_COST, COST, EXPONENTIAL, GUMBEL, Chain, below, quantile, random_bits
from bcp.compilation import helper, inline, kernel
from bcp.equipment.costs.pricing import Lanes, price_swaps, section_cost
from bcp.equipment.inputs.problem import Problem
from bcp.instance import Order

TIE_BREAK = 2.0**-12  # a price for a move at which all moves together weigh less than one unit of cost

_HOPELESS = 7.0  # a swap that adds this many temperatures is chosen less than once in a thousand
_SCANS_A_RUN = 3
_MOVES, _BEST_MOVES = range(2)
_NO_LIMIT = 2**30
_PRICE_STEP = 0.01  # in temperatures


class Neighbourhood(NamedTuple):
    """What a chain may do, and what that means for its *moves*: the wavelengths outside their home groups."""

    free: NDArray[np.int64]  # the positions without a pin
    pinned: NDArray[np.bool_]  # by position
    group: NDArray[np.int64]  # by position, see `Problem.groups`
    twin: NDArray[np.int64]  # by row: equal for rows with the same demands
    home: NDArray[np.int64]  # by row, see `Problem.homes`
    bands: NDArray[np.int64]  # the first position and the size of each wide band
    most_moves: int
    moves: NDArray[np.int64]  # of the running chain: those of its current order, and of its best
    move_price: NDArray[np.float64]  # one number: what a move weighs against the cost; 0 if moves do not matter
    price_follows_limit: bool

    @classmethod
    def of(cls, problem: Problem) -> "Neighbourhood":
        pinned = np.isin(np.arange(problem.channels), list(problem.pins.values()))
        bands = [(band.first, band.end - band.first) for band in problem.wide]
        limited = problem.max_moves is not None
        return cls(
            free=np.flatnonzero(~pinned),
            pinned=pinned,
            group=np.array(problem.groups(), dtype=np.int64),
            twin=np.unique(np.packbits(problem.needs, axis=1), axis=0, return_inverse=True)[1].ravel(),
            home=problem.homes(),
            bands=np.array(bands, dtype=np.int64).reshape(-1, 2),
            most_moves=_NO_LIMIT if problem.max_moves is None else problem.max_moves,
            moves=np.zeros(2, dtype=np.int64),
            move_price=np.array([TIE_BREAK if limited else 0.0]),
            price_follows_limit=limited,
        )


@inline
def _is_moved(hood: Neighbourhood, row: int, position: int) -> int:
    return int(hood.home[row] >= 0 and hood.home[row] != hood.group[position])


@inline
def _count_moves(hood: Neighbourhood, order: Order) -> int:
    moves = 0
    for position in range(len(order)):
        moves += _is_moved(hood, order[position], position)
    return moves


@inline
def _moves_added(hood: Neighbourhood, order: Order, position: int, other: int) -> int:
    """Counts the moves that a swap of these positions adds."""
    after = _is_moved(hood, order[position], other) + _is_moved(hood, order[other], position)
    return after - _is_moved(hood, order[position], position) - _is_moved(hood, order[other], other)


@inline
def _copy(source: Order, target: Order) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@inline
def _note_change(hood: Neighbourhood, chain: Chain, rise: int, moves_added: int) -> None:
    chain.state[COST] += rise
    hood.moves[_MOVES] += moves_added
    has_fewer_moves = hood.move_price[0] > 0 and hood.moves[_MOVES] < hood.moves[_BEST_MOVES]
    if chain.state[COST] < chain.state[BEST_COST] or (chain.state[COST] == chain.state[BEST_COST] and has_fewer_moves):
        chain.state[BEST_COST] = chain.state[COST]
        hood.moves[_BEST_MOVES] = hood.moves[_MOVES]
        _copy(chain.order, chain.best)


@inline
def _swap(lanes: Lanes, hood: Neighbourhood, chain: Chain, channel: int, other: int) -> None:
    """Swaps two positions. The swaps of `channel` must have just been priced."""
    order = chain.order
    moves_added = _moves_added(hood, chain.order, channel, other)
    order[channel], order[other] = order[other], order[channel]
    lanes.stale[lanes.section_of[other]] = True
    _note_change(hood, chain, lanes.rises[other], moves_added)


@inline
def _choose_swap(lanes: Lanes, hood: Neighbourhood, chain: Chain, channel: int, temperature: float) -> None:
    """Swaps this channel with another or stays put, each with a chance in proportion to exp(-rise / temperature).

    Swaps within a group change nothing, and would crowd out the others. So would those of twins, but for their moves.
    """
    order = chain.order
    move_price = hood.move_price[0]
    moves_left = hood.most_moves - hood.moves[_MOVES]
    price_swaps(lanes, order, channel)
    chosen = channel
    lowest = -temperature * quantile(GUMBEL, random_bits(chain))
    hopeless = int(min(lowest + _HOPELESS * temperature + 2 * move_price, 2.0**62))
    group = hood.group[channel]
    twin = hood.twin[order[channel]]
    for other in range(lanes.channels):
        if lanes.rises[other] > hopeless or hood.group[other] == group or hood.pinned[other]:
            continue
        moves_added = _moves_added(hood, order, channel, other) if move_price > 0 else 0
        if moves_added <= moves_left and (hood.twin[order[other]] != twin or moves_added < 0):
            score = lanes.rises[other] + move_price * moves_added - temperature * quantile(GUMBEL, random_bits(chain))
            if score < lowest:
                chosen = other
                lowest = score
    if chosen != channel:
        _swap(lanes, hood, chain, channel, chosen)


@inline
def _exchange(hood: Neighbourhood, order: Order, one: int, other: int) -> None:
    if not (hood.pinned[one] or hood.pinned[other]):
        order[one], order[other] = order[other], order[one]


@inline
def _propose_run(lanes: Lanes, hood: Neighbourhood, chain: Chain) -> None:
    """Changes `chain.candidate`: the run under one band changes places with another, or all between is reversed."""
    bits = random_bits(chain)
    band = below(bits, len(hood.bands))
    other_band = below(bits >> 20, len(hood.bands))
    start = hood.bands[band, 0]
    other_start = hood.bands[other_band, 0]
    size = min(hood.bands[band, 1], hood.bands[other_band, 1])
    if below(bits >> 40, 4) == 0 or abs(start - other_start) < size:
        first = min(start, other_start)
        last = max(start + hood.bands[band, 1], other_start + hood.bands[other_band, 1]) - 1
        for k in range((last + 1 - first) // 2):
            _exchange(hood, chain.candidate, first + k, last - k)
    else:
        for k in range(size):
            _exchange(hood, chain.candidate, start + k, other_start + k)


@inline
def _differs(lanes: Lanes, chain: Chain, section: int) -> bool:
    for position in range(lanes.section_starts[section], lanes.section_starts[section + 1]):
        if chain.candidate[position] != chain.order[position]:
            return True
    return False


@helper
def _try_run(lanes: Lanes, hood: Neighbourhood, chain: Chain, temperature: float) -> None:
    _copy(chain.order, chain.candidate)
    _propose_run(lanes, hood, chain)
    moves_added = _count_moves(hood, chain.candidate) - hood.moves[_MOVES] if hood.move_price[0] > 0 else 0
    if hood.moves[_MOVES] + moves_added > hood.most_moves:
        return
    rise = 0
    for section in range(len(lanes.stale)):
        if _differs(lanes, chain, section):
            rise += section_cost(lanes, chain.candidate, section) - section_cost(lanes, chain.order, section)
    if rise + hood.move_price[0] * moves_added <= temperature * quantile(EXPONENTIAL, random_bits(chain)):
        for section in range(len(lanes.stale)):
            lanes.stale[section] |= _differs(lanes, chain, section)
        _copy(chain.candidate, chain.order)
        _note_change(hood, chain, rise, moves_added)


@inline
def _follow_the_limit(hood: Neighbourhood, temperature: float) -> None:
    """Raises the price of a move while too few moves are left for a swap, and lowers it otherwise.

    Without a price, a chain that has used up its moves is stuck, since taking one back costs too much.
    """
    too_few_are_left = hood.most_moves - hood.moves[_MOVES] < 2
    change = _PRICE_STEP * temperature * (1 if too_few_are_left else -1)
    hood.move_price[0] = max(hood.move_price[0] + change, TIE_BREAK) if temperature > 0 else TIE_BREAK


@kernel
def take_steps(
    lanes: Lanes, hood: Neighbourhood, chain: Chain, first_step: int, count: int, temperature: float
) -> None:
    """Advances the chain. The channels take turns, so that the flips of the other sections stay up to date for long."""
    has_runs = len(hood.bands) > 1
    hood.moves[_MOVES] = _count_moves(hood, chain.order)
    hood.moves[_BEST_MOVES] = _count_moves(hood, chain.best)
    for step in range(first_step, first_step + count):
        if hood.price_follows_limit:
            _follow_the_limit(hood, temperature)
        if has_runs and step % _SCANS_A_RUN == 0:
            _try_run(lanes, hood, chain, temperature)
        _choose_swap(lanes, hood, chain, hood.free[step % len(hood.free)], temperature)


@kernel
def put_back(lanes: Lanes, hood: Neighbourhood, chain: Chain) -> None:
    """Make every swap that saves a move and costs nothing, until none is left."""
    hood.moves[_MOVES] = hood.moves[_BEST_MOVES] = _count_moves(hood, chain.order)
    before = _NO_LIMIT
    while hood.moves[_MOVES] < before:
        before = hood.moves[_MOVES]
        for channel in hood.free:
            if _is_moved(hood, chain.order[channel], channel):
                price_swaps(lanes, chain.order, channel)
                for other in hood.free:
                    if lanes.rises[other] <= 0 and _moves_added(hood, chain.order, channel, other) < 0:
                        _swap(lanes, hood, chain, channel, other)
                        break
