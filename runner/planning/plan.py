"""The plan: every trial that a config asks for, each with a number and a seed."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import bcp
from bcp.messages import valid_text
from bcp.validation import OptionError
from runner.planning.algorithms import resolve_algorithms
from runner.planning.as_typed import History
from runner.planning.comparisons import resolve_comparisons
from runner.planning.config import MAX_TRIALS, Config
from runner.planning.instances import select_instances
from runner.planning.job import Job, PlannedAlgorithm
from runner.planning.tuned import blamed_on_the_winner, warn_of_training_instances, with_winners
from runner.planning.yaml_file import YamlFile
from runner.results.address import Address, Place, local_folder, place_of, shown
from runner.results.definitions.budget import Budget
from runner.results.definitions.compatibility import Experiment
from runner.results.definitions.old_formats import keep_stored_names
from runner.results.remote.snapshots import last_manifest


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
    training_demands: dict[str, list[str]] = field(default_factory=dict)  # by label, for those that `tuned:` names

    @cached_property
    def folder(self) -> Path:
        """Where the run writes. For an address, that is a folder of this plan's own."""
        return local_folder(self.place)

    @property
    def shape(self) -> tuple[int, int, int]:
        return max(algorithm.trials for algorithm in self.algorithms), len(self.instances), len(self.algorithms)

    @property
    def size(self) -> int:
        return len(self.instances) * sum(algorithm.trials for algorithm in self.algorithms)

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


def make_plan(path: Path, out: Place | None = None, trials: int | None = None, redo: Sequence[str] = ()) -> Plan:
    """Plan a config file. `trials` replaces its trial counts. Raises InputError with the line of a mistake."""
    file = YamlFile(path)
    try:
        plan = plan_of(
            file.content, valid_text(path.stem), path.parent, out, trials, as_typed=file.as_written, redo=redo
        )
    except OptionError as error:
        raise file.locate(error) from None  # the cause may quote the config, and with it the keys of an address
    return replace(plan, config_file=path)


def plan_of(
    content: object,
    name: str,
    home: Path,
    out: Place | None,
    trials: int | None,
    *,
    as_typed: Mapping[str, Any] | None = None,
    redo: Sequence[str] = (),
) -> Plan:
    """Plan a config's content, whose paths are relative to `home`.

    `as_typed` is the content before its values were made plain. `redo` names the labels that will start afresh.
    """
    config = Config.checked(content)
    if config.tuning:
        cause = "a config with this key is run by `bcp tune`. To debug its solver, give `bcp debug` the tuning's folder"
        raise OptionError(("tuning",), cause)
    own_entries = config.algorithms
    config, training_demands = with_winners(config, home)
    place = out or place_of(config.output or f"results/{name}")
    entries = (as_typed or {}).get("algorithms")
    given = {str(key): entry for key, entry in entries.items()} if isinstance(entries, Mapping) else {}
    history = History(last_manifest(place), redo)
    try:
        algorithms = resolve_algorithms(config, home, history, given)
    except OptionError as error:
        raise blamed_on_the_winner(error, config, own_entries) from None
    instances, known_optima, stand_in_cause = select_instances(config, home)
    if stand_in_cause and not out:
        # What a folder holds decides how some parameters are read, so they are read again for the other folder.
        place = _for_stand_ins(place)
        history = History(last_manifest(place), redo)
        algorithms = resolve_algorithms(config, home, history, given)
    history.warn_of_plain_values()
    if trials is not None:
        algorithms = [replace(algorithm, trials=trials) for algorithm in algorithms]
    keep_stored_names(instances, lambda: last_manifest(place))
    _check_formulas(algorithms, instances)
    comparisons = resolve_comparisons(config, algorithms, [instance.name for instance in instances])
    # The plan goes to the workers, which load no user's code. Its config is stored, and must hold no keys.
    output = shown(config.output) if config.output else None
    config = config.model_copy(update={"algorithms": {}, "output": output})
    plan = Plan(name, config, place, instances, algorithms, comparisons, known_optima, stand_in_cause)
    warn_of_training_instances(training_demands, instances)
    by_label = {one.label: training_demands[one.entry] for one in algorithms if one.entry in training_demands}
    return completed(replace(plan, training_demands=by_label))


def completed(plan: Plan) -> Plan:
    """Check a plan's size, and share out a worker's cache among the evaluators that it uses."""
    if prod(plan.shape) > MAX_TRIALS:
        sizes = "{:,} trials x {:,} instances x {:,} algorithms".format(*plan.shape)
        raise OptionError(("trials",), f"{sizes} is over the limit of {MAX_TRIALS:,} trials")
    cache_mb = plan.config.cache_mb / len({algorithm.evaluator for algorithm in plan.algorithms})
    return replace(plan, algorithms=[replace(algorithm, cache_mb=cache_mb) for algorithm in plan.algorithms])


def _for_stand_ins(place: Place) -> Place:
    if isinstance(place, Address):
        return place.with_suffix("-standins")
    return Path(f"{place if place.name else place.absolute()}-standins")


def _check_formulas(algorithms: list[PlannedAlgorithm], instances: list[bcp.Instance]) -> None:
    sizes = {(instance.m, instance.n): instance.name for instance in instances}
    for algorithm, key in product(algorithms, Budget._fields):
        formula = getattr(algorithm.budget, key)
        if not isinstance(formula, str):
            continue
        place = "algorithms", algorithm.entry, key
        for (m, n), name in sizes.items():
            try:
                value = getattr(Budget.from_settings({key: formula}).limits(m, n), key)
            except ValueError as error:
                raise OptionError(place, f"on {name}, {error}") from error
            if not value or not 0 < value <= 10**18:
                raise OptionError(place, f"{formula} gives {value:g} on {name}, where m is {m} and n is {n}")
