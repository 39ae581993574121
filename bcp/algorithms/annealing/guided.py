"""The default solver's annealing: a small population of chains, cooled together.

The right temperature differs tenfold between instances with the same prices, but the share of moves taken
uphill at that temperature hardly does. So the chains first find the temperature with that share, and then cool
from it by a fixed factor. On the way, the dearest chain is again and again replaced by a copy of the cheapest.
"""

import math
from concurrent.futures import ThreadPoolExecutor

from bcp.algorithms.annealing.chain import BEST_COST, COST, new_chain
from bcp.algorithms.annealing.guided_moves import guided_steps, new_guide
from bcp.algorithms.search import UNLIMITED, Search
from bcp.bounds.stations import saving_per_demand
from bcp.evaluation.tables import build_tables
from bcp.solution import Solution

# Tuned on the library's M2 matrices and on generated instances.
_UPHILL_SHARE = 0.08
_REHEAT_UPHILL_SHARE = 0.04  # cool enough that much of the order survives
_EVALUATIONS_TO_MELT = 600  # needed for each pair of rows; with fewer, a melted order is not rebuilt in time
_COOLING_FACTOR = 5
_CALIBRATED = 0.05  # the share of the budget in which the first temperature is found
_QUENCHED = 0.97  # the share after which the temperature drops quickly
_EVALUATIONS_A_CHAIN = 0.7  # for each m^3; a larger budget goes half into slower cooling and half into more chains
_EVALUATIONS_TO_SCOUT = 60  # for each m^3; with fewer, all go into one cooling
_SCOUTS = 12
_SCOUT_PERCENT = 2
_REHEAT_PERCENT = 20
_MAX_CHAINS = 24
_REPLACEMENTS_A_CHAIN = 7
# Only to size the population and the stages for a time limit: rows of a block swept in a second, roughly.
_ROWS_A_SECOND = 2e9


class Thermostat:
    """Seeks the temperature at which the wanted share of moves is taken uphill, and then cools from there."""

    def __init__(self, search: Search, evaluations: float, uphill_share: float) -> None:
        thoroughness = min(1, max(0.1, math.sqrt(evaluations / (_EVALUATIONS_TO_MELT * search.instance.m**2))))
        self._uphill_share = thoroughness * uphill_share
        self.temperature = self._hottest = 6 * math.sqrt(self._uphill_share) * saving_per_demand(search.instance)

    def update(self, progress: float, priced: int, uphill: int) -> None:
        if progress >= _CALIBRATED:
            quench = max(0.0, progress - _QUENCHED) / (1 - _QUENCHED)
            self.temperature = self._hottest * _COOLING_FACTOR ** -min(progress + quench, 2)
        elif priced:
            shortfall = max(-1.0, 1 - uphill / (self._uphill_share * priced))
            self._hottest *= math.exp(0.3 * shortfall)
            self.temperature = self._hottest


class Population:
    """Chains spread over threads. Which thread runs a chain does not affect it."""

    def __init__(self, search: Search, start: Solution, size: int, cores: int) -> None:
        self.chains = [new_chain(start, search.rng) for _ in range(size)]
        self._rng = search.rng
        self._guide = new_guide(search.objective)
        self._replaced = 0
        self._tables = [search.objective.tables]
        self._tables += [build_tables(search.instance, search.objective.layout) for _ in range(cores - 1)]

    def run_stage(self, temperature: float, evaluations: int, threads: ThreadPoolExecutor) -> tuple[int, int]:
        """Share the evaluations among the chains. Returns how many moves were priced, and how many went uphill."""
        size = len(self.chains)
        cores = len(self._tables)

        def run_share(core: int) -> list[tuple[int, int]]:
            return [
                guided_steps(self._tables[core], self.chains[k], self._guide, temperature, (evaluations + k) // size)
                for k in range(core, size, cores)
            ]

        others = threads.map(run_share, range(1, cores))
        tallies = run_share(0) + [tally for share in others for tally in share]
        priced, uphill = map(sum, zip(*tallies, strict=True))
        return priced, uphill

    def select(self, progress: float) -> None:
        """Replace the dearest chain by a copy of the cheapest, as often as is due at this progress."""
        due = int(min(progress, 1) * _REPLACEMENTS_A_CHAIN * len(self.chains))
        while len(self.chains) > 1 and self._replaced < due:
            self.chains.sort(key=lambda chain: chain.state[COST])
            self.chains[-1] = new_chain(self.chains[0].current, self._rng)
            self._replaced += 1


def _population_size(m: int, evaluations: float) -> int:
    return max(1, min(_MAX_CHAINS, round(math.sqrt(evaluations / (_EVALUATIONS_A_CHAIN * m**3)))))


class Annealer:
    """Spends `evaluations`, or the search's limits if they end sooner, in coolings that each get a share."""

    def __init__(self, search: Search, cores: int, evaluations: int | None) -> None:
        self._search = search
        self._cores = cores
        self._wanted = evaluations or UNLIMITED
        self._budget = min(self._wanted, search.evaluations_left)
        self._a_second = cores * _ROWS_A_SECOND / ((search.instance.m + 24) * search.objective.tables.blocks)
        self.expected = min(self._budget, (search.limits.seconds or math.inf) * self._a_second)
        self._spent = 0
        self._percent_used = 0
        self._began = search.share_of_time_used

    def cool(self, start: Solution, percent: int, uphill_share: float) -> None:
        """Cool a new population from `start`, over the next `percent` of the budget."""
        search = self._search
        cores = self._cores
        percent_before = self._percent_used
        self._percent_used += percent
        if search.solved or search.stop_reason:
            return
        expected = self.expected * percent / 100
        spent_at_end = self._budget * self._percent_used // 100
        size = cores * _population_size(search.instance.m, expected / cores)
        stage = max(size, int(min(expected / 400, self._a_second / 200)))
        population = Population(search, start, size, cores)
        thermostat = Thermostat(search, expected, uphill_share)
        progress = 0.0
        with ThreadPoolExecutor(cores) as threads:
            while self._spent < self._wanted and not search.solved and not search.must_stop():
                if self._spent >= spent_at_end or progress >= 1:
                    break
                allowed = min(stage, spent_at_end - self._spent)
                priced, uphill = population.run_stage(thermostat.temperature, allowed, threads)
                self._spent += allowed
                search.evaluations += allowed
                best_chain = min(population.chains, key=lambda chain: chain.state[BEST_COST])
                search.offer(best_chain.best_found)
                progress = max(0, (100 * self._share_used() - percent_before) / percent)
                thermostat.update(progress, priced, uphill)
                population.select(progress)

    def _share_used(self) -> float:
        of_time = (self._search.share_of_time_used - self._began) / max(1 - self._began, 1e-9)
        return max(self._spent / self._budget, of_time)


def anneal(search: Search, start: Solution, cores: int, evaluations: int | None) -> None:
    """Cool once; or, with a budget to spare, run quick scouts, one slow cooling, and a reheat of the best order.

    A slow cooling settles in the broadest valley, and where wide cards rule the deepest is often a narrow one.
    """
    annealer = Annealer(search, cores, evaluations)
    uphill_share = _UPHILL_SHARE if search.start is None else _REHEAT_UPHILL_SHARE
    if annealer.expected < _EVALUATIONS_TO_SCOUT * search.instance.m**3:
        annealer.cool(start, 100, uphill_share)
    else:
        for scout in range(_SCOUTS):
            annealer.cool(start, _SCOUT_PERCENT, uphill_share / (1 + scout % 4))
        annealer.cool(start, 100 - _SCOUTS * _SCOUT_PERCENT - _REHEAT_PERCENT, uphill_share)
        annealer.cool(search.best, _REHEAT_PERCENT, _REHEAT_UPHILL_SHARE)
