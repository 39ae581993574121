"""What it takes to read and resume the manifests of earlier formats. For their rows, see `schema.as_in_version`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runner.results.definitions.manifest import Manifest

Json = dict[str, Any]

_NOT_PARAMETERS = "algorithm", "time_limit", "max_evaluations", "cooperative"
# Up to format 4, each fact had a dict by label of its own. These are their names, with the fields that took over.
_FIELDS = {
    "algorithms": "definition",
    "defaults": "defaults",
    "code": "fingerprints",
    "entries": "setup",
    "titles": "title",
    "conduct": "findings",
    "planned_trials": "planned_trials",
}


def with_label_records(manifest: Json) -> Json:
    """Convert the JSON of a manifest of formats 1 to 4. That of a later format is returned as it is."""
    if "algorithms" not in manifest:
        return manifest
    try:
        return manifest | {"labels": {label: _record(manifest, label) for label in manifest["algorithms"]}}
    except (TypeError, AttributeError) as error:
        raise ValueError("its labels are not stored as any format stores them") from error


def _record(manifest: Json, label: str) -> Json:
    record = {field: manifest[name][label] for name, field in _FIELDS.items() if label in manifest.get(name, {})}
    record["is_being_redone"] = label in manifest.get("redoing", [])
    if "setup" not in record:
        record["setup"] = _setup_from_the_runs(manifest, label)
    return record


def _setup_from_the_runs(manifest: Json, label: str) -> Json:
    """Formats 1 and 2 kept no setup, but their runs kept their configs."""
    evaluator = "simd"
    for run in manifest.get("runs", []):
        evaluator = run.get("config", {}).get("algorithms", {}).get(label, {}).get("evaluator", evaluator)
    parameters = {key: value for key, value in manifest["algorithms"][label].items() if key not in _NOT_PARAMETERS}
    rules = {"cores": parameters.get("cores", 1)}
    return {"parameters": parameters, "rules": rules, "evaluator": evaluator, "fingerprint_format": 2}


def earlier_fingerprint(manifest: "Manifest", label: str, by_format: dict[int, str]) -> str | None:
    """Choose the fingerprint of the format that stored the label, since earlier formats hashed other files."""
    if label not in manifest.labels:
        return None
    return by_format.get(manifest.labels[label].setup.fingerprint_format)
