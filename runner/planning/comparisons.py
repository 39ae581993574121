"""From a config's `comparisons` to the labels and instances of each."""

from fnmatch import fnmatchcase
from typing import Any

from bcp.messages import suggest
from bcp.validation import OptionError
from runner.planning.config import ComparisonEntry, Config
from runner.planning.job import PlannedAlgorithm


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
