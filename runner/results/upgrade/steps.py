"""One step for each version of the format. A file goes through those after its own, in memory, as it is read."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from bcp import InputError
from runner.results import FORMAT_VERSION

Json = dict[str, Any]

# Before format 5, a trace was cut to this many improvements.
FIRST_FORMAT_WITH_FINE_TRACES = 5
POINTS_OF_A_CUT_TRACE = 32

_NOT_PARAMETERS = "algorithm", "time_limit", "max_evaluations", "cooperative"
# Up to format 4, each fact had a dict by label of its own. These are their names, with the fields that took over.
_FIELDS_OF_A_RECORD = {
    "algorithms": "definition",
    "defaults": "defaults",
    "code": "fingerprints",
    "titles": "title",
    "conduct": "findings",
    "planned_trials": "planned_trials",
}


def _gather_label_records(manifest: Json) -> None:
    manifest["labels"] = {}
    for label in manifest["algorithms"]:
        record = {
            new: manifest[old][label] for old, new in _FIELDS_OF_A_RECORD.items() if label in manifest.get(old, {})
        }
        record["is_being_redone"] = label in manifest.get("redoing", [])
        setup = manifest.get("entries", {}).get(label) or _setup_from_the_runs(manifest, label)
        record["setup"] = {"fingerprint_format": 3, "is_as_typed": False} | setup
        manifest["labels"][label] = record


def _setup_from_the_runs(manifest: Json, label: str) -> Json:
    """Formats 1 and 2 kept no setup, and later ones added none until the label ran. But runs kept their configs."""
    evaluator = "simd"
    for run in manifest.get("runs", []):
        evaluator = run.get("config", {}).get("algorithms", {}).get(label, {}).get("evaluator", evaluator)
    parameters = {key: value for key, value in manifest["algorithms"][label].items() if key not in _NOT_PARAMETERS}
    rules = {"cores": parameters.get("cores", 1)}
    return {"parameters": parameters, "rules": rules, "evaluator": evaluator, "fingerprint_format": 2}


class _Step(NamedTuple):
    """What a version has changed, beyond new fields of the manifest that may be empty."""

    first_new_columns: tuple[str, ...] = ()  # in any kind of file; columns are only ever added, at the end
    convert_manifest: Callable[[Json], None] | None = None


_STEP_TO = {
    # Fingerprints of code, and a revision in the column `parameters`.
    2: _Step(),
    # `failures/`, `logs/` and `code/`.
    3: _Step(("cpu_seconds",)),
    # `set_aside/`.
    4: _Step(("waited_seconds", "generation")),
    # One record for each label, values as they were typed (`spellings.py`), and code without paths (`code.py`).
    5: _Step(convert_manifest=_gather_label_records),
}


def _steps_after(version: int, path: Path) -> list[_Step]:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade band-collocation"
        )
    return [step for target, step in _STEP_TO.items() if target > version]


def upgraded_manifest(manifest: Json, path: Path) -> Json:
    for step in _steps_after(manifest["format_version"], path):
        if step.convert_manifest:
            step.convert_manifest(manifest)
    return manifest | {"format_version": FORMAT_VERSION}


def columns_in_version(schema: pa.Schema, version: int, path: Path) -> pa.Schema:
    """The columns of today's schema that a file of that version has."""
    later = [name for step in _steps_after(version, path) for name in step.first_new_columns if name in schema.names]
    return pa.schema(list(schema)[: schema.get_field_index(later[0])]) if later else schema
