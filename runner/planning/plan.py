"""The plan: every trial that a config asks for, each with a number and a seed."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bcp
from bcp.validation import OptionError
from runner.planning.config import MAX_TRIALS, Config
from runner.planning.job import Job, PlannedAlgorithm
from runner.results.address import Place, local_folder
from runner.results.definitions.compatibility import Experiment


@dataclass(frozen=True)
class ExtraTrial:
    """A trial that is asked for while the plan runs, as by a tuner: its first label, with other parameters."""

    label: str
    instance: int  # its index among the plan's instances
    number: int
    algorithm: PlannedAlgorithm = field(compare=False)  # without its code, which the plan has


TrialId = int | ExtraTrial  # an int is the trial's flat index in its plan's shape


@dataclass(frozen=True)
class Plan:
    """A trial's id is its flat index in `shape`, so the first trials of all instances come first."""

    name: str
    config: Config
    place: Place  # of the results
    instances: list[bcp.Instance]
    algorithms: list[PlannedAlgorithm]
    comparisons: dict[str, dict[str, Any]]
    known_optima: dict[str, int]
    stand_in_cause: str | None
    config_file: Path | None = None  # None for a dict, and for a plan that was read from a results folder
    training_demands: dict[str, list[str]] = field(default_factory=dict)  # by entry, for those that `tuned:` names

    @cached_property
    def folder(self) -> Path:
        """Where the run writes. For an address, that is a folder of this plan's own."""
        return local_folder(self.place)

    @property
    def labels(self) -> list[str]:
        return [algorithm.label for algorithm in self.algorithms]

    @property
    def shape(self) -> tuple[int, int, int]:
        return max(algorithm.trials for algorithm in self.algorithms), len(self.instances), len(self.algorithms)

    @property
    def size(self) -> int:
        return int(self.trial_counts.sum())

    @property
    def trial_counts(self) -> NDArray[np.int64]:
        """By instance and label."""
        counts = np.tile([algorithm.trials for algorithm in self.algorithms], (len(self.instances), 1))
        for place, algorithm in enumerate(self.algorithms):
            if algorithm.only_on is not None:
                counts[:, place] = [algorithm.only_on.get(instance.name, 0) for instance in self.instances]
        return counts

    @property
    def experiment(self) -> Experiment:
        """All of the plan that decides results, to be compared with what a folder holds."""
        instances = {instance.name: instance.fingerprint for instance in self.instances}
        labels = {algorithm.label: [algorithm.identity] for algorithm in self.algorithms}
        return Experiment(self.config.seed, bool(self.stand_in_cause), instances, labels)

    def job(self, trial_id: TrialId) -> Job:
        if isinstance(trial_id, ExtraTrial):
            algorithm = replace(trial_id.algorithm, code=self.algorithms[0].code)
            return self.job_of(self.instances[trial_id.instance], algorithm, trial_id.number)
        rest, algorithm_index = divmod(trial_id, len(self.algorithms))
        earlier, instance_index = divmod(rest, len(self.instances))
        return self.job_of(self.instances[instance_index], self.algorithms[algorithm_index], earlier + 1)

    def job_of(self, instance: bcp.Instance, algorithm: PlannedAlgorithm, number: int) -> Job:
        seed = trial_seed(self.config.seed, instance.name, algorithm.method, number)
        if algorithm.is_program:
            seed %= 2**31  # it must fit an int
        return Job(instance, algorithm, number, seed, self.config.cache_mb)


def trial_seed(seed: int, instance: str, method: str, number: int) -> int:
    """Derive a trial's seed. It goes by method, not label, so the variants of a sweep meet the same random numbers."""
    digest = hashlib.sha256(json.dumps([seed, instance, method, number]).encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1


def completed(plan: Plan) -> Plan:
    """Check a plan's size, and share out a worker's cache among the evaluators that it uses."""
    if prod(plan.shape) > MAX_TRIALS:
        sizes = "{:,} trials x {:,} instances x {:,} algorithms".format(*plan.shape)
        raise OptionError(("trials",), f"{sizes} is over the limit of {MAX_TRIALS:,} trials")
    cache_mb = plan.config.cache_mb / len({algorithm.evaluator for algorithm in plan.algorithms})
    return replace(plan, algorithms=[replace(algorithm, cache_mb=cache_mb) for algorithm in plan.algorithms])
