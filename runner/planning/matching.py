"""Matching a config's plan to the results that it will add to."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bcp.validation import OptionError
from runner.planning.job import PlannedAlgorithm
from runner.planning.plan import Plan
from runner.programs.command import filled, parameter_words
from runner.programs.program_files import find_files, program_fingerprint
from runner.results.definitions.manifest import Manifest
from runner.results.upgrade.fingerprints import earlier_fingerprints_of_program
from runner.results.upgrade.spellings import as_they_ran, stored_instance_names


def matched(plan: Plan, manifest: Manifest | None, redo: Sequence[str]) -> Plan:
    """Give the plan the names and values that its stored trials have, and its programs their files.

    `manifest` is that of the plan's results, if there are any. `redo` names the labels that will start afresh.
    """
    outputs: Collection[str] = ()
    if manifest:
        plan = _with_stored_spellings(plan, manifest, redo)
        outputs = manifest.program_outputs
    return replace(
        plan,
        algorithms=[
            _with_files(algorithm, outputs) if algorithm.is_program else algorithm for algorithm in plan.algorithms
        ],
    )


def _with_stored_spellings(plan: Plan, manifest: Manifest, redo: Sequence[str]) -> Plan:
    algorithms = as_they_ran(plan.algorithms, manifest, redo)
    labels = {planned.label: stored.label for planned, stored in zip(plan.algorithms, algorithms, strict=True)}
    names = stored_instance_names(plan.instances, manifest)
    for instance in plan.instances:
        instance.name = names[instance.name]

    def renamed(comparison: dict[str, Any]) -> dict[str, Any]:
        return comparison | {
            "algorithms": [labels[label] for label in comparison["algorithms"]],
            "instances": [names[name] for name in comparison["instances"]],
            "control": labels.get(comparison["control"]),
        }

    comparisons = {title: renamed(comparison) for title, comparison in plan.comparisons.items()}
    return replace(plan, algorithms=algorithms, comparisons=comparisons)


def _with_files(program: PlannedAlgorithm, outputs: Collection[str]) -> PlannedAlgorithm:
    """Read a program's files. Only its results tell which of those that its command names are its `outputs`."""
    assert program.code
    values = parameter_words({name: value for name, value in program.parameters.items() if name != "command"})
    words = filled(program.parameters, values)
    folder = Path(program.code.folders[0])
    try:
        found = find_files(words, program.listed_files, folder, outputs)
    except OptionError as error:
        raise error.within("algorithms", program.entry) from None
    return replace(
        program,
        code=replace(program.code, files=found.files),
        fingerprint=program_fingerprint(found.files),
        earlier_fingerprints=earlier_fingerprints_of_program(found, folder),
        named_files=frozenset(found.named),
    )
