"""The plan: every trial that a config asks for, each with a number and a seed."""

import hashlib
import json
import re
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import bcp
from bcp.harness import Algorithm, kernels_needed
from bcp.messages import valid_text
from bcp.validation import OptionError
from runner.planning.algorithms import PlannedAlgorithm, resolve_algorithms, resolve_comparisons
from runner.planning.config import MAX_TRIALS, Config
from runner.planning.instances import select_instances
from runner.planning.yaml_file import YamlFile
from runner.results.identity import Identity
from runner.results.manifest import read_manifest
from runner.results.schema import MANIFEST_FILE


class Trial(NamedTuple):
    instance: bcp.Instance
    algorithm: PlannedAlgorithm
    number: int  # from 1
    seed: int


@dataclass(frozen=True)
class Plan:
    """A trial's id is its flat index in `shape`, so the first trials of all instances come first."""

    name: str
    config: Config
    folder: Path
    instances: list[bcp.Instance]
    algorithms: list[PlannedAlgorithm]
    comparisons: dict[str, dict[str, Any]]
    known_optima: dict[str, int]
    stand_in_cause: str | None
    code_folders: list[Path]  # where a user's modules are looked for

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

    @cached_property
    def kernel_users(self) -> list[tuple[bcp.Instance, Algorithm, str]]:
        """One search for each set of kernels that the plan needs."""
        algorithms = [(one.runnable, one.evaluator) for one in self.algorithms]
        searches = ((instance, *algorithm) for algorithm in algorithms for instance in self.instances)
        return list({kernels_needed(*search): search for search in searches}.values())

    def identity(self, algorithm: PlannedAlgorithm) -> Identity:
        code = (algorithm.code,) if algorithm.code else ()
        return Identity(
            algorithm.definition, algorithm.defaults, code, algorithm.revision, algorithm.evaluator, self.cache_mb
        )

    def trial(self, trial_id: int) -> Trial:
        rest, algorithm_index = divmod(trial_id, len(self.algorithms))
        earlier, instance_index = divmod(rest, len(self.instances))
        instance, algorithm, number = self.instances[instance_index], self.algorithms[algorithm_index], earlier + 1
        seed = trial_seed(self.config.seed, instance.name, algorithm.method, number)
        return Trial(instance, algorithm, number, seed % 2**31 if algorithm.program else seed)  # it must fit an int


def trial_seed(seed: int, instance: str, method: str, number: int) -> int:
    """By method, not label: the variants of a sweep then meet the same random numbers."""
    digest = hashlib.sha256(json.dumps([seed, instance, method, number]).encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1


def make_plan(path: Path, out: Path | None = None, trials: int | None = None) -> Plan:
    """`trials` replaces every trial count of the config. Raises InputError with the line of a mistake."""
    file = YamlFile(path)
    try:
        return plan_of(file.content, valid_text(path.stem), path.parent, out, trials)
    except OptionError as error:
        raise file.locate(error) from None


def plan_of(content: Any, name: str, home: Path, out: Path | None, trials: int | None) -> Plan:
    """Paths in `content` are relative to `home`."""
    config = Config.checked(content)
    algorithms = resolve_algorithms(config, home)
    if trials is not None:
        algorithms = [replace(algorithm, trials=trials) for algorithm in algorithms]
    instances, known_optima, stand_in_cause = select_instances(config, home)
    folder = out or Path(config.output or f"results/{name}").expanduser()
    if stand_in_cause and not out:
        folder = Path(f"{folder.absolute() if not folder.name else folder}-standins")
    _keep_stored_names(instances, folder)
    comparisons = resolve_comparisons(config, algorithms, [instance.name for instance in instances])
    plan = Plan(
        name,
        config,
        folder,
        instances,
        algorithms,
        comparisons,
        known_optima,
        stand_in_cause,
        [home.absolute(), Path.cwd()],
    )
    if prod(plan.shape) > MAX_TRIALS:
        sizes = "{:,} trials x {:,} instances x {:,} algorithms".format(*plan.shape)
        raise OptionError(("trials",), f"{sizes} is over the limit of {MAX_TRIALS:,} trials")
    return plan


def _keep_stored_names(instances: list[bcp.Instance], folder: Path) -> None:
    """Folders of format 1 have `name: 007` as 7. Under a second name, its trials would run again and count twice."""
    names = {instance.name for instance in instances}
    numbered = [one for one in instances if re.fullmatch(r"[+-]?[0-9]+(_[0-9]+)*", one.name[:100])]
    stored = read_manifest(folder).instances if numbered and (folder / MANIFEST_FILE).exists() else {}
    for instance in numbered:
        number = str(int(instance.name))
        if (
            number in stored.keys() - names
            and instance.name not in stored
            and stored[number].fingerprint == instance.fingerprint
        ):
            instance.name = number
