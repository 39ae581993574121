"""What each run has added to an address, and which of them are one experiment."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from runner.results.files import DamagedFile, part_files, read_table
from runner.results.manifest import Manifest, read_manifest
from runner.results.remote.layout import PART_SCHEMAS, RUNS_FOLDER, run_names, run_of_part
from runner.results.schema import KEY, MANIFEST_FILE, TRIALS_FOLDER


@dataclass
class Contribution:
    folder: Path  # of its manifest
    manifest: Manifest
    parts: dict[Path, pa.Table] = field(default_factory=dict)  # by file: its rows' keys, and outcomes if any
    labels: set[str] = field(default_factory=set)  # that it has trials of
    instances: set[str] = field(default_factory=set)

    def add(self, part: Path) -> None:
        rows = read_table(part, PART_SCHEMAS[part.parent.name])  # all columns, so that any damage shows
        keys = self.parts[part] = rows.select([name for name in (*KEY, "outcome") if name in rows.column_names])
        if part.parent.name == TRIALS_FOLDER:
            self.labels.update(keys["algorithm"].unique().to_pylist())
            self.instances.update(keys["instance"].unique().to_pylist())

    def contradicts(self, other: "Contribution") -> bool:
        """Only runs that did not see each other's trials can: otherwise the later one would have been refused."""
        ours, theirs = self.manifest, other.manifest
        if not self.labels or not other.labels:
            return False
        return (
            not same_terms(ours, theirs)
            or not all(same_instance(ours, theirs, name) for name in self.instances & other.instances)
            or not all(same_label(ours, theirs, label) for label in self.labels & other.labels)
        )


def same_terms(one: Manifest, other: Manifest) -> bool:
    return one.seed == other.seed and bool(one.stand_in_cause) == bool(other.stand_in_cause)


def same_instance(one: Manifest, other: Manifest, name: str) -> bool:
    return len({manifest.instances[name].fingerprint for manifest in (one, other) if name in manifest.instances}) < 2


def same_label(one: Manifest, other: Manifest, label: str) -> bool:
    return not one.identity(label).differences(other.identity(label))


def read_contributions(objects: Path) -> tuple[list[Contribution], dict[Path, DamagedFile]]:
    """From a download of an address, oldest first; and the part files that cannot be read."""
    runs = run_names(objects)
    parts: dict[Path, list[Path]] = defaultdict(list)
    for kind in PART_SCHEMAS:
        for part in part_files(objects / kind):
            run = run_of_part(part)
            parts[objects / RUNS_FOLDER / str(run) if run in runs else objects].append(part)
    folders = [objects / RUNS_FOLDER / run for run in runs]
    if objects in parts or (not runs and (objects / MANIFEST_FILE).exists()):
        folders.insert(0, objects)

    contributions, damaged = [], {}
    for folder in folders:
        contribution = Contribution(folder, read_manifest(folder))
        if folder == objects and runs:
            contribution.manifest.runs = []  # the first run has taken them over
        for part in parts[folder]:
            try:
                contribution.add(part)
            except DamagedFile as error:
                damaged[part] = error
        contributions.append(contribution)
    return contributions, damaged


def experiments(contributions: list[Contribution]) -> list[list[Contribution]]:
    """Each joins the first experiment that it does not contradict. Usually there is only one."""
    found: list[list[Contribution]] = []
    for contribution in contributions:
        for experiment in found:
            if not any(map(contribution.contradicts, experiment)):
                experiment.append(contribution)
                break
        else:
            found.append([contribution])
    return found
