"""The names and values under which earlier releases ran a config. Its further trials must have the same."""

import json
import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import yaml

from bcp import DataWarning, Instance
from bcp.messages import listed, option
from runner.results.definitions.identity import AS_TYPED
from runner.results.definitions.label_names import labels_matching
from runner.results.definitions.manifest import LabelRecord, Manifest

if TYPE_CHECKING:
    from runner.planning.job import PlannedAlgorithm


def stored_instance_names(instances: list[Instance], manifest: Manifest) -> dict[str, str]:
    """Map each instance's name to the one that it is stored under. Format 1 has `name: 007` as 7.

    Under a second name, an instance's trials would run again and count twice.
    """
    names = {instance.name: instance.name for instance in instances}
    stored = manifest.instances
    for instance in instances:
        if instance.name not in stored and re.fullmatch(r"[+-]?[0-9]+(_[0-9]+)*", instance.name[:100]):
            number = str(int(instance.name))
            if number in stored.keys() - names and stored[number].fingerprint == instance.fingerprint:
                names[instance.name] = number
    return names


def as_they_ran(
    algorithms: list["PlannedAlgorithm"], manifest: Manifest, redo: Sequence[str]
) -> list["PlannedAlgorithm"]:
    """Give each label its stored name, and the values that its stored trials got, unless it is to be redone.

    Up to format 4, a solver got plain values: `true` for `on`, `1.1` for `1.10`, and a list for an array.
    """
    records = manifest.labels
    planned = {algorithm.label for algorithm in algorithms}
    redone = {label for name in redo for label in labels_matching(name, records, planned)}
    result = []
    still_plain: dict[str, Collection[str]] = {}  # the names of the parameters, by label
    for algorithm in algorithms:
        label = algorithm.label if algorithm.plain_label in planned else _stored_label(algorithm, records)
        parameters = dict(algorithm.parameters)
        record = records.get(label)
        if record and not (record.is_being_redone or label in redone):
            parameters |= _read_as_text(label, parameters, record.setup.parameters)
        ran_plain = record and not (record.setup.is_as_typed or record.is_being_redone or label in redone)
        if AS_TYPED in parameters and ran_plain and _has_values(records[label], algorithm, parameters[AS_TYPED]):
            still_plain[label] = parameters.pop(AS_TYPED)
        result.append(replace(algorithm, label=label, parameters=parameters, is_as_typed=label not in still_plain))
    if still_plain:
        names = list(dict.fromkeys(name for some in still_plain.values() for name in some))
        message = (
            f"an earlier release ran {listed(list(still_plain), 5)}, and did not pass on {listed(names, 5)} as typed: "
            "`on` became `true`, `1.10` became `1.1`, and an array or a tuple a list. Further trials get the same "
            f"values. To start again with yours, use {option('redo')}."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return result


def _read_as_text(label: str, parameters: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """Up to format 5, all under a key named `costs` was kept as text, like prices. So was a function's `command`."""
    texts = {}
    for name, value in parameters.items():
        spelt = json.dumps({name: stored.get(name)})
        if stored.get(name) != value and (label == "costs" or re.search('"costs": |^{"command": ', spelt)):
            with suppress(yaml.YAMLError):
                if yaml.safe_load(spelt.replace('"', "")) == {name: value}:
                    texts[name] = stored[name]
    if texts:
        message = (
            f"the stored trials of {label} got text in place of numbers: {json.dumps(texts)}. Further trials get the "
            f"same. To start again with your values, use {option('redo')}."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return texts


def _stored_label(variant: "PlannedAlgorithm", records: dict[str, LabelRecord]) -> str:
    """Up to format 4, a sweep's variants had their plain labels, such as `mine x=True` for `x: on`."""
    if variant.label in records:
        # `mine x=0.3` may hold 0.3 itself, while this variant is 0.30000000000000004.
        return variant.label if _has_values(records[variant.label], variant, variant.swept) else variant.plain_label
    record = records.get(variant.plain_label)
    if record is None:
        return variant.label
    # If a later release stored `mine model=1.1`, its program got either `1.1`, and then `model=1.10` is another
    # label, or `1.10`, because a redo has kept the old name.
    words = variant.parameters.get(AS_TYPED, {}) if variant.is_program and record.setup.is_as_typed else {}
    stored_words = record.definition.get(AS_TYPED, {})
    is_the_same = all(stored_words.get(name) == words[name] for name in variant.swept if name in words)
    return variant.plain_label if is_the_same else variant.label


def _has_values(record: LabelRecord, algorithm: "PlannedAlgorithm", names: Collection[str]) -> bool:
    return all(record.definition.get(name) == algorithm.definition.get(name) for name in names)
