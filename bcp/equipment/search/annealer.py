"""The search: several annealing chains cool together, and now and then the dearest give way to copies of the cheapest.

Which multiplexers pay is settled early, while it is still hot. One chain often settles it wrongly.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.annealing.chain import COST, Chain, new_chain
from bcp.algorithms.search import Limits
from bcp.equipment.costs.covering import order_cost
from bcp.equipment.costs.pricing import Lanes, build_lanes, lane_layout
from bcp.equipment.inputs.problem import Problem
from bcp.equipment.search.steps import TIE_BREAK, Neighbourhood, put_back, take_steps
from bcp.solution import Solution

_WORK_A_SECOND = 4 * 10**8  # in the units of `_work_a_step`, on a slow core
_DEFAULT_WORK = 4 * 10**8
_WORK_A_SLICE = 2 * 10**6
_UPHILL_WHEN_HOT = 0.1  # the mean chance that a swap which adds to the cost is taken
_COLD = 0.085  # of the first temperature
_QUENCH_FROM = 0.98
_STAGES = 40
_SCANS_A_CHAIN = 250  # of each channel, before a second chain is worth more than a longer first
_MOST_CHAINS = 200

# For saving moves, after the search.
_SAVING_WORK = 14 * 10**7
_SAVING_SHARE = 0.1  # of a limit
_BUSY_MACHINE = 4  # may take this many times as long
_WARM_ROUNDS = 8
# A warm round cools from the first of these shares of the first temperature to the second.
_WARM = 0.4
_LUKEWARM = 0.1


class _SavingStage(NamedTuple):
    temperature: float
    move_price: float
    steps: int


class Annealer:
    """Searches for the cheapest order, and keeps the best order, the bound and the clock for the provers too.

    The clock starts once the kernels are compiled. A little of each limit is kept back for `save_moves`.
    """

    def __init__(self, problem: Problem, seed: int, limits: Limits, lower_bound: int) -> None:
        self.problem = problem
        self.lower_bound = lower_bound
        start = problem.first_order()
        self.best = Solution(order_cost(problem, start), start)
        self.evaluations = 0
        self.stop_reason: str | None = None
        self._rng = np.random.default_rng(seed)
        self._hot = 0.0
        self._lanes = build_lanes(problem, lane_layout(problem))
        self._neighbourhood = Neighbourhood.of(problem)
        self._swaps_a_step = len(self._neighbourhood.free) - 1
        self._work = _work_a_step(self._lanes)
        self._saving_steps = min(_SAVING_WORK // self._work, 200 * problem.channels**2)
        self.limits = self._whole_limits = limits
        if limits.evaluations:
            self._keep_back_evaluations(limits.evaluations)
        if limits.seconds:
            self._keep_back_seconds(limits.seconds)
        self._compile_kernels()
        self._began = perf_counter()

    def _keep_back_evaluations(self, limit: int) -> None:
        steps_in_share = int(_SAVING_SHARE * limit) // max(self._swaps_a_step, 1)
        self._saving_steps = min(self._saving_steps, steps_in_share)
        self.limits = replace(self.limits, evaluations=limit - self._saving_steps * self._swaps_a_step)

    def _keep_back_seconds(self, limit: float) -> None:
        seconds_a_step = self._work / _WORK_A_SECOND
        kept = min(_SAVING_SHARE * limit, _BUSY_MACHINE * self._saving_steps * seconds_a_step)
        self._saving_steps = min(self._saving_steps, int(kept / seconds_a_step))
        self.limits = replace(self.limits, seconds=limit - kept)

    def _compile_kernels(self) -> None:
        """Calls each kernel with nothing to do."""
        idle = new_chain(self.best, self._rng)
        take_steps(self._lanes, self._neighbourhood, idle, 0, 0, 0.0)
        put_back(self._lanes, self._neighbourhood._replace(free=np.zeros(0, dtype=np.int64)), idle)

    @contextmanager
    def clock_stopped(self) -> Iterator[None]:
        stopped = perf_counter()
        yield
        self._began += perf_counter() - stopped

    @property
    def seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def solved(self) -> bool:
        return self.best.cost <= self.lower_bound

    @property
    def default_steps(self) -> int:
        """The number of steps if there is no limit. It depends on the size alone, so that a seed repeats."""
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
        """Anneals for this share of what the limits have left, but for at most these steps."""
        if self._swaps_a_step < 1 or self.must_stop():
            return
        steps = max(min(int(share * self._steps_allowed()), most_steps or 2**62), 1)
        began = self.seconds
        seconds = share * ((self.limits.seconds or np.inf) - self.seconds)
        expected = int(max(min(steps, seconds * _WORK_A_SECOND / self._work), 1))
        evaluations_before = self.evaluations

        def progress() -> float:
            by_steps = (self.evaluations - evaluations_before) / (steps * self._swaps_a_step)
            by_time = (self.seconds - began) / max(seconds, 1e-9)
            return max(by_steps, by_time)

        chain = new_chain(self.best, self._rng)
        descent = min(10 * self.problem.channels, expected // 20 + 1)
        self._advance(chain, descent, 0.0)
        while self.best.cost >= self.problem.penalty and progress() < 0.5 and not self.must_stop():
            # No plan yet, so it must be hot enough to leave one demand uncovered for the sake of another.
            self._advance(chain, descent, self.problem.penalty * self._rng.uniform(0.05, 0.5))
            self._advance(chain, descent, 0.0)
        self._hot = self._first_temperature(min(32, descent))
        self._cool(self._hot, expected, progress)

    def save_moves(self) -> None:
        """Looks for the order with the fewest moves among those that cost no more than the best.

        A first chain is too cold ever to pay more. It exchanges bands until they lie where most of their wavelengths
        were. Warm chains then reach other plans of the same cost, drawn by a price on moves.
        """
        chain = new_chain(self.best, self._rng)
        self._lanes.stale[:] = True
        has_annealed = self._swaps_a_step > 0 and self._hot > 0
        if has_annealed and self.problem.moves(self.best.order) > 1:
            neighbourhood = self._neighbourhood._replace(move_price=np.zeros(1), price_follows_limit=False)
            for stage in self._saving_stages():
                if self.is_out_of_time():
                    break
                neighbourhood.move_price[0] = stage.move_price
                first_step = int(self._rng.integers(2**30))
                take_steps(self._lanes, neighbourhood, chain, first_step, stage.steps, stage.temperature)
                self.evaluations += stage.steps * self._swaps_a_step
        self.best = chain.best_found
        self.put_back()

    def _saving_stages(self) -> list[_SavingStage]:
        """Plans two cold rounds and then the warm ones, and shares the steps out evenly among their stages."""
        cold = [(TIE_BREAK * moves, TIE_BREAK) for moves in np.geomspace(1.5, 0.15, _STAGES)]
        warm = [(self._hot * share, self._hot * share) for share in np.geomspace(_WARM, _LUKEWARM, _STAGES)]
        settings = 2 * cold + _WARM_ROUNDS * warm
        steps = np.diff(np.linspace(0, self._saving_steps, len(settings) + 1).astype(int)).tolist()
        return [
            _SavingStage(temperature, move_price, count)
            for (temperature, move_price), count in zip(settings, steps, strict=True)
        ]

    def put_back(self) -> None:
        """Returns each wavelength of the best order to its given channel, if a swap can do so at no cost."""
        chain = new_chain(self.best, self._rng)
        self._lanes.stale[:] = True
        put_back(self._lanes, self._neighbourhood, chain)
        self.best = Solution(chain.current.cost, self.problem.settled(chain.order))

    def is_out_of_time(self) -> bool:
        """Whether the user has interrupted, or even the time that was kept back is used up."""
        if self.stop_reason == "interrupted" or self.seconds >= (self._whole_limits.seconds or np.inf):
            return True
        return self.limits.interrupted is not None and bool(self.limits.interrupted())

    def _cool(self, hot: float, expected_steps: int, progress: Callable[[], float]) -> None:
        """Lets several chains take turns while the temperature falls, until `progress` reaches 1."""
        chain_count = min(max(expected_steps // (_SCANS_A_CHAIN * self.problem.channels), 1), _MOST_CHAINS)
        steps_a_turn = max(min(expected_steps // (_STAGES * chain_count), _WORK_A_SLICE // self._work), 1)
        chains = [new_chain(self.best, self._rng) for _ in range(chain_count)]
        stage = 0
        began = progress()
        while True:
            for chain in chains:
                if progress() >= 1 or self.must_stop():
                    return
                cooled = (progress() - began) / (1 - began)
                temperature = hot * _COLD**cooled if cooled < _QUENCH_FROM else 0.0
                self._advance(chain, steps_a_turn, temperature)
            if int(cooled * _STAGES) > stage:
                stage = int(cooled * _STAGES)
                self._replace_the_dearest(chains)

    def _replace_the_dearest(self, chains: list[Chain]) -> None:
        """Replaces an eighth of the chains with copies of the cheapest."""
        count = (len(chains) + 4) // 8
        chains.sort(key=lambda chain: chain.state[COST])
        chains[len(chains) - count :] = [new_chain(chain.current, self._rng) for chain in chains[:count]]

    def _advance(self, chain: Chain, steps: int, temperature: float) -> None:
        self._lanes.stale[:] = True  # they may be another chain's
        first_step = int(self._rng.integers(2**30))  # or short turns could meet the same channels again and again
        while steps > 0 and not self.must_stop():
            count = min(steps, _WORK_A_SLICE // self._work + 1, self._steps_allowed())
            take_steps(self._lanes, self._neighbourhood, chain, first_step, count, temperature)
            self.evaluations += count * self._swaps_a_step
            first_step += count
            steps -= count
            self.offer(chain.best_found)

    def _first_temperature(self, scans: int) -> float:
        """Derives the temperature from what swaps add to the best order, so that it suits any prices and any size."""
        chain = new_chain(self.best, self._rng)
        samples = []
        for _ in range(scans):
            self._advance(chain, 1, 0.0)
            samples.append(self._lanes.rises[: self.problem.channels].copy())
        rises = np.concatenate(samples)
        uphill = rises[(rises > 0) & (2 * rises < self.problem.penalty)]
        if len(uphill) == 0:
            uphill = np.array([min(self.problem.table.prices.units)])
        return _temperature_for(uphill)


def _temperature_for(uphill: NDArray[np.int64]) -> float:
    """Finds the temperature at which swaps with these rises are taken with a mean chance of `_UPHILL_WHEN_HOT`."""
    candidates = np.geomspace(uphill.min() / 4, uphill.max(), 100)
    chances = np.exp(-uphill[:: len(uphill) // 1000 + 1] / candidates[:, None]).mean(axis=1)
    return float(np.interp(_UPHILL_WHEN_HOT, chances, candidates))


def _work_a_step(lanes: Lanes) -> int:
    """Estimates a step's time, in units of work. All channels are priced, and the section of one is swept."""
    starts = lanes.section_starts.astype(np.int64)
    sizes = np.diff(starts)
    sweeps = 3 * sizes + 2 * np.diff(lanes.cards_before[starts]) + np.diff(lanes.links_before)
    return int(30 + 2 * lanes.channels + lanes.blocks * (2 * lanes.channels + np.average(sweeps, weights=sizes)))
