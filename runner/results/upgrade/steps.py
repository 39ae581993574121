"""One step for each version of the format. A file goes through those after its own, in memory, as it is read."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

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


def _gather_label_records(manifest: Json, _: Path) -> None:
    manifest["labels"] = {}
    for label in manifest["algorithms"]:
        record = {
            new: manifest[old][label] for old, new in _FIELDS_OF_A_RECORD.items() if label in manifest.get(old, {})
        }
        record["is_being_redone"] = label in manifest.get("redoing", [])
        setup = manifest.get("entries", {}).get(label) or _setup_from_the_runs(manifest, label)
        # A setup that does not say otherwise is from format 3. Its fingerprint must be taken as that release took it,
        # or unedited code would count as changed, and the label would not resume.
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


def _run_of_generation(generation: int) -> str:
    """Before format 6, rows told only which withdrawal came last before them. Those between two count as one run.

    These ids sort by generation, and before those of real runs.
    """
    return f"0-generation-{generation:012}"


def upgraded_withdrawal(withdrawal: Json) -> Json:
    """Before format 6, a withdrawal took its labels' rows of all earlier generations."""
    if "runs" in withdrawal:
        return withdrawal
    return withdrawal | {"runs": [], "runs_before": _run_of_generation(withdrawal["number"])}


def _name_runs_and_code(manifest: Json, folder: Path) -> None:
    manifest["withdrawals"] = list(map(upgraded_withdrawal, manifest.get("withdrawals", [])))
    run_id = _run_of_generation(max((withdrawal["number"] for withdrawal in manifest["withdrawals"]), default=0))
    for run in manifest.get("runs", []):
        run["id"] = run_id
    for label, record in manifest["labels"].items():
        record["run"] = run_id
        setup = record["setup"]
        if setup.get("code") and record.get("fingerprints"):
            setup["fingerprint"] = _last_to_run(record["fingerprints"], label, folder)
            record["code_folders"] = {setup["fingerprint"]: setup["code"]}


def _last_to_run(fingerprints: list[str], label: str, folder: Path) -> str:
    """Find which of a label's fingerprints belongs to the code that the folder has stored.

    Up to format 5, `--accept-code-change` added the new fingerprint at once, but stored the new code only when a trial
    ran with it. So the stored code is that of the last fingerprint which a row has, and not always of the last.
    """
    # At an address, each run's manifest lies in `runs/ID/`, and the rows lie two folders above it.
    results = folder.parents[1] if folder.parent.name == "runs" else folder
    in_rows = set()
    for path in results.glob("trials/*.parquet") if len(fingerprints) > 1 else ():
        with suppress(Exception):  # the file is damaged, or older than this column
            in_rows.update(
                pq.read_table(path, columns=["code"], filters=[("algorithm", "=", label)])["code"].to_pylist()
            )
    return ([fingerprint for fingerprint in fingerprints if fingerprint in in_rows] or fingerprints)[-1]


class _Step(NamedTuple):
    """What a version has changed, beyond new fields of the manifest that may be empty."""

    first_new_columns: tuple[str, ...] = ()  # in any kind of file; columns are only ever added, at the end
    convert_manifest: Callable[[Json, Path], None] | None = None


_STEP_TO = {
    # Fingerprints of code, and a revision in the column `parameters`.
    2: _Step(),
    # `failures/`, `logs/` and `code/`.
    3: _Step(("cpu_seconds",)),
    # `set_aside/`.
    4: _Step(("waited_seconds", "generation")),
    # One record for each label, values as they were typed (`spellings.py`), and code without paths (`code.py`).
    5: _Step(convert_manifest=_gather_label_records),
    # Rows name their run, withdrawals name the runs that they take, and `runs/` has what each run was of.
    6: _Step(("run",), _name_runs_and_code),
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
            step.convert_manifest(manifest, path.parent)
    return manifest | {"format_version": FORMAT_VERSION}


def columns_in_version(schema: pa.Schema, version: int, path: Path) -> pa.Schema:
    """The columns of today's schema that a file of that version has."""
    later = [name for step in _steps_after(version, path) for name in step.first_new_columns if name in schema.names]
    return pa.schema(list(schema)[: schema.get_field_index(later[0])]) if later else schema


def later_column(file: pq.ParquetFile, field: pa.Field) -> pa.Array:
    """Make a column that was added after the file's version. Most are empty."""
    count = file.metadata.num_rows
    if field.name != "run":
        return pa.nulls(count, field.type)
    stored = file.read(["generation"], use_threads=False)
    generations = stored[0].fill_null(0).to_numpy() if stored.num_columns else np.zeros(count, int)
    distinct, places = np.unique(generations, return_inverse=True)
    return pa.array(map(_run_of_generation, distinct), field.type).take(places)
