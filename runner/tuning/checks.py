"""From a tuning's config to its candidates. All is checked here, so that no mistake waits for its first trial."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bcp.messages import suggest
from bcp.validation import OptionError
from runner.planning.config import Config, TuningEntry
from runner.planning.loading import plan_for
from runner.planning.plan import Plan
from runner.planning.source import Source
from runner.planning.tuned import ENTRY_KEYS, as_entry, keys_in, takes_switches, warn_of_lost_arguments, with_settings
from runner.programs.command import as_word
from runner.results.address import Place
from runner.results.definitions.tuning_record import ParameterRange, Race, typed_choice
from runner.tuning.candidates import Candidates, example_texts, typed_value

_PARAMETERS = "tuning", "parameters"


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


def checked_candidates(source: Source, out: Place | None, race: Race, ranges: list[ParameterRange]) -> Candidates:
    """Raises OptionError unless the solver takes every parameter."""
    entry = as_entry(Config.checked(source.content).algorithms[race.label])
    if not isinstance(entry, Mapping):
        cause = "expected a label with parameters, such as `gvns: {time_limit: 1}`"
        raise OptionError(("algorithms", race.label), cause)
    _check_entry(race.label, entry, ranges)
    _check_ranges(ranges)

    def plan_with(active: list[ParameterRange]) -> Plan:
        examples = {
            parameter.name: typed_value(parameter, example_texts(parameter)[0], "command" in entry)
            for parameter in active
        }
        content = {key: value for key, value in source.content.items() if key not in ("comparisons", "tuned", "tuning")}
        content["algorithms"] = {race.label: with_settings(entry, examples, race.switches)}
        return plan_for(replace(source, content=content, file=None), out, trials=0)

    plan = plan_with(ranges)
    base = plan.algorithms[0]
    for key in keys_in(entry, race.switches).values():
        if key not in base.parameters or key in base.rules.model_fields_set:
            raise _cannot_be_tuned(entry, f"{key} is a key of the runner")
    always_active = [parameter for parameter in ranges if not parameter.condition]
    if base.is_function and len(always_active) < len(ranges):
        try:
            plan_with(always_active)
        except OptionError as error:
            hint = "A function is not given an inactive parameter, so give that parameter a default."
            raise OptionError(error.place, f"{error.cause}. {hint}") from error
    fixed = {name: as_word(value) for name, value in entry.items() if name in base.parameters.keys() - ENTRY_KEYS}
    candidates = Candidates(plan, ranges, race.switches, fixed)
    if not base.is_program and not base.is_function:  # ours can tell which values they take
        examples = {parameter.name: example_texts(parameter)[0] for parameter in ranges}
        for parameter in ranges:
            for text in example_texts(parameter):
                candidates.algorithm(candidates.settings(examples | {parameter.name: text}))
    return candidates


def _check_entry(label: str, entry: Mapping[str, Any], ranges: list[ParameterRange]) -> None:
    place = "algorithms", label
    if entry.get("sweep") or entry.get("cooperative"):
        raise OptionError(place, "a label that is tuned can be neither a sweep nor cooperative")
    names = [parameter.name for parameter in ranges]
    needs_placeholders = "command" in entry and not takes_switches(entry, names)
    for key in keys_in(entry, names).values():
        if key in ENTRY_KEYS:
            raise _cannot_be_tuned(entry, f"{key} is a key of the runner")
        if needs_placeholders and "." in key:
            raise _cannot_be_tuned(entry, f"{key} has a dot, which no placeholder can have")
        if key in entry:
            raise OptionError((*place, key), "this parameter is tuned, and has a fixed value; remove one of the two")
    warn_of_lost_arguments(entry, [parameter for parameter in ranges if parameter.condition])


def _cannot_be_tuned(entry: Mapping[str, Any], cause: str) -> OptionError:
    way_out = ', or pass the parameters by "{switches}" in the command' if "command" in entry else ""
    return OptionError(_PARAMETERS, f"{cause}. Rename it{way_out}.")


def _check_ranges(ranges: list[ParameterRange]) -> None:
    """Refuse the mistakes in a parameter file that irace reads without a word."""
    if all(len(parameter.domain) == 1 for parameter in ranges):
        raise OptionError(_PARAMETERS, "every parameter has just one value. Put commas between choices: (swap, insert)")
    choices = [choice for parameter in ranges if not parameter.is_numeric for choice in parameter.domain]
    for parameter in ranges:
        for text in re.findall(r'[=!]= "([^"\\]*)"', parameter.condition or ""):
            if text not in choices and isinstance(typed_choice(text), str):
                cause = f"the condition of {parameter.name} has {text!r}, which is no parameter's choice"
                raise OptionError(_PARAMETERS, f"{cause}. {suggest(text, choices)}")
