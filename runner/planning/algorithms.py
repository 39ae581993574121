"""From a config's `algorithms` to labelled algorithms with all their settings: sweeps, defaults, own code."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from bcp.harness import Algorithm, as_algorithm, named
from bcp.messages import suggest
from bcp.validation import OptionError
from runner.planning.config import MAX_ALGORITHMS, AlgorithmEntry, ComparisonEntry, Config, ProgramEntry, TimeoutEntry
from runner.results.identity import PROGRAM
from runner.solvers.finder import look_in
from runner.solvers.functions import check_call, defaults_of, function_fingerprint, import_function, import_path
from runner.solvers.program_trial import Program
from runner.solvers.programs import OwnProgram, find_program


@dataclass(frozen=True)
class PlannedAlgorithm:
    label: str
    entry: str  # the config's key, which the labels of a sweep share
    trials: int
    time_limit: float | None
    max_evaluations: int | None
    timeout: float | None
    evaluator: str
    cooperative: bool
    method: str  # a name of ours, an import path, or PROGRAM
    parameters: dict[str, Any]
    defaults: dict[str, Any] = field(default_factory=dict)
    revision: int = 1  # of an algorithm of ours
    code: str | None = None  # the fingerprint of a user's
    function: Callable[..., Any] | None = None
    program: OwnProgram | None = None

    @property
    def definition(self) -> dict[str, Any]:
        """The method, its parameters and its limits."""
        limits = {"time_limit": self.time_limit, "max_evaluations": self.max_evaluations}
        return {"algorithm": self.method, **self.parameters, **limits, "cooperative": self.cooperative}

    @property
    def runnable(self) -> Algorithm:
        """A program's command and folder depend on the node; see `OwnProgram.on_this_node`."""
        if self.program:
            return Program(command=self.program.command, values=self.program.values, folder=self.program.folder)
        return as_algorithm(self.function or self.method, self.parameters)


def resolve_algorithms(config: Config, folder: Path) -> list[PlannedAlgorithm]:
    """A user's modules are looked for in `folder`, the config's, and in the working folder too."""
    look_in([folder, Path.cwd()])
    algorithms: dict[str, PlannedAlgorithm] = {}
    for key, settings in config.algorithms.items():
        try:
            for algorithm in _expand(key, settings, config, folder):
                if algorithms.setdefault(algorithm.label, algorithm) is not algorithm:
                    raise OptionError((), f"the label {algorithm.label!r} is used twice")
            if len(algorithms) > MAX_ALGORITHMS:
                raise OptionError((), f"the config is over the limit of {MAX_ALGORITHMS} algorithms")
        except OptionError as error:
            raise error.within("algorithms", key) from None
    return list(algorithms.values())


def _expand(key: str, settings: Any, config: Config, folder: Path) -> list[PlannedAlgorithm]:
    settings = (
        {"algorithm": settings}
        if isinstance(settings, str) or callable(settings)
        else {}
        if settings is None
        else settings
    )
    if not key.strip() or not isinstance(settings, dict):
        raise OptionError((), "expected a label with parameters, such as `gvns: {k_max: 0.2}`")
    sweep = _entry(settings).sweep
    if prod(map(len, sweep.values())) > MAX_ALGORITHMS:
        raise OptionError(("sweep",), f"the sweep is over the limit of {MAX_ALGORITHMS} algorithms")
    if fixed := sweep.keys() & settings.keys():
        raise OptionError(("sweep", min(fixed)), "this parameter also has a fixed value; remove one of the two")
    algorithms = []
    for values in product(*sweep.values()):
        swept = dict(zip(sweep, values, strict=True))
        label = " ".join([key, *(f"{name}={_short(value)}" for name, value in swept.items())])
        try:
            algorithms.append(_resolve(label, key, settings | swept, config, folder))
        except OptionError as error:
            if error.place and error.place[0] in swept:
                raise error.within("sweep") from None
            raise
    return algorithms


def _short(value: object) -> str:
    return "+".join(map(str, value)) if isinstance(value, list) else str(value)


def _entry(settings: dict[str, Any]) -> AlgorithmEntry:
    return AlgorithmEntry.checked({key: settings[key] for key in settings if key in AlgorithmEntry.model_fields})


def _resolve(label: str, key: str, settings: dict[str, Any], config: Config, folder: Path) -> PlannedAlgorithm:
    entry = _entry(settings)
    parameters = {name: value for name, value in settings.items() if name not in AlgorithmEntry.model_fields}
    method = entry.algorithm or (PROGRAM if "command" in parameters and ":" not in key else key)
    function = method if callable(method) else import_function(method) if ":" in method else None
    planned = partial(
        PlannedAlgorithm,
        label,
        key,
        trials=entry.trials or config.trials,
        time_limit=entry.time_limit,
        max_evaluations=entry.max_evaluations,
        timeout=_take_timeout(parameters, function),
        evaluator=entry.evaluator or config.evaluator,
        cooperative=entry.cooperative,
    )
    if function:
        check_call(function, parameters)
        method = import_path(function) if callable(method) else method
        code = function_fingerprint(function, method)
        return planned(
            method=method, parameters=parameters, defaults=defaults_of(function), code=code, function=function
        )
    if method == PROGRAM:
        if entry.cooperative:
            raise OptionError(("cooperative",), "a program cannot be given an order to start from")
        own = ProgramEntry.checked(
            {name: parameters.pop(name) for name in ProgramEntry.model_fields if name in parameters}
        )
        limits = {"time_limit": entry.time_limit, "max_evaluations": entry.max_evaluations}
        program = find_program(own.command, own.files, parameters | limits, folder.absolute())
        return planned(
            method=method, parameters={"command": own.command} | parameters, code=program.fingerprint, program=program
        )
    try:
        options = named(method)
    except OptionError as error:
        hint = "" if entry.algorithm else " Under a label of your own, say `algorithm: NAME` or `command: [...]`."
        raise OptionError(("algorithm",) if entry.algorithm else (), error.cause + hint) from None
    if unknown := parameters.keys() - options.model_fields.keys():
        name = min(unknown)
        known = [*options.model_fields, *AlgorithmEntry.model_fields, *TimeoutEntry.model_fields]
        raise OptionError((name,), f"unknown key for {method}. {suggest(name, known)}")
    parameters, defaults = (options.checked(given).model_dump(mode="json") for given in (parameters, {}))
    return planned(method=method, parameters=parameters, defaults=defaults, revision=options.revision)


def _take_timeout(parameters: dict[str, Any], function: Callable[..., Any] | None) -> float | None:
    """A function with a parameter of this name keeps it to itself, and one with `**parameters` gets it too."""
    accepted = inspect.signature(function).parameters if function else {}
    if "timeout" in accepted or "timeout" not in parameters:
        return None
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    return TimeoutEntry.checked({"timeout": parameters["timeout"] if takes_any else parameters.pop("timeout")}).timeout


def resolve_comparisons(
    config: Config, algorithms: list[PlannedAlgorithm], instances: list[str]
) -> dict[str, dict[str, Any]]:
    """Each comparison with its labels and instances spelt out."""
    resolved = {}
    for title, settings in config.comparisons.items():
        try:
            comparison = ComparisonEntry.checked(settings if isinstance(settings, dict) else {"algorithms": settings})
            labels = [label for pattern in comparison.algorithms for label in _labels(pattern, algorithms)]
            names = [name for pattern in comparison.instances for name in _names(pattern, instances)]
        except OptionError as error:
            raise error.within("comparisons", title) from None
        spelt_out = {"algorithms": list(dict.fromkeys(labels)), "instances": list(dict.fromkeys(names))}
        resolved[title] = comparison.model_dump() | spelt_out
    return resolved


def _labels(pattern: str, algorithms: list[PlannedAlgorithm]) -> list[str]:
    exact = [algorithm.label for algorithm in algorithms if pattern in (algorithm.label, algorithm.entry)]
    if found := exact or [algorithm.label for algorithm in algorithms if fnmatchcase(algorithm.label, pattern)]:
        return found
    labels = [algorithm.label for algorithm in algorithms]
    raise OptionError((), f"no algorithm is labelled {pattern!r}. {suggest(pattern, labels)}")


def _names(pattern: str, instances: list[str]) -> list[str]:
    if found := [name for name in instances if name == pattern or fnmatchcase(name.removeprefix("standin-"), pattern)]:
        return found
    raise OptionError(
        ("instances",), f"no instance of the experiment matches {pattern!r}. {suggest(pattern, instances)}"
    )
