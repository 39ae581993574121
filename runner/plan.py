"""The plan: every trial that a config asks for, each with a number and a seed."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import bcp
from bcp.validation import OptionError
from runner.algorithms import Algorithm, resolve_algorithms, resolve_comparisons
from runner.config import MAX_TRIALS, Config
from runner.instances import select_instances
from runner.results.identity import Identity
from runner.yaml_file import YamlFile


class Trial(NamedTuple):
    instance: bcp.Instance
    algorithm: Algorithm
    number: int  # from 1
    seed: int


@dataclass(frozen=True)
class Plan:
    """A trial's id is its flat index in `shape`, so the first trials of all instances come first."""

    name: str
    config: Config
    folder: Path
    instances: list[bcp.Instance]
    algorithms: list[Algorithm]
    comparisons: dict[str, dict[str, Any]]
    known_optima: dict[str, int]
    stand_in_cause: str | None

    @property
    def shape(self) -> tuple[int, int, int]:
        return max(algorithm.trials for algorithm in self.algorithms), len(self.instances), len(self.algorithms)

    @property
    def size(self) -> int:
        return len(self.instances) * sum(algorithm.trials for algorithm in self.algorithms)

    @cached_property
    def cache_mb(self) -> float:
        """For each of a worker's evaluators."""
        return self.config.cache_mb / len({algorithm.evaluator for algorithm in self.algorithms})

    def identity(self, algorithm: Algorithm) -> Identity:
        code = (algorithm.code,) if algorithm.code else ()
        return Identity(
            algorithm.definition, algorithm.defaults, code, algorithm.revision, algorithm.evaluator, self.cache_mb
        )

    def trial(self, trial_id: int) -> Trial:
        rest, algorithm_index = divmod(trial_id, len(self.algorithms))
        earlier, instance_index = divmod(rest, len(self.instances))
        instance, algorithm, number = self.instances[instance_index], self.algorithms[algorithm_index], earlier + 1
        return Trial(instance, algorithm, number, trial_seed(self.config.seed, instance.name, algorithm.method, number))


def trial_seed(seed: int, instance: str, method: str, number: int) -> int:
    """By method, not label: the variants of a sweep then meet the same random numbers."""
    digest = hashlib.sha256(json.dumps([seed, instance, method, number]).encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1


def make_plan(path: Path, out: Path | None = None, trials: int | None = None) -> Plan:
    """`trials` replaces every trial count of the config. Raises InputError with the line of a mistake."""
    file = YamlFile(path)
    try:
        config = Config.checked(file.content)
        algorithms = resolve_algorithms(config, path.parent)
        if trials is not None:
            algorithms = [replace(algorithm, trials=trials) for algorithm in algorithms]
        instances, known_optima, stand_in_cause = select_instances(config, path.parent)
        comparisons = resolve_comparisons(config, algorithms, [instance.name for instance in instances])
        folder = out or Path(config.output or f"results/{path.stem}").expanduser()
        if stand_in_cause and not out:
            folder = Path(f"{folder.absolute() if not folder.name else folder}-standins")
        plan = Plan(path.stem, config, folder, instances, algorithms, comparisons, known_optima, stand_in_cause)
        if prod(plan.shape) > MAX_TRIALS:
            sizes = "{:,} trials x {:,} instances x {:,} algorithms".format(*plan.shape)
            raise OptionError(("trials",), f"{sizes} is over the limit of {MAX_TRIALS:,} trials")
    except OptionError as error:
        raise file.locate(error) from None
    return plan
