"""From a config's `comparisons` to the labels and instances of each."""

from fnmatch import fnmatchcase
from typing import Any

from pydantic import Field

from bcp import InputError
from bcp.messages import listed, suggest
from bcp.validation import OptionError, Options
from runner.planning.config import Config, Patterns, Text
from runner.planning.job import PlannedAlgorithm


class ComparisonEntry(Options):
    algorithms: Patterns = Field(min_length=1)
    instances: Patterns = Field(default_factory=list)
    published: bool = False
    per_instance: bool = False
    control: Text | None = None
    by: Patterns = Field(default_factory=list)


def resolve_comparisons(
    config: Config, algorithms: list[PlannedAlgorithm], instances: list[str]
) -> dict[str, dict[str, Any]]:
    """Spell out the labels and instances of each comparison."""
    resolved = {}
    for title, settings in config.comparisons.items():
        try:
            comparison = ComparisonEntry.checked(settings if isinstance(settings, dict) else {"algorithms": settings})
            labels = [label for pattern in comparison.algorithms for label in _labels(pattern, algorithms)]
            names = [name for pattern in comparison.instances for name in _names(pattern, instances)]
            control = None if comparison.control is None else _control(comparison.control, labels, algorithms)
            if comparison.by:
                _check_aspects(comparison.by)
        except OptionError as error:
            raise error.within("comparisons", title) from None
        spelt_out = {"algorithms": list(dict.fromkeys(labels)), "instances": list(dict.fromkeys(names))}
        resolved[title] = comparison.model_dump() | spelt_out | {"control": control}
    return resolved


def _labels(pattern: str, algorithms: list[PlannedAlgorithm]) -> list[str]:
    """Find the labels that a name stands for: by label or sweep, else by plain label, else as a pattern."""
    found = [algorithm.label for algorithm in algorithms if pattern in (algorithm.label, algorithm.entry)]
    if not found:
        found = [algorithm.label for algorithm in algorithms if pattern == algorithm.plain_label]
    labels = [algorithm.label for algorithm in algorithms]
    if not found:
        found = [label for label in labels if fnmatchcase(label, pattern)]
    if found:
        return found
    raise OptionError((), f"no algorithm is labelled {pattern!r}. {suggest(pattern, labels)}")


def _check_aspects(names: list[str]) -> None:
    from runner.report.tables.classes import checked_aspects  # with pandas, which a worker's plan does not need

    try:
        checked_aspects(names)
    except InputError as error:
        raise OptionError(("by",), str(error)) from None


def _control(name: str, labels: list[str], algorithms: list[PlannedAlgorithm]) -> str:
    for label in [name, *(algorithm.label for algorithm in algorithms if algorithm.plain_label == name)]:
        if label in labels:
            return label
    choices = listed(list(dict.fromkeys(labels)), 20)
    raise OptionError(("control",), f"{name!r} is not one of this comparison's labels. Choose from: {choices}.")


def _names(pattern: str, instances: list[str]) -> list[str]:
    found = [name for name in instances if name == pattern or fnmatchcase(name.removeprefix("standin-"), pattern)]
    if found:
        return found
    raise OptionError(
        ("instances",), f"no instance of the experiment matches {pattern!r}. {suggest(pattern, instances)}"
    )
