"""The search: several annealing chains cool together, and now and then the dearest give way to copies of the cheapest.

Which multiplexers pay is settled early, while it is still hot. One chain often settles it wrongly.
"""

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.annealing.chain import (
    BEST_COST,
    COST,
    EXPONENTIAL,
    GUMBEL,
    Chain,
    below,
    new_chain,
    quantile,
    random_bits,
)
from bcp.algorithms.search import Limits
from bcp.compilation import helper, inline, kernel
from bcp.equipment.covering import order_cost
from bcp.equipment.pricing import Lanes, build_lanes, lane_layout, price_swaps, section_cost
from bcp.equipment.problem import Problem
from bcp.instance import Order
from bcp.solution import Solution

_HOPELESS = 7.0  # a swap that adds this many temperatures is chosen less than once in a thousand
_SCANS_A_RUN = 3

_WORK_A_SECOND = 4 * 10**8  # in the units of `_work_a_step`, on a slow core
_DEFAULT_WORK = 4 * 10**8
_WORK_A_SLICE = 2 * 10**6
_UPHILL_WHEN_HOT = 0.1  # the mean chance that a swap which adds to the cost is taken
_COLD = 0.085  # of the first temperature
_QUENCH_FROM = 0.98
_STAGES = 40
_SCANS_A_CHAIN = 250  # of each channel, before a second chain is worth more than a longer first
_MOST_CHAINS = 200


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


class Annealer:
    """Its clock starts once the kernels are compiled."""

    def __init__(self, problem: Problem, start: Order, seed: int, limits: Limits, lower_bound: int) -> None:
        self.problem, self.limits, self.lower_bound = problem, limits, lower_bound
        self.best = Solution(order_cost(problem, start), start)
        self.evaluations = 0
        self.stop_reason: str | None = None
        self._rng = np.random.default_rng(seed)
        self._lanes, self._moves = build_lanes(problem, lane_layout(problem)), Moves.of(problem)
        self._swaps_a_step, self._work = len(self._moves.free) - 1, _work_a_step(self._lanes)
        take_steps(self._lanes, self._moves, new_chain(self.best, self._rng), 0, 0, 0.0)
        self._began = perf_counter()

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def solved(self) -> bool:
        return self.best.cost <= self.lower_bound

    @property
    def default_steps(self) -> int:
        """By size alone, so that a seed repeats."""
        return max(min(_DEFAULT_WORK // self._work, 300 * self.problem.channels**2), _STAGES)

    def offer(self, solution: Solution) -> None:
        if solution.cost < self.best.cost:
            self.best = solution

    def must_stop(self) -> bool:
        if self.stop_reason is None and not self.solved:
            if self.limits.interrupted is not None and self.limits.interrupted():
                self.stop_reason = "interrupted"
            elif self.limits.seconds is not None and self.seconds >= self.limits.seconds:
                self.stop_reason = "time_limit"
            elif self.limits.evaluations is not None and self._steps_allowed() < 1:
                self.stop_reason = "evaluation_limit"
        return self.solved or self.stop_reason is not None

    def _steps_allowed(self) -> int:
        return ((self.limits.evaluations or 2**62) - self.evaluations) // max(self._swaps_a_step, 1)

    def run(self, share: float = 1.0, most_steps: int | None = None) -> None:
        """Spend this share of what the limits have left, but at most these steps."""
        if self._swaps_a_step < 1 or self.must_stop():
            return
        steps = max(min(int(share * self._steps_allowed()), most_steps or 2**62), 1)
        began, seconds = self.seconds, share * ((self.limits.seconds or np.inf) - self.seconds)
        expected = int(max(min(steps, seconds * _WORK_A_SECOND / self._work), 1))
        earlier = self.evaluations

        def progress() -> float:
            by_steps = (self.evaluations - earlier) / (steps * self._swaps_a_step)
            return max(by_steps, (self.seconds - began) / max(seconds, 1e-9))

        chain, descent = new_chain(self.best, self._rng), min(10 * self.problem.channels, expected // 20 + 1)
        self._advance(chain, descent, 0.0)
        while self.best.cost >= self.problem.penalty and progress() < 0.5 and not self.must_stop():
            # No plan yet, so it must be hot enough to leave one demand uncovered for the sake of another.
            self._advance(chain, descent, self.problem.penalty * self._rng.uniform(0.05, 0.5))
            self._advance(chain, descent, 0.0)
        self._cool(self._first_temperature(min(32, descent)), expected, progress)

    def _cool(self, hot: float, expected_steps: int, progress: Callable[[], float]) -> None:
        count = min(max(expected_steps // (_SCANS_A_CHAIN * self.problem.channels), 1), _MOST_CHAINS)
        turn = max(min(expected_steps // (_STAGES * count), _WORK_A_SLICE // self._work), 1)
        chains = [new_chain(self.best, self._rng) for _ in range(count)]
        stage, began = 0, progress()
        while True:
            for chain in chains:
                if progress() >= 1 or self.must_stop():
                    return
                cooled = (progress() - began) / (1 - began)
                self._advance(chain, turn, hot * _COLD**cooled if cooled < _QUENCH_FROM else 0.0)
            if int(cooled * _STAGES) > stage:
                stage, replaced = int(cooled * _STAGES), (count + 4) // 8
                chains.sort(key=lambda chain: chain.state[COST])
                chains[count - replaced :] = [new_chain(chain.current, self._rng) for chain in chains[:replaced]]

    def _advance(self, chain: Chain, steps: int, temperature: float) -> None:
        self._lanes.stale[:] = True  # they may be another chain's
        first_step = int(self._rng.integers(2**30))  # or short turns could meet the same channels again and again
        while steps > 0 and not self.must_stop():
            count = min(steps, _WORK_A_SLICE // self._work + 1, self._steps_allowed())
            take_steps(self._lanes, self._moves, chain, first_step, count, temperature)
            self.evaluations += count * self._swaps_a_step
            first_step, steps = first_step + count, steps - count
            self.offer(chain.best_found)

    def _first_temperature(self, scans: int) -> float:
        """From what swaps add to the best order so far, so that it suits any prices and any number of stations."""
        chain, samples = new_chain(self.best, self._rng), []
        for _ in range(scans):
            self._advance(chain, 1, 0.0)
            samples.append(self._lanes.rises[: self.problem.channels].copy())
        rises = np.concatenate(samples)
        uphill = rises[(rises > 0) & (2 * rises < self.problem.penalty)]
        return _temperature_for(uphill if len(uphill) else np.array([min(self.problem.table.prices.units)]))


def _temperature_for(uphill: NDArray[np.int64]) -> float:
    candidates = np.geomspace(uphill.min() / 4, uphill.max(), 100)
    chances = np.exp(-uphill[:: len(uphill) // 1000 + 1] / candidates[:, None]).mean(axis=1)
    return float(np.interp(_UPHILL_WHEN_HOT, chances, candidates))


def _work_a_step(lanes: Lanes) -> int:
    """About in proportion to its time: all channels are priced, and the section of one is swept."""
    starts = lanes.section_starts.astype(np.int64)
    sizes = np.diff(starts)
    sweeps = 3 * sizes + 2 * np.diff(lanes.cards_before[starts]) + np.diff(lanes.links_before)
    return int(30 + 2 * lanes.channels + lanes.blocks * (2 * lanes.channels + np.average(sweeps, weights=sizes)))
