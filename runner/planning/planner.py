"""From a config to its plan. What the results folder holds plays no part in that: see `matching.py`."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path

import bcp
from bcp.validation import OptionError
from runner.planning.algorithms import resolve_algorithms
from runner.planning.comparisons import resolve_comparisons
from runner.planning.config import Config
from runner.planning.instances import select_instances
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import Plan, completed
from runner.planning.source import Source
from runner.planning.tuned import blamed_on_the_winner, warn_of_training_instances, with_winners
from runner.results.address import Address, Place, place_of, shown
from runner.results.definitions.budget import Budget


def plan_of(source: Source, out: Place | None, trials: int | None) -> Plan:
    """Plan a config. `out` replaces its output, and `trials` its trial counts. Raises OptionError for a mistake."""
    config = Config.checked(source.content)
    if config.tuning:
        cause = "a config with this key is run by `bcp tune`. To debug its solver, give `bcp debug` the tuning's folder"
        raise OptionError(("tuning",), cause)
    own_entries = config.algorithms
    config, training_demands = with_winners(config, source.home)
    place = out or place_of(config.output or f"results/{source.name}")
    entries = source.as_typed.get("algorithms")
    given = {str(key): entry for key, entry in entries.items()} if isinstance(entries, Mapping) else {}
    try:
        algorithms = resolve_algorithms(config, source.home, given)
    except OptionError as error:
        raise blamed_on_the_winner(error, config, own_entries) from None
    instances, known_optima, stand_in_cause = select_instances(config, source.home)
    if stand_in_cause and not out:
        place = _for_stand_ins(place)
    if trials is not None:
        algorithms = [replace(algorithm, trials=trials) for algorithm in algorithms]
    _check_formulas(algorithms, instances)
    comparisons = resolve_comparisons(config, algorithms, [instance.name for instance in instances])
    # The plan goes to the workers, which load no user's code. Its config is stored, and must hold no keys.
    output = shown(config.output) if config.output else None
    config = config.model_copy(update={"algorithms": {}, "output": output})
    warn_of_training_instances(training_demands, instances)
    plan = Plan(
        source.name,
        config,
        place,
        instances,
        algorithms,
        comparisons,
        known_optima,
        stand_in_cause,
        config_file=source.file.path if source.file else None,
        training_demands=training_demands,
    )
    return completed(plan)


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
