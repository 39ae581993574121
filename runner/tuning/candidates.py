"""From a tuning's config and irace's ranges to a plan, and from irace's values to the labels that run them."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from bcp import DataWarning, InputError
from bcp.harness import named
from bcp.messages import suggest
from bcp.validation import OptionError
from runner.planning.config import AlgorithmEntry, Config, ProgramEntry, TuningEntry
from runner.planning.job import PlannedAlgorithm
from runner.planning.loading import plan_for
from runner.planning.plan import Plan
from runner.planning.source import Source
from runner.planning.tuned import as_entry, with_settings
from runner.programs.command import as_word
from runner.results.address import Place
from runner.results.definitions.tuning_record import ParameterRange, Settings, Value, typed_choice
from runner.tuning.irace import Texts

_OUR_KEYS = {*AlgorithmEntry.model_fields, *ProgramEntry.model_fields}


def tuning_entry(config: Config) -> TuningEntry:
    if config.tuning is None:
        example = "tuning: {algorithm: mine, parameters: parameters.txt, budget: 1000}"
        raise OptionError((), f"it does not say what to tune. Add a line such as `{example}`")
    label = config.tuning.algorithm
    if label not in config.algorithms:
        raise OptionError(
            ("tuning", "algorithm"), f"`algorithms` has no such label. {suggest(label, config.algorithms)}"
        )
    return config.tuning


class Candidates:
    """Raises OptionError unless the solver takes every parameter, so that no mistake waits for its first trial.

    `plan` has the one label that is tuned, with example values and no trials. Each candidate is a variant of it.
    """

    def __init__(self, source: Source, out: Place | None, ranges: list[ParameterRange]) -> None:
        self._ranges = {one.name: one for one in ranges}
        config = Config.checked(source.content)
        self._label = tuning_entry(config).algorithm
        entry = as_entry(config.algorithms[self._label])
        self._check_entry(entry)
        self._is_program = "command" in entry
        self._check_ranges()
        self._text_defaults: set[str] = set()

        def plan_with(names: list[str]) -> Plan:
            examples = {name: self._examples(name)[0] for name in names}
            algorithms = {self._label: with_settings(entry, examples, self._ranges)}
            others = {
                key: value for key, value in source.content.items() if key not in ("comparisons", "tuned", "tuning")
            }
            content = others | {"algorithms": algorithms}
            return plan_for(replace(source, content=content, file=None), out, trials=0)

        self.plan = plan_with(list(self._ranges))
        self._base = self.plan.algorithms[0]
        self._text_defaults = {name for name, default in self._base.defaults.items() if isinstance(default, str)}
        self._check_parameters()
        given = self._base.parameters.keys() - _OUR_KEYS
        self.fixed = {name: as_word(value) for name, value in entry.items() if name in given}
        always_active = [one.name for one in ranges if not one.condition]
        if self._base.is_function and len(always_active) < len(ranges):
            try:
                plan_with(always_active)
            except OptionError as error:
                hint = "A function is not given an inactive parameter, so give that parameter a default."
                raise OptionError(error.place, f"{error.cause}. {hint}") from error

    def _check_entry(self, entry: object) -> None:
        place = "algorithms", self._label
        if not isinstance(entry, Mapping):
            raise OptionError(place, "expected a label with parameters, such as `gvns: {time_limit: 1}`")
        if entry.get("sweep") or entry.get("cooperative"):
            raise OptionError(place, "a label that is tuned can be neither a sweep nor cooperative")
        for name in self._ranges:
            if name in _OUR_KEYS:
                raise OptionError(("tuning", "parameters"), f"{name} is a key of the runner, and cannot be tuned")
            if name in entry:
                raise OptionError(
                    (*place, name), "this parameter is tuned, and has a fixed value; remove one of the two"
                )

    def _check_ranges(self) -> None:
        """Refuse the mistakes in a parameter file that irace reads without a word."""
        place = "tuning", "parameters"
        ranges = self._ranges.values()
        if all(len(one.domain) == 1 for one in ranges):
            raise OptionError(place, "every parameter has just one value. Put commas between choices: (swap, insert)")
        choices = [choice for one in ranges if not one.is_numeric for choice in one.domain]
        for parameter in ranges:
            if self._is_program and "." in parameter.name:
                raise OptionError(place, f"a placeholder cannot have a dot in its name, so rename {parameter.name}")
            for text in re.findall(r'[=!]= "([^"\\]*)"', parameter.condition or ""):
                if text not in choices and isinstance(typed_choice(text), str):
                    cause = f"the condition of {parameter.name} has {text!r}, which is no parameter's choice"
                    raise OptionError(place, f"{cause}. {suggest(text, choices)}")

    def _check_parameters(self) -> None:
        base = self._base
        for name in self._ranges:
            if name not in base.parameters or name in base.rules.model_fields_set:
                raise OptionError(("tuning", "parameters"), f"{name} is a key of the runner, and cannot be tuned")
        if base.is_program:
            self._warn_of_lone_flags(base.parameters["command"])
        elif not base.is_function:
            examples = {name: self._examples(name)[0] for name in self._ranges}
            for name in self._ranges:
                for value in self._examples(name):
                    self.algorithm(examples | {name: value})

    def _warn_of_lone_flags(self, command: list[str]) -> None:
        conditional = [f"{{{one.name}}}" for one in self._ranges.values() if one.condition]
        for flag, word in pairwise(command):
            if word in conditional and re.fullmatch(r"--?[\w-]+", flag):
                message = (
                    f"when {word} is inactive, that argument is left out, but {flag} before it stays. "
                    f'If they belong together, write them as one argument: "{flag}={word}"'
                )
                warnings.warn(message, DataWarning, stacklevel=2)

    def _examples(self, name: str) -> list[Value]:
        """The choices of a parameter, or those of its bounds that are plain numbers."""
        parameter = self._ranges[name]
        texts = parameter.domain
        if parameter.is_numeric:
            texts = [text for text in texts if not isinstance(typed_choice(text), str)] or ["1"]
        return [self._value(name, text) for text in texts]

    def settings(self, values: Texts) -> Settings:
        return {name: self._value(name, text) for name, text in values.items()}

    def _value(self, name: str, text: str) -> Value:
        """Give irace's text its type. A choice that reads as a number or a truth value becomes one, as in a config."""
        kind = self._ranges[name].kind
        if kind == "integer":
            return int(float(text))
        if kind == "real":
            return float(text)
        value = typed_choice(text)
        if name in self._text_defaults:
            return text
        if self._is_program and as_word(value) != text:  # a program gets each choice as it is written
            return text
        return value

    def label_of(self, settings: Settings) -> str:
        """Name a setting as a variant of a sweep is named. So it is one label, however often irace draws it."""
        return " ".join([self._label, *(f"{name}={as_word(value)}" for name, value in settings.items())])

    def algorithm(self, settings: Settings) -> PlannedAlgorithm:
        base = self._base
        fixed = {name: value for name, value in base.parameters.items() if name not in self._ranges}
        parameters = with_settings(fixed, settings, self._ranges)
        if not base.is_program and not base.is_function:
            try:
                parameters = named(base.method).checked(parameters).model_dump(mode="json")
            except OptionError as error:
                raise InputError(f"the parameter file allows a value that {base.method} refuses: {error}") from error
        label = self.label_of(settings)
        return replace(base, label=label, parameters=parameters, rules=base.rules.model_copy(update={"title": None}))
