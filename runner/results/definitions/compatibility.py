"""The one judge of whether trials belong to the same experiment.

It only lists the differences. Each caller decides what to do about them: a run is refused, a report keeps labels
apart, and an address is read as several experiments.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import product
from typing import NamedTuple, Self

import pyarrow as pa

from runner.results.definitions.identity import VARIANT, Identity, Variant
from runner.results.definitions.manifest import Manifest

_UNSET = "unset"


class Aspect(Enum):
    """What two experiments may differ in."""

    SEED = auto()
    STAND_INS = auto()
    INSTANCE = auto()
    # Of one label:
    SETTING = auto()  # its method, a parameter or a limit
    ORIGIN = auto()
    CODE = auto()
    REVISION = auto()
    EVALUATOR = auto()
    CACHE = auto()


class Difference(NamedTuple):
    aspect: Aspect
    name: str  # of the setting or the instance; otherwise the aspect's own, such as "revision"
    first: object
    second: object
    label: str | None = None  # None if it concerns all labels


class Contents:
    """The labels and instances that some stored rows are trials of."""

    def __init__(self) -> None:
        self.labels_by_instance: dict[str, set[str]] = {}
        self.variants_by_label: dict[str, set[Variant]] = {}

    def add(self, trials: pa.Table) -> None:
        kinds = trials.group_by(["instance", "algorithm", *VARIANT], use_threads=False).aggregate([])
        for kind in kinds.to_pylist():
            label = kind["algorithm"]
            self.labels_by_instance.setdefault(kind["instance"], set()).add(label)
            self.variants_by_label.setdefault(label, set()).add(Variant(*(kind[column] for column in VARIANT)))


@dataclass(frozen=True)
class Experiment:
    """All that decides the results of some trials."""

    seed: int
    has_stand_ins: bool
    instances: Mapping[str, str] = field(default_factory=dict)  # their fingerprints, by name
    labels: Mapping[str, Sequence[Identity]] = field(default_factory=dict)  # a label's rows need not all be alike

    @classmethod
    def declared_in(cls, manifest: Manifest) -> Self:
        """The experiment as a manifest describes it, whether it has trials or not."""
        instances = {name: info.fingerprint for name, info in manifest.instances.items()}
        labels = {label: [record.identity] for label, record in manifest.labels.items()}
        return cls(manifest.seed, bool(manifest.stand_in_cause), instances, labels)

    @classmethod
    def of_rows(cls, manifest: Manifest, contents: Contents) -> Self:
        """The experiment that stored rows are trials of. What the rows say themselves goes before the manifest."""
        instances = {
            name: info.fingerprint for name, info in manifest.instances.items() if name in contents.labels_by_instance
        }
        labels = {
            label: [manifest.identity_of(label, variant) for variant in variants]
            for label, variants in contents.variants_by_label.items()
        }
        return cls(manifest.seed, bool(manifest.stand_in_cause), instances, labels)

    @classmethod
    def of_label(cls, manifest: Manifest, label: str, identity: Identity) -> Self:
        return cls(manifest.seed, bool(manifest.stand_in_cause), labels={label: [identity]})


def differences(first: Experiment, second: Experiment) -> list[Difference]:
    """List all that is not the same. An instance or a label that only one side has is no difference."""
    found = []
    if first.seed != second.seed:
        found.append(Difference(Aspect.SEED, "seed", first.seed, second.seed))
    if first.has_stand_ins != second.has_stand_ins:
        found.append(Difference(Aspect.STAND_INS, "stand_ins", first.has_stand_ins, second.has_stand_ins))
    for name, fingerprint in second.instances.items():
        if first.instances.get(name, fingerprint) != fingerprint:
            found.append(Difference(Aspect.INSTANCE, name, first.instances[name], fingerprint))
    for label, identities in second.labels.items():
        for pair in product(first.labels.get(label, ()), identities):
            found += [difference for difference in label_differences(label, *pair) if difference not in found]
    return found


def label_differences(label: str, first: Identity, second: Identity) -> list[Difference]:
    compared = (Difference(*facts, label) for facts in _side_by_side(first, second))
    return [key for key in compared if key.first != key.second]


def _side_by_side(first: Identity, second: Identity) -> Iterator[tuple[Aspect, str, object, object]]:
    # A parameter that one side has never heard of had its default there.
    first_settings = second.defaults | first.defaults | first.definition
    second_settings = first.defaults | second.defaults | second.definition
    for name in first.definition | second.definition:
        yield Aspect.SETTING, name, first_settings.get(name, _UNSET), second_settings.get(name, _UNSET)
    yield Aspect.ORIGIN, "origin", first.origin, second.origin
    if first.code and second.code and set(first.code).isdisjoint(second.code):
        yield Aspect.CODE, "code", first.code[-1], second.code[-1]
    yield Aspect.REVISION, "revision", first.revision, second.revision
    # Under a clock, speed decides the result.
    if first.timed and second.timed and first.evaluator and second.evaluator:
        yield Aspect.EVALUATOR, "evaluator", first.evaluator, second.evaluator
        if first.evaluator == second.evaluator != "plain":
            yield Aspect.CACHE, "cache_mb", first.cache_mb, second.cache_mb


def subject_of(difference: Difference) -> str:
    """Name what differs in a label, for a sentence such as "the evaluator was simd"."""
    if difference.aspect is Aspect.SETTING:
        return difference.name
    if difference.aspect is Aspect.CACHE:
        return f"its {difference.name}"
    return f"the {difference.name}"
