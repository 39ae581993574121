"""The order in which trials run. It must not tie a label to a core, a node or a part of the run.

So the labels of each instance and trial number are shuffled, by the experiment's seed. The timed ones among them form
a *heat*: they stand together, and one worker runs them in a row. Its speed then drops out of their differences.
"""

from collections.abc import Iterable, Iterator
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import ExtraTrial, Plan, TrialId

Heat = tuple[int, int]  # a trial number, and an instance's index


class Phase(NamedTuple):
    """A part of the run in which all workers have the same number of cores."""

    cores: int
    labels: list[int]  # their places in the plan
    trials: NDArray[np.bool_]  # in the plan's shape


class Lineup:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._random = Random(plan.config.seed)
        self._is_in_heats = [_runs_in_heats(algorithm) for algorithm in plan.algorithms]

    def phases(self, missing: NDArray[np.bool_], labels: Iterable[int]) -> Iterator[Phase]:
        """Split the work of these labels by the cores that they ask for, since a worker keeps its size.

        If timed labels differ in that, each size runs half of its trials on the way up and half on the way down: with
        1, 2 and 4 cores, the phases are 1, 2, 4, 2, 1. A machine that slows as it warms up then favours none.
        """
        by_cores: dict[int, list[int]] = {}
        for place in labels:
            by_cores.setdefault(self._plan.algorithms[place].rules.cores, []).append(place)
        timed_sizes = [cores for cores, places in by_cores.items() if any(self._is_in_heats[place] for place in places)]
        later = []
        for cores, places in sorted(by_cores.items()):
            trials = missing & np.isin(np.arange(missing.shape[2]), places)
            if cores in timed_sizes and cores < max(timed_sizes):
                first_half = trials & _every_other_heat(missing.shape)
                later.append(Phase(cores, places, trials & ~first_half))
                trials = first_half
            yield Phase(cores, places, trials)
        yield from reversed(later)

    def planned(self, trials: NDArray[np.bool_]) -> Iterator[list[TrialId]]:
        """List the trials of one instance and trial number after another, so that memory does not grow with them."""
        numbers, instances, labels = trials.shape
        for number in self._order_of_numbers(numbers):
            ids = number * instances * labels + np.flatnonzero(trials[number])
            by_instance: dict[int, list[TrialId]] = {}
            for trial_id in ids.tolist():
                by_instance.setdefault(trial_id // labels, []).append(trial_id)
            yield from map(self._shuffled, by_instance.values())

    def extra(self, trials: list[ExtraTrial]) -> Iterator[list[TrialId]]:
        """Do the same for a step of open-ended work."""
        together: dict[Heat, list[TrialId]] = {}
        for trial in trials:
            together.setdefault((trial.number, trial.instance), []).append(trial)
        return map(self._shuffled, together.values())

    def heat_of(self, trial_id: TrialId) -> Heat | None:
        """None for a trial that may run anywhere."""
        if isinstance(trial_id, ExtraTrial):
            return (trial_id.number, trial_id.instance) if _runs_in_heats(trial_id.algorithm) else None
        rest, place = divmod(trial_id, len(self._is_in_heats))
        return divmod(rest, len(self._plan.instances)) if self._is_in_heats[place] else None

    def count_heats(self, trials: NDArray[np.bool_]) -> int:
        return int(np.count_nonzero(trials.any(axis=2, where=np.array(self._is_in_heats))))

    def _order_of_numbers(self, count: int) -> Iterable[int]:
        """First trials come first, unless a timed label with few trials would then run only at the start."""
        if len({algorithm.trials for algorithm in self._plan.algorithms if _runs_in_heats(algorithm)}) <= 1:
            return range(count)
        return map(int, np.random.default_rng(self._random.getrandbits(64)).permutation(count))

    def _shuffled(self, trials: list[TrialId]) -> list[TrialId]:
        """Cooperative trials stay last, since they build on the others."""
        heat: list[TrialId] = []
        groups = [heat]
        cooperative = []
        for trial_id in trials:
            algorithm = self._algorithm_of(trial_id)
            if algorithm.cooperative:
                cooperative.append(trial_id)
            elif self.heat_of(trial_id):
                heat.append(trial_id)
            else:
                groups.append([trial_id])
        self._random.shuffle(heat)
        self._random.shuffle(groups)
        return [trial_id for group in groups for trial_id in group] + cooperative

    def _algorithm_of(self, trial_id: TrialId) -> PlannedAlgorithm:
        if isinstance(trial_id, ExtraTrial):
            return trial_id.algorithm
        return self._plan.algorithms[trial_id % len(self._plan.algorithms)]


def _runs_in_heats(algorithm: PlannedAlgorithm) -> bool:
    return algorithm.identity.timed and not algorithm.cooperative


def _every_other_heat(shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """A chessboard over trial numbers and instances, so that each instance has trials in both halves."""
    odd_numbers = np.resize([False, True], shape[0])
    odd_instances = np.resize([False, True], shape[1])
    return np.asarray(np.equal.outer(odd_numbers, odd_instances))[..., np.newaxis]
