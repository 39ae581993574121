"""From a config's `algorithms` to labelled algorithms with all their settings: sweeps, defaults, imports."""

import inspect
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import product
from math import isfinite, prod
from pathlib import Path
from typing import Any

from bcp.harness import CustomAlgorithm, OptionError, named
from bcp.messages import suggest
from runner.config import MAX_ALGORITHMS, AlgorithmEntry, ComparisonEntry, Config
from runner.own_code.importing import hidden_file, import_own, look_in
from runner.own_code.modules import fingerprint, module_files


@dataclass(frozen=True)
class PlannedAlgorithm:
    label: str
    entry: str  # the config's key, which the labels of a sweep share
    method: str  # a name of ours, or an import path
    function: CustomAlgorithm | None
    parameters: dict[str, Any]
    trials: int
    time_limit: float | None
    max_evaluations: int | None
    evaluator: str
    cooperative: bool
    defaults: dict[str, Any]
    revision: int  # of an algorithm of ours
    code: str | None  # the fingerprint of a user's

    @property
    def definition(self) -> dict[str, Any]:
        """The method, its parameters and its limits."""
        limits = {"time_limit": self.time_limit, "max_evaluations": self.max_evaluations}
        return {"algorithm": self.method, **self.parameters, **limits, "cooperative": self.cooperative}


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
    settings = {"algorithm": settings} if isinstance(settings, str) else {} if settings is None else settings
    if not key.strip() or not isinstance(settings, dict):
        raise OptionError((), "expected a label with parameters, such as `gvns: {k_max: 0.2}`")
    sweep = _entry(settings).sweep
    if prod(map(len, sweep.values())) > MAX_ALGORITHMS:
        raise OptionError(("sweep",), f"the sweep is over the limit of {MAX_ALGORITHMS} algorithms")
    for name in sweep.keys() & settings.keys():
        raise OptionError(("sweep", name), "this parameter also has a fixed value; remove one of the two")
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
    method, function, revision, code = entry.algorithm or key, None, 1, None
    parameters = {name: value for name, value in settings.items() if name not in AlgorithmEntry.model_fields}
    if ":" in method:
        function = _import(method)
        _check_call(function, parameters)
        defaults, code = _defaults(function), fingerprint(module_files(method.partition(":")[0]))
    else:
        try:
            options = named(method)
        except OptionError as error:
            hint = "" if entry.algorithm else " Under a label of your own, say `algorithm: NAME`."
            raise OptionError(("algorithm",) if entry.algorithm else (), error.cause + hint) from None
        for name in parameters.keys() - options.model_fields.keys():
            known = [*options.model_fields, *AlgorithmEntry.model_fields]
            raise OptionError((name,), f"unknown key for {method}. {suggest(name, known)}")
        parameters = options.checked(parameters).model_dump(mode="json")
        defaults, revision = options.checked({}).model_dump(mode="json"), options.revision
    return PlannedAlgorithm(
        label,
        key,
        method,
        function,
        parameters,
        trials=entry.trials or config.trials,
        time_limit=entry.time_limit,
        max_evaluations=entry.max_evaluations,
        evaluator=entry.evaluator or config.evaluator,
        cooperative=entry.cooperative,
        defaults=defaults,
        revision=revision,
        code=code,
    )


def _import(path: str) -> CustomAlgorithm:
    module_name, _, name = path.partition(":")
    try:
        module = import_own(module_name)
    except Exception as error:  # the user's code may raise anything
        cause = f"cannot import {module_name!r} ({type(error).__name__}: {error})"
        raise OptionError(("algorithm",), f"{cause}; put it beside the config or install it") from None
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions and (hidden := hidden_file(module)):
        raise OptionError(("algorithm",), f"{hidden} has the name of an installed module; rename it")
    if name not in functions:
        raise OptionError(("algorithm",), f"{module_name} has no function {name!r}. {suggest(name, functions)}")
    return functions[name]  # type: ignore[no-any-return]


def _defaults(function: CustomAlgorithm) -> dict[str, Any]:
    """Those that a config could spell out."""
    defaults = {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}
    return {
        name: value
        for name, value in defaults.items()
        if type(value) in (str, int, bool, type(None)) or (type(value) is float and isfinite(value))
    }


def _check_call(function: CustomAlgorithm, parameters: dict[str, Any]) -> None:
    for name in parameters.keys() & {"seed", "start", "interrupted", "instance"}:
        raise OptionError((name,), "this name is taken by bcp.solve; call the parameter something else")
    try:
        inspect.signature(function).bind("instance", "evaluator", "rng", **parameters)
    except TypeError as error:
        raise OptionError((), f"cannot call it as function(instance, evaluator, rng, **parameters): {error}") from None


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
