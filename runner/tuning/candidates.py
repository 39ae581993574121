"""From irace's values to the labels that run them."""

from dataclasses import replace

from bcp import InputError
from bcp.harness import named
from bcp.validation import OptionError
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import Plan
from runner.planning.tuned import keys_in, with_settings
from runner.programs.command import as_irace_word, as_word
from runner.results.definitions.tuning_record import ParameterRange, ParameterValues, Value, typed_choice
from runner.tuning.irace import Texts


def example_texts(parameter: ParameterRange) -> list[str]:
    """The choices of a parameter, or those of its bounds that are plain numbers."""
    if not parameter.is_numeric:
        return parameter.domain
    return [text for text in parameter.domain if not isinstance(typed_choice(text), str)] or ["1"]


def typed_value(parameter: ParameterRange, text: str, is_for_a_program: bool) -> Value:
    """Give irace's text its type. A choice that reads as a number or a truth value becomes one, as in a config."""
    if parameter.kind == "integer":
        return int(float(text))
    if parameter.kind == "real":
        return float(text)
    value = typed_choice(text)
    if is_for_a_program and not text == as_word(value) == as_irace_word(value):  # it gets each choice as written
        return text
    return value


class Candidates:
    """`plan` has the one label that is tuned, with example values and no trials. Each candidate is a variant of it.

    `fixed` are the parameters that the config gave.
    """

    def __init__(
        self, plan: Plan, ranges: list[ParameterRange], switches: dict[str, str], fixed: dict[str, str]
    ) -> None:
        self.plan = plan
        self.fixed = fixed
        self._base = plan.algorithms[0]
        self._ranges = {parameter.name: parameter for parameter in ranges}
        self._switches = switches

    def settings(self, values: Texts) -> ParameterValues:
        return {name: self._value(self._ranges[name], text) for name, text in values.items()}

    def _value(self, parameter: ParameterRange, text: str) -> Value:
        if not parameter.is_numeric and isinstance(self._base.defaults.get(parameter.name), str):
            return text
        return typed_value(parameter, text, self._base.is_program)

    def label_of(self, settings: ParameterValues) -> str:
        """Name a setting as a variant of a sweep is named. So it is one label, however often irace draws it."""
        return " ".join([self._base.label, *(f"{name}={as_word(value)}" for name, value in settings.items())])

    def algorithm(self, settings: ParameterValues) -> PlannedAlgorithm:
        base = self._base
        tuned = keys_in(base.parameters, self._switches).values()
        fixed = {name: value for name, value in base.parameters.items() if name not in tuned}
        parameters = with_settings(fixed, settings, self._switches)
        if not base.is_program and not base.is_function:
            try:
                parameters = named(base.method).checked(parameters).model_dump(mode="json")
            except OptionError as error:
                raise InputError(f"the parameter file allows a value that {base.method} refuses: {error}") from error
        label = self.label_of(settings)
        return replace(base, label=label, parameters=parameters, rules=base.rules.model_copy(update={"title": None}))
