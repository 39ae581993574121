"""What it takes to resume folders of earlier formats. Reading them takes only `schema.as_in_version`."""

import re
from collections.abc import Callable

from bcp import Instance
from runner.results.definitions.manifest import Manifest, StoredLabel

_NOT_PARAMETERS = "algorithm", "time_limit", "max_evaluations", "cooperative"


def keep_stored_names(instances: list[Instance], stored_manifest: Callable[[], Manifest | None]) -> None:
    """Format 1 has `name: 007` as 7. Under a second name, its trials would run again and count twice."""
    names = {instance.name for instance in instances}
    numbered = [one for one in instances if re.fullmatch(r"[+-]?[0-9]+(_[0-9]+)*", one.name[:100])]
    manifest = stored_manifest() if numbered else None
    stored = manifest.instances if manifest else {}
    for instance in numbered:
        number = str(int(instance.name))
        if (
            number in stored.keys() - names
            and instance.name not in stored
            and stored[number].fingerprint == instance.fingerprint
        ):
            instance.name = number


def entry_of(manifest: Manifest, label: str) -> StoredLabel:
    """Formats 1 and 2 have no entries, so one is made from the configs of their runs."""
    if label in manifest.entries:
        return manifest.entries[label]
    runs = [run.config.get("algorithms", {}).get(label, {}) for run in manifest.runs]
    evaluator = next((run["evaluator"] for run in reversed(runs) if "evaluator" in run), "simd")
    parameters = {key: value for key, value in manifest.algorithms[label].items() if key not in _NOT_PARAMETERS}
    return StoredLabel(
        parameters=parameters, rules={"cores": parameters.get("cores", 1)}, evaluator=evaluator, fingerprint_format=2
    )


def earlier_fingerprint(manifest: Manifest, label: str, by_format: dict[int, str]) -> str | None:
    """Earlier formats took fingerprints of other files. This is the one to compare, if one stored the label."""
    return by_format.get(entry_of(manifest, label).fingerprint_format) if label in manifest.algorithms else None
