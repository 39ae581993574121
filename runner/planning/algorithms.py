"""From a config's `algorithms` to labelled algorithms with all their settings: sweeps, defaults, own code."""

import inspect
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from platform import node
from typing import Any

from bcp import DataWarning
from bcp.harness import named
from bcp.messages import listed, suggest
from bcp.validation import OptionError
from runner.planning.as_typed import warn_of_decimal_commas, with_what_was_typed
from runner.planning.config import (
    FOR_ANY,
    FOR_FUNCTIONS,
    FOR_PROGRAMS,
    MAX_ALGORITHMS,
    AlgorithmEntry,
    Config,
    ProgramEntry,
    names_program,
    take_rules,
)
from runner.planning.job import PlannedAlgorithm
from runner.planning.sweeps import Variant, sweep_variants
from runner.planning.tuned import as_entry
from runner.programs.command import check_placeholders, placeholders, words_for_a_shell
from runner.results.definitions.code import Code
from runner.results.definitions.identity import PROGRAM
from runner.solvers.finder import CannotLoad, check_call, defaults_of, import_function, import_path, looking_in
from runner.solvers.shipping import Packed, pack

Planned = Callable[..., PlannedAlgorithm]  # with the keys that all kinds share filled in


class _Sources:
    """Where a user's code is found. Each function is packed once, however many labels a sweep makes of it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._callers = set(sys.modules)
        self._packed: dict[tuple[int, str], Packed] = {}
        self.cannot_load: list[OptionError] = []

    def packed(self, function: Callable[..., Any], method: str) -> Packed:
        key = (id(function), method)
        if key not in self._packed:
            self._packed[key] = pack(function, method, [self.folder, Path.cwd()], self._callers)
        return self._packed[key]


def resolve_algorithms(config: Config, folder: Path, given: Mapping[str, Any]) -> list[PlannedAlgorithm]:
    """Modules are looked for in `folder`, the config's, and in the working folder.

    `given` has the entries of `config.algorithms` as they were typed, as far as that is known.
    """
    with looking_in([folder, Path.cwd()]):
        return _resolve_all(config, _Sources(folder), given)


def _resolve_all(config: Config, sources: _Sources, given: Mapping[str, Any]) -> list[PlannedAlgorithm]:
    algorithms: dict[str, PlannedAlgorithm] = {}
    for key, settings in config.algorithms.items():
        try:
            for algorithm in _expand(key, settings, given.get(key), config, sources):
                if algorithms.setdefault(algorithm.label, algorithm) is not algorithm:
                    raise OptionError((), f"the label {algorithm.label!r} is used twice")
            if len(algorithms) > MAX_ALGORITHMS:
                raise OptionError((), f"the config is over the limit of {MAX_ALGORITHMS} algorithms")
        except OptionError as error:
            raise error.within("algorithms", key) from None
    if len(sources.cannot_load) == len(algorithms):  # so there is nothing to run
        raise sources.cannot_load[0]
    for failing in sources.cannot_load:
        warnings.warn(f"{failing.place[1]} will fail: {failing.cause}", DataWarning, stacklevel=2)
    return list(algorithms.values())


def _expand(key: str, entry: object, given: object, config: Config, sources: _Sources) -> list[PlannedAlgorithm]:
    settings = as_entry(entry)
    if not key.strip() or not isinstance(settings, dict):
        raise OptionError((), "expected a label with parameters, such as `gvns: {k_max: 0.2}`")
    typed = given if isinstance(given, Mapping) else {}
    algorithms = []
    for variant in sweep_variants(key, settings, _entry(settings).sweep, typed):
        try:
            algorithms.append(_resolve(variant, key, settings | variant.swept, config, sources))
        except OptionError as error:
            if error.place and error.place[0] in variant.swept:
                raise error.within("sweep") from None
            raise
    _warn_of_shell_syntax(key, algorithms)
    return algorithms


def _warn_of_shell_syntax(key: str, algorithms: list[PlannedAlgorithm]) -> None:
    commands = [algorithm.parameters["command"] for algorithm in algorithms if algorithm.is_program]
    words = dict.fromkeys(repr(word) for command in commands for word in words_for_a_shell(command))
    if words:
        message = (
            f"no shell reads the command of {key}, so the program gets {listed(list(words), 3)} as it is written. "
            """To use a shell, name one: [sh, -c, './solver < "$0"', "{instance}"]."""
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def _entry(settings: dict[str, Any]) -> AlgorithmEntry:
    return AlgorithmEntry.checked({key: settings[key] for key in settings if key in AlgorithmEntry.model_fields})


def _resolve(
    variant: Variant, key: str, settings: dict[str, Any], config: Config, sources: _Sources
) -> PlannedAlgorithm:
    entry = _entry(settings)
    parameters = {name: value for name, value in settings.items() if name not in AlgorithmEntry.model_fields}
    is_program = "command" in parameters and names_program(key, settings)
    method = entry.algorithm or (PROGRAM if is_program else key)
    planned = partial(
        PlannedAlgorithm,
        variant.label,
        key,
        swept=tuple(variant.swept),
        plain_label=variant.plain_label,
        trials=entry.trials or config.trials,
        evaluator=entry.evaluator or config.evaluator,
        budget=entry.budget,
        cooperative=entry.cooperative,
    )
    if callable(method) or ":" in method:
        algorithm = _function(planned, method, parameters, variant, sources)
    elif method == PROGRAM:
        algorithm = _program(planned, entry, parameters, variant, sources)
    else:
        algorithm = _ours(planned, method, parameters, is_named=bool(entry.algorithm))
    return _with_title_as_written(_without_rules_that_lack_a_limit(algorithm), variant)


def _with_title_as_written(algorithm: PlannedAlgorithm, variant: Variant) -> PlannedAlgorithm:
    """`title: 1.10` must not print as 1.1. It was read as a number, since a solver may have a parameter `title`."""
    written = variant.given.get("title")
    if algorithm.rules.title and isinstance(written, str):
        return replace(algorithm, rules=algorithm.rules.model_copy(update={"title": written}))
    return algorithm


def _without_rules_that_lack_a_limit(algorithm: PlannedAlgorithm) -> PlannedAlgorithm:
    """Refuse `restart` or `grace` without the limit that it needs, unless the solver has a parameter of that name.

    Then the key was meant for the solver alone, and the rule is switched off.
    """
    needs = {
        "restart": (algorithm.budget.is_limited, "time_limit or max_evaluations"),
        "grace": (algorithm.budget.time_limit, "time_limit"),
    }
    for key, (limit, name) in needs.items():
        if limit or not getattr(algorithm.rules, key):
            continue
        if key not in algorithm.parameters:
            raise OptionError((key,), f"it needs a {name}")
        algorithm = replace(algorithm, rules=algorithm.rules.model_copy(update={key: False}))
    return algorithm


def _function(
    planned: Planned, given: str | Callable[..., Any], parameters: dict[str, Any], variant: Variant, sources: _Sources
) -> PlannedAlgorithm:
    method = import_path(given) if callable(given) else given
    try:
        function = given if callable(given) else import_function(given)
        accepted = inspect.signature(function).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
        keys = [key for key in FOR_FUNCTIONS if key not in accepted]  # a parameter of that name gets the value instead
        rules = take_rules(parameters, keys, also_the_solvers=keys if takes_any else ())
        check_call(function, parameters)
        warn_of_decimal_commas(parameters, variant.given)
        packed = sources.packed(function, method)._asdict()
        typed = with_what_was_typed(parameters, variant.given, is_program=False)
        return planned(method=method, parameters=typed, rules=rules, defaults=defaults_of(function), **packed)
    except CannotLoad as error:
        rules = take_rules(parameters, FOR_FUNCTIONS, also_the_solvers=FOR_FUNCTIONS)
        failing = planned(method=method, parameters=parameters, rules=rules, load_error=error.cause)
        sources.cannot_load.append(error.within("algorithms", failing.entry))
        return failing


def _program(
    planned: Planned, entry: AlgorithmEntry, parameters: dict[str, Any], variant: Variant, sources: _Sources
) -> PlannedAlgorithm:
    if entry.cooperative:
        raise OptionError(("cooperative",), "a program cannot be given an order to start from")
    own = ProgramEntry.checked({name: parameters.pop(name) for name in ProgramEntry.model_fields if name in parameters})
    rules = take_rules(parameters, FOR_PROGRAMS, also_the_solvers=placeholders(own.command))
    parameters = with_what_was_typed(parameters, variant.given, is_program=True)
    check_placeholders(own.command, parameters, entry.budget)
    return planned(
        method=PROGRAM,
        parameters={"command": own.command} | parameters,
        rules=rules,
        code=Code({}, (str(sources.folder),), host=node()),  # `matching.py` adds the files
        listed_files=own.files,
    )


def _ours(planned: Planned, method: str, parameters: dict[str, Any], is_named: bool) -> PlannedAlgorithm:
    try:
        options = named(method)
    except OptionError as error:
        if is_named:
            raise OptionError(("algorithm",), error.cause) from None
        hint = "Under a label of your own, say `algorithm: NAME` or `command: [...]`."
        raise OptionError((), f"{error.cause} {hint}") from None
    rules = take_rules(parameters, FOR_ANY, also_the_solvers=options.model_fields)
    unknown = parameters.keys() - options.model_fields.keys()
    if unknown:
        name = min(unknown)
        if name in FOR_PROGRAMS:
            whose = "a function or a program" if name in FOR_FUNCTIONS else "a program"
            raise OptionError((name,), f"this key is for {whose} of your own, not for {method}")
        known = [*options.model_fields, *AlgorithmEntry.model_fields, *FOR_ANY]
        raise OptionError((name,), f"unknown key for {method}. {suggest(name, known)}")
    parameters = options.checked(parameters).model_dump(mode="json")
    defaults = options.checked({}).model_dump(mode="json")
    return planned(method=method, parameters=parameters, rules=rules, defaults=defaults, revision=options.revision)
