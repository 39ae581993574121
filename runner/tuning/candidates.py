"""From a tuning's config and irace's ranges to a plan, and from irace's values to the labels that run them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bcp import InputError
from bcp.harness import named
from bcp.messages import suggest
from bcp.validation import OptionError
from runner.planning.config import Config, TuningEntry
from runner.planning.job import PlannedAlgorithm
from runner.planning.loading import plan_for
from runner.planning.plan import Plan
from runner.planning.source import Source
from runner.planning.tuned import ENTRY_KEYS, as_entry, keys_in, takes_switches, warn_of_lost_arguments, with_settings
from runner.programs.command import as_irace_word, as_word
from runner.results.address import Place
from runner.results.definitions.tuning_record import ParameterRange, Settings, Value, typed_choice
from runner.tuning.irace import Texts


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

    def __init__(
        self, source: Source, out: Place | None, ranges: list[ParameterRange], switches: dict[str, str]
    ) -> None:
        self._switches = switches
        self._ranges = {one.name: one for one in ranges}
        config = Config.checked(source.content)
        self._label = tuning_entry(config).algorithm
        entry = as_entry(config.algorithms[self._label])
        if not isinstance(entry, Mapping):
            cause = "expected a label with parameters, such as `gvns: {time_limit: 1}`"
            raise OptionError(("algorithms", self._label), cause)
        self._keys = keys_in(entry, self._ranges)
        self._is_program = "command" in entry
        self._check_entry(entry)
        self._check_ranges()
        self._text_defaults: set[str] = set()

        def plan_with(names: list[str]) -> Plan:
            examples = {name: self._examples(name)[0] for name in names}
            algorithms = {self._label: with_settings(entry, examples, switches)}
            others = {
                key: value for key, value in source.content.items() if key not in ("comparisons", "tuned", "tuning")
            }
            content = others | {"algorithms": algorithms}
            return plan_for(replace(source, content=content, file=None), out, trials=0)

        self.plan = plan_with(list(self._ranges))
        self._base = self.plan.algorithms[0]
        self._text_defaults = {name for name, default in self._base.defaults.items() if isinstance(default, str)}
        self._check_parameters()
        given = self._base.parameters.keys() - ENTRY_KEYS
        self.fixed = {name: as_word(value) for name, value in entry.items() if name in given}
        always_active = [one.name for one in ranges if not one.condition]
        if self._base.is_function and len(always_active) < len(ranges):
            try:
                plan_with(always_active)
            except OptionError as error:
                hint = "A function is not given an inactive parameter, so give that parameter a default."
                raise OptionError(error.place, f"{error.cause}. {hint}") from error

    def _check_entry(self, entry: Mapping[str, Any]) -> None:
        place = "algorithms", self._label
        if entry.get("sweep") or entry.get("cooperative"):
            raise OptionError(place, "a label that is tuned can be neither a sweep nor cooperative")
        needs_placeholders = self._is_program and not takes_switches(entry, self._ranges)
        for key in self._keys.values():
            if key in ENTRY_KEYS:
                raise self._cannot_be_tuned(f"{key} is a key of the runner")
            if needs_placeholders and "." in key:
                raise self._cannot_be_tuned(f"{key} has a dot, which no placeholder can have")
            if key in entry:
                raise OptionError(
                    (*place, key), "this parameter is tuned, and has a fixed value; remove one of the two"
                )
        warn_of_lost_arguments(entry, [one for one in self._ranges.values() if one.condition])

    def _cannot_be_tuned(self, cause: str) -> OptionError:
        way_out = ', or pass the parameters by "{switches}" in the command' if self._is_program else ""
        return OptionError(("tuning", "parameters"), f"{cause}. Rename it{way_out}.")

    def _check_ranges(self) -> None:
        """Refuse the mistakes in a parameter file that irace reads without a word."""
        place = "tuning", "parameters"
        ranges = self._ranges.values()
        if all(len(one.domain) == 1 for one in ranges):
            raise OptionError(place, "every parameter has just one value. Put commas between choices: (swap, insert)")
        choices = [choice for one in ranges if not one.is_numeric for choice in one.domain]
        for parameter in ranges:
            for text in re.findall(r'[=!]= "([^"\\]*)"', parameter.condition or ""):
                if text not in choices and isinstance(typed_choice(text), str):
                    cause = f"the condition of {parameter.name} has {text!r}, which is no parameter's choice"
                    raise OptionError(place, f"{cause}. {suggest(text, choices)}")

    def _check_parameters(self) -> None:
        base = self._base
        for key in self._keys.values():
            if key not in base.parameters or key in base.rules.model_fields_set:
                raise self._cannot_be_tuned(f"{key} is a key of the runner")
        if not base.is_program and not base.is_function:
            examples = {name: self._examples(name)[0] for name in self._ranges}
            for name in self._ranges:
                for value in self._examples(name):
                    self.algorithm(examples | {name: value})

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
        if self._is_program and not text == as_word(value) == as_irace_word(value):  # it gets each choice as written
            return text
        return value

    def label_of(self, settings: Settings) -> str:
        """Name a setting as a variant of a sweep is named. So it is one label, however often irace draws it."""
        return " ".join([self._label, *(f"{name}={as_word(value)}" for name, value in settings.items())])

    def algorithm(self, settings: Settings) -> PlannedAlgorithm:
        base = self._base
        fixed = {name: value for name, value in base.parameters.items() if name not in self._keys.values()}
        parameters = with_settings(fixed, settings, self._switches)
        if not base.is_program and not base.is_function:
            try:
                parameters = named(base.method).checked(parameters).model_dump(mode="json")
            except OptionError as error:
                raise InputError(f"the parameter file allows a value that {base.method} refuses: {error}") from error
        label = self.label_of(settings)
        return replace(base, label=label, parameters=parameters, rules=base.rules.model_copy(update={"title": None}))
